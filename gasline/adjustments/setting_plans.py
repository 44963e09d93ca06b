"""The entry for other settings, analyses, offsets and factors: which runs it reaches, and with which past settings."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from gasline import clock
from gasline.adjustments.changes import Change, Recalculation, Stretch
from gasline.adjustments.entries import Draft, Entry
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.adjustments.past_settings import PastSettings, PastStretch
from gasline.adjustments.pieces import changes_in_time
from gasline.adjustments.requests import Plan, Request
from gasline.adjustments.setting_checks import check_true_settings, check_unmended, still_in_site_file
from gasline.adjustments.settings import parse_factor, parse_offset, parse_setting
from gasline.adjustments.setups import as_text, counter_of, from_text
from gasline.adjustments.times import in_words
from gasline.adjustments.true_settings import ZERO_CELSIUS, case_of, changed, describes_gas, gas_name
from gasline.bus.jetstream import Bus
from gasline.errors import InputError
from gasline.site import Site
from gasline.site.definition import read_definition
from gasline.site.model import no_such

_MOST_NAMED = 5


def parse_changes(site: Site, request: Request, start: int, end: int) -> list[Change]:
    parsed = [parse_setting(text) for text in request.settings]
    settings = dict(parsed)
    if twice := [key for key, value in parsed if settings[key] != value]:
        raise InputError(f"--set {twice[0]} is given twice; keep one")
    other_gas = None
    if "gas" in settings:
        name = from_text(settings.pop("gas"))
        if name not in site.gases:
            raise InputError(f"--set gas: {no_such('gas', name, site.gases)}")
        other_gas = name, as_text(read_definition(site.definition)["gases"][name])
    if request.analyses and (other_gas or any(map(describes_gas, settings))):
        raise InputError("--analyses says what the gas was; leave out the --set that says it too")
    # The factors come first: true value = reading × factor + offset.
    scalings = (
        *sorted(map(parse_factor, request.factors), key=str),
        *sorted(map(parse_offset, request.offsets), key=str),
    )
    names = [(one.input, bool(one.offset)) for one in scalings]
    if twice := [name for name, is_offset in names if names.count((name, is_offset)) > 1]:
        raise InputError(f"`{twice[0]}` has two offsets or two factors; give one that says it all")
    changes = []
    if settings or scalings or other_gas:
        changes.append(Change(start, end, tuple(sorted(settings.items())), scalings, other_gas, request.gas))
    # The analyses come first, because another gas's name would hide the runs from them.
    return [*_analysis_changes(request, start, end, site), *changes]


def _analysis_changes(request: Request, start: int, end: int, site: Site) -> list[Change]:
    if not request.analyses:
        return []
    times = [*(analysis.time for analysis in request.analyses), end]
    changes = [
        Change(max(begins, start), min(ends, end), analysis.settings, only_gas=request.gas, from_laboratory=True)
        for analysis, (begins, ends) in zip(request.analyses, pairwise(times), strict=True)
        if max(begins, start) < min(ends, end)
    ]
    if not changes:
        first = request.analyses[0]
        raise InputError(
            f"{first.place}: the first analysis is of {in_words(first.time, site.settings.calendar)}, after --to"
        )
    return changes


async def plan_recalculation(
    journal: Journal, site: Site, past: PastSettings, request: Request, changes: list[Change], key: str
) -> Plan:
    calendar = site.settings.calendar
    start, end = min(change.start for change in changes), max(change.end for change in changes)
    # An hour either way covers the hours at both ends, wherever the calendar of that time had them begin.
    around = {run: past.stretches(run, start - clock.HOUR, end + clock.HOUR) for run in _named(request, past)}
    standing = [
        (loaded.entry, loaded.content.recalculation)
        for loaded in await journal.load(start, end)
        if loaded.content.recalculation and not loaded.withdrawal
    ]
    reach = _Reach(site, request, changes, standing)
    chosen = {run: stretches for run, stretches in around.items() if reach.includes(run, stretches)}
    if not chosen:
        raise InputError(reach.why_none(f"from {in_words(start, calendar)} to {in_words(end, calendar)}"))

    tables: dict[str, int] = {}
    stretches = [
        Stretch(run, one.start, one.end, *(tables.setdefault(text, len(tables)) for text in one.setup))
        for run, own in chosen.items()
        for one in own
    ]
    recalculation = Recalculation(list(tables), stretches, changes, await _usual(journal.bus, site, chosen, start, end))
    draft = Draft("adjustment", request.who, request.reason.strip(), _description(request, changes), key, recalculation)
    notes = [*reach.notes(chosen), *still_in_site_file(site, chosen, changes, in_words(end, calendar))]
    return Plan(draft, start, end, notes)


def _named(request: Request, past: PastSettings) -> list[str]:
    return [request.run] if request.run else past.runs


class _Reach:
    """Goes through each run's time with the standing changes and the new ones, and checks what comes of them."""

    def __init__(
        self, site: Site, request: Request, changes: list[Change], standing: Sequence[tuple[Entry, Recalculation]]
    ) -> None:
        self._site, self._request, self._changes = site, request, changes
        self._standing = [(entry, set(entry.runs), recalculation) for entry, recalculation in standing]
        self._start, self._end = min(change.start for change in changes), max(change.end for change in changes)
        self._own = {id(change) for change in changes}
        self._checked: set[object] = set()
        self._with_analyser: list[str] = []
        self._was_there = False
        self._replaces_live_gas = False

    def includes(self, run: str, stretches: Sequence[PastStretch]) -> bool:
        """Whether the request alters the run's settings at any time."""
        request, alters, reached = self._request, False, []
        earlier = [change for _, runs, one in self._standing if run in runs for change in one.changes]
        setups = [(one.start, one.end, one.setup) for one in stretches]
        for begins, _, past, held in changes_in_time(setups, [*earlier, *self._changes], self._start, self._end):
            before = [change for change in held if id(change) not in self._own]
            if len(before) == len(held) or request.gas not in (None, gas_name(changed(past, before)[0].run_text)):
                continue
            self._was_there = True
            reached.append((begins, past))
            true, scalings = changed(past, held)
            if (true, scalings) not in self._checked:
                self._checked.add((true, scalings))
                check_true_settings(run, past, true, held[len(before) :], self._place(begins))
            case, case_before = case_of(past, held), case_of(past, before)
            alters = alters or case != case_before
            self._replaces_live_gas |= case.replaces_live_gas and not case_before.replaces_live_gas
        check_unmended(run, reached, self._changes, self._site.settings.calendar)
        keys = [key for change in self._changes[:1] + self._changes[-1:] for key, _ in change.settings]
        if request.gas and any(map(describes_gas, keys)) and any(past.has_analyser for _, past in reached):
            self._with_analyser.append(run)
        return alters

    def _place(self, time: int) -> str | None:
        """Where the analysis of that time is written."""
        return next((one.place for one in reversed(self._request.analyses) if one.time <= time), None)

    def why_none(self, span: str) -> str:
        request = self._request
        if not self._was_there:
            if request.gas:
                return f'no run was on the gas "{request.gas}" {span}'
            return f'the run "{request.run}" was not in the site file {span}'
        if self._with_analyser:
            return f"nothing would change: {self._analyser_note()}"
        return f"nothing would change: the records {span} already have these settings"

    def notes(self, chosen: dict[str, list[PastStretch]]) -> Iterator[str]:
        if self._with_analyser:
            yield self._analyser_note()
        if self._replaces_live_gas:
            yield "this gas replaces what the run's own analyser or densitometer measured"
        if numbers := [entry.number for entry, runs, _ in self._standing if not runs.isdisjoint(chosen)]:
            yield (
                f"{'entry' if len(numbers) == 1 else 'entries'} {_listed(numbers)} of the journal also "
                f"{'covers' if len(numbers) == 1 else 'cover'} some of this time: of two values for one key the later "
                "holds, and offsets and factors act one after the other"
            )

    def _analyser_note(self) -> str:
        return f"a run's own live analysis is kept ({_listed(self._with_analyser)}); to replace it, use --run"


def _listed(names: Sequence[object]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(str, names[:_MOST_NAMED])) + more


async def _usual(
    bus: Bus, site: Site, chosen: dict[str, list[PastStretch]], start: int, end: int
) -> dict[str, tuple[float, float]]:
    """Only a counter can bring a quantity to an hour that has no flow time."""
    runs = [run for run, stretches in chosen.items() if any(counter_of(one.setup.run) for one in stretches)]
    if not runs:
        return {}
    numbers, sums = {run: number for number, run in enumerate(runs)}, np.zeros((3, len(runs)))
    records = await IssuedRecords.open(bus, site.settings.calendar, runs=runs)
    async for day in records.days(start, end):
        hours = day.hourly
        pressure, temperature = hours.column("average_pressure_kpa"), hours.column("average_temperature_c")
        known = ~np.isnan(pressure + temperature)
        for total, values in zip(sums, (np.ones(len(hours)), pressure, temperature), strict=True):
            total += np.bincount(hours.numbered(numbers)[known], values[known], len(runs))
    return {
        run: (1e3 * pressure / count, temperature / count + ZERO_CELSIUS)
        for run, (count, pressure, temperature) in zip(runs, sums.T.tolist(), strict=True)
        if count
    }


def _description(request: Request, changes: list[Change]) -> str:
    def plain(text: str) -> str:
        key, _, value = (" ".join(part.split()) for part in text.partition("="))
        return f"{key} = {value}" if value else f"no {key}"

    parts = [plain(text) for text in request.settings]
    parts += [f"factor of {plain(text)}" for text in request.factors]
    parts += [f"offset of {plain(text)}" for text in request.offsets]
    if count := sum(change.from_laboratory for change in changes):
        source = request.analyses[0].place.rpartition(": line ")[0].replace("\\", "/").rpartition("/")[2]
        parts.insert(0, f"{count} {'analysis' if count == 1 else 'analyses'} from {source}")
    return "; ".join(parts)
