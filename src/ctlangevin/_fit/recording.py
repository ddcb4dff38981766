"""The data, laid out as the simulations will be."""

import math
from collections.abc import Sequence

import numpy as np

from .._types import Array
from .layout import Rows, cut, excerpt, memory_of, stack

# The longest stretch whose autocorrelation is taken at once.
_LONGEST_STRETCH = 2**20


class Recording:
    """Tracks as the rows of a few arrays, `data`, and the patterns of those `rows`.

    Unless it `keeps_time`, long tracks are cut. `memory` is the number of samples after which the
    data forget their past, and `states` has some of their readings, a row for each channel.
    """

    def __init__(self, tracks: list[Array], periods: Sequence[float], keeps_time: bool) -> None:
        self.periods, self.keeps_time = periods, keeps_time
        if any(0 < period < math.inf for period in periods):
            tracks = [np.array([*map(_unfolded, track, periods)]) for track in tracks]
        stretches = stack(cut(tracks, 0, _LONGEST_STRETCH))
        self.memory = memory_of(excerpt(stretches, 2 * _LONGEST_STRETCH), periods)
        del stretches
        self.data = stack(tracks if keeps_time else cut(tracks, self.memory))
        some = np.concatenate([array.reshape(len(array), -1) for array in excerpt(self.data)], 1)
        some = some[:, np.isfinite(some).any(axis=0)]
        self._usual = np.nanmedian(some, axis=1)
        self.states = np.where(np.isnan(some), self._usual[:, None], some)
        self._variances = self.states.var(axis=1)
        self.rows = [self.rows_like(array) for array in self.data]

    def states_behind(self, readings: Array, noise: Array) -> Array:
        """Return the likeliest states, given readings with this much noise of measurement.

        A system that started at a reading far noisier than itself would take long to settle.
        """
        if self.keeps_time or not noise.any():
            return readings
        shares = np.minimum(noise**2 / self._variances, 1) * np.isinf(self.periods)
        return readings + shares[:, None] * (self._usual[:, None] - readings)

    def rows_like(self, array: Array) -> Rows:
        """Return the pattern of some of the data."""
        return Rows.like(array, self._usual)


def _unfolded(series: Array, period: float) -> Array:
    """Return an angle without the jumps that folding it into one period has made."""
    known = np.isfinite(series)
    if not (0 < period < math.inf and known.any()) or np.ptp(series[known]) > period:
        return series
    unfolded = series.copy()
    unfolded[known] = np.unwrap(series[known], period=period)
    return unfolded
