"""One server, whichever API it has. Nothing here tries again: that is the caller's decision."""

import asyncio
import base64
import ssl
from collections.abc import Awaitable
from contextlib import AsyncExitStack, suppress
from importlib import import_module
from typing import Any, Literal, Self

import aiohttp

from gasline import __version__, clock
from gasline.errors import InputError
from gasline.influx.answers import Answer, InfluxError, parse_retry_after
from gasline.influx.influxql import identifier
from gasline.site.influxdb import InfluxDb
from gasline.site.table import public_url
from gasline.tls import tls_context

_TIMEOUT = aiohttp.ClientTimeout(total=120, sock_connect=5, sock_read=60)
_LOGIN = "check `token`, or `username` and `password`"


class Client:
    """Use it with `async with`. Every failure is an `InfluxError`."""

    def __init__(self, table: InfluxDb) -> None:
        self.table = table
        self.place = f"InfluxDB at {public_url(table.url)}"
        # These are known after `detect`. A server that only imitates InfluxDB may give no version.
        self.api: Literal["v1", "v2"] | None = None
        self.version = ""
        self._org = table.org or ""
        self._v2_writes: Any = None
        self._stack = AsyncExitStack()
        self._token = table.token.get_secret_value() if table.token else ""
        password = table.password.get_secret_value() if table.password else ""
        self._basic = base64.b64encode(f"{table.username}:{password}".encode()).decode() if table.username else ""
        self._secrets = [secret for secret in (self._token, self._basic, password) if secret]

    async def __aenter__(self) -> Self:
        self._tls = _tls_context(self.table)
        headers = {"User-Agent": f"gasline/{__version__}"}
        if self._token or self._basic:
            headers["Authorization"] = f"Token {self._token}" if self._token else f"Basic {self._basic}"
        connector = aiohttp.TCPConnector(ssl=self._tls)
        session = aiohttp.ClientSession(connector=connector, headers=headers, timeout=_TIMEOUT)
        self._session = await self._stack.enter_async_context(session)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def detect(self) -> None:
        """Find out which write API the server has. A ping cannot tell: every version answers it."""
        self.version = (await self._request("GET", "/ping")).version.removeprefix("v")
        if self._basic:
            # InfluxDB 2 takes a user's password only on the old endpoint, and every other version there too.
            self.api = "v1"
            return
        if self.version.startswith("2.") and not self._org:
            self._org = await self._only_org()
        answer = await self._post_nothing_v2()
        # A missing bucket is told in JSON, a missing endpoint is not.
        self.api = "v1" if answer.status in (404, 405) and not answer.json() else "v2"

    async def write(self, body: bytes) -> Answer:
        """Send line protocol with times in nanoseconds. A database that is missing is created, where we may."""
        answer = await self._post_lines(body)
        if answer.status == 404 and await self._create():
            answer = await self._post_lines(body)
        return answer

    async def try_writing(self) -> Answer:
        """The answer to a write without points, which tells about the login and the database."""
        await self.detect()
        return await (self._post_lines(b"") if self.api == "v1" else self._post_nothing_v2())

    async def query(self, statement: str) -> list[dict[str, Any]]:
        """The series that an InfluxQL statement gives, with times in microseconds."""
        params = {"db": self.table.database, "epoch": "u"}
        answer = await self._request("POST", "/query", params=params, data={"q": statement})
        if not answer.ok:
            raise self.failure(answer)
        if "results" not in (found := answer.json()):
            raise InfluxError(f"{self.place} does not answer InfluxQL", answer.status)
        for result in (found, *found["results"]):
            if "error" in result:
                raise InfluxError(f"{self.place} answers: {self.shown(str(result['error']))}", answer.status)
        return [series for result in found["results"] for series in result.get("series", [])]

    def failure(self, answer: Answer) -> InfluxError:
        advice = {
            401: _LOGIN,
            403: f'{_LOGIN}, and their rights to "{self.table.database}"',
            404: f'check `url`, and create "{self.table.database}" or give a login that may',
        }.get(answer.status, "give as `url` the address that it redirects to" if 300 <= answer.status < 400 else "")
        message = f"{self.place} answers {answer.status}: {self.shown(answer.text) or 'no reason given'}"
        return InfluxError(f"{message}; {advice}" if advice else message, answer.status, answer.retry_after)

    def shown(self, text: str) -> str:
        """A server's words as they may be logged. A proxy's error page can repeat our headers."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        text = "".join(letter if letter.isprintable() else " " for letter in text[:2000])
        return text if len(text) <= 400 else f"{text[:200]} … {text[-200:]}"

    async def _post_lines(self, body: bytes) -> Answer:
        if self.api is None:
            await self.detect()
        if self.api == "v1":
            return await self._request("POST", "/write", params={"db": self.table.database}, data=body)
        self._v2_writes = self._v2_writes or await self._open_v2()
        # Without preloading, the library hands over the response whatever its status, as for the old endpoint.
        options = {"precision": "ns", "content_type": "text/plain; charset=utf-8", "_preload_content": False}
        return await self._answer(self._v2_writes.post_write_async(self._org, self.table.database, body, **options))

    async def _post_nothing_v2(self) -> Answer:
        return await self._request("POST", "/api/v2/write", params={"bucket": self.table.database, "org": self._org})

    async def _open_v2(self) -> Any:
        # The import takes a second and 28 MB, which neither the cycles nor a site on InfluxDB 1.6 should pay.
        library = await asyncio.to_thread(import_module, "influxdb_client.client.influxdb_client_async")
        client = library.InfluxDBClientAsync(
            self.table.url, self._token, timeout=_TIMEOUT, ssl_context=self._tls, allow_redirects=False
        )
        await self._stack.enter_async_context(client)
        return import_module("influxdb_client").WriteService(client.api_client)

    async def _create(self) -> bool:
        if self.api == "v2" and not self.version.startswith("1."):
            orgs = (await self._request("GET", "/api/v2/orgs")).json().get("orgs") or []
            for org in orgs:
                if self._org in (org.get("name"), org.get("id")) or (not self._org and len(orgs) == 1):
                    bucket = {"orgID": org.get("id"), "name": self.table.database, "retentionRules": []}
                    # 422: another writer has just created it.
                    return (await self._request("POST", "/api/v2/buckets", json=bucket)).status in (201, 422)
            return False
        with suppress(InfluxError):
            await self.query(f"CREATE DATABASE {identifier(self.table.database)}")
            return True
        return False

    async def _only_org(self) -> str:
        answer = await self._request("GET", "/api/v2/orgs")
        if not answer.ok and answer.status != 403:
            raise self.failure(answer)
        orgs = answer.json().get("orgs") or []
        if len(orgs) != 1:
            raise InfluxError(f"{self.place} needs the bucket's organisation; write `org` in [influxdb]", answer.status)
        return str(orgs[0].get("name"))

    async def _request(self, method: str, path: str, **options: Any) -> Answer:
        # A redirect would turn a write into a GET, whose success means nothing.
        return await self._answer(
            self._session.request(method, self.table.url + path, allow_redirects=False, **options)
        )

    async def _answer(self, request: Awaitable[aiohttp.ClientResponse]) -> Answer:
        try:
            async with await request as response:
                wait = parse_retry_after(response.headers.get("Retry-After", ""), clock.now())
                version = self.shown(response.headers.get("X-Influxdb-Version", ""))
                return Answer(response.status, await response.read(), wait, version)
        except (aiohttp.ClientError, OSError) as error:
            raise InfluxError(f"{self.place} does not answer: {self.shown(_cause(error))}") from None


def _cause(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        reason = getattr(error.certificate_error, "verify_message", error.certificate_error)
        return f"its certificate is not trusted ({reason}); check `ca_certificate` and the host name"
    if isinstance(error, aiohttp.ClientConnectorError):
        refused = isinstance(error.os_error, ConnectionRefusedError)
        return "connection refused" if refused else str(error.os_error.strerror or error.os_error)
    return "timed out" if isinstance(error, TimeoutError) else str(error) or type(error).__name__


def _tls_context(table: InfluxDb) -> ssl.SSLContext:
    if not table.url.lower().startswith("https:"):
        # It is never used, and spares every client the reading of the system's certificates.
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        return tls_context(table.ca_certificate, table.certificate, table.private_key)
    except InputError as error:
        raise InfluxError(f"influxdb: {error}") from None
