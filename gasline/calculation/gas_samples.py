"""What is known about the gas at each point: its fixed analysis, and what the live inputs make of it."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from gasline.calculation.points import Points
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.metrology.components import ANALYSIS_COMPONENTS, COLUMN, ISO6976_COMPONENTS
from gasline.metrology.flags import Flag, flag_where
from gasline.metrology.lab_analysis import completed, mole_fractions
from gasline.quality import ON_FALLBACK, InputState, input_column
from gasline.site import Site
from gasline.site.gases import Gas


class Equation(IntEnum):
    AGA8_DETAIL = 0
    GERG_2008 = 1
    TEKON_17 = 2
    SGERG_88 = 3
    GERG_91 = 4


# Either a whole analysis in `fractions` with a `density` of NaN, or a density with the inert components only.
SAMPLE = np.dtype(
    [
        ("fractions", float, len(ISO6976_COMPONENTS)),
        ("density", float),
        ("gross_cv", float),
        ("net_cv", float),
        ("equation", np.int32),
        ("is_carbon_dioxide", bool),
        ("is_live_analysis", bool),
    ]
)
Samples = NDArray[np.void]

# How far a stated calorific value may be from what the density gives.
STATED_CV_TOLERANCE = 0.03

_INERTS = [COLUMN[name] for name in ("nitrogen", "carbon_dioxide", "hydrogen")]
# Some components at under this part of their fixed share are a dead analyser, or fractions taken for per cent.
_COLLAPSED = 0.1
# A fixed share below this is a trace, which may well vanish.
_TRACE = 0.002


class GasSamples:
    """`fixed` has one sample for each gas in use, and `gas_of_run` indexes it."""

    def __init__(self, site: Site, runs: Sequence[str]) -> None:
        numbers: dict[str, int] = {}
        tables = [site.run(name) for name in runs]
        self.gas_of_run: Integers = np.array([numbers.setdefault(run.gas, len(numbers)) for run in tables], np.int64)
        gases = [site.gases[name] for name in numbers]
        self._base_temperature = site.settings.base.temperature

        self._expected = np.zeros((len(runs), len(ANALYSIS_COMPONENTS)), bool)
        self._constant = np.zeros(len(runs), bool)
        for row, run in enumerate(tables):
            if components := [name for name in run.inputs if name in COLUMN]:
                self._expected[row, [COLUMN[name] for name in components]] = True
                self._constant[row] = all(run.inputs[name].value for name in components)

        self._split = np.array([gas.split for gas in gases]).reshape(-1, 5)
        self._by_volume = np.array([gas.basis == "volume" for gas in gases], bool)
        self._tolerance = np.array([gas.sum_tolerance + 1e-9 for gas in gases])
        self._written = np.array([_written(gas) for gas in gases]).reshape(-1, len(ANALYSIS_COMPONENTS))
        self._whole = np.array([gas.has_analysis or gas.type == "carbon-dioxide" for gas in gases], bool)
        self._written[self._whole] /= self._written[self._whole].sum(axis=1, keepdims=True)

        self.fixed: Samples = np.zeros(len(gases), SAMPLE)
        self.fixed["equation"] = [Equation[gas.equation.upper().replace("-", "_")] for gas in gases]
        self.fixed["is_carbon_dioxide"] = [gas.type == "carbon-dioxide" for gas in gases]
        self.fixed["density"] = [gas.standard_density or np.nan for gas in gases]
        self.fixed["gross_cv"] = [gas.gross_cv or np.nan for gas in gases]
        self.fixed["net_cv"] = [gas.net_cv or np.nan for gas in gases]
        self._may_infer_nitrogen = (self.fixed["equation"] == Equation.SGERG_88) & np.isnan(
            self._written[:, COLUMN["nitrogen"]]
        )
        analysed = self._whole & np.isnan(self.fixed["density"])
        self.fixed["fractions"] = np.where(
            analysed[:, None], self._fractions(self._written, np.arange(len(gases))), _inerts(self._written)
        )

    def live(self, points: Points) -> tuple[Integers, Samples, Bits]:
        """The points whose inputs say something about their gas, the sample of each, and its flags."""
        names = [name for name in points.values if name in COLUMN or name == "standard_density"]
        told = np.zeros(len(points), bool)
        for name in names:
            told |= ~np.isnan(points.values[name])
        if "gross_cv" in points.values:
            told |= ~np.isnan(points.values["gross_cv"]) & self._may_infer_nitrogen[self.gas_of_run[points.run]]
        where = np.flatnonzero(told)
        run = points.run[where]
        gas = self.gas_of_run[run]
        samples = self.fixed.take(gas)
        if not len(where):
            return where, samples, np.zeros(0, np.uint64)

        reported = np.full((len(where), len(ANALYSIS_COMPONENTS)), np.nan)
        for name in COLUMN.keys() & names:
            reported[:, COLUMN[name]] = points.values[name][where]
        absent = np.isnan(reported)
        state = points.inputs[where, input_column("composition")]
        has_gap = ((state >= InputState.MISSING) & (state < ON_FALLBACK)) | (absent & self._expected[run]).any(axis=1)
        has_main = ~np.where(
            samples["is_carbon_dioxide"], absent[:, COLUMN["carbon_dioxide"]], absent[:, COLUMN["methane"]]
        )

        by_density = samples["equation"] >= Equation.SGERG_88
        measured = points.value("standard_density")[where]
        density = np.where(by_density & ~np.isnan(measured), measured, samples["density"])
        analysed = ~has_gap & ~absent.all(axis=1) & (has_main | (self._whole[gas] & np.isnan(density)))
        merged = completed(reported, np.nan_to_num(self._written)[gas], has_main)
        off_sum = analysed & ~(np.abs(merged.sum(axis=1) - 1) <= self._tolerance[gas])
        # Here the fixed analysis makes up the sum, which therefore proves nothing.
        filled_up = analysed & (~has_main | ((~absent).sum(axis=1) == 1))
        off_sum |= filled_up & (np.nansum(reported, axis=1) > 1 + 1e-9)
        samples["fractions"][analysed] = self._fractions(merged[analysed], gas[analysed])
        samples["is_live_analysis"] = analysed & ~self._constant[run]
        samples["density"] = np.where(analysed, np.nan, density)

        partial = ~np.isnan(samples["density"])
        inerts = np.where(absent[partial], self._written[gas[partial]], reported[partial])
        # Hydrogen is the one inert that may be left unstated, but not where its analyser has failed.
        lost = np.isnan(inerts[:, _INERTS[2]]) & self._expected[run[partial], _INERTS[2]]
        samples["fractions"][partial] = np.where(lost[:, None], np.nan, _inerts(inerts))

        impossible: Mask = (analysed | partial) & ((reported < 0).any(axis=1) | (samples["density"] <= 0))
        samples["fractions"][off_sum | impossible] = np.nan
        flags = flag_where(off_sum, Flag.COMPOSITION_SUM) | flag_where(impossible, Flag.IMPOSSIBLE_INPUT)
        doubtful = np.zeros(len(where), bool)
        if len(at := np.flatnonzero((filled_up | partial) & ~samples["is_carbon_dioxide"] & ~off_sum)):
            doubtful[at] = _collapsed(reported[at], np.nan_to_num(self._written[gas[at]]))
        # SGERG-88 would explain any density by more nitrogen, so only the table's own density can show a contradiction.
        lacks_nitrogen = partial & np.isnan(samples["fractions"][:, COLUMN["nitrogen"]])
        gross_cv = points.value("gross_cv")[where]
        from_input = lacks_nitrogen & self._may_infer_nitrogen[gas] & ~np.isnan(gross_cv)
        from_table = lacks_nitrogen & ~from_input & (samples["gross_cv"] > 0)
        doubtful |= from_table & (np.abs(density / self.fixed["density"][gas] - 1) > STATED_CV_TOLERANCE)
        samples["gross_cv"][from_input] = gross_cv[from_input]
        samples["net_cv"][from_input] = np.nan
        flags |= flag_where(doubtful, Flag.COMPOSITION_RANGE)
        changed = np.flatnonzero(analysed | partial)
        return where[changed], samples.take(changed), flags[changed]

    def _fractions(self, reported: Array, gas: Integers) -> Array:
        return mole_fractions(reported, self._split[gas], self._by_volume[gas], self._base_temperature)


def _written(gas: Gas) -> list[float]:
    """The table's `composition` as fractions: zero for what a whole analysis leaves out, NaN for what is unknown."""
    shares = gas.composition or ({"carbon_dioxide": 100.0} if gas.type == "carbon-dioxide" else {})
    unstated = 0.0 if gas.has_analysis or gas.type == "carbon-dioxide" else np.nan
    return [shares.get(name, unstated) / 100 for name in ANALYSIS_COMPONENTS]


def _collapsed(reported: Array, written: Array) -> Mask:
    """Whether the measured components, or all that methane leaves room for, have next to vanished."""
    compared = ~np.isnan(reported)
    # Blended hydrogen does come and go.
    compared[:, COLUMN["hydrogen"]] = False
    live, fixed = (np.where(compared, shares, 0).sum(axis=1) for shares in (reported, written))
    vanished = (fixed >= _TRACE) & (live < _COLLAPSED * fixed)
    room, fixed_room = 1 - reported[:, COLUMN["methane"]], 1 - written[:, COLUMN["methane"]]
    return np.asarray(vanished | ((fixed_room >= _TRACE) & (room < _COLLAPSED * fixed_room)))


def _inerts(reported: Array) -> Array:
    fractions = np.zeros((len(reported), len(ISO6976_COMPONENTS)))
    fractions[:, _INERTS] = reported[:, _INERTS]
    fractions[:, COLUMN["hydrogen"]] = np.nan_to_num(fractions[:, COLUMN["hydrogen"]])
    return fractions
