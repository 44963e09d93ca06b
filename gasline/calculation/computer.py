"""The flow computer: from operating points to results, for any mix of runs in one set of array operations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasline.calculation.calorific import Calorific, Calorimeter
from gasline.calculation.correction import correct
from gasline.calculation.gases import Analysis, Gases, GasState
from gasline.calculation.measured_error import MeasuredErrors
from gasline.calculation.meters import Flow, Meters
from gasline.calculation.points import Outcome, Points
from gasline.calculation.screening import Needs, screened
from gasline.calculation.stacked_cells import StackedCells
from gasline.calculation.thermowells import Estimate, Thermowells
from gasline.calculation.uncertainty import Budgets, Uncertainties
from gasline.fields import RESULT_FIELDS
from gasline.metrology.arrays import Array, Bits, Mask
from gasline.metrology.flags import BAD_FLAGS, Flag, flag_where
from gasline.metrology.meter import pipe_reynolds
from gasline.quality import flow_on_fallback, grade, without_unused
from gasline.site import Site

_HOUR = 3600.0
_BAD = np.uint64(BAD_FLAGS)
_CALORIFIC_FIELDS = ("gross_cv", "net_cv", "wobbe", "estimated_net_cv", "estimated_net_cv_interval")
_FORWARD_FIELDS = ("mass_flow_kg_h", "standard_flow_m3_h", "energy_flow_mj_h", "corrected_standard_flow_m3_h")
_STATE_INPUTS = ("pressure", "barometric_pressure", "temperature", "line_density")
_WRONG_PHASE = np.uint64(Flag.NOT_GAS_PHASE | Flag.NOT_DENSE_PHASE)
_NEAR_PHASE_CHANGE = np.uint64(Flag.NEAR_CONDENSATION | Flag.NEAR_BOILING)
# A densitometer may differ from the equation by this share, besides the uncertainties of both.
_DENSITY_AGREEMENT = 0.02


@dataclass(frozen=True, slots=True)
class Workings:
    """An `Outcome` with the steps that led to it."""

    outcome: Outcome
    # As the methods took them: see `StackedCells.choose` and `Meters.from_the_inlet`.
    points: Points
    analysis: Analysis
    state: GasState
    flow: Flow
    calorific: Calorific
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
        self._cells = StackedCells(tables)
        self._meters = Meters(tables)
        self._thermowells = Thermowells(site, tables)
        self._measured_errors = MeasuredErrors(site, tables)
        self._uncertainties = Uncertainties(site, tables)

    def compute(self, points: Points) -> Outcome:
        if not len(points):
            return Outcome.empty(points)
        return self.workings(points).outcome

    @np.errstate(all="ignore")
    def workings(self, given: Points) -> Workings:
        """The outcome at one or more points, with what an explanation needs besides."""
        cells = self._cells.choose(given)
        measured, needs_no_state = cells.points, self._meters.needs_no_state(given)
        points = self._meters.from_the_inlet(screened(measured, needs_no_state))
        analysis = self._gases.analyse(points)
        state = analysis.at(points.value("pressure"), points.value("temperature"))
        has_gas = ((analysis.flags | state.flags) & _BAD == 0) & (state.density > 0)

        flow = self._meters.flow(points, analysis, state)
        metering = flow.metering
        calorific = self._calorimeter.evaluate(points, analysis, state, metering.probe_velocity(state.density))
        budgets = self._uncertainties.budgets(points, analysis, state, metering)
        state_flags, remarks = _state_flags(state, budgets, needs_no_state)
        flags = points.flags | analysis.flags | state_flags | flow.flags
        flags |= flag_where(calorific.mismatch, Flag.CV_MISMATCH)
        has_flow = (has_gas | needs_no_state) & (flags & _BAD == 0)
        has_flow &= (flow.standard_flow >= 0) & np.isfinite(flow.standard_flow * _HOUR)
        flowing = has_flow & ~flow.stopped
        # A mass meter has measured its mass even while nothing says what gas that is.
        only_mass = needs_no_state & ~has_flow & np.isfinite(flow.mass_flow * _HOUR)
        only_mass &= (points.flags | flow.flags) & _BAD == 0

        inputs, lacking = self._needs.missing(measured, points.inputs, needs_no_state)
        # An unknown gas is explained by the state of the inputs that should have said what it is.
        lacking |= np.isnan(analysis.standard_density) & inputs.any(axis=1)
        flags |= flag_where(~has_flow & ~lacking & (flags & _BAD == 0), Flag.CALCULATION_FAILED)

        uncertainty = np.where(flowing, 100 * budgets.flow.combined, np.nan)
        estimate = self._thermowells.estimate(points, analysis, state, flow, flowing & has_gas)
        correction = correct(self._meters, points, analysis, state, flow, estimate)
        wire_failed = self._calorimeter.lacks_wire(points, inputs, calorific)
        unused = cells.idle | (dict.fromkeys(_STATE_INPUTS, needs_no_state) if needs_no_state.any() else {})
        used_inputs = without_unused(inputs, unused)
        quality = grade(flags | correction.doubts, used_inputs, has_flow, wire_failed)
        flags |= correction.flags | calorific.flags | remarks
        calorific_value = np.where(self._on_net_cv[points.run], calorific.net_cv, calorific.gross_cv)
        converts = has_gas & (points.flags & _BAD == 0)
        converts_mass = self._meters.reads_mass(points) & (has_gas | needs_no_state) & (flags & _BAD == 0)

        fields = {
            **_echoes(measured),
            **_calorific_fields(calorific),
            "standard_density_kg_m3": np.where(analysis.flags & _BAD == 0, analysis.standard_density, np.nan),
            "condensation_margin_k": state.condensation_margin,
            **_only(has_gas, density_kg_m3=state.density, z=state.z),
            **_only(
                has_flow & has_gas, reynolds=pipe_reynolds(metering.mass_flow, metering.pipe_diameter, state.viscosity)
            ),
            **_only(has_flow | only_mass, mass_flow_kg_h=flow.mass_flow * _HOUR),
            **_only(
                has_flow,
                standard_flow_m3_h=flow.standard_flow * _HOUR,
                energy_flow_mj_h=flow.standard_flow * calorific_value * (_HOUR / 1e6),
            ),
            "flow_uncertainty_pct": uncertainty,
            **_only(correction.holds, **correction.fields),
            **self._measured_errors.fields(points, analysis, state, flowing & has_gas),
        }
        if self._meters.bidirectional.any():
            fields |= _by_direction(fields, flow.reverse, self._meters.bidirectional[points.run])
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
            mass_conversion=_finite(np.where(converts_mass, flow.dry_share / analysis.standard_density, np.nan)),
            unconverted_mass_flow=np.where(only_mass, np.where(flow.reverse, -_HOUR, _HOUR) * flow.mass_flow, np.nan),
            on_fallback=flow_on_fallback(used_inputs),
        )
        return Workings(outcome, points, analysis, state, flow, calorific, budgets, estimate)


def _state_flags(state: GasState, budgets: Budgets, needs_no_state: Mask) -> tuple[Bits, Bits]:
    """The flags of the gas's state that bear on the flow, and those that bear only on the density shown beside it."""
    flags = state.flags
    if state.equation_density is not None and budgets.density_ratio is not None:
        difference = np.abs(state.density / state.equation_density - 1)
        allowed = _DENSITY_AGREEMENT + budgets.density_ratio.combined
        flags = flags | flag_where(difference > allowed, Flag.DENSITY_MISMATCH)
    if not needs_no_state.any():
        return flags, np.zeros_like(flags)
    # A mass meter errs in two phases, so doubt about the phase is all that it takes from the state.
    of_phase = flags & _NEAR_PHASE_CHANGE | flag_where(flags & _WRONG_PHASE != 0, Flag.WRONG_PHASE)
    remarks = flags & ~_BAD | flag_where(flags & np.uint64(Flag.EQUATION_FAILED) != 0, Flag.EQUATION_RANGE)
    return np.where(needs_no_state, of_phase, flags), remarks * needs_no_state


def _by_direction(fields: dict[str, Array], reverse: Mask, bidirectional: Mask) -> dict[str, Array]:
    """The flows of each direction apart. That which does not run is zero, unless the other is unknown."""
    forward = {name: fields[name] * ~reverse for name in _FORWARD_FIELDS if name in fields}
    backward = np.where(bidirectional, fields["standard_flow_m3_h"] * reverse, np.nan)
    return forward | {"reverse_standard_flow_m3_h": backward}


def _echoes(points: Points) -> dict[str, Array]:
    return {field.name: field.from_si(points.value(field.echoes)) for field in RESULT_FIELDS.values() if field.echoes}


def _calorific_fields(calorific: Calorific) -> dict[str, Array]:
    per_volume = {f"{name}_mj_m3": getattr(calorific, name) / 1e6 for name in _CALORIFIC_FIELDS}
    return per_volume | {"heat_transfer_w_m2k": calorific.heat_transfer}


def _only(where: Mask, **fields: Array) -> dict[str, Array]:
    return fields if where.all() else {name: np.where(where, values, np.nan) for name, values in fields.items()}


def _finite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)
