"""Walls, periods, thresholds, delays and correlations, as far as they are only described."""

import json
import math
import pickle

import numpy as np
import pytest
from helpers import A0, Opaque, slow
from hypothesis import given
from hypothesis import strategies as st

import ctlangevin as ct
from ctlangevin._model.systems import equations_of

TURN = ct.Variable(period=2 * np.pi)


def everything(wall=-1, period=1, threshold=1, jump=0.5, rest=0.1, lag=2, rho=0.3, calculus="ito"):
    return ct.System(
        lambda v, push, xi, w, past, angle, eps: (push - past + v * xi, eps - w, v),
        v=ct.Variable(
            bounds=(wall, np.inf),
            threshold=threshold,
            reset=lambda w: {"w": w + jump, "v": 0},
            refractory=rest,
        ),
        w=ct.Variable(),
        angle=ct.Variable(period=period),
        past=ct.Delayed("v", lag),
        eps=A0,
        xi=ct.White(calculus=calculus, correlation={"eps": rho}),
        push=2,
    )


def test_the_equations_hold_each_part_in_order():
    equations = equations_of(everything())
    assert equations.inputs == ("v", "w", "angle", "eps", "xi", "past", "push", "t")
    assert list(equations.limits) == ["v", "angle"]
    assert (equations.walls("v"), equations.walls("w")) == ((-1, np.inf), (-np.inf, np.inf))
    assert equations.correlations.tolist() == [[1, 0.3], [0.3, 1]]
    assert equations.rates.evaluate(*np.arange(1.0, 9)) == [7 - 6 + 1 * 5, 4 - 2, 1]
    assert equations.resets["v"].evaluate(*np.array([1.0, 2, 3])) == [0, 2.5, 3]
    assert equations.is_traced


def test_a_system_pickles_without_its_lambdas_and_shows_its_parts():
    system = pickle.loads(pickle.dumps(everything()))
    assert {system} == {everything()}
    assert "threshold=1.0, reset={v: 0, w: w + 0.5}, refractory=0.1)" in repr(system)
    assert "past=Delayed(name='v', lag=2.0)" in repr(system)


@pytest.mark.parametrize(
    "change",
    [{name: 0.7} for name in ("period", "threshold", "jump", "rest", "lag", "rho")]
    + [{"wall": -2}, {"calculus": "stratonovich"}],
    ids=str,
)
def test_each_part_belongs_to_the_identity(change):
    first, second = everything(), everything(**change)
    described = [equations_of(system).describe() for system in (first, second)]
    assert first != second
    assert described[0] != described[1]
    assert json.loads(json.dumps(described, allow_nan=False)) == described


def test_parts_are_values():
    correlation = {"a": 0.5, "b": 0.1}
    white = ct.White(correlation=correlation)
    correlation["a"] = 7
    assert {white} == {ct.White(1, correlation={"b": 0.1, "a": 0.5})}
    assert white != ct.White() == ct.White(correlation={})
    assert {ct.Variable(bounds=np.array([0, 1]))} == {ct.Variable(bounds=[0.0, 1.0])}
    assert ct.Variable(bounds=(-np.inf, np.inf)) == ct.Variable()
    assert repr(ct.Variable(threshold=1, reset=0)) == "Variable(threshold=1.0, reset=0.0)"


def test_langevin_takes_bounds_and_a_period():
    walled = ct.Langevin(lambda x: -x, psi=1, bounds=(0, 1))
    assert walled == ct.System(lambda x, xi: -x + xi, x=ct.Variable(bounds=(0, 1)), xi=ct.White())
    assert repr(walled) == "Langevin(force=-x, psi=1.0, bounds=(0.0, 1.0))"
    assert ct.Langevin(np.sin, A0, period=2 * np.pi).period == 2 * np.pi
    with pytest.raises(ValueError, match=r"do not have the period 6\.28 in x"):
        ct.Langevin(np.sin, A0, period=6.28)


def test_no_lag_is_the_variable_itself():
    system = ct.System(lambda x, past: past - x**3, past=ct.Delayed("x", 0))
    assert system == ct.System(lambda x: x - x**3)


def test_a_reset_may_be_a_number_or_untraceable():
    def system(reset):
        return ct.System(lambda w, v=0: (-w, 1), v=ct.Variable(threshold=-50, reset=reset))

    states = np.array([[-80.0, -60], [-50, -50]])
    number = equations_of(system(-65))
    live = equations_of(slow(system, lambda w, low=-70: {"v": max(Opaque(math.floor)(w), low)}))
    np.testing.assert_array_equal(number.resets["v"].evaluate(*states), [[-80, -60], [-65, -65]])
    np.testing.assert_array_equal(live.resets["v"].evaluate(*states), [[-80, -60], [-70, -60]])
    assert number.is_traced
    assert not live.is_traced


def test_a_start_must_lie_within_the_walls_and_below_the_threshold():
    equations = equations_of(everything())
    equations.check_start({"v": np.array([-1, 0.999]), "w": 1e9, "angle": 50})
    with pytest.raises(ValueError, match=r"start of v, must lie within the bounds.*got -1\.5"):
        equations.check_start({"v": np.array([0, -1.5])})
    with pytest.raises(ValueError, match="start of v, must lie below the threshold 1"):
        equations.check_start({"v": 1})


@given(st.lists(st.floats(0, 7), min_size=3, max_size=3))
def test_singular_correlations_are_a_covariance(angles):
    # Three noises in a plane, of which the first two state their correlation twice.
    exact = np.cos(np.subtract.outer(angles, angles))
    system = ct.System(
        lambda x, a, b, c: x * a + b + c,
        a=ct.White(correlation={"b": exact[0, 1], "c": exact[0, 2]}, calculus="ito"),
        b=ct.White(correlation={"a": exact[1, 0], "c": exact[1, 2]}),
        c=ct.White(),
    )
    np.testing.assert_array_equal(equations_of(system).correlations, exact)


@pytest.mark.parametrize(
    ("a", "b", "words"),
    [
        ({"b": 0.8, "eps": 0.8}, {}, "a with b: 0.8, a with eps: 0.8.*no covariance"),
        ({"b": 0.5}, {"a": 0}, "is 0.5 for a but 0.0 for b"),
        ({"a": 1}, {}, r"'a', which is not one of the system's other noises \(eps, b\)"),
        ({"x": 0}, {}, "'x', which is not one"),
    ],
)
def test_impossible_correlations_are_refused(a, b, words):
    noises = {"a": ct.White(correlation=a), "b": ct.White(correlation=b), "eps": A0}
    with pytest.raises(ValueError, match=words):
        ct.System(lambda x, a, b, eps: a + b + eps, **noises)


PERIODIC = [
    lambda x, y, t: (y, 0.3 - y - np.sin(x)),
    lambda x, y, t: (np.where(x % (2 * np.pi) < 1, -5.0, 1.0), np.sign(np.sin(x - y - t))),
    lambda x, y, t: (np.tan(x), np.sqrt(y) * np.exp(y * np.cos(x))),
    lambda x, y, t: (np.sin(x + 1e-10 * y) - np.sin(x), np.sin(x) ** 2 + np.cos(x) ** 2 - 1),
    lambda x, y, t: ((np.cos(x + 1e-8) - np.cos(x)) / 1e-8, np.sqrt(np.sin(3 * x - 1e9 * t))),
    lambda x, y, t: (math.sin(x) * math.sqrt(y), (math.cos(x + 1e-6) - math.cos(x)) / 1e-6),
    lambda x, y, t: (Opaque(math.sqrt)(y), (math.cos(x + 1e-6) - math.cos(x)) / 1e-6),
]
NOT_PERIODIC = [
    lambda x, y, t: (y, -np.sin(x) - 1e-6 * x),
    lambda x, y, t: (y + 1e-30 * x, y),
    lambda x, y, t: (np.sin(x / 2), y),
    lambda x, y, t: (np.sin(x) + np.where(t > 1e4, x, 0), y),
    lambda x, y, t: (1, x * y * np.exp(-((y / 1e-9) ** 2))),
    lambda x, y, t: (np.sin(np.sqrt(x) ** 2), y),
    lambda x, y, t: (Opaque(math.sqrt)(y) * x, y),
]


@pytest.mark.filterwarnings("ignore::ctlangevin.SlowPathWarning")
def test_a_period_is_checked():
    for rhs in PERIODIC:
        assert equations_of(ct.System(rhs, x=TURN)).limits == {"x": TURN}
    for rhs in NOT_PERIODIC:
        with pytest.raises(ValueError, match="do not have the period"):
            ct.System(rhs, x=TURN)


@given(st.floats(-20, 20), st.floats(-20, 20))
def test_a_period_is_checked_in_any_units_and_with_delayed_copies(length, speed):
    length, speed = 10**length, 10**speed

    def system(period, pull):
        return ct.System(
            lambda x, past, eps: (
                speed * (np.sin(2 * np.pi * x / length) + (pull * past - x) / length) + eps
            ),
            x=ct.Variable(period=period),
            past=ct.Delayed("x", 1),
            eps=A0,
        )

    system(3 * length, pull=1)
    for period, pull in (1.0001 * length, 1), (length, 0.9999):
        with pytest.raises(ValueError, match="do not have the period"):
            system(period, pull)


@pytest.mark.parametrize(
    ("kind", "options", "error", "words"),
    [
        (ct.Variable, {"bounds": (1, 1)}, ValueError, "high bound must be .*> 1"),
        (ct.Variable, {"bounds": (np.nan, 1)}, ValueError, "low bound"),
        (ct.Variable, {"bounds": 1}, TypeError, "pair"),
        (ct.Variable, {"bounds": (0, None)}, TypeError, "inf for a side"),
        (ct.Variable, {"period": 0}, ValueError, "period must be"),
        (ct.Variable, {"period": 1, "bounds": (0, 1)}, ValueError, "both a period and bounds"),
        (ct.Variable, {"period": 1, "threshold": 0, "reset": -1}, ValueError, "and a threshold"),
        (ct.Variable, {"threshold": 0}, ValueError, "needs a reset"),
        (ct.Variable, {"reset": 0}, ValueError, "reset needs a threshold"),
        (ct.Variable, {"refractory": 1}, ValueError, "refractory needs a threshold"),
        (ct.Variable, {"threshold": 1, "reset": 1}, ValueError, "below the threshold"),
        (ct.Variable, {"threshold": 1, "reset": {"v": 0}}, TypeError, "reset must be a number"),
        (ct.Variable, {"threshold": 1, "reset": 0, "refractory": -1}, ValueError, ">= 0"),
        (ct.Variable, {"threshold": 1, "reset": -1, "bounds": (0, 2)}, ValueError, "within"),
        (ct.Variable, {"threshold": 2, "reset": 0, "bounds": (0, 2)}, ValueError, "between"),
        (ct.Delayed, {"name": "x", "lag": -1}, ValueError, "lag must be"),
        (ct.Delayed, {"name": 0.3, "lag": "x"}, TypeError, "name must be"),
        (ct.White, {"calculus": "Itô"}, ValueError, "'stratonovich', 'ito'"),
        (ct.White, {"correlation": 0.5}, TypeError, "must map the names"),
        (ct.White, {"correlation": {"a": 1.1}}, ValueError, "correlation with a must be"),
    ],
)
def test_a_wrong_part_is_named(kind, options, error, words):
    with pytest.raises(error, match=words):
        kind(**options)


@pytest.mark.filterwarnings("ignore::ctlangevin.SlowPathWarning")
@pytest.mark.parametrize(
    ("reset", "words"),
    [
        (lambda v: v - 1, "returned no mapping"),
        (lambda v: math.floor(v), "returned no mapping"),
        (lambda w: {"w": w + 1}, r"only sets \['w'\]"),
        (lambda: {"v": 0, "u": 1}, "sets 'u', which is not one of the variables"),
        (lambda u: {"v": -u}, r"takes 'u', but its arguments must be among \(v, w, t\)"),
        (lambda v: {"v": v}, "v must lie below the threshold"),
        (lambda v: {"v": math.exp(v)}, "v must lie below the threshold"),
        (lambda: {"v": 0, "w": -1}, "w must lie within the bounds"),
    ],
)
def test_a_wrong_reset_is_named(reset, words):
    v, w = ct.Variable(threshold=1, reset=reset), ct.Variable(bounds=(0, np.inf))
    with pytest.raises(ValueError, match=words):
        ct.System(lambda v, w: (1 - w, -w), v=v, w=w)


@pytest.mark.parametrize("name", ["y", "eps", "past", "t"])
def test_only_a_state_variable_can_be_delayed(name):
    with pytest.raises(ValueError, match=f"past is a delay of '{name}', which is not one"):
        ct.System(lambda x, past, eps: eps - past, past=ct.Delayed(name, 1), eps=A0)
