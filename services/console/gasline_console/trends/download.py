"""A trend as CSV. Each row says what it is, and a time without values has a row too."""

import csv
import io
from codecs import BOM_UTF8
from collections.abc import Iterator, Mapping
from datetime import tzinfo

from gasline import clock
from gasline.influx.history import Column
from gasline.reports.record_rows import as_text
from gasline_console.trends.source import Found
from gasline_console.trends.span import Span

Cell = str | float | None


def trend_as_csv(found: Found, span: Span, zone: tzinfo, units: Mapping[str, str], total: Column | None) -> bytes:
    """`units` gives the unit of each of the trend's names. `total` is their sum, if they have one."""
    headings = ["kind", "start", "end"]
    for name, unit in units.items():
        headings += [_heading(name + part, unit) for part in ("", " least", " greatest")]
        headings += [_heading(name + part) for part in (" count", " uncertain")]
    if total is not None:
        headings.append(_heading("sum of all", next(iter(units.values()))))
    text = io.StringIO()
    # In quotes, a name stays one cell in a spreadsheet that splits at semicolons.
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow([*headings, "source"])
    csv.writer(text, lineterminator="\n").writerows(
        [kind, clock.iso(start, zone), clock.iso(end, zone), *(cells or [None] * (len(headings) - 3)), found.source]
        for kind, start, end, cells in _rows(found, span, total)
    )
    # Without the mark, Excel garbles "m³".
    return (b"" if text.getvalue().isascii() else BOM_UTF8) + text.getvalue().encode()


def _heading(name: str, unit: str = "") -> str:
    return as_text(f"{name} [{unit}]" if unit else name)


def _rows(found: Found, span: Span, total: Column | None) -> Iterator[tuple[str, int, int, list[Cell]]]:
    trend, reached, last = found.trend, span.start, min(span.end, clock.now())
    # Memory does not tell an outage from the time before it began.
    without_values = "not_kept" if found.fallback else "gap"
    for row, start in enumerate(trend.time):
        counts = [int(column[row] or 0) for column in trend.count.values()]
        if not any(counts):
            continue
        if start > reached:
            yield without_values, reached, start, []
        is_reading = found.is_finest and max(counts) == 1
        cells: list[Cell] = []
        for name, count in zip(trend.fields, counts, strict=True):
            extremes = (None, None) if is_reading else (trend.least[name][row], trend.greatest[name][row])
            cells += [trend.fields[name][row], *extremes, count, int(trend.uncertain[name][row] or 0)]
        reached, without_values = found.ends[row] if found.ends else start + trend.step, "gap"
        yield "reading" if is_reading else "mean", start, reached, cells if total is None else [*cells, total[row]]
    if reached < last:
        yield without_values, reached, last, []
