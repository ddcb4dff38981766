"""Delays, against closed forms."""

import math

import numpy as np
import pytest
from helpers import WIDE, assert_within
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ctlangevin as ct


def feedback(lag, rate=1.0):
    past = ct.Delayed("x", lag)
    return ct.System(lambda x, past, xi: -rate * past + xi, past=past, xi=ct.White())


@pytest.mark.parametrize("dt", [None, "auto"])
@pytest.mark.parametrize(
    ("turn", "rate"), [(1, 1), (0.7771, 1), (0.004, 1), (1.3, 1), (1, 300), (1, 1e6)]
)
def test_the_variance_under_delayed_feedback(turn, rate, dt):
    run = ct.simulate(feedback(turn / rate, rate), 200 / rate, dt=dt, seed=1)
    exact = (1 + math.sin(turn)) / (2 * rate * math.cos(turn))
    assert_within(run.stationary_variance, exact, bias=0.005)


def test_delayed_feedback_under_model_b():
    system = ct.System(
        lambda x, past, eps: -x - 0.5 * past + eps,
        past=ct.Delayed("x", 2),
        eps=ct.ModelB(alpha=0.3, beta=0.5, tau=0.5),
    )
    run = ct.simulate(system, 100, burn_in=20, trials=2000, seed=2)
    assert_within(run.stationary_variance, 0.109533, bias=0.005)


@settings(max_examples=25)
@given(lag=st.floats(0.001, 1.5), x0=st.floats(-2, 2), scheme=st.sampled_from(["rk4", "heun"]))
@example(lag=0.5, x0=1, scheme="rk4")
@example(lag=100, x0=0.5, scheme="rk4")
def test_without_noise_the_path_is_the_sum_over_the_lags(lag, x0, scheme):
    system = ct.System(lambda x, past: -past, past=ct.Delayed("x", lag))
    run = ct.simulate(system, 3, x0=x0, trials=1, scheme=scheme, bins=WIDE)
    terms = (np.maximum(run.t - (n - 1) * lag, 0) ** n / math.gamma(n + 1) for n in range(30))
    exact = x0 * sum((-1) ** n * term for n, term in enumerate(terms))
    np.testing.assert_allclose(run.mean, exact, atol=1e-4)


def test_each_trial_has_its_own_start_for_a_past():
    system = ct.System(
        lambda x, y, near, far: (1, near - far), near=ct.Delayed("x", 1), far=ct.Delayed("y", 9)
    )
    x0, y0 = np.linspace(0, 1, 70), np.linspace(-1, 0, 70)
    options = {"record": "y", "keep_paths": True, "bins": np.linspace(-20, 20, 3)}
    run = ct.simulate(system, 3, x0={"x": x0, "y": y0}, trials=70, dt=0.01, **options)
    np.testing.assert_allclose(run.paths[:, -1], y0 + 3 * (x0 - y0) + 2, atol=1e-12)


def test_a_lane_that_is_refilled_forgets_its_past():
    system = ct.System(
        lambda x, past, xi: past - x**3 + xi, past=ct.Delayed("x", 0.3), xi=ct.White(0.8)
    )
    options = {"x0": -1, "t_max": 500, "dt": 0.02, "seed": 3}
    few, many = (ct.first_passage(system, 0, trials=n, **options).times for n in (300, 3000))
    np.testing.assert_array_equal(few, many[:300])


def test_a_history_beyond_the_memory_is_refused():
    with pytest.raises(ValueError, match="history of the delays"):
        ct.simulate(feedback(1e6, 1e-6), 1e7, dt=1e-6)
