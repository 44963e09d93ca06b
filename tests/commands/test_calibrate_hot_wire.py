"""`gasline calibrate hot-wire`, from the files to the estimates that its lines then give."""

import csv
import io
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from gasline.metrology import hot_wire
from tests.support.commands import invoke
from tests.support.gases import natural_gas, reference_rows, site_of, solve

EXAMPLES = Path(__file__).parents[2] / "examples"
SITE, ANALYSES, KNOWN = (EXAMPLES / f"hot-wire-{name}" for name in ("site.toml", "analyses.csv", "known-gas.csv"))
USUAL = ("--set", "pressure=500 kPa", "--set", "temperature=10 degC", "--set", "differential_pressure=200 Pa")
BY_DENSITY = 'equation = "gerg-91"\ncomposition = { nitrogen = 1.1, carbon_dioxide = 0.45 }\n'


def calibrate(*arguments):
    return invoke("calibrate", "hot-wire", *arguments)


def write(path, columns):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return path


def station_log(seed, size=60):
    """Gases of the example's supply, and the example's probe in them: it reads 2.1 % high."""
    random = np.random.default_rng(seed)
    ethane = random.uniform(0.016, 0.042, size)
    gas = {"ethane": ethane, "propane": ethane * random.normal(0.29, 0.02, size), "n_butane": ethane * 0.09}
    gas |= {"nitrogen": random.normal(0.011, 0.0012, size), "carbon_dioxide": random.normal(0.0045, 0.0006, size)}
    gas["methane"] = 1 - sum(gas.values())
    pressure, celsius, dp = (
        random.uniform(460e3, 540e3, size),
        random.uniform(3, 17, size),
        random.uniform(130, 330, size),
    )
    analysis, state, _ = solve(site_of(natural_gas(None, "gerg-2008")), pressure, celsius + 273.15, **gas)
    reynolds = np.sqrt(2 * dp * state.density) * 30e-6 / state.viscosity
    prandtl = state.heat_capacity * state.viscosity / state.conductivity
    alpha = 1.021 * hot_wire.predicted_heat_transfer(reynolds, prandtl, state.conductivity, 30e-6)
    overheat = 20 + (2 / hot_wire.cold_resistance(30e-6, 10e-3) - 1) / 3.9e-3 - celsius
    log = {
        "pressure [Pa]": pressure,
        "temperature [degC]": celsius,
        "differential_pressure [Pa]": dp,
        "wire_current [A]": np.sqrt(alpha * np.pi * 30e-6 * 10e-3 * overheat / 2),
        "wire_resistance [ohm]": np.full(size, 2.0),
    }
    return log, {name: 100 * share for name, share in gas.items()}, analysis


def replay(tmp_path, lines, log, site=SITE):
    kept = [line for line in site.read_text().splitlines() if not line.startswith("hot_wire")]
    (tmp_path / "calibrated.toml").write_text("\n".join([*kept, lines]))
    times = [f"2026-01-01T00:{minute:02}:00Z" for minute in range(len(log["pressure [Pa]"]))]
    done = invoke(
        "replay",
        tmp_path / "calibrated.toml",
        write(tmp_path / "log.csv", {"time": times} | log),
        "--run",
        "boiler-house",
    )
    assert done.status == 0, done.errors
    rows = list(csv.DictReader(io.StringIO(done.output)))
    estimate, interval = (
        np.array([1e6 * float(row[f"estimated_net_cv{end}_mj_m3"]) for row in rows]) for end in ("", "_interval")
    )
    return estimate, interval, [row["cv_source"] for row in rows]


def check(estimate, interval, sources, truth, share_of_spread):
    assert np.sqrt(np.mean((estimate - truth) ** 2)) < share_of_spread * truth.std()
    assert np.mean(np.abs(estimate - truth) < interval) >= 0.9
    assert sources.count("hot-wire") >= 0.9 * len(sources)


def test_analyses_and_a_known_gas_give_lines_that_estimate_unseen_gases(tmp_path):
    done = calibrate(ANALYSES, "--site", SITE, *USUAL, "--known", KNOWN, "--svg", tmp_path / "fit.svg")
    assert (done.status, done.errors) == (0, "")
    assert "Cross-validated error" in done.output
    assert tomllib.loads(done.output)["runs"]["boiler-house"]["hot_wire"]["probe_factor"] == pytest.approx(
        1 / 1.021, rel=3e-4
    )
    assert len(ElementTree.parse(tmp_path / "fit.svg").findall("{*}circle")) == 40
    log, gas, truth = station_log(1)
    alone = replay(tmp_path, done.output, log)
    check(*alone, truth.net_cv, 0.6)

    # A chromatograph takes the energy figure over, and leaves the wire's estimate as an independent check.
    estimate, _, sources = replay(tmp_path, done.output, log | gas)
    assert set(sources) == {"live-composition"}
    assert estimate == pytest.approx(alone[0], rel=1e-4)


@pytest.mark.parametrize("equation", ["aga8-detail", "gerg-91"])
def test_logged_pairs_with_density(tmp_path, equation):
    site = tmp_path / "site.toml"
    lines = SITE.read_text().splitlines(keepends=True)
    site.write_text(
        "".join(BY_DENSITY if equation == "gerg-91" and line.startswith("composition") else line for line in lines)
    )
    (log, _, known), (later, _, truth) = station_log(2), station_log(3)
    pairs = log | {"standard_density [kg/m3]": known.standard_density, "net_cv [MJ/m3]": known.net_cv / 1e6}
    done = calibrate(write(tmp_path / "pairs.csv", pairs), "--site", site)
    assert "from heat transfer and standard density." in done.output, done.errors
    check(
        *replay(tmp_path, done.output, later | {"standard_density [kg/m3]": truth.standard_density}, site),
        truth.net_cv,
        0.25,
    )


def test_pairs_that_show_nothing_are_called_so(tmp_path):
    random = np.random.default_rng(4)
    pairs = {"heat_transfer_w_m2k": random.normal(1200, 4, 30), "net_cv_mj_m3": random.normal(34, 0.4, 30)}
    done = calibrate(write(tmp_path / "pairs.csv", pairs), "--run", 'цех "2".a')
    assert "NO BETTER THAN THE MEAN" in done.output
    table = tomllib.loads(done.output)["runs"]['цех "2".a']["hot_wire"]
    assert site_of(natural_gas(), hot_wire=table).runs["0"].hot_wire.correlation.samples == 30


def test_one_line_does_not_hold_across_fields(tmp_path):
    gases = [row for row in reference_rows("nist_ng_compositions_molpct") if float(row["methane"]) > 85]
    file = write(tmp_path / "gases.csv", {name: [row[name] for row in gases] for name in gases[0]})
    errors = []
    for option in ("--no-density", "--density"):
        fit = tomllib.loads(calibrate(file, option).output)["runs"]["city-gate"]["hot_wire"]["correlation"]
        errors.append(100 * float(fit["cross_validated_error"].split()[0]) / float(fit["mean_net_cv"].split()[0]))
    assert fit["samples"] == 128
    assert errors == pytest.approx([5.6, 2.0], abs=0.05), "docs/methods/hot-wire.md states these"


def test_recalibrating_the_probe_keeps_the_rest_of_the_table(tmp_path):
    first = calibrate(ANALYSES, "--site", SITE, *USUAL, "--density").output
    own = 'cold_resistance = "1.55 ohm"\nmonitor_only = true\ndrift = { current = "1e-05 A" }\n'
    own += 'temperature_coefficient = "0.00385 1/K"\n'
    lines = first.replace('length = "10 mm"\n', f'length = "10 mm"\n{own}')
    (tmp_path / "site.toml").write_text(SITE.read_text().partition("hot_wire =")[0] + lines)
    again = tomllib.loads(calibrate("--site", tmp_path / "site.toml", "--known", KNOWN).output)
    assert again["runs"]["boiler-house"]["hot_wire"].pop("probe_factor") > 0
    assert again == tomllib.loads(lines)


def test_faulty_rows_are_named_and_left_out(tmp_path):
    (tmp_path / "gases.csv").write_text(ANALYSES.read_text() + "96,2.5,,0.2,0.9,0.4\n86,2.5,0.5,0.2,0.9,0.4\n")
    done = calibrate(tmp_path / "gases.csv")
    assert done.output == calibrate(ANALYSES).output
    assert "line 42: left out: `propane` is empty" in done.errors
    assert "line 43: left out: the analysis does not sum to 100 %" in done.errors


def test_the_basis_in_a_header_must_be_that_of_the_gas_and_without_a_site_it_decides(tmp_path):
    def in_unit(unit, *options):
        (tmp_path / "gases.csv").write_text(ANALYSES.read_text().replace("methane", f"methane [{unit}]"))
        return calibrate(tmp_path / "gases.csv", *options)

    by_volume = tmp_path / "site.toml"
    by_volume.write_text(SITE.read_text().replace("composition =", 'basis = "volume"\ncomposition ='))
    for unit, site, advice in (("vol %", SITE, "volume"), ("mol %", by_volume, "mole")):
        done = in_unit(unit, "--site", site, *USUAL)
        assert (done.status, f'basis = "{advice}"' in done.errors) == (2, True)

    def mean(done):
        (run,) = tomllib.loads(done.output)["runs"].values()
        return run["hot_wire"]["correlation"]["mean_net_cv"]

    assert mean(in_unit("vol %")) == mean(in_unit("vol %", "--site", by_volume, *USUAL)) != mean(in_unit("mol %"))


def test_a_column_that_may_be_missing_is_noted(tmp_path):
    (tmp_path / "gases.csv").write_text("\n".join(line.rpartition(",")[0] for line in ANALYSES.read_text().split()))
    assert "is a component's column missing?" in calibrate(tmp_path / "gases.csv").errors


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("methane,ethane\n" + "97,3\n" * 9, (), "the same in every row"),
        ("methane,ethane\n97,3\n96,4\n", (), "2 usable rows are too few"),
        ("methane,ethane\n0.97,0.03\n", (), "no row is left"),
        ("net_cv [MJ/m3]\n34\n", (), "give analyses"),
        ("methane [mol %],ethane [vol %]\n97,3\n", (), "some by volume"),
        ("ethane\n3\n", (), "no column for `methane`"),
        (None, ("--site", SITE), '--set "pressure=0.5 MPa"'),
        (None, ("--site", SITE, "--set", "presure=1 bar"), 'the nearest is "pressure"'),
        (None, ("--site", SITE, *USUAL, "--set", "pressure=4 barg"), "barometric_pressure"),
        (None, ("--site", SITE, *USUAL, "--known", ANALYSES), "`wire_current`"),
        (None, ("--site", SITE, "--run", "boiler"), 'the nearest is "boiler-house"'),
        (None, ("--known", KNOWN), "add --site and --run"),
        (None, ("--diameter", "30"), '--diameter: "30" has no unit'),
    ],
)
def test_mistakes(tmp_path, text, options, message):
    (tmp_path / "rows.csv").write_text(text or ANALYSES.read_text())
    done = calibrate(tmp_path / "rows.csv", *options)
    assert (done.status, done.output) == (2, "")
    assert message in done.errors
