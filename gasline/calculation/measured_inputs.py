"""Whether the value of an input comes from a working instrument."""

from collections.abc import Iterable, Sequence

import numpy as np

from gasline.calculation.points import Points
from gasline.inputs import INPUT_KINDS
from gasline.metrology.arrays import Mask
from gasline.quality import InputState, input_column
from gasline.site.runs import Run


class MeasuredInputs:
    def __init__(self, runs: Sequence[Run], names: Iterable[str]) -> None:
        self._constants = {name: np.array([_constant(run, name) for run in runs]) for name in names}

    def has(self, points: Points, name: str) -> Mask:
        """False for the site file's constant, and for a value that is uncertain, implausible or a fallback."""
        value, (least, most) = points.value(name), INPUT_KINDS[name].plausible
        own = value != self._constants[name][points.run]
        return np.asarray(is_good(points, name) & own & (value >= least) & (value <= most))


def is_good(points: Points, name: str) -> Mask:
    return np.asarray(points.inputs[:, input_column(name)] < InputState.UNCERTAIN)


def _constant(run: Run, name: str) -> float:
    given = run.inputs.get(name)
    return given.value[0] if given and given.value else np.nan
