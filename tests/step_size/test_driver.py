"""The measured step, whose coverage is studied in benchmarks/."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import CALLS, DOUBLE_WELL, WIDE, assert_identical, assert_within, stopped_after

import ctlangevin as ct
from ctlangevin._step_size import problem

WHITE = ct.Langevin(lambda x: -x, psi=1)
MODEL_B = ct.Langevin(lambda x: x - x**3, ct.ModelB(alpha=0.4, beta=0.5, tau=0.5))


@pytest.mark.parametrize("dt", [None, "auto"])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_metadata_lists_the_steps(call, dt, tmp_path):
    result = call(MODEL_B, dt=dt, trials=100, seed=1)
    result.save(tmp_path / "result")
    metadata = ct.load(tmp_path / "result").metadata
    assert (metadata["options"]["dt"], metadata["options"]["scheme"]) == (dt or result.dt, "rk4")
    steps = metadata["steps_tried"]
    assert steps[-1] == result.dt
    np.testing.assert_allclose(steps[0] / np.array(steps[:3]), [1, 2, 4])
    assert metadata["trials_tried"] == [24] * 3 + [100] * (len(steps) - 3)


def test_the_step_that_was_chosen_repeats_the_paths():
    options = {"trials": 32, "keep_paths": True, "seed": 1}
    measured = ct.simulate(MODEL_B, 20, **options)
    given = ct.simulate(MODEL_B, 20, dt=measured.dt, scheme="rk4", **options)
    np.testing.assert_allclose(given.paths, measured.paths, atol=1e-6)


def test_auto_goes_on_where_the_default_is_content_with_a_fifth_of_a_percent():
    # So many trials that a finer step is not free.
    system, truth = ct.Langevin(lambda x: 2 - x, psi=1e-5), math.log(2)
    default, auto = (
        ct.first_passage(system, 1, t_max=100, trials=50_000, dt=dt, seed=1)
        for dt in (None, "auto")
    )
    assert auto.dt < default.dt
    assert auto.mean.error < 1e-5 < default.mean.error < 2e-3 * truth
    assert_within(default.mean, truth)
    assert_within(auto.mean, truth)


@pytest.mark.parametrize("system", [DOUBLE_WELL, MODEL_B], ids=["A0", "B"])
def test_an_escape_time(system):
    found = ct.first_passage(system, 0, x0=-1, t_max=1e5, trials=10_000, dt="auto", seed=1)
    assert_within(found.mean, ct.mean_passage_time(system, 0, x0=-1).value)


def test_a_spectrum_has_the_frequencies_that_were_asked_for():
    found = ct.spectrum(WHITE, 400, segment=50, burn_in=10, max_frequency=0.46, trials=100, seed=1)
    np.testing.assert_allclose(found.frequency, np.arange(24) / 50)
    exact = 2 / (1 + (2 * np.pi * found.frequency[4:]) ** 2)
    assert (np.abs(found.power[4:] - exact) < 4.5 * found.error[4:] + 0.01 * exact).all()


def test_without_noise_the_error_is_the_bias():
    system, truth = ct.Langevin(lambda x: x - x**3), (1 + 24 * math.exp(-4)) ** -0.5
    run = ct.simulate(system, 2, x0=0.2, times=2, trials=2, bins=WIDE, dt="auto")
    assert 0 < abs(run.mean[-1] - truth) < 2 * run.mean_error[-1] < 1e-5
    time = ct.first_passage(ct.Langevin(lambda x: 2 - x), 1, t_max=100, trials=2, dt="auto").mean
    assert_within(time, math.log(2))


@pytest.mark.slow
def test_a_single_trial_is_refined_too():
    # The first guess knows nothing of the close encounter.
    def kepler(x, y, u, v):
        pull = (x * x + y * y) ** -1.5
        return u, v, -x * pull, -y * pull

    # Ten orbits with the eccentricity 0.9.
    options = {"x0": {"x": 1.9, "v": math.sqrt(0.1 / 1.9)}, "record": "x", "bins": WIDE}
    run = ct.simulate(ct.System(kepler), 20 * math.pi, trials=1, **options)
    assert (run.trials, len(run.metadata["steps_tried"]) > 4) == (1, True)
    assert run.mean[-1] == pytest.approx(1.9, rel=0.003)


def test_a_few_trials_are_the_first_of_many():
    options = {"keep_paths": 2, "bins": WIDE, "seed": 1}
    few = ct.simulate(DOUBLE_WELL, 20, trials=2, **options)
    many = ct.simulate(DOUBLE_WELL, 20, trials=20, dt=few.dt, **options)
    np.testing.assert_allclose(few.paths, many.paths, atol=1e-6)


@pytest.mark.parametrize("dt", [None, "auto"])
def test_what_is_conserved_to_rounding_does_not_decide_the_step(dt):
    ring = ct.Network(lambda x, xi: -x + xi - np.roll(xi, 1), 8, xi=ct.White())
    record = {"total": lambda x: x.sum()}
    run = ct.simulate(ring, 10, times=11, trials=16, record=record, bins=WIDE, dt=dt, seed=1)
    assert len(run.metadata["steps_tried"]) == 4
    assert np.abs(run.mean).max() < 1e-12


def test_runs_that_never_agree_warn_and_claim_nothing(monkeypatch):
    monkeypatch.setattr(problem, "_BUDGET", 0)
    lorenz = ct.System(lambda x, y, z: (10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z))
    with pytest.warns(ct.AccuracyWarning, match="mean of x did not converge.*may well exceed"):
        run = ct.simulate(lorenz, 60, x0=1, trials=1, record="x", bins=10 * WIDE)
    assert run.metadata["steps_tried"][0] / run.dt == pytest.approx(80)


def test_a_trial_that_really_diverges_says_why():
    for trials in 2, 64:
        with pytest.raises(ct.DivergenceError, match="ran off to infinity"):
            ct.simulate(ct.Langevin(lambda x: x * x, psi=0.1), 5, x0=1, trials=trials, seed=1)
    with pytest.raises(ct.DivergenceError, match="infinite at x = 0"):
        ct.simulate(ct.Langevin(lambda x: 1 / x), 5)


@pytest.mark.parametrize("trials", [3, 130])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_threads_executors_and_interruptions_change_no_bit(call, trials, tmp_path):
    options = {"trials": trials}
    whole = call(DOUBLE_WELL, seed=1, threads=1, **options)
    assert_identical(call(DOUBLE_WELL, seed=1, threads=3, **options), whole)
    with ThreadPoolExecutor(2) as pool:
        assert_identical(call(DOUBLE_WELL, seed=1, executor=pool, **options), whole)
    interruptions, resumed = 0, None
    while resumed is None:
        try:
            # Ever later, since a short preview is not stored.
            with stopped_after(1 + interruptions // 4):
                resumed = call(DOUBLE_WELL, seed=1, checkpoint=tmp_path / "run", **options)
        except KeyboardInterrupt:
            interruptions += 1
    assert interruptions >= len(whole.metadata["steps_tried"])
    assert_identical(resumed, whole)
