import json
from pathlib import Path

import pytest

from tests.support.commands import invoke

EXAMPLE = Path(__file__).parents[2] / "examples/nozzle-passes.csv"
HEADER = "bell_flow [m3/s],bell_pressure [kPa],bell_temperature [K],nozzle_pressure [kPa],nozzle_temperature [K]"
PASS = "5.55e-3,105.325,293,105.275,292"
CONSTANTS = ["--set", "throat_diameter=5.96 mm", "--set", "gas_constant=287.0774 J/(kg*K)"]


def calibrate(tmp_path, text, *options):
    (tmp_path / "passes.csv").write_text(text, encoding="utf-8")
    return invoke("calibrate", "nozzle", tmp_path / "passes.csv", *options)


def uncertainties(*texts):
    return [word for text in texts for word in ("--uncertainty", text)]


def test_the_published_example(tmp_path):
    stated = uncertainties(
        "bell_flow=4.033e-7 m3/s", "compressibility=2.89e-4", "throat_diameter=2.44 um",
        "critical_flow_function=1.97e-5", "pressure=35.44 Pa", "temperature=0.05 degC",
    )  # fmt: skip
    done = calibrate(tmp_path, f"{HEADER}\n{PASS}\n", *CONSTANTS, *stated, "--json")
    (found,) = json.loads(done.output)["calibrations"]
    assert found["coefficient"] == pytest.approx(1.0001, abs=5e-5)
    assert found["expanded_uncertainty_pct"] == pytest.approx(0.20, abs=0.005)
    assert found["budget"][0]["name"] == "throat_diameter"
    assert "taken as for dry air: compressibility = 0.9996, critical_flow_function = 0.6853;" in done.errors


def test_a_timed_volume_and_gauge_pressures_give_the_same(tmp_path):
    text = (
        "Bell volume [L];Duration [s];Bell pressure [kPag];Bell temperature [°C];nozzle_pressure [kPag];"
        "nozzle_temperature [°C]\n555;100;4;19,85;3,95;18,85\n"
    )
    timed = calibrate(tmp_path, text, *CONSTANTS, "--set", "barometric_pressure=101.325 kPa")
    assert timed.output == calibrate(tmp_path, f"{HEADER}\n{PASS}\n", *CONSTANTS).output
    assert "1.00008" in timed.output


@pytest.mark.parametrize(
    ("stated", "verdict"),
    [
        (["bell_flow=0.03 %"], "they agree"),
        (["bell_flow=0.001 %", "throat_diameter=1 %"], "THEY DISAGREE"),
        (["south:bell_flow=0.03 %", "bell_flow=0.001 %"], "they agree"),
        (["north:bell_flow=0.03 %"], "not judged"),
        ([], "not judged"),
    ],
)
def test_provers_are_judged_by_their_own_uncertainties(stated, verdict):
    assert verdict in invoke("calibrate", "nozzle", EXAMPLE, *uncertainties(*stated)).output.splitlines()[-1]


def test_a_pass_that_is_not_choked_is_left_out_and_named(tmp_path):
    text = f"{HEADER},downstream_pressure [kPa]\n{PASS},40\n{PASS.replace('5.55', '5.1')},90\n"
    done = calibrate(tmp_path, text, *CONSTANTS, "--json")
    assert [one["line"] for one in json.loads(done.output)["calibrations"][0]["passes"]] == [2]
    assert "line 3: left out" in done.errors


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        (PASS, [], "there is no column for `throat_diameter`"),
        (PASS.replace("293", ""), CONSTANTS, "line 2: `bell_temperature` is empty"),
        (PASS.replace("293", "warm"), CONSTANTS, 'line 2: "warm" is not a number'),
        (PASS.replace("293", "-1"), CONSTANTS, "line 2: `bell_temperature` must be above zero"),
        (PASS, ["--set", "throat_diameter=5.96 cm"], "which no nozzle has"),
        (PASS, ["--set", "throat_diameter=5.96"], "has no unit"),
        (PASS, [*CONSTANTS, "--set", "bell_flow=1 m3/h"], "already given"),
        (PASS, [*CONSTANTS, *uncertainties("bell_flw=1 %")], 'the nearest is "bell_flow"'),
        (PASS, [*CONSTANTS, *uncertainties("east:bell_flow=1 %")], 'there is no prover "east"'),
    ],
)
def test_mistakes(tmp_path, row, options, message):
    done = calibrate(tmp_path, f"{HEADER}\n{row}\n", *options)
    assert (done.status, done.output) == (2, "")
    assert message in done.errors
