"""A fit as a picture: in characters, and as SVG."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gasline.errors import InputError
from gasline.metrology.arrays import Array

COLUMNS, _ROWS = 64, 15


@dataclass(frozen=True, slots=True)
class Plot:
    """Samples at `x` and `y`, and over a rising `grid` the fitted line with its band. No text holds a user's words."""

    heading: str
    legend: str
    x_title: str
    y_title: str
    x: Array
    y: Array
    grid: Array
    line: Array
    low: Array
    high: Array
    # The line before the fit, which only the SVG shows.
    former: Array | None = None
    # The places in `grid` at which the lines start afresh.
    breaks: tuple[int, ...] = ()
    dot_radius: float = 3


def check_target(svg: Path | None, inputs: Iterable[Path | None]) -> None:
    if svg and svg.exists() and any(svg.samefile(read) for read in inputs if read and read.exists()):
        raise InputError(f"--svg {svg}: this file is an input; choose another name")


def write_svg(svg: Path, plot: Plot) -> None:
    try:
        svg.write_text(_as_svg(plot), encoding="utf-8")
    except OSError as error:
        raise InputError(f"--svg {svg}: {error.strerror}") from None


def as_characters(plot: Plot) -> list[str]:
    extent = np.concatenate((plot.y, plot.line))
    cells = np.full((_ROWS, COLUMNS), " ")
    even = np.linspace(plot.grid[0], plot.grid[-1], COLUMNS)
    for x, y, mark in ((even, np.interp(even, plot.grid, plot.line), "."), (plot.x, plot.y, "o")):
        row, column = _share(y, extent) * (_ROWS - 1), _share(x, plot.grid) * (COLUMNS - 1)
        cells[np.rint(row).astype(int), np.rint(column).astype(int)] = mark
    levels = np.linspace(extent.min(), extent.max(), _ROWS)
    lines = [f"{f'{levels[row]:.2f}' * (row % 7 == 0):>7} |{''.join(cells[row])}" for row in reversed(range(_ROWS))]
    ends = f"{plot.grid[0]:<{COLUMNS // 2}.1f}{plot.grid[-1]:>{COLUMNS // 2}.1f}"
    return [plot.y_title, *lines, f"{'+':>9}{'-' * COLUMNS}", " " * 9 + ends, " " * 9 + plot.x_title.center(COLUMNS)]


def _share(values: Array, extent: Array) -> Array:
    return np.asarray((values - extent.min()) / (np.ptp(extent) or 1))


def _ticks(extent: Array) -> Array:
    span = float(np.ptp(extent)) or 1.0
    step = next(size for size in 10 ** np.floor(np.log10(span)) * np.array([0.2, 0.5, 1, 2]) if span / size <= 8)
    return np.asarray(np.arange(np.ceil(extent.min() / step), np.floor(extent.max() / step) + 1) * step + 0.0)


def _as_svg(plot: Plot) -> str:
    extent = np.concatenate((plot.y, plot.low, plot.high, plot.line if plot.former is None else plot.former))
    pieces = np.split(np.arange(len(plot.grid)), plot.breaks)

    def across(x: Array) -> Array:
        return 80 + 600 * _share(x, plot.grid)

    def down(y: Array) -> Array:
        return 400 - 330 * _share(y, extent)

    def path(x: Array, y: Array) -> str:
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across(x), down(y), strict=True))

    def curve(y: Array, stroke: str) -> list[str]:
        return [f'<polyline points="{path(plot.grid[at], y[at])}" fill="none" {stroke}/>' for at in pieces]

    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 470" font-family="sans-serif" font-size="13">',
        '<rect width="720" height="470" fill="white"/>',
        f'<text x="80" y="28" font-size="16">{plot.heading}</text>',
        f'<text x="80" y="48" fill="#555">{plot.legend}</text>',
    ]
    for at in pieces:
        outline = f"{path(plot.grid[at], plot.high[at])} {path(plot.grid[at[::-1]], plot.low[at[::-1]])}"
        parts.append(f'<polygon points="{outline}" fill="#dbe7f3"/>')
    for value, y in zip(_ticks(extent), down(_ticks(extent)), strict=True):
        parts.append(f'<path d="M70 {y:.1f}H690" stroke="#0002"/>')
        parts.append(f'<text x="64" y="{y + 4:.1f}" text-anchor="end">{value:g}</text>')
    for value, x in zip(_ticks(plot.grid), across(_ticks(plot.grid)), strict=True):
        parts.append(f'<path d="M{x:.1f} 62V408" stroke="#0002"/>')
        parts.append(f'<text x="{x:.1f}" y="426" text-anchor="middle">{value:g}</text>')
    if plot.former is not None:
        parts += curve(plot.former, 'stroke="#b3541e" stroke-width="1.5" stroke-dasharray="5 4"')
    parts += curve(plot.line, 'stroke="#1f5c99" stroke-width="2"')
    dots = dict.fromkeys(zip(across(plot.x).round(), down(plot.y).round(), strict=True))
    parts += [
        f'<circle cx="{x:g}" cy="{y:g}" r="{plot.dot_radius:g}" fill="#222" fill-opacity="0.7"/>' for x, y in dots
    ]
    parts.append(f'<text x="380" y="454" text-anchor="middle">{plot.x_title}</text>')
    parts.append(f'<text transform="translate(20 235) rotate(-90)" text-anchor="middle">{plot.y_title}</text>')
    return "\n".join([*parts, "</svg>\n"])
