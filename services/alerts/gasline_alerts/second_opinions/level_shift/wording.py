"""What the alarm says of a shift."""

import math
from zoneinfo import ZoneInfo

import msgspec

from gasline import clock
from gasline.site.meters.meter import PressureMeter
from gasline.site.runs import Run
from gasline_alerts.findings import Finding, cubic_metres, listing
from gasline_alerts.second_opinions.level_shift.past_hours import State
from gasline_alerts.second_opinions.level_shift.shifts import LEAST_SHIFT


class Standing(msgspec.Struct, frozen=True, kw_only=True):
    """A shift that nobody has accepted yet. A further one before that joins it."""

    # The start of the first whole hour after the first interruption, and after the latest.
    first_back: int
    back: int
    # The latest interruption: its last hour as `PastHours` counts them, and its `State`.
    last_hour: int
    interruption: int
    # The hours that were judged, and their volume.
    hours: int
    volume: float
    # To the level before the first interruption.
    ratio: float
    with_weather: bool
    # The runs with which it takes turns.
    partners: list[str] = []


def finding(shift: Standing, run: Run, zone: ZoneInfo) -> Finding:
    def when(time: int) -> str:
        moment = clock.to_datetime(time, zone)
        return f"{moment.day} {moment:%B} {moment:%H:%M}"

    interruption = "a gap in its data" if shift.interruption == State.GAP else "a stop"
    percent, again = 100 * (shift.ratio - 1), shift.back != shift.first_back
    if again and abs(math.log(shift.ratio)) < LEAST_SHIFT:
        cause = None
        remedy = "adjust the hours between if the meter was wrong, and accept the level"
        words = (
            f"The flow was at another level from {when(shift.first_back)}. After {interruption} it has been near its "
            f"former level again since {when(shift.back)}."
        )
    else:
        cause, check = "Likely a meter that was left wrong after work on it.", _checks(run, low=percent < 0)
        remedy = f"{check}. If demand has really changed, accept the new level"
        days = f"the earlier days of this run and {listing(shift.partners)}" if shift.partners else "its earlier days"
        basis = f"{days} and the weather" if shift.with_weather else days
        words = (
            f"After {interruption}, the flow since {when(shift.back)} is {abs(percent):.0f} % "
            f"{'below' if percent < 0 else 'above'} what {basis} lead to expect: {cubic_metres(shift.volume)} in "
            f"{shift.hours} hours, against an estimate of {cubic_metres(shift.volume / shift.ratio)}."
        )
        if shift.partners:
            words += " These runs take turns, so the error may also be that of the one on duty before."
        if again:
            words += f" It first shifted on {when(shift.first_back)}."
    return Finding(f"{words} Remedy: {remedy}.", percent, None, "%", cause, remedy, acceptable=True)


def _checks(run: Run, *, low: bool) -> str:
    if isinstance(run.meter, PressureMeter):
        valves = "that the equalising valve and the bypass are shut, " if low else ""
        return (
            f"check {valves}that the plate or nozzle is the right one, in its seat and the right way round, and the "
            "transmitters' ranges"
        )
    valves = "that the bypass is shut, " if low else ""
    return f"check {valves}the meter's factor and the pressure transmitter's range"
