"""`gasline run` on a shared server with a small `max_payload`, through damaged messages and a lost store."""

import shutil

from gasline import clock
from gasline.bus.records import totals_subject
from gasline.bus.streams import ACTIONS, ALARM_JOURNAL, EVENTS, readings_subject, results_subject
from tests.support.pipeline import ROOMY_BROKER, RUNS, Gateway, get_json, on_bus, write_site
from tests.support.servers import Gasline, Mosquitto, Nats
from tests.support.waiting import wait_for


def test_every_service_goes_on_without_a_restart(tmp_path, influx):
    def flows(start, end):
        where = f"time >= {start}u AND time < {end}u AND standard_flow_m3_h > 0"
        return {
            row["run"]: row["count"] for row in influx.query(f"SELECT count(z) FROM flow WHERE {where} GROUP BY run")
        }

    def wait_for_new_flows(what):
        since = clock.now()
        wait_for(lambda: len(flows(since, since + clock.HOUR)) == len(RUNS), f"flows {what}")

    def alarmed(words):
        alarms = (get_json(f"{console}/api/alarms") or {}).get("alarms", [])
        return any(alarm["rule"] == "bus_error" and words in alarm["message"] for alarm in alarms)

    async def damage(bus):
        subjects = (readings_subject(0), results_subject(0), totals_subject("total", 0, 9), ACTIONS, EVENTS)
        for subject in (*subjects, ALARM_JOURNAL):
            await bus.publish(subject, b"GL\x01\x00\xc1")

    with Nats(tmp_path / "nats", "max_payload: 16KB") as nats, Mosquitto(tmp_path / "broker", ROOMY_BROKER) as broker:
        tables = f'[bus]\nservers = ["{nats.url}"]\npartitions = 1\n[alarms]\npipeline_delay = "1 s"'
        path, console = write_site(tmp_path, broker, influx, tables)
        with Gasline(["run", path], tmp_path / "run.log") as gasline, Gateway(broker) as gateway:
            gateway.wait_until_heard(influx)
            gateway.start()
            start = (clock.now() // clock.SECOND - 1200) * clock.SECOND
            gateway.remember(RUNS[0], start / clock.SECOND, 600)
            gateway.deliver_backlog()
            wait_for(lambda: flows(start, start + 600 * clock.SECOND).get(RUNS[0]) == 599, "the backlog")

            on_bus(path, damage)
            wait_for(lambda: alarmed(f"on {readings_subject(0)} cannot be read"), "the damaged message's alarm")
            wait_for_new_flows("after the damaged messages")

            nats.kill()
            shutil.rmtree(nats.folder / "jetstream")
            nats.start()
            wait_for(lambda: alarmed("has lost its store"), "the lost store's alarm")
            wait_for_new_flows("on the new store")
            assert gasline.stop() == 0
    assert gasline.output().count("starting afresh") == 4
    assert gasline.output().count("/metrics at") == 3 and "Traceback" not in gasline.output()
