"""The notifiers. A new one is a file here, a case below, and its table in `gasline.site.notify`."""

from contextlib import AbstractAsyncContextManager

from gasline.site.notify import NotifyTable
from gasline.site.settings import Settings
from gasline_alerts.notifiers.alertmanager import open_alertmanager
from gasline_alerts.notifiers.mail_and_chat import open_apprise
from gasline_alerts.notifiers.mqtt import open_mqtt
from gasline_alerts.notifiers.notifier import Notifier
from gasline_alerts.notifiers.webhook import open_webhook


def open_notifier(table: NotifyTable, settings: Settings) -> AbstractAsyncContextManager[Notifier]:
    match table.type:
        case "webhook":
            return open_webhook(table, settings)
        case "alertmanager":
            return open_alertmanager(table, settings)
        case "mqtt":
            return open_mqtt(table, settings)
        case "apprise":
            return open_apprise(table, settings)
