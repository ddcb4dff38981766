"""The generator of (x, eps) as a sparse matrix. Its transpose is the Fokker-Planck operator.

With no white noise nothing diffuses in x, so central differences oscillate and first-order
upwinding smears. The differences here are third-order and lean with the flow. They are exact for
x**2, so the variance under a linear force has no error from the grid in x. None reaches across a
wall or a jump: there a node has plain rates to its two neighbours, and can hold a point mass.
"""

import math
from typing import Any

import numpy as np
import scipy

from ...._errors import NotApplicableError
from ...._types import Array, Integers
from ...dynamics.coefficients import GeneratorTerms
from ...dynamics.flow import Flow
from ...numerics.features import resolution
from .chains import AnyChain, ExactChain
from .grid import Mesh

_REACH = 2
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_ROUNDING_CELLS = 6.0
_MIXING_CELLS = 8.0


def _weights(gaps: Array, first: int, last: int, order: int) -> Array:
    """Return the weights of the neighbours -2..2 for a derivative, by those from first to last."""
    used = slice(first + _REACH, last + _REACH + 1)
    scale = np.abs(gaps[:, used]).max(axis=1, keepdims=True)
    powers = (gaps[:, used] / scale)[:, None, :] ** np.arange(last - first + 1)[:, None]
    weights = np.zeros_like(gaps)
    weights[:, used] = np.linalg.inv(powers)[:, :, order] * math.factorial(order) / scale**order
    return weights[:, None, :]


class Generator:
    """The rates on one mesh and one chain. Row ``node * states + state`` has those out of there."""

    def __init__(self, flow: Flow, mesh: Mesh, chain: AnyChain) -> None:
        self.flow, self.mesh, self.chain = flow, mesh, chain
        x, is_ring = mesh.x, mesh.grid.is_ring
        # On a ring the last node is the first again. On a line the cells are mirrored at the ends.
        self.x = x[:-1] if is_ring else x
        self.shape = len(self.x), len(chain.eps)
        cells = np.pad(np.diff(x), _REACH, "wrap" if is_ring else "symmetric")
        behind, below, above, beyond = (cells[n : n + len(self.x)] for n in range(2 * _REACH))
        self.gaps = np.column_stack([-below - behind, -below, 0 * below, above, above + beyond])
        right, left = _weights(self.gaps, -1, 2, 1), _weights(self.gaps, -2, 1, 1)
        # For the velocity, the speed and the diffusion.
        parts = (right + left) / 2, (right - left) / 2, _weights(self.gaps, -2, 2, 2)
        self._stencils = np.concatenate(parts, axis=1)
        self._breaks = mesh.breaks[1 - mesh.grid.seam_jumps : -1] if is_ring else mesh.breaks
        near = self._breaks[:, None] + np.arange(-1, 2)
        self._plain = np.unique(near % len(self.x) if is_ring else np.clip(near, 0, len(x) - 1))
        # The terms are taken just above each break, and once more just below.
        places = self.x[self._breaks]
        gap = 1e-9 * np.minimum(below, above)[self._breaks] + 4 * resolution(places)
        self._points = np.append(self.x, places - gap)
        self._points[self._breaks] += gap
        if not is_ring:
            self._points = np.clip(self._points, x[0], x[-1])
        self._is_correlated = bool(flow.noise and flow.equations.correlations[0, 1:].any())
        self._columns = self._column_numbers()
        is_exact = isinstance(chain, ExactChain)
        self._likeliest = int(chain.weights.argmax()) if is_exact else len(chain.eps) // 2

    @property
    def inner_ends(self) -> Array:
        """The places, just inside the ends of a line, whose terms its end nodes have."""
        return self._points[[0, -1]]

    def _column_numbers(self) -> Any:
        nodes, states = self.shape
        starts = (np.arange(nodes)[:, None, None] + _OFFSETS) % nodes * states
        if isinstance(self.chain, ExactChain):
            moves = starts + np.arange(states)[:, None]
            switches = starts[..., [_REACH]] + self.chain.targets
            return np.concatenate([moves, switches], axis=-1).astype(np.int32).ravel()
        same, higher, lower = (
            starts + np.clip(np.arange(states) + step, 0, states - 1)[:, None]
            for step in (0, 1, -1)
        )
        kept = slice(None) if self._is_correlated else slice(_REACH, _REACH + 1)
        return (
            np.concatenate([same, higher[..., kept], lower[..., kept]], axis=-1)
            .astype(np.int32)
            .ravel()
        )

    def terms(self, t: float = 0.0) -> GeneratorTerms:
        """Return the terms at the nodes, and then just below the breaks."""
        terms = self.flow.table(self._points, self.chain.eps, t)
        if (faults := ~np.isfinite(terms.drift + terms.diffusion)).any():
            # A lone gap, as that of sin(x)/x, is stepped around.
            beside = self._points + faults.any(axis=1) * 1e-9 * np.abs(self.gaps[:, 1]).min()
            terms = self.flow.table(beside, self.chain.eps, t)
        if (faults := ~np.isfinite(terms.drift + terms.diffusion)).any():
            node, state = np.argwhere(faults)[0]
            raise NotApplicableError(
                f"the rate is not finite near x = {self._points[node]:g}, with the colored noise "
                f"at {self.chain.eps[state]:g} and t = {t:g}; use simulate"
            )
        return terms

    def _smooth_moves(self, velocity: Array, diffusion: Array) -> Array:
        change = np.empty_like(velocity)
        change[1:-1] = velocity[2:] - velocity[:-2]
        change[[0, -1]] = velocity[[1, 0]] - velocity[[-1, -2]]
        # A sharp switch of direction would leave a ripple in the density at each state's balance.
        square = velocity**2 + (_ROUNDING_CELLS / 2 * change) ** 2
        speed = np.sqrt(square)
        if self.flow.noise:
            # Where the noise turns many times within a cell, x diffuses, and leaning with each
            # state's flow would smear it more than the noise does.
            weights, cells = self.chain.weights, self.gaps[:, 3:4] - self.gaps[:, 1:2]
            mean = np.hypot(velocity @ weights, _ROUNDING_CELLS / 2 * change @ weights)
            path = np.maximum(speed, (speed @ weights)[:, None]) * self.flow.dwell(self.chain.eps)
            speed = np.minimum(speed, 2 * mean[:, None] + _MIXING_CELLS * speed * path / cells)
        if diffusion.any():
            # Where white noise smooths a cell anyway, central differences are stable and better.
            carried = square * ((self.gaps[:, 3:4] - self.gaps[:, 1:2]) / 4) ** 2
            speed *= carried / (carried + diffusion**2 + 1e-300)
        return np.stack([velocity, speed, diffusion], axis=-1) @ self._stencils

    def _plain_moves(self, terms: GeneratorTerms) -> Array:
        """Return central differences, with just enough diffusion to keep their rates positive."""
        nodes = self._plain
        lower = nodes.copy()
        lower[np.searchsorted(nodes, self._breaks)] = len(self.x) + np.arange(len(self._breaks))
        below, above = -self.gaps[nodes, 1:2], self.gaps[nodes, 3:4]
        moves = np.zeros((len(nodes), self.shape[1], len(_OFFSETS)))
        for side, rows, ahead, behind in ((1, nodes, above, below), (-1, lower, below, above)):
            velocity, diffusion = side * terms.drift[rows], terms.diffusion[rows]
            carried = velocity * np.where(velocity > 0, behind, ahead) / 2
            enough = np.hypot(diffusion, carried)
            rate = (
                (2 * enough / ahead + velocity) / (below + above) * (diffusion + (velocity > 0) > 0)
            )
            if not self.mesh.grid.is_ring:
                # What white noise would move through a wall is reflected.
                inner, outer = (0, -1)[::side]
                rate[inner] *= 1 + diffusion[inner] / (enough[inner] + 1e-300)
                rate[outer] = 0
            moves[..., _REACH + side] = rate
        moves[..., _REACH] = -moves.sum(axis=-1)
        return moves

    def rates(self, t: float = 0.0) -> Array:
        """Return the matrix's entries, shaped (nodes, states, entries of a row)."""
        terms, chain, nodes = self.terms(t), self.chain, len(self.x)
        moves = self._smooth_moves(terms.drift[:nodes], terms.diffusion[:nodes])
        moves[self._plain] = self._plain_moves(terms)
        moves[..., _REACH] -= chain.leaving
        if isinstance(chain, ExactChain):
            own = np.take_along_axis(chain.rates, chain.targets, axis=1)
            switches = np.broadcast_to(own, (nodes, *own.shape))
            return np.concatenate([moves, switches], axis=-1)
        up, down = np.append(chain.up, 0)[:, None], np.append(0, chain.down)[:, None]
        if not self._is_correlated:
            flips = np.broadcast_to(np.hstack([up, down]), (*self.shape, 2))
            return np.concatenate([moves, flips], axis=-1)
        # A move of the noise shifts x by the part of its white noise that goes with that move.
        slope = self._stencils[:, :1].copy()
        slope[self._plain] = _weights(self.gaps[self._plain], -1, 1, 1)
        if not self.mesh.grid.is_ring:
            slope[[0, -1]] = 0
        shift = terms.cross[:nodes, :, None] * slope
        rising = up * np.append(chain.tilts, 0)[:, None] * shift
        falling = -down * np.append(0, chain.tilts)[:, None] * shift
        stay = _OFFSETS == 0
        parts = [moves - rising - falling, rising + up * stay, falling + down * stay]
        return np.concatenate(parts, axis=-1)

    def matrix(self, t: float = 0.0, *, tidy: bool = True) -> Any:
        """Return the generator at a time. An untidy one is quick to make, but only multiplies."""
        rates, size = self.rates(t), math.prod(self.shape)
        starts = np.arange(size + 1, dtype=np.int32) * rates.shape[-1]
        parts = rates.ravel(), self._columns, starts
        matrix = scipy.sparse.csr_matrix(parts, (size, size), copy=tidy)
        if tidy:
            matrix.eliminate_zeros()
            matrix.sum_duplicates()
        return matrix

    def turns(self, rows: Integers, columns: Integers, cut: int = 0) -> Array:
        """Return the periods that moves on a ring gain or lose, by crossing just below a node."""
        (nodes, states), grid = self.shape, self.mesh.grid
        here, there = ((numbers // states - cut) % nodes for numbers in (rows, columns))
        return np.rint((here - there) / nodes) * (grid.high - grid.low)

    def pins(self, places: Array, margins: tuple[int, int] = (0, 0)) -> Integers:
        """Return the likeliest state at the node nearest each place, `margins` from the ends."""
        grid, (nodes, states) = self.mesh.grid, self.shape
        if grid.is_ring:
            places = grid.low + (places - grid.low) % (grid.high - grid.low)
        nearest = np.abs(self.mesh.x[:, None] - places).argmin(axis=0) % nodes
        nearest = np.clip(nearest, margins[0], nodes - 1 - margins[1])
        return np.unique(nearest).astype(np.int64) * states + self._likeliest
