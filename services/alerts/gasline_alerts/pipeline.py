"""The pipeline's own alarms, from what the services say of themselves and from their silence."""

from collections.abc import Iterator

import msgspec

from gasline.bus.health import Health
from gasline.site import Site
from gasline.wording import capital, stream_words
from gasline_alerts.findings import AlarmChange, Finding, identifier

_SILENCES = {"ingest": "no readings are taken", "compute": "no flow is computed and no run is watched"}
# These are reports of something that has happened, and need no time to prove themselves.
_AT_ONCE = ("site_file", "late_data", "clock")
# Their subject may be a source, and they then concern only its stations.
_OF_A_SOURCE = ("source_down", "clock", "input")


class Trouble(msgspec.Struct):
    rule: str
    subject: str
    message: str
    # The service whose word ends it.
    reporter: str
    active: bool = False
    # Seconds for which it has been seen, and for which it has not been seen since.
    present: float = 0.0
    absent: float = 0.0


class Pipeline:
    def __init__(self, site: Site, saved: list[Trouble]) -> None:
        self._settings = site.alarms
        stations: dict[str, set[str]] = {}
        self._runs: dict[str, set[str]] = {}
        for name, run in site.runs.items():
            for wanted in run.inputs.values():
                if wanted.source:
                    stations.setdefault(wanted.source, set()).add(run.station)
                    self._runs.setdefault(wanted.source, set()).add(name)
        for station, signal in site.signals():
            stations.setdefault(signal.source, set()).add(station)
        self._stations = {source: tuple(sorted(names)) for source, names in stations.items()}
        self._troubles = {_id(trouble): trouble for trouble in saved if self._counts(trouble)}

    def saved(self) -> list[Trouble]:
        return list(self._troubles.values())

    def standing(self) -> set[str]:
        return {alarm for alarm, trouble in self._troubles.items() if trouble.active}

    def extents(self, now: int) -> list[AlarmChange]:
        """The alarms that stand, with the runs and stations that they concern under this site file."""
        return [self._change(trouble, now) for trouble in self._troubles.values() if trouble.active]

    def sources_in_trouble(self) -> set[str]:
        """The sources whose inputs are sure to fail for a reason that has, or will have, an alarm of its own."""
        troubles = [(trouble.rule, trouble.subject) for trouble in self._troubles.values()]
        if {("service_silent", "ingest"), ("back_pressure", "GASLINE_READINGS")} & set(troubles):
            return set(self._stations)
        return {subject for rule, subject in troubles if rule == "source_down"}

    def take(self, own: Health, others: list[Health], now: int, elapsed: float) -> list[AlarmChange]:
        # Without the bus we hear nobody, and that says nothing about them.
        deaf = any(problem.rule == "bus" for problem in own.problems)
        healths = [own] if deaf else [own, *others]
        heard = {health.service for health in healths} | (set() if deaf else {"board"})
        found = {_id(trouble): trouble for trouble in self._find(healths, deaf) if self._counts(trouble)}
        changes = []
        for alarm, trouble in (found | self._troubles).items():
            self._troubles[alarm] = trouble
            if alarm in found:
                # Another edit is refused for another reason, and the first one may be mended by now.
                is_news = trouble.rule == "site_file" and trouble.message != found[alarm].message
                trouble.message, trouble.reporter = found[alarm].message, found[alarm].reporter
                trouble.present, trouble.absent = trouble.present + elapsed, 0.0
                if (is_news or not trouble.active) and trouble.present >= self._delay(trouble.rule):
                    trouble.active = True
                    changes.append(self._change(trouble, now))
            elif trouble.reporter in heard or not trouble.active:
                # A link that keeps dropping stays one trouble, and its time down adds up.
                trouble.absent += elapsed
                if trouble.absent >= self._settings.pipeline_delay:
                    del self._troubles[alarm]
                    if trouble.active:
                        changes.append(AlarmChange(alarm=alarm, rule=trouble.rule, time=now, level=None))
        return changes

    def _counts(self, trouble: Trouble) -> bool:
        used = trouble.rule != "source_down" or trouble.subject in self._stations
        return used and self._settings.priority(trouble.rule) is not None

    def _delay(self, rule: str) -> float:
        if rule in ("source_down", "service_silent"):
            return self._settings.source_delay
        return 0.0 if rule in _AT_ONCE else self._settings.pipeline_delay

    def _find(self, healths: list[Health], deaf: bool) -> Iterator[Trouble]:
        for health in healths:
            # A service that nobody can hear has no way to say so; its last word of that is out of date.
            problems = [problem for problem in health.problems if problem.rule != "bus" or deaf]
            yield from (Trouble(each.rule, each.subject, each.message, health.service) for each in problems)
        if deaf:
            return
        alive = {health.service for health in healths}
        for service, consequence in _SILENCES.items():
            if service not in alive and (service != "ingest" or self._stations):
                yield Trouble("service_silent", service, f"No {service} service is running: {consequence}.", "board")
        if "ingest" in alive:
            # While a source moves between two processes, both may speak of it. The later word counts.
            by_time = sorted(healths, key=lambda health: health.time)
            sources = {source.name: source for health in by_time for source in health.sources}
            for name in self._stations:
                if name not in sources:
                    yield Trouble("source_down", name, f'No ingest process serves the source "{name}".', "ingest")
                elif not (source := sources[name]).connected:
                    message = f'The source "{name}" at {source.address} is down: {source.reason}'
                    yield Trouble("source_down", name, message, "ingest")

    def _change(self, trouble: Trouble, now: int) -> AlarmChange:
        return AlarmChange(
            alarm=_id(trouble),
            rule=trouble.rule,
            time=now,
            level="alarm",
            finding=Finding(_as_sentence(trouble.message)),
            subject=trouble.subject,
            # A wrong clock or archive is one device's, which may serve few of its source's runs.
            runs=tuple(self._runs.get(trouble.subject, ())) if trouble.rule == "source_down" else (),
            stations=self._stations.get(trouble.subject, ()) if trouble.rule in _OF_A_SOURCE else (),
        )


def _as_sentence(message: str) -> str:
    """The services word their problems for a log."""
    first, newline, rest = message.partition("\n")
    first = capital(stream_words(first))
    return first + (newline + rest if newline else "" if first.endswith((".", "?", "!")) else ".")


def _id(trouble: Trouble) -> str:
    return identifier(trouble.rule, "", trouble.subject)
