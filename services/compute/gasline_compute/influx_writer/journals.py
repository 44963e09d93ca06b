"""The measurements that tell what happened: alarms, events, adjustments, and the pipeline's health."""

from collections.abc import Iterable, Iterator

from gasline.adjustments.entries import Entry
from gasline.bus.alarms import JournalEntry
from gasline.bus.events import Event
from gasline.bus.health import Health
from gasline_compute.influx_writer.lines import line


def alarm_line(entry: JournalEntry) -> bytes:
    alarm = entry.alarm
    # Whatever tells two entries of one moment apart is a tag, or the second would overwrite the first.
    tags = {
        "station": alarm.station,
        "run": alarm.run,
        "rule": alarm.rule,
        "subject": alarm.subject,
        "event": entry.event,
    }
    fields = {
        "alarm": alarm.id,
        "state": alarm.state,
        "priority": alarm.priority,
        "level": alarm.level,
        "message": alarm.message,
        "value": alarm.value,
        "limit": alarm.limit,
        "unit": alarm.unit or None,
        "cause": alarm.cause,
        "remedy": alarm.remedy,
        "who": entry.who,
        "note": entry.note or None,
    }
    return line("alarm", tags, fields, entry.time)


def event_line(event: Event) -> bytes:
    fields = {"old": event.old, "new": event.new, "version": event.version}
    return line("event", {"kind": event.kind, "place": event.place}, fields, event.time)


def entry_line(entry: Entry) -> bytes:
    fields = {
        "who": entry.who,
        "reason": entry.reason,
        "description": entry.description or None,
        "runs": ", ".join(entry.runs),
        "start_ms": entry.start // 1000,
        "end_ms": entry.end // 1000,
        "withdraws": entry.withdraws or None,
    }
    return line("adjustment", {"kind": entry.kind, "number": str(entry.number)}, fields, entry.time)


def health_lines(board: Iterable[Health], time: int) -> Iterator[bytes]:
    """Every instance's last word, all at one time, so that a query can add them up."""
    for health in board:
        fields: dict[str, float | str] = {
            **{name: value for name, value in health.figures.items() if name.isidentifier()},
            "version": health.version,
            "problems": len(health.problems),
            "problem": "; ".join(problem.message for problem in health.problems[:5]),
        }
        yield line("service_health", {"service": health.service, "instance": health.instance}, fields, time)
        for source in health.sources:
            fields = {
                "connected": source.connected,
                "reason": "" if source.connected else source.reason,
                "readings_total": source.readings,
                "rejected_total": source.rejected,
            }
            yield line("source_health", {"source": source.name, "type": source.type}, fields, time)
