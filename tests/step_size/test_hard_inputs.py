"""Inputs on which measuring the step once went wrong, or took too long."""

import math

import numpy as np
import pytest
from helpers import WIDE, assert_agree, assert_within

import ctlangevin as ct
from ctlangevin._compiler import splitting
from ctlangevin._engine.job import Job
from ctlangevin._simulation.passage.job import PassageJob
from ctlangevin._step_size import pilot
from ctlangevin._step_size.time_dependence import evened_in_runs


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_level_beyond_a_sharp_blow_up(seed):
    def spiking(v):
        return (300 - 12 * (v + 70) + 0.12 * np.exp((v + 50) / 0.01)) / 200

    found = ct.first_passage(ct.Langevin(spiking, psi=1), 0, x0=-58, t_max=1e3, seed=seed)
    assert abs(found.mean.value - 14.573) < 3.5 * found.mean.error < 1  # By quadrature.


@pytest.mark.slow
def test_rough_noise_between_resets():
    system = ct.System(lambda x, n: n, x=ct.Variable(reset=0, reset_rate=1), n=ct.Fractional(0.2))
    run = ct.simulate(system, 100, target="stationary_variance", seed=1)
    assert_within(run.stationary_variance, math.gamma(1.4))
    assert run.stationary_variance.error < 0.015


def test_dry_friction_sticks_and_slips():
    """The reference is Euler's rule with the friction taken implicitly, which sticks exactly."""
    rng, dt, trials = np.random.default_rng(1), 0.005, 4000
    v, eps, moving = np.zeros(trials), rng.normal(0, 0.8, trials), np.zeros(trials)
    for step in range(2000):
        v = np.sign(free := v + dt * eps) * np.maximum(np.abs(free) - dt, 0)
        eps += math.expm1(-dt) * eps + rng.normal(0, 0.8 * math.sqrt(-math.expm1(-2 * dt)), trials)
        moving += np.abs(v) * (step >= 1000) / 1000
    system = ct.Langevin(lambda v: -np.sign(v), ct.OrnsteinUhlenbeck(tau=1, variance=0.64))
    run = ct.simulate(system, 10, record={"speed": lambda x: abs(x)}, trials=trials, seed=1)
    assert_agree(run.stationary_mean, ct.Estimate(moving.mean(), moving.std() / trials**0.5))


def test_dry_friction_that_seldom_slips_runs():
    system = ct.Langevin(lambda v: -np.sign(v), ct.OrnsteinUhlenbeck(tau=1, variance=0.2))
    run = ct.simulate(system, 10, keep_paths=True, seed=1)
    assert run.dt > 1e-4
    assert np.mean(np.abs(run.paths) < 2 * run.dt) > 0.9


def test_a_passage_does_not_depend_on_a_generous_limit():
    system = ct.System(lambda x, n: n, n=ct.Fractional(0.2))
    short, long = (ct.first_passage(system, (-1, 1), t_max=t, seed=1).mean for t in (10, 1e5))
    assert_agree(short, long)
    assert long.error < 0.1 * long.value


def test_many_white_noises_are_sorted_in_one_pass():
    count = 70
    xs, ws = (", ".join(f"{letter}{n}" for n in range(count)) for letter in "xw")
    rates = ", ".join(f"x{(n + 1) % count} - 2 * x{n} + w{n}" for n in range(count))
    noises = {f"w{n}": ct.White() for n in range(count)}
    splitting.split_affine.cache_clear()
    ct.simulate(
        ct.System(eval(f"lambda {xs}, {ws}: ({rates})"), **noises), 1, record="x0", trials=8
    )
    assert splitting.split_affine.cache_info().misses < 10


def test_thousands_of_logarithmic_times_share_their_steps():
    times = np.geomspace(1e-3, 100, 20_001)
    moved = evened_in_runs(times)
    np.testing.assert_allclose(moved, times, rtol=2e-6)
    assert np.count_nonzero(np.abs(np.diff(np.log(np.diff(moved)))) > 1e-9) < 3500
    times = np.geomspace(0.5, 1, 2001)
    run = ct.simulate(ct.Langevin(lambda x: -x), 1, x0=1, times=times, trials=2, bins=WIDE)
    np.testing.assert_allclose(run.t, times, rtol=2e-6)
    np.testing.assert_allclose(run.mean, np.exp(-run.t), rtol=1e-9)


def test_a_pilot_ends_when_its_work_is_spent(monkeypatch):
    taken, advance = [], Job.advance

    def counted(job, batch, steps, threads):
        if len(batch.trials) != 32:
            raise KeyboardInterrupt
        taken.append(32 * job.operations * (done := advance(job, batch, steps, threads)))
        return done

    monkeypatch.setattr(Job, "advance", counted)
    monkeypatch.setattr(pilot, "_MOST_WORK", 10**6)
    with pytest.raises(KeyboardInterrupt):
        ct.simulate(ct.Langevin(lambda x: -x, psi=1), 1e9, bins=WIDE)
    assert 10**6 <= sum(taken) < 3 * 10**6


@pytest.mark.slow
def test_no_time_is_spent_at_a_step_whose_damping_traps_the_trials(monkeypatch):
    longest, finish = [], PassageJob.finish

    def noting(job, batch):
        longest.append(batch.step * job.clock.dt)
        return finish(job, batch)

    monkeypatch.setattr(PassageJob, "finish", noting)
    system = ct.System(
        lambda x, v, z, xi: (v, (12 * (x - x**3) + z) / 0.01, (xi - z - v) / 3), xi=ct.White(2**0.5)
    )
    assert_within(ct.first_passage(system, 1, x0=-1, t_max=1e6, trials=64, seed=1).mean, 970)
    # At the first guess, most trials would still be waiting at t_max.
    assert max(longest) < 3e4
