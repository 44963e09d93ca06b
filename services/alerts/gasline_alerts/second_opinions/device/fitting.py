"""How well each shape explains the ratio, for each hour at which its cause may have begun.

Arrays are by run and hour, the newest first. The unknowns of a shape are linear and have normal priors, so they can be
integrated out. A shape that needs fewer of them to fit is then the likelier one.
"""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline_alerts.second_opinions.device.history import KEPT_HOURS
from gasline_alerts.second_opinions.device.shapes import METHOD_SPREAD, Shape

# Before a fault began the two agreed, or else differed by some constant.
_BEFORE = (Shape(None, 0.9, spread=METHOD_SPREAD), Shape(None, 0.1, spread=0.05))


@dataclass(frozen=True, slots=True)
class Noise:
    # The standard error of each hour's ratio.
    size: Array
    # Between each hour and the next column: twice the size of their correlation, which is negative.
    given_back: Array

    def reversed(self) -> "Noise":
        return Noise(self.size[:, ::-1], np.roll(self.given_back[:, ::-1], -1, axis=1))


def weighed(shapes: list[Shape], ratio: Array, lag: Array, noise: Noise) -> tuple[Array, Array]:
    """By run, shape and the oldest hour that has it whole: the log of its probability, and its squared residuals.

    The hour before that is the one in which it began.
    """
    known = ~np.isnan(ratio)
    earlier, earlier_squares = np.zeros((2, *ratio.shape))
    fits, squares = _fits(list(_BEFORE), ratio[:, ::-1], lag[:, ::-1], noise.reversed())
    earlier[:, :-2] = np.where(known, np.logaddexp.reduce(fits)[:, ::-1], 0.0)[:, 2:]
    earlier_squares[:, :-2] = np.choose(fits.argmax(axis=0), squares)[:, ::-1][:, 2:]

    # That hour's ratio may lie anywhere between those of its neighbours.
    leap = np.nan_to_num(np.abs(np.diff(ratio, axis=1)))
    leap[:, :-1] += leap[:, 1:]
    in_noises = 1 + leap / noise.size[:, 1:] / np.sqrt(2 * np.pi)
    beginning = np.zeros(ratio.shape)
    beginning[:, :-1] = np.where(known[:, 1:], -np.log(KEPT_HOURS * in_noises) - 0.5, 0.0)

    fits, squares = _fits(shapes, ratio, lag, noise)
    evidence = fits + np.where(known, earlier + beginning, -np.inf)
    return evidence.swapaxes(0, 1), (squares + earlier_squares).swapaxes(0, 1)


def best_fit(shapes: list[Shape], ratio: Array, lag: Array, noise: Noise) -> tuple[Array, Array]:
    """By run: the best fit's log probability if the noise had the size of its residuals, and their squares."""
    evidence, squares = (each.reshape(len(ratio), -1) for each in weighed(shapes, ratio, lag, noise))
    best, hours = (np.arange(len(ratio)), evidence.argmax(axis=1)), (~np.isnan(ratio)).sum(axis=1)
    return evidence[best] + (squares[best] - hours * np.log(squares[best] + 1e-9)) / 2, squares[best]


def _fits(shapes: list[Shape], ratio: Array, lag: Array, noise: Noise) -> tuple[Array, Array]:
    """By shape, run and number of first hours: the log of prior times likelihood, and the squared residuals."""
    known = ~np.isnan(ratio)
    terms = np.empty((4, len(shapes), *ratio.shape))
    for number, shape in enumerate(shapes):
        for place, term in enumerate((shape.spread, lag, shape.varying, ratio - shape.expected)):
            terms[place, number] = term
    terms = np.where(known & np.isfinite(terms), terms, 0.0) / np.where(known, noise.size, 1.0)
    log_determinant = _whiten(terms, noise.given_back[:, :-1] * known[:, :-1] * known[:, 1:])

    last = len(terms) - 1
    sums = {(i, j): (terms[i] * terms[j]).cumsum(axis=2) for i in range(last + 1) for j in range(i, last + 1)}
    for unknown in range(last):
        pivot = 1 + np.maximum(sums[unknown, unknown], 0)
        log_determinant = log_determinant + np.log(pivot)
        for i, j in sums:
            if i > unknown:
                sums[i, j] -= sums[unknown, i] * sums[unknown, j] / pivot
    squares = np.maximum(sums[last, last], 0)
    priors = np.log([np.broadcast_to(shape.weight, (len(ratio), 1)) for shape in shapes])
    return priors - (squares + log_determinant) / 2, squares


def _whiten(terms: Array, given_back: Array) -> Array:
    """Take from each hour, in place, what the one before it tells of its noise. Gives the log determinants so far."""
    left = np.ones(terms.shape[-2:])
    for hour in range(1, terms.shape[-1] if given_back.any() else 0):
        told = -np.nan_to_num(given_back[:, hour - 1]) / 2 / left[:, hour - 1]
        left[:, hour] = np.sqrt(1 - told**2)
        terms[..., hour] = (terms[..., hour] - told * terms[..., hour - 1]) / left[:, hour]
    return np.asarray(2 * np.log(left).cumsum(axis=1))
