"""Which columns of an archive a run takes, and what the user is told about them."""

from collections.abc import Iterator
from dataclasses import replace

from gasline.inputs import DEVICE_COUNTER, DEVICE_FLOW, INPUT_KINDS
from gasline.site.runs import LOW_CELL, Run
from gasline.tables import Column, TableFile, input_columns
from gasline.tables.cells import quoted

_FOR_THE_FULL_MODEL = ("solar_irradiance", "wall_temperature")
_REFERENCES = ("reference_temperature", "speed_of_sound")
# A flow computer's export often has such a column as its own result, which must not become an input unasked.
_EITHER_INPUT_OR_RESULT = ("gross_cv", "line_density", DEVICE_FLOW, DEVICE_COUNTER)


def archive_columns(run: Run) -> dict[str, Column]:
    """A column without a unit holds what the input's source sends, be that a gauge pressure or raw counts."""
    columns = input_columns()
    unasked = {*_EITHER_INPUT_OR_RESULT, *_lacking_keys(run)}
    if not (run.reference or _has_full_model(run)):
        unasked.update(_REFERENCES)
    for name in unasked - run.inputs.keys():
        columns[name] = replace(columns[name], only_if_mapped=True)
    for name, given in run.inputs.items():
        if given.source:
            columns[name] = replace(columns[name], default_unit=given.conversion)
    return columns


def column_notes(table: TableFile, run: Run) -> Iterator[str]:
    for text in (*_use_notes(table, run), *_unit_notes(table, run)):
        yield f"{table.path}: {text}"


def _has_full_model(run: Run) -> bool:
    return run.thermowell is not None and run.thermowell.model == "full"


def _lacking_keys(run: Run) -> dict[str, str]:
    """For each input that this run has no use for: what in its table would give it one."""
    meter = run.meter
    lacking: dict[str, str] = {}
    if not meter.bidirectional:
        lacking |= dict.fromkeys(("reverse_volume_counter", "reverse_mass_counter"), "`meter.bidirectional = true`")
    if meter.type == "mass":
        lacking |= dict.fromkeys(("actual_flow", "volume_counter"), '`meter.type = "volume"`')
    else:
        lacking |= dict.fromkeys(("mass_flow", "mass_counter", "reverse_mass_counter"), '`meter.type = "mass"`')
    if meter.type != "volume":
        lacking["reverse_volume_counter"] = '`meter.type = "volume"`'
    if not run.cell_switch_points:
        lacking[LOW_CELL] = "a Δp meter with `meter.cell_switch`"
    if not _has_full_model(run):
        lacking |= dict.fromkeys(_FOR_THE_FULL_MODEL, '`thermowell.model = "full"`')
    return lacking


def _use_notes(table: TableFile, run: Run) -> Iterator[str]:
    lacking = _lacking_keys(run)
    for match in table.passed_over:
        unit = match.unit or INPUT_KINDS[match.name].dimension.usual
        mapping = f'--column {quoted(match.header)[:-1]}={match.name} [{unit}]"'
        remedy = f"the run needs {lacking[match.name]}" if match.name in lacking else f"give {mapping}"
        yield f"to use the column {quoted(match.header)} as the input `{match.name}`, {remedy}"
    for name in table.names:
        if name in lacking and name not in run.inputs:
            yield f"`{name}` has no effect; the run needs {lacking[name]}"
    for name in run.meter.counters:
        if name in run.inputs and name not in table.names and run.meter.signal in table.names:
            yield f"`{name}` has no column, so its gas is counted by `{run.meter.signal}`"


def _unit_notes(table: TableFile, run: Run) -> Iterator[str]:
    live = {name: given for name, given in run.inputs.items() if given.source}
    if borrowed := [f"`{name}`" for name in table.without_unit if name in live]:
        yield f"no unit is stated for {', '.join(borrowed)}; each is taken as in the run's `inputs`"
    if "pressure" in table.names and "pressure" in live and live["pressure"].conversion.gauge and not table.gauge:
        yield (
            "`pressure` is taken as absolute, as its unit says, although the run's live input is gauge; "
            'if the column is gauge too, give it a unit such as "barg"'
        )
