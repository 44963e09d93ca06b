"""Gas days as one printable HTML page that needs no other file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby

from gasline import __version__
from gasline.clock import HOUR, iso, now, to_datetime
from gasline.reports import page
from gasline.reports.gas_day import Entry, GasDay
from gasline.reports.page import Figure
from gasline.reports.remarks import base_in_words

_FIGURES = (
    ("standard_volume_m3", "Volume", "m³", 2, 1),
    ("mass_kg", "Mass", "kg", 2, 1),
    ("energy_mj", "Energy", "MJ", 1, 1),
    ("reverse_standard_volume_m3", "Reverse", "m³", 2, 1),
    ("reverse_energy_mj", "Reverse", "MJ", 1, 1),
    ("uncertainty_pct", "U", "%", 2, 1),
    ("corrected_standard_volume_m3", "Corrected*", "m³", 2, 1),
    ("mismetered_volume_m3", "Mis-metered*", "m³", 2, 1),
    ("flow_time_s", "Flow time", "h", 3, 3600),
    ("average_differential_pressure_kpa", "Δp", "kPa", 3, 1),
    ("average_pressure_kpa", "p", "kPa", 1, 1),
    ("average_temperature_c", "t", "°C", 2, 1),
)
_SUMMARY_FIGURES = _FIGURES[:8]
_DOUBTS = {
    "adjusted_s": "s adjusted",
    "adjustment_volume_m3": "m³ by adjustment",
    "estimated_s": "s estimated",
    "estimated_volume_m3": "m³ estimated",
    "imported_s": "s from a device's archive",
    "imported_volume_m3": "m³ from a device's archive",
    "approximate_s": "s approximate",
    "spread_s": "s estimated from a longer counter step",
    "missing_s": "s missing",
    "fallback_s": "s on fallback",
    "uncertain_s": "s uncertain",
    **page.UNCONVERTED,
}
# These matter only where the quantity that they qualify is shown.
_GAPS = {"no_energy_s": ("energy_mj", "s without energy"), "uncorrected_s": ("mismetered_volume_m3", "s uncorrected")}
_STATUS = {"open": "open", "partial": "a run has no record", "superseded": "superseded"}

_DayParts = list[tuple[int, str]]


def days_as_page(days: Sequence[GasDay], site_name: str) -> str:
    title = f"{site_name}: gas day{'s' * (len(days) > 1)} {', '.join(str(day.date) for day in days)}"
    return "\n".join([page.page_start(title), *(_day(day, site_name) for day in days), page.PAGE_END])


def _day(day: GasDay, site_name: str) -> str:
    sheets, day_parts = _sheets(day), _day_parts(day)
    hours = (day.period.end - day.period.start) / HOUR
    printed = f"As of {iso(day.as_of.time, day.zone)}, printed" if day.as_of else f"Printed {_moment(day, now())}"
    parts = [
        f"<h1>{escape(site_name)}: gas day {day.date}</h1>",
        f"<p>{_moment(day, day.period.start)} to {_moment(day, day.period.end)}, {hours:g} hours, "
        f"{escape(day.zone.key)}. {printed} by gasline {__version__}.</p>",
        '<p class="banner">This gas day is still open. Its figures are not final.</p>' * day.is_open,
        "<h2>The day</h2>",
        _summary(day, sheets, day_parts),
        '<p class="note">Volumes are at base conditions, as measured unless a remark says otherwise; '
        "U is their expanded uncertainty. "
        "* An estimate of what the temperature error does. It never replaces the measured figure. "
        "Averages are over flow time. The CSV form has every field, unrounded.</p>",
        "<h2>Changes and events</h2>",
        _events(day),
        _adjustments(day),
        *(_sheet(day, name, entries, day_parts) for name, entries in sheets),
    ]
    return "\n".join(filter(None, parts))


def _sheets(day: GasDay) -> list[tuple[str, list[Entry]]]:
    """The title and the entries of each run, and of each station that has more than one run of a gas or lacks one."""
    groups = [
        (owner, list(entries))
        for owner, entries in groupby(day.entries, lambda one: (one.record.station, one.record.gas, one.record.run))
    ]
    runs = Counter((station, gas) for (station, gas, run), _ in groups if run)
    return [
        (page.owner_in_words(station, gas, run), entries)
        for (station, gas, run), entries in groups
        if run or runs[station, gas] > 1 or any(entry.lacks_run for entry in entries)
    ]


def _summary(day: GasDay, sheets: Sequence[tuple[str, list[Entry]]], parts: _DayParts) -> str:
    figures = _used(_SUMMARY_FIGURES, day.entries)
    rows = []
    for name, entries in sheets:
        current, style = _current(entries), "" if entries[0].record.run else "sum"
        rows += [_row(day, name + since, entry, figures, style) for since, entry in _days(current, parts)]
    return page.figure_table("Station / run", figures, rows)


def _day_parts(day: GasDay) -> _DayParts:
    """The start of each daily record, with words that tell them apart: a change of the day's start can leave two."""
    starts = sorted({day.period.start, *(one.record.start for one in day.entries if one.record.kind == "daily")})
    return [(start, f", from {_hour(day, start)}" * (len(starts) > 1)) for start in starts]


def _days(current: dict[tuple[str, int], Entry], parts: _DayParts) -> list[tuple[str, Entry | None]]:
    """One sheet's entry for each part of the day, but for parts that its record of an earlier part covers."""
    spans = [(one.record.start, one.record.end) for (kind, _), one in current.items() if kind == "daily"]
    return [
        (since, current.get(("daily", start)))
        for start, since in parts
        if not any(begin < start < end for begin, end in spans)
    ]


def _current(entries: Sequence[Entry]) -> dict[tuple[str, int], Entry]:
    return {(one.record.kind, one.record.start): one for one in entries if one.status != "superseded"}


def _sheet(day: GasDay, name: str, entries: Sequence[Entry], parts: _DayParts) -> str:
    figures = _used(_FIGURES, entries)
    current = _current(entries)
    missing = day.missing_hours([entry.record for entry in entries])
    starts = sorted({*(hour.start for hour in missing), *(start for kind, start in current if kind == "hourly")})
    rows = [_row(day, _hour(day, start), current.get(("hourly", start)), figures) for start in starts]
    rows += [_row(day, f"Day{since}", entry, figures, "sum") for since, entry in _days(current, parts)]
    pieces = [
        f"<section>\n<h2>{escape(name)} <small>gas day {day.date}</small></h2>",
        page.figure_table("From", figures, rows),
    ]
    if earlier := [entry for entry in entries if entry.status == "superseded"]:
        labels = ("Day" if one.record.kind == "daily" else _hour(day, one.record.start) for one in earlier)
        rows = [_row(day, label, entry, figures) for label, entry in zip(labels, earlier, strict=True)]
        pieces += ["<h3>Earlier revisions</h3>", page.figure_table("From", figures, rows)]
    return "\n".join([*pieces, "</section>"])


def _used(figures: Sequence[Figure], entries: Sequence[Entry]) -> list[Figure]:
    return [figure for figure in figures if any(figure[0] in entry.record.fields for entry in entries)]


def _row(day: GasDay, label: str, entry: Entry | None, figures: Sequence[Figure], style: str = "") -> str:
    fields = entry.record.fields if entry else {}
    cells = page.figure_cells(fields, figures)
    cells.append(str(entry.record.revision or "–") if entry else "–")
    if entry is None or entry.quality != "good" or entry.status == "open":
        style += " doubt"
    remarks = ", ".join(_remarks(day, entry)) if entry else "no record"
    return page.figure_row(label, cells, remarks, style)


def _remarks(day: GasDay, entry: Entry) -> Iterator[str]:
    record = entry.record
    if entry.status in _STATUS:
        yield _STATUS[entry.status] + f" (to {to_datetime(record.end, day.zone):%H:%M:%S})" * (entry.status == "open")
    if entry.status == "open" and entry.lacks_run:
        yield _STATUS["partial"]
    if entry.status == "superseded" or record.revision > 1:
        yield f"issued {_moment(day, record.issued)}"
    if len(day.bases) > 1 and any(record.base):
        yield base_in_words(record.base)
    if entry.quality == "bad":
        yield "no usable data"
    words = _DOUBTS | {name: text for name, (quantity, text) in _GAPS.items() if quantity in record.fields}
    yield from page.amounts_in_words(record.fields, words)


def _events(day: GasDay) -> str:
    if not day.events:
        return "<p>None in this gas day.</p>"
    rows = [
        (_moment(day, event.time), event.kind, event.place, event.old or "–", event.new or "–", event.version)
        for event in day.events
    ]
    return page.text_table(("Time", "Kind", "Place", "Old", "New", "Version"), rows)


def _adjustments(day: GasDay) -> str:
    rows = []
    for entry in day.adjustments:
        what = f"of entry {entry.withdraws}" if entry.withdraws else entry.description
        span = f"{_moment(day, entry.start)} to {_moment(day, entry.end)}"
        runs = page.runs_in_words(entry.runs)
        rows.append(
            (str(entry.number), _moment(day, entry.time), entry.who, f"{entry.kind} {what}", runs, span, entry.reason)
        )
    heads = ("Entry", "Made", "By", "What", "Runs", "For", "Reason")
    return "<h2>Adjustments</h2>\n" + page.text_table(heads, rows) if rows else ""


def _moment(day: GasDay, moment: int) -> str:
    return f"{to_datetime(moment, day.zone):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def _hour(day: GasDay, start: int) -> str:
    """With its offset on a day when the clocks change, which tells the two of a repeated hour apart."""
    changes = day.period.end - day.period.start != 24 * HOUR
    return to_datetime(start, day.zone).strftime("%H:%M (%z)" if changes else "%H:%M")
