"""What one notifier has been told, and what it has yet to be told."""

import msgspec

from gasline.site.alarms import PRIORITIES
from gasline.site.notify import Route
from gasline_alerts.alarm_list import Case


class Outbox(msgspec.Struct):
    """Only the latest news of each alarm waits. So it stays bounded, and nobody is paged about what has cleared."""

    # By alarm: the id of the news that made it active for this notifier.
    told: dict[str, str] = {}
    waiting: dict[str, Case] = {}

    def offer(self, case: Case, name: str, route: Route) -> bool:
        """Whether it is to be sent."""
        alarm = case.alarm
        if alarm.state == "cleared":
            if self.told.pop(alarm.id, None) is None:
                return False
        elif alarm.shelved_until is not None or self.told.get(alarm.id) == case.id:
            return False
        elif alarm.id in self.told or _routed(case, name, route):
            self.told[alarm.id] = case.id
        else:
            return False
        self.waiting[alarm.id] = case
        return True

    def recall(self) -> None:
        """Take back the pages that wait, to be offered again once it is known that they still hold."""
        for alarm in [alarm for alarm, case in self.waiting.items() if case.alarm.state == "active"]:
            del self.waiting[alarm]
            self.told[alarm] = ""

    def delivered(self, case: Case) -> None:
        if (latest := self.waiting.get(case.alarm.id)) and latest.id == case.id:
            del self.waiting[case.alarm.id]


def _routed(case: Case, name: str, route: Route) -> bool:
    alarm = case.alarm
    return (
        PRIORITIES.index(alarm.priority) >= PRIORITIES.index(route.min_priority)
        and (route.rules is None or alarm.rule in route.rules)
        and (route.stations is None or not case.stations or not set(route.stations).isdisjoint(case.stations))
        and (alarm.rule, alarm.subject) != ("notifier", name)
    )
