"""Correlated noises and Ito's calculus, against exact values."""

import numpy as np
import pytest
from helpers import assert_within, paths_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ctlangevin as ct

TWO_WHITES = ct.System(
    lambda x, a, b: x - x**3 + 0.5 * x * a + 0.3 * b,
    a=ct.White(),
    b=ct.White(correlation={"a": 0.6}),
)


def correlated(noise, correlation):
    white = ct.White(0.4, correlation={"eps": correlation})
    return ct.System(lambda x, eps, xi: -x + eps + xi, eps=noise, xi=white)


@pytest.mark.parametrize(
    ("q", "correlation", "variance"),
    [
        (0.5, 0.6, 0.165530),
        (0.5, -0.6, 0.059696),
        (1, 0.6, 0.243333),
        (1, -0.6, 0.083333),
        (1.2, 0.6, 0.330177),
        (1.2, -0.6, 0.132700),
    ],
)
@pytest.mark.parametrize("dt", [None, "auto"])
def test_a_q_noise_that_is_correlated_with_a_white_one(q, correlation, variance, dt):
    system = correlated(ct.ModelA0(q=q, tau=0.5, phi=0.5), correlation)
    run = ct.simulate(system, 100, burn_in=10, trials=2000, dt=dt, seed=1)
    assert_within(run.stationary_variance, variance, bias=0.005)


@pytest.mark.parametrize("scheme", ["rk4", "heun"])
def test_model_b_is_correlated_through_its_additive_noise(scheme):
    noise = ct.ModelB(alpha=0.3, beta=0.5, tau=0.5)
    run = ct.simulate(correlated(noise, 0.8), 60, burn_in=10, scheme=scheme, seed=2)
    # The second moments close, with eps decaying at this rate and kicked by beta / tau.
    decay = 1 / 0.5 - (0.3 / 0.5) ** 2 / 2
    covariance = (noise.variance + 0.8 * 0.4 * 0.5 / 0.5) / (1 + decay)
    assert_within(run.stationary_variance, covariance + 0.4**2 / 2, bias=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [-1, 0.6])
@pytest.mark.parametrize("q", [0, 0.5, 1.4])
def test_a_correlated_noise_keeps_its_law_and_its_cut_off(q, correlation):
    noise = ct.ModelA0(q=q, tau=0.5, phi=0.5)
    paths = paths_of(correlated(noise, correlation), 5, "eps", times=51, trials=20_000, seed=3)
    assert np.all(noise.distribution.pdf(paths) > 0)
    assert stats.kstest(paths[:, -1], noise.distribution.cdf).pvalue > 1e-4


@pytest.mark.slow
def test_two_correlated_white_noises():
    # One trial in fifty lies in the shallow well, which it leaves in a time of about 20.
    run = ct.simulate(TWO_WHITES, 2000, x0=-1, burn_in=200, trials=1000, seed=4)
    assert_within(run.stationary_mean, -0.957376)
    assert_within(run.stationary_variance, 0.0754982, bias=0.005)
    passage = ct.first_passage(TWO_WHITES, 0, x0=-1, t_max=1e6, trials=2000, dt="auto", seed=5)
    assert_within(passage.mean, 2240.02)


@settings(max_examples=10)
@given(correlation=st.floats(-1, 1), amplitude=st.floats(0.1, 10))
def test_the_correlation_is_a_coefficient(correlation, amplitude):
    b = ct.White(amplitude, correlation={"a": correlation})
    walks = ct.System(lambda x, y, a, b: (a, b), a=ct.White(2), b=b)
    options = {"dt": 0.05, "trials": 100, "seed": 6, "bins": np.array([-1e3, 1e3])}
    x, y = (np.diff(paths_of(walks, 10, name, **options)).ravel() for name in "xy")
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(correlation, abs=4.5 / x.size**0.5)
    assert y.std() / x.std() == pytest.approx(amplitude / 2, rel=4.5 / x.size**0.5)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["rk4", "heun"])
@pytest.mark.parametrize(
    ("first", "second", "growth"),
    [("ito", "ito", 0), ("stratonovich", "ito", 0.08), ("stratonovich", "stratonovich", 0.125)],
)
def test_each_noise_has_its_own_calculus(first, second, growth, scheme):
    a, b = ct.White(0.4, calculus=first), ct.White(0.3, calculus=second)
    system = ct.System(lambda x, a, b: x * a + x * b, a=a, b=b)
    run = ct.simulate(system, 2, x0=1, trials=50_000, scheme=scheme, seed=7)
    assert_within(ct.Estimate(run.mean[-1], run.mean_error[-1]), np.exp(2 * growth))


@pytest.mark.slow
@pytest.mark.parametrize(("k", "m", "s"), [(2, 0.04, 0.3), (0.5, 0.04, 1), (300, 1e6, 3e4)])
def test_a_square_root_process(k, m, s):
    system = ct.System(
        lambda v, xi: k * (m - v) + np.sqrt(np.maximum(v, 0)) * xi, xi=ct.White(s, calculus="ito")
    )
    run = ct.simulate(system, 200 / k, x0=m, burn_in=10 / k, keep_paths=100, seed=8)
    assert_within(run.stationary_mean, m, bias=0.005)
    assert_within(run.stationary_variance, m * s**2 / (2 * k), bias=0.005)
    assert run.paths.min() >= 0


def test_genetic_drift_stays_between_its_two_ends():
    system = ct.System(
        lambda p, xi: 0.1 - 0.4 * p + np.sqrt(np.maximum(p * (1 - p), 0)) * xi,
        xi=ct.White(calculus="ito"),
    )
    run = ct.simulate(system, 200, x0=0.5, burn_in=30, keep_paths=100, seed=9)
    law = stats.beta(0.2, 0.6)
    assert_within(run.stationary_mean, law.mean(), bias=0.005)
    assert_within(run.stationary_variance, law.var(), bias=0.005)
    assert 0 <= run.paths.min() < run.paths.max() <= 1
