"""The versions of the site file that a partition has computed with, and the time for which each holds."""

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
from gasline_compute.cycles.calculator import Calculator
from gasline_compute.reading_store import Page, ReadingStore

BLOCK = 60 * SECOND


class SiteVersion(msgspec.Struct):
    # Its first cycle, and the last cycle of the version before it.
    start: int
    previous_cycle: int
    # The partition's share of the site file. Once the version is past, it moves to a page of the history.
    definition: bytes
    page: Page = []


@lru_cache(maxsize=1)
def shares(definition: bytes, partitions: int) -> list[bytes]:
    """For each partition, the site file with only its own runs. The first also has the tables that are only logged."""
    tables, all_runs = unread_tables(definition)
    runs: list[dict[str, Any]] = [{} for _ in range(partitions)]
    for name, run in all_runs.items():
        runs[partition_of(name, partitions)][name] = run
    shared = {key: tables[key] for key in ("site", "gases", "stations") if key in tables}
    return [pack_definition((shared if number else tables) | {"runs": own}) for number, own in enumerate(runs)]


class SiteVersions:
    """They cut source time into blocks: a minute each, and shorter where a version begins."""

    def __init__(self, versions: list[SiteVersion], store: ReadingStore) -> None:
        self._versions, self._store = versions, store
        self._prepared: dict[bytes, Calculator] = {}

    @property
    def newest(self) -> SiteVersion:
        return self._versions[-1]

    def at(self, time: int) -> SiteVersion:
        return self._versions[max(bisect_right(self._versions, time, key=lambda version: version.start) - 1, 0)]

    def calculator(self, definition: bytes) -> Calculator:
        if definition not in self._prepared:
            site = site_from_definition(definition)
            self._prepared[definition] = Calculator(site, sorted(site.runs))
        return self._prepared[definition]

    async def past_calculator(self, version: SiteVersion) -> Calculator:
        """Raises `Expired`."""
        return self.calculator(version.definition or await self._store.get(version.page))

    def add(self, definition: bytes, calculator: Calculator, after: int) -> bool:
        """Begin a version at the first cycle after a time. Returns False if it is the newest one already."""
        self._prepared.setdefault(definition, calculator)
        if definition == self.newest.definition:
            return False
        if self.newest.start > after:
            # It is withdrawn before its first cycle.
            self._versions.pop()
        # On both grids, so that the old cycles end exactly where the new ones begin.
        old_step = self.calculator(self.newest.definition).step
        both = math.lcm(old_step, calculator.step)
        start = (after // both + 1) * both
        self._versions.append(SiteVersion(start, start - old_step, definition))
        return True

    async def store_past(self, present: int, expire_before: int) -> None:
        versions = self._versions
        while len(versions) > 1 and versions[1].start < expire_before:
            del versions[0]
        for version, following in pairwise(versions):
            if version.definition and following.start <= present:
                version.page, version.definition = await self._store.put(version.definition), b""
        in_use = {version.definition for version in versions}
        self._prepared = {
            definition: calculator for definition, calculator in self._prepared.items() if definition in in_use
        }

    def blocks_of(self, times: Integers) -> Integers:
        starts = np.array([version.start for version in self._versions])
        since = starts[np.searchsorted(starts, times, side="right") - 1]
        return np.asarray(np.maximum(times // BLOCK * BLOCK, since))

    def end(self, time: int, latest: int) -> int:
        """When the version of that time ends, or `latest` if that comes first."""
        return min([latest, *(version.start for version in self._versions if version.start > time)])

    def block_end(self, block: int) -> int:
        return self.end(block, latest=(block // BLOCK + 1) * BLOCK)
