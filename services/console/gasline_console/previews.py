"""The adjustments that operators have previewed. They live in memory, so a restart ends them."""

import secrets
import time
from dataclasses import dataclass, field

from gasline.adjustments.entries import Entry
from gasline.adjustments.requests import Plan

_MOST_KEPT, _KEPT_SECONDS = 100, 1800


@dataclass(slots=True)
class Preview:
    # The name of the login that has seen it. No other may apply it.
    owner: str
    plan: Plan
    # That of the `Review` which was shown.
    fingerprint: bytes
    made: float = field(default_factory=time.monotonic)
    # Once it is applied. Asking again then gives this, even after a withdrawal.
    entry: Entry | None = None


class Previews:
    def __init__(self) -> None:
        self._kept: dict[str, Preview] = {}

    def keep(self, preview: Preview) -> str:
        """Returns its id."""
        if len(self._kept) >= _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        self._kept[key := secrets.token_hex(16)] = preview
        return key

    def find(self, key: str, owner: str) -> Preview | None:
        found = self._kept.get(key)
        return found if found and found.owner == owner and time.monotonic() - found.made < _KEPT_SECONDS else None
