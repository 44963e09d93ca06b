"""The flow computer: from operating points to results, for any mix of runs in one set of array operations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasline.calculation.calorific import Calorific, Calorimeter
from gasline.calculation.correction import correct
from gasline.calculation.gases import Analysis, Gases, GasState
from gasline.calculation.meters import Flow, Meters
from gasline.calculation.points import Outcome, Points
from gasline.calculation.screening import Needs, screened
from gasline.calculation.thermowells import Estimate, Thermowells
from gasline.calculation.uncertainty import Budgets, Uncertainties
from gasline.fields import RESULT_FIELDS
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.flags import BAD_FLAGS, Flag, flag_where
from gasline.metrology.meter import pipe_reynolds
from gasline.quality import flow_on_fallback, grade
from gasline.site import Site

_HOUR = 3600.0
_BAD = np.uint64(BAD_FLAGS)
_CALORIFIC_FIELDS = ("gross_cv", "net_cv", "wobbe", "estimated_net_cv", "estimated_net_cv_interval")


@dataclass(frozen=True, slots=True)
class Workings:
    """An `Outcome` with the steps that led to it."""

    outcome: Outcome
    analysis: Analysis
    state: GasState
    flow: Flow
    budgets: Budgets
    estimate: Estimate | None


class FlowComputer:
    """Computes the named runs of a site. Each result depends on its own point alone, and no number makes it raise."""

    def __init__(self, site: Site, runs: Sequence[str]) -> None:
        tables = [site.run(name) for name in runs]
        self._gases = Gases(site, runs)
        self._calorimeter = Calorimeter(site, runs)
        self._on_net_cv = np.array([table.energy_basis == "net" for table in tables], dtype=bool)
        self._needs = Needs(tables)
        self._meters = Meters(tables)
        self._thermowells = Thermowells(site, tables)
        self._uncertainties = Uncertainties(site, tables)

    def compute(self, points: Points) -> Outcome:
        if not len(points):
            nothing, codes = np.empty(0), np.empty(0, dtype=np.uint8)
            return Outcome(
                {},
                codes,
                codes,
                points.flags,
                points.inputs,
                nothing,
                nothing,
                nothing,
                nothing,
                nothing,
                nothing,
                nothing > 0,
            )
        return self.workings(points).outcome

    @np.errstate(all="ignore")
    def workings(self, measured: Points) -> Workings:
        """The outcome at one or more points, with what an explanation needs besides."""
        points = screened(measured)
        analysis = self._gases.analyse(points)
        state = analysis.at(points.value("pressure"), points.value("temperature"))
        gas_flags = analysis.flags | state.flags
        has_gas = (gas_flags & _BAD == 0) & (state.density > 0)

        flow = self._meters.flow(points, analysis, state)
        metering = flow.metering
        calorific = self._calorimeter.evaluate(points, analysis, state, metering.probe_velocity(state.density))
        flags = points.flags | gas_flags | flow.flags
        has_flow = has_gas & (flags & _BAD == 0) & (flow.standard_flow >= 0) & np.isfinite(flow.standard_flow * _HOUR)
        flowing = has_flow & ~flow.stopped

        inputs, lacking = self._needs.missing(measured, points.inputs)
        # An unknown gas is explained by the state of the inputs that should have said what it is.
        lacking |= np.isnan(analysis.standard_density) & inputs.any(axis=1)
        flags |= flag_where(~has_flow & ~lacking & (flags & _BAD == 0), Flag.CALCULATION_FAILED)

        budgets = self._uncertainties.budgets(points, analysis, state, metering)
        uncertainty = np.where(flowing, 100 * budgets.flow.combined, np.nan)
        estimate = self._thermowells.estimate(points, analysis, state, flow, flowing)
        correction = correct(self._meters, points, analysis, state, flow, estimate)
        wire_failed = self._calorimeter.lacks_wire(points, inputs, calorific)
        quality = grade(flags | correction.doubts, inputs, has_flow, wire_failed)
        flags |= correction.flags | calorific.flags
        calorific_value = np.where(self._on_net_cv[points.run], calorific.net_cv, calorific.gross_cv)
        converts = has_gas & (points.flags & _BAD == 0)

        fields = {
            **_echoes(measured),
            **_calorific_fields(calorific),
            "standard_density_kg_m3": np.where(analysis.flags & _BAD == 0, analysis.standard_density, np.nan),
            "condensation_margin_k": state.condensation_margin,
            **_only(has_gas, density_kg_m3=state.density, z=state.z),
            **_only(
                has_flow,
                reynolds=pipe_reynolds(metering.mass_flow, metering.pipe_diameter, state.viscosity),
                mass_flow_kg_h=flow.mass_flow * _HOUR,
                standard_flow_m3_h=flow.standard_flow * _HOUR,
                energy_flow_mj_h=flow.standard_flow * calorific_value * (_HOUR / 1e6),
            ),
            "flow_uncertainty_pct": uncertainty,
            **_only(correction.holds, **correction.fields),
        }
        outcome = Outcome(
            fields={name: _finite(values) for name, values in fields.items()},
            cv_source=calorific.cv_source,
            quality=quality,
            flags=flags,
            inputs=inputs,
            quantity_uncertainty_pct=_finite(np.hypot(uncertainty, 100 * budgets.over_time.combined)),
            conversion=_finite(np.where(converts, state.dry_density / analysis.standard_density, np.nan)),
            corrected_conversion=_finite(correction.conversion),
            energy_per_volume=_finite(calorific_value / 1e6),
            meter_factor=metering.meter_factor * np.ones(len(points)),
            mass_conversion=np.full(len(points), np.nan),
            on_fallback=flow_on_fallback(inputs),
        )
        return Workings(outcome, analysis, state, flow, budgets, estimate)


def _echoes(points: Points) -> dict[str, Array]:
    return {field.name: field.from_si(points.value(field.echoes)) for field in RESULT_FIELDS.values() if field.echoes}


def _calorific_fields(calorific: Calorific) -> dict[str, Array]:
    per_volume = {f"{name}_mj_m3": getattr(calorific, name) / 1e6 for name in _CALORIFIC_FIELDS}
    return per_volume | {"heat_transfer_w_m2k": calorific.heat_transfer}


def _only(where: Mask, **fields: Array) -> dict[str, Array]:
    return fields if where.all() else {name: np.where(where, values, np.nan) for name, values in fields.items()}


def _finite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)
