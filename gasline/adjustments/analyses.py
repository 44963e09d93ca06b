"""A laboratory's file of analyses with their dates."""

from dataclasses import dataclass
from datetime import time
from pathlib import Path

import numpy as np

from gasline import clock
from gasline.adjustments.setups import as_text
from gasline.adjustments.true_settings import STATED_KEYS
from gasline.errors import InputError
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.periods import Calendar
from gasline.site.basis import stated_as
from gasline.tables import Column, TableOptions, input_columns, open_table
from gasline.units import CALORIFIC_VALUE

_COLUMNS = {
    **input_columns([*ANALYSIS_COMPONENTS, "standard_density", "gross_cv"]),
    "net_cv": Column(CALORIFIC_VALUE, aliases=("net_calorific_value", "LHV", "NCV")),
}
# In per cent. The gas's `sum_tolerance` would let an empty cell of ethane pass, which is 1 % of the energy.
_NOTED_SUM = 0.1


@dataclass(frozen=True, slots=True)
class Analysis:
    time: int
    # Keys of the gas, as in a `Change`.
    settings: tuple[tuple[str, str], ...]
    # Where it is written, for messages.
    place: str


def read_analyses(
    path: Path, options: TableOptions, calendar: Calendar, run: str | None
) -> tuple[list[Analysis], list[str]]:
    """Oldest first, and notes on how the file was read."""
    with open_table(path, _COLUMNS, options, zone=calendar.zone, required=["time"], run=run) as table:
        if not table.names:
            raise InputError(f'{path}: no column holds a component; name one "methane", or map it with --column')
        bases = [basis for basis in ("mole", "volume") if stated_as(basis, table.written_units)]
        if len(bases) > 1:
            raise InputError(f"{path}: some components are by mole and some by volume; give all in one way")
        rows = table.read()
        notes = table.header_notes() + table.row_notes()

    times = rows.times.tolist()
    zone = (clock.zone_named(options.timezone) if options.timezone else None) or calendar.zone
    moments = [clock.to_datetime(moment, zone) for moment in times]
    if calendar.gas_day_start != time(0) and all(moment.time() == time(0) for moment in moments):
        times = [calendar.gas_day(moment.date()).start for moment in moments]
        notes.append(f"{path}: it gives dates alone, so each analysis holds from the start of its gas day")

    analyses: dict[int, Analysis] = {}
    for row, line in enumerate(rows.lines.tolist()):
        values = {name: float(column[row]) for name, column in rows.values.items() if not np.isnan(column[row])}
        if not values:
            notes.append(f"{path}: line {line}: it holds no analysis, so the one before it goes on")
            continue
        if doubted := [name for name in values if rows.uncertain[name][row]]:
            raise InputError(f"{path}: line {line}: `{doubted[0]}` is marked as uncertain; remove the row or its mark")
        total = 100 * sum(share for name, share in values.items() if name in ANALYSIS_COMPONENTS)
        if "methane" in values and abs(total - 100) > _NOTED_SUM:
            notes.append(
                f"{path}: line {line}: the components sum to {total:g} %, not 100; check that none is left out"
            )
        analysis = Analysis(times[row], _settings(values, bases), f"{path}: line {line}")
        if (earlier := analyses.setdefault(analysis.time, analysis)).settings != analysis.settings:
            raise InputError(
                f"{analysis.place}: {earlier.place.removeprefix(f'{path}: ')} has another analysis for the same time; "
                'keep one, or choose rows with --where "HEADER=VALUE"'
            )
    if not analyses:
        raise InputError(f"{path}: it holds no analysis")
    return [analyses[moment] for moment in sorted(analyses)], notes


def _settings(values: dict[str, float], bases: list[str]) -> tuple[tuple[str, str], ...]:
    settings: dict[str, object] = {}
    if composition := {name: round(100 * share, 10) for name, share in values.items() if name in ANALYSIS_COMPONENTS}:
        settings["composition"] = composition
        settings |= {"basis": bases[0]} if bases else {}
    # What the gas's table stated belongs to the old analysis.
    if "methane" in values or "standard_density" in values:
        settings |= dict.fromkeys(STATED_KEYS)
    elif values.keys() & {"gross_cv", "net_cv"}:
        settings |= dict.fromkeys(("gross_cv", "net_cv"))
    if "standard_density" in values:
        settings["standard_density"] = f"{values['standard_density']:.10g} kg/m3"
    settings |= {name: f"{values[name] / 1e6:.10g} MJ/m3" for name in ("gross_cv", "net_cv") if name in values}
    return tuple((f"gas.{key}", as_text(value)) for key, value in settings.items())
