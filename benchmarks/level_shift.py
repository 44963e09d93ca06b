"""How many shifts after a stop `level_shift` finds, how often it cries wolf, and what it raises on a real archive.

python -m benchmarks.level_shift [--seed N] [--stations N] [--shift PERCENT]
"""

import argparse
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.anomalies import compressor_replay, site_from
from benchmarks.demand import KINDS, read_weather, station
from benchmarks.made_up_hours import MONDAY, drive, made_up_hours
from gasline import clock
from gasline_alerts.findings import AlarmChange
from gasline_alerts.second_opinions.level_shift.rule import LevelShift
from tests.support.alarms import run_table, site_text
from tests.support.reference import FOLDER

_WEEKS, _LEARNING = 7, 2


@dataclass
class Score:
    """By kind of station."""

    faults: Counter[str] = field(default_factory=Counter)
    found: Counter[str] = field(default_factory=Counter)
    false_alarms: Counter[str] = field(default_factory=Counter)
    healthy_run_weeks: Counter[str] = field(default_factory=Counter)
    delays: list[float] = field(default_factory=list)


def simulated_weeks(weather: np.ndarray, seed: int, stations: int, shift: float = 0.3) -> Score:
    """Every second station has a fault, upwards or downwards. False alarms are counted on the others."""
    random = np.random.default_rng(seed)
    kinds = random.choice(list(KINDS), stations, p=list(KINDS.values())).tolist()
    shifts = [(shift, None, -shift, None)[number % 4] for number in range(stations)]
    plant = [station(random, kind, weather, _WEEKS, shift) for kind, shift in zip(kinds, shifts, strict=True)]
    runs = {f"s{number}-{run}": one for number, one in enumerate(plant) for run in range(one.volume.shape[1])}
    rule = LevelShift(site_from(site_text(*(run_table(name, name.split("-")[0]) for name in runs))), b"")
    hours = made_up_hours(
        list(runs),
        standard_volume_m3=np.hstack([one.volume for one in plant]),
        flow_time_s=np.hstack([one.flow_time for one in plant]),
        missing_s=np.hstack([one.missing for one in plant]),
        mean_air_temperature_c=np.hstack([one.air for one in plant]),
    )
    raised: dict[str, list[float]] = {name: [] for name in runs}
    for hour in hours:
        for change in rule.take(hour):
            # Each is accepted at once, so that it cannot hide the next.
            rule.accept(change.alarm, change.time)
            raised[change.run].append((change.time - MONDAY) / clock.HOUR)
    score = Score()
    for name, one in runs.items():
        if one.fault is None:
            score.false_alarms[one.kind] += sum(hour >= 168 * _LEARNING for hour in raised[name])
            score.healthy_run_weeks[one.kind] += _WEEKS - _LEARNING
        elif name.endswith("-0"):
            delays = [hour - one.fault for hour in raised[name] if 0 <= hour - one.fault <= 24]
            score.faults[one.kind] += 1
            score.found[one.kind] += bool(delays)
            score.delays += delays[:1]
    return score


def compressor_archive(path: Path) -> list[AlarmChange]:
    site, replay = compressor_replay(path)
    return drive(LevelShift(site, b""), (hour for hour in replay.records() if hour.kind == "hourly"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--stations", type=int, default=2000)
    parser.add_argument("--shift", type=float, default=30)
    parser.add_argument("--data", type=Path, default=FOLDER / "data", help="the folder of the public data files")
    options = parser.parse_args()
    weather = read_weather(options.data / "weather_tmy3_greensboro.csv")
    score = simulated_weeks(weather, options.seed, options.stations, options.shift / 100)
    for counts in (score.faults, score.found, score.false_alarms, score.healthy_run_weeks):
        counts["all"] = counts.total()
    for kind in (*KINDS, "all"):
        found, faults, weeks = score.found[kind], score.faults[kind], score.healthy_run_weeks[kind]
        print(
            f"{kind:15} found {found:4} of {faults:4} within a day ({100 * found / max(faults, 1):5.1f} %); "
            f"{score.false_alarms[kind] / max(weeks, 1):.4f} false alarms a run and week"
        )
    print(f"Median time to the alarm: {np.median(score.delays):.1f} h")
    changes = compressor_archive(options.data / "petrobras_ccp_orifice_7min30s.csv")
    print(f"Petrobras archive: {len({change.alarm for change in changes})} alarms")
    for change in changes:
        print(f"  {clock.to_datetime(change.time):%d %b %H:%M}: {change.finding.message}")


if __name__ == "__main__":
    main()
