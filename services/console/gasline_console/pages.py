"""The page's files, served from memory under their own names and no other."""

import hashlib
import json
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from aiohttp.typedefs import Handler

from gasline.fields import RESULT_FIELDS
from gasline.inputs import INPUT_GROUPS
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.wording import FLAG_WORDS, input_words

# Stated here, because a system's own table of types can be wrong, and browsers then refuse a module.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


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
    lists = {"FIELDS": listed, "COMPONENTS": ANALYSIS_COMPONENTS}
    words = {"METHODS": FLAG_WORDS, "INPUT_WORDS": {name: input_words(name) for name in INPUT_GROUPS}}
    return "".join(f"export const {name} = {json.dumps(items)};\n" for name, items in (lists | words).items()).encode()


def _serving(content: bytes, kind: str) -> Handler:
    headers = {"ETag": f'"{hashlib.sha256(content).hexdigest()[:20]}"', "Cache-Control": "no-cache"}

    async def send(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return web.Response(status=304, headers=headers)
        return web.Response(body=content, headers=headers, content_type=kind, charset="utf-8")

    return send
