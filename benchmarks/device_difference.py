"""How often `device_difference` names the right cause, and how often it is raised for a healthy device.

    python -m benchmarks.device_difference --seed 1

Readings of simulated stations go through compute's own sampling, calculation and records, and those to the rule.
"""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

if not __package__:
    sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.device_stations import BASES, CAUSES, DAY, Station, named, site_text, station
from benchmarks.made_up_hours import MONDAY, drive
from gasline.bus.readings import NO_READINGS, Readings, channel_key
from gasline.bus.records import Records
from gasline.clock import HOUR, SECOND
from gasline.site import Site, load_site
from gasline_alerts.findings import AlarmChange
from gasline_alerts.second_opinions.device.rule import DeviceDifference
from gasline_compute.cycles.calculator import Calculator, grid
from gasline_compute.records.period_sums import PeriodSums
from gasline_compute.sampling.series import Series, merged

# Words of the alarm's cause, by the fault that was simulated.
WORDS = {
    "base": "base conditions", "constant": "a constant", "gauge": "absolute in the device",
    "fixed temperature": "fixed temperature", "fixed pressure": "fixed pressure", "stale gas": "old gas analysis",
}  # fmt: skip
# A smaller fault lies at or below the warning level, beside what right computers differ by. It need raise nothing.
LEAST_FAULT = 0.002
STATIONS_AT_ONCE = 60
OUTCOMES = ("right", "cannot tell", "wrong", "no alarm")


def hourly_records(stations: list[Station], days: int, base: float) -> tuple[Site, list[Records]]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "site.toml")).write_text(site_text(stations, base))
        site = load_site(path)
    parts = []
    for run, one in named(stations):
        for name, (seconds, values) in one.readings.items():
            time, key = MONDAY + (seconds * SECOND).astype(np.int64), np.full(len(values), channel_key(run, name))
            parts.append(Readings(key, time, values, np.zeros(len(values), np.uint8)))
    readings = Readings.joined(parts)
    readings = readings[np.argsort(readings.time, kind="stable")]

    calculator, carried, periods = Calculator(site, list(site.runs)), NO_READINGS, {}
    end, taken = MONDAY + days * DAY * SECOND, 0
    for start in range(MONDAY, end + 1, HOUR):
        periods[start] = PeriodSums("hourly", start, start + HOUR)
        # The first minutes of one more hour bring the counters' last shares.
        times = np.arange(start, min(start + HOUR, end + 360 * SECOND), calculator.step)
        until = int(np.searchsorted(readings.time, times[-1], "right"))
        series, taken = Series(merged(carried, readings[taken:until])), until
        run, time = grid(np.arange(len(stations)), times)
        computed = calculator.compute(calculator.sampler.sample(series, run, time, time - calculator.step), time)
        for hour, sums in calculator.by_hour(computed.contributions, run, start).items():
            periods[hour].add(calculator.labels, sums, hour)
        carried = calculator.sampler.carried(series, int(times[-1]))
    del periods[end]
    for period in periods.values():
        period.close()
    return site, [batch for period in periods.values() for batch in period.issue(end)]


def batches(seed: int, causes: list[str | None], days: int) -> Iterator[tuple[list[Station], Site, list[Records]]]:
    """A fault begins on the second day, or in a third of the cases is there from the start."""
    for first in range(0, len(causes), STATIONS_AT_ONCE):
        random = np.random.default_rng([seed, days, first])
        base, stations = BASES[(seed + first // STATIONS_AT_ONCE) % len(BASES)], []
        for cause in causes[first : first + STATIONS_AT_ONCE]:
            begins_later = cause == "stale gas" or random.random() < 2 / 3
            stations.append(station(random, days, base, cause, int(begins_later * random.uniform(DAY, 2 * DAY))))
        yield stations, *hourly_records(stations, days, base)


def judged(stations: list[Station], site: Site, hours: list[Records]) -> Iterator[tuple[Station, list[AlarmChange]]]:
    changes = drive(DeviceDifference(site, b""), hours)
    return ((one, [change for change in changes if change.run == run]) for run, one in named(stations))


def outcome(one: Station, change: AlarmChange | None) -> str:
    if change is None or change.level is None:
        return "no alarm"
    if change.finding.cause is None:
        return "cannot tell"
    return "right" if WORDS[str(one.cause)] in change.finding.cause.lower() else "wrong"


def outcome_after(one: Station, changes: list[AlarmChange], days: int) -> str:
    until = MONDAY + (one.onset + days * DAY) * SECOND
    return outcome(one, next((change for change in reversed(changes) if change.time <= until), None))


def raisings(changes: list[AlarmChange]) -> int:
    levels = [change.level for change in changes]
    return sum(bool(level and not before) for before, level in zip([None, *levels], levels, strict=False))


def report_faults(cases: list[tuple[Station, list[AlarmChange]]]) -> None:
    def line(label: str, own: list[tuple[Station, list[AlarmChange]]]) -> None:
        counts = Counter(outcome_after(*case, days=2) for case in own)
        once_wrong = sum(any(outcome(one, change) == "wrong" for change in changes) for one, changes in own)
        waits = [((changes[0].time - MONDAY) / SECOND - one.onset) / 3600 for one, changes in own if changes]
        shares = "".join(
            f"{100 * count / max(len(own), 1):12.1f}" for count in (*map(counts.__getitem__, OUTCOMES), once_wrong)
        )
        print(f"{label:24}{len(own):6}{shares}{np.median(waits or [np.nan]):12.1f}")

    print(f"Two days after a fault of {100 * LEAST_FAULT} % or more began: % of cases, and median hours to the alarm")
    print(f"{'':24}{'cases':>6}{''.join(f'{name:>12}' for name in (*OUTCOMES, 'ever wrong', 'hours'))}")
    large = [case for case in cases if case[0].size >= LEAST_FAULT]
    for key in ("cause", "meter", "link"):
        for value in CAUSES if key == "cause" else sorted({getattr(one, key) for one, _ in large}):
            line(value, [case for case in large if getattr(case[0], key) == value])
    line("all", large)
    line("smaller faults", [case for case in cases if case[0].size < LEAST_FAULT])


def report_healthy(cases: list[tuple[Station, list[AlarmChange]]], weeks: int) -> None:
    count, run_weeks = sum(raisings(changes) for _, changes in cases), len(cases) * weeks
    print(f"Healthy devices: {count} raised in {run_weeks} run-weeks, {count / run_weeks:.4f} a run and week")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--cases", type=int, default=100, help="stations for each cause")
    parser.add_argument("--healthy", type=int, default=300, help="healthy stations, for a week each")
    arguments = parser.parse_args()
    if arguments.cases:
        faulty = batches(arguments.seed, [*CAUSES] * arguments.cases, days=4)
        report_faults([case for batch in faulty for case in judged(*batch)])
    if arguments.healthy:
        healthy = batches(arguments.seed, [None] * arguments.healthy, days=7)
        report_healthy([case for batch in healthy for case in judged(*batch)], weeks=1)


if __name__ == "__main__":
    main()
