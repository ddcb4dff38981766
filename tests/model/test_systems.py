import functools
import math
import pickle

import numpy as np
import pytest
from helpers import (
    A0,
    DOUBLE_WELL,
    GAUSSIAN,
    WIDE,
    Opaque,
    assert_agree,
    assert_within,
    paths_of,
    slow,
)

import ctlangevin as ct


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["rk4", "heun"])
def test_geometric_brownian_motion_has_the_stratonovich_mean(scheme):
    system = ct.System(lambda x, xi: -0.1 * x + x * xi, xi=ct.White(0.5))
    run = ct.simulate(system, 1, x0=1, trials=100_000, scheme=scheme, bins=WIDE, seed=1)
    mean = ct.Estimate(run.mean[-1], run.mean_error[-1])
    assert_within(mean, math.exp(-0.1 + 0.5**2 / 2))
    assert mean.value - math.exp(-0.1) > 20 * mean.error  # Ito's mean.


def test_model_b_written_out_gives_the_same_statistics():
    def rhs(x, eps, xi, eta, tau=0.5):
        return x - x**3 + eps, (-eps + eps * eta + xi) / tau

    written = ct.System(rhs, eta=ct.White(0.4), xi=ct.White(0.3))
    built_in = ct.Langevin(lambda x: x - x**3, ct.ModelB(alpha=0.4, beta=0.3, tau=0.5))
    options = {"x0": {"eps": 0.2}, "dt": 0.001, "scheme": "heun", "trials": 20_000, "bins": WIDE}
    ours = ct.simulate(written, 1, seed=1, **options)
    theirs = ct.simulate(built_in, 1, seed=2, record=["x", "eps"], **options)
    for name in ("x", "eps"):
        runs = ours[name], theirs[name]
        assert_agree(*(ct.Estimate(run.variance[-1], run.variance_error[-1]) for run in runs))
    exact = built_in.noise.moment_history(1, 1, x0=0.2)
    assert_within(ct.Estimate(ours["eps"].mean[-1], ours["eps"].mean_error[-1]), exact)


def test_correlated_white_noises_from_independent_ones():
    rho, white = 0.6, ct.White()
    system = ct.System(
        lambda x, y, a, b: (a, rho * a + math.sqrt(1 - rho**2) * b), a=white, b=white
    )
    run = ct.simulate(system, 1, trials=50_000, keep_paths=True, times=2, bins=WIDE, seed=1)
    covariance = np.cov(run["x"].paths[:, -1], run["y"].paths[:, -1])
    np.testing.assert_allclose(covariance, [[1, rho], [rho, 1]], atol=4.5 * math.sqrt(2 / 50_000))


def test_equipartition_in_a_damped_oscillator():
    temperature, damping, stiffness = 0.3, 0.5, 4
    system = ct.System(
        lambda x, v, xi: (v, -damping * v - stiffness * x + xi),
        xi=ct.White(math.sqrt(2 * damping * temperature)),
    )
    run = ct.simulate(system, 200, burn_in=30, trials=2000, seed=1)
    assert_within(run["v"].stationary_variance, temperature)
    assert_within(run["x"].stationary_variance, temperature / stiffness)


def test_one_noise_passed_twice_is_two_independent_signals():
    system = ct.System(lambda x, a, b: -x + a - b, a=GAUSSIAN, b=GAUSSIAN)
    assert_within(ct.simulate(system, 100, seed=1).stationary_variance, 2 / 12)


def test_langevin_is_a_special_case_of_system():
    special = ct.Langevin(lambda x: x - x**3, A0, psi=0.2, drive=np.sin)
    general = ct.System(
        lambda x, t, eps, xi: x - x**3 + eps + xi + np.sin(t), xi=ct.White(0.2), eps=A0
    )
    options = {"dt": 0.01, "trials": 9, "seed": 1}
    np.testing.assert_array_equal(*(paths_of(s, 2, **options) for s in (special, general)))


def test_arguments_of_every_kind():
    def rhs(t, x, /, v, k=9.0, *, push, mass=2.0):
        return np.array([v, (push - k * x + 0 * t) / mass])

    system = ct.System(functools.partial(rhs, k=2.0), push=1)
    assert system.variables == ("x", "v")
    assert ct.simulate(system, 1, trials=1).mean[-1] == pytest.approx((1 - math.cos(1)) / 2)


def test_times_beyond_all_reason_are_refused_or_with_a_given_step_all_there_are():
    system = ct.Langevin(lambda x: -x, psi=1)
    with pytest.raises(ValueError, match="lower times, or give dt"):
        ct.simulate(system, 0.5, times=10**9)
    assert ct.simulate(system, 0.5, times=10**9, dt=0.01).t.size == 51


def test_an_untraced_system_follows_the_same_noise():
    def rhs(x, v, t, eps, xi, pulse, sin=np.sin):
        return v + pulse, -v - sin(x) + x * xi + eps * t

    signals = {"eps": A0, "xi": ct.White(0.3), "pulse": ct.Pulse(1, 0.105, 0.3)}
    systems = (
        ct.System(rhs, **signals),
        slow(ct.System, functools.partial(rhs, sin=Opaque(math.sin)), **signals),
    )
    expected, found = (paths_of(s, 0.5, "v", trials=5, dt=0.01, seed=1) for s in systems)
    np.testing.assert_allclose(found, expected, atol=1e-13)


def test_systems_are_immutable_and_pickle_without_their_lambdas():
    assert pickle.loads(pickle.dumps(DOUBLE_WELL)) == DOUBLE_WELL
    assert ct.Langevin(DOUBLE_WELL.force, GAUSSIAN) != DOUBLE_WELL
    assert pickle.loads(pickle.dumps(slow(ct.Langevin, Opaque(math.sin)))).force(1) == math.sin(1)
    with pytest.raises(AttributeError, match="immutable"):
        DOUBLE_WELL.psi = 1


@pytest.mark.filterwarnings("ignore::ctlangevin.SlowPathWarning")
@pytest.mark.parametrize(
    ("rhs", "signals", "error", "words"),
    [
        (lambda x, eps: -x + eps, {}, ValueError, r"2 output.*\(x, eps\).*no signal"),
        (lambda x, eps: math.sin(x) + eps, {}, ValueError, r"2 output.*\(x, eps\)"),
        (lambda x: -x, {"eps": A0}, ValueError, "'eps' is not an argument"),
        (lambda x, v: (v, -x, x), {}, ValueError, "2 output.* returned 3"),
        (lambda x, xi: xi**2, {"xi": ct.White()}, ValueError, "'xi' must enter rhs linearly"),
        (lambda x, xi: abs(xi), {"xi": ct.White()}, ValueError, "'xi' must enter rhs linearly"),
        (lambda x, xi: math.tanh(xi), {"xi": ct.White()}, ValueError, "'xi' must enter"),
        (lambda x, xi: Opaque(np.tanh)(xi), {"xi": ct.White()}, ValueError, "'xi' must enter"),
        (lambda x, a, b: a * b, {"a": ct.White(), "b": ct.White()}, ValueError, "'a' and 'b'"),
        (lambda x, xi: xi, {"xi": ct.White}, TypeError, "signal xi must be"),
        (lambda x, t: t, {"t": 1}, ValueError, "cannot be named t"),
        (lambda t: t, {}, ValueError, "state variable"),
        (lambda *y: y, {}, TypeError, "name each"),
    ],
)
def test_a_wrong_system_is_named(rhs, signals, error, words):
    with pytest.raises(error, match=words):
        ct.System(rhs, **signals)
