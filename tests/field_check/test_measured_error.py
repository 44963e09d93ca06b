"""The measured temperature error. The speeds of sound are CoolProp's."""

import io
import json

import CoolProp
import numpy as np
import pandas as pd
import pytest

from gasline.calculation.computer import FlowComputer
from gasline.clock import SECOND
from gasline.quality import ON_FALLBACK, InputState, Quality, input_column
from gasline.site import Site, load_site
from tests.support.commands import invoke
from tests.support.engine import T0, Rig
from tests.support.meter_runs import COMPOSITION, GASES, point_of, points_of, results_of, run_of
from tests.support.site_text import GAS

FIELD = "measured_temperature_error_k"
LEAN = {name: share / 100 for name, share in COMPOSITION.items()}
RICH = {"methane": 0.88, "ethane": 0.06, "propane": 0.02, "nitrogen": 0.025, "carbon_dioxide": 0.015}
METER = run_of("volume", well=None)


def sound(pressure, temperature, analysis=LEAN):
    gas = CoolProp.AbstractState("HEOS", "Methane&Ethane&Propane&Nitrogen&CarbonDioxide")
    gas.set_mole_fractions(list(analysis.values()))
    gas.specify_phase(CoolProp.iphase_gas)
    gas.update(CoolProp.PT_INPUTS, pressure, temperature)
    return gas.speed_sound()


def ultrasonic(error=1.0, pressure=4e6, true=283.15, analysis=LEAN, **more):
    speed = sound(pressure, true, analysis)
    return point_of("volume", pressure=pressure, temperature=true + error, speed_of_sound=speed, **analysis) | more


def outcome_of(rows, run=METER, gas=(), **states):
    site = Site.model_validate({"gases": {"pipeline": GASES["pipeline"] | dict(gas)}, "runs": {"only": run}})
    points = points_of(rows)
    for name, state in states.items():
        points.inputs[:, input_column(name)] = state
    return FlowComputer(site, ["only"]).compute(points)


def measured(row, run=METER, gas=(), **states):
    return outcome_of([row], run, gas, **states).field(FIELD)[0]


def test_it_is_the_reading_less_the_reference_and_needs_no_thermowell():
    row = point_of("volume", temperature=280.0, reference_temperature=281.5)
    assert measured(row) == pytest.approx(-1.5)
    assert measured(row, METER | {"reference": {"temperature_offset": "0.36 degF"}}) == pytest.approx(-1.3)


def test_a_run_without_a_reference_has_no_such_field():
    assert FIELD not in outcome_of([point_of("volume")]).fields


@pytest.mark.parametrize("equation", ["gerg-2008", "aga8-detail"])
def test_sound_gives_coolprops_temperature(equation):
    random = np.random.default_rng(4)
    states = [(random.uniform(0.2e6, 7e6), random.uniform(275, 310), (LEAN, RICH)[row % 2]) for row in range(60)]
    errors = random.uniform(-8, 8, len(states))
    found, at_truth = (
        outcome_of(
            [ultrasonic(error, *state) for error, state in zip(each, states, strict=True)], gas={"equation": equation}
        ).field(FIELD)
        for each in (errors, 0 * errors)
    )
    # The equations differ by up to 0.05 % in sound, which is part of a meter's offset. The inversion adds nothing.
    assert found == pytest.approx(errors, abs=0.3)
    assert found - at_truth == pytest.approx(errors, abs=0.01)


def test_the_meters_offset_is_taken_out():
    row = ultrasonic()
    high = row | {"speed_of_sound": row["speed_of_sound"] * 1.002}
    assert measured(high) < measured(row) - 0.8
    assert measured(high, METER | {"reference": {"speed_of_sound_offset": "0.2 %"}}) == pytest.approx(measured(row))


def test_a_densitometer_does_not_enter_the_speed_of_sound():
    assert measured(ultrasonic(line_density=31.5)) == pytest.approx(measured(ultrasonic()))


def test_each_point_depends_on_itself_alone():
    rows = [ultrasonic(0.0), point_of("volume"), ultrasonic(9.0), ultrasonic(reference_temperature=280.0)]
    assert outcome_of(rows).field(FIELD) == pytest.approx([measured(row) for row in rows], nan_ok=True, abs=1e-9)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param({name: value for name, value in ultrasonic().items() if name not in LEAN}, id="fixed gas"),
        pytest.param(ultrasonic(ethane=np.nan), id="part of an analysis"),
        pytest.param(ultrasonic(pressure=15.5e6), id="sound hardly changes"),
        pytest.param(ultrasonic(pressure=20e6), id="sound falls with temperature"),
        pytest.param(ultrasonic(speed_of_sound=343.0), id="another gas"),
        pytest.param(ultrasonic(speed_of_sound=0.0), id="no echo"),
        pytest.param(ultrasonic(speed_of_sound=np.inf), id="no number"),
        pytest.param(ultrasonic(reference_temperature=0.0), id="impossible reference"),
        pytest.param(ultrasonic(actual_flow=0.0), id="no flow"),
    ],
)
def test_no_figure_rather_than_a_wrong_one(row):
    assert np.isnan(measured(row))


@pytest.mark.parametrize("equation", ["sgerg-88", "gerg-91"])
def test_an_equation_without_sound_gives_no_figure(equation):
    assert np.isnan(measured(ultrasonic(), gas={"equation": equation}))


@pytest.mark.parametrize("state", [InputState.UNCERTAIN, InputState.STALE | ON_FALLBACK, InputState.BAD | ON_FALLBACK])
def test_only_good_readings_measure(state):
    for name in ("composition", "speed_of_sound", "pressure", "temperature"):
        assert np.isnan(measured(ultrasonic(), **{name: state})), name
    assert np.isnan(measured(ultrasonic(reference_temperature=283.0), reference_temperature=state))


def test_sound_does_not_stand_in_for_a_failed_thermometer():
    assert np.isnan(measured(ultrasonic(), reference_temperature=InputState.STALE))


def test_a_constant_measures_nothing():
    run = METER | {"inputs": {"reference_temperature": {"value": "283 K"}}}
    assert np.isnan(measured(point_of("volume", reference_temperature=283.0), run))


def test_a_reference_changes_nothing_else():
    plain = {name: value for name, value in ultrasonic().items() if name != "speed_of_sound"}
    without, with_sound = results_of(run_of("volume"), [plain, ultrasonic()])
    assert with_sound.pop(FIELD)
    assert with_sound == without
    failed = outcome_of([plain], speed_of_sound=InputState.BAD, reference_temperature=InputState.STALE)
    assert failed.quality[0] == Quality.GOOD


def site_file(folder, live, more=""):
    units = {"pressure": "MPa", "temperature": "K", "actual_flow": "m3/h", "speed_of_sound": "m/s"}
    units |= {"reference_temperature": "K"} | dict.fromkeys(LEAN, "%")
    inputs = "".join(
        f'inputs.{name} = {{ source = "field", topic = "a/{name}", unit = "{units[name]}" }}\n'
        for name in ("pressure", "temperature", "actual_flow", *live)
    )
    source = '[sources.field]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:1883"\n'
    run = '[runs.a]\nstation = "north"\ngas = "pipeline"\nmeter = { type = "volume" }\n'
    (folder / "site.toml").write_text(GAS + source + run + inputs + more)
    return folder / "site.toml"


@pytest.mark.parametrize(
    ("live", "more", "warning"),
    [
        (["speed_of_sound"], "", "it needs a live analysis, and lacks `methane`, `ethane`"),
        (["speed_of_sound", "methane", "ethane", "propane"], "", "lacks `nitrogen`, `carbon_dioxide`"),
        (["speed_of_sound", "reference_temperature", *LEAN], "", "not used while the run has a `reference_temp"),
        ([], 'inputs.reference_temperature = { value = "15 degC" }', "a constant measures no temperature error"),
        ([], 'reference.speed_of_sound_offset = "0.1 %"', "the run has no input `speed_of_sound`"),
        (["speed_of_sound", *LEAN], 'reference.speed_of_sound_offset = "0.1 %"', None),
    ],
)
def test_check_says_why_there_is_no_figure(tmp_path, live, more, warning):
    done = invoke("check", site_file(tmp_path, live, more))
    assert done.status == 0, done.errors
    warnings = [line for line in done.output.splitlines() if line.startswith("Warning: runs.a.")]
    assert [warning in line for line in warnings] == [True] * bool(warning)


def test_an_offset_that_no_instrument_has_is_refused(tmp_path):
    done = invoke("check", site_file(tmp_path, [], 'reference.speed_of_sound_offset = "5 %"'))
    assert "runs.a.reference.speed_of_sound_offset: it must be within ±1 %" in done.errors


def test_replay_and_explain_give_it(tmp_path):
    site = site_file(tmp_path, ["speed_of_sound", *LEAN])
    row = {"pressure": "4 MPa", "temperature": "285 K", "actual_flow": "100 m3/h"}
    row |= {"speed_of_sound": f"{sound(4e6, 283.0)} m/s"} | {name: f"{share} %" for name, share in COMPOSITION.items()}
    settings = [word for name, text in row.items() for word in ("--set", f"{name}={text}")]
    explained = json.loads(invoke("explain", site, "--run", "a", "--json", *settings).output)
    assert explained["results"][FIELD] == pytest.approx(2, abs=0.15)

    columns = {name: text.split()[0] for name, text in row.items()}
    table = pd.DataFrame({"time": ["2026-01-01T00:00:00Z", "2026-01-01T00:00:01Z"], **columns})
    table.loc[1, list(LEAN)] = ""
    table.to_csv(tmp_path / "log.csv", index=False)
    results = pd.read_csv(io.StringIO(invoke("replay", site, tmp_path / "log.csv", "--run", "a").output))
    assert list(results[FIELD]) == pytest.approx([explained["results"][FIELD], np.nan], nan_ok=True, abs=1e-4)


async def test_live_it_ends_when_the_reference_goes_stale(tmp_path):
    rig = Rig(load_site(site_file(tmp_path, ["reference_temperature"]), live=True), T0)
    process = {"pressure": 4e6, "temperature": 285.0, "actual_flow": 0.03}
    rig.accept([("a", "reference_temperature", T0, 284.0)])
    rig.accept([("a", name, T0 + second * SECOND, value) for second in range(60) for name, value in process.items()])
    await rig.run_until(T0 + 100 * SECOND)
    fresh, stale = (rig.stored["a", T0 + second * SECOND] for second in (10, 50))
    assert fresh[FIELD] == pytest.approx(1)
    assert FIELD not in stale
    assert (stale["quality"], stale["flags"]) == ("good", "reference_temperature_stale")
