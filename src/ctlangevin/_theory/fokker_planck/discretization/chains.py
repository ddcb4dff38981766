"""The colored noise as a Markov chain: how far that reaches, and its states."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from ...._noise.chain import Chain, extrapolate
from ...._noise.processes import Diffusion, Switching
from ...._types import Array, Integers
from ...dynamics.flow import Flow
from ...numerics.features import resolution
from .grid import Grid

_TAIL_E_FOLDS = 17.0
_MARK_WIDTH = 0.15


class ExactChain(NamedTuple):
    """A noise that is a chain already, and so has no tails. `rates[i, j]` is that from i to j."""

    eps: Array
    rates: Array
    weights: Array

    @property
    def leaving(self) -> Array:
        """The rate at which each state is left."""
        return self.rates.sum(axis=1)

    @property
    def targets(self) -> Integers:
        """For each state, as few states as hold all that it can switch to."""
        most = max(np.count_nonzero(self.rates, axis=1).max(), 1)
        return np.argsort(self.rates == 0, axis=1, kind="stable")[:, :most]


AnyChain: TypeAlias = Chain | ExactChain


def chain_extent(flow: Flow, barriers: Array, depth: float = 1.0) -> float:
    """Return how far the chains reach, for x to be pushed past the places `barriers`.

    The likeliest escape takes twice the barrier's force, which the noises share by intensity.
    Beyond that the law is followed for `depth` times the usual e-folds.
    """
    if not isinstance(flow.process, Diffusion):
        return 0.0
    with np.errstate(all="ignore"):
        share = np.abs(flow.gain(barriers)) * flow.traits.scale**2 / flow.temperature(barriers)
        needed = 2 * np.abs(flow.drift(barriers)) * share / flow.traits.rate
    most = needed[np.isfinite(needed)].max(initial=0)
    return flow.process.stretch.extent(depth * _TAIL_E_FOLDS, most)


def largest_noise(flow: Flow, extent: float) -> float:
    """Return the size of eps at which the chains end."""
    if isinstance(flow.process, Diffusion):
        return float(flow.process.stretch.eps(np.array(extent)))
    return max(map(abs, flow.traits.support))


def chains_of(
    flow: Flow, extent: float, states: int, grid: Grid | None = None, *, favours_bulk: bool = False
) -> tuple[AnyChain, ...]:
    """Return a fine and a coarse chain to go with a grid, or the one that is exact.

    They may spend more of their states on the bulk of the noise's law than on its tails.
    """
    process = flow.process
    if process is None:
        return (ExactChain(np.zeros(1), np.zeros((1, 1)), np.ones(1)),)
    if isinstance(process, Switching):
        return (ExactChain(*process),)
    # The solution has a root singularity at a threshold, which the chain must meet squarely.
    marks = process.stretch.u(_thresholds(flow, grid) if grid else np.empty(0))
    marks = np.sort(marks[np.abs(marks) < 0.9 * extent])
    marks = marks[np.diff(marks, prepend=-np.inf) > 1e-6 * extent]
    width = _MARK_WIDTH * flow.traits.scale
    if favours_bulk and not marks.size:
        marks, width = np.zeros(1), flow.traits.scale
    return tuple(process.chain(n, extent, marks, width) for n in (states, 2 * round(states / 3)))


def extrapolated(chains: tuple[AnyChain, ...], values: Iterable[Array]) -> Array:
    """Return the limit of many states, from a value for each chain."""
    fine, *coarse = values
    return extrapolate(fine, coarse[0], len(chains[0].eps) / len(chains[1].eps)) if coarse else fine


def _thresholds(flow: Flow, grid: Grid) -> Array:
    """Return the values of eps at which x comes loose from a wall or a jump."""
    if flow.has_white or not flow.is_linear or len(flow.times) > 1:
        return np.empty(0)
    places = np.append(grid.jumps, [grid.low] * grid.seam_jumps)
    gap = 1e-9 * grid.wells[:, 1].min() + 4 * resolution(places)
    x = np.concatenate([places - gap, places + gap, grid.walls])
    with np.errstate(all="ignore"):
        return -flow.drift(x) / flow.gain(x)


def truncated(chain: AnyChain, count: int) -> AnyChain:
    """Return the chain without so many states at each end, as if it had been made narrower."""
    if isinstance(chain, ExactChain) or not count:
        return chain
    kept, weights = slice(count, -count), chain.weights[count:-count].copy()
    if chain.series_beyond(0):
        weights[[0, -1]] += chain.weights[:count].sum(), chain.weights[-count:].sum()
    shares = chain.weights[kept] / weights
    return dataclasses.replace(
        chain,
        faces=chain.faces[kept],
        eps=chain.eps[kept],
        weights=weights / weights.sum(),
        up=chain.up[kept] * shares[:-1],
        down=chain.down[kept] * shares[1:],
        tilts=chain.tilts[kept],
    )
