"""What `gasline calibrate nozzle` prints, as JSON and as text."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from gasline.calibration.nozzle_passes import PassSeries
from gasline.metrology.provers import SHARED_QUANTITIES, Calibration, calibrate, compare
from gasline.tables.cells import quoted


def summarise(series: Sequence[PassSeries]) -> dict[str, Any]:
    calibrated = [(one, calibrate(one.passes, one.uncertainties)) for one in series]
    return {
        "calibrations": [_calibration(*pair) for pair in calibrated],
        "comparisons": [_comparison(*a, *b) for a, b in combinations(calibrated, 2) if a[0].nozzle == b[0].nozzle],
    }


def _calibration(series: PassSeries, found: Calibration) -> dict[str, Any]:
    passes = zip(series.lines.tolist(), found.coefficients.tolist(), strict=True)
    return {
        "nozzle": series.nozzle,
        "prover": series.prover,
        "passes": [{"line": line, "coefficient": coefficient} for line, coefficient in passes],
        "coefficient": found.mean,
        "standard_deviation": found.deviation,
        # The scatter alone would pass for a far better calibration than it is.
        "expanded_uncertainty_pct": 100 * found.uncertainty / found.mean if series.uncertainties else None,
        "budget": [
            {
                "name": line.name,
                "sensitivity": round(line.sensitivity, 6),
                "standard_uncertainty_pct": 100 * line.uncertainty,
                "contribution_pct": 100 * line.contribution,
                "share_pct": 100 * line.share,
            }
            for line in found.budget.ranked()
        ],
        "without_uncertainty": [name for name in series.passes if name not in series.uncertainties],
    }


def _comparison(first: PassSeries, of_first: Calibration, second: PassSeries, of_second: Calibration) -> dict[str, Any]:
    found, mean = compare(of_first, of_second), (of_first.mean + of_second.mean) / 2
    known = all(series.uncertainties.keys() - set(SHARED_QUANTITIES) for series in (first, second))
    error = found.normalised_error if known else None
    return {
        "nozzle": first.nozzle,
        "provers": [first.prover, second.prover],
        "difference_pct": 100 * found.difference / mean,
        "expanded_uncertainty_pct": None if error is None else 100 * found.uncertainty / mean,
        "normalised_error": error,
        "agree": None if error is None else error <= 1,
    }


def as_text(summary: dict[str, Any]) -> str:
    blocks = ["\n".join(_calibration_lines(one)) for one in summary["calibrations"]]
    if summary["comparisons"]:
        blocks.append("\n".join(["Comparison of provers", *map(_comparison_line, summary["comparisons"])]))
    return "\n\n".join(blocks)


def _calibration_lines(found: dict[str, Any]) -> Iterator[str]:
    title = "Nozzle" + f" {quoted(found['nozzle'])}" * bool(found["nozzle"])
    yield title + f" on prover {quoted(found['prover'])}" * bool(found["prover"])
    passes = [f"{one['coefficient']:.5f}" for one in found["passes"]]
    for start in range(0, len(passes), 8):
        yield f"  {'' if start else 'passes':<24}{'  '.join(passes[start : start + 8])}"
    yield f"  {'discharge coefficient':<24}{found['coefficient']:.5f}"
    deviation, uncertainty = found["standard_deviation"], found["expanded_uncertainty_pct"]
    scatter = "unknown from one pass" if deviation is None else f"{deviation:.5f}  (n = {len(passes)})"
    yield f"  {'standard deviation':<24}{scatter}"
    if uncertainty is None:
        yield f"  {'expanded uncertainty':<24}unknown; give the instruments' with --uncertainty"
        return
    yield f"  {'expanded uncertainty':<24}{uncertainty:.3f} %  (k = 2)"
    yield f"\n  {'budget':<24}{'u, %':>8}{'sensitivity':>13}{'part, %':>9}{'share':>8}"
    for line in found["budget"]:
        yield (
            f"  {line['name']:<24}{line['standard_uncertainty_pct']:>8.4f}{line['sensitivity']:>13.1f}"
            f"{line['contribution_pct']:>9.4f}{line['share_pct']:>6.0f} %"
        )
    if found["without_uncertainty"]:
        yield f"  taken as exact: {', '.join(found['without_uncertainty'])}"


def _comparison_line(found: dict[str, Any]) -> str:
    where = f"nozzle {quoted(found['nozzle'])}, " * bool(found["nozzle"])
    start = f"  {where}{' against '.join(map(quoted, found['provers']))}: {found['difference_pct']:+.3f} %"
    if found["agree"] is None:
        return f"{start}; not judged without each prover's --uncertainty"
    verdict = "they agree" if found["agree"] else "THEY DISAGREE"
    return f"{start} ± {found['expanded_uncertainty_pct']:.3f} %, En = {found['normalised_error']:.2f}: {verdict}"
