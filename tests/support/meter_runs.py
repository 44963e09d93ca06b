"""Sites with one run of each meter type, and operating points for them."""

import numpy as np

from gasline.calculation.computer import FlowComputer
from gasline.calculation.points import Points
from gasline.quality import QUALITY_NAMES, all_good, reasons
from gasline.site import Site
from tests.support.site_text import WELL
from tests.support.states import input_states

COMPOSITION = {"methane": 97.0, "ethane": 1.2, "propane": 0.4, "nitrogen": 1.0, "carbon_dioxide": 0.4}
GASES = {
    "pipeline": {"type": "natural-gas", "equation": "aga8-detail", "composition": COMPOSITION},
    "methane": {"type": "natural-gas", "equation": "gerg-2008", "composition": {"methane": 100.0}},
    "co2": {"type": "carbon-dioxide"},
    "tekon": {"type": "carbon-dioxide", "equation": "tekon-17"},
}
_BORED = {"pipe_diameter": "100 mm", "bore": "55 mm"}
METERS = {
    "orifice": {**_BORED, "taps": "flange"},
    "isa-nozzle": _BORED,
    "long-radius-nozzle": _BORED,
    "venturi-tube": {**_BORED, "convergent": "as-cast"},
    "venturi-nozzle": _BORED,
    "critical-nozzle": {"pipe_diameter": "100 mm", "bore": "8 mm", "discharge_coefficient": 0.99},
    "pitot": {"pipe_diameter": "100 mm", "profile_factor": 0.84},
    "volume": {"pipe_diameter": "100 mm", "loss_coefficient": 2.0},
    "mass": {"pipe_diameter": "100 mm", "loss_coefficient": 2.0},
}
WINTER = {"pressure": 4e6, "temperature": 278.15, "ambient_temperature": 258.15, "wind_speed": 5.0}
_SIGNALS = {
    "critical-nozzle": {"differential_pressure": 2.2e6},
    "pitot": {"differential_pressure": 200.0},
    "volume": {"actual_flow": 0.03},
    "mass": {"mass_flow": 1.0},
}


def run_of(kind="orifice", meter=(), pipe=(), well=(), **tables):
    """A run's table. `well=None` leaves the thermowell out."""
    run = {"station": "north", "gas": "pipeline", "meter": {"type": kind, **METERS[kind], **dict(meter)}}
    if well is not None:
        run |= {"pipe": {"outer_diameter": "110 mm", **dict(pipe)}, "thermowell": {**WELL, **dict(well)}}
    return run | tables


def site_of(**runs):
    return Site.model_validate({"gases": GASES, "runs": runs})


def point_of(kind="orifice", **values):
    return WINTER | _SIGNALS.get(kind, {"differential_pressure": 5e3}) | values


def points_of(rows, run=None):
    names = {name for row in rows for name in row}
    values = {name: np.array([row.get(name, np.nan) for row in rows], dtype=float) for name in names}
    blank = np.zeros(len(rows), dtype=np.uint64)
    return Points(np.array(run or [0] * len(rows), dtype=np.int64), values, all_good(len(rows)), blank)


def outcome_of(run, rows, states=None):
    """`states` has, for each row, the states of its inputs by name."""
    points = points_of(rows)
    if states:
        points.inputs[:] = input_states(states)
    return FlowComputer(site_of(only=run), ["only"]).compute(points)


def results_of(run, rows, states=None):
    """For each row, the fields that have a value, with `quality`, `flags` and the outcome's other figures."""
    outcome = outcome_of(run, rows, states)
    others = ("quantity_uncertainty_pct", "conversion", "corrected_conversion")
    columns = outcome.fields | {name: getattr(outcome, name) for name in others}
    return [
        {name: float(column[row]) for name, column in columns.items() if not np.isnan(column[row])}
        | {
            "quality": QUALITY_NAMES[outcome.quality[row]],
            "flags": set(reasons(int(outcome.flags[row]), outcome.inputs[row].tobytes())),
        }
        for row in range(len(rows))
    ]


def result_of(run, states=None, **values):
    return results_of(run, [point_of(run["meter"]["type"], **values)], states and [states])[0]
