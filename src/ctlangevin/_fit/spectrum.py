"""The power of a series in bands of frequency, which are finer around any peak.

A series is cut into segments of one length, and each is expanded in cosines. That needs no window,
leaks little, and gives averages that do not depend on how long a simulated row is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from .._types import Array, Integers
from .terms import Floats, Mask, Term

LONGEST_SEGMENT = 2**14
_BANDS = 12
_MOST_PEAKS = 3
# The edges of the bands around a peak, in its widths.
_AROUND_A_PEAK = np.array([-8, -3, -1.2, -0.5, 0, 0.5, 1.2, 3, 8])
# One large jump can double the power in a stretch of cosines, so a peak must do more.
_LOWEST_PEAK = 2.5
# The chance that a series with no peak shows one.
_FALSE_ALARM = 0.01


class Peak(NamedTuple):
    """The `frequency` and the full `width` at half height, in cycles per sample.

    `variance` is the part of the series' that lies in the peak.
    """

    frequency: float
    width: float
    variance: float

    @classmethod
    def of(cls, power: Array, first: int, length: int) -> "Peak":
        """Describe this power, which is that of the cosines from the `first` on, as one peak."""
        running = np.maximum.accumulate(np.append(0, power.cumsum()))
        # Half of the power of a resonance lies within its width.
        shares = np.array([0.25, 0.5, 0.75]) * running[-1]
        low, centre, high = first - 0.5 + np.interp(shares, running, np.arange(len(running)))
        return cls(centre / 2 / length, max(high - low, 2) / 2 / length, running[-1] / length)


def fast_length(most: int) -> int:
    """Return the longest length up to this that is quick to transform."""
    length = max(most, 1)
    while scipy.fft.next_fast_len(length, real=True) != length:
        length -= 1
    return length


def cosines(series: Floats, valid: Mask, length: int) -> tuple[Floats, Array]:
    """Return the amplitudes, shaped (rows, segments, length), and the share of each that is known.

    A gap holds the last reading, which adds less power than any fixed value would.
    """
    count = series.shape[1] // length
    shape = len(series), count, length
    if valid is None:
        known = np.ones(shape[:2])
    else:
        places = np.where(valid, np.arange(valid.shape[1]), valid.argmax(axis=1)[:, None])
        series = np.take_along_axis(series, np.maximum.accumulate(places, axis=1), axis=1)
        known = valid[:, : count * length].reshape(shape).mean(axis=2)
    return scipy.fft.dct(series[:, : count * length].reshape(shape), norm="ortho"), known


class Periodogram(NamedTuple):
    """The mean `power` of each cosine over some `segments`, and the least share `known` of one."""

    power: Array
    segments: int
    known: float

    @classmethod
    def of(cls, arrays: list[tuple[Floats, Mask]], length: int) -> "Periodogram":
        """Average over all segments but those that are mostly gaps."""
        parts = [cosines(series, valid, length) for series, valid in arrays]
        least = max(known.max(initial=0) for _, known in parts) / 2
        kept = np.concatenate([amplitudes[known >= least] for amplitudes, known in parts])
        return cls(np.square(kept, dtype=np.float64).mean(axis=0), len(kept), least)

    def slowest_time(self) -> float:
        """Return the length of segment, in samples, below whose frequencies the power is flat."""
        count, power = 1, self.power[1:]
        while 4 * count <= len(power):
            ratio = power[:count].mean() / (power[count : 4 * count].mean() or np.inf)
            freedom = count * self.segments
            if ratio > 1.5 and scipy.special.fdtrc(freedom, 3 * freedom, ratio) < _FALSE_ALARM / 10:
                return len(self.power) / count
            count *= 2
        return 0.0

    def peaks(self, is_expected: bool = False) -> list[Peak]:
        """Return those that stand out. If one `is_expected`, the likeliest counts however weak."""
        power, found = self.power.copy(), list[Peak]()
        while len(found) < _MOST_PEAKS:
            chance, first, count, background = _likeliest_peak(power, self.segments)
            if not count or (chance > _FALSE_ALARM and (found or not is_expected)):
                break
            near = slice(max(first - count, 1), first + 2 * count)
            found.append(Peak.of(power[near] - background, near.start, len(power)))
            power[near] = background
        return found


def _likeliest_peak(power: Array, segments: int) -> tuple[float, int, int, float]:
    """Return the chance of a false alarm, the first cosine, their number, and the background.

    Each stretch is compared with the higher of its two flanks, so that no slope passes for a peak.
    """
    totals, size, best = np.append(0, power.cumsum()), len(power), (np.inf, 0, 0, 0.0)
    widths = 2 ** np.arange(max(size.bit_length() - 4, 0))
    for count in widths.tolist():
        first = np.arange(3 * count + 2, size - count + 1, max(count // 4, 1))
        flank = np.minimum(max(4 * count, 256 // segments), (first - count) // 2)
        after = np.minimum(first + 2 * count, size)
        ends = np.minimum(after + flank, size)
        left = (totals[first - count] - totals[first - count - flank]) / flank
        right = (totals[ends] - totals[after]) / flank
        # The rounding of the running total must not pass for a background.
        background = np.maximum(np.maximum(left, right), 1e-12 * totals[-1] + 1e-300)
        ratio = (totals[first + count] - totals[first]) / count / background
        if (high := np.flatnonzero(ratio > _LOWEST_PEAK)).size:
            chances = scipy.special.fdtrc(count * segments, flank[high] * segments, ratio[high])
            chances = np.maximum(chances * size / count * len(widths), 1e-250) / ratio[high] ** 1e-9
            at = high[chances.argmin()]
            best = min(best, (float(chances.min()), int(first[at]), count, float(background[at])))
    return best


def band_edges(length: int, bands: int, peaks: list[Peak]) -> Integers:
    """Return the first cosine of each band, and the end of the last."""
    edges = [np.append(0, np.geomspace(1, length, bands))]
    for frequency, width, _ in peaks:
        offsets = _AROUND_A_PEAK * width
        edges.append(2 * length * (frequency + offsets[np.abs(offsets) < frequency / 2]) + 0.5)
    return np.unique(np.clip(np.rint(np.concatenate(edges)), 0, length)).astype(np.int64)


class Bands:
    """The averages over segments of ``log(1 + power / usual)``, for each band.

    The logarithm keeps heavy tails from swamping them, and the 1 keeps a band of few cosines
    nearly as telling as its plain mean.
    """

    def __init__(self, data: list[tuple[Floats, Mask]], length: int, peaks: list[Peak]) -> None:
        self.length, self.peaks = length, peaks
        self._edges = band_edges(length, _BANDS, peaks)
        self._known = Periodogram.of(data, length).known
        parts = [cosines(series, valid, length) for series, valid in data]
        powers = np.concatenate([self._sums(found[known >= self._known]) for found, known in parts])
        clipped = np.minimum(powers, np.quantile(powers, 0.9, axis=0, method="higher")).mean(axis=0)
        usual = np.where(clipped > 0, clipped, powers.mean(axis=0))
        # Single precision knows no smaller power.
        self._usual = np.maximum(usual, 1e-12 * usual.sum() + 1e-20)
        # Chi-squared has the relative variance 2/n, and the logarithm has a slope of about 1/2.
        self.least_variance: Array = 0.4 / (np.diff(self._edges) * len(powers))

    def terms(self, series: Floats, valid: Mask, is_local: bool = False) -> Iterator[Term]:
        """Yield a term for each band, with a value for each segment.

        If it `is_local`, each value is shared out over the samples, by where the power lies.
        """
        amplitudes, known = cosines(series, valid, self.length)
        mask = None if valid is None else known >= self._known
        powers = self._sums(amplitudes) / self._usual
        for n, values in enumerate(np.moveaxis(np.log1p(powers), 2, 0)):
            if not is_local:
                yield Term(values, (None,), mask)
                continue
            band, power = np.zeros_like(amplitudes), powers[..., n, None]
            within = slice(*self._edges[n : n + 2])
            band[..., within] = amplitudes[..., within]
            local = scipy.fft.idct(band, norm="ortho") ** 2 * (self.length / self._usual[n])
            local = values[..., None] + (local - power) / (1 + power)
            shape = len(series), -1
            spread = None if mask is None else np.repeat(mask, self.length, axis=1)
            yield Term(local.reshape(shape), (None,), spread)

    def _sums(self, amplitudes: Floats) -> Floats:
        return np.add.reduceat(amplitudes * amplitudes, self._edges[:-1], axis=-1)
