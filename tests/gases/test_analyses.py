"""Analyses as laboratories and chromatographs give them, and the gas's table."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.errors import InputError
from gasline.fields import CV_SOURCES
from gasline.metrology import iso6976
from gasline.metrology.components import ANALYSIS_COMPONENTS, ISO6976_COMPONENTS
from gasline.metrology.flags import BAD_FLAGS, Flag
from gasline.metrology.lab_analysis import completed
from gasline.quality import ON_FALLBACK, InputState
from tests.support.gases import CARBON_DIOXIDE, PIPELINE, natural_gas, reference_rows, site_of, solve

LIVE = {"methane": 0.92, "ethane": 0.05, "propane": 0.01, "nitrogen": 0.015, "carbon_dioxide": 0.005}


def figures(gas, **values):
    analysis, state, _ = solve(site_of(gas), **values)
    return [analysis.standard_density[0], analysis.gross_cv[0], state.density[0]]


def same(first, second):
    return first == pytest.approx(second, rel=1e-7)


def in_percent(fractions):
    return {name: 100 * fraction for name, fraction in fractions.items()}


def test_iso_6976_annex_d_to_the_last_printed_digit():
    inputs, rows = reference_rows("iso6976_2016_annex_d_inputs"), reference_rows("iso6976_2016_annex_d_results")
    for row in rows:
        gas = {line["component"]: float(line["mole_fraction"]) for line in inputs if line["example"] == row["example"]}
        base = {"combustion_temperature": f"{row['t_combustion_C']} degC", "temperature": f"{row['t_metering_C']} degC"}
        site = site_of(natural_gas(in_percent(gas)), base=base)
        analysis, _, _ = solve(site)
        fractions, at = np.array([[gas.get(name, 0) for name in ISO6976_COMPONENTS]]), site.settings.base
        burnt = iso6976.combustion(fractions, at.combustion_temperature, at.temperature)
        found = {
            "M": burnt.molar_mass * 1e3,
            "Z": burnt.z,
            "Hc_gross": burnt.gross_cv / burnt.density * burnt.molar_mass / 1e3,
            "Hm_gross": burnt.gross_cv / burnt.density / 1e6,
            "Hv_gross": analysis.gross_cv / 1e6,
            "Hv_net": analysis.net_cv / 1e6,
            "density": burnt.density,
            "rel_density": burnt.relative_density,
            "W_gross": analysis.wobbe / 1e6,
            "W_net": analysis.wobbe * analysis.net_cv / analysis.gross_cv / 1e6,
        }[row["quantity"]][0]
        assert round(found, len(row["value"].partition(".")[2])) == float(row["value"]), row


def test_hexanes_plus_is_split():
    lumped = natural_gas({"methane": 99.0, "hexanes_plus": 1.0})
    assert same(figures(lumped), figures(natural_gas({"methane": 99.0, "hexane": 0.6, "heptane": 0.3, "octane": 0.1})))
    own = lumped | {"hexanes_plus_split": {"hexane": 50, "nonane": 50}}
    assert same(figures(own), figures(natural_gas({"methane": 99.0, "hexane": 0.5, "nonane": 0.5})))


def test_neopentane_is_isopentane_except_when_burnt():
    neo, iso = (figures(natural_gas({"methane": 99.0, name: 1.0})) for name in ("neopentane", "isopentane"))
    assert neo[2] == pytest.approx(iso[2], rel=1e-12)
    assert neo[1] / iso[1] == pytest.approx(1 - 0.01 * (3528.83 - 3514.61) / 917, abs=3e-5)


def test_volume_fractions_are_divided_by_each_component_s_z():
    moles = np.array([90 / (1 - 0.04317**2), 10 / (1 - 0.1308**2)])
    by_mole = dict(zip(("methane", "propane"), (100 * moles / moles.sum()).tolist(), strict=True))
    assert same(figures(natural_gas({"methane": 90, "propane": 10}, basis="volume")), figures(natural_gas(by_mole)))
    assert same(figures(natural_gas(None, basis="volume"), methane=0.9, propane=0.1), figures(natural_gas(by_mole)))


def test_a_sum_a_little_off_is_normalised_and_one_far_off_is_bad():
    scale = np.array([1, 0.98, 1.02, 0.95, 1.1, 0])
    analysis, state, flags = solve(site_of(natural_gas()), **{name: share * scale for name, share in LIVE.items()})
    assert state.density[1:3] == pytest.approx(state.density[0], rel=1e-12)
    assert flags.tolist() == [0, 0, 0] + [Flag.COMPOSITION_SUM] * 3
    assert np.isnan(analysis.gross_cv[3:]).all() and not analysis.cv_source[3:].any()


@pytest.mark.parametrize(
    ("fixed", "live", "result"),
    [
        ({"methane": 90, "ethane": 10}, {"hydrogen": 0.1}, {"methane": 81, "ethane": 9, "hydrogen": 10}),
        ({"methane": 90, "ethane": 10}, {"methane": 0.85}, {"methane": 85, "ethane": 15}),
        (
            {"methane": 99.7, "helium": 0.3},
            {"methane": 0.9, "ethane": 0.097},
            {"methane": 90, "ethane": 9.7, "helium": 0.3},
        ),
        ({"methane": 99.7, "helium": 0.3}, {"methane": 0.9, "ethane": 0.1}, {"methane": 90, "ethane": 10}),
        ({"methane": 99.8, "hexane": 0.2}, {"hexanes_plus": 0.001}, {"methane": 99.9, "hexanes_plus": 0.1}),
    ],
)
def test_live_components_override_and_the_fixed_ones_fill_up(fixed, live, result):
    assert same(figures(natural_gas(fixed), **live), figures(natural_gas(result)))


@given(st.lists(st.floats(0, 0.04) | st.just(np.nan), min_size=22, max_size=22))
def test_completion_keeps_what_was_measured(minor):
    live, fixed = (
        np.array([[np.nan, *minor]]),
        np.array([[PIPELINE.get(name, 0) / 100 for name in ANALYSIS_COMPONENTS]]),
    )
    whole = completed(live, fixed, np.array([False]))
    assert whole.sum() == pytest.approx(1)
    assert (whole == live)[~np.isnan(live)].all()


@pytest.mark.parametrize("told_by", ["state", "table"])
def test_an_empty_component_is_never_zero(told_by):
    values = LIVE | {"carbon_dioxide": [0.005, np.nan]}
    inputs = {name: {"source": "gc"} for name in LIVE} if told_by == "table" else {}
    states = [0, {"composition": InputState.STALE}] if told_by == "state" else 0
    analysis, _, _ = solve(site_of(natural_gas(), inputs=inputs), inputs=states, **values)
    assert [CV_SOURCES[code] for code in analysis.cv_source] == ["live-composition", "fixed-composition"]
    assert analysis.gross_cv[1] == figures(natural_gas())[1]

    analysis, state, _ = solve(site_of(natural_gas(None), inputs=inputs), inputs=states, **values)
    assert state.density[0] > 0 and np.isnan(state.density[1]) and analysis.cv_source[1] == 0


@pytest.mark.parametrize(
    ("live", "flag"),
    [
        ({"nitrogen": 0.01, "carbon_dioxide": 0.004}, Flag.COMPOSITION_RANGE),
        ({"nitrogen": 0, "carbon_dioxide": 0}, Flag.COMPOSITION_RANGE),
        ({"methane": 101}, Flag.COMPOSITION_SUM),
        ({"methane": 100}, Flag.COMPOSITION_RANGE),
        ({"nitrogen": 0.4, "carbon_dioxide": 0}, 0),
        ({"nitrogen": 3, "carbon_dioxide": 1}, 0),
        ({"methane": 98.5}, 0),
        ({"hydrogen": 0}, 0),
    ],
)
def test_a_partial_analysis_may_drift_but_not_collapse(live, flag):
    assert solve(site_of(natural_gas()), **{name: share / 100 for name, share in live.items()})[2] == flag


@pytest.mark.parametrize(
    ("equation", "inerts"), [("gerg-91", {"nitrogen": 1.0}), ("sgerg-88", {"nitrogen": 1.0}), ("sgerg-88", {})]
)
def test_a_density_that_contradicts_the_stated_calorific_value(equation, inerts):
    gas = natural_gas(inerts | {"carbon_dioxide": 0.5}, equation, standard_density="0.7 kg/m3", gross_cv="37.5 MJ/m3")
    _, _, flags = solve(site_of(gas), standard_density=[np.nan, 0.69, 0.71, 0.8])
    assert flags.tolist() == [0, 0, 0, Flag.COMPOSITION_RANGE]


def test_a_component_on_its_fallback_still_counts():
    held = {"composition": InputState.STALE + ON_FALLBACK}
    assert same(figures(natural_gas(), inputs=held, **LIVE), figures(natural_gas(in_percent(LIVE))))


def test_the_petrobras_archive_computes():
    rows = [row for row in reference_rows("petrobras_ccp_orifice_7min30s") if row["ps_bar"] and row["Ts_C"]]
    columns = [name for name in rows[0] if name.startswith("fluid_")]
    names = "methane ethane propane n_butane isobutane heptane isopentane hexane nitrogen carbon_dioxide".split()  # noqa: SIM905
    values = {name: np.array([float(row[key]) for row in rows]) for name, key in zip(names, columns, strict=True)}
    pressure, celsius = (np.array([float(row[key]) for row in rows]) for key in ("ps_bar", "Ts_C"))
    site = site_of(natural_gas(None, "gerg-2008"))
    analysis, state, flags = solve(
        site, pressure * 1e5, celsius + 273.15, **{key: share / 100 for key, share in values.items()}
    )
    assert (state.density > 0).all() and (analysis.gross_cv > 0).all()
    assert not (flags & np.uint64(BAD_FLAGS)).any()


GAS = '[gases.g]\ntype = "natural-gas"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GAS + "composition = { methane = 90.0 }", "sums to 90 %"),
        (GAS + "composition = { methane = 0.97, ethane = 0.03 }", "per cent, not fractions"),
        (GAS + "composition = { metane = 100 }", 'the nearest is "methane"'),
        (GAS + "composition = { methane = 101, ethane = -1 }", "ethane must not be negative"),
        (GAS + "composition = { methane = true }", "composition.methane: must be a valid number"),
        (GAS + "composition = { methane = 99, hexanes_plus = 0.5, octane = 0.5 }", "count twice"),
        (GAS + 'equation = "tekon-17"', "not an equation for natural-gas"),
        (GAS + 'standard_density = "0.7 kg/m3"', "computes `standard_density` itself"),
        (GAS + "hexanes_plus_split = { hexane = 0.6, heptane = 0.4 }", "sum to 1, not 100"),
        ('[site.base]\ntemperature = "25 degC"', "site.base.temperature: ISO 6976 has no constants for 25 °C"),
        ('[site.base]\npressure = "2 bar"', "90 to 110 kPa"),
    ],
)
def test_mistakes_are_named(site_from, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        site_from(text)


@pytest.mark.parametrize("written", ["60 degF", "15.55 degC", "15.56 degC"])
def test_sixty_fahrenheit(written):
    assert site_of(base={"temperature": written}).settings.base.temperature == pytest.approx(288.70556, abs=1e-5)


@pytest.mark.parametrize(
    ("gas", "inputs", "problem"),
    [
        (natural_gas(None), [], "needs a `composition`"),
        (natural_gas(None, "gerg-91"), ["standard_density", "nitrogen"], "needs `carbon_dioxide`"),
        (natural_gas(), ["relative_humidity", "absolute_humidity"], "not both"),
        (natural_gas(), ["relative_humidity", "water"], "twice"),
        (natural_gas(), ["hexanes_plus", "hexane"], "count twice"),
        (CARBON_DIOXIDE, ["carbon_dioxide"], "what the rest of the gas is"),
        (CARBON_DIOXIDE | {"equation": "tekon-17"}, ["nitrogen"], "pure carbon dioxide"),
    ],
)
def test_inputs_that_do_not_describe_the_gas(gas, inputs, problem):
    (found,) = site_of(gas).gases["0"].problems_with(inputs)
    assert problem in found
