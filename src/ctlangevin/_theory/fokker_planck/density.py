"""The stationary density of x, from the joint equation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._noise.processes import Diffusion
from ..._types import Array
from ..dynamics.confinement import (
    absorbed_at,
    points_inward,
    proportional_index,
    require_confining,
    tail_index,
)
from ..dynamics.landscape import Landscape
from ..numerics.binning import Binned
from .discretization.chains import chain_extent, largest_noise
from .discretization.convergence import EXTENT_GOALS, Marginal, converged_density, on_circle
from .discretization.coordinate import Coordinate
from .discretization.extent import far_end, with_widths
from .discretization.generator import Generator
from .discretization.grid import Grid
from .discretization.marginal import cumulative_of, with_true_weights
from .discretization.moments import Tails, moments_of
from .discretization.refinement import (
    Discretization,
    beyond_grid,
    refinements,
    remembered,
    widened,
)
from .discretization.ring import goes_round, period_of, ring_grid, trap_of, window
from .discretization.smoothing import smoothing_knots
from .discretization.state_reduction import StateReduction


@dataclass(frozen=True)
class _Problem:
    """A landscape, `mapped` to a `coordinate`, and the extent of its grids."""

    mapped: Landscape
    coordinate: Coordinate
    grid: Grid
    extent: float
    tails: Tails

    @cached_property
    def _joint(self) -> Callable[[Generator], tuple[Array, Array]]:
        return remembered(self._solved)

    def _solved(self, generator: Generator) -> tuple[Array, Array]:
        """Return the masses of the nodes, and the moments."""
        reduction = StateReduction(generator.matrix(), generator.pins(self.grid.wells[:, 0]))
        joint = with_true_weights(generator, reduction.stationary_vector())
        x = self.coordinate.x(generator.x)
        return joint.sum(axis=1), moments_of(generator, x, joint, self.tails)

    def solve(self, level: Discretization) -> Marginal:
        """Solve with each chain, and extrapolate."""
        laws, moments, period = [], [], self.mapped.flow.period
        for generator in level.generators():
            mass, found = self._joint(generator)
            laws.append(cumulative_of(generator.mesh, mass, smoothing_knots(generator)))
            moments.append(found)

        def on_line(x: Array) -> Array:
            return level.extrapolate(law(self.coordinate.y(x)) for law in laws)

        if not period:
            return Marginal(on_line, np.append(level.extrapolate(moments)[:2], moments[0][2:]))
        return on_circle(on_line, self.coordinate.x(level.mesh.x[[0, -1]]), period)

    def beyond(self) -> Array:
        """Return the shares of the probability, the mean and the variance that the grids lack."""
        wells = self.grid.wells
        outermost = {-1: wells[0], 1: wells[-1]}
        centres = {s: well for s, well in outermost.items() if self.mapped.end(s).kind == "open"}
        width = np.ptp(self.coordinate.x(wells[0, 0] + np.array([-1, 1]) * wells[0, 1]))

        def measure(generator: Generator) -> Array:
            mass, (mean, variance, _, _) = self._joint(generator)
            peak = mass[generator.pins(wells[:, 0]) // generator.shape[1]].sum()
            values = np.array([np.log(peak), np.arcsinh(mean / width), np.log(variance)])
            return np.where(np.arange(3) < min(self.tails), values, 0)

        return beyond_grid(measure, self.mapped.flow, self.grid, self.extent, centres) + np.zeros(3)

    def refined(self, bins: int | Array, ends: tuple[float, float], beyond: Array) -> Binned:
        """Return the density, on grids that are refined until it holds still."""
        flow, outline = self.mapped.flow, self.coordinate.x(self.grid.outline)
        if flow.period:
            outline = np.linspace(0, flow.period, len(outline))
        solutions = refinements(self.solve, flow, self.grid, self.extent)
        is_costly = isinstance(flow.process, Diffusion)
        return converged_density(solutions, outline, bins, min(self.tails), ends, beyond, is_costly)


def joint_density(landscape: Landscape, bins: int | Array) -> Binned:
    """Return the density on a line, all of which x keeps coming back to."""
    problem, beyond = widened(_problems_on(landscape), _Problem.beyond, EXTENT_GOALS)
    return problem.refined(bins, (landscape.low.place, landscape.high.place), beyond)


def rough_marginal(landscape: Landscape) -> tuple[Marginal | None, float]:
    """Return the same on the coarsest grid, if that resolves it, and the index of its tail."""
    problem = _problems_on(landscape)(1.0)
    solutions = refinements(problem.solve, problem.mapped.flow, problem.grid, problem.extent)
    return next(solutions), min(problem.tails)


def _problems_on(landscape: Landscape) -> Callable[[float], _Problem]:
    """Return the problem on a line, as a function of the depth to which its grids reach."""
    tails = Tails(min(tail_index(landscape, -1), tail_index(landscape, 1)))
    coordinate = Coordinate.of(landscape)
    mapped = coordinate.transform(landscape)
    if not coordinate.is_plain:
        tails = Tails(tails.noise, *(_own_index(landscape, mapped, side) for side in (-1, 1)))
    wells, flow = with_widths(mapped, mapped.anchors), mapped.flow
    barriers = mapped.x[(wells[0, 0] <= mapped.x) & (mapped.x <= wells[-1, 0])]

    def at_depth(depth: float) -> _Problem:
        extent = chain_extent(flow, barriers, depth)
        largest = largest_noise(flow, extent)
        low, high = (far_end(mapped, wells[at], s, largest, depth) for at, s in ((0, -1), (-1, 1)))
        return _Problem(mapped, coordinate, Grid.on(mapped, low, high, wells), extent, tails)

    return at_depth


def ring_density(landscape: Landscape, has_centre: bool, bins: int | Array) -> Binned:
    """Return the density of a variable with a period, folded into one."""
    period, near = period_of(landscape), window(landscape)
    edges = np.linspace(0, period, bins + 1) if isinstance(bins, int) else bins
    if not goes_round(near):
        trap = trap_of(near, has_centre)
        require_confining(trap)
        return joint_density(trap, edges)
    extent = chain_extent(near.flow, near.x if near.wells.size else near.wells)
    problem = _Problem(near, Coordinate(), ring_grid(near), extent, Tails())
    return problem.refined(edges, (0, period), np.nan_to_num(problem.beyond()))


def _own_index(landscape: Landscape, mapped: Landscape, side: int) -> float:
    """Return the power of the tail that a multiplicative noise gives x, and refuse if too heavy."""
    end = landscape.end(side)
    if mapped.end(side).kind != "open":
        return math.inf
    # In the logarithm, x walks with a constant drift, which must bring it back.
    if end.kind == "natural" and not (
        points_inward(mapped, side) and not mapped.flow.traits.diverges(1)
    ):
        raise absorbed_at(end)
    require_confining(mapped)
    return math.inf if end.kind == "natural" else proportional_index(landscape.flow.equations, side)
