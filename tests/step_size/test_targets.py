"""`target`, `tolerance` and `Ensemble.at`."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import DOUBLE_WELL, WIDE, assert_identical, assert_within, stopped_after
from hypothesis import given, settings
from hypothesis import strategies as st

import ctlangevin as ct
from ctlangevin._engine.job import Job

WELL = ct.Langevin(lambda x: -x, psi=1)
DRIVEN = ct.Langevin(lambda x: -x, psi=0.5, drive=lambda t: np.cos(2 * np.pi * 0.3 * t))
ROTOR = ct.Langevin(2, psi=0.5, period=1)


def ratio(run):
    return run.at(1).variance / run.at(2).variance


def line(found):
    return found.snr(0.3)


# A call, how its target is read, the exact value, and a tolerance that takes some hundred trials.
CASES = {
    "passage": (
        lambda **o: ct.first_passage(ct.Langevin(0.5, psi=1), 1, t_max=1e4, **o),
        lambda found: found.mean,
        2,
        0.05,
    ),
    "rate": (lambda **o: ct.crossings(ROTOR, 0, 10, **o), lambda found: found.rate, 2, 0.005),
    "amplitude": (
        lambda **o: ct.response(DRIVEN, 0.3, 30, **o),
        lambda found: found.amplitude,
        1 / math.hypot(1, 0.6 * math.pi),
        0.01,
    ),
    "named": (
        lambda **o: ct.simulate(WELL, 30, target="stationary_variance", **o),
        lambda run: run.stationary_variance,
        0.5,
        0.02,
    ),
    "ratio": (
        lambda **o: ct.simulate(WELL, 2, times=3, target=ratio, **o),
        ratio,
        math.expm1(-2) / math.expm1(-4),
        0.1,
    ),
    "snr": (
        lambda **o: ct.spectrum(
            DRIVEN, 210, segment=100, burn_in=10, max_frequency=0.6, target=line, **o
        ),
        line,
        1,
        0.04,
    ),
}


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=4)
@given(seed=st.integers(0, 2**32), share=st.floats(0.5, 1))
def test_the_error_ends_between_half_the_tolerance_and_all_of_it(name, seed, share):
    call, read, truth, tolerance = CASES[name]
    result = call(tolerance=share * tolerance, seed=seed)
    found = read(result)
    assert 0.5 <= found.error / abs(found.value) / (share * tolerance) <= 1
    assert_within(found, truth)
    options = result.metadata["options"]
    assert (options["trials"], options["tolerance"]) == (result.trials, share * tolerance)


def test_a_tolerance_refines_the_step_too():
    truth = ct.mean_passage_time(DOUBLE_WELL, 0, x0=-1).value
    found = ct.first_passage(DOUBLE_WELL, 0, x0=-1, t_max=1e5, tolerance=0.01, seed=1)
    assert found.dt < 0.2
    assert_within(found.mean, truth)


def test_with_a_given_step_it_chooses_the_trials_alone():
    found = CASES["passage"][0](tolerance=0.05, dt=0.1, seed=1)
    assert (found.dt, "steps_tried" in found.metadata) == (0.1, False)
    assert 0.025 <= found.mean.error / found.mean.value <= 0.05


def test_without_noise_it_chooses_the_step_alone():
    found = ct.first_passage(ct.Langevin(lambda x: 2 - x), 1, t_max=100, tolerance=1e-7).mean
    assert found.error <= 1e-7 * found.value
    assert_within(found, math.log(2))


def test_the_trials_that_were_added_are_those_of_one_run():
    call = CASES["passage"][0]
    found = (call(tolerance=0.03, seed=seed) for seed in range(6))
    for result in found:
        plain = call(trials=result.trials, dt=result.dt, scheme="rk4", seed=result.seed)
        np.testing.assert_allclose(result.times, plain.times, rtol=1e-6)


def test_several_targets_all_meet_it():
    targets = ["stationary_variance", lambda run: {"late": [run.at(10).variance]}]
    run = ct.simulate(WELL, 10, target=targets, tolerance=0.05, seed=1)
    shares = [e.error / e.value for e in (run.stationary_variance, run.at(10).variance)]
    assert 0.025 <= max(shares) <= 0.05


def test_threads_executors_and_interruptions_change_no_bit(tmp_path):
    def call(**options):
        return ct.simulate(
            WELL, 5, times=3, target=lambda r: r.at(5).variance, tolerance=0.04, seed=2, **options
        )

    whole, resumed, interruptions = call(threads=1), None, 0
    with ThreadPoolExecutor(2) as pool:
        assert_identical(call(executor=pool), whole)
    assert_identical(call(threads=3), whole)
    while resumed is None:
        try:
            with stopped_after(1 + interruptions // 4):
                resumed = call(checkpoint=tmp_path / "run")
        except KeyboardInterrupt:
            interruptions += 1
    assert interruptions >= len(whole.metadata["steps_tried"])
    assert_identical(resumed, whole)


@pytest.fixture
def steps_taken(monkeypatch):
    """The trial steps of each call of the kernel, outside the pilot."""
    taken, advance = [], Job.advance

    def counted(job, batch, steps, threads):
        lanes, done = len(batch.trials), advance(job, batch, steps, threads)
        taken.extend([lanes * done] * (len(batch.trials) != 32))
        return done

    monkeypatch.setattr(Job, "advance", counted)
    return taken


def test_a_cap_that_is_too_low_is_named_before_the_run():
    call = CASES["passage"][0]
    with pytest.raises(ct.AccuracyWarning, match=r"out of reach: it would take about \S+ trials"):
        call(tolerance=1e-4, trials=10**6, seed=1)
    with pytest.warns(ct.AccuracyWarning, match="goes on with 500 trials"):
        assert call(tolerance=0.01, trials=500, seed=1).trials == 500
    assert call(tolerance=0.1, trials=10**12, seed=1).trials < 1000


def test_a_cap_that_is_just_too_low_is_named_at_the_end():
    with pytest.warns(ct.AccuracyWarning, match="not reached: with 600 trials.*Raise trials"):
        CASES["passage"][0](tolerance=0.045, trials=600, seed=1)


def test_a_value_near_zero_is_out_of_reach():
    with pytest.warns(ct.AccuracyWarning, match="no size to take a share of") as caught:
        run = ct.simulate(WELL, 200, times=2, target="stationary_mean", tolerance=0.01, seed=1)
    assert (len(caught), run.trials) == (1, 1000)
    assert_within(run.stationary_mean, 0)
    assert max(run.metadata["trials_tried"][-3:]) == 1000


def test_a_value_of_zero_leaves_the_others_their_tolerance():
    def variances(run):
        return [run.at(t).variance for t in run.t]

    with pytest.warns(ct.AccuracyWarning, match="other values alone.*value number 0 is 0"):
        run = ct.simulate(WELL, 2, times=3, target=variances, tolerance=0.02, trials=10**4, seed=1)
    assert 0.01 <= max(e.error / e.value for e in variances(run)[1:]) <= 0.02


@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_an_event_that_the_first_trials_miss_is_found(seed):
    def below(run):
        return run.at(3).mean

    record = {"below": lambda x: 1.0 * (x < 1.9)}
    run = ct.simulate(WELL, 3, times=2, record=record, target=below, tolerance=1e-3, seed=seed)
    assert_within(below(run), (1 + math.erf(1.9 / math.sqrt(-math.expm1(-6)))) / 2)


def test_the_trials_that_are_to_be_kept_are_run():
    options = {"target": "stationary_variance", "tolerance": 0.2, "times": 3, "seed": 1}
    assert ct.simulate(WELL, 20, keep_paths=700, **options).paths.shape == (700, 3)
    assert len((run := ct.simulate(WELL, 20, keep_paths=True, trials=90, **options)).paths) == 90
    assert run.trials == 90
    with pytest.raises(ValueError, match="give keep_paths a count, or trials"):
        ct.simulate(WELL, 20, keep_paths=True, **options)


def test_trials_that_are_all_alike_are_not_multiplied():
    oscillator = ct.System(lambda x, v: (v, -x))
    with pytest.warns(ct.AccuracyWarning, match="More trials do not lower that"):
        assert ct.crossings(oscillator, 0.5, 200, x0=1, tolerance=1e-4).trials <= 16


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"tolerance": 0.01}, ValueError, "tolerance needs a target"),
        ({"target": "mean"}, ValueError, r"names no Estimate.*'stationary_mean'.*run.at\(5\)"),
        ({"target": 3}, TypeError, "target must be the name"),
        ({"target": []}, TypeError, "target must be the name"),
        ({"target": lambda run: run.mean}, TypeError, "must return an Estimate"),
        ({"target": lambda run: run.velocity.value}, TypeError, "must return an Estimate"),
        ({"target": lambda run: []}, TypeError, "returned none"),
        ({"target": lambda: 1}, TypeError, "positional"),
        ({"target": lambda run: run.varaince}, AttributeError, "varaince"),
        ({"target": lambda run: run["y"].velocity}, KeyError, "not recorded"),
        ({"target": lambda run: run.at(0.123).mean}, ValueError, "not an output time"),
        ({"target": "velocity", "dt": 0.1}, ValueError, "nothing to decide"),
        ({"target": "velocity", "tolerance": 0}, ValueError, "tolerance must be"),
        ({"target": "velocity", "tolerance": 5}, ValueError, "tolerance must be"),
        ({"target": "velocity", "tolerance": "1%"}, TypeError, "tolerance must be"),
        ({"target": "velocity", "tolerance": 0.1, "x0": [0, 1]}, ValueError, "array over them"),
    ],
)
def test_a_bad_target_or_tolerance_is_refused_before_any_run(options, error, message, steps_taken):
    with pytest.raises(error, match=message):
        ct.simulate(WELL, 1000, **options)
    assert not steps_taken


def test_so_is_a_bad_argument_in_it_but_not_one_that_the_data_give(steps_taken):
    options = {"segment": 100, "burn_in": 10, "max_frequency": 0.6, "trials": 40, "seed": 1}
    with pytest.raises(ValueError, match="frequency must be between"):
        ct.spectrum(DRIVEN, 210, target=lambda s: s.snr(50), **options)
    with pytest.raises(ValueError, match=r"needs a target.*s.snr"):
        ct.spectrum(DRIVEN, 210, tolerance=0.1, **options)
    assert not steps_taken
    found = ct.spectrum(
        DRIVEN, 210, target=lambda s: s.snr(s.frequency[s.power.argmax()]), **options
    )
    assert_within(found.snr(0.3), 1)


def test_what_is_not_the_target_has_its_bias_in_its_error_and_warns(tmp_path):
    # The mean of x has no bias at any step. Its variance has, by a twelfth of the squared step.
    options = {"times": 2, "trials": 4000, "bins": WIDE, "dt": "auto", "seed": 1}
    run = ct.simulate(WELL, 2000, target="stationary_mean", **options)
    assert_within(run.stationary_mean, 0)
    run.save(tmp_path / "run")
    for same in run, ct.load(tmp_path / "run"), pickle.loads(pickle.dumps(run)):
        with pytest.warns(
            ct.AccuracyWarning, match="error of the stationary variance of x.*target"
        ):
            variance = same.stationary_variance
        assert abs(variance.value - 0.5) < 2 * variance.error < 0.02
    default = ct.simulate(WELL, 2000, **options | {"trials": 500})
    assert default.dt < run.dt
    assert_within(default.stationary_variance, 0.5)


def test_the_statistics_at_an_output_time():
    system = ct.System(lambda x, v, xi: (v, xi - v), xi=ct.White())
    run = ct.simulate(system, 10, x0={"v": 2}, seed=1)
    at = run["v"].at(1)
    assert (at.t, repr(run.at(1))) == (1, "Instant(x, v at t=1)")
    assert_within(at.mean, 2 / math.e)
    assert_within(at.variance, -math.expm1(-2) / 2)
    assert_within(at.mean_square, 4 / math.e**2 - math.expm1(-2) / 2)
    assert_within(at.skewness, 0)
    assert_within(at.kurtosis, 3)
    assert run.at(1)["v"].mean == at.mean
    assert (at.mean - at.mean).error == 0
    for time in 1.02, -1, 11:
        with pytest.raises(ValueError, match="not an output time, of which the nearest is"):
            run.at(time)


def test_with_a_given_step_a_time_is_that_which_it_was_moved_to():
    run = ct.simulate(WELL, 1, times=[0.334, 1], dt=0.01, seed=1)
    assert run.at(0.334).t == pytest.approx(0.33)
