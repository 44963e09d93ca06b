"""What every request passes first, and the headers that every answer carries."""

from aiohttp import web
from aiohttp.typedefs import Handler

from gasline_console.api import session
from gasline_console.api.exchange import IDENTITY, LIVE_STATE, Refusal, answer
from gasline_console.origins import from_another_site, known_host

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Server": "gasline",
}
_MONITORING = ("/healthz", "/metrics")
_READING = ("GET", "HEAD")


@web.middleware
async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        await _admit(request)
        return await handler(request)
    except Refusal as refusal:
        return answer({"error": refusal.message}, refusal.status, refusal.headers)
    except web.HTTPClientError as error:
        allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
        return answer({"error": error.reason.lower()}, error.status, allowed)


async def _admit(request: web.Request) -> None:
    table = request.app[LIVE_STATE].service.site.console
    resource = request.match_info.route.resource
    route = resource.canonical if resource else ""
    # Monitors call a container or a service by any name, and these two routes tell nothing about the gas.
    monitored = route in _MONITORING and not table.on_loopback
    if not monitored and not known_host(table, request.headers.get("Host", "localhost")):
        raise Refusal(421, "the console does not answer to this name; add it to `hosts` under [console]")
    if not route.startswith("/api/"):
        return
    if from_another_site(request.headers):
        raise Refusal(403, "the API does not answer pages of other sites")
    if route != session.PATH:
        identity = request[IDENTITY] = await session.identify(request)
        if request.method not in _READING and identity.role != "operator":
            raise Refusal(403, f"{identity.name} is a viewer; this needs an operator")


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
