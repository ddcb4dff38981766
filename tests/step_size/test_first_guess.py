"""The default step on fast systems and in any units, and the warning for a given one."""

import math
import re
import shutil

import numpy as np
import pytest
from helpers import A0, DOUBLE_WELL, WIDE, Opaque, assert_within, slow
from reference import DATA

import ctlangevin as ct
from ctlangevin._compiler.clock import Clock
from ctlangevin._compiler.compiler import compile_system
from ctlangevin._engine.request import Request
from ctlangevin._step_size.first_guess import first_guess

FITZHUGH = ct.System(
    lambda v, w, e: ((v - v**3 / 3 - w) / 0.01, v + 1.05 + e),
    e=ct.ModelA0.from_intensity(q=1.2, tau=0.5, D=0.01),
)
OSCILLATOR = ct.System(lambda x, v, xi: (v, -2500 * x - 0.1 * v + xi), xi=ct.White())


def well(rate, **options):
    return ct.Langevin(lambda x: -rate * x, **{"psi": 1} | options)


def at_the_end(run):
    return ct.Estimate(run.variance[-1], run.variance_error[-1])


def step_of(system, t_end, **options):
    return ct.simulate(system, t_end, trials=1, bins=WIDE, seed=1, **options).dt


@pytest.mark.parametrize(
    ("system", "t_end", "truth"),
    [
        (well(200), 5, 1 / 400),
        (well(280), 5, 1 / 560),
        (well(1e9, psi=1e-4), 1e-7, 5e-18),
        (ct.Langevin(lambda x: -400 * np.sin(x), psi=1), 2, 0.00125078),
        (well(1, psi=0.01, drive=lambda t: 10 * np.cos(500 * t)), 20, 2.5e-4),
    ],
)
def test_the_variance_of_a_fast_system(system, t_end, truth):
    run = ct.simulate(system, t_end, trials=256, seed=1)
    assert_within(run.stationary_variance, truth, bias=0.005)


def test_a_fast_oscillator_is_not_damped_by_the_scheme():
    run = ct.simulate(OSCILLATOR, 20, trials=4000, burn_in=20, bins=WIDE, seed=1)
    assert_within(at_the_end(run), 0.002 * (1 - math.exp(-2)), bias=0.005)
    ringing = ct.System(lambda x, v: (v, -2500 * x - 0.1 * v))
    end = ct.simulate(ringing, 20, x0=1, trials=1, bins={"x": WIDE, "v": 1e3 * WIDE})
    energy = end["x"].mean[-1] ** 2 + end["v"].mean[-1] ** 2 / 2500
    assert energy == pytest.approx(math.exp(-2), rel=0.005)


def test_a_neuron_with_a_fast_spike():
    options = {"x0": {"v": -1.05, "w": -0.664}, "record": "v", "bins": WIDE}
    run = ct.simulate(FITZHUGH, 100, trials=256, seed=1, **options)
    assert_within(run.stationary_variance, 1.147, bias=0.005)


def test_a_drive_in_step_with_the_papers_step():
    system = well(1, psi=0.1, drive=lambda t: np.cos(200 * np.pi * t))
    assert_within(ct.simulate(system, 20, trials=64, seed=1).stationary_mean, 0)


def test_a_short_passage():
    system = ct.Langevin(0, psi=math.sqrt(2e-9))
    found = ct.first_passage(system, (-1e-6, 1e-6), t_max=1, trials=40_000, seed=1)
    assert_within(found.mean, 0.0005, bias=0.005)
    found = ct.first_passage(ct.Langevin(1, psi=1), 0.05, t_max=100, trials=40_000, seed=1)
    assert_within(found.quantile(0.5), 0.00492, bias=0.005)
    found = ct.first_passage(ct.Langevin(lambda x: 1e3 * (2 - x)), 1, t_max=1e3, trials=1)
    assert found.times[0] == pytest.approx(math.log(2) / 1e3, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "t_end"),
    [
        (lambda wrap: ct.Langevin(wrap(lambda x: -280 * x), psi=1), 0.05),
        (lambda wrap: ct.Langevin(wrap(lambda x: -1e9 * x), psi=1e-4), 1e-8),
        (lambda wrap: ct.Langevin(wrap(lambda x: -400 * np.sin(x)), psi=1), 0.05),
        (lambda wrap: ct.Langevin(wrap(lambda x: -x), drive=lambda t: np.cos(500 * t)), 0.1),
        (lambda wrap: ct.System(wrap(lambda x, v, xi: (v, xi - 2500 * x)), xi=ct.White()), 0.3),
    ],
)
def test_a_function_that_cannot_be_traced_gets_the_same_guess(make, t_end):
    traced, untraced = (
        first_guess(Request("test", system._equations, 20 * t_end, {})).limit.dt
        for system in (make(lambda function: function), slow(make, Opaque))
    )
    assert traced < 0.03
    assert 0.45 < untraced / traced < 2.2


def test_the_variance_under_a_force_that_cannot_be_traced():
    system = slow(ct.Langevin, Opaque(lambda x: -280 * x), psi=1)
    run = ct.simulate(system, 0.1, burn_in=0.03, trials=64, bins=WIDE, seed=1)
    assert_within(run.stationary_variance, 1 / 560, bias=0.005)


def test_fast_motion_far_from_the_start():
    system = ct.Langevin(lambda x: np.where(x < 50, 1, -200 * (x - 50.5)), psi=0.1)
    run = ct.simulate(system, 70, burn_in=60, trials=64, seed=1)
    assert_within(run.stationary_variance, 0.01 / 400, bias=0.005)


def test_fast_motion_late_in_the_run():
    system = ct.System(lambda x, t, xi: -(1 + t**2) * x + xi, xi=ct.White())
    run = ct.simulate(system, 15, trials=4000, bins=WIDE, seed=1)
    assert_within(at_the_end(run), 1 / 452, bias=0.003)
    system = ct.Langevin(lambda x: -x, drive=lambda t: np.exp(-(((t - 5.003) / 0.001) ** 2) / 2))
    end = ct.simulate(system, 6, trials=1, bins=WIDE).mean[-1]
    assert end == pytest.approx(0.001 * math.sqrt(2 * math.pi) * math.exp(-0.997), rel=1e-3)


@pytest.mark.parametrize(("length", "time"), [(2.0**-20, 2.0**-30), (2.0**30, 2.0**20)])
def test_a_change_of_units_only_rescales(length, time):
    def run(length, time):
        noise = ct.ModelA0(q=2.5, tau=0.5 * time, phi=0.5 * length / time**0.5)
        system = ct.Langevin(lambda x: (x - x**3 / length**2) / time, noise)
        options = {"trials": 64, "keep_paths": True, "bins": length * WIDE, "seed": 1}
        return ct.simulate(system, 10 * time, times=11, **options)

    plain, scaled = run(1, 1), run(length, time)
    assert scaled.dt == pytest.approx(plain.dt * time)
    np.testing.assert_allclose(scaled.paths / length, plain.paths, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("system", "dt", "cause"),
    [
        (well(200), 0.005, "whose rate is 200"),
        (OSCILLATOR, 0.02, "oscillation|rate"),
        (well(1, drive=lambda t: np.cos(500 * t)), 0.01, "the drive"),
        (ct.Langevin(0, A0), 0.4, "ModelA0"),
        (ct.System(lambda x, xi: 1 + np.sin(x) * xi, xi=ct.White(5)), 0.1, "multiplicative|rate"),
    ],
)
def test_a_step_that_is_plainly_too_large_is_obeyed_and_warns(system, dt, cause):
    with pytest.warns(ct.AccuracyWarning, match=f"too coarse for .*({cause})") as caught:
        assert step_of(system, 4, dt=dt) == dt
    advice = float(re.search(r"dt <= ([^,]+)", str(caught[0].message))[1])
    assert step_of(system, 4, dt=advice) <= advice


@pytest.mark.parametrize(
    ("system", "dt"),
    [
        (DOUBLE_WELL, 0.1),
        (ct.Langevin(lambda x: x - x**3, psi=0.7), 0.1),
        (ct.Langevin(lambda x: x - x**3, ct.ModelA0(q=2.5, tau=0.5, phi=0.5)), 0.02),
        (well(200), 0.001),
        (well(1e-3), 100),
        (well(1, drive=lambda t: np.sign(np.sin(t))), 0.01),
    ],
)
def test_a_sound_step_does_not_warn(system, dt):
    assert step_of(system, 2000 * dt, dt=dt) == dt


@pytest.mark.parametrize(
    "system",
    [
        DOUBLE_WELL,
        ct.Langevin(lambda x: 1 / x, ct.ModelA0(q=0.5, tau=0.5, phi=0.5), psi=1, drive=np.sin),
        ct.System(lambda x, xi: 1 - x + x * xi, xi=ct.White(calculus="ito")),
        ct.System(lambda x, p, xi: xi - p, p=ct.Delayed("x", 0.1), xi=ct.White()),
    ],
)
def test_a_program_that_is_reused_for_another_step_is_that_of_this_step(system):
    equations = system._equations
    trials = Request("test", equations, 1, {}).trials_on(Clock.covering(1, 1), ())
    for dt in (0.5, 0.01):
        arguments = Clock.covering(1, dt), (dt,), None
        assert trials.program(*arguments) == compile_system(equations, "rk4", *arguments)


def test_a_checkpoint_of_release_0_1_0_keeps_its_coarse_step(tmp_path):
    path = shutil.copy(DATA / "stiff-0.1.0" / "checkpoint.npz", tmp_path)
    options = {"trials": 64, "times": 5, "bins": [-1, 0, 1]}
    with pytest.warns(ct.AccuracyWarning) as caught:
        resumed = ct.simulate(well(100), 20, checkpoint=path, **options)
    assert any("start a new checkpoint" in str(warning.message) for warning in caught)
    assert (resumed.dt, resumed.seed) == (0.01, 1)
    assert_within(resumed.stationary_variance, 0.005, bias=0.15)
    assert ct.simulate(well(100), 20, **options).dt < 0.002


def test_a_long_chain_leaks_no_warning_of_numpy():
    names = [f"x{n}" for n in range(200)]
    rates = ", ".join(f"{a} - {b}" for a, b in zip(["xi", *names], names, strict=False))
    chain = ct.System(eval(f"lambda {', '.join(names)}, xi: ({rates})"), xi=ct.White())
    run = ct.simulate(chain, 12, trials=64, times=7, burn_in=5, record="x0", bins=WIDE, seed=1)
    assert_within(run.stationary_variance, 0.5)


def test_steps_that_keep_being_redone_warn():
    system = ct.Langevin(lambda x: -300 * x, psi=1)
    options = {"dt": 0.01, "trials": 4, "bins": WIDE, "seed": 1}
    with pytest.warns(ct.AccuracyWarning) as caught:
        ct.simulate(system, 100, **options)
    assert any("kept being taken again" in str(warning.message) for warning in caught)


def test_a_generous_t_max_costs_a_pure_jump_system_nothing():
    # At the speed 1 and the flipping rate k, leaving (-L, L) takes k L**2 + L.
    runner = ct.System(lambda x, k: k, k=ct.Telegraph((-1, 1), 3))
    assert_within(ct.first_passage(runner, (-2, 2), t_max=1e12, seed=1).mean, 14)
    decay = ct.System(lambda n, m, d, b: (-d, b), d=ct.Shot(lambda n: n), b=ct.Shot(5))
    assert_within(ct.first_passage(decay, 0, x0={"n": 3}, t_max=1e12, seed=1).mean, 11 / 6)
