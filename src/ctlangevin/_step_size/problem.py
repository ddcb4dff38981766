"""What the driver needs of a calculation whose step it is to measure."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._types import Array
from .convergence import Reading, Run

Result = TypeVar("Result")
# The first factor is worth any work, and the last that of the budget, which is some ten seconds.
_MOST_FACTORS, _BUDGET = (80, 4096), 2e10


class Share(NamedTuple, Generic[Result]):
    """The result of a run that measures the step, and on common paths what it kept by trial.

    `order` is the power of the step that a bias is taken to fall with, until the runs show another.
    """

    result: Result
    kept: Mapping[str, Array] = MappingProxyType({})
    order: float = 1.0


class Bias(NamedTuple):
    """A statistic's bias: as it was measured, the `size` to allow for, and where it `rules`.

    It rules the error of a value if it is beyond doubt, and far above the sampling error.
    """

    signed: Array
    size: Array
    rules: Any

    def added_to(self, error: Any) -> Any:
        """Return a sampling error with the bias in it."""
        return np.hypot(error, self.size)


# Measures the statistics that it is given the names of.
Biases: TypeAlias = Callable[[Sequence[str]], dict[str, Bias]]


class Problem(ABC, Generic[Result]):
    """A calculation that can be made with any number of trials, at any fraction of a first step.

    Attributes
    ----------
    fewest_trials
        How many it takes to tell a bias from chance.
    is_exact
        Whether the step is not to be measured, since it has no bias or is the user's.
    has_scatter
        Whether its trials differ from each other.
    has_common_paths
        Whether runs at factors that are powers of two can share their noise.
    fixed_work
        What any run takes, however short.
    """

    fewest_trials: int
    is_exact = False
    has_scatter = True
    has_common_paths = False
    fixed_work = 0.0

    def first_share(self, trials: int) -> int:
        """Return how many trials to measure the step of this many on."""
        return self.fewest_trials

    def most_factor(self, trials: int) -> int:
        """Return the largest factor that is worth its work."""
        return int(np.clip(_BUDGET / self.work([], Run(1, trials)), *_MOST_FACTORS))

    @abstractmethod
    def work(self, shares: Sequence[Run], final: Run | None = None) -> float:
        """Return about how many operations these runs take."""

    @abstractmethod
    def share(self, run: Run, is_common: bool) -> Share[Result] | None:
        """Make a run that serves to measure the step. Return nothing if the step wrecks it."""

    @abstractmethod
    def final(self, run: Run) -> Result:
        """Make the run for the user. If that was made with fewer trials, add the others."""

    @abstractmethod
    def deciding(self, result: Result) -> Sequence[str]:
        """Return the names of the statistics that decide the step."""

    @abstractmethod
    def reading(self, result: Result, name: str) -> Reading:
        """Return a statistic."""

    def by_trial(self, share: Share[Result], name: str) -> Array | None:
        """Return (trials, columns) of what a statistic is made of, in a run on common paths.

        They show how well the paths stay together. A column need not belong to a value.
        """
        return None

    @abstractmethod
    def size(self, result: Result, name: str) -> Any:
        """Return what a bias of a statistic is small against, or NaN if it is not to be judged."""

    @abstractmethod
    def with_biases(self, result: Result, biases: Biases) -> Result:
        """Return the result with the biases in its errors."""

    def expect(self, share: float, final: Run) -> None:
        """Hear that the next run is this share of the work that is left, and what is to end it."""
