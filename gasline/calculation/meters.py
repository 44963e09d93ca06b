"""The flow through the meters of many runs, whatever their types."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gasline.calculation.columns import Columns, Rows, rows_where, spread
from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.points import Points
from gasline.metrology.arrays import Array, Bits, Mask
from gasline.metrology.flags import BAD_FLAGS, Flag, flag_where
from gasline.metrology.meter import Device, Metering, Stream
from gasline.site.meters.meter import ConstrictionTable, or_nan
from gasline.site.runs import Run


@dataclass(frozen=True, slots=True)
class Flow:
    """`metering` has a mass flow of exactly zero where `stopped`. No flow is negative: `reverse` is the direction."""

    metering: Metering
    stopped: Mask
    reverse: Mask
    # Of the dry part of the gas.
    mass_flow: Array
    standard_flow: Array
    flags: Bits
    # The part of the mass that is not water, also when nothing flows.
    dry_share: Array


class Meters:
    def __init__(self, runs: Sequence[Run]) -> None:
        meters = [run.meter for run in runs]
        parameters = [meter.parameters() for meter in meters]
        # Meters of one type that have further parameters, such as a calibration, are computed apart from the others.
        kinds = [(type(meter), tuple(given)) for meter, given in zip(meters, parameters, strict=True)]
        types = list(dict.fromkeys(kinds))
        self._type = np.array([types.index(kind) for kind in kinds], dtype=np.int64)
        self._row = np.zeros(len(runs), dtype=np.int64)
        self._devices: list[tuple[Callable[..., Device], Columns]] = []
        for code, (kind, _) in enumerate(types):
            members = np.flatnonzero(self._type == code)
            self._row[members] = np.arange(len(members))
            self._devices.append((kind.device, Columns([parameters[member] for member in members])))

        self._reads = {
            signal: np.array([meter.signal == signal for meter in meters], dtype=bool)
            for signal in dict.fromkeys(meter.signal for meter in meters)
        }
        self._has_taps = np.array([isinstance(meter, ConstrictionTable) for meter in meters], dtype=bool)
        self._taps_downstream = np.array([meter.taps_downstream for meter in meters], dtype=bool)
        self.bidirectional: Mask = np.array([meter.bidirectional for meter in meters], dtype=bool)
        self._cutoff = np.array([meter.cutoff or 0.0 for meter in meters])
        self._reverse_below = -np.maximum(self._cutoff, [meter.zero_drift for meter in meters])
        self._forward_span, self._reverse_span = np.array([_spans(run) for run in runs]).reshape(-1, 2).T

    def needs_no_state(self, points: Points) -> Mask:
        """Where the flow depends on neither pressure nor temperature: a mass meter in a dry fluid."""
        reads_mass = self.reads_mass(points)
        return reads_mass & ~points.is_wet() if reads_mass.any() else reads_mass

    def from_the_inlet(self, points: Points) -> Points:
        """The points as the meter's equation takes them, whichever way the gas flows and wherever the tap is.

        `reverse` is 1 where the signal was negative and has been turned. `pressure` is that of the inlet, and
        `tap_pressure` is the one that was read. Both new keys are absent if no run needs them.
        """
        if not (self.bidirectional | self._taps_downstream).any():
            return points
        values = dict(points.values)
        reverse = self.bidirectional[points.run] & (self._signal(points) < -self._cutoff[points.run])
        for signal, reads in self._reads.items():
            values[signal] = np.where(reverse & reads[points.run], -1, 1) * points.value(signal)
        values["reverse"] = reverse.astype(np.float64)
        tap_is_behind = self._has_taps[points.run] & (self._taps_downstream[points.run] != reverse)
        if tap_is_behind.any():
            values["tap_pressure"] = points.value("pressure")
            values["pressure"] = values["tap_pressure"] + tap_is_behind * np.fmax(values["differential_pressure"], 0)
        return replace(points, values=values)

    def flow(self, points: Points, analysis: Analysis, state: GasState) -> Flow:
        """`points` are those that `from_the_inlet` gives."""
        signal, reverse = self._signal(points), points.value("reverse") == 1
        stopped = signal <= self._cutoff[points.run]
        metering = self._measure(points, analysis, state, stopped)
        span = np.where(reverse, self._reverse_span[points.run], self._forward_span[points.run])
        running = metering.flags | flag_where(signal > span, Flag.OVER_SPAN)
        if (reads_drop := self._reads.get("differential_pressure")) is not None:
            running |= flag_where(reads_drop[points.run] & (signal >= state.pressure), Flag.IMPOSSIBLE_INPUT)
        standing = flag_where(signal < self._reverse_below[points.run], Flag.REVERSE_FLOW) | np.uint64(Flag.NO_FLOW)
        dry_share = np.where(self.needs_no_state(points), 1.0, state.dry_density / state.density)
        mass_flow = metering.mass_flow * dry_share
        flags = np.where(stopped, standing, running)
        return Flow(metering, stopped, reverse, mass_flow, mass_flow / analysis.standard_density, flags, dry_share)

    def reads_mass(self, points: Points) -> Mask:
        return self._reads["mass_flow"][points.run] if "mass_flow" in self._reads else np.zeros(len(points), bool)

    def _signal(self, points: Points) -> Array:
        first, *others = self._reads
        signal = points.value(first)
        for name in others:
            signal = np.where(self._reads[name][points.run], points.value(name), signal)
        return signal

    def _measure(self, points: Points, analysis: Analysis, state: GasState, stopped: Mask) -> Metering:
        size, types = len(points), self._type[points.run]
        differential_pressure, actual_flow = points.value("differential_pressure"), points.value("actual_flow")
        parts = []
        for code, (device, columns) in enumerate(self._devices):
            if not (members := types == code).any():
                continue
            rows = rows_where(members)
            stream = Stream(
                pressure=state.pressure[rows],
                temperature=state.temperature[rows],
                density=state.density[rows],
                viscosity=state.viscosity[rows],
                isentropic_exponent=state.isentropic_exponent[rows],
                differential_pressure=differential_pressure[rows],
                actual_flow=actual_flow[rows],
                exponent_at=partial(_exponent_after_expansion, analysis, state, rows),
                mass_flow=points.value("mass_flow")[rows] if "mass_flow" in self._reads else None,
            )
            parts.append((rows, device(**columns.take(self._row[points.run[rows]])).measure(stream)))
        metering = parts[0][1] if len(parts) == 1 else _joined(parts, size)
        metering.mass_flow[stopped] = 0.0
        return metering


def _spans(run: Run) -> tuple[float, float]:
    """The size of the signal above which it is past its instrument's range, forwards and in reverse."""
    signal = run.inputs.get(run.meter.signal)
    if run.meter.bidirectional and signal and signal.span:
        return signal.span[1][0], -signal.span[0][0]
    span = or_nan(run.span(run.meter.signal))
    return span, span


def _exponent_after_expansion(analysis: Analysis, state: GasState, rows: Rows, pressure: Array) -> tuple[Array, Mask]:
    lower = spread(pressure, rows, len(state.pressure))
    # (∂T/∂p) at constant entropy is μ_JT + 1/(ρ cp); as a power law it holds over a wide drop in pressure.
    power = (state.joule_thomson + 1 / (state.density * state.heat_capacity)) * state.pressure / state.temperature
    expanded = analysis.at(lower, state.temperature * (lower / state.pressure) ** power)
    return expanded.isentropic_exponent[rows], expanded.flags[rows] & np.uint64(BAD_FLAGS | Flag.EQUATION_RANGE) != 0


def _joined(parts: Sequence[tuple[Rows, Metering]], size: int) -> Metering:
    def column(name: str, fill: float = np.nan) -> Array:
        whole = np.full(size, fill)
        for rows, part in parts:
            whole[rows] = getattr(part, name)
        return whole

    def table(name: str, fill: float) -> dict[str, Array]:
        whole: dict[str, Array] = {}
        for rows, part in parts:
            for key, values in getattr(part, name).items():
                if key not in whole:
                    whole[key] = np.full(size, fill)
                whole[key][rows] = values
        return whole

    flags = np.zeros(size, dtype=np.uint64)
    for rows, part in parts:
        flags[rows] = part.flags
    return Metering(
        mass_flow=column("mass_flow"),
        pipe_diameter=column("pipe_diameter"),
        pressure_loss=column("pressure_loss"),
        flags=flags,
        sensitivities={**table("sensitivities", 0.0)},
        uncertainties={**table("uncertainties", 0.0)},
        factors=table("factors", np.nan),
        velocity_ratio=column("velocity_ratio"),
        meter_factor=column("meter_factor"),
    )
