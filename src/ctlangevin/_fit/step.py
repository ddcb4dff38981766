"""Measuring the step, once, on the statistics of the fit itself."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._step_size.accuracy import Accuracy
from .._step_size.convergence import Reading, Run
from .._step_size.driver import measure
from .._step_size.problem import Biases, Problem, Share
from .._types import Array
from .experiment import MOST_SUBSTEPS
from .search import Objective, Spot, information

_COPIES = 32
# In errors of the parameters. What is left is added to them.
_SMALL_BIAS = 0.3
# Outside the span of the slopes a bias only affects the test of fit, which is less sensitive.
_TEST_SHARE = 0.1
_MOST_FACTOR = 64
_NAMES = ("parameters", "test of fit")


class MeasuredStep(NamedTuple):
    """The substeps `tried`, and the `bias` and the `misfit` of the statistics at the last."""

    tried: list[int]
    bias: Array
    misfit: Array
    has_converged: bool


class _Copies(NamedTuple):
    """The misfits of simulated copies of the data, and the bias of their mean."""

    misfits: Array
    bias: Array


def measure_step(objective: Objective, spot: Spot) -> MeasuredStep:
    """Set the experiment's step so that its bias is small beside the errors of the fit."""
    problem = _Simulation(objective, spot)
    copies, runs, unsettled, _ = measure(problem, Accuracy(_COPIES, floor=_SMALL_BIAS))
    tried = [problem.first * run.factor for run in runs]
    objective.experiment.substeps = tried[-1]
    return MeasuredStep(tried, copies.bias, copies.misfits.mean(axis=0), not unsettled)


class _Simulation(Problem[_Copies]):
    """The statistics of a model, along the axes that move the parameters and across them."""

    fewest_trials = _COPIES

    def __init__(self, objective: Objective, spot: Spot) -> None:
        self.objective, self.values = objective, objective.space.values(spot.point)
        self.first = min(objective.experiment.adapt(self.values), MOST_SUBSTEPS)
        slopes = objective.weights @ spot.slopes
        shares, axes = np.linalg.eigh(slopes @ np.linalg.solve(information(slopes), slopes.T))
        self.axes = dict(zip(_NAMES, (axes.T[shares > 0.5], axes.T[shares <= 0.5]), strict=True))
        self.runs: dict[int, _Copies] = {}

    def most_factor(self, trials: int) -> int:
        return min(max(2 * MOST_SUBSTEPS // self.first, 4), _MOST_FACTOR)

    def work(self, shares: Sequence[Run], final: Run | None = None) -> float:
        factors = {run.factor for run in ([*shares, final] if final else shares)}
        # The fit goes on at the final step, with eight times these copies.
        return sum(factors - self.runs.keys()) + (8 * final.factor if final else 0)

    def share(self, run: Run, is_common: bool) -> Share[_Copies]:
        return Share(self.final(run))

    def final(self, run: Run) -> _Copies:
        objective, experiment = self.objective, self.objective.experiment
        if run.factor not in self.runs:
            experiment.substeps = self.first * run.factor
            sample = experiment.stand_ins(_COPIES * experiment.statistics.samples)
            misfits = experiment.misfits(self.values, sample)
            misfits = dataclasses.replace(objective, sample=sample).tamed(misfits)
            self.runs[run.factor] = _Copies(misfits, np.zeros(misfits.shape[1]))
        return self.runs[run.factor]

    def deciding(self, result: _Copies) -> Sequence[str]:
        return _NAMES

    def reading(self, result: _Copies, name: str) -> Reading:
        along = result.misfits @ (self.axes[name] @ self.objective.weights).T
        return Reading(along.mean(axis=0), along.std(axis=0, ddof=1) / len(along) ** 0.5)

    def size(self, result: _Copies, name: str) -> float:
        return 1.0 if name == _NAMES[0] else _TEST_SHARE**-0.5

    def with_biases(self, result: _Copies, biases: Biases) -> _Copies:
        whitened = sum(bias.signed @ self.axes[name] for name, bias in biases(_NAMES).items())
        return result._replace(
            bias=np.linalg.lstsq(self.objective.weights, whitened, rcond=None)[0]
        )
