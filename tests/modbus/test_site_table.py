"""Each mistake in the Modbus keys gives one line."""

import sys

import pytest

from gasline.errors import InputError
from gasline.site.table import public_url
from tests.support.ingest import GAS, run_table
from tests.support.modbus import modbus_site

GOOD = 'register = 100, encoding = "float32"'
ENRON = 'dialect = "enron"'


@pytest.fixture
def mistake(site_from):
    def only_line(text):
        with pytest.raises(InputError) as raised:
            site_from(text)
        [line] = str(raised.value).splitlines()
        return line

    return only_line


@pytest.mark.parametrize(
    ("keys", "source", "words"),
    [
        ('encoding = "float32"', "", "needs a `register`"),
        ("register = 100", "", "`encoding` is missing"),
        ('registr = 100, encoding = "int16"', "", 'the nearest is "register"'),
        ('register = 400101, encoding = "int16"', "", "reference = 400101"),
        ('register = -1, encoding = "int16"', "", "register: must be greater"),
        ('register = true, encoding = "int16"', "", "register: must be a valid integer"),
        ('register = 65535, encoding = "int32"', "", "after the last register"),
        ('register = 100, encoding = "float"', "", '"float" is not known here'),
        (f'{GOOD}, order = "ACBD"', "", 'choose from "ABCD", "BADC", "CDAB", "DCBA"'),
        (f'{GOOD}, order = ""', "", "is not an `order`"),
        (f'{GOOD}, table = "coil"', "", "a coil is a single bit; remove `encoding`"),
        (f"{GOOD}, bit = 3", "", "taken from an integer"),
        ("register = 100, bit = 16", "", "bits 0 to 15"),
        (f"{GOOD}, device = 256", "", "device: must be less"),
        (f"{GOOD}, device = 0", "", "broadcast"),
        (f"{GOOD}, reference = 40101", "", "remove `register`"),
        ('reference = 101, encoding = "int16"', "", "five or six digits"),
        ('reference = 40000, encoding = "int16"', "", "is not a reference"),
        ('reference = 20001, encoding = "int16"', "", "is not a reference"),
        (f'{GOOD}, topic = "a"', "", "`topic` is not for Modbus"),
        (f'{GOOD}, stale_after = "30 ms"', "", "more than twice the poll"),
        ("register = 32", ENRON, "event log"),
        ('register = 31, encoding = "float64"', ENRON, "event log"),
        ("register = 701", ENRON, "an archive"),
        ("register = 100", ENRON, "add `encoding`"),
        ('register = 7001, encoding = "int16"', ENRON, "holds 32 bits"),
        ('register = 3999, encoding = "int32"', ENRON, "another Enron range"),
        ("reference = 47001", ENRON, "register = 7001"),
        (GOOD, 'dialect = "daniel"', 'choose "standard" or "enron"'),
        (GOOD, "max_registers = 126", "sources.plc.max_registers"),
    ],
)
def test_a_mistake_in_the_keys(mistake, keys, source, words):
    assert words in mistake(modbus_site("rtu+tcp://127.0.0.1:4001", {"a": keys}, source))


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("modbus://host:502", "write tcp://HOST:502"),
        ("tcp://host:port", "write tcp://HOST:502"),
        ("serial://dev/ttyUSB0", "serial:///dev/ttyUSB0"),
        ("tcp://user:secret@host", "only a host and a port"),
        ("tcp://host/3", "each input names its `device`"),
        ("serial:///dev/ttyS0?baudrate=9600", "?baud=9600"),
        ("serial:///dev/ttyS0?baud=fast", "such as 9600"),
        ("serial:///dev/ttyS0?parity=mark", "none, even or odd"),
        ("serial:///dev/ttyS0?stop_bits=3", "1 or 2"),
    ],
)
def test_a_mistake_in_the_address(mistake, url, words):
    line = mistake(modbus_site(url, {"a": GOOD}))
    assert "sources.plc.url" in line and words in line and "secret" not in line


def test_modbus_keys_on_another_protocol(mistake):
    run = run_table("a", pressure=f'source = "field", unit = "kPa", {GOOD}')
    line = mistake(f'[sources.field]\ntype = "mqtt"\nurl = "mqtt://broker"\n{GAS}{run}')
    assert "`register` is for Modbus, and this source is MQTT" in line


def test_two_sources_on_one_line_even_by_another_name(mistake, site_from, tmp_path):
    def two(first, second):
        return modbus_site(first, {"a": GOOD}) + f'[sources.other]\ntype = "modbus"\nurl = "{second}"\n'

    (tmp_path / "by-id").symlink_to(tmp_path / "tty")
    assert '"plc" already uses this line' in mistake(
        two(f"serial://{tmp_path}/tty", f"serial://{tmp_path}/by-id?baud=300")
    )
    assert '"plc" already uses this line' in mistake(two("rtu+tcp://converter:4001", "rtu+tcp://converter:4001"))
    assert len(site_from(two("tcp://gateway", "tcp://gateway")).sources) == 2


def test_a_forgotten_device_among_several(mistake):
    assert "runs.a.inputs.pressure: other inputs" in mistake(
        modbus_site("tcp://host", {"a": GOOD, "b": f"{GOOD}, device = 2"})
    )


def with_condition(keys, ethane_device=1):
    parts = {"methane": 1, "ethane": ethane_device}
    lines = "".join(f'{name} = {{ source = "plc", device = {one}, register = 7001 }}\n' for name, one in parts.items())
    site = modbus_site("tcp://host", {"a": "device = 1, register = 7002"}, ENRON)
    return f"{site}{lines}[runs.a.analysis]\nonly_while = [{{ {keys} }}]\n"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('register = 3034, equals = [1, "Run"]', 'never equals "Run"'),
        ('register = 3034, equals = "0x10"', "carries no text"),
        ("register = 3034, equals = 65535", "this int16 is never exactly 65535"),
        ("register = 3034, equals = 1.5", "never exactly 1.5"),
        ("register = 3034, bit = 2, equals = 4", "a bit is never"),
        ("register = 1001, equals = 2", "a bit is never"),
        ("register = 7010, equals = 0.1", "this float32 is never"),
        ("register = 7010, equals = 1e300", "this float32 is never"),
    ],
)
def test_a_condition_that_can_never_hold(mistake, keys, words):
    line = mistake(with_condition(keys))
    assert "runs.a.analysis.only_while" in line and words in line


def test_conditions_that_can_hold_and_one_without_its_device(site_from, mistake):
    site_from(with_condition('register = 3034, equals = [-1, 2.0, true, "2", "False"]'))
    site_from(with_condition("register = 7010, equals = [0.5, 3]"))
    assert "name this one's `device`" in mistake(with_condition("register = 3034, equals = 1", ethane_device=2))


def test_a_serial_port_is_shown_by_its_path():
    assert public_url("serial:///dev/ttyUSB0?baud=9600") == "serial:///dev/ttyUSB0"


def test_inputs_share_the_names_of_their_keys(site_from):
    keys = vars(site_from(modbus_site("tcp://host", {"a": GOOD})).runs["a"].inputs["pressure"])
    assert sys.getsizeof(keys) < sys.getsizeof(dict(keys.items())) / 2
