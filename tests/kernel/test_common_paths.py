"""Runs at halved steps that share their Brownian paths."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ctlangevin as ct
from ctlangevin._compiler.clock import Clock
from ctlangevin._engine.job import Job
from ctlangevin._engine.paths import Paths
from ctlangevin._engine.request import Request
from ctlangevin._engine.runner import Runner
from ctlangevin._engine.warm_up import WarmUp

WALKS = ct.System(lambda x, y, a, b: (a, b), a=ct.White(), b=ct.White())
UNEVEN = Clock.through(np.array([0, 3, 4, 41]), np.array([0, 1, 1.1, 5]))


def walks(depth, trials, clock=UNEVEN, system=WALKS, warm_up=None, threads=1):
    """Return the paths at every step, shaped (variables, lanes, steps + 1)."""
    clock, tolerances = clock.refined(2**depth), (math.inf,) * len(system.variables)
    run = Request("test", system._equations, 1, {"trials": trials}).trials_on(clock, tolerances, 1)
    warm_up = warm_up and WarmUp(warm_up.refined(2**depth), tolerances)
    run = dataclasses.replace(run, path_depth=depth, warm_up=warm_up)
    job = Job(run, [Paths(system.variables, np.arange(clock.steps + 1))])
    return np.array(list(Runner(threads).run(job, "test").kept.values()))


@given(st.integers(1, 7), st.sampled_from([1, 5, 16, 70]))
def test_a_finer_run_passes_through_the_points_of_a_coarser_one(depth, trials):
    coarse, fine = walks(0, trials), walks(depth, trials)
    assert coarse[:, :, -1].all()
    np.testing.assert_allclose(fine[:, :, :: 2**depth], coarse, atol=1e-5)


def test_so_does_a_network_with_a_shared_noise():
    system = ct.Network(lambda x, y, a, b: (a, b), 5, a=ct.White(), b=ct.Shared(ct.White()))
    coarse, fine = (walks(depth, 20, system=system) for depth in (0, 3))
    np.testing.assert_allclose(fine[:, :, ::8], coarse, atol=1e-5)
    own, shared = fine[:, :, -1].reshape(2, 20, 5).std(axis=2)
    assert (own.min() > 0.1, shared.max()) == (True, pytest.approx(0, abs=1e-12))


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("depth", [0, 1, 4])
def test_the_increments_are_independent_normals(depth):
    steps, trials = 32, 4000
    normals = np.diff(walks(depth, trials, Clock.covering(steps / 2**depth, 1))) * 2 ** (depth / 2)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-4
    covariance = np.cov(np.vstack(normals.transpose(0, 2, 1)))
    assert np.abs(covariance - np.eye(2 * steps)).max() < 5 * math.sqrt(2 / trials)
    neighbours = np.mean(normals[:, 1:] * normals[:, :-1])
    assert abs(neighbours) < 4.5 / math.sqrt(normals.size)


def test_a_trial_does_not_depend_on_its_block():
    np.testing.assert_array_equal(walks(3, 200, threads=3)[:, :3], walks(3, 3))


def test_a_warm_up_is_shared_but_not_repeated():
    clock = Clock.covering(4, 1)
    coarse, fine = (walks(depth, 4000, clock, warm_up=clock)[0] for depth in (0, 2))
    np.testing.assert_allclose(fine[:, ::4], coarse, atol=1e-5)
    assert abs(np.corrcoef(fine[:, 0], fine[:, -1] - fine[:, 0])[0, 1]) < 4.5 / math.sqrt(4000)
