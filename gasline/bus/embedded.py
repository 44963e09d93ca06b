"""The private nats-server of a site without a `[bus]` table.

Two locks guard the data folder. `lock` is that of `gasline run` alone, so a second one is refused at once.
`nats-server.lock` belongs to whoever runs the server just now, be that a short command, and is waited for.
"""

import asyncio
import fcntl
import json
import logging
import re
import secrets
import shutil
import subprocess
import sysconfig
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from typing import IO

from gasline.bus.address import Address, read_address, write_address, write_private
from gasline.bus.connection import connect
from gasline.bus.jetstream import Bus
from gasline.errors import GaslineError
from gasline.processes import child, free_port
from gasline.site import Site

log = logging.getLogger(__name__)

_OLDEST_SERVER = (2, 11)
_LOOK_EVERY = 0.05
# How long a visit waits for a shared bus.
_SHARED_PATIENCE = 20.0
# How long anybody waits for an embedded server, which may have a large store to open.
EMBEDDED_PATIENCE = 120.0


def nats_server() -> str:
    """The nats-server on PATH if it is recent enough, else the one that was installed with gasline."""
    for folder in (None, sysconfig.get_path("scripts"), sysconfig.get_path("scripts", "posix_user")):
        if program := shutil.which("nats-server", path=folder):
            answer = subprocess.run([program, "--version"], capture_output=True, text=True, check=False).stdout
            if (found := re.search(r"(\d+)\.(\d+)", answer)) and (int(found[1]), int(found[2])) >= _OLDEST_SERVER:
                return program
    raise GaslineError("nats-server 2.11 or later was not found; put it on PATH, or give [bus] servers")


@contextmanager
def sole_use(data_dir: Path) -> Iterator[None]:
    """Keep a second copy out of the data folder. The lock ends with the process, however that ends."""
    with _lock_file(data_dir / "lock") as lock:
        if not _locked(lock):
            raise GaslineError(f"another gasline is already running on {data_dir}; stop it first")
        yield


@asynccontextmanager
async def reserve_server(data_dir: Path) -> AsyncIterator[int]:
    """Wait until no other server runs on the folder, and give the lock's descriptor.

    The server is to inherit it: one that is killed with its parent then keeps the lock until its port is free.
    """
    with _lock_file(data_dir / "nats-server.lock") as lock:
        if not _locked(lock):
            log.info("waiting until another command has stopped its nats-server on %s", data_dir)
            while not _locked(lock):
                await asyncio.sleep(_LOOK_EVERY)
        yield lock.fileno()


def _lock_file(path: Path) -> IO[str]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("a")
    except OSError as error:
        raise GaslineError(f"the data folder {path.parent} cannot be used: {error.strerror}") from None


def _locked(file: IO[str]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def prepare_server(data_dir: Path) -> list[str]:
    """Write the server's configuration and address, and return its command. The caller holds `reserve_server`."""
    known = read_address(data_dir)
    address = Address(free_port(known.port if known else 0), known.token if known else secrets.token_hex(24))
    config = {
        "listen": f"127.0.0.1:{address.port}",
        "authorization": {"token": f"{address.token}"},
        "log_file": str(data_dir / "nats-server.log"),
        "log_size_limit": 5_000_000,
        "log_max_num": 2,
        # The streams have their own limits, and the disk is watched: the server need not reserve room for them.
        "jetstream": {"store_dir": str(data_dir), "sync_interval": "always", "max_file_store": 1 << 50},
    }
    write_private(data_dir / "nats-server.conf", json.dumps(config, indent=2, ensure_ascii=False).encode())
    write_address(data_dir, address)
    return [nats_server(), "--config", str(data_dir / "nats-server.conf")]


@asynccontextmanager
async def visit(site: Site, *, stands_in: bool = True) -> AsyncIterator[Bus]:
    """The site's bus for a short command, which runs the embedded server itself whenever nobody else does.

    A service's visit leaves that to `gasline run`, with `stands_in` false.
    """
    data_dir, embedded = site.settings.data_dir, stands_in and not site.bus.servers
    if embedded and read_address(data_dir) is None:
        raise GaslineError(f"{data_dir} holds no data yet; `gasline run` collects it")
    patience = EMBEDDED_PATIENCE if embedded else _SHARED_PATIENCE
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(_stand_in(data_dir))] if embedded else []
            # Lets it write its address, if the server is ours from the start.
            await asyncio.sleep(0)
            async with connect(site, patience=patience, configure=False) as bus:
                tasks.append(group.create_task(_give_up_when_away(bus, patience)))
                yield bus
            for task in tasks:
                task.cancel()
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


async def _stand_in(data_dir: Path) -> None:
    """If the server that a visit joined stops, ours takes its address, and the visit goes on as after a restart."""
    async with reserve_server(data_dir) as lock, child(prepare_server(data_dir), pass_fds=[lock]) as server:
        await server.wait()
    raise GaslineError(f"nats-server has ended; {data_dir / 'nats-server.log'} may say why")


async def _give_up_when_away(bus: Bus, patience: float) -> None:
    seen = time.monotonic()
    while time.monotonic() - seen < patience:
        await asyncio.sleep(_LOOK_EVERY)
        if bus.client.is_connected:
            seen = time.monotonic()
    raise GaslineError("the bus went away and has not come back")
