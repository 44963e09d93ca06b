"""Every answer that a server gives, and what becomes of the lines."""

import asyncio
import json
import subprocess
import urllib.request
from contextlib import asynccontextmanager

import pytest
from aiohttp import web
from hypothesis import given
from hypothesis import strategies as st

from gasline.clock import HOUR, SECOND
from gasline.influx.answers import InfluxError, parse_retry_after
from gasline.influx.client import Client
from gasline.service import Service
from gasline.site.influxdb import InfluxDb
from gasline_compute.influx_writer import refused
from gasline_compute.influx_writer.changes import Deletion, WriteBatch
from gasline_compute.influx_writer.flow import flow_lines
from gasline_compute.influx_writer.probe import probe
from gasline_compute.influx_writer.retry import RetryingWriter
from gasline_compute.influx_writer.writer import IdleShards, RefusedLines, Writer
from tests.influx.fake import TOKEN, Fake, error
from tests.support.influx import T0, results_of
from tests.support.servers import ROOT, Influx, VictoriaMetrics, free_port
from tests.support.waiting import eventually

GOOD = [b"flow,run=r%d z=1.0 %d\n" % (number, T0 * 1000) for number in range(64)]
DELETION = [Deletion("flow", "run", ["r1"], T0, T0)]


async def apply(lines, deletions=(), **table):
    async with Client(InfluxDb(**table)) as client:
        return await Writer(client).apply(WriteBatch(lines, deletions))


@pytest.fixture(autouse=True)
def patient_probe(monkeypatch):
    monkeypatch.setattr("gasline_compute.influx_writer.probe._PATIENCE", 90)


def set_aside(outcome):
    return [line for refusal in outcome.refusals for line in refusal.lines]


async def test_version_1_sets_aside_only_the_bad_lines(database):
    table = {"url": database.url, "database": database.name}
    await apply(GOOD[:1], **table)
    bad = [b"flow,run=x z=1i %d\n" % (T0 * 1000), b"flow,run=y z=NaN\n"]
    outcome = await apply([*GOOD[:9], bad[0], *GOOD[9:], bad[1]], **table)
    assert set_aside(outcome) == bad
    assert "field type conflict" in outcome.refusals[0].reason
    assert len(database.query("SELECT z FROM flow")) == len(GOOD)


async def test_a_conflict_in_many_lines_is_not_bisected(database):
    table = {"url": database.url, "database": database.name}
    await apply(GOOD, **table)
    bad, good = ([line.replace(b"z=1.0", field) for line in GOOD] for field in (b"z=1i", b"reynolds=1.0"))
    (refusal,) = (await apply(sorted(bad + good), **table)).refusals
    assert refusal.lines == sorted(bad)
    assert len(database.query("SELECT reynolds FROM flow")) == len(good)


async def test_a_missing_retention_policy_holds_the_data(database):
    table = {"url": database.url, "database": database.name}
    database.query(f'CREATE DATABASE "{database.name}"')
    database.query(f'DROP RETENTION POLICY autogen ON "{database.name}"')
    with pytest.raises(InfluxError, match="answers 500: retention policy not found"):
        await apply(GOOD, **table)


async def test_a_database_is_created_whatever_its_name_and_again_when_it_is_dropped(shared_influx):
    name = "Захід \"1\", 'a'; x=&"
    async with Client(InfluxDb(url=shared_influx.url, database=name)) as client:
        for _ in range(2):
            assert not (await Writer(client).apply(WriteBatch(GOOD, DELETION))).undeleted
            assert (client.api, client.version[:2]) == ("v1", "1.")
            assert len(shared_influx.query("SELECT z FROM flow", name)) == len(GOOD)
            shared_influx.query('DROP DATABASE "{}"'.format(name.replace('"', '\\"')))


async def test_a_body_that_is_too_large_is_split(tmp_path):
    with Influx(tmp_path, http="max-body-size = 500") as server:
        giant = b'flow,run=x flags="%b"\n' % (b"x" * 600)
        outcome = await apply([*GOOD[:20], giant, *GOOD[20:]], url=server.url)
        assert set_aside(outcome) == [giant]
        assert len(server.query("SELECT z FROM flow")) == len(GOOD)


async def test_logins_and_tls_on_version_1(tmp_path):
    subprocess.run([ROOT / "deploy/cluster/make-certificates", tmp_path, "127.0.0.1"], check=True)
    own = tmp_path / "127.0.0.1"
    https = f'https-enabled = true\nhttps-certificate = "{own}.pem"\nhttps-private-key = "{own}.key"'
    with Influx(tmp_path, http=f"auth-enabled = true\n{https}") as server:
        tls = {"url": server.url.replace("http", "https"), "ca_certificate": tmp_path / "ca.pem"}
        admin = InfluxDb(**tls, username="admin", password="пароль:1")
        writer = {**tls, "username": "writer", "password": "secret-2"}
        async with Client(InfluxDb(**tls)) as client:
            await client.query("CREATE USER admin WITH PASSWORD 'пароль:1' WITH ALL PRIVILEGES")
        async with Client(admin) as client:
            await client.query("CREATE USER writer WITH PASSWORD 'secret-2'")
            for table, words in (
                ({"url": tls["url"]}, "certificate is not trusted"),
                ({**writer, "password": "wrong"}, "401: authorization failed; check `token`"),
                (writer, '404: database not found.*create "gasline"'),
            ):
                with pytest.raises(InfluxError, match=words):
                    await apply(GOOD, **table)
            assert "does not exist yet" in await probe(admin)
            await client.query("CREATE DATABASE gasline")
            with pytest.raises(InfluxError, match=r"403: .* not authorized"):
                await probe(InfluxDb(**writer))
            await client.query("GRANT WRITE ON gasline TO writer")
            assert "takes writes" in await probe(InfluxDb(**writer))
            assert not (await apply(GOOD, **writer)).refusals
            assert len((await client.query("SELECT z FROM flow"))[0]["values"]) == len(GOOD)


async def test_the_v2_write_api_of_victoria_metrics(tmp_path):
    run = 'вузол "1", a=b'
    with VictoriaMetrics(tmp_path) as server:
        table = InfluxDb(url=server.url, token="any")
        assert "v2 write API" in await probe(table)
        results = results_of((run, 0, {"z": 0.875, "reynolds": 1e22}), (run, 1, {"z": 0}))
        async with Client(table) as client:
            outcome = await Writer(client).apply(WriteBatch(flow_lines(results, table, SECOND), DELETION))
        assert client.api == "v2" and not outcome.refusals

        def exported():
            urllib.request.urlopen(f"{server.url}/internal/force_flush").close()
            with urllib.request.urlopen(f"{server.url}/api/v1/export?match[]=flow_z&start=0") as answer:
                return [series for series in map(json.loads, answer) if len(series["values"]) > 1]

        (series,) = await eventually(exported)
    assert series["metric"]["run"] == run
    assert (series["values"], series["timestamps"]) == ([0.875, 0], [T0 // 1000, T0 // 1000 + 1000])


@pytest.mark.parametrize(
    ("version", "refusal"),
    [("v2.7.12", (400, False)), ("v2.7.12", (422, True)), ("3.2.0", (400, False)), ("3.2.0", (400, True))],
)
async def test_later_versions_set_aside_only_the_bad_lines(version, refusal):
    bad = [b"bad 1\n", b"bad 2\n"]
    async with Fake(version, refusal).serving() as fake:
        outcome = await apply([bad[0], *GOOD[:40], bad[1], *GOOD[40:]], url=fake.url, token=TOKEN)
    assert set_aside(outcome) == bad
    assert {line for line in fake.lines if line.startswith(b"flow")} == set(GOOD)
    assert fake.writes < 30


async def test_version_2_finds_the_organisation_and_creates_the_bucket_where_it_may():
    async with Fake().serving() as fake:
        table = {"url": fake.url, "token": TOKEN, "database": "new"}
        assert "does not exist yet" in await probe(InfluxDb(**table))
        fake.may_create = False
        with pytest.raises(InfluxError, match='404: bucket "new" not found'):
            await apply(GOOD, **table)
        fake.may_create, fake.orgs = True, ["east", "west"]
        with pytest.raises(InfluxError, match="write `org`"):
            await apply(GOOD, **table)
        with pytest.raises(InfluxError, match='organization name "new-org" not found'):
            await probe(InfluxDb(**table, org="new-org"))
        await apply(GOOD, **table, org="west")
        assert fake.lines == set(GOOD)
        assert (await probe(InfluxDb(**table, org="west"))).endswith(
            '(version 2.7.12, v2 write API): "new" takes writes'
        )
        with pytest.raises(InfluxError, match="401"):
            await probe(InfluxDb(url=fake.url, token="wrong"))


async def test_the_probe_names_a_server_that_is_away():
    with pytest.raises(InfluxError, match="does not answer: connection refused"):
        await probe(InfluxDb(url=f"http://127.0.0.1:{free_port()}"))


class Watched(Service):
    def __init__(self, site):
        super().__init__("compute", "test", site, None)
        self.said = []

    def set_problem(self, rule, subject, message):
        self.said.append(message)


@asynccontextmanager
async def writer_to(fake, site_from, monkeypatch):
    """An outlet whose pauses take no time, its service, and the pauses."""
    pauses = []

    async def pause(_, seconds, table):
        pauses.append(seconds)
        await asyncio.sleep(0)

    monkeypatch.setattr(RetryingWriter, "_pause", pause)
    service = Watched(site_from(fake.toml()))
    async with fake.serving(), RetryingWriter(service) as outlet:
        yield outlet, service, pauses


@pytest.mark.parametrize("status", [301, 400, 401, 403, 404, 429, 500, 503, 200])
async def test_data_is_held_and_the_cause_reported_until_the_server_takes_it(status, site_from, monkeypatch):
    fake = Fake()
    fake.write_answers = [error(status, f"the cause, for {TOKEN}", Location=f"{fake.url}/ping") for _ in range(20)]
    async with writer_to(fake, site_from, monkeypatch) as (outlet, service, pauses):
        await outlet.deliver(WriteBatch(GOOD), T0)
        assert service.said[-1] is None
    assert fake.lines == set(GOOD)
    assert f"answers {status}: the cause, for ***" in service.said[0]
    assert pauses[:8] == [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 5, 5]
    assert (service.figures["influxdb_points_total"], service.figures["influxdb_refused_total"]) == (len(GOOD), 0)


async def test_the_first_write_into_an_hour_is_sent_twice():
    next_hour = [b"flow z=1.0 %d\n" % ((T0 + HOUR) * 1000)]
    async with Fake().serving() as fake, Client(InfluxDb(url=fake.url, token=TOKEN)) as client:
        writer, counts = Writer(client), []
        for lines in (GOOD, GOOD, GOOD + next_hour, next_hour):
            await writer.apply(WriteBatch(lines))
            counts.append(fake.writes)
    assert counts == [2, 3, 5, 6]


def test_an_hour_that_gets_no_writes_is_idle_again():
    shards = IdleShards()
    assert [shards.woken_by(GOOD, now) for now in (0, 100, 200, 600)] == [True, False, False, True]


async def test_retry_after_is_honoured(site_from, monkeypatch):
    fake = Fake()
    fake.write_answers = [error(status, "later", **{"Retry-After": "42"}) for status in (429, 503)]
    async with writer_to(fake, site_from, monkeypatch) as (outlet, _, pauses):
        await outlet.deliver(WriteBatch(GOOD), T0)
    assert pauses == [42, 42]


def test_retry_after_may_be_a_date():
    assert parse_retry_after("Thu, 15 Jan 2026 06:00:30 GMT", T0) == 30


@given(st.text() | st.floats().map(str))
def test_any_retry_after_gives_a_bounded_pause(header):
    assert 0 <= parse_retry_after(header, T0) <= 3600


@pytest.mark.parametrize(
    "answer",
    [
        lambda: error(403, "insufficient permissions"),
        lambda: error(405, "method not allowed"),
        lambda: web.json_response({"results": [{"error": "not implemented: DELETE"}]}),
    ],
)
async def test_a_server_that_will_not_delete_still_gets_the_corrections(answer, site_from, monkeypatch):
    fake = Fake("3.2.0")
    fake.query_answers = [answer() for _ in range(3)]
    async with writer_to(fake, site_from, monkeypatch) as (outlet, service, _):
        await outlet.deliver(WriteBatch(GOOD, DELETION), T0)
    assert fake.lines == set(GOOD)
    assert "deleting failed" in service.said[-1]
    assert service.figures["influxdb_undeleted_total"] == 1


async def test_a_deletion_that_fails_for_a_moment_is_repeated(site_from, monkeypatch):
    fake = Fake()
    fake.query_answers = [error(503, "busy") for _ in range(5)] + [error(500, "timeout")]
    async with writer_to(fake, site_from, monkeypatch) as (outlet, service, _):
        await outlet.deliver(WriteBatch(GOOD, DELETION), T0)
    assert len(fake.statements) == 1
    assert service.figures["influxdb_undeleted_total"] == 0


def test_the_refused_lines_take_bounded_room(tmp_path, monkeypatch):
    monkeypatch.setattr(refused, "_MOST_BYTES", 5000)
    for number in range(20):
        refused.set_aside(tmp_path, [RefusedLines(f"reason {number}", GOOD)])
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 4 * 5000
    assert "reason 19" in (tmp_path / "influxdb-refused.txt").read_text()
    assert "could not be kept" in refused.set_aside(tmp_path / "influxdb-refused.txt", [RefusedLines("", GOOD)])
