"""TLS, logins, and the broker configuration that is shipped."""

import base64
import hashlib
import os

import pytest

from tests.support.certificates import self_signed
from tests.support.mqtt import assignment, gateway, ingesting
from tests.support.servers import ROOT, Mosquitto, Nats, free_port

SECRET = "s3cret-пароль"


def password_file(path):
    salt = os.urandom(12)
    parts = (base64.b64encode(part).decode() for part in (salt, hashlib.sha512(SECRET.encode() + salt).digest()))
    path.write_text(f"gasline:$6${'$'.join(parts)}\n")
    path.chmod(0o600)


async def refused(words, url, **table):
    async with ingesting(assignment(("t", "p"), url=url, **table), connected=False) as store:
        await store.fails(words)
    assert not store.health.connected


@pytest.fixture
def shipped(tmp_path):
    """deploy/mosquitto/mosquitto.conf, with only its folders and its listener changed."""
    text = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text().replace("\nlistener 1883\n", "\n")
    password_file(tmp_path / "passwords")
    with Mosquitto(
        tmp_path, text.replace("/mosquitto/config", str(tmp_path)).replace("/mosquitto/data", str(tmp_path))
    ) as broker:
        yield broker


@pytest.mark.parametrize("version", ["5", "3.1.1"])
async def test_a_missing_or_wrong_login_is_named_and_the_password_is_not(shipped, version, caplog):
    await refused("not authorized; check `username`", shipped.url, version=version)
    await refused("not authorized", shipped.url, version=version, username="gasline", password=SECRET + "x")
    assert SECRET not in caplog.text


async def test_the_shipped_broker_keeps_a_long_backlog_over_its_own_restart(shipped):
    source = assignment(("t", "p"), url=shipped.url, username="gasline", password=SECRET)
    async with ingesting(source):
        pass
    with gateway(shipped.port, ("gasline", SECRET)) as field:
        field.send("t", *({"p": number} for number in range(2500)))
    shipped.stop()
    shipped.start()
    async with ingesting(source) as store:
        await store.has(2500)
    assert store.values == list(range(2500))


async def test_tls_with_a_client_certificate(tmp_path):
    (server, server_key), (client, client_key) = self_signed(tmp_path, "server"), self_signed(tmp_path, "client")
    (other, other_key), port, misnamed = self_signed(tmp_path, "other", "127.0.0.2"), free_port(), free_port()
    listeners = f"""allow_anonymous true
listener {port} 127.0.0.1\ncafile {client}\ncertfile {server}\nkeyfile {server_key}\nrequire_certificate true
listener {misnamed} 127.0.0.1\ncertfile {other}\nkeyfile {other_key}"""
    url, own = f"mqtts://127.0.0.1:{port}", {"certificate": client, "private_key": client_key}
    with Mosquitto(tmp_path, listeners) as broker, gateway(broker.port) as field:
        async with ingesting(assignment(("t", "p"), url=url, ca_certificate=server, **own)) as store:
            field.send("t", {"p": 1, "pad": "x" * 500_000}, {"p": 2})
            await store.has(2)
        assert store.values == [1, 2]
        await refused("certificate is not trusted", url, **own)
        await refused("mismatch", f"mqtts://127.0.0.1:{misnamed}", ca_certificate=other)
        await refused("client certificate", url, ca_certificate=server)
        await refused("matching PEM pair", url, ca_certificate=server, certificate=client, private_key=other_key)
        await refused("cannot be read as PEM", url, ca_certificate=server_key)
        await refused("mqtt:// against mqtts://", f"mqtt://127.0.0.1:{port}")
        await refused("check that the port speaks TLS", f"mqtts://127.0.0.1:{broker.port}")


async def test_a_refused_subscription_costs_only_its_own_inputs(tmp_path):
    port = free_port()
    rules = 'authorization { users = [{user: u, password: p, permissions: { subscribe: { deny: "secret" } }}] }'
    login = {"url": f"mqtt://127.0.0.1:{port}", "username": "u", "password": "p"}
    with Nats(tmp_path, f"server_name: test\nmqtt {{ listen: 127.0.0.1:{port} }}\n{rules}"):
        async with ingesting(assignment(("secret", "p"), ("open", "p"), **login)) as store:
            with gateway(port, ("u", "p")) as field:
                field.send("open", {"p": 1})
            await store.has(1)
        assert store.sink.absences == {0: "the broker refused the subscription to secret; check its access rules"}
        async with ingesting(assignment(("secret", "p"), **login), connected=False) as store:
            await store.fails("refused every subscription")
