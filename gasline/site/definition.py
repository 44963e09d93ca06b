"""The site file as it is stored on the bus, so that late data is computed with the settings of its own time.

It is compressed JSON. `site`, `gases`, `stations` and `runs` stand as they were written, with templates applied. The
other tables are there only for the event log, with their secrets masked. `stations` is left out where there is none.
"""

import zlib
from pathlib import Path
from typing import Any

import msgspec

from gasline.site.model import Site

_COMPUTED_FROM = ("site", "gases", "stations", "runs")


def define(tables: dict[str, Any], site: Site) -> bytes:
    logged = site.model_dump(mode="json", exclude_unset=True, exclude={"settings", *_COMPUTED_FROM}, warnings=False)
    settings = {key: value for key, value in tables.get("site", {}).items() if key != "data_dir"}
    written = {"site": settings, "gases": tables.get("gases", {}), "runs": tables.get("runs", {})}
    if site.stations:
        written["stations"] = tables["stations"]
    return pack_definition(logged | written)


def pack_definition(tables: dict[str, Any]) -> bytes:
    return zlib.compress(msgspec.json.encode(tables, order="sorted"), 3)


def read_definition(definition: bytes) -> dict[str, Any]:
    return msgspec.json.decode(zlib.decompress(definition), type=dict[str, Any])


def unread_tables(definition: bytes) -> tuple[dict[str, msgspec.Raw], dict[str, msgspec.Raw]]:
    """The top-level tables and the runs, each still as JSON: decoded, 10,000 runs take 80 MB."""
    tables = msgspec.json.decode(zlib.decompress(definition), type=dict[str, msgspec.Raw])
    return tables, msgspec.json.decode(tables["runs"], type=dict[str, msgspec.Raw])


def site_from_definition(definition: bytes) -> Site:
    """Enough of the site to compute with, though not to connect to anything."""
    tables = read_definition(definition)
    return Site.model_validate({key: tables.get(key, {}) for key in _COMPUTED_FROM}, context={"folder": Path()})
