import re
import signal

import psutil
import pytest

from tests.support.pipeline import get_json
from tests.support.servers import Gasline
from tests.support.waiting import wait_for


def test_the_demo_shows_every_station_and_raises_an_alarm(tmp_path):
    with Gasline(["demo", "--port", "0", "--folder", tmp_path / "demo"], tmp_path / "out.txt") as demo:
        address = wait_for(lambda: re.search(r"Console: +(\S+)", demo.output()), "the address")[1]
        wait_for(lambda: "ALARM flow_error" in demo.output(), "the alarm")

        def all_good():
            runs = {run["run"]: run for run in (get_json(f"{address}/api/runs") or {}).get("runs", [])}
            return all(run["quality"] == "good" for run in runs.values()) and runs

        runs = wait_for(all_good, "every run to be good")
        children = psutil.Process(demo.process.pid).children(recursive=True)
        assert demo.stop(signal.SIGINT) == 0

    assert abs(runs["city-gate-lagged"]["flow_error_pct"]) < 0.1 < 0.3 < runs["city-gate"]["flow_error_pct"]
    sunny = runs["village"]
    assert sunny["flow_error_pct"] < -0.3
    assert sunny["temperature_error_k"] == pytest.approx(sunny["measured_temperature_error_k"], rel=0.25)
    assert (runs["boiler-house"]["cv_source"], runs["border-import"]["cv_source"]) == ("hot-wire", "live-composition")
    # 400 m3/h at about 7 bar, through Modbus.
    assert 2000 < runs["brickworks"]["standard_flow_m3_h"] < 4000
    assert "InfluxDB at" in demo.output()
    assert not [child for child in children if child.is_running()]
    assert "Traceback" not in demo.output() + (tmp_path / "demo/demo.log").read_text()
