"""What goes wrong on a bus that is connected. Calls are tried again for ever, so an error that lasts must be told."""

import logging
import time
from dataclasses import dataclass

log = logging.getLogger(__name__)

# In seconds. An election or a restart of the server is over sooner.
LASTS_AFTER = 5.0
# A call that has not failed for this long was given up by its caller.
_ABANDONED_AFTER = 15.0
_LOSS_SHOWN = 600.0


@dataclass(slots=True)
class _Failure:
    since: float
    latest: float
    message: str = ""


class LastingErrors:
    """`action` says what was tried, such as "writing gasline.readings.0"."""

    def __init__(self) -> None:
        self._failures: dict[str, _Failure] = {}
        self._losses: dict[str, tuple[float, str]] = {}

    def failed(self, action: str, error: Exception | str) -> None:
        now, failure = time.monotonic(), self._failures.get(action)
        if failure is None or now - failure.latest > _ABANDONED_AFTER:
            failure = self._failures[action] = _Failure(now, now)
        failure.latest = now
        if now - failure.since >= LASTS_AFTER:
            message = f"{action} keeps failing, and is tried again: {str(error) or 'the server does not answer'}"
            if not failure.message:
                log.warning("bus: %s", message)
            failure.message = message

    def succeeded(self, action: str) -> None:
        if (failure := self._failures.pop(action, None)) and failure.message:
            log.info("bus: %s works again", action)

    def lost(self, subject: str, message: str) -> None:
        """Data is gone or cannot be used. That has no end, so it is shown for ten minutes."""
        if subject not in self.current():
            log.warning("bus: %s", message)
        self._losses[subject] = time.monotonic(), message

    def current(self) -> dict[str, str]:
        """A message for each subject of the `bus_error` alarm."""
        now = time.monotonic()
        self._failures = {key: each for key, each in self._failures.items() if now - each.latest <= _ABANDONED_AFTER}
        found = {subject: message for subject, (when, message) in self._losses.items() if now - when < _LOSS_SHOWN}
        # One cause usually fails many calls, and one alarm serves for them all.
        if lasting := [failure.message for failure in self._failures.values() if failure.message]:
            found["calls"] = lasting[0] + (f" ({len(lasting) - 1} other calls fail too)" if lasting[1:] else "")
        return found
