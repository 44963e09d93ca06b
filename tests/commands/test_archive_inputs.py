"""Which of an archive's columns a run takes as inputs."""

import csv
import io

import pytest

from tests.support.commands import invoke
from tests.support.site_text import GAS, thermowell

PLATE = 'type = "orifice", pipe_diameter = "100 mm", bore = "50 mm", taps = "corner"'
STATE = {"pressure [MPa]": 4, "temperature [degC]": 5}
PLATE_CELLS = STATE | {"dp [kPa]": 3}
WEATHER = {"t_air [degC]": -5, "wind [m/s]": 2}
WELL = 'pipe = { outer_diameter = "110 mm" }\n' + thermowell("runs.a")


@pytest.fixture
def replay(tmp_path):
    def replay(meter, cells, *options, more="", status=0):
        """Three rows, ten seconds apart. A list gives each of them its own cell."""
        (tmp_path / "site.toml").write_text(
            f'{GAS}[runs.a]\nstation = "north"\ngas = "pipeline"\nmeter = {{ {meter} }}\n{more}'
        )
        with (tmp_path / "archive.csv").open("w", newline="") as file:
            columns = [cell if isinstance(cell, list) else [cell] * 3 for cell in cells.values()]
            times = [f"2026-01-15T12:00:{second}0Z" for second in range(3)]
            csv.writer(file).writerows([["time", *cells], *zip(times, *columns, strict=True)])
        done = invoke("replay", tmp_path / "site.toml", tmp_path / "archive.csv", "--run", "a", *options)
        assert done.status == status, done.errors
        return list(csv.DictReader(io.StringIO(done.output))), done.errors

    return replay


def test_columns_that_the_run_does_not_ask_for_change_nothing(replay):
    unasked = {
        "mass_flow_kg_h": 1,
        "Mass flow": "junk",
        "gross_cv [MJ/Nm3]": 50,
        "Gross CV status": "bad",
        "line_density [kg/m3]": 99,
        "Line density (kg/m3)": 98,
        "low_differential_pressure [kPa]": 1,
        "reverse_volume_counter": [1, 2, 3],
        "GHI [W/m2]": 800,
        "wall_temperature [furlongs]": 0,
    }
    for options in ([], ["--records"]):
        rows, notes = replay(PLATE, PLATE_CELLS | WEATHER | unasked, *options, more=WELL)
        assert rows == replay(PLATE, PLATE_CELLS | WEATHER, *options, more=WELL)[0]
    assert '`line_density`, give --column "line_density [kg/m3]=line_density [kg/m3]"' in notes
    assert '"mass_flow_kg_h" as the input `mass_flow`, the run needs `meter.type = "mass"`' in notes
    assert '`solar_irradiance`, the run needs `thermowell.model = "full"`' in notes


def test_a_mapping_or_the_runs_inputs_ask_for_a_column(replay):
    cells = PLATE_CELLS | {"gross_cv_mj_m3": 38.5}
    option = replay(PLATE, cells)[1].partition("give --column ")[2].splitlines()[0].strip('"')
    mapped, notes = replay(PLATE, cells, "--column", option)
    assert "gross_cv" not in notes
    listed, _ = replay(PLATE, cells, more='inputs.gross_cv = { value = "37 MJ/m3" }')
    assert [float(rows[0]["gross_cv_mj_m3"]) for rows in (mapped, listed)] == pytest.approx([38.5, 38.5])
    assert "to use" not in replay(PLATE, cells, "--column", "gross_cv_mj_m3=")[1]


def test_a_mapped_column_without_effect_is_named(replay):
    _, notes = replay(PLATE, PLATE_CELLS | {"Qm [kg/h]": 1}, "--column", "Qm=mass_flow")
    assert '`mass_flow` has no effect; the run needs `meter.type = "mass"`' in notes


def test_the_full_model_takes_the_sun(replay):
    full = WELL + 'model = "full"\n'
    dark, sunny = (replay(PLATE, PLATE_CELLS | WEATHER | {"GHI [W/m2]": sun}, more=full)[0][0] for sun in (0, 800))
    assert float(sunny["temperature_error_k"]) > float(dark["temperature_error_k"])


def test_a_switch_point_asks_for_the_low_cell(replay):
    cells = STATE | {"dp [kPa]": 5, "low_differential_pressure [kPa]": [4, 4.8, 5.1]}
    rows, _ = replay(PLATE + ', cell_switch = "5 kPa"', cells)
    assert [float(row["differential_pressure_kpa"]) for row in rows] == [4, 4.8, 5]


def test_a_mass_meter_takes_its_counters_and_no_volume(replay):
    cells = {"mass_counter [10 kg]": [1, 3, 3], "reverse_mass_counter [t]": [0, 0, 0.5], "volume_counter [Nm3]": 5}
    [record], _ = replay('type = "mass", bidirectional = true', cells, "--records")
    assert (float(record["mass_kg"]), float(record["reverse_mass_kg"])) == (20, 500)


def test_a_number_before_a_unit_is_a_weight_only_where_that_is_clear(replay):
    cells = STATE | {"dp (63 kPa)": 3}
    assert "may be the instrument's range" in replay(PLATE, cells, status=2)[1]
    rows, _ = replay(PLATE, cells, "--column", "dp=differential_pressure [0.1 kPa]")
    assert float(rows[0]["differential_pressure_kpa"]) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("kind", "unit", "rate", "total"),
    [("volume", "m3", "actual_flow", "actual_volume_m3"), ("mass", "kg", "mass_flow", "mass_kg")],
)
def test_the_rate_counts_where_the_archive_lacks_the_runs_counter(replay, kind, unit, rate, total):
    more = f'inputs.{kind}_counter = {{ source = "field", topic = "count", unit = "{unit}" }}\n'
    more += '[sources.field]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:1"\n'
    [record], notes = replay(f'type = "{kind}"', STATE | {f"{rate} [{unit}/s]": 2}, "--records", more=more)
    # The cycles from the first row to the last, which is 20 s later.
    assert (float(record[total]), float(record["uncertain_s"])) == pytest.approx((42, 0))
    assert f"`{kind}_counter` has no column, so its gas is counted by `{rate}`" in notes
