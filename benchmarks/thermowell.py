"""Both temperature models against a finite-element solution: on random installations, and over a weather year.

python -m benchmarks.thermowell [--seed N] [--installations N] [--hours N] [--misses]

The solutions are kept in `.cache/thermowell`, so only a first run is slow. A size of 0 leaves that part out.
"""

import argparse
import hashlib
import os
import pickle
from pathlib import Path

import numpy as np

from gasline.metrology import heat_transfer
from tests.support.reference import has_reference
from tests.thermal_oracle import installations, unstated, year

CACHE = Path(__file__).parents[1] / ".cache/thermowell"
MODELS = ("published", "full")
# All that a kept solution depends on.
_SOURCES = ("case", "conduction", "fitting", "gas", "installations", "ring", "solution", "surroundings", "year")


def cached(name, compute):
    files = [Path(year.__file__).with_stem(source) for source in _SOURCES] + [Path(heat_transfer.__file__)]
    version = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
    path = CACHE / f"{name}-{version}.pickle"
    if not path.exists():
        content = pickle.dumps(compute())
        CACHE.mkdir(parents=True, exist_ok=True)
        # Another run must never find half a file.
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(content)
        partial.replace(path)
    return pickle.loads(path.read_bytes())


def compare_installations(seed, count, *, typical_surroundings, list_misses):
    surroundings = "typical" if typical_surroundings else "random"
    cases = installations.random_cases(seed, count, typical_surroundings=typical_surroundings)
    solved = cached(f"installations-{surroundings}-{seed}-{count}", lambda: installations.solutions(cases))
    truth = np.array([solution.temperature_error for solution in solved])
    estimates = {model: installations.estimates(cases, solved, model).field("temperature_error_k") for model in MODELS}

    print(f"\n{count} installations, seed {seed}; the sky, the ground and the pipe's direction are {surroundings}.")
    print("Of the cases with an estimate, the share within 15 % or 0.1 K:\n")
    print("| Cases | Number | Median error, K | Published | No estimate | Full | No estimate |\n" + "|---" * 7 + "|")
    for name, chosen in _groups(cases, truth).items():
        cells = [name, chosen.sum(), f"{np.median(np.abs(truth[chosen])):.2f}"]
        for estimate in estimates.values():
            given = chosen & ~np.isnan(estimate)
            agreeing = installations.agrees(estimate, truth)[given]
            cells += [_percent(agreeing.mean() if given.any() else np.nan), chosen.sum() - given.sum()]
        _print_row(cells)
    if list_misses:
        for index in np.flatnonzero(~installations.agrees(estimates["full"], truth)):
            print(f"\n{index}: full model {estimates['full'][index]:+.3f} K; {solved[index]}\n{cases[index]}")
    if not typical_surroundings:
        compare_unstated(cases, solved)


def compare_unstated(cases, solved):
    print("\nThe same, with the head's sizes, the metals and the paint unstated:\n")
    print("| Model | RMS error left, K | Inside the interval | Mean width |\n" + "|---" * 4 + "|")
    trials = [(station, None) for station in unstated.STATIONS]
    for station, fault in trials + [("full, wall sensor", fault) for fault in unstated.FAULTS]:
        score = unstated.score(cases, solved, station, fault)
        name = f"{station}: {fault}" if fault else station
        _print_row([name, f"{score.rms_left_k:.2f}", _percent(score.inside), f"{score.width_pct:.2f} %"])


def compare_year(seed, count):
    if not has_reference(year.WEATHER_FILE):
        print(f"\nThe weather year is left out: the reference file {year.WEATHER_FILE} is absent.")
        return
    hours = cached(f"year-{seed}-{count}", lambda: year.hours_with_truth(seed, count))
    truth = hours["flow_error_pct"]
    print(f"\n{count} hours of the Greensboro year, seed {seed}.")
    print(f"The true flow error is {np.sqrt(np.mean(truth**2)):.3f} % RMS,", end=" ")
    print(f"and over {year.LIMIT_PCT} % in {np.sum(np.abs(truth) > year.LIMIT_PCT)} hours.\n")
    print("| Model | RMS error left | Hours missed | False hours | Inside the interval | Mean width | No estimate |")
    print("|---" * 7 + "|")
    for station in year.STATIONS:
        score = year.score(hours, station)
        shares = map(_percent, (score.error_left, score.missed, score.false, score.inside))
        _print_row([station, *shares, "–" if np.isnan(score.width_pct) else f"{score.width_pct:.2f} %", score.declined])


def _groups(cases, truth):
    def where(holds):
        return np.array([holds(case) for case in cases], dtype=bool)

    exposure = np.array([case.exposure for case in cases])
    groups = {
        "all": where(lambda case: True),
        **{name: exposure == name for name in ("sun", "night", "shade", "indoors")},
        "bare pipe": where(lambda case: not case.installation.lagging),
        "lagged pipe": where(lambda case: case.installation.lagging),
        "lagged head": where(lambda case: case.installation.jacket),
        "stainless pipe": where(lambda case: case.installation.pipe_conductivity < 30),
        "error over 0.67 K": np.abs(truth) > installations.ABSOLUTE_TOLERANCE / installations.RELATIVE_TOLERANCE,
    }
    return {name: chosen for name, chosen in groups.items() if chosen.any()}


def _percent(share):
    return "–" if np.isnan(share) else f"{100 * share:.1f} %"


def _print_row(cells):
    print("| " + " | ".join(map(str, cells)) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--installations", type=int, default=1000)
    parser.add_argument("--hours", type=int, default=year.HOURS)
    parser.add_argument("--misses", action="store_true", help="list the installations that the full model misses")
    options = parser.parse_args()
    if min(options.seed, options.installations, options.hours) < 0 or options.hours > year.HOURS:
        parser.error(f"no number may be negative, and a year has {year.HOURS} hours")
    if options.installations:
        compare_installations(
            options.seed, options.installations, typical_surroundings=True, list_misses=options.misses
        )
        compare_installations(options.seed, options.installations, typical_surroundings=False, list_misses=False)
    if options.hours:
        compare_year(options.seed, options.hours)


if __name__ == "__main__":
    main()
