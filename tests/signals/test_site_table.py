"""`[stations.ID.signals.NAME]`."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.errors import InputError
from gasline.site.definition import site_from_definition
from gasline.site.signal_units import in_own_unit
from gasline_cli.commands.check.warnings import signal_unit_warning
from gasline_ingest.registry import assignments
from tests.support.commands import invoke

SOURCES = """
[sources.field]
type = "mqtt"
url = "mqtt://127.0.0.1:1"
[sources.line]
type = "modbus"
url = "tcp://127.0.0.1:1"
poll = "5 s"
[stations.north.signals]
"""
MQTT = 'source = "field", topic = "t", path = "p"'
COIL = 'source = "line", reference = "00001"'


@pytest.fixture
def signal_with(site_from):
    return lambda keys: site_from(f"{SOURCES}one = {{ {keys} }}", live=True).stations["north"].signals["one"]


@pytest.mark.parametrize(
    ("written", "unit", "value"),
    [
        ("250 kPa", "bar", 2.5),
        ("250 kPag", "barg", 2.5),
        ("32 degF", "degC", 0.0),
        ("0.016 g/m3", "mg/m3", 16.0),
        ("0.5 %", "ppm", 5000.0),
        ("11500 mV", "V", 11.5),
        ("16 mg/Nm³", "mg/Nm3", 16.0),
        ("20 % LEL", "%LEL", 20.0),
        (3, "", 3.0),
    ],
)
def test_a_limit_is_held_in_the_signals_unit(written, unit, value):
    assert in_own_unit(written, unit) == value


def test_a_difference_has_no_offset_and_is_neither_gauge_nor_absolute():
    assert in_own_unit("9 degF", "degC", difference=True) == 5
    assert in_own_unit("10 kPa", "barg", difference=True) == 0.1


@given(st.text(max_size=12), st.text(max_size=8), st.floats())
def test_any_limit_is_a_number_or_a_mistake_in_words(written, unit, number):
    for text in (written, f"{number} {written}", f"{number} {unit}"):
        try:
            value = in_own_unit(text, unit)
        except ValueError as error:
            assert '"' in str(error)
        else:
            assert abs(value) < float("inf")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (MQTT + ', unit = "barg", limits = { low = "2 bar" }', 'limits: "barg" is a gauge unit, and "bar" is not'),
        (MQTT + ', unit = "mg/m3", limits = { low = "5 ppm" }', '"5 ppm" cannot be converted to "mg/m3"'),
        (MQTT + ', unit = "mg/Nm3", limits = { low = "5 mg/m3" }', "cannot be converted"),
        (MQTT + ', unit = "bar", low = "2 bar"', "`low` belongs in the signal's `limits`"),
        (MQTT + ", limits = { alarm_when = true }", 'write "on" for 1 or true'),
        (MQTT + ', states = ["closed", "open"]', 'states = { off = "closed", on = "open" }'),
        (MQTT + ', unit = "rpm", limits = { low = "5 Hz" }', "cannot be converted"),
        (MQTT + ', unit = "bar", limits = { low = 2.5 }', '"2.5" has no unit; write "2.5 bar"'),
        (MQTT + ', limits = { low = "2 bar" }', "the signal has none"),
        (MQTT + ", limits = { low = 3, high = 2 }", "rising in that order"),
        (MQTT + ", limits = { lo = 3 }", 'one.limits.lo: unknown key; the nearest is "low"'),
        (MQTT + ', unit = "0.1 bar", scale = 2', "already has a weight"),
        (MQTT + ', signal = "4-20 mA"', "`signal` and `span` go together"),
        (MQTT + ', unit = "bar", limits = { alarm_when = "on" }', "a signal with two states has no `unit`"),
        (MQTT + ', states = { on = "open" }, limits = { alarm_when = "ajar" }', '`alarm_when`: "open" or "off"'),
        (COIL + ", limits = { high = 0.5 }", "need `alarm_when`"),
        (COIL + ', stale_after = "10 s"', "must be more than twice the poll"),
        ('source = "field", path = "p"', "stations.north.signals.one: an MQTT input needs a `topic`"),
        ('source = "line", register = 1', "the `encoding` is missing"),
        ('source = "feld", topic = "t"', 'one.source: there is no source "feld"; the nearest is "field"'),
    ],
)
def test_a_mistake_is_named_in_one_line(signal_with, keys, message):
    with pytest.raises(InputError) as refusal:
        signal_with(keys)
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_station_of_signals_alone_is_checked_and_stored_with_the_site(site_from, tmp_path):
    keys = 'signal = "4-20 mA", span = ["0 bar", "10 bar"], limits = { high = "1.2 MPa" }'
    site = site_from(f"{SOURCES}outlet_pressure = {{ {MQTT}, {keys} }}", live=True)
    assert site_from_definition(site.definition).stations == site.stations
    done = invoke("check", tmp_path / "site.toml")
    assert "0 runs, 1 signal, 2 sources" in done.output
    assert "outlet_pressure.limits: 12 bar is outside the signal's plausible range" in done.output
    assert "source field" not in done.output


def test_new_limits_or_a_new_title_do_not_interrupt_the_source(site_from):
    def asked(keys):
        return assignments(site_from(f"{SOURCES}one = {{ {MQTT}, {keys} }}"))

    assert asked('unit = "bar"') == asked('unit = "bar", title = "Outlet", limits = { low = "2 bar" }')
    assert asked('unit = "bar"') != asked('unit = "kPa"')


def test_a_nodes_own_unit_is_compared(signal_with):
    signal = signal_with(MQTT + ', unit = "barg"')
    assert [bool(signal_unit_warning(signal, unit)) for unit in ("bar", "kPa", "°C", "odd")] == [0, 1, 1, 0]


def test_like_stations_take_their_signals_from_a_template(site_from):
    text = """
        sources.field = { type = "mqtt", url = "mqtt://127.0.0.1:1" }
        [templates.district.signals]
        value = { source = "field", topic = "{area}/{station}", path = "p", unit = "bar", limits = { low = "2 bar" } }
        door = { source = "field", topic = "{area}/{station}", path = "door", states = {} }
        [stations]
        mill = { template = "district", variables = { area = "east" } }
        quay = { template = "district", variables = { area = "west" }, signals.value.limits.low = "1 bar" }
    """
    stations = site_from(text).stations
    assert [(one.signals["door"].topic, one.signals["value"].limits.low) for one in stations.values()] == [
        ("east/mill", 2),
        ("west/quay", 1),
    ]
    with pytest.raises(InputError, match=r'stations\.mill\.signals\.door\.topic: .*"area"'):
        site_from(text.replace(', variables = { area = "east" }', ""))
