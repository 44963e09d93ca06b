"""Stations that know only density, nitrogen and carbon dioxide."""

import numpy as np
import pygerg
import pytest

from gasline.fields import CV_SOURCES
from gasline.metrology.components import AGA8_COMPONENTS
from gasline.metrology.flags import Flag
from gasline.metrology.iso6976 import air_density
from tests.support.gases import PIPELINE, natural_gas, reference_gases, reference_rows, site_of, solve

INERTS = {"nitrogen": 1.0, "carbon_dioxide": 0.5}
STATED = natural_gas(INERTS, "gerg-91", standard_density="0.7 kg/m3")


def test_gerg_91_check_values_from_the_table_or_from_inputs():
    live = {"standard_density": 0.7, "nitrogen": 0.01, "carbon_dioxide": 0.005}
    for gas, values in ((STATED, {}), (natural_gas(None, "gerg-91"), live)):
        analysis, state, flags = solve(site_of(gas), 5e6, 283.15, **values)
        assert state.z[0] == pytest.approx(0.89099469, abs=5e-9)
        assert state.viscosity[0] == pytest.approx(11.540088e-6, abs=5e-13)
        assert state.isentropic_exponent[0] == pytest.approx(1.3495416, abs=5e-8)
        assert (analysis.standard_density[0], CV_SOURCES[analysis.cv_source[0]], flags[0]) == (0.7, "density", 0)


def test_gerg_91_is_smooth_where_its_cube_root_passes_through_zero():
    _, state, _ = solve(site_of(STATED), np.linspace(0.1e6, 7.5e6, 3000), np.linspace(350, 250, 3000))
    assert np.abs(np.diff(state.z, 2)).max() < 1e-6


@pytest.mark.parametrize(
    ("dioxide", "gross", "relative", "hydrogen"),
    [(0.006, 40.66, 0.581, 0), (0.016, 34.16, 0.599, 0.095), (0.076, 36.64, 0.686, 0)],
)
def test_sgerg_88_agrees_with_pygerg(dioxide, gross, relative, hydrogen):
    states = [(60, -3.15), (60, 56.85), (120, 6.85), (120, 36.85), (5, 20)]
    nitrogen, z, moles = np.array([pygerg.sgerg(dioxide, gross, relative, hydrogen, *state) for state in states]).T
    known, density = {"carbon_dioxide": 100 * dioxide, "hydrogen": 100 * hydrogen}, f"{relative * 1.292923} kg/m3"
    site = site_of(
        natural_gas(known, "sgerg-88", standard_density=density, gross_cv=f"{gross} MJ/m3"),
        natural_gas(known | {"nitrogen": 100 * float(nitrogen[0])}, "sgerg-88", standard_density=density),
        base={"temperature": "0 degC"},
    )
    bar, celsius = np.array(states).T
    for run in (0, 1):
        analysis, state, _ = solve(site, bar * 1e5, celsius + 273.15, run=run)
        assert state.z == pytest.approx(z, abs=5e-6)
        assert state.density / analysis.molar_mass == pytest.approx(1e3 * moles, rel=1e-5)
        assert analysis.gross_cv[0] == pytest.approx(gross * 1e6, rel=2e-3)


def test_sgerg_88_gives_the_five_gas_table_of_the_gross_method():
    gases, rows = reference_gases("aga8_five_gases_molpct"), reference_rows("aga8_five_gases_z")
    site = site_of(*(natural_gas(gas, "sgerg-88") for gas in gases.values()))
    run = [list(gases).index(row["gas"]) for row in rows]
    _, state, _ = solve(site, [1e6 * float(row["P_MPa"]) for row in rows], [float(row["T_K"]) for row in rows], run=run)
    assert state.z == pytest.approx([float(row["z_gross_method2"]) for row in rows], abs=1e-4)


@pytest.mark.parametrize("equation", ["gerg-91", "sgerg-88"])
@pytest.mark.parametrize(
    "base", [{}, {"temperature": "0 degC", "combustion_temperature": "0 degC", "pressure": "1 bar"}]
)
def test_lean_real_gases_agree_with_their_full_analysis(equation, base):
    gases = list(reference_gases("nist_ng_compositions_molpct").values())
    full = site_of(natural_gas(None, "gerg-2008"), base=base)
    run, pressure, temperature = (
        grid.ravel() for grid in np.meshgrid(range(200), [0.1e6, 2.5e6, 5e6, 7.5e6], [275, 305, 335])
    )
    known = {name: np.array([gas.get(name, 0) / 100 for gas in gases])[run] for name in AGA8_COMPONENTS}
    exact, exact_state, _ = solve(full, pressure, temperature, **known)
    inerts = {name: known[name] for name in INERTS}
    site = site_of(natural_gas(None, equation), base=base)
    analysis, state, _ = solve(site, pressure, temperature, standard_density=exact.standard_density, **inerts)
    at = site.settings.base
    lean = exact.standard_density / air_density(at.temperature, at.pressure) <= 0.75 / air_density(293.15)
    assert lean.sum() > 80

    def miss(found, expected):
        return np.percentile(np.abs(found / expected - 1)[lean], 95)

    assert miss(state.density, exact_state.density) < 0.0014
    assert round(100 * miss(analysis.gross_cv, exact.gross_cv), 2) <= 0.10
    assert miss(analysis.net_cv, exact.net_cv) < 0.0006
    # Coefficients that are parabolas in temperature give Z well and its derivatives only roughly.
    assert miss(state.joule_thomson, exact_state.joule_thomson) < 0.11
    assert miss(state.heat_capacity, exact_state.heat_capacity) < 0.065
    if (joule_thomson := miss(state.joule_thomson, exact_state.joule_thomson)) > 0.05:
        pytest.xfail(f"the Joule-Thomson coefficient is {joule_thomson:.0%} off, and misses the aim of 5 %")


def test_each_value_falls_back_on_the_table_and_never_on_zero():
    site = site_of(STATED, natural_gas(None, "gerg-91"))
    analysis, state, _ = solve(
        site, run=[0, 0, 1, 1], standard_density=[0.72, np.nan] * 2, nitrogen=[np.nan, 0.02] * 2, carbon_dioxide=0.005
    )
    assert analysis.standard_density[:2].tolist() == [0.72, 0.7]
    assert np.isnan(state.density[2:]).all() and np.isnan(analysis.gross_cv[2:]).all()


def test_the_order_of_calorific_sources():
    site = site_of(STATED | {"gross_cv": "37.5 MJ/m3"}, natural_gas(PIPELINE, "gerg-91"))
    nan = np.nan
    analysis, _, _ = solve(
        site,
        run=[0, 0, 1, 1],
        methane=[nan, 0.96, nan, nan],
        ethane=[nan, 0.025, nan, nan],
        standard_density=[nan, nan, nan, 0.7],
    )
    assert [CV_SOURCES[code] for code in analysis.cv_source] == [
        "fixed-value",
        "live-composition",
        "fixed-composition",
        "density",
    ]
    assert analysis.gross_cv[0] == pytest.approx(37.5e6)
    assert analysis.net_cv / analysis.gross_cv == pytest.approx(0.902, abs=0.002)


def test_ranges_are_flagged():
    _, _, flags = solve(
        site_of(STATED), [9e6, 1e6, 1e6], 300, standard_density=[0.7, 1.1, 0.68], nitrogen=[0.01, 0.01, 0.1]
    )
    assert flags[0] == Flag.EQUATION_RANGE
    assert (flags[1:] & np.uint64(Flag.COMPOSITION_RANGE)).all()
