"""What `gasline calibrate hot-wire` prints: TOML for the site file, with the findings as its comments."""

from typing import Any

from gasline.calibration.hot_wire_fit import SupplyFit
from gasline.calibration.hot_wire_samples import Bench
from gasline.metrology.arrays import Array
from gasline.site.hot_wire import Correlation, DensityPredictor, HeatTransferPredictor, HotWire, Predictor
from gasline_cli.commands.calibrate.drawing import as_characters
from gasline_cli.commands.calibrate.hot_wire_drawing import plot_of
from gasline_cli.commands.calibrate.site_lines import commented, run_place

# Pressure and velocity are never quite those of the samples, even in a laboratory.
_LEEWAY = 0.03


def report(bench: Bench, fit: SupplyFit | None, factors: Array | None) -> str:
    wire, findings = bench.wire, []
    if fit:
        findings += [*as_characters(plot_of(fit)), "", *_findings(fit, bench.has_site)]
        wire = wire.model_copy(update={"correlation": _correlation(fit)})
    if factors is not None:
        scatter = f", which scatter by {100 * factors.std(ddof=1) / factors.mean():.3f} %" if len(factors) > 1 else ""
        findings.append(f"Probe factor {factors.mean():.5f}, from {len(factors)} reading(s) in a known gas{scatter}.")
        wire = wire.model_copy(update={"probe_factor": float(factors.mean())})
    elif fit and fit.from_readings:
        findings.append("The pairs are this probe's own readings, so they calibrate it. Fit again for another probe.")
        wire = wire.model_copy(update={"probe_factor": wire.probe_factor or 1.0})
    elif wire.probe_factor is None:
        findings.append("The probe is not calibrated, so there will be no estimate yet. Calibrate it with --known.")
    findings += ["", "These lines replace the run's `hot_wire`."]
    return commented(findings, _tables(f"{run_place(bench.run)}.hot_wire", wire))


def _findings(fit: SupplyFit, has_site: bool) -> list[str]:
    def error(value: float) -> str:
        return f"{value / 1e6:.3f} MJ/m3 ({100 * value / fit.line.mean:.2f} %)"

    kinds = ("heat transfer alone", "heat transfer and standard density")
    used, other = kinds if fit.standard_density is None else kinds[::-1]
    what = "logged pairs" if fit.from_readings else "analyses"
    lines = [
        f"{len(fit.net_cv)} {what}, with net calorific values of {fit.net_cv.min() / 1e6:.2f} to "
        f"{fit.net_cv.max() / 1e6:.2f} MJ/m3 and a standard deviation of {error(fit.line.spread)}.",
        f"Cross-validated error: {error(fit.line.cross_validated_error)} from {used}.",
    ]
    if fit.other_error is not None:
        lines.append(f"From {other} it would be {error(fit.other_error)}.")
    if not fit.is_useful:
        lines.append("THIS FIT PREDICTS NO BETTER THAN THE MEAN, and will give no estimate. Is this one supply?")
    if fit.pressure is None:
        lines.append("The pairs' pressure and flow are not known, so a change of either will not be flagged.")
    elif not has_site:
        lines.append("The fit holds only at 0.1 MPa and 1 m/s. For a run's own conditions add --site, --run and --set.")
    if not has_site:
        lines.append("Calorific value and density are at the default base: 20 degC, 101.325 kPa, burnt at 25 degC.")
    return lines


def _correlation(fit: SupplyFit) -> Correlation:
    line = fit.line

    def predictor(kind: type[Predictor], index: int, values: Array) -> Predictor:
        mean, spread, slope = (float(part[index]) for part in (line.means, line.spreads, line.slopes))
        return kind.model_construct(mean=mean, spread=spread, slope=slope, range=(values.min(), values.max()))

    def extent(values: Array | None) -> tuple[float, float] | None:
        return None if values is None else (values.min() * (1 - _LEEWAY), values.max() * (1 + _LEEWAY))

    density = fit.standard_density
    fields: dict[str, Any] = {
        "samples": len(fit.net_cv),
        "mean_net_cv": line.mean,
        "spread": line.spread,
        "cross_validated_error": line.cross_validated_error,
        "heat_transfer": predictor(HeatTransferPredictor, 0, fit.heat_transfer),
        "standard_density": None if density is None else predictor(DensityPredictor, 1, density),
        "predictor_correlation": line.correlation,
        "pressure_range": extent(fit.pressure),
        "reynolds_range": extent(fit.reynolds),
    }
    return Correlation.model_construct(**fields)


def _with_unit(value: float, unit: str, scale: float = 1.0, digits: int = 8) -> str:
    return f'"{value / scale:.{digits}g} {unit}"'


def _tables(place: str, wire: HotWire) -> list[str]:
    lines = [f"[{place}]", f"diameter = {_with_unit(wire.diameter, 'um', 1e-6)}"]
    lines.append(f"length = {_with_unit(wire.length, 'mm', 1e-3)}")
    if wire.cold_resistance:
        lines.append(f"cold_resistance = {_with_unit(wire.cold_resistance, 'ohm')}")
    if "temperature_coefficient" in wire.model_fields_set:
        lines.append(f"temperature_coefficient = {_with_unit(wire.temperature_coefficient, '1/K')}")
    if wire.reduction != "nusselt":
        lines.append(f'reduction = "{wire.reduction}"')
    if wire.monitor_only:
        lines.append("monitor_only = true")
    units = {"current": "A", "resistance": "ohm", "temperature": "K", "standard_density": "kg/m3"}
    if drift := [f"{key} = {_with_unit(value, units[key])}" for key, value in wire.drift if value]:
        lines.append(f"drift = {{ {', '.join(drift)} }}")
    if wire.probe_factor:
        lines.append(f"probe_factor = {wire.probe_factor:.7f}")
    if not (fit := wire.correlation):
        return lines

    lines += ["", f"[{place}.correlation]", f"samples = {fit.samples}"]
    lines += [
        f"{key} = {_with_unit(getattr(fit, key), 'MJ/m3', 1e6, 6)}"
        for key in ("mean_net_cv", "spread", "cross_validated_error")
    ]
    if fit.standard_density:
        lines.append(f"predictor_correlation = {fit.predictor_correlation:.8f}")
    if fit.pressure_range:
        lines.append(f"pressure_range = [{', '.join(_with_unit(end, 'kPa', 1e3, 4) for end in fit.pressure_range)}]")
    if fit.reynolds_range:
        lines.append(f"reynolds_range = [{', '.join(f'{end:.4g}' for end in fit.reynolds_range)}]")
    for key, unit in (("heat_transfer", "W/(m2*K)"), ("standard_density", "kg/m3")):
        if predictor := getattr(fit, key):
            lines += [
                "",
                f"[{place}.correlation.{key}]",
                f"mean = {_with_unit(predictor.mean, unit)}",
                f"spread = {_with_unit(predictor.spread, unit, digits=6)}",
                f"range = [{', '.join(_with_unit(end, unit) for end in predictor.range)}]",
                f"slope = {_with_unit(predictor.slope, 'MJ/m3', 1e6, 6)}",
            ]
    return lines
