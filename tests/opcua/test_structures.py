"""Fields of a server's own structures. The bodies are packed here, so the client has only the definitions."""

import asyncio
import random
import struct
from pathlib import Path

import pytest
from asyncua import ua
from asyncua.common.structures104 import new_enum, new_struct, new_struct_field

from gasline.errors import InputError
from gasline.quality import InputState
from gasline_ingest.opcua.browse import browse
from gasline_ingest.opcua.connection import open_session
from gasline_ingest.opcua.listing import input_lines
from gasline_ingest.opcua.structures import Structures, Undecoded
from tests.support.ingest import collecting, run_table, value_at
from tests.support.opcua import Link, Plc, node_input, plc_site
from tests.support.waiting import eventually

KIND = ua.VariantType


def body(first, second, spare=None):
    """A station: a mask for its optional field, an enumeration, two runs, an array, the optional field and a union."""
    runs = b"".join(struct.pack("<i2sf", 2, b"PT", pressure) for pressure in (first, second))
    optional = b"" if spare is None else struct.pack("<d", spare)
    head = struct.pack("<Iii", spare is not None, 1, 2)
    return head + runs + struct.pack("<i2d", 2, 96.5, 3.5) + optional + struct.pack("<Ih", 2, -7)


@pytest.fixture
async def station():
    """A server whose node S is empty at first, and a function that gives it a body."""
    async with Plc() as plc:
        server, field = plc.server, new_struct_field
        mode = await new_enum(server, 2, "Mode", ["Off", "On"])
        run, _ = await new_struct(server, 2, "Run", [field("Tag", KIND.String), field("P", KIND.Float)])
        either = [field("Scaled", KIND.Double), field("Raw", KIND.Int16)]
        signal, _ = await new_struct(server, 2, "Signal", either, is_union=True)
        fields = [
            field("Mode", mode),
            field("Runs", run, array=True),
            field("Gas", KIND.Double, array=True),
            field("Spare", KIND.Double, optional=True),
            field("Signal", signal),
        ]
        whole, [encoding] = await new_struct(server, 2, "Station", fields)
        node, empty = ua.NodeId("S", 2), ua.ExtensionObject()
        plc.nodes["S"] = await server.nodes.objects.add_variable(node, "2:S", empty, datatype=whole.nodeid)
        yield plc, lambda packed: plc.set("S", ua.ExtensionObject(encoding.nodeid, packed))


def site_with(url, paths, keys=""):
    runs = "".join(run_table(name, pressure=node_input("S", extra)) for name, extra in paths.items())
    return plc_site(url, [], f'security = "none"\n{keys}') + runs


@pytest.mark.parametrize("mode", ["subscribe", "poll"])
async def test_fields_are_named_by_path(station, site_from, mode):
    plc, write = station
    await write(body(40.5, 41.5))
    paths = {
        "second": 'path = "Runs[1].P"',
        "gas": 'path = "Gas", element = 1',
        "raw": 'path = "Signal.Raw"',
        "spare": 'path = "Spare"',
        "wrong": 'path = "Runs[0].Q"',
        "whole": "",
    }
    async with collecting(site_from(site_with(plc.url, paths, f'mode = "{mode}"'))) as got:
        await got.sees("second", 41.5)
        await got.becomes("spare", InputState.MISSING)
        time = await write(body(42.5, 43.5, spare=1.25))
        assert await got.sees("second", 43.5) == (time, 43.5, InputState.GOOD)
        await got.sees("spare", 1.25)
        assert {one.state for one in got["second"]} == {InputState.GOOD}
        assert (set(got.values("gas")), set(got.values("raw"))) == ({3.5}, {-7.0})
        reasons = {channel.run: got.sink.absences.get(channel.index) for channel in got.channels}
        assert reasons["wrong"] == 'the value has no field "Runs[0].Q"; there are Tag, P'
        assert "name a field as `path`; there are Mode, Runs" in reasons["whole"]

        await write(body(44.5, 45.5) + b"\0")
        await got.becomes("second", InputState.BAD)
        assert 45.5 not in got.values("second")


async def test_a_structure_that_is_empty_at_first_and_its_history(station, site_from):
    plc, write = station
    await plc.historize("S")
    async with Link(plc) as link, collecting(site_from(site_with(link.url, {"run": 'path = "Runs[0].P"'}))) as got:
        await got.becomes("run", InputState.MISSING)
        await write(body(1.0, 0.0))
        await got.sees("run", 1.0)
        link.cut()
        await got.goes_down()
        missed = []
        for value in (2.0, 3.0, 4.0):
            missed.append((await write(body(value, 0.0)), value, InputState.GOOD))
            await asyncio.sleep(0.01)
        link.mend()
        await eventually(lambda: [value_at(got["run"], time) for time, _, _ in missed] == missed)


async def test_browse_offers_each_numeric_field(station, site_from):
    plc, write = station
    await write(body(40.5, 41.5))
    table = site_from(site_with(plc.url, {"run": ""})).sources["plc"]
    variables, more = await browse(table, Path(), "", 500)
    assert not more
    assert [(one.field, one.value) for one in variables if one.value is not None] == [
        ("Mode", 1),
        ("Runs[0].P", 40.5),
        ("Runs[1].P", 41.5),
        ("Gas", [96.5, 3.5]),
        ("Signal.Raw", -7),
    ]
    assert 's=S", path = "Runs[1].P", unit = "" }  # S: 41.5' in "\n".join(input_lines("plc", variables))
    variables, more = await browse(table, Path(), "", 2)
    assert (len(variables), more) == (2, True)


async def test_a_damaged_body_never_raises(station, site_from):
    plc, write = station
    await write(whole := body(40.5, 41.5, 1.0))
    encoding, chance = (await plc.nodes["S"].read_value()).TypeId, random.Random(6)
    async with open_session(site_from(site_with(plc.url, {"run": ""})).sources["plc"], Path()) as session:
        structures = Structures(session)
        await structures.read([plc.nodes["S"].nodeid])
    for length in range(len(whole)):
        assert isinstance(structures.plain(ua.ExtensionObject(encoding, whole[:length])), Undecoded)
    for _ in range(2000):
        damaged = bytearray(whole)
        damaged[chance.randrange(len(whole))] = chance.randrange(256)
        assert isinstance(structures.plain(ua.ExtensionObject(encoding, bytes(damaged))), dict | Undecoded)


async def test_a_standard_structure_of_an_independent_server(node_plc, site_from):
    table = site_from(plc_site(node_plc.url, ["ranged"])).sources["plc"]
    async with open_session(table, Path()) as session:
        structures = Structures(session)
        [(status, _)] = await structures.read([ua.NodeId(ua.ObjectIds.Server_ServerStatus)])
        # The same value as an unknown type, to be decoded by this server's own definitions.
        [data] = await session.read([ua.NodeId(ua.ObjectIds.Server_ServerStatus)])
        packed = ua.ua_binary.struct_to_binary(data.Value.Value)
        unknown = ua.ExtensionObject(ua.NodeId(ua.ObjectIds.ServerStatusDataType_Encoding_DefaultBinary), packed)
        await structures.learn([(ua.NodeId(ua.ObjectIds.Server_ServerStatus), structures.plain(unknown))])
    decoded = structures.plain(unknown)
    assert decoded["BuildInfo"] == status["BuildInfo"]
    assert (decoded["State"], decoded["SecondsTillShutdown"]) == (0, 0)


@pytest.mark.parametrize(
    ("each", "words"),
    [('path = "Runs[Tag=PT].P"', "is not a field of a structure"), ('path = "P", deadband = "1 kPa"', "no `deadband`")],
)
def test_mistakes(site_from, each, words):
    with pytest.raises(InputError, match=words):
        site_from(plc_site("opc.tcp://127.0.0.1:4840", "P", each=each))
