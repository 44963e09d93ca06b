"""`[site]`: the clock, the gas day and the base conditions."""

import re
from datetime import time
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from gasline.periods import Calendar
from gasline.site.base import BaseConditions
from gasline.site.paths import SitePath
from gasline.site.table import Delay, Duration, Table, TimeZone


def check_cycle(seconds: float) -> float:
    milliseconds = round(seconds * 1000)
    if milliseconds < 100 or abs(seconds * 1000 - milliseconds) > 1e-6 or 3_600_000 % milliseconds:
        raise ValueError('a cycle is at least 0.1 s and divides the hour evenly, such as "1 s" or "5 s"')
    return milliseconds / 1000


class Settings(Table):
    name: str = "gasline"
    timezone: TimeZone = "UTC"
    gas_day_start: time = time(0)
    cycle: Duration = 1.0
    max_wait: Delay = Field(default=1.0, le=60.0)
    data_dir: SitePath = Field(default=Path("data"), validate_default=True)
    base: BaseConditions = BaseConditions()

    _whole_cycles = field_validator("cycle")(check_cycle)

    @field_validator("gas_day_start", mode="before")
    @classmethod
    def _whole_hour(cls, written: Any) -> time:
        found = re.fullmatch(r"([01]?\d|2[0-3]):00(:00)?", str(written).strip())
        if not found:
            raise ValueError(f'"{written}" is not a whole hour; write for example "07:00"')
        return time(int(found[1]))

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.zone, self.gas_day_start)
