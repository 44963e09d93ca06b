"""A station's position on its way from the site file to the results of live cycles and of replay."""

import numpy as np
import pytest

from gasline.calculation.explanation import explain
from gasline.clock import SECOND
from gasline.site.definition import site_from_definition
from gasline_compute.cycles.site_versions import shares
from gasline_compute.replay.runner import ArchiveRows, Replay
from tests.support.engine import PLATE, T0, Rig, at, plate

KYIV = "[stations.north]\nlatitude = 50.45\nlongitude = 30.5\n"
# By pvlib, at 10:00 UTC on 15 January 2026.
ELEVATION = np.radians(18.45)


@pytest.fixture
def full_text(site_text):
    return site_text.replace("immersion =", 'model = "full"\nimmersion =')


async def live(site, seconds=3):
    rig = Rig(site, T0)
    rig.accept(plate(*range(60)))
    await rig.run_until(at(seconds))
    return rig


async def test_live_results_carry_the_sun_and_are_explained_alike(site_from, full_text):
    site = site_from(full_text + KYIV, live=True)
    results = (await live(site)).published[-1]
    row = int(np.flatnonzero(np.isfinite(results.field("flow_error_low_pct")))[0])
    values = results.values_of(row)
    assert values["solar_elevation"] == pytest.approx(ELEVATION, abs=1e-3)
    assert explain(site, "plate", values).results["flow_error_low_pct"] == results.field("flow_error_low_pct")[row]


async def test_the_published_method_gets_neither_the_sun_nor_an_interval(site_from, site_text):
    results = (await live(site_from(site_text + KYIV, live=True))).published[-1]
    assert np.isfinite(results.field("flow_error_pct")).any()
    assert "solar_elevation" not in results.values
    assert not {"flow_error_low_pct", "flow_error_high_pct"} & results.fields.keys()


async def test_a_new_position_is_logged_and_an_unchanged_file_is_not(site_from, full_text):
    rig = await live(site_from(full_text, live=True))
    await rig.save()
    rig.events.clear()
    for text in (full_text, full_text + KYIV, full_text + KYIV, full_text + KYIV.replace("30.5", "31")):
        rig.adopt(site_from(text, live=True))
        await rig.run_until(rig.now + 5 * SECOND)
    await rig.save()
    assert [event.place for event in rig.events] == ["stations.north", "stations.north.longitude"]


def test_every_partition_knows_its_stations(site_from, full_text):
    for share in shares(site_from(full_text + KYIV).definition, 4):
        site = site_from_definition(share)
        assert all(site.position(run) == (50.45, 30.5) for run in site.runs.values())


def test_in_replay_a_position_rules_the_sun_out_at_night(site_from, full_text):
    def replayed(text):
        values = {name: np.full(2, value) for name, value in (PLATE | {"wind_speed": 1.0}).items()}
        noon_and_midnight = ArchiveRows(T0 + np.array([0, 12 * 3600]) * SECOND, values)
        batches = list(Replay(site_from(text), "plate", [noon_and_midnight], None, print).rows())
        return [np.concatenate([one.field(f"flow_error{end}_pct") for one in batches]) for end in ("_low", "", "_high")]

    low, estimate, high = replayed(full_text + KYIV)
    unplaced_low, _, unplaced_high = replayed(full_text)
    assert estimate[0] < estimate[1]
    assert (high - low)[1] < 0.8 * (unplaced_high - unplaced_low)[1]
