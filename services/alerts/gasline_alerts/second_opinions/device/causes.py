"""Which cause the ratio's shape points to: each is weighed by how well it explains the hours since it began."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline_alerts.second_opinions.device.agreement import LONGEST_LAG, scatter
from gasline_alerts.second_opinions.device.history import KEPT_HOURS, Compared
from gasline_alerts.second_opinions.device.shapes import METHOD_SPREAD, Shape, UsualBase, shapes

# A cause is named when it is this likely, and is kept while it is likelier than not.
_SURE, _KEPT = 0.97, 0.5
# The change of gas that showed a stale analysis passes out of the hours kept, so only evidence against it ends it.
_STALE_GAS_KEPT = 1e-3
_WORTH_MENTION = 0.03
_LEAST_HOURS = 5
# No hour's ratio is trusted more closely than this.
_FINEST = 2e-4
# The mean square of the residuals, in units of the scatter, above which no shape fits.
_MISFIT = 4.0
# One side counts nothing when it has less than this share of the other.
_NOTHING = 0.0005


@dataclass(frozen=True, slots=True)
class Diagnosis:
    # None where it cannot be told yet.
    cause: str | None = None
    # The causes that are still possible then, likeliest first.
    candidates: tuple[str, ...] = ()
    # For `base_conditions`: those that the device seems to have.
    base: UsualBase | None = None


@np.errstate(invalid="ignore", divide="ignore")
def diagnose(compared: Compared, powers: Array, base: Array, before: list[str | None]) -> list[Diagnosis]:
    """By run. `powers` and `base` are as for `shapes`, and `before` has the causes that were named last."""
    ratio = np.log(compared.device / compared.own)
    ratio[~np.isfinite(ratio)] = np.nan
    all_shapes, hours = list(shapes(compared, powers, base)), (~np.isnan(ratio)).sum(axis=1, keepdims=True)
    lag = LONGEST_LAG / 2 * compared.rise / compared.size

    # The scatter between hours includes what the cause itself does, so the best fit's residuals replace it.
    noise = np.hypot(np.nan_to_num(scatter(compared, ratio), nan=1.0), _FINEST)
    evidence, squares = _weighed(all_shapes, ratio, lag, noise)
    best = evidence.reshape(len(ratio), -1).argmax(axis=1)[:, None]
    misfit = np.take_along_axis(squares.reshape(len(ratio), -1), best, axis=1) / np.maximum(hours - 3, 1)
    noise = np.hypot(noise * np.sqrt(misfit) * (1.1 + 3 / hours), _FINEST)
    evidence, _ = _weighed(all_shapes, ratio, lag, noise)

    chance = np.exp(evidence - evidence.max(axis=(1, 2), keepdims=True))
    chance = chance[:, :, _LEAST_HOURS - 1 :].sum(axis=2) / chance.sum(axis=(1, 2))[:, None]
    chance = np.where((misfit < _MISFIT) & (hours >= _LEAST_HOURS), chance, 0.0)
    found = []
    for run, by_shape in enumerate(chance.tolist()):
        own, device = compared.own[run, 0], compared.device[run, 0]
        if min(own, device) < _NOTHING * max(own, device):
            found.append(Diagnosis("device_stopped" if device < own else "own_stopped"))
        else:
            found.append(_chosen(all_shapes, by_shape, before[run]))
    return found


def _chosen(all_shapes: list[Shape], by_shape: list[float], before: str | None) -> Diagnosis:
    chances: dict[str, float] = {}
    for shape, chance in zip(all_shapes, by_shape, strict=True):
        if shape.cause:
            chances[shape.cause] = chances.get(shape.cause, 0.0) + chance
    likeliest = sorted(chances, key=chances.__getitem__, reverse=True)
    if before == "stale_gas" and chances[before] > _STALE_GAS_KEPT:
        return Diagnosis(before)
    if chances[cause := likeliest[0]] < (_KEPT if cause == before else _SURE):
        return Diagnosis(None, tuple(each for each in likeliest[:3] if chances[each] > _WORTH_MENTION))
    own = [number for number, shape in enumerate(all_shapes) if shape.cause == cause]
    return Diagnosis(cause, base=all_shapes[max(own, key=by_shape.__getitem__)].base)


def _weighed(all_shapes: list[Shape], ratio: Array, lag: Array, noise: Array) -> tuple[Array, Array]:
    """By run, shape and the oldest hour that has it whole: the log of its probability, and its squared residuals.

    The hour before that is the one in which it began. In all earlier ones the ratio was constant, and most likely 1.
    """
    known = ~np.isnan(ratio)
    weight = np.where(known, noise**-2.0, 0.0)
    after_gap = np.s_[:, 2:]

    earlier, earlier_squares = np.zeros((2, *ratio.shape))
    oldest_first = ratio[:, ::-1], lag[:, ::-1], weight[:, ::-1]
    (agreed, agreed_squares), (other, other_squares) = (
        _fit(Shape(None, 1.0, spread=spread), *oldest_first) for spread in (METHOD_SPREAD, 0.05)
    )
    earlier[:, :-2] = np.logaddexp(agreed + np.log(0.9), other + np.log(0.1))[:, ::-1][after_gap]
    earlier_squares[:, :-2] = np.where(agreed > other, agreed_squares, other_squares)[:, ::-1][after_gap]

    # That hour's ratio may lie anywhere between those of its neighbours.
    leap = np.nan_to_num(np.abs(np.diff(ratio, axis=1)))
    leap[:, :-1] += leap[:, 1:]
    beginning = np.zeros(ratio.shape)
    beginning[:, :-1] = np.where(known[:, 1:], -np.log(KEPT_HOURS * (1 + leap / noise[:, 1:] / 2.5)) - 0.5, 0.0)
    around = np.where(known, earlier + beginning, -np.inf)

    fits = [_fit(shape, ratio, lag, weight) for shape in all_shapes]
    evidence = [np.log(shape.weight) + fit + around for shape, (fit, _) in zip(all_shapes, fits, strict=True)]
    return np.stack(evidence, axis=1), np.stack([squares + earlier_squares for _, squares in fits], axis=1)


def _fit(shape: Shape, ratio: Array, lag: Array, weight: Array) -> tuple[Array, Array]:
    """For each number of first hours: the log likelihood with the unknown multiples integrated out, and the squares.

    Each unknown has a standard normal prior, and is taken out of the sums of products in turn.
    """
    unknowns = [shape.spread, lag] + ([shape.varying] if np.ndim(shape.varying) else [])
    terms = [np.nan_to_num(term, posinf=0.0, neginf=0.0) for term in (*unknowns, ratio - shape.expected)]
    last = len(terms) - 1
    sums = {(i, j): (weight * terms[i] * terms[j]).cumsum(axis=1) for i in range(last + 1) for j in range(i, last + 1)}
    determinant = np.ones(ratio.shape)
    for unknown in range(last):
        pivot = 1 + np.maximum(sums[unknown, unknown], 0)
        determinant *= pivot
        for i, j in sums:
            if i > unknown:
                sums[i, j] -= sums[unknown, i] * sums[unknown, j] / pivot
    squares = np.maximum(sums[last, last], 0)
    return -0.5 * (squares + np.log(determinant)), squares
