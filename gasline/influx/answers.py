"""What a server answered, and the failure that it stands for."""

import math
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Any

import msgspec

from gasline import clock
from gasline.errors import GaslineError

_LONGEST_RETRY_AFTER = 3600.0


class InfluxError(GaslineError):
    """The server is away or refuses us. The data is not at fault, and the same request may succeed later."""

    def __init__(self, message: str, status: int | None = None, retry_after: float = 0.0) -> None:
        super().__init__(message)
        # None where no answer came.
        self.status = status
        self.retry_after = retry_after


@dataclass(frozen=True, slots=True)
class Answer:
    status: int
    body: bytes
    retry_after: float = 0.0
    version: str = ""

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def json(self) -> dict[str, Any]:
        """The body, or nothing if it is not a JSON object."""
        try:
            return msgspec.json.decode(self.body, type=dict[str, Any])
        except (ValueError, msgspec.DecodeError):
            return {}

    @property
    def text(self) -> str:
        """The server's own words, on one line."""
        found = self.json()
        words = str(found.get("message") or found.get("error") or self.body.decode(errors="replace"))
        # InfluxDB 3 gives the cause for each line apart.
        if found.get("data"):
            words += f": {found['data']}"
        return " ".join(words.split())


def parse_retry_after(header: str, now: int) -> float:
    """The seconds that a Retry-After header asks for, as a number or as a date. 0 if it is neither."""
    try:
        seconds = float(header)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(header).timestamp() - now / clock.SECOND
        except (ValueError, OverflowError):
            return 0.0
    return 0.0 if math.isnan(seconds) else min(max(seconds, 0.0), _LONGEST_RETRY_AFTER)
