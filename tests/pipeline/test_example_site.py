"""The main job: values from an OPC UA server and from Mosquitto become flows in InfluxDB, and one alarm."""

import asyncio
import json
import signal
import time

import paho.mqtt.publish
import psutil
import pytest
from CoolProp.CoolProp import PropsSI
from fluids.flow_meter import differential_pressure_meter_solver

from tests.support.example_site import example_plc, write_example_site
from tests.support.pipeline import get_json
from tests.support.servers import Gasline
from tests.support.waiting import eventually
from tests.support.webhook import Webhook

NATURAL_GAS = "Methane[0.97]&Ethane[0.012]&Propane[0.004]&Nitrogen[0.01]&CarbonDioxide[0.004]"


def standard_flow(fluid, pressure, differential, temperature, **plate):
    """In m³/h, from CoolProp and fluids alone."""
    names = ("D", "V", "isentropic_expansion_coefficient")
    rho, mu, k = (PropsSI(name, "P|gas", pressure, "T", temperature, fluid) for name in names)
    mass = differential_pressure_meter_solver(
        P1=pressure, P2=pressure - differential, rho=rho, mu=mu, k=k, meter_type="ISO 5167 orifice", **plate
    )
    return 3600 * mass / PropsSI("D", "P|gas", 101325, "T", 293.15, fluid)


@pytest.mark.timeout(400)
async def test_the_example_site_with_only_its_ports_changed(tmp_path, mosquitto, influx):
    with Webhook() as hook:
        ports = write_example_site(tmp_path, mosquitto, influx, hook)

        async def keep_publishing():
            values = {"north/weather": {"air": -15}, "north/co2": {"p": 20, "dp": 150, "t": 15}}
            while True:
                messages = [(topic, json.dumps(body | {"ts": time.time()}), 1) for topic, body in values.items()]
                await asyncio.to_thread(paho.mqtt.publish.multiple, messages, "127.0.0.1", mosquitto.port)
                await asyncio.sleep(1)

        with Gasline(["run", tmp_path / "site.toml"], tmp_path / "run.log") as gasline:
            async with await example_plc(ports["4840"]):
                publisher = asyncio.create_task(keep_publishing())
                await eventually(lambda: hook.received, "the alarm", deadline=200)
                # Long enough for any other alarm with the same delay to follow.
                await asyncio.sleep(5)
                console = f"http://127.0.0.1:{ports['8480']}"
                runs, alarms, health = [get_json(f"{console}/{path}") for path in ("api/runs", "api/alarms", "healthz")]
                running = time.time_ns()
                children = psutil.Process(gasline.process.pid).children()
                assert await asyncio.to_thread(gasline.stop, signal.SIGINT) == 0
                publisher.cancel()

    # Read after the stop: a point that is being written can lack fields.
    [gas], [co2] = (
        influx.query(f"SELECT * FROM flow WHERE run = '{run}' AND time < {running} ORDER BY time DESC LIMIT 1")
        for run in ("city-gate", "co2-feed")
    )
    expected = standard_flow(NATURAL_GAS, 4e6, 21580, 278.15, D=0.1, D2=0.0229, taps="corner")
    assert gas["standard_flow_m3_h"] == pytest.approx(expected, rel=3e-4)
    assert gas["temperature_error_k"] == pytest.approx(-1.6541, rel=0.06)
    assert gas["flow_error_pct"] == pytest.approx(0.3979, rel=0.06)
    expected = standard_flow("CarbonDioxide", 2e6, 15000, 288.15, D=0.08, D2=0.04, taps="flange")
    assert co2["standard_flow_m3_h"] == pytest.approx(expected, rel=2e-3)
    assert (gas["station"], gas["quality"], co2["quality"]) == ("north", "good", "good")
    assert "energy_flow_mj_h" not in co2

    [alarm] = hook.received
    assert [alarm[key] for key in ("run", "station", "rule", "state")] == ["city-gate", "north", "flow_error", "active"]
    assert "m³/h" in alarm["message"]
    assert [run["run"] for run in runs["runs"]] == ["city-gate", "co2-feed"]
    assert "flow_error" in [alarm["rule"] for alarm in alarms["alarms"]]
    assert health["status"] == "ok"
    assert len(children) == 5
    assert not [child for child in children if child.is_running()]
    assert "Traceback" not in gasline.output()
