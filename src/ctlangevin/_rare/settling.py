"""How long plain trials take to forget their start, and the states that they are in by then."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from .._engine.job import Job
from .._engine.ledger import Batch
from .._engine.observer import InKernel
from .._types import Array
from .features import PHASES
from .job import Goal, Plan, Splitter

# One block of the engine holds them all, so that they can be judged while they run.
REPLICAS, WALKERS = 4, 64
_QUANTILES = (0.1, 0.5, 0.9)
# A jump may take a few trials anywhere, so values count only between these quantiles.
_CLIPPED = (0.02, 0.98)
# Of the spread, by which a quantile of 256 trials may move: four errors of the outer ones.
_SHIFT = 0.25
# Of the whole range that a feature has been through, by which it may still move.
_LEFT_OF_WAY = 1e-3
# The correlation with the state at half the time that may be left, besides that of chance.
_MEMORY = 0.2
# About 1/e.
_FORGOTTEN = 0.4


class Settling(NamedTuple):
    """The `time` by which the trials had settled, or up to which they had not.

    `slowest` is the number of the feature that took longest. If most trials have `arrived` before
    that, the passage is not rare. `quickest` is when the first feature had lost its memory.
    """

    time: float
    is_settled: bool
    has_arrived: bool
    slowest: int
    quickest: float = 0.0


class Settler(Splitter):
    """Runs trials without splitting, and keeps their last state.

    If it `judges`, it compares them at doubling times, and stops once they have settled.
    """

    def __init__(self, goal: Goal, plan: Plan, judges: bool) -> None:
        super().__init__(goal, plan)
        self.judges = judges

    def next_stop(self, step: int) -> int:
        """Return the next step at which the time has doubled."""
        return min(self.plan.every << (step // self.plan.every).bit_length(), self.plan.part_steps)

    def prepare(self, job: Job, batch: Batch) -> None:
        """Note the start."""
        super().prepare(job, batch)
        batch.arrays["earlier"] = features = self._features(job, batch)
        batch.arrays["range"] = np.quantile(features, _CLIPPED, axis=1)
        batch.arrays["verdict"] = np.zeros(5)

    def _features(self, job: Job, batch: Batch) -> Array:
        features = np.hstack(list(self.features(job, batch)))
        return features[: -PHASES if self.goal.period else None]

    @contextmanager
    def watching(self, job: Job, batch: Batch, stop: int, threads: int) -> Iterator[InKernel]:
        """Look for arrivals, and judge the others if that is due."""
        is_due = stop == self.next_stop(batch.step)
        yield self.in_kernel(job, batch)
        if not is_due:
            return
        arrays, time = batch.arrays, stop * self.plan.dt
        is_on_way = self.by_replica(job, self.rows_in(batch)["arrival"]).ravel() == np.inf
        state = batch.state[: job.lost_row].reshape(job.lost_row, -1, job.units)
        arrays["state"] = state[:, is_on_way]
        if not self.judges:
            return
        with np.errstate(all="ignore"):
            now = self._features(job, batch)
        earlier, arrays["earlier"] = arrays["earlier"], now
        if is_on_way.mean() < 0.5:
            arrays["verdict"][:3], arrays["survival"][:] = (time, False, True), 0
        elif stop > self.plan.every:
            earlier, now = earlier[:, is_on_way], now[:, is_on_way]
            ends = np.vstack([arrays["range"], np.quantile(earlier, _CLIPPED, axis=1)])
            arrays["range"] = np.array([ends.min(axis=0), ends.max(axis=0)])
            lags = _lags(earlier, now, np.ptp(ends, axis=0))
            if not arrays["verdict"][4] and _has_forgotten(earlier, now):
                arrays["verdict"][4] = time / 2
            if lags.max() <= 1:
                arrays["verdict"][:2], arrays["survival"][:] = (time / 2, True), 0
            else:
                arrays["verdict"][:4] = time, False, False, lags.argmax()


def _has_forgotten(earlier: Array, now: Array) -> bool:
    """Tell whether any feature that varies has lost most of its correlation with itself."""
    with np.errstate(all="ignore"):
        return any(
            abs(np.corrcoef(*pair)[0, 1]) < _FORGOTTEN for pair in zip(earlier, now, strict=True)
        )


def _lags(earlier: Array, now: Array, way: Array) -> Array:
    """Return, by feature, how far it is from settled, in units of what is allowed."""
    before, after = (np.quantile(features, _QUANTILES, axis=1) for features in (earlier, now))
    rounding = 1e-9 * np.abs(after).max(axis=0) + 1e-300
    allowed = _SHIFT * (after[-1] - after[0]) + _LEFT_OF_WAY * way + rounding
    # A quantile that falls between two clusters moves far by chance, but few trials lie between.
    ranks = [(features[None] < after[:, :, None]).mean(axis=2) for features in (earlier, now)]
    shifts = np.minimum(np.abs(after - before) / allowed, np.abs(ranks[0] - ranks[1]) / 0.1)
    return np.asarray(np.maximum(shifts.max(axis=0), _memories(earlier, now, allowed)))


def _memories(earlier: Array, now: Array, least: Array) -> Array:
    """Return the largest canonical correlation over that allowed, at the feature most in it."""
    bases = []
    for features in (earlier, now):
        low, high = np.quantile(features, _CLIPPED, axis=1, keepdims=True)
        values = features.clip(low, high)
        values -= values.mean(axis=1, keepdims=True)
        values /= np.where(high - low > least[:, None], high - low, np.inf)
        _, sizes, directions = np.linalg.svd(values, full_matrices=False)
        bases.append(directions[sizes > 1e-3 * math.sqrt(values.shape[1])])
    found = np.zeros(len(now))
    if all(map(len, bases)):
        _, correlations, mixtures = np.linalg.svd(bases[0] @ bases[1].T)
        chance = 2 * math.sqrt(max(map(len, bases)) / now.shape[1])
        share = np.abs(values @ (mixtures[0] @ bases[1]))
        found[share.argmax()] = correlations[0] / (_MEMORY + chance)
    return found
