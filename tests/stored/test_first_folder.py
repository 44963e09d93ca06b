"""The oldest data folder, from a short `gasline run` of release 1.0.0, keeps opening. Never make it anew.

It had the site of tests/support/pipeline.py with one partition, and late data revised an hour.
"""

import csv
import io
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from gasline import clock
from gasline.bus.alarms import read_alarms, read_journal
from gasline.bus.checkpoints import read_checkpoint
from gasline.bus.embedded import visit
from gasline.bus.encoding import decode
from gasline.bus.feed import stored
from gasline.bus.readings import Readings
from gasline.bus.results import Results
from gasline.bus.streams import readings_subject, results_subject
from gasline.site import load_site
from gasline_alerts.state import AlertState
from gasline_compute.cycles.engine import Engine
from gasline_compute.worker import Saved
from tests.support.commands import invoke
from tests.support.engine import MemoryHistory
from tests.support.pipeline import RUNS, write_site


@pytest.fixture
def path(tmp_path):
    with tarfile.open(Path(__file__).with_name("format-1.tar.xz")) as archive:
        archive.extractall(tmp_path)
    (tmp_path / "data/bus.json").write_text('{"port": 0, "token": "only-for-this-test", "format": 1}')
    return write_site(tmp_path, SimpleNamespace(url="mqtt://127.0.0.1"), tables="[bus]\npartitions = 1")[0]


def test_records_and_events_open(path):
    done = invoke("report", path, "--day", "2026-12-20", "--run", RUNS[0], "--all-revisions")
    rows = list(csv.DictReader(io.StringIO(done.output)))
    issued = [row for row in rows if row["revision"]]
    assert [(row["revision"], row["standard_volume_m3"]) for row in issued[:2]] == [
        ("1", "7.682394105063618"),
        ("2", "15.30471048289601"),
    ]
    assert {"configuration", "software"} <= {row["kind"] for row in rows}


async def test_the_services_state_opens(path):
    site = load_site(path)
    async with visit(site) as bus:
        readings = [Readings.decode(found.data) async for found in stored(bus, readings_subject(0))]
        results = [Results.decode(found.data) async for found in stored(bus, results_subject(0))]
        compute, *alerts = [await read_checkpoint(bus, key) for key in ("compute.0", "alerts", "anomalies")]
        alarms, journal = await read_alarms(bus), await read_journal(bus)
    assert readings
    assert {run for batch in results for run in batch.runs} == set(RUNS)
    assert sorted(alarm.run for alarm in alarms) == sorted(entry.alarm.run for entry in journal) == RUNS
    assert AlertState(site, *alerts, now=clock.now()).alarm_list.listed() == alarms

    engine = Engine(decode(compute, Saved).engine, MemoryHistory(), clock.HOUR, site_wide=True)
    assert len(await engine.advance(engine.next_cycle, engine.next_cycle)) == len(RUNS)
    [totals] = engine.ledger.state.total.so_far(engine.next_cycle, 0)
    assert totals.fields["standard_volume_m3"][0] == pytest.approx(20.45214137172634, rel=1e-12)
