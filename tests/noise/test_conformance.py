"""What holds for every noise. A new one needs a line in NOISES, and nothing more."""

import json
import math
import pickle

import numpy as np
import pytest
from helpers import assert_identical, assert_within
from scipy import integrate, stats

import ctlangevin as ct
from ctlangevin._noise.interface import Noise

NOISES = [
    ct.White(0.7),
    ct.ModelA0(q=0.5, tau=0.5, phi=0.5),
    ct.ModelA0(q=1.1, tau=0.5, phi=0.5),
    ct.ModelA(q=1.3, tau=0.5, phi=0.5),
    ct.ModelB(alpha=0.2, beta=0.5, tau=0.5),
    ct.OrnsteinUhlenbeck(tau=0.4, variance=2),
    ct.Telegraph((-1, 2), 1.5),
    ct.Telegraph((0, 0, 1), [[0, 1, 0], [2, 0, 1], [0.5, 3, 0]]),
    ct.Shot(2, stats.expon(scale=0.5), tau=0.5),
    ct.Shot(40, stats.uniform(-1, 3), tau=0.25, centered=True),
    ct.Shot(3, 0.5),
    ct.Levy(1.5, 0.5, beta=0.3),
    ct.Fractional(0.3),
    ct.Fractional(0.8, 0.5),
    ct.PowerLaw(1.2, (0.1, 5), 2),
]
COLORED = [noise for noise in NOISES if not noise._is_white]
every_noise = pytest.mark.parametrize("noise", NOISES, ids=repr)
every_colored_noise = pytest.mark.parametrize("noise", COLORED, ids=repr)


def well(noise):
    return ct.System(lambda x, eps: -x + eps, eps=noise)


def assert_mean(samples, truth):
    assert abs(samples.mean() - truth) <= 4.5 * samples.std() / math.sqrt(samples.size)


def test_every_public_noise_is_tried():
    public = [getattr(ct, name) for name in ct.__all__]
    noises = {kind for kind in public if isinstance(kind, type) and issubclass(kind, Noise)}
    assert noises == set(map(type, NOISES))


@every_noise
def test_a_noise_is_a_value_that_prints_pickles_and_describes_itself(noise):
    for copy in (pickle.loads(pickle.dumps(noise)), eval(repr(noise), vars(stats) | vars(ct))):
        assert (copy, hash(copy)) == (noise, hash(noise))
    assert pickle.loads(pickle.dumps(well(noise))) == well(noise)
    descriptions = [json.dumps(other._description(), allow_nan=False) for other in NOISES]
    assert descriptions.count(json.dumps(noise._description())) == 1
    assert json.loads(json.dumps(noise._description())) == noise._description()
    with pytest.raises(AttributeError):
        noise.tau = 1


@every_colored_noise
def test_paths_start_and_stay_in_the_stated_law(noise):
    traits, time = noise._traits, noise.correlation_time
    t, eps = noise.sample(time, trials=20_000, dt=time / 40, seed=1)
    assert traits.support[0] <= eps.min() <= eps.max() <= traits.support[1]
    deviations = eps - noise.mean
    for at in (0, 10, -1):
        assert_mean(deviations[:, at], 0)
        assert_mean(deviations[:, at] ** 2, noise.variance)
        assert_mean(deviations[:, 0] * deviations[:, at], noise.autocorrelation(t[at]))
    assert 0.5 < traits.scale / math.sqrt(noise.variance) < 2
    assert traits.rate * time >= 0.3
    assert traits.memory / time >= 0.5


@every_colored_noise
def test_the_distribution_is_that_of_the_paths(noise):
    eps = noise.sample(1, trials=4000, dt=0.02, seed=2)[1][:, -1]
    try:
        law = noise.distribution
    except ct.NotApplicableError as refusal:
        assert repr(noise) in str(refusal)  # noqa: PT017
        return
    assert (law.mean(), law.var()) == pytest.approx((noise.mean, noise.variance))
    for level in law.ppf([0.1, 0.4, 0.8]):
        assert abs((eps <= level).mean() - law.cdf(level)) < 4.5 * 0.5 / math.sqrt(eps.size)


@every_colored_noise
def test_the_area_is_that_under_the_autocorrelation_and_can_be_set(noise):
    lags = np.append(0, np.geomspace(1e-4, 1e3, 1000))
    assert integrate.simpson(noise.autocorrelation(lags), x=lags) == pytest.approx(noise.area, 1e-4)
    other = noise.with_area(0.12)
    assert type(other) is type(noise)
    np.testing.assert_allclose(
        other.autocorrelation([0, -0.3, 1]), noise.autocorrelation([0, 0.3, 1]) * 0.12 / noise.area
    )


@every_colored_noise
def test_a_well_filters_the_stated_autocorrelation(noise):
    exact = integrate.quad(lambda s: math.exp(-s) * noise.autocorrelation(s), 0, 50)[0]
    run = ct.simulate(well(noise), 40, burn_in=10, trials=1000, dt=0.02, scheme="rk4", seed=1)
    assert abs(run.stationary_variance.value - exact) < 4.5 * run.stationary_variance.error
    assert abs(run.stationary_mean.value - noise.mean) < 4.5 * run.stationary_mean.error


@every_noise
@pytest.mark.filterwarnings("ignore:with the heavy tails of Levy")
def test_a_linear_response_is_the_same_under_any_noise(noise):
    # The drive is strong, so that the phase stands out from the largest jumps of a heavy tail.
    system = ct.System(lambda x, eps, t: 50 * np.cos(2 * t) - x + eps, eps=noise)
    found = ct.response(system, 1 / math.pi, 40, trials=300, seed=1)
    assert_within(found.amplitude, 50 * 5**-0.5)
    assert_within(found.phase, math.atan(2))


@every_colored_noise
def test_a_given_start_is_kept(noise):
    start = noise.sample(0.1, dt=0.01, seed=1)[1][0, -1]
    options = {"record": "eps", "keep_paths": True, "trials": 200, "dt": 1e-4, "seed": 1}
    paths = ct.simulate(well(noise), 1e-3, x0={"eps": start}, **options).paths
    assert (paths[:, 0] == start).all()
    assert np.median(np.abs(paths[:, -1] - start)) < 0.2 * noise._traits.scale


@every_noise
@pytest.mark.filterwarnings("ignore::ctlangevin.AccuracyWarning")
def test_a_trial_depends_on_its_seed_and_number_alone(noise):
    def run(trials, threads):
        options = {"keep_paths": True, "dt": 0.02, "seed": 3, "bins": np.linspace(-9, 9, 10)}
        return ct.simulate(well(noise), 10, trials=trials, threads=threads, **options).paths

    many = run(150, 2)
    assert_identical(run(150, 1), many)
    assert_identical(run(3, 1), many[:3])
    assert len(np.unique(many[:, -1])) > 100


@every_noise
@pytest.mark.filterwarnings("ignore::ctlangevin.AccuracyWarning")
def test_units_of_a_network_have_their_own_noise_unless_it_is_shared(noise):
    network = ct.Network(lambda x, y, a, b: (a - x, b - y), 70, a=noise, b=ct.Shared(noise))
    spreads = {name: eval(f"lambda {name}: ({name} - {name}[0]) ** 2") for name in "xy"}
    run = ct.simulate(network, 4, record=spreads, trials=3, dt=0.02, seed=1)
    assert run["x"].mean[-1] > 1e-3
    assert run["y"].mean[-1] < 1e-12


@every_colored_noise
@pytest.mark.parametrize("method", ["fokker-planck", "matched"])
def test_the_theory_is_right_or_refuses_by_name(noise, method):
    system = ct.Langevin(lambda x: -x, noise)
    try:
        if method == "matched":
            variance = ct.solve_moments(system, [0, 40], method=method).variance[-1]
        else:
            variance = ct.stationary_density(system, method).variance
    except ct.NotApplicableError as refusal:
        assert type(noise).__name__ in str(refusal)  # noqa: PT017
        return
    exact = integrate.quad(lambda s: math.exp(-s) * noise.autocorrelation(s), 0, 50)[0]
    assert variance == pytest.approx(exact, rel=0.005)
