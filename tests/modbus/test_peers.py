"""Against modbus-serial: over TCP, in Enron's dialect, and over a serial line."""

import asyncio
import math
import tomllib

import pytest

from gasline.quality import InputState
from tests.support.commands import invoke
from tests.support.ingest import GAS, collecting, run_table
from tests.support.modbus import NodeModbus, SerialLine, modbus_site
from tests.support.waiting import eventually

NUMBERS = {
    "int16": -12345,
    "uint16": 54321,
    "int32": -123456789,
    "uint32": 3123456789,
    "float32": 4012.53125,
    "int64": -1234567890123456,
    "uint64": 8234567890123456,
    "float64": 4012.123456789012,
}
ORDERS = {
    "16": "AB BA",
    "32": "ABCD CDAB BADC DCBA",
    "64": "ABCDEFGH GHEFCDAB BADCFEHG HGFEDCBA CDABGHEF EFGHABCD DCBAHGFE FEHGBADC",
}
LAYOUT = [
    (1, "holding", 1000 + 4 * place, encoding, NUMBERS[encoding], order)
    for place, (encoding, order) in enumerate((one, order) for one in NUMBERS for order in ORDERS[one[-2:]].split())
]
STATION = [
    (1, "holding", 100, "float32", 4012.5, "CDAB"),
    (1, "holding", 102, "float32", 18.75, "CDAB"),
    (1, "holding", 104, "int16", -52),
    (1, "holding", 105, "uint16", 0b100),
    (1, "holding", 110, "float32", "NaN"),
    (1, "holding", 112, "float32", 40_000_000),
    (1, "input", 100, "uint16", 77),
    (2, "holding", 100, "float32", 250.5),
    *((1, "coil", address, "bit", address == 9) for address in range(12)),
    (1, "discrete", 9, "bit", False),
]
ENRON = [
    (1, "coil", 1001, "bit", True),
    (1, "holding", 3001, "int16", -7),
    (1, "holding", 5001, "int32", 123456789),
    *((1, "holding", 7001 + place, "float32", 100.5 + place) for place in range(70)),
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with NodeModbus(tmp_path_factory.mktemp("modbus"), LAYOUT + STATION) as started:
        yield started


@pytest.fixture(scope="module")
def enron(tmp_path_factory):
    with NodeModbus(tmp_path_factory.mktemp("enron"), ENRON, enron=True) as started:
        yield started


async def first_values(site):
    async with collecting(site) as got:
        await eventually(lambda: all(got[run] for run in site.runs), "a poll")
    return {run: got[run][0].value for run in site.runs}


async def test_every_encoding_in_every_order(server, site_from):
    inputs = {
        f"{kind} {order}": f'register = {address}, encoding = "{kind}", order = "{order}"'
        for _, _, address, kind, _, order in LAYOUT
    }
    [address] = [row[2] for row in LAYOUT if row[3::2] == ("float64", "GHEFCDAB")]
    inputs["float64 by four letters"] = f'register = {address}, encoding = "float64", order = "CDAB"'
    assert await first_values(site_from(modbus_site(server.url, inputs))) == {
        name: NUMBERS[name.split()[0]] for name in inputs
    }


async def test_tables_bits_references_and_devices(server, site_from):
    cases = {
        'device = 1, reference = 40101, encoding = "float32", order = "CDAB"': 4012.5,
        'device = 1, reference = 400103, encoding = "float32", order = "CDAB"': 18.75,
        'device = 1, reference = 30101, encoding = "uint16"': 77,
        'device = 1, register = 100, table = "input", encoding = "uint16"': 77,
        'device = 2, register = 100, encoding = "float32"': 250.5,
        "device = 1, register = 105, bit = 2": 1,
        "device = 1, register = 105, bit = 1": 0,
        'device = 1, register = 0, table = "coil"': 0,
        'device = 1, reference = "00010"': 1,
        "device = 1, reference = 10010": 0,
    }
    inputs = {f"case {place}": keys for place, keys in enumerate(cases)}
    assert list((await first_values(site_from(modbus_site(server.url, inputs)))).values()) == list(cases.values())


async def test_enron_registers_give_their_own_encoding(enron, site_from):
    inputs = {str(row[2]): f"register = {row[2]}" for row in ENRON}
    site = site_from(modbus_site(enron.url, inputs, 'dialect = "enron"'))
    assert await first_values(site) == {str(row[2]): row[4] for row in ENRON}


async def test_an_enron_device_read_as_standard_gives_no_value_and_a_hint(enron, site_from):
    async with collecting(site_from(modbus_site(enron.url, {"a": 'register = 7001, encoding = "float32"'}))) as got:
        await eventually(lambda: len(got["a"]) > 10, "some polls")
    assert {one.state for one in got["a"]} == {InputState.BAD}
    assert 'dialect = "enron"' in got.sink.absences[0]


async def test_nan_is_bad_and_a_float_counter_that_skips_units_is_uncertain(server, site_from):
    counter = 'source = "plc", register = 112, encoding = "float32", unit = "m3"'
    inputs = {"nan": 'register = 110, encoding = "float32"', "large": 'register = 112, encoding = "float32"'}
    async with collecting(site_from(modbus_site(server.url, inputs) + run_table("v", volume_counter=counter))) as got:
        await got.becomes("v", InputState.UNCERTAIN)
    assert (got["nan"][0].state, got["large"][0].state, got["v"][0].value) == (InputState.BAD, 0, 40_000_000)
    assert "steps of 4" in got.health.rejections[-1].reason


async def test_a_serial_line_with_a_dead_device_and_a_refused_register_that_is_then_unplugged(tmp_path, site_from):
    inputs = {
        "a": 'device = 1, register = 100, encoding = "float32", order = "CDAB"',
        "refused": 'device = 1, register = 106, encoding = "uint16"',
        "b": 'device = 2, register = 100, encoding = "float32"',
        "dead": 'device = 3, register = 100, encoding = "float32"',
    }
    with SerialLine(tmp_path) as cable, NodeModbus(tmp_path, STATION, path=cable.theirs) as devices:
        async with collecting(site_from(modbus_site(cable.url, inputs, poll="0.2 s", timeout="0.5 s"))) as got:
            await got.sees("a", 4012.5)
            await got.sees("b", 250.5)
            await got.becomes("refused", InputState.BAD)
            await got.becomes("dead", InputState.STALE)
            rival = await asyncio.to_thread(invoke, "browse", cable.url, "--registers", "100-101")
            assert "another program has it" in rival.errors

            devices.kill()
            cable.stop()
            await got.goes_down("there is no such port")
            await got.becomes("b", InputState.STALE)
            cable.start()
            devices.start()
            await got.becomes("b", InputState.GOOD)
    for run, truth in {"a": {4012.5}, "b": {250.5}, "refused": set(), "dead": set()}.items():
        assert {value for value in got.values(run) if not math.isnan(value)} == truth


def pasted(output, value):
    """The keys of each printed line that shows a value."""
    lines = [line for line in output.splitlines() if line.endswith(f"  # {value}")]
    return [tomllib.loads(line.removeprefix("# "))["INPUT"] for line in lines]


def test_browse_finds_the_order_and_its_lines_pass_the_check(server, tmp_path):
    done = invoke("browse", server.url, "--registers", "100-111")
    assert done.status == 0
    assert done.errors.startswith("device 1, holding register 106 to 109: the device refuses it: illegal data address")
    keys = {"source": "rtu", "device": 1, "register": 100, "encoding": "float32", "order": "CDAB", "unit": ""}
    assert pasted(done.output, 4012.5) == [keys]

    def line(value, unit):
        found = next(line for line in done.output.splitlines() if line.endswith(f"  # {value}"))
        return found[found.index("{") + 1 : found.index("}")].replace('unit = ""', f'unit = "{unit}"')

    inputs = {"pressure": line(4012.5, "kPa"), "differential_pressure": line(18.75, "kPa")}
    text = done.output + GAS + run_table("a", **inputs, temperature=line(-52, "0.1 degC"))
    (tmp_path / "site.toml").write_text(text)
    checked = invoke("check", tmp_path / "site.toml", "--connect")
    assert checked.status == 0, checked.output + checked.errors
    assert "(sent as 4012.5)" in checked.output and "-5.2 degC" in checked.output

    (tmp_path / "site.toml").write_text(text.replace("register = 104,", "register = 40105,"))
    checked = invoke("check", tmp_path / "site.toml", "--connect")
    assert checked.status == 1
    assert "if 40105 is the manual's number, write reference = 40105" in checked.output


def test_browse_of_other_tables_and_of_enron(server, enron):
    coils = invoke("browse", server.url, "--registers", "0-11", "--table", "coil")
    assert [keys["register"] for keys in pasted(coils.output, 1)] == [9]
    done = invoke("browse", enron.url, "--registers", "7001-7070", "--dialect", "enron", "--match", "ABCD")
    assert tomllib.loads(done.output)["sources"]["rtu"]["dialect"] == "enron"
    assert [keys["register"] for keys in pasted(done.output, 169.5)] == [7070]
    assert "There is more" in invoke("browse", server.url, "--registers", "100-103", "--limit", "1").errors


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "--registers 100-139"),
        ("--registers 9-3", "--registers 100-139"),
        ("--registers 65535-65536", "--registers 100-139"),
        ("--registers 1 --table holdings", "choose from holding, input"),
        ("--registers 30-40 --dialect enron", "Enron's ranges"),
        ("--registers 7001 --dialect daniel", "choose from standard, enron"),
        ("--registers 500-503", "illegal data address (exception 2); check --device"),
    ],
)
def test_browse_says_what_is_wrong(server, options, words):
    done = invoke("browse", server.url, *options.split())
    assert done.status != 0 and words in done.errors and len(done.errors.splitlines()) == 1
