"""The stations in the API. A run passes 500 m³ in twenty minutes unless a test says otherwise."""

from functools import partial

import pytest
from pytest import approx

from gasline import clock
from gasline.bus.health import SourceHealth
from gasline_console.stations.layout import StationLayout
from tests.console.station_rig import BALANCE, SIGNAL_TABLES, send_signals, station_console
from tests.support.console import alarm, batch, site_text
from tests.support.journal import enter, estimate, hour, withdrawal

NORTH = "/api/stations/north"
CO2 = """
[gases.co2]
type = "carbon-dioxide"

[runs.d]
station = "north"
gas = "co2"
meter = { type = "orifice", pipe_diameter = "100 mm", bore = "22.9 mm", taps = "corner", bidirectional = true }
inputs = { pressure.value = "1 MPa", temperature.value = "5 degC", differential_pressure.value = "20 kPa" }
"""


@pytest.fixture
def rig(nats, site_from, monkeypatch):
    return partial(station_console, nats, site_from, monkeypatch)


async def sums_with(console, volume, path=NORTH):
    """Once the first sum has that volume of today, and the past days have been read."""

    def is_read(body):
        return "note" not in body and body["sums"][0]["today"].get("standard_volume_m3") == approx(volume)

    return (await console.until(path, is_read))["sums"]


async def test_a_sum_says_which_runs_it_lacks_and_follows_the_journal(rig):
    async with rig() as console:
        await console.at(2)
        await console.publish(batch(["a", "b"]))
        [whole] = await sums_with(console, 6000)
        assert (whole["flow"]["standard_flow_m3_h"], whole["flow"]["quality"]) == (3000, "good")
        assert (whole["today"]["quality"], whole["today"]["partial"]) == ("good", False)
        assert (whole["forecast"]["method"], whole["forecast"]["volume_m3"]) == ("present_flow", approx(25 * 3000))

        await console.at(4, lambda run, time: None if run == "b" and time < hour(3) else 500.0)
        await console.publish(batch(["a", "b"], quality=[0, 2]))
        [short] = await sums_with(console, 10_500)
        assert short["flow"]["standard_flow_m3_h"] == 1500
        for part in (short["flow"], short["today"]):
            assert (part["quality"], part["partial"], part["lacking"]) == ("uncertain", True, ["b"])
        assert (short["today"]["missing_s"], "forecast" in short) == (3600, False)
        runs = (await console.get("/api/runs", sort="today_volume_m3"))["runs"]
        shown = [(run["run"], run["today_volume_m3"], run["today_quality"]) for run in runs]
        assert shown == [("b", 4500, "uncertain"), ("a", 6000, "good"), ("c", 6000, "good")]

        await console.publish(batch(["b"]))
        forecast = (await sums_with(console, 10_500))[0]["forecast"]
        assert (forecast["gaps_m3"], forecast["volume_m3"]) == (approx(1500), approx(25 * 3000))

        entry = await enter(console.bus, estimate("b", 2, 3, 1200))
        [filled] = await sums_with(console, 11_700)
        assert (filled["today"]["quality"], filled["today"]["partial"]) == ("uncertain", False)
        assert filled["forecast"]["volume_m3"] == approx(25 * 3000 - 300)
        [daily] = (await console.get(f"{NORTH}/records"))["daily"]
        assert daily["standard_volume_m3"] == approx(11_700)

        await enter(console.bus, withdrawal(entry))
        for third in range(3):
            await console.plant.late("b", hour(2 + third / 3))
        assert (await sums_with(console, 12_000))[0]["today"]["quality"] == "good"


async def test_stale_flows_and_records_that_have_stopped_are_not_good(rig, monkeypatch):
    async with rig() as console:
        await console.at(2)
        await console.publish(batch(["a", "b"]))
        monkeypatch.setattr(clock, "now", lambda: hour(2.1))
        [total] = await sums_with(console, 6000)
        assert (total["flow"]["quality"], "standard_flow_m3_h" in total["flow"]) == ("bad", False)
        assert (total["today"]["quality"], total["today"]["lacking"]) == ("uncertain", ["a", "b"])
        assert total["today"]["missing_s"] == 360

        monkeypatch.setattr(clock, "now", lambda: hour(25))
        body = await console.until(NORTH, lambda body: "gas_day" in body)
        assert (body["gas_day"]["day"], body["sums"][0]["today"]["quality"]) == ("2025-10-26", "bad")
        assert "today_volume_m3" not in await console.get("/api/runs/a")


async def test_gases_directions_sides_and_bases_are_never_added(rig):
    async with rig(CO2 + BALANCE) as console:
        await console.at(1)
        nothing = float("nan")
        reverse = [nothing, nothing, 70]
        await console.publish(batch(["a", "b", "d"], flow=[1500, 1490, 0], reverse_standard_flow_m3_h=reverse))
        into, out_of, co2 = await sums_with(console, 1500)
        assert (await console.get(NORTH))["receives_and_delivers"]
        assert "may count twice" in (await console.get(f"{NORTH}/records"))["note"]
        assert "note" not in await console.get("/api/stations/south/records")
        assert (into["sides"], into["flow"]["standard_flow_m3_h"]) == ([{"balance": "yard", "side": "into"}], 1500)
        assert (out_of["runs"], out_of["flow"]["standard_flow_m3_h"]) == (["b"], 1490)
        assert (co2["gas"], co2["flow"]["reverse_standard_flow_m3_h"]) == ("carbon-dioxide", 70)
        assert (co2["today"]["quality"], co2["today"]["lacking"]) == ("bad", ["d"])
        assert (co2["forecast"]["volume_m3"], co2["reverse_forecast"]["volume_m3"]) == (0, approx(25 * 70))

        console.plant.change_base()
        await console.at(3)
        other, present = await sums_with(console, 3000, "/api/stations/south")
        assert (other["base_temperature_c"], other["today"]["quality"], "flow" in other) == (0, "uncertain", False)
        assert (present["today"]["standard_volume_m3"], present["today"]["partial"]) == (1500, True)
        assert (await console.get("/api/runs/c"))["today_volume_m3"] == 1500


async def test_a_statement_warns_only_where_it_has_a_sum_of_both_sides(rig):
    async with rig(BALANCE) as console:
        await console.at(1)
        for owner, warns in (
            ({}, True),
            ({"station": "north"}, True),
            ({"station": "south"}, False),
            ({"run": "a"}, False),
        ):
            notes = (await console.get("/api/statement", month="2025-10", **owner))["notes"]
            assert any("sums of station north add the runs that receive" in note for note in notes) == warns


async def test_a_flow_at_the_former_base_is_in_no_sum_at_the_new_one(start, monkeypatch):
    async with start() as console:
        await console.publish(batch(["city-gate"]))
        await console.until(NORTH, lambda body: body["sums"][0]["flow"]["quality"] == "good")
        site = console.service.site
        settings = site.settings.model_copy(
            update={"base": site.settings.base.model_copy(update={"temperature": 273.15})}
        )
        console.service.replace_site(site.model_copy(update={"settings": settings}))
        body = await console.until(NORTH, lambda body: body["sums"][0]["base_temperature_c"] == 0)
        assert "standard_flow_m3_h" not in body["sums"][0]["flow"]
        now = clock.now
        monkeypatch.setattr(clock, "now", lambda: now() + 20 * clock.SECOND)
        await console.publish(batch(["city-gate"], clock.now(), flow=1400.0))
        await console.until(NORTH, lambda body: body["sums"][0]["flow"].get("standard_flow_m3_h") == 1400)


async def test_a_signal_says_that_its_source_is_down_before_it_is_stale(start):
    async with start(runs=[], extra=SIGNAL_TABLES) as console:
        await send_signals(console, ("..", "door", "", 0, 0.0))
        body = await console.until("/api/stations/-", lambda body: "value" in body["signals"][0], id="..")
        assert not body["signals"][0]["source_down"]
        await console.announce("ingest", sources=[SourceHealth(name="field", type="mqtt", address="", connected=False)])
        await console.until("/api/stations/-", lambda body: body["signals"][0]["source_down"], id="..")


async def test_the_past_of_a_run_that_has_moved_stays_at_its_station(rig):
    async with rig() as console:
        console.plant.move("b", "south")
        await console.at(1)
        console.plant.move("b", "north")
        await console.at(2)
        assert (await sums_with(console, 4500))[0]["today"]["quality"] == "good"
        assert (await sums_with(console, 4500, "/api/stations/south"))[0]["today"]["quality"] == "good"


async def test_the_forecast_follows_yesterday_by_the_clock(rig):
    def demand(run, time):
        """Three times the flow in the last three hours before 07:00, and today a fifth more."""
        is_morning = hour(-3) <= time < hour(0)
        return (1500.0 if is_morning else 500.0) * (1.2 if time >= hour(0) else 1)

    async with rig(origin=-24) as console:
        await console.at(12, demand)
        await console.publish(batch(["a", "b"], flow=1800.0))
        forecast = (await sums_with(console, 12 * 3600))[0]["forecast"]
        assert (forecast["method"], forecast["days"]) == ("like_days", ["2025-10-24"])
        assert forecast["volume_m3"] == approx(3600 * (22 + 3 * 3), rel=0.04)

        # Late readings add to an hour of today, and double yesterday's last hour.
        await console.plant.late("a", hour(1), 100.0)
        await console.plant.late("a", hour(-1), 9000.0)
        body = await console.until(
            NORTH, lambda body: body["sums"][0]["forecast"]["rest_m3"] > forecast["rest_m3"] + 5000
        )
        assert body["sums"][0]["today"]["standard_volume_m3"] == approx(12 * 3600 + 100)


async def test_the_list_is_sorted_searched_and_paged_and_knows_stations_of_signals_alone(rig):
    async def names(**query):
        return [one["station"] for one in (await console.get("/api/stations", **query))["stations"]]

    async with rig(SIGNAL_TABLES) as console:
        await console.at(1, lambda run, time: 2000.0 if run == "c" else 500.0)
        await console.publish(batch(["a", "b", "c"]))
        assert (await console.get("/api/stations/-", id=".."))["concern"] == "stale"
        readings = ("north", "outlet_pressure", "bar", 2, 2.1), ("north", "odorant", "mg/m3", 600, 16.0)
        await send_signals(console, *readings, ("..", "door", "", 0, 0.0))
        listed = await console.until("/api/stations", lambda body: body["concerns"]["good"] == 2 and "note" not in body)
        assert [one["concern"] for one in listed["stations"]] == ["uncertain", "good", "good"]
        pressure, odorant = listed["stations"][0]["signals"]
        assert (pressure["value"], pressure["unit"], pressure["age_s"]) == (2.1, "bar", 2)
        assert (pressure["past_limit"], pressure["limits"]) == ("low", {"low": 2.5})
        assert (odorant["state"], odorant["value"]) == ("stale", 16)

        door = alarm("d", rule="signal_limit", run=None, station="..", subject="door", priority="critical")
        await console.show_alarms(door, alarm(run="c", station="south", rule="input", priority="medium"))
        await console.until("/api/stations", lambda body: body["concerns"]["critical"])
        assert await names() == ["..", "south", "north"]
        assert await names(offset=1, limit=1) == await names(concern="alarm") == ["south"]
        assert await names(search="OUTLET pressure") == ["north"]
        assert await names(sort="-standard_flow_m3_h") == ["north", "south", ".."]
        assert await names(sort="-today_volume_m3") == ["south", "north", ".."]
        hut = await console.get("/api/stations/-", id="..")
        assert (hut["sums"], hut["runs"], hut["signals"][0]["text"], hut["alarm_count"]) == ([], [], "shut", 1)
        assert "there is no station" in (await console.get("/api/stations/east", 404))["error"]
        assert "sort:" in (await console.get("/api/stations", 400, sort="size"))["error"]


@pytest.mark.parametrize(
    ("balances", "groups"),
    [
        ({"west": ("x", "ab")}, ["abc"]),
        ({"yard": ("a", "bc"), "west": ("x", "b")}, ["a", "bc"]),
        ({"west": ("x", "a"), "east": ("b", "x")}, ["a", "b", "c"]),
        ({"west": ("x", "abc"), "east": ("abc", "x")}, ["abc"]),
    ],
)
def test_runs_are_summed_apart_only_where_the_same_gas_may_pass_two_of_them(site_from, balances, groups):
    tables = (f"[balances.{name}]\ninto = {[*into]}\nout_of = {[*out]}" for name, (into, out) in balances.items())
    site = site_from(site_text(runs=dict.fromkeys("abc", "north") | {"x": "south"}, extra="\n".join(tables)))
    [north, _] = StationLayout(site, "abcx").groups
    assert ["".join("abcx"[place] for place in places) for places in north.values()] == groups


async def test_a_site_may_have_signals_and_no_run(start):
    async with start(runs=[], extra=SIGNAL_TABLES) as console:
        await send_signals(console, ("..", "door", "", 0, 1.0))
        for sort in ("worst", "standard_flow_m3_h", "today_volume_m3"):
            body = await console.until("/api/stations", lambda body: "note" not in body, sort=sort)
            assert (body["total"], body["stations"][0]["sums"]) == (2, [])
        hut = await console.until("/api/stations/-", lambda body: "value" in body["signals"][0], id="..")
        assert hut["signals"][0]["past_limit"] == "alarm_when"
