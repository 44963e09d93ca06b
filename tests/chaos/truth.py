"""What gasline stored for the simulated runs, against what they really had."""

import csv
import io
import math
from bisect import bisect_right
from datetime import datetime
from itertools import groupby

import pytest

from gasline import clock
from gasline.bus.records import read_open_records
from tests.chaos.field import INPUTS
from tests.support.commands import invoke
from tests.support.pipeline import on_bus, settled

_FLOW, _VOLUME = "standard_flow_m3_h", "standard_volume_m3"
_STORED_INPUTS = {"p": ("pressure_kpa", 1000), "t": ("temperature_c", 1), "dp": ("differential_pressure_kpa", 1)}


def assert_true(path, field, influx, since, until, stations):
    """Compare the cycles from `since` to `until`, between which all gas flowed. Returns a line for each run.

    `stations` has those that each run belonged to, in order.
    """
    truth = {run: list(readings) for run, readings in field.truth.items()}
    flows = {run: _true_flows(path, run, readings) for run, readings in truth.items()}
    lines = {}

    def check():
        for run, readings in truth.items():
            rows = influx.query(f"SELECT * FROM flow WHERE run = '{run}' AND time >= {since}u AND time < {until}u")
            assert [row["time"] for row in rows] == list(range(since, until, clock.SECOND)), f"{run}: one a second"
            assert [station for station, _ in groupby(row["station"] for row in rows)] == stations[run], run
            good = [row for row in rows if row.get("quality") == "good"]
            _compare_good_cycles(run, good, readings, flows[run])
            assert len(good) > len(rows) / 2, f"{run}: doubting everything is no way to be right"
            _compare_totals(run, _hours(path, influx, run), rows, readings, flows[run])
            miss = _compare_totals(run, list(_open(path, run, "total").values()), rows, readings, flows[run])
            lines[run] = f"{run}: {len(good)} of {len(rows)} cycles good and true, total off by {miss:.1e}"

    settled(check, "InfluxDB and the records to equal the truth")
    return list(lines.values())


def _true_flows(path, run, readings):
    """The flow of each cycle, had every reading been right and on time."""
    keys = [key for key in INPUTS if key in readings[0]]
    lines = [["time", *("{} [{}]".format(*INPUTS[key]) for key in keys)]]
    lines += [[clock.iso(one["ts"] * 1000), *(repr(one[key]) for key in keys)] for one in readings]
    archive = path.with_name(f"{run}.csv")
    archive.write_text("\n".join(map(",".join, lines)))
    done = invoke("replay", path, archive, "--run", run, "--cycle", "1s")
    assert done.status == 0, done.errors
    rows = csv.DictReader(io.StringIO(done.output))
    return {clock.from_datetime(datetime.fromisoformat(row["time"])): float(row[_FLOW] or 0) for row in rows}


def _compare_good_cycles(run, rows, readings, flows):
    times = [one["ts"] * 1000 for one in readings]
    wrong = []
    for row in rows:
        had = readings[bisect_right(times, row["time"]) - 1]
        true = {name: had[key] * scale for key, (name, scale) in _STORED_INPUTS.items() if key in had}
        true[_FLOW] = flows[row["time"]]
        found = {name: row.get(name) for name in true}
        if found != pytest.approx(true, rel=1e-9):
            wrong.append(f"{clock.iso(row['time'])}: {found}, but truly {true}")
    assert not wrong, f"{run} has {len(wrong)} wrong cycles marked good:\n" + "\n".join(wrong)


def _open(path, run, kind):
    """By their start, since a move ends one record and begins the next."""
    records = on_bus(path, lambda bus: read_open_records(bus, kind))
    return {one.start: {**one.fields, "station": one.station} for one in records if one.run == run}


def _hours(path, influx, run):
    issued = {row["time"]: row for row in influx.query(f"SELECT * FROM hourly WHERE run = '{run}'")}
    return list((_open(path, run, "hourly") | issued).values())


def _compare_totals(run, records, rows, readings, flows):
    """Returns the share by which the total misses the truth. Only cycles that are not good may account for it."""

    def total(name, station=None):
        return math.fsum(record.get(name, 0) for record in records if station in (None, record["station"]))

    if "count" in readings[0]:
        advance = readings[-1]["count"] - readings[0]["count"]
        counted = total("actual_volume_m3")
        assert counted == pytest.approx(advance, rel=1e-9), run
        return counted / advance - 1

    for station in {row["station"] for row in rows}:
        own = [row for row in rows if row["station"] == station]
        expected = math.fsum(flows[row["time"]] if row.get("quality") == "good" else row.get(_FLOW, 0) for row in own)
        assert total(_VOLUME, station) == pytest.approx(expected / 3600, rel=1e-9), (run, station)
    doubted = sum(row.get("quality") != "good" for row in rows)
    assert total("missing_s") + total("uncertain_s") >= doubted, run
    return total(_VOLUME) / (math.fsum(flows.values()) / 3600) - 1
