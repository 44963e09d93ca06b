"""Finding a protocol's code, which is imported only when a site uses it, and what each source has to deliver."""

from collections.abc import Callable, Coroutine
from pkgutil import resolve_name
from typing import Any

from gasline.site import Site
from gasline.site.sources import SOURCE_KINDS
from gasline_ingest.listing import ListingRequest
from gasline_ingest.source import Assignment, Channel, Source

PrintListing = Callable[[Any, ListingRequest], Coroutine[None, None, bool]]


def source_class(protocol: str) -> type[Source[Any]]:
    found: type[Source[Any]] = resolve_name(f"gasline_ingest.{protocol}:{SOURCE_KINDS[protocol].source_class}")
    return found


def listing_printer(protocol: str) -> PrintListing:
    """The protocol's part of `gasline browse`. It takes a source's table, and returns whether there is more to list."""
    found: PrintListing = resolve_name(f"gasline_ingest.{protocol}.listing:print_listing")
    return found


def assignments(site: Site, *, probe: bool = False) -> dict[str, Assignment[Any]]:
    """What each source has to deliver. One that no input names is left out."""
    channels: dict[str, list[Channel]] = {}
    for name, run in sorted(site.runs.items()):
        for _, wanted in sorted(run.inputs.items()):
            if wanted.source is not None:
                own = channels.setdefault(wanted.source, [])
                own.append(Channel(len(own), name, wanted, wanted.lifetime(site.settings.cycle)))
    return {
        name: Assignment(name, table, tuple(channels[name]), site.settings, probe)
        for name, table in site.sources.items()
        if name in channels
    }
