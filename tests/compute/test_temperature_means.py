"""The temperature's lagged means, against closed forms of the first-order lag."""

import numpy as np
import pytest

from gasline.clock import SECOND
from gasline_compute.replay import runner
from gasline_compute.replay.runner import ArchiveRows, Replay
from tests.support.engine import T0, Rig, at, plate

TIME_CONSTANTS = (40, 120, 360)
PERIOD = 600


@pytest.fixture
def site(site_from, site_text):
    return site_from(site_text.replace("immersion =", 'model = "full"\nimmersion ='), live=True)


def means_of(site, seconds, temperature, how=Replay.cycles):
    steady = {"pressure": 4e6, "differential_pressure": 2e4, "ambient_temperature": 270.0}
    values = {name: np.full(len(seconds), value) for name, value in steady.items()} | {"temperature": temperature}
    rows = ArchiveRows(T0 + np.round(seconds * SECOND).astype(np.int64), values)
    batches = list(how(Replay(site, "plate", [rows], None, print)))
    return {tau: np.concatenate([one.values[f"temperature_mean_{tau}s"] for one in batches]) for tau in TIME_CONSTANTS}


def sine(seconds, tau=0):
    turn = 2 * np.pi / PERIOD
    return 280 + 5 * np.sin(turn * seconds - np.arctan(turn * tau)) / np.hypot(1, turn * tau)


def square(seconds, tau=1e-9):
    # The edges lie between two readings.
    half, since = np.divmod(seconds + 0.5, PERIOD / 2)
    return 280 + 5 * (-1) ** half * (1 - 2 * np.exp(-since / tau) / (1 + np.exp(-PERIOD / 2 / tau)))


@pytest.mark.parametrize(("wave", "rms", "worst"), [(sine, 0.1, 0.2), (square, 0.25, 0.7)])
def test_a_wave_of_ten_kelvin_is_lagged_as_by_the_exact_filter(site, wave, rms, worst):
    seconds = np.arange(11_000.0)
    for tau, mean in means_of(site, seconds, wave(seconds)).items():
        error = (mean - wave(seconds, tau))[1400:]
        print(f"{wave.__name__}, {tau} s: {np.sqrt(np.mean(error**2)):.3f} K RMS, {np.abs(error).max():.3f} K at most")
        assert np.sqrt(np.mean(error**2)) < rms
        assert np.abs(error).max() < worst


@pytest.mark.parametrize("spacing", [1, 7, 300, 3600])
def test_a_ramp_lags_by_its_time_constant_however_far_apart_the_rows_are(site_from, site_text, spacing):
    site = site_from(
        site_text.replace("immersion =", 'model = "full"\nimmersion =').replace(', stale_after = "10 s"', "")
    )
    seconds = np.arange(0.0, max(2000, 4 * spacing), spacing)
    for tau, mean in means_of(site, seconds, 280 + seconds / 1000, Replay.rows).items():
        assert 280 + seconds[-1] / 1000 - mean[-1] == pytest.approx(tau / 1000, rel=0.05)


def test_it_starts_steady_bridges_a_gap_and_is_unknown_without_a_temperature(site):
    seconds = np.arange(4000.0)
    temperature = np.select(
        [seconds < 500, seconds < 600, seconds < 900, seconds < 3000], [280, np.inf, 285, np.nan], 290
    )
    for mean in means_of(site, seconds, temperature).values():
        assert (mean[:500] == 280).all()
        assert np.isnan(mean[500:600]).all()
        assert 280 < mean[600] < mean[899] < 285
        assert np.isnan(mean[910:3000]).all()
        assert (mean[3000:] == 290).all()


def test_rows_give_the_means_of_the_grid_wherever_a_batch_ends(site, monkeypatch):
    seconds = np.arange(37.0, 2000)
    temperature = 280 + np.random.default_rng(1).normal(0, 1, len(seconds))
    whole = means_of(site, seconds, temperature)
    monkeypatch.setattr(runner, "BATCH", 173)
    for how in (Replay.rows, Replay.cycles):
        for tau, mean in means_of(site, seconds, temperature, how).items():
            assert mean == pytest.approx(whole[tau], abs=1e-10)


async def test_few_readings_are_carried(site):
    rig = Rig(site, T0)
    rig.accept(plate(*range(1500)))
    await rig.run_until(at(1499))
    state, _, _ = await rig.engine.settle(rig.now)
    assert len(state.recent) < 65 * 25


async def test_a_run_on_the_published_model_gets_no_means(site_from, site_text):
    rig = Rig(site_from(site_text, live=True), T0)
    rig.accept(plate(0, 1))
    await rig.run_until(at(1))
    assert not [name for results in rig.published for name in results.values if "mean" in name]
