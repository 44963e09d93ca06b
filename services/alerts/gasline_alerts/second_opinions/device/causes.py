"""Which cause the ratio's shape points to: each is weighed by how well it explains the hours since it began."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline_alerts.second_opinions.device.agreement import LONGEST_LAG, scatter
from gasline_alerts.second_opinions.device.fitting import Noise, best_fit, weighed
from gasline_alerts.second_opinions.device.history import Compared
from gasline_alerts.second_opinions.device.shapes import Shape, UsualBase, shapes

# A cause is named when it is this likely, and is kept while it is likelier than not.
_SURE, _KEPT = 0.9, 0.5
# The change of gas that showed a stale analysis passes out of the hours kept, so only evidence against it ends it.
_STALE_GAS_KEPT = 1e-4
_WORTH_MENTION = 0.03
_LEAST_HOURS = 5
# No hour's ratio is trusted more closely than this.
_FINEST = 2e-4
# The mean square of the residuals, in units of the scatter, above which no shape fits.
_MISFIT = 4.0
# The shares of an hour's noise that may be gas booked in the hour beside it, as with a counter's steps.
_SHARES_GIVEN_BACK = (0.0, 0.75, 0.95)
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
    follows = (compared.after_break == 0) & ~np.isnan(ratio)
    trials = [best_fit(all_shapes, ratio, lag, Noise(noise, follows * share)) for share in _SHARES_GIVEN_BACK]
    best = np.argmax([score for score, _ in trials], axis=0)
    misfit = np.choose(best, [squares for _, squares in trials])[:, None] / np.maximum(hours - 3, 1)
    varying = noise * np.sqrt(misfit) * (1.1 + 3 / hours)
    noise = np.hypot(varying, _FINEST)
    given_back = follows * np.take(_SHARES_GIVEN_BACK, best)[:, None] * (varying / noise) ** 2
    evidence, _ = weighed(all_shapes, ratio, lag, Noise(noise, given_back))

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
