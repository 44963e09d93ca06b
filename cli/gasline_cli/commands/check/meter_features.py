"""What a run's optional keys and inputs do to its flow, in words that can be held against the station's drawings."""

from collections.abc import Iterator

from gasline.site.meters.certificates import CurvePoints
from gasline.site.meters.linear import LinearTable
from gasline.site.meters.meter import Meter
from gasline.site.runs import LOW_CELL, Run


def meter_features(run: Run) -> Iterator[str]:
    if run.meter.taps_downstream:
        yield "pressure read behind the meter (the differential pressure is added to it)"
    yield from _calibration(run.meter)
    if run.meter.bidirectional:
        yield "reverse flow, metered and recorded apart from forward flow"
    if run.cell_switch_points and (LOW_CELL in run.inputs or not run.inputs):
        down, up = (point / 1e3 for point in run.cell_switch_points)
        yield f"stacked cells (the low cell hands over above {up:.4g} kPa and is back at {down:.4g} kPa)"
    if "line_density" in run.inputs:
        yield "density from `line_density`, with the gas's equation as its check and its stand-in"
    if "gross_cv" in run.inputs:
        yield "calorific value from `gross_cv`"


def _calibration(meter: Meter) -> Iterator[str]:
    points: CurvePoints = getattr(meter, "discharge_coefficient", None) or ()
    if len(points) > 1:
        yield f"calibrated discharge coefficient ({len(points)} points, Re {points[0][0]:,.0f} to {points[-1][0]:,.0f})"
    elif meter.calibrated_as_built:
        yield f"calibrated discharge coefficient ({points[0][1]:g})"
    if not isinstance(meter, LinearTable):
        return
    if meter.meter_factor:
        yield f"meter factor (readings are multiplied by {meter.meter_factor:g})"
    if curve := meter.error_curve:
        flows = f"{3600 * curve[0][0]:g} to {3600 * curve[-1][0]:g} {'kg/h' if meter.type == 'mass' else 'm3/h'}"
        errors = [100 * error for _, error in curve]
        yield f"error curve ({flows}; errors of {min(errors):+g} to {max(errors):+g} % are taken out)"
