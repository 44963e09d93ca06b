"""Closed hours from arrays, with which benchmarks and tests drive the second opinions."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gasline.bus.records import TIME_FIELDS, Records
from gasline.clock import HOUR, SECOND
from gasline_alerts.findings import AlarmChange
from gasline_alerts.second_opinions.opinion import SecondOpinion

# Monday 5 January 2026, 00:00 UTC.
MONDAY = 1_767_571_200 * SECOND


def made_up_hours(runs: Sequence[str], start: int = MONDAY, **fields: ArrayLike) -> Iterator[Records]:
    """Each field broadcasts to (hours, runs). Where `standard_volume_m3` is NaN, the run has no record of that hour.

    Unless the fields say otherwise an hour is whole and good, and gas flows throughout if it has any volume.
    """
    volume = np.asarray(fields["standard_volume_m3"], float).reshape(-1, len(runs))
    given = dict.fromkeys(TIME_FIELDS, 0.0) | {"flow_time_s": 3600.0 * (volume > 0)} | fields
    given["standard_volume_m3"] = volume
    columns = {name: np.broadcast_to(np.asarray(values, float), volume.shape) for name, values in given.items()}
    for hour in range(len(volume)):
        rows = np.flatnonzero(~np.isnan(volume[hour]))
        names, begins = [runs[row] for row in rows.tolist()], start + hour * HOUR
        figures = {name: column[hour, rows] for name, column in columns.items() if len(rows)}
        labels = names, ["station"] * len(names), ["natural-gas"] * len(names), [1] * len(names)
        yield Records("hourly", begins, begins + HOUR, begins + HOUR, *labels, figures)


def drive(rule: SecondOpinion, hours: Iterable[Records]) -> list[AlarmChange]:
    return [change for hour in hours for change in rule.take(hour)]
