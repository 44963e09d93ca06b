"""Each notifier against a real receiver."""

import asyncio
import email
import email.policy
import json
import queue
import ssl
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from aiosmtpd.controller import Controller
from msgspec.structs import replace
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from gasline import clock
from gasline.bus.alarms import Alarm
from gasline.errors import InputError
from gasline_alerts.alarm_list import Case
from gasline_alerts.notifiers import open_notifier
from gasline_alerts.notifiers.notifier import Undelivered
from tests.support.alarms import run_table, site_text
from tests.support.certificates import self_signed
from tests.support.servers import ROOT, Mosquitto, Server, free_port, program
from tests.support.webhook import Webhook

NAME = 'Лінія 1/#+ <b>"x", @everyone'


def case(what="raised", **changed):
    alarm = Alarm(
        id="0a", rule="flow_error", run=NAME, station="-", priority="high", level="alarm", state="active",
        raised=clock.now() - clock.SECOND, message=f"{NAME} reads 6 m³/h too high",
    )  # fmt: skip
    return Case(f"id-{what}", what, alarm.raised, replace(alarm, **changed), ("-",), None)


@pytest.fixture
def notifier(site_from):
    def make(kind, url, more=""):
        site = site_from(f'[site]\ntimezone = "Europe/Kyiv"\n[notify.x]\ntype = "{kind}"\nurl = "{url}"\n{more}')
        return open_notifier(site.notify["x"], site.settings)

    return make


async def test_the_webhook_sends_its_login_and_keeps_names_as_they_are(notifier):
    with Webhook() as hook:
        async with notifier("webhook", hook.url, 'token = "t0ken"\nheaders = { X-Team = "gas" }') as webhook:
            await webhook.send([case()])
            await webhook.send([case("cleared", state="cleared")])
            hook.status = 302
            with pytest.raises(Undelivered, match="answered 302"):
                await webhook.send([case()])
    assert (hook.headers[0]["Authorization"], hook.headers[0]["X-Team"]) == ("Bearer t0ken", "gas")
    assert [(body["run"], body["state"]) for body in hook.received] == [(NAME, "active"), (NAME, "cleared")]
    assert hook.received[1]["message"].startswith("Cleared.")


async def test_a_webhook_that_hangs_is_given_up_on(notifier):
    with Webhook() as hook:
        hook.answering.clear()
        async with notifier("webhook", hook.url, 'timeout = "0.1 s"') as webhook:
            with pytest.raises(Undelivered, match="in time"):
                await webhook.send([case()])


@pytest.mark.parametrize(
    ("kind", "url", "more"),
    [
        ("webhook", "http://user:s3cret@127.0.0.1:{}/s3cret?key=s3cret", ""),
        ("alertmanager", "http://127.0.0.1:{}", 'token = "s3cret"'),
        ("mqtt", "mqtt://127.0.0.1:{}", 'username = "u"\npassword = "s3cret"'),
        ("apprise", "json://user:s3cret@127.0.0.1:{}/s3cret", ""),
        ("apprise", "nosuch://s3cret@127.0.0.1:{}", ""),
    ],
)
async def test_a_failure_is_told_without_the_secret(notifier, caplog, kind, url, more):
    with pytest.raises(Undelivered) as failure:
        async with notifier(kind, url.format(free_port()), more) as dead:
            await dead.send([case()])
    assert "s3cret" not in f"{failure.value} {caplog.text}"


async def test_mqtt_gives_each_name_one_level_of_the_topic(notifier, mosquitto):
    heard, listener = queue.Queue(), Client(CallbackAPIVersion.VERSION2)
    listener.on_subscribe = lambda *_: heard.put(None)
    listener.on_message = lambda _client, _data, message: heard.put(message)
    listener.connect("127.0.0.1", mosquitto.port)
    listener.subscribe("plant/alarms/+/+/+", qos=1)
    listener.loop_start()
    try:
        heard.get(timeout=60)
        async with notifier("mqtt", mosquitto.url, 'topic = "plant/alarms"') as mqtt:
            await mqtt.send([case(), *[case(run=None, station=None, rule="bus")] * 40])
        messages = [heard.get(timeout=60) for _ in range(41)]
    finally:
        listener.disconnect()
        listener.loop_stop()
    assert messages[0].topic == 'plant/alarms/%2D/Лінія 1%2F%23%2B <b>"x", @everyone/flow_error'
    assert (json.loads(messages[0].payload)["run"], messages[0].qos) == (NAME, 1)
    assert messages[-1].topic == "plant/alarms/-/-/bus"


async def test_a_broker_that_refuses_the_login_says_so(notifier, tmp_path):
    with Mosquitto(tmp_path / "broker", extra="allow_anonymous false") as broker:
        async with notifier("mqtt", broker.url) as mqtt:
            with pytest.raises(Undelivered, match="Not authorized"):
                await mqtt.send([case()])


async def test_a_webhook_over_tls_needs_a_trusted_certificate(notifier, tmp_path):
    certificate, key = self_signed(tmp_path, "receiver")
    context, bodies = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), []
    context.load_cert_chain(certificate, key)

    async def take(request):
        bodies.append(await request.json())
        return web.Response()

    server = RawTestServer(take)
    await server.start_server(ssl=context)
    async with server:
        async with notifier("webhook", server.make_url("/")) as trusting_nobody:
            with pytest.raises(Undelivered, match="TLS failed"):
                await trusting_nobody.send([case()])
        async with notifier("webhook", server.make_url("/"), f'ca_certificate = "{certificate}"') as webhook:
            await webhook.send([case()])
    assert len(bodies) == 1


async def test_mqtt_over_tls_checks_the_broker_and_shows_its_own_certificate(notifier, tmp_path):
    (theirs, their_key), (ours, our_key) = self_signed(tmp_path, "broker"), self_signed(tmp_path, "gasline")
    tls = f"allow_anonymous true\ncertfile {theirs}\nkeyfile {their_key}\ncafile {ours}\nrequire_certificate true"
    with Mosquitto(tmp_path / "broker", extra=tls) as broker:
        url, login = f"mqtts://127.0.0.1:{broker.port}", f'certificate = "{ours}"\nprivate_key = "{our_key}"\n'
        async with notifier("mqtt", url, login) as trusting_nobody:
            with pytest.raises(Undelivered, match="certificate verify failed"):
                await trusting_nobody.send([case()])
        async with notifier("mqtt", url, f'{login}ca_certificate = "{theirs}"') as mqtt:
            await mqtt.send([case()])


def alertmanager(folder):
    """Debian's build has the folder of its templates compiled in.

    Where the package is only unpacked, a copy of the program is run in which that one path is a relative one.
    """
    server, command, templates = (
        Server(folder),
        program("prometheus-alertmanager"),
        b"usr/share/prometheus/alertmanager",
    )
    if Path(command).is_relative_to(ROOT / ".cache"):
        unpacked, command = ROOT / ".cache/debian", folder / "alertmanager"
        original = (unpacked / "usr/bin/prometheus-alertmanager").read_bytes()
        command.write_bytes(original.replace(b"/" + templates, b"_" + templates))
        command.chmod(0o755)
        (folder / "_usr").symlink_to(unpacked / "usr")
    flags = [f"--web.listen-address=127.0.0.1:{server.port}", "--cluster.listen-address=", f"--storage.path={folder}"]
    server.configure("route: {receiver: none}\nreceivers: [{name: none}]\n", str(command), *flags, "--config.file")
    return server


async def test_alertmanager_holds_one_alert_through_an_escalation_and_resolves_it(notifier, tmp_path):
    server = alertmanager(tmp_path / "alertmanager")
    url = f"http://127.0.0.1:{server.port}"

    async def firing():
        async with session.get(f"{url}/api/v2/alerts") as answer:
            return [(alert["labels"]["run"], alert["labels"]["severity"]) for alert in await answer.json()]

    with server:
        async with aiohttp.ClientSession() as session, notifier("alertmanager", url) as manager:
            await manager.send([case(level="warning", priority="medium")])
            assert await firing() == [(NAME, "medium")]
            await manager.send([case("escalated")])
            assert await firing() == [(NAME, "high")]
            await manager.send([case("cleared", state="cleared")])
            assert await firing() == []


async def test_mail_keeps_names_as_text_and_a_storm_is_one_mail(notifier):
    mails = []

    class Mailbox:
        async def handle_DATA(self, _server, _session, envelope):
            mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port(), server_hostname="test", ready_timeout=60)
    await asyncio.to_thread(server.start)
    try:
        url = f"mailto://127.0.0.1:{server.port}?from=gasline@example.org&to=dispatch@example.org"
        async with notifier("apprise", url) as mail:
            await mail.send([case(id=str(number)) for number in range(500)])
        async with notifier("apprise", f"{url}&format=html") as mail:
            await mail.send([case()])
    finally:
        server.stop()
    storm, single = mails
    assert "500 active" in storm["Subject"] and "490 more" in storm.get_body(["plain"]).get_content()
    assert 'Лінія 1/#+ <b>"x"' in single["Subject"]
    page = single.get_body(["html"]).get_content()
    assert "&lt;b&gt;" in page and "<b>" not in page and "m³/h" in page


async def test_a_chat_message_rings_nobody_by_name(notifier):
    with Webhook() as chat:
        async with notifier("apprise", f"mmost://127.0.0.1:{chat.port}/token?cto=60&rto=60") as mattermost:
            await mattermost.send([case()])
    [body] = chat.received
    assert "Лінія 1" in body["text"] and "@everyone" not in body["text"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('[notify.x]\ntype = "webhook"\nurl = "s3cret"', "notify.x.url: write an address such as http://"),
        (
            '[notify.x]\ntype = "webhook"\nurl = "http://h"\ntoken = "s3cret\\nX: y"',
            "notify.x.token: a header holds one",
        ),
        ('[notify.x]\ntype = "webhook"\nurl = "http://u:s3cret@h"\ntoken = "t"', "notify.x: give one login"),
        ('[notify.x]\ntype = "webhook"\nurl = "http://h"\nrules = ["flowerror"]', 'the nearest is "flow_error"'),
        ('[notify.x]\ntype = "mqtt"\nurl = "mqtt://h"\ntopic = "a/#"', "notify.x.topic: write the first levels"),
        ('[alarms.priorities]\nspike = "off"', 'there is no rule "spike"'),
        (run_table(limits='{ results = { pressure = { high = "1 MPa" } } }'), 'the nearest is "pressure_kpa"'),
        (run_table(limits="{ results = { pressure_kpa = { high = 4500 } } }"), '"4500" has no unit'),
        (run_table(limits="{ results = { z = { high = 0.8, low = 0.9 } } }"), "rising in that order"),
        (run_table(limits='{ warning_at = "120 %" }'), "warning_at: must be below 100 %"),
    ],
)
def test_a_mistake_in_the_site_file_is_named(site_from, table, words):
    with pytest.raises(InputError) as mistake:
        site_from(site_text(table))
    assert words in str(mistake.value) and "s3cret" not in str(mistake.value)
