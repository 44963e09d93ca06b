"""In words, what keeps a statement's sums from being whole and final."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gasline.adjustments.times import in_words
from gasline.bus.records import BASE_FIELDS, StatedBase
from gasline.periods import Calendar
from gasline.reports.lines import Line, Lines

_NAMED = 5


def with_remarks(totals: Lines, gaps: Lines) -> Lines:
    """A station's total names the runs that it lacks, and any total tells why it is only a part."""
    lacking: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for gap in gaps:
        lacking[gap["station"], gap["gas"]][gap["run"]] = None
    lines = list(totals)
    gases, moved_runs = _gases(lines), set(_moved(lines))
    moved: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for line in lines:
        if line.get("run") in moved_runs:
            moved[line["station"], line["gas"]][line["run"]] = None
    has_one_base = len(set(map(base_of, lines))) == 1

    def remarks(line: Line) -> Iterator[str]:
        place = line["station"], line["gas"]
        if "run" in line:
            if line["run"] in moved[place]:
                yield "only its time in this station and on this gas"
        else:
            if line["status"] != "split" and lacking[place]:
                yield f"gaps in {some_of(list(lacking[place]))}"
            if moved[place]:
                yield f"has {some_of(list(moved[place]))} for a part of the time"
            if len(gases[line["station"]]) > 1:
                yield "without the station's other gas"
        if not has_one_base:
            yield "only the time at this base"

    return Lines(totals.columns | {"remarks": np.array(["; ".join(remarks(line)) or None for line in lines], object)})


def notes_on(totals: Lines, gaps: Lines, calendar: Calendar) -> list[str]:
    lines, notes = list(totals), []
    if lines[0]["status"] == "open":
        reached = in_words(max(line["end"] for line in lines), calendar)
        notes.append(f"The period is still open. The figures reach to {reached}, and are not final.")
    if len(gaps):
        runs = sorted(set(gaps.columns["run"]))
        count = f"{len(gaps):,} gap{'s' * (len(gaps) > 1)}"
        notes.append(f"The sums are not whole: {count}, in run{'s' * (len(runs) > 1)} {some_of(runs)}.")
    if len(set(map(base_of, lines))) > 1:
        notes.append("The base conditions changed. Each base has sums of its own, which must not be added.")
    if moved := _moved(lines):
        notes.append(f"The station or the kind of gas changed for {some_of(moved)}. Each part is summed where it was.")
    if mixed := [station for station, gases in _gases(lines).items() if len(gases) > 1]:
        notes.append(f"Natural gas and carbon dioxide are summed apart in {some_of(mixed)}.")
    return notes


def base_of(line: Line) -> StatedBase:
    return tuple(map(line.get, BASE_FIELDS))


def base_in_words(base: StatedBase) -> str:
    temperature, pressure, combustion = base
    if temperature is None or pressure is None:
        return "base not stated"
    burnt = "" if combustion is None else f", combustion at {combustion:g} °C"
    return f"base {temperature:g} °C and {pressure:g} kPa{burnt}"


def some_of(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)


def _moved(totals: Sequence[Line]) -> list[str]:
    """The runs with more than one station or gas. Where a station was chosen, only one of those may be here."""
    by_run: dict[str, list[Line]] = defaultdict(list)
    for line in totals:
        if "run" in line:
            by_run[line["run"]].append(line)
    return [
        run
        for run, own in by_run.items()
        if len({(line["station"], line["gas"]) for line in own}) > 1 or [line["status"] for line in own] == ["split"]
    ]


def _gases(lines: Sequence[Line]) -> dict[str, set[str]]:
    gases: dict[str, set[str]] = defaultdict(set)
    for line in lines:
        gases[line["station"]].add(line["gas"])
    return gases
