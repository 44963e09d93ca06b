"""`limits`: when a run raises an alarm."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from gasline import units
from gasline.fields import FIELD_UNITS, NUMERIC_FIELDS, RESULT_FIELDS
from gasline.site.alarms import Priority
from gasline.site.table import Delay, Share, Table, nearest, quantity

_BOUNDS = ("low", "low_warning", "high_warning", "high")
# The key under which each limit on a result is told its field. No TOML file can hold it by accident.
_FIELD_KEY = "\0name"


def _in_unit_of(field: str, written: Any, *, difference: bool = False) -> float:
    unit = FIELD_UNITS["_k"] if difference and field.endswith("_c") else RESULT_FIELDS[field].unit
    if unit:
        return round(unit.conversion.from_si(units.parse_quantity(written, unit.dimension)), 10)
    if isinstance(written, bool) or not isinstance(written, int | float):
        raise ValueError(f'"{written}" is not a number; `{field}` has no unit')
    return float(written)


def _below_whole(share: float) -> float:
    if share >= 1:
        raise ValueError("must be below 100 %")
    return share


PartOfLimit = Annotated[float, quantity(units.SHARE, non_negative=True), AfterValidator(_below_whole)]
PositiveShare = Annotated[float, quantity(units.SHARE, positive=True)]


class ResultLimit(Table):
    """The bounds of one result field, held in that field's own unit."""

    low: float | None = None
    low_warning: float | None = None
    high_warning: float | None = None
    high: float | None = None
    # How far back inside a bound the value must come.
    hysteresis: float | None = Field(default=None, ge=0)
    priority: Priority | None = None

    @model_validator(mode="before")
    @classmethod
    def _convert(cls, table: Any) -> Any:
        if not isinstance(table, dict) or _FIELD_KEY not in table:
            return table
        table = dict(table)
        field = table.pop(_FIELD_KEY)
        if field not in NUMERIC_FIELDS:
            raise ValueError(f'"{field}" is not a result field; the nearest is "{nearest(field, NUMERIC_FIELDS)}"')
        table.update({key: _in_unit_of(field, table[key]) for key in _BOUNDS if key in table})
        if "hysteresis" in table:
            table["hysteresis"] = _in_unit_of(field, table["hysteresis"], difference=True)
        return table

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        bounds = [bound for key in _BOUNDS if (bound := getattr(self, key)) is not None]
        if not bounds or sorted(set(bounds)) != bounds:
            raise ValueError(
                "give one or more of `low`, `low_warning`, `high_warning` and `high`, rising in that order"
            )
        return self


class Limits(Table):
    flow_error: Share | None = None
    # A share of the flow's own uncertainty. Where both limits are given, the tighter one holds.
    flow_error_of_uncertainty: PositiveShare | None = None
    # A warning while the interval of the flow error reaches past that limit, and the estimate does not.
    warn_on_interval: bool = False
    # Over the gas day.
    mismetered_volume: Annotated[float, quantity(units.VOLUME, positive=True)] | None = None
    # Between the heated wire's estimate and the analysis. Without it, the estimate's own interval is the limit.
    cv_difference: PositiveShare | None = None
    # The share of those limits at which a warning comes first.
    warning_at: PartOfLimit | None = None
    hysteresis: PartOfLimit = 0.1
    condensation_margin: Annotated[float, quantity(units.TEMPERATURE_DIFFERENCE, non_negative=True)] = 3.0
    results: dict[str, ResultLimit] = {}
    on_delay: Delay = 60.0
    # Without it, the same as `on_delay`.
    off_delay: Delay | None = None
    anomalies: bool = True

    @field_validator("results", mode="before")
    @classmethod
    def _tell_fields(cls, results: Any) -> Any:
        if not isinstance(results, dict):
            return results
        return {key: {**table, _FIELD_KEY: key} if isinstance(table, dict) else table for key, table in results.items()}

    @model_validator(mode="after")
    def _interval_has_a_limit(self) -> Self:
        if self.warn_on_interval and self.flow_error is None and self.flow_error_of_uncertainty is None:
            raise ValueError('`warn_on_interval` needs a limit; add for example flow_error = "0.3 %"')
        return self

    def flow_error_limit(self, uncertainty_pct: float) -> float | None:
        """The limit in %. None if there is none, or if it rests on an uncertainty that is NaN."""
        limits = [] if self.flow_error is None else [100 * self.flow_error]
        if self.flow_error_of_uncertainty is not None and not math.isnan(uncertainty_pct):
            limits.append(self.flow_error_of_uncertainty * uncertainty_pct)
        return min(limits, default=None)
