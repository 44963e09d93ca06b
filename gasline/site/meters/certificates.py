"""What a meter's certificate says: a discharge coefficient, or errors of indication."""

import math
from itertools import pairwise
from typing import Any

from pydantic import PlainValidator

from gasline import units

CurvePoints = tuple[tuple[float, float], ...]

_MOST_POINTS = 50
_LARGEST_ERROR = 0.2
# Of ln C over ln Re. No meter comes near it, and the iteration for C needs it to be well below one.
_STEEPEST = 0.3


def coefficient_between(lowest: float, highest: float) -> PlainValidator:
    """One number, or pairs of Re and C. A number is held as a curve of one point."""
    example = "one number, or pairs of Re and C such as [[1e5, 0.985], [1e6, 0.992]]"

    def coefficient(written: Any) -> float:
        if not _is_number(written):
            raise ValueError(f"write {example}")
        if not lowest <= written <= highest:
            raise ValueError(f"{written:g} is not a discharge coefficient of this meter ({lowest:g} to {highest:g})")
        return float(written)

    def reynolds(written: Any) -> float:
        if not _is_number(written) or not 10 <= written <= 1e10:
            raise ValueError(f'"{written}" is not a Reynolds number; write {example}')
        return float(written)

    def parse(written: Any) -> CurvePoints:
        if not isinstance(written, list):
            return ((1.0, coefficient(written)),)
        points = _ascending([(reynolds(x), coefficient(y)) for x, y in _pairs(written, example)], "Reynolds number")
        for (start, before), (end, after) in pairwise(points):
            if abs(math.log(after / before)) > _STEEPEST * math.log(end / start):
                raise ValueError(f"C leaps from {before:g} to {after:g} near Re = {end:g}; check both, or average them")
        return points

    return PlainValidator(parse)


def error_curve_over(dimension: units.Dimension) -> PlainValidator:
    """Pairs of a flow and the meter's error of indication at that flow."""
    unit = dimension.usual
    example = f'pairs of a flow and its error, such as [["25 {unit}", "-0.5 %"], ["250 {unit}", "0.1 %"]]'

    def point(flow: Any, error: Any) -> tuple[float, float]:
        rate, share = units.parse_quantity(flow, dimension), units.parse_quantity(error, units.SHARE)
        if rate < 0:
            raise ValueError(f'"{flow}" must not be negative; the curve serves both directions')
        if abs(share) > _LARGEST_ERROR:
            raise ValueError(f'"{error}" is too large for an error of indication, which is (indicated − true)/true')
        return rate, share

    return PlainValidator(lambda written: _ascending([point(*pair) for pair in _pairs(written, example)], "flow"))


def _is_number(written: Any) -> bool:
    return isinstance(written, int | float) and not isinstance(written, bool)


def _pairs(written: Any, example: str) -> list[list[Any]]:
    if not isinstance(written, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in written):
        raise ValueError(f"write {example}")
    if not 2 <= len(written) <= _MOST_POINTS:
        raise ValueError(f"a curve has 2 to {_MOST_POINTS} points; write {example}")
    return written


def _ascending(points: list[tuple[float, float]], name: str) -> CurvePoints:
    """Certificates list their points in either order."""
    if len({x for x, _ in points}) < len(points):
        raise ValueError(f"two points have the same {name}; give their mean as one point")
    return tuple(sorted(points))
