"""What keeps a source's outages from being filled. The faults that last are one alarm."""

from gasline.service import Service
from gasline_ingest.source import Sink, printable

_LONGEST_MESSAGE = 600


class Faults:
    def __init__(self, service: Service, source: str, sink: Sink) -> None:
        self._service, self._source, self._sink = service, source, sink
        # By place: the reason, or None for a first failure that may pass.
        self._reasons: dict[str, str | None] = {}

    def note(self, place: str, reason: str, *, may_pass: bool = False) -> None:
        self._sink.reject(place, reason)
        self._reasons[place] = None if may_pass and place not in self._reasons else reason
        self._tell()

    def end(self, place: str) -> None:
        self._reasons.pop(place, None)
        self._tell()

    def end_all(self) -> None:
        self._reasons.clear()
        self._tell()

    def _tell(self) -> None:
        message = None
        if lasting := [f"{place}: {reason}" for place, reason in self._reasons.items() if reason]:
            others = f" (and {len(lasting) - 1} more)" * (len(lasting) > 1)
            message = f'Source "{self._source}", {printable(lasting[0], _LONGEST_MESSAGE)}{others}'
        self._service.set_problem("input", self._source, message)
