"""`[alarms]`: the settings that hold for the whole site."""

from typing import Literal, get_args

from gasline.site.table import Delay, Duration, Table

Priority = Literal["low", "medium", "high", "critical"]
PRIORITIES: tuple[Priority, ...] = get_args(Priority)


class Alarms(Table):
    source_delay: Delay = 60.0
    longest_shelve: Duration = 7 * 86400.0
