"""gasline's side of a comparison: the text of a site file goes in, and the flow computer's results come out."""

import tempfile
from pathlib import Path

import numpy as np

from gasline.calculation.computer import FlowComputer
from gasline.calculation.points import Points
from gasline.quality import all_good
from gasline.site import load_site
from tests.support.site_text import GAS

# Greensboro, North Carolina.
LATITUDE, LONGITUDE = 36.1, -79.95
INPUT_UNITS = {
    "pressure": "Pa",
    "differential_pressure": "Pa",
    "temperature": "K",
    "ambient_temperature": "K",
    "wind_speed": "m/s",
    "solar_irradiance": "W/m2",
    "wall_temperature": "K",
    "reference_temperature": "K",
    "speed_of_sound": "m/s",
}
_SITE = f"""{GAS}
[site.base]
pressure = "101.325 kPa"
temperature = "20 degC"

[sources.field]
type = "mqtt"
url = "mqtt://127.0.0.1:1883"

[stations.north]
latitude = {LATITUDE}
longitude = {LONGITUDE}
"""


def site_text(installations, model, inputs, *, stated):
    """The runs `run-0`, `run-1` and so on. Unless `stated`, each gives only main sizes, lagging and location."""
    runs = (
        _run(f"runs.run-{index}", installation, model, inputs, stated)
        for index, installation in enumerate(installations)
    )
    return _SITE + "".join(runs)


def results(installations, model, values, *, stated):
    """The outcome at steady points: one for each installation, or all for the only one. `values` are in SI units."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.toml")
        path.write_text(
            site_text(installations, model, [name for name in INPUT_UNITS if name in values], stated=stated)
        )
        site = load_site(path)
    size = len(values["temperature"])
    run = np.arange(size) % len(installations)
    points = Points(run, values | {"temperature_rate": np.zeros(size)}, all_good(size), np.zeros(size, np.uint64))
    return FlowComputer(site, [f"run-{index}" for index in range(len(installations))]).compute(points)


def _run(name, installation, model, inputs, stated):
    meter = {
        "type": "orifice",
        "taps": "corner",
        "pipe_diameter": _length(installation.pipe_diameter),
        "bore": _length(installation.bore),
    }
    pipe = {"outer_diameter": _length(installation.outer_diameter)}
    well = {
        "model": model,
        "position": "downstream" if installation.distance > 0 else "upstream",
        "distance": _length(abs(installation.distance)),
        "outer_diameter": _length(installation.well_diameter),
        "inner_diameter": _length(installation.well_bore),
        "immersion": _length(installation.immersion),
        "sensing_length": _length(installation.sensing_length),
    }
    if installation.lagging:
        pipe["insulation.thickness"] = _length(installation.lagging)
    if stated:
        pipe["conductivity"] = f"{installation.pipe_conductivity} W/(m*K)"
        pipe["emissivity"] = installation.emissivity
        pipe["fittings_factor"] = installation.fittings_factor
        well["conductivity"] = f"{installation.well_conductivity} W/(m*K)"
        well["emissivity"] = installation.well_emissivity
    if model == "full":
        pipe["location"] = installation.location
        well["head"] = "lagged" if installation.jacket else "bare"
    if stated and model == "full":
        pipe["absorptance"] = installation.absorptance
        for key in ("boss_diameter", "boss_height", "neck_length", "head_diameter"):
            well[key] = _length(getattr(installation, key))
    tables = {name: {"station": "north", "gas": "pipeline"}}
    tables |= {f"{name}.meter": meter, f"{name}.pipe": pipe, f"{name}.thermowell": well}
    for key in inputs:
        tables[f"{name}.inputs.{key}"] = {"source": "field", "topic": name, "path": key, "unit": INPUT_UNITS[key]}
    return "".join(f"\n[{title}]\n" + "".join(map(_line, keys.items())) for title, keys in tables.items())


def _line(item):
    key, value = item
    return f'{key} = "{value}"\n' if isinstance(value, str) else f"{key} = {value}\n"


def _length(metres):
    return f"{1000 * metres:.6g} mm"
