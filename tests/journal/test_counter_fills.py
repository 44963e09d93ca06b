"""Fills in the hours of counters. The estimate has the true rates, so the filled hour must have the true quantities."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from gasline.adjustments.entries import Draft
from gasline.adjustments.issued import IssuedRecords
from gasline.bus.encoding import encode
from gasline.bus.records import records_subject
from gasline.quality import InputState
from tests.support.engine import T0, Rig, at
from tests.support.journal import enter, filling

SITE = """
site.cycle = "60 s"
sources.field = {{ type = "mqtt", url = "mqtt://127.0.0.1" }}
gases.pipeline = {{ type = "natural-gas"{composition} }}
[runs.a]
station = "north"
gas = "pipeline"
meter = {{ type = "{meter}", bidirectional = {both} }}
[runs.a.inputs]
"""
STATE = {"pressure": (2e6, "Pa"), "temperature": (285.0, "K")}
ANALYSIS = {"methane": (1.0, "%"), "ethane": (0.0, "%")}
STANDARD_DENSITY = PropsSI("D", "P", 101325, "T", 293.15, "Methane")
# The kg in one unit of a counter.
MASS = {"volume": PropsSI("D", "P", 2e6, "T", 285.0, "Methane"), "mass": 1.0}
# Minutes without a reading. They are fewer than a counter's `stale_after`.
SHORT, LATER, TO_THE_END = range(20, 25), range(40, 50), range(50, 99)


async def filled_hour(bus, site_from, meter, rates, failures):
    """`rates` are each counter's advance in a minute, and `failures` the minutes in which each input fails."""
    steady = STATE | (ANALYSIS if "methane" in failures else {})
    composition = "" if "methane" in failures else ", composition = { methane = 100 }"
    text = SITE.format(meter=meter, both=str(len(rates) > 1).lower(), composition=composition)
    counters = dict(zip((f"{meter}_counter", f"reverse_{meter}_counter"), rates, strict=False))
    units = {name: unit for name, (_, unit) in steady.items()}
    for name, unit in (units | dict.fromkeys(counters, "kg" if meter == "mass" else "m3")).items():
        text += f'{name} = {{ source = "field", topic = "{name}", unit = "{unit}", stale_after = "15 min" }}\n'
    site = site_from(text, live=True)
    rig, calendar = Rig(site, at(-60)), site.settings.calendar
    for minute in range(-1, 62):
        values = {name: value for name, (value, _) in steady.items()}
        values |= {name: 100.0 + rate * minute for name, rate in counters.items()}
        for name, value in values.items():
            reading = (np.nan, InputState.STALE) if minute in failures.get(name, ()) else (value,)
            rig.accept([("a", name, at(60 * minute), *reading)])
    await rig.run_until(at(3660))
    for batch in (await rig.engine.settle(rig.now))[1]:
        await bus.publish(records_subject(batch.kind, batch.start), encode(batch))

    truth = {"actual_volume_m3": 60.0 * rates[0]} if meter == "volume" else {}
    for prefix, rate in zip(("", "reverse_"), rates, strict=False):
        mass = 60 * rate * MASS[meter]
        truth |= {f"{prefix}mass_kg": mass, f"{prefix}standard_volume_m3": mass / STANDARD_DENSITY}
    rows = filling("a", [T0, at(3600)], [0], **{name: [value] for name, value in truth.items()})
    await enter(bus, Draft("estimate", "anna", "an outage", fillings=[rows]), calendar)
    day = await (await IssuedRecords.open(bus, calendar)).day(calendar.date_of(T0))
    return next(one for one in day.hourly if one.start == T0), truth


@pytest.mark.parametrize(
    ("meter", "rates", "failures", "estimated_minutes"),
    [
        ("volume", (1, 0), {"volume_counter": SHORT}, 0),
        ("volume", (0, 1), {"volume_counter": SHORT, "reverse_volume_counter": SHORT}, 0),
        ("mass", (0, 1), {"reverse_mass_counter": SHORT}, 0),
        ("volume", (1,), {"volume_counter": SHORT, "pressure": LATER}, 10),
        ("volume", (0, 1), {"reverse_volume_counter": SHORT, "pressure": LATER}, 10),
        ("mass", (1,), {"mass_counter": SHORT, "methane": LATER, "ethane": LATER}, 10),
        # The cycle that brings the outage's advance cannot convert it.
        ("volume", (1,), {"volume_counter": SHORT, "pressure": range(19, 26)}, 7),
        ("mass", (1,), {"mass_counter": SHORT, "methane": range(19, 26), "ethane": range(19, 26)}, 7),
    ],
)
async def test_a_fill_adds_only_what_no_counter_has_brought(bus, site_from, meter, rates, failures, estimated_minutes):
    record, truth = await filled_hour(bus, site_from, meter, rates, failures)
    assert {name: record.fields[name] for name in truth} == pytest.approx(truth, rel=5e-4)
    assert record.fields.get("estimated_s", 0) == 60 * estimated_minutes
    assert record.quality == "uncertain"


async def test_an_hour_with_unconverted_volume_gets_the_actual_volume_that_its_counter_lacks(bus, site_from):
    record, _ = await filled_hour(bus, site_from, "volume", (1,), {"volume_counter": TO_THE_END, "pressure": SHORT})
    assert (record.fields["actual_volume_m3"], record.fields["estimated_s"]) == (pytest.approx(60), 15 * 60)


async def test_each_direction_is_filled_for_the_time_that_its_own_counter_lacks(bus, site_from):
    """Both directions flow within each minute. The forward counter comes back, and the reverse one does not."""
    failures = {"volume_counter": range(50, 55), "reverse_volume_counter": TO_THE_END}
    record, truth = await filled_hour(bus, site_from, "volume", (2, 1), failures)
    assert record.fields["standard_volume_m3"] == pytest.approx(truth["standard_volume_m3"], rel=5e-4)
    # It counted 49 minutes, and five are missing.
    assert record.fields["reverse_mass_kg"] == pytest.approx((49 + 5) * MASS["volume"], rel=5e-4)
