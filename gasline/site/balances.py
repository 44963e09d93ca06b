"""`[balances.ID]`: the runs through which gas enters and leaves a station or a zone."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import field_validator, model_validator

from gasline import units
from gasline.site.gases import Gas
from gasline.site.runs import Run
from gasline.site.table import Share, Table, quantity


def _check_runs(runs: Any) -> Any:
    if not isinstance(runs, list) or not runs or not all(isinstance(run, str) for run in runs):
        raise ValueError('write a list of at least one run, such as ["city-gate"]')
    if doubled := [run for run, count in Counter(runs).items() if count > 1]:
        raise ValueError(f'"{doubled[0]}" is named twice; name each run once')
    return runs


class LinePack(Table):
    """A section of pipe, and the runs whose mean pressure and temperature stand for its gas."""

    volume: Annotated[float, quantity(units.VOLUME, positive=True)]
    runs: tuple[str, ...]
    # Of the change in an hour: the volume is seldom known better, and its ends are not its mean.
    uncertainty: Share = 0.1

    _runs = field_validator("runs", mode="before")(_check_runs)

    @field_validator("volume", mode="wrap")
    @classmethod
    def _of_the_pipe(cls, text: Any, validate: Any) -> Any:
        try:
            units.parse_quantity(text, units.VOLUME)
        except units.OtherQuantityError:
            raise ValueError(f'"{text}" is not the space inside the pipes; write for example "12000 m3"') from None
        return validate(text)


class Balance(Table):
    description: str | None = None
    into: tuple[str, ...]
    out_of: tuple[str, ...]
    line_pack: tuple[LinePack, ...] = ()

    _runs = field_validator("into", "out_of", mode="before")(_check_runs)

    @field_validator("line_pack", mode="before")
    @classmethod
    def _one_or_several(cls, sections: Any) -> Any:
        if not isinstance(sections, dict | list):
            raise ValueError('write a table, such as { volume = "12000 m3", runs = ["border-import"] }')
        return [sections] if isinstance(sections, dict) else sections

    @model_validator(mode="after")
    def _on_one_side(self) -> Self:
        if both := sorted(set(self.into) & set(self.out_of)):
            raise ValueError(
                f'"{both[0]}" is in both `into` and `out_of`; name it on the side of its forward flow, '
                "and its reverse flow counts the other way"
            )
        return self

    @property
    def members(self) -> tuple[str, ...]:
        """The runs whose gas counts."""
        return self.into + self.out_of

    @property
    def runs(self) -> tuple[str, ...]:
        """The members, and then the runs that only give a pressure and a temperature."""
        return tuple(dict.fromkeys([*self.members, *(run for section in self.line_pack for run in section.runs)]))

    def named_runs(self) -> Iterator[tuple[tuple[str | int, ...], str]]:
        """Each run with the place that names it."""
        yield from ((("into",), run) for run in self.into)
        yield from ((("out_of",), run) for run in self.out_of)
        yield from ((("line_pack",), run) for section in self.line_pack for run in section.runs)

    def problems(self, runs: Mapping[str, Run], gases: Mapping[str, Gas], *, live: bool) -> Iterator[str]:
        """Why these runs make no balance. Unknown runs and gases are reported elsewhere."""
        known = {name: runs[name] for name in self.runs if name in runs and runs[name].gas in gases}
        kinds = {gases[run.gas].type: name for name, run in reversed(known.items())}
        if len(kinds) > 1:
            yield (
                f'"{kinds["natural-gas"]}" carries natural gas and "{kinds["carbon-dioxide"]}" carbon dioxide; '
                "give each kind of gas its own balance"
            )
        for name in dict.fromkeys(run for section in self.line_pack for run in section.runs):
            if live and name in known:
                inputs = known[name].inputs
                if "pressure" not in inputs or inputs["pressure"].source is None or "temperature" not in inputs:
                    yield f'"{name}" cannot stand for the line pack: that needs a live `pressure` and a `temperature`'
