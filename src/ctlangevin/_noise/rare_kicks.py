"""Which kicks of a noise are rare, and the strata of their sizes."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .._types import Array
from .interface import Noise
from .levy import Levy
from .motion import look_up, staircase
from .shot import Shot
from .sizes import Sizes

# A uniform number has too few digits for a smaller chance.
LEAST_CHANCE = 1e-14
# Each stratum is so many e-folds rarer than the one before.
_E_FOLDS = 1.0
# A side has a tail if its rarest kicks exceed its usual ones by this share of the usual size.
_TAIL_REACH = 0.3
# The edges between strata lie this share below a size, so that rounding cannot move an atom.
_MARGIN = 1e-9


@dataclass(frozen=True)
class RareKicks:
    """The kicks that `draw` gives for uniform numbers, in strata between the `breaks` of those.

    The `edges` are the sizes at the inner breaks. The `chances` of the strata are zero for the one
    that is common, if there is one, whose sizes lie in `common`. `rate` is that of all the kicks
    of `draw`, or None if it is the noise's own.
    """

    draw: Callable[[Any], Any]
    breaks: Array
    edges: Array
    chances: Array
    common: tuple[float, float]
    rate: float | None = None

    @classmethod
    def of_shot(cls, noise: Shot, rate: float, often: float, least: float) -> RareKicks | None:
        """Return the kicks that come less than `often`, in strata down to the rate `least`.

        The noise's usual `rate` is given, since it may be a function.
        """
        draw = functools.partial(_rising, noise._sizes)
        is_rare = rate < often
        first = 0.5 if is_rare else min(often / rate, 0.25)
        ends = draw(np.array([LEAST_CHANCE, first, 1 - first, 1 - LEAST_CHANCE]))
        has_tail = np.diff(ends)[::2] > _TAIL_REACH * noise._sizes.usual
        if not (is_rare or has_tail.any()):
            return None
        ladder = _ladder(first, least / max(rate, least))
        marks = np.concatenate(
            [ladder[: len(ladder) * has_tail[0]], 1 - ladder[: len(ladder) * has_tail[1]]]
        )
        breaks, edges = _strata(draw, marks)
        chances, common = np.diff(breaks), (0.0, 0.0)
        if not is_rare:
            middle = int(np.searchsorted(edges, draw(np.array([0.5]))[0], "right"))
            chances[middle], bounds = 0, [-math.inf, *edges, math.inf]
            common = bounds[middle], bounds[middle + 1]
        return cls(draw, breaks, edges, chances, common) if chances.any() else None

    @classmethod
    def of_levy(cls, noise: Levy, often: float, least: float, dt: float) -> RareKicks:
        """Return the same for a Levy noise. They are larger than the jumps that a step sums up."""
        rate = min(often, noise._rate_beyond_scale / (4 * dt))
        size = noise.scale * (noise._rate_beyond_scale / rate) ** (1 / noise.alpha)
        down = (1 - noise.beta) / 2
        draw = functools.partial(_pareto, size, noise.alpha, down)
        ladder = _ladder(1.0, least / rate)
        breaks, edges = _strata(draw, np.concatenate([down * ladder, 1 - (1 - down) * ladder]))
        return cls(draw, breaks, edges, np.diff(breaks), (-size, size), rate)

    @property
    def natural(self) -> Array:
        """The share of each stratum among the rare kicks."""
        return np.asarray(self.chances / self.chances.sum())

    @property
    def forced(self) -> Array:
        """Its share among the forced ones: the mean of the natural share and an even one."""
        return np.asarray((self.natural + (self.chances > 0) / np.count_nonzero(self.chances)) / 2)

    def ratio(self, sizes: Array) -> Array:
        """Return the natural share over the forced one, for kicks of these sizes."""
        return np.asarray(self._ratios[np.searchsorted(self.edges, sizes, "right")])

    @functools.cached_property
    def _ratios(self) -> Array:
        return np.asarray(self.natural / np.maximum(self.forced, 1e-300))

    def jump(self, shares: Array, first: Any, second: Any) -> list[Any]:
        """Return a kick from strata with these shares. It is never zero, which stands for none."""
        uniform = second
        if len(shares) > 1:
            starts = np.append(0, shares.cumsum()[:-1])
            low, width = (
                look_up(staircase(starts, of), first)
                for of in (self.breaks[:-1], np.diff(self.breaks))
            )
            uniform = np.minimum(low + width * second, 1 - 2.0**-53)
        size = self.draw(uniform)
        return [np.where(size == 0, 1e-100, size)]


def _rising(sizes: Sizes, uniform: Any) -> Any:
    if sizes.is_exponential:
        return -sizes.moments[0] * np.log1p(-uniform)
    return sizes.draw(uniform)


def _pareto(least: float, alpha: float, down: float, uniform: Any) -> Any:
    is_down = uniform < down
    chance = np.where(is_down, uniform / max(down, 1e-300), (1 - uniform) / max(1 - down, 1e-300))
    return np.where(is_down, -least, least) * np.exp(np.minimum(-np.log(chance) / alpha, 130))


def _ladder(first: float, last: float) -> Array:
    """Return chances that fall from the first to about the last."""
    count = math.ceil(math.log(first / min(max(last, LEAST_CHANCE), first)) / _E_FOLDS)
    return first * np.exp(-_E_FOLDS * np.arange(count + 1))


def _strata(draw: Callable[[Any], Any], marks: Array) -> tuple[Array, Array]:
    """Return breaks near these uniform numbers that split no atom, and the sizes there."""
    with np.errstate(all="ignore"):
        sizes = draw(marks[(marks > LEAST_CHANCE / 9) & (marks < 1 - LEAST_CHANCE / 9)])
        edges = np.unique(sizes - _MARGIN * np.abs(sizes))
        low, high = np.full((2, len(edges)), [[-36.0], [36.0]])
        for _ in range(50):
            middle = (low + high) / 2
            is_beyond = draw(scipy.special.expit(middle)) >= edges
            low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle, high)
    inner, first = np.unique(scipy.special.expit(high), return_index=True)
    return np.concatenate([[0], inner, [1]]), edges[first]


def rare_kicks_of(
    noise: Noise, rate_of: Callable[[Any], float], common: float, least: float, dt: float
) -> tuple[Any, RareKicks] | None:
    """Return a noise's rate of kicks, and those of them that are less than `common`, if any are.

    `rate_of` gives the usual value of a rate that may be a function.
    """
    if isinstance(noise, Levy) and noise._has_jumps:
        kicks = RareKicks.of_levy(noise, common, least, dt)
        return kicks.rate, kicks
    if isinstance(noise, Shot) and noise._traits.scale:
        found = RareKicks.of_shot(noise, rate_of(noise.rate), common, least)
        return (noise.rate, found) if found else None
    return None
