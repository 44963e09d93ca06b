"""`gasline init`, `check` and `browse`, as a new user meets them."""

import asyncio
import json
import re
import tomllib

import pytest
from asyncua import ua
from paho.mqtt.publish import single

from gasline import clock
from tests.support.commands import invoke
from tests.support.ingest import GAS, collecting, run_table
from tests.support.opcua import Certificate, NodePlc, Plc, node_input, plc_site
from tests.support.servers import free_port


async def command(*arguments):
    return await asyncio.to_thread(invoke, *arguments)


def pasted(output, marker, name, unit="kPa"):
    """The line of a listing that holds `marker`, as a user would complete it."""
    line = next(line for line in output.splitlines() if marker in line)
    return line.replace("# INPUT", name).replace('unit = ""', f'unit = "{unit}"')


def test_init_writes_a_valid_file_and_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("init").status == 0
    checked = invoke("check", "site.toml")
    assert (checked.status, checked.output.splitlines()[0]) == (0, "site.toml is valid: 1 run, 1 source.")
    assert "Off for run-1:\n  thermal expansion" in checked.output
    (tmp_path / "site.toml").write_text("mine")
    again = invoke("init")
    assert (again.status, (tmp_path / "site.toml").read_text()) == (2, "mine")
    assert "site.toml exists" in again.errors
    assert invoke("init", "no/folder.toml").status == 2


def test_what_the_first_file_offers_in_comments_is_valid_too(tmp_path, monkeypatch):
    for name in ("INFLUX_TOKEN", "PLC_PASSWORD"):
        monkeypatch.setenv(name, "secret")
    invoke("init", path := tmp_path / "site.toml")
    text = re.sub(r"^(pressure|temperature) = \{.*\n", "", path.read_text(), flags=re.M).replace(
        '"..."', f'"{"a" * 64}"'
    )
    path.write_text(re.sub(r"^# (?=\[|\w+ = )", "", text, flags=re.M))
    assert invoke("check", path).output.startswith(f"{path} is valid: 1 run, 2 sources.")


def test_check_tells_an_archive_site_from_an_incomplete_one(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(GAS + "".join(run_table(f"run {number}") for number in range(200)))
    done = invoke("check", path)
    assert done.status == 0 and "it serves `gasline replay` and `gasline explain`" in done.output
    assert "Off for all 200 runs:" in done.output and len(done.output.splitlines()) < 15
    path.write_text(GAS + run_table("a", pressure='value = "4 MPa"'))
    done = invoke("check", path)
    assert done.status == 2 and "runs.a.inputs: `temperature` is missing" in done.errors


def unheard(done):
    return re.search("no answer within|has come|nothing came in", done.output)


async def test_connect_shows_each_input_and_leaves_a_running_source_alone(
    site_from, tmp_path, mosquitto, nats, monkeypatch
):
    monkeypatch.setattr("gasline_cli.commands.check.connections._BUS_PATIENCE", 90)
    single(
        "air",
        json.dumps({"ts": clock.now() / 1e6 - 120, "t": 5.5}),
        retain=True,
        hostname="127.0.0.1",
        port=mosquitto.port,
    )
    single("wind", "{junk\x1b", retain=True, hostname="127.0.0.1", port=mosquitto.port)
    async with Plc({"P": 40.0, "T": 2800.0}) as plc:
        run = run_table(
            "[b]ввод",
            pressure=node_input("P", unit="barg"),
            barometric_pressure='value = "100 kPa"',
            temperature=node_input("T", unit="degC"),
            differential_pressure=node_input("DP"),
            ambient_temperature='source = "field", topic = "air", path = "t", unit = "degC"',
            wind_speed='source = "field", topic = "wind", path = "v", unit = "m/s"',
            relative_humidity='source = "dead", node = "ns=2;i=5", unit = "%"',
        )
        site = site_from(f"""
            bus.servers = ["{nats.url}"]
            influxdb = {{ url = "http://127.0.0.1:{free_port()}", database = "gasline" }}
            sources.field = {{ type = "mqtt", url = "{mosquitto.url}", time_path = "ts" }}
            sources.dead = {{ type = "opcua", url = "opc.tcp://127.0.0.1:{free_port()}" }}
            {plc_site(plc.url, [])}{run}""")
        async with collecting(site, "field") as running:
            await running.sees(("[b]ввод", "ambient_temperature"), 5.5)
            since, wait = running.health.since, 2
            # A busy machine may need longer to hear everything.
            while unheard(done := await command("check", tmp_path / "site.toml", "--connect", "--wait", wait)):
                wait *= 2
                assert wait < 60, done.output
            assert running.health.connected and running.health.since == since
    for line in (
        r"\[b\]ввод +pressure +4000 kPa gauge \(sent as 40\) +\d+\.\d s old",
        r"temperature +2800 degC .* OUT OF RANGE \(-100 degC to 250 degC\)",
        r"differential_pressure +NO VALUE +the server has no such node",
        r"ambient_temperature +5\.5 degC \(sent as 5\.5\) +[12]\d\d\.\d s old",
        r"wind_speed +NO VALUE +a message was rejected",
        r"1 rejected:\n +wind: .*junk�",
        r"Source dead .*DOWN: the connection is refused",
        r"by its index \(ns=\) in 1 input",
        r"Bus: JetStream answers",
        r"InfluxDB: FAILED",
    ):
        assert re.search(line, done.output), done.output
    assert done.status == 1
    assert done.errors == "Not working: 1 input of field, source dead, 2 inputs of plc, InfluxDB.\n"


async def test_from_browse_to_live_values(tmp_path):
    odd = 'Тиск "1"; ${HOME}\\\x1b'
    async with Plc({odd: 4000.0, "DP": 12.5, "Both": [1.0, 9.5], "Name": "north"}) as plc:
        listed = await command("browse", plc.url)
        assert listed.status == 0 and "\x1b" not in listed.output and "north" not in listed.output
        inputs = [
            pasted(listed.output, "Тиск", "pressure"),
            pasted(listed.output, "s=DP", "differential_pressure"),
            pasted(listed.output, "s=Both", "temperature", "degC").replace("element = 0", "element = 1"),
        ]
        (path := tmp_path / "site.toml").write_text(listed.output + GAS + run_table("a") + "\n".join(inputs))
        done = await command("check", path, "--connect", "--wait", 90)
        assert done.status == 0, done.output
        assert all(value in done.output for value in ("4000 kPa", "12.5 kPa", "9.5 degC", "Bus: private"))
        assert not plc.server.iserver.subscription_service.subscriptions

        narrowed = await command("browse", "plc", "--site", path, "--match", "s=dp")
        assert narrowed.output.count("# INPUT =") == 1
        cut = await command("browse", plc.url, "--limit", 1)
        assert cut.output.count("# INPUT =") == 1 and "There is more" in cut.errors


async def test_the_first_station_as_the_manual_tells_it(tmp_path):
    invoke("init", path := tmp_path / "site.toml")
    async with Plc({"P": 4000.0, "DP": 12.5, "T": 9.5}) as plc:
        listed = (await command("browse", plc.url)).output
        table = "\n".join(line for line in listed.splitlines() if "# INPUT" not in line)
        inputs = [
            pasted(listed, 's=P"', "pressure"),
            pasted(listed, 's=DP"', "differential_pressure"),
            pasted(listed, 's=T"', "temperature", "degC"),
        ]
        first = re.sub(r'^\w+ = \{ source = "example".*\n', "", path.read_text(), flags=re.M)
        path.write_text("\n".join([first, *inputs, table]))
        done = await command("check", path, "--connect", "--wait", 90)
    assert done.status == 0 and "12.5 kPa" in done.output, done.output + done.errors
    path.write_text("\n".join([first, *inputs, table, table]))
    assert "keep one of the two" in invoke("check", path).errors


async def test_browse_an_independent_server_with_units_and_limits(tmp_path):
    with NodePlc(tmp_path, perCall=10) as plc:
        await plc.tell(do="analog", name="Outlet", value=41.5, unit="bar")
        for number in range(30):
            await plc.add(f"Spare{number}", 0.0)
        done = await command("browse", plc.url)
    assert 's=Outlet", unit = "bar" }  # Outlet: 41.5' in done.output
    assert done.output.count("# INPUT =") == 31


async def test_browse_leads_through_a_secured_server(tmp_path):
    own = Certificate(tmp_path, "server")

    async def prepare(server):
        server.iserver.certificate, server.iserver.private_key = own.certificate, own.key
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])

    async with Plc({"P": 1.0}, prepare=prepare) as plc:
        first = await command("browse", plc.url)
        assert tomllib.loads(first.output)["sources"]["plc"]["server_fingerprint"] == own.fingerprint
        (tmp_path / "site.toml").write_text(first.output)
        assert "s=P" in (await command("browse", "plc", "--site", tmp_path / "site.toml")).output


def test_browse_a_broker(mosquitto):
    single("north/co2", '{"p": 61.2}', retain=True, hostname="127.0.0.1", port=mosquitto.port)
    wait = 0.5
    while not (done := invoke("browse", mosquitto.url, "--wait", wait, "--topic", "north/#")).output:
        wait *= 2
        assert wait < 60, done.errors
    line = tomllib.loads(pasted(done.output, "north/co2", "pressure"))["pressure"]
    assert line == {"source": "field", "topic": "north/co2", "path": "p", "unit": "kPa"}


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("plc", 2, "write opc.tcp://host:4840"),
        ("opc.tcp://meter:hunter2@127.0.0.1:{port}", 2, "--site"),
        ("opc.tcp://127.0.0.1:99999", 2, "write an address"),
        ("opc.tcp://127.0.0.1:{port}", 1, "refused"),
        ("mqtt://127.0.0.1:{port}", 1, "refused"),
    ],
)
def test_browse_says_what_is_wrong(url, status, words):
    done = invoke("browse", url.format(port=free_port()))
    assert done.status == status and words in done.errors and "hunter2" not in done.errors
