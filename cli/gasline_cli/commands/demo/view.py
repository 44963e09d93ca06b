"""The demo in the terminal: live figures from the console's API, and each alarm as it is raised."""

import asyncio
import time
from typing import Any

import aiohttp
from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

_COLUMNS = (
    ("Flow\nm³/h", "standard_flow_m3_h", ",.1f"),
    ("Gross CV\nMJ/m³", "gross_cv_mj_m3", ".2f"),
    ("Gas\n°C", "temperature_c", ".1f"),
    ("T error\nK (est.)", "temperature_error_k", "+.2f"),
    ("Flow error\n% (est.)", "flow_error_pct", "+.3f"),
)
_COLOURS = {
    "critical": "bold red",
    "bad": "red",
    "over_limit": "red",
    "alarm": "yellow",
    "uncertain": "yellow",
    "stale": "dim",
}
# Into a file or a pipe, the table is printed again this often.
_REPRINT = 10.0


async def watch(address: str) -> None:
    console, announced, printed = Console(highlight=False), set(), -_REPRINT
    console.print("Starting the pipeline. The stations and their past month are simulated. Ctrl-C stops them.")
    async with aiohttp.ClientSession(address, timeout=aiohttp.ClientTimeout(5)) as session:
        with Live(console=console, auto_refresh=False, transient=True) as live:
            while True:
                await asyncio.sleep(0.5)
                try:
                    runs, alarms = await _get(session, "runs"), await _get(session, "alarms")
                except (aiohttp.ClientError, TimeoutError):
                    live.update("Waiting for the console...", refresh=True)
                    continue
                for alarm in alarms:
                    if alarm["state"] == "active" and (key := (alarm["id"], alarm["raised"])) not in announced:
                        announced.add(key)
                        console.print(_announcement(alarm))
                if console.is_terminal:
                    live.update(_table(runs), refresh=True)
                elif time.monotonic() - printed > _REPRINT and _mostly_live(runs):
                    printed = time.monotonic()
                    console.print(_table(runs))


def _announcement(alarm: dict[str, Any]) -> Text:
    """Its first sentence. The console has the cause and the remedy."""
    place = alarm.get("run") or alarm.get("station") or alarm.get("subject")
    first = alarm["message"].partition(". ")[0].removesuffix(".")
    return Text.assemble((f"ALARM {alarm['rule']}", "bold red"), f" at {place}" if place else "", f": {first}.")


async def _get(session: aiohttp.ClientSession, name: str) -> list[dict[str, Any]]:
    async with session.get(f"/api/{name}", raise_for_status=True) as answer:
        return list((await answer.json())[name])


def _mostly_live(runs: list[dict[str, Any]]) -> bool:
    return sum("standard_flow_m3_h" in run for run in runs) > 0.8 * len(runs)


def _table(runs: list[dict[str, Any]]) -> Table:
    table = Table("Run", box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1))
    for title, _, _ in _COLUMNS:
        table.add_column(title, justify="right")
    table.add_column("State")
    for run in runs:
        figures = [format(run[name], form) if name in run else "" for _, name, form in _COLUMNS]
        state = "critical" if run.get("priority") == "critical" else run["condition"]
        table.add_row(Text(run["run"]), *figures, state.replace("_", " "), style=_COLOURS.get(state))
    return table
