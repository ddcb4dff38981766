"""How much each statistic counts.

The inverse of their covariance is best for a true model and a long series. It leans on small
differences between statistics that are nearly redundant, which a short series or a model that is
only approximate gets wrong, and which are known only as well as they were simulated. So each
statistic is given an independent error of its own, as large as the misfit calls for.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .experiment import Experiment
from .search import Spot, information, whitening
from .statistics import Statistics

# Shares of a statistic's variance. Second-order effects fall as 1/samples, and rounding does not.
_LEAST_RIDGE, _RIDGE_SAMPLES = 1e-3, 10
_FLOOR = 1e-3
# A true model's square distance is hardly ever this many times its mean.
_TOLERATED = 1.75
# The weights' noise scatters a fit by sqrt(statistics / blocks) of its error.
_BLOCKS_PER_STATISTIC, _MOST_BLOCKS, _CHEAP_SAMPLES = 16, 4000, 2**19
_FEWEST_MEMORIES = 5
# A search runs as if longer data had this many samples. Only the last move needs them all.
MOST_SEARCHED = 2**17


class Weighting(NamedTuple):
    """Whitening matrices: that for the `test` of fit, and that of the `search`.

    The search's errors are `coarsening` times those of the data, on top of any ridge. `values`
    are those at which the model's covariance was simulated.
    """

    test: Array
    search: Array
    coarsening: float
    values: Array


def weights_follow(experiment: Experiment) -> bool:
    """Tell whether the weights may be measured anew at each better fit.

    In a series of a few correlation times they would run away with it: a slower model scatters
    more, so the slow statistics count less, and hold it back less.
    """
    return experiment.statistics.samples > _FEWEST_MEMORIES * experiment.recording.memory


def covariance_at(experiment: Experiment, values: Array, seed: int, is_rough: bool) -> Array:
    """Return that of the statistics, for the model at these values."""
    statistics = experiment.statistics
    blocks = _CHEAP_SAMPLES // (min(statistics.samples, 256) + 2 * experiment.memory)
    blocks = max(min(blocks, _MOST_BLOCKS), _BLOCKS_PER_STATISTIC * len(statistics.counts))
    return experiment.covariance(values, blocks // (3 if is_rough else 1), seed)


def weigh(
    statistics: Statistics, values: Array, covariance: Array, spot: Spot, is_rough: bool
) -> Weighting:
    """Return the weights for the covariance at these values, with a ridge for the spot's misfit.

    If that `is_rough`, it holds the noise of a search's sample.
    """
    # The data's own scatter keeps what hardly varies in the model from ruling the fit.
    variances = (np.diag(covariance) + np.diag(statistics.rough_covariance)) / 2
    least, floor = (
        max(_LEAST_RIDGE, _RIDGE_SAMPLES / statistics.samples),
        _FLOOR**2 / statistics.counts,
    )
    test = whitening(covariance, least * variances + floor)
    coarsening = math.sqrt(max(statistics.samples / MOST_SEARCHED, 1))
    # Weights from few blocks overstate the distance of any other series.
    usual = np.sum(test @ covariance * test) * (1.5 * coarsening**2 if is_rough else 1)
    ridge, weights = least, test
    while _least_distance(weights, spot) > _TOLERATED * usual + 10 and ridge < 1e12:
        ridge *= 1.1
        weights = whitening(covariance, ridge * (variances + floor / least))
    return Weighting(test, weights / coarsening, coarsening, values)


def _least_distance(weights: Array, spot: Spot) -> float:
    """Return the square of the part of the misfit that no move could remove."""
    slopes, misfit = weights @ spot.slopes, weights @ spot.misfit
    along = slopes.T @ misfit
    return float(misfit @ misfit - along @ np.linalg.solve(information(slopes), along))
