"""The observer of `spectrum`: Welch's estimate and the autocorrelation, one segment at a time."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import scipy

from ..._compiler.clock import Clock
from ..._diagnostics.stationarity import tally_halves
from ..._engine import kernel
from ..._engine.job import Job
from ..._engine.ledger import Batch, Outcome
from ..._engine.observer import InKernel, Observer
from ..._engine.tally import group_sums, tally_rows
from ..._types import Array

# A constant leaks through the Hann window into this many bins, and no further.
MEAN_BINS = 2


class Segments(NamedTuple):
    """A `total` of half-overlapping segments of `length` samples, one every `stride` steps.

    The last sample is at the run's end. The spectrum keeps the first `bins` frequencies.
    """

    stride: int
    length: int
    total: int
    bins: int

    @property
    def hop(self) -> int:
        """The samples from one segment to the next."""
        return self.length // 2

    @property
    def samples(self) -> int:
        """The samples in all the segments."""
        return (self.total + 1) * self.hop

    @property
    def ramp(self) -> int:
        """The samples over which `half_weights` rise, and fall."""
        return min(self.hop, self.samples // 4)

    def half_weights(self, first: int) -> Array:
        """Return, for each half of all the samples, the weights of a `hop` of them from `first` on.

        They rise and fall as the windows do, so that a line does not set the halves apart.
        """
        half = self.samples // 2
        places = first + np.arange(self.hop) + 0.5 - np.array([[0], [half]])
        rise = np.clip(np.minimum(places, half - places) / self.ramp, 0, 1)
        return np.sin(np.pi / 2 * rise) ** 2

    @property
    def window(self) -> Array:
        """The periodic Hann window."""
        return np.sin(np.pi * np.arange(self.length) / self.length) ** 2

    @property
    def mean_leakage(self) -> Array:
        """The window's transform in the bins that a constant reaches."""
        return np.array([0.5, -0.25]) * self.length

    def filter_gain(self) -> Array:
        """Return the factor by which the filter scales the power in each bin."""
        cycles = np.arange(self.bins) / self.length
        return (np.sinc(cycles) / np.sinc(cycles / self.stride)) ** (2 * kernel.LOWPASS_ORDER)


def _filter_weights(stride: int) -> Array:
    """Return a B-spline: a moving mean over `stride` steps, applied several times over.

    Its zeros lie just at the frequencies that would alias into the band that is kept.
    """
    taps = np.zeros(kernel.LOWPASS_ORDER * stride)
    taps[0] = 1
    for _ in range(kernel.LOWPASS_ORDER):
        running = np.cumsum(taps)
        taps = (running - np.concatenate([np.zeros(stride), running[:-stride]])) / stride
    return np.ascontiguousarray(taps.reshape(-1, stride).T[::-1])


class Welch(Observer):
    """Each trial adds up its own spectra, about its own first value to keep their digits.

    The autocorrelation comes from unfiltered samples: aliasing does it no harm, while the filter
    would round off its peak.
    """

    rows = kernel.core.Lowpass.ROWS

    def __init__(self, clock: Clock, name: str, segments: Segments) -> None:
        self.name, self.segments = name, segments
        self.weights = _filter_weights(segments.stride)
        self.window = segments.window
        self.first_sample = clock.steps - (segments.samples - 1) * segments.stride
        lead_in = kernel.LOWPASS_ORDER * segments.stride
        self.filter_start = max(self.first_sample - lead_in, self.first_sample % segments.stride)
        self.bytes_per_trial = 8 * 12 * segments.length

    def prepare(self, job: Job, batch: Batch) -> None:
        """Make room for one segment of each trial, and for its sums."""
        length = self.segments.length
        # A slab ends on a multiple of the quantum, so it may run a few samples past a segment.
        buffer = length + kernel.STEP_QUANTUM
        widths = {
            "filtered": buffer,
            "raw": buffer,
            "power": self.segments.bins,
            "mean bins": MEAN_BINS,
            "raw power": length + 1,
            "raw sum": length,
            "halves": 4,
        }
        batch.arrays |= {name: np.zeros((len(batch.trials), n)) for name, n in widths.items()}
        batch.arrays["segments done"] = np.array(0)

    def _steps_of_segment(self, batch: Batch) -> tuple[int, int]:
        stride, length, _, _ = self.segments
        first = self.first_sample + int(batch.arrays["segments done"]) * self.segments.hop * stride
        return first, first + (length - 1) * stride

    def longest_slab(self, job: Job, batch: Batch, steps: int) -> int:
        """Stop at the end of a segment."""
        return min(steps, self._steps_of_segment(batch)[1] - batch.step)

    @contextmanager
    def watching(self, job: Job, batch: Batch, stop: int, threads: int) -> Iterator[InKernel]:
        """Filter the samples, and then transform the segments that are complete."""
        rows = job.row_of(self.name), self.first_row
        steps = self.filter_start, self._steps_of_segment(batch)[0]
        buffers = batch.arrays["filtered"], batch.arrays["raw"]
        yield [kernel.core.Lowpass(*rows, *steps, self.weights, *buffers, job.units)]
        while stop >= self._steps_of_segment(batch)[1]:
            self._add_segment(batch, threads)

    def _add_segment(self, batch: Batch, threads: int) -> None:
        # Always block by block, so that the FFT's rounding does not depend on the batch.
        size = kernel.BLOCK_SIZE
        blocks = [slice(first, first + size) for first in range(0, len(batch.trials), size)]
        if min(threads, len(blocks)) > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(lambda block: self._add_block(batch, block), blocks))
        else:
            for block in blocks:
                self._add_block(batch, block)
        batch.arrays["segments done"] += 1

    def _add_block(self, batch: Batch, block: slice) -> None:
        length, hop = self.segments.length, self.segments.hop
        arrays = {name: array[block] for name, array in batch.arrays.items() if array.ndim}
        filtered, raw = arrays["filtered"], arrays["raw"]
        with np.errstate(all="ignore"):  # Diverged trials are masked at the end.
            transform = scipy.fft.rfft(filtered[:, :length] * self.window)[:, : self.segments.bins]
            arrays["power"] += transform.real**2 + transform.imag**2
            arrays["mean bins"] += transform[:, :MEAN_BINS].real
            if batch.arrays["segments done"] % 2 == 0:
                padded = scipy.fft.rfft(raw[:, :length], 2 * length)
                arrays["raw power"] += padded.real**2 + padded.imag**2
                arrays["raw sum"] += raw[:, :length]
            if "halves" in arrays:  # A checkpoint of format 1 has none.
                self._add_halves(arrays["halves"], filtered, int(batch.arrays["segments done"]))
        filtered[:, :-hop], raw[:, :-hop] = filtered[:, hop:], raw[:, hop:]

    def _add_halves(self, sums: Array, filtered: Array, segment: int) -> None:
        """Add a segment's new samples to the sum and the sum of squares of each half of the run."""
        hop = self.segments.hop
        for first in (hop,) if segment else (0, hop):
            values = filtered[:, first : first + hop]
            for half, weights in enumerate(self.segments.half_weights(segment * hop + first)):
                if weights.any():
                    weighted = values * weights
                    sums[:, 2 * half] += weighted.sum(axis=1)
                    sums[:, 2 * half + 1] += (weighted * values).sum(axis=1)

    def finish(self, job: Job, batch: Batch, outcome: Outcome) -> None:
        """Tally the trials. What the overall mean affects is kept as a value and a variance."""
        lost, origin = job.losses(batch), self.rows_in(batch)["origin"][:: job.units]
        with np.errstate(all="ignore"):
            power = batch.arrays["power"] / self.segments.total
            leakage = self.segments.mean_leakage
            level = batch.arrays["mean bins"] / (self.segments.total * leakage)
            level_variance = power[:, :MEAN_BINS] / leakage**2 - level**2
            pair_mean, pair_product = self._lagged_means(batch)
            outcome.tallies |= {
                "power": tally_rows(power.T, lost),
                "mean bins": tally_rows(origin + level.T, lost, level_variance.T),
                "lags": tally_rows(origin + pair_mean.T, lost, (pair_product - pair_mean**2).T),
            }
        job.keep_paired(batch, outcome, power=power.T, lags=(pair_product - pair_mean**2).T)
        if "halves" in batch.arrays:
            weight = self.segments.samples // 2 - self.segments.ramp
            pool = np.vstack([origin, batch.arrays["halves"].T])
            outcome.tallies["halves"] = tally_halves(pool, (weight, weight), lost)
        sound = (lost < 0)[:, None]
        outcome.sums["groups"] = group_sums(np.where(sound, np.hstack([sound, power]), 0))

    def _lagged_means(self, batch: Batch) -> tuple[Array, Array]:
        """Return each trial's means of (a + b)/2 and of a b, over pairs of samples a lag apart."""
        length, lags = self.segments.length, self.segments.hop + 1
        pairs = (self.segments.total + 1) // 2 * (length - np.arange(lags))
        powers = batch.arrays["raw power"]
        blocks = np.split(powers, range(kernel.BLOCK_SIZE, len(powers), kernel.BLOCK_SIZE))
        products = np.vstack([scipy.fft.irfft(block)[:, :lags] for block in blocks])
        sums = batch.arrays["raw sum"]
        both_ends = np.cumsum(sums + sums[:, ::-1], axis=1)[:, ::-1][:, :lags]
        return both_ends / (2 * pairs), products / pairs
