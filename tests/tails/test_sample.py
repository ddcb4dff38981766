"""The tail that a sample shows. benchmarks/coverage_tails.py has whole runs."""

import numpy as np
import pytest
from helpers import assert_identical
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ctlangevin as ct
from ctlangevin._tails.sample import KEPT, ends_of, pareto_shape, sampled_tail


@pytest.mark.parametrize("shape", [-0.5, 0, 0.3, 0.8, 2])
def test_the_shape_of_a_generalized_pareto_law(shape):
    excesses = stats.genpareto(shape, scale=1e-7).ppf((np.arange(250) + 0.5) / 250)
    assert pareto_shape(excesses) == pytest.approx(shape, abs=0.03)


@given(st.integers(1, 6000), st.integers(1, 6000))
def test_the_ends_of_parts_merge_into_those_of_the_whole(first, second):
    values = np.random.default_rng(first).standard_normal((2, first + second))
    merged = ends_of(np.hstack([ends_of(values[:, :first]), ends_of(values[:, first:])]))
    ordered = np.sort(values)
    assert merged.shape[1] == min(first + second, 2 * KEPT)
    assert (merged[:, :KEPT] == ordered[:, :KEPT]).all()
    assert (merged[:, -KEPT:] == ordered[:, -KEPT:]).all()


@pytest.mark.parametrize(
    ("law", "count", "least", "most"),
    [
        (stats.pareto(1.2), 1000, 0.75, 1),
        (stats.levy_l(), 100, 0.75, 1),
        (stats.expon(), 30, 0, 0.015),
        (stats.chi2(1), 100, 0, 0.015),
        (stats.lognorm(1), 1000, 0, 0.015),
        (stats.poisson(0.01), 1000, 0, 0),
    ],
)
def test_how_often_a_law_is_called_heavy(law, count, least, most):
    samples = law.rvs((600, count), random_state=1)
    deviations = ends_of(samples - samples.mean(axis=1, keepdims=True))
    found = map(sampled_tail, deviations, [count] * 600, count * samples.var(axis=1))
    assert least <= np.mean([tail.shape > 0 for tail in found]) <= most


def test_a_tail_that_the_equations_do_not_show(tmp_path):
    # x has the index 0.9, and the second variable hides that from the analysis.
    system = ct.System(lambda x, y, a: (1 - x + x * a, x - y), a=ct.White(1.5))
    options = {"trials": 3000, "dt": 0.02, "times": 2, "bins": [0, 1], "x0": 1, "seed": 1}
    run = ct.simulate(system, 20, threads=1, **options)
    assert_identical(ct.simulate(system, 20, threads=3, **options), run)
    run.save(tmp_path / "run.npz")
    for name in "mean", "variance", "stationary_mean", "stationary_variance", "velocity":
        with pytest.warns(ct.AccuracyWarning, match=f"few trials decide the {name[:8]}"):
            getattr(ct.load(tmp_path / "run.npz"), name)
