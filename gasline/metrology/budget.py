"""An uncertainty budget (JCGM 100, independent inputs). It serves the flow, the hot wire and the critical nozzle.

A budget keeps the convention of its terms: relative uncertainties with relative sensitivities give a relative result,
and expanded uncertainties give an expanded one.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gasline.metrology.arrays import Array

# Turns a standard uncertainty into an expanded one, for about 95 % coverage.
COVERAGE_FACTOR = 2.0

# Near the cube root of the machine epsilon, where a central difference is most exact.
_RELATIVE_STEP = 1e-6


@dataclass(frozen=True, slots=True)
class Term:
    """One source of uncertainty, at one operating point or at an array of them."""

    name: str
    sensitivity: float | Array
    uncertainty: float | Array

    @property
    def contribution(self) -> Array:
        return np.abs(np.multiply(self.sensitivity, self.uncertainty, dtype=np.float64))


@dataclass(frozen=True, slots=True)
class Line:
    """A term at one operating point. `share` is its part of the variance, from 0 to 1."""

    name: str
    sensitivity: float
    uncertainty: float
    contribution: float
    share: float


@dataclass(frozen=True, slots=True)
class Budget:
    """Independent terms, combined as the root of the sum of squares.

    >>> float(Budget((Term("bore", 2.0, 0.15), Term("coefficient", 1.0, 0.4))).combined)
    0.5
    """

    terms: tuple[Term, ...]

    @property
    def combined(self) -> Array:
        return np.asarray(np.sqrt(sum(np.square(term.sensitivity * term.uncertainty) for term in self.terms)))

    def plus(self, *terms: Term) -> "Budget":
        return Budget((*self.terms, *terms))

    def ranked(self, point: int = 0) -> list[Line]:
        """The terms at one operating point, the largest contribution first."""
        variance = _at(self.combined, point) ** 2
        lines = []
        for term in self.terms:
            part = _at(term.contribution, point)
            share = part**2 / variance if variance else 0.0
            lines.append(Line(term.name, _at(term.sensitivity, point), _at(term.uncertainty, point), part, share))
        return sorted(lines, key=lambda line: -line.contribution)


def sensitivity(
    model: Callable[..., Any], values: Mapping[str, float | Array], name: str, *, relative: bool = False
) -> Array:
    """∂y/∂x of `y = model(**values)` for the input `name`, by a central difference; (x/y)·∂y/∂x if `relative`."""
    value = np.asarray(values[name], dtype=np.float64)
    step = _RELATIVE_STEP * np.where(value == 0, 1e-3, np.abs(value))
    above, below = (model(**{**values, name: value + change}) for change in (step, -step))
    slope = (above - below) / (2 * step)
    return np.asarray(slope * value / model(**values) if relative else slope)


def propagate(
    model: Callable[..., Any],
    values: Mapping[str, float | Array],
    uncertainties: Mapping[str, float | Array],
    *,
    relative: bool = False,
) -> Budget:
    """The budget of `model(**values)`, with one term for each of the `uncertainties` and numerical sensitivities.

    The uncertainties are in the units of their values. The budget is in the unit of the result or, if `relative`,
    in fractions of it.

    >>> area = propagate(lambda a, b: a * b, {"a": 2.0, "b": 5.0}, {"a": 0.06, "b": 0.2})
    >>> round(float(area.combined), 6)
    0.5
    """
    return Budget(
        tuple(
            Term(
                name,
                sensitivity(model, values, name, relative=relative),
                uncertainty / np.abs(values[name]) if relative else uncertainty,
            )
            for name, uncertainty in uncertainties.items()
        )
    )


def _at(values: float | Array, point: int) -> float:
    array = np.asarray(values)
    return float(array.flat[point if array.size > 1 else 0])
