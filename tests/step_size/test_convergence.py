"""The estimate of a bias, on runs whose bias is known because it is put in."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctlangevin._step_size.convergence import Changes, Reading, Run, Trend

FACTORS = np.array([1.0, 2, 4])


def trend_of(biases, spread=0.0, coupling=1.0, count=1, trials=64, rng=None, common=True):
    """Each trial has a `spread`, of which the share `coupling` differs from run to run."""
    rng = rng or np.random.default_rng(0)
    shared, *own = spread * rng.standard_normal((4, trials, count))
    rows = [
        1 + b + (1 - coupling**2) ** 0.5 * shared + coupling * z
        for b, z in zip(biases, own, strict=True)
    ]
    with np.errstate(invalid="ignore"):
        readings = [Reading(r.mean(0), bool(spread) * r.std(0, ddof=1) / trials**0.5) for r in rows]
    runs = [Run(int(factor), trials) for factor in FACTORS]
    if common:
        return Trend([Changes(readings, rows, [], 1.0, 1.0)], runs, [], 2.0)
    return Trend([Changes([], [], readings, 1.0, 1.0)], [], runs, 2.0)


@given(st.floats(0.15, 5), st.floats(1e-6, 0.1), st.sampled_from([-1, 1]), st.booleans())
def test_any_order_is_observed(order, bias, sign, common):
    trend = trend_of(sign * bias * FACTORS**-order, common=common)
    # A misfit of 1% hides some of a very low or a very high one, and then it errs on the low side.
    assert 0.65 * order < trend.orders[0] < 1.5 * order or abs(trend.orders[0] - order) < 0.1
    if 0.4 < order < 2:
        for factor in 1, 3, 4, 8:
            assert trend.bias(factor) == pytest.approx(sign * bias * factor**-order, rel=0.25)
    if order > 2:
        assert 0.9 * 4**-order < sign * trend.bias(4) / bias <= 1.05 * 4**-2


def test_under_noise_a_fifth_order_leaves_little_of_the_first_change():
    trend = trend_of(0.5 * FACTORS**-5, spread=0.1, coupling=0.1)
    assert trend.orders[0] > 4
    assert 0.5 * 4**-5 < trend.bias(4) < 0.5 * 4**-2 / 3


@pytest.mark.parametrize(
    "biases", [(0, 0.05, 0), (0.1, 0.1, 0), (0.02, -0.02, 0), (0.03, 0.029, 0.02)]
)
def test_runs_that_follow_no_trend_leave_a_bias_as_large_as_their_changes(biases):
    trend = trend_of(biases, spread=1e-3)
    assert trend.is_change.all()
    assert abs(trend.bias(4)) > abs(biases[1] - biases[2])


def test_a_first_order_under_a_high_one_is_not_taken_for_gone():
    biases = 0.1 * FACTORS**-5.0 + 0.004 / FACTORS
    assert trend_of(biases).allowance(4) > biases[2] / 2


def test_a_run_that_has_missed_a_statistic_wrecks_its_trend():
    assert trend_of((np.inf, 0, 0), spread=0.1).is_wrecked.all()


@pytest.mark.parametrize("coupling", [0.1, 1])
@pytest.mark.parametrize(("count", "trials"), [(1, 4), (1, 64), (200, 4), (200, 64)])
def test_chance_seldom_passes_for_a_change(count, trials, coupling):
    rng = np.random.default_rng(1)
    trends = [trend_of([0] * 3, 0.1, coupling, count, trials, rng) for _ in range(200)]
    assert np.mean([trend.is_change.any() for trend in trends]) < 0.1


@pytest.mark.parametrize(("coupling", "common"), [(0.2, True), (1, True), (1, False)])
def test_the_doubt_is_the_scatter_of_the_bias(coupling, common):
    rng = np.random.default_rng(1)
    trends = [trend_of([0] * 3, 0.1, coupling, rng=rng, common=common) for _ in range(300)]
    biases, doubts = np.array([(t.bias(2)[0], t.doubt(2)[0]) for t in trends]).T
    assert np.median(np.abs(biases)) / 0.6745 == pytest.approx(np.median(doubts), rel=0.2)


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_common_paths_show_a_bias_that_independent_ones_hide(order):
    rng, biases = np.random.default_rng(1), 0.025 * FACTORS**-order
    seen = [
        np.mean([trend_of(biases, 0.1, coupling, rng=rng).is_change[0] for _ in range(100)])
        for coupling in (0.1, 1)
    ]
    assert (seen[0] > 0.95, seen[1] < 0.5) == (True, True)


def test_a_final_run_that_misses_the_trend_shows_a_gap():
    readings = [Reading(np.array([value]), np.zeros(1)) for value in (1.0, 1.0, 1.0, 1.3)]
    changes = Changes(readings[:3], [], readings[3:], 1.0, 1.0)
    trend = Trend([changes], [Run(f, 2) for f in (1, 2, 4)], [Run(3, 2)], 2.0)
    assert (trend.gap, abs(trend.bias(3))) == (pytest.approx(0.3), pytest.approx(0.3))
