"""`gasline ingest`, `compute`, `alerts` and `console`: one service on a shared bus."""

from pathlib import Path
from typing import Annotated

import typer

from gasline_cli.arguments import SiteFile

Instance = Annotated[
    str | None,
    typer.Option(
        "--name",
        help="This instance's name, unique among its kind. One that restarts under its name resumes at once. "
        "[default: host and process id]",
    ),
]
Listen = Annotated[
    str,
    typer.Option("--listen", metavar="HOST:PORT", help="Where /healthz and /metrics answer. Port 0 is any free one."),
]
_ANY_PORT = "127.0.0.1:0"


def ingest(site: SiteFile, name: Instance = None, listen: Listen = _ANY_PORT) -> None:
    """Take readings from the field. Several instances divide the sources among them."""
    _host("ingest", site, name, listen)


def compute(site: SiteFile, name: Instance = None, listen: Listen = _ANY_PORT) -> None:
    """Compute cycles and records, and write them to InfluxDB. Several instances share the partitions."""
    _host("compute", site, name, listen)


def alerts(site: SiteFile, name: Instance = None, listen: Listen = _ANY_PORT) -> None:
    """Raise alarms and send notifications. A second instance is a standby."""
    _host("alerts", site, name, listen)


def console(site: SiteFile, name: Instance = None) -> None:
    """Serve the dispatch page and the HTTP API."""
    _host("console", site, name, None)


def _host(service: str, site: Path, instance: str | None, listen: str | None) -> None:
    from gasline_cli.runtime.service_host import host
    from gasline_cli.runtime.signals import run_until_stopped

    run_until_stopped(service, lambda reloads: host(service, site, instance, listen, reloads))
