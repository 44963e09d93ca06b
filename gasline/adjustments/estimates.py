"""The figures of an estimate for missing time: from another run, from the run's own past, or from a stated value."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import msgspec
import numpy as np

from gasline import clock, units
from gasline.adjustments.entries import FILL_FIELDS, Draft, Filling
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.past_settings import PastSettings, PastStretch
from gasline.adjustments.requests import Estimate, Plan, Request
from gasline.adjustments.review import review
from gasline.adjustments.setups import Setup, computer_for
from gasline.adjustments.times import in_words
from gasline.adjustments.true_settings import USUAL_ATMOSPHERE, ZERO_CELSIUS, gas_name
from gasline.bus.jetstream import Bus
from gasline.bus.records import REVERSE_FIELDS, StatedBase
from gasline.calculation.points import Points
from gasline.errors import InputError
from gasline.metrology.arrays import Array
from gasline.periods import Calendar
from gasline.site import Site

_DAY = 24 * clock.HOUR
# How far before the span whole hours are looked for.
_LOOK_BACK = 7 * _DAY
_MOST_HOURS, _MOST_DAYS = 168, 31
# An hour serves as a source if no more than this share of it is missing.
_MOST_MISSING = 0.05
_VOLUME, _MASS, _ENERGY, _ACTUAL = range(4)
_REVERSE = FILL_FIELDS.index(REVERSE_FIELDS[0])
_STATED = (units.VOLUME_FLOW, units.VOLUME, units.MASS_FLOW, units.MASS)


@dataclass(frozen=True, slots=True)
class _Hour:
    """A source. `rates` are each second, in the order of `FILL_FIELDS`."""

    start: int
    end: int
    rates: Array
    setup: Setup


async def plan_estimate(
    bus: Bus, site: Site, past: PastSettings, request: Request, span: tuple[int, int], key: str
) -> Plan:
    estimate, run, calendar = request.estimate, request.run, site.settings.calendar
    assert estimate and run
    start, end = span
    words = f"from {in_words(start, calendar)} to {in_words(end, calendar)}"
    if not (stretches := past.stretches(run, start, end)):
        raise InputError(f'the run "{run}" was not in the site file {words}')
    since = start - max(_LOOK_BACK, (estimate.days or 0) * _DAY + clock.HOUR, 2 * (estimate.hours or 0) * clock.HOUR)
    own = await _whole_hours(bus, calendar, past, run, since, end + _DAY)
    others = await _whole_hours(bus, calendar, past, estimate.run, start, end) if estimate.run else []
    sources = _Sources(estimate, calendar, own, others)
    fillings = [filling for stretch in stretches for filling in _fillings(run, stretch, sources, calendar)]
    if not fillings:
        raise InputError(f"there is nothing to estimate from: {_lack(estimate, run)} the hours {words}")
    draft = Draft("estimate", request.who, request.reason.strip(), _description(estimate), key, fillings=fillings)
    notes = []
    if lacking := _without_source(calendar, span, fillings, own):
        notes.append(f"{_lack(estimate, run)} {lacking:,} of the hours, whose missing time stays missing")
    hours = (await IssuedRecords.open(bus, calendar, runs=[run])).running["hourly"]
    closed_until = int(hours.start[hours.run == run].min(initial=end))
    is_quantity = estimate.value is not None and _stated(estimate.value)[1] in (units.VOLUME, units.MASS)
    if closed_until < end:
        still_open = f"`gasline run` has not yet closed the hours from {in_words(closed_until, calendar)} on"
        if is_quantity:
            raise InputError(f"{still_open}, so the missing time is not known; give a rate, or wait until it has")
        notes.append(f"{still_open}; their missing time is filled as it does, and may not all be shown here")
    plan = Plan(draft, start, end, notes, awaits_hours=closed_until < end)
    return await _shared_out(bus, calendar, plan) if is_quantity else plan


def _without_source(calendar: Calendar, span: tuple[int, int], fillings: list[Filling], whole: list[_Hour]) -> int:
    """How many hours of the span are neither filled nor whole."""
    starts = [*(int(start) for one in fillings for start in one.start), *(hour.start for hour in whole)]
    done = {calendar.hour_of(start).start for start in starts}
    return sum(start not in done for start in range(calendar.hour_of(span[0]).start, span[1], clock.HOUR))


def check_estimate(estimate: Estimate, run: str | None) -> None:
    if sum(way is not None for way in (estimate.run, estimate.hours, estimate.days, estimate.value)) != 1:
        raise InputError("give one of --estimate-run, --estimate-hours, --estimate-days and --estimate-value")
    for option, count, most in (("hours", estimate.hours, _MOST_HOURS), ("days", estimate.days, _MOST_DAYS)):
        if count is not None and not 1 <= count <= most:
            raise InputError(f"--estimate-{option} must be from 1 to {most}")
    if not 1e-6 <= estimate.factor <= 1e6:
        raise InputError("--estimate-factor must be a number above zero, such as 0.98")
    if estimate.run is not None and estimate.run == run:
        raise InputError(
            "--estimate-run names the run itself; for its own past use --estimate-hours or --estimate-days"
        )
    if estimate.value is not None:
        _stated(estimate.value)


def _stated(written: str) -> tuple[float, units.Dimension]:
    for dimension in _STATED:
        try:
            value = units.parse_quantity(written, dimension)
        except ValueError as error:
            if "two ways" in str(error):
                raise InputError(f"--estimate-value: {error}") from None
        else:
            if value >= 0:
                return value, dimension
    raise InputError(
        f'--estimate-value "{written}": write a rate such as "1500 m3/h", or the quantity of all the missing time such '
        'as "4500 m3" or "3100 kg"; m3 are at the site\'s base conditions'
    )


async def _whole_hours(bus: Bus, calendar: Calendar, past: PastSettings, run: str, start: int, end: int) -> list[_Hour]:
    """The run's closed hours that were measured or imported, as they are issued. No estimate rests on another."""
    found = []
    async for day in (await IssuedRecords.open(bus, calendar, runs=[run])).days(start, end):
        for record in day.hourly:
            fields, seconds = record.fields, (record.end - record.start) / clock.SECOND
            lacking = fields.get("missing_s", 0.0) + fields.get("estimated_s", 0.0)
            unconverted = fields.get("unconverted_volume_m3") or fields.get("reverse_unconverted_volume_m3")
            is_whole = "mass_kg" in fields and lacking <= _MOST_MISSING * seconds and not unconverted
            if record.revision and is_whole and (stretches := past.stretches(run, record.start, record.end)):
                rates = np.array([fields.get(name, np.nan) for name in FILL_FIELDS])
                rates[_ENERGY] = np.nan if fields.get("no_energy_s") else rates[_ENERGY]
                setup = max(stretches, key=lambda one: one.end - one.start).setup
                found.append(_Hour(record.start, record.end, rates / (seconds - fields.get("missing_s", 0.0)), setup))
    return sorted(found, key=lambda hour: hour.start)


class _Sources:
    def __init__(self, estimate: Estimate, calendar: Calendar, own: list[_Hour], others: list[_Hour]) -> None:
        self._estimate, self._calendar, self._own, self._others = estimate, calendar, own, others

    def rates(self, time: int, setup: Setup) -> Array | None:
        """Each second, in the order of `FILL_FIELDS`, for the hour in which that time lies."""
        estimate = self._estimate
        if estimate.value is not None:
            value, dimension = _stated(estimate.value)
            per_volume = self._per_volume(time, setup)
            volume = value / per_volume[_MASS] if dimension in (units.MASS, units.MASS_FLOW) else value
            rates = np.full(len(FILL_FIELDS), np.nan)
            rates[:_ACTUAL] = volume * per_volume
        elif hours := [hour for hour in self._hours_for(time) if _is_comparable(hour.setup, setup)]:
            rates = np.mean([hour.rates for hour in hours], axis=0)
            if estimate.run:
                rates[_ACTUAL] = np.nan
            if any(_gas_of(hour.setup) != _gas_of(setup) for hour in hours):
                per_volume = self._per_volume(time, setup)
                rates[:_ACTUAL], rates[_REVERSE:] = rates[_VOLUME] * per_volume, rates[_REVERSE] * per_volume
        else:
            return None
        if not setup.run.meter.bidirectional:
            rates[_REVERSE:] = np.nan
        return np.asarray(rates * estimate.factor)

    def _hours_for(self, time: int) -> list[_Hour]:
        estimate, zone = self._estimate, self._calendar.zone
        if estimate.hours:
            before = bisect_right(self._own, time, key=lambda hour: hour.end)
            return self._own[max(before - estimate.hours, 0) : before]
        if estimate.run:
            return _holding(self._others, time)
        # By the clock on the wall, which consumers keep to when it changes.
        local = clock.to_datetime(time, zone)
        earlier = (clock.from_datetime(local - timedelta(back + 1)) for back in range(estimate.days or 0))
        return [hour for moment in earlier for hour in _holding(self._own, moment)]

    def _per_volume(self, time: int, setup: Setup) -> Array:
        """The m³, kg and MJ in a standard m³ of the run's gas: as in its nearest hour of flow, or else by its table."""
        alike = [hour for hour in self._own if hour.rates[_VOLUME] > 0 and hour.setup == setup]
        if alike:
            rates = min(alike, key=lambda hour: abs(hour.start - time)).rates
            return np.asarray(rates[:_ACTUAL] / rates[_VOLUME])
        return table_gas(setup)


def table_gas(setup: Setup) -> Array:
    """The m³, kg and MJ in a standard m³, by the gas's table and the run's constants."""
    constants = {name: np.array([one.value[0]]) for name, one in setup.run.inputs.items() if one.value}
    state = {"pressure": np.array([USUAL_ATMOSPHERE]), "temperature": np.array([ZERO_CELSIUS + 20])}
    outcome = computer_for([setup]).compute(Points.of_one_run(constants | state, 1))
    density = float(outcome.field("standard_density_kg_m3")[0])
    if math.isnan(density) or (setup.needs_analysis and not setup.gas.has_analysis):
        raise InputError("the run's gas is not known: it has no whole hour of flow near that time, and no analysis")
    return np.array([1.0, density, outcome.energy_per_volume[0]])


def _holding(hours: Sequence[_Hour], time: int) -> list[_Hour]:
    at = bisect_right(hours, time, key=lambda hour: hour.end)
    return [hour for hour in hours[at : at + 1] if hour.start <= time]


def _is_comparable(source: Setup, own: Setup) -> bool:
    return source.gas.type == own.gas.type and vars(source.base) == vars(own.base)


def _gas_of(setup: Setup) -> tuple[str, str, str]:
    return gas_name(setup.run_text), setup.gas_text, setup.run.energy_basis


def _fillings(run: str, stretch: PastStretch, sources: _Sources, calendar: Calendar) -> Iterator[Filling]:
    rows = []
    begins = stretch.start
    while begins < stretch.end:
        ends = min(calendar.hour_of(begins).end, stretch.end)
        if (rates := sources.rates(begins, stretch.setup)) is not None:
            rows.append((begins, ends, rates * (ends - begins) / clock.SECOND))
        begins = ends
    if rows:
        start, end, figures = (np.array(column) for column in zip(*rows, strict=True))
        quantities = {
            name: one.copy() for name, one in zip(FILL_FIELDS, figures.T, strict=True) if not np.isnan(one).all()
        }
        yield Filling(run, stretch.station, stretch.setup.gas.type, stated_base(stretch.setup), start, end, quantities)


def stated_base(setup: Setup) -> StatedBase:
    base = setup.base
    celsius = (round(kelvin - ZERO_CELSIUS, 6) for kelvin in (base.temperature, base.combustion_temperature))
    return next(celsius), base.pressure / 1e3, next(celsius)


async def _shared_out(bus: Bus, calendar: Calendar, plan: Plan) -> Plan:
    """The plan has a stated quantity in each second. It is shared over the seconds that it would fill."""

    def with_figures(figures: Callable[[Filling], dict[str, Array]]) -> Plan:
        fillings = [msgspec.structs.replace(one, quantities=figures(one)) for one in plan.draft.fillings]
        return replace(plan, draft=replace(plan.draft, fillings=fillings))

    async def volume_at(rate: float) -> float:
        probe = with_figures(
            lambda one: dict.fromkeys(FILL_FIELDS[:_ENERGY], rate * (one.end - one.start) / clock.SECOND)
        )
        return sum(day.new.get(FILL_FIELDS[_VOLUME], 0.0) for day in (await review(bus, calendar, probe)).days)

    # An earlier estimate may fill some of that time already, so the seconds show only in what this one adds.
    seconds = round(await volume_at(1.0) - await volume_at(0.0), 3) or 1.0
    return with_figures(lambda one: {name: values / seconds for name, values in one.quantities.items()})


def _lack(estimate: Estimate, run: str) -> str:
    """Goes before the hours that have no source."""
    if estimate.run:
        return f'"{estimate.run}" has no whole record of the same kind of gas for'
    if estimate.hours:
        return f'"{run}" has no whole hour in the week before'
    if estimate.days:
        return f'"{run}" has no whole record of the same hour on the days before'
    return f'"{run}" was not in the site file in'


def _description(estimate: Estimate) -> str:
    if estimate.run:
        source = f"run {estimate.run}"
    elif estimate.hours:
        source = "the hour before" if estimate.hours == 1 else f"the mean of the {estimate.hours} hours before"
    elif estimate.days:
        source = f"the same hours of {'the day' if estimate.days == 1 else f'the {estimate.days} days'} before"
    else:
        source = " ".join(str(estimate.value).split())
    return f"missing time as {source}" + (f" × {estimate.factor:g}" if estimate.factor != 1 else "")
