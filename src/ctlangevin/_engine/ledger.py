"""Which trials are done, and what they gave.

Blocks of trials are the leaves of one binary tree. Every batch is a subtree, and outcomes merge
only with their siblings. So rounding does not depend on threads, executors or interruptions.
The fields of these classes are part of the checkpoint format.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._tails.sample import ends_of
from .._types import Array
from .kernel import BLOCK_SIZE
from .tally import merge_tallies


@dataclass
class Batch:
    """Trials that are under way, all at the same `step`.

    `state` is (rows, lanes): the variables, the colored noises, the step at which each trial
    diverged or -1, that at which each threshold lets its variable go, the measures, and the
    observers' rows. `history` is (rows, lanes) too, for the lags and the guard. `arrays` holds the
    rest. `redone` counts the steps that the guard has taken again, over all lanes. `timers` has two
    rows for each timer of events: its key, and the bits of its wait. A wait has no memory, so like
    the generators they belong to a lane, whatever state is put there.
    """

    trials: range
    step: int
    state: Array
    generators: NDArray[np.uint64]
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    history: Array = field(default_factory=lambda: np.zeros((0, 1)))
    redone: int = 0
    timers: NDArray[np.uint64] = field(default_factory=lambda: np.zeros((0, 1), np.uint64))

    def keep(self, lanes: NDArray[np.bool_]) -> None:
        """Close up the state to these lanes."""
        self.state = self.state.compress(lanes, axis=1)
        self.generators = self.generators.compress(lanes, axis=1)
        if self.history.size:
            self.history = self.history.compress(lanes, axis=1)
        if self.timers.size:
            self.timers = self.timers.compress(lanes, axis=1)


@dataclass
class Outcome:
    """What finished trials gave: `tallies` to merge, `sums` to add, and arrays `kept` by trial.

    `extremes` has rows of the least and the greatest values over the trials, as from `ends_of`.
    """

    trials: range
    diverged: int = 0
    tallies: dict[str, Array] = field(default_factory=dict)
    sums: dict[str, Array] = field(default_factory=dict)
    kept: dict[str, Array] = field(default_factory=dict)
    redone: int = 0
    extremes: dict[str, Array] = field(default_factory=dict)

    def followed_by(self, other: "Outcome") -> "Outcome":
        """Return the outcome of these trials and the next ones together."""
        # Trials from an older checkpoint lack the tallies and arrays that were added since.
        pairs = {k: [v, other.tallies[k]] for k, v in self.tallies.items() if k in other.tallies}
        kept = {k: [v, other.kept[k]] for k, v in self.kept.items() if k in other.kept}
        ends = {k: [v, other.extremes[k]] for k, v in self.extremes.items() if k in other.extremes}
        return Outcome(
            range(self.trials.start, other.trials.stop),
            self.diverged + other.diverged,
            {k: merge_tallies(np.stack(pair)) for k, pair in pairs.items()},
            {k: v + other.sums[k] for k, v in self.sums.items() if k in other.sums},
            {k: np.concatenate(pair) for k, pair in kept.items()},
            self.redone + other.redone,
            {k: ends_of(np.hstack(pair)) for k, pair in ends.items()},
        )


def subtree_size(trials: float) -> int:
    """Return the size of the largest subtree with at most this many trials, or of one block."""
    return BLOCK_SIZE << max(int(trials // BLOCK_SIZE).bit_length() - 1, 0)


@dataclass
class Ledger:
    """The progress of some `trials`, which have a tree of their own or are a subtree."""

    trials: range
    finished: list[Outcome] = field(default_factory=list)
    active: list[Batch] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        """Whether all is merged into one outcome."""
        return len(self.finished) == 1 and self.finished[0].trials == self.trials

    def gaps(self, reserved: Iterable[range] = ()) -> list[range]:
        """Return the trials that are not finished, under way or `reserved`."""
        taken = [o.trials for o in self.finished] + [b.trials for b in self.active] + list(reserved)
        gaps, start = [], self.trials.start
        for part in sorted(taken, key=lambda part: part.start):
            gaps.append(range(start, part.start))
            start = max(start, part.stop)
        return [gap for gap in [*gaps, range(start, self.trials.stop)] if gap]

    def subtree_in(self, gap: range, most: float) -> range:
        """Return the largest subtree at the start of a gap with at most `most` trials."""
        size = subtree_size(most if gap.stop == self.trials.stop else min(most, len(gap)))
        while (gap.start - self.trials.start) % size:
            size //= 2
        return gap[:size]

    def add(self, outcome: Outcome) -> None:
        """Enter an outcome, and merge all that then can be."""
        merged: list[Outcome] = []
        for right in sorted([*self.finished, outcome], key=lambda done: done.trials.start):
            while merged and self._are_siblings(merged[-1].trials, right.trials):
                right = merged.pop().followed_by(right)
            merged.append(right)
        self.finished = merged

    def _are_siblings(self, left: range, right: range) -> bool:
        is_cut_short = right.stop == self.trials.stop and len(right) < len(left)
        adjoins = (
            left.stop == right.start and (left.start - self.trials.start) % (2 * len(left)) == 0
        )
        return adjoins and (len(right) == len(left) or is_cut_short)

    def absorb(self, share: "Ledger") -> None:
        """Take over the progress that a worker made on its share."""
        others = [batch for batch in self.active if batch.trials.start not in share.trials]
        self.active = others + share.active
        for outcome in share.finished:
            self.add(outcome)
