"""A limit that remembers the unit in which it was written, so that its alarm can speak in that unit."""

import re
from typing import Annotated, Any

from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from gasline import units
from gasline.units import Dimension, Unit

_SI = Unit(1.0)
_SIGNS = {"degC": "°C", "degF": "°F"}


class Written(float):
    """It counts as the plain number, in the unit in which it is held."""

    __slots__ = ("conversion", "unit")
    unit: str
    # From the written unit to the held one.
    conversion: Unit


def remembering(value: float, text: object, dimension: Dimension, held: Unit = _SI) -> Written:
    """`value` is the quantity `text` in the unit `held`."""
    written, unit = Written(value), units.split_quantity(text, dimension)[1]
    spelled = re.sub(r"^[-−+]?[\d.,]+([eE][-+]?\d+)?\s*", "", str(text).strip())
    written.unit = _SIGNS.get(spelled) or re.sub(r"(?<=[a-z])(\^|\*\*)?3\b", "³", spelled)
    written.conversion = Unit(unit.scale / held.scale, held.from_si(unit.offset))
    return written


def as_written(limit: float | None, unit: str, *values: float) -> tuple[str, list[float]]:
    """The unit in which `limit` was written, and `values` in it. They are given in `unit`, as the limit is held."""
    if not isinstance(limit, Written):
        return unit, list(values)
    # Rounded, or 32 °F would come back as 31.999999999999996.
    return limit.unit, [round(limit.conversion.from_si(value), 9) + 0.0 for value in values]


def written_quantity(dimension: Dimension) -> WrapValidator:
    """To follow `quantity(dimension)` in an `Annotated`."""
    return WrapValidator(lambda text, check: remembering(check(text), text, dimension))


def _keep(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    checked = check(value)
    return value if isinstance(value, Written) else checked


# Pydantic would make a plain float of a `Written`.
MaybeWritten = Annotated[float, WrapValidator(_keep)]
