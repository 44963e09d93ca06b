"""Everything about a gas that does not depend on its pressure and temperature, worked out once for each sample."""

import numpy as np
from numpy.typing import NDArray

from gasline.calculation.gas_samples import STATED_CV_TOLERANCE, Equation, Samples
from gasline.fields import CV_SOURCES
from gasline.metrology import aga8, gost30319, iso6976, transport, virial
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.carbon_dioxide import TEKON_STANDARD_DENSITY
from gasline.metrology.components import AGA8_COMPONENTS, COLUMN, HEAVY_COMPONENTS, ISO6976_COMPONENTS
from gasline.metrology.condensation import dry_temperature
from gasline.metrology.critical import pseudo_critical
from gasline.metrology.flags import Flag, flag_where
from gasline.metrology.lab_analysis import without_neopentane
from gasline.site.base import BaseConditions

_NUMBERS = (
    "molar_mass", "gas_constant", "standard_density", "gross_cv", "net_cv", "wobbe",
    "critical_temperature", "critical_density", "dry_temperature",
    # For the virial equations; GERG-91 mod also needs the density at 20 °C.
    "heat", "nitrogen", "carbon_dioxide", "hydrogen", "density_at_20",
)  # fmt: skip
MIXTURE = np.dtype(
    [
        *((name, float) for name in _NUMBERS),
        *((name, float, 4) for name in ("viscosity", "conductivity", "heat_capacity")),
        # For a gas known by its density, a typical composition with the same molar mass and inerts.
        ("fractions", float, len(AGA8_COMPONENTS)),
        # Names the mixture in the caches of its states.
        ("serial", np.int64),
        ("flags", np.uint64),
        ("equation", np.uint8),
        ("cv_source", np.uint8),
        ("is_carbon_dioxide", bool),
    ],
    align=True,
)
Mixtures = NDArray[np.void]

# The most of each group of components with which DETAIL is taken as proven.
_DETAIL_LIMITS = {
    tuple(name for name in AGA8_COMPONENTS if name != "methane"): 0.5,
    ("carbon_dioxide",): 0.3, ("ethane",): 0.2, ("propane",): 0.05, ("isobutane", "n_butane"): 0.03,
    ("isopentane", "n_pentane"): 0.015, HEAVY_COMPONENTS: 0.01, ("hydrogen",): 0.1, ("carbon_monoxide",): 0.03,
    ("hydrogen_sulfide",): 0.05, ("helium",): 0.005, ("oxygen",): 0.03, ("argon",): 0.01,
}  # fmt: skip
_DETAIL_GROUPS = np.array([[name in group for group in _DETAIL_LIMITS] for name in AGA8_COMPONENTS], float)

_METHANE = np.eye(len(ISO6976_COMPONENTS))[COLUMN["methane"]]
_TYPICAL_HEAVIER = {"ethane": 0.7, "propane": 0.2, "n_butane": 0.075, "n_pentane": 0.025}
_HEAVIER = np.array([_TYPICAL_HEAVIER.get(name, 0.0) for name in ISO6976_COMPONENTS])


def describe(samples: Samples, base: BaseConditions, first_serial: int) -> Mixtures:
    mixtures = np.zeros(len(samples), MIXTURE)
    mixtures["serial"] = first_serial + np.arange(len(samples))
    mixtures["equation"], mixtures["is_carbon_dioxide"] = samples["equation"], samples["is_carbon_dioxide"]
    fractions, equation = samples["fractions"].copy(), samples["equation"]
    analysed = np.isnan(samples["density"])
    # Without a density, inerts alone describe nothing.
    fractions[analysed & ~(np.abs(fractions.sum(axis=1) - 1) < 1e-9)] = np.nan
    for name in ("nitrogen", "carbon_dioxide", "hydrogen"):
        mixtures[name] = fractions[:, COLUMN[name]]

    burnt = iso6976.combustion(fractions, base.combustion_temperature, base.temperature, base.pressure)
    mixtures["gross_cv"], mixtures["net_cv"], mixtures["wobbe"] = burnt.gross_cv, burnt.net_cv, burnt.wobbe
    mixtures["standard_density"] = np.where(analysed, burnt.density, samples["density"])
    mixtures["cv_source"] = np.where(
        samples["is_live_analysis"], CV_SOURCES.index("live-composition"), CV_SOURCES.index("fixed-composition")
    )
    if (chosen := equation >= Equation.SGERG_88).any():
        mixtures[chosen], fractions[chosen] = _from_density(mixtures[chosen], samples[chosen], base)
    mixtures["fractions"] = fractions = without_neopentane(fractions)
    for kind in (Equation.AGA8_DETAIL, Equation.GERG_2008, Equation.TEKON_17):
        if (chosen := equation == kind).any():
            mixtures[chosen] = _from_analysis(mixtures[chosen], kind, base)

    mixtures["critical_temperature"], mixtures["critical_density"] = pseudo_critical(fractions)
    # Pure carbon dioxide has its own, exact, saturation line.
    mixtures["dry_temperature"] = np.where(
        mixtures["is_carbon_dioxide"] & (mixtures["carbon_dioxide"] == 1), 0, dry_temperature(fractions)
    )
    mixtures["viscosity"] = transport.viscosity_curve(fractions)
    mixtures["conductivity"] = transport.conductivity_curve(fractions)
    mixtures["heat_capacity"] = transport.heat_capacity_curve(fractions)

    unknown = ~(mixtures["standard_density"] > 0) | ~(mixtures["molar_mass"] > 0)
    mixtures["flags"] |= flag_where(unknown & ~np.isnan(fractions[:, 0]), Flag.EQUATION_FAILED)
    for name in ("standard_density", "molar_mass"):
        mixtures[name][unknown] = np.nan
    no_fuel = unknown | mixtures["is_carbon_dioxide"]
    for name in ("gross_cv", "net_cv", "wobbe"):
        mixtures[name][no_fuel] = np.nan
    mixtures["cv_source"][no_fuel] = 0
    return mixtures


def _from_analysis(mixtures: Mixtures, equation: Equation, base: BaseConditions) -> Mixtures:
    gerg, fractions = equation != Equation.AGA8_DETAIL, mixtures["fractions"]
    mixtures["gas_constant"] = aga8.GERG_GAS_CONSTANT if gerg else aga8.DETAIL_GAS_CONSTANT
    mixtures["molar_mass"] = fractions @ aga8.molar_masses(gerg=gerg)

    def density(pressure: float, temperature: float) -> Array:
        each = np.ones(len(mixtures))
        z = aga8.state_properties(fractions, np.arange(len(each)), pressure * each, temperature * each, gerg=gerg)[:, 0]
        # A liquid has no standard volume.
        z[z < 0.5] = np.nan
        return np.asarray(pressure * mixtures["molar_mass"] / (z * mixtures["gas_constant"] * temperature))

    mixtures["standard_density"] = density(base.pressure, base.temperature)
    if equation == Equation.TEKON_17:
        mixtures["standard_density"] *= TEKON_STANDARD_DENSITY / density(iso6976.ATMOSPHERE, 293.15)
        outside = mixtures["carbon_dioxide"] < 0.999
    elif gerg:
        outside = mixtures["is_carbon_dioxide"] & (mixtures["carbon_dioxide"] < 0.5)
    else:
        outside = _unusual(fractions)
    mixtures["flags"] = flag_where(outside, Flag.COMPOSITION_RANGE)
    return mixtures


def _from_density(mixtures: Mixtures, samples: Samples, base: BaseConditions) -> tuple[Mixtures, Array]:
    density, carbon_dioxide = mixtures["standard_density"], mixtures["carbon_dioxide"]
    gost, analysed = mixtures["equation"] == Equation.GERG_91, np.isnan(samples["density"])
    much_hydrogen = mixtures["hydrogen"] > np.where(gost, 0.001, 0.1)
    mixtures["hydrogen"][gost] = 0
    # From 25 °C to the site's combustion temperature, every hydrocarbon's heat changes much as methane's does.
    gross_shift, net_shift = (
        here[0] / there[0]
        for here, there in zip(
            iso6976.molar_heats(base.combustion_temperature), iso6976.molar_heats(298.15), strict=True
        )
    )
    gross_at_25 = np.where(gost, np.nan, samples["gross_cv"] / gross_shift)
    gas, molar_mass = virial.sgerg_gas(
        density,
        gross_at_25,
        mixtures["nitrogen"],
        carbon_dioxide,
        mixtures["hydrogen"],
        base.pressure,
        base.temperature,
    )
    volume_at_20 = virial.GAS_CONSTANT * 293.15 / iso6976.ATMOSPHERE + virial.coefficients(gas, 293.15)[0]
    is_standard = (base.pressure, base.temperature) == (iso6976.ATMOSPHERE, gost30319.STANDARD_TEMPERATURE)
    density_at_20 = density if is_standard else molar_mass / volume_at_20
    gost_gas, gost_mass = gost30319.gerg91_gas(density_at_20, gas.nitrogen, carbon_dioxide)
    mixtures["heat"] = np.where(gost, gost_gas.heat, gas.heat)
    mixtures["molar_mass"] = np.where(gas.hydrocarbon > 0, np.where(gost, gost_mass, molar_mass), np.nan)
    mixtures["nitrogen"], mixtures["density_at_20"] = gas.nitrogen, density_at_20
    mixtures["gas_constant"] = virial.GAS_CONSTANT

    typical = _typical_composition(gas)
    burnt = iso6976.combustion(typical, base.combustion_temperature, base.temperature, base.pressure)
    gross, net = gost30319.calorific_values(density_at_20, gas.nitrogen, carbon_dioxide)
    gross = np.where(gas.hydrogen > 0, burnt.gross_cv, gross * gross_shift * density / density_at_20)
    net = np.where(gas.hydrogen > 0, burnt.net_cv, net * net_shift * density / density_at_20)
    gross, net = np.where(analysed, mixtures["gross_cv"], gross), np.where(analysed, mixtures["net_cv"], net)
    # A stated value yields only to a live analysis. Where one of the two is stated, the other keeps its ratio to it.
    gross_scale, net_scale = samples["gross_cv"] / gross, samples["net_cv"] / net
    stated = ~samples["is_live_analysis"] & ~(np.isnan(gross_scale) & np.isnan(net_scale))
    mixtures["gross_cv"] = gross * np.where(stated, np.where(np.isnan(gross_scale), net_scale, gross_scale), 1)
    mixtures["net_cv"] = net * np.where(stated, np.where(np.isnan(net_scale), gross_scale, net_scale), 1)
    relative_density = density / iso6976.air_density(base.temperature, base.pressure)
    mixtures["wobbe"] = mixtures["gross_cv"] / np.sqrt(relative_density)
    mixtures["cv_source"][~analysed] = CV_SOURCES.index("density")
    mixtures["cv_source"][stated] = CV_SOURCES.index("fixed-value")

    outside = much_hydrogen | _outside_virial_range(
        gas, gost, density_at_20, gross_at_20=gross * density_at_20 / density
    )
    outside |= stated & (np.fmax(np.abs(gross_scale - 1), np.abs(net_scale - 1)) > STATED_CV_TOLERANCE)
    # These equations would take hydrogen sulfide for a hydrocarbon.
    sour = samples["fractions"][:, COLUMN["hydrogen_sulfide"]] > 0.005
    outside |= analysed & (sour | _unusual(without_neopentane(samples["fractions"])))
    mixtures["flags"] = flag_where(outside, Flag.COMPOSITION_RANGE)
    return mixtures, np.where((analysed & (density > 0))[:, None], samples["fractions"], typical)


def _unusual(fractions: Array) -> Mask:
    return np.asarray((fractions @ _DETAIL_GROUPS > np.array([*_DETAIL_LIMITS.values()]) + 1e-9).any(axis=1))


def _outside_virial_range(gas: virial.VirialGas, gost: Mask, density_at_20: Array, gross_at_20: Array) -> Mask:
    # SGERG-88's relative density of 0.55 to 0.9 and its 20 to 48 MJ/m³, restated for 20 °C.
    outside = (density_at_20 < 0.66) | (density_at_20 > np.where(gost, 1.05, 1.084))
    outside |= (gross_at_20 < 18.6e6) | (gross_at_20 > 44.7e6)
    outside |= np.where(gost, np.maximum(gas.nitrogen, gas.carbon_dioxide) > 0.15, gas.carbon_dioxide > 0.3)
    # A hydrocarbon lighter than methane means that the density and the inerts contradict each other.
    contradictory = (gas.hydrocarbon_molar_mass < 15.9e-3) | (gas.nitrogen < -0.01)
    return np.asarray(outside | contradictory | (gas.nitrogen + gas.carbon_dioxide > 0.5))


def _typical_composition(gas: virial.VirialGas) -> Array:
    lightest, heavier = _METHANE @ iso6976.MOLAR_MASSES, _HEAVIER @ iso6976.MOLAR_MASSES
    share = np.clip((gas.hydrocarbon_molar_mass - lightest) / (heavier - lightest), 0, 1)[:, None]
    fractions = gas.hydrocarbon[:, None] * (_METHANE + share * (_HEAVIER - _METHANE))
    for name in ("nitrogen", "carbon_dioxide", "hydrogen", "carbon_monoxide"):
        fractions[:, COLUMN[name]] = np.maximum(getattr(gas, name), 0)
    return np.asarray(fractions / fractions.sum(axis=1, keepdims=True))
