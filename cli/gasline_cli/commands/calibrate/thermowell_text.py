"""What `gasline calibrate thermowell` prints."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gasline.calculation.measured_error import THERMOMETER
from gasline.calculation.points import Points
from gasline.calibration.thermowell_fit import NEGLIGIBLE_ERROR, Comparison, FittedKey, ThermowellFit
from gasline.site import Site
from gasline.site.runs import Run
from gasline_cli.commands.calibrate.drawing import as_characters
from gasline_cli.commands.calibrate.site_lines import commented, run_place
from gasline_cli.commands.calibrate.thermowell_drawing import plot_of
from gasline_cli.terminal import counted

_WIDTH = 100
# In K: two calibrated thermometers agree within the first; sound and a thermometer within the second.
_USUAL_OFFSET, _USUAL_SOUND_OFFSET = 0.3, 1.0
_LEAST_INSIDE = 0.85
_WEATHER = ("ambient_temperature", "wind_speed", "solar_irradiance", "wall_temperature")


def report(site: Site, run: str, fit: ThermowellFit) -> str:
    remarks = (*_remarks(fit), *_weather_remarks(site, site.run(run), fit.log.points))
    findings = [
        *as_characters(plot_of(fit)),
        "o measured, . estimated after the fit",
        "",
        *textwrap.wrap(_extent(fit), _WIDTH),
        "",
        *_errors(fit),
        "",
        *_keys(fit),
        "",
        *(line for remark in remarks for line in textwrap.wrap(remark, _WIDTH)),
        "",
        "These lines replace the run's `pipe`, `thermowell` and `reference`.",
    ]
    tables = []
    for name in ("pipe", "thermowell", "reference"):
        tables += ["", f"[{run_place(run)}.{name}]", *_lines(fit.tables[name])]
    return commented(findings, tables[1:])


def _extent(fit: ThermowellFit) -> str:
    log = fit.log
    drawn = len(log.time) + log.spikes
    text = f"The error is measured by `{log.reference}`, and estimated, at {log.usable:,} of {log.total:,} points."
    if drawn < log.usable:
        text += f" Of these, {drawn:,} were drawn at random."
    if log.spikes:
        text += f" Left out: {counted(log.spikes, 'spike')}."
    fitted_on, held_out = (counted(len(np.unique(log.day[where])), "day") for where in (fit.fitted_on, fit.held_out))
    return f"{text} The fit is made on {fitted_on}, and tested on {held_out} held out from it."


def _errors(fit: ThermowellFit) -> Iterator[str]:
    def row(title: str, one: Comparison) -> str:
        share = one.inside(fit.held_out)
        inside = "no interval" if share is None else f"{100 * share:.0f} % of {int(fit.held_out.sum()):,}"
        return f"{title:<34}{one.error(fit.fitted_on):>11.3f} K{one.error(fit.held_out):>13.3f} K{inside:>27}"

    yield "Measured less estimated, RMS        fitted days  held-out days  held out, inside interval"
    yield row("before: the site file as it is", fit.before)
    if fit.keys:
        yield row("the full model and an offset alone", fit.offset_alone)
    yield row("after: with the lines below", fit.after)


def _keys(fit: ThermowellFit) -> Iterator[str]:
    yield f"{'Key':<34}{'before':>9}{'fitted':>9}  95 % range"
    for one in (*fit.keys, fit.offset):
        key = one.key
        start, value, low, high = (
            f"{key.number(value):.{key.decimals}f}" for value in (key.start, one.value, one.low, one.high)
        )
        yield f"{key.path:<34}{start:>9}{value:>9}  {low} to {high} {key.unit}"


def _remarks(fit: ThermowellFit) -> Iterator[str]:
    if fit.before.interval is None:
        yield 'The run is on the published model. The fit is of the full one, so the lines include model = "full".'
    if fit.keys:
        yield "A fitted value also makes up for what the log cannot decide. State what you can measure, and fit again."
    else:
        yield "No key of the pipe or the well improves the full model on this log."
    yield from (_at_end(one) for one in fit.keys if one.at_end and one.value != one.key.start)
    is_thermometer = fit.log.reference == THERMOMETER
    if abs(fit.offset_k) > (_USUAL_OFFSET if is_thermometer else _USUAL_SOUND_OFFSET):
        yield (
            f"THE OFFSET IS LARGE: {fit.offset_k:+.2f} K. The log cannot tell whether it is the reference's or the "
            "run's own thermometer's, and that one would be in every billed flow. Calibrate the run's thermometer "
            "before you use the offset."
        )
    else:
        yield (
            f"The offset, {fit.offset_k:+.2f} K, is put down to the reference. The log cannot tell it from a steady "
            "error of the run's own thermometer."
        )
    if (fit.after.inside(fit.held_out) or 0) < _LEAST_INSIDE:
        if fit.after.error(fit.held_out) > NEGLIGIBLE_ERROR:
            yield "TOO FEW POINTS ARE INSIDE THE INTERVAL: the reference is noisy, or the model misses something here."
        else:
            yield "Few points are inside the interval. It leaves out the instruments' noise, which counts at this size."


def _weather_remarks(site: Site, table: Run, points: Points) -> Iterator[str]:
    live = {name for name, given in table.inputs.items() if given.source}
    logged = [name for name in _WEATHER if name not in live and len(np.unique(points.value(name))) > 1]
    if live and logged:
        names = " and ".join(f"`{name}`" for name in logged)
        yield f"The log has {names}, which the run does not read live. Its live estimate will be less close."
    for name in table.weather_inputs:
        if np.ptp(points.value(name)) == 0:
            yield (
                f"`{name}` IS A CONSTANT HERE. The keys and the offset make up for its changes, and their true values "
                "may lie outside these ranges. Log it if you can."
            )
    sees_sun = not np.isnan(np.fmax(points.value("solar_irradiance"), points.value("wall_temperature"))).all()
    if table.pipe and table.pipe.location == "outdoors" and not sees_sun:
        place = "" if site.position(table) else ", or give the station's `latitude` and `longitude`"
        yield f"Nothing in the log measures the sun. Next time log `solar_irradiance` or `wall_temperature`{place}."


def _at_end(one: FittedKey) -> str:
    return (
        f"`{one.key.path}` is at the end of its usual range. Check the dimensions, the lagging and `pipe.location` "
        "against the station."
    )


def _lines(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """A text or a number is written in TOML as it is in JSON."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _lines(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {json.dumps(value, ensure_ascii=False)}"
