"""The made-up log is an archive that gasline reads."""

import io

import pandas as pd
import pytest

from tests.support.commands import invoke
from tests.thermal_oracle.case import Installation
from tests.thermal_oracle.field_log import field_log
from tests.thermal_oracle.product import site_text


def test_replay_finds_the_logs_flow_and_weather(tmp_path):
    log = field_log(Installation(), days=1)
    (tmp_path / "site.toml").write_text(site_text([Installation()], "full", log.inputs, stated=False))
    done = invoke("replay", tmp_path / "site.toml", log.write_csv(tmp_path / "log.csv"), "--run", "run-0")
    assert done.status == 0, done.errors

    results = pd.read_csv(io.StringIO(done.output))
    assert list(pd.to_datetime(results["time"])) == list(log.time)
    assert results["standard_flow_m3_h"].mean() == pytest.approx(500, rel=0.3)
    assert results["temperature_error_k"].notna().all()
    assert log.inputs["reference_temperature"] == pytest.approx(log.true_temperature, abs=0.15)
    # Noon at the station is at about 17:20 UTC.
    assert log.inputs["solar_irradiance"][17] > 200
    assert log.inputs["solar_irradiance"][5] == 0
