"""The temperature error of one operating point: its parts, causes and remedies, and the advice that follows."""

import math

import msgspec

from gasline.calculation.causes import Cause, causes_of, main_published_cause
from gasline.calculation.computer import Workings
from gasline.calculation.modifications import BEFORE_HEATER, Modification
from gasline.calculation.narrowing import Narrowing, best_in_words, doubts_wall_sensor, narrowings
from gasline.calculation.remedies import Left, remedies_for
from gasline.calculation.thermowells import Estimate
from gasline.metrology.thermowell.estimate import FullError
from gasline.site import Site
from gasline.site.runs import Run

# What the remedies aim at, for a run without a limit.
DEFAULT_LIMIT_PCT = 0.1
# A remedy that does not meet the limit is advised only if it leaves less than this share of the error.
_WORTHWHILE = 0.8
_PROFILE_STEPS = 5
# Advice by the full model takes about this many times as long as by the published method.
_FULL_COST = 4
_PARTS = ("well", "pipe", "throttling", "lag")
# The remedies that cut the well off from the wall, so that its head decides what is left.
_DEPEND_ON_HEAD = ("lagging", "insert", "combined")
_HEAD_CAVEAT = (
    "The published method leaves out the well's head, which can leave several times as much: "
    'lag the head too, and check with model = "full".'
)
_HEATER_CAVEAT = "That holds if a heater causes the swings, and for gas as warm as it is here."


class Place(msgspec.Struct, frozen=True):
    """`distance_m` is counted from the meter, downstream."""

    name: str
    distance_m: float
    gas_temperature_c: float


class Remedy(msgspec.Struct, frozen=True, omit_defaults=True):
    """The errors are those that would be left. `keys` are what would then stand in the run's table.

    Where there is an interval, all of it must lie within the limit for `meets_limit`.
    """

    name: str
    action: str
    keys: dict[str, str | float]
    temperature_error_k: float
    flow_error_pct: float
    meets_limit: bool
    flow_error_low_pct: float | None = None
    flow_error_high_pct: float | None = None
    # What the figures leave out.
    caveat: str | None = None


class Advice(msgspec.Struct, frozen=True, omit_defaults=True):
    cause: str
    remedy: str
    # What would narrow the interval most, where there is one.
    narrowing: str | None = None


class TemperatureEstimate(msgspec.Struct, frozen=True, omit_defaults=True):
    parts_k: dict[str, float]
    factors: dict[str, float]
    profile: list[Place]
    limit_pct: float
    limit_is_default: bool
    # The thinnest lagging that meets the limit; None if none does, or if the limit is met already.
    least_lagging_mm: int | None
    remedies: list[Remedy]
    advice: Advice
    # The rest comes only from the full model.
    low_k: float | None = None
    high_k: float | None = None
    causes: list[Cause] | None = None
    narrowing: list[Narrowing] | None = None


def advice_cost(run: Run) -> int:
    """For the services that ration advice, in multiples of the time that it takes by the published method."""
    return _FULL_COST if run.thermowell and run.thermowell.model == "full" else 1


def temperature_estimate(site: Site, run: Run, workings: Workings) -> tuple[TemperatureEstimate, list[Modification]]:
    """At one point that has an estimate. The changes are those of its remedies that hold in any weather."""
    estimate, outcome = workings.estimate, workings.outcome
    assert estimate is not None
    error = estimate.error
    stated = run.limits.flow_error_limit(float(outcome.field("flow_uncertainty_pct")[0]))
    limit = DEFAULT_LIMIT_PCT if stated is None else stated
    found = remedies_for(run, workings, limit)
    parts = {name: float(getattr(error, name)[0]) for name in _PARTS if math.isfinite(getattr(error, name)[0])}
    factors = {
        "heat_flow_w_m": error.heat_flow,
        "wall_temperature_c": error.wall_temperature - 273.15,
        "gas_to_wall_w_m2k": error.gas_to_wall,
        "gas_to_well_w_m2k": error.gas_to_well,
        "wall_to_air_w_m2k": error.wall_to_air,
        "time_constant_s": error.time_constant,
    }
    low = high = causes = ranked = None
    if isinstance(error, FullError):
        low, high = float(error.low[0]), float(error.high[0])
        causes, ranked = causes_of(workings), narrowings(run, workings, has_position=bool(site.position(run)))
        main = causes[0] if causes else None
    else:
        main = main_published_cause(parts, estimate)
    cause = "Nothing disturbs the thermometer much."
    if main:
        cause = f"{main.description} ({main.temperature_error_k:+.2f} K of {sum(parts.values()):+.2f} K)."
    if ranked and doubts_wall_sensor(ranked):
        cause += " The wall sensor disagrees with the model: check that it is tight and covered."
    remedy = _advised(found.changes, float(outcome.field("flow_error_pct")[0]), limit, main)
    whole = TemperatureEstimate(
        parts_k=parts,
        factors={name: float(values[0]) for name, values in factors.items() if math.isfinite(values[0])},
        profile=_profile(estimate),
        limit_pct=limit,
        limit_is_default=stated is None,
        least_lagging_mm=found.least_lagging_mm,
        remedies=[_remedy(change, left, limit) for change, left in found.changes],
        advice=Advice(cause, remedy, None if ranked is None else best_in_words(ranked)),
        low_k=low,
        high_k=high,
        causes=causes,
        narrowing=ranked,
    )
    return whole, [change for change, _ in found.changes if change is not BEFORE_HEATER]


def _remedy(change: Modification, left: Left, limit_pct: float) -> Remedy:
    published = math.isnan(left.low_pct)
    caveat = _HEATER_CAVEAT if change is BEFORE_HEATER else None
    return Remedy(
        name=change.name,
        action=change.action,
        keys=change.keys,
        temperature_error_k=left.temperature_error,
        flow_error_pct=left.flow_error_pct,
        meets_limit=left.reach_pct <= limit_pct,
        flow_error_low_pct=None if published else left.low_pct,
        flow_error_high_pct=None if published else left.high_pct,
        caveat=_HEAD_CAVEAT if published and change.name in _DEPEND_ON_HEAD else caveat,
    )


def _advised(changes: list[tuple[Modification, Left]], error_pct: float, limit_pct: float, main: Cause | None) -> str:
    """The first remedy that meets the limit, as they stand in the order of the work that they take; else the best."""
    worthwhile = _WORTHWHILE * abs(error_pct)
    if abs(error_pct) > limit_pct:
        worthwhile = max(worthwhile, limit_pct)
    better = [(change, left) for change, left in changes if abs(left.flow_error_pct) <= worthwhile]
    if not better and main and main.name == "lag":
        return "Fit a thinner or faster thermowell and sensor, or modulate the heater instead of switching it."
    if not better:
        return "No change to the pipe or the thermowell removes much of it; use the corrected flow as a check."
    enough = {change.name: (change, left) for change, left in better if left.reach_pct <= limit_pct}
    if {"lagging", "lagging-both"} <= enough.keys():
        alone, both = (enough[name][0].values["insulation_thickness"] for name in ("lagging", "lagging-both"))
        # Lagging that thick serves mainly to bury the well's neck, and wrapping the head is less work.
        if alone >= 2 * both:
            del enough["lagging"]
    best = min(better, key=lambda pair: pair[1].reach_pct)
    choice = _remedy(*next(iter(enough.values()), best), limit_pct)
    words = f"{choice.action[0].upper()}{choice.action[1:]}; that leaves {choice.flow_error_pct:+.2f} %"
    if choice.flow_error_low_pct is not None:
        words += f" ({choice.flow_error_low_pct:+.2f} to {choice.flow_error_high_pct:+.2f} %)"
    if not choice.meets_limit:
        still = "still" if abs(choice.flow_error_pct) > limit_pct else "which may be"
        words += f", {still} past the limit of {limit_pct:.2g} %"
    return f"{words}. {choice.caveat}" if choice.caveat else f"{words}."


def _profile(estimate: Estimate) -> list[Place]:
    """The gas between the meter and the thermowell, in the direction of flow (Shukhov)."""
    error, exposure = estimate.error, estimate.exposure
    well_at = float(estimate.installation.side[0] * estimate.installation.distance[0])
    downstream = estimate.installation.side[0] > 0
    at_meter = float(exposure.reading[0] - error.total[0]) - 273.15
    rate = float(error.exchange_rate[0])

    def gas_at(distance: float) -> float:
        share = math.expm1(-rate * distance) / math.expm1(-rate * well_at) if rate * distance else 0.0
        return at_meter + float(error.throttling[0]) + share * float(error.pipe[0])

    distances = [well_at * step / _PROFILE_STEPS for step in range(1, _PROFILE_STEPS)] if well_at else []
    places = [Place("meter inlet", 0.0, at_meter), *[Place("meter outlet", 0.0, gas_at(0))] * bool(downstream)]
    places += [Place("pipe", distance, gas_at(distance)) for distance in distances]
    places.append(Place("thermowell", well_at + 0.0, gas_at(well_at)))
    return places if downstream else places[::-1]
