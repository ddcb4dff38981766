"""The many short runs of one call, each with its own seed, and remembered in its checkpoint."""

import dataclasses
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._engine.job import Trials
from .._engine.runner import Runner
from .._step_size.first_guess import FirstGuess
from .._types import Array
from .job import TRIALS_IN_REPLICA, Goal, Plan, Splitter, SplittingJob
from .settling import REPLICAS, WALKERS, Settler

Summary = TypeVar("Summary")
Kept = dict[str, Array]
_FEWEST_PLAIN_STEPS = 8
# The parts of replicas that a call runs, times its squared tolerance: five for each replica, which
# scatter by 0.3, and as many again at finer steps.
_USUAL_PARTS = 10 * 0.3**2
_MOST_SHARE = 0.04


@dataclass
class Stages:
    """Runs replicas, at steps up to the `longest`. `steps` counts those of all the walkers.

    The whole call is a function of its seed. So one that resumes goes through all its stages
    again, and finds the summary of each finished one among the checkpoint's decisions.
    """

    trials: Trials
    runner: Runner
    goal: Goal
    guess: FirstGuess
    longest: float
    tolerance: float
    steps: float = 0.0
    _late: list[Array] = dataclasses.field(default_factory=list)
    _lead_ins: int = 0

    @property
    def start(self) -> dict[str, float]:
        """The usual start of each name that has one, and the drives that are constant."""
        drives = self.trials.equations.constant_drives
        return drives | {name: float(np.median(v)) for name, v in self.trials.starts.items()}

    def rng(self, name: str) -> np.random.Generator:
        """Return the random numbers that belong to a name."""
        return np.random.default_rng([zlib.crc32(name.encode()), self.trials.seed])

    def run(
        self,
        name: str,
        splitter: Splitter,
        replicas: int,
        summary: Callable[[Kept], Summary],
        share: float | None = None,
    ) -> Summary:
        """Return the `summary` of a stage, which must be plain data and arrays.

        The stage is this `share` of the work that is left. By default that is guessed, from the
        replicas that the `tolerance` usually takes.
        """
        plan, runner, starts = splitter.plan, self.runner, self._starts(splitter.plan, replicas)
        # An older checkpoint has no stage of these kinds, and must not be taken for one.
        name += "+" * bool(plan.forcing or plan.scouts or plan.lead_in)
        self.steps += replicas * plan.walkers * plan.clock.steps
        if share is None:
            share = min(self.usual_share(replicas * plan.parts), _MOST_SHARE)
        runner.progress.expect(share)
        done = runner.decisions.stages
        if name not in done:
            trials = dataclasses.replace(
                self.guess.on(self.trials, plan.clock),
                count=replicas * TRIALS_IN_REPLICA,
                seed=int(self.rng(name).integers(2**63)),
            )
            job = SplittingJob(trials, splitter, starts)
            runner.require_memory_for(job, "lower threads")
            done[name] = summary(runner.run(job, f"rare_passage, {name}").kept)
        return done[name]

    def usual_share(self, parts: float) -> float:
        """Return the share that so many parts of replicas have in a usual call's work."""
        return parts * self.tolerance**2 / _USUAL_PARTS

    def _starts(self, plan: Plan, replicas: int) -> Array | None:
        """Return, for each replica, a state after the plan's lead-in that none has had before."""
        if not plan.lead_in:
            return None
        while sum(states.shape[1] for states in self._late) < replicas:
            self._lead_ins += 1
            settler = Settler(self.goal, self.plain_plan(plan.lead_in), judges=False)
            name = f"lead-in {self._lead_ins}"
            self._late.append(self.run(name, settler, REPLICAS, lambda kept: kept["state"]))
        taken, left = np.split(np.hstack(self._late), [replicas], axis=1)
        self._late = [left]
        return taken

    def plain_plan(self, duration: float) -> Plan:
        """Return the plan of a `Settler` that runs for about this long."""
        dt, unit = self.longest, _FEWEST_PLAIN_STEPS
        if period := self.goal.period:
            unit = math.ceil(period / dt * (1 - 1e-9))
            dt = period / unit
        return Plan(dt, unit, unit * math.ceil(duration / dt / unit), 1, WALKERS, 1.0)
