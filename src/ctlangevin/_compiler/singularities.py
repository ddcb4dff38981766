"""Finding what a step must not cross: the poles of the rates, and the edges of their domain."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._graph.graph import Graph, GraphBuilder
from .._model.equations import Equations
from .._model.poles import Curve, denominators, sign_changes
from .._tracing.functions import Function, Traced, probe_points
from .._types import Array

# Irregular, so that no round number is among them.
_SIZES = 1.0137 * np.logspace(-18, 18, 181)
# Where only the rate is known, a pole and a zero beside it must not fall between the same points.
_CLOSE_SIZES = np.union1d(_SIZES, 1.00371 * np.logspace(-3, 3, 601))
_LINE = np.concatenate([-_SIZES[::-1], _SIZES])
_MOST_ROOTS = 6
# Distances at which a pole outgrows all else: from zero, and relative to any other place. Rounding
# makes a removable one erratic there, and it does not grow steadily.
_NEAR_ZERO = 1.37 * np.logspace(-14, -24, 11)
_NEAR = 1.37 * np.logspace(-7, -12, 6)
_NEEDS_NO_NEGATIVE = ("sqrt", "log", "log2", "log10")


class Singularities(NamedTuple):
    """Functions of the rates' arguments: `poles` keep their sign, `edges` are never negative."""

    poles: tuple[Function, ...] = ()
    edges: tuple[Function, ...] = ()


def find_singularities(equations: Equations) -> Singularities:
    """Return those that the rates show, and the walls that stand on a pole.

    A trial that such a wall stopped would be left on the pole.
    """
    found = _in_rates(equations)
    on_walls = [
        _gaps_to(walls, equations.inputs, at)
        for at, name in enumerate(equations.variables)
        if (walls := _walls_on_poles(equations, name))
    ]
    return found._replace(poles=(*found.poles, *on_walls))


def _walls_on_poles(equations: Equations, name: str) -> list[float]:
    if name not in equations.limits or equations.limits[name].velocity:
        return []
    walls = filter(math.isfinite, equations.walls(name))
    return [wall for wall in walls if is_pole_at(equations, name, wall)]


def _in_rates(equations: Equations) -> Singularities:
    """Return the singularities of a traced system, or the poles of any that has one variable."""
    if isinstance(equations.rates, Traced):
        return _singularities_of(equations.rates.graph, len(equations.variables))
    if len(equations.variables) > 1:
        return Singularities()
    rate = _along(equations.rates, len(equations.inputs), 0)
    try:
        line = np.concatenate([-_CLOSE_SIZES[::-1], _CLOSE_SIZES])
        roots = [root for root in {0.0, *roots_of(rate, line)} if _is_pole(rate, root)]
    except Exception:  # It need not be defined that far from where it is used.
        return Singularities()
    return Singularities((_gaps_to(roots, equations.inputs, 0),) if roots else ())


@functools.lru_cache(maxsize=64)
def _singularities_of(graph: Graph, variables: int) -> Singularities:
    factors = denominators(graph)
    radicands = [
        graph.pruned(operands[:1])
        for operation, operands, _ in graph.nodes
        if operation in _NEEDS_NO_NEGATIVE
        or (operation == "power" and (graph.constant(operands[1]) or 0) % 1)
    ]

    def those(parts: list[Graph], holds: Callable[[Curve, Curve], bool]) -> Iterator[Traced]:
        for part in dict.fromkeys(parts):
            singularity, size = Traced(part), len(graph.inputs)
            moving = [i for i in singularity.graph.dependencies()[-1] if i < variables]
            if any(
                holds(_along(singularity, size, i), _along(Traced(graph), size, i)) for i in moving
            ):
                yield singularity

    def single_poles(part: Graph) -> Iterator[Traced]:
        # A denominator with a removable zero too, as in x / sin(x), cannot be watched as a whole.
        singularity, size = Traced(part), len(graph.inputs)
        read = list(singularity.graph.dependencies()[-1])
        if len(read) == 1 and read[0] < variables:
            denominator, rate = (_along(f, size, read[0]) for f in (singularity, Traced(graph)))
            roots = roots_of(denominator)
            poles = [root for root in roots if _is_pole(rate, root)]
            if 0 < len(poles) < len(roots):
                yield _gaps_to(poles, graph.inputs, read[0])

    singles = [singularity for part in factors for singularity in single_poles(part)]
    return Singularities((*those(factors, _has_poles), *singles), tuple(those(radicands, _is_edge)))


def is_pole_at(equations: Equations, name: str, level: float) -> bool:
    """Tell whether the rates grow without bound as a variable nears a level."""
    try:
        return _is_pole(_rates_along(equations, name), level)
    except Exception:  # A function that could not be traced need not be defined there.
        return False


def clip_level(equations: Equations, name: str, wall: float, side: int) -> float:
    """Return how far towards a wall the rates may see a variable.

    That is just short of it where they have no value on it. A pole is left to the guard.
    """
    if math.isinf(wall):
        return wall
    gap = side * (1e-15 * abs(wall) or 1e-30)
    # A function that could not be traced need not be defined there.
    with contextlib.suppress(Exception):
        rate = _rates_along(equations, name)
        if np.isfinite(rate(np.array([wall]))).all():
            return wall
        if _is_pole(rate, wall) and not np.isnan(rate(np.array([wall + gap]))).any():
            return side * math.inf
    return wall - gap


def _rates_along(equations: Equations, name: str) -> Curve:
    return _along(equations.rates, len(equations.inputs), equations.variables.index(name))


def _gaps_to(poles: list[float], inputs: tuple[str, ...], variable: int) -> Traced:
    builder = GraphBuilder(inputs)
    x = builder.arguments[variable]
    return Traced(
        builder.finish([builder.apply("subtract", x, builder.constant(p)) for p in poles])
    )


def _along(function: Function, inputs: int, variable: int) -> Curve:
    """Return a function's largest output as one variable moves, the other inputs being fixed."""
    fixed = np.abs(probe_points(inputs)[:, 0])

    def curve(x: Array) -> Array:
        arguments = [x if at == variable else np.asarray(value) for at, value in enumerate(fixed)]
        outputs = np.array(function.evaluate(*arguments))
        return np.take_along_axis(outputs, np.abs(outputs).argmax(axis=0)[None], axis=0)[0]

    return curve


def roots_of(curve: Curve, line: Array = _LINE) -> list[float]:
    """Return the few places nearest to zero at which a curve changes its sign."""
    return sorted(sign_changes(curve, line, curve(line), _MOST_ROOTS)[0].tolist(), key=abs)


def _is_pole(rate: Curve, root: float) -> bool:
    distances = abs(root) * _NEAR if root else _NEAR_ZERO
    for side in (1, -1):
        sizes = np.abs(rate(root + side * distances))
        with np.errstate(all="ignore"):
            grows = (sizes[1:] > 1.5 * sizes[:-1]) | ~np.isfinite(sizes[1:])
        if grows.all() and not np.isnan(sizes[0]):
            return True
    return False


def _has_poles(denominator: Curve, rate: Curve) -> bool:
    roots = roots_of(denominator)
    return bool(roots) and all(_is_pole(rate, root) for root in roots)


def _is_edge(radicand: Curve, rate: Curve) -> bool:
    beyond = _LINE[radicand(_LINE) < 0]
    return bool(beyond.size) and bool(np.isnan(rate(beyond)).all())
