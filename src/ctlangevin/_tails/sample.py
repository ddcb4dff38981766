"""Whether a few values decide a sampled mean, judged by the shape of the largest ones.

The shape k is that of a generalized Pareto law, fitted to the largest values as in Vehtari and
others (2024). Moments exist below the order 1 / k, so from k = 1/2 on a mean has no error bar.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array

# So many of the largest values are kept at each end: enough to know k to about 0.1.
KEPT = 256
_FEWEST_FITTED = 5
FEWEST_JUDGED = 5 * _FEWEST_FITTED
# Below so many values the shape is uncertain by over 0.3, and only a very large one means much.
_FEWEST_WIDENED = 100
# The shape that light tails may show among some hundred values, as a lognormal's does. That of
# their squares is twice this.
_LIGHT_SHAPE = 0.25
# In errors, by how much the shape of an exponential tail may exceed 0 and widen nothing.
_CHANCE = 1.5
# A tail is heavy from this shape on, if that is also so many errors above the expected one. Then
# exponential, lognormal and inverse Gaussian samples of 30 to 1000 are called heavy once in 100.
_HEAVY_SHAPE, _ERRORS = 0.55, 2.4
# The share of the scatter that the largest value must have for a fit, and for a warning. Under the
# shape 3/4, it has more than the second in 98% of the samples.
_FITTED_SHARE, _HEAVY_SHARE = 0.05, 0.15
# A heavy tail that escapes the warning leaves an error about this many times too small.
_MOST_WIDENING = 3.0
# Up to the second shape, the quick estimate is hardly ever more than the first below the fit.
_ROUGHNESS, _ROUGH_UP_TO = 0.1, 0.6


class SampledTail(NamedTuple):
    """The `shape` of a tail that leaves a mean no error bar, or 0, and the factor for its error.

    The `widening` is over 1 where the sample cannot tell its tail from a heavy one.
    """

    shape: float = 0.0
    widening: float = 1.0

    def caveat(self, statistic: str, cure: str) -> str:
        """Say that a few trials decide a statistic, if they do."""
        if not self.shape:
            return ""
        return (
            f"a few trials decide {statistic}: its largest terms fall off as a power law of the "
            f"index {1 / self.shape:.2g}, so its error bar may be far too small; {cure}"
        )


def ends_of(values: Array) -> Array:
    """Return each row in order, without what lies between its `KEPT` least and greatest values."""
    if values.shape[-1] > 16 * KEPT:
        values = np.partition(values, KEPT, axis=-1)
        values[..., KEPT:].partition(-KEPT, axis=-1)
    else:
        values = np.sort(values, axis=-1)
    if values.shape[-1] <= 2 * KEPT:
        return values
    return np.sort(np.concatenate([values[..., :KEPT], values[..., -KEPT:]], axis=-1), axis=-1)


def sampled_tail(
    deviations: Array, count: int, scatter: float, power: int = 1, index: float = math.inf
) -> SampledTail:
    """Judge the mean of a `count` of terms, which are this `power` of some values.

    The terms' `deviations` from their mean are in order, and hold at least both ends. The squares
    of all add up to `scatter`. The values are known to have a tail of this `index`, which the
    error allows for already.
    """
    size, found = int(min(count / 5, 3 * math.sqrt(count), KEPT - 1)), SampledTail()
    if size < _FEWEST_FITTED or not scatter > 0:
        return found
    # Squaring adds to the shape that a finite sample shows, whatever the tail.
    expected = max(_LIGHT_SHAPE, power / index) + (power - 1) * _LIGHT_SHAPE
    floor = min(max(expected, _CHANCE / (math.sqrt(size) - 1)), _ROUGH_UP_TO)
    # Squares have no tail below, and only their greatest are known.
    for ordered in (deviations, -deviations[::-1])[: 3 - power]:
        if not (share := ordered[-1] / scatter * abs(ordered[-1])) > _FITTED_SHARE:
            continue
        if _rough_shape(ordered[-size:] - ordered[-size - 1]) < floor - _ROUGHNESS:
            continue
        shape, fitted = _shape_of(ordered, size)
        if not shape > expected:
            continue
        error = 1 / (math.sqrt(fitted) - 1)
        # Among few values, an exponential tail has a larger shape by chance.
        light = max(expected, _CHANCE * error)
        heavy = max(_HEAVY_SHAPE, expected + _ERRORS * (1 + expected) * error)
        # A cluster far out, as of rare hops, has no tail of its own.
        outermost = _shape_of(ordered, max(size // 3, _FEWEST_FITTED))[0]
        # The squares of an exponential tail look heavy over a wide range, so more is asked of them.
        outer_least = expected if power == 1 else heavy
        is_heavy = shape > heavy and outermost > outer_least and share > _HEAVY_SHARE
        doubt = min(max(shape - light, 0) / (heavy - light), 1) * (outermost > -expected)
        doubt = doubt ** (1 / power) * (count >= _FEWEST_WIDENED)
        found = max(found, SampledTail(shape * is_heavy, 1 + (_MOST_WIDENING - 1) * doubt))
    return found


def _rough_shape(excesses: Array) -> float:
    """Return k by Hosking and Wallis's weighted moments, which is quick but too low near 1."""
    total, size = float(excesses.sum()), len(excesses)
    weighted = float(excesses.cumsum().sum()) - 0.65 * total
    return 2 - total / (total - 2 * weighted / size) if total > 2 * weighted / size else -1.0


def _shape_of(ordered: Array, size: int) -> tuple[float, int]:
    """Return the shape of the last so many values, or -1 if too few differ, and their number."""
    excesses = ordered[-size:] - ordered[-size - 1]
    # Values that tie, as whole numbers do, tell nothing of the shape.
    excesses = excesses[excesses > 1e-12 * excesses[-1]]
    return pareto_shape(excesses) if len(excesses) >= _FEWEST_FITTED else -1.0, len(excesses)


def pareto_shape(excesses: Array) -> float:
    """Return k for positive values in order, by the posterior mean of Zhang and Stephens (2009)."""
    x, points = excesses / excesses[-1], 20 + int(math.sqrt(len(excesses)))
    # Candidates for k over the law's scale, at the quantiles of the prior.
    quartile = x[int(len(x) / 4 + 0.5) - 1]
    slopes = (np.sqrt(points / (np.arange(points) + 0.5)) - 1) / (3 * quartile) - 1
    shapes = np.log1p(np.outer(slopes, x)).mean(axis=1)
    with np.errstate(all="ignore"):
        likelihoods = np.nan_to_num(len(x) * (np.log(slopes / shapes) - shapes), nan=-np.inf)
    weights = np.exp(likelihoods - likelihoods.max())
    return float(np.log1p(weights @ slopes / weights.sum() * x).mean())
