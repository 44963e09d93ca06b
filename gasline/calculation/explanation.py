"""One operating point in full, for an engineer; and its cause and remedy in two sentences, for a dispatcher."""

import math
from collections.abc import Mapping

import msgspec
import numpy as np

from gasline.calculation.computer import FlowComputer, Workings
from gasline.calculation.meter_notes import meter_notes
from gasline.calculation.points import Points
from gasline.calculation.temperature_advice import DEFAULT_LIMIT_PCT as DEFAULT_LIMIT_PCT
from gasline.calculation.temperature_advice import Advice as Advice
from gasline.calculation.temperature_advice import Place as Place
from gasline.calculation.temperature_advice import Remedy as Remedy
from gasline.calculation.temperature_advice import TemperatureEstimate as TemperatureEstimate
from gasline.calculation.temperature_advice import temperature_estimate
from gasline.calculation.weather_year import Weather, Year, year_of
from gasline.calculation.wire_budget import raw_heat_transfer
from gasline.fields import CV_SOURCES, NUMERIC_FIELDS
from gasline.metrology.arrays import Array
from gasline.metrology.budget import Budget
from gasline.quality import QUALITY_NAMES, InputStates, reasons
from gasline.site import Site
from gasline.site.runs import Run

_WITHOUT_STATE = ("pipe_diameter_mm", "meter_factor", "molar_mass_g_mol")


class BudgetLine(msgspec.Struct, frozen=True):
    """`share_pct` is the part of the variance. `assumed` marks a typical value in place of a stated one."""

    name: str
    sensitivity: float
    uncertainty_pct: float
    contribution_pct: float
    share_pct: float
    assumed: bool


class HeatedWire(msgspec.Struct, frozen=True):
    """α as read in the line, with no calibration or reduction. Its uncertainties are standard ones (k = 1)."""

    heat_transfer_w_m2k: float
    standard_uncertainty_w_m2k: float
    budget: list[BudgetLine]


class Explanation(msgspec.Struct, frozen=True, kw_only=True):
    """What does not apply or cannot be computed is None, or is left out of its table."""

    version: int = 1
    run: str
    meter: str
    quality: str
    flags: list[str]
    cv_source: str | None
    results: dict[str, float]
    factors: dict[str, float]
    budget: list[BudgetLine]
    # With the terms of time, for a run that states any.
    quantity_budget: list[BudgetLine]
    quantity_uncertainty_pct: float | None
    temperature_error: TemperatureEstimate | None
    year: Year | None
    corrections_off: list[str]
    # With the term of the calorific value, where the input `gross_cv` gives it.
    energy_budget: list[BudgetLine] = []
    energy_uncertainty_pct: float | None = None
    # How the readings were taken, in sentences: the direction, the cell in use, the tap, a calibration.
    notes: list[str] = []
    heated_wire: HeatedWire | msgspec.UnsetType = msgspec.UNSET


def explain(
    site: Site,
    run: str,
    values: Mapping[str, float],
    weather: Weather | None = None,
    *,
    states: InputStates | None = None,
) -> Explanation:
    """`values` are those of one point of `Points.values`, and `states` its row of `Points.inputs`."""
    table, computer = site.run(run), FlowComputer(site, [run])
    workings = computer.workings(_point(values, states))
    outcome, budgets = workings.outcome, workings.budgets
    results = _numbers({name: outcome.field(name) for name in NUMERIC_FIELDS})
    flowing = "flow_uncertainty_pct" in results
    given = [name for name, value in values.items() if not math.isnan(value)]
    assumed = {"humidity" if "humidity" in name else name for name in table.assumed_errors(given)}

    energy = None
    if flowing and budgets.calorific_value and workings.calorific.from_input[0]:
        energy = budgets.flow.plus(budgets.calorific_value)

    temperature = year = None
    if workings.estimate and "flow_error_pct" in results:
        temperature, changes = temperature_estimate(site, table, workings)
        if weather:
            year = year_of(computer, values, weather, changes, temperature.limit_pct)
    return Explanation(
        run=run,
        meter=table.meter.type,
        quality=QUALITY_NAMES[outcome.quality[0]],
        flags=list(reasons(int(outcome.flags[0]), outcome.inputs[0].tobytes())),
        cv_source=CV_SOURCES[outcome.cv_source[0]] or None,
        results=results,
        factors=_factors(workings) if flowing else {},
        budget=_lines(budgets.flow, assumed) if flowing else [],
        quantity_budget=_lines(budgets.quantity, assumed) if flowing and budgets.over_time.terms else [],
        quantity_uncertainty_pct=float(outcome.quantity_uncertainty_pct[0]) if flowing else None,
        temperature_error=temperature,
        year=year,
        corrections_off=list(table.corrections_off(given)),
        energy_budget=_lines(energy, assumed) if energy else [],
        energy_uncertainty_pct=100 * float(energy.combined[0]) if energy else None,
        notes=list(meter_notes(table, workings)) if flowing else [],
        heated_wire=_heated_wire(table, values),
    )


def advise(site: Site, run: str, values: Mapping[str, float], *, states: InputStates | None = None) -> Advice | None:
    """The main cause of the temperature error and the remedy for it; None where there is no estimate."""
    table = site.run(run)
    if table.thermowell is None:
        return None
    workings = FlowComputer(site, [run]).workings(_point(values, states))
    if workings.estimate is None or np.isnan(workings.outcome.field("flow_error_pct")[0]):
        return None
    return temperature_estimate(site, table, workings)[0].advice


def _point(values: Mapping[str, float], states: InputStates | None) -> Points:
    arrays = {name: np.array([value], dtype=np.float64) for name, value in values.items()}
    point = Points.of_one_run(arrays, 1)
    if states is not None:
        point.inputs[0] = states
    return point


def _heated_wire(run: Run, values: Mapping[str, float]) -> HeatedWire | msgspec.UnsetType:
    if run.hot_wire is None or (raw := raw_heat_transfer(run.hot_wire, values)) is None:
        return msgspec.UNSET
    coefficient, budget = raw
    assumed = {term.name for term in budget.terms} - run.hot_wire.uncertainty.model_fields_set
    return HeatedWire(coefficient, coefficient * float(budget.combined[0]), _lines(budget, assumed))


def _numbers(arrays: Mapping[str, Array]) -> dict[str, float]:
    return {name: float(values[0]) for name, values in arrays.items() if np.isfinite(values[0])}


def _factors(workings: Workings) -> dict[str, float]:
    state, metering = workings.state, workings.flow.metering
    factors = {
        "pipe_diameter_mm": 1e3 * metering.pipe_diameter,
        **metering.factors,
        "pressure_loss_kpa": metering.pressure_loss / 1e3,
        "molar_mass_g_mol": 1e3 * workings.analysis.molar_mass,
        "isentropic_exponent": state.isentropic_exponent,
        "viscosity_upa_s": 1e6 * state.viscosity,
        "conductivity_w_mk": state.conductivity,
        "heat_capacity_j_kgk": state.heat_capacity,
        "joule_thomson_k_mpa": 1e6 * state.joule_thomson,
    }
    if state.pressure[0] > workings.points.value("tap_pressure")[0]:
        factors["inlet_pressure_kpa"] = state.pressure / 1e3
    if state.equation_density is not None:
        factors["equation_density_kg_m3"] = state.equation_density
    if not np.isfinite(workings.outcome.field("density_kg_m3")[0]):
        # A mass meter has a flow also where its fluid has no known state.
        factors = {name: values for name, values in factors.items() if name in _WITHOUT_STATE}
    elif state.water_mass_fraction[0] > 0:
        factors["dry_density_kg_m3"] = state.dry_density
        factors["water_mass_fraction"] = state.water_mass_fraction
        factors["water_pressure_fraction"] = state.water_pressure_fraction
    return _numbers(factors)


def _lines(budget: Budget, assumed: set[str]) -> list[BudgetLine]:
    return [
        BudgetLine(
            line.name,
            line.sensitivity,
            100 * line.uncertainty,
            100 * line.contribution,
            100 * line.share,
            line.name in assumed,
        )
        for line in budget.ranked()
        if line.contribution > 0
    ]
