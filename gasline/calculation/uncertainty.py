"""The uncertainty budgets of the standard flow and of a quantity over time: relative and expanded (95 %)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from gasline.calculation.columns import Columns
from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.points import Points
from gasline.metrology.budget import Budget, Term
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.metrology.flow_uncertainty import gas_sensitivities, relative_error
from gasline.metrology.meter import Metering
from gasline.site import Site
from gasline.site.meters.meter import Parameters, or_nan
from gasline.site.runs import Run
from gasline.site.uncertainty import Chart, PerInput, StatedError

_RECORDED = tuple(PerInput.model_fields)
_CHART_PARTS = tuple(Chart.model_fields)
_INSTRUMENTS = (
    *_RECORDED, "barometric_pressure", "actual_flow", "standard_density", "relative_humidity", "absolute_humidity",
    "bore", "pipe_diameter",
)  # fmt: skip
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

    @property
    def quantity(self) -> Budget:
        return self.flow.plus(*self.over_time.terms)


class Uncertainties:
    def __init__(self, site: Site, runs: Sequence[Run]) -> None:
        # Runs made from one template state the same errors, and share a row.
        rows: dict[Hashable, int] = {}
        distinct: list[Parameters] = []
        chosen = []
        for run in runs:
            equation = _equation(site, run)
            spans = tuple(run.span(name) for name in _INSTRUMENTS if getattr(run.uncertainty, name).of_span)
            chosen.append(rows.setdefault((run.uncertainty, spans, equation), len(rows)))
            if len(rows) > len(distinct):
                distinct.append(_parameters(run, equation))
        self._row = np.array(chosen, dtype=np.int64)
        self._columns = Columns(distinct)
        self._over_time = [name for name in distinct[0] if name.startswith("over_time.")] if distinct else []
        self._over_time = [name for name in self._over_time if any(row[name] for row in distinct)]

    def budgets(self, points: Points, analysis: Analysis, state: GasState, metering: Metering) -> Budgets:
        stated = self._columns.take(self._row[points.run])
        relative_humidity, absolute_humidity = points.value("relative_humidity"), points.value("absolute_humidity")
        by_mass = np.isnan(relative_humidity)
        to = metering.sensitivities | gas_sensitivities(
            metering.sensitivities["density"],
            state.water_mass_fraction,
            state.water_pressure_fraction,
            by_mass,
            state.pressure_exponent,
            state.temperature_exponent,
        )
        to["pressure"] = to["pressure"] + metering.sensitivities.get("pressure", 0.0)

        readings = {
            "bore": metering.factors.get("bore_mm", np.nan) / 1e3,
            "pipe_diameter": metering.pipe_diameter,
            "differential_pressure": points.value("differential_pressure"),
            "actual_flow": points.value("actual_flow"),
            "pressure": state.pressure,
            "standard_density": analysis.standard_density,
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
        # An input that does not enter has no reading, or one of zero, and with it no finite relative error.
        terms = [
            Term(name, to[name], np.where(to[name] == 0, 0.0, error)) for name, error in errors.items() if name in to
        ]

        of_reading, fixed = stated["barometric_pressure"]
        terms.append(Term("barometric_pressure", to["pressure"], (of_reading * _ATMOSPHERE + fixed) / state.pressure))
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
        return Budgets(Budget(tuple(terms)), Budget(tuple(over_time)))


def _equation(site: Site, run: Run) -> str:
    """GERG-2008 is far less certain for impure dense carbon dioxide, which therefore counts as another equation."""
    gas = site.gases[run.gas]
    if run.phase == "dense":
        stated = {name for name, share in (gas.composition or {}).items() if share}
        if stated - {"carbon_dioxide"} or not run.inputs.keys().isdisjoint(ANALYSIS_COMPONENTS):
            return "dense mixture"
    return gas.equation


def _parameters(run: Run, equation: str) -> Parameters:
    table = run.uncertainty
    row: Parameters = {name: or_nan(getattr(table, name)) for name in _OF_THE_METER}
    for name in _INSTRUMENTS:
        covered = table.measuring_complex is not None and name in _RECORDED
        error: StatedError = StatedError() if covered else getattr(table, name)
        row[name] = error.of_reading, error.absolute + error.of_span * (run.span(name) or 0.0)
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
