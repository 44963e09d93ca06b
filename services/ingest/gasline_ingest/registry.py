"""The protocols. Each is one folder, imported only when a site uses it, and one line here."""

from pkgutil import resolve_name
from typing import Any

from gasline.site import Site
from gasline_ingest.source import Assignment, Channel, Source

_SOURCES = {
    "mqtt": "gasline_ingest.mqtt:MqttSource",
    "opcua": "gasline_ingest.opcua:OpcUaSource",
}


def source_class(protocol: str) -> type[Source[Any]]:
    found: type[Source[Any]] = resolve_name(_SOURCES[protocol])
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
