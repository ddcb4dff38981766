"""Laying series out as rows, which the kernel simulates side by side."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from .._types import Array

_LONGEST_ROW = 2**14
# Rows of this many correlation times are as good as independent.
_CORRELATION_TIMES_PER_ROW = 100
_SHORTEST_SHARE = 0.7
_FORGOTTEN = 0.1
# Enough samples to take scales from, and few enough to copy.
_EXCERPT = 2**19


class Rows(NamedTuple):
    """A `number` of series of one `length`, the values near which they start, and their gaps.

    `starts` has a row for each channel. `valid` is (channels, number, length), or None if there
    are no gaps.
    """

    number: int
    length: int
    starts: Array
    valid: NDArray[np.bool_] | None = None

    @classmethod
    def like(cls, series: Array, usual: Array) -> "Rows":
        """Return the pattern of these rows. One that is all gaps starts at the `usual` values."""
        valid = np.isfinite(series)
        starts = np.take_along_axis(series, valid.argmax(axis=2)[..., None], axis=2)[..., 0]
        starts = np.where(np.isnan(starts), usual[:, None], starts)
        return cls(series.shape[1], series.shape[2], starts, None if valid.all() else valid)


def trimmed(track: Array) -> Array:
    """Return a track without the gaps at its ends."""
    valid: Any = np.isfinite(track).any(axis=0)
    return track[:, valid.argmax() : len(valid) - valid[::-1].argmax() if valid.any() else 0]


def cut(tracks: list[Array], memory: int, longest: int = _LONGEST_ROW) -> list[Array]:
    """Cut long tracks of a stationary process, so that memory does not grow with their length."""
    longest = max(longest, _CORRELATION_TIMES_PER_ROW * memory)
    pieces = []
    for track in map(trimmed, tracks):
        length = math.ceil(track.shape[1] / math.ceil(track.shape[1] / longest))
        firsts = range(0, track.shape[1], length)
        pieces += [trimmed(track[:, first : first + length]) for first in firsts]
    return [piece for piece in pieces if piece.size]


def stack(tracks: list[Array]) -> list[Array]:
    """Return the tracks as a few arrays shaped (channels, rows, length), padded with NaN."""
    groups: list[list[Array]] = []
    for track in sorted(tracks, key=np.size, reverse=True):
        if not groups or track.size < _SHORTEST_SHARE * groups[-1][0].size:
            groups.append([])
        groups[-1].append(track)
    arrays = [np.full((len(g[0]), len(g), g[0].shape[1]), np.nan) for g in groups]
    for array, group in zip(arrays, groups, strict=True):
        for n, track in enumerate(group):
            array[:, n, : track.shape[1]] = track
    return arrays


def known(arrays: list[Array]) -> Array:
    """Return all the values that are not gaps."""
    return np.concatenate([array[np.isfinite(array)] for array in arrays])


def excerpt(data: list[Array], size: int = _EXCERPT) -> list[Array]:
    """Return evenly spread rows with about this many samples in all, or the data if they fit."""
    every = math.ceil(sum(array[0].size for array in data) / size)
    return [array[:, ::every] for array in data]


def lagged_sums(series: Array, lags: int) -> Array:
    """Return, from lag 0 on, the sum of the products within each row, and how many they are."""
    sums, spanned = np.zeros((2, lags)), min(lags, series.shape[1])
    size = scipy.fft.next_fast_len(series.shape[1] + spanned + 1, real=True)
    valid = np.isfinite(series)

    def products(rows: NDArray[Any]) -> Array:
        spectra = scipy.fft.rfft(rows, size)
        return scipy.fft.irfft((spectra.real**2 + spectra.imag**2).sum(axis=0), size)[:spanned]

    if valid.all():
        sums[:, :spanned] = products(series), len(series) * (series.shape[1] - np.arange(spanned))
    else:
        sums[:, :spanned] = products(np.where(valid, series, 0)), products(valid)
    return sums


def _autocorrelation(arrays: list[Array], lags: int) -> Array:
    """Return that of all rows together. It is zero at a lag that no two samples span."""
    values = known(arrays)
    low, high = np.quantile(values, [0.01, 0.99])
    # One wild reading would make the series look white.
    ends = (2 * low - high, 2 * high - low) if low < high else (-np.inf, np.inf)
    mean = np.clip(values, *ends).mean()
    products, pairs = np.sum([lagged_sums(np.clip(a, *ends) - mean, lags) for a in arrays], axis=0)
    covariance = np.where(pairs > 0.5, products / np.maximum(pairs, 1), 0)
    return covariance / (covariance[0] or 1)


def memory_of(data: list[Array], periods: Sequence[float]) -> int:
    """Return the longest memory of any channel. One with a period wanders, so its steps count."""
    return max(
        _memory_of([array[n] if period == math.inf else np.diff(array[n]) for array in data])
        for n, period in enumerate(periods)
    )


def _memory_of(arrays: list[Array]) -> int:
    """Return the lag, in samples, from which the autocorrelation stays small; or half a row."""
    if not (arrays := [array for array in arrays if np.isfinite(array).any()]):
        return 1
    half = max(max(array.shape[1] for array in arrays) // 2, 1)
    sizes = np.abs(_autocorrelation(arrays, half + 1))
    lags, samples = np.arange(1, half + 1), sum(np.isfinite(array).sum() for array in arrays)
    # Bartlett's formula for the error of an autocorrelation that has died out.
    small = np.maximum(2 * np.sqrt(2 * (sizes**2).cumsum()[:-1] / samples), _FORGOTTEN)
    for lag in lags[sizes[1:] < _FORGOTTEN].tolist():
        # It must stay small up to three times the lag, or a node of an oscillation would pass.
        if sizes[lag : 3 * lag + 1].max() < small[lag - 1]:
            return lag
    return half
