"""What the temperature error would be after a change to the pipe or the thermowell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasline.calculation.columns import chosen
from gasline.calculation.computer import Workings
from gasline.calculation.correction import flow_error_pct, flow_exponent, flow_interval
from gasline.calculation.thermowells import error_of
from gasline.metrology.arrays import Array
from gasline.metrology.thermowell.description import FullExposure, FullInstallation
from gasline.metrology.thermowell.estimate import FullError, without_wall_sensor
from gasline.site.runs import Run
from gasline.site.thermowell import Insert, Thermowell

# Lagging is tried in whole millimetres, up to this much more than the pipe has, and is sold in steps from a least size.
_MOST_LAGGING_MM = 150
_USUAL_LAGGING_MM, _THINNEST_LAGGING_MM, _LAGGING_STEP_MM = 50, 20, 10
_INSERT = Insert.model_construct(thickness=0.003)
# Deeper than this share of the bore, or this many of its own diameters, a well risks the far wall or vibration.
_DEEPEST_SHARE, _MOST_SLENDER = 0.75, 15
_THINNEST_WALL = 2e-3
# ISO 5167-1 wants a thermowell behind the meter to keep this many pipe diameters from it.
_DOWNSTREAM_CLEARANCE = 5
# A change of less than this is not worth the work.
_WORTHWHILE = 0.9


@dataclass(frozen=True, slots=True)
class Modification:
    """`values` replaces fields of an `Installation`; `keys` says the same in the words of the site file."""

    name: str
    action: str
    values: dict[str, float]
    keys: dict[str, str]


@dataclass(frozen=True, slots=True)
class Effect:
    """What is left: a row for each change, a column for each point with an estimate. NaN at a trickle."""

    temperature_error: Array
    flow_error_pct: Array
    # The 95 % interval of that flow error; NaN under the published method.
    flow_error_low_pct: Array
    flow_error_high_pct: Array


@dataclass(frozen=True, slots=True)
class Remedies:
    """The changes that can be made, least work first, each with the errors in K and in % that it leaves."""

    changes: list[tuple[Modification, float, float]]
    # The thinnest lagging that meets the limit; None if none does, or if the limit is met already.
    least_lagging_mm: int | None


@np.errstate(all="ignore")
def effects(workings: Workings, changes: Sequence[dict[str, float]]) -> Effect:
    """For points of one model. The gas at the meter stays as it is estimated to be, and the reading moves."""
    estimate = workings.estimate
    assert estimate is not None
    exposure, size = estimate.exposure, len(estimate.exposure.reading)
    if isinstance(estimate.installation, FullInstallation) and isinstance(exposure, FullExposure):
        exposure = without_wall_sensor(estimate.installation, exposure)
    each = np.tile(np.arange(size), len(changes))
    built, exposure = chosen(estimate.installation, each), chosen(exposure, each)
    for row, change in enumerate(changes):
        for name, value in change.items():
            getattr(built, name)[row * size : (row + 1) * size] = value

    # The error is all but linear in the reading, so one secant step finds the reading that leads back to the truth.
    true = exposure.reading - estimate.error.total[each]
    at_truth = error_of(built, replace(exposure, reading=true))
    slope = error_of(built, replace(exposure, reading=true + 1)).total - at_truth.total
    left = np.where(at_truth.trickle, np.nan, at_truth.total / (1 - slope))

    power, reading = flow_power(workings)[each], true + left
    low = high = np.full_like(left, np.nan)
    if isinstance(at_truth, FullError):
        # The films of the full model depend on how far the reading is from the air, so the step is taken once more.
        settled = error_of(built, replace(exposure, reading=reading))
        assert isinstance(settled, FullError)
        left += (settled.total - left) / (1 - slope)
        low, high = flow_interval(
            power, reading, settled.low - settled.total + left, settled.high - settled.total + left
        )
    columns = (left, flow_error_pct(power, reading, left), low, high)
    return Effect(*(column.reshape(-1, size) for column in columns))


@np.errstate(all="ignore")
def flow_power(workings: Workings) -> Array:
    """The power of the temperature that the flow follows, at each point with an estimate. See `flow_error_pct`."""
    estimate = workings.estimate
    assert estimate is not None
    reading, error, rows = estimate.exposure.reading, estimate.error, estimate.rows
    if isinstance(error, FullError):
        # The interval's far end is never near zero, as the error itself may be.
        ends = workings.outcome.field("flow_error_low_pct")[rows], workings.outcome.field("flow_error_high_pct")[rows]
        percent = np.where(np.abs(ends[0]) > np.abs(ends[1]), *ends)
        return flow_exponent(percent, np.where(-error.low > error.high, error.low, error.high), reading)
    tangent = -workings.flow.metering.sensitivities["density"] * workings.state.temperature_exponent
    if (beside_densitometer := workings.state.equation_density) is not None:
        tangent = np.where(np.isnan(beside_densitometer), tangent, 0.0)
    found = flow_exponent(workings.outcome.field("flow_error_pct")[rows], error.total, reading)
    return np.where(np.abs(error.total) < 1e-4, tangent[rows], found)


def remedies_for(run: Run, workings: Workings, limit_pct: float) -> Remedies:
    """At one operating point that has an estimate."""
    assert run.pipe and run.thermowell and run.meter.pipe_diameter
    well, diameter = run.thermowell, run.meter.pipe_diameter
    present_mm = round(1e3 * run.pipe.insulation.thickness)
    thicknesses = range(present_mm + 1, present_mm + _MOST_LAGGING_MM + 1)
    usual = _lagging(present_mm + _USUAL_LAGGING_MM)
    to_the_well = list(filter(None, [_insert(well), _deeper(well, diameter), _thinner(well)]))
    moves = list(filter(None, [_closer(well, diameter), _upstream(well, run.meter.upstream_clearance * diameter)]))
    others = [*to_the_well, *moves]
    if to_the_well:
        others.append(_together([usual, *to_the_well]))

    lagged = [{"insulation_thickness": thickness / 1e3} for thickness in thicknesses]
    effect = effects(workings, [change.values for change in others] + lagged)
    kelvin, percent = effect.temperature_error[:, 0].tolist(), effect.flow_error_pct[:, 0].tolist()

    needed = abs(workings.outcome.field("flow_error_pct")[0]) > limit_pct
    left = zip(thicknesses, percent[len(others) :], strict=True)
    enough = [thickness for thickness, error in left if needed and abs(error) <= limit_pct]
    on_sale = (size for size in enough if size >= _THINNEST_LAGGING_MM and size % _LAGGING_STEP_MM == 0)
    thickness = next(on_sale, enough[0] if enough else present_mm + _USUAL_LAGGING_MM)
    row = len(others) + thicknesses.index(thickness)
    found = [(_lagging(thickness), kelvin[row], percent[row]), *zip(others, kelvin, percent, strict=False)]
    return Remedies([remedy for remedy in found if np.isfinite(remedy[2])], enough[0] if enough else None)


def _lagging(thickness_mm: int) -> Modification:
    return Modification(
        "lagging",
        f"lag the pipe {thickness_mm} mm thick from the meter to beyond the thermowell",
        {"insulation_thickness": thickness_mm / 1e3},
        {"pipe.insulation.thickness": f"{thickness_mm} mm"},
    )


def _insert(well: Thermowell) -> Modification | None:
    resistance = _INSERT.resistance(well.outer_diameter)
    if well.insert and well.insert.resistance(well.outer_diameter) > _WORTHWHILE * resistance:
        return None
    thickness = f"{1e3 * _INSERT.thickness:g} mm"
    action = f"mount the thermowell in a {thickness} insulating insert"
    return Modification("insert", action, {"insert_resistance": resistance}, {"thermowell.insert.thickness": thickness})


def _deeper(well: Thermowell, pipe_diameter: float) -> Modification | None:
    depth_mm = round(1e3 * min(_DEEPEST_SHARE * pipe_diameter, _MOST_SLENDER * well.outer_diameter))
    if well.immersion > _WORTHWHILE * depth_mm / 1e3:
        return None
    action = f"immerse the thermowell {depth_mm} mm"
    return Modification(
        "deeper-well", action, {"immersion": depth_mm / 1e3}, {"thermowell.immersion": f"{depth_mm} mm"}
    )


def _thinner(well: Thermowell) -> Modification | None:
    outer_mm = round(1e3 * (well.inner_diameter + 2 * _THINNEST_WALL))
    if outer_mm / 1e3 > _WORTHWHILE * well.outer_diameter:
        return None
    action = f"fit a thinner thermowell, {outer_mm} mm across"
    keys = {"thermowell.outer_diameter": f"{outer_mm} mm"}
    return Modification("thinner-well", action, {"well_outer_diameter": outer_mm / 1e3}, keys)


def _closer(well: Thermowell, pipe_diameter: float) -> Modification | None:
    distance = _DOWNSTREAM_CLEARANCE * pipe_diameter
    if well.position == "downstream" and distance > _WORTHWHILE * well.distance:
        return None
    return _moved("downstream", distance)


def _upstream(well: Thermowell, distance: float) -> Modification | None:
    if well.position == "upstream" and distance > _WORTHWHILE * well.distance:
        return None
    return _moved("upstream", distance)


def _moved(position: str, distance: float) -> Modification:
    distance = round(distance, 2)
    return Modification(
        position,
        f"move the thermowell to {distance:g} m {position} of the meter",
        {"side": 1.0 if position == "downstream" else -1.0, "distance": distance},
        {"thermowell.position": position, "thermowell.distance": f"{distance:g} m"},
    )


def _together(changes: Sequence[Modification]) -> Modification:
    return Modification(
        "combined",
        ", ".join(change.action for change in changes[:-1]) + f" and {changes[-1].action}",
        {name: value for change in changes for name, value in change.values.items()},
        {key: text for change in changes for key, text in change.keys.items()},
    )
