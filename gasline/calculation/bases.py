"""From a device's base conditions to the site's."""

import numpy as np

from gasline.metrology.components import ISO6976_COMPONENTS
from gasline.metrology.iso6976 import combustion
from gasline.site.base import BaseConditions
from gasline.site.gases import Gas


def base_factors(gas: Gas, device: BaseConditions, own: BaseConditions, *, net: bool = False) -> tuple[float, float]:
    """For volume and for energy, by ISO 6976: the ratio of the densities, and that of the heats of a kilogram.

    They hardly depend on the analysis, so methane stands in for a natural gas without one.
    """
    shares = {"carbon_dioxide" if gas.type == "carbon-dioxide" else "methane": 1.0}
    if gas.composition and gas.has_analysis:
        shares = {"hexane": gas.composition.get("hexanes_plus", 0.0)} | gas.composition
    fractions = np.array([[shares.get(name, 0.0) for name in ISO6976_COMPONENTS]])
    densities, heats = [], []
    for base in (device, own):
        burnt = combustion(fractions / fractions.sum(), base.combustion_temperature, base.temperature, base.pressure)
        densities.append(float(burnt.density[0]))
        heats.append(float((burnt.net_cv if net else burnt.gross_cv)[0]) / densities[-1])
    return densities[0] / densities[1], heats[1] / heats[0] if heats[0] > 0 else 1.0
