"""One run's inputs in words and figures: where each comes from, what came last, and what the flow was computed with."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gasline import clock
from gasline.bus.last_readings import LastReading, RawValue
from gasline.inputs import INPUT_KINDS, group_of
from gasline.quality import ON_FALLBACK, InputState, InputStates, input_column
from gasline.site import Site
from gasline.site.inputs import Input
from gasline.site.modbus import ModbusSourceTable
from gasline.site.modbus_registers import locate
from gasline.site.sources import SourceTable
from gasline.site.table import public_url
from gasline.units import parse_unit, unit_words
from gasline.wording import capital, input_words

_ONLY_LIVE = (
    "source",
    "type",
    "source_address",
    "address",
    "raw",
    "raw_time",
    "time",
    "age_s",
    "stale_after_s",
    "reason",
)


@dataclass(frozen=True, slots=True)
class Cycle:
    """The operating point of a run's current result."""

    time: int
    values: Mapping[str, float]
    states: InputStates


@dataclass(frozen=True, slots=True)
class RunInputs:
    """None stands for a service that has not answered, or for a run without a current result."""

    site: Site
    now: int
    cycle: Cycle | None
    readings: Mapping[str, LastReading] | None
    # By source.
    raw: Mapping[str, Mapping[str, RawValue] | None]

    def describe(self, wanted: Input) -> dict[str, Any]:
        """What does not apply, or is not known, is None."""
        usual = INPUT_KINDS[wanted.name].dimension.usual
        row = {"name": wanted.name, "title": capital(input_words(wanted.name)), "unit": unit_words(usual)}
        return row | (self._constant(wanted) if wanted.source is None else self._live(wanted, wanted.source))

    def _constant(self, wanted: Input) -> dict[str, Any]:
        assert wanted.value
        value, gauge = wanted.value
        # A gauge pressure is used with the barometric pressure added.
        used = self._used(wanted) if gauge else _in_usual_unit(wanted, value)
        return dict.fromkeys(_ONLY_LIVE) | {"value": used, "fallback": False, "state": "constant"}

    def _live(self, wanted: Input, source: str) -> dict[str, Any]:
        table, lifetime = self.site.sources[source], wanted.lifetime(self.site.settings.cycle)
        raw = (self.raw.get(source) or {}).get(wanted.name)
        reading = (self.readings or {}).get(wanted.name)
        state, value = self._state(wanted, reading, lifetime), self._used(wanted)
        failed = state is not None and state >= InputState.MISSING
        # Compute may be away, or still on its way through a backlog.
        time = reading.time if reading else raw and raw.time
        return {
            "source": source,
            "type": table.type,
            "source_address": public_url(table.url),
            "address": _address(table, wanted),
            "raw": raw and raw.sent,
            "raw_time": clock.iso(raw.time) if raw and raw.time else None,
            "value": value,
            "fallback": failed and value is not None,
            "time": clock.iso(time) if time else None,
            "age_s": round((self.now - time) / clock.SECOND, 1) if time else None,
            "stale_after_s": lifetime,
            "state": "unknown" if state is None else state.name.lower(),
            "reason": self._reason(wanted, raw, reading, state),
        }

    def _used(self, wanted: Input) -> float | None:
        value = self.cycle.values.get(wanted.name) if self.cycle else None
        return None if value is None else _in_usual_unit(wanted, value)

    def _state(self, wanted: Input, reading: LastReading | None, lifetime: float) -> InputState | None:
        if self.cycle is None:
            return None
        code = int(self.cycle.states[input_column(wanted.name)])
        state = InputState(code % ON_FALLBACK)
        if state == InputState.GOOD or group_of(wanted.name) == wanted.name:
            return state
        # A result has only the worst state of all components, so this one's last reading has to tell.
        if reading is None:
            return None if self.readings is None else InputState.MISSING
        is_stale = self.cycle.time - reading.time >= clock.microseconds(lifetime)
        own = InputState.STALE if is_stale else InputState(reading.state)
        if reading.time <= self.cycle.time:
            return own
        # That reading came after the cycle, and holds for it only where the cycle's value bears it out.
        had_value = wanted.name in self.cycle.values and (wanted.fallback == "none" or code < ON_FALLBACK)
        if had_value == (own < InputState.MISSING):
            return own
        return None if had_value else state

    def _reason(
        self, wanted: Input, raw: RawValue | None, reading: LastReading | None, state: InputState | None
    ) -> str | None:
        if raw is None:
            return "no ingest service answers for this source"
        if raw.reason:
            return raw.reason
        if state == InputState.OUT_OF_RANGE:
            low, high = (f"{_in_usual_unit(wanted, end):.7g}" for end in wanted.limits)
            unit = unit_words(INPUT_KINDS[wanted.name].dimension.usual) + " gauge" * wanted.conversion.gauge
            return f"the plausible range is {low} to {high} {unit}"
        if raw.time is None:
            never = self.readings is not None and reading is None
            return "nothing has come" if never else "nothing has come since ingest began to read the source"
        return None


def _in_usual_unit(wanted: Input, value: float) -> float:
    dimension = INPUT_KINDS[wanted.name].dimension
    return parse_unit(dimension.usual, dimension).shown(value)


def _address(table: SourceTable, wanted: Input) -> str:
    if isinstance(table, ModbusSourceTable):
        location = locate(wanted, table.dialect)
        parts = [str(location), location.encoding, None if location.bit is None else f"bit {location.bit}"]
    else:
        element = None if wanted.element is None else f"element {wanted.element}"
        parts = [wanted.topic or wanted.node, wanted.path and f"path {wanted.path}", element]
    return ", ".join(filter(None, parts))
