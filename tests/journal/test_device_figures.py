"""An adjusted record is compared with its device anew, and the API shows it."""

import numpy as np
import pytest

from tests.support.console import console_of
from tests.support.journal import CALENDAR, DAY, SLOT, Plant, enter, other_bore, site_text, withdrawal


class PlantWithDevices(Plant):
    """Each device counts 600 m³ in a slot."""

    async def _add(self, time, volumes):
        await super()._add(time, volumes)
        sums = {"device_volume": 600.0, "device_moving": 1.0, "device_covered": SLOT / 1000}
        periods = await self._ledger.periods_at(time, CALENDAR)
        self._ledger.add(periods, self._labels, {name: np.full(3, value) for name, value in sums.items()}, time)


async def test_the_difference_follows_an_adjustment_and_its_withdrawal(nats, site_from):
    async with console_of(site_from(site_text(nats, '[console]\nlisten = "127.0.0.1:0"'))) as console:
        await PlantWithDevices(console.bus).run_until(26)

        async def shown():
            body = await console.get("/api/runs/a/records", day=str(DAY))
            return body["hourly"][0], body["hourly"][1], body["daily"][0], body["total"][0]

        assert [row["device_difference_pct"] for row in await shown()] == pytest.approx([20] * 4)
        entry = await enter(console.bus, other_bore(["a"], 0, 1))
        adjusted, untouched, day, total = await shown()
        # The bore's area has grown by 19.2 %.
        assert adjusted["device_difference_pct"] == pytest.approx(0.6, abs=0.2)
        assert untouched["device_difference_pct"] == pytest.approx(20)
        for row, hours in ((day, 25), (total, 26)):
            assert row["device_standard_volume_m3"] == hours * 1800
            assert row["device_difference_pct"] == pytest.approx(100 * (hours * 1800 / row["standard_volume_m3"] - 1))
            assert row["device_difference_pct"] < 19.5
        await enter(console.bus, withdrawal(entry))
        assert [row["device_difference_pct"] for row in await shown()] == pytest.approx([20] * 4)
