"""`limits`: when a run raises an alarm."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from gasline import units
from gasline.fields import FIELD_UNITS, NUMERIC_FIELDS, RESULT_FIELDS
from gasline.site.alarms import Priority
from gasline.site.inputs import NAME_KEY, input_kind, input_value, told_names
from gasline.site.table import Delay, Share, Table, nearest, quantity
from gasline.site.written import MaybeWritten, remembering, written_quantity
from gasline.units import number_and_unit

_BOUNDS = ("low", "low_warning", "high_warning", "high")
# The key under which a table of bounds is told what gives it its unit: its own name, or a signal's unit.
UNIT_KEY = NAME_KEY
_WRITTEN_KEY = "\0unit"
# The share of a bound by which rounding may carry a reading past it, as when the two are in different units.
_ROUNDING = 1e-13


def _in_unit_of(field: str, written: Any, *, difference: bool = False) -> float:
    unit = FIELD_UNITS["_k"] if difference and field.endswith("_c") else RESULT_FIELDS[field].unit
    if unit:
        value = round(unit.conversion.from_si(units.parse_quantity(written, unit.dimension)), 10)
        return remembering(value, written, unit.dimension, unit.conversion)
    if isinstance(written, bool) or not isinstance(written, int | float):
        raise ValueError(f'"{written}" is not a number; `{field}` has no unit')
    return float(written)


def _below_whole(share: float) -> float:
    if share >= 1:
        raise ValueError("must be below 100 %")
    return share


PartOfLimit = Annotated[float, quantity(units.SHARE, non_negative=True), AfterValidator(_below_whole)]
PositiveShare = Annotated[float, quantity(units.SHARE, positive=True)]
_Volume = Annotated[float, quantity(units.VOLUME, positive=True), written_quantity(units.VOLUME)]
_Margin = Annotated[
    float, quantity(units.TEMPERATURE_DIFFERENCE, non_negative=True), written_quantity(units.TEMPERATURE_DIFFERENCE)
]


class Bounds(Table):
    """The bounds of one value, held in that value's own unit. A subclass says how they get there."""

    low: MaybeWritten | None = None
    low_warning: MaybeWritten | None = None
    high_warning: MaybeWritten | None = None
    high: MaybeWritten | None = None
    # How far back inside a bound the value must come.
    hysteresis: float | None = Field(default=None, ge=0)
    priority: Priority | None = None

    @classmethod
    def _check_name(cls, name: str) -> None:
        """Raise ValueError if what stands under `UNIT_KEY` can have no bounds."""

    @classmethod
    def _in_own_unit(cls, name: str, written: Any, *, difference: bool) -> float:
        """`name` is what the owner of the table has put under `UNIT_KEY`."""
        raise NotImplementedError

    @model_validator(mode="before")
    @classmethod
    def _convert(cls, table: Any) -> Any:
        if not isinstance(table, dict) or UNIT_KEY not in table:
            return table
        table = dict(table)
        cls._check_name(name := table.pop(UNIT_KEY))
        keys = [key for key in (*_BOUNDS, "hysteresis") if key in table]
        return table | {key: cls._in_own_unit(name, table[key], difference=key == "hysteresis") for key in keys}

    @model_validator(mode="after")
    def _valid(self) -> Self:
        self._check_bounds()
        return self

    def _check_bounds(self) -> None:
        if not self.given or sorted(set(self.given)) != self.given:
            raise ValueError(
                "give one or more of `low`, `low_warning`, `high_warning` and `high`, rising in that order"
            )

    @property
    def given(self) -> list[float]:
        return [bound for key in _BOUNDS if (bound := getattr(self, key)) is not None]


class ResultLimit(Bounds):
    """The bounds of one result field."""

    @classmethod
    def _check_name(cls, name: str) -> None:
        if name not in NUMERIC_FIELDS:
            raise ValueError(f'"{name}" is not a result field; the nearest is "{nearest(name, NUMERIC_FIELDS)}"')

    @classmethod
    def _in_own_unit(cls, name: str, written: Any, *, difference: bool) -> float:
        return _in_unit_of(name, written, difference=difference)


class InputLimit(Bounds):
    """The bounds of one input, in SI units. Those of `pressure` may be gauge pressures."""

    # The unit of the first bound, in which its alarms speak.
    written: tuple[str, units.Unit] = Field(default=("", units.Unit(1.0)), alias=_WRITTEN_KEY)

    @model_validator(mode="before")
    @classmethod
    def _note_unit(cls, table: Any) -> Any:
        if not isinstance(table, dict) or UNIT_KEY not in table:
            return table
        dimension, bounds = input_kind(table[UNIT_KEY]).dimension, [table[key] for key in _BOUNDS if key in table]
        if len({input_value(table[UNIT_KEY], bound)[1] for bound in bounds}) > 1:
            raise ValueError("the bounds must all be gauge or all be absolute")
        if not bounds:
            return table
        text, unit = number_and_unit(bounds[0])[1], units.split_quantity(bounds[0], dimension)[1]
        return table | {_WRITTEN_KEY: (units.unit_words(text), unit)}

    @classmethod
    def _in_own_unit(cls, name: str, written: Any, *, difference: bool) -> float:
        number, unit = units.split_quantity(written, input_kind(name).dimension)
        return number * unit.scale if difference else unit.to_si(number)

    @property
    def gauge(self) -> bool:
        return self.written[1].gauge

    @property
    def unit_text(self) -> str:
        return self.written[0]

    def shown(self, value: float) -> float:
        return self.written[1].shown(value)

    @staticmethod
    def past(bound: units.Values, sign: float) -> units.Values:
        """Where "past the bound" begins. `sign` is 1 for a high bound and -1 for a low one."""
        return bound + sign * _ROUNDING * abs(bound)


class Limits(Table):
    flow_error: Share | None = None
    # A share of the flow's own uncertainty. Where both limits are given, the tighter one holds.
    flow_error_of_uncertainty: PositiveShare | None = None
    # A warning while the interval of the flow error reaches past that limit, and the estimate does not.
    warn_on_interval: bool = False
    # Over the gas day.
    mismetered_volume: _Volume | None = None
    # Between the heated wire's estimate and the analysis. Without it, the estimate's own interval is the limit.
    cv_difference: PositiveShare | None = None
    # The share of those limits at which a warning comes first.
    warning_at: PartOfLimit | None = None
    hysteresis: PartOfLimit = 0.1
    condensation_margin: _Margin = 3.0
    results: dict[str, ResultLimit] = {}
    inputs: dict[str, InputLimit] = {}
    on_delay: Delay = 60.0
    # Without it, the same as `on_delay`.
    off_delay: Delay | None = None
    anomalies: bool = True
    # Between the run's hours and those of the station's own flow computer. The warning is at a fifth unless given.
    device_difference: PositiveShare = 0.005
    device_difference_warning: PositiveShare | None = None
    # In an hour. Without it, the least volume follows the run's recent peak.
    device_least_volume: Annotated[float, quantity(units.STANDARD_VOLUME, positive=True)] | None = None
    level_shift: bool = True

    @field_validator("results", "inputs", mode="before")
    @classmethod
    def _tell_fields(cls, results: Any) -> Any:
        return told_names(results)

    @model_validator(mode="after")
    def _interval_has_a_limit(self) -> Self:
        if self.warn_on_interval and self.flow_error is None and self.flow_error_of_uncertainty is None:
            raise ValueError('`warn_on_interval` needs a limit; add for example flow_error = "0.3 %"')
        return self

    @model_validator(mode="after")
    def _device_warns_first(self) -> Self:
        if self.device_limits[0] > self.device_difference:
            limit = f"{100 * self.device_difference:g} %"
            raise ValueError(f"`device_difference_warning` must not be above `device_difference`, which is {limit}")
        return self

    @property
    def device_limits(self) -> tuple[float, float]:
        """For the warning and for the alarm."""
        return self.device_difference_warning or self.device_difference / 5, self.device_difference

    def flow_error_limit(self, uncertainty_pct: float) -> float | None:
        """The limit in %. None if there is none, or if it rests on an uncertainty that is NaN."""
        limits = [] if self.flow_error is None else [100 * self.flow_error]
        if self.flow_error_of_uncertainty is not None and not math.isnan(uncertainty_pct):
            limits.append(self.flow_error_of_uncertainty * uncertainty_pct)
        return min(limits, default=None)
