"""Finding a protocol's code, which is imported only when a site uses it, and what each source has to deliver."""

from collections.abc import Callable, Coroutine
from pkgutil import resolve_name
from typing import Any

from gasline.site import Site
from gasline.site.archive import Archive
from gasline.site.signals import States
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
    """What each source has to deliver. One that no input or signal names is left out."""
    channels: dict[str, list[Channel]] = {}
    archives: dict[str, list[tuple[str, Archive]]] = {}
    cycle = site.settings.cycle
    for name, run in sorted(site.runs.items()):
        if run.archive:
            archives.setdefault(run.archive.source, []).append((name, run.archive))
        parts = run.analysis.parts(run.inputs) if run.analysis else {}
        for key, wanted in sorted(run.inputs.items()):
            if wanted.source is not None:
                own = channels.setdefault(wanted.source, [])
                analysis = run.analysis if key in parts else None
                own.append(Channel(len(own), name, wanted, wanted.lifetime(cycle), analysis))
        if run.analysis and parts:
            lifetime = max(part.lifetime(cycle) for part in parts.values())
            for wanted, condition in zip(
                run.analysis.condition_inputs(run.inputs), run.analysis.only_while, strict=True
            ):
                own = channels[str(wanted.source)]
                own.append(
                    Channel(len(own), name, wanted, wanted.stale_after or lifetime, run.analysis, condition.equals)
                )
    for station, signal in sorted(site.signals(), key=lambda each: (each[0], each[1].name)):
        own = channels.setdefault(signal.source, [])
        # A change of its limits or its label must not interrupt the source.
        states = (signal.states or States()) if signal.two_state else None
        bare = signal.model_copy(update={"limits": None, "written_title": None, "states": states})
        own.append(Channel(len(own), station, signal.as_input(), signal.lifetime(cycle), signal=bare))
    return {
        name: Assignment(name, table, tuple(channels[name]), site.settings, probe, tuple(archives.get(name, ())))
        for name, table in site.sources.items()
        if name in channels
    }
