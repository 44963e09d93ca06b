"""How an archive agrees with the hours that were measured. A wrong stamp, zone, unit, base or run shows here."""

from dataclasses import dataclass, field

import numpy as np

from gasline.adjustments.archives.figures import FIELDS
from gasline.adjustments.archives.measured import MeasuredHours
from gasline.adjustments.archives.rows import Rows
from gasline.clock import HOUR
from gasline.metrology.arrays import Array

_SHIFTS = sorted([*range(-14, 0), *range(1, 15), -24, 24], key=abs)
# A shift is named if it fits this much better, over at least this many rows. Fewer rows could fit by chance.
_BETTER, _LEAST_ROWS = 4.0, 5
# A misfit below this share is rounding.
_NOISE = 0.003
# Near no flow, two instruments differ by their cut-offs. So shares are of at least this part of the highest rate.
_LOW_FLOW = 0.05
_MEANS = {
    "average_pressure": ("average_pressure_kpa", 1e3, 0.0, "kPa"),
    "average_temperature": ("average_temperature_c", 1.0, 273.15, "°C"),
}


@dataclass(slots=True)
class Comparison:
    remarks: list[str] = field(default_factory=list)
    # Why the archive should not be entered as it is.
    objections: list[str] = field(default_factory=list)
    # The hours by which its times should be later, if a shift fits clearly better.
    shift: int = 0


def compare(rows: Rows, hours: MeasuredHours, tolerance: float) -> Comparison:
    """`rows` are at the site's base. `tolerance` is the share by which the sums may differ."""
    found, theirs = Comparison(), rows.column("standard_volume")
    ours = hours.sums("standard_volume_m3", rows.start, rows.end)
    both = ~np.isnan(ours)
    if not both.any():
        found.remarks.append("No row is for time that was measured whole, so its times and units cannot be checked.")
        if 0 < 5 * hours.highest < float(np.median(theirs / rows.hours) if len(rows) else 0):
            found.objections.append("its volumes are over 5 times the highest that was measured near that time")
        return found
    found.remarks.append(f"Rows for time that was measured whole: {int(both.sum()):,}.")
    floor = _LOW_FLOW * hours.highest * float(rows.hours[both].sum())
    misfit = _misfit(theirs[both], ours[both], floor)
    shifted = {}
    for shift in _SHIFTS:
        moved = hours.sums("standard_volume_m3", rows.start + shift * HOUR, rows.end + shift * HOUR)
        if (known := ~np.isnan(moved)).sum() >= max(_LEAST_ROWS, both.sum() / 2):
            shifted[shift] = _misfit(theirs[known], moved[known], floor)
    best = min(shifted, key=lambda shift: max(shifted[shift], 1e-6), default=0)
    if best and misfit > max(_NOISE, _BETTER * shifted[best]):
        found.shift = best
        found.objections.append(
            f"its rows differ from the measured ones by {misfit:.1%} on average, but by only {shifted[best]:.1%} "
            f"if its times are moved {abs(best)} h {'later' if best > 0 else 'earlier'}"
        )
    elif misfit > 3 * tolerance:
        found.objections.append(f"its rows do not follow the measured ones, and differ by {misfit:.1%} on average")
    elif not best or shifted[best] < max(_NOISE, 2 * misfit):
        found.remarks.append("  These rows are too few or too steady to show whether their times are right.")
    _compare_sums(found, rows, hours, tolerance, floor)
    _compare_means(found, rows, hours)
    return found


def _misfit(theirs: Array, ours: Array, floor: float) -> float:
    """The rows' differences as a share of their sum, once both sums are made equal."""
    scaled = theirs * (ours.sum() / theirs.sum()) if theirs.any() else theirs
    return float(np.abs(scaled - ours).sum() / max(ours.sum(), floor, 1e-9))


def _compare_sums(found: Comparison, rows: Rows, hours: MeasuredHours, tolerance: float, floor: float) -> None:
    is_off = bool(found.shift)
    for name, (record_field, unit) in FIELDS.items():
        theirs, ours = rows.column(name) / unit, hours.sums(record_field, rows.start, rows.end)
        if not (both := ~np.isnan(theirs + ours)).any():
            continue
        theirs_sum, ours_sum = float(theirs[both].sum()), float(ours[both].sum())
        share = f" ({theirs_sum / ours_sum - 1:+z.2%})" if ours_sum else ""
        found.remarks.append(f"  {record_field}: {theirs_sum:,.2f} in the archive, {ours_sum:,.2f} measured{share}")
        if name.endswith("standard_volume"):
            is_wrong = abs(theirs_sum - ours_sum) > tolerance * max(ours_sum, floor)
        else:
            # A device often holds an older analysis.
            volumes = rows.column("reverse_standard_volume" if "reverse" in name else "standard_volume")
            is_wrong = volumes[both].sum() > floor and abs(theirs_sum - ours_sum) > (tolerance + 0.03) * ours_sum
        if is_wrong and not is_off:
            is_off = True
            times = f"{theirs_sum / ours_sum:.4g} times the measured one" if ours_sum else "not zero, as was measured"
            found.objections.append(f"its `{name}` is {times}; check the unit, the base and the run")


def _compare_means(found: Comparison, rows: Rows, hours: MeasuredHours) -> None:
    for name, (record_field, scale, offset, unit) in _MEANS.items():
        theirs = (rows.column(name) - offset) / scale
        ours = hours.sums(record_field, rows.start, rows.end) / rows.hours
        if (both := ~np.isnan(theirs + ours)).any():
            means = f"{theirs[both].mean():,.1f} {unit} in the archive, {ours[both].mean():,.1f} measured"
            found.remarks.append(f"  {name}: {means}")
