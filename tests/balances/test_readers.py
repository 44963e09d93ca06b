"""InfluxDB and the API show the same balance, and follow late readings and the journal."""

import numpy as np
import pytest

from gasline.bus.encoding import encode
from gasline.bus.records import END_CONVERSION
from gasline.clock import HOUR, iso
from gasline_compute.influx_writer import store_records
from tests.journal.test_readers import is_written
from tests.support import journal
from tests.support.console import console_of
from tests.support.journal import START, Plant, enter, estimate, hour, other_bore, site_text, withdrawal
from tests.support.servers import Influx
from tests.support.services import running
from tests.support.waiting import eventually

NAME = "west, a=b/.."
BALANCE = f"""
[console]
listen = "127.0.0.1:0"

[balances."{NAME}"]
into = ["a"]
out_of = ["b", "c"]
line_pack = {{ volume = "100 m3", runs = ["a"] }}
"""


def with_rising_pressure(batch):
    """The line pack grows by 10 m³ in each hour."""
    batch.fields[END_CONVERSION] = np.full(len(batch.runs), 40 + 0.1 * (batch.start - START) / HOUR)
    return encode(batch)


def volume(run, time):
    """In 20 minutes."""
    if run == "b" and time in (hour(23), hour(25)):
        return None
    return 500.0 if run == "a" else 245.0


async def test_they_follow_the_issued_records(nats, site_from, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "encode", with_rising_pressure)
    with Influx(tmp_path / "influx") as influx:
        site = site_from(site_text(nats, f'[influxdb]\nurl = "{influx.url}"\n{BALANCE}'))
        async with console_of(site) as console, running(store_records, site, "compute"):
            bus = console.bus

            async def imbalances():
                """Of the hours 22 to 26, which span two gas days."""
                await eventually(lambda: is_written(bus))
                body = await console.get("/api/balances/-", id=NAME, days=2, end=iso(hour(27)))
                rows = {iso(row["time"]): row for row in influx.query("SELECT * FROM balance")}
                shown = body["hours"][22:]
                for one in shown:
                    stored = rows[one["start"]]
                    assert (stored["balance"], stored["judged"]) == (NAME, not one["reason"])
                    for key in one.keys() - {"start", "end", "assumed"}:
                        assert stored.get(key) in (one[key], one[key] or ""), key
                assert [day["hours"] for day in body["days"]] == [25, 2]
                return [one["reason"] or round(one["imbalance_m3"]) for one in shown]

            plant, lacking = Plant(bus, 21), "b has missing time"
            await plant.run_until(27, volume)
            assert await imbalances() == [20, lacking, 20, lacking, 20]

            await plant.late("b", hour(23), 145.0)
            await enter(bus, estimate("b", 25, 25 + 1 / 3, 500))
            assert await imbalances() == [20, 120, 20, "b has estimated gas", 20]

            # This plate passes the recorded gas at the recorded Δp. The flow goes with the square of the bore.
            past = journal.SITE.replace("22.9 mm", "23.34 mm")
            entry = await enter(bus, journal.recalculation(past, ["a"], hour(24), hour(25), "meter.bore", "25 mm"))
            assert (await imbalances())[2] == pytest.approx(1500 * (25 / 23.34) ** 2 - 1480, abs=10)
            await enter(bus, withdrawal(entry))
            assert (await imbalances())[2] == 20

            # Part of an hour is adjusted only approximately, so the figures that were stored must go.
            await enter(bus, other_bore(["c"], 22, 22.5))
            assert (await imbalances())[0] == "c has an approximate adjustment"
