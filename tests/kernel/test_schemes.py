import math

import numpy as np
import pytest
from helpers import WIDE, assert_within, normals_of, paths_of
from reference import REFERENCE, system_of
from scipy import integrate

import ctlangevin as ct


def rk4(rates, jump, t, y, dt):
    k1 = rates(t, y, 0)
    k2 = rates(t + dt / 2, y + dt / 2 * k1, 0)
    jumped = y + jump(y + dt / 2 * k1)
    k3 = rates(t + dt / 2, jumped + dt / 2 * k2, 0)
    k4 = rates(t + dt, jumped + dt * k3, 0)
    return jumped + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def heun(rates, jump, t, y, dt):
    k1 = rates(t, y, 1)
    return y + dt / 2 * (k1 + rates(t + dt, y + dt * k1, 1))


def noise_rate(noise, eps, white):
    if isinstance(noise, ct.ModelB):
        return (-eps + noise.beta * white[0] + noise.alpha * eps * white[1]) / noise.tau
    if isinstance(noise, ct.ModelA):
        return (-eps / noise.r_q + noise.phi * white[0]) / noise.tau
    softening = 1 + (noise.q - 1) * noise.tau / noise.phi**2 * eps**2
    return (-eps / softening + noise.phi * white[0]) / noise.tau


def numpy_step(scheme, force, noise, psi, t, y, white, dt, next_eps):
    is_bounded = isinstance(noise, ct.ModelA0) and noise.q < 1
    # A bounded noise takes a step of its own, which the scheme sees as one increment.
    straight = (next_eps - y[1]) / dt if is_bounded else None

    def rates(t, y, noisy):
        x, eps = y
        eps_rate = noisy * straight if is_bounded else noise_rate(noise, eps, noisy * white)
        return np.array([force(x) + eps + noisy * psi * white[-1] + 0.3 * np.sin(2 * t), eps_rate])

    return scheme(rates, lambda y: dt * (rates(t, y, 1) - rates(t, y, 0)), t, y, dt)


# Under RK4, model B and q < 2/3 have steps of their own, whose order is tested against the solver.
NOISES = [ct.ModelA0(q=q, tau=0.5, phi=0.5) for q in (0.8, 1, 1.5)]
NOISES += [ct.ModelA(q=1.3, tau=0.5, phi=0.5)]
HEUN_ONLY = [ct.ModelA0(q=0, tau=0.5, phi=0.5), ct.ModelB(alpha=0.4, beta=0.5, tau=0.5)]


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("psi", [0, 0.2])
@pytest.mark.parametrize(
    "force", [lambda x: 0.1 + x - x**2 / 3 - x**3, lambda x: np.sin(x) - x**5], ids=["fused", "any"]
)
@pytest.mark.parametrize(
    ("scheme", "noise"),
    [(rk4, noise) for noise in NOISES] + [(heun, noise) for noise in NOISES + HEUN_ONLY],
    ids=lambda value: getattr(value, "__name__", None) or repr(value),
)
def test_each_scheme_is_its_numpy_version(scheme, psi, force, noise):
    system = ct.Langevin(force, noise, psi=psi, drive=lambda t: 0.3 * np.sin(2 * t))
    dt, steps, trials = 0.01, 50, 75
    options = {"dt": dt, "trials": trials, "seed": 5, "scheme": scheme.__name__, "x0": 0.3}
    found = np.array([paths_of(system, steps * dt, name, **options) for name in ("x", "eps")])
    white = normals_of(system, steps, trials, seed=5) / math.sqrt(dt)
    y = found[:, :, 0]
    for n in range(steps):
        y = numpy_step(scheme, force, noise, psi, n * dt, y, white[:, :, n], dt, found[1, :, n + 1])
        np.testing.assert_allclose(found[:, :, n + 1], y, rtol=1e-12, atol=1e-12)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("q", [0.7, 0.9])
def test_a_bounded_noise_converges_to_its_equation_along_its_own_brownian_path(q):
    noise = ct.ModelA0(q=q, tau=0.5, phi=0.5)
    system, trials, errors = ct.Langevin(0, noise), 100, []
    for steps in (25, 100):
        dt = 0.5 / steps
        found = paths_of(system, 0.5, "eps", x0={"eps": 0.3}, dt=dt, trials=trials, seed=5)
        eps = found[:, 0]
        for white in np.moveaxis(normals_of(system, steps, trials, seed=5), 2, 0) / math.sqrt(dt):
            eps = integrate.solve_ivp(
                lambda _, eps, white=white: noise_rate(noise, eps, white), (0, dt), eps, rtol=1e-8
            ).y[:, -1]
        errors.append(np.median(np.abs(found[:, -1] - eps)))
    # It is of first order. A kick that is off by 1% would leave a gap that no step closes.
    assert errors[1] < errors[0] / 2.5


@pytest.mark.parametrize(("scheme", "order"), [("rk4", 4), ("heun", 2)])
@pytest.mark.parametrize("noise", [None, ct.ModelA(q=1, tau=2, phi=0)], ids=["any", "fused"])
def test_order_of_convergence_without_noise(scheme, order, noise):
    system = ct.Langevin(lambda x: x - x**3, noise)
    exact = (1 + (0.2**-2 - 1) * math.exp(-4)) ** -0.5
    errors = [
        paths_of(system, 2, dt=dt, scheme=scheme, x0=0.2, trials=1)[0, -1] - exact
        for dt in (0.04, 0.02, 0.01)
    ]
    np.testing.assert_allclose(-np.diff(np.log2(np.abs(errors))), order, atol=0.1)


@pytest.mark.parametrize("q", [0, 0.5, 0.8, 0.99])
@pytest.mark.filterwarnings("ignore:dt=0.05 is too coarse")
def test_bounded_noise_never_leaves_its_support(q):
    noise = ct.ModelA0(q=q, tau=0.5, phi=0.5)
    cutoff = 0.5 / math.sqrt((1 - q) * 0.5)
    for dt in (0.01, 0.05):
        assert np.abs(noise.sample(5000 * dt, trials=1000, dt=dt, seed=1)[1]).max() < cutoff
    hard_by = {"eps": cutoff * (1 - 1e-15)}
    eps = paths_of(ct.Langevin(0, noise), 1, "eps", x0=hard_by, dt=0.01, trials=100, seed=1)
    assert np.abs(eps).max() < cutoff


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "allowed"), list(zip(REFERENCE["linear_variance"][:2], [0.01, 0.005], strict=True))
)
def test_bias_of_the_cutoff_step(case, allowed):
    run = ct.simulate(system_of(case), 1000, burn_in=10, trials=8000, dt=0.01, bins=WIDE, seed=1)
    assert 4.5 * run.stationary_variance.error < 0.6 * allowed * case["variance"]
    assert run.stationary_variance.value == pytest.approx(case["variance"], rel=allowed)


def test_results_are_continuous_through_q_equal_to_one():
    def run(q):
        system = ct.Langevin(lambda x: -x, ct.ModelA0(q=q, tau=0.5, phi=0.5))
        return ct.simulate(system, 100, bins=WIDE, dt=0.02, seed=1).stationary_variance

    gaussian = run(1)
    assert_within(gaussian, 1 / 12)
    for q in (1 - 1e-6, 1 - 1e-16, 1 + 3e-16, 1 + 1e-6):
        assert run(q).value == pytest.approx(gaussian.value, rel=1e-4)


def test_a_hand_written_bounded_noise_keeps_to_its_cut_off():
    def rhs(eps, eta):
        return (-eps / (1 - eps**2) + 0.5 * eta) / 0.5  # q = 0.5, with its cut-off at 1.

    run = ct.simulate(ct.System(rhs, eta=ct.White()), 20, keep_paths=True, bins=WIDE, seed=1)
    assert np.abs(run.paths).max() < 1
    assert_within(run.stationary_variance, ct.ModelA0(q=0.5, tau=0.5, phi=0.5).variance, bias=0.01)
