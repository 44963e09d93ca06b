import csv
import io
import os
import pty
import subprocess
import sys
import threading
from contextlib import suppress

import numpy as np
import pytest

from gasline.fields import RESULT_FIELDS
from tests.support.commands import invoke

SITE = """
[site]
timezone = "Europe/Kyiv"
[sources.field]
type = "mqtt"
url = "mqtt://127.0.0.1:1"
[gases.pipeline]
type = "natural-gas"
composition = { methane = 97.0, ethane = 2.0, nitrogen = 1.0 }
[runs."=лінія, 1"]
station = "north"
gas = "pipeline"
meter = { type = "orifice", pipe_diameter = "100 mm", bore = "50 mm", taps = "corner" }
[runs."=лінія, 1".inputs]
"""
RUN = "=лінія, 1"
HEADER = "time,pressure [MPa],differential_pressure [kPa],temperature [degC]"


def archive(*rows):
    return "\n".join([HEADER, *(f"2026-01-15 {row}" for row in rows)]) + "\n"


@pytest.fixture
def replay(tmp_path):
    def replay(text, *options, more="", status=0):
        (tmp_path / "site.toml").write_text(SITE + more, "utf-8")
        (tmp_path / "archive.csv").write_text(text, "utf-8")
        done = invoke("replay", tmp_path / "site.toml", tmp_path / "archive.csv", "--run", RUN, *options)
        assert done.status == status, done.errors
        return list(csv.DictReader(io.StringIO(done.output))), done.errors

    return replay


def test_every_row_gets_one_result_and_a_fault_spoils_only_its_own(replay):
    text = archive(
        "08:00:00,4,20,5",
        "08:00:01,4,,5",
        "08:00:02,#N/A!,20,",
        "08:00:03,-4,20,5",
        "08:00:04,4,20,5,5",
        "8 o'clock,4,20,5",
        "08:00:06.25,4,20,5",
        "08:00:06.25,4,20,5",
        "late,4,20,5",
    )
    rows, errors = replay(text)
    assert list(rows[0]) == ["time", *RESULT_FIELDS]
    assert [(row["time"][11:], row["quality"], row["flags"]) for row in rows] == [
        ("06:00:00Z", "good", ""),
        ("06:00:01Z", "bad", "differential_pressure_missing"),
        ("06:00:02Z", "bad", "pressure_bad,temperature_missing"),
        ("06:00:03Z", "bad", "pressure_out_of_range"),
        ("06:00:04Z", "bad", "pressure_bad,differential_pressure_bad,temperature_bad"),
        ("", "bad", "time_bad"),
        ("06:00:06.250000Z", "good", ""),
        ("06:00:06.250000Z", "good", ""),
        ("", "bad", "time_bad"),
    ]
    flow = rows[0]["standard_flow_m3_h"]
    assert [row["standard_flow_m3_h"] for row in rows] == [flow, *[""] * 5, flow, flow, ""]
    assert len(flow) > 14, "not at full precision"
    assert 'line 4: "#N/A!" is not a number for `pressure`' in errors


def test_the_run_s_constants_and_units_fill_in_what_the_file_lacks(replay):
    inputs = """
        pressure = { source = "field", topic = "a", unit = "barg" }
        differential_pressure = { source = "field", topic = "b", signal = "4-20 mA", span = ["0 kPa", "40 kPa"] }
        barometric_pressure = { value = "1 bar" }
        temperature = { value = "5 degC" }
    """
    (wanted,), errors = replay(archive("08:00,4,20,5"), more=inputs)
    assert "`pressure` is taken as absolute" in errors
    (found,), errors = replay("time,pressure,differential_pressure,valve\n2026-01-15 08:00,39,12,1", more=inputs)
    assert float(found["mass_flow_kg_h"]) == pytest.approx(float(wanted["mass_flow_kg_h"]), rel=1e-12)
    assert 'ignored columns: "valve"' in errors
    assert "no unit is stated for `pressure`, `differential_pressure`" in errors


def test_the_grid_holds_a_reading_until_it_is_stale(replay):
    rows, _ = replay(
        archive("08:00:00,4,20,5", "08:00:02,4,10,5", "08:00:04,4,10,5", "08:01:00,4,20,5"), "--cycle", "1s"
    )
    assert [row["differential_pressure_kpa"] for row in rows[:3]] == ["20.0", "20.0", "10.0"]
    assert [row["quality"] for row in rows] == ["good"] * 34 + ["bad"] * 26 + ["good"]


def test_the_order_of_the_rows_changes_no_record(replay, monkeypatch):
    monkeypatch.setattr("gasline_compute.replay.archive.BATCH", 7)
    rows = [f"{7 + minute // 60}:{minute % 60:02},4,{10 + minute / 10},5" for minute in range(120)]
    wanted, _ = replay(archive(*rows), "--records")
    assert [(row["start"], row["run"], row["missing_s"]) for row in wanted[:1]] == [
        ("2026-01-15T07:00:00+02:00", f"'{RUN}", "0.0")
    ]
    for order in (rows[::-1], np.random.default_rng(1).permutation(rows)):
        found, _ = replay(archive(*order), "--records")
        assert volumes(found) == pytest.approx(volumes(wanted), rel=1e-12)
    assert volumes(replay(archive(*rows), "--daily")[0]) == pytest.approx([sum(volumes(wanted))], rel=1e-12)
    assert replay(archive(*rows[::-1]))[0] == replay(archive(*rows))[0]


def volumes(records):
    return [float(record["standard_volume_m3"]) for record in records]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,pressure [MPa],T\n2026-01-15,4,5", [], "`temperature` is missing"),
        (archive("08:00,39,20,5").replace("MPa", "barg"), [], "needs `barometric_pressure`"),
        (archive("08:00,4,20,5") + "2026-03-29 03:30,4,20,5", [], "line 3"),
        (archive("08:00,4,20,5") + "2062-01-15 08:01,4,20,5", ["--records"], "there is no row from 2026-01-15"),
        (f"{HEADER}\n1,4,20,5\n2,4,20,5", [], "most rows have no readable time"),
        (archive("08:00,4,20,5"), ["--cycle", "7s"], "--cycle: a cycle"),
        (archive("08:00,4,20,5"), ["--run", "other"], 'there is no run "other"'),
        (archive("08:00,4,20,5"), ["--write"], "[influxdb]"),
    ],
)
def test_a_mistake_comes_before_any_output(replay, text, options, message):
    rows, errors = replay(text, *options, status=2)
    assert rows == []
    assert message in errors


def test_write_stores_what_is_otherwise_printed(replay, influx):
    text, more = archive("08:00:00,4,20,5", "08:00:01,4,,5"), f'[influxdb]\nurl = "{influx.url}"\n'
    printed, _ = replay(text)
    rows, errors = replay(text, "--write", more=more)
    assert (rows, "points stored in InfluxDB: 2" in errors) == ([], True)
    stored = influx.query('SELECT * FROM "flow"')
    assert [(row["run"], row["quality"], row.get("standard_flow_m3_h")) for row in stored] == [
        (RUN, "good", float(printed[0]["standard_flow_m3_h"])),
        (RUN, "bad", None),
    ]
    _, errors = replay(text, "--write", "--records", more=more)
    assert "only InfluxDB's hours" in errors and "`gasline import`" in errors
    assert volumes(influx.query('SELECT * FROM "hourly"')) == volumes(replay(text, "--records")[0])


def test_standard_input_a_progress_bar_and_a_reader_that_leaves(tmp_path):
    (tmp_path / "site.toml").write_text(SITE, "utf-8")
    command = [sys.executable, "-m", "gasline_cli", "replay", "site.toml", "-", "--run", RUN, "--cycle", "1s"]
    screen, terminal = pty.openpty()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": terminal}
    shown = bytearray()

    def watch():
        with suppress(OSError), open(screen, "rb", buffering=0) as reader:
            while piece := reader.read(4096):
                shown.extend(piece)

    # From the start: a terminal that nobody reads fills up, and stops the command before its first row.
    (watcher := threading.Thread(target=watch, daemon=True)).start()
    with subprocess.Popen(command, cwd=tmp_path, env={**os.environ, "TERM": "xterm"}, **pipes) as process:
        os.close(terminal)
        process.stdin.write(archive("08:00,4,20,5", "18:00,4,20,5").encode())
        process.stdin.close()
        assert process.stdout.readline().startswith(b"time,")
        process.stdout.close()
    watcher.join()
    assert process.returncode == 0
    assert b"Computing" in shown
    assert b"Error" not in shown


def test_the_basis_in_a_header_must_be_that_of_the_gas(replay, monkeypatch):
    text = f"{HEADER},N2 [UNIT]\n2026-01-15 08:00,4,20,5,1\n"
    assert 'basis = "volume"' in replay(text.replace("UNIT", "vol %"), status=2)[1]
    monkeypatch.setitem(globals(), "SITE", SITE.replace("composition =", 'basis = "volume"\ncomposition ='))
    assert 'basis = "mole"' in replay(text.replace("UNIT", "mol %"), status=2)[1]
    assert replay(text.replace("UNIT", "vol %"))[0] == replay(text.replace("UNIT", "%"))[0]


def test_so_must_the_basis_of_a_component_that_explain_is_given(tmp_path):
    (tmp_path / "site.toml").write_text(SITE, "utf-8")
    done = invoke("explain", tmp_path / "site.toml", "--run", RUN, "--set", "nitrogen=1 vol %")
    assert (done.status, 'basis = "volume"' in done.errors) == (2, True)


def test_the_decimal_mark_is_an_option(replay):
    text = archive('08:00,"4,012",20,5')
    assert replay(text, "--decimal-mark", ",")[0] == replay(archive("08:00,4.012,20,5"))[0]
