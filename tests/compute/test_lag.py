"""The lag correction from noisy, rounded readings, against a gas temperature that is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.clock import SECOND
from gasline_compute.replay.runner import ArchiveRows, Replay
from gasline_simulator.instruments import Heater


def lag_error(site_from, site_text, reading, time_constant):
    site = site_from(site_text.replace("immersion =", f'time_constant = "{time_constant} s"\nimmersion ='))
    steady = {"pressure": 4e6, "differential_pressure": 2e4, "ambient_temperature": 270.0}
    values = {name: np.full(len(reading), value) for name, value in steady.items()} | {"temperature": reading}
    replay = Replay(site, "plate", [ArchiveRows(np.arange(len(reading)) * SECOND, values)], None, print)
    return np.concatenate([results.field("lag_error_k") for results in replay.cycles()])


def measured(temperature, noise, seed=1):
    return np.round(temperature + np.random.default_rng(seed).normal(0, noise, len(temperature)), 1)


def rms(values):
    return np.sqrt(np.mean(values[60:] ** 2))


@pytest.mark.parametrize(("time_constant", "noise"), [(30, 0.02), (30, 0.05), (60, 0.05), (60, 0.1)])
def test_it_halves_the_error_behind_an_on_off_heater(site_from, site_text, time_constant, noise):
    heater = Heater(time_constant)
    gas, sensor = np.array([(heater.step(0.1), heater.gas, heater.sensor)[1:] for _ in range(36000)][::10]).T
    reading = measured(sensor, noise)
    before, after = rms(reading - gas), rms(reading - lag_error(site_from, site_text, reading, time_constant) - gas)
    print(f"{time_constant} s, noise {noise} K: {before:.2f} K -> {after:.2f} K")
    assert after <= before / 2


@pytest.mark.parametrize("noise", [0.0, 0.02, 0.05])
def test_it_adds_next_to_nothing_in_steady_flow(site_from, site_text, noise):
    gas = 280.04 + np.linspace(0, 0.3, 3600)
    reading = measured(gas, noise)
    before, after = rms(reading - gas), rms(reading - lag_error(site_from, site_text, reading, 60) - gas)
    print(f"noise {noise} K: {before:.3f} K -> {after:.3f} K")
    assert after - before < 0.01


@given(st.floats(1e-4, 0.2), st.sampled_from([-1, 1]))
def test_a_clean_ramp_is_taken_in_full(site_from, site_text, rate, sign):
    error = lag_error(site_from, site_text, 280 + sign * rate * np.arange(40.0), 20)
    assert np.isnan(error[:30]).all()
    assert error[30:] == pytest.approx(-20 * sign * rate, rel=1e-6)
