"""Levy noise, shot noise and resetting, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special, stats

import ctlangevin as ct

INF = math.inf
EXPONENTIAL = ct.Shot(2, stats.expon(scale=0.5))
COIN = stats.rv_discrete(values=([-1, 1], [0.5, 0.5]))()


def solved(system, **options):
    return ct.stationary_density(system, "fokker-planck", **options)


def relaxing(noise, **options):
    return ct.Langevin(lambda x: -x, noise, **options)


def reset(rhs, rate, place=0, noise=None, **limits):
    x = ct.Variable(reset=place, reset_rate=rate, **limits)
    return ct.System(rhs, x=x, a=noise or ct.White())


def assert_law(system, cdf):
    density = solved(system, bins=40)
    widths = np.diff(density.edges)
    distance = np.abs(density.p * widths - np.diff(cdf(density.edges))).sum()
    assert distance < density.error @ widths + 1e-4 < 3e-3


@pytest.mark.parametrize(
    ("system", "law"),
    [
        (relaxing(EXPONENTIAL), stats.gamma(2, scale=0.5)),
        (relaxing(ct.Shot(0.2, stats.expon())), stats.gamma(0.2)),
        (relaxing(ct.Levy(1.5)), stats.levy_stable(1.5, 0, scale=1.5 ** (-1 / 1.5))),
        (relaxing(ct.Levy(1.3, beta=-0.7)), stats.levy_stable(1.3, -0.7, scale=1.3 ** (-1 / 1.3))),
        (relaxing(ct.Levy(1, 2, beta=0.5)), stats.levy_stable(1, 0.5, loc=2 / math.pi, scale=2)),
        (relaxing(ct.Levy(0.5, beta=1)), stats.levy(scale=4)),
        (relaxing(ct.Levy(2)), stats.norm()),
        (ct.System(lambda y, a: 1e6 * (5 - y) - 3 * a, a=ct.Levy(1)), stats.cauchy(5, 3e-6)),
        (ct.Langevin(0, ct.Levy(1.5), bounds=(0, 1)), stats.beta(0.75, 0.75)),
        (
            ct.Langevin(lambda x: -np.sin(x), ct.Levy(1), period=2 * math.pi),
            stats.wrapcauchy(2**0.5 - 1),
        ),
        (reset(lambda x, a: a, 2, 3), stats.laplace(3, 0.5)),
        (reset(lambda x, a: a, 2, bounds=(0, INF)), stats.expon(scale=0.5)),
        (reset(lambda x, a: 3 + 0 * a, 2), stats.expon(scale=1.5)),
        (reset(lambda x, a: x + 0 * a, 2.2, 1), stats.pareto(2.2)),
        (reset(lambda x, a: x * a, 4.5, 1), stats.loglaplace(3)),
    ],
)
def test_stationary_laws(system, law):
    assert_law(system, law.cdf)


@pytest.mark.parametrize(
    ("system", "mean", "variance"),
    [
        (ct.Langevin(lambda x: -(x**3), ct.Levy(1, 0.5)), 0, 0.5 ** (2 / 3)),
        (relaxing(ct.Levy(1.2, beta=1)), 0, INF),
        (relaxing(ct.Levy(1)), math.nan, INF),
        (relaxing(ct.Shot(0.3)), 0.3, 0.15),
        (relaxing(ct.Shot(1e4, 0.01, centered=True)), 0, 0.5),
        (relaxing(ct.Shot(1, stats.norm()), psi=1), 0, 1),
        (relaxing(ct.Shot(1, stats.pareto(2.3))), 2.3 / 1.3, 2.3 / 0.6),
        (relaxing(ct.Shot(1, stats.geom(0.3))), 1 / 0.3, 1.7 / 0.18),
        (ct.Langevin(-1, ct.Shot(0.5, stats.expon()), bounds=(0, INF)), 1, 3),
        (reset(lambda x, a: x * a, 2.42, 1), 2.42 / 1.92, 2.42 / 0.42 - (2.42 / 1.92) ** 2),
        (reset(lambda x, a: x + a, 1.5), 0, INF),
        (reset(lambda x, a: a, 1, noise=ct.Levy(1.5)), 0, INF),
        (reset(lambda x, a: a, 0.5, noise=EXPONENTIAL), 2, 6),
    ],
)
def test_moments(system, mean, variance):
    density = solved(system)
    np.testing.assert_allclose([density.mean, density.variance], [mean, variance], 1e-3, 1e-3)


def test_nonlinear_forces():
    assert solved(ct.Langevin(lambda x: -x - x * x, EXPONENTIAL)).mean == pytest.approx(
        0.535797, 1e-4
    )
    density = solved(ct.Langevin(lambda x: -(x**3), ct.Levy(1, 0.5)), bins=[-1, 1, 100, 200, 400])
    assert 2 * density.p[0] == pytest.approx(0.865440, rel=1e-4)
    assert density.p[2] / density.p[3] == pytest.approx(2**4, rel=5e-3)


@pytest.mark.parametrize(
    ("system", "x0", "level", "truth"),
    [
        (ct.Langevin(0, ct.Levy(1.2, 0.8)), 0.3, (-1, 1), 1.12102),
        (ct.Langevin(0, ct.Levy(0.4)), 0, (-1, 1), 1 / special.gamma(1.4)),
        (ct.Langevin(0, ct.Levy(0.5, beta=1)), 0, 1, (2 / math.pi) ** 0.5),
        (ct.Langevin(1, ct.Levy(1.7, beta=-1)), 0, 2, 2),
        (ct.Langevin(0, EXPONENTIAL), 0, 3, 3.5),
        (ct.Langevin(0, ct.Shot(2)), 0, 3, 1.5),
        (ct.Langevin(0, ct.Shot(2, COIN)), 3, (0, 10), 10.5),
        (ct.Langevin(-2, EXPONENTIAL), 3, 0, 3),
        (reset(lambda x, a: a, 2), 0, 1, 3.19453),
        (reset(lambda x, a: a, 2), 0, 12, math.expm1(24) / 2),
        (reset(lambda x, a: a, 2, 5), 0, 1, -math.expm1(-2) / 2),
        (reset(lambda x, a: 1 + 0 * a, 2), 0, 1, math.expm1(2) / 2),
        (reset(lambda x, a: x * a, 2, 1), 1, math.e, 3.19453),
        (reset(lambda x, a: x + 0 * a, 2, -1), 0.5, 1, INF),
        (ct.Langevin(0, ct.Levy(1.5)), 0, 1, INF),
        (ct.Langevin(1, ct.Levy(0.8)), 0, 1, INF),
        (ct.Langevin(-0.9, EXPONENTIAL), 3, 0, INF),
        (ct.Langevin(0, ct.Shot(2, centered=True)), 0, 3, INF),
        (relaxing(EXPONENTIAL), 1, -0.1, INF),
        (ct.Langevin(lambda x: x - x**3, EXPONENTIAL), -0.2, -0.5, INF),
    ],
)
def test_mean_times(system, x0, level, truth):
    assert ct.mean_passage_time(system, level, x0=x0).value == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize(
    ("system", "x0", "level", "truth"),
    [
        (ct.Langevin(0, ct.Levy(1.2, 0.8)), 0.3, (-1, 1), 0.609477),
        (ct.Langevin(-1, ct.Shot(0.5, stats.expon())), 0, (-INF, 2), 0.5 / math.e),
        (ct.Langevin(0, ct.Shot(2, COIN)), 3, (0, 10), 0.3),
        (ct.Langevin(-1, ct.Levy(0.8)), 0, (-INF, 2), 1),
        (relaxing(ct.Shot(2, -1)), 0, (-5, 1), 0),
        (reset(lambda x, a: a, 2), 0, (-1, 0.5), math.sinh(2) / (math.sinh(2) + math.sinh(1))),
        (reset(lambda x, a: a - 5, 2), 0, (-INF, 0.5), 1),
        (reset(lambda x, a: x + 0 * a, 2, -1), 0.5, (-INF, 1), 0.25),
    ],
)
def test_chances(system, x0, level, truth):
    assert ct.exit_probability(system, level, x0=x0).value == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (ct.System(lambda x, a: -x + x * a, a=ct.Levy(1.5)), r"Levy\(.*only as an additive noise"),
        (ct.System(lambda x, a: a - x, a=ct.Shot(lambda x: 1 + x * x)), "needs a constant rate"),
        (
            ct.System(lambda x, a, e: a + e - x, a=ct.Levy(1), e=ct.ModelA(q=1, tau=1, phi=1)),
            "Levy",
        ),
        (reset(lambda x, a: a, lambda x: 1 + x * x), "the reset_rate of x is a function"),
        (reset(lambda x, a: a, 1, lambda x: {"x": x / 2}), "the reset of x is a function"),
        (reset(lambda x, a: a, 1, noise=ct.ModelA(q=1, tau=1, phi=1)), "has a reset_rate"),
        (relaxing(ct.Shot(1, tau=0.5)), "cannot take Shot"),
        (relaxing(ct.Fractional(0.7)), "cannot take Fractional"),
        (relaxing(ct.PowerLaw(1, (0.1, 10), 1)), "cannot take PowerLaw"),
        (ct.Langevin(lambda x: 1 / x - x, ct.Levy(1.5)), "a jump can take x past 0"),
    ],
)
def test_what_the_solver_cannot_take_is_named(system, words):
    with pytest.raises(ct.NotApplicableError, match=words):
        solved(system, centre=1)
    with pytest.raises(ct.NotApplicableError, match=words):
        ct.mean_passage_time(system, 2, x0=1)


@pytest.mark.parametrize("noise", [ct.Levy(1.5), EXPONENTIAL, ct.Fractional(0.3)], ids=str)
def test_no_other_method_takes_such_a_noise_for_zero(noise):
    system = relaxing(noise, psi=1)
    for call in (
        lambda: ct.stationary_density(system),
        lambda: ct.effective_equation(system, "ucna"),
        lambda: ct.solve_density(system, 1),
        lambda: ct.solve_moments(system, 1, method="matched"),
        lambda: ct.transport(ct.Langevin(1, noise, psi=1, period=1)),
    ):
        with pytest.raises(ct.NotApplicableError, match=type(noise).__name__):
            call()


@pytest.mark.parametrize(
    "system",
    [
        ct.Langevin(lambda x: -np.tanh(x), ct.Levy(0.9)),
        ct.Langevin(-0.9, EXPONENTIAL, bounds=(0, INF)),
        ct.Langevin(0, EXPONENTIAL),
        reset(lambda x, a: x * x + a, 1),
        ct.Langevin(lambda x: -x - x * x, ct.Levy(1.5)),
    ],
)
def test_a_force_that_does_not_confine_the_jumps(system):
    with pytest.raises(ct.NotApplicableError, match="does not confine"):
        solved(system)


@pytest.mark.parametrize("rate", [1, 3])
def test_resetting_with_no_noise(rate):
    system = ct.System(lambda x: -x, x=ct.Variable(reset=1, reset_rate=rate))
    density = ct.stationary_density(system, "fokker-planck", bins=np.linspace(0, 1, 11))
    assert density.p == pytest.approx(10 * np.diff(density.edges**rate), abs=2e-3)
