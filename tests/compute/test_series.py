import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gasline.bus.readings import Readings
from gasline_compute.sampling.series import Series, differing, find, merged
from tests.support.engine import readings

rows = st.lists(
    st.tuples(
        st.just("run"), st.sampled_from("abc"), st.integers(0, 20), st.sampled_from([1.0, 2.0]), st.sampled_from([0, 5])
    )
)


def as_dict(found):
    columns = (found.key.tolist(), found.time.tolist(), found.value.tolist(), found.status.tolist())
    return {(key, time): (value, status) for key, time, value, status in zip(*columns, strict=True)}


@given(rows, st.lists(st.integers(-5, 25), min_size=1))
def test_the_latest_reading_is_what_a_plain_search_finds(given_rows, times):
    known = as_dict(readings(given_rows))
    series = Series(merged(Readings.decode(readings(given_rows).encode())))
    for key in readings([("run", name, 0, 0) for name in "abc"]).key:
        found = series.latest(find(series.keys, np.full(len(times), key)), np.array(times))
        for row, time in zip(found, times, strict=True):
            expected = max((place for place in known if place[0] == key and place[1] <= time), default=None)
            assert as_dict(series.readings[row : row + 1]) == ({expected: known[expected]} if expected else {})


@given(rows, rows)
def test_what_differs_is_exactly_what_is_new(old_rows, new_rows):
    old, new = merged(readings(old_rows)), merged(readings(new_rows))
    assert as_dict(differing(new, old)) == dict(as_dict(new).items() - as_dict(old).items())
