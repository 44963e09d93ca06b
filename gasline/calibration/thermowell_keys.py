"""The site keys that a log may decide, and a run's tables with other values for them."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from gasline.calculation.measured_error import SOUND, THERMOMETER
from gasline.errors import InputError
from gasline.site import Site
from gasline.site.definition import pack_definition, read_definition, site_from_definition
from gasline.site.reference import LARGEST_SOUND_OFFSET, LARGEST_TEMPERATURE_OFFSET, Reference
from gasline.site.runs import Run

_SCALES = {"mm": 1e-3, "%": 1e-2}


@dataclass(frozen=True, slots=True)
class Key:
    """In SI units. The prior is a normal distribution about `start`, of the value or of its logarithm."""

    # Within the run's table, with dots.
    path: str
    unit: str
    decimals: int
    start: float
    least: float
    most: float
    spread: float
    logarithmic: bool = False

    def value(self, score: float) -> float:
        """At so many times the prior's spread from its middle."""
        value = self.start * math.exp(score * self.spread) if self.logarithmic else self.start + score * self.spread
        return min(max(value, self.least), self.most)

    def score(self, value: float) -> float:
        return (math.log(value / self.start) if self.logarithmic else value - self.start) / self.spread

    def number(self, value: float) -> float:
        """In the key's unit."""
        return value / _SCALES.get(self.unit, 1.0)

    def rounded(self, value: float) -> float:
        """As it is printed. Rounding never carries it out of the range, which may be all that a site file accepts."""
        value = round(self.number(value), self.decimals) * _SCALES.get(self.unit, 1.0)
        return min(max(value, self.least), self.most) + 0.0

    def written(self, value: float) -> str | float:
        text = f"{self.number(value):.12g}"
        return f"{text} {self.unit}" if self.unit else float(text)


def offset_key(run: Run, reference: str) -> Key:
    """That of a thermometer is usually within 1 K. That of a speed of sound, with its analysis, is within 0.4 %."""
    stated = run.reference or Reference()
    if reference == THERMOMETER:
        most = LARGEST_TEMPERATURE_OFFSET
        return Key("reference.temperature_offset", "K", 3, stated.temperature_offset, -most, most, 0.5)
    most = LARGEST_SOUND_OFFSET
    return Key("reference.speed_of_sound_offset", "%", 4, stated.speed_of_sound_offset, -most, most, 0.002)


def model_keys(run: Run) -> list[Key]:
    """Those that apply to this run. Each prior lies about the present value, and its spread is a quarter of the range.

    A constant wind is not among them. Real wind rises with the sun, and a constant that is fitted comes out far off.
    """
    pipe, well = run.pipe, run.thermowell
    assert pipe and well
    # A tenth of a millimetre more, so that no change of unit makes the well shorter than its sensor.
    shortest = max(round(well.sensing_length, 4) + 1e-4, 0.8 * well.immersion)
    immersion = max(well.immersion, shortest)
    keys = [
        _key("thermowell.conductivity", "W/(m*K)", 1, well.conductivity, 12, 60),
        _key("thermowell.immersion", "mm", 1, immersion, shortest, 1.25 * immersion),
        _key("thermowell.boss_height", "mm", 1, well.boss_height, 0.01, 0.08),
        _key("thermowell.neck_length", "mm", 1, well.neck_length, 0.02, 0.25),
        _key("thermowell.head_diameter", "mm", 1, well.head_diameter, 0.04, 0.12),
        _key("pipe.emissivity", "", 3, pipe.emissivity, 0.1, 1, logarithmic=False),
        _key("pipe.fittings_factor", "", 3, pipe.fittings_factor, 1, 1.5, logarithmic=False),
    ]
    if pipe.location == "outdoors":
        keys.append(_key("pipe.absorptance", "", 3, pipe.absorptance, 0.1, 1, logarithmic=False))
    if pipe.insulation.thickness:
        keys.append(_key("pipe.insulation.conductivity", "W/(m*K)", 4, pipe.insulation.conductivity, 0.025, 0.2))
    if well.time_constant is None:
        keys.append(
            _key("thermowell.sensor_time_constant", "s", 1, well.sensor_time_constant, 0, 90, logarithmic=False)
        )
    else:
        keys.append(_key("thermowell.time_constant", "s", 1, well.time_constant, 0, 200, logarithmic=False))
    return keys


def _key(path: str, unit: str, decimals: int, now: float, least: float, most: float, logarithmic: bool = True) -> Key:
    logarithmic = logarithmic and now > 0
    spread = (math.log(most / least) if logarithmic else most - least) / 4
    return Key(path, unit, decimals, now, min(least, now), max(most, now), spread, logarithmic)


class RunTables:
    """One run as its site file states it, with the full model. Trials and the printed lines both come from here."""

    def __init__(self, site: Site, run: str, reference: str = THERMOMETER) -> None:
        if site.run(run).thermowell is None:
            raise InputError(f'run "{run}" has no `thermowell`, so there is no model to fit; add it and the `pipe`')
        tables = read_definition(site.definition)
        self._name, self._run = run, tables["runs"][run]
        self._rest = {key: tables[key] for key in ("site", "gases", "stations") if key in tables}
        if reference == SOUND:
            # A thermometer that the log lacks would count as one that has failed.
            self._run.get("inputs", {}).pop(THERMOMETER, None)

    def written(self, values: Mapping[Key, float], *, full: bool = True) -> dict[str, Any]:
        run: dict[str, Any] = deepcopy(self._run)
        if full:
            run["thermowell"]["model"] = "full"
        for key, value in values.items():
            *parents, name = key.path.split(".")
            table = run
            for parent in parents:
                table = table.setdefault(parent, {})
            table[name] = key.written(value)
        return run

    def site(self, values: Mapping[Key, float], *, full: bool = True) -> Site:
        """With this run alone."""
        runs = {self._name: self.written(values, full=full)}
        return site_from_definition(pack_definition(self._rest | {"runs": runs}))
