"""An explanation as tables for a terminal."""

import json
from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table

from gasline.calculation.explanation import BudgetLine, Explanation, HeatedWire, Remedy, TemperatureEstimate
from gasline.calculation.weather_year import HOURS_A_YEAR, Year

# By the ending of a name. The first that fits counts.
_UNITS = {
    "_kg_m3": "kg/m³", "_mj_m3": "MJ/m³", "_m3_h": "m³/h", "_kg_h": "kg/h", "_mj_h": "MJ/h", "_kpa": "kPa",
    "_w_m2k": "W/(m²·K)", "_w_mk": "W/(m·K)", "_j_kgk": "J/(kg·K)", "_k_mpa": "K/MPa", "_upa_s": "µPa·s",
    "_g_mol": "g/mol", "_w_m": "W/m", "_m_s": "m/s", "_pct": "%", "_mm": "mm", "_c": "°C", "_k": "K", "_s": "s",
}  # fmt: skip
_PART_FIELDS = ("well_error_k", "pipe_error_k", "throttling_error_k", "lag_error_k")
_PARTS = {
    "well": "conduction and radiation from the wall",
    "pipe": "heat exchange between meter and well",
    "throttling": "the meter's pressure loss",
    "lag": "the well's thermal inertia",
}
_NO_INTERVAL = (
    "This estimate has no interval. It is by the published method, which uses no sun and no wall sensor, and leaves "
    "out the well's head. For a 95 % interval, write model = \"full\" in the run's `thermowell` table."
)


def show(explained: Explanation) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    flags = f" ({', '.join(explained.flags)})" if explained.flags else ""
    console.print(f"{explained.run}: {explained.meter}, quality {explained.quality}{flags}", style="bold")
    _quantities(console, "Results", {key: value for key, value in explained.results.items() if key not in _PART_FIELDS})
    if explained.cv_source:
        console.print(f"  The calorific value comes from: {explained.cv_source}.")
    for note in explained.notes:
        console.print(Padding(note, (0, 0, 0, 2), expand=False))
    _quantities(console, "Factors", explained.factors)
    if explained.budget:
        _budget(console, "the flow", explained.budget, explained.results["flow_uncertainty_pct"])
    if explained.quantity_budget and explained.quantity_uncertainty_pct:
        _budget(console, "a quantity over time", explained.quantity_budget, explained.quantity_uncertainty_pct)
    if explained.energy_uncertainty_pct:
        _budget(console, "the energy flow", explained.energy_budget, explained.energy_uncertainty_pct)
    if isinstance(explained.heated_wire, HeatedWire):
        _wire(console, explained.heated_wire)
    if explained.temperature_error:
        _temperature(console, explained.temperature_error, explained.results)
    if explained.year:
        _year(console, explained.year)
    if explained.corrections_off:
        _table(console, "Off for want of parameters", None, [[line] for line in explained.corrections_off], "<")


def _table(
    console: Console, title: str, header: Sequence[str] | None, rows: Iterable[Sequence[str]], align: str
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_header=bool(header), show_edge=False, padding=(0, 0, 0, 2))
    for index, side in enumerate(align):
        table.add_column(header[index] if header else "", justify="left" if side == "<" else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console.print(f"\n{title}", style="bold")
    console.print(table)


def _quantities(console: Console, title: str, values: Mapping[str, float]) -> None:
    rows = []
    for name, value in values.items():
        ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
        number = f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
        rows.append([name.removesuffix(ending).replace("_", " "), number, _UNITS.get(ending, "")])
    if rows:
        _table(console, title, None, rows, "<><")


def _budget(console: Console, subject: str, lines: Sequence[BudgetLine], combined: float) -> None:
    _terms(console, f"Uncertainty of {subject}: {combined:.3f} % (95 % coverage)", lines, "U", "uncertainty")


def _wire(console: Console, wire: HeatedWire) -> None:
    coefficient, uncertainty = wire.heat_transfer_w_m2k, wire.standard_uncertainty_w_m2k
    share = 100 * uncertainty / coefficient
    title = f"Heated wire, raw α: {coefficient:.1f} W/(m²·K), u = {uncertainty:.1f} ({share:.2f} %, k = 1)"
    _terms(console, title, wire.budget, "u", "hot_wire.uncertainty")


def _terms(console: Console, title: str, lines: Sequence[BudgetLine], symbol: str, key: str) -> None:
    rows = [
        [
            line.name.replace("_", " ") + " *" * line.assumed,
            f"{line.sensitivity:+.3f}",
            f"{line.uncertainty_pct:.3f}",
            f"{line.contribution_pct:.3f}",
            f"{line.share_pct:.1f}",
        ]
        for line in lines
    ]
    header = ["source", "sensitivity", f"{symbol} %", "gives %", "share %"]
    _table(console, title, header, rows, "<>>>>")
    if any(line.assumed for line in lines):
        console.print(f"  * An assumed, typical value. State your own in the run's `{key}` table.")


def _temperature(console: Console, estimate: TemperatureEstimate, results: Mapping[str, float]) -> None:
    title = f"Temperature error, an estimate: {results['temperature_error_k']:+.3f} K (measured minus true)"
    parts = [
        [name, f"{estimate.parts_k[name]:+.3f} K", cause]
        if name in estimate.parts_k
        else [name, "none", 'give a slope to see it: "temperature_rate=1 K/min"']
        for name, cause in _PARTS.items()
    ]
    _table(console, title, None, parts, "<><")
    _note(console, estimate.advice.cause)
    if (measured := results.get("measured_temperature_error_k")) is not None:
        _note(console, _measured(measured, estimate))
    if estimate.low_k is None:
        _note(console, _NO_INTERVAL)
    else:
        _causes_and_interval(console, estimate, results)
    _quantities(console, "Heat transfer", estimate.factors)
    places = [[place.name, f"{place.distance_m:.2f}", f"{place.gas_temperature_c:.3f}"] for place in estimate.profile]
    _table(console, "Gas temperature along the pipe", ["place", "m", "°C"], places, "<>>")

    _remedies(console, estimate, results)


def _note(console: Console, text: str) -> None:
    console.print(Padding(text, (0, 0, 0, 2), expand=False))


def _measured(measured_k: float, estimate: TemperatureEstimate) -> str:
    text = f"Measured against the reference, the error is {measured_k:+.3f} K"
    if estimate.low_k is None or estimate.high_k is None:
        return f"{text}."
    return f"{text}: {'inside' if estimate.low_k <= measured_k <= estimate.high_k else 'outside'} the interval."


def _causes_and_interval(console: Console, estimate: TemperatureEstimate, results: Mapping[str, float]) -> None:
    if estimate.causes:
        causes = [[cause.name, f"{cause.temperature_error_k:+.3f} K", cause.description] for cause in estimate.causes]
        _table(console, "Causes", None, causes, "<><")
    low, high = results["flow_error_low_pct"], results["flow_error_high_pct"]
    title = f"95 % interval: {low:+.3f} to {high:+.3f} % of the flow, {estimate.low_k:+.2f} to {estimate.high_k:+.2f} K"
    rows = [["as it is", "", f"{high - low:.3f}"]]
    rows += [
        [item.action, "\n".join(item.keys) or "--time", f"{item.width_pct:.3f}"] for item in estimate.narrowing or []
    ]
    _table(console, title, ["what would narrow it", "give", "width %"], rows, "<<>")
    _note(console, estimate.advice.narrowing or "")


def _remedies(console: Console, estimate: TemperatureEstimate, results: Mapping[str, float]) -> None:
    error, low, high = (results.get(f"flow_error{end}_pct") for end in ("", "_low", "_high"))
    within = all(abs(value) <= estimate.limit_pct for value in (error, low, high) if value is not None)
    present = Remedy("as it is", "", {}, results["temperature_error_k"], results["flow_error_pct"], within, low, high)
    rows = []
    for item in (present, *estimate.remedies):
        left = f"{item.flow_error_pct:+.3f}"
        if item.flow_error_low_pct is not None:
            left += f"\n{item.flow_error_low_pct:+.2f} to {item.flow_error_high_pct:+.2f}"
        verdict = _within(item, estimate.limit_pct) + " *" * bool(item.caveat)
        rows.append([item.name, item.action, f"{item.temperature_error_k:+.2f}", left, verdict])
    limit = f"{'a default aim' if estimate.limit_is_default else 'the limit'} of {estimate.limit_pct:.3g} %"
    _table(console, f"Remedies, against {limit}", ["remedy", "what to do", "K", "flow %", "within"], rows, "<<>><")
    for caveat in dict.fromkeys(item.caveat for item in estimate.remedies if item.caveat):
        _note(console, f"* {caveat}")
    if estimate.least_lagging_mm:
        proviso = ", if the head is left bare" * any(item.name == "lagging-both" for item in estimate.remedies)
        if low is None:
            proviso = ", by a method that leaves out the head"
        _note(console, f"The thinnest lagging that is enough at this point is {estimate.least_lagging_mm} mm{proviso}.")
    if low is not None:
        keys = [
            [item.name, "\n".join(f"{key} = {json.dumps(value)}" for key, value in item.keys.items())]
            for item in estimate.remedies
            if item.keys
        ]
        _table(console, "The run's keys after each remedy", None, keys, "<<")


def _within(remedy: Remedy, limit_pct: float) -> str:
    if remedy.meets_limit and not remedy.caveat:
        return "yes"
    return "maybe" if abs(remedy.flow_error_pct) <= limit_pct else "no"


def _year(console: Console, year: Year) -> None:
    rows = [
        [
            error.remedy or "as it is",
            f"{error.net_m3:+,.0f}"
            + ("" if error.net_low_m3 is None else f"\n{error.net_low_m3:+,.0f} to {error.net_high_m3:+,.0f}"),
            f"{error.absolute_m3:,.0f}",
            f"{error.worst_flow_error_pct:+.3f}",
            f"{error.hours_over_limit:,.0f}"
            + ("" if error.hours_possibly_over_limit is None else f"\nup to {error.hours_possibly_over_limit:,.0f}"),
        ]
        for error in (year.before, *year.after)
    ]
    header = ["remedy", "net m³", "either way m³", "worst %", "h past limit"]
    _table(console, f"Mis-metered in a year of {year.volume_m3:,.0f} m³, an estimate", header, rows, "<>>>>")
    unusable = f"; {year.unusable_rows:,} more give no estimate" if year.unusable_rows else ""
    console.print(f"  From {year.rows - year.unusable_rows:,} rows that cover {year.hours:,.0f} h{unusable}.")
    _note(console, _sun_in(year))
    if year.hours < 0.9 * HOURS_A_YEAR:
        console.print("  That is less than a year: the figures hold for a year of weather like this.")


def _sun_in(year: Year) -> str:
    if year.hours_with_irradiance is None:
        return 'The published method leaves out the sun and the head; model = "full" has both.'
    without = year.hours - year.hours_with_irradiance
    lacking = f"{without:,.0f} h have no irradiance" if year.hours_with_irradiance else "The file has no irradiance"
    if year.hours_with_sun_position:
        if without < 0.5:
            return "The sun is the file's irradiance, at the height that the rows' times give."
        return f"{lacking}: a usual share of a clear sky's sun is assumed."
    remedy = "Its height needs hourly rows, and the station's `latitude` and `longitude`."
    if without < 0.5:
        return f"The sun is the file's irradiance. {remedy}"
    return f"{lacking}: the estimate then takes no sun, and only the interval allows for it. {remedy}"
