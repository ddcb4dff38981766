"""Functions in `record` and `variable`, velocity and diffusion, and the side of a passage."""

import math
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import (
    A0,
    DOUBLE_WELL,
    LEAKY_WELL,
    WIDE,
    Opaque,
    assert_identical,
    assert_within,
    slow,
    stopped_after,
)
from hypothesis import example, given, settings
from hypothesis import strategies as st
from reference import DATA

import ctlangevin as ct

OU = ct.Langevin(lambda x: -x, psi=1)
FREE = ct.Langevin(0, psi=1)
DRIVEN = ct.Langevin(lambda x: x - x**3, A0, psi=0.3, drive=np.cos)
KEPT = {"trials": 70, "seed": 1, "keep_paths": True, "bins": WIDE}


def mixture(x, eps, drive, t, weight=2):
    return weight * np.sin(x) * eps + drive + t


def test_a_recorded_function_is_that_function_of_the_paths():
    record = {"place": "x", "eps": "eps", "x": mixture, "one": lambda: 1}
    run = ct.simulate(DRIVEN, 3, record=record, dt=0.01, **KEPT)
    assert (run.names, run._records["place"].density.name) == (tuple(record), "place")
    np.testing.assert_array_equal(run.paths, ct.simulate(DRIVEN, 3, dt=0.01, **KEPT).paths)
    expected = mixture(run.paths, run["eps"].paths, np.cos(run.t), run.t)
    np.testing.assert_allclose(run["x"].paths, expected, atol=1e-12)
    np.testing.assert_allclose(run["x"].mean, expected.mean(axis=0), atol=1e-12)
    assert run["one"].stationary_mean.value == 1


def test_a_function_that_cannot_be_traced_gives_the_same():
    def every_call(function):
        options = {"variable": function, "trials": 10, "seed": 1, "dt": 0.01}
        yield lambda: ct.simulate(DRIVEN, 2, record={"f": function}, dt=0.01, **KEPT), "paths"
        yield lambda: ct.first_passage(DRIVEN, 1, t_max=3, **options), "times"
        yield lambda: ct.spectrum(DRIVEN, 4, segment=1, **options), "_power"

    def square(x):
        return x * x

    for (live, field), (traced, _) in zip(*map(every_call, (Opaque(square), square)), strict=True):
        # Within a step only a traced value follows its slopes, which moves a time by dt**2.
        gap = 1e-4 * (field == "times")
        np.testing.assert_allclose(getattr(slow(live), field), getattr(traced(), field), 1e-5, gap)


def test_the_energy_of_an_oscillator_is_its_temperature():
    system = ct.System(lambda x, v, xi: (v, -x - v + xi), xi=ct.White())
    energy = {"E": lambda x, v: (x * x + v * v) / 2}
    run = ct.simulate(system, 60, burn_in=10, record=energy, dt="auto", seed=1)
    assert_within(run.stationary_mean, 0.5)
    assert_within(run.stationary_variance, 0.25)


def test_a_watched_function_has_a_bridge_of_its_own():
    # Without it, the time to leave the disc would be 12% too long.
    plane = ct.System(lambda x, y, a, b: (a, b), a=ct.White(), b=ct.White())
    options = {"t_max": 50, "trials": 20_000, "seed": 1, "dt": 0.01}
    escape = ct.first_passage(plane, 1, variable=lambda x, y: np.hypot(x, y), **options)
    assert_within(escape.mean, 0.5, bias=0.01)


@pytest.mark.slow
def test_the_spectrum_of_a_square():
    result = ct.spectrum(
        OU, 200, segment=25, burn_in=10, variable=lambda x: x * x, trials=200, seed=1
    )
    assert_within(ct.Estimate(result.power[8], result.error[8]), 1 / (1 + (8 * np.pi / 25) ** 2))


def test_a_function_inherits_the_tails_of_its_arguments():
    system = ct.Langevin(lambda x: -x, ct.ModelA0(q=1.3, tau=0.5, phi=0.5))
    run = ct.simulate(system, 1, record={"square": lambda x: x * x, "sine": lambda x: np.sin(x)})
    assert run["sine"].variance[-1] < 1
    with pytest.warns(ct.AccuracyWarning, match="variance of square converges slowly"):
        assert run.variance[-1] > 0


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"f": lambda xi: xi}, "white noise xi, which has no value"),
        ({"f": lambda y: y}, r"record\['f'\] takes 'y'"),
        ({"f": "y"}, r"record\['f'\] must be"),
        ({"$array": "x"}, "plain text"),
        ({"a": "x", "b": "x"}, "x twice"),
        ({}, "at least one"),
        ({"log": lambda x: np.log(x)}, "log has no finite value"),
    ],
)
def test_a_bad_record_is_refused_by_name(record, message):
    with pytest.raises(ValueError, match=message):
        ct.simulate(OU, 10, record=record, x0=1, seed=1)


@pytest.mark.parametrize(
    "call",
    [
        lambda **o: ct.simulate(OU, 10, record={"f": o.pop("variable")}, bins=WIDE, **o),
        lambda **o: ct.first_passage(OU, 2, t_max=10, **o),
        lambda **o: ct.spectrum(OU, 10, segment=2, **o),
    ],
)
def test_a_function_that_leaves_its_domain_is_an_error(call):
    with pytest.raises(ValueError, match="f has no finite value"):
        call(variable=lambda x: np.sqrt(x), x0=1, seed=1)


def test_a_function_must_start_inside_its_interval():
    with pytest.raises(ValueError, match="x0 must lie inside"):
        ct.first_passage(DOUBLE_WELL, (1, 2), variable=lambda x: x * x, t_max=1)


def test_a_recorded_function_resumes_spreads_and_saves(tmp_path):
    def run(function=mixture, **options):
        return ct.simulate(DRIVEN, 40, record={"a/b": function}, **KEPT | options)

    path = tmp_path / "checkpoint"
    with stopped_after(1), pytest.raises(KeyboardInterrupt):
        run(checkpoint=path, trials=3000)
    with pytest.raises(ValueError, match="measures"):
        run(lambda x: x, checkpoint=path, trials=3000)
    assert_identical(run(checkpoint=path, trials=3000), run(trials=3000))
    with ThreadPoolExecutor(2) as pool:
        run(executor=pool).save(tmp_path / "run")
    assert_identical(ct.load(tmp_path / "run")._records, run()._records)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.floats(-3, 3), st.integers(0, 15))
@example(1e-40, 0)
def test_velocity_and_diffusion_are_those_of_the_paths(force, burn_in):
    system = ct.Langevin(lambda x: force + 0 * x, psi=1)
    run = ct.simulate(system, 16, burn_in=burn_in, times=[burn_in, 16], dt=1 / 7 / 32, **KEPT)
    moved, duration = np.diff(run.paths), 16 - burn_in
    assert run.velocity.value == pytest.approx(moved.mean() / duration, abs=0.02)
    assert run.diffusion.value == pytest.approx(moved.var(ddof=1) / (2 * duration), rel=0.1)


@pytest.mark.parametrize("dt", [None, "auto"])
def test_the_washboard(dt):
    system = ct.Langevin(lambda x: 1 - np.sin(x), psi=0.2**0.5, period=2 * np.pi)
    run = ct.simulate(system, 400, burn_in=30, dt=dt, seed=1)
    assert_within(run.velocity, 0.368953)
    assert_within(run.diffusion, 0.411130)
    # The folded density is stationary, though x is not.
    assert run.density.mean == pytest.approx(run.density.x @ run.density.p * np.pi / 50, abs=0.01)


def test_the_ratchet():
    noise = ct.ModelA0(q=1, tau=1, phi=1.2)
    system = ct.Langevin(lambda x: -np.cos(x) - np.cos(2 * x) / 2, noise, psi=0.5)
    run = ct.simulate(system, 1500, burn_in=50, dt="auto", bins=WIDE, seed=1)
    assert_within(run.velocity, -0.0123915)
    assert_within(run.diffusion, 0.170337)


@pytest.mark.slow
def test_free_diffusion_never_warns_however_many_the_trials():
    run = ct.simulate(FREE, 1, burn_in=0, trials=400_000, times=2, bins=WIDE, seed=1)
    assert_within(run.velocity, 0)
    assert_within(run.diffusion, 0.5)


@pytest.mark.parametrize(
    "system",
    [
        OU,
        ct.Langevin(0, ct.ModelA(q=1, tau=200, phi=1)),
        ct.Langevin(lambda x: -np.sin(x), psi=0.6),
    ],
    ids=["confined", "ballistic", "few hops"],
)
def test_a_spread_that_is_not_linear_warns(system):
    run = ct.simulate(system, 20, trials=4000, dt=0.05, bins=WIDE, seed=1)
    with pytest.warns(ct.AccuracyWarning, match="not yet linear in time"):
        assert run.diffusion.value > 0


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (ct.Langevin(0, ct.ModelA0(q=1.38, tau=0.5, phi=0.5)), "converges slowly"),
        (ct.Langevin(np.cos, ct.ModelA0(q=1.4, tau=0.5, phi=2)), "is infinite"),
        (ct.System(lambda x, e: np.cos(x) + e, e=ct.ModelA0(q=1.4, tau=0.5, phi=2)), "is infinite"),
    ],
)
def test_a_diffusion_constant_that_rare_excursions_decide_warns(system, words):
    run = ct.simulate(system, 200, trials=50, bins=WIDE, seed=1)
    with pytest.warns(ct.AccuracyWarning, match=words):
        assert run.diffusion.value > 0


def test_a_velocity_that_still_changes_warns():
    falling = ct.System(lambda x, v, xi: (v, 1 - v / 10 + xi), xi=ct.White(0.1))
    with pytest.warns(ct.AccuracyWarning, match="does not move steadily"):
        assert ct.simulate(falling, 20, bins=WIDE, seed=1).velocity.value < 9
    assert_within(ct.simulate(falling, 300, bins=WIDE, seed=1).velocity, 10)
    with pytest.warns(ct.AccuracyWarning, match="no time between"):
        assert math.isnan(ct.simulate(falling, 1, burn_in=1, bins=WIDE).velocity.value)


@pytest.mark.parametrize("dt", [None, "auto"])
def test_the_probability_of_each_end(dt):
    system = ct.Langevin(lambda x: x - x**3, psi=0.7)
    escape = ct.first_passage(system, (-1, 0.8), x0=0.2, t_max=100, trials=40_000, dt=dt, seed=1)
    assert_within(escape.probability("high"), 0.686701)
    assert_within(escape.probability("low"), 1 - 0.686701)


def test_each_trial_has_its_side(tmp_path):
    system = ct.Langevin(lambda x: x)
    escape = ct.first_passage(system, (-1, 1), x0=[-1, -0.5, 0, 0.5, 1], trials=5, t_max=5)
    escape.save(tmp_path / "escape")
    assert ct.load(tmp_path / "escape").side.tolist() == [-1, -1, 0, 1, 1]
    with pytest.warns(ct.AccuracyWarning, match="probability is a lower bound"):
        assert escape.probability("low").value == 0.4
    with pytest.raises(ValueError, match="end must be"):
        escape.probability("top")
    one_level = ct.first_passage(OU, 0, x0=[-1, 1], trials=2, t_max=100)
    assert one_level.side.tolist() == [1, -1]
    assert 0 < ct.first_passage(OU, 1, t_max=1000).probability("low").error < 0.003


def test_the_sides_leave_out_diverged_trials():
    options = {"x0": [1, 1000, -1], "trials": 3, "on_divergence": "drop", "t_max": 1e4}
    with pytest.warns(ct.AccuracyWarning, match="diverged"):
        assert ct.first_passage(LEAKY_WELL, 0, **options).side.tolist() == [-1, 1]


def test_older_results_say_what_they_never_stored():
    run, escape = (ct.load(DATA / "format1" / f"{n}.npz") for n in ("simulate", "first_passage"))
    for result, name in (run, "velocity"), (run, "diffusion"), (escape, "side"):
        assert not hasattr(result, name)
        with pytest.raises(ValueError, match="did not store that"):
            getattr(result, name)
    with pytest.raises(ValueError, match="no sides"):
        escape.probability("high")


@pytest.mark.filterwarnings("ignore:the checkpoint was written by")
def test_an_older_checkpoint_never_gives_some_trials_the_wrong_side(tmp_path):
    path = shutil.copy(DATA / "format1" / "checkpoint-first_passage.npz", tmp_path)
    escape = ct.first_passage(DOUBLE_WELL, 0, x0=-1, t_max=5000, trials=72, checkpoint=path)
    assert not hasattr(escape, "side")
