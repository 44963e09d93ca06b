import base64
import io
import ssl

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.errors import InputError
from gasline.passwords import hash_password, matches
from gasline.site.console import Console
from gasline_cli.commands.hash_password import hash_password as hash_command
from gasline_console import service, throttle
from gasline_console.api import alarms, health, records, runs, trends
from gasline_console.logins import Logins
from gasline_console.origins import known_host
from gasline_console.throttle import Throttle
from tests.support.certificates import self_signed
from tests.support.console import USERS, alarm, site_text


def basic(name, password):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()}


async def log_in(console, name, password, **options):
    return await console.ask("POST", "/api/session", json={"name": name, "password": password}, **options)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ('listen = "0.0.0.0:8480"', "needs logins"),
        ('listen = "[::]:8480"', "needs logins"),
        ('listen = "dispatch:8480"', "needs logins"),
        ('hosts = ["dispatch.example.org"]', "needs logins"),
        (f'hosts = ["https://dispatch"]\n{USERS}', "without scheme or port"),
        ('users.anna = { password = "sesame" }', "at least 8"),
        ('users.anna = { password_hash = "sesame" }', "not a password hash"),
        ('users.anna = { role = "operator" }', "give either"),
        ('certificate = "site.toml"', "go together"),
    ],
)
def test_an_unsafe_table_is_refused_without_repeating_a_secret(site_from, table, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        site_from(site_text(console=table))
    assert "sesame" not in str(refusal.value)


async def test_roles_and_the_life_of_a_session(start, monkeypatch, caplog):
    monkeypatch.setenv("WALL_PASSWORD", "only looking")
    users = f'users.anna = {{ role = "operator", password_hash = "{hash_password("пароль:anna")}" }}'
    async with start(console=users + '\nusers.wall = { password = "${WALL_PASSWORD}" }') as console:
        await console.show_alarms(alarm())
        for module in (alarms, health, records, runs, trends):
            for route in module.routes:
                path = route.path.replace("{id:[^/]+}", "city-gate").partition("{id}")
                path = path[0] + "a1/shelve" * bool(path[1])
                assert (await console.ask(route.method, path)).status == 401, path
        assert [(await console.ask("GET", path)).status for path in ("/", "/healthz", "/metrics")] == [200] * 3
        assert (await log_in(console, "anna", "only looking")).status == 401
        assert (await log_in(console, "пароль:anna", "")).status == 401

        cookie = (await log_in(console, "wall", "only looking")).headers["Set-Cookie"]
        assert "HttpOnly" in cookie and "SameSite=Strict" in cookie
        await console.until("/api/alarms", lambda body: body["total"])
        assert (await console.ask("POST", "/api/alarms/a1/acknowledge", json={})).status == 403
        await console.ask("DELETE", "/api/session")
        assert (await console.ask("GET", "/api/runs", headers={"Cookie": cookie.split(";")[0]})).status == 401

        await console.ask("POST", "/api/alarms/a1/acknowledge", json={}, headers=basic("anna", "пароль:anna"))
        assert [action.who for action in await console.actions()] == ["anna"]
        assert (await console.ask("GET", "/api/runs", headers=basic("anna", "wrong"))).status == 401
    assert "пароль" not in caplog.text and "only looking" not in caplog.text


def test_a_session_ends_when_idle_and_when_its_user_changes():
    table = Console(users={"anna": {"password": "first password"}}, session_expiry="1 h")
    logins = Logins()
    token = logins.begin(table, "anna", 0)
    assert logins.resume(table, token, 3000) and logins.resume(table, token, 6000)
    assert not logins.resume(table, token, 9601)
    for users in ({}, {"anna": {"password": "second password"}}):
        assert not logins.resume(Console(users=users), logins.begin(table, "anna", 0), 1)


async def test_after_five_wrong_passwords_even_the_right_one_waits(start, monkeypatch):
    monkeypatch.setattr(throttle, "_FIRST_WAIT", 300)
    async with start(console=USERS) as console:
        assert [(await log_in(console, "anna", "mistyped")).status for _ in range(6)] == [401] * 5 + [429]
        response = await console.ask("GET", "/api/runs", headers=basic("anna", "anna's password"))
        assert response.status == 429 and int(response.headers["Retry-After"]) > 0


def test_the_wait_doubles_has_an_end_and_spares_others():
    waits, limiter = [], Throttle()
    for _ in range(13):
        limiter.failed("here", "anna", 0)
        waits.append(limiter.wait("here", "anna", 0))
    assert waits == [0, 0, 0, 0, 5, 10, 20, 40, 80, 160, 300, 300, 300]
    assert limiter.wait("there", "anna", 0) == limiter.wait("here", "wall", 0) == limiter.wait("here", "anna", 300) == 0
    for number in range(7):
        limiter.failed("here", f"name {number}", 0)
    assert limiter.wait("here", "wall", 0) == 5


async def test_other_sites_and_other_names_are_refused_even_without_logins(console):
    await console.show_alarms(alarm())
    await console.until("/api/alarms", lambda body: body["total"])
    for options, status in [
        ({"json": {}, "headers": {"Origin": "http://other.example"}}, 403),
        ({"json": {}, "headers": {"Origin": "null"}}, 403),
        ({"json": {}, "headers": {"Sec-Fetch-Site": "same-site"}}, 403),
        ({"json": {}, "headers": {"Host": "other.example", "Origin": "http://other.example"}}, 421),
        ({"data": "{}"}, 415),
    ]:
        assert (await console.ask("POST", "/api/alarms/a1/acknowledge", **options)).status == status
    assert not await console.actions()
    for path in ("/", "/api/runs", "/metrics"):
        response = await console.ask("GET", path, headers={"Host": "other.example"})
        assert response.status == 421 and "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
    assert (
        await console.ask("POST", "/api/alarms/a1/unshelve", json={}, headers={"Origin": console.url})
    ).status == 202


def test_known_hosts():
    table = Console(hosts=["Dispatch.Example.org"], users={"anna": {"password": "a password"}})
    assert all(
        known_host(table, host) for host in ("localhost:1", "[::1]:80", "192.0.2.7", "dispatch.example.org.:443")
    )
    assert not any(known_host(table, host) for host in ("", "[", "127.0.0.1.other.example", "example.org"))


@given(st.text(max_size=30))
def test_no_host_header_raises(header):
    assert known_host(Console(), header) in (True, False)


def test_the_command_prints_a_hash_that_the_site_file_takes(monkeypatch, capsys, site_from):
    monkeypatch.setattr("sys.stdin", io.StringIO("long enough\n"))
    hash_command()
    site = site_from(site_text(console=f"users.anna = {{ {capsys.readouterr().out.strip()} }}"))
    assert matches("long enough", site.console.users["anna"].password_hash.get_secret_value())


async def test_tls(start, tmp_path):
    certificate, _ = self_signed(tmp_path, "console")
    async with start(console=f'certificate = "console.pem"\nprivate_key = "console.key"\n{USERS}') as console:
        trust = ssl.create_default_context(cafile=certificate)
        assert "Secure" in (await log_in(console, "anna", "anna's password", ssl=trust)).headers["Set-Cookie"]
    with pytest.raises(InputError, match="belong together"):
        service._tls(Console(certificate=certificate, private_key=certificate))
