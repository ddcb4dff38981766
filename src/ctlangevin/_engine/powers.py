"""Sums of powers, and the skewness and the kurtosis that follow from them.

Their last axis is that of ``Powers`` in _kernel/observers/powers.pxi: an origin, and the sums of
the powers of each value less that, from the power 0 on.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from . import kernel
from .tally import GROUPS, merge_tallies

POWERS_SIZE = kernel.core.POWERS_SIZE
_ORDERS = np.arange(1, 5)
_ROUNDING = 1e-14
_LONG_TAIL = 2


def scale_for(edges: Array) -> float:
    """Return a power of two that keeps eighth powers in range, for values within these bins."""
    return math.ldexp(1, -math.frexp(edges[-1] - edges[0])[1])


def powers_by_group(by_trial: Array, lost: Array) -> Array:
    """Merge (trials, rows, size) into (rows, GROUPS, size), without the trials that are lost."""
    layers, rows = -(-len(lost) // GROUPS), by_trial.shape[1]
    parts = np.zeros((layers * GROUPS, rows, POWERS_SIZE))
    np.copyto(parts[: len(lost)], by_trial, where=(lost < 0)[:, None, None])
    return merge_tallies(parts.reshape(layers, GROUPS, rows, POWERS_SIZE)).swapaxes(0, 1).copy()


class Standardized(NamedTuple):
    """A standardized moment, and what its error bar is made of.

    `visit` is what one more of the largest excursions would add. The scatter is between `parts`.
    """

    value: Array
    error: Array
    visit: Array
    parts: float


def _shifted(sums: Array, shift: Array) -> Array:
    """Return the sums of the powers, along the first axis, once `shift` is added to each value."""
    sums = sums.copy()
    for lowest in range(1, len(sums)):
        sums[lowest:] += shift * sums[lowest - 1 : -1]
    return sums


def skewness_and_kurtosis(powers: Array) -> tuple[Standardized, Standardized]:
    """Return them for (rows, size) of independent values, or (rows, GROUPS, size) of any."""
    by_group = powers if powers.ndim == 3 else powers[:, None]
    by_group = by_group[:, by_group[0, :, 1] > 0].transpose(2, 1, 0)
    origins, sums = by_group[0], by_group[1:]
    with np.errstate(all="ignore"):
        count, offsets = sums[0].sum(axis=0), origins - origins[0]
        mean = (sums[1] + sums[0] * offsets).sum(axis=0) / count
        sums = _shifted(sums, offsets - mean) / count
        spread = np.sqrt(sums[2].sum(axis=0))
        spread[spread <= _ROUNDING * np.abs(origins[0])] = np.nan
        shares = sums / spread ** np.arange(len(sums))[:, None, None]
        z = shares.sum(axis=1)
        # How each changes with the means of the first four powers.
        zero, one = np.zeros_like(mean), np.ones_like(mean)
        slopes = np.array([[-3 * one, -1.5 * z[3], one, zero], [-4 * z[3], -2 * z[4], zero, one]])
        # In a tail that is longer than a Gaussian's, the next excursion goes well beyond the last.
        reach = np.clip(z[4] / 3, 1, _LONG_TAIL)
        if powers.ndim == 3:
            parts = float(shares.shape[1])
            pulls = np.einsum("skr,kgr->sgr", slopes, shares[1:5] - shares[0] * z[1:5, None])
            squares = np.square(pulls).sum(axis=1)
            variances = squares * parts / (parts - 1 or math.nan)
            visits = np.abs(np.power(pulls, 3).sum(axis=1)) / np.maximum(squares, 1e-300)
            # Few groups may show no lopsidedness by chance.
            visits = np.maximum(visits, np.sqrt(variances / parts))
            # A group pools its largest excursion with all the rest, which hides some of its size.
            visits *= reach
        else:
            parts = float(count[0])
            covariances = z[_ORDERS + _ORDERS[:, None]] - z[1:5] * z[1:5, None]
            variances = np.einsum("sjr,jkr,skr->sr", slopes, covariances, slopes)
            variances /= parts - 1 or math.nan
            visits = np.sqrt(z[8] / z[6]) ** np.array([[3], [4]]) / parts
        visits[1] *= reach
        errors = np.sqrt(np.maximum(variances, 0))
    skewness, kurtosis = (Standardized(z[3 + n], errors[n], visits[n], parts) for n in (0, 1))
    return skewness, kurtosis
