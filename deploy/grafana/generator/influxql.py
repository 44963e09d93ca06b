"""Queries, variables and annotations for Grafana's InfluxDB data source, for which the SDK has no builder."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.dashboard import (
    DataSourceRef,
    VariableHide,
    VariableOption,
    VariableRefresh,
    VariableSort,
)

SOURCE = DataSourceRef("influxdb", "gasline")

# With the regex format Grafana escapes a name itself, whatever it holds.
STATION = '"station" =~ /^${station:regex}$/'
RUN = '"run" =~ /^${run:regex}$/'
SIGNAL = '"name" =~ /^${signal:regex}$/'
GAS = '"gas" =~ /^${gas:regex}$/'
BALANCE = '"balance" =~ /^${balance:regex}$/'
# A bad result may carry a number, which must not be drawn as if it were a measurement.
USABLE = "\"quality\" != 'bad'"


class Target(Dataquery, Builder[Any]):
    def __init__(self, query: str, **keys: object) -> None:
        self._keys = {"refId": "A", "rawQuery": True, "query": query, **keys}

    def build(self) -> Self:
        return self

    def to_json(self) -> dict[str, object]:
        return self._keys


def select(columns: Mapping[str, str], measurement: str, *conditions: str, rest: str = "") -> str:
    """A query over the dashboard's time range. `columns` gives each heading its expression."""
    wanted = ", ".join(f'{expression} AS "{heading}"' for heading, expression in columns.items())
    return f'SELECT {wanted} FROM "{measurement}" WHERE {" AND ".join((*conditions, "$timeFilter"))} {rest}'.strip()


def tag_variable(
    tag: str, *, several: bool, where: str = "", of: Sequence[str] = ("flow",), name: str = ""
) -> dashboard.QueryVariable:
    """The values of a tag in the measurements `of`. It has the tag's name unless it is given one."""
    measurements = ", ".join(f'"{measurement}"' for measurement in of)
    query = f'SHOW TAG VALUES FROM {measurements} WITH KEY = "{tag}"' + (f" WHERE {where}" if where else "")
    variable = _variable(name or tag, query).refresh(VariableRefresh.ON_DASHBOARD_LOAD)
    if several:
        # Without a value of its own, "All" would spell out every name in every query.
        variable.multi(True).include_all(True).all_value(".*").current(VariableOption(True, ["All"], ["$__all"]))
    return variable


def hidden_figure(name: str, query: str) -> dashboard.QueryVariable:
    """One number of the dashboard's time range, for other queries to compare with."""
    return _variable(name, query).refresh(VariableRefresh.ON_TIME_RANGE_CHANGED).hide(VariableHide.HIDE_VARIABLE)


def _variable(name: str, query: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .id(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(query)
        .sort(VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
    )


def annotation(name: str, colour: str, query: str) -> dashboard.AnnotationQuery:
    """The query's columns are `title`, `text` and `tags`."""
    columns = {"titleColumn": "title", "textColumn": "text", "tagsColumn": "tags"}
    target = Target(f"{query} ORDER BY time DESC LIMIT 500", queryType="tags", fromAnnotations=True, **columns)
    return dashboard.AnnotationQuery().name(name).datasource(SOURCE).enable(True).icon_color(colour).target(target)
