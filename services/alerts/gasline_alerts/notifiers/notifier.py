"""What a notifier is, and the JSON form of a notification."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from gasline import clock
from gasline.wording import alarm_title
from gasline_alerts.alarm_list import Case


class Undelivered(Exception):
    """Why, in words that hold no secret."""


@dataclass(frozen=True, slots=True)
class Notifier:
    # Returns once the receiver has taken them all.
    send: Callable[[list[Case]], Awaitable[None]]
    at_once: int = 1
    # The seconds after which the receiver must hear of every standing alarm again.
    repeat: float | None = None


def notification(case: Case, site: str) -> dict[str, Any]:
    alarm = case.alarm
    return {
        "version": 1,
        "id": case.id,
        "alarm": alarm.id,
        "site": site,
        "station": alarm.station,
        "run": alarm.run,
        "rule": alarm.rule,
        "subject": alarm.subject,
        "state": alarm.state,
        "event": case.event,
        "priority": alarm.priority,
        "level": alarm.level,
        "time": clock.iso(case.time),
        "raised": clock.iso(alarm.raised),
        "title": alarm_title(alarm.rule, alarm.subject),
        "message": message_of(case),
        "value": alarm.value,
        "limit": alarm.limit,
        "unit": alarm.unit,
        "cause": alarm.cause,
        "remedy": alarm.remedy,
    }


def message_of(case: Case) -> str:
    return f"Cleared. It was: {case.alarm.message}" if case.alarm.state == "cleared" else case.alarm.message


async def in_own_thread(call: Callable[[], None]) -> None:
    """A receiver that hangs must neither take a thread of the shared pool nor keep the process from ending."""
    outcome: Future[None] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            call()
        except Exception as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    threading.Thread(target=run, daemon=True).start()
    await asyncio.wrap_future(outcome)
