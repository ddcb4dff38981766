"""The mean and the variance of x on one grid, with what lies in power-law tails beyond it."""

import math
from typing import NamedTuple

import numpy as np

from ...._noise.processes import Diffusion
from ...._types import Array
from ...numerics.tails import summed_with_tail
from .generator import Generator


class Tails(NamedTuple):
    """The orders from which the moments of x diverge.

    They do so through the large values of the `noise`, or on the `low` or the `high` side by x's
    own walk, as under a multiplicative noise.
    """

    noise: float = math.inf
    low: float = math.inf
    high: float = math.inf


def moments_of(generator: Generator, x: Array, joint: Array, tails: Tails) -> Array:
    """Return the mean, the variance and their errors, given the place `x` of each node."""
    flow, eps, mass = generator.flow, generator.chain.eps, joint.sum(axis=1)
    if (
        tails.noise == math.inf
        or min(tails) < tails.noise
        or not isinstance(flow.process, Diffusion)
    ):
        return moments_on_line(x, mass, tails)
    offsets, sums = x - (peak := x[mass.argmax()]), []
    for order in (1, 2):
        decay = flow.traits.tail_index * (1 - order / tails.noise)
        sums.append(_summed(offsets**order @ joint, eps, 2 * flow.traits.scale, (decay, decay)))
    return _central(peak, sums)


def moments_on_line(x: Array, mass: Array, tails: Tails) -> Array:
    """Return the same from the masses of the nodes alone."""
    quantiles = np.interp([0.1, 0.5, 0.9], np.maximum.accumulate(np.cumsum(mass) - mass / 2), x)
    offsets, bulk = x - quantiles[1], np.ptp(quantiles)
    return _central(
        quantiles[1],
        [
            _summed(mass * offsets**k, offsets, bulk, (tails.low - k, tails.high - k))
            for k in (1, 2)
        ],
    )


def _summed(parts: Array, places: Array, bulk: float, decays: tuple[float, float]) -> Array:
    """Return the sum of the parts and its error. Beyond the `bulk` each side has a tail."""
    total, whole = np.array([parts[np.abs(places) <= bulk].sum(), 0.0]), np.abs(parts).sum()
    for side, decay in zip((-1, 1), decays, strict=True):
        far = np.flatnonzero(side * places > bulk)[::side]
        total += summed_with_tail(parts[far], side * places[far], decay, whole)
    return total


def _central(origin: float, sums: list[Array]) -> Array:
    (first, first_error), (second, second_error) = sums
    error = second_error + 2 * abs(first) * first_error
    return np.array([origin + first, second - first**2, first_error, error])
