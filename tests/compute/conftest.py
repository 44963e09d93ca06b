import pytest

from tests.support.site_text import GAS, thermowell

SITE = """
[site]
timezone = "Europe/Kyiv"
gas_day_start = "07:00"

[sources.field]
type = "mqtt"
url = "mqtt://127.0.0.1"

[runs.plate]
station = "north"
gas = "pipeline"
meter = { type = "orifice", pipe_diameter = "100 mm", bore = "50 mm", taps = "corner" }
pipe = { outer_diameter = "110 mm" }

[runs.plate.inputs]
pressure = { source = "field", topic = "a", path = "p", unit = "Pa", stale_after = "10 s", fallback = "last-good" }
differential_pressure = { source = "field", topic = "a", path = "dp", unit = "Pa", stale_after = "10 s" }
temperature = { source = "field", topic = "a", path = "t", unit = "K", stale_after = "10 s" }
ambient_temperature = { source = "field", topic = "w", path = "t", unit = "K" }
wind_speed = { value = "5 m/s" }

[runs.turbine]
station = "north"
gas = "pipeline"
meter = { type = "volume", pipe_diameter = "100 mm", max_flow = "1000 m3/h" }

[runs.turbine.inputs]
pressure = { source = "field", topic = "b", path = "p", unit = "Pa", stale_after = "10 s" }
temperature = { source = "field", topic = "b", path = "t", unit = "K", stale_after = "10 s", fallback = "280 K" }
volume_counter = { source = "field", topic = "b", path = "v", unit = "m3", stale_after = "10 s", rollover = "1000 m3" }
"""
SITE += GAS + thermowell("runs.plate")


@pytest.fixture
def site_text():
    return SITE


@pytest.fixture
def site(site_from):
    return site_from(SITE, live=True)
