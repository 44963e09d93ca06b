"""What is still missing, as spans of hours."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from gasline.adjustments.record_table import RecordTable
from gasline.reports.lines import Lines, labels_of
from gasline.reports.sums import groups_of

# The field that holds a gap's `Cause`.
CAUSE = "cause"


class Cause(IntEnum):
    NO_DATA = 0
    NO_RECORD = 1
    NOT_IN_SITE_FILE = 2
    NO_ENERGY = 3


_IN_WORDS = np.array(["no usable data", "no record", "not in the site file", "no calorific value"], object)


def gaps_in(hourly: RecordTable) -> RecordTable:
    causes = {"missing_s": np.nan_to_num(hourly.column(CAUSE)), "no_energy_s": np.full(len(hourly), Cause.NO_ENERGY)}
    parts = [
        replace(hourly, fields={"missing_s": hourly.column(name), CAUSE: cause.astype(float)})[hourly.column(name) > 0]
        for name, cause in causes.items()
    ]
    return merged(RecordTable.joined("hourly", parts))


def merged(gaps: RecordTable) -> RecordTable:
    """Gaps of one run and cause that follow each other become one."""
    if not len(gaps):
        return gaps
    group, _ = groups_of(gaps.run, gaps.station, gaps.gas, gaps.column(CAUSE))
    order = np.lexsort((gaps.start, group))
    gaps, group = gaps[order], group[order]
    goes_on = (group[1:] == group[:-1]) & (gaps.start[1:] == gaps.end[:-1])
    first = np.flatnonzero(np.append(True, ~goes_on))
    fields = {"missing_s": np.add.reduceat(gaps.column("missing_s"), first), CAUSE: gaps.column(CAUSE)[first]}
    return replace(gaps[first], end=np.maximum.reduceat(gaps.end, first), fields=fields)


def gap_lines(gaps: RecordTable, totals: RecordTable) -> Lines:
    """A lack of energy is a gap only beside a sum of energy that it leaves short."""
    with_energy = totals[~np.isnan(totals.column("energy_mj"))]
    stations = set(zip(with_energy.station, with_energy.gas, strict=True))
    has_energy = np.fromiter((place in stations for place in zip(gaps.station, gaps.gas, strict=True)), bool)
    gaps = gaps[has_energy | (gaps.column(CAUSE) != Cause.NO_ENERGY)]
    causes = _IN_WORDS[gaps.column(CAUSE).astype(int)]
    lines = Lines(labels_of(gaps, "gap") | {"cause": causes, "missing_s": gaps.column("missing_s").round(6)})
    return lines.sorted_by("station", "run", "start")
