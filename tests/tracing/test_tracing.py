import functools
import math
import pickle

import numpy as np
import pytest
from helpers import A0, Opaque, paths_of, slow
from scipy import interpolate, special

import ctlangevin as ct
from ctlangevin._graph.derivatives import differentiate
from ctlangevin._graph.operations import OPERATIONS

X = np.array([-1.7, -0.4, 0.3, 0.9, 2.6])


def scaled(x, k):
    return -k * x


TRACEABLE = {
    "float power": lambda x: x - x**3.0,
    "abs": lambda x: -x * abs(x),
    "where": lambda x: np.where((x > 0) & (x < 1), -x, -2 * x),
    "partial": functools.partial(scaled, k=2),
    "constant": lambda x: 1,
    "numpy scalars": lambda x: np.float32(0.5) * x - np.int64(2) * x**3 + np.array(0.25),
    "ufunc": np.cos,
    "clip": lambda x: np.clip(-x, -1, 0.5),
    "polyval": lambda x: np.polyval([-1, 0, 1, 0.2], x),
    "Polynomial": np.polynomial.Polynomial([0, 1, 0, -1]),
    "fitted Polynomial": np.polynomial.Polynomial([0, -1, 0.1], domain=[0, 10]),
    "poly1d": np.poly1d([-1, 0, 1, 0]),
    "special": lambda x: special.erf(x) - special.expit(x),
    "sawtooth": lambda x: 0.5 - x % 1.5 + x // 2,
    "mask": lambda x: -x * (x >= 0) + np.heaviside(-x, 0.5),
    "select": lambda x: np.select([x < -1, x < 1], [1, -x], -1),
    "like": lambda x: np.ones_like(x) - np.square(x) * np.sign(x),
    "piecewise": lambda x: np.piecewise(x, [x < 0, x < -1], [np.sin, 2, lambda y: -y]),
    "math": lambda x: -math.sin(x),
    "if": lambda x: -math.log(x) if x > 0 else -2 * x,
    "max": lambda x: max(-x, -1),
    "complex": lambda x: abs(np.exp(1j * x) + 0.5) + np.angle(x + 1j),
    "asarray": lambda x: -np.asarray(x, float),
}
UNTRACEABLE = {
    "bessel": lambda x: -special.j1(x),
    "gamma": lambda x: 1 / math.gamma(x),
    "compiled": Opaque(lambda x: -math.sin(x)),
}


def one_heun_step(force, x, dt):
    slope = np.vectorize(lambda value: force(np.float64(value)), otypes=[float])
    return x + dt / 2 * (slope(x) + slope(x + dt * slope(x)))


@pytest.mark.parametrize("name", TRACEABLE | UNTRACEABLE)
@pytest.mark.usefixtures("bare_steps")
def test_what_people_type_gives_the_right_step(name):
    force = (TRACEABLE | UNTRACEABLE)[name]
    system = ct.Langevin(force) if name in TRACEABLE else slow(ct.Langevin, force)
    paths = paths_of(system, 0.1, dt=0.1, scheme="heun", x0=X, trials=len(X))
    np.testing.assert_allclose(paths[:, 1], one_heun_step(force, X, 0.1), rtol=1e-13)


def test_the_slow_path_follows_the_same_noise():
    traced, called = (
        ct.Langevin(lambda x: -np.sin(x), A0, psi=0.3, drive=np.cos),
        UNTRACEABLE["compiled"],
    )
    untraced = slow(ct.Langevin, called, A0, psi=0.3, drive=np.cos)
    expected, found = (paths_of(s, 1, trials=70, dt=0.01, seed=3) for s in (traced, untraced))
    np.testing.assert_allclose(found, expected, atol=1e-13)


def test_the_warning_gives_the_reason_the_remedy_and_the_users_line():
    with pytest.warns(
        ct.SlowPathWarning, match=r"j1\(\) has no counterpart.*CubicSpline"
    ) as caught:
        ct.Langevin(UNTRACEABLE["bessel"])
    assert caught[0].filename == __file__


def test_a_traced_function_is_frozen_and_an_untraced_one_is_live():
    k = 1.0
    frozen, live = ct.Langevin(lambda x: -k * x), slow(ct.Langevin, Opaque(lambda x: -k * x))
    k = 2.0
    assert (frozen.force(1), live.force(1)) == (-1, -2)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_adding_comparisons_warns_only_if_floats_and_arrays_differ(unit):
    with pytest.warns(ct.AccuracyWarning, match=r"two readings.*1\.0 \* \(a > b\)"):
        walls = ct.Langevin(lambda x: -x * ((abs(x) > unit) + (abs(x) > 2 * unit)))
    counted = ct.Langevin(lambda x: -x * (1.0 * (abs(x) > unit) + (abs(x) > 2 * unit)))
    apart = ct.Langevin(lambda x: -2 * x * ((x < -unit) + (x > unit)))
    assert {system.force(3 * unit) for system in (walls, counted, apart)} == {-6 * unit}


def test_vectorize_never_cuts_values_to_whole_numbers():
    def wall(x):
        return 0 if x < 0 else -x

    for function, category in (wall, ct.AccuracyWarning), (Opaque(wall), ct.SlowPathWarning):
        with pytest.warns(category, match=r"otypes=\[float\]"):
            force = ct.Langevin(np.vectorize(function)).force
        np.testing.assert_array_equal(force([-1, 0.5]), [0, -0.5])
    assert ct.Langevin(np.vectorize(wall, otypes=[float])).force(0.5) == -0.5


def unpacks(y, xi):
    x, v = y
    return v, xi - x


@pytest.mark.parametrize(
    ("rhs", "form"),
    [
        (lambda y, xi: [y[1], -y[0] + xi], "lambda x, v, xi"),
        (lambda t, y, xi: -y[0] + xi, "lambda x, v, xi"),
        (unpacks, "lambda x, v, xi"),
        (lambda y, xi: np.eye(2) @ y + xi, r"A @ \[x, y\]"),
        (lambda y, xi: np.dot(np.eye(2), y) + xi, "lambda x, v, xi"),
        (lambda x, t, xi: -x(t - 1) + xi, 'Delayed\\("x", 1\\)'),
    ],
)
def test_a_usual_mistake_is_shown_the_right_form(rhs, form):
    with pytest.raises((TypeError, ValueError), match=form):
        ct.System(rhs, xi=ct.White())


def test_a_function_that_is_defined_only_in_part():
    table = Opaque(interpolate.interp1d([500, 600], [50, -50]).__call__)
    run = ct.simulate(slow(ct.Langevin, table), 1, x0=560, trials=1)
    assert run.mean[-1] == pytest.approx(550 + 10 / math.e)
    with pytest.raises(ValueError, match=r"math domain|positive") as caught:
        ct.simulate(slow(ct.Langevin, Opaque(lambda x: math.log(x) - 5)), 5, x0=1, trials=1)
    assert "force, called with" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("force", "error", "words"),
    [
        (lambda x: 1j * x, ValueError, "complex"),
        (lambda x: math.sin(x) + 1j, ValueError, "complex"),
        (lambda x: [x, x], ValueError, "shape"),
        (lambda x: np.zeros(3), ValueError, "shape"),
        (lambda x: x * np.ones(2), ValueError, "shape"),
        (lambda x: x[:2], ValueError, "shape"),
        (lambda x: x.mean() - x, ValueError, "each element"),
        (lambda x: None, ValueError, "real numbers, got None"),
        (lambda x, y: x, TypeError, "missing 1 required.*drive=lambda t.*System"),
        (lambda x: undefined, NameError, "undefined"),  # noqa: F821
        ("x - x**3", TypeError, "force must be a function of x"),
        (lambda x: sum(np.sin(k * x) for k in range(4000)), ValueError, "limit of 10000.*lower"),
    ],
)
def test_a_force_that_cannot_work_is_refused_when_the_system_is_made(force, error, words):
    with pytest.raises(error, match=words):
        ct.Langevin(force)


def test_a_deep_function_needs_no_recursion():
    def force(x):
        for _ in range(3000):
            x = np.sin(x)
        return -x

    system = pickle.loads(pickle.dumps(ct.Langevin(force)))
    assert len(repr(system)) < 1000
    step = paths_of(system, 0.1, dt=0.1, scheme="heun", x0=1, trials=1)[0, 1]
    assert step == pytest.approx(one_heun_step(force, 1.0, 0.1), rel=1e-12)


@pytest.mark.parametrize("name", sorted(OPERATIONS.keys() - {"lookup"}))
def test_every_operation_has_the_right_derivative(name):
    operation = OPERATIONS[name]
    count = operation.partials.__code__.co_argcount - 1
    shift = 1 if name == "arccosh" else 0
    function = getattr(np, name, None) or getattr(special, name)
    force = ct.Langevin(lambda x: function(*[x + shift, 0.3 * x * x + 0.2, 2 - x][:count])).force
    x = np.array([0.11, 0.37, 0.83])
    slope = differentiate(force.graph, "x").evaluate(x)[0]
    np.testing.assert_allclose(slope, (force(x + 1e-6) - force(x - 1e-6)) / 2e-6, atol=1e-7)


def test_a_formula_prints_as_it_computes():
    def force(x):
        return (-x) ** 2 - (x - (1 - x)) / (2 * x) - -(x**2) + (-2.0) ** 2 * (x**2) ** 0.5

    printed = eval(f"lambda x: {ct.Langevin(force).force}")
    np.testing.assert_array_equal(printed(X), force(X))
