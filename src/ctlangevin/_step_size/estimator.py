"""What a call must say of itself, so that its step can be chosen and measured."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._compiler.clock import Clock
from .._compiler.compiler import Watch
from .._engine.job import Job, Trials
from .._engine.ledger import Outcome
from .._errors import DivergenceError, warn
from .._results.base import Simulated
from .._results.estimate import Estimate
from .._types import Array, Json
from .convergence import Readings
from .first_guess import FirstGuess

Answer = TypeVar("Answer", bound=Simulated)


class GridNeeds(NamedTuple):
    """Steps up to `longest` that meet the `times`, and are all alike if the grid `is_even`."""

    longest: float
    times: Array = np.empty(0)
    is_even: bool = False


class Estimator(ABC, Generic[Answer]):
    """A call's own arguments, checked, and how it makes its result from a run."""

    # What to lower if a batch of trials does not fit in memory.
    remedy = "lower threads"

    def watched(self) -> tuple[Watch | None, tuple[float, ...]]:
        """Return a value that the step must follow, and the levels at which a trial ends."""
        return None, ()

    def grid_needs(self, t_end: float, longest: float) -> GridNeeds:
        """Return what it needs of a default grid, whose step the system keeps to `longest`."""
        return GridNeeds(longest)

    @abstractmethod
    def lay_out(self, clock: Clock, guess: FirstGuess) -> Json:
        """Put its times on a clock, which every run's refines, and return its options."""

    def prepare(self, trials: Trials, options: Json) -> None:
        """Work out what all the runs share, such as bins, for the trials on the first clock."""

    @abstractmethod
    def job(self, trials: Trials, factor: int) -> Job:
        """Return the job of trials whose clock has `factor` times the steps of the first."""

    @abstractmethod
    def summary(self, job: Any, outcome: Outcome, metadata: Json) -> Answer:
        """Return the result of a `job`."""

    def share_run(self, result: Answer) -> float:
        """Return the share of the clock's steps that a trial took, on average."""
        return 1.0

    @abstractmethod
    def readings(self, result: Answer) -> Readings:
        """Return the statistics by which the bias of the step is measured."""

    @abstractmethod
    def with_biases(self, result: Answer, biases: dict[str, Array]) -> Answer:
        """Return a result whose errors include a bias for each of the readings."""


def result_fields(trials: Trials, outcome: Outcome, metadata: Json) -> dict[str, Any]:
    """Return the fields that all simulation results have, and report dropped trials."""
    count = len(outcome.trials)
    if outcome.diverged == count:
        raise DivergenceError(
            f"all {count} trials diverged, so there is nothing to report; leave out "
            "on_divergence to be told why"
        )
    if outcome.diverged:
        warn(
            f"{outcome.diverged} of {count} trials diverged and were left out. They are the "
            "extreme ones, so the tails are biased; leave out on_divergence to be told why."
        )
    return {
        "seed": trials.seed,
        "dt": trials.clock.dt,
        "trials": count,
        "diverged": outcome.diverged,
        "_metadata": metadata,
    }


def with_bias(estimate: Estimate, bias: Array) -> Estimate:
    """Return an estimate whose error includes the bias of its reading."""
    return dataclasses.replace(estimate, error=np.hypot(estimate.error, bias[0]))
