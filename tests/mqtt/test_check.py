"""What `gasline check --connect` says of an MQTT source."""

import asyncio

import pytest

from tests.support.commands import invoke
from tests.support.mqtt import gateway

SITE = """
bus.servers = ["{bus}"]
sources.field = {{ type = "mqtt", url = "{broker}", {key} = "misspelt" }}
gases.co2.type = "carbon-dioxide"
[runs.a]
gas = "co2"
station = "north"
meter = {{ type = "orifice", pipe_diameter = "80 mm", bore = "40 mm", taps = "flange" }}
inputs.pressure = {{ source = "field", topic = "t", path = "p", unit = "bar" }}
inputs.temperature.value = "20 degC"
inputs.differential_pressure.value = "10 kPa"
"""


@pytest.mark.parametrize("key", ["time_path", "quality_path"])
async def test_a_path_that_finds_nothing_is_named(key, mosquitto, nats, tmp_path, monkeypatch):
    monkeypatch.setattr("gasline_cli.commands.check.connections._BUS_PATIENCE", 60)
    (path := tmp_path / "site.toml").write_text(SITE.format(bus=nats.url, broker=mosquitto.url, key=key))
    checking = asyncio.create_task(asyncio.to_thread(invoke, "check", path, "--connect", "--wait", 60))
    with gateway(mosquitto.port) as field:
        while not (await asyncio.wait([checking], timeout=0.05))[0]:
            field.send("t", {"p": 20})
    done = checking.result()
    assert done.status == 0, done.errors
    assert f'UNCERTAIN: `{key}` "misspelt" finds no' in done.output
    assert "the first service to start sets it up" in done.output
