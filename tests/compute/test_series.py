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


@given(rows, st.sets(st.integers(-2, 8), min_size=1), st.integers(0, 2))
def test_counting_on_a_grid_finds_what_a_search_finds(given_rows, steps, offset):
    series, times = Series(merged(readings(given_rows))), 3 * np.array(sorted(steps)) + offset
    wanted = np.arange(len(series.keys)) != 1
    expected = series.latest(np.flatnonzero(wanted)[:, None], times[None, :])
    assert series.latest_on_grid(wanted, times, 3).tolist() == expected.tolist()


@given(rows, rows, st.sampled_from([0, 20, 21]), st.booleans())
def test_a_few_new_readings_are_merged_like_any_others(old_rows, new_rows, later, is_merged):
    old = readings([("run", "b", time, 3.0) for time in range(12)] + old_rows)
    new = readings([(run, name, time + later, *rest) for run, name, time, *rest in new_rows[:2]])
    found = merged(merged(old) if is_merged else old, new)
    assert list(as_dict(found).items()) == sorted((as_dict(old) | as_dict(new)).items())
    assert len(found) == len(as_dict(found))
