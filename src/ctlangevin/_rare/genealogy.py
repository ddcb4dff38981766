"""What a pilot run notes of its walkers and their descent, and the guide that follows from it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._engine.ledger import Batch
from .._types import Array, Integers
from .features import PHASES
from .guide import Guide
from .job import HANDICAP, Goal, Plan, Splitter
from .strata import Ranking, Strata

_SNAPSHOTS_IN_PART = 16
_SAMPLES = 4000
# Features that differ by less than this share of what the far ones do are the same.
_ALIKE = 1e-3
# In each fit, this share of a walker's worth comes from its descendants' own fates, and the rest
# from the former fit. The first is unbiased, and the later ones have less noise.
_TRUST = (1.0, 0.5)


class Recorder(Splitter):
    """A splitter that also notes, for each replica, what the pilot needs.

    At each snapshot these are the walkers' `features`, their `ancestors` at the one before, and
    what each one's descendants gain until the next: the weight that arrives at each end, and,
    while the pilot still `seeks` one, the weight that is in `front` towards it. A walker's `age` is
    the time since it last ranked in the worse half of the weight. `jitter` is the mean square
    change of rarity between resamplings.
    """

    def __init__(self, goal: Goal, plan: Plan, spacing: int, seeks: bool) -> None:
        super().__init__(goal, plan)
        self.spacing, self.seeks = spacing, seeks
        self.phases = PHASES if goal.period else 0
        self.snapshots = plan.clock.steps // spacing + 1

    def prepare(self, job: Job, batch: Batch) -> None:
        """Make room for the notes."""
        super().prepare(job, batch)
        features = self.features(job, batch)
        replicas, count, walkers = features.shape
        batch.arrays |= {
            "features": np.zeros((replicas, self.snapshots, count, walkers)),
            "ancestors": np.zeros((replicas, self.snapshots, walkers), np.int64),
            "gained": np.zeros((replicas, self.snapshots, 2, walkers)),
            "front": np.zeros((replicas, self.snapshots, 2, walkers)),
            "is_alive": np.zeros((replicas, self.snapshots), np.bool_),
            "ancestor": np.tile(np.arange(walkers), (replicas, 1)),
            "age": np.zeros((replicas, walkers)),
            "part_ends": np.zeros((replicas, self.plan.parts, count - self.phases, walkers)),
        }
        for name in ("looks", "jitter", "lead_age", "old_weight", "usual_gap"):
            batch.arrays[name] = np.zeros(replicas)
        batch.arrays["nearest"] = np.full(replicas, np.inf)

    def note(
        self, job: Job, batch: Batch, weights: Array, ranking: Ranking, parents: Integers
    ) -> None:
        """Measure the pace, and hand the notes on to the new walkers."""
        arrays, plan, step = batch.arrays, self.plan, batch.step
        is_alive = arrays["survival"] > 0
        tail = ranking.unsorted(ranking.tail / ranking.tail[:, -1:]) - weights / 2
        elapsed = step - self.last_resampling(step)
        is_ahead, is_plain = tail < 0.5, weights > 0
        if plan.forcing:
            # With no other noise, a walker that has come back to rest may keep its rank for ever.
            features = self.features(job, batch)
            apart = np.abs(features - features[..., -1:])
            is_ahead &= (apart > _ALIKE * np.sort(apart)[..., [-plan.walkers // 8]]).any(axis=1)
            # A forced event changes a walker's rarity at once, however short the interval.
            is_plain &= self.by_replica(job, self.rows_in(batch)["credited at"]) < step
        age = np.where(is_ahead, arrays["age"] + elapsed * plan.dt, 0).take(parents)
        arrays["age"], arrays["ancestor"] = age, arrays["ancestor"].take(parents)
        if step > plan.part_steps:
            change = np.where(is_plain, self.strata.rarity_of(tail) - self.strata.rarity, 0)
            is_old = age > plan.part_steps * plan.dt
            gaps = np.where(weights > 0, np.minimum(*self.gaps(job, batch)), 0)
            arrays["looks"] += is_alive
            arrays["usual_gap"] += (gaps * weights).sum(axis=1)
            arrays["jitter"] += is_alive * (change**2).mean(axis=1)
            arrays["lead_age"] += is_alive * age[:, : plan.walkers // 4].mean(axis=1)
            arrays["old_weight"] += is_alive * (is_old * self.strata.weights).sum(axis=1)
        if step % self.spacing == 0 or step % plan.part_steps == 0:
            places = parents[:, None] % plan.walkers
            features = np.take_along_axis(self.features(job, batch), places, axis=2)
            features[~is_alive] = 0
            if step % plan.part_steps == 0:
                arrays["part_ends"][:, step // plan.part_steps - 1] = features[
                    :, : -self.phases or None
                ]
            if step % self.spacing == 0:
                at = step // self.spacing
                arrays["features"][:, at], arrays["is_alive"][:, at] = features, is_alive
                arrays["ancestors"][:, at] = arrays["ancestor"] * is_alive[:, None]
                arrays["ancestor"][:] = np.arange(plan.walkers)

    def rank(self, job: Job, batch: Batch, guide: Array, weights: Array, carried: Array) -> Ranking:
        """Credit the ancestors, and put the walkers in order.

        A guide knows nothing beyond the former front, and may fall off there. So while an end is
        sought, a walker takes the better of its ranks by the guide and by nearness.
        """
        arrays, floor = batch.arrays, self.plan.floor
        ranking = super().rank(job, batch, guide, weights, carried)
        at, is_alive = (batch.step - 1) // self.spacing, weights.any(axis=1, keepdims=True)
        places = arrays["ancestor"] + np.arange(0, weights.size, weights.shape[1])[:, None]

        def summed(places: Integers, values: Array) -> Array:
            sums = np.bincount(places.ravel(), values.ravel(), weights.size)
            return np.where(is_alive, sums.reshape(weights.shape), 0)

        arrivals = self.by_replica(job, self.rows_in(batch)["arrival"])
        for end in self.goal.ends:
            arrived = np.flatnonzero((weights == 0) & (np.signbit(arrivals) != end))
            gained = carried[np.divmod(arrived, self.plan.walkers)]
            arrays["gained"][:, at, end] += summed(places.take(arrived), gained)
        if not self.seeks:
            return ranking
        gaps, tail = self.gaps(job, batch), ranking.unsorted(ranking.tail)
        for end in self.goal.ends:
            near = Ranking.of(-gaps[end], weights)
            tail = np.minimum(tail, HANDICAP * self.tail_of(job, batch, near, weights))
            # The front is the nearest `floor` of the weight, with a soft edge.
            shares = np.diff(-(floor**2) / (near.tail + floor), prepend=-floor, axis=1)
            arrays["front"][:, at, end] += summed(places.take(near.order), shares)
            nearest = np.where(weights > 0, gaps[end], np.inf).min(axis=1)
            arrays["nearest"] = np.minimum(arrays["nearest"], nearest)
        return Ranking.of(-tail, weights) if self.plan.guide else ranking


def snapshot_spacing(plan: Plan, age: float, period_steps: int) -> int:
    """Return the steps between snapshots: a few to a walker's age, at all phases of a drive."""
    steps = min(plan.part_steps / _SNAPSHOTS_IN_PART, max(age / 4 / plan.dt, plan.part_steps / 128))
    count = max(round(steps / plan.every), 1)
    while period_steps and math.gcd(count, period_steps // math.gcd(period_steps, plan.every)) > 1:
        count += 1
    return count * plan.every


def learn_guide(
    notes: dict[str, NDArray[Any]],
    plan: Plan,
    spacing: int,
    horizon: float,
    rng: np.random.Generator,
) -> Guide | None:
    """Fit what a walker gains within about the time `horizon`, or keep the plan's guide.

    An end that few reach yet is worth getting near to. Once many do, only arriving counts.
    """
    strata = Strata(plan.walkers, plan.floor)
    skipped = notes["is_alive"].shape[1] // 5 + 1
    features, ancestors, gained, front, is_alive = (
        notes[name][:, skipped:]
        for name in ("features", "ancestors", "gained", "front", "is_alive")
    )
    if is_alive.sum() < 2 * len(is_alive):
        return plan.guide
    interval = spacing * plan.dt
    reached = gained.sum(axis=(0, 1, 3)) / is_alive.sum() * horizon / interval
    worth = plan.every * plan.dt / horizon * plan.floor / (plan.floor + reached)
    rewards = (gained + worth[:, None] * front).sum(axis=2)
    weights = is_alive[..., None] * strata.weights
    samples = np.moveaxis(features, 2, 0).reshape(features.shape[2], -1)
    guide, predicted = None, np.zeros_like(rewards)
    for trust in _TRUST:
        if guide:
            predicted = weights * np.exp(np.minimum(guide(features), 0), dtype=np.float64)
        gains = _inherited(rewards, ancestors, predicted, trust, math.exp(-interval / horizon))
        # The last snapshot has no future.
        is_known = np.broadcast_to(is_alive[..., None], gains.shape).copy()
        is_known[:, -1] = False
        if not gains[is_known].sum() > 0:
            return plan.guide
        chosen, counts = _thinned(is_known.ravel(), gains.ravel(), rng)
        if not guide:
            guide = Guide.imitating(samples[:, chosen], strata.rarity[chosen % plan.walkers], rng)
        guide = guide.fitted(
            samples[:, chosen], counts * weights.take(chosen), counts * gains.take(chosen)
        )
    return guide


def _inherited(
    rewards: Array, ancestors: Array, predicted: Array, trust: float, discount: float
) -> Array:
    """Return each walker's reward, and its descendants' discounted ones: Sutton's TD(lambda)."""
    gains = rewards.copy()
    gains[:, -1] += predicted[:, -1]
    replicas, snapshots, walkers = gains.shape
    first = np.arange(replicas)[:, None] * walkers
    for at in reversed(range(1, snapshots)):
        worth = discount * (trust * gains[:, at] + (1 - trust) * predicted[:, at])
        sums = np.bincount((ancestors[:, at] + first).ravel(), worth.ravel(), replicas * walkers)
        gains[:, at - 1] += sums.reshape(replicas, walkers)
    return gains


def _thinned(is_known: Array, gains: Array, rng: np.random.Generator) -> tuple[Integers, Array]:
    """Return some samples, half of them drawn by their gains, and how many each stands for."""
    chance = is_known * (1 / is_known.sum() + gains / (gains @ is_known)) * _SAMPLES / 2
    chosen = np.flatnonzero(rng.random(len(chance)) < chance)
    return chosen, 1 / np.minimum(chance[chosen], 1)
