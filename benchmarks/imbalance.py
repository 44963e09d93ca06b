"""How soon the rule `imbalance` finds a loss in simulated zones, and how often it alarms in sound ones.

python -m benchmarks.imbalance [--seed N] [--zones N] [--weeks N] [--loss PERCENT]
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.made_up_hours import MONDAY, made_up_hours
from benchmarks.simulated_zones import METER_PCT, PACKS, Zone, zone
from gasline.clock import HOUR
from gasline.site import Site
from gasline_alerts.findings import AlarmChange
from gasline_alerts.second_opinions.imbalance.rule import Imbalance

WEEK = 168
FORTNIGHT = 2 * WEEK


@dataclass(frozen=True)
class Raised:
    """An alarm that began, or rose from a warning, at the end of this hour."""

    hour: int
    change: AlarmChange


def raised_in(zones: Sequence[Zone]) -> list[list[Raised]]:
    """By zone. All are balances of one site."""
    names = [[f"{number}-{run}" for run in range(one.forward.shape[1])] for number, one in enumerate(zones)]
    balances = {}
    for number, (one, own) in enumerate(zip(zones, names, strict=True)):
        pack = [{"volume": f"{one.volume} m3", "runs": [own[0], own[-1]]}] if one.pack == "stated" else []
        balances[str(number)] = {"into": own[: one.inlets], "out_of": own[one.inlets :], "line_pack": pack}
    runs = [name for own in names for name in own]
    table = {"station": "station", "gas": "gas", "meter": {"type": "volume"}}
    rule = Imbalance(Site.model_validate({"runs": dict.fromkeys(runs, table), "balances": balances}), b"")
    forward = np.hstack([one.forward for one in zones])
    hours = made_up_hours(
        runs,
        standard_volume_m3=forward,
        reverse_standard_volume_m3=np.hstack([one.reverse for one in zones]),
        uncertainty_pct=np.where(forward > 0, METER_PCT, np.nan),
        missing_s=np.hstack([one.missing_s for one in zones]),
        end_conversion_factor=np.hstack([one.conversion for one in zones]),
    )
    raised: list[list[Raised]] = [[] for _ in zones]
    levels: dict[str, str | None] = {}
    for hour in hours:
        for change in rule.take(hour):
            if change.level and levels.get(change.subject) not in (change.level, "alarm"):
                raised[int(change.subject)].append(Raised((change.time - MONDAY) // HOUR, change))
            levels[change.subject] = change.level
    return raised


def false_alarms(rng: np.random.Generator, count: int, weeks: int) -> dict[str, tuple[int, int]]:
    """By kind of pack: the warnings and alarms, from the first hour on, and the run-weeks."""
    zones = [zone(rng, weeks * WEEK, PACKS[number % len(PACKS)]) for number in range(count)]
    found = dict.fromkeys(PACKS, (0, 0))
    for one, raised in zip(zones, raised_in(zones), strict=True):
        alarms, run_weeks = found[one.pack]
        found[one.pack] = alarms + len(raised), run_weeks + weeks * one.forward.shape[1]
    return found


def delays(rng: np.random.Generator, count: int, loss: float) -> dict[str, list[float]]:
    """By kind of pack: the hours until a new alarm of the right sign, infinite after a week. A warning is a miss."""
    starts = rng.integers(FORTNIGHT, FORTNIGHT + WEEK, count).tolist()
    zones = [zone(rng, 4 * WEEK, PACKS[number % len(PACKS)], loss, start) for number, start in enumerate(starts)]
    found: dict[str, list[float]] = {pack: [] for pack in PACKS}
    for one, start, raised in zip(zones, starts, raised_in(zones), strict=True):
        alarms = [each for each in raised if each.change.level == "alarm" and each.change.finding.value * loss > 0]
        waits = [each.hour - start for each in alarms if 0 < each.hour - start <= WEEK]
        found[one.pack].append(min(waits, default=np.inf))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--zones", type=int, default=200, help="with a loss, and as many without")
    parser.add_argument("--weeks", type=int, default=12, help="of each sound zone")
    parser.add_argument("--loss", type=float, default=1.0, help="in per cent; negative for a gain")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    waits, alarms = delays(rng, options.zones, options.loss / 100), false_alarms(rng, options.zones, options.weeks)
    waits["all"] = [wait for own in waits.values() for wait in own]
    alarms["all"] = tuple(map(sum, zip(*alarms.values(), strict=True)))
    print(f"Seed {options.seed}: a loss of {options.loss:g} % with meters of {METER_PCT} %\n")
    print("| Line pack | Found within a week | Median, h | 90 %, h | False alarms | For a run and week |")
    print("|---|---|---|---|---|---|")
    for pack, own in waits.items():
        median, most = np.quantile(own, [0.5, 0.9], method="higher")
        (count, run_weeks), found = alarms[pack], np.isfinite(own).sum()
        print(f"| {pack} | {found} of {len(own)} | {median:.0f} | {most:.0f} | {count} | {count / run_weeks:.4f} |")


if __name__ == "__main__":
    main()
