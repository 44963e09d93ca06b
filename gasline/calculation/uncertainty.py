"""The uncertainty budgets of the standard flow and of a quantity over time: relative and expanded (95 %)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from gasline.calculation.columns import Columns
from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.points import Points
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.budget import Budget, Term
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.metrology.flow_uncertainty import densitometer_sensitivities, gas_sensitivities, relative_error
from gasline.metrology.meter import Metering
from gasline.site import Site
from gasline.site.meters.meter import Parameters, or_nan
from gasline.site.runs import LOW_CELL, Run
from gasline.site.uncertainty import IN_A_COMPLEX, Chart, PerInput, StatedError

_RECORDED = tuple(PerInput.model_fields)
_CHART_PARTS = tuple(Chart.model_fields)
_INSTRUMENTS = (
    *_RECORDED, "barometric_pressure", "actual_flow", "standard_density", "relative_humidity", "absolute_humidity",
    "bore", "pipe_diameter",
)  # fmt: skip
# Few runs have these, so they are looked up only for points that have one of them.
_FURTHER_INSTRUMENTS = ("mass_flow", LOW_CELL, "line_density", "gross_cv")
_DIAMETERS = ("bore", "pipe_diameter")
_OF_THE_METER = ("discharge_coefficient", "edge_factor", "roughness_factor")
_NO_CHART, _NO_SAMPLING = Chart(), PerInput()

# Of K, in the range in which each equation is proven. Those that know the whole composition have 0.1 %.
_COMPRESSIBILITY = {"sgerg-88": 0.002, "gerg-91": 0.002, "tekon-17": 0.003, "dense mixture": 0.015}
# Of a critical nozzle's C*, where the equation has only a correlation for the isentropic exponent.
_FLOW_FUNCTION = {"sgerg-88": 0.005, "gerg-91": 0.005, "tekon-17": 0.015}
_ATMOSPHERE = 101_325.0


@dataclass(frozen=True, slots=True)
class Budgets:
    flow: Budget
    # What a quantity over time has besides. The flow's terms are systematic, and count in full for any period.
    over_time: Budget
    # Of the input `gross_cv`, which the energy has besides.
    calorific_value: Term | None = None
    # Of the ratio of a densitometer's reading to the equation's density.
    density_ratio: Budget | None = None

    @property
    def quantity(self) -> Budget:
        return self.flow.plus(*self.over_time.terms)


class Uncertainties:
    def __init__(self, site: Site, runs: Sequence[Run]) -> None:
        # Runs made from one template state the same errors, and share a row.
        rows: dict[Hashable, int] = {}
        distinct: list[Parameters] = []
        further: list[Parameters] = []
        chosen = []
        for run in runs:
            equation = _equation(site, run)
            instruments = (*_INSTRUMENTS, *_FURTHER_INSTRUMENTS)
            spans = tuple(run.span(name) for name in instruments if getattr(run.uncertainty, name).of_span)
            chosen.append(rows.setdefault((run.uncertainty, spans, equation, _absorbed(run)), len(rows)))
            if len(rows) > len(distinct):
                distinct.append(_parameters(run, equation))
                further.append(_errors(run, _FURTHER_INSTRUMENTS))
        self._row = np.array(chosen, dtype=np.int64)
        self._columns = Columns(distinct)
        self._further = Columns(further)
        self._over_time = [name for name in distinct[0] if name.startswith("over_time.")] if distinct else []
        self._over_time = [name for name in self._over_time if any(row[name] for row in distinct)]

    def budgets(self, points: Points, analysis: Analysis, state: GasState, metering: Metering) -> Budgets:
        stated = self._columns.take(self._row[points.run])
        relative_humidity, absolute_humidity = points.value("relative_humidity"), points.value("absolute_humidity")
        by_mass = np.isnan(relative_humidity)
        to = _sensitivities(points, state, metering, by_mass)
        further = {name: points.values[name] for name in _FURTHER_INSTRUMENTS if name in points.values}
        if further:
            stated |= self._further.take(self._row[points.run])

        pressure = points.values.get("tap_pressure", state.pressure)
        readings = {
            "bore": metering.factors.get("bore_mm", np.nan) / 1e3,
            "pipe_diameter": metering.pipe_diameter,
            "differential_pressure": points.value("differential_pressure"),
            "actual_flow": points.value("actual_flow"),
            "pressure": pressure,
            "standard_density": analysis.standard_density,
            **further,
        }
        errors = {name: relative_error(stated[name], np.asarray(reading)) for name, reading in readings.items()}
        # A thermometer's share of the reading is one of °C.
        of_reading, fixed = stated["temperature"]
        errors["temperature"] = (of_reading * np.abs(state.temperature - 273.15) + fixed) / state.temperature
        errors["humidity"] = np.where(
            by_mass,
            relative_error(stated["absolute_humidity"], absolute_humidity),
            relative_error(stated["relative_humidity"], relative_humidity),
        )
        errors |= {name: stated[name] for name in ("compressibility", "vapour_pressure", "vapour_density")}
        of_reading, fixed = stated["barometric_pressure"]
        errors["barometric_pressure"] = (of_reading * _ATMOSPHERE + fixed) / pressure

        to_instrument = to | {"barometric_pressure": to["pressure"]}
        if LOW_CELL in further and "differential_pressure" in to:
            on_low = points.value("on_low_cell") == 1
            to_instrument[LOW_CELL] = np.where(on_low, to["differential_pressure"], 0.0)
            to_instrument["differential_pressure"] = np.where(on_low, 0.0, to["differential_pressure"])
        # An input that does not enter has no reading, or one of zero, and with it no finite relative error.
        terms = [
            Term(name, to_instrument[name], np.where(to_instrument[name] == 0, 0.0, error))
            for name, error in errors.items()
            if name in to_instrument
        ]
        for name, usual in metering.uncertainties.items():
            own = stated.get(name, np.nan)
            # Zero marks a factor that a run's meter does not have, or that is off; no stated figure applies to that.
            terms.append(Term(name, 1.0, np.where(np.isnan(own) | (usual == 0), usual, own)))
        terms += [Term(name, 1.0, stated[name]) for name in ("flow_computer", "measuring_complex")]

        over_time = []
        for key in self._over_time:
            _, part, name = key.split(".")
            sensitivity = to.get(name, 0.0) if name else 1.0
            over_time.append(Term(f"{name}_{part}" if name else part, sensitivity, stated[key]))
        return Budgets(
            Budget(tuple(terms)),
            Budget(tuple(over_time)),
            Term("gross_cv", 1.0, errors["gross_cv"]) if "gross_cv" in further else None,
            _density_ratio(state, errors) if "line_density" in further else None,
        )


def _sensitivities(points: Points, state: GasState, metering: Metering, by_mass: Mask) -> dict[str, float | Array]:
    """Of the standard flow, to each quantity as it is read. `by_mass` is where a humidity would be an absolute one."""
    to_density = metering.sensitivities["density"]
    to = metering.sensitivities | gas_sensitivities(
        to_density,
        state.water_mass_fraction,
        state.water_pressure_fraction,
        by_mass,
        state.pressure_exponent,
        state.temperature_exponent,
    )
    if state.equation_density is not None:
        measured = ~np.isnan(state.equation_density)
        for name, value in densitometer_sensitivities(to_density, state.water_mass_fraction, by_mass).items():
            to[name] = np.where(measured, value, to.get(name, 0.0))
    if "mass_flow" in metering.sensitivities:
        # A mass meter in a dry fluid may have no state at all, which must not make its budget NaN.
        by_mass_alone = (to_density == 0) & ~points.is_wet()
        for name in to.keys() - metering.sensitivities.keys() | {"pressure"}:
            to[name] = np.where(by_mass_alone, -1.0 if name == "standard_density" else 0.0, to[name])
    to["pressure"] = to["pressure"] + metering.sensitivities.get("pressure", 0.0)

    if "tap_pressure" in points.values:
        # The inlet's pressure is p + Δp, and a densitometer's reading is carried there from p.
        share_of_drop = np.nan_to_num(1 - points.values["tap_pressure"] / state.pressure)
        through_densitometer = np.nan_to_num(to.get("line_density", 0.0) * state.pressure_exponent)
        through_inlet = (to["pressure"] + through_densitometer) * share_of_drop
        to["differential_pressure"] = to["differential_pressure"] + through_inlet
        to["pressure"] = to["pressure"] - through_inlet
    return to


def _density_ratio(state: GasState, errors: dict[str, Array]) -> Budget:
    exponents: dict[str, float | Array] = {
        "line_density": 1.0,
        "pressure": state.pressure_exponent,
        "temperature": state.temperature_exponent,
        "compressibility": 1.0,
    }
    return Budget(tuple(Term(name, exponent, errors[name]) for name, exponent in exponents.items()))


def _equation(site: Site, run: Run) -> str:
    """GERG-2008 is far less certain for impure dense carbon dioxide, which therefore counts as another equation."""
    gas = site.gases[run.gas]
    if run.phase == "dense":
        stated = {name for name, share in (gas.composition or {}).items() if share}
        if stated - {"carbon_dioxide"} or not run.inputs.keys().isdisjoint(ANALYSIS_COMPONENTS):
            return "dense mixture"
    return gas.equation


def _absorbed(run: Run) -> tuple[str, ...]:
    """A coefficient that was calibrated with the stated diameters makes up for their errors."""
    if not run.meter.calibrated_as_built:
        return ()
    return tuple(name for name in _DIAMETERS if name not in run.uncertainty.model_fields_set)


def _errors(run: Run, instruments: Sequence[str]) -> Parameters:
    """Each instrument's error as a share of its reading, and a fixed part."""
    covered = (*_absorbed(run), *(IN_A_COMPLEX if run.uncertainty.measuring_complex is not None else ()))
    row: Parameters = {}
    for name in instruments:
        error: StatedError = StatedError() if name in covered else getattr(run.uncertainty, name)
        row[name] = error.of_reading, error.absolute + error.of_span * (run.span(name) or 0.0)
    return row


def _parameters(run: Run, equation: str) -> Parameters:
    table = run.uncertainty
    row: Parameters = {name: or_nan(getattr(table, name)) for name in _OF_THE_METER}
    row |= _errors(run, _INSTRUMENTS)
    usual = _COMPRESSIBILITY.get(equation, 0.001)
    row |= {
        "compressibility": usual if table.compressibility is None else table.compressibility,
        "critical_flow_function": _FLOW_FUNCTION.get(equation, np.nan),
        "vapour_pressure": table.vapour_pressure,
        "vapour_density": table.vapour_density,
        "flow_computer": table.flow_computer or 0.0,
        "measuring_complex": table.measuring_complex or 0.0,
        "over_time.timer.": table.timer,
    }
    parts = {"sampling": table.sampling or _NO_SAMPLING}
    parts |= {f"chart_{part}": getattr(table.chart or _NO_CHART, part) for part in _CHART_PARTS}
    return row | {
        f"over_time.{part}.{name}": getattr(shares, name) for part, shares in parts.items() for name in _RECORDED
    }
