"""The observer of `response`: each trial's parts along a cosine and a sine."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..._engine import kernel
from ..._engine.job import Job
from ..._engine.ledger import Batch, Outcome
from ..._engine.observer import InKernel, Observer
from ..._engine.tally import per_trial, tally_rows
from ..._types import Array

_LONGEST_SLAB = 2**15
_RAMP_SHARE = 0.06


class Taper(NamedTuple):
    """Weights over time: a box from `start` to `stop`, smoothed by moving means over `ramps`.

    Each is whole periods long, so it removes the mean and the harmonics exactly. Two also remove a
    steady drift, and keep other frequencies far out.
    """

    start: float
    stop: float
    ramps: tuple[float, ...]

    @classmethod
    def between(cls, start: float, stop: float, period: float) -> "Taper":
        """Return the taper that fills a window of one period or more."""
        periods = (stop - start) / period * (1 + 1e-9)
        ramp = max(int(_RAMP_SHARE * periods), 1) * period
        if periods >= 3:
            return cls(start, stop, (ramp, ramp))
        return cls(start, stop, (period,)) if periods >= 2 else cls(stop - period, stop, ())

    def passed(self, t: Array) -> Array:
        """Return the share of the weight that lies before each time."""
        box, rise = self.stop - self.start - sum(self.ramps), np.clip(t, self.start, self.stop)
        return (self._risen(rise - self.start) - self._risen(rise - self.start - box)) / box

    def _risen(self, t: Array) -> Array:
        """Return the integral of a smoothed step that begins at zero."""
        order, ramp = len(self.ramps), self.ramps[0] if self.ramps else 1.0
        within = np.clip(t / ramp, 0, order)
        pieces = (
            (-1) ** k * math.comb(order, k) * np.maximum(within - k, 0) ** (order + 1)
            for k in range(order + 1)
        )
        return ramp * sum(pieces) / math.factorial(order + 1) + np.maximum(t - order * ramp, 0)


class LockIn(Observer):
    """Projects a name on a `frequency` after `burn_in`, and on the change between the halves.

    The weights are whole multiples of `period`, which is that of the drive.
    """

    rows = kernel.core.Projection.ROWS

    def __init__(
        self, name: str, frequency: float, period: float, burn_in: float, t_end: float
    ) -> None:
        self.name, self.frequency = name, frequency
        middle = (burn_in + t_end) / 2
        self.whole = Taper.between(burn_in, t_end, period)
        ends = [(burn_in, middle), (middle, t_end)] if len(self.whole.ramps) else []
        self.halves = [Taper.between(*half, period) for half in ends]

    def longest_slab(self, job: Job, batch: Batch, steps: int) -> int:
        """Bound the table of the weights."""
        return min(steps, _LONGEST_SLAB)

    @contextmanager
    def watching(self, job: Job, batch: Batch, stop: int, threads: int) -> Iterator[InKernel]:
        """Give each step the weight of the time that is nearest to it."""
        clock = job.clock
        first = max(int(clock.nearest_steps(self.whole.start)) - 1, 0)
        if self.halves:
            first = min(first, max(int(clock.nearest_steps(self.halves[0].start)) - 1, 0))
        start = max(first, batch.step)
        if start > stop:
            yield []
            return
        halves = np.clip(np.arange(2 * start - 1, 2 * stop + 2) / 2, 0, clock.steps)
        times = clock.time_of(halves)
        ends, angles = times[::2], 2 * np.pi * (self.frequency * times[1::2] % 1)
        whole, *both = (np.diff(taper.passed(ends)) for taper in (self.whole, *self.halves))
        change = both[1] - both[0] if both else 0 * whole
        waves = 2 * np.cos(angles), 2 * np.sin(angles)
        weights = np.stack([share * wave for share in (whole, change) for wave in waves], axis=1)
        yield [kernel.core.Projection(job.row_of(self.name), self.first_row, first, start, weights)]

    def finish(self, job: Job, batch: Batch, outcome: Outcome) -> None:
        """Tally the parts. The sum of the first two gives their covariance."""
        lost = job.losses(batch)
        with np.errstate(all="ignore"):
            parts = self.rows_in(batch)["cosine", "sine", "cosine_change", "sine_change"]
            parts = per_trial(parts, len(lost))
            outcome.tallies["parts"] = tally_rows(np.vstack([parts, parts[0] + parts[1]]), lost)
        job.keep_paired(batch, outcome, parts=parts[:2])
