"""The kinds of panel, in one look: calm, with colour only for what is abnormal."""

from collections.abc import Mapping, Sequence

from grafana_foundation_sdk.builders import common, dashboard, stat, table, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.dashboard import DynamicConfigValue

from deploy.grafana.generator.influxql import SOURCE, Target, select

_ABNORMAL = {"bad": "red", "uncertain": "orange", "raised": "red", "escalated": "red"}
_STATES = {
    "beyond": "red",
    "not_judged": "orange",
    "bad": "red",
    "out_of_range": "red",
    "missing": "red",
    "stale": "red",
    "uncertain": "orange",
}
_DECIMALS = 3


def trend(
    title: str,
    unit: str,
    columns: Mapping[str, str],
    measurement: str,
    *conditions: str,
    by: Sequence[str] = (),
    every: str | None = None,
    span: int = 12,
) -> timeseries.Panel:
    """Aggregates over intervals of at least `every`, or the data source's own. One without data is a gap."""
    groups = ", ".join(("time($__interval)", *(f'"{tag}"' for tag in by)))
    query = select(columns, measurement, *conditions, rest=f"GROUP BY {groups} fill(null)")
    panel = _graph(title, unit, query, by, len(columns), span)
    return panel.interval(every) if every else panel


def banded(panel: timeseries.Panel, low: str, high: str) -> timeseries.Panel:
    """Two of the panel's series as the edges of a filled band."""
    edge = {"custom.lineWidth": 0, "color": {"mode": "fixed", "fixedColor": "blue"}}
    fill = {"custom.fillBelowTo": low, "custom.fillOpacity": 20}
    for name, settings in ((low, edge), (high, edge | fill)):
        panel.override_by_name(name, [DynamicConfigValue(key, value) for key, value in settings.items()])
    return panel


def bars(
    title: str, unit: str, columns: Mapping[str, str], measurement: str, *conditions: str, by: Sequence[str]
) -> timeseries.Panel:
    """Records as they are stored. Grouping them by time would cut the gas day at midnight."""
    query = select(columns, measurement, *conditions, rest=grouped(*by))
    panel = _as_bars(_graph(title, unit, query, by, len(columns), 12))
    return panel.stacking(common.StackingConfig().mode(style.StackingMode.NORMAL))


def judged_bars(title: str, unit: str, good: str, doubted: str) -> timeseries.Panel:
    """The records that two queries give, each as one column, and those of the second in orange."""
    panel = _as_bars(_graph(title, unit, good, (), 1, 12))
    panel.with_target(Target(doubted, refId="B", resultFormat="time_series", alias="$col"))
    for query, colour in (("A", "blue"), ("B", "orange")):
        panel.override_by_query(query, [_in_colour(colour)])
    return panel


def bars_within(
    title: str, unit: str, heading: str, field: str, limit: str, measurement: str, *conditions: str
) -> timeseries.Panel:
    """Records before faint bars of their ± `limit`. Lines would bridge the hours that have neither."""
    limits = {"upper limit": f'"{limit}"', "lower limit": f'-1 * "{limit}"'}
    query = select({**limits, heading: f'"{field}"'}, measurement, *conditions)
    panel = _as_bars(_graph(title, unit, query, (), 3, 12)).override_by_name(heading, [_in_colour("blue")])
    for name in limits:
        faint = [DynamicConfigValue("custom.fillOpacity", 15), DynamicConfigValue("custom.lineWidth", 0)]
        panel.override_by_name(name, [_in_colour("text"), *faint])
    return panel


def dots(title: str, unit: str, columns: Mapping[str, str], measurement: str, *conditions: str) -> timeseries.Panel:
    """Records as they are stored, with nothing drawn where there is none."""
    query = select(columns, measurement, *conditions)
    return _graph(title, unit, query, (), len(columns), 12).draw_style(style.GraphDrawStyle.POINTS)


def _as_bars(panel: timeseries.Panel) -> timeseries.Panel:
    return (
        panel.draw_style(style.GraphDrawStyle.BARS)
        .bar_alignment(style.BarAlignment.AFTER)
        .fill_opacity(50)
        .axis_soft_min(0)
    )


def _in_colour(colour: str) -> DynamicConfigValue:
    return DynamicConfigValue("color", {"mode": "fixed", "fixedColor": colour})


def grouped(*tags: str) -> str:
    return "GROUP BY " + ", ".join(f'"{tag}"' for tag in tags)


def _graph(title: str, unit: str, query: str, by: Sequence[str], columns: int, span: int) -> timeseries.Panel:
    alias = " ".join([*(f"$tag_{tag}" for tag in by), *(["$col"] if columns > 1 or not by else [])])
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    return (
        timeseries.Panel()
        .title(title)
        .datasource(SOURCE)
        .with_target(Target(query, resultFormat="time_series", alias=alias))
        .axis_label(unit)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI))
        .span(span)
        .height(8)
    )


def count(title: str, query: str, *, colour: str = "text") -> stat.Panel:
    """A number that takes `colour` from 1 up. Where nothing is counted InfluxDB gives no row, which shows as a dash."""
    steps = [model.Threshold(None, "text"), model.Threshold(1, colour)]
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .with_target(Target(query, resultFormat="time_series"))
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .no_value("–")
        .span(6)
        .height(4)
    )


def listing(
    title: str,
    columns: Mapping[str, str],
    measurement: str,
    *conditions: str,
    by: Sequence[str] = (),
    rest: str = "",
    sort: str = "Time",
    height: int = 9,
) -> table.Panel:
    """A table with the largest `sort` on top."""
    query = select(columns, measurement, *conditions, rest=f"{grouped(*by) if by else ''} {rest}".strip())
    order = {name: index for index, name in enumerate(("Time", *by, *columns))}
    panel = (
        table.Panel()
        .title(title)
        .datasource(SOURCE)
        .with_target(Target(query, resultFormat="table"))
        .with_transformation(model.DataTransformerConfig("organize", options={"indexByName": order}))
        .sort_by([common.TableSortByFieldState().display_name(sort).desc(True)])
        .thresholds(dashboard.ThresholdsConfig().steps([model.Threshold(None, "text")]))
        .override_by_regexp(".*, .*", [model.DynamicConfigValue("decimals", _DECIMALS)])
        .span(24)
        .height(height)
    )
    for heading in sorted({"Quality", "Event"} & columns.keys()):
        colours = {word: model.ValueMappingResult(color=colour) for word, colour in _ABNORMAL.items()}
        _coloured(panel, heading, colours)
    if "State" in columns:
        _coloured(panel, "State", {word: model.ValueMappingResult(color=colour) for word, colour in _STATES.items()})
    if "Connected" in columns:
        _coloured(
            panel, "Connected", {"0": model.ValueMappingResult("no", "red"), "1": model.ValueMappingResult("yes")}
        )
    if "run" in by:
        url = "/d/gasline-run?var-run=${__value.raw:percentencode}&${__url_time_range}"
        panel.override_by_name("run", [model.DynamicConfigValue("links", [{"title": "Open the run", "url": url}])])
    return panel


def _coloured(panel: table.Panel, heading: str, colours: dict[str, model.ValueMappingResult]) -> None:
    cells = model.DynamicConfigValue("custom.cellOptions", {"type": "color-text"})
    panel.override_by_name(heading, [model.DynamicConfigValue("mappings", [model.ValueMap(colours)]), cells])
