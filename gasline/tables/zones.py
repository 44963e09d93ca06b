"""From a local clock to UTC, across the clock changes."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from gasline.clock import SECOND
from gasline.metrology.arrays import Integers
from gasline.tables.cells import CellError, quoted

# Clocks change on a quarter of an hour, so one look-up serves all times within it.
_QUARTER = 900 * SECOND
_MICROSECOND = timedelta(microseconds=1)


def offsets(local: Integers, zone: tzinfo, *, standard: bool) -> tuple[Integers, Integers]:
    """The offset of each local time before and after a clock change. They differ only in a changing hour."""
    quarters, which = np.unique(local // _QUARTER, return_inverse=True)
    table = np.empty((2, len(quarters)), np.int64)
    for index, quarter in enumerate(quarters.tolist()):
        clock = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(minutes=15 * quarter)
        for fold in (0, 1):
            moment = clock.replace(tzinfo=zone, fold=fold)
            summer = (standard and moment.dst()) or timedelta()
            table[fold, index] = ((moment.utcoffset() or timedelta()) - summer) // _MICROSECOND
    return table[0, which], table[1, which]


def to_utc(
    local: Integers, rows: Integers, cells: Sequence[str], zone: tzinfo, *, standard: bool, repeated_hour: str | None
) -> Integers:
    """`rows` gives each time's place in `cells`, for the messages."""
    before, after = offsets(local, zone, standard=standard)
    if (skipped := rows[before < after]).size:
        raise CellError(
            int(skipped[0]),
            f"{quoted(cells[skipped[0]])} does not exist in {zone}, where the clocks skip that hour; "
            'if the file keeps one offset all year, give it, as in --timezone "UTC+02:00"',
        )
    times = local - before
    repeated = np.flatnonzero(before > after)
    newest_first = bool(np.sign(np.diff(local)).sum() < 0 and len(repeated) < len(local))
    for stretch in np.split(repeated, np.flatnonzero(np.diff(repeated) > 1) + 1) if repeated.size else ():
        in_order = stretch[::-1] if newest_first else stretch
        turn = _turn(local[in_order])
        if turn is None and repeated_hour is None:
            raise CellError(
                int(rows[stretch[0]]),
                f"{quoted(cells[rows[stretch[0]]])} comes twice in {zone}, where the clocks go back, and the rows do "
                "not show which is meant; give --repeated-hour first (summer time) or --repeated-hour second",
            )
        second = in_order[turn if turn is not None else 0 if repeated_hour == "second" else len(stretch) :]
        times[second] = local[second] - after[second]
    return times


def _turn(local: Integers) -> int | None:
    """Where rows that go through the repeated hour twice begin it again."""
    steps = np.diff(local)
    back = np.flatnonzero(steps < 0 if len(local) > 2 else steps <= 0)
    return int(back[0]) + 1 if len(back) == 1 else None
