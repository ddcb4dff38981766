"""The many short runs of one call, each with its own seed, and remembered in its checkpoint."""

import dataclasses
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._engine.job import Trials
from .._engine.progress import ProgressBar
from .._engine.runner import Runner
from .._step_size.first_guess import FirstGuess
from .._types import Array
from .job import TRIALS_IN_REPLICA, Goal, Splitter, SplittingJob

Summary = TypeVar("Summary")
Kept = dict[str, Array]


@dataclass
class Stages:
    """Runs replicas. `steps` counts the steps of all their walkers so far.

    The whole call is a function of its seed. So one that resumes goes through all its stages
    again, and finds the summary of each finished one among the checkpoint's decisions.
    """

    trials: Trials
    runner: Runner
    goal: Goal
    guess: FirstGuess
    bar: ProgressBar
    steps: float = 0.0
    _span: tuple[float, float] = (0.0, 0.0)

    def rng(self, name: str) -> np.random.Generator:
        """Return the random numbers that belong to a name."""
        return np.random.default_rng([zlib.crc32(name.encode()), self.trials.seed])

    def run(
        self,
        name: str,
        splitter: Splitter,
        replicas: int,
        summary: Callable[[Kept], Summary],
        share: float = 0.03,
    ) -> Summary:
        """Return the `summary` of a stage, which must be plain data and arrays.

        The stage is guessed to be this `share` of the work that is left.
        """
        plan, runner, begun = splitter.plan, self.runner, self._span[1]
        self.steps += replicas * plan.walkers * plan.clock.steps
        self._span = begun, begun + share * (1 - begun)
        done: dict[str, Any] = runner.decisions.setdefault("stages", {})
        if name not in done:
            trials = dataclasses.replace(
                self.guess.on(self.trials, plan.clock),
                count=replicas * TRIALS_IN_REPLICA,
                seed=int(self.rng(name).integers(2**63)),
            )
            job = SplittingJob(trials, splitter)
            runner.require_memory_for(job, "lower threads")
            done[name] = summary(runner.run(job, f"rare_passage, {name}", self).kept)
        return done[name]

    @property
    def is_due(self) -> bool:
        """Whether the bar is to be shown by now."""
        return self.bar.is_due

    def show(self, fraction: float) -> None:
        """Move the call's one bar to this fraction of the present stage."""
        begun, end = self._span
        self.bar.show(begun + fraction * (end - begun))
