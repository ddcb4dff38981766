"""The observer of `crossings`: each trial counts its crossings, and tallies their intervals."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..._engine import kernel
from ..._engine.job import Job, Trials
from ..._engine.ledger import Batch, Outcome
from ..._engine.observer import InKernel, Observer
from ..._engine.paths import kept_of
from ..._engine.tally import cell_edges, group_sums, per_trial, tally_rows
from ..._limits import require_memory
from ..._types import Array
from ..measures import period_of, start_of, undefined

_LONG_GAP = 0.5
_ROUNDING = 1e-12
_TRAINS = kernel.core.Trains


class Gate(NamedTuple):
    """A crossing is `name` reaching `level`, after it has been at `rearm` or has been reset."""

    name: str
    level: float
    rearm: float


class Counter(Observer):
    """Counts from `first_step` to the end. That window is the unit of time of its tallies.

    The first `kept` trials keep the time of each crossing.
    """

    rows = kernel.core.Counter.ROWS

    def __init__(
        self, trials: Trials, gate: Gate, first_step: int, edges: Array, kept: int = 0
    ) -> None:
        equations, self.clock = trials.equations, trials.clock
        if equations.only_jumps and gate.name not in equations.resets:
            # A jump that lands on a level has reached it, however the two were rounded.
            name, level, rearm = gate
            slack = _ROUNDING * abs(level)
            is_level = level - rearm <= 2 * slack
            rearm = level - 2 * slack if is_level else rearm + _ROUNDING * min(abs(rearm), 1e300)
            gate = Gate(name, level - slack, min(rearm, np.nextafter(level, -np.inf)))
        self.gate, self.first_step, self.edges, self.kept = gate, first_step, edges, kept
        self.window = self.clock.t_end - float(self.clock.time_of(first_step))
        self.cells = cell_edges(edges / self.window)
        self.period = period_of(equations, gate.name)
        # How many spike trains each trial has.
        self.trains = equations.units if equations.is_array(gate.name) else 1
        self.bytes_per_trial = 32 * (equations.units or 1) * (len(self.cells) + 2 * _TRAINS.LAGS)

    def prepare(self, job: Job, batch: Batch) -> None:
        """Arm the trials that start below the level."""
        name, level, rearm = self.gate
        start, own = start_of(job.trials, batch.state, name), self.rows_in(batch)
        if self.period:
            own["high"] = level + self.period * (np.floor((start - level) / self.period) + 1)
            own["low"] = own["high"] - self.period - (level - rearm)
        else:
            own["high"] = np.where(start < level, level, np.inf)
            own["low"] = np.where(start < level, -np.inf, rearm)
        own["previous"] = start
        batch.arrays["intervals"] = np.zeros((len(start), len(self.cells) - 1))
        batch.arrays |= _train_arrays(len(start))
        batch.arrays["kept"], batch.arrays["kept count"] = np.zeros((0, 2)), np.array(0)

    @contextmanager
    def watching(self, job: Job, batch: Batch, stop: int, threads: int) -> Iterator[InKernel]:
        """Count, and refuse a measure that had no value."""
        name, level, rearm = self.gate
        variables = job.trials.equations.variables
        firing = [variables[barrier.variable] for barrier in job.program.thresholds]
        gate = level, rearm, self.period, firing.index(name) if name in firing else -1
        ends = self.clock.time_of([self.first_step, self.clock.steps])
        first, last = map(self.clock.stretch_from(batch.step).step_at, ends)
        bins = self.cells, batch.arrays["intervals"]
        arrays = _train_arrays(0) | batch.arrays  # Checkpoints before format 3 have none.
        trains = _TRAINS(arrays["recent"], arrays["pairs"], kept_of(batch, self.kept) * job.units)
        arguments = job.row_of(name), self.first_row, *gate, first, last, *bins, trains
        yield [kernel.core.Counter(*arguments)]
        if self.kept:
            _append(batch, trains.kept_places())
        counted = self.rows_in(batch)["counted"]
        if np.isnan(counted[np.repeat(job.losses(batch), job.units) < 0]).any():
            raise undefined(name)

    def finish(self, job: Job, batch: Batch, outcome: Outcome) -> None:
        """Tally the trials, with the products that the errors of ratios need."""
        lost = job.losses(batch)
        counts, moments, bins = (per_trial(rows, len(lost)) for rows in self._by_lane(batch))
        products = (moments[:, None] * moments).reshape(-1, len(lost))
        rows = {
            "counts": counts,
            "moments": moments,
            "products": products,
            "bins": bins,
            "bins by weight": bins * moments[0],
        }
        outcome.tallies |= {key: tally_rows(values, lost) for key, values in rows.items()}
        job.keep_paired(batch, outcome, rate=counts[1:2], moments=moments, bins=bins[1:-1])
        if "pairs" in batch.arrays:
            pairs = per_trial(batch.arrays["pairs"].reshape(batch.state.shape[1], -1).T, len(lost))
            by_trial = np.hstack([np.ones((len(lost), 1)), pairs.T])
            outcome.sums["pairs"] = group_sums(np.where((lost < 0)[:, None], by_trial, 0))
        if self.kept:
            self._keep_times(job, batch, outcome)

    def _keep_times(self, job: Job, batch: Batch, outcome: Outcome) -> None:
        """Keep the times train by train, and how many each train has."""
        lanes, places = batch.arrays["kept"][: int(batch.arrays["kept count"])].T
        lanes, count = lanes.astype(np.int64), kept_of(batch, self.kept) * job.units
        # One number of a network is in all its lanes.
        is_train = np.arange(count) % job.units < self.trains
        is_train &= np.repeat(job.losses(batch), job.units)[:count] < 0
        order = np.argsort(lanes, kind="stable")
        places = places[order[is_train[lanes[order]]]]
        outcome.kept["times"] = self.clock.t_end - (1 - places) * self.window
        outcome.kept["lengths"] = np.bincount(lanes, minlength=count)[is_train].astype(float)

    def _by_lane(self, batch: Batch) -> tuple[Array, Array, Array]:
        """Return the rows of `Counts`, and the intervals' moments and histogram, for each lane."""
        own = self.rows_in(batch)
        longest = np.maximum(own["longest_gap"], 1 - own["latest"])
        first, second = 2 / 0.5 * own["first_half", "second_half"]
        rate = own["tapered"] / (1 - kernel.core.TAPER_RAMP)
        long_gaps = np.where(longest > _LONG_GAP, longest**2, 0)
        counts = np.array([own["counted"], rate, first, second, second - first, long_gaps])
        return counts, own["weights", "lengths", "squares"], batch.arrays["intervals"].T


def _train_arrays(lanes: int) -> dict[str, Array]:
    pairs = np.zeros((lanes, len(_TRAINS.SUMS), _TRAINS.LAGS))
    return {"recent": np.zeros((lanes, _TRAINS.LAGS + 1)), "pairs": pairs}


def _append(batch: Batch, found: Array) -> None:
    """Add to the kept crossings. Their room doubles, so that few are ever copied."""
    kept, count = batch.arrays["kept"], int(batch.arrays["kept count"])
    if count + len(found) > len(kept):
        require_memory(96 * (count + len(found)), "the times of the crossings", "lower keep_times")
        batch.arrays["kept"] = kept = np.pad(kept, ((0, len(kept) + len(found)), (0, 0)))
    kept[count : count + len(found)] = found
    batch.arrays["kept count"] += len(found)


class Counts(NamedTuple):
    """The rows of the tally "counts". A long gap is over half the window with no crossing."""

    counted: float
    rate: float
    early_rate: float
    late_rate: float
    change: float
    squared_long_gaps: float
