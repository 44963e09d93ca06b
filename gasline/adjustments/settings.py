"""`KEY=VALUE` as a person writes a setting, an offset or a factor, and the keys that a record cannot follow."""

import json
import math
from typing import Any

import tomli

from gasline import units
from gasline.adjustments.changes import Scaling
from gasline.adjustments.hour_model import IMPLIED_INPUTS, LOW_CELL
from gasline.adjustments.setups import CONVERSION_KEYS
from gasline.errors import InputError
from gasline.inputs import INPUT_KINDS
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.site.gases import Gas
from gasline.site.table import nearest

_SIGNALS = ("differential_pressure", LOW_CELL, "actual_flow", "mass_flow")
_COUNTERS = ("volume_counter", "reverse_volume_counter", "mass_counter", "reverse_mass_counter")
_CONSTANTS = ("barometric_pressure", "relative_humidity", "absolute_humidity", *ANALYSIS_COMPONENTS)
# A meter's rate and its counters are scaled together, under the name of the rate.
_SCALED = {name: name for name in (*_SIGNALS, *IMPLIED_INPUTS)} | {
    "dp": "differential_pressure", "volume": "actual_flow", "volume_counter": "actual_flow",
    "mass": "mass_flow", "mass_counter": "mass_flow",
}  # fmt: skip
_ADJUSTABLE = ("meter", "gas", "inputs", "energy_basis", "uncertainty")

_NO_FIGURE = "it changes no figure of a record"
_NO_WEATHER = "it serves only the estimate of the temperature error, and records hold no weather"
_REFUSED = {
    "meter.bidirectional": "reverse flow was not recorded, so there is nothing to recalculate",
    "meter.min_flow": "it decided which cycles were uncertain, and a record does not tell which",
    "meter.max_flow": "it decided which readings were believed, and a record does not tell which",
    "meter.cell_switch": "a record does not tell which cell was read",
    "gas.type": "natural gas and carbon dioxide have separate records",
    "phase": "it decided which cycles could be computed; fill the missing time with an estimate",
    "analysis": "a record does not tell which analyses were used; give the true one with gas.composition",
    "hot_wire": "records hold no readings of the wire; give the true value with inputs.gross_cv.value",
    "thermowell": _NO_WEATHER,
    "pipe": _NO_WEATHER,
    "reference": _NO_FIGURE,
    "station": "the past stays with the station at which it was measured",
    "site": "records keep the base conditions and the gas day of their time",
    "limits": _NO_FIGURE,
    "description": _NO_FIGURE,
}


def parse_setting(written: str) -> tuple[str, str]:
    """The key, and the value as JSON. An empty value removes the key."""
    key, text = _split("--set", written, "meter.bore=53 mm")
    try:
        _check_key(key)
        value = text if key == "gas" and not text.startswith(('"', "'")) else _toml_value(text)
        if (key == "gas" and not isinstance(value, str)) or (value is None and key.startswith("inputs.")):
            raise ValueError("give it a value")
        return key, json.dumps(value, ensure_ascii=False, sort_keys=True, allow_nan=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--set {key}: {error}") from None


def parse_offset(written: str) -> Scaling:
    name, text = _split("--offset", written, "pressure=-0.2 bar")
    scaled = _scaled("--offset", name)
    if name in ("volume", "mass", *_COUNTERS):
        raise InputError(f"--offset {name}: an offset changes no counter's advance; use --factor, or name `{scaled}`")
    dimension = units.TEMPERATURE_DIFFERENCE if scaled == "temperature" else INPUT_KINDS[scaled].dimension
    try:
        number, unit = units.split_quantity(text, dimension)
    except ValueError as error:
        raise InputError(f"--offset {name}: {error}") from None
    if not number:
        raise InputError(f"--offset {name}: an offset of zero changes nothing")
    return Scaling(scaled, offset=number * unit.scale)


def parse_factor(written: str) -> Scaling:
    name, text = _split("--factor", written, "differential_pressure=1.03")
    scaled = _scaled("--factor", name)
    try:
        factor = float(text.replace(",", "."))
    except ValueError:
        factor = math.nan
    if not 1e-6 <= factor <= 1e6 or factor == 1:
        raise InputError(f'--factor {name}: "{text}" is not a factor; for a reading that was 2 % high write 0.9804')
    return Scaling(scaled, factor=factor)


def _split(option: str, written: str, example: str) -> tuple[str, str]:
    key, sign, text = written.partition("=")
    if not sign or not key.strip():
        raise InputError(f'{option} "{written}": write a name, "=" and a value, such as "{example}"')
    return key.strip(), text.strip()


def _scaled(option: str, name: str) -> str:
    if name in _SCALED:
        return _SCALED[name]
    if name in INPUT_KINDS:
        raise InputError(f"{option} {name}: records hold no mean of this input, so its readings cannot be adjusted")
    raise InputError(f'{option}: "{name}" is not an input; the nearest is "{nearest(name.lower(), _SCALED)}"')


def _toml_value(text: str) -> Any:
    if not text:
        return None
    try:
        return tomli.loads(f"value = {text}")["value"]
    except (tomli.TOMLDecodeError, RecursionError):
        if text[0] in "{[\"'":
            example = '{ methane = 96.5, ethane = 3.5 } or ["0 kPa", "63 kPa"]'
            raise ValueError(f"write the value as in the site file, such as {example}") from None
        return text


def _check_key(key: str) -> None:
    path = key.split(".")
    if reason := _REFUSED.get(".".join(path[:2])) or _REFUSED.get(path[0]):
        raise ValueError(f"this cannot be adjusted: {reason}")
    if path[0] not in _ADJUSTABLE or not all(path):
        if path[0] in ("runs", "gases") and len(path) > 2:
            meant = ".".join(["gas"] * (path[0] == "gases") + path[2:])
        else:
            known = [*(f"gas.{name}" for name in Gas.model_fields), "meter.bore", "meter.pipe_diameter", *_ADJUSTABLE]
            meant = nearest(key.lower(), known)
        raise ValueError(f'write a key of the run or of its gas, such as "{meant}"')
    if path[0] == "inputs":
        _check_input_key(path[1:])


def _check_input_key(path: list[str]) -> None:
    if len(path) != 2 or path[1] not in CONVERSION_KEYS:
        raise ValueError("of an input, only `unit`, `signal`, `span` and `value` can be adjusted: inputs.pressure.unit")
    name, key = path
    if name not in INPUT_KINDS:
        raise ValueError(f'"{name}" is not an input; the nearest is "{nearest(name.lower(), INPUT_KINDS)}"')
    if key == "value" and name in (*_SIGNALS, *_COUNTERS):
        raise ValueError("a constant cannot stand in for a meter's readings; use an offset or a factor")
    if name not in (*_SIGNALS, *_COUNTERS, *IMPLIED_INPUTS) and not (key == "value" and name in _CONSTANTS):
        raise ValueError("this cannot be adjusted: records hold no mean of this input")
