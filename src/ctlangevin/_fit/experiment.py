"""The simulated experiment: from values of the parameters to series, and to their statistics."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._types import Array, Integers
from .engine import STEPS_IN_A_TIME_SCALE, StepGuess
from .instrument import Instrument
from .layout import Rows, excerpt, memory_of
from .model import Model, RefusedError
from .recording import Recording
from .spectrum import fast_length
from .statistics import Statistics, periodogram_for_peaks
from .terms import Mask

MOST_SUBSTEPS = 2**10
# What a simulation raises where a model diverges, overflows or leaves its domain.
FAILURES = ArithmeticError, ValueError
_LANES = 64
_MOST_VALUES_AT_ONCE = 2**20
# At the most, a rate leaves 1% after one sample, and no frequency has a slow alias.
_FEWEST_SUBSTEPS, _MOST_SEARCH_SUBSTEPS = 3, 24
_LONGEST_PILOT = 2**15
_SHORTEST_MEMORY, _LONGEST_DRIVEN_MEMORY = 16, 512
_LONGEST_SEARCH_ROW = 2**12
# Copies of long data are put together from the rows of fewer, which hold this many rows in all.
_FEWEST_COPIES, _FEWEST_ROWS, _LONG_DATA = 16, 512, 2**16


class Sample(NamedTuple):
    """So many `copies` of some rows, each after a `warm_up`. A `seed` fixes their noise."""

    rows: list[Rows]
    copies: int
    warm_up: int
    seed: int

    @property
    def size(self) -> int:
        """The number of samples in one copy, gaps included."""
        return sum(rows.number * rows.length for rows in self.rows)


class Timing(NamedTuple):
    """The `interval` of the data, and the user's `dt` and `warm_up`, if given."""

    interval: float
    dt: float | None
    warm_up: float | None


class Experiment:
    """Simulates the model as the data were taken. `follow` and `choose_statistics` come first.

    `substeps` is the number of steps between two samples of a path. `memory` is the number of
    samples after which a start is mostly forgotten.
    """

    guess: StepGuess
    statistics: Statistics
    substeps = 0
    _keeps_starts = False
    _shortest_step = 0.0

    def __init__(
        self,
        model: Model,
        start: Array,
        tracks: list[Array],
        timing: Timing,
        seed: int,
        threads: int,
        on_work: Callable[[], None],
    ) -> None:
        self.model, self._threads, self._on_work = model, threads, on_work
        self.random = np.random.default_rng(seed)
        self.interval, dt, warm_up = timing
        process = model.process(self._general(start))
        self._keeps_time = process.depends_on_time or warm_up is not None
        self._warm_up = None if warm_up is None else round(warm_up / self.interval)
        settings = model.settings(start)
        self._record(tracks, process.periods, settings)
        if (periods := self._instrument.periods(process.periods, settings)) != process.periods:
            self._record(tracks, periods, settings)
        self.spacing = self.interval / self._instrument.oversampling
        # The autocorrelation under a periodic drive never decays, though the start is forgotten.
        longest = _LONGEST_DRIVEN_MEMORY if self._keeps_time else self.recording.memory
        self.memory = max(min(self.recording.memory, longest), _SHORTEST_MEMORY)
        self._given_substeps = 0 if dt is None else math.ceil(self.spacing / dt * (1 - 1e-9))
        self._near = np.quantile(self.recording.states, np.linspace(0.05, 0.95, 8), axis=1).T

    def _record(
        self, tracks: list[Array], periods: tuple[float, ...], settings: Mapping[str, float]
    ) -> None:
        self.recording = Recording(tracks, periods, self._keeps_time)
        self._instrument = Instrument(
            self.model.observe, settings, self.recording.states, self._keeps_time
        )

    def _general(self, values: Array) -> Array:
        # A start of zero can hide a term, such as a drive.
        general = np.where(values == 0, 1e-6, values)
        return general if self.model.is_allowed(general) else values

    def choose_statistics(self, values: Array) -> None:
        """Fix the statistics, for the data and for a model like that at these values."""
        recording, process = self.recording, self.model.process(self._general(values))
        t = self.interval * np.arange(recording.rows[0].length, dtype=float)
        signals = process.signals(t, float(self._near[0, -2]))
        arguments = recording.data, recording.memory, recording.periods, signals
        self.statistics = Statistics(*arguments, resonates=self._resonates(values))
        if not self._keeps_time:
            # Under the noise of a detector, only the spectrum may show how slow the system is.
            self.memory = max(self.memory, self.statistics.segment // 4)

    def _resonates(self, values: Array) -> bool:
        """Tell whether the model's own spectrum has a peak."""
        if self._keeps_time:
            return False
        length = fast_length(min(self.recording.rows[0].length, 2**11))
        batches = self.series(values, self.plain_rows(16, length + 1), is_clean=True)
        paths = np.concatenate([series for series, _, _ in batches], axis=1)
        for rows, period in zip(paths, self.recording.periods, strict=True):
            rows = rows if period == math.inf else np.diff(rows)
            scaled = ((rows - rows.mean()) / (rows.std() or 1)).astype(np.float32)
            if periodogram_for_peaks([(scaled, None)], length).peaks():
                return True
        return False

    def replicas(self, copies: int, size: int | None = None) -> Sample:
        """Return fresh copies of the data's own tracks and gaps, which scatter as the data do.

        With a `size`, they are of the data's `excerpt`.
        """
        recording = self.recording
        rows = (
            [*map(recording.rows_like, excerpt(recording.data, size))] if size else recording.rows
        )
        warm_up = 2 * self.memory if self._warm_up is None else self._warm_up
        return Sample(rows, copies, warm_up, self.fresh_seed())

    def stand_ins(self, size: float) -> Sample:
        """Return about this many fresh samples, with the data's averages but quicker to make."""
        statistics, rows = self.statistics, self.recording.rows
        # Gaps change the spectrum, so they must be the data's.
        has_gaps = any(part.valid is not None and part.valid.mean() < 0.999 for part in rows)
        if self._keeps_time or self._keeps_starts or has_gaps:
            sample = self.replicas(2, max(int(size) // 2, _LONG_DATA))
            return sample._replace(copies=max(round(size / sample.size), 2))
        length = max(min(int(size / _LANES), _LONGEST_SEARCH_ROW), 2 * statistics.reach)
        length = math.ceil(length / statistics.segment - 0.2) * statistics.segment
        length = max(length, statistics.segment)
        return self.plain_rows(max(round(size / length / 8), 1 + (length < 2**10)) * 8, length)

    def plain_rows(self, count: int, length: int) -> Sample:
        """Return fresh rows with no gaps, each a copy, which start anywhere among the data."""
        starts = self.random.choice(self.recording.states, count, axis=1)
        return Sample([Rows(1, length, starts)], count, self.memory, self.fresh_seed())

    def step_for(self, values: Array, duration: float) -> StepGuess:
        """Return the first guess of the step, for a run that lasts this long."""
        with self.model.at(values):
            near = self._instrument.states_for(self._near, self.model.settings(values))
            return self.model.process(values).guess_step(near, duration)

    def adapt(self, values: Array) -> int:
        """Set the guard for the model at these values, and return the substeps that it suggests."""
        length = self.recording.rows[0].length
        samples = length - 1 if self._keeps_time else min(4 * self.memory, 2**10)
        self.guess = self.step_for(values, samples * self.interval)
        return self._given_substeps or max(math.ceil(self.spacing / self.guess.dt), 1)

    def follow(self, values: Array) -> bool:
        """Keep a rough step in line with a search, and tell whether it had to change."""
        fewest = math.ceil(_FEWEST_SUBSTEPS / self._instrument.oversampling)
        suggested = self.adapt(values)
        suggested = self._given_substeps or min(max(suggested, fewest), MOST_SUBSTEPS)
        if self.substeps / 2 <= suggested <= 1.5 * self.substeps:
            return False
        self.substeps = suggested
        return True

    def begin_at(self, values: Array) -> None:
        """Follow these values, and take them for the start by which `is_too_fast` judges."""
        self.follow(values)
        self._shortest_step = min(self.spacing / _MOST_SEARCH_SUBSTEPS, self.guess.dt / 4)

    @property
    def is_too_fast(self) -> bool:
        """Whether the model last adapted to is far faster than both the sampling and the start.

        Data that look white draw a search on towards ever faster rates, at ever greater cost.
        """
        return self.guess.dt < self._shortest_step

    def outruns_step(self, values: Array, factor: float = 2) -> bool:
        """Set the guard for these values, and tell whether they are too fast to go on with."""
        return self.adapt(values) > factor * self.substeps or self.is_too_fast

    def measure_memory(self, values: Array) -> None:
        """Lengthen `memory` if the model remembers for longer than the data could show."""
        length, periods = max(4 * self.memory, 256), self.recording.periods
        while not self._keeps_time:
            batches = self.series(values, self.plain_rows(32, length), is_clean=True)
            rows = [series for series, _, _ in batches]
            memory = memory_of(rows, periods)
            if 3 * memory > length >= _LONGEST_PILOT:
                # The paths stay in the wells that they start in, so those must be the data's.
                self._keeps_starts = True
                memory = memory_of([row - row.mean(axis=2, keepdims=True) for row in rows], periods)
            if 3 * memory <= length or length >= _LONGEST_PILOT:
                self.memory = max(self.memory, memory)
                break
            length *= 4

    def series(
        self, values: Array, sample: Sample, is_clean: bool = False
    ) -> Iterator[tuple[Array, Mask, Integers]]:
        """Yield rows of readings, where the data have samples in them, and each one's copy.

        Those that are clean have no noise of measurement.
        """
        process, instrument = self.model.process(values), self._instrument
        settings = self.model.settings(values)
        noise = self.model.measurement_noise(values)
        seed = sample.seed
        for per_copy, length, starts, valid in sample.rows:
            samples, total = instrument.samples_for(length), sample.copies * per_copy
            fitting = _MOST_VALUES_AT_ONCE // samples
            # Eight lanes cost no more time than one, but a very long row must fit in memory.
            fewest = min(max(8 * _MOST_VALUES_AT_ONCE // samples, 1), 8)
            batch = max(fitting // _LANES * _LANES or fitting // 8 * 8, fewest)
            for first in range(0, total, batch):
                lanes = np.arange(first, min(first + batch, total))
                copy, row = np.divmod(lanes, per_copy)
                seed += 1
                near = self.recording.states_behind(starts[:, lanes % starts.shape[1]], noise)
                with self.model.at(values):
                    paths = process.paths(
                        instrument.states_for(near, settings),
                        self.spacing,
                        warm_up=sample.warm_up * instrument.oversampling,
                        samples=samples,
                        substeps=self.substeps,
                        guess=self.guess,
                        seed=seed,
                        threads=self._threads,
                    )
                self._on_work()
                readings = instrument.read(paths, length, settings, noise * (not is_clean), seed)
                yield readings, None if valid is None else valid[:, row], copy

    def misfits(self, values: Array, sample: Sample, rescaled: bool = False) -> Array:
        """Return the statistics of each copy, less those of the data.

        Series that are `rescaled` first get the data's mean and spread.
        """
        totals = np.zeros((sample.copies, 2, len(self.statistics.of_data)))
        for series, valid, copy in self.series(values, sample):
            channels = zip(series, self.recording.states, self.recording.periods, strict=True)
            for rows, states, period in channels if rescaled else ():
                if period == math.inf and rows.std():
                    rows[:] = (rows - rows.mean()) * (states.std() / rows.std()) + states.mean()
            np.add.at(totals, copy, self.statistics.sums(series, valid).swapaxes(0, 1))
        return self._misfits_of(totals)

    def _misfits_of(self, totals: Array) -> Array:
        sums, counts = totals.swapaxes(0, 1)
        return (sums - counts * self.statistics.of_data) / np.maximum(counts, 1)

    def misfits_of_replicas(self, values: Array, sample: Sample) -> Array:
        """Do as `misfits`, but shuffle the rows of long data between a few simulated copies."""
        rows = sum(part.number for part in sample.rows)
        repeats = sample.copies // max(math.ceil(_FEWEST_ROWS / rows), _FEWEST_COPIES)
        if sample.size < _LONG_DATA or repeats < 2:
            return self.misfits(values, sample)
        few, random = sample.copies // repeats, np.random.default_rng(sample.seed)
        totals = np.zeros((few * repeats, 2, len(self.statistics.of_data)))
        for n, part in enumerate(sample.rows):
            own = Sample([part], few, sample.warm_up, sample.seed + (n << 32))
            found = [self.statistics.sums(*batch[:2]) for batch in self.series(values, own)]
            by_row = np.concatenate(found, axis=1).reshape(2, few, part.number, -1)
            for row in by_row.transpose(2, 1, 0, 3):
                totals += row[random.permutation(len(totals)) % few]
        misfits = self._misfits_of(totals)
        # They scatter a little less than new copies would, and their mean is less sure.
        return misfits.mean(axis=0) + (misfits - misfits.mean(axis=0)) * math.sqrt(1 + 2 / few)

    def covariance(self, values: Array, blocks: int, seed: int) -> Array:
        """Return that of the data's statistics, roughly, from about this many simulated blocks."""
        statistics, parts = self.statistics, []
        length = math.ceil(4 * max(statistics.reach, 64) / statistics.segment) * statistics.segment
        sample = self.replicas(4, blocks * length // 4)
        pieces = [max(rows.length // length, 1) for rows in sample.rows]
        per_copy = sum(n * rows.number for n, rows in zip(pieces, sample.rows, strict=True))
        copies, counts = max(math.ceil(blocks / per_copy), 4), np.zeros(len(statistics.counts))
        for n, (count, rows) in enumerate(zip(pieces, sample.rows, strict=True)):
            size, sums = length if count > 1 else rows.length, []
            own = Sample([rows], copies, sample.warm_up, seed + (n << 32))
            for series, valid, _ in self.series(values, own):
                shape = len(series), -1, size
                series = series[..., : count * size].reshape(shape)
                valid = None if valid is None else valid[..., : count * size].reshape(shape)
                found = statistics.sums(series, valid, np.arange(series.shape[1]) % count * size)
                sums.append(found[0])
                counts += found[1].sum(axis=0) / copies
            by_copy = np.concatenate(sums).reshape(copies, count * rows.number, -1)
            parts.append((by_copy - by_copy.mean(axis=0)).reshape(-1, by_copy.shape[2]))
        deviations = np.concatenate(parts) / np.sqrt(np.maximum(counts, 1) * statistics.counts)
        return deviations.T @ deviations / (copies - 1)

    def try_misfits(
        self, values: Array, sample: Sample, *, is_far: bool, rescaled: bool = False
    ) -> Array | None:
        """Return `misfits`, or None where the model cannot be run at this step.

        Far from where it was set, the guard would take most steps again, so it is set anew.
        """
        guess = self.guess
        try:
            with np.errstate(all="ignore"):
                if is_far and self.outruns_step(values, STEPS_IN_A_TIME_SCALE):
                    return None
                misfits = self.misfits(values, sample, rescaled)
        except RefusedError:
            raise
        except FAILURES:
            return None
        finally:
            self.guess = guess
        return misfits if np.isfinite(misfits).all() else None

    def fresh_seed(self) -> int:
        """Return a seed for one more sample."""
        return int(self.random.integers(2**62))
