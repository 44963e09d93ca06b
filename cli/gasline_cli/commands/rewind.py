"""`gasline rewind`."""

import logging
from typing import TYPE_CHECKING, Annotated

import typer

from gasline.errors import GaslineError
from gasline_cli.arguments import SiteFile

if TYPE_CHECKING:
    from gasline.site import Site

_APPLY = typer.Option("--apply", help="Make the change. Without this, it is only described.")


def rewind(site_file: SiteFile, apply: Annotated[bool, _APPLY] = False) -> None:
    """Take back the cycles and records that a wrong clock has closed in the future."""
    import asyncio

    from gasline.site import load_site

    # A server that is started for this visit refuses the first attempts, which is no news.
    logging.getLogger("gasline.bus").addHandler(logging.NullHandler())
    asyncio.run(_rewind(load_site(site_file), apply))


async def _rewind(site: "Site", apply: bool) -> None:
    import asyncio

    from gasline import clock
    from gasline.bus.embedded import visit
    from gasline.bus.health import INTERVAL, watch_health
    from gasline_compute.rewind import plan_rewind, rewind

    async with visit(site) as bus:
        if apply:
            async with watch_health(bus) as board:
                await asyncio.sleep(1.5 * INTERVAL)
                if any(health.service == "compute" for health in board.current()):
                    raise GaslineError("compute is running; stop `gasline run` or every `gasline compute` first")
        now, zone = clock.now() // clock.SECOND * clock.SECOND, site.settings.zone
        plan = await plan_rewind(bus, site, now)
        print(f"This host's clock says {clock.iso(now, zone)}.")
        if plan is None:
            print("No cycle is closed beyond the present hour, so there is nothing to take back.")
            return
        print(f"Cycles are closed until {clock.iso(plan.closed, zone)}.")
        print(f"A rewind computes them again from {clock.iso(plan.resume, zone)}.")
        print(f"It deletes the records of {len(plan.withdrawn)} hours and days that have not ended yet.")
        if not plan.keeps_sums:
            print("The history no longer holds the present hour: the hour, the gas day and the totals begin anew.")
        if apply:
            await rewind(bus, plan, now)
        print("Done. Start gasline again." if apply else "If that clock is right, run this again with --apply.")
