"""Errors from the data's own scatter, which hold where the model is only an approximation.

Each short block of the data moves the fit a little. The variance of the sum of those moves is
taken from their slowest cosines, which unlike a few long blocks have no edges at which nearly
redundant statistics fail to cancel.
"""

import numpy as np
import scipy

from .._types import Array
from .estimator import Solution
from .experiment import Experiment

_FEWEST_COSINES, _MOST_COSINES = 4, 48
# For each cosine: memories in the data, so that their spectrum is still flat at the last one.
_MEMORIES = 3
_COPIES = 16


def robust_covariance(experiment: Experiment, solution: Solution) -> Array:
    """Return that of the values. In no direction is it less than the model's own."""
    statistics, best = experiment.statistics, solution.best
    deviations = statistics.by_block
    if experiment.recording.keeps_time:
        deviations = deviations - _expected(experiment, solution.space.values(best.point))
    moves = deviations @ best.scatter.solver.T * solution.space.stretch(best.point)
    tracks = sum(rows.number for rows in experiment.recording.rows)
    count = max(statistics.samples // (_MEMORIES * experiment.recording.memory), tracks - 1)
    count = min(max(count, _FEWEST_COSINES), _MOST_COSINES, len(moves) - 1)
    slowest = scipy.fft.dct(moves, axis=0, norm="ortho")[1 : count + 1]
    # Student's factor, so that two errors cover as much as they would if the variance were known.
    widening = scipy.special.stdtrit(count, scipy.special.ndtr(2)) / 2
    own = slowest.T @ slowest * (len(moves) / count * widening**2)
    return _larger(own, solution.covariance_of_values)


def _expected(experiment: Experiment, values: Array) -> Array:
    """Return how the blocks differ by their time alone, as under a drive or in a relaxation."""
    total = np.zeros(())
    for _ in range(copies := min(max(2**20 // experiment.statistics.samples, 2), _COPIES)):
        batches = experiment.series(values, experiment.replicas(1))
        total = total + experiment.statistics.deviations(
            (series, valid) for series, valid, _ in batches
        )
    return total / copies


def _larger(first: Array, second: Array) -> Array:
    """Return the covariance that is the larger of two along each of their common axes."""
    errors = np.sqrt(np.diag(second))
    scales = np.outer(errors, errors)
    floor = second / scales + 1e-12 * np.eye(len(second))
    sizes, directions = scipy.linalg.eigh(first / scales, floor)
    axes = floor @ directions
    return second + (axes * np.maximum(sizes - 1, 0)) @ axes.T * scales
