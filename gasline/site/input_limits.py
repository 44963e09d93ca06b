"""Whether a run's `limits.inputs` fit its inputs. A limit that could never raise its alarm is a mistake."""

from collections.abc import Iterator

from gasline.inputs import INPUT_KINDS
from gasline.site.inputs import Input
from gasline.site.limits import InputLimit
from gasline.site.runs import Run


def input_limit_problems(run: Run) -> Iterator[tuple[str, str]]:
    """Each with the name of its input."""
    for name, limit in run.limits.inputs.items():
        if name not in run.inputs:
            yield name, f"the run has no input `{name}`; add it, or give this limit only to runs that have it"
        elif limit.gauge and "barometric_pressure" not in run.inputs:
            yield name, 'a gauge limit needs the input `barometric_pressure`, live or constant; or write "bar"'
        elif run.inputs[name].source:
            yield from ((name, text) for text in _out_of_reach(run.inputs[name], limit))


def _out_of_reach(wanted: Input, limit: InputLimit) -> Iterator[str]:
    low, high = wanted.limits
    if limit.gauge != wanted.conversion.gauge:
        least, most = INPUT_KINDS["barometric_pressure"].plausible
        low, high = (low - most, high - least) if limit.gauge else (low + least, high + most)
    for key, sign in (("low", -1), ("low_warning", -1), ("high_warning", 1), ("high", 1)):
        bound = getattr(limit, key)
        # As they are shown, because the ends of the range lie a hair outside what was written.
        if bound is not None and sign * limit.shown(bound) >= sign * limit.shown(high if sign > 0 else low):
            ends = " to ".join(f"{limit.shown(end):.6g}" for end in (low, high))
            yield (
                f"`{key}` must lie inside the input's plausible range, {ends} {limit.unit_text}: "
                "a reading outside it cannot be told from a failed instrument"
            )
