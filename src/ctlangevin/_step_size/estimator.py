"""What a call must say of itself, so that its step can be chosen and measured."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from .._compiler.clock import Clock
from .._compiler.compiler import Watch
from .._engine.job import Job, Trials
from .._engine.ledger import Outcome
from .._errors import DivergenceError, warn
from .._model.equations import Equations
from .._results.base import Simulated
from .._results.estimate import Estimate
from .._types import Array, Json
from .convergence import Reading
from .first_guess import FirstGuess
from .problem import Bias, Biases, Share

Answer = TypeVar("Answer", bound=Simulated)


class GridNeeds(NamedTuple):
    """Steps up to `longest` that meet the `times`, and are all alike if the grid `is_even`."""

    longest: float
    times: Array = np.empty(0)
    is_even: bool = False


class Estimator(ABC, Generic[Answer]):
    """A call's own arguments, checked, and how it makes its result from a run."""

    result_type: ClassVar[type]
    # What a tolerance applies to if there is no target.
    usual_target: ClassVar[str | None] = None
    example_target: ClassVar[str]
    # What to lower if a batch of trials does not fit in memory.
    remedy = "lower threads"

    @property
    def least_trials(self) -> int:
        """How many it takes whatever the tolerance, since they are to be kept."""
        return 1

    def watched(self) -> tuple[Watch | None, tuple[float, ...]]:
        """Return a value that the step must follow, and the levels at which a trial ends."""
        return None, ()

    def is_exact(self, equations: Equations) -> bool:
        """Tell whether the step leaves no bias in any of its statistics."""
        return False

    def grid_needs(self, t_end: float, longest: float, guess: FirstGuess) -> GridNeeds:
        """Return what it needs of a default grid, whose step the system keeps to `longest`."""
        return GridNeeds(longest)

    @abstractmethod
    def lay_out(self, clock: Clock, guess: FirstGuess) -> Json:
        """Put its times on a clock, which every run's refines, and return its options."""

    def prepare(self, trials: Trials, options: Json) -> None:
        """Work out what all the runs share, such as bins, for the trials on the first clock."""

    @abstractmethod
    def job(self, trials: Trials, factor: int) -> Job:
        """Return the job of trials whose clock has `factor` times the steps of the first.

        Before `prepare`, it may have any bins.
        """

    @abstractmethod
    def summary(self, job: Any, outcome: Outcome, metadata: Json) -> Answer:
        """Return the result of a `job`."""

    def share_run(self, result: Answer) -> float:
        """Return the share of the clock's steps that a trial took, on average."""
        return 1.0

    @abstractmethod
    def deciding(self, result: Answer) -> Sequence[str]:
        """Return the names of the statistics that the call is for."""

    @abstractmethod
    def reading(self, result: Answer, name: str) -> Reading:
        """Return a statistic."""

    @abstractmethod
    def by_trial(self, share: Share[Answer], name: str) -> Array | None:
        """Return (trials, columns) of what a statistic is made of, from what its observers kept."""

    def size(self, result: Answer, name: str) -> Any:
        """Return what a bias of a statistic is small against, or NaN if it warns when read."""
        return np.abs(self.reading(result, name).values)

    @abstractmethod
    def with_biases(self, result: Answer, biases: Biases) -> Answer:
        """Return a result whose errors hold the bias of each statistic."""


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


def only_jumps_matter(equations: Equations) -> bool:
    """Tell whether the paths are exact, and all that is measured on them changes by jumps alone."""
    moving = {"t", *equations.drives, *equations.delays} & equations.reads("measure")
    return equations.is_stepped_exactly and not (moving or equations.integrals)


def with_bias(estimate: Estimate, bias: Bias) -> Estimate:
    """Return an estimate whose error holds a bias."""
    return dataclasses.replace(estimate, error=bias.added_to(estimate.error))


def marks_of(biases: dict[str, Bias]) -> dict[str, Any]:
    """Return, for a result to keep, where the bias rules the error of any of these statistics."""
    return {name: np.array(bias.rules) for name, bias in biases.items() if bias.rules.any()}


def jumps_of(p: Array, axis: int = -1) -> Array:
    """Return the larger change of a density from each bin to its neighbours along an axis."""
    steps = np.abs(np.diff(p, axis=axis, prepend=0, append=0))
    return np.asarray(np.maximum(np.delete(steps, 0, axis), np.delete(steps, -1, axis)))


def density_size(p: Array, edges: Array, size: float) -> Array:
    """Return the size of densities, which may be off by a shift that is small against `size`."""
    return np.asarray(p.max(axis=-1, keepdims=True) + jumps_of(p) / np.diff(edges) * size)
