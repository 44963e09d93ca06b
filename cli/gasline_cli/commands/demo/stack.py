"""All that the demo runs: a broker, InfluxDB where it is installed, the simulated stations and the pipeline."""

import asyncio
import json
import logging
import shutil
from contextlib import AsyncExitStack
from pathlib import Path

from gasline import clock
from gasline.bus.embedded import nats_server, sole_use
from gasline.errors import InputError
from gasline.processes import free_port
from gasline.site import load_site
from gasline_cli.commands.demo.past import write_past
from gasline_cli.commands.demo.start_up import deliver_start_up
from gasline_cli.commands.demo.view import watch
from gasline_cli.runtime.supervisor import Supervised, supervise
from gasline_simulator.gateways import simulate
from gasline_simulator.stations import site_text

_MARK = "# The simulated stations of `gasline demo`."


async def run_demo(folder: Path, port: int, reloads: asyncio.Event) -> None:
    path = folder / "site.toml"
    if path.exists() and not path.read_bytes().startswith(_MARK.encode()):
        raise InputError(f"{path} is not the demo's and would be replaced; choose another --folder")
    async with AsyncExitStack() as stack:
        stack.enter_context(sole_use(folder))
        log = stack.enter_context((folder / "demo.log").open("a", buffering=1))
        logging.basicConfig(stream=log, format="%(asctime)s demo    %(levelname)-7s %(message)s", force=True)
        output = {"stdout": log, "stderr": log}

        console, broker = free_port(port), free_port()
        text = site_text(console=console, opcua=free_port(), mqtt=broker, modbus=free_port())
        await stack.enter_async_context(Supervised("broker", _broker(folder, broker), **output).running())
        if influxd := await _influxd():
            influx = free_port()
            text += f'\n[influxdb]\nurl = "http://127.0.0.1:{influx}"\n'
            await stack.enter_async_context(Supervised("influxd", _influx(influxd, folder, influx), **output).running())
            history = f"InfluxDB at http://127.0.0.1:{influx}, database gasline"
        else:
            history = "none beyond the last minutes, because influxd (InfluxDB 1.x) is not on PATH"
        path.write_text(text, "utf-8")

        site, start = load_site(path), clock.now()
        is_new = await write_past(site, start)

        address = f"http://127.0.0.1:{console}"
        print(f"Console:   {address}\nHistory:   {history}\nSite file: {path}\nLog:       {log.name}", flush=True)
        async with asyncio.TaskGroup() as group:
            group.create_task(supervise(path, reloads, **output))
            group.create_task(simulate(site, start))
            group.create_task(watch(address))
            if is_new:
                group.create_task(deliver_start_up(site, start))


def _broker(folder: Path, port: int) -> list[str | Path]:
    """The stations' broker is a nats-server of its own, which every gasline has, speaking MQTT."""
    config = {
        "server_name": "demo-broker",
        "listen": "127.0.0.1:-1",
        "jetstream": {"store_dir": str(folder / "broker")},
        "mqtt": {"listen": f"127.0.0.1:{port}"},
    }
    (folder / "broker.conf").write_text(json.dumps(config, ensure_ascii=False), "utf-8")
    return [nats_server(), "--config", folder / "broker.conf"]


async def _influxd() -> str | None:
    """InfluxDB 2 has the same program name, and needs an account before it takes anything."""
    if (program := shutil.which("influxd")) is None:
        return None
    process = await asyncio.create_subprocess_exec(program, "version", stdout=asyncio.subprocess.PIPE)
    return program if b" v1." in (await process.communicate())[0] else None


def _influx(program: str, folder: Path, port: int) -> list[str | Path]:
    meta, data, wal = (
        json.dumps(str(folder / "influxdb" / name), ensure_ascii=False) for name in ("meta", "data", "wal")
    )
    lines = [
        "reporting-disabled = true",
        f'bind-address = "127.0.0.1:{free_port()}"',
        f"[meta]\ndir = {meta}",
        f"[data]\ndir = {data}\nwal-dir = {wal}\nquery-log-enabled = false",
        "[monitor]\nstore-enabled = false",
        '[logging]\nlevel = "warn"\nsuppress-logo = true',
        f'[http]\nbind-address = "127.0.0.1:{port}"\nlog-enabled = false',
    ]
    (folder / "influxdb.conf").write_text("\n".join(lines), "utf-8")
    return [program, "run", "-config", folder / "influxdb.conf"]
