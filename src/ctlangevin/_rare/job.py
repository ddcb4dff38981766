"""Running replicas of a weighted ensemble in the engine."""

import copy
import functools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from .._compiler.clock import Clock
from .._compiler.compiler import Watch
from .._engine import kernel
from .._engine.events import seeded_timers
from .._engine.job import Job, Trials
from .._engine.ledger import Batch, Outcome
from .._engine.observer import InKernel
from .._simulation.measures import undefined
from .._simulation.passage.job import Arrivals, PassageJob
from .._types import Array, Integers
from .features import features_of
from .forcing.rewriting import Forcing
from .forcing.weights import arm, likelihood_ratios, rewind
from .guide import Guide
from .strata import Ranking, Strata

# The engine shares out blocks of trials, and each stands for this many replicas.
REPLICAS_IN_BLOCK = 4
TRIALS_IN_REPLICA = kernel.BLOCK_SIZE // REPLICAS_IN_BLOCK
# A second ranking counts as if this many times the weight were ahead, so that the guide leads.
HANDICAP = 3
# A walker with this much weight ahead of it is among the likely ones.
_LIKELY = 0.2


@dataclass(frozen=True)
class Goal:
    """The passage, and what is known of it before any run.

    A walker may arrive at the `ends`. `others` may act on the watched value. `period` is that of
    the drives, or zero. `guide` names the user's guide, if there is one.
    """

    watch: Watch
    levels: tuple[float, ...]
    ends: tuple[int, ...]
    others: tuple[str, ...]
    period: float
    guide: str | None


@dataclass(frozen=True)
class Plan:
    """How a replica is run. It is resampled after `every` so many steps.

    It has `parts` of `part_steps` each, which are whole periods of any drive. Without a `guide` or
    the user's, it goes straight towards the level, or with `retreats` away from it.

    Each of the `scouts` is a feature and a sign, along which walkers are split besides. A walker
    whose event the `forcing` has brought about is split as if that were likely, for the time
    `memory`. With a `lead_in`, each replica starts where a plain trial is after that time.
    """

    dt: float
    every: int
    part_steps: int
    parts: int
    walkers: int
    floor: float
    guide: Guide | None = None
    retreats: bool = False
    scouts: tuple[tuple[int, int], ...] = ()
    forcing: Forcing | None = None
    memory: float = 0.0
    lead_in: float = 0.0

    @property
    def clock(self) -> Clock:
        """The grid of time."""
        steps = self.parts * self.part_steps
        return Clock(steps * self.dt, steps, self.dt)

    def refined(self, factor: int) -> "Plan":
        """Return the same plan with this many times the steps."""
        every, steps = self.every * factor, self.part_steps * factor
        return replace(self, dt=self.dt / factor, every=every, part_steps=steps)


class Splitter(Arrivals):
    """Takes out the walkers that have arrived, and resamples the others.

    A lane keeps its own random numbers, so the copies of a walker part at once. The weights are
    those of the strata, times the replica's `survival`. For each replica and part of the run it
    keeps the weight that `arrived`, and the integral of the survival, which is the time `waited`.
    """

    def __init__(self, goal: Goal, plan: Plan) -> None:
        super().__init__(goal.watch.name, goal.levels)
        self.goal, self.plan = goal, plan
        self.strata = Strata(plan.walkers, plan.floor)
        if plan.forcing:
            # The likelihood ratio of a walker's recent forced events, and the step of the latest.
            self.rows = (*self.rows, "credit", "credited at")

    def prepare(self, job: Job, batch: Batch) -> None:
        """Give each walker its interval, and each replica all its weight."""
        self.set_ends(job, batch)
        if self.plan.forcing:
            batch.arrays["states"] = np.zeros((job.lost_row + 1, batch.state.shape[1]))
            self._arm(job, batch, 0)
            self.rows_in(batch)["credit"] = 1
        replicas = len(batch.trials) // self.plan.walkers
        batch.arrays["survival"] = np.ones(replicas)
        for name in ("arrived", "waited", "left"):
            batch.arrays[name] = np.zeros((replicas, self.plan.parts))

    def longest_slab(self, job: Job, batch: Batch, steps: int) -> int:
        """Leave the end of a slab to the job."""
        return steps

    def next_stop(self, step: int) -> int:
        """Return the step of the next resampling."""
        return min((step // n + 1) * n for n in (self.plan.every, self.plan.part_steps))

    @contextmanager
    def watching(self, job: Job, batch: Batch, stop: int, threads: int) -> Iterator[InKernel]:
        """Look for arrivals, and resample if that is due."""
        yield self.in_kernel(job, batch)
        if stop % self.plan.every == 0 or stop % self.plan.part_steps == 0:
            # What a walker does after it has arrived does not matter, even if it overflows.
            with np.errstate(all="ignore"):
                self._resample(job, batch)

    def by_replica(self, job: Job, lanes: Array) -> Array:
        """Return a row of the state as (replicas, walkers), with a network's first unit alone."""
        return lanes[:: job.units].reshape(-1, self.plan.walkers)

    def gaps(self, job: Job, batch: Batch) -> tuple[Array, Array]:
        """Return each walker's distance from its low end and from its high one."""
        own, now = self.rows_in(batch), self.by_replica(job, batch.state[job.row_of(self.name)])
        return now - self.by_replica(job, own["low"]), self.by_replica(job, own["high"]) - now

    def features(self, job: Job, batch: Batch) -> Array:
        """Return the walkers' features, shaped (replicas, features, walkers)."""
        others = self.goal.others
        features = features_of(job, batch, self.name, others, self.goal.period, self.plan.forcing)
        return features.reshape(len(features), -1, self.plan.walkers).swapaxes(0, 1)

    def _guide(self, job: Job, batch: Batch) -> Array:
        if self.plan.retreats:
            return np.minimum(*self.gaps(job, batch))
        if self.goal.guide:
            return self.by_replica(job, batch.state[job.row_of(self.goal.guide)])
        if self.plan.guide:
            return self.plan.guide(self.features(job, batch))
        return -np.minimum(*self.gaps(job, batch))

    def _resample(self, job: Job, batch: Batch) -> None:
        arrivals = self.by_replica(job, self.rows_in(batch)["arrival"])
        is_on_way = arrivals == np.inf
        arrived = np.flatnonzero(~is_on_way)
        carried, guide = self._carried(job, batch, arrived), self._guide(job, batch)
        weights = is_on_way * carried
        if np.isnan(steps := arrivals.take(arrived)).any():
            raise undefined(self.name)
        if self.goal.guide and np.isnan(guide[is_on_way]).any():
            raise undefined("given as guide")
        ranking = self.rank(job, batch, guide, weights, carried)
        self._count(batch, arrived, np.abs(steps), carried, ranking.tail[:, -1])
        parents = self.strata.parents(ranking, self._offsets(job, batch))
        self.note(job, batch, weights, ranking, parents)
        lanes = _lanes_of(parents.ravel(), job.units)
        if batch.timers.size and arrived.size:
            # The waits of a lane run on after its walker has arrived, with no event to renew them.
            spent = _lanes_of(arrived, job.units)
            seeds = replace(batch, generators=batch.timers[:, spent])
            batch.timers[:, spent] = seeded_timers(job.program, seeds, job.units)
        batch.state = batch.state.take(lanes, axis=1, mode="clip")
        batch.history = batch.history.take(lanes, axis=1, mode="clip")
        if self.plan.forcing:
            elapsed = (batch.step - self.last_resampling(batch.step)) * self.plan.dt
            self._arm(job, batch, elapsed)

    def _arm(self, job: Job, batch: Batch, elapsed: float) -> None:
        assert self.plan.forcing
        arm(self.plan.forcing, job, batch, elapsed)
        self.rows_in(batch)["trial"] = np.arange(batch.state.shape[1], dtype=np.float64)

    def in_kernel(self, job: Job, batch: Batch) -> InKernel:
        """Return the kernel's observer, which notes any states on arrival by lane."""
        states = batch.arrays.get("states")
        return [kernel.core.Levels(job.row_of(self.name), self.first_row, states, 0, job.units)]

    def _carried(self, job: Job, batch: Batch, arrived: Integers) -> Array:
        """Return the walkers' weights, of which forced events have left them the likelihood."""
        shape = len(batch.arrays["survival"]), self.plan.walkers
        if not self.plan.forcing:
            return np.broadcast_to(self.strata.weights, shape)
        rewind(self.plan.forcing, job, batch, arrived, batch.arrays["states"])
        of_events, rest = likelihood_ratios(self.plan.forcing, job, batch)
        own = self.rows_in(batch)
        credit, since = own["credit"], own["credited at"]
        credit[since < batch.step - self.plan.memory / self.plan.dt] = 1
        credit *= of_events
        since[of_events < 1] = batch.step
        weights = (of_events * rest).reshape(shape) * self.strata.weights
        # They add up to 1 only on average. The likeliest walkers, which are all alike, make up for
        # that, so that it adds no noise to the rare ones.
        likely = slice(int(self.strata.edges.searchsorted(_LIKELY)) - 1, None)
        bulk = weights[:, likely] * (of_events.reshape(shape)[:, likely] == 1)
        lacking = (1 - weights.sum(axis=1)) / np.maximum(bulk.sum(axis=1), 1e-300)
        weights[:, likely] += np.maximum(lacking, -0.5)[:, None] * bulk
        return np.asarray(weights)

    def rank(self, job: Job, batch: Batch, guide: Array, weights: Array, carried: Array) -> Ranking:
        """Put the walkers in order. Those that have arrived have `carried` a weight till now."""
        ranking = Ranking.of(guide, weights)
        if not (self._gives_credit or self.plan.scouts):
            return ranking
        tails = [self.tail_of(job, batch, ranking, weights), *self.scouted(job, batch, weights)]
        return Ranking.of(-functools.reduce(np.minimum, tails), weights)

    @property
    def _gives_credit(self) -> bool:
        """Whether a forced event may change something that the watched value does not yet show."""
        return bool(self.plan.forcing and self.goal.others)

    def tail_of(self, job: Job, batch: Batch, ranking: Ranking, weights: Array) -> Array:
        """Return the weight that is ahead of each walker, or less after a forced event.

        A guide cannot know what such an event leads to until its walkers have been kept a while.
        """
        tail = ranking.tail
        if self._gives_credit:
            credit = self.rows_in(batch)["credit"].take(ranking.order).clip(1e-200, 1)
            as_if_likely = (weights.take(ranking.order) / credit).cumsum(axis=1)
            tail = np.minimum(tail, credit * as_if_likely)
        return ranking.unsorted(tail)

    def scouted(self, job: Job, batch: Batch, weights: Array) -> list[Array]:
        """Return the weight that is ahead of each walker along each scout, with its handicap."""
        features = self.features(job, batch) if self.plan.scouts else np.zeros(0)
        rankings = (Ranking.of(sign * features[:, at], weights) for at, sign in self.plan.scouts)
        return [HANDICAP * ranking.unsorted(ranking.tail) for ranking in rankings]

    def last_resampling(self, step: int) -> int:
        """Return the step of the resampling before this one."""
        return max((step - 1) // n * n for n in (self.plan.every, self.plan.part_steps))

    def _count(
        self, batch: Batch, places: Integers, steps: Array, carried: Array, remaining: Array
    ) -> None:
        """Enter the walkers at these `places`, which arrived at these `steps`."""
        plan, arrays, began = self.plan, batch.arrays, self.last_resampling(batch.step)
        part, survival = (batch.step - 1) // plan.part_steps, arrays["survival"]
        replicas, strata = np.divmod(places, plan.walkers)
        weights = carried[replicas, strata]
        early = np.bincount(replicas, weights * np.maximum(steps - began, 0), len(survival))
        waited = early + remaining * (batch.step - began)
        arrays["waited"][:, part] += survival * waited * plan.dt
        arrays["arrived"][:, part] += survival * np.bincount(replicas, weights, len(survival))
        survival *= remaining
        arrays["left"][:, part] = survival

    def _offsets(self, job: Job, batch: Batch) -> Array:
        """Return a uniform number for each replica, which depends on it and on the step alone."""
        first = batch.trials.start // TRIALS_IN_REPLICA
        key = job.key ^ np.uint64(batch.step)
        words = kernel.core.seed_generators(key, first, len(batch.arrays["survival"]))[0]
        return (words >> np.uint64(24)) * 2.0**-40

    def note(
        self, job: Job, batch: Batch, weights: Array, ranking: Ranking, parents: Integers
    ) -> None:
        """See a resampling just before it is made. The pilot does."""

    def finish(self, job: Job, batch: Batch, outcome: Outcome) -> None:
        """Keep the arrays, whose first axis is the replicas."""
        outcome.kept.update({key: kept for key, kept in batch.arrays.items() if key != "states"})


class SplittingJob(PassageJob):
    """A job whose lanes are the walkers of whole replicas, all on one clock."""

    arrivals: Splitter

    def __init__(self, trials: Trials, splitter: Splitter, starts: Array | None = None) -> None:
        """Take any `starts` of the replicas, shaped (variables and noises, replicas, units)."""
        self.arrivals, self.plan = splitter, splitter.plan
        self.starts = (
            {} if starts is None else dict(zip(trials.equations.observables, starts, strict=True))
        )
        if self.starts:
            trials = replace(trials, drawn={}, warm_up=None)
        if forcing := self.plan.forcing:
            trials = _forced(trials, forcing)
        Job.__init__(self, trials, [splitter], splitter.goal.watch)

    @property
    def bytes_per_trial(self) -> int:
        """The memory for a trial's share of a replica, of which a resampling makes a copy."""
        return 2 * super().bytes_per_trial * self.plan.walkers // TRIALS_IN_REPLICA

    def start(self, trials: range) -> Batch:
        """Return the walkers of the replicas that these trials stand for."""
        each = self.plan.walkers // TRIALS_IN_REPLICA
        walkers, job = range(trials.start * each, trials.stop * each), self
        if self.starts:
            replicas = np.array(walkers) // self.plan.walkers
            units = slice(None) if self.trials.equations.units else 0
            starts = {name: values[replicas, units] for name, values in self.starts.items()}
            job = copy.copy(self)
            job.trials = replace(
                self.trials, starts=self.trials.starts | starts, first_start=walkers.start
            )
        batch = Job.start(job, walkers)
        while batch.step < 0:  # A warm-up ends by preparing the walkers, under their own numbers.
            self.advance(batch, -batch.step, 1)
        batch.trials = trials
        return batch

    def slab_end(self, batch: Batch, steps: int) -> int:
        """Stop at the next resampling, or before."""
        return min(super().slab_end(batch, steps), self.arrivals.next_stop(batch.step))

    def is_done(self, batch: Batch) -> bool:
        """Tell whether the time is up, or no weight is left."""
        return batch.step == self.clock.steps or not batch.arrays["survival"].any()

    trials_done = Job.trials_done

    def trial_in(self, batch: Batch, lane: int) -> int:
        """Return the number of the walker in a lane."""
        return batch.trials.start * self.plan.walkers // TRIALS_IN_REPLICA + lane // self.units


def _lanes_of(walkers: Integers, units: int) -> Integers:
    return walkers if units == 1 else (units * walkers[:, None] + np.arange(units)).ravel()


def _forced(trials: Trials, forcing: Forcing) -> Trials:
    """Return the trials of the rewritten equations. The guard ignores the added variables."""
    ignored = (1e300,) * (len(forcing.equations.variables) - len(trials.equations.variables))
    if warm_up := trials.warm_up:
        warm_up = warm_up._replace(tolerances=warm_up.tolerances + ignored)
    tolerances = trials.tolerances + ignored
    new = {"equations": forcing.equations, "starts": trials.starts | forcing.starts}
    return replace(trials, tolerances=tolerances, warm_up=warm_up, **new)  # type: ignore[arg-type]
