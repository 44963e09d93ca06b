"""`gasline check` on site files that load, and are likely wrong all the same."""

import asyncio
import socket

import pytest

from tests.support.commands import invoke
from tests.support.opcua import NodePlc
from tests.support.servers import free_port


@pytest.fixture
def check(tmp_path):
    def check(changes, *options, status=0):
        """The warnings for the file of `gasline init` with these changes."""
        (path := tmp_path / "site.toml").unlink(missing_ok=True)
        invoke("init", path)
        text = path.read_text()
        for old, new in ({"127.0.0.1:8480": "127.0.0.1:0"} | changes).items():
            assert old in text
            text = text.replace(old, new)
        path.write_text(text)
        done = invoke("check", path, *options)
        assert done.status == status, done.output + done.errors
        return [line for line in done.output.splitlines() if "Warning:" in line] or done.errors

    return check


def test_the_first_file_has_none(check):
    assert not check({})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Run1.DP": "Run1.P"}, "differential_pressure: it reads the same node as runs.run-1.inputs.pressure"),
        ({'"80 mm"': '"800 mm"'}, "thermowell.immersion: 800 mm does not fit across a pipe of 150 mm"),
        ({'"75 mm"': '"7.5 mm"'}, "(diameter ratio 0.05) is outside the limits of ISO 5167"),
        ({'"75 mm"': '"120 mm"'}, "(diameter ratio 0.8) is outside"),
    ],
)
def test_a_likely_mistake_is_named(check, changes, words):
    (warning,) = check(changes)
    assert words in warning


def test_runs_may_share_the_air_and_the_pressure_but_not_a_flow_signal(check, tmp_path):
    check({})
    run = "[runs.run-1]" + (tmp_path / "site.toml").read_text().partition("[runs.run-1]")[2]
    (warning,) = check({"# One table for each meter run.": run.replace("runs.run-1", "runs.run-0")})
    assert "runs.run-1.inputs.differential_pressure: it reads the same node as runs.run-0" in warning


def test_the_console_s_port_is_taken(check):
    with socket.create_server(("127.0.0.1", port := free_port())):
        (warning,) = check({"127.0.0.1:8480": f"127.0.0.1:{port}"})
    assert f"127.0.0.1:{port} is in use" in warning


@pytest.mark.parametrize(
    ("written", "meant"),
    [("CH4", "methane"), ("dp", "differential_pressure"), ("co2", "carbon_dioxide"), ("T", "temperature")],
)
def test_a_formula_or_a_short_name_leads_to_its_input(check, written, meant):
    assert f'the nearest is "{meant}"' in check({"wind_speed =": f"{written} ="}, status=2)


async def test_a_unit_that_is_not_the_node_s_own(check, tmp_path):
    with NodePlc(tmp_path) as plc:
        nodes = {"Run1.P": "bar", "Run1.DP": "pascal", "Run1.T": "bar", "Air.T": "degree_Celsius"}
        for name, unit in nodes.items():
            await plc.tell(do="analog", name=name, value=20.0, unit=unit)
        listed = (await asyncio.to_thread(invoke, "browse", plc.url)).output
        namespace = listed.partition('node = "')[2].partition(";s=")[0]
        changes = {
            '"opc.tcp://127.0.0.1:4840"': f'"{plc.url}"\nsecurity = "none"',
            "nsu=urn:example:plc": namespace,
        }
        first, second = await asyncio.to_thread(check, changes, "--connect", "--wait", 90)
    assert 'differential_pressure: the node declares "Pa", which is not the input\'s `unit`' in first
    assert 'temperature: the node declares "bar", a unit of' in second
