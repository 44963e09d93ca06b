"""What each dashboard shows."""

import json
from collections.abc import Sequence

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.generator.influxql import (
    BALANCE,
    GAS,
    RUN,
    SIGNAL,
    STATION,
    USABLE,
    annotation,
    hidden_figure,
    select,
    tag_variable,
)
from deploy.grafana.generator.panels import banded, bars, bars_within, count, dots, judged_bars, listing, trend

# The whole last row. `last()` of each field would put an old flow beside a new, bad quality.
_LATEST = "ORDER BY time DESC LIMIT 1"
_NEWEST = "ORDER BY time DESC LIMIT 500"
_RAISED = "\"event\" = 'raised'"
_RESULT = {
    "Quality": '"quality"',
    "Flow, m³/h": '"standard_flow_m3_h"',
    "Corrected, m³/h": '"corrected_standard_flow_m3_h"',
    "Flow error, %": '"flow_error_pct"',
    "Temperature error, K": '"temperature_error_k"',
    "Uncertainty, %": '"flow_uncertainty_pct"',
    "Flags": '"flags"',
}
_RECORD = {
    "Quality": '"quality"',
    "Volume, m³": '"standard_volume_m3"',
    "Corrected, m³": '"corrected_standard_volume_m3"',
    "Mis-metered, m³": '"mismetered_volume_m3"',
    "Energy, MJ": '"energy_mj"',
    "Mass, kg": '"mass_kg"',
    "Uncertainty, %": '"uncertainty_pct"',
    "Missing (s)": '"missing_s"',
    "Revision": '"revision"',
}
_JOURNAL = {"Event": '"event"', "Run": '"run"', "Rule": '"rule"', "Priority": '"priority"', "Message": '"message"'}


def _means(**fields: str) -> dict[str, str]:
    return {heading.replace("_", " "): f'mean("{field}")' for heading, field in fields.items()}


def _board(
    uid: str,
    title: str,
    since: str,
    scope: str,
    panels: Sequence[Builder[model.Panel]],
    refresh: str = "1m",
    variables: Sequence[dashboard.QueryVariable] = (),
) -> dashboard.Dashboard:
    """`scope` is the condition that its variables make for alarms. STATION and RUN have usual `variables`."""
    others = dashboard.DashboardLink("gasline").type(model.DashboardLinkType.DASHBOARDS).tags(["gasline"])
    alarms = {"title": '"rule"', "text": '"message"', "tags": '"priority"'}
    # Alarms about the pipeline itself belong to no run.
    whose = scope or "\"run\" = ''"
    board = (
        dashboard.Dashboard(title)
        .uid(f"gasline-{uid}")
        .tags(["gasline"])
        .time(f"now-{since}", "now")
        .refresh(refresh)
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.include_vars(True))
        .annotation(annotation("Alarms", "red", select(alarms, "alarm", whose, _RAISED)))
    )
    for variable in variables:
        board.with_variable(variable)
    if scope and not variables:
        board.with_variable(tag_variable("station", several=True))
    if scope == RUN:
        board.with_variable(tag_variable("run", several=False, where=STATION))
    for number, panel in enumerate(panels, 1):
        panel.build().id_val = number
        board.with_panel(panel)
    return board


def fleet() -> dashboard.Dashboard:
    latest = f'SELECT last("quality") AS "quality" FROM "flow" WHERE {STATION} AND $timeFilter GROUP BY "run"'
    runs = f'SELECT count("quality") FROM ({latest})'
    worst = {"Largest, %": 'max("flow_error_pct")', "Smallest, %": 'min("flow_error_pct")'}
    panels = [
        count("Runs with a result", runs),
        count("Bad", f"{runs} WHERE \"quality\" = 'bad'", colour="red"),
        count("Uncertain", f"{runs} WHERE \"quality\" = 'uncertain'", colour="orange"),
        count("Alarms raised", select({"count": 'count("alarm")'}, "alarm", STATION, _RAISED), colour="red"),
        listing(
            "Each run's last result, worst flow error first",
            {"Size of error, %": 'abs("flow_error_pct")', **_RESULT},
            "flow",
            STATION,
            by=("station", "run"),
            rest=_LATEST,
            sort="Size of error, %",
            height=12,
        ),
        trend("Range of the flow error", "%", worst, "flow", STATION, USABLE, span=24),
        listing("Alarm journal", {**_JOURNAL, "Who": '"who"'}, "alarm", STATION, rest=_NEWEST),
    ]
    return _board("fleet", "Fleet", "5m", STATION, panels, "30s")


def run() -> dashboard.Dashboard:
    def graph(title: str, unit: str, **fields: str) -> Builder[model.Panel]:
        return trend(title, unit, _means(**fields), "flow", RUN, USABLE)

    errors = _means(
        error="flow_error_pct",
        uncertainty="flow_uncertainty_pct",
        interval_low="flow_error_low_pct",
        interval_high="flow_error_high_pct",
    )
    doubts = {"results": 'count("quality")'}
    panels = [
        listing("Last result", _RESULT, "flow", RUN, rest=_LATEST, height=4),
        graph("Flow", "m³/h", as_measured="standard_flow_m3_h", corrected="corrected_standard_flow_m3_h"),
        banded(trend("Flow error and uncertainty", "%", errors, "flow", RUN, USABLE), "interval low", "interval high"),
        graph("Pressure", "kPa", absolute="pressure_kpa"),
        graph("Differential pressure", "kPa", differential="differential_pressure_kpa"),
        graph("Temperature", "°C", as_measured="temperature_c", corrected="corrected_temperature_c"),
        graph("Energy flow", "MJ/h", energy="energy_flow_mj_h"),
        graph("Calorific value", "MJ/m³", gross="gross_cv_mj_m3", net="net_cv_mj_m3", Wobbe_index="wobbe_mj_m3"),
        trend("Results that are uncertain or bad", "", doubts, "flow", RUN, "\"quality\" != 'good'"),
        listing("Alarm journal", {**_JOURNAL, "Who": '"who"', "Note": '"note"'}, "alarm", RUN, rest=_NEWEST),
    ]
    return _board("run", "Run", "1h", RUN, panels, "10s")


def station() -> dashboard.Dashboard:
    def sums(heading: str, condition: str) -> str:
        return select({heading: '"standard_volume_m3"'}, "station_hourly", STATION, GAS, condition)

    # Until its gas day closes, an hour that lacks a run can be stored as good. The 0 serves a range without records.
    whole = sums("all runs, good", '"quality" = \'good\' AND "runs" >= 0${runs}')
    lacking = sums("lacks a run, or uncertain", '("quality" != \'good\' OR "runs" < 0${runs})')
    twice = "At a station that both receives and delivers, this sum counts the same gas twice."
    extremes = {"mean of readings": 'mean("value")', "least": 'min("value")', "greatest": 'max("value")'}
    signal = trend("${signal}", "", extremes, "signal", STATION, SIGNAL)
    readings = {"Value": '"value"', "Unit": '"unit"', "State": '"state"'}
    bad = {"results": 'count("quality")'}
    journal = {**_JOURNAL, "Subject": '"subject"', "Who": '"who"'}
    panels = [
        listing("Each run's last result", _RESULT, "flow", STATION, by=["run"], rest=_LATEST, height=6),
        trend("Flow of each run", "m³/h", _means(flow="standard_flow_m3_h"), "flow", STATION, USABLE, by=["run"]),
        trend("Results without a usable flow", "", bad, "flow", STATION, "\"quality\" = 'bad'", by=["run"]),
        judged_bars("Volume by the hour, sum of the runs", "m³", whole, lacking).description(twice),
        listing("Each run's hours", _RECORD, "hourly", STATION, by=["run"], height=8).span(12),
        listing("Each signal's last reading", readings, "signal", STATION, by=["name"], rest=_LATEST, height=6),
        banded(signal, "least", "greatest").span(24).repeat("signal").repeat_direction("v"),
        listing("Alarm journal", journal, "alarm", STATION, rest=_NEWEST),
    ]
    variables = [
        tag_variable("station", several=False, of=("flow", "signal")),
        tag_variable("gas", several=False, where=STATION, of=["station_hourly"]),
        tag_variable("name", several=True, where=STATION, of=["signal"], name="signal"),
        hidden_figure("runs", select({"runs": 'max("runs")'}, "station_hourly", STATION, GAS)),
    ]
    return _board("station", "Station", "24h", STATION, panels, variables=variables)


def balance() -> dashboard.Dashboard:
    def hours(title: str, state: str, colour: str = "text") -> Builder[model.Panel]:
        query = select({"count": 'count("judged")'}, "balance", BALANCE, f"\"state\" = '{state}'")
        return count(title, query, colour=colour).span(8)

    sides = {"in": '"in_m3"', "out": '"out_m3"', "into the line pack": '"pack_change_m3"'}
    total = {"imbalance": 'cumulative_sum("imbalance_m3")'}
    figures = {
        "State": '"state"',
        "In, m³": '"in_m3"',
        "Out, m³": '"out_m3"',
        "Into the line pack, m³": '"pack_change_m3"',
        "Imbalance, m³": '"imbalance_m3"',
        "Limit, m³": '"limit_m3"',
        "Why not judged": '"reason"',
    }
    own_alarms = '"rule" = \'imbalance\' AND "subject" =~ /^${balance:regex}$/'
    journal = {heading: field for heading, field in _JOURNAL.items() if heading != "Run"} | {"Who": '"who"'}
    panels = [
        hours("Hours within the limit", "within"),
        hours("Hours beyond the limit", "beyond", "red"),
        hours("Hours not judged", "not_judged", "orange"),
        bars_within(
            "Imbalance (positive is gas lost)", "m³", "imbalance", "imbalance_m3", "limit_m3", "balance", BALANCE
        ),
        bars_within("As a share of the throughput", "%", "imbalance", "imbalance_pct", "limit_pct", "balance", BALANCE),
        dots("In and out by the hour", "m³", sides, "balance", BALANCE),
        dots("Imbalance added up, over the judged hours only", "m³", total, "balance", BALANCE),
        listing("Hours", figures, "balance", BALANCE, rest=_NEWEST),
        listing("Alarm journal", journal, "alarm", own_alarms, rest=_NEWEST),
    ]
    variables = [tag_variable("balance", several=False, of=["balance"])]
    return _board("balance", "Balance", "7d", own_alarms, panels, "15m", variables)


def temperature_error() -> dashboard.Dashboard:
    parts = _means(
        total="temperature_error_k",
        thermowell="well_error_k",
        pipe="pipe_error_k",
        throttling="throttling_error_k",
        sensor_lag="lag_error_k",
    )
    temperatures = _means(as_measured="temperature_c", corrected="corrected_temperature_c", air="ambient_temperature_c")
    advice = {"Message": '"message"', "Cause": '"cause"', "Remedy": '"remedy"'}
    panels = [
        trend("Temperature error and its four parts (measured minus true)", "K", parts, "flow", RUN, USABLE, span=24),
        trend("Gas and air", "°C", temperatures, "flow", RUN, USABLE),
        trend("Wind", "m/s", _means(wind="wind_speed_m_s"), "flow", RUN, USABLE),
        trend("Flow error", "%", _means(error="flow_error_pct"), "flow", RUN, USABLE),
        bars("Mis-metered volume by the hour", "m³", {"volume": '"mismetered_volume_m3"'}, "hourly", RUN, by=["run"]),
        listing("Causes and remedies", advice, "alarm", RUN, "\"rule\" = 'flow_error'", _RAISED, rest=_NEWEST),
    ]
    return _board("temperature-error", "Temperature error", "6h", RUN, panels)


def daily_quantities() -> dashboard.Dashboard:
    def stations(title: str, unit: str, field: str, period: str = "daily") -> Builder[model.Panel]:
        return bars(title, unit, {"sum": f'"{field}"'}, f"station_{period}", STATION, by=("station", "gas"))

    totals = {heading: field for heading, field in _RECORD.items() if heading not in ("Revision", "Quality")}
    revisions = {"Run": '"run"', **_RECORD}
    panels = [
        stations("Volume by gas day, as measured", "m³", "standard_volume_m3"),
        stations("Energy by gas day", "MJ", "energy_mj"),
        stations("Mis-metered volume by gas day", "m³", "mismetered_volume_m3"),
        stations("Volume by the hour, as measured", "m³", "standard_volume_m3", "hourly"),
        listing("Stations' gas days", {**_RECORD, "Runs": '"runs"'}, "station_daily", STATION, by=("station", "gas")),
        listing("Runs' gas days", _RECORD, "daily", STATION, by=("station", "run")),
        listing("Every revision of a gas day", revisions, "daily_revisions", STATION, rest=_NEWEST),
        listing("Running totals", totals, "total", STATION, by=("station", "run"), rest=_LATEST),
    ]
    return _board("daily-quantities", "Daily quantities", "7d", STATION, panels, "15m")


def pipeline_health() -> dashboard.Dashboard:
    def services(title: str, unit: str, columns: dict[str, str]) -> Builder[model.Panel]:
        compute = "\"service\" = 'compute'"
        return trend(title, unit, columns, "service_health", compute, by=["instance"], every="30s")

    def sources(title: str, column: str) -> Builder[model.Panel]:
        return trend(title, "", {"value": column}, "source_health", by=["source"], every="30s")

    def rate(counter: str) -> str:
        return f'non_negative_derivative(last("{counter}_total"), 1s)'

    instances = {"Version": '"version"', "Problems": '"problems"', "What is wrong": '"problem"'}
    links = {"Connected": '"connected"', "Reason": '"reason"', "Rejected": '"rejected_total"'}
    changes = {"Kind": '"kind"', "Place": '"place"', "Old": '"old"', "New": '"new"', "Version": '"version"'}
    lags = {"compute": 'max("lag_seconds")', "InfluxDB": 'max("influxdb_lag_seconds")'}
    fills = {name: f'max("{name}_fill_ratio") * 100' for name in ("readings", "results")}
    panels = [
        listing("Services", instances, "service_health", by=("service", "instance"), rest=_LATEST, sort="Problems"),
        listing("Sources", links, "source_health", by=("source", "type"), rest=_LATEST, sort="Reason"),
        services("Lag", "s", lags),
        services("Streams", "% full", fills),
        services("Results and points a second", "", {"computed": rate("results"), "stored": rate("influxdb_points")}),
        services("Lines that InfluxDB refused, since the start", "", {"lines": 'max("influxdb_refused_total")'}),
        sources("Readings a second", rate("readings")),
        sources("Rejected messages a second", rate("rejected")),
        listing("Event log", changes, "event", rest=_NEWEST),
    ]
    return _board("pipeline-health", "Pipeline health", "6h", "", panels)


def dashboard_files() -> dict[str, str]:
    boards = [
        make().build() for make in (fleet, station, run, balance, temperature_error, daily_quantities, pipeline_health)
    ]
    return {
        f"{str(board.uid).removeprefix('gasline-')}.json": (
            json.dumps(board, cls=JSONEncoder, indent=2, sort_keys=True, ensure_ascii=False) + "\n"
        )
        for board in boards
    }
