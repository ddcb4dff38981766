"""`Equations` yields every function that it holds."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pytest
import scipy

import ctlangevin as ct
from ctlangevin._graph.graph import Graph
from ctlangevin._model.equations import Equations
from ctlangevin._simulation.measures import read_number
from ctlangevin._tracing.functions import Function, Traced


def graphs_in(value):
    """Find the graphs by walking the data, without a list of the fields."""
    if isinstance(value, Graph):
        yield value
    elif isinstance(value, Mapping):
        yield from graphs_in(list(value.values()))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from graphs_in(item)
    elif dataclasses.is_dataclass(value):
        yield from graphs_in([getattr(value, f.name) for f in dataclasses.fields(value)])


def with_every_field():
    network = ct.Network(
        lambda x, y, s, k, e, xi, past, push: (np.roll(x, 1) + s + k + e + xi + past + push, -y),
        3,
        x=ct.Variable(threshold=1, reset=lambda y: {"x": -y * y}),
        y=ct.Variable(reset=lambda x: {"y": 2 * x}, reset_rate=lambda x: x * x),
        s=ct.Shot(lambda y: 1 + y * y),
        k=ct.Shot(lambda t: 2 + np.sin(t), tau=1),
        e=ct.Shared(ct.OrnsteinUhlenbeck(tau=1, variance=1)),
        xi=ct.White(),
        past=ct.Delayed("x", 1),
        push=np.cos,
    )
    return read_number(network._equations, ct.Integral(lambda x: x.mean()), "a test")[0]


def test_no_field_is_left_out():
    equations = with_every_field()
    unused = [f.name for f in dataclasses.fields(Equations) if not getattr(equations, f.name)]
    assert not unused, "give the system above something in each new field"
    found = list(equations.functions())
    assert all(isinstance(f.function, Function) for f in found)
    yielded = {f.function.graph for f in found if isinstance(f.function, Traced)}
    assert {graph.formulas()[0] for graph in graphs_in(equations)} == {
        graph.formulas()[0] for graph in yielded
    }


def test_time_in_a_rate_of_events_is_seen():
    system = ct.System(lambda n, b: b, b=ct.Shot(lambda t: 1 + np.cos(t)))
    assert system._equations.reads("event rate") == {"t"}
    assert not system._equations.is_autonomous


@pytest.mark.parametrize(
    ("rhs", "signals", "is_exact"),
    [
        (lambda n, b, d: b - d, {"b": ct.Shot(1), "d": ct.Shot(lambda n: n)}, True),
        (lambda n, b: n * b, {"b": ct.Shot(1, scipy.stats.expon(), calculus="ito")}, True),
        (lambda n, b, s: b, {"b": ct.Shot(lambda s: s), "s": ct.Telegraph((0, 1), 1)}, True),
        (lambda n, b, s: b, {"b": ct.Shot(lambda s: s), "s": 2}, True),
        (lambda n, b: b - n, {"b": ct.Shot(1)}, False),
        (lambda n, b: b, {"b": ct.Shot(1, centered=True)}, False),
        (lambda n, b: b, {"b": ct.Shot(lambda t: t)}, False),
        (lambda n, b: b, {"b": ct.Levy(1.5)}, False),
        (lambda n, b: b, {"b": ct.White()}, False),
        (lambda n, b, s: b, {"b": ct.Shot(lambda s: s), "s": ct.Shot(1, tau=1)}, False),
    ],
)
def test_which_systems_are_stepped_exactly(rhs, signals, is_exact):
    assert ct.System(rhs, **signals)._equations.is_stepped_exactly == is_exact
