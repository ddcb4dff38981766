"""First-passage times."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._compiler.clock import Clock
from ..._compiler.compiler import Watch
from ..._diagnostics.caveats import passage_caveat
from ..._engine.job import Trials
from ..._engine.ledger import Outcome
from ..._engine.request import Request
from ..._errors import warn
from ..._limits import require_memory
from ..._model.equations import Equations
from ..._model.systems import System, equations_of
from ..._results.passage import BIAS_SHARES, Passage
from ..._step_size.answer import answer
from ..._step_size.convergence import Reading
from ..._step_size.estimator import Estimator, marks_of, only_jumps_matter, result_fields
from ..._step_size.first_guess import FirstGuess
from ..._step_size.problem import Biases, Share
from ..._types import (
    Array,
    Json,
    OnDivergence,
    Path,
    Progress,
    Real,
    Scheme,
    Seed,
    Start,
    Step,
    Target,
)
from ..measures import (
    Observable,
)
from .job import PassageJob
from .moving import MovingLevel
from .state import FEW_VALUES, keeps_state, state_on_arrival
from .target import read_target

# In shares of the trials: about what the scatter of a quantile spans in a small run.
_AROUND = 0.03
_STATISTICS = ("mean", "quantiles", "probability")


def first_passage(
    system: System,
    level: MovingLevel,
    *,
    t_max: Real,
    variable: Observable | None = None,
    trials: Real | None = None,
    dt: Step = None,
    target: Target = None,
    tolerance: Real | None = None,
    scheme: Scheme = None,
    x0: Start = 0.0,
    warm_up: Real = 0.0,
    seed: Seed = None,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: Path | None = None,
    progress: Progress = "auto",
    on_divergence: OnDivergence = "raise",
) -> Passage:
    """Simulate the time that each trial takes to reach a level, or to leave an interval.

    Every step is checked, and the time is interpolated within it. With white noise, a crossing
    between steps and its time are drawn from the Brownian bridge.

    Parameters
    ----------
    system : Langevin or System
    level : float or callable, or a pair of them
        A level, reached from the side on which the trial starts, or an interval to leave. A
        function of ``t`` is a level that moves.
    t_max : float
        Trials that have not arrived by then are censored. The cost follows the passage times, so
        it can be generous.
    variable : str, callable or Integral, optional
        What to watch: a variable, a colored noise, or a function or an `Integral` as in the
        `record` of `simulate`. The default is the first variable.
    trials, dt, target, tolerance, scheme, x0, warm_up, seed
        As in `simulate`.
    threads, executor, checkpoint, progress, on_divergence
        As in `simulate`.

    Returns
    -------
    Passage

    Examples
    --------
    >>> system = ct.Langevin(lambda x: x - x**3, psi=0.5)
    >>> escape = ct.first_passage(system, 0, x0=-1, t_max=1000, trials=40_000, seed=1)
    >>> escape.arrived, abs(escape.mean.value - 18.43) < 0.5
    (40000, True)
    """
    options = locals()
    equations, goal = read_target(equations_of(system), variable, level, "first_passage", t_max)
    request = Request("first_passage", equations, t_max, options, "t_max")
    _require_memory(request.count)
    return answer(request, _Times(*goal.watch(request)))


def _require_memory(trials: int) -> None:
    require_memory((40 + 24 * FEW_VALUES) * trials, "the passage times", "lower trials")


@dataclass
class _Times(Estimator[Passage]):
    watch: Watch
    levels: tuple[float, ...]
    result_type, usual_target = Passage, "mean"
    example_target = "lambda passage: passage.quantile(0.5)"

    def watched(self) -> tuple[Watch, tuple[float, ...]]:
        return self.watch, self.levels

    def is_exact(self, equations: Equations) -> bool:
        return only_jumps_matter(equations)

    def lay_out(self, clock: Clock, guess: FirstGuess) -> Json:
        return {"level": self.levels, "variable": self.watch.name}

    def job(self, trials: Trials, factor: int) -> PassageJob:
        _require_memory(trials.count)
        return PassageJob(trials, self.watch, self.levels, keeps_state(trials))

    def summary(self, job: PassageJob, outcome: Outcome, metadata: Json) -> Passage:
        trials = job.trials
        outside = np.count_nonzero(outcome.kept["times"] == 0)
        if outside and self.levels[1:] and (trials.warm_up or trials.drawn):
            warn(
                f"{outside} of {trials.count} trials were not inside the interval at t = 0, so "
                "their time is 0; widen it, or leave them out of times"
            )
        key = self.watch, self.levels, list(trials.starts)
        caveat = trials.memo("passage", key, lambda: passage_caveat(trials, *key[:2]))
        return Passage(
            times=outcome.kept["times"],
            _side=outcome.kept["sides"].astype(np.int8) if "sides" in outcome.kept else None,
            _state=state_on_arrival(trials, self.watch.name, outcome.kept, self.levels),
            t_max=trials.clock.t_end,
            _mean_caveat=caveat,
            **result_fields(trials, outcome, metadata),
        )

    def share_run(self, result: Passage) -> float:
        return float(np.minimum(result.times / result.t_max, 1).mean())

    def deciding(self, result: Passage) -> tuple[str, ...]:
        return _STATISTICS

    def reading(self, result: Passage, name: str) -> Reading:
        if name == "quantiles":
            return Reading(*result._quantiles(BIAS_SHARES))
        estimate = result.mean if name == "mean" else result.probability("high")
        return Reading(estimate.value, estimate.error)

    def by_trial(self, share: Share[Passage], name: str) -> Array | None:
        result = share.result
        if result.diverged:
            return None
        times = np.minimum(result.times, result.t_max)[:, None]
        if name == "quantiles":
            # A quantile moves as the mean time of the trials around it does.
            around = np.clip([BIAS_SHARES - _AROUND, BIAS_SHARES + _AROUND], 0, 1)
            return np.clip(times, *np.quantile(times, around))
        return times if name == "mean" else (result.side[:, None] > 0).astype(np.float64)

    def size(self, result: Passage, name: str) -> Any:
        is_moot = result._mean_caveat if name == "mean" else not np.ptp(result.side)
        return math.nan if is_moot and name != "quantiles" else super().size(result, name)

    def with_biases(self, result: Passage, biases: Biases) -> Passage:
        found = biases(_STATISTICS)
        return replace(
            result,
            _mean_bias=float(found["mean"].size),
            _quantile_bias=found["quantiles"].size,
            _side_bias=float(found["probability"].size),
            _biased=marks_of(found),
        )
