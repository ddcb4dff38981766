"""The indices that the equations give, against closed forms, and what the calls make of them."""

import math

import numpy as np
import pytest
from helpers import assert_within
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import ctlangevin as ct
from ctlangevin._tails.analysis import find_tails
from ctlangevin._tails.tail import least_index

INF = math.inf
PARETO = ct.Shot(0.3, stats.pareto(2.2, scale=0.3))
A0 = ct.ModelA0(q=1.25, tau=0.5, phi=0.5)  # Of the index 7.


def indices(system, name="x"):
    tails = find_tails(system._equations).get(name, [])
    return [least_index([tail for tail in tails if tail.side == side]) for side in (-1, 1)]


@pytest.mark.parametrize(
    ("system", "low", "high"),
    [
        (ct.Langevin(lambda x: -x, ct.Levy(1.5, beta=1)), INF, 1.5),
        (ct.System(lambda x, n: -x - n, n=ct.Levy(1.5, beta=1)), 1.5, INF),
        (ct.Langevin(lambda x: -x, ct.Shot(1, stats.pareto(1.2), tau=0.5)), INF, 1.2),
        (ct.Langevin(lambda x: -x, ct.Shot(1, stats.t(3))), 3, 3),
        # The work in a queue has one moment less than its jobs.
        (ct.Langevin(-1, PARETO, bounds=(0, INF)), INF, 1.2),
        (ct.Langevin(-0.1, PARETO, bounds=(0, INF)), INF, 2.2),
        (ct.Langevin(lambda x: -np.tanh(x), A0), 2, 2),
        (ct.Langevin(lambda x: -(x**3), A0), 21, 21),
        (ct.System(lambda x, e: e**2 - x, e=A0), INF, 3.5),
        (ct.System(lambda x, n: x * n, n=ct.Levy(1.5, beta=-1)), INF, INF),
        # The density is (1 + x**2)**-2.
        (ct.Langevin(lambda x: -2 * x / (1 + x**2), psi=1), 3, 3),
        # The moment of the order s grows at the rate -s + s**2 variance tau.
        (
            ct.System(lambda x, e: 1 - x + x * e, e=ct.OrnsteinUhlenbeck(tau=2, variance=0.2)),
            2.5,
            2.5,
        ),
        (ct.System(lambda x, a: -x + x * a, x=ct.Variable(bounds=(1, INF)), a=ct.White()), INF, 2),
        (
            ct.System(
                lambda x, a: x * (1 - x) / (1 + x) + x * a,
                x=ct.Variable(bounds=(0, INF)),
                a=ct.White(),
            ),
            INF,
            2,
        ),
        (ct.System(lambda x, y, k, e: (k - x, x - y), k=ct.Shot(lambda e: e**2), e=A0), INF, 3.5),
    ],
)
def test_each_side_has_its_own_index(system, low, high):
    assert indices(system) == pytest.approx([low, high], rel=5e-3)


@given(st.floats(0.3, 3), st.floats(1.1, 3), st.floats(1e-6, 1e6))
def test_a_telegraph_factor_in_any_unit_of_time(rate, size, pace):
    noise = ct.Telegraph((-size * pace, size * pace), rate * pace)
    index = optimize.brentq(lambda s: math.hypot(rate, size * s) - rate - s, 1e-3, 1e3)
    found = indices(ct.System(lambda x, e: pace * (1 - x) + x * e, e=noise))
    assert found[1] == pytest.approx(index if index < 20 else INF, rel=1e-5)


@pytest.mark.parametrize(
    ("system", "statistic", "message"),
    [
        (ct.Langevin(lambda x: -x, ct.Shot(1, stats.pareto(1.2), tau=0.5)), "mean", "slowly"),
        (ct.Langevin(-1, PARETO, bounds=(0, INF)), "mean", "slowly"),
        (
            ct.Langevin(lambda x: -np.tanh(x), ct.ModelA0(q=1.27, tau=0.5, phi=0.5)),
            "variance",
            "is infinite",
        ),
    ],
)
def test_a_run_that_has_met_no_excursion_warns(system, statistic, message):
    run = ct.simulate(system, 2, trials=4, dt=0.01, bins=[0, 1], seed=1)
    with pytest.warns(ct.AccuracyWarning, match=f"heavy tails.*{statistic} of x.*{message}"):
        getattr(run, f"stationary_{statistic}")


def test_jumps_away_from_a_level_leave_its_time_no_variance():
    def mean(beta):
        system = ct.Langevin(1, ct.Levy(1.3, 0.1, beta=beta))
        return ct.first_passage(system, 2, t_max=1e4, trials=20, dt=0.02, seed=1).mean

    with pytest.warns(ct.AccuracyWarning, match="infinite variance"):
        mean(-1)
    assert mean(1).value > 1


def test_jumps_down_leave_a_price_all_its_moments():
    price = ct.System(lambda s, n: s * n, n=ct.Levy(1.5, 0.2, beta=-1))
    run = ct.simulate(price, 1, x0=1, dt=0.02, seed=1)
    assert_within(ct.Estimate(run.mean[-1], run.mean_error[-1]), 1.1348)


def test_a_measure_has_the_tail_of_the_side_that_it_grows_on():
    system = ct.Langevin(lambda x: -x, ct.Levy(1.5, beta=1))
    record = {"loss": lambda x: np.minimum(x, 0), "gain": lambda x: np.maximum(x, 0)}
    run = ct.simulate(system, 1, record=record, dt=0.05, seed=1)
    assert run["loss"].mean[-1] < 0
    with pytest.warns(ct.AccuracyWarning, match="mean of gain"):
        _ = run["gain"].mean


def test_a_noise_that_vanishes_at_zero_keeps_no_tail_alive():
    # Constant elasticity: zero absorbs, and far out the price moves ever more slowly.
    price = ct.System(lambda x, xi: np.abs(x) ** 0.7 * xi, xi=ct.White(calculus="ito"))
    assert not find_tails(price._equations).get("x")
    weak = ct.Langevin(lambda x: -2 * x / (1 + x * x), psi=1)
    assert least_index(find_tails(weak._equations)["x"]) == 3


@given(share=st.floats(0.01, 0.99), pace=st.floats(-9, 9))
def test_a_price_that_mostly_falls_has_no_stationary_tail(share, pace):
    rate = 10.0**pace
    noise = ct.White(rate**0.5, calculus="ito")
    price = ct.System(lambda x, xi: x * (share * rate / 2 + xi), xi=noise)
    assert not find_tails(price._equations).get("x")


def test_a_drive_need_not_be_known_beyond_the_run():
    system = ct.Langevin(0, psi=1e-3, drive=ct.Sampled([0, 1e-3], [0, 2]))
    assert_within(ct.simulate(system, 1e-3, seed=1).at(1e-3).mean, 1e-3)
