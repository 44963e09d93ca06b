"""Who we talk to, who we say we are, and what crosses the wire."""

import re
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole

from gasline.errors import InputError
from gasline_ingest.opcua.certificates import own_identity
from tests.support.ingest import collecting
from tests.support.opcua import Certificate, Link, Plc, plc_site

Policy = ua.SecurityPolicyType
PASSWORD = "пароль 1"
LOGIN = f'username = "meter"\npassword = "{PASSWORD}"\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("certificates")


@pytest.fixture(scope="module")
def authority(folder):
    return Certificate(folder, "authority")


@pytest.fixture(scope="module")
def own(folder, authority):
    return Certificate(folder, "server", authority)


@pytest.fixture(scope="module")
def client(folder):
    return Certificate(folder, "client", uri="urn:test:client")


@pytest.fixture
def site_for(site_from, client):
    def load(server, keys, nodes="P"):
        ours = "" if '"none"' in keys else f'certificate = "{client.path}"\nprivate_key = "{client.key_path}"\n'
        return site_from(plc_site(server.url, nodes, ours + keys))

    return load


def secured(certificate, *policies, admits=None):
    class Users:
        def get_user(self, _, username=None, password=None, certificate=None):
            return User(UserRole.User) if admits is None or admits(username, password, certificate) else None

    async def prepare(server):
        if certificate:
            server.iserver.certificate, server.iserver.private_key = certificate.certificate, certificate.key
        server.set_security_policy(list(policies or [Policy.Basic256Sha256_SignAndEncrypt]))
        server.iserver.set_user_manager(Users())

    return Plc({"P": 61.25}, prepare=prepare)


async def test_no_security_only_when_the_site_file_says_so(site_for):
    async with Plc({"P": 1.0}) as plc, collecting(site_for(plc, "")) as got:
        assert (await got.goes_down('does not offer security = "sign-and-encrypt"')).endswith('it offers "none"')
    assert not got.rows


async def test_the_strongest_policy_is_chosen_and_hides_the_traffic(site_for, own):
    offered = Policy.NoSecurity, Policy.Basic256Sha256_SignAndEncrypt, Policy.Aes256Sha256RsaPss_SignAndEncrypt
    pin = f'server_certificate = "{own.path}"'
    async with secured(own, *offered) as plc, Link(plc) as link, collecting(site_for(link, pin)) as got:
        await got.sees("P", 61.25)
    assert (
        re.findall(rb"OPNF.{12}http://opcfoundation.org/UA/SecurityPolicy#(None|Aes256|Basic)", link.traffic, re.S)[-1]
        == b"Aes256"
    )
    assert b"urn:test:plc" not in link.traffic


async def test_a_policy_with_sha1_has_to_be_named(site_for, own):
    pin = f'server_fingerprint = "{own.fingerprint.upper()}"\n'
    async with secured(own, Policy.Basic256_SignAndEncrypt) as plc:
        async with collecting(site_for(plc, pin)) as got:
            await got.goes_down('it offers "sign-and-encrypt" (Basic256)')
        async with collecting(site_for(plc, pin + 'security_policy = "Basic256"')) as got:
            await got.sees("P", 61.25)


async def test_an_unknown_or_changed_server_is_refused_with_its_fingerprint(site_for, own, client):
    async with secured(own) as plc:
        for keys, words in [
            ("", f'server_fingerprint = "{own.fingerprint}"'),
            (
                f'server_fingerprint = "{client.fingerprint}"',
                f"not the pinned one; its fingerprint is {own.fingerprint}",
            ),
            (f'server_certificate = "{client.path}"', "not the pinned one"),
            (f'ca_certificate = "{client.path}"', "is from CN=authority, not `ca_certificate`"),
            (f'ca_certificate = "{client.key_path}"', "is not a certificate"),
        ]:
            async with collecting(site_for(plc, keys + "\n" + LOGIN)) as got:
                await got.goes_down(words)
            assert not got.rows


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({}, None),
        ({"host": "127.0.0.2"}, "is for 127.0.0.2, not for 127.0.0.1"),
        ({"uri": "urn:other"}, "does not name its application"),
        ({"days": -1}, "is valid only from"),
    ],
)
async def test_a_certificate_from_the_authority_must_fit_the_server(site_for, authority, tmp_path, flaw, words):
    plc = secured(Certificate(tmp_path, "server", authority, **flaw))
    async with plc, collecting(site_for(plc, f'ca_certificate = "{authority.path}"')) as got:
        await (got.goes_down(words) if words else got.sees("P", 61.25))


async def test_logins(site_for, own, client, caplog):
    def admits(username, password, certificate):
        return (username, password) == ("meter", PASSWORD) or (certificate and b"server" in certificate)

    pin = f'server_fingerprint = "{own.fingerprint}"\n'
    async with secured(own, admits=admits) as plc:
        for keys, words in [
            (LOGIN, None),
            (f'user_certificate = "{own.path}"\nuser_private_key = "{own.key_path}"', None),
            (f'user_certificate = "{own.path}"\nuser_private_key = "{client.key_path}"', "is not the RSA key of"),
            ('username = "meter"\npassword = "wrong-secret"', "refused the login (BadUserAccessDenied)"),
            ("", "give `username` and `password`"),
        ]:
            async with collecting(site_for(plc, pin + keys)) as got:
                await (got.goes_down(words) if words else got.sees("P", 61.25))
    assert "wrong-secret" not in caplog.text and PASSWORD not in caplog.text


async def test_a_password_goes_in_clear_only_when_allowed(site_for):
    keys = 'security = "none"\n' + LOGIN
    async with secured(None, Policy.NoSecurity) as plc, Link(plc) as link:
        async with collecting(site_for(link, keys)) as got:
            await got.goes_down("the password would be sent in clear")
        assert PASSWORD.encode() not in link.traffic
        async with collecting(site_for(link, keys + "allow_plain_password = true")) as got:
            await got.sees("P", 61.25)
        assert PASSWORD.encode() in link.traffic


async def test_first_contact_with_an_independent_server(node_plc, site_from, tmp_path, client):
    """The steps of the manual: pin the server, have it trust our certificate, and log in."""
    await node_plc.add("secured", 5.0)

    def site(keys):
        return site_from(plc_site(node_plc.url, ["secured"], keys))

    async with collecting(site("")) as got:
        pin = re.search('server_fingerprint = ".*"', await got.goes_down("not trusted yet"))[0] + "\n"
    ours = tmp_path / "data/opcua/gasline.der"
    async with collecting(site(pin)) as got:
        await got.goes_down(f"have it trust {ours}")
        await node_plc.tell(do="trust", file=str(ours))
        await got.sees("secured", 5.0)
    for keys in (
        LOGIN,
        LOGIN + 'security = "sign"\nsecurity_policy = "Aes128_Sha256_RsaOaep"',
        LOGIN + 'security = "none"',
        'security_policy = "Basic256Sha256"\n'
        f'user_certificate = "{client.path}"\nuser_private_key = "{client.key_path}"',
    ):
        async with Link(node_plc) as link, collecting(site_from(plc_site(link.url, ["secured"], pin + keys))) as got:
            await got.sees("secured", 5.0)
        assert PASSWORD.encode() not in link.traffic
    async with collecting(site(LOGIN + 'security = "none"')) as got:
        await got.goes_down("not trusted yet")


def test_our_certificate_is_made_once_and_kept(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        made = {identity.certificate for identity in pool.map(own_identity, [tmp_path] * 3)}
    assert made == {own_identity(tmp_path).certificate}
    assert stat.S_IMODE((tmp_path / "opcua/gasline.key").stat().st_mode) == 0o600
    assert [path.name for path in tmp_path.iterdir()] == ["opcua"]


def test_a_login_in_the_address_is_refused_without_repeating_it(site_from):
    with pytest.raises(InputError, match="give the login as `username`") as refusal:
        site_from(plc_site("opc.tcp://meter:hunter2@127.0.0.1:4840", "P"))
    assert "hunter2" not in str(refusal.value)
