"""One POST of a JSON object for each notification."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from gasline.site.notify import WebhookTable
from gasline.site.settings import Settings
from gasline_alerts.alarm_list import Case
from gasline_alerts.notifiers.notifier import Notifier, notification
from gasline_alerts.notifiers.posting import open_session, post


@asynccontextmanager
async def open_webhook(table: WebhookTable, settings: Settings) -> AsyncIterator[Notifier]:
    async def send(cases: list[Case]) -> None:
        for case in cases:
            body = notification(case, settings.name)
            await post(session, table.url.get_secret_value(), body, {"Idempotency-Key": case.id})

    async with open_session(table) as session:
        yield Notifier(send)
