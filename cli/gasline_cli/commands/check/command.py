"""`gasline check`: is the site file valid, what does it leave off, and does everything that it names answer?"""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasline.errors import GaslineError, InputError
from gasline_cli.arguments import SiteFile
from gasline_cli.terminal import counted

if TYPE_CHECKING:
    from gasline.site import Site
    from gasline.site.runs import Run

_NAMED_RUNS = 3
_MOST_WARNINGS = 20


def check(
    site: SiteFile,
    connect: Annotated[bool, typer.Option("--connect", help="Also try the sources, the bus and the database.")] = False,
    run: Annotated[str | None, typer.Option("--run", metavar="ID", help="Report on this run alone.")] = None,
    wait: Annotated[
        float,
        typer.Option("--wait", metavar="SECONDS", min=0.1, max=86400, help="How long --connect waits for values."),
    ] = 15.0,
) -> None:
    """Validate a site file. With --connect, show each input's live value, or why there is none."""
    from gasline_cli.commands.check.meter_features import meter_features
    from gasline_cli.commands.check.warnings import site_warnings

    loaded = _load(site)
    signals = f"{counted(count, 'signal')}, " if (count := len(list(loaded.signals()))) else ""
    print(f"{site} is valid: {counted(len(loaded.runs), 'run')}, {signals}{counted(len(loaded.sources), 'source')}.")
    notes = list(_notes(loaded))
    if run is not None:
        table = loaded.run(run)
        stations = {name: station for name, station in loaded.stations.items() if name == table.station}
        loaded = loaded.model_copy(update={"runs": {run: table}, "stations": stations})
    warnings = [f"Warning: {text}" for text in site_warnings(loaded)]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [
            f"... and {len(warnings) - _MOST_WARNINGS:,} more; --run ID shows those of one run"
        ]
    features = _by_runs(loaded, "On", meter_features)
    corrections = _by_runs(loaded, "Off", lambda table: table.corrections_off())
    for line in (*notes, *warnings, *features, *corrections):
        print(line)
    if connect:
        from gasline_cli.commands.check.connections import try_connections

        if failures := try_connections(loaded, wait):
            raise GaslineError(f"Not working: {', '.join(failures)}.")


def _load(path: Path) -> "Site":
    """A site with any input is held to what `gasline run` needs; one with none only to what `replay` does."""
    from gasline.site import load_site

    try:
        return load_site(path, live=True)
    except InputError as not_live:
        site = load_site(path)
        if any(run.inputs for run in site.runs.values()):
            raise not_live from None
        return site


def _notes(site: "Site") -> Iterator[str]:
    used = {wanted.source for run in site.runs.values() for wanted in run.inputs.values()}
    signals = [signal for _, signal in site.signals()]
    if not site.runs and not signals:
        yield "It has no run yet; add a table such as [runs.city-gate]."
    elif site.runs and not used:
        yield "No run has inputs: it serves `gasline replay` and `gasline explain`, but not `gasline run`."
    for name in site.sources:
        if name not in used and all(signal.source != name for signal in signals):
            yield f"No input uses the source {name}, so nothing connects to it."
    addresses = chain(signals, *(run.inputs.values() for run in site.runs.values()))
    if by_index := sum((address.node or "").startswith("ns=") for address in addresses):
        yield (
            f"A namespace is given by its index (ns=) in {counted(by_index, 'input')}. A restart of the server can "
            "give that index to other nodes; `gasline browse` prints the safe form (nsu=)."
        )
    wells = {name: run.thermowell for name, run in site.runs.items() if run.thermowell}
    if published := [name for name, well in wells.items() if "model" not in well.model_fields_set]:
        others = f" and {counted(len(published) - 1, 'more run')}" if len(published) > 1 else ""
        yield (
            f"For {published[0]}{others}, the temperature error is by the published method, which knows no sun and no "
            'head on the well, and gives no interval. Write thermowell.model = "full", or "published" to keep it.'
        )


def _by_runs(site: "Site", heading: str, lines_of: Callable[["Run"], Iterator[str]]) -> Iterator[str]:
    """Each line once, under the runs that have it."""
    runs_by_line: dict[str, list[str]] = {}
    for name, run in site.runs.items():
        for line in lines_of(run):
            runs_by_line.setdefault(line, []).append(name)
    by_runs: dict[tuple[str, ...], list[str]] = {}
    for line, names in runs_by_line.items():
        by_runs.setdefault(tuple(names), []).append(line)
    for runs, lines in by_runs.items():
        rest = f" and {len(runs) - _NAMED_RUNS:,} more" if len(runs) > _NAMED_RUNS else ""
        which = f"all {len(runs):,} runs" if len(runs) == len(site.runs) > 1 else ", ".join(runs[:_NAMED_RUNS]) + rest
        yield f"\n{heading} for {which}:"
        yield from (f"  {line}" for line in lines)
