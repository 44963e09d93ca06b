"""The heat transfer coefficient that a heated wire shows before any calibration, and its uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gasline.calculation.wire_probes import is_heated
from gasline.metrology import hot_wire
from gasline.metrology.budget import Budget
from gasline.site.hot_wire import HotWire


def raw_heat_transfer(wire: HotWire, values: Mapping[str, float]) -> tuple[float, Budget] | None:
    """α in W/(m²·K) and its relative budget of standard uncertainties; None unless the wire is read and heated."""
    current, resistance, temperature = (
        np.array([values.get(name, math.nan)]) for name in ("wire_current", "wire_resistance", "temperature")
    )
    diameter, length, cold, coefficient = (
        np.array([value]) for value in (wire.diameter, wire.length, wire.resistance_at_20, wire.temperature_coefficient)
    )
    overheat = hot_wire.wire_temperature(resistance, cold, coefficient) - temperature
    if not is_heated(overheat, current)[0]:
        return None
    point = {"current": current, "resistance": resistance, "temperature": temperature}
    point |= {"diameter": diameter, "length": length}
    uncertainties = {name: getattr(wire.uncertainty, name) for name in point}
    if wire.cold_resistance:
        point["cold"], uncertainties["cold"] = cold, wire.uncertainty.cold_resistance
    terms = hot_wire.heat_transfer_budget(point, uncertainties, coefficient).terms
    named = tuple(replace(term, name="cold_resistance") if term.name == "cold" else term for term in terms)
    return float(hot_wire.measured_heat_transfer(current, resistance, overheat, diameter, length)[0]), Budget(named)
