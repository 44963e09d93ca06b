"""What is not known to the full model, and how far each such source moves the error at the ends of its 95 % range."""

from dataclasses import dataclass, replace

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.thermowell import network
from gasline.metrology.thermowell.balance import Balance, Steady
from gasline.metrology.thermowell.description import FullInstallation, wind_at_pipe
from gasline.metrology.thermowell.films import AirFilms
from gasline.metrology.thermowell.radiation import light

# Of each correlation for a film.
_FILM_DOUBT = 0.2
# Soil conducts from half as well to nearly twice as well as is assumed.
_SOIL_DOUBT = 0.7
# In W/(m²·K). Heavy rain adds about 50, but falls in too few hours to count in full in a 95 % interval.
_RAIN_FILM = 10.0
# Of the usual loss to the sky.
_SKY_DOUBT = 0.8
# In m/s, indoors or in a pit.
_DRAUGHT = 0.5
# The share of the sunlight that may get round a shade.
_STRAY_LIGHT = 0.15
# In m.
_IMMERSION_DOUBT = 0.002
# Lagging that is damp or has gaps conducts this many times as well. None is better than new.
_WORN_LAGGING = 1.5
# Of the network itself, beside a solution of the same installation by finite elements.
_NETWORK_DOUBT = 0.08
_FITTINGS_DOUBT, _THROTTLING_DOUBT, _INERTIA_DOUBT = 0.1, 0.2, 0.35


@dataclass(frozen=True, slots=True)
class Source:
    """One end of its range moves the steady solution by `shift`, and the other by `opposite` times that."""

    shift: Steady
    # None if the range is even about the estimate, which is the same as −1.
    opposite: float | Array | None = None

    @property
    def variance(self) -> float | Array:
        """In squares of `shift`: the mean square of the two ends."""
        return 1.0 if self.opposite is None else (1 + self.opposite**2) / 2


def with_other_metal(model: Balance) -> tuple[Steady, Array]:
    """The solution at the far end of the conductivities' ranges, and the share of the well's error left there."""
    built = model.built
    other = replace(
        built, well_conductivity=built.other_well_conductivity, wall_conductivity=built.other_wall_conductivity
    )
    well, wall, stack = _rebuilt(model, other)
    response, own = network.response(built, well, wall, stack), model.response.to_air
    share = _ratio(response.to_air * (1 - own), own * (1 - response.to_air))
    return model.solved(response, wall, model.at.ambient_temperature - model.at.reading, model.radiation), share


def sources(model: Balance, steady: Steady, other_metal: Steady, throttling: Array) -> dict[str, Source]:
    """`steady` is the model's own solution, and `other_metal` that of `with_other_metal`."""
    nothing = np.zeros_like(throttling)
    unsettled = model.inertia.size * np.where(np.isnan(model.at.rise_120s), 1.0, _INERTIA_DOUBT)
    return {
        **_weather(model, steady),
        **_films(model, steady),
        **_construction(model, steady, other_metal),
        "fittings": Source(Steady(nothing, _FITTINGS_DOUBT * steady.pipe, nothing)),
        "throttling": Source(Steady(nothing, _THROTTLING_DOUBT * throttling, nothing)),
        "inertia": Source(Steady(unsettled, nothing, nothing)),
        # The wall's own lateness is as unsure, but tells nothing of the gas. It only makes a wall sensor count less.
        "wall_inertia": Source(
            Steady(nothing, nothing, unsettled + _INERTIA_DOUBT * np.abs(model.inertia.wall_behind))
        ),
        "model": Source(Steady(steady.well, nothing, -steady.well).times(_NETWORK_DOUBT)),
    }


def _weather(model: Balance, steady: Steady) -> dict[str, Source]:
    built, at = model.built, model.at
    per_watt = model.caused_by(radiation=model.per_sunlight)
    paint = built.absorptance_doubt * built.open_sky * at.sunlight
    by_paint = model.caused_by(radiation=light(at).times(paint))

    shaded = built.open_air * (1 - built.open_sky)
    brighter = built.open_sky * (at.most_sunlight - at.sunlight) + shaded * _STRAY_LIGHT * at.most_sunlight
    darker = built.open_sky * (at.least_sunlight - at.sunlight)
    # The wider side leads, so that the other can be a share of it.
    leading = np.where(brighter > -darker, brighter, darker)

    most_wind = np.where(built.open_air > 0, at.most_wind, _DRAUGHT)
    windy = _in_air(model, model.surfaces.films(most_wind)).minus(steady)
    calm = _in_air(model, model.surfaces.films(wind_at_pipe(built, at.least_wind))).minus(steady)
    return {
        "sun": Source(per_watt.times(leading), _ratio(brighter + darker - leading, leading)),
        "absorptance": Source(by_paint),
        "sky": Source(model.caused_by(radiation=model.sky).times(_SKY_DOUBT)),
        "ambient_temperature": Source(model.caused_by(air_excess=at.ambient_doubt)),
        "wind": _between(windy, calm),
        "rain": Source(_in_air(model, model.air.changed(added=_RAIN_FILM * built.open_sky)).minus(steady), 0.0),
    }


def _films(model: Balance, steady: Steady) -> dict[str, Source]:
    built, gas, more = model.built, model.gas, 1 + _FILM_DOUBT
    air = model.air.changed(more)
    air = replace(air, pipe=air.pipe + model.air.pipe * built.buried * (_SOIL_DOUBT - _FILM_DOUBT))
    wall = model.wall_shape.between(gas.wall / more, model.air.pipe)
    well = network.immersed_well(built, replace(gas, well=gas.well / more))
    return {
        "outer_film": Source(_in_air(model, air).minus(steady)),
        "wall_film": Source(model.steady(wall=wall).minus(steady)),
        "well_film": Source(model.steady(well=well).minus(steady)),
    }


def _construction(model: Balance, steady: Steady, other_metal: Steady) -> dict[str, Source]:
    built = model.built
    deeper = network.immersed_well(replace(built, immersion=built.immersion + _IMMERSION_DOUBT), model.gas)
    found = {
        "head": Source(model.steady(stack=model.stack.scaled(built.stack_doubt)).minus(steady), -1 / built.stack_doubt),
        "immersion": Source(model.steady(well=deeper).minus(steady)),
        # A conductivity that is only the default may be a third of it, but is hardly ever much more.
        "material": Source(
            other_metal.minus(steady),
            -0.1 / np.maximum(1 - built.other_well_conductivity / built.well_conductivity, 0.1),
        ),
    }
    if (built.insulation_thickness + built.head_lagging).any():
        worn = replace(built, insulation_conductivity=built.insulation_conductivity * _WORN_LAGGING)
        found["lagging"] = Source(model.steady(*_rebuilt(model, worn)).minus(steady), -0.2)
    return found


def _in_air(model: Balance, air: AirFilms) -> Steady:
    wall = model.wall_shape.between(model.gas.wall, air.pipe)
    return model.steady(wall=wall, stack=model.stack_shape.in_air(air))


def _rebuilt(model: Balance, built: FullInstallation) -> tuple[network.Well, network.Wall, network.Stack]:
    wall = network.WallShape(built, model.at.pipe_diameter).between(model.gas.wall, model.air.pipe)
    return network.immersed_well(built, model.gas), wall, network.StackShape(built).in_air(model.air)


def _between(first: Steady, second: Steady) -> Source:
    """A source with these two ends. The one that moves the error more leads."""
    one, other = first.error, second.error
    leads = np.abs(one) >= np.abs(other)
    shift = Steady(*(np.where(leads, ours, theirs) for ours, theirs in zip(first, second, strict=True)))
    return Source(shift, np.minimum(np.where(leads, _ratio(other, one), _ratio(one, other)), 0))


def _ratio(part: Array, whole: Array) -> Array:
    return part / np.where(whole == 0, 1.0, whole)
