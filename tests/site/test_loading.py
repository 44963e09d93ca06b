import pytest

from gasline.errors import InputError
from gasline.site import load_site
from gasline.site.definition import read_definition, site_from_definition
from gasline.site.reloading import reload_site
from tests.support.ingest import GAS, run_table
from tests.support.site_text import EXAMPLE_SITE


@pytest.fixture
def example():
    return EXAMPLE_SITE.read_text()


def mistakes(site_from, text):
    with pytest.raises(InputError) as caught:
        site_from(text, live=True)
    return [line.partition("site.toml: ")[2] for line in str(caught.value).splitlines()]


def test_the_example_loads_and_survives_storage(site_from, example):
    site = site_from(example, live=True)
    assert site.runs["city-gate"].meter.bore == pytest.approx(0.0229)
    assert site_from_definition(site.definition).runs == site.runs


def test_each_mistake_gets_one_line(site_from, example):
    for old, new in [
        ("22.9 mm", "22.9"),
        ("time_path", "timepath"),
        ("immersion", "imersion"),
        ("wind_speed", "windspeed"),
        ('gas = "co2"', 'gas = "c02"'),
        ("Europe/Kyiv", "Europe/Kyev"),
        ('unit = "mbar"', 'unit = "degC"'),
        ('# token = "', 'token = "${NO_SUCH_VARIABLE}" #'),
    ]:
        example = example.replace(old, new)
    assert sorted(mistakes(site_from, example)) == [
        "influxdb.token: the environment variable NO_SUCH_VARIABLE is not set",
        'runs.city-gate.inputs.windspeed: "windspeed" is not an input; the nearest is "wind_speed"',
        'runs.city-gate.meter.bore: "22.9" has no unit; write for example "22.9 mm"',
        'runs.city-gate.thermowell.imersion: unknown key; the nearest is "immersion"',
        'runs.co2-feed.gas: there is no gas "c02"; the nearest is "co2"',
        'runs.co2-feed.inputs.differential_pressure.unit: "degC" is not a unit of a pressure; write for example "kPa"',
        'site.timezone: "Europe/Kyev" is not a time zone; write for example "Europe/Kyiv"',
        'sources.field.timepath: unknown key; the nearest is "time_path"',
    ]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('unit = "bar"', 'unit = "barg"', "needs `barometric_pressure`"),
        (', unit = "bar"', "", "the unit is missing"),
        ('unit = "bar"', 'signal = "4-20 mA"', "`signal` and `span` go together"),
        ('unit = "bar"', 'unit = "bar", fallback = "last"', "is not a fallback"),
        ('unit = "bar"', 'unit = "bar", fallback = "-3 bar"', "not a plausible pressure"),
        ('cycle = "1 s"', 'cycle = "7 s"', "divides the hour"),
        ('"07:00"', '"07:30"', "not a whole hour"),
        ('type = "orifice", pipe_diameter = "80', 'type = "orifise", pipe_diameter = "80', 'no type "orifise"'),
        ("[runs.co2-feed]", '[runs.co2-feed]\ntemplate = "none"', 'no template "none"'),
        ('name = "Example site"', "name = “Example site”", "plain quotes"),
        ("[site]", 'include = "nothing/*.toml"\n[site]', "no file matches"),
    ],
)
def test_a_mistake_is_explained(site_from, example, old, new, reason):
    [line] = mistakes(site_from, example.replace(old, new, 1))
    assert reason in line


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tmp_path, site_from, example, encoding):
    (tmp_path / "windows.toml").write_text(example, encoding, newline="\r\n")
    assert load_site(tmp_path / "windows.toml").runs == site_from(example).runs


def test_a_signal_is_scaled_and_a_dead_loop_is_out_of_range(site_from, example):
    scaled = 'signal = "4-20 mA", span = ["0 kPa", "64 kPa"]'
    given = site_from(example.replace('unit = "mbar"', scaled)).runs["co2-feed"].inputs["differential_pressure"]
    assert given.conversion.to_si(12.0) == 32e3
    assert [given.limits[0] < given.conversion.to_si(mA) < given.limits[1] for mA in (0, 3.6, 3.9, 20.4, 21)] == [
        False, False, True, True, False,
    ]  # fmt: skip


def test_templates_includes_and_the_environment(tmp_path, site_from, example, monkeypatch):
    monkeypatch.setenv("BORE", "30 mm")
    monkeypatch.setenv("AIR", "")
    (tmp_path / "more").mkdir()
    (tmp_path / "more/a.toml").write_text("""
        [templates.line]
        gas = "co2"
        meter = { type = "orifice", pipe_diameter = "80 mm", bore = "40 mm", taps = "flange" }
        inputs.pressure = { source = "field", topic = "{station}/{run}/{tag}", unit = "bar" }
        inputs.temperature = { source = "field", topic = "t", unit = "K" }
        [runs."a.1"]
        template = "line"
        station = "south"
        variables = { tag = "p" }
        meter = { bore = "${BORE}" }
        inputs.temperature = { value = "${AIR:-5 degC}" }
    """)
    run = site_from('include = ["more/*.toml"]\n' + example).runs["a.1"]
    assert (run.meter.bore, run.meter.taps, run.inputs["pressure"].topic) == (0.03, "flange", "south/a.1/p")
    assert run.inputs["temperature"].value == (278.15, False)

    monkeypatch.setenv("BORE", "30")
    with pytest.raises(InputError, match=r'a\.toml: runs\."a\.1"\.meter\.bore: "30" has no unit'):
        load_site(tmp_path / "site.toml")


def test_a_reload_cannot_move_the_bus(tmp_path, site_from, example):
    running = site_from(example)
    site_from(example + "\n[bus]\npartitions = 2")
    with pytest.raises(InputError, match="bus: a change here needs a restart"):
        reload_site(tmp_path / "site.toml", running)


SAME_CLIENT = '\n[sources.{}]\ntype = "mqtt"\nurl = "mqtt://localhost"\nclient_id = "one"\n'
SPARKPLUG = '\n[sources.{}]\ntype = "mqtt"\nformat = "sparkplug"\nurl = "mqtt://{}"\n'
FIELD = 'source = "field", topic = "a", '
HOOK = '\n[notify.other]\ntype = "webhook"\nurl = "http://127.0.0.1"\n'


@pytest.mark.parametrize(
    ("added", "words"),
    [
        (SPARKPLUG.format("a", "localhost") + SPARKPLUG.format("b", "LOCALHOST:1883"), "sources.b.host_id: the source"),
        (SAME_CLIENT.format("a") + SAME_CLIENT.format("b"), 'sources.b.client_id: the source "a" is already "one"'),
        (HOOK + 'stations = ["nort"]', 'notify.other.stations: there is no station "nort"; the nearest is "north"'),
        (HOOK + 'timeout = "999999 year"', 'notify.other.timeout: "999999 year" must not be longer than 100 years'),
    ],
)
def test_what_could_never_work_is_refused(site_from, example, added, words):
    [line] = mistakes(site_from, example + added)
    assert line.startswith(words)


@pytest.mark.parametrize(
    "written",
    ['value = "1 vol %"', FIELD + 'unit = "% (V/V)"', FIELD + 'signal = "4-20 mA", span = ["0 об. %", "5 об. %"]'],
)
def test_an_input_s_unit_must_agree_with_the_basis_of_its_gas(site_from, written):
    text = f'sources.field = {{ type = "mqtt", url = "mqtt://127.0.0.1" }}\n{GAS}{run_table("a", nitrogen=written)}'
    with pytest.raises(InputError, match=r'runs\.a\.inputs: `nitrogen` .* give that gas `basis = "volume"`'):
        site_from(text)
    assert site_from(text.replace("composition =", 'basis = "volume"\ncomposition =')).runs


def test_an_interval_too_long_for_an_input_is_refused(site_from, example):
    site_from(example.replace('type = "opcua"', 'type = "opcua"\ninterval = "14 s"'))
    lines = mistakes(site_from, example.replace('type = "opcua"', 'type = "opcua"\ninterval = "15 s"'))
    assert lines[0].startswith("runs.city-gate.inputs.pressure: it goes stale after 30 s")


def test_including_a_folder_or_a_broken_link_is_a_mistake(site_from, example, tmp_path):
    (tmp_path / "more-a.toml").mkdir()
    (tmp_path / "more-b.toml").symlink_to("gone")
    lines = mistakes(site_from, 'include = ["more-*.toml"]\n' + example)
    assert [line.partition(" is not a file")[0] for line in lines] == [f'include: "more-{n}.toml"' for n in "ab"]


def test_an_mqtt_user_name_is_not_stored(site_from):
    table = 'type = "mqtt"\nurl = "mqtt://127.0.0.1"\nusername = "t0ken"\n'
    stored = str(read_definition(site_from(f"[sources.a]\n{table}[notify.b]\n{table}").definition))
    assert stored.count("username") == 2 and "t0ken" not in stored
