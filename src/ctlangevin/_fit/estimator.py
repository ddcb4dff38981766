"""The stages of a fit, from a rough search to the errors."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array
from .experiment import FAILURES, Experiment
from .parameters import Space
from .polish import SLIGHTLY, LastSamples, Minimum, polish
from .search import SEARCH_COPIES, Objective, Spot, information, resolution_of
from .step import MeasuredStep, measure_step
from .valleys import (
    ROUGH_SAMPLES,
    distinct,
    exchanged_valleys,
    find_valleys,
    is_about_as_deep,
    lowest_on_the_floor,
    separation,
)
from .weighting import MOST_SEARCHED, Weighting, covariance_at, weigh, weights_follow

_MOST_ROUNDS = 4
# In errors: a move after which the weights are measured again.
_SAME_WEIGHTS = 12.0
# A difference in the square of the distance that the data can hardly make by chance.
_SIGNIFICANTLY = 6.0


class Solution(NamedTuple):
    """The `best` minimum, any `rival` that is about as good, and how they were measured."""

    best: Minimum
    rival: Minimum | None
    space: Space
    step: MeasuredStep | None

    @property
    def covariance(self) -> Array:
        """That of the coordinates, with the noise of simulation and the bias of the step."""
        weights = self.best.weights
        moves, slopes = self.best.scatter.moves, weights @ self.best.slopes
        covariance = moves.T @ moves * (len(moves) + 1) / (len(moves) * (len(moves) - 1))
        if self.step:
            bias = np.linalg.solve(information(slopes), slopes.T @ weights @ self.step.bias)
            covariance += np.outer(bias, bias)
        # What does not scatter in simulation, or has no effect, is still not known exactly.
        expected = np.diag(np.linalg.inv(information(slopes)))
        return covariance + np.diag(np.maximum(expected / 4 - np.diag(covariance), 0))

    @property
    def covariance_of_values(self) -> Array:
        """That of the parameters themselves, with the chance that the rival is the right one."""
        space, best, rival = self.space, self.best, self.rival
        stretch = space.stretch(best.point)
        covariance = self.covariance * np.outer(stretch, stretch)
        if rival:
            gap = space.values(rival.point) - space.values(best.point)
            covariance += np.outer(gap, gap) / (1 + np.exp((rival.cost - best.cost) / 2))
        return covariance


def solve(
    experiment: Experiment,
    start: Array,
    bounds: Array,
    measures_step: bool,
    on_stage: Callable[[float], None],
) -> Solution:
    """Fit the model. `on_stage` is told the share of the work that the next stage will reach."""
    on_stage(0.3)
    rough, spots, favourite = find_valleys(experiment, start, bounds)
    while True:
        try:
            return _solve_from(rough, spots, favourite, measures_step, on_stage)
        except FAILURES:
            # Long runs may diverge where the short ones of the search did not.
            if not (spots := spots[1:]):
                raise


def _solve_from(
    rough: Objective,
    spots: list[Spot],
    favourite: Array,
    measures_step: bool,
    on_stage: Callable[[float], None],
) -> Solution:
    on_stage(0.5)
    experiment, space = rough.experiment, rough.space
    objective, weighting, spot = _refine(experiment, space, spots[0])
    others = [objective.descend(other.point, other.slopes) or spot for other in spots[1:3]]
    kept = distinct(objective, [lowest_on_the_floor(objective, spot, SLIGHTLY), *others])
    kept += exchanged_valleys(rough, objective, kept[0])
    kept = [other for other in kept if is_about_as_deep(objective, other, kept)]
    # Ties go to the initial guess.
    kept.sort(key=lambda other: np.linalg.norm(other.point - favourite))
    former, (spot, *others) = spot, kept
    if separation(objective, spot, former.point) > _SAME_WEIGHTS:
        objective, weighting, spot = _refine(experiment, space, spot)
    on_stage(0.6)
    step = None
    if measures_step:
        weights = weighting.search * weighting.coarsening
        step = measure_step(dataclasses.replace(objective, weights=weights), spot)
        spot = spot._replace(misfit=step.misfit)
        spot = objective.anchored(spot).improve(spot, 0.0, SLIGHTLY)[0] or spot
    on_stage(1.0)
    samples = LastSamples.of(experiment)
    best, rival = polish(experiment, space, samples, weighting, spot), None
    for other in others[:1]:
        try:
            rival = polish(experiment, space, samples, weighting, other, best)
        except FAILURES:
            break
        if rival.is_near(best) or (not rival.has_converged and best.has_converged):
            if rival.has_converged and rival.cost < best.cost - SLIGHTLY:
                best = rival
            rival = None
            break
        if rival.cost < best.cost - SLIGHTLY:
            best, rival = rival, best
        if rival.cost > best.cost + _SIGNIFICANTLY:
            rival = None
    return Solution(best, rival, space, step)


def _refine(experiment: Experiment, space: Space, spot: Spot) -> tuple[Objective, Weighting, Spot]:
    """Descend under the model's own weights, which are measured again if that leads far."""
    size = max(SEARCH_COPIES * min(experiment.statistics.samples, MOST_SEARCHED), ROUGH_SAMPLES)
    found = None
    for _ in range(_MOST_ROUNDS):
        values = space.values(spot.point)
        try:
            experiment.follow(values)
            experiment.measure_memory(values)
            sample = experiment.stand_ins(size)
            here = spot._replace(misfit=experiment.misfits(values, sample).mean(axis=0))
            covariance = covariance_at(experiment, values, experiment.fresh_seed(), is_rough=True)
            weighting = weigh(experiment.statistics, values, covariance, here, is_rough=True)
        except FAILURES:
            if found is None:
                raise
            experiment.follow(space.values(found[2].point))
            return found
        objective = Objective(experiment, space, sample, weighting.search)
        found = objective, weighting, here
        spot = objective.descend(here.point, here.slopes, adapts=True) or here
        moved = separation(objective, spot, here.point) / resolution_of(experiment, sample)
        if moved < _SAME_WEIGHTS or not weights_follow(experiment):
            break
    return objective, weighting, spot
