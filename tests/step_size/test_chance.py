"""Chance must not refine: on systems with no bias, and for statistics that are not asked for."""

import numpy as np
import pytest

import ctlangevin as ct

# Brownian motion with a drift has exact steps, and so has its passage time.
WALK = ct.Langevin(0.3, psi=1)
# The same with a noise whose paths are not shared between the steps.
FLIGHT = ct.Langevin(0, ct.Levy(1.7))


def has_extra_run(result):
    """Tell whether there were more than three shares, a coarse run of all, and the final one."""
    steps, trials = (result.metadata[key] for key in ("steps_tried", "trials_tried"))
    return len(steps) > 5 or (len(steps) == 5 and (steps[3], trials[3]) != (steps[0], trials[4]))


def records(count):
    def shifted(by):
        return lambda x: np.tanh(x - by)

    return {f"f{k}": shifted(k / 20) for k in range(count)}


def extra_runs(call, seeds):
    return sum(has_extra_run(call(seed)) for seed in range(seeds))


# At one call in 20, six of 40 have a chance of 1.4%.
@pytest.mark.slow
@pytest.mark.parametrize("system", [WALK, FLIGHT], ids=["walk", "flight"])
@pytest.mark.parametrize(("trials", "count"), [(1, 1), (10, 5), (200, 1), (10_000, 1)])
def test_a_system_without_bias_takes_no_extra_run(system, trials, count):
    options = {"times": 9, "bins": np.linspace(-1, 1, 21), "record": records(count)}
    assert extra_runs(lambda s: ct.simulate(system, 2, trials=trials, seed=s, **options), 40) < 6


@pytest.mark.slow
def test_nor_with_a_hundred_recorded_quantities():
    options = {"times": 5, "bins": np.linspace(-1, 1, 6), "record": records(100), "trials": 30}
    assert extra_runs(lambda seed: ct.simulate(WALK, 2, seed=seed, **options), 4) < 2


def test_nor_for_a_passage_time():
    assert extra_runs(lambda seed: ct.first_passage(WALK, 1, t_max=1e4, seed=seed), 20) < 4


def test_one_trial_of_a_large_network_takes_none():
    network = ct.Network(lambda x, xi: -x + 0.5 * x.mean() + xi, 1000, xi=ct.White())
    assert extra_runs(lambda seed: ct.simulate(network, 2, trials=1, times=3, seed=seed), 8) < 3
