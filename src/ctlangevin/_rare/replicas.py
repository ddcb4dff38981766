"""The mean time that independent replicas give, and the reasons to distrust it."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from .._types import Array
from .job import Plan

# The first part is left to the transient. The rate comes from the others.
PARTS = 5
# The error is not sound if replicas scatter by more than this share of their mean.
_MOST_SCATTER = 0.75
# A start near the level gives a rate of this many times the steady one, or more, for a while.
_BURST = 3


@dataclass(frozen=True)
class Replicas:
    """Replicas of one plan. `tallies` is (replicas, 3, parts): arrived, waited and left."""

    plan: Plan
    tallies: Array

    def __len__(self) -> int:
        return len(self.tallies)

    @property
    def _first_steady(self) -> int:
        """The first part of the window. One that follows a burst of early arrivals is left out."""
        arrived, waited, _ = self.tallies.sum(axis=0)
        first = 1
        while first < PARTS - 2 and (
            arrived[first - 1] * waited[first:].sum()
            > _BURST * waited[first - 1] * arrived[first:].sum()
        ):
            first += 1
        return first

    def _log_time(self, window: slice) -> tuple[float, Array]:
        """Return the log of the mean time, and each replica's share in its error, by the jackknife.

        It is the time waited during the run, and then, for the weight that is left, one over the
        rate in the window. That is exact also where a passage is not rare.
        """
        count, total = len(self), self.tallies.sum(axis=0)
        # Summed without subtraction, since one replica may outweigh the others beyond rounding.
        none = np.zeros_like(self.tallies[:1])
        before = np.concatenate([none, self.tallies[:-1].cumsum(axis=0)])
        after = np.concatenate([self.tallies[:0:-1].cumsum(axis=0)[::-1], none])
        means = np.concatenate([[total / count], (before + after) / (count - 1)])
        arrived, waited, left = np.moveaxis(means, 1, 0)
        with np.errstate(all="ignore"):
            later = left[:, -1] * waited[:, window].sum(axis=1) / arrived[:, window].sum(axis=1)
            logs = np.log(waited.sum(axis=1) + np.where(left[:, -1] > 0, later, 0))
            return float(logs[0]), (logs[1:] - logs[1:].mean()) * math.sqrt(1 - 1 / count)

    @property
    def log_time(self) -> float:
        """The logarithm of the mean time."""
        return self._log_time(slice(self._first_steady, None))[0]

    @property
    def error(self) -> float:
        """The relative error of the mean time."""
        log_time, shares = self._log_time(slice(self._first_steady, None))
        return 0.0 if log_time == -math.inf else _norm(shares)

    @property
    def is_erratic(self) -> bool:
        """Whether a few walkers decide the result."""
        return not self.error * math.sqrt(len(self)) <= _MOST_SCATTER

    def is_sound(self, tolerance: float) -> bool:
        """Tell whether the error is to be trusted, and the rate steady within a tolerance."""
        return not (self.is_erratic or abs(self.drift) >= tolerance)

    @property
    def drift(self) -> float:
        """The change of the log of the time from an early rate to a late one, if beyond chance."""
        middle = (self._first_steady + PARTS) // 2
        halves = slice(self._first_steady, middle), slice(middle, None)
        (early, first), (late, second) = map(self._log_time, halves)
        is_sure = abs(late - early) > 3.3 * _norm(first - second)
        return late - early if is_sure else 0.0


def _norm(shares: Array) -> float:
    """Return the error, with Student's factor for two errors."""
    if not np.isfinite(shares).all():
        return math.inf
    factor = scipy.special.stdtrit(len(shares) - 1, scipy.special.ndtr(2)) / 2
    return float(factor * np.sqrt((shares**2).sum()))
