"""Answering a simulating call: laying out its clock, and putting it to the driver."""

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._compiler.clock import Clock
from .._engine.job import Job, Trials
from .._engine.ledger import Outcome
from .._engine.request import Request
from .._errors import DivergenceError, held_warnings, warn
from .._limits import require_memory
from .._model.equations import Equations
from .._results.base import noting_reads
from .._tracing.functions import Traced
from .._types import Array, Json
from .accuracy import DEFAULT_FLOOR, Accuracy
from .convergence import Reading, Run
from .driver import Measured, measure
from .estimator import Answer, Estimator
from .first_guess import FirstGuess, first_guess
from .given import given_clock, warn_if_coarse, warn_if_redone
from .grid import coarsest_clock
from .order import assumed_order
from .problem import Biases, Problem, Share
from .target import Target, read_target
from .trapping import is_trapping

# Of the longest step that can follow the system. From there, three runs mostly suffice.
_FIRST_SHARE = 0.8
# With "auto", the floor under the bias only serves to end a run that has no noise.
_FLOORS = {None: DEFAULT_FLOOR, "auto": 1e-6}
# Fewer lanes than this take as long, and fewer trials than the last cannot show a scatter.
_FEWEST_LANES, _FEWEST_TRIALS = 16, 4
# The same lanes for a function that Python calls, and what it takes for each of them.
_FEWEST_CALLED_LANES, _CALLED_OPERATIONS = 256, 1000
# Starting a trial and tallying it take about a microsecond.
_TRIAL_WORK = 2000
# With the paths of a sixteenth of the trials, a bias is mostly known to half the error of all.
_SHARE_OF_TRIALS = 1 / 16
_SHARE_SEED = 2**31
_TARGET = "target"


def answer(request: Request, estimator: Estimator[Answer]) -> Answer:
    """Choose the step, and run."""
    target = _checked_target(request, estimator)
    with request.runner.progress:
        clock = given_clock(request, request.given_dt) if request.given_dt else None
        watched = estimator.watched()
        guess = request.remembered("first guess", watched, lambda: first_guess(request, *watched))
        if clock:
            warn_if_coarse(request, clock.dt, guess.limit)
        else:
            clock = _first_clock(request, estimator, guess)
        lags = sum(min(delay.lag, clock.t_end) for delay in request.equations.delays.values())
        what = f"the history of the delays, at dt={clock.dt:g},"
        size = 8 * lags / clock.dt * min(request.count, 128)
        require_memory(size, what, "shorten the lag or raise dt")
        metadata = request.open(clock, **estimator.lay_out(clock, guess))
        first = guess.on(request.trials_on(clock, (), request.seed), clock, 1)
        call = _Call(request, estimator, guess, first, metadata, target)
        if target and not target.are_named:
            call.try_target(target)
        estimator.prepare(first, metadata["options"])
        if request.given_dt and not request.tolerance:
            request.runner.progress.expect(1.0, first)
            return call.concluded(call.final(Run(1, request.count)))
        floor = _FLOORS["auto" if request.dt else None]
        trials = request.given_count if request.tolerance else request.count
        accuracy = Accuracy(trials, request.tolerance, floor, estimator.least_trials)
        return call.reported(measure(call, accuracy, request.runner.decisions.begun))


def _checked_target(request: Request, estimator: Estimator[Any]) -> Target | None:
    known = estimator.result_type, estimator.usual_target, estimator.example_target
    target = read_target(request.target, bool(request.tolerance), request.call, *known)
    if target and isinstance(request.dt, float) and not request.tolerance:
        raise ValueError(
            f"target has nothing to decide, since dt={request.dt:g} fixes the step and there is no "
            "tolerance; leave out one of the two"
        )
    return target


def _first_clock(request: Request, estimator: Estimator[Answer], guess: FirstGuess) -> Clock:
    """Return the clock of the coarsest run. A checkpoint goes on with its own."""
    t_end, decisions = request.t_end, request.runner.decisions
    longest, times, is_even = estimator.grid_needs(t_end, _FIRST_SHARE * guess.limit.dt, guess)
    if decisions.clock is None:
        is_even = is_even or bool(request.equations.delays)
        clock = coarsest_clock(t_end, longest, times, guess.timing, is_even)
        decisions.clock = (*clock.ends, clock.margin)
    steps, ends, margin = decisions.clock
    # Another t_end is another run, which the checkpoint goes on to refuse.
    return Clock.through(steps, ends if ends[-1] == t_end else ends * (t_end / ends[-1]), margin)


class _Call(Problem[Answer]):
    """A call as the driver sees it. Its `first` trials are on the clock of the first guess."""

    has_common_paths = True
    # Python takes two or three milliseconds, and the kernel half a nanosecond for an operation.
    fixed_work = 5e6

    def __init__(
        self,
        request: Request,
        estimator: Estimator[Answer],
        guess: FirstGuess,
        first: Trials,
        metadata: Json,
        target: Target | None,
    ) -> None:
        self.request, self.estimator, self.guess, self.first = request, estimator, guess, first
        self.metadata, self.target, equations = metadata, target, request.equations
        self.is_exact = bool(request.given_dt) or estimator.is_exact(equations)
        self.has_scatter = equations.is_random or first.has_own_starts
        self._is_traced = equations.is_traced
        self._operations = _operations(equations) if self._is_traced else _CALLED_OPERATIONS
        is_cheap = self._is_traced and not equations.units
        self.fewest_trials = _FEWEST_LANES if is_cheap else _FEWEST_TRIALS
        # By factor, the share of the clock that a trial takes. The pilot's serves until one is run.
        self._shares_run: dict[int, float] = {}
        self._pilots_share = min(guess.passage / request.t_end, 1.0)
        _, levels = estimator.watched()
        self._may_trap = bool(levels) and guess.passage == math.inf and not self.is_exact
        self._final: tuple[int, Outcome] | None = None
        self._caveats: list[str] = []
        self._targets: dict[int, tuple[Answer, Reading]] = {}

    def first_share(self, trials: int) -> int:
        if not self.has_scatter:
            return 2
        # With twice their root, one trial of the share weighs less than the error of them all.
        wanted = max(_SHARE_OF_TRIALS * trials, 2 * math.sqrt(trials), self.fewest_trials)
        # Lanes come in vectors, so a few more cost nothing.
        return math.ceil(wanted) if self.request.equations.units else 8 * math.ceil(wanted / 8)

    def work(self, shares: Sequence[Run], final: Run | None = None) -> float:
        equations, first = self.request.equations, self.first
        warm_up = first.warm_up.clock.steps if first.warm_up else 0
        runs = [*shares, final] if final else shares
        fewest, stepping = _FEWEST_LANES if self._is_traced else _FEWEST_CALLED_LANES, 0.0
        for factor, trials in runs:
            near = [(abs(known - factor), share) for known, share in self._shares_run.items()]
            _, share = min(near, default=(0, self._pilots_share))
            steps = factor * (first.clock.steps * share + warm_up)
            stepping += steps * max(trials * (equations.units or 1), fewest) * self._operations
        return stepping + _TRIAL_WORK * sum(r.trials for r in runs) + len(shares) * self.fixed_work

    def expect(self, share: float, final: Run) -> None:
        foreseen = dataclasses.replace(
            self.first, clock=self.first.clock.refined(final.factor), count=final.trials
        )
        self.request.runner.progress.expect(share, foreseen)

    def _trials(self, factor: int) -> Trials:
        return self.guess.on(self.first, self.first.clock.refined(factor), factor)

    def share(self, run: Run, is_common: bool) -> Share[Answer] | None:
        if self._may_trap and is_trapping(self.first.clock.refined(run.factor), self._scout):
            return None
        self._may_trap = False
        # Its seed is not the user's, so that the choice of the step does not favour any result.
        seed = (self.request.seed << 32) + (0 if is_common else run.factor) + _SHARE_SEED
        trials = dataclasses.replace(
            self._trials(run.factor).preview(run.trials),
            seed=seed,
            path_depth=run.factor.bit_length() - 1 if is_common else None,
        )
        job = self.estimator.job(trials, run.factor)
        kind = "common" if is_common else "independent"
        outcome = self._outcome(job, f"{kind} at factor {run.factor}, trials 0 to {run.trials}")
        if not (result := self._summary(job, outcome)):
            return None
        self._shares_run[run.factor] = share_run = self.estimator.share_run(result)
        lanes = run.trials * job.units
        rejected = outcome.redone / (lanes * max(job.clock.steps * share_run, 1))
        return Share(result, outcome.kept, assumed_order(trials.equations, trials.scheme, rejected))

    def _scout(self, clock: Clock) -> float:
        """Return the share of a clock that a few trials take to arrive."""
        job = self.estimator.job(self.guess.on(self.first.preview(self.fewest_trials), clock, 1), 1)
        runner = dataclasses.replace(self.request.runner, executor=None, checkpoint=None)
        result = self._summary(job, runner.run(job, "preview"))
        return self.estimator.share_run(result) if result else 0.0

    def _summary(self, job: Job, outcome: Outcome) -> Answer | None:
        with contextlib.suppress(DivergenceError), np.errstate(all="ignore"):
            return self.estimator.summary(job, outcome, self._measured(job.trials.clock.dt, []))
        return None

    def _outcome(self, job: Job, stage: str, first: int = 0) -> Outcome:
        runner = self.request.runner
        runner.require_memory_for(job, self.estimator.remedy)
        return runner.run(job, stage, first, is_kept=True)

    def final(self, run: Run) -> Answer:
        factor, earlier = self._final or (0, None)
        earlier = earlier if factor == run.factor else None
        first = len(earlier.trials) if earlier else 0
        self._targets.clear()
        trials = dataclasses.replace(self._trials(run.factor), count=run.trials)
        job, stage = self.estimator.job(trials, run.factor), self.request.call
        if not self.request.given_dt or self.request.tolerance:
            stage += f" at factor {run.factor}, trials {first} to {run.trials}"
        outcome = self._outcome(job, stage, first)
        outcome = earlier.followed_by(outcome) if earlier else outcome
        self._final = run.factor, outcome
        # A result's parts share its metadata, which is completed once it is known to be the last.
        self._metadata = dict(self._measured(trials.clock.dt, []))
        with held_warnings() as self._caveats:
            return self.estimator.summary(job, outcome, self._metadata)

    def _measured(self, dt: float, runs: list[Run]) -> Json:
        """Return the metadata of a result with this step, after these runs."""
        if self.request.given_dt:
            return self.metadata
        clock = self.first.clock
        return self.metadata | {
            "options": self.metadata["options"] | {"dt": self.request.dt or dt},
            "steps_tried": [clock.refined(run.factor).dt for run in runs],
            "trials_tried": [run.trials for run in runs],
        }

    def deciding(self, result: Answer) -> Sequence[str]:
        return [_TARGET] if self.target else self.estimator.deciding(result)

    def reading(self, result: Answer, name: str) -> Reading:
        if name == _TARGET and self.target:
            # The result is kept too, so that no other gets its id.
            if id(result) not in self._targets:
                self._targets[id(result)] = result, self.target.reading(result)
            return self._targets[id(result)][1]
        return self.estimator.reading(result, name)

    def by_trial(self, share: Share[Answer], name: str) -> Array | None:
        if name != _TARGET or not self.target:
            return self.estimator.by_trial(share, name)
        # The target's paths stay together as well as those of the statistics that it reads.
        with noting_reads() as reads:
            self.target.reading(share.result)
        columns = []
        for statistic, place in reads:
            if (rows := self.estimator.by_trial(share, statistic)) is None:
                return None
            columns.append(rows[:, place].reshape(len(rows), -1) if rows[0].size > 1 else rows)
        count = min(map(len, columns), default=0)
        # A column to spare keeps them from being taken for those of the target's values.
        return np.hstack([rows[:count] for rows in columns + columns]) if count else None

    def size(self, result: Answer, name: str) -> Any:
        if name == _TARGET:
            return np.abs(self.reading(result, name).values)
        return self.estimator.size(result, name)

    def with_biases(self, result: Answer, biases: Biases) -> Answer:
        return self.estimator.with_biases(result, biases)

    def try_target(self, target: Target) -> None:
        """Refuse a target that cannot work, before any trial has taken a step."""
        trials = dataclasses.replace(self.first.preview(_FEWEST_TRIALS), warm_up=None)
        with held_warnings(), np.errstate(all="ignore"):
            job = self.estimator.job(trials, 1)
            if blank := self._summary(job, job.finish(job.start(range(trials.count)))):
                target.try_on(blank)

    def concluded(self, result: Answer) -> Answer:
        """Give the warnings of the final run, and return its result."""
        assert self._final
        factor, outcome = self._final
        for caveat in self._caveats:
            warn(caveat)
        steps = factor * self.first.clock.steps * self.estimator.share_run(result)
        warn_if_redone(self.request.equations, result.dt, outcome.redone / result.trials, steps)
        return result

    def reported(self, measured: Measured[Answer]) -> Answer:
        """Do the same for what the driver found, and note that in the metadata."""
        result, runs, unsettled, shortfall = measured
        self._metadata |= self._measured(result.dt, runs)
        self._metadata["options"] = self._metadata["options"] | {"trials": result.trials}
        if self.target:
            self._metadata["target"] = self.target.label
        if unsettled:
            steps = ", ".join(f"{dt:.3g}" for dt in sorted({*self._metadata["steps_tried"]})[2::-1])
            warn(
                f"the {unsettled[0]} did not converge within the budget: runs at dt = {steps} "
                "still disagree, so its bias may well exceed its error. Compare runs with a "
                "smaller dt. The path of a chaotic system with little or no noise converges at "
                "no step."
            )
        elif shortfall:
            warn(shortfall)
        return self.concluded(result)


def _operations(equations: Equations) -> int:
    """Return about how many a traced step takes in one lane, with what is recorded of it."""
    graphs = [f.function.graph for f in equations.functions() if isinstance(f.function, Traced)]
    recorded = len(equations.observables) + len(equations.measures)
    return sum(len(graph.nodes) for graph in graphs) + 4 * recorded
