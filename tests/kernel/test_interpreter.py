import dataclasses
import functools
import math

import numpy as np
import pytest
from helpers import A0, paths_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate, special

import ctlangevin as ct
from ctlangevin._compiler.clock import Clock
from ctlangevin._compiler.compiler import compile_system
from ctlangevin._engine import kernel
from ctlangevin._graph.graph import GraphBuilder
from ctlangevin._graph.operations import OPERATIONS
from ctlangevin._graph.symbols.rewrites import REWRITES
from ctlangevin._graph.symbols.symbol import node_of, symbols
from ctlangevin._tracing.functions import Traced

SPECIAL = [0.0, -0.0, math.inf, -math.inf, math.nan, 1e308, -1e308, 5e-324, 1e-310, 1e22, -1e15]
SPECIAL += [1.0, -1.0, 709.7, 709.9, -708.5, -745.1, -745.2, 999_999.0, 1e6, 19.0, 25.0, 1e-20]


def in_kernel(function, *arguments):
    """Return f(a, b, c), as the kernel measures it before a trial's first step."""
    system = ct.System(lambda a, b, c: (function(*(a, b, c)[: len(arguments)]), 0, 0))
    graph = system._equations.rates.graph
    measure = Traced(dataclasses.replace(graph, outputs=graph.outputs[:1]))
    still = dataclasses.replace(
        ct.System(lambda a, b, c: (0, 0, 0))._equations, measures={"f": measure}
    )
    program = compile_system(still, "heun", Clock.covering(1, 1), (np.inf,) * 3)
    state = np.zeros((5, len(arguments[0])))
    state[: len(arguments)], state[3] = arguments, -1
    generators, found = np.ones((4, state.shape[1]), np.uint64), np.zeros((1, state.shape[1], 1))
    snapshots = kernel.core.Snapshots(np.array([0], np.int64), np.array([4], np.int64), None, found)
    history, drives = np.zeros((program.history_rows, state.shape[1])), np.empty((1, 3, 0))
    kernel.core.advance(program, state, generators, history, drives, 0, [snapshots], 1)
    return found[0, :, 0]


def assert_ulps(found, expected, most):
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    errors = np.abs(found[finite] - expected[finite])
    assert (errors <= np.maximum(most * np.spacing(abs(expected[finite])), 5e-324)).all()


def numpys(name):
    return getattr(np, name, None) or getattr(special, name)


def arity(name):
    return (getattr(numpys(name), "nin", None)) or {"where": 3, "clip": 3}.get(name, 1)


@functools.cache
def hard_arguments():
    rng = np.random.default_rng(0)
    quarter_turns = np.pi / 2 * np.arange(1, 600_000, 23)
    x = np.concatenate(
        [
            *(rng.uniform(-size, size, 20_000) for size in (1, 10, 64, 750)),
            1 + rng.normal(0, 1e-6, 1000),
            rng.choice([-1, 1], 20_000) * 10 ** rng.uniform(-320, 308, 20_000),
            10 ** rng.uniform(-3, 7, 20_000),
            rng.integers(-40, 40, 20_000) / 10,
            quarter_turns,
            np.nextafter(quarter_turns, 0),
            SPECIAL,
        ]
    )
    return x, rng.permutation(x)


ULPS = {"remainder": 0, "floor_divide": 0, "floor": 0, "trunc": 0, "rint": 0, "erfc": 8, "tan": 6}
ROUNDED = "sin cos arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh"
ROUNDED += " exp expm1 log log2 log10 log1p power cbrt hypot erf"


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("name", [*ROUNDED.split(), *ULPS])
def test_lane_functions_are_within_their_stated_ulps(name):
    arguments = hard_arguments()[: arity(name)]
    # SciPy's erfc loses digits far out, and NumPy's vector functions may be 4 ulp off themselves.
    with np.errstate(all="ignore"):
        if name.startswith("erf"):
            expected = np.vectorize(getattr(math, name))(*arguments)
        else:
            precision = np.longdouble if ULPS.get(name, 4) else float
            expected = numpys(name)(*np.array(arguments, precision)).astype(float)
        assert_ulps(in_kernel(numpys(name), *arguments), expected, ULPS.get(name, 4))


@pytest.mark.usefixtures("each_instruction_set")
def test_whole_powers_and_their_logarithms_are_exact():
    n = np.arange(-300.0, 300)
    np.testing.assert_array_equal(in_kernel(np.log10, [float(f"1e{i:.0f}") for i in n]), n)
    np.testing.assert_array_equal(in_kernel(np.log2, 2**n), n)
    bases, exponents = np.mgrid[-30:30, 1:10].reshape(2, -1)
    np.testing.assert_array_equal(in_kernel(np.power, bases, exponents), bases**exponents)


NAMES = sorted(OPERATIONS.keys() - {"lookup"})
# The others take no plain floats, or no single ones.
NAMES += sorted(
    REWRITES.keys()
    - {"divmod", "full_like", "invert", "fix"}
    - {f"bitwise_{n}" for n in ("and", "or", "xor")}
)
VALUES = [0.0, -0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -2.5, 0.1, 3.0, 1000.0, -7.25, 1e-310, -1e300]
VALUES += [math.inf, -math.inf, math.nan]


def assert_same(found, expected, name):
    """Compare values, and the signs of zeros, which 1 / x and arctan2 would show."""
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-300)
    # NumPy itself does not say which of two zeros is the larger.
    if name not in ("minimum", "maximum", "fmin", "fmax", "clip"):
        zero = (expected == 0) & (found == 0)
        np.testing.assert_array_equal(np.signbit(found[zero]), np.signbit(expected[zero]))


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("name", NAMES)
def test_every_operation_is_numpys(name):
    function = numpys(name)
    arguments = [grid.ravel() for grid in np.meshgrid(*[VALUES] * arity(name))]
    with np.errstate(all="ignore"):
        expected = function(*arguments).astype(float)
    # The graph is taken as it was recorded, since a wrong one would be refused.
    builder = GraphBuilder("abc"[: len(arguments)])
    graph = builder.finish([node_of(builder, function(*symbols(builder)))])
    assert_same(Traced(graph)(*arguments), expected, name)
    # In a rate's last polynomial an infinity may become NaN, which is as much a divergence.
    found = in_kernel(lambda *given: np.maximum(function(*given), -math.inf), *arguments)
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-300)
    signs = in_kernel(lambda *given: np.sign(np.divide(1, function(*given))), *arguments)
    assert_same(signs[expected == 0] * 0, expected[expected == 0], name)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    outer=st.sampled_from([name for name in NAMES if arity(name) == 2]),
    inner=st.sampled_from(["positive", "sqrt", "log", "reciprocal", "arcsin", "sin"]),
    constant=st.sampled_from([0.0, -0.0, 1.0, -1.0, 2.0, 0.5, -3.0, math.inf, math.nan]),
    order=st.sampled_from([1, -1]),
)
def test_no_simplification_changes_a_value(outer, inner, constant, order):
    def function(a):
        return numpys(outer)(*[numpys(inner)(a), constant][::order])

    x = np.array([0.0, 1, -1, 2, -2.5, 0.5, 1000])
    with np.errstate(all="ignore"):
        if outer == "copysign" and order == -1:  # The sign of a NaN differs between platforms.
            x = x[~np.isnan(numpys(inner)(x))]
        expected = np.array([function(value) for value in x], float)
    np.testing.assert_allclose(ct.Langevin(function).force(x), expected, rtol=1e-13)
    np.testing.assert_allclose(in_kernel(function, x), expected, rtol=1e-13)


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("width", [1, 3, 13, 63])
def test_a_lane_has_the_same_bits_whatever_the_width(width):
    x, y = np.random.default_rng(0).choice(hard_arguments()[0], (2, 64))

    def everything(a, b):
        terms = [numpys(name)(*(a, b, a)[: arity(name)]) for name in NAMES]
        return sum(np.where(abs(term) < 1e3, term, 0) for term in terms)

    np.testing.assert_array_equal(
        in_kernel(everything, x[-width:], y[-width:]), in_kernel(everything, x, y)[-width:]
    )


GRIDS = {
    "even": np.linspace(-1, 1, 101),
    "two points": np.array([0.1, 0.3]),
    "crowded": np.geomspace(1e-12, 1e3, 3000),
    "far from zero": 1e9 + np.sort(np.random.default_rng(0).uniform(0, 1, 200)),
    "tiny": np.linspace(0, 1e-30, 7),
}


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("order", [1, 2, 4, 7])
@pytest.mark.parametrize("grid", GRIDS)
def test_a_table_finds_the_piece_on_either_side_of_each_edge(grid, order):
    edges, rng = GRIDS[grid], np.random.default_rng(1)
    # The pieces jump, so the wrong one would show.
    pieces = interpolate.PPoly(rng.uniform(1, 2, (order, len(edges) - 1)), edges)
    beside = [np.nextafter(edges, side) for side in (-math.inf, math.inf)]
    x = np.concatenate([edges, *beside, rng.uniform(edges[0], 2 * edges[-1], 99), [math.nan]])
    x = rng.permutation(x)
    found = in_kernel(lambda a: pieces(a), x)
    np.testing.assert_allclose(found, pieces(x), rtol=1e-14)
    np.testing.assert_array_equal(in_kernel(lambda a: pieces(a), x[:3]), found[:3])
    far = np.array([-math.inf, -1e308, 1e308, math.inf])
    np.testing.assert_array_equal(
        in_kernel(lambda a: np.interp(a, edges, edges), far), edges[[0, 0, -1, -1]]
    )


@pytest.mark.parametrize("exponent", [-3, -1, -0.5, 0.5, 1.5, 2, 3, 7, 16, 21, 2.3, 70])
def test_powers(exponent):
    x = np.array([-1.3, 0.2, 1.1, 3.0])
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(in_kernel(lambda a: a**exponent, x), x**exponent, rtol=1e-14)


leaves = st.sampled_from(["a", "b", "c", "2", "0.5", "-1.5"])
formulas = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("++--*"), inner),
        st.builds("{}({})".format, st.sampled_from(["np.sin", "np.tanh", "abs", "-"]), inner),
        st.builds("({})**{}".format, inner, st.integers(2, 5)),
        st.builds("({} / 4)".format, inner),
    ),
    max_leaves=8,
)


@given(terms=st.lists(formulas, min_size=1, max_size=7))
def test_any_sum_of_formulas_compiles_to_what_numpy_computes(terms):
    arguments = np.random.default_rng(1).uniform(-1, 1, (3, 11))
    parts = [eval(f"lambda a, b, c: {term}") for term in terms]
    values = [part(*arguments) + np.zeros(11) for part in parts]
    found = in_kernel(lambda *abc: sum(part(*abc) for part in parts), *arguments)
    np.testing.assert_allclose(found, sum(values), atol=1e-10 * (1 + np.abs(values).max()))


def test_a_well_far_from_zero_keeps_its_digits():
    near, far = (ct.Langevin(lambda x, c=c: (x - c) - (x - c) ** 3, A0) for c in (0, 1e6))
    options = {"dt": 0.01, "trials": 10, "seed": 1}
    shifted = paths_of(far, 3, x0=1e6 + 1, **options) - 1e6
    np.testing.assert_allclose(shifted, paths_of(near, 3, x0=1, **options), atol=1e-7)


def test_the_papers_case_gets_the_fused_loop():
    def cubic(force):
        equations = ct.Langevin(force, A0)._equations
        fused = compile_system(equations, "rk4", Clock.covering(1, 1), (1,)).fused
        return fused and fused.force

    assert cubic(lambda x: x * (1 - x * x)) == cubic(np.polynomial.Polynomial([3, 1, 0, -1]))
    assert cubic(lambda x: x - x**3.0) == (1, 0, -1)
    assert cubic(lambda x: -(x**5)) is None


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize(("wanted", "other"), [(np.sin, np.cos), (np.cos, np.sin)])
def test_a_sine_and_a_cosine_made_together_are_as_accurate(wanted, other):
    x = hard_arguments()[0]
    with np.errstate(invalid="ignore"):
        found = in_kernel(lambda a: np.where(other(a) > 2, 0, wanted(a)), x)
        assert_ulps(found, wanted(x), 4)
