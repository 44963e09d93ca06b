"""Asking every running service to read its site file again, and following their answers on the health board."""

import asyncio
import secrets
import time
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack
from pathlib import Path

from gasline.bus.connection import connect
from gasline.bus.health import INTERVAL, Health, HealthBoard, silent_services, watch_health
from gasline.bus.jetstream import Bus
from gasline.bus.questions import RELOAD, ask_all
from gasline.errors import GaslineError, InputError
from gasline.site.bus_address import load_bus_address
from gasline.site.fingerprint import Fingerprint

_BUS_PATIENCE = 5.0
# Every service speaks once in `INTERVAL`, and may have looked at its disk as long before that.
_SHORTEST_LISTENING, _LONGEST_LISTENING = 1.25 * INTERVAL, 4 * INTERVAL
_LOOK_EVERY = 0.1
_ELSEWHERE = "If gasline runs, it has another `[bus]` or `site.data_dir`, and a change of those needs a restart."


async def request_reload(path: Path, wait: float) -> str:
    """The success in words. Raises InputError for a file that is refused, and GaslineError for any other failure."""
    site, wanted = load_bus_address(path), Fingerprint(path).now()
    async with AsyncExitStack() as stack:
        try:
            bus = await stack.enter_async_context(connect(site, patience=_BUS_PATIENCE, configure=False))
        except InputError:
            raise
        except GaslineError as error:
            raise GaslineError(f"{error}\nNothing was reloaded. {_ELSEWHERE}") from None
        board = await stack.enter_async_context(watch_health(bus))
        services = await _running(board, wanted)
        if not services:
            raise GaslineError(f"No service is running on the bus of {path}.\nNothing was reloaded. {_ELSEWHERE}")
        # Services on different files would disagree about runs and limits, so either all are asked or none.
        if others := [one for one in services if one.site_file.on_disk != wanted]:
            raise GaslineError(
                f"{path} differs from the site file on the disk of {_named(others)}.\n"
                "Nothing was reloaded. Give every machine the same file, with those that it includes."
            )
        request = secrets.token_hex(8)
        return outcome(path, wanted, request, await _answers(bus, board, services, request, wait))


async def _running(board: HealthBoard, wanted: str) -> list[Health]:
    began = time.monotonic()
    await asyncio.sleep(_SHORTEST_LISTENING)
    while True:
        services = board.current()
        ready = not silent_services(services) and all(one.site_file.on_disk == wanted for one in services)
        if ready or time.monotonic() - began > _LONGEST_LISTENING:
            return services
        await asyncio.sleep(_LOOK_EVERY)


async def _answers(bus: Bus, board: HealthBoard, services: list[Health], request: str, wait: float) -> list[Health]:
    """The last word of each service, once all have answered or the time is up. One that falls silent stays listed."""
    heard, end = {(one.service, one.instance): one for one in services}, time.monotonic() + wait
    while time.monotonic() < end and any(request not in one.site_file.requests for one in heard.values()):
        await ask_all(bus, RELOAD, request)
        await asyncio.sleep(_LOOK_EVERY)
        heard |= {(one.service, one.instance): one for one in board.current()}
    return list(heard.values())


def outcome(path: Path, wanted: str, request: str, services: list[Health]) -> str:
    """What the services' answers come to. Raises unless the file is in force in all of the pipeline."""

    def those(condition: Callable[[Health], object]) -> list[Health]:
        return [one for one in services if request in one.site_file.requests and condition(one)]

    refusing = those(lambda one: one.site_file.refusal)
    taken = those(lambda one: not one.site_file.refusal and one.site_file.in_force == wanted)
    overtaken = those(lambda one: not one.site_file.refusal and one.site_file.in_force != wanted)
    unanswered = [one for one in services if request not in one.site_file.requests]
    lines = list(dict.fromkeys(one.site_file.refusal for one in refusing))
    if len(refusing) == len(services):
        raise InputError("\n".join([*lines, f"{path} is refused. The earlier file stays in force."]))
    if taken:
        lines.append(f"{path} is in force in {_named(taken)}.")
    if refusing:
        lines.append(f"It is refused by {_named(refusing)}, where the earlier file stays in force.")
    if overtaken:
        lines.append(f"The file was changed again before {_named(overtaken)} read it; reload once more.")
    if unanswered:
        lines.append(f"No answer has come from {_named(unanswered)}, so it is not known which file is in force there.")
    if silent := silent_services(services):
        lines.append(f"No {' or '.join(silent)} service was heard. One that starts reads the file by itself.")
    if silent or len(taken) < len(services):
        raise (InputError if refusing else GaslineError)("\n".join(lines))
    return lines[0]


def _named(services: Iterable[Health]) -> str:
    """`gasline run` calls all its services "local", which tells nobody anything."""
    *most, last = (one.service if one.instance == "local" else f"{one.service} ({one.instance})" for one in services)
    return f"{', '.join(most)} and {last}" if most else last
