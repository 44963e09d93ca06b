"""The editions of the site file that a partition has computed with, and the time for which each holds."""

import math
from bisect import bisect_right
from functools import lru_cache
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from gasline.bus.streams import partition_of
from gasline.clock import SECOND
from gasline.metrology.arrays import Integers
from gasline.site.definition import pack_definition, site_from_definition, unread_tables
from gasline_compute.cycles.calculator import Cycles
from gasline_compute.reading_store import History
from gasline_compute.records.period_sums import Page

BLOCK = 60 * SECOND


class Edition(msgspec.Struct):
    # Its first cycle, and the last cycle of the edition before it.
    start: int
    previous_cycle: int
    # The partition's share of the site file. Once the edition is past, it moves to a page of the history.
    definition: bytes
    page: Page = []


@lru_cache(maxsize=1)
def shares(definition: bytes, partitions: int) -> list[bytes]:
    """For each partition, the site file with only its own runs."""
    tables, all_runs = unread_tables(definition)
    runs: list[dict[str, Any]] = [{} for _ in range(partitions)]
    for name, run in all_runs.items():
        runs[partition_of(name, partitions)][name] = run
    shared = {"site": tables["site"], "gases": tables["gases"]}
    return [pack_definition((shared if number else tables) | {"runs": own}) for number, own in enumerate(runs)]


class Editions:
    """They cut source time into blocks: a minute each, and shorter where an edition begins."""

    def __init__(self, editions: list[Edition], history: History) -> None:
        self._editions, self._history = editions, history
        self._prepared: dict[bytes, Cycles] = {}

    @property
    def newest(self) -> Edition:
        return self._editions[-1]

    def at(self, time: int) -> Edition:
        return self._editions[max(bisect_right(self._editions, time, key=lambda edition: edition.start) - 1, 0)]

    def cycles(self, definition: bytes) -> Cycles:
        if definition not in self._prepared:
            site = site_from_definition(definition)
            self._prepared[definition] = Cycles(site, sorted(site.runs))
        return self._prepared[definition]

    async def past_cycles(self, edition: Edition) -> Cycles:
        """Raises `Forgotten`."""
        return self.cycles(edition.definition or await self._history.get(edition.page))

    def add(self, definition: bytes, cycles: Cycles, after: int) -> bool:
        """Begin an edition at the first cycle after a time. Returns False if it is the newest one already."""
        self._prepared.setdefault(definition, cycles)
        if definition == self.newest.definition:
            return False
        if self.newest.start > after:
            # It is withdrawn before its first cycle.
            self._editions.pop()
        # On both grids, so that the old cycles end exactly where the new ones begin.
        old_step = self.cycles(self.newest.definition).step
        both = math.lcm(old_step, cycles.step)
        start = (after // both + 1) * both
        self._editions.append(Edition(start, start - old_step, definition))
        return True

    async def put_away(self, present: int, forget_before: int) -> None:
        editions = self._editions
        while len(editions) > 1 and editions[1].start < forget_before:
            del editions[0]
        for edition, following in pairwise(editions):
            if edition.definition and following.start <= present:
                edition.page, edition.definition = await self._history.put(edition.definition), b""
        in_use = {edition.definition for edition in editions}
        self._prepared = {definition: cycles for definition, cycles in self._prepared.items() if definition in in_use}

    def blocks_of(self, times: Integers) -> Integers:
        starts = np.array([edition.start for edition in self._editions])
        since = starts[np.searchsorted(starts, times, side="right") - 1]
        return np.asarray(np.maximum(times // BLOCK * BLOCK, since))

    def end(self, time: int, latest: int) -> int:
        """When the edition of that time ends, or `latest` if that comes first."""
        return min([latest, *(edition.start for edition in self._editions if edition.start > time)])

    def block_end(self, block: int) -> int:
        return self.end(block, latest=(block // BLOCK + 1) * BLOCK)
