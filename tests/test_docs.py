"""Every site-file example, gasline command and Python example in the docs is run, and every link is followed."""

import asyncio
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
import tomllib

import paho.mqtt.publish
import pytest
import tomli_w

from gasline.site import load_site
from tests.support.example_site import example_plc, write_example_site
from tests.support.modbus import NodeModbus
from tests.support.servers import ROOT, Gasline
from tests.support.site_text import EXAMPLE_SITE
from tests.support.waiting import eventually

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])


def blocks(*languages):
    found = ((page, re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.S | re.M)) for page in PAGES)
    return [pytest.param(text, id=page.stem) for page, pairs in found for kind, text in pairs if kind in languages]


def merged(under, over):
    if (
        not (isinstance(under, dict) and isinstance(over, dict))
        or "type" in over
        or "source" in over
        or "value" in over
    ):
        return over
    return under | {key: merged(under.get(key), value) for key, value in over.items()}


@pytest.mark.parametrize("text", blocks("toml"))
def test_a_site_file_example_loads_over_the_example_site(text, tmp_path, monkeypatch):
    for name in re.findall(r"\$\{(\w+)", text):
        monkeypatch.setenv(name, "https://example.org/only-a-test" if "URL" in name else "only-a-test-value")
    example = tomllib.loads(EXAMPLE_SITE.read_text())
    (tmp_path / "site.toml").write_text(tomli_w.dumps(merged(example, tomllib.loads(text))))
    assert load_site(tmp_path / "site.toml").runs


@pytest.mark.parametrize("text", blocks("python"))
def test_a_python_example_prints_what_its_comments_say(text, tmp_path):
    shutil.copy(EXAMPLE_SITE, tmp_path)
    done = subprocess.run([sys.executable, "-c", text], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stdout.splitlines() == re.findall(r"^print.*  # (.*)$", text, re.M), done.stderr


async def test_the_commands(tmp_path, mosquitto, influx):
    """On the example site with its servers, while the documented `gasline run` collects today and yesterday."""
    texts = [block.values[0] for block in blocks("sh", "console")]
    commands = [found for text in texts for found in re.findall(r"^(?:\$ )?(gasline .*?)(?: +#.*)?$", text, re.M)]
    assert len(commands) > 10
    ports = write_example_site(tmp_path, mosquitto, influx)
    corrector = NodeModbus(tmp_path, [(1, "holding", 100, "float32", 4012.5, "CDAB")])
    ports["502"] = corrector.port
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "empty").mkdir()
    environment = os.environ | {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}

    async def run(command):
        command = re.sub(r"(?<=127.0.0.1:)\d+", lambda found: str(ports[found[0]]), command)
        folder = tmp_path / "empty" if command == "gasline init" else tmp_path
        options = {"shell": True, "cwd": folder, "env": environment, "capture_output": True, "text": True}
        return await asyncio.to_thread(subprocess.run, command, **options)

    async def keep_publishing():
        while True:
            # One of the old two is in yesterday's gas day at any hour, also when the clocks have changed.
            # `check --connect` gets neither: it could hear an old one alone, and rightly call it stale.
            hours = (0,) if "--connect" in command else (25, 12, 0)
            co2 = [{"p": 20, "dp": 150, "t": 15, "ts": time.time() - 3600 * age} for age in hours]
            messages = [("north/co2", json.dumps(body), 1) for body in co2]
            messages.append(("north/weather", json.dumps({"air": -15, "ts": time.time()}), 1))
            await asyncio.to_thread(paho.mqtt.publish.multiple, messages, "127.0.0.1", mosquitto.port)
            await asyncio.sleep(1)

    async def succeeds(command):
        return (await run(command)).returncode == 0

    [running] = {command for command in commands if command.startswith("gasline run")}
    with corrector, Gasline(shlex.split(running)[1:], tmp_path / "run.log") as gasline:
        async with await example_plc(ports["4840"]):
            command, publisher = "", asyncio.create_task(keep_publishing())
            # The demo has its own test, and a report has to wait for its records.
            for command in sorted(set(commands) - {running, "gasline demo"}, key=lambda text: ("report" in text, text)):
                if command.startswith("gasline report"):
                    await eventually(lambda command=command: succeeds(command), command)
                else:
                    done = await run(command)
                    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
            publisher.cancel()
            assert await asyncio.to_thread(gasline.stop) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], anchor
