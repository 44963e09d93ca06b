"""What the station's own flow computer counted, and how closely that can be compared with the run's volume."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from gasline.bus.records import (
    DEVICE_DIFFERENCE,
    DEVICE_SCATTER,
    DEVICE_STEP,
    DEVICE_VOLUME,
    OWN_STEP,
    WEIGHTED_PRESSURE,
    WEIGHTED_TEMPERATURE,
    difference_pct,
)
from gasline.calculation.bases import base_factors
from gasline.calculation.points import Outcome, Points
from gasline.inputs import DEVICE_FLOW
from gasline.metrology.arrays import Array
from gasline.site import Site
from gasline.site.archive import device_base
from gasline.site.base import BaseConditions
from gasline.site.runs import Run
from gasline_compute.records.quantities import Sums
from gasline_compute.sampling.counter_kinds import DEVICE_COUNTER_KIND

# The names of the device's sums begin with this.
DEVICE = "device_"
# A side is whole while it lacks no more than this share of the period: a tenth of the least difference that matters.
_NEGLIGIBLE = 1e-4


def to_site_base(site: Site, runs: Iterable[Run]) -> Array:
    """By run: the site's m³ in one of its device's. It is 1 unless the site file states the device's base."""
    own = site.settings.base

    @cache
    def factor(gas: str, device: BaseConditions) -> float:
        return base_factors(site.gases[gas], device, own)[0]

    stated = ((run.gas, run.device_input and run.device_input.base) for run in runs)
    return np.array([factor(gas, device_base(base, own)) if base else 1.0 for gas, base in stated])


def device_sums(points: Points, outcome: Outcome, own: Sums, milliseconds: int, factors: Array) -> Sums:
    """By point. `own` are the run's own contributions, and `factors` those of `to_site_base`.

    Where the device has a counter, its rate is not used.
    """
    if DEVICE_FLOW not in points.values and DEVICE_COUNTER_KIND.advance not in points.values:
        return {}
    advance, rate = points.value(DEVICE_COUNTER_KIND.advance), points.value(DEVICE_FLOW)
    by_counter = ~np.isnan(advance)
    by_rate = ~by_counter & ~np.isnan(rate)
    # Only forward flow is compared.
    volume = np.where(by_rate, np.maximum(rate, 0.0) * (milliseconds / 1000), np.nan_to_num(advance))
    volume *= factors[points.run]
    none = np.zeros(len(points))
    ours = own.get("volume", none) * (by_counter | by_rate)
    has_state = ~np.isnan(outcome.field("pressure_kpa") + outcome.field("temperature_c"))
    both = by_rate * outcome.field("standard_flow_m3_h") * (milliseconds / 3_600_000)
    sums = {
        "volume": volume,
        "moving": (volume != 0).astype(float),
        "covered": by_rate * float(milliseconds),
        "steps_squared": by_counter * volume**2,
        "own_steps_squared": (own.get("by_counter", none) > 0) * ours**2,
        "rated_cycles": by_rate.astype(float),
        "rate_squared": by_rate * volume**2,
        "rate_product": both * volume,
        "own_rate_squared": both**2,
        "weight": has_state * ours,
        "pressure": has_state * ours * outcome.field("pressure_kpa"),
        "temperature": has_state * ours * outcome.field("temperature_c"),
    }
    return {DEVICE + name: np.nan_to_num(column) for name, column in sums.items() if column.any()}


@np.errstate(invalid="ignore", divide="ignore")
def device_fields(
    sums: Mapping[str, Array], fields: Mapping[str, Array], milliseconds: float | Array, own_doubted: Array
) -> dict[str, Array]:
    """`fields` are the record's others, and `own_doubted` the milliseconds for which its own counter is in doubt."""
    if DEVICE + "covered" not in sums and DEVICE + "counted_us" not in sums:
        return {}
    ours, none = fields["standard_volume_m3"], np.zeros(len(own_doubted))

    def total(name: str) -> Array:
        return sums.get(DEVICE + name, none)

    def per(name: str, weight: Array) -> Array:
        return np.where(weight > 1e-9, total(name) / weight, np.nan)

    counted = total("counted_us") - np.maximum(total("lost_us") - total("recounted_us"), 0)
    known = total("covered") + counted / 1000
    # Exactly zero without flow, whatever rounding a revision has left behind.
    volume = np.where(known > 0, np.where(total("moving") > 0, total("volume"), 0.0), np.nan)
    missing = np.clip(np.maximum(milliseconds - known, total("doubted_us") / 1000), 0, milliseconds)
    lacking = np.maximum.reduce([missing, own_doubted, 1000 * fields["missing_s"], 1000 * fields["fallback_s"]])
    whole = (lacking <= _NEGLIGIBLE * milliseconds) & ~(fields["unconverted_volume_m3"] > 0)
    # What is left of the device's rate beside the multiple of the run's that fits it best.
    multiple = np.nan_to_num(per("rate_product", total("own_rate_squared")))
    unexplained = total("rate_squared") - multiple * total("rate_product")
    return {
        DEVICE_VOLUME: volume,
        "device_missing_s": np.where(known > 0, missing / 1000, np.nan),
        DEVICE_DIFFERENCE: np.where(whole, difference_pct(volume, ours), np.nan),
        DEVICE_STEP: np.where(total("counted_us") > 0, np.nan_to_num(per("steps_squared", volume)), np.nan),
        OWN_STEP: np.where(total("own_steps_squared") > 1e-12, per("own_steps_squared", ours), np.nan),
        DEVICE_SCATTER: np.sqrt(np.maximum(unexplained, 0) * total("rated_cycles")) * 3_600_000 / total("covered"),
        WEIGHTED_PRESSURE: per("pressure", total("weight")),
        WEIGHTED_TEMPERATURE: per("temperature", total("weight")),
    }
