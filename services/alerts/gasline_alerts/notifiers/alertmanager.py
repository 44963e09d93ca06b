"""Prometheus Alertmanager's API v2. It forgets an alert that is not repeated, and knows one by its labels."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import urlsplit

from gasline import clock
from gasline.site.notify import AlertmanagerTable
from gasline.site.settings import Settings
from gasline.wording import alarm_title
from gasline_alerts.alarm_list import Case
from gasline_alerts.notifiers.notifier import Notifier
from gasline_alerts.notifiers.posting import open_session, post

_PATH = "/api/v2/alerts"
_REPEAT = 60.0
_VALID = 5 * 60 * clock.SECOND


@asynccontextmanager
async def open_alertmanager(table: AlertmanagerTable, settings: Settings) -> AsyncIterator[Notifier]:
    parts = urlsplit(table.url.get_secret_value())
    url = parts._replace(path=parts.path.rstrip("/").removesuffix(_PATH) + _PATH).geturl()
    firing: dict[str, dict[str, Any]] = {}

    async def send(cases: list[Case]) -> None:
        now = clock.now()
        alerts = {case.alarm.id: _alert(case, settings.name, now) for case in cases}
        # With another priority it is another alert to Alertmanager, so the old one has to end.
        replaced = [old for key, new in alerts.items() if (old := firing.get(key)) and old["labels"] != new["labels"]]
        await post(session, url, [*({**old, "endsAt": clock.iso(now)} for old in replaced), *alerts.values()], {})
        for case in cases:
            firing[case.alarm.id] = alerts[case.alarm.id]
            if case.alarm.state == "cleared":
                del firing[case.alarm.id]

    async with open_session(table) as session:
        yield Notifier(send, at_once=200, repeat=_REPEAT)


def _alert(case: Case, site: str, now: int) -> dict[str, Any]:
    alarm = case.alarm
    labels = {
        "alertname": alarm.rule,
        "alarm": alarm.id,
        "site": site,
        "station": alarm.station,
        "run": alarm.run,
        "subject": alarm.subject,
        "severity": alarm.priority,
    }
    annotations = {
        "title": alarm_title(alarm.rule, alarm.subject),
        "summary": alarm.message,
        "cause": alarm.cause,
        "remedy": alarm.remedy,
    }
    return {
        "labels": {key: value for key, value in labels.items() if value},
        "annotations": {key: value for key, value in annotations.items() if value},
        "startsAt": clock.iso(min(alarm.raised, now)),
        "endsAt": clock.iso(now + _VALID if alarm.state == "active" else now),
    }
