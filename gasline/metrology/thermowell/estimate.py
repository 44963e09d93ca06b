"""The temperature error by the full model, with its 95 % interval: a pure function of installation and exposure."""

from dataclasses import dataclass, replace

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.temperature_error import TemperatureError
from gasline.metrology.thermowell import network
from gasline.metrology.thermowell.balance import Balance, Steady, balance
from gasline.metrology.thermowell.description import FullExposure, FullInstallation
from gasline.metrology.thermowell.interval import Span, combined, span_of
from gasline.metrology.thermowell.sources import Source, sources, with_other_metal
from gasline.metrology.thermowell.wall_sensor import WallSensor

# K |L|/(qm cp). Past it, the way back to the meter multiplies every flaw of the model by more than e^0.5.
_LARGEST_EXCHANGE = 0.5
# Past this share of the air in the reading, or of the wall's radiation on the well, it hardly measures the gas.
_LARGEST_SHARE = 0.6


@dataclass(frozen=True)
class FullError(TemperatureError):
    # The 95 % interval of `total`, in K.
    low: Array
    high: Array
    # What each source adds to the interval. On either side they add as squares.
    spans: dict[str, Span]
    # T_e, in K: the air's temperature with sun and sky, as the pipe feels it.
    surroundings: Array
    # The part of `well` + `pipe` that the sun causes, in K.
    by_sun: Array
    # The share of the heat at the well's root that comes or goes through boss, neck and head.
    head_share: Array


@dataclass(frozen=True, slots=True)
class _Prior:
    """The model before a wall sensor has been heard."""

    model: Balance
    steady: Steady
    throttling: Array
    lag: Steady
    sources: dict[str, Source]
    # The share of the well's error that the other metal would leave.
    metal_share: Array

    @property
    def wall_temperature(self) -> Array:
        return self.model.at.reading + self.steady.wall + self.lag.wall

    def hearing(self, wall_reading: Array) -> WallSensor:
        wall = self.wall_temperature
        return WallSensor(self.sources, self.metal_share, wall_reading - wall, self.model.at.ambient_temperature - wall)


def full_error(built: FullInstallation, at: FullExposure) -> FullError:
    """ΔT = ΔT_well + ΔT_pipe + ΔT_throttling + ΔT_lag, measured minus true."""
    prior = _prior(built, at)
    model, steady = prior.model, prior.steady
    by_sun = model.caused_by(radiation=model.per_sunlight).error * built.open_sky * at.sunlight
    if np.isnan(at.wall_reading).all():
        spans = {name: span_of(source) for name, source in prior.sources.items()}
    else:
        sensor = prior.hearing(at.wall_reading)
        steady, spans = steady.plus(sensor.update), sensor.spans()
        by_sun += sensor.blamed_on("sun") * prior.sources["sun"].shift.error

    lag = prior.lag.error
    total, span = steady.error + prior.throttling + lag, combined(spans.values())
    rate = network.exchange_rate(built, at, model.wall)
    # By how much the pipe's surroundings are warmer than the gas, all round the pipe and as a wall sensor shows it.
    above_gas = at.ambient_temperature - at.reading + prior.steady.well + model.radiation.pipe / model.air.pipe
    above_gas += (steady.wall + steady.well - prior.steady.wall - prior.steady.well) / model.wall.outside
    hardly_gas = np.maximum(model.response.to_air, model.well.radiation) > _LARGEST_SHARE
    stack = model.stack.on_wall.conductance + model.stack.conductance_on_well
    # Adding zero turns −0.0, which would be printed with its sign, into 0.0.
    return FullError(
        well=steady.well + 0.0,
        pipe=steady.pipe + 0.0,
        throttling=prior.throttling + 0.0,
        lag=np.where(model.inertia.known, lag + 0.0, np.nan),
        trickle=(rate * built.distance > _LARGEST_EXCHANGE) | hardly_gas,
        wall_temperature=at.reading + steady.wall + prior.lag.wall,
        heat_flow=built.fittings_factor * model.wall.conductance * above_gas,
        exchange_rate=rate,
        time_constant=model.inertia.time_constant,
        gas_to_wall=model.gas.wall,
        gas_to_well=model.gas.well,
        wall_to_air=model.air.pipe,
        low=total - span.below,
        high=total + span.above,
        spans=spans,
        surroundings=at.reading - steady.well + above_gas,
        by_sun=by_sun,
        head_share=stack / (stack + model.wall.to_root * model.wall.middle),
    )


def span_with_wall_sensor(built: FullInstallation, at: FullExposure) -> Span:
    """The interval that a wall sensor would leave, if it read about what the model expects."""
    prior = _prior(built, at)
    return combined(prior.hearing(prior.wall_temperature).spans().values())


def without_wall_sensor(built: FullInstallation, at: FullExposure) -> FullExposure:
    """An exposure that gives about the same error with no wall sensor, for trying a changed installation.

    The sensor's reading holds only for the pipe as it is. What it showed is kept as more or less sunlight, as far as
    the sun is the likely cause, and the rest as warmer or colder air.
    """
    if np.isnan(at.wall_reading).all():
        return at
    prior = _prior(built, at)
    sensor, model = prior.hearing(at.wall_reading), prior.model
    per_watt = model.caused_by(radiation=model.per_sunlight.times(built.open_sky))
    shift = prior.sources["sun"].shift
    more = np.divide(shift.well, per_watt.well, out=np.zeros_like(at.reading), where=per_watt.well > 0)
    sunlight = np.clip(at.sunlight + more * sensor.blamed_on("sun"), at.least_sunlight, at.most_sunlight)
    rest = sensor.update.error - (sunlight - at.sunlight) * per_watt.error
    per_kelvin = model.caused_by(air_excess=1.0).error
    # Upstream, the errors of well and pipe may cancel, and then no change of the air explains anything.
    warmer = rest * per_kelvin / (per_kelvin**2 + 1e-5)
    return replace(
        at,
        sunlight=sunlight,
        ambient_temperature=at.ambient_temperature + warmer,
        wall_reading=np.full_like(at.reading, np.nan),
    )


def _prior(built: FullInstallation, at: FullExposure) -> _Prior:
    model = balance(built, at)
    steady, delays = model.steady(), model.inertia
    throttling = np.where(built.side > 0, -at.joule_thomson * at.pressure_loss, 0.0)
    # The steady solution holds for the reading as it would settle, which is that much further from the air.
    settled = model.caused_by(air_excess=-delays.unsettled)
    lag = Steady(
        well=settled.well - delays.unsettled,
        pipe=settled.pipe + delays.along_pipe,
        wall=settled.wall + delays.unsettled - delays.wall_behind,
    )
    other_metal, metal_share = with_other_metal(model)
    return _Prior(model, steady, throttling, lag, sources(model, steady, other_metal, throttling), metal_share)
