"""A heated wire's fit as a picture: in characters, and as SVG."""

from dataclasses import dataclass

import numpy as np

from gasline.calibration.hot_wire_fit import SupplyFit
from gasline.metrology.arrays import Array
from gasline.metrology.regression import prediction_interval

_COLUMNS, _ROWS = 64, 15
_X_TITLE = "heat transfer at 20 degC, 0.1 MPa and 1 m/s, W/(m2*K)"


@dataclass(frozen=True, slots=True)
class _Plot:
    """The samples, and the line with its 95 % band over an even grid. Calorific values are in MJ/m³."""

    y_title: str
    x: Array
    y: Array
    grid: Array
    line: Array
    band: Array


def _plot(fit: SupplyFit) -> _Plot:
    line, x = fit.line, fit.heat_transfer
    grid = np.linspace(x.min(), x.max(), _COLUMNS)
    scores = (grid - line.means[0]) / line.spreads[0]
    # With two predictors, each sample is moved along the fitted plane to the mean density.
    y = fit.net_cv - line.fitted + line.mean + line.slopes[0] * (x - line.means[0]) / line.spreads[0]
    error, samples, predictors = (np.array(value) for value in (line.cross_validated_error, len(x), len(line.slopes)))
    band = prediction_interval(error, samples, predictors, scores, 0 * scores, np.array(line.correlation))
    title = "net calorific value, MJ/m3" + ", at the mean standard density" * (fit.standard_density is not None)
    return _Plot(title, x, y / 1e6, grid, (line.mean + line.slopes[0] * scores) / 1e6, band / 1e6)


def _share(values: Array, extent: Array) -> Array:
    return np.asarray((values - extent.min()) / (np.ptp(extent) or 1))


def as_characters(fit: SupplyFit) -> list[str]:
    plot = _plot(fit)
    extent = np.concatenate((plot.y, plot.line))
    cells = np.full((_ROWS, _COLUMNS), " ")
    for x, y, mark in ((plot.grid, plot.line, "."), (plot.x, plot.y, "o")):
        row, column = _share(y, extent) * (_ROWS - 1), _share(x, plot.grid) * (_COLUMNS - 1)
        cells[np.rint(row).astype(int), np.rint(column).astype(int)] = mark
    levels = np.linspace(extent.min(), extent.max(), _ROWS)
    lines = [f"{f'{levels[row]:.2f}' * (row % 7 == 0):>7} |{''.join(cells[row])}" for row in reversed(range(_ROWS))]
    ends = f"{plot.grid[0]:<{_COLUMNS // 2}.1f}{plot.grid[-1]:>{_COLUMNS // 2}.1f}"
    return [plot.y_title, *lines, f"{'+':>9}{'-' * _COLUMNS}", " " * 9 + ends, " " * 9 + _X_TITLE.center(_COLUMNS)]


def _ticks(extent: Array) -> Array:
    span = float(np.ptp(extent)) or 1.0
    step = next(size for size in 10 ** np.floor(np.log10(span)) * np.array([0.2, 0.5, 1, 2]) if span / size <= 8)
    return np.asarray(np.arange(np.ceil(extent.min() / step), np.floor(extent.max() / step) + 1) * step)


def as_svg(fit: SupplyFit) -> str:
    plot = _plot(fit)
    extent = np.concatenate((plot.y, plot.line - plot.band, plot.line + plot.band))

    def across(x: Array) -> Array:
        return 80 + 600 * _share(x, plot.grid)

    def down(y: Array) -> Array:
        return 400 - 330 * _share(y, extent)

    def path(x: Array, y: Array) -> str:
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across(x), down(y), strict=True))

    outline = f"{path(plot.grid, plot.line + plot.band)} {path(plot.grid[::-1], (plot.line - plot.band)[::-1])}"
    heading = f"{len(plot.x)} samples, cross-validated error {fit.line.cross_validated_error / 1e6:.3f} MJ/m3"
    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 470" font-family="sans-serif" font-size="13">',
        '<rect width="720" height="470" fill="white"/>',
        f'<text x="80" y="28" font-size="16">{heading}{"" if fit.is_useful else ": no better than the mean"}</text>',
        '<text x="80" y="48" fill="#555">The band is the 95 % prediction interval.</text>',
        f'<polygon points="{outline}" fill="#dbe7f3"/>',
    ]
    for value, y in zip(_ticks(extent), down(_ticks(extent)), strict=True):
        parts.append(f'<path d="M70 {y:.1f}H690" stroke="#0002"/>')
        parts.append(f'<text x="64" y="{y + 4:.1f}" text-anchor="end">{value:g}</text>')
    for value, x in zip(_ticks(plot.grid), across(_ticks(plot.grid)), strict=True):
        parts.append(f'<path d="M{x:.1f} 62V408" stroke="#0002"/>')
        parts.append(f'<text x="{x:.1f}" y="426" text-anchor="middle">{value:g}</text>')
    parts.append(f'<polyline points="{path(plot.grid, plot.line)}" fill="none" stroke="#1f5c99" stroke-width="2"/>')
    dots = dict.fromkeys(zip(across(plot.x).round(), down(plot.y).round(), strict=True))
    parts += [f'<circle cx="{x:g}" cy="{y:g}" r="3" fill="#222" fill-opacity="0.7"/>' for x, y in dots]
    parts.append(f'<text x="380" y="454" text-anchor="middle">{_X_TITLE}</text>')
    parts.append(f'<text transform="translate(20 235) rotate(-90)" text-anchor="middle">{plot.y_title}</text>')
    return "\n".join([*parts, "</svg>\n"])
