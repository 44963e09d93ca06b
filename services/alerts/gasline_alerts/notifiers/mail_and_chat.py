"""Mail and chat through Apprise. What waits together goes out as one message."""

import asyncio
import logging
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import TYPE_CHECKING

from gasline import clock
from gasline.site.notify import AppriseTable
from gasline.site.settings import Settings
from gasline.wording import alarm_title
from gasline_alerts.alarm_list import Case
from gasline_alerts.findings import listing
from gasline_alerts.notifiers.notifier import Notifier, Undelivered, in_own_thread, message_of

if TYPE_CHECKING:
    import apprise

# A message spells out so many alarms, and counts the rest.
_SPELLED_OUT = 10


@asynccontextmanager
async def open_apprise(table: AppriseTable, settings: Settings) -> AsyncIterator[Notifier]:
    target = await asyncio.to_thread(_load, table.url.get_secret_value())

    async def send(cases: list[Case]) -> None:
        await in_own_thread(partial(_notify, target, cases, settings))

    yield Notifier(send, at_once=100_000)


def _load(url: str) -> "apprise.Apprise":
    import apprise  # Tens of megabytes, which a site without mail or chat need not hold.

    # Its log repeats addresses and the receivers' answers, and either may hold a secret.
    logging.getLogger("apprise").disabled = True
    target = apprise.Apprise(asset=apprise.AppriseAsset(app_id="gasline", app_desc="gasline", async_mode=False))
    if not target.add(url) or len(target) != 1:
        raise Undelivered("its `url` is not one address that Apprise knows; try it with the `apprise` command")
    return target


def _notify(target: "apprise.Apprise", cases: list[Case], settings: Settings) -> None:
    import apprise

    active = sum(case.alarm.state == "active" for case in cases)
    title = _headline(cases[0]) if len(cases) == 1 else f"{active} active, {len(cases) - active} cleared"
    parts = [
        f"{_headline(case)}, {clock.to_datetime(case.time, settings.zone):%Y-%m-%d %H:%M:%S %Z}\n{message_of(case)}"
        for case in cases[:_SPELLED_OUT]
    ]
    if len(cases) > _SPELLED_OUT:
        parts.append(f"{len(cases) - _SPELLED_OUT} more are in the console.")
    kind = apprise.NotifyType.FAILURE if active else apprise.NotifyType.SUCCESS
    body, title = _no_mentions("\n\n".join(parts)), _no_mentions(" ".join(f"{settings.name}: {title}".split()))
    if not target.notify(body, title, kind, body_format=apprise.NotifyFormat.TEXT):
        raise Undelivered("the mail or chat service did not take the message")


def _headline(case: Case) -> str:
    alarm = case.alarm
    place = " / ".join(filter(None, (alarm.station, alarm.run)))
    if len(alarm.all_stations) > 1:
        place = listing(list(alarm.all_stations), 3)
    state = "cleared" if alarm.state == "cleared" else f"{alarm.level}, {alarm.priority} priority"
    return f"{alarm_title(alarm.rule, alarm.subject)}{place and ' at '}{place} ({state})"


def _no_mentions(text: str) -> str:
    # Chat services ring a whole room for @everyone even in plain text. A word joiner is invisible, and stops that.
    return re.sub(r"@(?=[\w&])", "@\u2060", text)
