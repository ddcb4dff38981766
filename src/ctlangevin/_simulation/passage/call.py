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
from ..._model.systems import System, equations_of
from ..._results.passage import Passage
from ..._step_size.convergence import Reading, Readings, reading_of
from ..._step_size.estimator import Estimator, result_fields
from ..._step_size.first_guess import FirstGuess
from ..._step_size.refinement import answer
from ..._types import Array, Json, OnDivergence, Path, Progress, Real, Scheme, Seed, Start, Step
from ..measures import (
    Observable,
)
from .job import PassageJob
from .moving import MovingLevel
from .state import FEW_VALUES, keeps_state, state_on_arrival
from .target import read_target

# The bias of the quantiles is measured at evenly spaced shares, but not at the very ends.
_SHARES = np.clip(np.linspace(0, 1, 11), 0.03, 0.97)


def first_passage(
    system: System,
    level: MovingLevel,
    *,
    t_max: Real,
    variable: Observable | None = None,
    trials: Real = 1000,
    dt: Step = None,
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
    trials, dt, scheme, x0, warm_up, seed, threads, executor, checkpoint, progress, on_divergence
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
    equations, target = read_target(equations_of(system), variable, level, "first_passage", t_max)
    request = Request("first_passage", equations, t_max, locals(), "t_max")
    require_memory((40 + 24 * FEW_VALUES) * request.count, "the passage times", "lower trials")
    return answer(request, _Times(*target.watch(request)))


@dataclass
class _Times(Estimator[Passage]):
    watch: Watch
    levels: tuple[float, ...]

    def watched(self) -> tuple[Watch, tuple[float, ...]]:
        return self.watch, self.levels

    def lay_out(self, clock: Clock, guess: FirstGuess) -> Json:
        return {"level": self.levels, "variable": self.watch.name}

    def job(self, trials: Trials, factor: int) -> PassageJob:
        return PassageJob(trials, self.watch, self.levels, keeps_state(trials))

    def summary(self, job: PassageJob, outcome: Outcome, metadata: Json) -> Passage:
        trials = job.trials
        outside = np.count_nonzero(outcome.kept["times"] == 0)
        if outside and self.levels[1:] and (trials.warm_up or trials.drawn):
            warn(
                f"{outside} of {trials.count} trials were not inside the interval at t = 0, so "
                "their time is 0; widen it, or leave them out of times"
            )
        return Passage(
            times=outcome.kept["times"],
            _side=outcome.kept["sides"].astype(np.int8) if "sides" in outcome.kept else None,
            _state=state_on_arrival(trials, self.watch.name, outcome.kept, self.levels),
            t_max=trials.clock.t_end,
            _mean_caveat=passage_caveat(trials, self.watch, self.levels),
            **result_fields(trials, outcome, metadata),
        )

    def share_run(self, result: Passage) -> float:
        return float(np.minimum(result.times / result.t_max, 1).mean())

    def readings(self, result: Passage) -> Readings:
        arrivals = result._arrivals()
        quantiles = [result._quantile(share, arrivals) for share in _SHARES]
        values, errors = np.array([(q.value, q.error) for q in quantiles]).T
        return {
            "mean": reading_of(result.mean, math.nan if result._mean_caveat else None),
            "quantiles": Reading(values, errors, values),
            "probability": reading_of(result.probability("high")),
        }

    def with_biases(self, result: Passage, biases: dict[str, Array]) -> Passage:
        return replace(
            result,
            _mean_bias=float(biases["mean"][0]),
            _quantile_bias=np.abs(biases["quantiles"]),
            _side_bias=float(biases["probability"][0]),
        )
