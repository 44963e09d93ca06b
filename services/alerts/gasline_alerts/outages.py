"""`input`: the inputs of one source that fail together are one alarm.

A broker does not tell which gateway a topic comes from, but a gateway's inputs all fall silent at the same moment. An
input that went stale failed between its last reading and then; inputs whose spans overlap are taken to have one cause.
"""

from collections.abc import Callable, Collection, Iterator
from itertools import count

import msgspec

from gasline import clock
from gasline.site import Site
from gasline.site.runs import WEATHER_INPUTS
from gasline.wording import input_words
from gasline_alerts.findings import AlarmChange, Finding, identifier, listing
from gasline_alerts.rules.inputs import live_inputs

# How far apart two inputs of one gateway may fail. An alarm waits as long for the rest of its inputs.
_TOGETHER = 10.0
_THERMOMETER_CHECKS = ("solar_irradiance", "wall_temperature", "reference_temperature", "speed_of_sound")
_WORDS = {"stale": "has stopped coming", "missing": "has no value", "bad": "is marked bad"}


class Outage(msgspec.Struct):
    alarm: str
    source: str
    # When its cause came, at the earliest and at the latest.
    earliest: int
    latest: int
    witness: str
    # Inputs fail and return over some seconds, so the alarm is raised or reworded only at this time.
    due: int | None
    changed: int
    stations: set[str] = set()
    # By run and input: what is wrong with it.
    members: dict[str, dict[str, str]] = {}


class Outages:
    def __init__(self, site: Site, saved: list[Outage], failing: Collection[tuple[str, str]]) -> None:
        """`failing` holds the runs and inputs that still count as failed under this site file."""
        self._site, self._open = site, {outage.alarm: outage for outage in saved}
        self._homes: dict[tuple[str, str], Outage] = {}
        self._touched = set(self._open)
        self._wait = clock.microseconds(min(_TOGETHER, site.alarms.input_delay))
        for outage in saved:
            for run, group in [(run, group) for run, groups in outage.members.items() for group in groups]:
                self._homes[run, group] = outage
                if (run, group) not in failing:
                    self._leave(run, group)

    def saved(self) -> list[Outage]:
        return list(self._open.values())

    def take(self, change: AlarmChange) -> None:
        """A change of one input of one run."""
        run, group = str(change.run), change.subject
        outage = self._leave(run, group) if change.level is None else self._join(run, group, change)
        if outage:
            outage.changed = max(outage.changed, change.time)
            outage.due = outage.due or change.time + self._wait
            self._touched.add(outage.alarm)

    def changes(self, seen: Callable[[str], int], until: int) -> Iterator[AlarmChange]:
        """What is due up to a time. `seen` gives the time of a run's latest result."""
        touched, self._touched = self._touched, set()
        for outage in [self._open[alarm] for alarm in sorted(touched)]:
            if not outage.members:
                del self._open[outage.alarm]
                yield AlarmChange(alarm=outage.alarm, rule="input", time=outage.changed, level=None)
            elif outage.due is not None and min(seen(outage.witness), until) < outage.due:
                self._touched.add(outage.alarm)
            else:
                outage.changed, outage.due = outage.due or outage.changed, None
                yield self._describe(outage)

    def _leave(self, run: str, group: str) -> Outage | None:
        if outage := self._homes.pop((run, group), None):
            del outage.members[run][group]
            if not outage.members[run]:
                del outage.members[run]
            if outage.witness not in outage.members:
                outage.witness = next(iter(outage.members), run)
        return outage

    def _join(self, run: str, group: str, change: AlarmChange) -> Outage:
        table, state, delay = self._site.runs[run], change.finding.message, self._site.alarms.input_delay
        wanted, slack = live_inputs(table)[group], clock.microseconds(_TOGETHER)
        latest = change.time - clock.microseconds(delay)
        silent = state in ("stale", "missing")
        earliest = latest - silent * clock.microseconds(wanted.lifetime(self._site.settings.cycle))

        def explains(outage: Outage) -> bool:
            overlaps = earliest - slack <= outage.latest and outage.earliest <= latest + slack
            # A slow input's span is so long that it overlaps outages anywhere.
            near = abs(latest - outage.latest) <= 3 * slack or table.station in outage.stations
            return outage.source == wanted.source and overlaps and near and bool(outage.members)

        outage = self._homes.get((run, group)) or next(filter(explains, reversed(self._open.values())), None)
        if outage is None:
            # An outage that this input once began may still stand for others. This failure is not that one.
            names = (identifier("input", run, group, number) for number in count())
            alarm = next(name for name in names if name not in self._open)
            outage = self._open[alarm] = Outage(alarm, str(wanted.source), earliest, latest, run, None, change.time)
        outage.members.setdefault(run, {})[group] = state
        outage.stations.add(table.station)
        self._homes[run, group] = outage
        return outage

    def _describe(self, outage: Outage) -> AlarmChange:
        members = [(run, group, state) for run, groups in outage.members.items() for group, state in groups.items()]
        runs, groups = sorted(outage.members), sorted({group for _, group, _ in members})
        stations = sorted({self._site.runs[run].station for run in runs})
        states = {state for _, _, state in members}
        words = _WORDS.get(states.pop(), "is outside its plausible range") if len(states) == 1 else "has failed"
        where = "" if len(runs) == 1 else f" on {len(runs)} runs ({listing(runs)})"
        named = sorted(map(input_words, groups))
        message = f'Data from the source "{outage.source}" {words}{where}: {listing(named, 6)}.'
        remedy = "check the instrument and its wiring" if len(groups) == 1 else "check the gateway and its link"
        return AlarmChange(
            alarm=outage.alarm,
            rule="input",
            time=outage.changed,
            # Without the weather the flow still stands; only its error cannot be estimated.
            level="warning" if set(groups) <= {*WEATHER_INPUTS, *_THERMOMETER_CHECKS} else "alarm",
            finding=Finding(f"{message} Remedy: {remedy}.", len(members), unit="inputs", remedy=remedy),
            subject=groups[0] if len(groups) == 1 else outage.source,
            run=runs[0] if len(runs) == 1 else None,
            runs=tuple(runs),
            stations=tuple(stations),
            witness=outage.witness,
        )
