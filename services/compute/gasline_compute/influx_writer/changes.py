"""What is to be done to the database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gasline.influx.influxql import literal

_NAMES_AT_ONCE = 250


@dataclass(frozen=True, slots=True)
class Deletion:
    """The points whose `tag` is one of `names`, from `first` to `last` (microseconds, both included)."""

    measurement: str
    tag: str
    names: Sequence[str]
    first: int
    last: int
    # Only those of this station.
    station: str | None = None

    def statements(self) -> Iterator[str]:
        for start in range(0, len(self.names), _NAMES_AT_ONCE):
            names = " OR ".join(
                f'"{self.tag}" = {literal(name)}' for name in self.names[start : start + _NAMES_AT_ONCE]
            )
            times = f"time >= {self.first * 1000} AND time <= {self.last * 1000}"
            station = "" if self.station is None else f' AND "station" = {literal(self.station)}'
            yield f'DELETE FROM "{self.measurement}" WHERE ({names}){station} AND {times}'


@dataclass(frozen=True, slots=True)
class WriteBatch:
    """The deletions come first, and the lines put back every point that they take. So a change can be repeated."""

    lines: Sequence[bytes]
    deletions: Sequence[Deletion] = ()
    # The next changes write these lines again, so they are neither counted nor set aside now.
    provisional: bool = False
