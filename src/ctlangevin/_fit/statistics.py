"""All the time averages by which simulated series are compared with the data."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .._types import Array, Integers
from .channel import Channel
from .layout import excerpt
from .spectrum import LONGEST_SEGMENT, Bands, Periodogram, fast_length
from .terms import Floats, Mask, Term, sums_by_block, sums_by_row

_VALUES_IN_CACHE = 2**16
_BLOCKS, _ROUGH_BLOCKS = 256, 24
_SHORTEST_SEGMENT = 64
# A segment spans so many coherence times, 1/width, of the narrowest peak.
_COHERENCE_TIMES = 2.0
# In the data's own scale. An outlier would hide any peak under its flat spectrum.
_CLIP = 8.0


class Statistics:
    """The statistics for some data: arrays shaped (channels, rows, length), with NaN in gaps.

    Each channel has its period, as for `Channel`. The rows of `signals` are functions of time that
    drive the model. If the model `resonates`, even a weak peak of the data gets bands of its own.
    """

    def __init__(
        self,
        data: list[Array],
        memory: int,
        periods: Sequence[float],
        signals: Any = (),
        resonates: bool = False,
    ) -> None:
        self._signals = [np.asarray(signal, np.float32) for signal in signals]
        self.samples = sum(int(np.isfinite(array).any(axis=0).sum()) for array in data)
        self._slots = sum(array[0].size for array in data)
        some = excerpt(data)
        self.channels = [
            Channel([array[n] for array in some], memory, period)
            for n, period in enumerate(periods)
        ]
        self.reach = max(channel.reach for channel in self.channels)
        self.bands = self._choose_bands(some, resonates)
        self.segment = self.bands[0].length
        self.has_peaks = any(bands.peaks for bands in self.bands)
        totals = np.concatenate([self.sums(array, np.isfinite(array)) for array in data], axis=1)
        # Channels may never have been seen together.
        self.counts: Array = np.maximum(totals[1].sum(axis=0), 1)
        self.of_data: Array = totals[0].sum(axis=0) / self.counts
        self.by_block = self.deviations((array, np.isfinite(array)) for array in data)
        self.rough_covariance = self._rough_covariance()

    def sums(self, series: Array, valid: Mask, firsts: Integers | None = None) -> Array:
        """Return each row's sum for each statistic, and the number of its terms.

        The rows begin at the samples `firsts` of their tracks, or at the first.
        """
        parts = [sums_by_row(terms) for terms in self._in_cache(series, valid, firsts, False)]
        return np.concatenate(parts, axis=1)

    def deviations(self, arrays: Iterable[tuple[Array, Mask]]) -> Array:
        """Return what each short block, in order, adds to the statistics beyond its share."""
        parts = []
        for series, valid in arrays:
            blocks = min(round(_BLOCKS * series.shape[2] / self._slots), series.shape[2])
            if blocks < 2:
                parts.append(self.sums(series, valid))
            else:
                chunks = self._in_cache(series, valid, None, True)
                parts += [sums_by_block(terms, blocks) for terms in chunks]
        sums, counts = np.concatenate(parts, axis=1)
        all_counts = np.maximum(counts.sum(axis=0), 1)
        return (sums - counts * self.of_data) / all_counts

    def _in_cache(
        self, series: Array, valid: Mask, firsts: Any, is_local: bool
    ) -> Iterator[Iterator[Term]]:
        rows = max(_VALUES_IN_CACHE // series[:, 0].size, 1)
        for first in range(0, series.shape[1], rows):
            part = slice(first, first + rows)
            masks = [None] * len(series) if valid is None else valid[:, part]
            begins = [0] if firsts is None else firsts[part]
            yield self._terms(series[:, part], masks, begins, is_local)

    def _terms(self, series: Array, masks: Any, firsts: Any, is_local: bool) -> Iterator[Term]:
        signals = [
            signal[np.add.outer(firsts, np.arange(series.shape[2]))] for signal in self._signals
        ]
        views = [c.view(*part) for c, *part in zip(self.channels, series, masks, strict=True)]
        for channel, view in zip(self.channels, views, strict=True):
            yield from channel.terms(view, signals)
        for own, other in itertools.permutations(range(len(views)), 2):
            yield from self.channels[own].terms_with(views[own], views[other], own < other)
        for channel, view, bands in zip(self.channels, views, self.bands, strict=True):
            yield from bands.terms(*channel.stationary(view), is_local)

    def _choose_bands(self, data: list[Array], resonates: bool) -> list[Bands]:
        """Return each channel's bands, on segments just long enough for all that the data show."""
        longest = fast_length(min(data[0].shape[2], LONGEST_SEGMENT))
        parts, peaks = [], []
        wanted = max(_SHORTEST_SEGMENT, 2.0 * self.reach)
        for n, channel in enumerate(self.channels):
            views = (channel.view(array[n], np.isfinite(array[n])) for array in data)
            parts.append([channel.stationary(view) for view in views])
            whole = periodogram_for_peaks(parts[-1], longest)
            peaks.append(whole.peaks(resonates))
            wanted = max(wanted, whole.slowest_time())
        # A few segments at least, or the covariance would take too many simulated copies.
        wanted = min(wanted, self.samples / 4)
        for peak in itertools.chain(*peaks):
            wanted = max(wanted, min(_COHERENCE_TIMES / peak.width, self.samples / 2))
        count = max(math.floor(data[0].shape[2] / min(wanted, LONGEST_SEGMENT)), 1)
        length = fast_length(min(data[0].shape[2] // count, LONGEST_SEGMENT))
        return [Bands(part, length, own) for part, own in zip(parts, peaks, strict=True)]

    def _rough_covariance(self) -> Array:
        """Return a first, rough covariance of the statistics, from stretches of the data."""
        groups = np.array([rows.sum(0) for rows in np.array_split(self.by_block, _ROUGH_BLOCKS)])
        covariance = groups.T @ groups
        # A stretch is too short to show how a narrow band scatters.
        least = np.concatenate([bands.least_variance for bands in self.bands])
        places = np.arange(len(covariance) - len(least), len(covariance))
        covariance[places, places] = np.maximum(covariance[places, places], least)
        return covariance


def periodogram_for_peaks(arrays: list[tuple[Floats, Mask]], length: int) -> Periodogram:
    """Return that of series in their own scale, without their farthest values."""
    return Periodogram.of([(np.clip(z, -_CLIP, _CLIP), valid) for z, valid in arrays], length)
