"""What is valid in a site file, and yet likely a mistake."""

import errno
import math
import socket
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gasline.calculation.columns import Columns
from gasline.calculation.measured_error import why_not_measured
from gasline.inputs import INPUT_KINDS
from gasline.metrology.differential import Constriction
from gasline.site import Site
from gasline.site.inputs import Input
from gasline.site.meters.meter import ConstrictionTable
from gasline.site.mistakes import dotted
from gasline.site.runs import LOW_CELL, Run
from gasline.site.signal_units import in_own_unit, known_dimension
from gasline.site.signals import Signal
from gasline.site.table import split_listen
from gasline.units import OtherQuantityError, parse_unit

# Runs side by side may share a thermometer or a pressure, but each has a flow signal of its own.
_OWN_TO_A_RUN = (
    "differential_pressure", LOW_CELL, "actual_flow", "volume_counter", "reverse_volume_counter",
    "mass_flow", "mass_counter", "reverse_mass_counter",
)  # fmt: skip
# A calibration seldom moves a standard device's coefficient by more than this.
_CALIBRATION_SHIFT = 0.04


def site_warnings(site: Site) -> Iterator[str]:
    yield from _shared_addresses(site)
    for name, run in site.runs.items():
        texts = (
            *_meter(run),
            *_calibration(run),
            *_signals(run),
            *_pulses(run, site.settings.cycle),
            *_thermowell(run),
            *why_not_measured(site, run),
        )
        yield from (f"{dotted(('runs', name))}.{text}" for text in texts)
    for station, signal in site.signals():
        yield from (f"{dotted(('stations', station, 'signals', signal.name))}.{text}" for text in _unreachable(signal))
    if any(run.inputs for run in site.runs.values()) or any(site.signals()):
        yield from _console(site.console.listen)


def unit_warning(wanted: Input, declared: str) -> str | None:
    """`declared` is the unit that the source states. Servers rarely say whether a pressure is gauge or absolute."""
    if wanted.signal:
        return None
    try:
        theirs, ours = parse_unit(declared, INPUT_KINDS[wanted.name].dimension), wanted.conversion
    except OtherQuantityError as error:
        return f"the node's own unit does not fit: {error}"
    except ValueError:
        kinds = {kind.dimension.name: kind.dimension for kind in INPUT_KINDS.values()}
        for name, dimension in kinds.items():
            with suppress(ValueError):
                parse_unit(declared, dimension)
                return f'the node declares "{declared}", a unit of {name}; is it the right node?'
        return None
    same = math.isclose(theirs.scale, ours.scale, rel_tol=1e-4) and math.isclose(
        theirs.offset, ours.offset, abs_tol=1e-6
    )
    if same and (ours.gauge or not theirs.gauge):
        return None
    return f'the node declares "{declared}", which is not the input\'s `unit`; correct the one that is wrong'


def signal_unit_warning(signal: Signal, declared: str) -> str | None:
    """Likewise for a signal, if both units are known. The node may leave out that a pressure is gauge."""
    if signal.signal or not (known_dimension(signal.unit) and (dimension := known_dimension(declared))):
        return None
    with suppress(ValueError):
        same_step = math.isclose(in_own_unit(f"1 {declared}", signal.unit, difference=True), signal.scale, rel_tol=1e-4)
        theirs, ours = parse_unit(declared, dimension), parse_unit(signal.unit, dimension)
        if same_step and math.isclose(theirs.offset, ours.offset, abs_tol=1e-6) and (ours.gauge or not theirs.gauge):
            return None
    return f'the node declares "{declared}", which is not the signal\'s `unit`; correct the one that is wrong'


def _unreachable(signal: Signal) -> Iterator[str]:
    low, high = signal.as_input().limits
    for bound in signal.limits.given if signal.limits else ():
        if not low < bound < high:
            yield f"limits: {signal.in_words(bound)} is outside the signal's plausible range, so no reading can pass it"


def _shared_addresses(site: Site) -> Iterator[str]:
    first: dict[tuple[object, ...], tuple[str, str]] = {}
    for name, run in site.runs.items():
        for key, wanted in run.inputs.items():
            if wanted.source is None:
                continue
            address = (wanted.source, *wanted.place_in_source)
            other_run, other_key = first.setdefault(address, (name, key))
            if other_key != key or (other_run != name and key in _OWN_TO_A_RUN):
                yield (
                    f"{dotted(('runs', name, 'inputs', key))}: it reads the same {'node' if wanted.node else 'value'} "
                    f"as {dotted(('runs', other_run, 'inputs', other_key))}; give each its own instrument"
                )


def _device(meter: ConstrictionTable) -> Constriction:
    device = type(meter).device(**Columns([meter.parameters()]).take(np.zeros(1, np.int64)))
    assert isinstance(device, Constriction)
    return device


def _meter(run: Run) -> Iterator[str]:
    meter = run.meter
    if isinstance(meter, ConstrictionTable) and not meter.calibrated_as_built:
        device = _device(meter)
        beta = meter.bore / meter.pipe_diameter
        if device.unproven(np.array([beta]), np.array([1e6]))[0].any():
            yield (
                f"meter: a bore of {meter.bore * 1e3:g} mm in a pipe of {meter.pipe_diameter * 1e3:g} mm "
                f"(diameter ratio {beta:.3g}) is outside the limits of ISO 5167, so every flow will have the flag "
                "`geometry_range`; check both diameters and their units"
            )


def _calibration(run: Run) -> Iterator[str]:
    meter = run.meter
    if not (isinstance(meter, ConstrictionTable) and meter.discharge_coefficient):
        return
    reynolds, calibrated = meter.discharge_coefficient[-1]
    of_standard = _device(meter).coefficient(
        np.array([meter.bore / meter.pipe_diameter]), np.array([meter.pipe_diameter])
    )
    usual = float(of_standard(np.array([reynolds if len(meter.discharge_coefficient) > 1 else 1e6]))[0])
    if abs(calibrated / usual - 1) > _CALIBRATION_SHIFT:
        yield (
            f"meter.discharge_coefficient: {calibrated:g} is far from the {usual:.3f} of ISO 5167; if the certificate "
            "gives a flow coefficient, multiply that by √(1 − β⁴)"
        )


def _signals(run: Run) -> Iterator[str]:
    counts_reverse = any(name in run.inputs for name in run.meter.counters[1:])
    for name in (run.meter.signal, LOW_CELL):
        if not run.meter.bidirectional or counts_reverse or name not in run.inputs:
            continue
        for cause, remedy in _one_way(run.inputs[name]):
            yield f"inputs.{name}: {cause}, so it cannot show the reverse flow of a `bidirectional` meter; {remedy}"
    if getattr(run.meter, "cell_switch", None) and run.inputs and LOW_CELL not in run.inputs:
        yield f"meter.cell_switch: it has no effect without the input `{LOW_CELL}`"


def _one_way(signal: Input) -> Iterator[tuple[str, str]]:
    """Why a signal cannot be negative, and the remedy."""
    if signal.span and signal.span[0][0] >= 0:
        yield "its `span` has no negative part", "range the transmitter to both sides of zero"
    if signal.plausible and signal.plausible[0][0] >= 0:
        yield "`plausible` has no negative part", "widen it to both sides of zero"
    if signal.unit and signal.encoding and signal.encoding.startswith("uint"):
        yield f'"{signal.encoding}" has no sign', f'write "{signal.encoding[1:]}"'


def _pulses(run: Run, cycle: float) -> Iterator[str]:
    """A cycle that brings a pulse has at least the rate of one pulse a cycle, however slowly the gas flows."""
    curve = getattr(run.meter, "error_curve", None)
    if not curve or run.meter.signal in run.inputs:
        return
    for name in filter(run.inputs.__contains__, run.meter.counters):
        counter = run.inputs[name]
        is_float = counter.encoding is not None and counter.encoding.startswith("float")
        if not (counter.rate_window or is_float) and counter.conversion.scale > curve[0][0] * cycle:
            yield (
                f"inputs.{name}: if it counts in whole units, a cycle at low flow has less than one, and the "
                '`error_curve` is read at too high a rate; average it with rate_window = "60 s"'
            )


def _thermowell(run: Run) -> Iterator[str]:
    if not run.thermowell or run.thermowell.model != "full":
        unused = [f"inputs.{name}" for name in ("solar_irradiance", "wall_temperature") if name in run.inputs]
        for key in unused + ["limits.warn_on_interval"] * run.limits.warn_on_interval:
            yield f'{key}: it has no effect on the temperature error without thermowell.model = "full"'
    if run.thermowell and (pipe := run.meter.pipe_diameter) and run.thermowell.immersion >= pipe:
        yield (
            f"thermowell.immersion: {run.thermowell.immersion * 1e3:g} mm does not fit across a pipe of "
            f"{pipe * 1e3:g} mm; unless the well is slanted or in an elbow, give only the length that is in the gas"
        )


def _console(listen: str) -> Iterator[str]:
    try:
        family, kind, _, _, address = socket.getaddrinfo(*split_listen(listen), type=socket.SOCK_STREAM)[0]
        with socket.socket(family, kind) as trial:
            # Bound in this way and never listening, it is not in the way of a console that starts just now.
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            trial.bind(address)
    except (OSError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            yield f"console.listen: {listen} is in use; unless this site's own console is running, choose another port"
        else:
            yield f"console.listen: this machine cannot listen on {listen}; choose another address or port"
