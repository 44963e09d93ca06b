"""A counter's records against a simulated meter whose true volume is known."""

import random
from datetime import datetime

import numpy as np
import pytest

from gasline import clock
from gasline.bus.health import SourceHealth
from gasline.bus.records import latest_revisions
from gasline.clock import HOUR, SECOND
from gasline.quality import InputState
from gasline_compute.replay.runner import ArchiveRows, Replay
from gasline_ingest.source import ROW, Sink
from gasline_ingest.times import TimeRule
from tests.support.engine import Rig

SITE = """
[site]
gas_day_start = "07:00"
cycle = "{cycle}"

[sources.field]
type = "mqtt"
url = "mqtt://127.0.0.1"

[gases.pipeline]
type = "natural-gas"
composition = {{ methane = 97.0, ethane = 2.0, nitrogen = 1.0 }}

[runs.a]
station = "north"
gas = "pipeline"
energy_basis = "net"
meter = {{ type = "volume" {meter} }}

[runs.a.inputs]
pressure = {{ source = "field", topic = "a", path = "p", unit = "Pa", stale_after = "{stale}" }}
temperature = {{ value = "280 K" }}
volume_counter = {{ source = "field", topic = "a", path = "v", unit = "m3", stale_after = "{stale}" {counter} }}
"""
T0 = clock.from_datetime(datetime.fromisoformat("2026-01-15T05:00:00Z"))
MINUTE = 60 * SECOND


@pytest.fixture
def site_of(site_from):
    def load(max_flow="250 m3/h", stale="12 min", cycle="1 min", counter=""):
        meter = f', max_flow = "{max_flow}"' if max_flow else ""
        return site_from(SITE.format(meter=meter, stale=stale, cycle=cycle, counter=counter), live=True)

    return load


def rows_of(counts):
    return [
        ("a", name, time, value)
        for time, count in counts
        for name, value in (("pressure", 5e5), ("volume_counter", count))
    ]


async def live(site, rows, until=None):
    """The readings come at their times, and the worker restarts now and then."""
    rig, end = Rig(site, T0), until or max(row[2] for row in rows)
    for now in [*range(T0, end, 25 * MINUTE), end]:
        rig.accept([row for row in rows if row[2] <= now])
        rows = [row for row in rows if row[2] > now]
        await rig.run_until(now)
        await rig.save()
        rig.crash()
    return rig


def replayed(site, counts):
    times, values = map(np.array, zip(*counts, strict=True))
    rows = ArchiveRows(times, {"volume_counter": values.astype(float), "pressure": np.full(len(times), 5e5)})
    return [record for batch in Replay(site, "a", [rows], None, print).records() for record in batch]


def of_kind(records, kind="hourly"):
    return {(one.start - T0) // HOUR: one for one in latest_revisions(records) if one.kind == kind}


def volume(record):
    return record.fields.get("actual_volume_m3", 0.0)


@pytest.mark.parametrize("max_flow", ["250 m3/h", None])
@pytest.mark.parametrize(
    ("values", "total"),
    [
        ([500, 501, 502, 493, 494, 505, 506, 507], 7),
        ([500, 499.6, 499.6, 500, 500, 499.6, 499.6, 500], 0),
        ([500, 500, 499.6, 499.8, 500, 500], 0),
        ([2500, 2501, 2502, 0, 0, 2505, 2506, 2507], 7),
        ([500, 501, 502, 470, 471, 472, 473, 474], 6),
        ([500, 501, 502, 496, 497, 498, 499, 500, 501, 502, 503, 504], 10),
        ([500, 501, 502, 513, 514, 505, 506, 507], 7),
        ([500, 501, 502, 65535, 65535, 505, 506, 507], 7),
        ([500, 501, 502, 100, 130, 505, 506, 507], 7),
        ([500, 501, 502, 501.5, 504, 505], 5),
        ([500, 501, 502, 0, 1, 2, 0, 4, 5], 7),
        ([500, 501, 502, 803, 804, 505, 506, 507], 7),
    ],
    ids=str,
)
async def test_wrong_readings_change_no_total(site_of, values, total, max_flow):
    site, counts = site_of(max_flow), [(T0 + 5 * MINUTE * index, value) for index, value in enumerate(values)]
    rig = await live(site, rows_of(counts))
    assert rig.totals()["a"]["actual_volume_m3"] == pytest.approx(total, abs=1e-9)
    hour = of_kind(replayed(site, counts))[0]
    assert (volume(hour), hour.quality) == (pytest.approx(total, abs=1e-9), "uncertain")
    # The first wrong reading, at 15 min, cannot be told from a true rise when it comes. No later cycle overstates.
    good = [row for (_, time), row in rig.stored.items() if time >= T0 + 20 * MINUTE and row["quality"] == "good"]
    assert all(row["mass_flow_kg_h"] / row["density_kg_m3"] < 12.001 for row in good)


async def test_an_advance_belongs_to_the_time_between_its_readings(site_of):
    site = site_of("2000 m3/h", stale="90 min")
    counts = [(T0 + hour * HOUR, count) for hour, count in enumerate([100, 100, 1000, 1000, 1000])]
    rig = await live(site, rows_of(counts))
    for records in (rig.records, replayed(site, counts)):
        hours = of_kind(records)
        assert [(volume(hours[hour]), hours[hour].quality) for hour in (1, 2)] == [(900, "good"), (0, "good")]
        assert volume(of_kind(records, "daily")[-22]) == 900


async def test_an_hour_is_not_good_until_its_last_advance_has_come(site_of):
    counts = [(T0 + minute * MINUTE, minute) for minute in range(2, 130, 5)]
    rig = Rig(site_of(), T0)
    rig.accept(rows_of(counts))
    for minute in (120, 125):
        await rig.run_until(T0 + minute * MINUTE)
        await rig.save()
    second_hour = [(volume(one), one.quality) for one in rig.records if one.kind == "hourly" and one.start == T0 + HOUR]
    assert second_hour == [(57, "uncertain"), (60, "good")]


async def test_an_outage_is_spread_over_its_hours_and_marked(site_of):
    site, counts = site_of(), [(T0 + minute * MINUTE, 100 + minute) for minute in (0, 5, 30, 210, 215, 240)]
    rig = await live(site, rows_of(counts))
    for records in (rig.records, replayed(site, counts)):
        hours = of_kind(records)
        assert [volume(hours[hour]) for hour in range(4)] == pytest.approx([60] * 4)
        assert [hours[hour].fields["spread_s"] for hour in range(4)] == [1800, 3600, 3600, 1800]
        assert hours[1].quality == "uncertain"
        assert hours[1].fields["energy_mj"] == pytest.approx(hours[0].fields["energy_mj"])


async def test_energy_is_on_the_runs_basis_whatever_the_last_rate(site_of):
    counts = [(T0 + 20 * SECOND * index, 100 + (index + 2) // 3) for index in range(60)]
    rig = await live(site_of(), rows_of(counts))
    total, last = rig.totals()["a"], rig.stored["a", T0 + 10 * MINUTE]
    assert last["standard_flow_m3_h"] == 0
    assert total["energy_mj"] == pytest.approx(total["standard_volume_m3"] * last["net_cv_mj_m3"])


async def test_a_gap_is_flagged_among_several_readings_of_one_cycle(site_of):
    counts = [(T0 + second * SECOND, 100 + second / 100) for second in (0, 1, 901, 902, 903)]
    rig = await live(site_of(cycle="5 s"), rows_of(counts), until=T0 + 905 * SECOND)
    assert "counter_gap" in rig.stored["a", T0 + 905 * SECOND]["flags"]


async def test_an_outage_is_converted_when_the_counter_is_back_before_the_pressure(site_of):
    rows = rows_of([(T0, 100.0), (T0 + 5 * SECOND, 100.1)])
    rows += [("a", "volume_counter", T0 + 900 * SECOND, 120.0), ("a", "pressure", T0 + 900_500_000, 5e5)]
    rig = await live(site_of(cycle="5 s"), rows)
    total, back = rig.totals()["a"], rig.stored["a", T0 + 900 * SECOND]
    conversion = back["density_kg_m3"] / back["standard_density_kg_m3"]
    assert (total["standard_volume_m3"], total["unconverted_volume_m3"]) == (pytest.approx(20 * conversion), 0)
    assert (back["quality"], back["flags"]) == ("uncertain", "pressure_stale,pressure_fallback,counter_gap")


async def test_a_doubtful_reading_puts_the_hour_of_its_gas_in_doubt(site_of):
    rows = rows_of([(T0 + hour * HOUR, count) for hour, count in enumerate([100, 100, 1000, 1000])])
    rows.append(("a", "volume_counter", T0 + 2 * HOUR, 1000, InputState.UNCERTAIN))
    hour = of_kind((await live(site_of("2000 m3/h", stale="90 min"), rows)).records)[1]
    assert (volume(hour), hour.quality) == (900, "uncertain")


def simulated_meter(chance, hours):
    """Its readings, its true volume at each hour, and the hours that a fault touched. A pulse is 0.1 m³."""
    every = chance.choice([1, 5])
    rates = np.repeat([chance.choice([0, 1, 1, 1]) * chance.uniform(0.5, 3) for _ in range(6 * hours + 1)], 10)
    true = np.append(0, np.cumsum(rates))
    minutes = list(range(0, 60 * hours + 1, every))
    at_first = chance.uniform(9000, 9990)
    shown = {minute: at_first + true[minute] for minute in minutes}
    disturbed, restarts = set(), 0
    for hour in range(1, hours - 2, 4):
        at = chance.randrange(hour * 60 // every, (hour + 1) * 60 // every)
        spell = minutes[at : at + chance.randint(1, 4)]
        match chance.choice(["up", "down", "zero", "all ones", "restart", "silent", "none"]):
            case "up" | "down" as way:
                error = chance.uniform(20, 400) * (1 if way == "up" else -1)
                shown |= {minute: shown[minute] + error for minute in spell}
            case "zero":
                shown |= dict.fromkeys(spell, 0.0)
            case "all ones":
                shown |= dict.fromkeys(spell, 6553.5)
            case "restart":
                lost = shown[spell[0]] - chance.uniform(3000, 4000) + 1000 * restarts
                shown |= {minute: shown[minute] - lost for minute in minutes[at:]}
                restarts += 1
            case "silent":
                spell = minutes[at : at + chance.randint(15, 100) // every]
                shown = {minute: value for minute, value in shown.items() if minute not in spell}
            case _:
                continue
        # A fault shows until the counter has moved on from it, and for the cycles of five minutes around that.
        moved_on = min(np.searchsorted(true, true[spell[-1] + every] + 1) + 2 * every, 60 * hours)
        disturbed |= set(range((spell[0] - 5) // 60, (moved_on + 5) // 60 + 1))
    counts = [(T0 + minute * MINUTE, int(value % 10_000 * 10) / 10) for minute, value in shown.items()]
    return counts, true[::60], disturbed, restarts


@pytest.mark.parametrize("seed", range(24))
async def test_each_hour_is_the_truth_or_is_not_good(site_of, seed):
    site, hours = site_of(counter=', rollover = "10000 m3"', cycle="5 min"), 12
    counts, true, disturbed, restarts = simulated_meter(random.Random(seed), hours)
    rig = await live(site, rows_of(counts))
    for records in (of_kind(rig.records), of_kind(replayed(site, counts))):
        for hour in range(1, hours):
            if records[hour].quality == "good":
                assert volume(records[hour]) == pytest.approx(true[hour + 1] - true[hour], abs=0.1001), hour
            else:
                assert hour in disturbed
        # Only the step across a restart is unknown: at most five minutes at 3 m³ a minute.
        lost = true[hours] - sum(volume(records[hour]) for hour in range(hours))
        assert -0.1001 * (1 + restarts) <= lost <= 0.1001 + 15.1 * restarts


def through_ingest(counts, clock_error):
    """The readings as ingest places them, when their gateway's clock is off by `clock_error(time)`."""
    sink, names = Sink(SourceHealth("field", "mqtt", "")), ("pressure", "volume_counter")
    rule = TimeRule(len(names), sink)
    for time, count in counts:
        sink.release_withheld(time)
        for channel, value in enumerate((5e5, count)):
            rule.place(channel, value, 0, time + clock_error(time), time)
    sink.release_withheld(None)
    rows = np.frombuffer(sink.take()[0], ROW).tolist()
    return [("a", names[channel], time, value, state) for channel, time, value, state in rows]


def assert_true_or_not_good(records, true):
    good = [hour for hour in range(1, len(true) - 2) if records[hour].quality == "good"]
    assert [volume(records[hour]) for hour in good] == pytest.approx(np.diff(true)[good], abs=0.1001)
    return good


@pytest.mark.parametrize("seed", range(12))
async def test_each_hour_is_the_truth_or_is_not_good_through_a_clock_step(site_of, seed):
    chance = random.Random(seed)
    counts, true, disturbed, _ = simulated_meter(chance, 12)
    begins, step = chance.uniform(3, 5), chance.choice([-3 * HOUR, -HOUR, -2 * MINUTE, 2 * MINUTE, HOUR])
    rows = through_ingest(counts, lambda time: step * (begins <= (time - T0) / HOUR < begins + 2))
    rig = await live(site_of(counter=', rollover = "10000 m3"', cycle="5 min"), rows)
    good = assert_true_or_not_good(of_kind(rig.records), true)
    assert set(range(1, 11)) - disturbed - set(range(int(begins) - 1, int(begins) + 4)) <= set(good)


async def hours_of_a_drifting_clock(site_of, seconds):
    """The clock loses these seconds an hour, and gas flows at 3 m³ a minute in every other hour."""
    true = np.append(0, np.cumsum(np.tile(np.repeat([0, 3], 60), 6)))
    counts = [(T0 + minute * MINUTE, 100.0 + count) for minute, count in enumerate(true)]
    rig = await live(site_of(cycle="5 min"), through_ingest(counts, lambda time: (T0 - time) * seconds // 3600))
    return of_kind(rig.records), true[::60]


async def test_a_drifting_clock_is_not_good_past_its_tolerance(site_of):
    records, _ = await hours_of_a_drifting_clock(site_of, 18)
    assert {records[hour].quality for hour in range(1, 11)} == {"uncertain"}


@pytest.mark.xfail(strict=True, reason="a clock that is off by less than its tolerance moves gas between good hours")
async def test_each_hour_is_the_truth_or_is_not_good_while_a_clock_drifts(site_of):
    assert_true_or_not_good(*await hours_of_a_drifting_clock(site_of, 3))
