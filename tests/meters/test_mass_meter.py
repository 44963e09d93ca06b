"""Coriolis meters."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pydantic import ValidationError

from gasline.quality import ON_FALLBACK, InputState
from tests.support.meter_runs import outcome_of, point_of, result_of, results_of, run_of, site_of

DENSE = run_of("mass", well=None, gas="co2", phase="dense")
STANDARD_DENSITY = PropsSI("D", "P", 101325, "T", 293.15, "CO2")
NO_STATE = {"temperature_out_of_range", "wrong_phase"}


@pytest.mark.parametrize(
    ("values", "states", "quality", "flags"),
    [
        ({"pressure": 10e6, "temperature": 288.0}, {}, "good", set()),
        ({}, {}, "good", set()),
        ({"temperature": 288.0}, {"pressure": InputState.STALE}, "good", {"pressure_stale"}),
        ({"pressure": 10e6, "temperature": -3.0}, {}, "good", {"temperature_out_of_range"}),
        ({"pressure": 8e6, "temperature": 307.0}, {}, "good", {"equation_range"}),
        ({"pressure": 5.2e6, "temperature": 288.0}, {}, "uncertain", {"near_boiling"}),
        ({"pressure": 4e6, "temperature": 288.0}, {}, "uncertain", {"wrong_phase"}),
    ],
)
def test_mass_and_standard_volume_stand_whatever_pressure_and_temperature_do(values, states, quality, flags):
    (result,) = results_of(DENSE, [{"mass_flow": 2.0} | values], [states])
    assert (result["quality"], result["flags"]) == (quality, flags)
    assert result["mass_flow_kg_h"] == 7200
    assert result["standard_flow_m3_h"] == pytest.approx(7200 / STANDARD_DENSITY, rel=1e-4)
    assert result["flow_uncertainty_pct"] == pytest.approx(np.hypot(0.5, 0.3))
    assert ("density_kg_m3" in result) == ("reynolds" in result) == (len(values) == 2 and not flags & NO_STATE)


def test_a_counter_is_converted_without_a_rate_or_a_state():
    states = [{}, {"pressure": InputState.STALE + ON_FALLBACK}, {"mass_counter": InputState.STALE}]
    outcome = outcome_of(DENSE, [{"mass_flow": 0.0}, {"mass_flow": 1.0, "pressure": 1e7}, {}], states)
    assert outcome.mass_conversion == pytest.approx([1 / STANDARD_DENSITY] * 3, rel=1e-4)
    assert not outcome.on_fallback.any()
    assert outcome.quality.tolist() == [0, 0, 2]


def test_the_missing_input_is_named():
    found = results_of(DENSE, [{}, {}], [{}, {"mass_counter": InputState.STALE}])
    assert [result["flags"] for result in found] == [{"mass_flow_missing"}, {"mass_counter_stale"}]


def test_zero_stability_weighs_more_as_the_flow_falls():
    errors = {"mass_flow": "0.25 %", "standard_density": "0 %"}
    run = run_of("mass", {"zero_stability": "3.6 kg/h"}, uncertainty=errors)
    found = [result_of(run, mass_flow=flow)["flow_uncertainty_pct"] for flow in (10, 0.1)]
    assert found == pytest.approx([np.hypot(0.25, 0.01), np.hypot(0.25, 1)])


def test_natural_gas_has_its_energy_and_no_flow_error():
    result = result_of(run_of("mass"))
    assert result["energy_flow_mj_h"] == pytest.approx(
        3600 / result["standard_density_kg_m3"] * result["gross_cv_mj_m3"]
    )
    assert result["temperature_error_k"] < 0 and result["flow_error_pct"] == 0


def test_wet_gas_needs_its_state_for_the_water():
    wet = point_of("mass", pressure=2e5, temperature=320.0, absolute_humidity=0.05)
    known, unknown = results_of(run_of("mass", well=None), [wet, wet | {"pressure": np.nan}])
    assert known["mass_flow_kg_h"] == pytest.approx(3600 * (1 - 0.05 / known["density_kg_m3"]))
    assert (unknown["quality"], unknown["flags"]) == ("bad", {"pressure_missing"})


def test_what_the_site_file_needs():
    run = site_of(only=DENSE).run("only")
    assert not list(run.problems_with(["mass_counter"]))
    assert list(run.problems_with(["mass_flow", "relative_humidity", "pressure"])) == ["`temperature` is missing"]
    for kind, name, unit in (("mass", "volume_counter", "m3"), ("volume", "mass_flow", "kg/h")):
        with pytest.raises(ValidationError, match=f"inputs.{name}"):
            site_of(only=run_of(kind, inputs={name: {"source": "plc", "unit": unit}}))
