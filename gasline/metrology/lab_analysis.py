"""From an analysis as a laboratory reports it to the mole fractions that the methods take."""

from collections.abc import Collection

import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.metrology.components import AGA8_COMPONENTS, COLUMN, HEAVY_COMPONENTS
from gasline.metrology.iso6976 import summation_factors

HEAVIES = slice(COLUMN[HEAVY_COMPONENTS[0]], COLUMN[HEAVY_COMPONENTS[-1]] + 1)
# The customary shares of hexane, heptane and octane in C6+.
USUAL_SPLIT = (0.6, 0.3, 0.1, 0.0, 0.0)


def counted_twice(names: Collection[str]) -> str | None:
    """What is wrong with an analysis that has C6+ beside one of its own parts."""
    parts = [name for name in HEAVY_COMPONENTS if name in names]
    if parts and "hexanes_plus" in names:
        return f"`hexanes_plus` includes `{parts[0]}`, which would count twice; keep either C6+ or its parts"
    return None


def mole_fractions(reported: Array, split: Array, by_volume: Mask, metering_temperature: float) -> Array:
    """Rows in the order of `ANALYSIS_COMPONENTS` become rows in that of `ISO6976_COMPONENTS`, with a sum of one.

    C6+ goes to hexane .. decane by `split`. A volume fraction r gives y ∝ r/z, with the component's z = 1 − s².
    """
    fractions = reported[:, :-1].copy()
    fractions[:, HEAVIES] += reported[:, -1:] * split
    fractions[by_volume] /= 1 - summation_factors(metering_temperature) ** 2
    return np.asarray(fractions / fractions.sum(axis=1, keepdims=True))


def without_neopentane(fractions: Array) -> Array:
    """Rows in the order of `AGA8_COMPONENTS`: the equations of state count neopentane as isopentane."""
    lumped = fractions[:, : len(AGA8_COMPONENTS)].copy()
    lumped[:, COLUMN["isopentane"]] += fractions[:, COLUMN["neopentane"]]
    return lumped


def completed(live: Array, fixed: Array, main: Mask) -> Array:
    """A live analysis, NaN where a component is not measured, completed from a fixed one that sums to one.

    Measured values stand, and the other components of the fixed analysis fill what is left, in their own proportions.
    Where the `main` component is measured along with others they never grow, so that a faulty sum is not hidden.
    """
    measured = ~np.isnan(live)
    replaced = measured.copy()
    # C6+ and the single heavy components are two accounts of the same molecules.
    replaced[:, HEAVIES] |= measured[:, -1:]
    replaced[:, -1] |= measured[:, HEAVIES].any(axis=1)
    known, rest = np.where(measured, live, 0), np.where(replaced, 0, fixed)
    room, wanted = 1 - known.sum(axis=1), rest.sum(axis=1)
    most = np.where(main & (measured.sum(axis=1) > 1), 1, np.inf)
    scale = np.clip(room / np.where(wanted > 0, wanted, 1), 0, most)
    return np.asarray(known + rest * scale[:, None])
