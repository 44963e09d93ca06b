"""`gasline import` beside records with a known outage, in the gas day in which the clocks go back."""

import asyncio
import shlex

import numpy as np
import pytest

from gasline import clock, units
from gasline.adjustments.archives.rows import Rows, from_counter
from gasline.bus.connection import connect
from tests.support.commands import invoke
from tests.support.journal import CALENDAR, START, Plant, hour, issued, site_text

# The hours in which "a" has no readings. The hour that comes twice is 20 and 21.
GAP = range(19, 23)
HEADER = "time,standard volume [m3]"


def true(number):
    return 1500.0 + 30 * (number * 7 % 11)


def local(number):
    return f"{clock.to_datetime(hour(number), CALENDAR.zone):%Y-%m-%d %H:%M}"


def hourly(numbers=range(30), figure=true, stamp=1):
    return [f"{local(number + stamp)},{figure(number)}" for number in numbers]


class Office:
    def __init__(self, site, folder):
        self.site, self.folder = site, folder

    def on_bus(self, work):
        async def visit():
            async with connect(self.site) as bus:
                return await work(bus)

        return asyncio.run(visit())

    def imports(self, lines, options="--stamp end --apply", header=HEADER):
        (self.folder / "rtu.csv").write_text("\n".join([header, *lines]))
        return invoke("import", self.folder / "site.toml", self.folder / "rtu.csv", "--run", "a", *shlex.split(options))

    def gap(self, name="standard_volume_m3"):
        records = self.on_bus(issued)
        return [records["hourly", "a", hour(number)].fields.get(name) for number in GAP]


@pytest.fixture
def office(nats, site_from, tmp_path):
    def volume(run, time):
        number = (time - START) // clock.HOUR
        return None if run == "a" and number in GAP else true(number) / 3

    made = Office(site_from(site_text(nats)), tmp_path)
    made.on_bus(lambda bus: Plant(bus).run_until(42, volume))
    return made


def test_it_fills_only_the_outage_once_and_can_be_withdrawn(office):
    shown = office.imports(hourly(), "--stamp end")
    assert "fill missing time: 4" in shown.output
    assert "was measured: 26" in shown.output
    assert "WARNING" not in shown.output
    assert office.gap() == [None] * 4

    assert "entry 1" in office.imports(hourly() + hourly([3])).output
    assert office.gap() == pytest.approx([true(number) for number in GAP])
    assert office.gap("mass_kg") == pytest.approx([0.69 * true(number) for number in GAP])
    assert office.gap("imported_s") == [3600] * 4
    for again in (office.imports(hourly()), office.imports(hourly(range(10, 40), stamp=0), "--stamp start --apply")):
        assert "imported before: 4" in again.output
        assert "nothing is changed" in again.output

    site = office.folder / "site.toml"
    assert "rtu.csv" in invoke("adjust", site, "--list").output
    assert invoke("adjust", site, "--withdraw", 1, "--reason", "wrong", "--apply").status == 0
    assert office.gap() == [None] * 4


def test_what_disagrees_with_the_measured_hours_is_not_entered(office):
    wrong_stamp = office.imports(hourly(), "--stamp start --apply")
    assert "1 h earlier" in wrong_stamp.output
    assert "--stamp end" in wrong_stamp.output
    wrong_base = office.imports(hourly(figure=lambda number: true(number) * 288.15 / 293.15))
    assert "0.9829 times" in wrong_base.output
    assert "--force" in wrong_stamp.errors
    assert "--force" in wrong_base.errors
    assert "--stamp start or" in office.imports(hourly(), "--apply").errors
    assert "another base" in office.imports(hourly(), header="time,standard volume [Nm3]").errors
    assert "other figures" in office.imports([*hourly(), f"{local(3)},1"]).errors
    assert office.gap() == [None] * 4


def test_another_base_is_converted(office):
    from CoolProp.CoolProp import PropsSI

    gas = "Methane[0.97]&Ethane[0.012]&Propane[0.004]&Nitrogen[0.01]&CarbonDioxide[0.004]"
    normal, standard = (PropsSI("D", "T|gas", kelvin, "P", 101325, gas) for kelvin in (273.15, 293.15))
    lines = hourly(figure=lambda number: true(number) * standard / normal)
    done = office.imports(lines, '--stamp end --apply --base "temperature=0 degC"', "time,standard volume [Nm3]")
    assert done.status == 0, done.errors
    assert office.gap() == pytest.approx([true(number) for number in GAP], rel=5e-5)


def test_rows_that_cannot_be_true_are_left_out(office):
    wrong = {19: -5.0, 20: 999999.0, 21: ""}
    done = office.imports([*hourly(figure=lambda number: wrong.get(number, true(number))), "2099-01-01 00:00,1500"])
    for words in ("line 21: `standard_volume` is negative", "line 22: its volume", "line 23: it has no", "future"):
        assert words in done.errors
    assert office.gap() == [None, None, None, pytest.approx(true(22))]


def test_a_totaliser_under_a_header_that_names_the_stamp(office):
    lines = hourly(figure=lambda number: 1e6 + sum(map(true, range(number + 1))))
    assert office.imports(lines, "--apply", "end,totaliser [m3]").status == 0
    assert office.gap() == pytest.approx([true(number) for number in GAP])


@pytest.mark.parametrize(
    ("day", "hours", "option"), [("2025-10-25", range(25), "07:00"), ("2025-10-26", range(17, 42), "00:00")]
)
def test_a_gas_day_gives_what_we_lack_and_another_day_its_mean_rate(office, day, hours, option):
    lines, options = [f"{day},{sum(map(true, hours))}"], "--stamp start --period day --apply"
    assert "--day-start" in office.imports(lines, options).errors
    done = office.imports(lines, f"{options} --day-start {option}")
    assert ("not the site's gas days" in done.output) == (option == "00:00")
    at_its_mean_rate = len(GAP) * sum(map(true, hours)) / 25
    assert sum(office.gap()) == pytest.approx(sum(map(true, GAP)) if option == "07:00" else at_its_mean_rate)
    assert office.gap("approximate_s") == [3600] * 4
    assert "not entered" not in done.output


def test_it_says_how_much_of_a_row_its_missing_time_cannot_take(office):
    measured = sum(true(number) for number in range(25) if number not in GAP)
    done = office.imports(["2025-10-25,200000"], "--stamp start --period day --day-start 07:00 --apply")
    # Four hours, at four times the mean rate of 8,000 m³/h.
    assert sum(office.gap()) == pytest.approx(128_000)
    assert f"{200_000 - 128_000 - measured:,.2f} m³ of the archive are not entered" in done.output


@pytest.mark.parametrize(
    ("readings", "steps"),
    [
        ([100, 110, 0, 0, 140, 150], {1: 10, 5: 10}),
        ([100, 110, 900, 130, 140], {1: 10, 4: 10}),
        ([980, 990, 0, 10], {1: 10, 3: 10}),
    ],
)
def test_a_totaliser_that_goes_back_brings_no_false_gas(readings, steps):
    places = np.arange(len(readings))
    rows = from_counter(Rows(places, places + 1, places, {"standard_counter": np.array(readings, float)}))
    found = dict(zip(rows.place.tolist(), rows.values["standard_volume"].tolist(), strict=True))
    assert found == steps


def test_the_units_of_the_trade():
    for text, size in {"Sm3": 1, "1000 m3": 1e3, "тыс. м³": 1e3, "Mcf": 28.316847, "MMscf": 28316.847}.items():
        assert units.parse_unit(text, units.STANDARD_VOLUME).scale == pytest.approx(size)
    assert units.parse_unit("MMBtu", units.ENERGY).scale == pytest.approx(1.055056e9)
    for text in ("Mm3", "km3", "m3/h"):
        with pytest.raises(ValueError, match="not a unit"):
            units.parse_unit(text, units.STANDARD_VOLUME)
