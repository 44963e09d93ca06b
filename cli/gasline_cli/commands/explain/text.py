"""An explanation as tables for a terminal."""

from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table

from gasline.calculation.explanation import BudgetLine, Explanation, TemperatureEstimate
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
    header = ["source", "sensitivity", "U %", "gives %", "share %"]
    _table(console, f"Uncertainty of {subject}: {combined:.3f} % (95 % coverage)", header, rows, "<>>>>")
    if any(line.assumed for line in lines):
        console.print("  * An assumed, typical value. State your own in the run's `uncertainty` table.")


def _temperature(console: Console, estimate: TemperatureEstimate, results: Mapping[str, float]) -> None:
    title = f"Temperature error, an estimate: {results['temperature_error_k']:+.3f} K (measured minus true)"
    parts = [
        [name, f"{estimate.parts_k[name]:+.3f} K", cause]
        if name in estimate.parts_k
        else [name, "none", 'give a slope to see it: "temperature_rate=1 K/min"']
        for name, cause in _PARTS.items()
    ]
    _table(console, title, None, parts, "<><")
    console.print(f"  {estimate.advice.cause}")
    _quantities(console, "Heat transfer", estimate.factors)
    places = [[place.name, f"{place.distance_m:.2f}", f"{place.gas_temperature_c:.3f}"] for place in estimate.profile]
    _table(console, "Gas temperature along the pipe", ["place", "m", "°C"], places, "<>>")

    rows = [("as it is", "", results["temperature_error_k"], results["flow_error_pct"])]
    rows += [(item.name, item.action, item.temperature_error_k, item.flow_error_pct) for item in estimate.remedies]
    remedies = [
        [name, action, f"{kelvin:+.2f}", f"{percent:+.3f}", "yes" if abs(percent) <= estimate.limit_pct else "no"]
        for name, action, kelvin, percent in rows
    ]
    limit = f"{'a default aim' if estimate.limit_is_default else 'the limit'} of {estimate.limit_pct:.3g} %"
    _table(console, f"Remedies, against {limit}", ["remedy", "what to do", "K", "flow %", "within"], remedies, "<<>><")
    if estimate.least_lagging_mm:
        console.print(f"  The thinnest lagging that is enough at this point is {estimate.least_lagging_mm} mm.")


def _year(console: Console, year: Year) -> None:
    rows = [
        [
            error.remedy or "as it is",
            f"{error.net_m3:+,.0f}",
            f"{error.absolute_m3:,.0f}",
            f"{error.worst_flow_error_pct:+.3f}",
            f"{error.hours_over_limit:,.0f}",
        ]
        for error in (year.before, *year.after)
    ]
    header = ["remedy", "net m³", "either way m³", "worst %", "h past limit"]
    _table(console, f"Mis-metered in a year of {year.volume_m3:,.0f} m³, an estimate", header, rows, "<>>>>")
    unusable = f"; {year.unusable_rows:,} more give no estimate" if year.unusable_rows else ""
    console.print(f"  From {year.rows - year.unusable_rows:,} rows that cover {year.hours:,.0f} h{unusable}.")
    if year.hours < 0.9 * HOURS_A_YEAR:
        console.print("  That is less than a year: the figures hold for a year of weather like this.")
