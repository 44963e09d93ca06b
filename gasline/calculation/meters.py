"""The flow through the meters of many runs, whatever their types."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gasline.calculation.columns import Columns, Rows, rows_where, spread
from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.points import Points
from gasline.metrology.arrays import Array, Bits, Mask
from gasline.metrology.flags import BAD_FLAGS, Flag, flag_where
from gasline.metrology.meter import Device, Metering, Stream
from gasline.site.meters.meter import or_nan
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

        self._reads_volume = np.array([meter.signal == "actual_flow" for meter in meters], dtype=bool)
        self._cutoff = np.array([meter.cutoff or 0.0 for meter in meters])
        self._reverse_below = -np.maximum(self._cutoff, [meter.zero_drift for meter in meters])
        self._span = np.array([or_nan(run.span(run.meter.signal)) for run in runs])

    def flow(self, points: Points, analysis: Analysis, state: GasState) -> Flow:
        reads_volume = self._reads_volume[points.run]
        signal = np.where(reads_volume, points.value("actual_flow"), points.value("differential_pressure"))
        stopped = signal <= self._cutoff[points.run]
        metering = self._measure(points, analysis, state, stopped)
        running = (
            metering.flags
            | flag_where(signal > self._span[points.run], Flag.OVER_SPAN)
            | flag_where(~reads_volume & (signal >= state.pressure), Flag.IMPOSSIBLE_INPUT)
        )
        standing = flag_where(signal < self._reverse_below[points.run], Flag.REVERSE_FLOW) | np.uint64(Flag.NO_FLOW)
        mass_flow = metering.mass_flow * (state.dry_density / state.density)
        flags = np.where(stopped, standing, running)
        return Flow(metering, stopped, np.zeros_like(stopped), mass_flow, mass_flow / analysis.standard_density, flags)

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
                mass_flow=points.value("mass_flow")[rows],
            )
            parts.append((rows, device(**columns.take(self._row[points.run[rows]])).measure(stream)))
        metering = parts[0][1] if len(parts) == 1 else _joined(parts, size)
        metering.mass_flow[stopped] = 0.0
        return metering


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
