import math
import pickle

import numpy as np
import pytest
from helpers import (
    A0,
    DOUBLE_WELL,
    GAUSSIAN,
    LINEAR,
    WIDE,
    assert_identical,
    assert_within,
    paths_of,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import ctlangevin as ct
from ctlangevin import _limits
from ctlangevin._compiler.clock import Clock
from ctlangevin._engine.request import Request
from ctlangevin._results.error_bars import widened_density
from ctlangevin._simulation.ensemble import bins
from ctlangevin._simulation.ensemble.job import EnsembleJob
from ctlangevin._simulation.ensemble.pool import Window

CLOCK = ct.Langevin(1)
AT_REST = ct.Langevin(lambda x: -x)
HEAVY = ct.ModelA0(q=1.5, tau=0.5, phi=0.5)


@pytest.mark.filterwarnings("ignore:x is not stationary", "ignore:the trials have not mixed")
def test_statistics_are_those_of_the_paths():
    edges = np.array([-1, -0.3, 0, 0.1, 0.8])
    options = {"burn_in": 1.5, "trials": 150, "keep_paths": True, "dt": 0.01, "seed": 1}
    run = ct.simulate(DOUBLE_WELL, 2, bins=edges, **options)
    paths, late = run.paths, run.paths[:, 150:]
    np.testing.assert_allclose(run.mean, paths.mean(axis=0), atol=1e-15)
    np.testing.assert_allclose(run.variance, paths.var(axis=0, ddof=1))
    np.testing.assert_allclose(run.mean_error, paths.std(axis=0, ddof=1) / math.sqrt(150))
    by_trial = np.array([np.histogram(path, edges)[0] for path in late]) / (51 * np.diff(edges))
    density, mean = run.density, run.stationary_mean
    np.testing.assert_allclose(density.p, by_trial.mean(axis=0))
    scatter = by_trial.std(axis=0, ddof=1) / math.sqrt(150)
    one_sample = 1 / (150 * 51 * np.diff(edges))
    np.testing.assert_allclose(density.error, widened_density(density.p, scatter, 150, one_sample))
    assert density.outside == pytest.approx(np.mean((late < -1) | (late > 0.8)))
    assert mean.value == pytest.approx(integrate.trapezoid(late).mean() / 50)


@pytest.mark.filterwarnings("ignore:the trials have not mixed")
def test_values_on_an_edge_are_binned_as_by_numpy():
    edges = np.linspace(-3, 3, 61)
    run = ct.simulate(ct.Langevin(0), 0.1, x0=edges, trials=61, bins=edges)
    np.testing.assert_allclose(run.density.p, np.histogram(edges, edges, density=True)[0])


def test_seeds():
    def run(seed):
        return ct.simulate(DOUBLE_WELL, 1, trials=5, seed=seed, bins=WIDE)

    assert_identical(run(0), run(0))
    assert run(None).mean[-1] != run(None).mean[-1]
    children = np.random.SeedSequence(1).spawn(2)
    results = [run(s) for s in (None, np.int32(1), 2**200, *children, np.random.default_rng(1))]
    assert len({result.mean[-1] for result in results}) == len(results)
    for result in results:
        assert_identical(run(result.seed), result)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("system", [DOUBLE_WELL, ct.Langevin(lambda x: -np.tanh(x), A0, psi=0.1)])
def test_a_path_depends_on_the_seed_and_its_number_alone(system):
    whole = paths_of(system, 1.03, trials=150, dt=0.01, seed=4)
    for trials in (1, 2, 7, 64, 65):
        np.testing.assert_array_equal(
            paths_of(system, 1.03, trials=trials, dt=0.01, seed=4), whole[:trials]
        )
    options = {"times": [0.5, 1.03], "burn_in": 0.1, "record": ["eps", "x"], "keep_paths": 70}
    other = ct.simulate(system, 1.03, trials=3000, dt=0.01, seed=4, bins=WIDE, **options)
    np.testing.assert_array_equal(other["x"].paths, whole[:70, [50, -1]])


def test_results_do_not_depend_on_the_threads():
    def run(threads):
        return ct.simulate(DOUBLE_WELL, 3, trials=5000, keep_paths=2500, seed=1, threads=threads)

    serial = run(1)
    for threads in (2, 3, 8):
        assert_identical(run(threads), serial)


@pytest.mark.parametrize(
    ("t_end", "dt", "steps"),
    [
        (1, 0.03, 34),
        (2.3, 0.01, 230),
        (0.07, 0.01, 7),
        (0.001, 0.01, 1),
        (1, np.float32(0.01), 100),
    ],
)
def test_a_run_ends_exactly_at_t_end(t_end, dt, steps):
    run = ct.simulate(CLOCK, t_end, dt=dt, times=1000, trials=1)
    assert (len(run.t), run.t[-1]) == (steps + 1, t_end)
    assert run.dt == pytest.approx(t_end / steps, rel=1e-14)
    np.testing.assert_allclose(run.mean, run.t, rtol=1e-13)


@given(steps=st.integers(1, 10**9), hundredths=st.integers(1, 99))
def test_no_step_is_gained_or_lost_to_rounding(steps, hundredths):
    assert Clock.covering(steps * hundredths / 100, hundredths / 100).steps == steps
    assert Clock.covering((steps + 0.01) * hundredths / 100, hundredths / 100).steps == steps + 1


def test_times_move_to_the_nearest_step_and_keep_their_length():
    with pytest.warns(ct.AccuracyWarning, match="1 of the times fall on the same step"):
        run = ct.simulate(CLOCK, 1, times=[0.004, 0.006, 0.011, 0.5, 0.5], dt=0.01, keep_paths=1)
    np.testing.assert_allclose([run.t, run.mean, run.paths[0]], [[0, 0.01, 0.01, 0.5, 0.5]] * 3)


def test_many_output_times():
    run = ct.simulate(CLOCK, 400, times=40_001, trials=130)
    np.testing.assert_allclose(run.mean, run.t, rtol=1e-11)


def test_step_and_trial_numbers_past_two_to_the_32():
    system, steps = ct.Langevin(0, drive=lambda t: t), 2**33
    request = Request("test", system._equations, steps, {"dt": 1, "trials": 2**34})
    trials = request.trials_on(Clock.covering(float(steps), 1), (1,))
    last = np.array([steps], np.int64)
    job = EnsembleJob(trials, {"x": np.array([0, 1e20])}, last, Window(steps - 6, 3, 3), 0)
    batch = job.start(range(2**33, 2**33 + 2))
    assert not np.isin(batch.generators, job.start(range(2)).generators).any()
    batch.step = steps - 8
    job.advance(batch, 100, 1)
    assert batch.arrays["course"][0, 0, 1] == pytest.approx(8 * (steps - 4), rel=1e-14)
    assert batch.arrays["counts x"].tolist() == [[0, 3, 0]] * 2
    assert Window.choose(Clock.covering(1e15, 1), 0, 7).samples < 2**32


def test_a_large_mean_costs_no_variance():
    far = ct.simulate(ct.Langevin(lambda x: 1e9 - x, GAUSSIAN), 30, x0=1e9, dt=0.03, seed=1)
    near = ct.simulate(LINEAR, 30, dt=0.03, seed=1)
    np.testing.assert_allclose(far.variance, near.variance, rtol=1e-4)
    assert far.stationary_variance.value == pytest.approx(near.stationary_variance.value, 1e-4)
    assert far.stationary_variance.error == pytest.approx(near.stationary_variance.error, rel=1e-3)


def test_starts():
    x0 = {"x": [1, 2, 3], "eps": np.float32(0.25)}
    run = ct.simulate(LINEAR, 1, trials=3.0, x0=x0, record=("x", "eps"), keep_paths=True)
    assert (list(run.paths[:, 0]), list(run["eps"].paths[:, 0])) == ([1, 2, 3], [0.25] * 3)


def test_one_trial_has_estimates_but_no_errors():
    run = ct.simulate(LINEAR, 20_000, trials=1, seed=1)
    assert run.stationary_variance.value == pytest.approx(1 / 12, rel=0.1)
    errors = [run.stationary_mean.error, run.stationary_variance.error, *run.density.error]
    assert np.isnan([*errors, *run.mean_error, *run.variance]).all()


@pytest.mark.parametrize(
    ("system", "t_end", "trials"),
    [
        (ct.Langevin(lambda x: -x, HEAVY), 200, 1000),
        (ct.Langevin(0, psi=1), 2000, 20),
        (ct.Langevin(1, psi=0.1), 2000, 1),
        (ct.Langevin(lambda x: -x, psi=0.1, drive=ct.Pulse(50, 1500, 1800)), 2000, 1),
        (ct.Langevin(lambda x: -x, psi=1e-9, drive=1e-6), 100, 100),
        (AT_REST, 1, 3),
    ],
    ids=["heavy tails", "diffusion", "drift", "late pulse", "tiny", "at rest"],
)
@pytest.mark.filterwarnings("ignore:x is not stationary", "ignore:the trials have not mixed")
def test_the_pilot_finds_the_range(system, t_end, trials):
    density = ct.simulate(system, t_end, trials=trials, seed=1).density
    assert density.outside < 0.01
    assert density.p.size == 100
    # The range is not too wide either. What is at rest fills the one bin that it lies in.
    span = np.ptp(np.flatnonzero(density.p)) + 1
    assert span == 1 if system is AT_REST else span > 30


def test_a_range_that_misses_warns(monkeypatch):
    monkeypatch.setattr(bins, "_range", lambda *_: (-0.5, 0.5, 0.1))
    with pytest.warns(ct.AccuracyWarning, match=r"bins of x misses [34]\.\d%"):
        ct.simulate(LINEAR, 40, dt=0.02, seed=1)


def test_reading_a_heavy_tailed_variance_warns():
    linear = ct.simulate(
        ct.Langevin(lambda x: -x, HEAVY), 40, record=["x", "eps"], bins=WIDE, seed=1
    )
    general = ct.simulate(ct.System(lambda x, y, e: (y - x, e - y), e=HEAVY), 1, bins=WIDE, seed=1)
    for read in (
        lambda: linear.stationary_variance,
        lambda: linear.density.variance,
        lambda: linear["eps"].variance,
        lambda: general.variance_error,
    ):
        with pytest.warns(ct.AccuracyWarning, match="heavy tails"):
            read()
    cubic = ct.simulate(ct.Langevin(DOUBLE_WELL.force, HEAVY), 100, bins=WIDE, seed=1)
    assert_within(cubic.stationary_variance, 1.062)


def test_reading_a_stationary_result_that_is_not_warns():
    system = ct.Langevin(lambda x: x - x**3, ct.ModelA0(q=0.8, tau=1, phi=0.5))
    run = ct.simulate(system, 1000, x0=1, burn_in=100, trials=2000, seed=1)
    with pytest.warns(ct.AccuracyWarning, match="not stationary after burn_in: its mean"):
        assert run.stationary_mean.value > 0.3


def test_divergence_names_the_trial_the_time_and_the_remedy():
    x0 = np.where(np.arange(100) == 70, 1.0, -1.0)
    with pytest.raises(
        ct.DivergenceError, match=r"trial 70 .* diverged by t = 1\.0.*ran off.*on_divergence"
    ):
        ct.simulate(ct.Langevin(lambda x: x**2), 5, x0=x0, trials=100)
    with pytest.raises(ct.DivergenceError, match="NaN"):
        ct.simulate(ct.Langevin(lambda x: np.sqrt(x) - 2), 5, x0=1)
    with pytest.raises(ct.DivergenceError, match="all 1000 trials"):
        ct.simulate(ct.Langevin(lambda x: x**2), 5, x0=1, on_divergence="drop")


@pytest.mark.slow
def test_dropped_trials_are_left_out_whole():
    system = ct.Langevin(lambda x: x**3 - x, A0)
    options = {"on_divergence": "drop", "keep_paths": True, "bins": WIDE, "seed": 1, "trials": 2500}
    runs = []
    for threads in (1, 2):
        with pytest.warns(ct.AccuracyWarning, match="of 2500 trials diverged"):
            runs.append(ct.simulate(system, 10, threads=threads, **options))
    run = runs[0]
    assert_identical(*runs)
    assert 100 < run.diverged == 2500 - len(run.paths)
    np.testing.assert_allclose(run.mean, run.paths.mean(axis=0), atol=1e-12)


def test_results_are_immutable_and_pickle():
    run = ct.simulate(LINEAR, 1, trials=3, bins=WIDE, dt=0.01, seed=1)
    copy = pickle.loads(pickle.dumps(run))
    assert_identical(copy, run)
    assert repr(run) == "Ensemble(x at 101 times up to 1, trials=3, dt=0.01, seed=1)"
    for array in (run.t, run.mean, copy.mean, copy.density.p):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(KeyError, match="'eps' was not recorded"):
        run["eps"]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"burn_in": 2}, ValueError, "burn_in must not be past t_end=1"),
        ({"times": [0.5, 0.2]}, ValueError, "times must be sorted"),
        ({"times": [0, 2]}, ValueError, "times must lie between"),
        ({"times": 1}, ValueError, "times"),
        ({"bins": [0, 2, 1]}, ValueError, "bins .* must be sorted"),
        ({"bins": 0}, ValueError, "bins must be"),
        ({"bins": 1e7}, ValueError, "bins must be .*<= 1000000"),
        ({"bins": {"v": 10}}, ValueError, "a name in bins"),
        ({"record": "xi"}, ValueError, "record must be one of 'x', 'eps'"),
        ({"record": []}, ValueError, "record must name"),
        ({"keep_paths": -1}, ValueError, "keep_paths"),
        (
            {"keep_paths": True, "trials": 1e10},
            ValueError,
            "limit of 64 GiB; lower times or keep_paths",
        ),
    ],
)
def test_bad_arguments_are_named(arguments, error, words):
    with pytest.raises(error, match=words):
        ct.simulate(LINEAR, 1, **arguments)


def test_a_result_beyond_the_memory_at_hand_is_refused(monkeypatch):
    assert 2**26 < _limits.available_memory() < 2**50
    monkeypatch.setattr(_limits, "available_memory", lambda: 2**27)
    with pytest.raises(ValueError, match="memory at hand"):
        ct.simulate(LINEAR, 10, keep_paths=True, trials=1e6)
