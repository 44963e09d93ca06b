import re
import signal
from datetime import datetime

import psutil
import pytest

from tests.support.pipeline import get_json
from tests.support.servers import Gasline
from tests.support.waiting import wait_for


def test_the_demo_shows_every_station_and_raises_an_alarm(tmp_path):
    with Gasline(["demo", "--port", "0", "--folder", tmp_path / "demo"], tmp_path / "out.txt") as demo:
        address = wait_for(lambda: re.search(r"Console: +(\S+)", demo.output()), "the address")[1]
        for rule in ("flow_error", "input_limit", "device_difference", "imbalance", "level_shift"):
            wait_for(lambda rule=rule: f"ALARM {rule}" in demo.output(), rule)

        def all_good():
            runs = {run["run"]: run for run in (get_json(f"{address}/api/runs") or {}).get("runs", [])}
            return all(run["quality"] == "good" for run in runs.values()) and runs

        runs = wait_for(all_good, "every run to be good")

        def with_forecast():
            north = get_json(f"{address}/api/stations/north")
            return north and north["sums"][0].get("forecast", {}).get("method") == "like_days" and north

        north = wait_for(with_forecast, "the forecast")

        def whole_days():
            return all(run.get("today_quality") == "good" for run in get_json(f"{address}/api/runs")["runs"])

        wait_for(whole_days, "the start-up's readings to fill today's volumes")
        hour = get_json(f"{address}/api/runs/bakery/records")["hourly"][-1]
        children = psutil.Process(demo.process.pid).children(recursive=True)
        assert demo.stop(signal.SIGINT) == 0

    assert abs(runs["city-gate-lagged"]["flow_error_pct"]) < 0.1 < 0.3 < runs["city-gate"]["flow_error_pct"]
    sunny = runs["village"]
    assert sunny["flow_error_pct"] < -0.3
    assert sunny["temperature_error_k"] == pytest.approx(sunny["measured_temperature_error_k"], rel=0.25)
    assert (runs["boiler-house"]["cv_source"], runs["border-import"]["cv_source"]) == ("hot-wire", "live-composition")
    # 400 m3/h at about 7 bar, through Modbus.
    assert 2000 < runs["brickworks"]["standard_flow_m3_h"] < 4000
    # Two runs of about 1,400 m3/h: the simulated past and the live figures are one day.
    assert north["sums"][0]["forecast"]["volume_m3"] == pytest.approx(24 * 2800, rel=0.1)
    assert {signal["name"] for signal in north["signals"]} == {"outlet_pressure", "filter_dp", "odorant", "door"}
    # No second of a counter is lost or counted twice between the past, the start-up and the live readings.
    elapsed = datetime.fromisoformat(hour["end"]) - datetime.fromisoformat(hour["start"])
    assert hour["flow_time_s"] == pytest.approx(elapsed.total_seconds())
    assert "InfluxDB at" in demo.output()
    assert not [child for child in children if child.is_running()]
    assert "Traceback" not in demo.output() + (tmp_path / "demo/demo.log").read_text()
