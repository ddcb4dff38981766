"""Bringing a start that is far off, as one in other units is, to the data's scales.

The statistics of the search are bounded, and say nothing of a series that is a thousand times too
large or too fast. The logarithms of the sizes of increments do, and are nearly linear in those of
the parameters.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from .._types import Array
from .engine import STEPS_IN_A_TIME_SCALE
from .experiment import FAILURES, MOST_SUBSTEPS, Experiment, Sample
from .layout import excerpt
from .spectrum import Peak, Periodogram
from .terms import typical_size

# In logarithms: sizes that a search copes with, sizes that end the scaling, and its longest move.
_NEAR, _DONE, _LONGEST_MOVE = math.log(5), math.log(1.5), math.log(300)
_MOST_MOVES = 12
# A parameter that may grow and shrink this much has a unit, unlike an exponent or a share.
_FREELY = 30.0
# How much more a wrong frequency counts than a wrong size or width.
_SHARPNESS = 20.0
_ROWS, _LENGTH, _LONGEST_LAG = 16, 256, 64


def scaled_start(experiment: Experiment, start: Array, bounds: Array) -> Array:
    """Return the start, or one whose series are about as large and as fast as the data."""
    values, scaler = start, _Scaler(experiment, bounds)
    if (needed := scaler.substeps(values)) > MOST_SUBSTEPS / 2:
        values = scaler.slowed(values, needed)
        if scaler.substeps(values) > STEPS_IN_A_TIME_SCALE * MOST_SUBSTEPS:
            time = STEPS_IN_A_TIME_SCALE * experiment.spacing / needed
            raise ValueError(
                f"at the start the model moves on a time of {time:.2g}, but the samples are "
                f"interval={experiment.interval:g} apart, and no parameter could be scaled to slow "
                "it. Are start, bounds and the model's constants in the time unit of interval?"
            )
    gaps = scaler.gaps(values)
    if values is start and np.abs(gaps).max(initial=0) < _NEAR:
        return start
    # A model that forgets within one interval looks the same however fast it is.
    if (needed := scaler.substeps(values)) > 2 * STEPS_IN_A_TIME_SCALE and scaler.is_rough(gaps):
        slowed = scaler.slowed(values, needed)
        with contextlib.suppress(*FAILURES):
            values, gaps = slowed, scaler.gaps(slowed)
    return scaler.descend(values, gaps)


def tuned_start(experiment: Experiment, starts: list[Array], bounds: Array) -> Array | None:
    """Return values at which the model rings as the data's clearest peak does, if they have one.

    A narrow peak at the wrong frequency gives a search no hint of the way.
    """
    channels = [n for n, bands in enumerate(experiment.statistics.bands) if bands.peaks]
    for start in starts if channels else ():
        tuner = _Tuner(experiment, bounds, channels[0])
        with contextlib.suppress(*FAILURES):
            if tuner.substeps(start) < MOST_SUBSTEPS / 16:
                tuned = tuner.descend(start, tuner.gaps(start))
                if (np.abs(tuner.gaps(tuned)) < 4 * tuner.enough).all():
                    return tuned
    return None


class _Scaler:
    """Compares the sizes of increments, over a few lags, with those of the data."""

    _most_substeps, _secant = math.inf, 0.7
    enough: Array | float = _DONE

    def __init__(self, experiment: Experiment, bounds: Array) -> None:
        self._experiment, self._bounds = experiment, bounds
        recording = experiment.recording
        data = [array[:, :_ROWS, : 2**12] for array in excerpt(recording.data)[:1]]
        longest = max(min(recording.memory, data[0].shape[2] // 3, _LONGEST_LAG), 1)
        self._lags = sorted({1, round(longest**0.5), longest})
        self._sample: Sample = experiment.plain_rows(_ROWS, _LENGTH)
        if recording.keeps_time:
            data = [data[0][..., : 4 * _LENGTH]]
            rows, copies = [recording.rows_like(data[0])], max(_ROWS // data[0].shape[1], 1)
            self._sample = experiment.replicas(copies)._replace(rows=rows)
        self._of_data = self._sizes(data[0])

    def substeps(self, values: Array, duration: float = 0.0) -> float:
        """Return the steps that one sample would take."""
        experiment = self._experiment
        samples = min(experiment.recording.rows[0].length - 1, 64)
        step = experiment.step_for(values, duration or samples * experiment.interval)
        return experiment.spacing / step.dt

    def gaps(self, values: Array) -> Array:
        """Return the logarithm of the model's size over the data's, for each channel and lag."""
        self._experiment.follow(values)
        batches = self._experiment.series(values, self._sample)
        sizes = self._sizes(np.concatenate([series for series, _, _ in batches], axis=1))
        with np.errstate(all="ignore"):
            # A size of zero tells nothing, as for a model whose noise starts at zero.
            return np.nan_to_num(np.log(sizes / self._of_data), posinf=0, neginf=0)

    def is_rough(self, gaps: Array) -> bool:
        """Tell whether the model's increments grow with the lag more slowly than the data's."""
        return bool((gaps[:, 0] - gaps[:, -1] > _DONE).any())

    def slowed(self, values: Array, substeps: float) -> Array:
        """Return values whose fastest time is about one interval.

        Every parameter that can speed the model up is scaled as a change of the unit of time would.
        """
        for _ in range(4):
            duration = min(2**10 / substeps, 1) * self._experiment.interval
            here, powers = self.substeps(values, duration), np.zeros(len(values))
            for n in np.flatnonzero(values).tolist():
                for sign in 1, -1:
                    moved = values * np.where(np.arange(len(values)) == n, _FREELY**sign, 1)
                    with contextlib.suppress(*FAILURES):
                        power = math.log(self.substeps(moved, duration) / here, _FREELY)
                        if power > 0.2:
                            powers[n] = sign / max(power, 0.5)
                            break
            slower = np.clip(values * (STEPS_IN_A_TIME_SCALE / substeps) ** powers, *self._bounds)
            try:
                needed = self.substeps(slower)
            except FAILURES:
                break
            if needed > substeps / 2:
                break
            values, substeps = slower, needed
            if substeps < 3 * STEPS_IN_A_TIME_SCALE:
                break
        return values

    def descend(self, values: Array, gaps: Array) -> Array:
        """Return the values at which the gaps are small, or as small as they get."""
        self._most_substeps = max(2.5 * self.substeps(values), 4 * STEPS_IN_A_TIME_SCALE)
        for _ in range(_MOST_MOVES):
            if (np.abs(gaps) < self.enough).all() or not (found := self._improved(values, gaps)):
                break
            values, gaps = found
        return values

    def _improved(self, values: Array, gaps: Array) -> tuple[Array, Array] | None:
        """Take one step of Gauss and Newton in the logarithms, if that helps."""
        slopes = np.zeros((gaps.size, len(values)))
        for n in np.flatnonzero(values).tolist():
            unit = np.arange(len(values)) == n
            if all(
                self._experiment.model.is_allowed(values * f**unit) for f in (_FREELY, 1 / _FREELY)
            ):
                for secant in self._secant, -self._secant:
                    moved, there = self._tried(values, secant * unit)
                    if there is not None and (shift := math.log(moved[n] / values[n])):
                        slopes[:, n] = (there - gaps).ravel() / shift
                        break
        # The ridge leaves alone what has little effect.
        matrix = slopes.T @ slopes + 0.02 * np.eye(len(values))
        whole = -np.linalg.solve(matrix, slopes.T @ gaps.ravel()).astype(np.float64)
        whole *= _LONGEST_MOVE / max(np.abs(whole).max(), _LONGEST_MOVE)
        for move in [*self._first_moves(slopes, gaps), whole, 0.4 * whole, 0.15 * whole]:
            moved, there = self._tried(values, move)
            if there is not None and np.sum(there**2) < 0.95 * np.sum(gaps**2):
                return moved, there
        return None

    def _first_moves(self, slopes: Array, gaps: Array) -> Iterator[Array]:
        """Put a wrong size down to the parameter that changes all lags most alike.

        Rates could also mend it, at the price of the wrong times.
        """
        n = int(np.argmax(np.abs(slopes.mean(axis=0)) / (slopes.std(axis=0) + 0.02)))
        if abs(gaps.mean()) > _DONE and abs(slope := slopes[:, n].mean()) > 0.2:
            shift = np.clip(-gaps.mean() / slope, -3 * _LONGEST_MOVE, 3 * _LONGEST_MOVE)
            yield shift * (np.arange(slopes.shape[1]) == n)

    def _tried(self, values: Array, move: Array) -> tuple[Array, Array | None]:
        moved = np.clip(values * np.exp(move), *self._bounds)
        with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
            if self.substeps(moved) < self._most_substeps:
                return moved, self.gaps(moved)
        return moved, None

    def _sizes(self, series: Array) -> Array:
        changes = [[c[:, lag:] - c[:, :-lag] for lag in self._lags] for c in series]
        return np.array([[typical_size(x[np.isfinite(x)]) for x in row] for row in changes])


class _Tuner(_Scaler):
    """Compares the model's whole spectrum, as one peak, with a peak of the data."""

    # A peak that is too narrow to be resolved shows no change over a short one.
    _secant = 1.6

    def __init__(self, experiment: Experiment, bounds: Array, channel: int) -> None:
        super().__init__(experiment, bounds)
        statistics = experiment.statistics
        peak = statistics.bands[channel].peaks[0]
        # A search finds its way more easily from a peak that is a little too wide.
        width = max(peak.width, 2.5 / statistics.segment)
        self._channel, self._peak = channel, peak._replace(width=width)
        self._ringing = experiment.plain_rows(8, statistics.segment)
        # A start at a noisy reading would ring for longer than the warm-up lasts.
        self._ringing.rows[0].starts[:] = np.median(experiment.recording.states, axis=1)[:, None]
        self.enough = np.array(
            [_SHARPNESS * self._peak.width / self._peak.frequency / 2, 0.5, 0.3, 0.1]
        )

    def gaps(self, values: Array) -> Array:
        """Return those of the frequency, the width and the size of the peak, and of one step."""
        of_step = super().gaps(values)[self._channel, 0]
        channel = self._experiment.statistics.channels[self._channel]
        batches = self._experiment.series(values, self._ringing, is_clean=True)
        rows = [channel.stationary(channel.view(x[self._channel], None)) for x, _, _ in batches]
        power = Periodogram.of(rows, self._ringing.size).power
        with np.errstate(all="ignore"):
            ratios = np.log(np.divide(Peak.of(power[1:], 1, len(power)), self._peak))
        return np.nan_to_num([*ratios * [_SHARPNESS, 1, 0.5], of_step], neginf=0)

    def _first_moves(self, slopes: Array, gaps: Array) -> Iterator[Array]:
        """Put a wrong frequency down to the parameter that moves it most."""
        n = int(np.abs(slopes[0]).argmax())
        if abs(gaps[0]) > np.max(self.enough) and abs(slopes[0, n]) > 0.2 * _SHARPNESS:
            shift = np.clip(-gaps[0] / slopes[0, n], -_LONGEST_MOVE, _LONGEST_MOVE)
            yield shift * (np.arange(slopes.shape[1]) == n)
