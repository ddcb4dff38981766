import math

import numpy as np
import pytest
from helpers import DOUBLE_WELL, GAUSSIAN, LINEAR, assert_within, paths_of
from scipy import signal

import ctlangevin as ct
from ctlangevin._results.error_bars import widened_positive


@pytest.mark.parametrize("offset", [0, 1e7])
def test_it_is_scipys_welch_of_the_paths(offset):
    system = ct.Langevin(lambda x: offset + 1 - x, GAUSSIAN)
    options = {"x0": offset, "dt": 0.01, "trials": 70, "seed": 1}
    result = ct.spectrum(system, 12, segment=2, burn_in=2, max_frequency=50, **options)
    paths = paths_of(system, 12, **options)[:, 201:] - offset
    centred = paths - paths.mean()
    frequency, power = signal.welch(centred, 100, nperseg=200, detrend=False)
    np.testing.assert_allclose(result.frequency, frequency)
    np.testing.assert_allclose(result.power, power.mean(axis=0), rtol=1e-5)
    scatter = power.std(axis=0, ddof=1) / math.sqrt(70)
    np.testing.assert_allclose(result.error, widened_positive(result.power, scatter, 70), rtol=1e-5)
    pieces = centred.reshape(-1, 200)
    products = [(pieces[:, : 200 - lag] * pieces[:, lag:]).mean() for lag in range(101)]
    np.testing.assert_allclose(result.autocorrelation, products, atol=1e-8)


@pytest.mark.parametrize(
    ("noise", "rate"),
    [(GAUSSIAN, 2), (ct.ModelB(alpha=0.35, beta=0.5, tau=0.5), 2 - 0.35**2 / 0.5)],
    ids=["Gaussian", "model B"],
)
def test_lorentzians(noise, rate):
    options = {"burn_in": 0, "max_frequency": 2, "trials": 400, "dt": 0.004, "seed": 1}
    result = ct.spectrum(ct.Langevin(0, noise), 1000, segment=50, variable="eps", **options)

    def misfit(k):
        exact = 4 * noise.variance * k / (k**2 + (2 * np.pi * result.frequency) ** 2)
        return np.abs((result.power - exact) / result.error)[1:].max()

    assert misfit(rate) < 5 < misfit(rate * 1.1)
    exact = noise.variance * np.exp(-rate * result.lag)
    np.testing.assert_allclose(result.autocorrelation, exact, atol=0.02 * noise.variance)


def test_parseval():
    # At one step both calls see the same paths, so that sampling errors cancel.
    options = {"burn_in": 20, "trials": 300, "dt": 0.05, "seed": 1}
    result = ct.spectrum(DOUBLE_WELL, 420, segment=40, **options)
    variance = ct.simulate(DOUBLE_WELL, 420, **options).stationary_variance.value
    assert result.power.sum() * result.frequency[1] == pytest.approx(variance, rel=0.003)
    assert result.autocorrelation[0] == pytest.approx(variance, rel=0.003)


def test_a_strong_line_above_the_band_does_not_alias_into_it():
    # Sampled at 4 per unit time with no filter, 3.5 would appear at 0.5.
    loud = ct.Langevin(lambda x: -x, GAUSSIAN, drive=lambda t: 20 * np.cos(7 * np.pi * t))
    options = {"segment": 40, "max_frequency": 1, "trials": 50, "dt": 0.01, "seed": 1}
    np.testing.assert_allclose(
        *(ct.spectrum(s, 200, **options).power[2:] for s in (loud, LINEAR)), 1e-3
    )


def driven(amplitude, frequency):
    return ct.Langevin(
        lambda x: -x, psi=0.5, drive=lambda t: amplitude * np.cos(2 * np.pi * frequency * t)
    )


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [0.1, 0.2, 0.2025, 0.205])
@pytest.mark.parametrize("amplitude", [0.2, 10])
def test_linear_snr_on_and_between_bins(frequency, amplitude):
    options = {"segment": 100, "burn_in": 20, "max_frequency": 1, "dt": 0.05, "seed": 1}
    snr = ct.spectrum(driven(amplitude, frequency), 2020, trials=512, **options).snr(frequency)
    assert snr.error < 0.03 * snr.value
    assert_within(snr, amplitude**2 / (4 * 0.5**2), bias=0.005)


@pytest.mark.slow
def test_the_error_of_the_snr_is_its_scatter():
    options = {"segment": 50, "burn_in": 10, "max_frequency": 1, "dt": 0.05, "trials": 64}
    ratios = [ct.spectrum(driven(0.5, 0.31), 310, seed=s, **options).snr(0.31) for s in range(200)]
    scatter = np.std([ratio.value for ratio in ratios])
    assert np.mean([ratio.error for ratio in ratios]) == pytest.approx(scatter, rel=0.25)


def test_the_band_and_resolution_of_a_given_step():
    result = ct.spectrum(LINEAR, 20, segment=10, trials=1, dt=0.01)
    np.testing.assert_allclose(result.frequency, np.arange(51) / 10)
    assert math.isnan(result.snr(2).error)
    with pytest.raises(ValueError, match="longer segment"):
        result.snr(0.2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"segment": 11}, "segment must fit between burn_in and t_end"),
        ({"segment": 0.1, "dt": 0.01}, "too short"),
        ({"segment": 5, "max_frequency": 60, "dt": 0.01}, "max_frequency"),
        ({"segment": 5, "burn_in": 30}, "burn_in"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        ct.spectrum(LINEAR, 20, **arguments)


def test_the_error_of_the_autocorrelation_is_its_scatter():
    options = {"segment": 10, "burn_in": 5, "max_frequency": 1, "trials": 64, "dt": 0.05}
    system = ct.Langevin(lambda x: -x, psi=2**0.5)
    runs = [ct.spectrum(system, 45, seed=seed, **options) for seed in range(40)]
    misses = [(s.autocorrelation - np.exp(-s.lag)) / s.autocorrelation_error for s in runs]
    assert np.std(misses) == pytest.approx(1, abs=0.3)
