"""Records of reverse flow and of mass meters, against simulated meters whose true quantities are known."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from fluids import differential_pressure_meter_solver

from gasline.adjustments.fills import filled
from gasline.adjustments.record_table import RecordTable
from gasline.bus.records import COUNTED, REVERSE_FIELDS, latest_revisions, station_records
from gasline.clock import HOUR, SECOND
from gasline_compute.influx_writer.records import period_change
from gasline_compute.replay.runner import ArchiveRows, Replay
from tests.support.engine import T0, Rig

MINUTE = 60 * SECOND
SITE = """
[site]
cycle = "1 min"

[sources.field]
type = "mqtt"
url = "mqtt://127.0.0.1"

[gases.pipeline]
type = "natural-gas"
{composition}

[runs.a]
station = "north"
gas = "pipeline"
meter = {{ {meter} }}

[runs.a.inputs]
"""
UNITS = {
    "pressure": "Pa",
    "temperature": "K",
    "methane": "%",
    "ethane": "%",
    "differential_pressure": "Pa",
    "mass_flow": "kg/s",
}
PRESSURE, TEMPERATURE = 2e6, 285.0
STATE = {"pressure": PRESSURE, "temperature": TEMPERATURE}
LINE_DENSITY = PropsSI("D", "P", PRESSURE, "T", TEMPERATURE, "Methane")
STANDARD_DENSITY = PropsSI("D", "P", 101325, "T", 293.15, "Methane")


@pytest.fixture
def site_of(site_from):
    def load(meter, *inputs, rollover=None):
        text = SITE.format(meter=meter, composition="" if "methane" in inputs else "composition = { methane = 100 }")
        for name in inputs:
            unit = UNITS.get(name) or ("kg" if "mass" in name else "m3")
            wraps = f', rollover = "{rollover} {unit}"' if rollover and "counter" in name else ""
            text += (
                f'{name} = {{ source = "field", topic = "{name}", unit = "{unit}", stale_after = "6 min"{wraps} }}\n'
            )
        return site_from(text, live=True)

    return load


def each_minute(minutes, **values):
    return [
        ("a", name, T0 + minute * MINUTE, value(minute) if callable(value) else value)
        for minute in minutes
        for name, value in values.items()
    ]


def replay_of(site, rows):
    values = {name: np.array([row[3] if row[1] == name else np.nan for row in rows]) for name in site.runs["a"].inputs}
    archive = ArchiveRows(np.array([row[2] for row in rows]), values)
    return Replay(site, "a", [archive], None, print)


def replayed(site, rows):
    return hours([record for batch in replay_of(site, rows).records() for record in batch])


def hours(records):
    return {(one.start - T0) // HOUR: one for one in latest_revisions(records) if one.kind == "hourly"}


async def live(site, rows, chance):
    """The hours' records, though some readings come up to ten minutes late and the worker dies now and then."""
    start, end = min(row[2] for row in rows), max(row[2] for row in rows)
    rig, step = Rig(site, start), 5 * MINUTE
    arrivals = [(row[2] + (chance.random() < 0.15) * chance.randrange(2 * step), row) for row in rows]
    await rig.save()
    for now in range(start, end + 3 * step, step):
        rig.accept([row for time, row in arrivals if now - step < time <= now])
        await rig.run_until(min(now, end))
        if chance.random() < 0.5:
            await rig.revise()
            await rig.save()
        if chance.random() < 0.3:
            rig.crash()
    await rig.run_until(end)
    await rig.revise()
    await rig.save()
    hour = rig.engine.ledger.current[0]
    hour.close()
    return hours([*rig.records, *hour.issue(end)[0]])


@pytest.mark.parametrize(("kind", "seed"), [("volume", 0), ("volume", 1), ("mass", 2), ("mass", 3)])
async def test_two_counters_give_each_hour_its_own_gas_in_each_direction(site_of, kind, seed):
    chance, names = random.Random(seed), (f"{kind}_counter", f"reverse_{kind}_counter")
    limit = "m3/h" if kind == "volume" else "kg/h"
    meter = f'type = "{kind}", bidirectional = true, meter_factor = 1.01, max_flow = "400 {limit}"'
    site = site_of(meter, *STATE, *names, rollover=100)
    # By minute, from 48 on. The direction changes often, and the reverse counter begins at zero.
    rate = np.repeat([sign * chance.uniform(1, 6) for sign in (1, -1, 0, 1, -1, 1, -1, 0)], 3)
    rows, truth = each_minute(range(48, 73), **STATE), {}
    for name, prefix, own in zip(names, ("", "reverse_"), (np.maximum(rate, 0), np.maximum(-rate, 0)), strict=True):
        # The counters are read at different times, and steps cross the hour's end.
        minutes = np.array([48, *np.arange(48 + chance.uniform(0.2, 1), 71, 1.5), 72])
        counts = np.interp(minutes, np.arange(48, 73), np.append(0, np.cumsum(own))) + 90 * (not prefix)
        rows += [("a", name, T0 + round(at * MINUTE), count % 100) for at, count in zip(minutes, counts, strict=True)]
        kilograms = 1.01 * (LINE_DENSITY if kind == "volume" else 1)
        truth[prefix] = kilograms * np.diff(np.interp([48, 60, 72], minutes, counts))

    records, expected = await live(site, rows, chance), replayed(site, rows)
    for hour in (0, 1):
        record = records[hour]
        assert record.fields == pytest.approx(expected[hour].fields, rel=1e-10, abs=1e-9)
        for prefix, masses in truth.items():
            # The two equations of state differ by 0.02 %.
            exact = 1e-7 if kind == "mass" else 5e-4
            assert record.fields[f"{prefix}mass_kg"] == pytest.approx(masses[hour], rel=exact)
            volume = record.fields[f"{prefix}standard_volume_m3"]
            assert volume == pytest.approx(masses[hour] / STANDARD_DENSITY, rel=5e-4)
            # ISO 6976: 891.5 kJ/mol for methane.
            assert record.fields[f"{prefix}energy_mj"] == pytest.approx(masses[hour] * 891.5 / 16.042, rel=2e-3)
    assert records[0].fields["uncertain_s"] == 0


def test_an_orifice_that_turns_round_keeps_its_averages_for_forward_flow(site_of):
    plate = 'type = "orifice", pipe_diameter = "100 mm", bore = "50 mm", taps = "corner", bidirectional = true'
    site = site_of(plate, *STATE, "differential_pressure")
    signal = [1e4] * 40 + [-4e3] * 35 + [0.0] * 45 + [1e4] * 60
    rows = each_minute(range(180), **STATE, differential_pressure=signal.__getitem__)
    viscosity = PropsSI("V", "P", PRESSURE, "T", TEMPERATURE, "Methane")

    def kilograms(differential, minutes, inlet=PRESSURE):
        shape = {"D": 0.1, "D2": 0.05, "meter_type": "ISO 5167 orifice", "taps": "corner"}
        density = PropsSI("D", "P", inlet, "T", TEMPERATURE, "Methane")
        gas = {"P1": inlet, "P2": inlet - differential, "rho": density, "mu": viscosity, "k": 1.31}
        return pytest.approx(60 * minutes * differential_pressure_meter_solver(**shape, **gas), rel=5e-4)

    # In reverse flow the pressure tap is behind the plate.
    both, back, forth = (record.fields for record in replayed(site, rows).values())
    assert (both["mass_kg"], both["reverse_mass_kg"]) == (kilograms(1e4, 40), kilograms(4e3, 20, PRESSURE + 4e3))
    assert (both["flow_time_s"], both["average_differential_pressure_kpa"]) == (2400, 10)
    assert both["actual_volume_m3"] == pytest.approx(both["mass_kg"] / LINE_DENSITY, rel=5e-4)
    assert (back["mass_kg"], back["reverse_mass_kg"], back["flow_time_s"]) == (0, kilograms(4e3, 15, PRESSURE + 4e3), 0)
    assert "average_pressure_kpa" not in back
    assert [forth[name] for name in REVERSE_FIELDS] == [0, 0, 0]
    first = next(replay_of(site, rows).records()).fields
    assert (first["reverse_flow_time_s"], first["reverse_average_differential_pressure_kpa"]) == (1200, 4)


async def test_a_revision_that_takes_the_reverse_flow_back_leaves_exactly_zero(site_of):
    site = site_of('type = "mass", bidirectional = true', "mass_flow")
    rig = Rig(site, T0)
    rig.accept(each_minute(range(62), mass_flow=lambda minute: -0.1 * minute if minute in (7, 11, 30) else 1.0))
    await rig.run_until(T0 + 61 * MINUTE)
    await rig.save()
    for minute in (11, 30, 7):
        rig.accept(each_minute([minute], mass_flow=1.0))
        await rig.revise()
    await rig.save()
    first, second = (record.fields for record in rig.records)
    assert (first["mass_kg"], first["reverse_mass_kg"]) == pytest.approx((57 * 60, 4.8 * 60))
    assert second["mass_kg"] == pytest.approx(3600)
    assert [second[name] for name in REVERSE_FIELDS] == [0, 0, 0]


async def test_only_a_bidirectional_run_has_reverse_fields_and_its_station_sums_them(site_from):
    text = SITE.format(meter='type = "mass", bidirectional = true', composition="composition = { methane = 100 }")
    text += 'mass_flow = { value = "-2 kg/s" }\n'
    for name, meter in (("b", "bidirectional = true"), ("c", "bidirectional = false")):
        text += f'[runs.{name}]\nstation = "north"\ngas = "pipeline"\nmeter = {{ type = "mass", {meter} }}\n'
        text += 'inputs.mass_flow = { value = "-1 kg/s" }\n'
    rig = Rig(site_from(text, live=True), T0)
    await rig.run_until(T0 + HOUR)
    await rig.save()
    assert {one.run: one.fields.get("reverse_mass_kg") for one in rig.records} == pytest.approx(
        {"a": 7200, "b": 3600, "c": None}
    )
    [station] = station_records(rig.records)
    assert (station.fields["mass_kg"], station.fields["reverse_mass_kg"]) == pytest.approx((0, 10800))
    lines = period_change(rig.records, rig.records).lines
    assert [b"reverse_mass_kg=" in line for line in lines if line.startswith((b"hourly,", b"station"))] == [1, 1, 0, 1]


CORIOLIS = {
    "counter": {"mass_counter": lambda minute: 5000.0 + 70 * minute},
    "rate": {"mass_flow": 70 / 60},
    "both": {"mass_counter": lambda minute: 5000.0 + 70 * minute, "mass_flow": 1.0},
}


def with_a_failure(site_of, meter, failed, signals):
    """Three hours. With its `stale_after`, the input fails from minute 36 to minute 125."""
    site = site_of(meter, *STATE, "methane", "ethane", *signals)
    rows = each_minute(range(186), **STATE, methane=1.0, ethane=0.0, **signals)
    return site, [row for row in rows if row[1] != failed or not T0 + 30 * MINUTE < row[2] < T0 + 125 * MINUTE]


@pytest.mark.parametrize("read_as", CORIOLIS)
@pytest.mark.parametrize("failed", ["pressure", "temperature", "methane"])
def test_a_coriolis_meter_keeps_its_mass_whatever_else_fails(site_of, failed, read_as):
    records = replayed(*with_a_failure(site_of, 'type = "mass"', failed, CORIOLIS[read_as]))
    for hour in range(3):
        assert records[hour].fields["mass_kg"] == pytest.approx(4200, rel=1e-12)
        assert "actual_volume_m3" not in records[hour].fields
    partly, wholly = records[0], records[1]
    assert partly.fields["average_pressure_kpa"] == pytest.approx(2000)
    assert partly.fields["average_temperature_c"] == pytest.approx(11.85)
    if failed == "methane":
        assert (partly.quality, wholly.quality) == ("uncertain", "bad")
    else:
        assert wholly.fields["standard_volume_m3"] == pytest.approx(4200 / STANDARD_DENSITY, rel=5e-4)
        assert wholly.quality == "good"


def test_a_signed_mass_rate_keeps_each_direction_without_an_analysis(site_of):
    meter = 'type = "mass", bidirectional = true, meter_factor = 1.01, cutoff = "36 kg/h"'
    signals = {"mass_flow": lambda minute: (2.0, -1.0, 0.005)[minute % 3]}
    hour = replayed(*with_a_failure(site_of, meter, "methane", signals))[1]
    assert (hour.fields["mass_kg"], hour.fields["reverse_mass_kg"]) == pytest.approx((2424, 1212))
    assert (hour.quality, hour.fields["missing_s"]) == ("bad", 3600)
    assert not hour.fields.keys() & {"reverse_standard_volume_m3", "energy_mj", "unconverted_volume_m3"}


@pytest.mark.parametrize("read_as", CORIOLIS)
def test_an_estimate_fills_the_volume_of_an_unknown_gas_and_adds_no_mass(site_of, read_as):
    batches = replay_of(*with_a_failure(site_of, 'type = "mass"', "methane", CORIOLIS[read_as])).records()
    hourly = RecordTable.joined("hourly", [RecordTable.of(one) for one in batches if one.kind == "hourly"])
    quantities = {"standard_volume_m3": np.array([2 * 4200 / STANDARD_DENSITY]), "mass_kg": np.array([8400.0])}
    filling = SimpleNamespace(
        run="a", base=(None,) * 3, start=np.array([T0]), end=np.array([T0 + 2 * HOUR]), quantities=quantities
    )
    entry = SimpleNamespace(kind="estimate", number=1, closed_until=lambda run: T0 + 3 * HOUR)
    records = filled(hourly, [(entry, filling)])
    assert records.column("mass_kg")[:2] == pytest.approx([4200, 4200])
    # A counter's step is converted one cycle after it has flowed.
    assert sum(records.column("standard_volume_m3")[:2]) == pytest.approx(8400 / STANDARD_DENSITY, rel=0.01)


def test_what_the_reverse_counter_counts_without_a_pressure_is_shown(site_of):
    counters = {"volume_counter": 9.0, "reverse_volume_counter": lambda minute: 2.0 * minute}
    records = replayed(*with_a_failure(site_of, 'type = "volume", bidirectional = true', "pressure", counters))
    assert [records[hour].fields["reverse_unconverted_volume_m3"] for hour in range(3)] == pytest.approx([50, 120, 8])
    assert records[0].fields["reverse_mass_kg"] == pytest.approx(70 * LINE_DENSITY, rel=5e-4)
    assert station_records([records[0]])[0].fields["reverse_unconverted_volume_m3"] == pytest.approx(50)


def test_an_error_curve_is_read_at_the_rate_of_the_cycles_whole_advance(site_of):
    meter = 'type = "volume", error_curve = [["60 m3/h", "-1 %"], ["660 m3/h", "2 %"]]'
    site = site_of(meter, *STATE, "volume_counter")
    # 360 m³/h in pulses of 3 m³, read every 10 s. The last reading of each cycle brings no pulse.
    counts = [("a", "volume_counter", T0 + 10 * SECOND * step, 9.0 + 3 * ((step + 1) // 3)) for step in range(730)]
    record = replayed(site, each_minute(range(122), **STATE) + counts)[1]
    assert (record.fields["actual_volume_m3"], record.quality) == (pytest.approx(360 / 1.005), "good")


def test_a_mass_counter_may_run_faster_than_any_volume_counter(site_of):
    site = site_of('type = "mass"', "mass_counter")
    record = replayed(site, each_minute(range(122), mass_counter=lambda minute: 1.0 + 200 * 60 * minute))[1]
    assert (record.fields["mass_kg"], record.quality) == (720_000, "good")


def test_a_standing_counter_is_no_standstill_while_the_other_fails(site_of):
    site = site_of('type = "mass", bidirectional = true', "mass_counter", "reverse_mass_counter")
    rows = each_minute(range(20), mass_counter=9.0) + each_minute(
        [*range(5), 19], reverse_mass_counter=lambda at: 6.0 * at
    )
    [results] = replay_of(site, rows).cycles()
    assert results.values["mass_flow"][3] == pytest.approx(-0.1)
    assert (results.row(3)["quality"], results.row(15)["quality"]) == ("good", "bad")
    assert results.row(15)["flags"] == "reverse_mass_counter_stale"
    assert replayed(site, rows)[0].fields["reverse_mass_kg"] == pytest.approx(114)


@pytest.mark.parametrize(("after", "seconds"), [(510.0, 3600), (3.0, 2400), (None, 3600)])
def test_the_counted_time_leaves_out_a_step_that_ends_in_a_restart(site_of, after, seconds):
    site = site_of('type = "volume", max_flow = "100 m3/h"', *STATE, "volume_counter")
    counts = {minute: 480.0 + minute for minute in range(11)}
    counts |= {minute: (after or 510.0) + minute - 30 for minute in range(30, 62)} | ({} if after else {30: 0.0})
    rows = each_minute(range(62), **STATE) + each_minute(counts, volume_counter=counts.get)
    assert next(replay_of(site, rows).records()).fields[COUNTED] == seconds
