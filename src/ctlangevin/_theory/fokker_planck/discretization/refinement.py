"""The sequence of grids, the noise chains on them, and when to stop."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...._limits import require_memory
from ...._noise.processes import Diffusion
from ...._types import Array
from ...dynamics.flow import Flow
from ...problem import jumps_in
from .chains import AnyChain, ExactChain, chains_of, extrapolated, truncated
from .extent import MARGIN
from .generator import Generator
from .grid import Grid, Mesh
from .state_reduction import UnresolvedError

# Nodes in x, and states of the noise. The last is the stated limit on the grid's size.
_SIZES = ((96, 36), (144, 54), (216, 80), (324, 120), (486, 180), (680, 250))
_MOST_NODES, _MOST_STATES = _SIZES[-1]
GRID_LIMIT = f"{_MOST_NODES} x {_MOST_STATES}"
# From this one on, the next would take seconds, so that a larger error will do.
COSTLY_FROM = 3
# An exact chain has few states, which leaves room for so many times the nodes. Jumps fill the
# matrix, and leave less.
_EXACT_FACTOR, _DENSE_FACTOR = 12, 3
# Beyond so many states, it gives that room up.
_FEW_STATES = 24
# For each node and pair of states: the generator, its copies and its factors, as measured.
_BYTES_PER_PAIR = 100
# How many times the usual e-folds the grid reaches, until what lies beyond it no longer matters.
DEPTHS = (1.0, 2.0, 4.0)
# A chain is narrowed by one in so many of its states at each end.
_NARROWING = 18
# A relative change that no series makes matter, and the largest ratio of a series.
_NO_CHANGE, _SLOWEST = 3e-5, 0.97

T = TypeVar("T")


class Discretization(NamedTuple):
    """One mesh in x, with a fine and a coarse chain, or with one that is exact."""

    flow: Flow
    mesh: Mesh
    chains: tuple[AnyChain, ...]

    def generators(self) -> Iterator[Generator]:
        """Yield one for each chain."""
        return (Generator(self.flow, self.mesh, chain) for chain in self.chains)

    def extrapolate(self, values: Iterable[Array]) -> Array:
        """Return the limit of many states, from a value for each chain."""
        return extrapolated(self.chains, values)


def discretize(
    flow: Flow, grid: Grid, extent: float, nodes: int, states: int, *, favours_bulk: bool = False
) -> Discretization:
    """Return the grids of this size. The chains may spend more states on the bulk than on tails."""
    chains = chains_of(flow, extent, states, grid, favours_bulk=favours_bulk)
    if isinstance(chain := chains[0], ExactChain):
        what = f"the solver's grid for a noise of {len(chain.eps)} states"
        require_memory(nodes * chain.rates.size * _BYTES_PER_PAIR, what, "use simulate")
    return Discretization(flow, grid.mesh(nodes), chains)


def _sized(flow: Flow, grid: Grid, extent: float, nodes: int, states: int) -> Discretization:
    factor = _DENSE_FACTOR if jumps_in(flow.equations) else _EXACT_FACTOR
    if isinstance(flow.process, Diffusion):
        factor = 1
    elif flow.process:
        # The work of a node grows as the cube of its states.
        factor = min(max(round((_FEW_STATES / len(flow.process.values)) ** 2 * factor), 1), factor)
    return discretize(flow, grid, extent, nodes * factor, states)


def refinements(
    solve: Callable[[Discretization], T],
    flow: Flow,
    grid: Grid,
    extent: float,
    most: int | None = None,
) -> Iterator[T | None]:
    """Yield what `solve` gives on ever finer grids, or None where one cannot resolve it."""
    # A ring or a correlation makes each grid dearer, so that the last would take too long.
    is_dear = grid.is_ring or flow.equations.correlations[:1, 1:].any()
    found = None
    sizes = _SIZES[: most or (-1 if is_dear else None)]
    for nodes, states in sizes if isinstance(flow.process, Diffusion) else _SIZES:
        if states == _MOST_STATES and found is None:
            return  # Its answer could not be checked.
        try:
            with np.errstate(all="ignore"):
                found = solve(_sized(flow, grid, extent, nodes, states))
        except UnresolvedError:
            found = None
        yield found


def remembered(solve: Callable[[Generator], T]) -> Callable[[Generator], T]:
    """Return `solve` for the grids of one problem, of which `beyond_grid` shares the coarsest."""
    known: dict[tuple[int, int], T] = {}

    def once(generator: Generator) -> T:
        if generator.shape not in known:
            known[generator.shape] = solve(generator)
        return known[generator.shape]

    return once


def beyond_grid(
    measure: Callable[[Generator], Array],
    flow: Flow,
    grid: Grid,
    extent: float,
    centres: Mapping[int, Array],
    *,
    first: int = 0,
) -> Array:
    """Return by how much each measure would change if the grid and the chain had no ends.

    `centres` has, for each open side, the place and the width from which the grid reaches out. A
    coarse grid, the `first` or a later one, is narrowed there and by a few states, and then by as
    much again. The changes are continued outward as a geometric series. It is NaN if no coarse
    grid resolves the problem.
    """
    cuts = {}
    for side, (place, width) in centres.items():
        reach = grid.end(side) - place
        cuts[side] = place + reach / max(MARGIN, abs(reach / width) ** (2 / _NARROWING))
    for nodes, states in _SIZES[first:COSTLY_FROM]:
        level = _sized(flow, grid, extent, nodes, states)
        x, chain = level.mesh.x, level.chains[0]
        # An even count, since the nodes of a diffusing x may alternate.
        low, high = (
            ((s * (x - cuts[s]) > 0).sum() + 1) // 2 * 2 if s in cuts else 0 for s in (-1, 1)
        )
        narrowed = (
            measure(Generator(flow, level.mesh.without(n * low, n * high), truncated(chain, count)))
            for n in range(3)
            for count in [n * max(states // _NARROWING, 1)]
        )
        with contextlib.suppress(UnresolvedError), np.errstate(all="ignore"):
            widest, narrower = next(narrowed), next(narrowed)
            if (np.abs(change := widest - narrower) < _NO_CHANGE).all():
                return np.abs(change)
            ratio = np.clip(
                np.abs(np.nan_to_num(change / (narrower - next(narrowed)))), 0, _SLOWEST
            )
            return np.abs(change) * ratio / (1 - ratio)
    return np.full(1, np.nan)


def widened(build: Callable[[float], T], beyond: Callable[[T], Any], goal: Any) -> tuple[T, Any]:
    """Build a problem at ever greater depths, until what lies `beyond` it is under the `goal`.

    Return it and that share. A wider grid is coarser, so it is taken only if it gains.
    """
    best = build(DEPTHS[0])
    least = np.nan_to_num(beyond(best))
    for depth in DEPTHS[1:]:
        if np.all(least < goal):
            break
        share = beyond(wider := build(depth))
        if not np.max(share / goal) < np.max(least / goal) / 2:
            break
        best, least = wider, share
    return best, least


def converge(
    estimates: Iterable[Array | None], allowed: Callable[[Array], Array]
) -> tuple[Array, Array] | None:
    """Return the first values whose errors are as `allowed`, or the last, with those errors."""
    history: list[Array] = []
    error = np.array(math.inf)
    for number, values in enumerate(estimates):
        history = [] if values is None else [*history[-2:], values]
        if history and np.isinf(history[-1]).any():
            return history[-1], np.zeros_like(history[-1])
        if len(history) == 3:
            # Near an absorbing level convergence is uneven, so two grids may agree by chance.
            earlier, last = np.abs(np.diff(history, axis=0))
            error = np.maximum(last, earlier / 3)
            if (error <= allowed(history[-1]) * (3 if number >= COSTLY_FROM else 1)).all():
                break
        elif history:
            error = np.full_like(history[-1], math.inf)
    return (history[-1], error) if history else None
