"""One operating point in full, for an engineer; and its cause and remedy in two sentences, for a dispatcher."""

import math
from collections.abc import Mapping

import msgspec
import numpy as np

from gasline.calculation.computer import FlowComputer, Workings
from gasline.calculation.meter_notes import meter_notes
from gasline.calculation.points import Points
from gasline.calculation.remedies import Modification, remedies_for
from gasline.calculation.thermowells import Estimate
from gasline.calculation.weather_year import Weather, Year, year_of
from gasline.fields import CV_SOURCES, NUMERIC_FIELDS
from gasline.metrology.arrays import Array
from gasline.metrology.budget import Budget
from gasline.quality import QUALITY_NAMES, reasons
from gasline.site import Site
from gasline.site.runs import Run

# What the remedies aim at, for a run without a limit.
DEFAULT_LIMIT_PCT = 0.1
# A remedy that does not meet the limit is advised only if it leaves less than this share of the error.
_WORTHWHILE = 0.8
_PROFILE_STEPS = 5
_WITHOUT_STATE = ("pipe_diameter_mm", "meter_factor", "molar_mass_g_mol")
_PARTS = ("well", "pipe", "throttling", "lag")


class BudgetLine(msgspec.Struct, frozen=True):
    """`share_pct` is the part of the variance. `assumed` marks a typical value in place of a stated one."""

    name: str
    sensitivity: float
    uncertainty_pct: float
    contribution_pct: float
    share_pct: float
    assumed: bool


class Place(msgspec.Struct, frozen=True):
    """`distance_m` is counted from the meter, downstream."""

    name: str
    distance_m: float
    gas_temperature_c: float


class Remedy(msgspec.Struct, frozen=True):
    """The errors are those that would be left. `keys` are what would then stand in the run's table."""

    name: str
    action: str
    keys: dict[str, str]
    temperature_error_k: float
    flow_error_pct: float
    meets_limit: bool


class Advice(msgspec.Struct, frozen=True):
    cause: str
    remedy: str


class TemperatureEstimate(msgspec.Struct, frozen=True):
    parts_k: dict[str, float]
    factors: dict[str, float]
    profile: list[Place]
    limit_pct: float
    limit_is_default: bool
    # The thinnest lagging that meets the limit; None if none does, or if the limit is met already.
    least_lagging_mm: int | None
    remedies: list[Remedy]
    advice: Advice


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


def explain(site: Site, run: str, values: Mapping[str, float], weather: Weather | None = None) -> Explanation:
    """`values` are those of one point of `Points.values`."""
    table, computer = site.run(run), FlowComputer(site, [run])
    workings = computer.workings(_point(values))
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
        temperature, changes = _temperature_estimate(table, workings, workings.estimate)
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
    )


def advise(site: Site, run: str, values: Mapping[str, float]) -> Advice | None:
    """The main cause of the temperature error and the remedy for it; None where there is no estimate."""
    table = site.run(run)
    if table.thermowell is None:
        return None
    workings = FlowComputer(site, [run]).workings(_point(values))
    if workings.estimate is None or np.isnan(workings.outcome.field("flow_error_pct")[0]):
        return None
    return _temperature_estimate(table, workings, workings.estimate)[0].advice


def _point(values: Mapping[str, float]) -> Points:
    arrays = {name: np.array([value], dtype=np.float64) for name, value in values.items()}
    return Points.of_one_run(arrays, 1)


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


def _temperature_estimate(
    run: Run, workings: Workings, estimate: Estimate
) -> tuple[TemperatureEstimate, list[Modification]]:
    error, outcome = estimate.error, workings.outcome
    stated = run.limits.flow_error_limit(float(outcome.field("flow_uncertainty_pct")[0]))
    limit = DEFAULT_LIMIT_PCT if stated is None else stated
    found = remedies_for(run, workings, limit)
    remedies = [
        Remedy(change.name, change.action, change.keys, kelvin, percent, abs(percent) <= limit)
        for change, kelvin, percent in found.changes
    ]
    parts = _numbers({name: getattr(error, name) for name in _PARTS})
    factors = {
        "heat_flow_w_m": error.heat_flow,
        "wall_temperature_c": error.wall_temperature - 273.15,
        "gas_to_wall_w_m2k": error.gas_to_wall,
        "gas_to_well_w_m2k": error.gas_to_well,
        "wall_to_air_w_m2k": error.wall_to_air,
        "time_constant_s": error.time_constant,
    }
    remedy = _remedy(remedies, float(outcome.field("flow_error_pct")[0]), limit, _main_part(parts))
    advice = Advice(_cause(parts, estimate), remedy)
    whole = TemperatureEstimate(
        parts, _numbers(factors), _profile(estimate), limit, stated is None, found.least_lagging_mm, remedies, advice
    )
    return whole, [change for change, _, _ in found.changes]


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


def _main_part(parts: Mapping[str, float]) -> str:
    """A part that works against the total is no cause of it, however large."""
    return max(parts, key=lambda part: parts[part] * math.copysign(1, sum(parts.values())))


def _cause(parts: Mapping[str, float], estimate: Estimate) -> str:
    total, name = sum(parts.values()), _main_part(parts)
    reads_low = parts[name] < 0
    # In the sun the wall is warm under cold air, so the part's own sign says which way the heat flows.
    cold_air = reads_low != (name == "pipe" and estimate.installation.side[0] < 0)
    cause = {
        "well": f"The {'cold' if cold_air else 'warm'} pipe wall {'cools' if cold_air else 'heats'} the thermowell",
        "pipe": f"The air {'cools' if cold_air else 'warms'} the gas between the meter and the thermowell",
        "throttling": f"The gas {'cools' if reads_low else 'warms'} as it loses pressure in the meter",
        "lag": f"The thermowell lags behind a {'rising' if reads_low else 'falling'} gas temperature",
    }[name]
    return f"{cause} ({parts[name]:+.2f} K of {total:+.2f} K)."


def _remedy(remedies: list[Remedy], error_pct: float, limit_pct: float, main_part: str) -> str:
    """The first remedy that meets the limit, as they stand in the order of the work that they take; else the best."""
    worthwhile = _WORTHWHILE * abs(error_pct)
    if abs(error_pct) > limit_pct:
        worthwhile = max(worthwhile, limit_pct)
    better = [remedy for remedy in remedies if abs(remedy.flow_error_pct) <= worthwhile]
    if not better and main_part == "lag":
        return "Fit a thinner or faster thermowell and sensor, or modulate the heater instead of switching it."
    if not better:
        return "No change to the pipe or the thermowell removes much of it; use the corrected flow as a check."
    best = min(better, key=lambda remedy: abs(remedy.flow_error_pct))
    choice = next((remedy for remedy in better if remedy.meets_limit), best)
    short = "" if choice.meets_limit else f", still past the limit of {limit_pct:.2g} %"
    return f"{choice.action[0].upper()}{choice.action[1:]}; that leaves {choice.flow_error_pct:+.2f} %{short}."
