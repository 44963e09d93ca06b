"""A natural gas with the standard density and the calorific value that a record implies."""

import numpy as np

from gasline.adjustments.setups import Setup
from gasline.metrology.arrays import Array
from gasline.metrology.components import COLUMN, ISO6976_COMPONENTS
from gasline.metrology.iso6976 import combustion

_HEAVIER = {"ethane": 0.7, "propane": 0.2, "n_butane": 0.075, "n_pentane": 0.025}
_USUAL_CARBON_DIOXIDE = 0.5
_STEP = 0.01


def implied_analysis(setup: Setup, density: Array, calorific_value: Array) -> tuple[Array, Array]:
    """Rows of mole fractions in the order of `ISO6976_COMPONENTS`, and the standard density that each really has.

    `density` is in kg/m³, and `calorific_value` in J/m³ on the run's `energy_basis`. Carbon dioxide and hydrogen are
    those of the gas's table. Nitrogen and a usual mix of the heavier hydrocarbons replace methane until ISO 6976 gives
    both values, as in SGERG-88. A gas that no such blend describes gets the nearest one without a negative share.
    """
    base, written = setup.base, setup.gas.composition or {"carbon_dioxide": _USUAL_CARBON_DIOXIDE}

    def properties(fractions: Array) -> Array:
        burnt = combustion(fractions, base.combustion_temperature, base.temperature, base.pressure)
        return np.column_stack((burnt.density, burnt.net_cv if setup.run.energy_basis == "net" else burnt.gross_cv))

    methane = _row({"methane": 1.0})
    kept = {name: written.get(name, 0.0) / 100 for name in ("carbon_dioxide", "hydrogen")}
    lean = _row(kept) + methane * (1 - sum(kept.values()))
    directions = np.array([_row(_HEAVIER) - methane, _row({"nitrogen": 1.0}) - methane])
    inverse = np.linalg.inv((properties(lean + _STEP * directions) - properties(lean[None])) / _STEP)
    wanted, shares = np.column_stack((density, calorific_value)), np.zeros((len(density), 2))
    for _ in range(2):
        shares += np.nan_to_num(wanted - properties(lean + shares @ directions)) @ inverse
        shares = np.clip(shares, 0, 0.45 * lean[COLUMN["methane"]])
    fractions = lean + shares @ directions
    return fractions, properties(fractions)[:, 0]


def _row(fractions: dict[str, float]) -> Array:
    return np.array([fractions.get(name, 0.0) for name in ISO6976_COMPONENTS])
