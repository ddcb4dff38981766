"""Telegraph and Ornstein-Uhlenbeck noise go wherever a colored noise does."""

import math

import numpy as np
import pytest
from helpers import GAUSSIAN
from scipy import integrate, special, stats

import ctlangevin as ct

EVEN = ct.Telegraph((-1, 1), 1)
UNEVEN = ct.Telegraph((0, 3), [[0, 0.7], [2.1, 0]])
CYCLIC = ct.Telegraph((-1, 0.2, 3), [[0, 1, 0], [0, 0, 2], [0.5, 0, 0]])


def relaxing(noise, **options):
    return ct.Langevin(lambda x: -x, noise, **options)


@pytest.mark.parametrize(
    ("system", "law"),
    [
        (relaxing(EVEN), stats.uniform(-1, 2)),
        (relaxing(UNEVEN), stats.beta(0.7, 2.1, scale=3)),
        (relaxing(ct.Telegraph((4, 5), 0.2)), stats.beta(0.2, 0.2, loc=4)),
        (ct.System(lambda x, e: x * (e - np.log(x)), e=EVEN), stats.loguniform(1 / math.e, math.e)),
    ],
)
def test_the_stationary_laws_of_telegraph_noise(system, law):
    density = ct.stationary_density(system, "fokker-planck", bins=30, centre=law.mean())
    widths = np.diff(density.edges)
    assert np.abs(density.p * widths - np.diff(law.cdf(density.edges))).sum() < 2e-3
    assert (density.mean, density.variance) == pytest.approx(law.stats(), rel=1e-4, abs=1e-9)


def test_a_chain_that_is_not_reversible():
    density = ct.stationary_density(relaxing(CYCLIC), "fokker-planck")
    values, weights = np.array([-1, 0.2, 3]), np.array([2, 1, 4]) / 7
    generator = np.array([[-1, 1, 0], [0, -2, 2], [0.5, 0, -0.5]])
    square = weights * values @ np.linalg.solve(np.eye(3) - generator, values)
    assert density.mean == pytest.approx(weights @ values)
    assert density.variance + density.mean**2 == pytest.approx(square, rel=1e-5)


def test_passages_and_transport_under_telegraph_noise():
    wells = ct.Langevin(lambda x: x - x**3, ct.Telegraph((-0.6, 0.6), 1), psi=0.5)
    assert ct.mean_passage_time(wells, 0, x0=-1).value == pytest.approx(7.89159, rel=1e-5)
    free = ct.Langevin(0, EVEN)
    assert ct.mean_passage_time(free, (-1, 1), x0=0).value == pytest.approx(2, rel=1e-5)
    assert ct.exit_probability(free, (0, 3), x0=1).value == pytest.approx(1.5 / 4, rel=1e-5)
    assert ct.mean_passage_time(relaxing(EVEN), 1.01, x0=0).value == math.inf
    # The mean of the noise beats a force that points away.
    assert 4 < ct.mean_passage_time(ct.Langevin(-0.5, UNEVEN), 1, x0=0).value < 10
    found = ct.transport(ct.Langevin(0, UNEVEN, period=1))
    expected = 0.75, 27 / 16 / 2.8
    assert (found.velocity.value, found.diffusion.value) == pytest.approx(expected, rel=1e-5)


def test_the_telegraph_equation_has_point_masses_at_its_fronts():
    def kac(x):
        root = math.sqrt(1 - x * x)
        return (special.i0(root) + special.i1(root) / root) / (2 * math.e)

    found = ct.solve_density(ct.Langevin(0, EVEN), 1, bins=[0, 0.5, 0.99, 1.01])
    expected = np.diff([integrate.quad(kac, 0, x)[0] for x in (0, 0.5, 0.99, 1)])
    expected[-1] += 1 / (2 * math.e)
    np.testing.assert_allclose(found.p[0] * np.diff(found.edges), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("noise", "mean", "variance", "rate"),
    [
        (UNEVEN, 0.75, 27 / 16, 2.8),
        (ct.Shot(3, stats.expon(scale=0.5), tau=0.25), 1.5, 3, 4),
        (ct.OrnsteinUhlenbeck(tau=0.25, variance=3), 0, 3, 4),
    ],
    ids=["telegraph", "shot", "OU"],
)
def test_the_moments_in_time_under_a_linear_force(noise, mean, variance, rate):
    t, system = np.array([0.3, 1, 5]), relaxing(noise, psi=0.3)
    crossed = (np.exp(-2 * t) - np.exp(-(1 + rate) * t)) / (rate - 1)
    spread = variance / (1 + rate) * (-np.expm1(-2 * t) - 2 * crossed) - 0.045 * np.expm1(-2 * t)
    results = [ct.solve_moments(system, t, method="matched")]
    if noise is UNEVEN:
        results.append(ct.solve_density(system, t))
    for found in results:
        np.testing.assert_allclose(found.mean, -mean * np.expm1(-t), 1e-3, 1e-9)
        np.testing.assert_allclose(found.variance, spread, 1e-3)


@pytest.mark.parametrize("method", ["moment", "fi1", "ucna", "fi2", "fokker-planck"])
def test_ornstein_uhlenbeck_noise_is_model_a_with_q_1(method):
    first, second = (
        ct.stationary_density(ct.Langevin(lambda x: x - x**3, noise), method)
        for noise in (GAUSSIAN, ct.OrnsteinUhlenbeck(tau=GAUSSIAN.tau, variance=GAUSSIAN.variance))
    )
    assert first.distance(second) < 1e-6


@pytest.mark.parametrize(
    ("system", "method"),
    [
        (relaxing(UNEVEN), "moment"),
        (relaxing(UNEVEN), "ucna"),
        (ct.System(lambda x, e: e - x, e=UNEVEN), "ucna"),
    ],
)
def test_the_approximations_keep_the_mean_of_the_noise(system, method):
    density, equation = ct.stationary_density(system, method), ct.effective_equation(system, method)
    assert (density.mean, density.variance) == pytest.approx((0.75, 27 / 16 / 3.8))
    assert equation.force(0.75) + equation.drive(0.75, 0) == pytest.approx(0, abs=1e-12)


def test_refusals():
    with pytest.raises(ct.NotApplicableError, match="one correlation time, which Telegraph"):
        ct.solve_moments(relaxing(CYCLIC), 1, method="matched")
    with pytest.raises(ct.NotApplicableError, match="'fi2' is not derived for Telegraph"):
        ct.stationary_density(relaxing(EVEN), "fi2")
    with pytest.raises(ct.NotApplicableError, match='cannot set "eps"'):
        ct.solve_moments(relaxing(EVEN), 1, method="matched", x0={"eps": 1})
    with pytest.raises(ct.NotApplicableError, match="too weak to cross"):
        ct.stationary_density(ct.Langevin(lambda x: 4 * (x - x**3), EVEN), "fokker-planck")


@pytest.mark.slow
def test_a_telegraph_noise_of_many_states():
    values, rates = np.linspace(-1, 1, 200), 500 * (np.eye(200, k=1) + np.eye(200, k=-1))
    system = ct.Langevin(lambda x: -x, ct.Telegraph(values, rates), psi=0.5)
    # The transform of the autocorrelation at the force's rate, and the white noise's part.
    resolvent = np.eye(200) + np.diag(rates.sum(axis=1)) - rates
    exact = values @ np.linalg.solve(resolvent, values) / 200 + 0.125
    assert ct.stationary_density(system, "fokker-planck").variance == pytest.approx(exact, rel=1e-3)


def test_too_many_states_are_refused_at_once(monkeypatch):
    monkeypatch.setattr("ctlangevin._limits.available_memory", lambda: 2**27)
    system = ct.Langevin(lambda x: -x, ct.Telegraph(np.linspace(-1, 1, 200), 1), psi=0.5)
    with pytest.raises(ValueError, match=r"200 states would take.*use simulate"):
        ct.stationary_density(system, "fokker-planck")
