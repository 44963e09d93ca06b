"""Where the ratio of two flows at an hour's operating point cannot be trusted to 100 ppm."""

import numpy as np

from gasline.adjustments.changes import Doubt
from gasline.adjustments.courses import CUTOFF_MARGIN, TOLERANCE, Comparison, cutoff_of
from gasline.adjustments.hour_model import IMPLIED_INPUTS, LOW_CELL, SIGNAL, HourModel
from gasline.adjustments.operating_point import Hours, OperatingPoint
from gasline.adjustments.setups import counter_of
from gasline.adjustments.true_settings import USUAL_ATMOSPHERE, Case, line_of
from gasline.metrology.arrays import Array, Bits, Mask

# In Pa: how far the weather and a station's height usually take a barometer from the standard atmosphere.
_BAROMETER_RANGE = 4e3
# The share by which the recorded mass may differ from that at the hour's averages, and the flow's mean pressure from
# the mean over time, before something is amiss.
_MOST_MASS_MISS, _MOST_PRESSURE_MISS = 0.01, 0.1


def doubt_where(condition: Mask, doubt: Doubt) -> Bits:
    return condition * np.uint64(doubt)


def doubts_of_flow(model: HourModel, hours: Hours, point: OperatingPoint, comparison: Comparison) -> Bits:
    alters_state = model.alters("pressure") | model.alters("temperature") | model.where(lambda case: case.changes_gas)
    lacks_gas = model.where(lambda case: case.past.has_analyser or case.past.has_live_humidity or case.past.has_wire)
    alters_basis = model.where(lambda case: case.past.run.energy_basis != case.true.run.energy_basis)
    live_gas = (lacks_gas & (alters_state | alters_basis)) | model.where(lambda case: case.replaces_live_gas)

    needs_state = model.where(lambda case: case.past.run.meter.signal != "mass_flow")
    unrecorded = hours.borrowed & needs_state & (alters_state | point.reads_differential)
    unrecorded |= model.where(_replaces_live_input)
    unrecorded |= hours.has_only_mass & (model.alters("standard_density") | model.alters("line_density"))
    unrecorded |= model.mean(model.of_cases(_barometer_error)) > TOLERANCE * point.values["pressure"]

    unexplained = np.abs(model.mean(comparison.past["mass"]) / hours.rate("mass") - 1) > _MOST_MASS_MISS
    unexplained |= np.abs(point.values["pressure"] / hours.pressure - 1) > _MOST_PRESSURE_MISS
    uneven = _uneven(model, comparison)
    out_of_range = model.mean(comparison.true["out_of_range"] - comparison.past["out_of_range"]) > 0.05
    return (
        doubt_where(uneven, Doubt.PART_OF_HOUR)
        | doubt_where(_near_cell_switch(model, point), Doubt.UNSTEADY)
        | doubt_where(live_gas, Doubt.LIVE_GAS)
        | doubt_where(unrecorded, Doubt.UNRECORDED)
        | doubt_where(unexplained & point.knows_gas & ~hours.borrowed & ~uneven, Doubt.UNEXPLAINED)
        | doubt_where(out_of_range, Doubt.OUT_OF_RANGE)
    )


def may_hide_flow(model: HourModel) -> Mask:
    """Whether a reading that counted as no flow can be flow with the true settings."""
    cutoff = model.of_cases(lambda case: cutoff_of(case.past))
    true_cutoff = model.of_cases(lambda case: cutoff_of(case.true))
    stacked = model.of_cases(lambda case: LOW_CELL in case.past.run.inputs) > 0
    factor, offset = np.where(stacked, model.lines[LOW_CELL], model.lines[SIGNAL])
    has_cutoff = model.of_cases(lambda case: not counter_of(case.past.run)) > 0
    return model.any(has_cutoff & (cutoff * factor + offset > CUTOFF_MARGIN * true_cutoff))


def _uneven(model: HourModel, comparison: Comparison) -> Mask:
    """Whether it matters in which of an hour's pieces the gas flowed."""
    uneven = np.zeros(len(model.row), bool)
    for name in ("volume", "mass", "energy"):
        own: Array = comparison.true[name] / comparison.past[name]
        uneven |= np.abs(own / comparison.ratio(model, name)[model.row] - 1) > TOLERANCE
    return model.any(uneven)


def _near_cell_switch(model: HourModel, point: OperatingPoint) -> Mask:
    """Whether both of two stacked cells may have served, though they are not changed alike."""

    def switch(case: Case, end: int) -> float:
        points = case.past.run.cell_switch_points if LOW_CELL in case.past.run.inputs else None
        return points[end] if points else np.nan

    down = model.mean(model.of_cases(lambda case: switch(case, 0)))
    up = model.mean(model.of_cases(lambda case: switch(case, 1)))
    unlike = model.any((np.array(model.lines[SIGNAL]) != np.array(model.lines[LOW_CELL])).any(axis=0))
    least, most = (point.values[SIGNAL] * np.fmax(1 + reach * point.scatter, 0) ** 2 for reach in (-4, 4))
    return np.asarray(unlike & (least <= up * CUTOFF_MARGIN) & (most >= down / CUTOFF_MARGIN))


def _replaces_live_input(case: Case) -> bool:
    past, true = case.past, case.true
    if past.run_text == true.run_text:
        return False
    names = (*IMPLIED_INPUTS, "barometric_pressure", "relative_humidity", "absolute_humidity")
    return any(past.is_live(name) and name in true.run.inputs and not true.is_live(name) for name in names)


def _barometer_error(case: Case) -> float:
    """In Pa: what the true pressure owes to the stand-in for a live barometer."""
    if not case.past.is_live("barometric_pressure"):
        return 0.0
    usual, other = (line_of(case, "pressure", "pressure", USUAL_ATMOSPHERE + step) for step in (0, _BAROMETER_RANGE))
    return abs(other.offset - usual.offset)
