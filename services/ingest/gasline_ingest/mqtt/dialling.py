"""Reaching a broker: TLS, the protocol version and the client id."""

import asyncio
import hashlib
import os
import secrets
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from gasline.errors import InputError
from gasline.site.mqtt import MqttSource
from gasline.tls import tls_context
from gasline_ingest.mqtt.connection import Connection, VersionRefused
from gasline_ingest.mqtt.protocol import Identity
from gasline_ingest.source import SourceError


def client_id(site: str, source: str) -> str:
    """The same in every process that may serve the source, in the 23 letters and digits that all brokers accept."""
    return "gasline" + hashlib.sha256(f"{site}\0{source}".encode()).hexdigest()[:16]


def visitor() -> Identity:
    """For a look beside a running ingest: an id of its own, and nothing left on the broker."""
    return Identity("gaslinelook" + secrets.token_hex(6))


@asynccontextmanager
async def connect(table: MqttSource, identity: Identity) -> AsyncIterator[Connection]:
    """Raises SourceError with the cause in words."""
    tls = await asyncio.to_thread(_tls_context, table) if table.encrypted else None
    try:
        connection = await _dial(table, identity, tls, version5=table.version != "3.1.1")
    except VersionRefused:
        if table.version != "auto":
            raise
        connection = await _dial(table, identity, tls, version5=False)
    try:
        yield connection
    finally:
        await connection.close()


async def _dial(table: MqttSource, identity: Identity, tls: ssl.SSLContext | None, *, version5: bool) -> Connection:
    try:
        async with asyncio.timeout(table.keep_alive):
            _, connection = await asyncio.get_running_loop().create_connection(
                lambda: Connection(table, identity, version5),
                *table.broker,
                ssl=tls,
            )
    except TimeoutError:
        raise SourceError(f"the broker has not answered for {table.keep_alive:g} s") from None
    except (OSError, UnicodeError) as error:
        raise SourceError(_in_words(error, tls is not None)) from None
    try:
        await connection.accepted()
    except BaseException:
        await connection.close()
        raise
    return connection


def _in_words(error: Exception, encrypted: bool) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the broker's certificate is not trusted ({error.verify_message}); check `ca_certificate` and the host"
    if isinstance(error, ssl.SSLError) or (encrypted and isinstance(error, ConnectionResetError)):
        detail = str(getattr(error, "reason", None) or "the broker hung up").lower().replace("_", " ")
        return f"TLS failed ({detail}); check that the port speaks TLS, and whether it wants a client certificate"
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the broker's host name is not known"
    number = getattr(error, "errno", None)
    return f"cannot reach the broker: {os.strerror(number).lower() if number else error}"


def _tls_context(table: MqttSource) -> ssl.SSLContext:
    """Read for each attempt, so that renewed certificates need no restart."""
    try:
        return tls_context(table.ca_certificate, table.certificate, table.private_key)
    except InputError as error:
        raise SourceError(str(error)) from None
