"""Opening and closing a session, each in bounded time. Every attempt has a client of its own.

It takes asyncua's steps one by one, because `Client.connect` logs in before we could check what it would send, and
starts watchdogs with one-second timeouts.
"""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors._base import UaError, UaStatusCodeError
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from gasline.site.opcua import OpcUaSourceTable
from gasline_ingest.opcua import trust
from gasline_ingest.opcua.certificates import ClientCertificate, alternative_names, own_identity, read_identity
from gasline_ingest.opcua.session import Session
from gasline_ingest.opcua.values import status_text
from gasline_ingest.source import SourceError

# Each failure that it logs, with a traceback, also reaches us as an exception.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)

_DEFAULT_PORT = 4840
_LARGEST_MESSAGE = 16 * 2**20
# A PLC has few sessions, and that of a killed process is taken for this long.
_SESSION_TIMEOUT = 30.0
_CLOSING = 1.0
_NO_ROOM = {StatusCodes.BadTooManySessions, StatusCodes.BadMaxConnectionsReached, StatusCodes.BadResourceUnavailable}


@dataclass(slots=True)
class LostSession:
    """A session that could not be closed. The server keeps it, and its subscription, until it times out."""

    client: Client | None = None
    server_started: int | None = None


async def find_endpoints(url: str, timeout: float) -> list[ua.EndpointDescription]:
    client = _client(url, timeout)
    async with _in_words(timeout):
        try:
            await _open_channel(client)
            return await client.get_endpoints() or []
        finally:
            await _close(client)


@asynccontextmanager
async def open_session(
    table: OpcUaSourceTable, data_dir: Path, lost: LostSession | None = None
) -> AsyncIterator[Session]:
    """Whatever the server refuses, here or inside the block, comes out as a `SourceError`.

    A caller that reconnects passes the same `lost` each time, and so leaves no session behind on the server.
    """
    lost = lost or LostSession()
    endpoint = trust.choose_endpoint(table, await find_endpoints(table.url, table.timeout))
    async with _in_words(table.timeout):
        try:
            client = await _connect(table, endpoint, data_dir)
        except _NoRoom:
            if not await _close_lost(lost, table, endpoint, data_dir):
                raise
            client = await _connect(table, endpoint, data_dir)
        session = Session(client, table.timeout)
        try:
            await session.learn_limits()
            await session.examine()
            # A server that has restarted may have given the old session's token to another client.
            if session.started is not None and session.started == lost.server_started:
                await _close_lost(lost, table, endpoint, data_dir)
            lost.client = None
            yield session
        finally:
            if not await _close(client):
                lost.client, lost.server_started = client, session.started


class _NoRoom(SourceError):
    def __init__(self, status: int) -> None:
        super().__init__(f"the server has no session free ({status_text(status)})")


async def _connect(table: OpcUaSourceTable, endpoint: ua.EndpointDescription, data_dir: Path) -> Client:
    # Always the site file's address: the one in the endpoint is often a name that only the server itself knows.
    client = _client(table.url, table.timeout)
    try:
        await _create_session(client, await _secure(client, table, endpoint, data_dir))
        await _log_in(client, table)
    except BaseException:
        await _close(client)
        raise
    return client


async def _close_lost(
    lost: LostSession, table: OpcUaSourceTable, endpoint: ua.EndpointDescription, data_dir: Path
) -> bool:
    """Whether it was closed. A server closes a session only on the channel that last activated it (Part 4, 5.6)."""
    if (old := lost.client) is None:
        return False
    client = _client(table.url, table.timeout)
    try:
        # If this fails, the session is left to time out.
        with suppress(UaError, SourceError, OSError):
            await _secure(client, table, endpoint, data_dir)
            await _open_channel(client)
            policy = client.security_policy
            policy.peer_certificate = policy.peer_certificate or old.security_policy.peer_certificate
            client._server_nonce, client._policy_ids = old._server_nonce, old._policy_ids
            client.uaclient.session.restore_authentication_token(old.uaclient.session.authentication_token)
            await _log_in(client, table)
            lost.client = None
            await client.uaclient.close_session(True)
    finally:
        await _close(client)
    return lost.client is None


def _client(url: str, timeout: float) -> Client:
    parts = urlsplit(url)
    client = Client(url if parts.port else parts._replace(netloc=f"{parts.netloc}:{_DEFAULT_PORT}").geturl(), timeout)
    client.name = client.description = "gasline"
    client.application_uri, client.product_uri = f"urn:{socket.gethostname()}:gasline", "urn:gasline"
    client.session_timeout = round(1000 * max(_SESSION_TIMEOUT, 3 * timeout))
    client.max_messagesize = _LARGEST_MESSAGE
    return client


async def _open_channel(client: Client) -> None:
    await client.connect_socket()
    await client.send_hello()
    await client.open_secure_channel()


async def _secure(
    client: Client, table: OpcUaSourceTable, endpoint: ua.EndpointDescription, data_dir: Path
) -> ClientCertificate | None:
    if table.security == "none":
        # The certificate still matters to a password, which is encrypted for whoever presents it.
        if table.knows_server or (table.password and not table.allow_plain_password):
            token = next(
                (one for one in endpoint.UserIdentityTokens if one.TokenType == ua.UserTokenType.UserName), None
            )
            if table.password and token:
                trust.verify_password_is_safe(table, token.SecurityPolicyUri)
            server = trust.server_certificate(endpoint.ServerCertificate)
            trust.verify_server(table, server, endpoint.Server.ApplicationUri)
            client.security_policy.peer_certificate = server.public_bytes(Encoding.DER)
        return None
    if table.certificate and table.private_key:
        identity = await asyncio.to_thread(read_identity, table.certificate, table.private_key)
    else:
        identity = await asyncio.to_thread(own_identity, data_dir)
    server = trust.server_certificate(endpoint.ServerCertificate)
    trust.verify_server(table, server, endpoint.Server.ApplicationUri)
    uris = alternative_names(identity.certificate, x509.UniformResourceIdentifier)
    if not uris:
        raise SourceError(f"{identity.path} has no application URI among its alternative names, which OPC UA requires")
    client.application_uri = uris[0]
    policy: Any = trust.POLICIES[trust.policy_name(endpoint.SecurityPolicyUri)]
    client.security_policy = policy(server, identity.certificate, identity.key, trust.MODES[table.security])
    client.uaclient.set_security(client.security_policy)
    return identity


async def _create_session(client: Client, identity: ClientCertificate | None) -> None:
    try:
        await _open_channel(client)
        await client.create_session()
    except (UaStatusCodeError, ConnectionError) as error:
        if isinstance(error, UaStatusCodeError) and error.code in _NO_ROOM:
            raise _NoRoom(error.code) from None
        # A server does not say much to a client that it does not trust; some just hang up.
        cause = status_text(error.code) if isinstance(error, UaStatusCodeError) else "it hung up"
        if identity is None or not any(word in cause for word in ("hung up", "Certificate", "Security")):
            raise
        raise SourceError(f"the server refused our certificate ({cause}); have it trust {identity.path}") from None


async def _log_in(client: Client, table: OpcUaSourceTable) -> None:
    try:
        if table.user_certificate and table.user_private_key:
            user = await asyncio.to_thread(read_identity, table.user_certificate, table.user_private_key)
            client.user_private_key = user.key
            await client.activate_session(certificate=user.certificate)
        elif table.password is not None:
            trust.verify_password_is_safe(table, client.server_policy(ua.UserTokenType.UserName).SecurityPolicyUri)
            await client.activate_session(table.username, table.password.get_secret_value())
        else:
            await client.activate_session()
    except UaStatusCodeError as error:
        if error.code in _NO_ROOM:
            raise _NoRoom(error.code) from None
        named = table.username or table.user_certificate
        hint = "" if named else "; give `username` and `password`, or `user_certificate`"
        raise SourceError(f"the server refused the login ({status_text(error.code)}){hint}") from None


async def _close(client: Client) -> bool:
    """Whether the server heard of it."""
    protocol = client.uaclient.protocol
    transport = protocol.transport if protocol else None
    heard = False
    try:
        with suppress(Exception):
            async with asyncio.timeout(_CLOSING):
                is_open = protocol is not None and not protocol.is_closed
                await client.uaclient.close_session(True)
                heard = is_open
                await client.close_secure_channel()
    finally:
        # `close` would wait for unsent bytes, which a dead link never takes.
        if transport:
            transport.abort()
    return heard


@asynccontextmanager
async def _in_words(timeout: float) -> AsyncIterator[None]:
    try:
        yield
    except Exception as raised:
        error: BaseException = raised
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, UaStatusCodeError):
            raise SourceError(f"the server answered {status_text(error.code)}") from None
        if isinstance(error, UaError):
            raise SourceError(f"the server's answer cannot be used: {error}") from None
        if isinstance(error, TimeoutError):
            raise SourceError(f"the server did not answer within {timeout:g} s") from None
        if type(error) is ConnectionError:
            raise SourceError("the server closed the connection") from None
        raise error from None
