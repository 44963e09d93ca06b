"""What `gasline replay --write` stores."""

import pytest

from gasline.clock import HOUR, SECOND
from gasline.errors import GaslineError, InputError
from gasline_compute.influx_writer import archive, open_archive_store
from tests.influx.fake import Fake, error
from tests.support.influx import T0, records_of, results_of


async def test_an_archive_replaces_points_at_its_own_times_and_no_others(site_from, database, monkeypatch):
    monkeypatch.setattr(archive, "_PAGE", 4)
    times = [1, 2, 3, 4, 5, 5.5, 9, 17]
    async with open_archive_store(site_from(database.toml)) as store:
        await store.write_results(results_of(*((run, at, {"z": 1}) for at in range(20) for run in "ab")))
        await store.write_results(results_of(*(("a", at, {"reynolds": 2}) for at in times)))
    rows = database.query("SELECT * FROM flow WHERE run = 'a'")
    assert {(row["time"] - T0) / SECOND: (row.get("z"), row.get("reynolds")) for row in rows} == {
        **dict.fromkeys(range(20), (1, None)),
        **dict.fromkeys(times, (None, 2)),
    }
    assert len(database.query("SELECT z FROM flow WHERE run = 'b'")) == 20
    assert (store.points, store.undeleted) == (48, "")


async def test_replacing_the_whole_history_of_one_run_after_another_loses_none(site_from, database):
    async with open_archive_store(site_from(database.toml)) as store:
        for version, run in enumerate("ababa"):
            await store.write_results(results_of(*((run, at, {"z": version}) for at in range(5))))
            assert len(database.query("SELECT z FROM flow")) == (10 if version else 5)


async def test_only_rows_on_a_grid_are_thinned(site_from, database):
    async with open_archive_store(site_from(database.toml + 'every = "10 s"')) as store:
        await store.write_results(results_of(*(("a", at, {"z": 1}) for at in range(20))), cycle=1.0)
        await store.write_results(results_of(("b", 3.3, {"z": 1})))
    assert [row["run"] for row in database.query("SELECT z, run FROM flow")] == ["a", "b", "a"]


async def test_closed_records_are_stored_and_replaced_whole(site_from, database):
    async with open_archive_store(site_from(database.toml)) as store:
        await store.write_records(records_of({"a": {"standard_volume_m3": 1, "energy_mj": 5}}))
        await store.write_records(records_of({"a": {"standard_volume_m3": 2}}))
        await store.write_records(records_of({"a": {"standard_volume_m3": 3}}, revision=0, start=T0 + HOUR))
    assert database.query("SELECT standard_volume_m3, energy_mj FROM hourly") == [{"time": T0, "standard_volume_m3": 2}]


async def test_refused_lines_fail_the_command_after_the_rest_is_stored(site_from):
    async with Fake().serving() as fake:
        fake.write_answers = [error(503, "busy")]
        with pytest.raises(GaslineError, match=r"stored 2 points and refused 1 .*influxdb-refused\.txt"):
            async with open_archive_store(site_from(fake.toml())) as store:
                await store.write_results(results_of(("a", 0, {}), ("bad", 0, {})))
                await store.write_results(results_of(("a", 1, {})))


async def test_a_site_without_influxdb_is_told_so(site_from):
    with pytest.raises(InputError, match=r"\[influxdb\]"):
        async with open_archive_store(site_from("")):
            pass
