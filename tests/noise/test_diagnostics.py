"""What the noises that jump or remember make meaningless warns, and nothing else does."""

import math

import numpy as np
import pytest
from helpers import assert_within
from scipy import stats

import ctlangevin as ct
from ctlangevin._tails.analysis import find_tails

LEVY = ct.Levy(1.5)


def reset(rhs, rate, place=1, **noises):
    return ct.System(rhs, x=ct.Variable(reset=place, reset_rate=rate), **noises)


@pytest.mark.parametrize(
    ("system", "index"),
    [
        (ct.Langevin(lambda x: -x, LEVY), 1.5),
        (ct.Langevin(lambda x: -(x**3), LEVY), 3.5),
        (ct.Langevin(0, LEVY, bounds=(0, 1)), math.inf),
        (ct.Langevin(lambda x: -x, ct.Shot(1, stats.pareto(2.5))), 2.5),
        (reset(lambda x: 2 * x, 3), 1.5),
        (reset(lambda x: 1, 3), math.inf),
        (reset(lambda x, a: x * a, 4.5, a=ct.White()), 3),
        (reset(lambda x, a, b: x * a + b - x, 4, 0, a=ct.White(), b=ct.White()), 4),
        # The moment of order s grows at the rate s - 4 (1 - 2**-s) / 1.5.
        (reset(lambda x: x, 4 / 1.5, lambda x: {"x": x / 2 + 1}), 2),
        # Here at -3 s + 2 (2**s - 1), and with exponential kicks at -s + s / (4 - s).
        (ct.System(lambda x, s: 1 - 3 * x + x * s, s=ct.Shot(2, calculus="ito")), 2),
        (ct.System(lambda x, s: 1 - x + x * s, s=ct.Shot(1, stats.expon(scale=0.25))), 3),
        (ct.System(lambda x, s: 1 - x**3 + x * s, s=ct.Shot(1)), math.inf),
    ],
)
def test_the_order_from_which_moments_diverge(system, index):
    orders = [tail.own_order for tail in find_tails(system._equations).get("x", [])]
    assert min(orders, default=math.inf) == pytest.approx(index, rel=1e-3)


def test_levy_noise_leaves_a_variance_under_a_steep_force_alone():
    linear = ct.simulate(ct.Langevin(lambda x: -x, LEVY), 20, trials=200, seed=1)
    with pytest.warns(ct.AccuracyWarning, match="variance of x is infinite"):
        _ = linear.stationary_variance
    steep = ct.Langevin(lambda x: -(x**5), LEVY)
    exact = ct.stationary_density(steep, "fokker-planck").variance
    assert_within(ct.simulate(steep, 20, trials=200, seed=1).stationary_variance, exact)


def test_the_bins_resolve_the_core_and_reach_the_tails():
    density = ct.simulate(ct.Langevin(lambda x: -x, ct.Levy(1)), 40, seed=1).density
    assert density.outside < 0.005
    assert np.diff(stats.cauchy.cdf(density.edges)).max() < 0.06


@pytest.mark.parametrize("force", [lambda x: -x, lambda x: -x - x**3], ids=["linear", "one well"])
def test_a_long_memory_is_not_taken_for_a_memory_of_the_start(force):
    run = ct.simulate(ct.Langevin(force, ct.Fractional(0.95)), 30, seed=1)
    assert_within(run.stationary_mean, 0)


def test_trials_that_stay_in_their_wells_under_a_long_memory():
    system = ct.Langevin(lambda x: x - x**3, ct.Fractional(0.8, 0.1))
    run = ct.simulate(system, 30, x0=np.resize([1, 1, -1], 1000), seed=1)
    with pytest.warns(ct.AccuracyWarning, match="have not mixed"):
        _ = run.stationary_mean


@pytest.mark.parametrize("hurst", [0.45, 0.55])
def test_fractional_noise_has_no_diffusion_constant(hurst):
    run = ct.simulate(ct.Langevin(0, ct.Fractional(hurst)), 10, trials=100, seed=1)
    with pytest.warns(ct.AccuracyWarning, match=rf"grows as t\*\*{2 * hurst:g}"):
        _ = run.diffusion


def test_a_telegraph_rate_that_varies_is_refused_with_a_form_that_works():
    def rate(t):
        return 1 + np.cos(t)

    for rates in rate, [[0, rate], [1, 0]]:
        with pytest.raises(TypeError, match=r"-2 \* s \* flip"):
            ct.Telegraph((-1, 1), rates)
    system = ct.System(lambda s, flip: -2 * s * flip, flip=ct.Shot(rate, calculus="ito"))
    run = ct.simulate(system, 0.5, x0={"s": 1}, times=2, trials=4000, seed=1)
    assert abs(run.mean[-1] - np.exp(-2 * (0.5 + np.sin(0.5)))) < 4 * run.mean_error[-1]


def test_a_velocity_under_levy_noise_names_a_cure_that_works():
    washboard = ct.Langevin(lambda x: 0.5 - np.sin(x), ct.Levy(1.5), period=2 * np.pi)
    run = ct.simulate(washboard, 60, record={"x": "x", "force": lambda x: 0.5 - np.sin(x)}, seed=1)
    with pytest.warns(ct.AccuracyWarning, match="for a velocity, the force"):
        velocity = run.velocity
    assert run["force"].stationary_mean.error < velocity.error / 3
