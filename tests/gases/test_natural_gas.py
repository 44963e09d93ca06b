"""AGA8 DETAIL and GERG-2008, their roots and their phase flags."""

import numpy as np
import pyaga8
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.calculation.gases import Gases
from gasline.calculation.row_cache import RowCache
from gasline.metrology import aga8
from gasline.metrology.components import AGA8_COMPONENTS
from gasline.metrology.condensation import condenses, dry_temperature
from gasline.metrology.flags import BAD_FLAGS, Flag
from tests.support.gases import (
    CARBON_DIOXIDE,
    PIPELINE,
    made_and_published_gases,
    natural_gas,
    points_of,
    reference_gases,
    reference_rows,
    site_of,
    solve,
)

PROPERTIES = ("density", "z", "isentropic_exponent", "viscosity", "conductivity", "heat_capacity", "joule_thomson")


def as_fractions(gases):
    shares = np.array([[gas.get(name, 0) for name in AGA8_COMPONENTS] for gas in gases])
    return shares / shares.sum(axis=1, keepdims=True)


def library(fractions, kind=pyaga8.Gerg2008):
    composition, equation = pyaga8.Composition(), kind()
    for name, fraction in zip(AGA8_COMPONENTS, fractions, strict=True):
        setattr(composition, name, fraction)
    equation.set_composition(composition)
    return equation


def table_states(rows, gases):
    run = [list(gases).index(row["gas"]) for row in rows]
    return run, [1e6 * float(row["P_MPa"]) for row in rows], [float(row["T_K"]) for row in rows]


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(("equation", "column"), [("aga8-detail", "z_detail"), ("gerg-2008", "z_gerg2008")])
def test_z_of_the_five_gases(equation, column, live):
    gases, rows = reference_gases("aga8_five_gases_molpct"), reference_rows("aga8_five_gases_z")
    run, pressure, temperature = table_states(rows, gases)
    site = site_of(*(natural_gas(None if live else gas, equation) for gas in gases.values()))
    values = dict(zip(AGA8_COMPONENTS, as_fractions(gases.values())[run].T, strict=True)) if live else {}
    _, state, _ = solve(site, pressure, temperature, run=run, **values)
    assert state.z == pytest.approx([float(row[column]) for row in rows], abs=1e-6)


def test_iso_20765_points_have_the_right_root_and_no_liquid_is_good():
    gases, rows = reference_gases("iso20765_2_gases_molfrac", 100), reference_rows("iso20765_2_gerg2008_points")
    run, pressure, temperature = table_states(rows, gases)
    found = aga8.state_properties(
        as_fractions(gases.values()), np.array(run), np.array(pressure), np.array(temperature), gerg=True
    )
    assert found[:, 0] == pytest.approx([float(row["z"]) for row in rows], rel=5e-5)
    assert found[:, 3] * 1e6 == pytest.approx([float(row["jt_K_MPa"]) for row in rows], rel=1e-4)

    _, state, flags = solve(
        site_of(*(natural_gas(gas, "gerg-2008") for gas in gases.values())), pressure, temperature, run=run
    )
    liquid = np.array([float(row["rho_kg_m3"]) > 370 for row in rows])
    assert flags[liquid].all()
    assert state.density[6] == pytest.approx(548.61, abs=0.005)
    assert int(flags[6]) & Flag.NOT_GAS_PHASE


@pytest.mark.parametrize("equation", ["aga8-detail", "gerg-2008", "sgerg-88", "gerg-91"])
def test_real_gases_give_the_gas_root_or_a_flag(equation):
    gases = made_and_published_gases()
    fractions, random = as_fractions(gases), np.random.default_rng(1)
    run = np.repeat(np.arange(len(gases)), 6)
    pressure, temperature = random.uniform(0.1e6, 12e6, len(run)), random.uniform(250, 340, len(run))
    pressure[::6], temperature[::6], temperature[1::6] = 12e6, 250, 250
    _, state, flags = solve(site_of(*(natural_gas(gas, equation) for gas in gases)), pressure, temperature, run=run)
    assert (np.isfinite(state.density) | (flags & np.uint64(BAD_FLAGS) != 0)).all()
    good = np.flatnonzero(flags == 0)
    assert len(good) > len(run) / 5
    for point in good:
        # The isotherm of GERG-2008 rises all the way from zero density to the result, and meets the pressure there.
        oracle = library(fractions[run[point]])
        oracle.temperature, isotherm = temperature[point], []
        for share in np.linspace(0.1, 1, 10):
            oracle.d = share * pressure[point] / (8314.472 * state.z[point] * temperature[point])
            isotherm.append(1e3 * oracle.calc_pressure())
        assert (np.diff(isotherm) > 0).all()
        assert isotherm[-1] == pytest.approx(pressure[point], rel=1e-7 if equation == "gerg-2008" else 0.015)


@pytest.mark.parametrize(("equation", "kind"), [("aga8-detail", pyaga8.Detail), ("gerg-2008", pyaga8.Gerg2008)])
def test_tiles_agree_with_the_library(equation, kind):
    random = np.random.default_rng(2)
    pressure, temperature = random.uniform(0.05e6, 15e6, 200), random.uniform(245, 345, 200)
    analysis, state, _ = solve(site_of(natural_gas(PIPELINE, equation)), pressure, temperature)
    oracle, expected = library(as_fractions([PIPELINE])[0], kind), []
    for oracle.pressure, oracle.temperature in [*zip(pressure / 1e3, temperature, strict=True), (101.325, 293.15)]:
        oracle.calc_density(*[0] * (kind is pyaga8.Gerg2008))
        oracle.calc_properties()
        expected.append((oracle.d * oracle.mm, oracle.kappa, 1e3 * oracle.cp / oracle.mm, oracle.jt / 1e3))
    density, *others = np.array(expected[:-1]).T
    assert state.density == pytest.approx(density, rel=3e-8)
    assert np.allclose([state.isentropic_exponent, state.heat_capacity, state.joule_thomson], others, rtol=2e-6, atol=0)
    assert analysis.standard_density[0] == pytest.approx(expected[-1][0], rel=1e-12)


def test_near_equals_at_and_skips_nan():
    analysis, state, _ = solve(site_of(natural_gas()), [1e6, 4e6, 9e6], relative_humidity=0.5)
    temperature = state.temperature + np.array([4, np.nan, -4])
    near = analysis.near(state, temperature)
    np.testing.assert_allclose(near.density, analysis.at(state.pressure, temperature).density, rtol=1e-12)
    assert np.isnan(near.density[1]) and not near.flags.any()


def test_dew_point_is_flagged_where_coolprop_has_it():
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    gas = {"methane": 90.0, "ethane": 5.0, "propane": 3.0, "n_butane": 1.7, "hexane": 0.3}
    mixture = "Methane[0.9]&Ethane[0.05]&Propane[0.03]&n-Butane[0.017]&n-Hexane[0.003]"
    for pressure in (0.5e6, 2e6, 4e6):
        dew = coolprop.PropsSI("T", "P", pressure, "Q", 1, mixture)
        _, _, flags = solve(site_of(natural_gas(gas, "gerg-2008")), pressure, [dew - 10, dew, dew + 6])
        assert flags.tolist() == [Flag.NEAR_CONDENSATION, Flag.NEAR_CONDENSATION, 0]


def test_no_real_gas_condenses_above_its_screening_temperature():
    gases = made_and_published_gases()
    fractions = np.repeat(as_fractions(gases), 20, axis=0)
    assert not condenses(fractions, np.tile(np.geomspace(2e5, 3e7, 20), len(gases)), dry_temperature(fractions)).any()


def test_water_in_the_analysis_may_condense():
    _, _, flags = solve(site_of(natural_gas(PIPELINE | {"water": 0.05})), 4e6, [283.15, 303.15])
    assert flags.tolist() == [Flag.NEAR_CONDENSATION, 0]


EVERY_KIND = site_of(
    *(natural_gas(PIPELINE, equation) for equation in ("aga8-detail", "gerg-2008", "sgerg-88", "gerg-91")),
    CARBON_DIOXIDE,
    CARBON_DIOXIDE | {"equation": "tekon-17"},
)
SHARED = Gases(EVERY_KIND, list(EVERY_KIND.runs))


def properties(gases, points):
    analysis = gases.analyse(points)
    state = analysis.at(points.value("pressure"), points.value("temperature"))
    return np.array([*(getattr(state, name) for name in PROPERTIES), analysis.gross_cv, analysis.flags | state.flags])


@given(
    st.integers(0, 5),
    st.sampled_from(["pressure", "temperature", "methane", "nitrogen", "standard_density", "relative_humidity"]),
    st.floats() | st.floats(-1, 2) | st.floats(0, 1000),
)
def test_any_number_spoils_only_its_own_point(run, name, number):
    usual = {"pressure": 2e6, "temperature": 290.0}
    values = {key: np.full(7, usual.get(key, np.nan)) for key in (*usual, name)}
    clean = properties(SHARED, points_of([*range(6), run], **values))
    values[name][6] = number
    spoilt = properties(SHARED, points_of([*range(6), run], **values))
    np.testing.assert_allclose(spoilt[:, :6], clean[:, :6], rtol=1e-12)
    assert not np.isinf(spoilt).any()
    assert spoilt[0, 6] > 0 or spoilt[-1, 6] or np.isnan(number)


def test_a_result_ignores_its_batch_and_its_history():
    # Steps below 1e-7 are those for which pyaga8 reuses the previous point's terms.
    run = np.repeat(np.arange(5), 6)
    values = {
        "pressure": np.full(30, 3e6),
        "temperature": 280 + np.tile([0, 5e-8, 5e-8, 0, 0, 9], 5),
        "nitrogen": 0.01 + np.tile([0, 0, 4e-8, 8e-8, np.nan, 0.01], 5),
    }
    together = properties(SHARED, points_of(run, **values))
    for point in range(30):
        alone = points_of(run[point], **{name: column[point] for name, column in values.items()})
        fresh = Gases(EVERY_KIND, list(EVERY_KIND.runs))
        np.testing.assert_allclose(properties(fresh, alone)[:, 0], together[:, point], rtol=1e-12)


@given(st.lists(st.lists(st.integers(0, 40), max_size=12), max_size=12))
def test_the_cache_is_right_and_bounded(batches):
    cache = RowCache((float, 2), limit=8)
    for keys in map(np.array, batches):
        slots = cache.find(keys.tolist(), lambda new, keys=keys: np.outer(keys[new], [1, 2]))
        assert cache.rows[slots, 1].tolist() == (2 * keys).tolist()
        assert len(cache.rows) <= 8 + 12
