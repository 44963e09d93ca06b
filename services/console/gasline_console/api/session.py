"""/api/session: logging in and out."""

import base64
import math
import time

import msgspec
from aiohttp import web

from gasline.site.table import split_listen
from gasline_console.api.exchange import LIVE_STATE, LOGINS, Refusal, answer, json_body
from gasline_console.logins import LOCAL_OPERATOR, Login, Throttled

routes = web.RouteTableDef()
PATH = "/api/session"


class _Login(msgspec.Struct, forbid_unknown_fields=True):
    name: str
    password: str


async def identify(request: web.Request) -> Login:
    table = request.app[LIVE_STATE].service.site.console
    if not table.users:
        return LOCAL_OPERATOR
    if found := request.app[LOGINS].resume(table, request.cookies.get(_cookie(request), ""), time.monotonic()):
        return found
    scheme, _, encoded = request.headers.get("Authorization", "").partition(" ")
    try:
        name, password = base64.b64decode(encoded if scheme.lower() == "basic" else "").decode().split(":", 1)
    except ValueError:
        # Without a Basic challenge, browsers neither ask for a password nor keep one.
        raise Refusal(401, "log in first") from None
    return await _checked(request, name, password)


@routes.post(PATH)
async def log_in(request: web.Request) -> web.Response:
    login, table = await json_body(request, _Login), request.app[LIVE_STATE].service.site.console
    if not table.users:
        raise Refusal(400, "this console has no logins")
    identity = await _checked(request, login.name, login.password)
    response = answer(identity)
    token = request.app[LOGINS].begin(table, identity.name, time.monotonic())
    secure = request.secure or request.headers.get("Origin", "").startswith("https:")
    response.set_cookie(_cookie(request), token, httponly=True, samesite="Strict", secure=secure)
    return response


@routes.delete(PATH)
async def log_out(request: web.Request) -> web.Response:
    request.app[LOGINS].end(request.cookies.get(_cookie(request), ""))
    response = answer({})
    response.del_cookie(_cookie(request))
    return response


def _cookie(request: web.Request) -> str:
    # Browsers share cookies among the ports of a host.
    return f"gasline_{split_listen(request.app[LIVE_STATE].service.site.console.listen)[1]}"


async def _checked(request: web.Request, name: str, password: str) -> Login:
    table = request.app[LIVE_STATE].service.site.console
    try:
        identity = await request.app[LOGINS].check(table, name, password, request.remote or "")
    except Throttled as throttled:
        wait = math.ceil(throttled.seconds)
        raise Refusal(429, f"too many wrong logins; try again in {wait} s", {"Retry-After": str(wait)}) from None
    if identity is None:
        raise Refusal(401, "wrong name or password")
    return identity
