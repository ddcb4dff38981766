import math

import numpy as np
import pytest
from helpers import A0, DOUBLE_WELL, GAUSSIAN, Opaque, assert_agree, assert_within, paths_of, slow
from reference import REFERENCE, system_of
from scipy import special

import ctlangevin as ct


def assert_within_one_percent(estimate, truth):
    assert estimate.error < 0.0023 * truth
    assert estimate.value == pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize(
    ("intensity", "level", "truth"),
    [(0.125, 0, 18.4262), (0.125, 1, 41.0343), (0.25, 0, 5.74344), (0.25, 1, 14.2777)],
)
@pytest.mark.slow
def test_white_noise_escape(intensity, level, truth):
    system = ct.Langevin(DOUBLE_WELL.force, psi=math.sqrt(2 * intensity))
    result = ct.first_passage(system, level, x0=-1, t_max=1e4, trials=250_000, dt=0.01, seed=1)
    assert_within_one_percent(result.mean, truth)


@pytest.mark.parametrize("case", REFERENCE["passage"], ids=lambda case: case["noise"]["q"])
@pytest.mark.slow
def test_colored_noise_escape(case):
    trials = 250_000 if case["noise"]["q"] == 1 else 500_000
    result = ct.first_passage(system_of(case), 0, x0=-1, t_max=1e7, trials=trials, dt=0.01, seed=1)
    assert_within_one_percent(result.mean, case["mean_time"])


def test_leaving_an_interval():
    result = ct.first_passage(ct.Langevin(0, psi=1), (-1, 2), t_max=100, trials=100_000, seed=1)
    assert_within(result.mean, 2, bias=0.001)


def test_survival_and_quantiles_of_brownian_motion():
    result = ct.first_passage(ct.Langevin(0, psi=1), -1, t_max=10, trials=50_000, dt=0.01, seed=1)
    t = np.array([0.3, 1, 10])
    exact = special.erf(1 / np.sqrt(2 * t))
    np.testing.assert_allclose(result.survival(t), exact, atol=4.5 * 0.5 / math.sqrt(50_000))
    median = 1 / (2 * special.erfinv(0.5) ** 2)
    assert_within(result.quantile(0.5), median)
    density = math.exp(-1 / (2 * median)) / math.sqrt(2 * math.pi * median**3)
    assert result.quantile(0.5).error == pytest.approx(0.5 / math.sqrt(50_000) / density, rel=0.25)


def test_the_bridge_follows_multiplicative_noise():
    # ln x is Brownian motion with drift 1.
    def rhs(x, xi, one=np.ones_like):
        return one(x) * x + x * xi

    def passage(system, trials):
        return ct.first_passage(system, math.e, x0=1, t_max=100, trials=trials, dt=0.01, seed=1)

    traced = ct.System(rhs, xi=ct.White(0.8))
    assert_within(passage(traced, 100_000).mean, 1, bias=0.003)
    untraced = slow(ct.System, lambda x, xi: Opaque(np.positive)(x) * (1 + xi), xi=ct.White(0.8))
    # Its bridge lacks the slope of the noise's factor. With no bridge, half would miss their step.
    gaps = passage(untraced, 100).times - passage(traced, 100).times
    assert np.mean(abs(gaps) < 0.002) > 0.85


def test_watching_the_noise_itself():
    options = {"t_max": 1000, "trials": 40_000}
    as_noise = ct.first_passage(
        ct.Langevin(0, GAUSSIAN), 0.5, variable="eps", x0={"eps": 0}, seed=1, **options
    )
    as_variable = ct.first_passage(ct.Langevin(lambda x: -2 * x, psi=1), 0.5, seed=2, **options)
    assert_agree(as_noise.mean, as_variable.mean)


def test_times_are_the_crossings_of_simulates_paths_under_a_periodic_drive():
    system = ct.Langevin(DOUBLE_WELL.force, A0, drive=lambda t: 0.3 * np.sin(t))
    options = {"x0": -1, "trials": 300, "dt": 0.01, "seed": 3}
    paths = paths_of(system, 20, **options)
    expected = np.full(300, np.inf)
    for trial in np.flatnonzero((paths >= 0).any(axis=1)):
        step = np.argmax(paths[trial] >= 0)
        before, after = paths[trial, step - 1 : step + 1]
        expected[trial] = 0.01 * (step - after / (after - before))
    result = ct.first_passage(system, 0, t_max=20, **options)
    assert 50 < result.arrived < 280
    # The path bends within a step, so a trial may also cross and turn back between two.
    assert (result.times <= expected + 0.005).all()
    assert np.isclose(result.times, expected, rtol=0, atol=0.001).mean() > 0.95


def test_a_time_depends_on_the_seed_and_its_trial_alone():
    def times(trials):
        system = ct.Langevin(DOUBLE_WELL.force, A0, psi=0.5)
        return ct.first_passage(system, 0, x0=-1, t_max=500, trials=trials, dt=0.05, seed=1).times

    np.testing.assert_array_equal(times(20_000)[:70], times(70))


def test_a_level_is_reached_from_the_side_of_the_start():
    result = ct.first_passage(
        ct.Langevin(lambda x: -np.sign(x)), 0.5, x0=[2.004, 0.5, 0.2], trials=3, t_max=5
    )
    np.testing.assert_allclose(result.times, [1.504, 0, np.inf])


def test_censored_trials_are_counted_and_warn():
    result = ct.first_passage(ct.Langevin(1), 0, x0=[-1, -2, -9, -9], trials=4, t_max=5)
    assert (result.arrived, result.trials, result.survival(5)) == (2, 4, 0.5)
    with pytest.warns(ct.AccuracyWarning, match="2 of 4 trials were censored.*lower bound"):
        assert result.mean.value == pytest.approx(13 / 4)
    with pytest.warns(ct.AccuracyWarning, match="not reached"):
        assert result.quantile(0.9).value == math.inf


@pytest.mark.parametrize(("q", "words"), [(1.5, "infinite variance"), (1.7, "is infinite")])
@pytest.mark.filterwarnings("ignore:.* censored")
def test_a_mean_that_diverges_points_to_the_quantile(q, words):
    system = ct.Langevin(lambda x: -x, ct.ModelA0(q=q, tau=0.5, phi=0.5))
    with pytest.warns(ct.AccuracyWarning, match=f"{words}.*quantile"):
        assert ct.first_passage(system, 0.1, t_max=100, trials=50, seed=1).mean.value > 0
    assert ct.first_passage(system, (-0.1, 0.1), t_max=100, trials=50, seed=1).mean.value > 0


def test_a_true_escape_to_infinity_is_an_arrival():
    result = ct.first_passage(ct.Langevin(lambda x: x**2), 10, x0=1, t_max=5, trials=1)
    assert result.times[0] == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"level": (1, -1)}, "low < high"),
        ({"level": math.nan}, "level must be finite"),
        ({"level": (1, 2)}, "x0 must lie inside"),
        ({"t_max": math.inf}, "t_max must be finite"),
        ({"variable": "v"}, "variable must be one of"),
        ({"trials": 1e13}, "lower trials"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        ct.first_passage(DOUBLE_WELL, **{"level": 1, "t_max": 1} | arguments)
