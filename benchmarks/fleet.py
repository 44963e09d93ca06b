"""The benchmarks' site: orifice runs with four live inputs, the temperature error and the uncertainty."""

from tests.support.servers import free_port
from tests.support.site_text import GAS, thermowell

_SHARED = """
[templates.plate]
gas = "pipeline"
meter = { type = "orifice", pipe_diameter = "100 mm", taps = "corner" }
pipe = { outer_diameter = "110 mm" }
limits = { flow_error = "0.3 %" }
uncertainty = { differential_pressure = { of_span = "0.075 %", span = "63 kPa" }, pressure = "0.1 %" }

[templates.plate.inputs]
pressure = { source = "field", topic = "{topic}", path = "{slot}.p", unit = "MPa" }
differential_pressure = { source = "field", topic = "{topic}", path = "{slot}.dp", unit = "kPa" }
temperature = { source = "field", topic = "{topic}", path = "{slot}.t", unit = "degC" }
ambient_temperature = { source = "field", topic = "{topic}", path = "{slot}.air", unit = "degC" }
wind_speed = { value = "5 m/s" }
"""
_SHARED += GAS + thermowell("templates.plate")
# It goes on in the thermowell's table.
_FULL_MODEL = 'model = "full"\n'
_STATION = "[stations.station-{}]\nlatitude = 36.1\nlongitude = -79.9"


def run_name(number):
    return f"run-{number:05}"


def write_fleet(folder, runs, per_message=1, broker="mqtt://127.0.0.1", tables="", full_model=False):
    parts = [tables, _SHARED + _FULL_MODEL * full_model, f'[console]\nlisten = "127.0.0.1:{free_port()}"']
    if full_model:
        parts += [_STATION.format(number // 10) for number in range(0, runs, 10)]
    parts.append(f'[sources.field]\ntype = "mqtt"\nurl = "{broker}"\ntime_path = "ts"\nsubscribe = ["field/#"]')
    parts += [
        f'[runs.{run_name(number)}]\ntemplate = "plate"\nstation = "station-{number // 10}"\n'
        f'meter = {{ bore = "{45 + number % 1000 / 100} mm" }}\n'
        f'variables = {{ topic = "field/{number // per_message}", slot = "r{number % per_message}" }}'
        for number in range(runs)
    ]
    (folder / "site.toml").write_text("\n".join(parts))
    return folder / "site.toml"
