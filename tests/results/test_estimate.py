import math
import pickle

import numpy as np
import pytest
import scipy.special
from helpers import assert_within
from hypothesis import given
from hypothesis import strategies as st

import ctlangevin as ct

WALK = ct.Langevin(1, psi=1)


def passage(seed, level=1, trials=400):
    return ct.first_passage(WALK, level, t_max=100, dt=0.02, trials=trials, seed=seed)


@pytest.mark.parametrize(
    "function",
    [
        *(np.sqrt, np.exp, np.log, np.log10, np.sin, np.tanh, np.arctan, np.square, np.cbrt, abs),
        *(np.reciprocal, np.negative, np.degrees, scipy.special.erf),
        *(lambda e: 1 / e, lambda e: 2**e, lambda e: (-e) ** 2, lambda e: 3 - e * e / (e + 1)),
        *(lambda e: np.float32(2) * e, lambda e: np.hypot(e, 2), lambda e: np.arctan2(1, e)),
    ],
)
@given(value=st.floats(0.1, 3))
def test_a_function_scales_the_error_by_its_slope(function, value):
    found = function(ct.Estimate(value, 0.01))
    slope = (function(np.float64(value + 1e-6)) - function(np.float64(value - 1e-6))) / 2e-6
    assert found.value == pytest.approx(function(np.float64(value)))
    assert found.error == pytest.approx(0.01 * abs(slope), rel=1e-4, abs=1e-9)


def test_an_estimate_cancels_against_itself_however_it_is_reached(tmp_path):
    escape, alone = passage(1), ct.Estimate(2, 0.1)
    rate = 1 / escape.mean
    rate.save(tmp_path / "rate.npz")
    for same in rate, ct.load(tmp_path / "rate.npz"), pickle.loads(pickle.dumps(rate)):
        assert (same * escape.mean).error < 1e-15
    assert escape.mean - escape.mean == alone - alone == ct.Estimate(0, 0)
    assert (alone + alone).error == 0.2
    assert_within(rate, 1)


def test_other_runs_are_independent_and_one_run_is_not():
    first, second = passage(1), passage(2)
    mean, median = first.mean, first.quantile(0.5)
    assert (mean - second.mean).error == pytest.approx(math.hypot(mean.error, second.mean.error))
    assert (ct.Estimate(1, 3) + ct.Estimate(1, 4)).error == 5
    assert (ct.Estimate(1, 3) - ct.Estimate(1, 3)).error == pytest.approx(18**0.5)
    for both in mean + median, mean - median:
        assert both.error == pytest.approx(mean.error + median.error)


def test_two_statistics_with_the_same_numbers_do_not_cancel():
    exits = ct.first_passage(
        ct.Langevin(lambda x: x), (-1, 1), x0=[-0.5, 0.5] * 8, trials=16, t_max=9
    )
    low, high = exits.probability("low"), exits.probability("high")
    assert low == high
    assert (high - low).error == 2 * low.error > 0


def test_comparisons_use_the_value():
    small, large = ct.Estimate(1, 5), ct.Estimate(2, 0.1)
    assert small < large <= 2 < np.float64(3) > large >= small == 1
    assert (max(small, large), sorted([large, small])) == (large, [small, large])
    assert len({small, ct.Estimate(1, 5), large}) == 2
    assert (np.array([0, 3]) < large).tolist() == [True, False]
    assert np.isfinite(large)


def test_arrays_of_estimates():
    several = [ct.Estimate(1, 0.3), ct.Estimate(4, 0.4)]
    assert np.mean(several) == sum(several) / 2 == ct.Estimate(2.5, 0.25)
    assert [e.error for e in np.sqrt(several)] == pytest.approx([0.15, 0.1])
    assert [e.error for e in np.arange(3) * several[0]] == pytest.approx([0, 0.3, 0.6])
    assert np.array(several, float).tolist() == [1, 4]


def test_what_has_no_error_to_carry_is_refused():
    with pytest.raises(TypeError, match="unsupported operand"):
        ct.Estimate(1, 1) + "1"
    with pytest.raises(TypeError, match="cannot carry the error"):
        np.nextafter(ct.Estimate(1, 1), 2)


def test_rounding_keeps_the_error():
    estimate = ct.Estimate(1.2345, 0.01)
    for rounded in round(estimate, 1), np.round(estimate, 1), *np.round(np.array([estimate]), 1):
        assert (rounded.value, rounded.error) == pytest.approx((1.2, 0.01))
    assert round(estimate) == ct.Estimate(1, 0.01)
    assert (round(estimate, 2) - estimate).error == 0
