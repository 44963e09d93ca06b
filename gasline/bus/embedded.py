"""The private nats-server of a site without a `[bus]` table."""

import fcntl
import json
import re
import secrets
import shutil
import subprocess
import sysconfig
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from pathlib import Path

from gasline.bus.address import Address, read_address, write_address, write_private
from gasline.bus.connection import Bus, connect
from gasline.errors import GaslineError
from gasline.processes import child, free_port
from gasline.site import Site

_OLDEST_SERVER = (2, 11)


class FolderInUse(GaslineError):
    pass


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
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        lock = (data_dir / "lock").open("a")
    except OSError as error:
        raise GaslineError(f"the data folder {data_dir} cannot be used: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FolderInUse(f"another gasline is already running on {data_dir}; stop it first") from None
        yield


def prepare_server(data_dir: Path) -> list[str]:
    """Write the server's configuration and address, and return its command. The caller holds `sole_use`."""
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
async def visit(site: Site) -> AsyncIterator[Bus]:
    """The site's bus for a short command. An embedded server that is not running is started for the visit."""
    async with AsyncExitStack() as stack:
        data_dir = site.settings.data_dir
        if not site.bus.servers:
            if read_address(data_dir) is None:
                raise GaslineError(f"{data_dir} holds no data yet; `gasline run` collects it")
            try:
                stack.enter_context(sole_use(data_dir))
            except FolderInUse:
                pass
            else:
                await stack.enter_async_context(child(prepare_server(data_dir)))
        yield await stack.enter_async_context(connect(site, patience=20, configure=False))
