"""Results as line protocol, the choice of fields, and which old points go."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.clock import SECOND
from gasline.errors import InputError
from gasline.fields import NUMERIC_FIELDS
from gasline.influx.client import Client
from gasline.influx.history import read_trend
from gasline.metrology.flags import Flag
from gasline.quality import InputState, Quality
from gasline.site.influxdb import InfluxDb
from gasline_compute.influx_writer.changes import WriteBatch
from gasline_compute.influx_writer.flow import flow_lines, latest_rows
from gasline_compute.influx_writer.superseded import replacing, superseded
from gasline_compute.influx_writer.writer import Writer
from tests.support.influx import T0, results_of

URL = "http://127.0.0.1:1"
NAMES = ["plain", "a b.c", 'say "x"', "it's", "a,b=c", "<i>", "Вузол №1", '"', "#", "$run /.*/", "%b{:}", "' OR ''='"]


async def store(database, results, deletions=()):
    table = InfluxDb(url=database.url, database=database.name)
    async with Client(table) as client:
        outcome = await Writer(client).apply(WriteBatch(flow_lines(results, table, SECOND), deletions))
    assert not outcome.refusals and not outcome.undeleted
    return table


def numbers_of(line):
    pairs = (pair.split("=") for pair in line.decode().split(" ")[1].split(","))
    return {name: float(value) for name, value in pairs if name in NUMERIC_FIELDS}


async def test_every_bit_of_every_number_comes_back(database):
    bits = np.random.default_rng(1).integers(0, 1 << 64, (1200, len(NUMERIC_FIELDS)), np.uint64)
    rows = [dict(zip(NUMERIC_FIELDS, row, strict=True)) for row in bits.view(np.float64).tolist()]
    rows += [{"z": value} for value in (0, 1, 1e16, 1e-7, 5e-324, 1.7976931348623157e308, math.inf, math.nan)]
    rows += [
        {"quality": Quality.BAD, "flags": Flag.EQUATION_FAILED, "inputs": {"pressure": InputState.STALE}},
        {"cv_source": 3},
    ]
    results = results_of(*(("a", second, row) for second, row in enumerate(rows)))
    await store(database, results)
    found = database.query("SELECT *::field FROM flow")
    assert [row.pop("time") for row in found] == results.time.tolist()
    for index, row in enumerate(found):
        # A large float comes back in JSON without a point.
        row = {name: value if isinstance(value, str) else float(value) for name, value in row.items()}
        assert row == {name: value for name, value in results.row(index).items() if value != math.inf}


async def test_names_stay_text_in_writes_deletions_and_trends(database):
    await store(database, results_of(*((name, 0, {"z": at, "reynolds": 1}) for at, name in enumerate(NAMES))))
    assert {row["run"]: row["z"] for row in database.query("SELECT z, run FROM flow")} == {
        name: at for at, name in enumerate(NAMES)
    }
    again = results_of(*((name, 0, {"z": at}) for at, name in enumerate(NAMES) if at), supersedes=True)
    table = await store(database, again, superseded(again, again.supersedes, SECOND))
    for at, name in enumerate(NAMES):
        trend = await read_trend(table, name, ["z", "reynolds"], T0, T0 + SECOND, 1)
        assert trend.fields == {"z": [at], "reynolds": [None if at else 1]}


async def test_a_trend_averages_what_is_usable_and_shows_gaps(database):
    table = InfluxDb(url=database.url, database=database.name)
    assert (await read_trend(table, "a", ["z"], T0, T0 + SECOND, 10)).fields == {"z": []}
    rows = [("a", 0, {"z": 1}), ("a", 1, {"z": 2, "quality": 1}), ("a", 2, {"z": 99, "quality": 2})]
    await store(database, results_of(*rows, ("b", 3, {"z": 50}), ("a", 25, {"z": 4}), ("a", 30, {"z": 5})))
    trend = await read_trend(table, "a", ["z"], T0, T0 + 30 * SECOND, 3)
    assert (trend.step, trend.time, trend.fields) == (10 * SECOND, [T0, T0 + 20 * SECOND], {"z": [1.5, 4]})


def test_users_choose_the_fields_and_how_often():
    table = InfluxDb(url=URL, fields=["z", "reynolds"], every="2 s", field_every={"z": "4 s"})
    row = {"z": 1, "reynolds": 2, "pressure_kpa": 3, "cv_source": 1}
    lines = flow_lines(results_of(*(("a", second, row) for second in range(6))), table, SECOND)
    assert [numbers_of(line) for line in lines] == [{"z": 1, "reynolds": 2}, {"reynolds": 2}, {"z": 1, "reynolds": 2}]
    assert [int(line.split()[-1]) // 1000 - T0 for line in lines] == [0, 2 * SECOND, 4 * SECOND]
    assert all(b'quality="good",flags=""' in line and b"cv_source" not in line for line in lines)
    assert flow_lines(results_of(("a", 1, row)), table, SECOND) == []


versions = st.lists(
    st.dictionaries(st.tuples(st.integers(0, 7), st.sampled_from("ab")), st.sets(st.sampled_from(NUMERIC_FIELDS[:2]))),
    min_size=1,
    max_size=6,
)


@given(st.lists(versions, max_size=3), st.sampled_from([1, 5]))
def test_a_store_that_merges_ends_with_the_last_version_of_every_row(takes, cycle):
    table, wanted, store, number = InfluxDb(url=URL), {}, {}, 0
    for take in takes:
        batches = []
        for version in take:
            number += 1
            rows = []
            for (second, run), names in sorted(version.items()):
                fields = dict.fromkeys(names, number)
                lost = wanted.get((run, second), {}).keys() - names
                rows.append((run, second, {**fields, "supersedes": bool(lost)}))
                wanted[run, second] = fields
            batches.append(results_of(*rows))
        results = latest_rows(batches)
        deletions = superseded(results, np.ones(len(results), bool), cycle * SECOND)
        for change in replacing(results, deletions, lambda rows: flow_lines(rows, table, SECOND)):
            for deletion, (run, second) in itertools.product(change.deletions, list(store)):
                if run in deletion.names and deletion.first <= T0 + second * SECOND <= deletion.last:
                    del store[run, second]
            for line in change.lines:
                key = chr(line[len("flow,run=")]), (int(line.split()[-1]) // 1000 - T0) // SECOND
                store.setdefault(key, {}).update(numbers_of(line))
    assert store == wanted


def test_thousands_of_corrections_take_a_few_statements():
    results = results_of(*((f"r{run}", at, {}) for at in range(20) for run in range(500)), supersedes=True)
    (deletion,) = superseded(results, results.supersedes, SECOND)
    assert len(list(deletion.statements())) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f'url = "{URL}"\nfields = ["presure_kpa"]', 'the nearest is "pressure_kpa"'),
        ('url = "http://me:hunter2@127.0.0.1"', "the login goes in"),
        (f'url = "{URL}"\nusername = "me"', "go together"),
        (f'url = "{URL}"\nusername = "me"\npassword = "hunter2"\ntoken = "hunter2"', "either"),
        (f'url = "{URL}"\ntoken = "hunter2\\nx"', "one line"),
        (f'url = "{URL}"\nevery = "10 s"\nfield_every = {{ z = "15 s" }}', "multiple of `every`"),
        (f'url = "{URL}"\nfield_every = {{ flags = "15 s" }}', "in every point"),
        (f'url = "{URL}"\nfields = []\nfield_every = {{ z = "15 s" }}', "not among"),
        (f'url = "{URL}"\nca_certificate = "site.toml"', "https://"),
    ],
)
def test_a_mistake_in_the_table_is_named(site_from, text, words):
    with pytest.raises(InputError, match=words) as raised:
        site_from(f"[influxdb]\n{text}")
    assert "influxdb" in str(raised.value) and "hunter2" not in str(raised.value)
