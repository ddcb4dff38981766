"""Looking for ways out that the guide does not know, by splitting along each feature besides."""

import functools

import numpy as np

from .._engine.job import Job
from .._engine.ledger import Batch
from .._types import Array
from .job import Goal, Plan, Splitter
from .strata import Ranking

# The guide has lost a walker if it would keep so many times fewer of its kind than a scout does.
# A call has some thousands of independent tries at each rarity, so with less it still meets them.
_LOST = 250.0
# A walker with this much weight ahead of it is back among the usual ones.
_USUAL = 0.1


class Surveyor(Splitter):
    """A splitter that notes, by scout, the weight `found` to arrive by a way that it alone kept.

    A walker's `neglect` is the most by which the guide has ranked it worse than its `scout` has.
    """

    def __init__(self, goal: Goal, plan: Plan) -> None:
        super().__init__(goal, plan)
        self.rows = (*self.rows, "neglect", "scout")

    def prepare(self, job: Job, batch: Batch) -> None:
        """Make room for the notes."""
        super().prepare(job, batch)
        for name in ("found", "finds"):
            batch.arrays[name] = np.zeros((len(batch.arrays["survival"]), len(self.plan.scouts)))

    def rank(self, job: Job, batch: Batch, guide: Array, weights: Array, carried: Array) -> Ranking:
        """Credit the scouts with the arrivals, and put the walkers in order."""
        own, floor = self.rows_in(batch), self.plan.floor
        neglect, scout = (self.by_replica(job, own[row]) for row in ("neglect", "scout"))
        is_found = (self.by_replica(job, own["arrival"]) != np.inf) & (neglect > _LOST)
        places = np.nonzero(is_found)[0], scout[is_found].astype(np.int64)
        np.add.at(batch.arrays["found"], places, carried[is_found])
        np.add.at(batch.arrays["finds"], places, 1)
        guided = self.tail_of(job, batch, Ranking.of(guide, weights), weights)
        scouted = self.scouted(job, batch, weights)
        best = functools.reduce(np.minimum, scouted)
        tail, now = np.minimum(guided, best), (guided + floor) / (best + floor)
        is_worse = now > np.maximum(neglect, _LOST)
        scout[is_worse] = np.argmin([each[is_worse] for each in scouted], axis=0)
        neglect[:] = np.where(tail < _USUAL, np.where(is_worse, now, neglect), 0)
        return Ranking.of(-tail, weights)
