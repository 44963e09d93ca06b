"""The page's files, served from memory under their own names and no other."""

import hashlib
import json
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from aiohttp.typedefs import Handler

from gasline.fields import NUMERIC_FIELDS, RESULT_FIELDS
from gasline.inputs import INPUT_GROUPS
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.wording import FLAG_WORDS, input_words

# Stated here, because a system's own table of types can be wrong, and browsers then refuse a module.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# For trends: the label and decimals of the fields that have a place of their own on a run's page.
_UNLISTED = {
    "standard_flow_m3_h": ("Flow, measured", 1),
    "corrected_standard_flow_m3_h": ("Flow, corrected (estimate)", 1),
    "flow_uncertainty_pct": ("Flow uncertainty", 2),
    "flow_error_pct": ("Flow error, estimate", 2),
    "flow_error_low_pct": ("Flow error, low end of its interval", 2),
    "flow_error_high_pct": ("Flow error, high end of its interval", 2),
    "temperature_error_k": ("Temperature error, estimate", 2),
    "well_error_k": ("Temperature error from the thermowell", 2),
    "pipe_error_k": ("Temperature error from the pipe", 2),
    "throttling_error_k": ("Temperature error from throttling", 2),
    "lag_error_k": ("Temperature error from lag", 2),
}


def page_routes() -> list[web.RouteDef]:
    routes = [web.get("/page/fields.js", _serving(_fields_module(), _TYPES[".js"]))]
    for file in (files("gasline_console") / "page").iterdir():
        if kind := _TYPES.get(PurePath(file.name).suffix):
            path = "/" if file.name == "index.html" else f"/page/{file.name}"
            routes.append(web.get(path, _serving(file.read_bytes(), kind)))
    return routes


def _fields_module() -> bytes:
    """The fields, components and words that the page needs, written from their declarations."""
    listed = [[one.name, one.label, one.shown_unit, one.decimals] for one in RESULT_FIELDS.values() if one.label]
    trended = []
    for one in (RESULT_FIELDS[name] for name in NUMERIC_FIELDS):
        label, decimals = (one.label, one.decimals) if one.label else _UNLISTED.get(one.name, (one.name, 2))
        trended.append([one.name, label, one.shown_unit, decimals])
    lists = {"FIELDS": listed, "TRENDED": trended, "COMPONENTS": ANALYSIS_COMPONENTS}
    words = {"METHODS": FLAG_WORDS, "INPUT_WORDS": {name: input_words(name) for name in INPUT_GROUPS}}
    return "".join(f"export const {name} = {json.dumps(items)};\n" for name, items in (lists | words).items()).encode()


def _serving(content: bytes, kind: str) -> Handler:
    headers = {"ETag": f'"{hashlib.sha256(content).hexdigest()[:20]}"', "Cache-Control": "no-cache"}

    async def send(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return web.Response(status=304, headers=headers)
        return web.Response(body=content, headers=headers, content_type=kind, charset="utf-8")

    return send
