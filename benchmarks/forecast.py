"""The error of the day's forecast on simulated demand, beside that of "the present flow goes on".

Run it from the repository's root: python -m benchmarks.forecast [SEED]
"""

import sys

import numpy as np

from tests.support.demand import KINDS, forecast_errors

STATIONS, HOURS = 20, (2, 6, 12, 18)


def main(seed: int) -> None:
    print("Mean (and 95th percentile) size of the error, in % of the station's mean day: forecast / present flow")
    for lost in (0.0, 0.1):
        print(f"\n{lost:.0%} of the hours without a record\n")
        print("| Demand |", " | ".join(f"After {hour} h" for hour in HOURS), "|")
        for kind in KINDS:
            trials = [forecast_errors(kind, seed + station, HOURS, lost=lost) for station in range(STATIONS)]
            errors = np.abs(np.concatenate(trials))
            mean, high = errors.mean(axis=0), np.percentile(errors, 95, axis=0)
            cells = (
                f"{ours:.1f} ({worst:.0f}) / {plain:.1f} ({plain_worst:.0f})"
                for (ours, plain), (worst, plain_worst) in zip(mean, high, strict=True)
            )
            print(f"| {kind} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5000)
