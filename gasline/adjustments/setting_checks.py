"""Whether a request's settings can be true of a run's past, and what the site file says of them now."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
from pydantic import ValidationError

from gasline.adjustments.changes import Change, Scaling
from gasline.adjustments.past_settings import PastStretch
from gasline.adjustments.setups import Setup, as_text, counter_of, flow_input, from_text, run_text, whole_table
from gasline.adjustments.times import in_words
from gasline.adjustments.true_settings import case_of, describes_gas, gas_name, gives_analysis
from gasline.errors import InputError
from gasline.periods import Calendar
from gasline.site import Site
from gasline.site.definition import read_definition
from gasline.site.gases import DENSITY_EQUATIONS
from gasline.site.mistakes import describe, dotted


def check_true_settings(run: str, past: Setup, true: Setup, own: Sequence[Change], analysis_place: str | None) -> None:
    """`own` are the request's changes that `true` has in it."""
    try:
        problem = next(_problems(past, true, own), None)
    except ValidationError:
        problem = _in_words(true)
    if problem:
        from_file = analysis_place and problem.startswith("gas")
        raise InputError(f"{analysis_place if from_file else f'run {run}'}: {problem}")


def _in_words(setup: Setup) -> str:
    tables = {"gases": {"own": from_text(setup.gas_text)}, "runs": {"own": whole_table(setup.run_text)}}
    try:
        Site.model_validate(tables, context={"folder": Path()})
    except ValidationError as error:
        place, text = next(describe(error))
        key = dotted(("gas", *place[2:]) if place[0] == "gases" else place[2:])
        return f"{key}: {text}" if key else text
    return "the event log holds settings that this version cannot read"


def _problems(past: Setup, true: Setup, own: Sequence[Change]) -> Iterator[str]:
    run, gas, keys = true.run, true.gas, [key for change in own for key, _ in change.settings]
    if gas.type != past.gas.type:
        yield f"it carried {past.gas.type}, whose records cannot become those of {gas.type}"
    if run.meter.signal != past.run.meter.signal:
        yield f"its records are of a meter that reads `{past.run.meter.signal}`, so no other kind can be computed"
    if run.meter.bidirectional != past.run.meter.bidirectional:
        yield "`meter.bidirectional` must stay as it was, because a record holds only the directions that were metered"
    for name in (key.split(".")[1] for key in keys if key.startswith("inputs.") and not key.endswith(".value")):
        if not past.is_live(name):
            yield f"it had no live input `{name}` at that time"
    for change in own:
        if change.from_laboratory and gas.equation not in DENSITY_EQUATIONS and "gas.composition" not in keys:
            yield f'gas: "{gas.equation}" needs a composition, and computes the density and calorific value itself'
        for scaling in change.scalings:
            yield from _scaling_problems(true, scaling)
    replaces_whole = any(map(gives_analysis, own)) or any(change.only_gas for change in own)
    if true.has_analyser and not replaces_whole and (partial := [key for key in keys if describes_gas(key)]):
        yield f"it had a live analysis, so `{partial[0]}` was not used; give a whole `gas.composition` to replace that"
    gauge = "pressure" in run.inputs and run.inputs["pressure"].is_gauge
    yield from Site.model_construct(gases={run.gas: gas}).problems_with(run, run.inputs, gauge=gauge)


def _scaling_problems(true: Setup, scaling: Scaling) -> Iterator[str]:
    run, name = true.run, scaling.input
    if name == run.meter.signal and (counter := counter_of(run)):
        if scaling.offset:
            yield f"its quantities are those of `{counter}`, whose advance no offset changes; use --factor"
    elif name not in run.inputs or (name in ("actual_flow", "mass_flow") and name != run.meter.signal):
        yield f"it had no input `{name}` at that time"
    elif not true.is_live(name) and name not in ("pressure", "temperature"):
        yield f"its `{name}` was a constant; give the true one with --set inputs.{name}.value"
    elif name == "standard_density" and (true.needs_analysis or true.gas.equation not in DENSITY_EQUATIONS):
        yield "its density came from the composition, and not from `standard_density`"


def check_unmended(run: str, past: Sequence[tuple[int, Setup]], changes: Sequence[Change], calendar: Calendar) -> None:
    """An offset or a factor cannot know that the site file took over its job, and would then act a second time."""
    for name in {scaling.input for change in changes for scaling in change.scalings}:
        for (_, before), (time, after) in pairwise(past):
            earlier, later = _scale_of(before, name), _scale_of(after, name)
            if keys := [key for key in earlier | later if earlier.get(key) != later.get(key)]:
                moment = in_words(time, calendar)
                raise InputError(
                    f"run {run}: `{keys[0]}` was changed in the site file at {moment}, so one offset or factor cannot "
                    f'be right both before and after; write --to "{moment}", or give the true value with --set'
                )


def _scale_of(setup: Setup, name: str) -> dict[str, Any]:
    """The keys that decide an input's scale."""
    table = from_text(setup.run_text)
    if name == setup.run.meter.signal:
        names = [flow_input(setup.run), flow_input(setup.run, reverse=True)]
        own = {f"meter.{key}": table["meter"].get(key) for key in ("meter_factor", "error_curve")}
    else:
        names, own = [name, *(["barometric_pressure"] if name == "pressure" else [])], {}
    return own | {f"inputs.{each}": table["inputs"].get(each) for each in names}


def still_in_site_file(
    site: Site, chosen: Mapping[str, Sequence[PastStretch]], changes: Sequence[Change], end: str
) -> Iterator[str]:
    """A line for each value that the request calls wrong, and that the site file still has."""
    tables = read_definition(site.definition)
    gases = {name: as_text(table) for name, table in tables["gases"].items()}
    last = [change for change in changes if change.end == max(one.end for one in changes)]
    found: dict[str, list[str]] = {}
    for run, stretches in chosen.items():
        if table := tables["runs"].get(run):
            present = Setup(stretches[-1].setup.base_text, gases[table["gas"]], run_text(table))
            for change in last:
                past = [one.setup for one in stretches if one.start < change.end and change.start < one.end]
                for text in _still_wrong(present, past, change):
                    found.setdefault(text, []).append(run)
    for text, runs in found.items():
        whose = f"run {runs[0]}" + (f" and {len(runs) - 1:,} more" if len(runs) > 1 else "")
        yield f"the site file still has {text} ({whose}); unless that is right by now, mend it and adjust from {end} on"
    if any(change.scalings for change in changes):
        yield f"an offset or a factor ends at {end}; if the input still reads wrong, mend it or the site file"


def _still_wrong(present: Setup, past: Sequence[Setup], change: Change) -> Iterator[str]:
    if change.from_laboratory:
        if case_of(present, [change]).true != present and present.gas_text in [one.gas_text for one in past]:
            yield f'an older analysis of the gas "{gas_name(present.run_text)}"'
        return
    name = gas_name(present.run_text)
    if change.other_gas and name != change.other_gas[0] and name in [gas_name(one.run_text) for one in past]:
        yield f'gas = "{name}"'
    for key, value in change.settings:
        alone = msgspec.structs.replace(change, settings=((key, value),), scalings=(), other_gas=None)
        written = _written(present, key)
        if case_of(present, [alone]).has_effect and written in [_written(one, key) for one in past]:
            if written is None:
                yield f"no {key}"
            else:
                yield f"the old {key}" if isinstance(written, dict) else f"{key} = {as_text(written)}"


def _written(setup: Setup, key: str) -> Any:
    table = from_text(setup.run_text) | {"gas": from_text(setup.gas_text)}
    for part in key.split("."):
        table = table.get(part) if isinstance(table, dict) else None
    return table
