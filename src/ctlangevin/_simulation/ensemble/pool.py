"""The observer of the stationary state: each trial pools its samples after `burn_in`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..._compiler.clock import Clock
from ..._diagnostics.stationarity import averages_by_half
from ..._engine import kernel
from ..._engine.job import Job
from ..._engine.ledger import Batch, Outcome
from ..._engine.observer import InKernel, Observer
from ..._engine.powers import POWERS_SIZE, powers_by_group, scale_for
from ..._engine.tally import cell_edges, merge_tallies, per_trial, tally_rows
from ..._model.equations import Equations
from ..._step_size.pilot import irregular
from ..._tails.sample import ends_of
from ..._types import Array
from ..measures import period_of
from .displacement import displacements

# A trial counts in 32 bits. Sums over trials are doubles.
_MOST_SAMPLES = 2**31
_FEWEST_SAMPLES = 100
_MOST_TIMED = 4096
# The columns that paired trials keep.
PAIRED = ("pooled", "last", "moved")
_SUMS = kernel.core.Pool.ROWS
_FOLDED_SUMS = tuple(f"folded {row}" for row in _SUMS)


class Window(NamedTuple):
    """The pooled samples: evenly in time from `first_step` to the end, `stride` of `dt` apart."""

    first_step: int
    stride: float
    samples: int

    @classmethod
    def choose(cls, clock: Clock, burn_in_step: int, interval: float, units: int = 1) -> "Window":
        """Sample about this often. Much closer samples than the correlation time add nothing."""
        span = (clock.t_end - float(clock.time_of(burn_in_step))) / clock.dt
        most = min(int(span * (1 + 1e-12)), (_MOST_SAMPLES - 2) // min(units, kernel.BLOCK_SIZE))
        gaps = min(max(int(span * clock.dt / interval), _FEWEST_SAMPLES), most)
        # With no small factor, the samples do not lock onto the period of a drive.
        while gaps < most and math.gcd(gaps, 2 * 3 * 5 * 7) > 1:
            gaps += 1
        return cls(burn_in_step, span / gaps, gaps + 1) if gaps else cls(clock.steps, 1, 1)

    def steps_from(self, clock: Clock, step: int) -> tuple[float, float, float]:
        """Return the first sample, that of the second half, and the stride, for a slab."""
        stretch = clock.stretch_from(step)
        # A little early, lest rounding move a sample to the next step.
        t = float(clock.time_of(self.first_step)) - max(1e-9 * clock.dt, 1e-14 * clock.t_end)
        first, stride = stretch.step_at(t), self.stride * clock.dt / stretch.dt
        return first, first + self.halves[0] * stride, stride

    def lateness(self, clock: Clock) -> Array:
        """Return by what share of their spacing the samples of each half wait for a step."""
        start, spacing = float(clock.time_of(self.first_step)), self.stride * clock.dt
        steps, times = clock.ends
        found = []
        for first, count in zip((0, self.halves[0]), self.halves, strict=True):
            some = np.arange(count) if count <= _MOST_TIMED else irregular(_MOST_TIMED) * count // 1
            t = start + (first + some) * spacing
            taken = clock.time_of(np.ceil(np.interp(t, times, steps) * (1 - 1e-14) - 1e-9))
            found.append((taken - t).sum() / max(t.size, 1) / spacing)
        return np.array(found)

    @property
    def halves(self) -> tuple[int, int]:
        """The samples in the first half and in the second."""
        return self.samples // 2, self.samples - self.samples // 2


class Pool(Observer):
    """A name's histogram, moments and displacement over the `window`, of this `lateness`."""

    def __init__(
        self, equations: Equations, name: str, edges: Array, window: Window, late: Array
    ) -> None:
        self.late = late
        self.name, self.window, self.period = name, window, period_of(equations, name)
        self.rows = _SUMS + _FOLDED_SUMS if self.period else _SUMS
        self.cells = cell_edges(edges, equations.walls(name))
        self.count_rows = -(-(equations.units or 1) // kernel.BLOCK_SIZE)
        self.bytes_per_trial = 12 * self.count_rows * len(self.cells)
        self.scale, self.powers = scale_for(edges), Observer()
        # They come after all the rows that older checkpoints have.
        self.powers.rows = kernel.core.Pool.POWER_ROWS

    def prepare(self, job: Job, batch: Batch) -> None:
        """Make room for each trial's histogram."""
        shape = len(batch.trials) * self.count_rows, len(self.cells) - 1
        batch.arrays[f"counts {self.name}"] = np.zeros(shape, np.uint32)

    @contextmanager
    def watching(self, job: Job, batch: Batch, stop: int, threads: int) -> Iterator[InKernel]:
        """Pool the samples."""
        rows = job.row_of(self.name), self.first_row
        steps = self.window.steps_from(job.clock, batch.step)
        bins = self.cells, batch.arrays[f"counts {self.name}"]
        yield [
            kernel.core.Pool(*rows, self.powers.first_row, *steps, *bins, self.period, job.units)
        ]

    def finish(self, job: Job, batch: Batch, outcome: Outcome) -> None:
        """Tally what each trial has pooled."""
        name, halves, lost = self.name, self.window.halves, job.losses(batch)
        own, counts = self.rows_in(batch), batch.arrays[f"counts {name}"]
        if job.units > 1:
            counts = counts.reshape(len(lost), self.count_rows, -1).sum(1, float) / job.units
        last = batch.state[job.row_of(name)]
        moved = displacements(own[_SUMS], last, halves, self.late)
        outcome.tallies[f"counts {name}"] = tally_rows(counts.T, lost)
        means, variances = self._time_averages(own[_SUMS], last)
        outcome.tallies[f"pooled {name}"] = tally_rows(means, lost, variances)
        outcome.tallies[f"last {name}"] = tally_rows(last[None], lost)
        by_trial = per_trial(np.array([means[0], last, moved[0], variances[0]]), len(lost))
        outcome.extremes[name] = ends_of(by_trial[:, lost < 0] if outcome.diverged else by_trial)
        outcome.tallies[f"moved {name}"] = tally_rows(moved, lost)
        if job.trials.paired:
            # As `PAIRED` names them. A network's units are pooled, with their variance.
            values = np.array([means[0], last, moved[0]])
            with np.errstate(all="ignore"):
                firsts = per_trial(values, len(lost))
                within = per_trial(np.square(values - np.repeat(firsts, job.units, 1)), len(lost))
                within[0] += by_trial[3]
            rows = {"means": firsts, "variances": within, "counts": counts.T[1:-1]}
            job.keep_paired(batch, outcome, **{f"{key} {name}": own for key, own in rows.items()})
        if self.period:
            with np.errstate(invalid="ignore"):
                last = last % self.period
            means, variances = self._time_averages(own[_FOLDED_SUMS], last)
            outcome.tallies[f"folded {name}"] = tally_rows(means, lost, variances)
        if "powers" in batch.arrays:  # Checkpoints before format 3 have none.
            bend = self.powers.rows_in(batch)["bend"] / self.window.samples
            outcome.tallies[f"bend {name}"] = tally_rows(bend[None], lost)
            outcome.tallies[f"powers of pooled {name}"] = self._powers(job, batch)

    def _time_averages(self, sums: Array, last: Array) -> tuple[Array, Array]:
        """Average by the trapezoidal rule, lest the two ends of whole periods count twice."""
        first, second = self.window.halves
        if not first:
            return averages_by_half(sums, (first, second))
        sums = sums.copy()
        with np.errstate(all="ignore"):
            sums[3:] -= (last - sums[0]) ** [[1], [2]] / 2
        return averages_by_half(sums, (first - 0.5, second - 0.5))

    def _powers(self, job: Job, batch: Batch) -> Array:
        """Return the sums of the first four powers, by group of trials."""
        own, higher = self.rows_in(batch), self.powers.rows_in(batch)["cubes", "fourth_powers"]
        by_lane = np.zeros((batch.state.shape[1], POWERS_SIZE))
        origin, count, *sums = by_lane.T
        with np.errstate(all="ignore"):
            origin[:], count[:] = self.scale * own["origin"], self.window.samples
            lower = own["sums", "summed_squares"] + own["later_sums", "later_squares"]
            for power, row in enumerate([*lower, *higher], 1):
                sums[power - 1][:] = row * np.float64(self.scale) ** power
        by_unit = by_lane.reshape(-1, job.units, 1, POWERS_SIZE).swapaxes(0, 1)
        return powers_by_group(merge_tallies(np.ascontiguousarray(by_unit)), job.losses(batch))
