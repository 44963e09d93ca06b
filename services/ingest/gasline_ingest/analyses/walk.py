"""From the spells of an analysis to what the bus must hold: new analyses, refreshes, and replacements."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gasline.quality import InputState
from gasline_ingest.analyses.rules import Objection, Rules
from gasline_ingest.analyses.timeline import REFRESHES, Entry, Snapshot, Spell

_LEFT_OVER = "the conditions hold again, but the values are still those that they refused"
_RESTLESS = "its values keep changing; shorten `settle` or the poll, or `leave_out` what is measured continuously"

Values = tuple[float | None, ...]


class Whole(NamedTuple):
    """An analysis as it is put on the bus. One without values takes back another."""

    time: int
    values: Values
    state: int


class Walk:
    """One pass over the spells, in order of time."""

    def __init__(self, rules: Rules, sent: dict[int, Whole], lifetime: int, settle: int) -> None:
        self._rules, self._sent = rules, sent
        self._lifetime, self._settle = lifetime, settle
        # Latest first.
        self._sent_times = sorted(sent, reverse=True)
        self.standing: Whole | None = None
        self.refused: Values | None = None
        self.news: list[Whole] = []

    def through(self, spell: Spell, *, settled: bool, is_floor: bool) -> str | None:
        """Returns why its last values do not count."""
        first, objection = self._whole(*spell.moments[0]), self._rules.objection(*spell.moments[0])
        refusal = objection is not None and objection.is_refusal
        # Only a refusal that is seen to end at once can be the rest of an update.
        is_passing = spell.end is not None and spell.end - spell.start <= self._settle and not spell.cut_off
        if refusal and not is_passing and None not in first.values:
            self.refused = first.values
        if not settled:
            objection = Objection(_RESTLESS)
        elif objection is None and first.values == self.refused and not self._stands(first):
            # The stream number or a flag has changed ahead of the components.
            objection = Objection(_LEFT_OVER)

        earlier = self._sent.get(spell.start)
        if objection is None and not is_floor:
            self._put(first)
            self.refused = None
        elif earlier and earlier.values == first.values and not refusal and (settled or spell.cut_off):
            # Losing sight of an analysis afterwards says nothing against it.
            self.standing = earlier

        refreshes = dict(self._refreshes(spell)) if objection is None else {}
        for time in sorted({*self._sent_within(spell), *refreshes}):
            if time in self._sent:
                self._keep_in_line(time, first if objection is None else None)
            elif not self._is_fresh(refreshes[time]):
                self._put(refreshes[time])
        objection = self._rules.objection(*spell.moments[-1]) or objection
        return objection.reason if objection else None

    def _whole(self, time: int, snapshot: Snapshot) -> Whole:
        parts = snapshot[: len(self._rules.parts)]
        state = max((entry.state for entry in parts if entry), default=InputState.MISSING)
        return Whole(time, tuple(entry.value if entry else None for entry in parts), state)

    def _stands(self, whole: Whole) -> bool:
        return self.standing is not None and self.standing.values == whole.values

    def _is_fresh(self, whole: Whole) -> bool:
        if not self._stands(whole) or self.standing is None or self.standing.state != whole.state:
            return False
        return whole.time - self.standing.time < self._lifetime // REFRESHES

    def _refreshes(self, spell: Spell) -> Iterator[tuple[int, Whole]]:
        """The times up to which every part has been heard again, while the conditions still held."""
        for time, snapshot in spell.moments[1:]:
            parts: Sequence[Entry | None] = snapshot[: len(self._rules.parts)]
            heard = min(entry.heard for entry in parts if entry)
            if heard > spell.start and self._rules.objection(time, snapshot) is None:
                yield heard, self._whole(heard, snapshot)

    def _sent_within(self, spell: Spell) -> Iterator[int]:
        while self._sent_times and (spell.end is None or self._sent_times[-1] < spell.end):
            if (time := self._sent_times.pop()) >= spell.start:
                yield time

    def _keep_in_line(self, time: int, own: Whole | None) -> None:
        """A reading cannot be taken off the bus. It is replaced by what should hold at its time."""
        sent, right = self._sent[time], own or self.standing
        if right and right.values == sent.values:
            self.standing = sent
        elif right and (own or time - right.time < self._lifetime):
            self._put(right._replace(time=time))
        else:
            self._put(Whole(time, (None,) * len(sent.values), InputState.STALE if right else InputState.MISSING))

    def _put(self, whole: Whole) -> None:
        self.standing = whole
        if self._sent.get(whole.time) != whole:
            self._sent[whole.time] = whole
            self.news.append(whole)
