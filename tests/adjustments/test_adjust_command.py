"""`gasline adjust` on three gas days of records, during which the site file was mended and a run left it."""

import asyncio
import json
import re
import shlex
import tarfile
from datetime import date, time
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.past_settings import PastSettings
from gasline.adjustments.setups import as_text, run_text
from gasline.bus.connection import connect
from gasline.bus.embedded import visit
from gasline.bus.encoding import encode
from gasline.bus.records import records_subject
from gasline.bus.streams import EVENTS
from gasline.clock import HOUR, SECOND, iso
from gasline.periods import Calendar
from gasline.site import load_site
from gasline.site.definition import read_definition
from gasline_compute.cycles.site_changes import changes
from gasline_compute.replay.runner import ArchiveRows, Replay
from tests.support.commands import invoke
from tests.support.servers import ROOT, Nats
from tests.support.site_text import GAS

CALENDAR = Calendar(ZoneInfo("Europe/Kyiv"), time(7))
START = CALENDAR.gas_day(date(2026, 1, 11)).start
MENDED, END = START + 48 * HOUR, START + 72 * HOUR
# The hours in which "city-gate" has no readings: from 12:00 to 15:00 on the second day.
GAP = range(29, 32)
WHOLE = ("--from", "2026-01-11", "--to", "2026-01-14")
LOST = ("--run", "city-gate", "--from", "2026-01-12 12:00", "--to", "2026-01-12 15:00")
BORE = ("--run", "city-gate", *WHOLE, "--set", "meter.bore=53 mm")
OTHER = "{ methane = 92.0, ethane = 5.0, nitrogen = 3.0 }"


def site_text(bore="48 mm", unit="bar", runs=("city-gate", "check-meter", "old.line"), gas=GAS):
    text = f'[site]\ntimezone = "Europe/Kyiv"\ngas_day_start = "07:00"\ncycle = "10 min"\n{gas}'
    text += f'[gases.other]\ntype = "natural-gas"\ncomposition = {OTHER}\n'
    text += '[sources.field]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:1883"\n'
    for run in runs:
        size, pressure = (bore, unit) if run == "city-gate" else ("50 mm", "bar")
        text += f"""[runs."{run}"]
station = "north"
gas = "pipeline"
meter = {{ type = "orifice", pipe_diameter = "100 mm", bore = "{size}", taps = "corner" }}
inputs.pressure = {{ source = "field", topic = "p", unit = "{pressure}", stale_after = "1 s" }}
inputs.temperature = {{ value = "5 degC" }}
inputs.differential_pressure = {{ source = "field", topic = "dp", unit = "kPa" }}
"""
    return text


def loaded(folder, text):
    (folder / "site.toml").write_text(text)
    return load_site(folder / "site.toml")


def replayed(site, run, start=START, end=END):
    """The flow differs from hour to hour and from day to day."""
    times = np.arange(start, end, 600 * SECOND)
    hours = (times - START) // HOUR
    pressure = np.where(np.isin(hours, GAP) & (run == "city-gate"), np.nan, 4e6)
    values = {"pressure": pressure, "differential_pressure": 1e4 + 400.0 * (hours % 24) + 1000.0 * (hours // 24)}
    return list(Replay(site, run, [ArchiveRows(times, values)], None, lambda note: None).records())


def volumes(batches, name="standard_volume_m3"):
    return [record.fields.get(name, np.nan) for batch in batches if batch.kind == "hourly" for record in batch]


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """The messages that compute would have published, and the site file as it is in the end."""
    folder = tmp_path_factory.mktemp("history")
    last = site_text("53 mm", "kPa", ("city-gate", "check-meter"))
    first, mended = loaded(folder, site_text()), loaded(folder, last)
    batches = [batch for run in first.runs for batch in replayed(first, run, end=MENDED)]
    batches += [batch for run in mended.runs for batch in replayed(mended, run, start=MENDED)]
    events = [*changes(b"", first.definition, START, site_wide=True)]
    events += changes(first.definition, mended.definition, MENDED, site_wide=True)
    messages = [(records_subject(batch.kind, batch.start), encode(batch)) for batch in batches]
    return [*messages, (EVENTS, encode(events))], last


class Office:
    def __init__(self, path, nats, text):
        self.path, self._bus = path, f'[bus]\nservers = ["{nats.url}"]\npartitions = 1\n'
        self.write(text)

    def write(self, text):
        self.path.write_text(self._bus + text)

    def adjust(self, *arguments):
        return invoke("adjust", self.path, *arguments, "--reason", "found on site", "--who", "anna")

    def apply(self, *arguments):
        done = self.adjust(*arguments, "--apply")
        assert done.status == 0, done.errors
        return done.output

    def hours(self, run):
        async def read():
            async with visit(load_site(self.path)) as bus:
                records = await IssuedRecords.open(bus, CALENDAR, runs=[run])
                return [record async for day in records.days(START, END) for record in day.hourly]

        return sorted(asyncio.run(read()), key=lambda record: record.start)

    def volumes(self, run, name="standard_volume_m3"):
        return [record.fields.get(name, np.nan) for record in self.hours(run)]


def opened(folder, nats, history):
    messages, text = history
    office = Office(folder / "office.toml", nats, text)

    async def publish():
        async with connect(load_site(office.path)) as bus:
            await asyncio.gather(*(bus.publish(subject, data) for subject, data in messages))

    asyncio.run(publish())
    return office


@pytest.fixture
def office(tmp_path, nats, history):
    return opened(tmp_path, nats, history)


@pytest.fixture(scope="module")
def unchanged_office(tmp_path_factory, history):
    folder = tmp_path_factory.mktemp("office")
    with Nats(folder / "nats") as nats:
        yield opened(folder, nats, history)


def close_to(expected):
    return pytest.approx(expected, rel=1e-6, nan_ok=True)


def test_a_bore_is_previewed_applied_once_listed_and_withdrawn(office, tmp_path):
    measured = office.hours("city-gate")
    truth = volumes(replayed(loaded(tmp_path, site_text("53 mm")), "city-gate"))
    shown = office.adjust(*BORE).output
    old, new, difference = map(float, re.search(r"\n2026-01-11 (.*)", shown)[1].replace(",", "").split()[:3])
    assert (old, new) == close_to((sum(one.fields["standard_volume_m3"] for one in measured[:24]), sum(truth[:24])))
    assert difference == pytest.approx(new - old, abs=0.011)
    assert "add --apply" in shown
    assert "still has" not in shown
    assert office.hours("city-gate") == measured

    assert "Applied as entry 1" in office.apply(*BORE)
    assert "applied already, as entry 1" in office.apply(*BORE)
    adjusted = office.hours("city-gate")
    assert office.volumes("city-gate") == close_to(truth)
    # The third day was measured with the mended bore.
    assert adjusted[48:] == measured[48:]
    assert (adjusted[0].quality, adjusted[0].revision, adjusted[0].fields["adjusted_s"]) == ("good", 2, 3600)

    assert "add --apply" in office.adjust("--withdraw", 1).output
    assert office.hours("city-gate") == adjusted
    office.apply("--withdraw", 1)
    assert "entry 1 was withdrawn already" in office.apply("--withdraw", 1)
    assert [one.fields for one in office.hours("city-gate")] == [one.fields for one in measured]
    listed = invoke("adjust", office.path, "--list").output
    assert "1: adjustment for city-gate, 2026-01-11 07:00 to 2026-01-14 07:00: meter.bore = 53 mm" in listed
    assert re.search("entered .* by anna: found on site\n +WITHDRAWN as entry 2", listed)
    assert "no such entry" in invoke("adjust", office.path, "--list", "--run", "check-meter").output


def test_it_says_what_the_site_file_still_has_and_what_is_approximate(unchanged_office):
    span = ("--from", "2026-01-11 09:30", "--to", "2026-01-12")
    shown = unchanged_office.adjust("--run", "check-meter", *span, "--set", "meter.bore=51 mm").output
    assert 'the site file still has meter.bore = "50 mm" (run check-meter)' in shown
    assert "not `good`: 1 hour." in shown
    assert "a part of the hour" in shown


def test_analyses_reach_every_run_of_a_gas_and_one_that_has_left(office, tmp_path):
    shown = office.apply("--gas", "pipeline", "--analyses", ROOT / "examples/analyses.csv", *WHOLE[2:])
    assert "2 analyses from analyses.csv" in shown
    assert 'still has an older analysis of the gas "pipeline"' in shown
    names, *rows = (line.split(",")[1:] for line in (ROOT / "examples/analyses.csv").read_text().splitlines())
    truth = []
    for row, span in zip(rows, ((START, START + 24 * HOUR), (START + 24 * HOUR, MENDED)), strict=False):
        gas = '[gases.pipeline]\ntype = "natural-gas"\n'
        gas += "".join(f"composition.{name} = {share}\n" for name, share in zip(names, row, strict=True))
        truth += volumes(replayed(loaded(tmp_path, site_text(gas=gas)), "old.line", *span), "energy_mj")
    assert office.volumes("old.line", "energy_mj") == close_to(truth)


def test_another_gas_of_the_site_file_and_a_later_analysis_of_that_gas(office, tmp_path):
    office.apply("--run", "check-meter", *WHOLE, "--set", "gas=other")
    other = site_text().replace('gas = "pipeline"', 'gas = "other"')
    assert office.volumes("check-meter") == close_to(volumes(replayed(loaded(tmp_path, other), "check-meter")))
    shown = office.apply("--gas", "other", *WHOLE, "--set", "gas.composition.ethane=5.5")
    assert "entry 1 of the journal also covers" in shown
    richer = loaded(tmp_path, other.replace("ethane = 5.0", "ethane = 5.5"))
    assert office.volumes("check-meter") == close_to(volumes(replayed(richer, "check-meter")))


def test_each_way_of_estimating(office):
    main, check = office.volumes("city-gate"), office.volumes("check-meter")
    ways = {
        ("--estimate-run", "check-meter", "--estimate-factor", "0.9"): [0.9 * check[hour] for hour in GAP],
        ("--estimate-hours", "2"): [(main[27] + main[28]) / 2] * 3,
        ("--estimate-days", "3"): [main[hour - 24] for hour in GAP],
        ("--estimate-value", "1500 m3/h"): [1500] * 3,
        ("--estimate-value", "600 m3"): [200] * 3,
    }
    energy = office.volumes("city-gate", "energy_mj")[0] / main[0]
    for way, expected in ways.items():
        # Only the missing time of a longer span is filled, and the later estimate replaces the earlier.
        office.apply(*LOST[:3], "2026-01-12 11:00", *LOST[4:], *way)
        hours = office.hours("city-gate")[28:32]
        assert [one.fields["standard_volume_m3"] for one in hours] == close_to([main[28], *expected])
        assert [one.quality for one in hours] == ["good", *["uncertain"] * 3]
        assert hours[1].fields["energy_mj"] == close_to(expected[0] * energy)


MISTAKES = [
    ((*BORE[2:],), "give either --run ID, or --gas ID"),
    (("--run", "citygate", *BORE[2:]), 'the nearest is "city-gate"'),
    (("--gas", "other", *BORE[2:]), 'no run was on the gas "other"'),
    (BORE[:6], "say what was true"),
    ((*BORE, "--from", "11.01.2026"), "is not a time"),
    ((*BORE, "--from", "2025-10-26 03:30"), "write 2025-10-26T03:30+03:00 or 2025-10-26T03:30+02:00"),
    ((*BORE, "--from", "2025-03-30 03:30"), "does not exist in Europe/Kyiv"),
    ((*BORE, "--to", "2199-01-01"), "is in the future"),
    ((*BORE, "--to", "2026-01-11"), "one whole day ends on the next date"),
    ((*BORE, "--from", "2026-01-13"), "already have these settings"),
    ((*BORE, "--from", "2026-01-01", "--to", "2026-01-02"), "there are no records in this time"),
    (("--run", "old.line", "--from", "2026-01-13", *BORE[4:]), "was not in the site file"),
    ((*BORE, "--set", "meter.bore=54 mm"), "is given twice"),
    ((*BORE[:7], "meter.bore=53"), 'run city-gate: meter.bore: "53" has no unit'),
    ((*BORE[:7], "meter.boer=53 mm"), 'meter.boer: unknown key; the nearest is "bore"'),
    ((*BORE[:7], "bore=53 mm"), 'such as "meter.bore"'),
    ((*BORE[:7], "meter.bore=120 mm"), "must be smaller than `pipe_diameter`"),
    ((*BORE[:7], "meter.bore"), 'write a name, "=" and a value'),
    ((*BORE[:7], "meter.bore=2026-01-01"), "meter.bore"),
    ((*BORE[:7], 'meter={ type = "volume" }'), "no other kind can be computed"),
    ((*BORE[:7], "thermowell.immersion=60 mm"), "records hold no weather"),
    ((*BORE[:7], "meter.bidirectional=true"), "reverse flow was not recorded"),
    ((*BORE[:7], "gas=others"), 'the nearest is "other"'),
    ((*BORE[:7], "gas.composition={ methane = 0.97, ethane = 0.03 }"), "write per cent, not fractions"),
    ((*BORE[:7], "gas.composition={ methane: 97 }"), "write the value as in the site file"),
    ((*BORE[:7], "gas.composition="), "needs a `composition`"),
    ((*BORE[:7], "inputs.pressure.unit=barg"), "needs `barometric_pressure`"),
    ((*BORE[:7], "inputs.line_density.unit=kg/m3"), "had no live input `line_density`"),
    ((*BORE[:6], "--offset", "pressure=1 bar"), "`inputs.pressure` was changed in the site file at 2026-01-13 07:00"),
    ((*LOST[:2], *WHOLE[:3], "2026-01-12", "--offset", "pressure=-50 bar"), "no flow can be computed"),
    ((*BORE[:6], "--offset", "temperature=2 bar"), "is not a unit of a temperature difference"),
    ((*BORE[:6], "--factor", "volume=1.02"), "had no input `actual_flow`"),
    ((*BORE[:6], "--factor", "dp=nan"), "is not a factor"),
    ((*BORE[:6], "--factor", "wind_speed=2"), "records hold no mean of this input"),
    ((*BORE, "--estimate-hours", "3"), "one at a time"),
    ((*LOST, "--estimate-hours", "3", "--estimate-days", "1"), "give one of"),
    ((*LOST, "--estimate-value", "-5 m3"), "write a rate such as"),
    ((*LOST[:2], "--from", "2026-01-13", *WHOLE[2:], "--estimate-run", "old.line"), "nothing to estimate from"),
    (("--run", "check-meter", *LOST[2:], "--estimate-hours", "3"), "no time is missing"),
    (("--withdraw", "7"), "the journal has no entry 7"),
    (("--withdraw", "1", *BORE), "takes a whole entry back"),
]


@pytest.mark.parametrize(("arguments", "words"), MISTAKES, ids=[words for _, words in MISTAKES])
def test_a_mistake_gets_one_line(unchanged_office, arguments, words):
    done = unchanged_office.adjust(*arguments, "--apply")
    assert (done.status, done.output, done.errors.count("\n")) == (2, "", 1)
    assert words in done.errors


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,CH4,C2H6\n2026-01-11,97,3\n2026-01-12,90,3\n", "line 3: gas: `composition` sums to 93 %"),
        ("date,CH4,C2H6\n2026-01-11,97,3\n2026-01-11,96,4\n", "line 3: line 2 has another analysis for the same time"),
        ("date,standard_density [kg/m3]\n2026-01-11,0.7\n", "needs a composition"),
        ("date,CH4,C2H6\n2026-02-11,97,3\n", "after --to"),
    ],
)
def test_a_mistake_in_a_laboratorys_file_names_its_line(unchanged_office, tmp_path, text, words):
    (tmp_path / "lab.csv").write_text(text)
    done = unchanged_office.adjust("--gas", "pipeline", *WHOLE, "--analyses", tmp_path / "lab.csv")
    assert done.status == 2
    assert words in done.errors


def test_an_empty_cell_of_an_analysis_is_pointed_out(unchanged_office, tmp_path):
    (tmp_path / "lab.csv").write_text("date;CH4;C2H6;N2\n11.01.2026;97,6;1,4;1\n13.01.2026;97,6;;1\n")
    done = unchanged_office.adjust("--run", "check-meter", *WHOLE, "--analyses", tmp_path / "lab.csv")
    assert done.status == 0, done.errors
    assert "line 3: the components sum to 98.6 %" in done.errors


def test_the_event_log_gives_back_every_version_of_the_site_file(tmp_path):
    numbers = site_text().replace("pipeline", "12").replace('"north"', '"7"')
    texts = [
        site_text(),
        numbers,
        site_text("53 mm", runs=["city-gate"]),
        site_text() + '[site.base]\ntemperature = "0 degC"',
    ]
    texts.append(site_text().replace('{ value = "5 degC" }', '{ source = "field", topic = "1", unit = "K" }'))
    definitions = [b"", *(loaded(tmp_path, text).definition for text in texts)]
    past = PastSettings(
        event
        for number in range(len(texts))
        for event in changes(definitions[number], definitions[number + 1], 10 * number, site_wide=True)
    )
    for number, tables in enumerate(map(read_definition, definitions[1:])):
        for name in ("city-gate", "old.line"):
            found = [(one.station, *one.setup) for one in past.stretches(name, 10 * number, 10 * number + 10)]
            run = tables["runs"].get(name)
            base = as_text(tables["site"].get("base", {}))
            assert found == (
                [(run["station"], base, as_text(tables["gases"][run["gas"]]), run_text(run))] if run else []
            )


def test_a_data_folder_of_the_first_release_with_gasline_stopped(tmp_path):
    with tarfile.open(ROOT / "tests/stored/format-1-late.tar.xz") as archive:
        archive.extractall(tmp_path)
    (tmp_path / "data/bus.json").write_text(json.dumps({"port": 0, "token": "only-a-test", "format": 1}))
    records = json.loads((tmp_path / "expected.json").read_text())["records"]
    hour = next(one for one in records if (one["kind"], one["run"]) == ("hourly", "counter"))
    span = ("--from", iso(hour["start"]), "--to", iso(hour["end"]))
    done = invoke("adjust", tmp_path / "site.toml", "--run", "counter", *span, "--factor", "volume=2", "--reason", "x")
    assert done.status == 0, done.errors
    assert f"+{hour['fields']['standard_volume_m3']:,.2f}" in done.output


def test_the_manuals_commands_print_what_it_shows(office, monkeypatch):
    monkeypatch.chdir(ROOT)
    manual = (ROOT / "docs/adjustments.md").read_text().replace("\\\n", "")
    examples = re.findall(r"^\$ gasline adjust site.toml (.*)\n((?:(?!\$|```).*\n)*)", manual, re.M)
    assert len(examples) > 5
    for command, shown in examples:
        done = invoke("adjust", office.path, *shlex.split(command))
        assert done.status == 0, f"{command}\n{done.errors}"
        assert not shown or done.output == shown


def test_a_repeated_command_says_why_the_records_may_differ_from_it(office):
    office.apply(*BORE)
    office.apply(*BORE[:-1], "meter.bore=55 mm")
    assert "nothing is changed. Later entries cover some of that time (2)" in office.apply(*BORE)
    office.apply("--withdraw", 2)
    assert office.apply(*BORE).endswith("nothing is changed\n")
