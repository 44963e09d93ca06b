"""One hour of every balance, from the issued records of its runs.

    imbalance = in − out − change of line pack          pack = V (p/pc)(Tc/T)(Zc/Z)

The limit is the root of the sum of the squares of each run's uncertainty and each section's, in standard m³.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasline.adjustments.record_table import RecordTable
from gasline.bus.records import BASE_FIELDS, COUNTED, END_CONVERSION
from gasline.clock import SECOND
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.periods import Period
from gasline.site.balances import Balance

# For gas whose record states no uncertainty or has it in doubt: the widest that is typical of any meter.
ASSUMED_UNCERTAINTY = 0.02
# How well two readings of a pressure and a temperature, an hour apart, tell the change of the gas's density.
_REPEATABILITY = 0.0005
_MOST_REASONS = 3

# Why a run's hour cannot be judged, and the fields that say so. The first that applies is given.
_DOUBTS = {
    "has missing time": ("missing_s",),
    "has estimated gas": ("estimated_s",),
    "has gas from a device's archive": ("imported_s",),
    "has an approximate adjustment": ("approximate_s",),
    "has an input on its fallback": ("fallback_s",),
    "has gas that could not be converted": ("unconverted_volume_m3", "reverse_unconverted_volume_m3"),
    "has a counter that was read too seldom": ("spread_s",),
}
_UNCOUNTED = "has a counter that restarted or was not read"
_REASONS = ("", "has no record", "has a record of only part of the hour", *_DOUBTS, _UNCOUNTED, "has no volume")
# The seconds by which a counter that is read all the time is behind.
_COUNTER_LAG = 2.0


@dataclass(frozen=True, slots=True)
class BalanceHour:
    """In standard m³. An hour that is not judged has a reason and no figures."""

    start: int
    end: int
    reason: str = ""
    inflow: float | None = None
    outflow: float | None = None
    # Also None without a line pack.
    pack_change: float | None = None
    # Positive where gas is lost.
    imbalance: float | None = None
    limit: float | None = None
    # The runs that count with `ASSUMED_UNCERTAINTY`, for all of the hour or a part.
    assumed: tuple[str, ...] = ()

    @property
    def state(self) -> str:
        if self.imbalance is None or self.limit is None:
            return "not_judged"
        return "beyond" if abs(self.imbalance) > self.limit else "within"

    def figures(self) -> dict[str, float | None]:
        """Under the names of the API and of InfluxDB. The shares are of the larger of in and out."""
        throughput = max(self.inflow or 0.0, self.outflow or 0.0)
        shares = {"imbalance_pct": self.imbalance, "limit_pct": self.limit}
        return {
            "in_m3": self.inflow,
            "out_m3": self.outflow,
            "pack_change_m3": self.pack_change,
            "imbalance_m3": self.imbalance,
            "limit_m3": self.limit,
        } | {
            name: 100 * size / throughput if throughput and size is not None else None for name, size in shares.items()
        }


class Layout:
    """Some balances as columns: a row for each member of each, and one for each section of line pack."""

    def __init__(self, balances: Mapping[str, Balance]) -> None:
        self.names, self.tables = list(balances), list(balances.values())
        self.runs = list(dict.fromkeys(run for table in self.tables for run in table.runs))
        self.numbers = {run: number for number, run in enumerate(self.runs)}
        sizes = [len(table.members) for table in self.tables]
        self.member_balance = np.repeat(np.arange(len(sizes)), sizes)
        self.member_run = np.array([self.numbers[run] for table in self.tables for run in table.members], np.int64)
        # +1 for `into` and −1 for `out_of`.
        self.member_side = np.array([x for one in self.tables for x in [1] * len(one.into) + [-1] * len(one.out_of)])
        self._firsts = np.cumsum([0, *sizes])
        sections = [(number, section) for number, table in enumerate(self.tables) for section in table.line_pack]
        self.section_balance = np.array([number for number, _ in sections], np.int64)
        self.section_volume = np.array([section.volume for _, section in sections])
        self.section_uncertainty = np.array([section.uncertainty for _, section in sections])
        self._gauges = [len(section.runs) for _, section in sections]
        self._gauge_section = np.repeat(np.arange(len(sections)), self._gauges).astype(np.int64)
        self._gauge_run = np.array([self.numbers[run] for _, section in sections for run in section.runs], np.int64)

    def members(self, balance: int) -> slice:
        return slice(self._firsts[balance], self._firsts[balance + 1])

    def over_members(self, values: Array | Mask) -> Array:
        return np.bincount(self.member_balance, values, len(self.names)).astype(float)

    def over_sections(self, values: Array) -> Array:
        return np.bincount(self.section_balance, values, len(self.names)).astype(float)

    def packs(self, conversion: Array) -> Array:
        """The standard m³ in each section, from each run's standard m³ in one m³ of pipe."""
        sums = np.bincount(self._gauge_section, conversion[self._gauge_run], len(self._gauges))
        return np.asarray(self.section_volume * sums / self._gauges, float)


class RunHour:
    """An hour's records in the layout's order of runs, with NaN where a run or a field is absent."""

    def __init__(self, layout: Layout, period: Period, records: RecordTable) -> None:
        """`records` has the latest closed revisions. Those of other runs and other hours are passed over."""
        self.period, self._records, self._count = period, records, len(layout.runs)
        number = records.numbered(layout.numbers)
        rows = np.flatnonzero((number >= 0) & (period.start <= records.start) & (records.start < period.end))
        # In order of time, so that of a run's two parts of an hour the later one stands.
        self._rows = rows[np.argsort(records.start[rows], kind="stable")]
        self._number = number[self._rows]

    @property
    def seconds(self) -> float:
        return (self.period.end - self.period.start) / SECOND

    def __getitem__(self, field: str) -> Array:
        return self._placed(self._records.column(field))

    def _placed(self, values: Array | Mask) -> Array:
        column = np.full(self._count, np.nan)
        column[self._number] = values[self._rows]
        return column

    def doubts(self) -> Integers:
        """For each run, its place in `_REASONS`."""
        records, period = self._records, self.period
        whole = self._placed((records.start == period.start) & (records.end == period.end))
        doubted = [np.logical_or.reduce([self[name] > 0 for name in names]) for names in _DOUBTS.values()]
        uncounted = (self["uncertain_s"] > 0) & (self[COUNTED] < self.seconds - _COUNTER_LAG)
        found = np.array([np.isnan(whole), whole == 0, *doubted, uncounted, ~np.isfinite(self["standard_volume_m3"])])
        return np.where(found.any(axis=0), 1 + found.argmax(axis=0), 0)

    def conversion_at_end(self) -> Array:
        return np.where(self._placed(self._records.end == self.period.end) == 1, self[END_CONVERSION], np.nan)

    def bases(self) -> Array:
        """A row for each thing that the volumes of one balance must share."""
        is_carbon_dioxide = self._placed(self._records.gas == "carbon-dioxide")
        return np.array([is_carbon_dioxide, self[BASE_FIELDS[0]], self[BASE_FIELDS[1]]])


class Balances:
    """One hour of each balance of a layout. Only where it is `judged` do the figures mean anything."""

    def __init__(self, layout: Layout, hour: RunHour, conversion_before: Array) -> None:
        """`conversion_before` is `conversion_at_end` of the hour before, or NaN."""
        self.layout, self.period = layout, hour.period
        run, side = layout.member_run, layout.member_side
        self.conversion, self.conversion_before = hour.conversion_at_end(), conversion_before

        # By member.
        self.forward = np.nan_to_num(hour["standard_volume_m3"][run])
        self.reverse = np.nan_to_num(hour["reverse_standard_volume_m3"][run])
        self.mismetered = np.nan_to_num(hour["mismetered_volume_m3"][run])
        stated, moved = hour["uncertainty_pct"][run] / 100, np.abs(self.forward) + np.abs(self.reverse)
        # Uncertain time has all its gas. A meter outside its range is the very one that a balance should watch.
        in_doubt = np.where(np.isfinite(stated), np.nan_to_num(hour["uncertain_s"][run]) / hour.seconds, 1.0)
        added = in_doubt * np.maximum(ASSUMED_UNCERTAINTY - np.nan_to_num(stated), 0)
        self._assumed = (added > 0) & (moved > 0)
        self.uncertainty = (np.nan_to_num(stated) + added) * moved
        self._doubts = hour.doubts()[run]

        # By section.
        pack = layout.packs(self.conversion)
        change = pack - layout.packs(conversion_before)
        pack_variance = (layout.section_uncertainty * change) ** 2 + (_REPEATABILITY * pack) ** 2

        # By balance.
        self.inflow = layout.over_members(np.where(side > 0, self.forward, self.reverse))
        self.outflow = layout.over_members(np.where(side > 0, self.reverse, self.forward))
        self.pack_change = layout.over_sections(change)
        self.imbalance = self.inflow - self.outflow - self.pack_change
        self.meters_limit = np.sqrt(layout.over_members(self.uncertainty**2))
        self.limit = np.sqrt(self.meters_limit**2 + layout.over_sections(pack_variance))
        self.recorded = layout.over_members(self._doubts == 1) == 0
        self._mixed = self._differ(hour.bases()[:, run])
        self.judged = (layout.over_members(self._doubts > 0) == 0) & ~self._mixed & np.isfinite(self.imbalance)

    def _differ(self, rows: Array) -> Mask:
        """Whether a balance's members differ in any of these rows. What an old record does not state is passed over."""
        firsts = np.flatnonzero(np.diff(self.layout.member_balance, prepend=-1))
        spread = np.fmax.reduceat(rows, firsts, axis=1) - np.fmin.reduceat(rows, firsts, axis=1)
        return np.asarray((spread > 1e-6).any(axis=0))

    def of(self, number: int) -> BalanceHour:
        start, end, table = self.period.start, self.period.end, self.layout.tables[number]
        if not self.judged[number]:
            return BalanceHour(start, end, self._reason(number))
        assumed = self._assumed[self.layout.members(number)]
        return BalanceHour(
            start,
            end,
            inflow=float(self.inflow[number]),
            outflow=float(self.outflow[number]),
            pack_change=float(self.pack_change[number]) if table.line_pack else None,
            imbalance=float(self.imbalance[number]),
            limit=float(self.limit[number]),
            assumed=tuple(table.members[place] for place in np.flatnonzero(assumed)),
        )

    def _reason(self, number: int) -> str:
        table, doubts = self.layout.tables[number], self._doubts[self.layout.members(number)]
        if len(doubted := np.flatnonzero(doubts)):
            if (doubts == 1).all():
                return "no run has a record"
            named = [f"{table.members[place]} {_REASONS[doubts[place]]}" for place in doubted[:_MOST_REASONS]]
            more = len(doubted) - len(named)
            return "; ".join(named) + (f"; and {more} more" if more else "")
        if self._mixed[number]:
            return "the records are of different gases or base conditions"
        gauges = [run for section in table.line_pack for run in section.runs]
        for edge, conversion in (("end", self.conversion), ("start", self.conversion_before)):
            for run in gauges:
                if not np.isfinite(conversion[self.layout.numbers[run]]):
                    return f"the line pack is unknown: {run} has no pressure and temperature at the hour's {edge}"
        return "the line pack is unknown"


def summed(hours: list[BalanceHour], period: Period) -> BalanceHour:
    """The judged hours of a longer period. The limits add in full, since a meter's error stays from hour to hour."""
    judged = [hour for hour in hours if not hour.reason]
    if not judged:
        [(reason, count)] = Counter(hour.reason for hour in hours).most_common(1)
        return BalanceHour(period.start, period.end, f"in {count} of {len(hours)} hours, {reason}")

    def total(name: str) -> float | None:
        values = [getattr(hour, name) for hour in judged]
        return None if None in values else float(sum(values))

    inflow, outflow, pack_change, imbalance, limit = map(
        total, ("inflow", "outflow", "pack_change", "imbalance", "limit")
    )
    assumed = tuple(dict.fromkeys(run for hour in judged for run in hour.assumed))
    return BalanceHour(period.start, period.end, "", inflow, outflow, pack_change, imbalance, limit, assumed)
