"""`gasline explain`: one operating point in full."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasline.errors import InputError
from gasline_cli.arguments import RunId, SiteFile, reads_table

if TYPE_CHECKING:
    from gasline.tables import TableOptions


@reads_table(times=True)
def explain(
    site_file: SiteFile,
    run: RunId,
    table: "TableOptions",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar='"INPUT=VALUE"', help='An input, such as "pressure=4 MPa". Repeatable.'),
    ] = None,
    weather_file: Annotated[
        Path | None,
        typer.Option(
            "--weather", metavar="FILE", help="A year of air temperature, wind and sun, for the yearly error."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON for programs.")] = False,
    time: Annotated[
        str | None,
        typer.Option("--time", metavar="TIME", help='For the height of the sun, such as "2026-06-21 13:00".'),
    ] = None,
) -> None:
    """Show every factor of one operating point, its uncertainty budget, its temperature error and the remedies."""
    import msgspec

    from gasline.calculation import explanation
    from gasline.site import load_site
    from gasline_cli.commands.explain.point import operating_point
    from gasline_cli.commands.explain.sun import elevation_at, sun_at_night
    from gasline_cli.commands.explain.text import show
    from gasline_cli.commands.explain.weather import hardest_row, read_weather

    site = load_site(site_file)
    values = operating_point(site, run, settings or [])
    if time:
        values["solar_elevation"] = elevation_at(site, run, time)
        if note := sun_at_night(site, values):
            print(note, file=sys.stderr)
    weather = None
    if weather_file:
        if site.run(run).thermowell is None:
            raise InputError(f'--weather: run "{run}" has no `thermowell`, so it has no temperature error to sum')
        needed = site.run(run).weather_inputs
        weather, notes = read_weather(weather_file, table, values, site, run)
        if lacking := hardest_row(weather, values, needed):
            values |= lacking
            named = [f"`{name}`" for name in lacking if not name.startswith("solar_")]
            names = " and ".join(named) + ", with the sun," * (len(named) < len(lacking))
            notes.append(f"the operating point takes {names} from the row whose air differs most from the gas")
        print(*notes, sep="\n", end="\n" if notes else "", file=sys.stderr)

    explained = explanation.explain(site, run, values, weather)
    if weather and explained.year is None:
        flags = ", ".join(explained.flags) or "no row of the file is usable"
        raise InputError(f"--weather: there is no temperature error to sum ({flags})")
    if as_json:
        print(msgspec.json.format(msgspec.json.encode(explained).decode()))
    else:
        show(explained)
