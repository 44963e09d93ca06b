"""The late readings that wait to revise their blocks, and the order in which the blocks take their turn."""

from dataclasses import dataclass

from gasline.bus.readings import Readings
from gasline.clock import SECOND
from gasline.metrology.arrays import Mask
from gasline_compute.sampling.sampler import Sampler

# A run's backlog has ended when none of it has come for this long.
_QUIET = 10 * SECOND
# A backlog that never ends, as from a slow clock, still reaches the later blocks this often.
_LONGEST_HOLD = 600 * SECOND


@dataclass(slots=True)
class _Backlog:
    began: int
    last_came: int


class LateReadings:
    """By the start of their block.

    The last value of a backlog can hold through every later block, as a counter's or a `last-good` one does. While more
    of the backlog is coming, it is held back: otherwise each piece would have all those blocks computed again.
    """

    def __init__(self, saved: dict[int, bytes]) -> None:
        self._due = {block: [Readings.decode(data)] for block, data in saved.items()}
        self._held: dict[int, list[Readings]] = {}
        self._backlogs: dict[str, _Backlog] = {}
        self._last_turn = -1

    def __len__(self) -> int:
        """How many are due."""
        return sum(len(part) for parts in self._due.values() for part in parts)

    def saved(self) -> dict[int, bytes]:
        return {block: Readings.joined(parts).encode() for block, parts in (self._held | self._due).items()}

    def add(self, block: int, readings: Readings) -> None:
        """A block that has to be revised anyway also takes what was held back for it."""
        self._due.setdefault(block, self._held.pop(block, [])).append(readings)

    def note_arrival(self, runs: list[str], now: int) -> None:
        for run in runs:
            self._backlogs.setdefault(run, _Backlog(now, now)).last_came = now

    def pass_on(self, block: int, readings: Readings, sampler: Sampler | None) -> None:
        """Give a block what the one before it hands on. Without a sampler to tell their runs, none is held back."""
        if sampler and block not in self._due and self._still_coming(readings, sampler).all():
            self._held.setdefault(block, []).append(readings)
        else:
            self.add(block, readings)

    def release(self, sampler: Sampler, now: int) -> None:
        """Make due what was held back for backlogs that have ended."""
        before = len(self._backlogs)
        self._backlogs = {
            run: backlog
            for run, backlog in self._backlogs.items()
            if now - backlog.last_came < _QUIET and now - backlog.began < _LONGEST_HOLD
        }
        if len(self._backlogs) < before:
            held, self._held = self._held, {}
            for block, parts in held.items():
                self.pass_on(block, Readings.joined(parts), sampler)

    def take_turn(self, present: int) -> list[int]:
        """The blocks to revise next: one past block, and the present one.

        The turn moves forward in time and then begins again, so a run that keeps sending old readings starves no other.
        """
        past = [block for block in self._due if block != present]
        later = [block for block in past if block > self._last_turn]
        self._last_turn = min(later or past, default=-1)
        return [block for block in (self._last_turn, present) if block in self._due]

    def pop(self, block: int) -> Readings:
        return Readings.joined(self._due.pop(block))

    def _still_coming(self, readings: Readings, sampler: Sampler) -> Mask:
        runs = [run for run, backlog in self._backlogs.items() if backlog.last_came > backlog.began]
        return sampler.of_runs(readings, runs)
