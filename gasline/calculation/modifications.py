"""The changes that can be made to a pipe or its thermowell."""

from collections.abc import Sequence
from dataclasses import dataclass

from gasline.calculation.thermowell_assumptions import THINNEST_HEAD_LAGGING, full_parameters
from gasline.site.runs import Run
from gasline.site.thermowell import Insert, Pipe, Thermowell

_INSERT = Insert.model_construct(thickness=0.003)
# Deeper than this share of the bore, or this many of its own diameters, a well risks the far wall or vibration.
_DEEPEST_SHARE, _MOST_SLENDER = 0.75, 15
_THINNEST_WALL = 2e-3
# ISO 5167-1 wants a thermowell behind the meter to keep this many pipe diameters from it.
_DOWNSTREAM_CLEARANCE = 5
# A change of less than this is not worth the work.
_WORTHWHILE = 0.9
_WHITE_PAINT = 0.25
STEADY_GAS = {"temperature_rate": 0.0, "rise_40s": 0.0, "rise_120s": 0.0, "rise_360s": 0.0}


@dataclass(frozen=True, slots=True)
class Modification:
    """`values` replaces fields of an `Installation` or an `Exposure`; `keys` says the same in the site file."""

    name: str
    action: str
    values: dict[str, float]
    keys: dict[str, str | float]


BEFORE_HEATER = Modification("before-heater", "meter the gas before the heater", STEADY_GAS, {})


def against_weather(pipe: Pipe, well: Thermowell) -> list[Modification]:
    """Those that only the full model can judge."""
    if well.model != "full":
        return []
    changes = []
    if pipe.location == "outdoors":
        if _WORTHWHILE * pipe.absorptance > _WHITE_PAINT:
            painted = full_parameters(pipe.model_copy(update={"absorptance": _WHITE_PAINT}), well)
            values = {name: painted[name] for name in ("absorptance", "absorptance_doubt")}
            action = "paint the pipe and the well's head white"
            changes.append(Modification("white-paint", action, values, {"pipe.absorptance": _WHITE_PAINT}))
        action = "put a sunshade over the pipe from the meter to beyond the thermowell"
        changes.append(Modification("sunshade", action, {"open_sky": 0.0}, {"pipe.location": "shade"}))
    if well.head == "bare":
        values = {"head_lagging": max(pipe.insulation.thickness, THINNEST_HEAD_LAGGING)}
        action = "lag the thermowell's boss, neck and head"
        changes.append(Modification("head-lagging", action, values, {"thermowell.head": "lagged"}))
    return changes


def lagging(well: Thermowell, thickness_mm: int, *, with_head: bool) -> Modification:
    values = {"insulation_thickness": thickness_mm / 1e3}
    keys: dict[str, str | float] = {"pipe.insulation.thickness": f"{thickness_mm} mm"}
    if with_head or well.head == "lagged":
        values["head_lagging"] = max(thickness_mm / 1e3, THINNEST_HEAD_LAGGING)
        keys["thermowell.head"] = "lagged"
    what = "the pipe and the well's head" if "head_lagging" in values else "the pipe"
    action = f"lag {what} {thickness_mm} mm thick from the meter to beyond the thermowell"
    return Modification("lagging-both" if with_head else "lagging", action, values, keys)


def to_the_well(run: Run) -> list[Modification]:
    assert run.thermowell and run.meter.pipe_diameter
    well = run.thermowell
    return list(filter(None, [_insert(well), _deeper(well, run.meter.pipe_diameter), _thinner(well)]))


def moves(run: Run) -> list[Modification]:
    assert run.thermowell and run.meter.pipe_diameter
    well, diameter = run.thermowell, run.meter.pipe_diameter
    return list(filter(None, [_closer(well, diameter), _upstream(well, run.meter.upstream_clearance * diameter)]))


def _insert(well: Thermowell) -> Modification | None:
    resistance = _INSERT.resistance(well.outer_diameter)
    if well.insert and well.insert.resistance(well.outer_diameter) > _WORTHWHILE * resistance:
        return None
    thickness = f"{1e3 * _INSERT.thickness:g} mm"
    action = f"mount the thermowell in a {thickness} insulating insert"
    return Modification("insert", action, {"insert_resistance": resistance}, {"thermowell.insert.thickness": thickness})


def _deeper(well: Thermowell, pipe_diameter: float) -> Modification | None:
    depth_mm = round(1e3 * min(_DEEPEST_SHARE * pipe_diameter, _MOST_SLENDER * well.outer_diameter))
    if well.immersion > _WORTHWHILE * depth_mm / 1e3:
        return None
    action = f"immerse the thermowell {depth_mm} mm"
    return Modification(
        "deeper-well", action, {"immersion": depth_mm / 1e3}, {"thermowell.immersion": f"{depth_mm} mm"}
    )


def _thinner(well: Thermowell) -> Modification | None:
    outer_mm = round(1e3 * (well.inner_diameter + 2 * _THINNEST_WALL))
    if outer_mm / 1e3 > _WORTHWHILE * well.outer_diameter:
        return None
    action = f"fit a thinner thermowell, {outer_mm} mm across"
    values = {"well_outer_diameter": outer_mm / 1e3}
    if well.model == "full":
        values["boss_diameter"] = well.model_copy(update={"outer_diameter": outer_mm / 1e3}).boss_width
    return Modification("thinner-well", action, values, {"thermowell.outer_diameter": f"{outer_mm} mm"})


def _closer(well: Thermowell, pipe_diameter: float) -> Modification | None:
    distance = _DOWNSTREAM_CLEARANCE * pipe_diameter
    if well.position == "downstream" and distance > _WORTHWHILE * well.distance:
        return None
    return _moved("downstream", distance)


def _upstream(well: Thermowell, distance: float) -> Modification | None:
    if well.position == "upstream" and distance > _WORTHWHILE * well.distance:
        return None
    return _moved("upstream", distance)


def _moved(position: str, distance: float) -> Modification:
    distance = round(distance, 2)
    return Modification(
        position,
        f"move the thermowell to {distance:g} m {position} of the meter",
        {"side": 1.0 if position == "downstream" else -1.0, "distance": distance},
        {"thermowell.position": position, "thermowell.distance": f"{distance:g} m"},
    )


def together(changes: Sequence[Modification]) -> Modification:
    return Modification(
        "combined",
        ", ".join(change.action for change in changes[:-1]) + f" and {changes[-1].action}",
        {name: value for change in changes for name, value in change.values.items()},
        {key: text for change in changes for key, text in change.keys.items()},
    )
