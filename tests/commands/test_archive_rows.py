"""Archives with several runs, with rows that share a time, and with a status beside the values."""

import csv
import io

import pytest

from tests.support.commands import invoke

SITE = """
[gases.pipeline]
type = "natural-gas"
composition = { methane = 97.0, ethane = 2.0, nitrogen = 1.0 }
[runs.east]
station = "north"
gas = "pipeline"
meter = { type = "orifice", pipe_diameter = "100 mm", bore = "50 mm", taps = "corner" }
"""
VALUES = "pressure [MPa],dp [kPa],temperature [degC]"
MODES = [[], ["--cycle", "10s"], ["--records"]]


def table(header, *rows):
    """Each row starts with its seconds."""
    return "\n".join([f"time,{header}", *(f"2026-01-15 08:00:{row}" for row in rows)]) + "\n"


@pytest.fixture
def replay(tmp_path):
    def replay(text, *options, status=0, site=SITE):
        (tmp_path / "site.toml").write_text(site)
        (tmp_path / "archive.csv").write_text(text, "utf-8")
        done = invoke("replay", tmp_path / "site.toml", tmp_path / "archive.csv", "--run", "east", *options)
        assert done.status == status, done.errors
        return list(csv.DictReader(io.StringIO(done.output))), done.errors

    return replay


def two_runs(header, ours, theirs):
    return table(f"{header},{VALUES}", *(f"{s}0,{row}" for s in "012" for row in (f"{ours},4,20,5", f"{theirs},1,2,5")))


ALONE = table(VALUES, "00,4,20,5", "10,4,20,5", "20,4,20,5")


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (two_runs("run", "east", "west"), []),
        (two_runs("Meter ID", " east", "west"), []),
        (two_runs("run", "east\0\0", "west\0\0"), []),
        (two_runs("Run No", "2", "1"), ["--where", "run no=2"]),
        (two_runs("site,run", "A,east", "B,east"), ["--where", "site=A"]),
        (table(f"run,{VALUES}", "00,east,4,20,5", "05,west,1,2,5", "10,east,4,20,5", "20,east,4,20,5"), []),
        (table(f"run,{VALUES}", "00,7,4,20,5", "10,7,4,20,5", "20,7,4,20,5"), []),
    ],
)
def test_a_file_of_several_runs_gives_what_the_run_s_own_file_does(replay, text, options, mode):
    assert replay(text, *options, *mode)[0] == replay(ALONE, *mode)[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], 'names several runs ("1", "2"), and none is "east"; choose one with --where "run=1"'),
        (["--where", "run=3"], 'no row has "3" in column "run", which holds "1", "2"'),
        (["--where", "rum=1"], 'the nearest is "run"'),
        (["--where", "run"], "is not a condition"),
        (["--where", "run=1", "--status", "0=fine"], '"MARK=good"'),
    ],
)
def test_rows_that_cannot_be_chosen(replay, options, message):
    assert message in replay(two_runs("run", "1", "2"), *options, status=2)[1]


def test_each_run_passes_through_the_repeated_hour_by_itself(replay):
    rows = [f"2026-10-25 03:{minute},{run},4,20,5" for minute in ("10", "40") * 2 for run in ("east", "west")]
    found, _ = replay("\n".join([f"time,run,{VALUES}", *rows]), "--timezone", "Europe/Kyiv")
    assert [row["time"][11:16] for row in found] == ["00:10", "00:40", "01:10", "01:40"]


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (1, 0, 3, 2)])
def test_rows_that_contradict_each_other_are_never_good(replay, order):
    rows = ["00,4,20,5", "10,4,20,5", "10,4,2,5", "20,4,20,5"]
    text = table(VALUES, *(rows[index] for index in order))
    cycles, errors = replay(text, "--cycle", "10s")
    assert [(row["quality"], row["flags"]) for row in cycles] == [
        ("good", ""),
        ("bad", "differential_pressure_bad"),
        ("good", ""),
    ]
    first, second = sorted(order.index(row) + 2 for row in (1, 2))
    assert f"lines {first} and {second} have one time and differ in `differential_pressure`" in errors
    assert [row["quality"] for row in replay(text)[0] if ":10Z" in row["time"]] == ["uncertain"] * 2


def test_rows_of_one_time_may_repeat_and_complete_each_other(replay):
    text = table(VALUES, "00,4,20,5", "00,4,20,5", "10,4,,", "10,,20,5", "20,4,20,5", "20,,,5")
    assert replay(text, "--cycle", "10s") == replay(ALONE, "--cycle", "10s")
    assert [row["quality"] for row in replay(text)[0]] == ["good", "good", "bad", "bad", "good", "bad"]


@pytest.mark.parametrize("mode", MODES[:2])
@pytest.mark.parametrize(
    ("header", "good", "bad", "doubtful", "options"),
    [
        ("status", "Good", "Bad", "Uncertain", []),
        ("Quality", "", "Bad_SensorFailure", "UncertainLastUsableValue", []),
        ("dp status", "OK", "Comm Fail", "what?", []),
        ("Quality (dp)", "192", "0", "68", []),
        ("StatusCode", "0", "0x80310000", "1083179008", []),
        ("Качество", "норма", "отказ", "сомнительно", []),
        ("valid", "TRUE", "FALSE", "1", []),
        ("qc", "3", "0", "1", ["--status", "3=good", "--status", "0=bad"]),
        ("Q1", "Good", "Good, Sensor Failure", "suspect", ["--column", "Q1=dp_status"]),
        ("Q1", "Good", "Bad", "suspect", ["--column", "Q1=status"]),
    ],
)
def test_a_status_decides_the_quality(replay, header, good, bad, doubtful, options, mode):
    text = table(f"{VALUES},{header}", f"00,4,20,5,{good}", f'10,4,999.9,5,"{bad}"', f"20,4,20,5,{doubtful}")
    rows, errors = replay(text, *options, *mode)
    flow = replay(ALONE)[0][0]["standard_flow_m3_h"]
    assert [(row["quality"], row["standard_flow_m3_h"]) for row in rows] == [
        ("good", flow),
        ("bad", ""),
        ("uncertain", flow),
    ]
    assert "line 3" in errors and "ignored" not in errors


def test_a_status_beside_each_value_is_that_value_s_own(replay):
    header = "pressure [MPa],Status,dp [kPa],Status,valve,Status,temperature [degC],Status"
    rows, _ = replay(table(header, "00,4,Good,20,Good,1,Bad,5,Good", "10,4,Good,20,Bad,1,Good,5,Good"))
    assert [row["flags"] for row in rows] == ["", "differential_pressure_bad"]


def test_a_code_that_can_mean_either_is_uncertain_until_it_is_explained(replay):
    text = table(f"{VALUES},status,valve status", "00,4,20,5,0,Fault")
    (row,), errors = replay(text)
    assert (row["quality"], '--status "0=good"' in errors) == ("uncertain", True)
    for option in (["--status", "0=good"], ["--column", "status="]):
        assert replay(text, *option)[0][0]["quality"] == "good"
