"""Gases and operating points for tests of gas properties."""

import csv

import numpy as np

from gasline.calculation.gases import Gases
from gasline.calculation.points import Points
from gasline.site import Site
from tests.support.reference import has_reference, reference_file
from tests.support.site_text import PIPELINE
from tests.support.states import input_states

ORIFICE = {"type": "orifice", "pipe_diameter": "100 mm", "bore": "50 mm", "taps": "corner"}
CARBON_DIOXIDE = {"type": "carbon-dioxide"}


def natural_gas(composition=PIPELINE, equation="aga8-detail", **keys):
    return {
        "type": "natural-gas",
        "equation": equation,
        **({"composition": composition} if composition else {}),
        **keys,
    }


def site_of(*gases, base=None, **run):
    """One run for each gas, both named by their position."""
    return Site.model_validate(
        {
            "site": {"base": base or {}},
            "gases": {str(index): gas for index, gas in enumerate(gases)},
            "runs": {
                str(index): {"station": "s", "gas": str(index), "meter": ORIFICE, **run} for index in range(len(gases))
            },
        }
    )


def points_of(run=0, inputs=0, **values):
    run, inputs, *columns = np.broadcast_arrays(np.atleast_1d(run), inputs, *values.values())
    floats = {name: column.astype(float) for name, column in zip(values, columns, strict=True)}
    return Points(run.astype(np.int64), floats, input_states(inputs), np.zeros(len(run), np.uint64))


def solve(site, pressure=4e6, temperature=283.15, **values):
    """The analysis, the state and all of their flags."""
    points = points_of(pressure=pressure, temperature=temperature, **values)
    analysis = Gases(site, list(site.runs)).analyse(points)
    state = analysis.at(points.value("pressure"), points.value("temperature"))
    return analysis, state, analysis.flags | state.flags


def reference_rows(name):
    with reference_file(f"data/{name}.csv").open() as file:
        return list(csv.DictReader(file))


def reference_gases(name, scale=1):
    """Compositions in mol %, by the gas's name."""
    return {
        row["gas"]: {key: scale * float(cell) for key, cell in row.items() if key != "gas" and float(cell)}
        for row in reference_rows(name)
    }


def made_gases(count=200):
    """Compositions in mol %, from dry to rich, and some with much nitrogen, carbon dioxide or hydrogen sulfide."""
    random, gases = np.random.default_rng(3), []
    chain = {"ethane": 1, "propane": 2, "n_butane": 3, "n_pentane": 4, "hexane": 5, "heptane": 6, "octane": 7}
    for _ in range(count):
        ethane, decay = 16 * random.random() ** 2, random.uniform(0.2, 0.5)
        gas = {name: ethane * decay ** (place - 1) for name, place in chain.items()}
        for name, most in {"nitrogen": 20, "carbon_dioxide": 25, "hydrogen_sulfide": 3, "helium": 0.5}.items():
            gas[name] = most * random.random() ** 6
        gases.append(gas | {"methane": 100 - sum(gas.values())})
    return gases


def made_and_published_gases():
    """The published analyses join in where they are at hand."""
    published = "nist_ng_compositions_molpct"
    return made_gases() + (list(reference_gases(published).values()) if has_reference(f"data/{published}.csv") else [])
