"""Closed forms under the noises that jump or remember, at the default step."""

import math

import numpy as np
import pytest
from helpers import assert_agree, assert_within
from scipy import integrate, special, stats

import ctlangevin as ct

BURSTS = ct.Shot(2, stats.expon(scale=0.5))
GAMMA = stats.gamma(2, scale=0.5)
THRESHOLD = ct.Variable(threshold=1, reset=0)


def double_well(noise, psi=0.0):
    return ct.Langevin(lambda x: x - x**3, noise, psi=psi)


@pytest.mark.parametrize(
    ("force", "noise", "statistic", "truth"),
    [
        (lambda x: -x, ct.Telegraph((-1, 1), 1), "variance", 1 / 3),
        (lambda x: -x, BURSTS, "variance", 0.5),
        (lambda x: -x - x**2, BURSTS, "mean", 0.535797),
        (lambda x: -2 * x, ct.Fractional(0.25), "variance", 0.313329),
        (lambda x: -2 * x, ct.Fractional(0.75), "variance", 0.234996),
    ],
)
def test_stationary_moments(force, noise, statistic, truth):
    run = ct.simulate(ct.Langevin(force, noise), 40, trials=2000, seed=1)
    assert_within(getattr(run, f"stationary_{statistic}"), truth)


@pytest.mark.parametrize(
    ("force", "noise", "truth"),
    [(lambda x: -x, ct.Levy(1.5), 0.625021), (lambda x: -(x**3), ct.Levy(1, 0.5), 0.865440)],
)
def test_the_share_of_the_core_under_levy_noise(force, noise, truth):
    density = ct.simulate(ct.Langevin(force, noise), 40, bins=[-1, 1], trials=2000, seed=1).density
    assert_within(ct.Estimate(density.p[0], density.error[0]), truth / 2)


@pytest.mark.parametrize(
    ("system", "x0", "level", "truth"),
    [
        (double_well(ct.Telegraph((-0.6, 0.6), 1), 0.5), -1, 0, 7.89159),
        (ct.Langevin(0, ct.Levy(1.2, 0.8)), 0.3, (-1, 1), 1.12102),
        (ct.System(lambda x, s: x * s, s=ct.Levy(1.2, 0.8)), np.exp(0.3), np.exp([-1, 1]), 1.12102),
        (ct.Langevin(0, BURSTS), 0, lambda t: 2 + t / 2, 5),
        # Nothing moves before the kick that passes the level, so the pilot sees one state alone.
        (double_well(ct.Shot(0.1, 2)), -1, 0, 10),
    ],
    ids=["telegraph", "Levy", "Marcus", "moving level", "one kick"],
)
def test_passage_times(system, x0, level, truth):
    assert_within(
        ct.first_passage(system, level, x0=x0, t_max=1e3, trials=10_000, seed=1).mean, truth
    )


@pytest.mark.filterwarnings("ignore:dt=.* is too coarse")
@pytest.mark.parametrize(("alpha", "beta"), [(0.6, 0), (1.2, 0), (1.8, 0), (1.5, 0.6)])
def test_a_levy_flight_leaves_an_interval_in_time_at_a_coarse_step(alpha, beta):
    """A Gaussian alone in place of the small jumps would be 2% early at alpha = 1.2."""
    turn = math.atan(beta * math.tan(math.pi * alpha / 2))
    up, down = alpha / 2 + turn / math.pi, alpha / 2 - turn / math.pi
    time = 0.7**up * 1.3**down * math.cos(turn) / math.gamma(1 + alpha)
    flight = ct.Langevin(0, ct.Levy(alpha, beta=beta))
    run = ct.first_passage(flight, (-1, 1), x0=0.3, t_max=100, dt=0.25, trials=2e5, seed=1)
    assert_within(run.mean, time)
    assert_within(run.probability("high"), special.betainc(down, up, 0.65))


@pytest.mark.filterwarnings("ignore:dt=.* is too coarse")
@pytest.mark.parametrize("hurst", [0.25, 0.4, 0.7])
def test_the_maximum_of_fractional_brownian_motion_does_not_depend_on_the_step(hurst):
    """Reflected at 0, the motion has the law of its maximum."""
    system = ct.Langevin(0, ct.Fractional(hurst), bounds=(0, math.inf))
    runs = [ct.simulate(system, 1, dt=1 / n, times=2, trials=10_000, seed=n) for n in (32, 512)]
    assert_agree(*(ct.Estimate(run.mean[-1], run.mean_error[-1]) for run in runs))


@pytest.mark.parametrize(
    "system",
    [
        ct.System(lambda v, s: 2 + s, v=THRESHOLD, s=ct.Fractional(0.3, 0.5)),
        ct.System(
            lambda v, s, k, p: 2 - 2 * s + k + p,
            v=THRESHOLD,
            s=ct.Fractional(0.3, 0.25),
            k=ct.Shot(30, 0.0),
            p=ct.PowerLaw(1, (0.1, 1), 0.01),
        ),
        ct.Network(lambda v, s: 2 + s, 3, v=THRESHOLD, s=ct.Fractional(0.3, 0.5)),
    ],
    ids=["alone", "with others", "network"],
)
def test_a_reset_takes_nothing_from_the_increment_of_fractional_noise(system):
    """Each firing takes 1 from the integral of the input. A new draw after it would add 15%."""
    assert_within(ct.crossings(system, 1, 100, dt=0.05, trials=300, seed=1).rate, 2)


@pytest.mark.parametrize(
    ("system", "level", "truth"),
    [
        # As many paths jump up over the level as the force takes down through it.
        (ct.Langevin(lambda x: -x, BURSTS), 1.5, 1.5 * GAMMA.pdf(1.5)),
        (ct.Langevin(lambda x: -x, ct.Telegraph((-1, 1), 1)), 0.5, 0.1875),
        (ct.System(lambda x: 1, x=ct.Variable(reset=0, reset_rate=2)), 0.5, 2 / math.e),
        (
            ct.System(lambda n, b, d: b - d, b=ct.Shot(3), d=ct.Shot(lambda n: n)),
            4,
            3 * stats.poisson(3).pmf(3),
        ),
    ],
    ids=["shot", "telegraph", "resetting", "molecules"],
)
def test_rates_of_crossing_need_no_rearm(system, level, truth):
    assert_within(ct.crossings(system, level, 200, seed=1).rate, truth)


def test_rices_rate_under_power_law_noise():
    noise = ct.PowerLaw(1, (0.3, 10), 1)
    f = np.geomspace(1e-6, 1e6, 2000)
    variance = integrate.trapezoid(f * noise.spectrum(f) / (1 + (2 * np.pi * f) ** 2), np.log(f))
    run = ct.crossings(ct.Langevin(lambda x: -x, noise), 0, 40, burn_in=5, seed=1)
    assert_within(run.rate, math.sqrt(1 / variance - 1) / (2 * math.pi))


def test_the_passage_of_a_power_law_noise_itself():
    narrow = ct.Langevin(0, ct.PowerLaw(1, (1, 1.0001), 1))
    run = ct.first_passage(narrow, 1, variable="eps", x0={"eps": 0}, t_max=1e4, seed=1)
    same = ct.Langevin(lambda x: -2 * math.pi * x, psi=math.sqrt(4 * math.pi))
    assert_within(run.mean, ct.mean_passage_time(same, 1, x0=0).value)


def rare(system):
    return ct.rare_passage(system, 0.5, x0=-1, tolerance=0.2, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "system",
    [
        double_well(ct.Telegraph((-0.2, 0.2), 1), 0.15),
        double_well(ct.Shot(1, 0.1, centered=True), 0.15),
        double_well(ct.Levy(1.8, 1e-5), 0.2),
        double_well(ct.Levy(1.5, 1e-5), 0.17),
        double_well(ct.Shot(1e-7, 2), 0.17),
    ],
    ids=["telegraph", "shot", "negligible Levy", "one jump of Levy", "one kick"],
)
def test_rare_escapes(system):
    assert_within(rare(system).mean, ct.mean_passage_time(system, 0.5, x0=-1).value)


@pytest.mark.slow
def test_a_memory_that_splitting_cannot_see_is_named():
    with pytest.warns(ct.AccuracyWarning, match="remembers its past"):
        assert rare(double_well(ct.Fractional(0.85, 0.25))).mean.error == math.inf
