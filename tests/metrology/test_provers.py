import math

import GTC
import numpy as np
import pytest

from gasline.metrology.provers import SHARED_QUANTITIES, calibrate, compare

# The example of Seredyuk and Kogut: each value and its standard uncertainty.
EXAMPLE = {
    "bell_flow": (5.55e-3, 4.033e-7),
    "bell_pressure": (105325.0, 35.44),
    "bell_temperature": (293.0, 0.05),
    "compressibility": (0.9996, 2.89e-4),
    "critical_flow_function": (0.6853, 1.97e-5),
    "throat_diameter": (5.96e-3, 2.44e-6),
    "nozzle_pressure": (105275.0, 35.44),
    "nozzle_temperature": (292.0, 0.05),
    "gas_constant": (287.0774, 0.0),
}


def calibration(flow_factors):
    passes = {name: np.full(len(flow_factors), value) for name, (value, _) in EXAMPLE.items()}
    passes["bell_flow"] *= flow_factors
    return calibrate(passes, {name: uncertainty for name, (_, uncertainty) in EXAMPLE.items()})


def oracle(flow_factors, shared):
    given = {name: shared.get(name) or GTC.ureal(*pair) for name, pair in EXAMPLE.items()}
    q, p0, t0, k, c, d, pn, tn, r = given.values()
    mean = np.mean(flow_factors)
    q = (q + q.x * (mean - 1)) * GTC.type_a.estimate(flow_factors) / mean
    return 4 * q * p0 * GTC.sqrt(tn) / (math.pi * GTC.sqrt(r) * k * d**2 * c * pn * t0)


def test_the_published_example_recomputed():
    # The source prints 0.9881 and 0.18 %, which its own inputs do not give.
    found = calibration([1.0])
    assert found.mean == pytest.approx(1.0001, abs=5e-5)
    assert 100 * float(found.budget.combined) == pytest.approx(0.10, abs=0.005)
    assert 100 * found.uncertainty / found.mean == pytest.approx(0.20, abs=0.005)
    assert found.deviation is None


def test_budgets_and_the_normalised_error_equal_gtc():
    factors = [0.9881, 0.9885, 0.9878, 0.9883], [0.9899, 0.9893, 0.9902]
    shared = {name: GTC.ureal(*EXAMPLE[name]) for name in SHARED_QUANTITIES}
    first, second = (oracle(each, shared) for each in factors)
    found = [calibration(each) for each in factors]
    for ours, theirs in zip(found, (first, second), strict=True):
        assert ours.mean == pytest.approx(theirs.x, rel=1e-12)
    assert found[0].uncertainty == pytest.approx(2 * first.u, rel=1e-8)
    difference = first - second
    assert compare(*found).normalised_error == pytest.approx(abs(difference.x) / (2 * difference.u), rel=1e-5)


def test_more_passes_reduce_only_the_scatter():
    few, many = calibration([0.999, 1.001]), calibration([0.999, 1.001] * 5000)
    assert few.deviation == pytest.approx(math.sqrt(2) * 1e-3, rel=1e-3)
    assert few.uncertainty > many.uncertainty > calibration([1.0]).uncertainty
