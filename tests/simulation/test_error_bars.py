"""Error bars hold the truth, or warn. benchmarks/coverage_study.py has more seeds."""

import dataclasses
import math

import numpy as np
import pytest
from helpers import WIDE
from scipy import stats

import ctlangevin as ct
from ctlangevin._results.error_bars import widened, widened_positive
from ctlangevin._tails.analysis import find_tails

HEAVY = ct.ModelA0(q=1.5, tau=0.5, phi=0.5)


@pytest.mark.parametrize("trials", [2, 3, 5, 10, 30, 300])
def test_two_errors_cover_nine_in_ten_with_any_number_of_trials(trials):
    assert 0.91 < 1 - 2 * stats.t.sf(2 * widened(1.0, trials), trials - 1) < 0.96
    times = np.random.default_rng(1).exponential(size=(20_000, trials))
    means, errors = times.mean(axis=1), stats.sem(times, axis=1)
    assert np.mean(np.abs(means - 1) < 2 * widened_positive(means, errors, trials)) > 0.9


@pytest.mark.parametrize("trials", [2, 4])
def test_the_variance_of_very_few_trials(trials):
    system = ct.Langevin(lambda x: -x, psi=math.sqrt(2))
    run = ct.simulate(system, 6000, times=3001, trials=trials, bins=WIDE, dt=0.05, seed=1)
    assert np.mean(np.abs(run.variance - 1) < 2 * run.variance_error) > 0.9


# Under one seed in 100, a trial stays in a single huge excursion for the whole window.
@pytest.mark.filterwarnings("ignore:the trials have not mixed by burn_in")
@pytest.mark.slow
def test_the_error_of_a_variance_admits_the_tail_that_was_not_seen():
    # The plain standard error covers 80%. Var x is that of the noise's autocorrelation, filtered.
    noise = ct.ModelA0(q=1.35, tau=0.5, phi=0.5)
    lag = np.linspace(0.0005, 20, 20_000)
    truth = np.sum(np.exp(-lag) * noise.autocorrelation(lag)) * 0.001
    options = {"burn_in": 8, "trials": 32, "times": 2, "bins": [0, 1], "dt": 0.04}
    system = ct.Langevin(lambda x: -x, noise)
    found = [ct.simulate(system, 24, seed=s, **options).stationary_variance for s in range(400)]
    assert np.mean([abs(v.value - truth) < 2 * v.error for v in found]) > 0.87


@pytest.mark.slow
def test_thin_and_empty_bins_admit_what_the_run_could_have_missed():
    edges = np.linspace(2.5, 5, 11)
    truth = -np.diff(stats.norm.sf(edges)) / 0.25
    system = ct.Langevin(lambda x: -x, psi=math.sqrt(2))
    options = {"trials": 50, "times": 2, "bins": edges, "dt": 0.05}
    found = [ct.simulate(system, 20, seed=seed, **options).density for seed in range(150)]
    p, error = np.array([(density.p, density.error) for density in found]).swapaxes(0, 1)
    assert (p[:, -1] == 0).mean() > 0.9
    assert ((np.abs(p - truth) < 2 * error).mean(axis=0) > 0.87).all()
    # Nor is the error idle: it is that of a few visits.
    assert np.median(error[:, -1]) < truth[2]


@pytest.mark.parametrize(
    ("rhs", "growths"),
    [
        (lambda x, e: x - x**3 + e, {"x": 0.33}),
        (lambda x, e: -x + np.sin(x) + e, {"x": 1}),
        (lambda x, e: -1e9 * x * (1 + np.tanh(1e9 * x) ** 2) + e, {"x": 1}),
        # The index 3 of the noise leaves (3 - 1) / 3, since a bounded force is slow to undo it.
        (lambda x, e: -np.tanh(x) + e, {"x": 4.5}),
        (lambda x, e: -x + np.tanh(e), {}),
        (lambda x, e: 1 + x * e - x**3, {"x": 0.5}),
        (lambda x, e: -x + e**2, {"x": 2}),
        (lambda x, v, e: (v, x - x**3 - v + e), {"x": 0.33}),
        (lambda x, y, e: (e - x, x**2 - y), {"x": 1, "y": 2}),
        (lambda v, x, e: (x - x**3 - 0.3 * v + e, v), {"x": 0.33}),
        (lambda x, v, e: (v, (1 - x**2) * v - x**3 + e), {"x": 0.33}),
        (
            lambda v, w, e: (v - v**3 / 3 - w + e, 0.08 * (v + 0.7 - 0.8 * w)),
            {"v": 0.33, "w": 0.33},
        ),
        (lambda x, y, e: (x - x**3 + y - x + e, y - y**3 + x - y), {"x": 0.33, "y": 0.11}),
        (lambda x, v, e: (v, e - v**3), {"x": 0.33, "v": 0.33}),
        (lambda x, v, e: (v, e - v - np.sin(x)), {"x": 1, "v": 1}),
        (lambda x, e: e - 1e-40 * x**3, {"x": 0.33}),
        (lambda x, y, e: (e - x, 1 - y**3), {"x": 1}),
    ],
)
def test_how_the_tails_of_a_noise_reach_each_variable(rhs, growths):
    tails = find_tails(ct.System(rhs, e=HEAVY)._equations)
    assert {name: round(max(t.growth for t in found), 2) for name, found in tails.items()} == {
        "e": 1,
        **growths,
    }


def test_a_nonlinear_system_warns_of_heavy_tails():
    system = ct.System(lambda x, e: -x + np.sin(x) / 2 + e, e=HEAVY)
    with pytest.warns(ct.AccuracyWarning, match="heavy tails of ModelA0.*converges slowly"):
        assert ct.simulate(system, 1, bins=WIDE, seed=1).variance[-1] > 0
    with pytest.warns(ct.AccuracyWarning, match="lowest frequencies.*heavy tails"):
        assert ct.spectrum(system, 60, segment=10, trials=4, seed=1).power[1] > 0


@pytest.mark.parametrize(("calculus", "order"), [("stratonovich", 3.125), ("ito", 4.125)])
def test_multiplicative_white_noise_has_a_tail(calculus, order):
    def tails(additive):
        whites = {"a": ct.White(0.8, calculus=calculus), "b": ct.White(additive)}
        return find_tails(ct.System(lambda x, a, b: -x + x * a + b, **whites)._equations).get(
            "x", []
        )

    assert [tail.order for tail in tails(1)] == pytest.approx([order, order])
    assert not tails(0)


@pytest.mark.parametrize(("trials", "share"), [(100, 0.99), (1000, 0.999), (100, 0.01)])
def test_a_far_quantile_warns_and_names_enough_trials(trials, share):
    def quantile(trials):
        system = ct.Langevin(1, psi=1)
        return ct.first_passage(system, 2, t_max=1e3, trials=trials, seed=1).quantile(share)

    with pytest.warns(ct.AccuracyWarning, match=f"raise trials to {12 * trials}"):
        quantile(trials)
    found = quantile(12 * trials)
    assert abs(found.value - stats.invgauss(0.5, scale=4).ppf(share)) < 4.5 * found.error


def test_a_mean_time_that_one_trial_decides_warns():
    passage = ct.first_passage(ct.Langevin(1), 1, t_max=2, trials=200)
    # The times of free diffusion, which have no mean.
    times = stats.levy.ppf((np.arange(200) + 0.5) / 200)
    with pytest.warns(ct.AccuracyWarning, match="few trials decide.*quantile"):
        assert dataclasses.replace(passage, times=times, t_max=1e9).mean.value > 1
