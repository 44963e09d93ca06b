"""`gasline run` as an operator meets it: reloads, kills, a second copy, and a database that is away."""

import re
import signal
import urllib.request

import psutil
import pytest

from gasline import clock
from gasline.bus.events import read_events
from tests.support.pipeline import ROOMY_BROKER, RUNS, Gateway, assert_equal_to_replay, get_json, on_bus, write_site
from tests.support.servers import Gasline, Mosquitto, run_gasline
from tests.support.waiting import wait_for


def children(gasline):
    """By service, or "nats-server"."""
    found = {}
    for child in psutil.Process(gasline.process.pid).children():
        try:
            words = child.cmdline()
        except psutil.Error:
            continue
        # A child that has just ended has no words, and one that is about to start still has its parent's.
        if words and "run" not in words:
            found[words[3] if "gasline_cli" in words else "nats-server"] = child
    return found


def raised(console):
    return [alarm["rule"] for alarm in (get_json(f"{console}/api/alarms") or {}).get("alarms", [])]


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def flows(influx, run=RUNS[0]):
    return influx.query(f"SELECT * FROM flow WHERE run = '{run}' AND standard_flow_m3_h > 0")


def last_flow(influx, run):
    return max((row["time"] for row in flows(influx, run)), default=0)


def test_a_changed_site_file_applies_from_then_on(tmp_path, mosquitto, influx):
    path, _ = write_site(tmp_path, mosquitto, influx)
    original = path.read_text()
    with Gasline(["run", path], tmp_path / "run.log") as gasline, Gateway(mosquitto) as gateway:
        gateway.wait_until_heard(influx)
        gateway.start()
        wait_for(lambda: len(flows(influx)) > 2)

        path.write_text(original.replace('"22.9 mm"', '"45"'))
        gasline.send(signal.SIGHUP)
        wait_for(lambda: "has no unit" in gasline.output(), "the refusal")
        # A service that dies now comes back with the running site, not with the file.
        children(gasline)["compute"].kill()
        killed = clock.now()
        wait_for(lambda: last_flow(influx, RUNS[0]) > killed, "cycles after the restart")

        gateway.cut_off, cut = {RUNS[0]}, clock.now()
        wait_for(lambda: last_flow(influx, RUNS[1]) > cut + 7 * clock.SECOND, "a gap that late data will fill")
        path.write_text(original.replace('"22.9 mm"', '"45 mm"'))
        gasline.send(signal.SIGHUP)
        wait_for(lambda: any(row["standard_flow_m3_h"] > 4000 for row in flows(influx, RUNS[1])), "the new bore")
        gateway.deliver_backlog()
        delivered = clock.now()

        def without_gap():
            rows = flows(influx)
            times = [row["time"] for row in rows]
            whole = times and times == list(range(times[0], times[-1] + 1, clock.SECOND))
            return whole and times[0] < killed and times[-1] > delivered and rows

        rows = wait_for(without_gap, "every cycle")
        assert gasline.stop() == 0

    events = on_bus(path, lambda bus: read_events(bus, 0, 2**62))
    [change] = [event for event in events if event.place == f"runs.{RUNS[0]}.meter.bore"]
    assert (change.old, change.new) == ("22.9 mm", "45 mm")
    assert [event.kind for event in events].count("software") == 1
    assert [row["standard_flow_m3_h"] > 4000 for row in rows] == [row["time"] >= change.time for row in rows]


def test_it_outlives_kills_and_an_absent_database(tmp_path, mosquitto, influx):
    path, console = write_site(tmp_path, mosquitto, influx)
    with Gasline(["run", path], tmp_path / "run.log") as gasline, Gateway(mosquitto) as gateway:
        gateway.wait_until_heard(influx)
        influx.kill()
        gateway.start()

        wait_for(lambda: gasline.output().count("/metrics at") == 3, "every service")
        addresses = dict(re.findall(r"(\w+) +INFO +started; .* at (\S+)", gasline.output()))
        for name in ("ingest", "compute", "alerts"):
            with urllib.request.urlopen(f"{addresses[name]}/metrics") as answer:
                assert f'gasline_info{{service="{name}"' in answer.read().decode()
            assert get_json(f"{addresses[name]}/healthz")["service"] == name

        second = run_gasline("run", path)
        assert (second.returncode, "already running" in second.stderr) == (1, True)

        first = children(gasline)
        first["nats-server"].kill()
        first["ingest"].kill()
        wait_for(lambda: len(now := children(gasline)) == 5 and now["ingest"] != first["ingest"], "the restarts")
        wait_for(lambda: raised(console).count("flow_error") == len(RUNS), "alarms while InfluxDB is away")

        orphans = children(gasline).values()
        gasline.kill()
        wait_for(lambda: not any(map(alive, orphans)), "the children to end with their parent")
        influx.start()
        gasline.start()
        gateway.finish()
        assert_equal_to_replay(path, gateway, influx)
        assert gasline.stop() == 0
    assert "Traceback" not in gasline.output()


def test_full_streams_hold_everything_back_and_lose_nothing(tmp_path, influx):
    with Mosquitto(tmp_path / "broker", ROOMY_BROKER) as broker:
        path, console = write_site(tmp_path, broker, influx, '[bus]\nresults_size = "1 MB"\npartitions = 1')
        with Gasline(["run", path], tmp_path / "run.log") as gasline, Gateway(broker) as gateway:
            gateway.wait_until_heard(influx)
            influx.kill()
            gateway.start()
            for run in RUNS:
                gateway.remember(run, gateway.taken[run][0]["ts"] // 1000 - 1000, 990)
            gateway.deliver_backlog()
            wait_for(lambda: "back_pressure" in raised(console), "the alarm", deadline=150)
            influx.start()
            gateway.finish()
            assert_equal_to_replay(path, gateway, influx)
            assert gasline.stop() == 0


@pytest.mark.parametrize("command", ["run", "compute"])
def test_mistakes_in_the_site_file_end_it_at_once(tmp_path, command):
    (tmp_path / "site.toml").write_text('[site]\ncycle = 1\ntimezome = "UTC"')
    done = run_gasline(command, "site.toml", cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.splitlines() == [
        'site.toml: site.cycle: "1" has no unit; write for example "1 s"',
        'site.toml: site.timezome: unknown key; the nearest is "timezone"',
    ]
