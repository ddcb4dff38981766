"""Resets at given times, resets that are drawn, and all that a reset may read."""

import math
import pickle

import numpy as np
import pytest
from helpers import assert_identical, assert_within, stopped_after
from scipy import stats

import ctlangevin as ct

pytestmark = pytest.mark.filterwarnings("ignore:dt=.* is too coarse")


def paths(system, times, name=None, **options):
    options = {"keep_paths": True, "bins": [-1, 0, 1], "trials": 3, "seed": 1} | options
    return ct.simulate(system, times[-1], times=times, record=name, **options).paths


def dosed(times, **others):
    x = ct.Variable(reset=lambda x: {"x": x + 1}, reset_at=times, **others)
    return ct.System(lambda x: -x, x=x)


@pytest.mark.parametrize("dt", [None, 0.1, 0.05])
def test_a_dose_comes_at_its_own_time_and_shows_at_that_output(dt):
    doses, times = np.array([0, 0.3, 0.71, 0.72, 0.73, 1, 9]), np.array([0, 0.3, 0.8, 1])
    ages = times[:, None] - doses
    expected = np.where(ages >= 0, np.exp(-ages), 0).sum(axis=1)
    np.testing.assert_allclose(paths(dosed(doses), times, dt=dt)[0], expected, rtol=2e-6)


@pytest.mark.parametrize("by", ["reset_at", "a clock"])
def test_a_count_that_is_set_at_a_time(by):
    signals = {"b": ct.Shot(1), "d": ct.Shot(lambda n: 0.1 * n)}
    if by == "reset_at":
        system = ct.System(lambda n, b, d: b - d, n=ct.Variable(reset=50, reset_at=25), **signals)
    else:
        clock = ct.Variable(threshold=25, reset=lambda: {"c": -1e3, "n": 50})
        system = ct.System(lambda n, c, b, d: (b - d, 1), c=clock, **signals)
    run = ct.simulate(system, 30, times=[25, 30], record="n", seed=1)
    assert (run.mean[0], run.variance[0]) == (50, 0)
    assert_within(ct.Estimate(run.mean[1], run.mean_error[1]), 10 + 40 * math.exp(-0.5))


def test_a_reset_at_a_given_time_reads_that_very_time_and_its_drives():
    x = ct.Variable(reset=lambda t, on: {"x": t + 10 * on + 100 * (t >= 2)}, reset_at=[1, 2])
    system = ct.System(lambda x, on: 0, x=x, on=ct.Pulse(1, 1, 2))
    assert paths(system, [0.5, 1, 2, 3])[0].tolist() == [0, 11, 102, 102]


def test_a_threshold_reads_the_time_at_which_it_fires():
    x = ct.Variable(threshold=0.37, reset=lambda t: {"x": 0, "last": t})
    system = ct.System(lambda x, last: (1, 0), x=x)
    np.testing.assert_allclose(paths(system, [0.5, 1], "last", dt=0.25)[0], [0.37, 0.74])


def test_a_reset_may_read_a_colored_noise_and_a_delay():
    x = ct.Variable(reset=lambda e, past: {"x": e + past}, reset_at=2)
    signals = {"e": ct.OrnsteinUhlenbeck(tau=1, variance=1), "past": ct.Delayed("y", 0.5)}
    system = ct.System(lambda x, y, e, past: (0, 1), x=x, **signals)
    found, noise = (paths(system, [1, 2], name, dt=0.01)[:, -1] for name in "xe")
    np.testing.assert_allclose(found, noise + 1.5)


def test_a_default_stays_a_constant_though_a_drive_has_its_name():
    x = ct.Variable(reset=lambda push=3: {"x": push}, reset_at=1)
    assert paths(ct.System(lambda x, push: 0, x=x, push=np.cos), [0.5, 1])[0, -1] == 3


def test_a_dose_fires_a_threshold_and_is_seen_by_a_passage():
    x = ct.Variable(reset=lambda x: {"x": x + 0.6}, reset_at=[0.33, 0.77])
    run = ct.first_passage(ct.System(lambda x: 0, x=x), 1, t_max=2, dt=0.5, trials=2)
    np.testing.assert_allclose(run.times, 0.77)
    x = ct.Variable(reset=lambda x, v: {"x": x, "v": v + 0.6}, reset_at=[0.5, 1])
    fired = ct.System(lambda v, x: (0, 0), x=x, v=ct.Variable(threshold=1, reset=-5))
    assert paths(fired, [0.5, 1])[0].tolist() == [0.6, -5]


def test_no_dose_comes_in_the_warm_up():
    found = paths(dosed([0, 0.5]), [0, 1], warm_up=3, x0=1, dt=0.01)[0]
    start = 1 + math.exp(-3)
    np.testing.assert_allclose(found, [start, start / math.e + math.exp(-0.5)], rtol=1e-6)


@pytest.mark.parametrize("when", [{"reset_rate": 30}, {"reset_at": 0}, {"reset_at": 0.5}])
@pytest.mark.parametrize("law", [stats.gamma(2), stats.expon(scale=3)], ids=["gamma", "expon"])
def test_a_reset_is_drawn_from_its_law(when, law):
    system = ct.System(lambda x: 0, x=ct.Variable(reset=law, **when))
    assert stats.kstest(paths(system, [0.5, 1], trials=3000)[:, -1], law.cdf).pvalue > 1e-5


def test_a_threshold_draws_anew_at_each_firing():
    v = ct.Variable(threshold=1, reset=stats.uniform(-1, 2))
    spikes = ct.crossings(ct.System(lambda v: 1, v=v), 1, 200, trials=200, seed=1)
    assert_within(spikes.rate, 1)
    assert_within(spikes.cv, 3**-0.5, bias=0.005)


@pytest.mark.parametrize("when", [{"reset_at": 1}, {"reset_at": 0}])
def test_a_reset_may_couple_the_units(when):
    x = ct.Variable(reset=lambda x: {"x": np.roll(x, 1) + x.sum()}, **when)
    network = ct.Network(lambda x: 0 * x, 3, x=x)
    assert paths(network, [0.5, 2], x0=[1, 2, 4])[0, -1].tolist() == [11, 8, 9]


def test_copying_a_neighbour_at_random_is_the_voter_model():
    x = ct.Variable(reset=lambda x: {"x": np.roll(x, 1)}, reset_rate=1)
    found = paths(ct.Network(lambda x: 0 * x, 2, x=x), [0.5, 1], x0=[0, 1], trials=20_000)
    assert abs(found[:, -1, 0].mean() + math.expm1(-2) / 2) < 4.5 * 0.5 / math.sqrt(20_000)


EVERY_KIND = ct.System(
    lambda x, s, xi: s + xi - x,
    x=ct.Variable(reset=stats.uniform(-1, 1), threshold=1, reset_rate=0.5, reset_at=[0, 3.33, 70]),
    s=ct.Shot(lambda x: 1 + x * x, 0.3),
    xi=ct.White(0.3),
)


def test_threads_pickles_and_interruptions_change_no_bit(tmp_path):
    options = {"dt": 0.02, "trials": 200, "bins": [-9, 0, 9], "keep_paths": True, "seed": 1}
    whole = ct.simulate(EVERY_KIND, 400, threads=1, **options)
    copy = pickle.loads(pickle.dumps(EVERY_KIND))
    assert copy == EVERY_KIND
    with pytest.raises(KeyboardInterrupt), stopped_after(1):
        ct.simulate(copy, 400, checkpoint=tmp_path / "run.npz", threads=1, **options)
    resumed = ct.simulate(EVERY_KIND, 400, checkpoint=tmp_path / "run.npz", threads=2, **options)
    assert_identical(whole.paths, resumed.paths)


def test_other_times_or_another_law_make_another_system():
    def described(**keywords):
        return ct.System(lambda x: -x, x=ct.Variable(**keywords))._equations.describe()

    assert described(reset=0, reset_at=[1, 2]) != described(reset=0, reset_at=[1, 3])
    assert described(reset=stats.norm(), reset_at=1) != described(reset=stats.t(3), reset_at=1)


def test_they_are_shown_briefly():
    x = ct.Variable(reset=stats.norm(0, 2), reset_at=np.arange(100))
    shown = "Variable(reset=norm(0, 2), reset_at=<100 times from 0 to 99>)"
    assert repr(x) == shown
    assert shown in repr(ct.System(lambda x: -x, x=x))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reset_at": 1}, "reset_at needs a reset"),
        ({"reset": 0, "reset_at": [2, 1]}, "reset_at must be sorted"),
        ({"reset": 0, "reset_at": [-1, 1]}, "reset_at must be >= 0"),
        ({"reset": 0, "reset_at": []}, "reset_at must be a one-dimensional array"),
        ({"reset": 0, "reset_at": [np.nan]}, "reset_at must"),
        ({"reset": stats.norm(), "threshold": 1}, "reaches too far"),
        ({"reset": stats.norm(), "reset_rate": 1, "bounds": (0, 1)}, "reaches too far"),
        ({"reset": stats.norm(scale=-1), "reset_rate": 1}, "reset must be one distribution"),
        ({"reset": stats.gamma, "reset_rate": 1}, "reset must be a number or a frozen"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ct.Variable(**keywords)


@pytest.mark.parametrize(
    "keywords", [{"reset": 0, "reset_at": 1}, {"reset": stats.norm(), "reset_rate": 1}]
)
def test_the_solver_refuses_them(keywords):
    system = ct.System(lambda x, xi: xi - x, x=ct.Variable(**keywords), xi=ct.White())
    with pytest.raises(ct.NotApplicableError, match="at given times, is drawn"):
        ct.stationary_density(system, "fokker-planck")


def test_rare_passage_refuses_resets_at_given_times():
    system = ct.System(lambda x, xi: xi - x, x=ct.Variable(reset=0, reset_at=5), xi=ct.White(0.3))
    with pytest.raises(ValueError, match="constant or periodic"):
        ct.rare_passage(system, 1)


def test_a_time_average_does_not_favour_the_moments_after_the_resets():
    """One run, whose samples lay on the resets, gave 950."""
    n = ct.Variable(reset=0, reset_at=np.arange(101))
    run = ct.simulate(ct.System(lambda n, b: b, n=n, b=ct.Shot(2000)), 100, trials=8, seed=1)
    assert_within(run.stationary_mean, 1000)


@pytest.mark.parametrize(
    "system",
    [
        dosed(np.arange(200)),
        ct.System(lambda x: 0, x=ct.Variable(reset=stats.poisson(3), reset_rate=1)),
    ],
    ids=["doses", "drawn"],
)
def test_the_bins_reach_as_far_as_a_reset_throws(system):
    assert ct.simulate(system, 200, seed=1).density.outside < 0.005
