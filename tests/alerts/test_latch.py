"""The array form of the delays against a plain loop."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gasline_alerts.latch import BETWEEN, CLEARS, TRIPS, UNKNOWN, Latch

VERDICTS = st.sampled_from([TRIPS, TRIPS, TRIPS, CLEARS, CLEARS, CLEARS, BETWEEN, UNKNOWN])


def turns_of(verdicts, on, off):
    active, opposed, turns = False, None, []
    for cycle, verdict in enumerate(verdicts):
        if verdict == (CLEARS if active else TRIPS):
            opposed = 0 if opposed is None else opposed + 1
            if opposed >= (off if active else on):
                active, opposed = not active, None
                turns.append(cycle)
        elif verdict != UNKNOWN:
            opposed = None
    return turns


@settings(max_examples=200)
@given(
    st.lists(st.tuples(VERDICTS, VERDICTS, VERDICTS), min_size=10, max_size=40),
    st.lists(st.integers(0, 3), min_size=6, max_size=6),
    st.sets(st.integers(1, 39)),
)
def test_any_division_into_batches_gives_the_turns_of_a_plain_loop(table, delays, cuts):
    table, (on, off) = np.array(table, np.int8), np.reshape(delays, (2, 3))
    latch, found = Latch(3), [[], [], []]
    for cycles in np.split(np.arange(len(table)), sorted(cuts)):
        run, cycle = np.repeat(np.arange(3), len(cycles)), np.tile(cycles, 3)
        for row in latch.update(run, np.ones_like(run), table[cycle, run], on, off):
            found[run[row]].append(cycle[row])
    assert found == [turns_of(table[:, run], on[run], off[run]) for run in range(3)]
