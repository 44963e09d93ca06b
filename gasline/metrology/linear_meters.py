"""Meters that indicate the flow itself: the volume at line conditions, or the mass."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array, Bits
from gasline.metrology.curves import Curve
from gasline.metrology.flags import Flag, flag_where
from gasline.metrology.meter import Metering, Stream, area, outside


@dataclass(frozen=True, slots=True)
class Indication:
    """`factor` is true over indicated, and `sensitivity` is d ln(true)/d ln(indicated)."""

    factor: float | Array
    sensitivity: float | Array
    flags: Bits


@dataclass(frozen=True, kw_only=True)
class LinearMeter:
    """The pressure loss is `loss_coefficient` · ρ v²/2. NaN stands for a parameter that is not given."""

    pipe_diameter: Array
    loss_coefficient: Array
    min_flow: Array
    max_flow: Array
    meter_factor: Array | None = None
    # The certificate's points along the first axis; the flow and the error of indication along the second.
    error_curve: Array | None = None

    def indication(self, indicated: Array) -> Indication:
        """true = indicated · meter_factor, or indicated/(1 + error) with the error at the indicated flow."""
        flags = flag_where(indicated > self.max_flow, Flag.OVER_SPAN)
        flags |= flag_where(indicated < self.min_flow, Flag.REYNOLDS_RANGE)
        if self.error_curve is None:
            return Indication(1.0 if self.meter_factor is None else self.meter_factor, 1.0, flags)
        curve = Curve(self.error_curve[:, 0], self.error_curve[:, 1])
        # A counter can advance by a step whose rate is not known. The middle of the range is the best guess.
        flow = np.where(np.isnan(indicated), (curve.x[0] + curve.x[-1]) / 2, indicated)
        factor = 1 / (1 + curve.at(flow))
        flags |= flag_where(outside(flow, curve.x[0], curve.x[-1]), Flag.CALIBRATION_RANGE)
        return Indication(factor, 1 - flow * curve.slope(flow) * factor, flags)

    def pressure_loss(self, volume_flow: Array, density: Array) -> Array:
        return self.loss_coefficient * density * np.square(volume_flow / area(self.pipe_diameter)) / 2

    def calibration_factors(self, indication: Indication) -> dict[str, Array]:
        is_calibrated = self.meter_factor is not None or self.error_curve is not None
        return {"meter_factor": np.asarray(indication.factor)} if is_calibrated else {}


@dataclass(frozen=True, kw_only=True)
class VolumeMeter(LinearMeter):
    """A turbine, rotary or ultrasonic meter: qm = q ρ."""

    def measure(self, stream: Stream) -> Metering:
        indication = self.indication(stream.actual_flow)
        flow = stream.actual_flow * indication.factor
        return Metering(
            mass_flow=flow * stream.density,
            pipe_diameter=self.pipe_diameter,
            pressure_loss=self.pressure_loss(flow, stream.density),
            flags=indication.flags,
            sensitivities={"actual_flow": indication.sensitivity, "density": 1.0},
            factors={**self.calibration_factors(indication), "actual_flow_m3_h": 3600 * flow},
            meter_factor=indication.factor,
        )


@dataclass(frozen=True, kw_only=True)
class MassMeter(LinearMeter):
    """A Coriolis meter. Its `zero_stability`, in kg/s, weighs more as the flow falls."""

    zero_stability: Array

    def measure(self, stream: Stream) -> Metering:
        assert stream.mass_flow is not None
        indication = self.indication(stream.mass_flow)
        mass_flow = stream.mass_flow * indication.factor
        return Metering(
            mass_flow=mass_flow,
            pipe_diameter=self.pipe_diameter,
            pressure_loss=self.pressure_loss(mass_flow / stream.density, stream.density),
            flags=indication.flags,
            sensitivities={"mass_flow": indication.sensitivity, "density": 0.0},
            uncertainties={"zero_stability": self.zero_stability / stream.mass_flow},
            factors={**self.calibration_factors(indication), "actual_flow_m3_h": 3600 * mass_flow / stream.density},
            meter_factor=indication.factor,
        )
