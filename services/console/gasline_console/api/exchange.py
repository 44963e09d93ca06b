"""Reading a request and writing its answer. Whatever is wrong with a request is refused in words."""

import asyncio
import re
from collections.abc import AsyncIterator, Collection, Iterator
from contextlib import asynccontextmanager, contextmanager
from datetime import datetime
from typing import TypeVar

import msgspec
from aiohttp import web

from gasline import clock
from gasline.errors import GaslineError, InputError
from gasline_console.api.wording import without_options
from gasline_console.heavy_work import Abandoned, Busy, HeavyWork, Work
from gasline_console.live_state import LiveState
from gasline_console.logins import Login, Logins
from gasline_console.previews import Previews

LIVE_STATE = web.AppKey("picture", LiveState)
LOGINS = web.AppKey("logins", Logins)
HEAVY_WORK = web.AppKey("heavy work", HeavyWork)
PREVIEWS = web.AppKey("previews", Previews)
IDENTITY = web.RequestKey("identity", Login)
# Any name that a site file allows, braces included.
NAME = "{id:[^/]+}"
# In a path, this stands for the name in the parameter `id`. Browsers and proxies rewrite names such as ".." and "a/b".
_NAMED_IN_QUERY = "-"
YEARS = range(1970, 2201)

Body = TypeVar("Body")
Outcome = TypeVar("Outcome")
_BUS_PATIENCE = 15.0
_WORTH_COMPRESSING = 4000


class Refusal(Exception):
    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        self.status, self.message, self.headers = status, message, headers


def answer(body: object, status: int = 200, headers: dict[str, str] | None = None) -> web.Response:
    """NaN becomes null."""
    data = msgspec.json.encode(body)
    response = web.Response(body=data, status=status, headers=headers, content_type="application/json")
    if len(data) > _WORTH_COMPRESSING:
        response.enable_compression()
    return response


def name_in(request: web.Request) -> str:
    """The name that stands for `NAME` in the route."""
    name = request.match_info["id"]
    return request.query.get("id", name) if name == _NAMED_IN_QUERY else name


def parameters(request: web.Request, *known: str) -> None:
    """A misspelt filter must not pass for one that found everything."""
    takes_id = request.match_info.get("id") == _NAMED_IN_QUERY
    for name in request.query:
        if name not in known and not (takes_id and name == "id"):
            raise Refusal(400, f'there is no parameter "{name}" here; it takes {", ".join(known) or "none"}')


def whole_number(request: web.Request, name: str, default: int, lowest: int, highest: int) -> int:
    text = request.query.get(name, str(default))
    if not re.fullmatch(r"[0-9]{1,12}", text) or not lowest <= int(text) <= highest:
        raise Refusal(400, f"{name}: write a whole number from {lowest} to {highest}")
    return int(text)


def one_of(name: str, text: str, choices: Collection[str]) -> str:
    if text not in choices:
        raise Refusal(400, f'{name}: "{text}" is not one of {", ".join(choices)}')
    return text


def moment(name: str, text: str) -> int:
    try:
        # In a query, an offset's plus sign arrives as a space.
        parsed = datetime.fromisoformat(re.sub(r"(T.*) (?=\d\d:?\d\d$)", r"\1+", text[:64]))
    except ValueError:
        parsed = None
    if parsed is None or parsed.tzinfo is None or parsed.year not in YEARS:
        raise Refusal(400, f"{name}: write a time with its offset, such as 2026-01-15T06:00:00Z")
    return clock.from_datetime(parsed)


def time_range(request: web.Request, seconds: int) -> tuple[int, int]:
    """From `start` and `end`. Without them it is the last `seconds`."""
    query = request.query
    end = moment("end", query["end"]) if "end" in query else clock.now()
    start = moment("start", query["start"]) if "start" in query else end - seconds * clock.SECOND
    if start >= end:
        raise Refusal(400, "start: it must lie before `end`")
    return start, end


async def json_body(request: web.Request, kind: type[Body]) -> Body:
    # No form of another site can send this type.
    if request.content_type != "application/json":
        raise Refusal(415, "send JSON, with Content-Type: application/json")
    try:
        return msgspec.json.decode(await request.read() or b"{}", type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Refusal(400, f"the body is not as expected: {error}") from None


@asynccontextmanager
async def asking_the_bus(live: LiveState) -> AsyncIterator[None]:
    """The bus's own calls wait for ever; a request must not."""
    if not live.connected:
        raise Refusal(503, "the console has lost the bus")
    try:
        async with asyncio.timeout(_BUS_PATIENCE):
            yield
    except TimeoutError:
        raise Refusal(503, "the bus does not answer") from None


@contextmanager
def refusing_mistakes() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise Refusal(400, without_options(str(error))) from None


async def in_turn(request: web.Request, work: Work[Outcome], *, writes: bool = False) -> Outcome:
    """Have `HeavyWork` do it. Unless it `writes`, it is given up when the client has gone."""
    live = request.app[LIVE_STATE]
    if not live.connected:
        raise Refusal(503, "the console has lost the bus")
    try:
        with refusing_mistakes():
            return await request.app[HEAVY_WORK].do(live.service.site, work, lambda: writes or bool(request.transport))
    except Busy:
        message = "the console is busy with other statements and previews; try again in a minute"
        raise Refusal(503, message, {"Retry-After": "60"}) from None
    except Abandoned:
        raise Refusal(503, "the request was given up") from None
    except GaslineError as error:
        raise Refusal(503, str(error)) from None
