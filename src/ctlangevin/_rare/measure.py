"""The replicas as the driver of the step sees them, and their repair if they are unsound."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._step_size import driver
from .._step_size.accuracy import Accuracy
from .._step_size.convergence import Reading, Run
from .._step_size.problem import Biases, Problem, Share
from .job import REPLICAS_IN_BLOCK, Plan, Splitter
from .pilot import Pilot
from .replicas import PARTS, Replicas

_FEWEST_REPLICAS, _FEWEST_TO_COMPARE = 12, 8
# Resampling a walker takes as long as this many of its steps, in the rows of benchmarks/rare.py.
_STEPS_IN_RESAMPLING = 40
_OPERATIONS_IN_STEP = 12
# The finest step is the coarsest over this.
_MOST_FACTOR = 256
# How often the walkers are made more, or the run longer, before a warning is left to do.
_MOST_REPAIRS = 2


class Measured(NamedTuple):
    """The replicas at the chosen step, the relative bias that is left, and any warning."""

    finest: Replicas
    bias: float = 0.0
    steps_tried: Sequence[float] = ()
    caveat: str = ""


class _UnsoundError(Exception):
    """The latest replicas are erratic, or their rate is not steady."""


def measure(pilot: Pilot, tolerance: float) -> Measured:
    """Run the pilot's plan. If the replicas are erratic or not steady, mend it and begin again."""
    stretch, accuracy, begun = 1, Accuracy(None, tolerance), pilot.stages.runner.decisions.begun
    for repairs in range(_MOST_REPAIRS + 1):
        plan = pilot.plan(PARTS)
        plan = replace(plan, part_steps=stretch * plan.part_steps)
        splitting = _Splitting(pilot, plan, repairs, tolerance)
        try:
            found, _, unsettled, shortfall = driver.measure(splitting, accuracy, begun)
            is_short = bool(unsettled or shortfall)
            break
        except _UnsoundError:
            found, is_short = Measured(splitting.latest), False
        if pilot.doubt or found.finest.log_time == -math.inf or repairs == _MOST_REPAIRS:
            break
        if found.finest.is_erratic:
            pilot.mend()
        else:
            stretch *= 3
    others = [run.plan.dt for run in splitting.runs.values() if run is not found.finest]
    caveat = splitting.caveat(found.finest, is_short)
    return found._replace(steps_tried=[*others, found.finest.plan.dt], caveat=caveat)


class _Splitting(Problem[Measured]):
    """Replicas at several steps, which are all resampled at the same times.

    Walkers part at once, so there are no common paths. Instead, any run can become the final one.
    """

    fewest_trials = _FEWEST_REPLICAS

    def __init__(self, pilot: Pilot, coarsest: Plan, attempt: int, tolerance: float) -> None:
        self.pilot, self.coarsest = pilot, coarsest
        self.attempt, self.tolerance = attempt, tolerance
        self.is_exact, self.runs = pilot.is_given, dict[int, Replicas]()
        self._share = 1.0
        # Times are read in units of the first that was found, since their squares may overflow.
        self._log_unit = math.nan

    def first_share(self, trials: int) -> int:
        return _FEWEST_REPLICAS if self.is_exact else _FEWEST_TO_COMPARE

    def most_factor(self, trials: int) -> int:
        return _MOST_FACTOR

    def work(self, shares: Sequence[Run], final: Run | None = None) -> float:
        wanted = dict(sorted([*shares, final] if final else shares))
        added = {factor: n - len(self.runs.get(factor, ())) for factor, n in wanted.items()}
        each = _OPERATIONS_IN_STEP * self.coarsest.walkers * self.coarsest.clock.steps
        resampling = _STEPS_IN_RESAMPLING / self.coarsest.every
        return each * sum((factor + resampling) * max(n, 0) for factor, n in added.items())

    def expect(self, share: float, final: Run) -> None:
        self._share = share

    def share(self, run: Run, is_common: bool) -> Share[Measured]:
        return Share(self.final(run))

    def final(self, run: Run) -> Measured:
        stages, plan = self.pilot.stages, self.coarsest.refined(run.factor)
        found = self.runs.get(run.factor) or Replicas(plan, np.empty((0, 3, PARTS)))
        if len(found) < run.trials:
            # The driver cannot tell how much is left before it has seen a first scatter.
            usual = stages.usual_share(run.trials * PARTS * run.factor)
            tallies = stages.run(
                f"run {self.attempt + 1} at factor {run.factor}, from replica {len(found)}",
                Splitter(stages.goal, plan),
                REPLICAS_IN_BLOCK * math.ceil((run.trials - len(found)) / REPLICAS_IN_BLOCK),
                lambda kept: np.stack([kept["arrived"], kept["waited"], kept["left"]], axis=1),
                self._share if self._share == 1 else min(self._share, usual),
            )
            found = Replicas(plan, np.concatenate([found.tallies, tallies]))
        self.runs[run.factor] = self.latest = found
        # A start on the level takes no time, at any step.
        if not found.is_sound(self.tolerance) or self.pilot.doubt or found.log_time == -math.inf:
            raise _UnsoundError
        if math.isnan(self._log_unit):
            self._log_unit = found.log_time
        return Measured(found)

    def deciding(self, result: Measured) -> Sequence[str]:
        return ["mean time"]

    def reading(self, result: Measured, name: str) -> Reading:
        time = np.exp(result.finest.log_time - self._log_unit)
        return Reading(time, time * math.hypot(result.finest.error, result.bias))

    def size(self, result: Measured, name: str) -> float:
        return float(self.reading(result, name).values)

    def with_biases(self, result: Measured, biases: Biases) -> Measured:
        ((name, bias),) = biases(self.deciding(result)).items()
        return result._replace(bias=float(bias.size) / self.size(result, name))

    def caveat(self, finest: Replicas, is_short: bool) -> str:
        """Return why a result is not to be trusted, if it is not, or `is_short` of its aim."""
        duration, tolerance = finest.plan.clock.t_end, self.tolerance
        if self.pilot.doubt or (abs(finest.drift) >= tolerance and not finest.is_erratic):
            trend = "falling" if finest.drift > 0 else "rising"
            change = f"it was still {trend} at t = {duration:.3g}"
            return (
                f"the flux to the level has not become steady: {self.pilot.doubt or change}. The "
                "mean time may be far off, or infinite. Find the time out of each well apart, with "
                "x0 in it and an interval as the level"
            )
        if finest.is_erratic:
            cure = "give a guide that grows with the chance of arriving soon"
            if self.pilot.stages.goal.guide:
                cure = "leave out the guide, or give one that also follows velocities and noises"
            return (
                "a few walkers decide the result, so it may be off by far more than its error; "
                f"{cure}"
            )
        if is_short:
            return (
                f"the mean time had not converged at dt={finest.plan.dt:.3g}, so its error is "
                "above the tolerance and may not hold all of the bias; compare with a smaller dt"
            )
        return ""
