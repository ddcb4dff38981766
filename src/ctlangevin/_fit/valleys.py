"""The rough search, from several starts, for the valleys in which the best fit may lie."""

import contextlib
from typing import Protocol

import numpy as np
import scipy

from .._types import Array
from .experiment import FAILURES, Experiment
from .parameters import Space
from .scaling import scaled_start, tuned_start
from .search import Objective, Spot, information, resolution_of, whitening
from .starts import exchanges, probe

ROUGH_SAMPLES = 2**14
_RIDGE, _FLOOR = 0.3, 0.03
_MOST_STARTS, _DRAWS = 8, 4
# A valley that this many starts have led to is taken for the deepest, however poor its fit.
_CONFIRMED = 3
# Squares of rough distances, for each statistic: a fit as good as a true model's, and a start
# worth trying.
_GOOD, _PROMISING = 2.0, 8.0
# In errors.
SAME_VALLEY = 3.0
# A difference in the square of the distance that a search can be sure of.
_CLEARLY = 40.0
# An error of the coordinates that spans a factor of 1.5 each way is beyond a linear estimate.
LARGEST_ERROR = 0.4


class _Located(Protocol):
    @property
    def point(self) -> Array: ...
    @property
    def slopes(self) -> Array: ...


def find_valleys(
    experiment: Experiment, guess: Array, bounds: Array
) -> tuple[Objective, list[Spot], Array]:
    """Return the search's objective, and the bottom of each valley that may be deepest.

    The last is the point to which ties go.
    """
    start = scaled_start(experiment, guess, bounds)
    experiment.follow(start)
    experiment.choose_statistics(start)
    tuned = tuned_start(experiment, [start] if start is guess else [guess, start], bounds)
    start = start if tuned is None else tuned
    experiment.begin_at(start)
    rough, first = _rough_objective(experiment, start, bounds, tuned is not None)
    if tuned is not None:
        # The rough weights are too noisy to value a weak peak, so that start stands in any case.
        first = rough.with_secants(first, 1.5)[0]
        return rough, [first, *_from_several_starts(rough, first, start, 1)], first.point
    spots = _from_several_starts(rough, first, start, _MOST_STARTS)
    spots = distinct(rough, [_with_signs_of(guess, rough, spot) for spot in spots])
    # Ties go to the initial guess.
    spots.sort(key=lambda spot: np.linalg.norm(spot.point - rough.space.point(guess)))
    return rough, spots, rough.space.point(guess)


def lowest_on_the_floor(objective: Objective, spot: Spot, margin: float) -> Spot:
    """Return the spot, or one that is deeper by a `margin`, along an axis that is poorly known.

    The statistics bend within two errors there, so a descent may stop on a shoulder, where the
    slopes promise no gain. It is taken up again from each side.
    """
    precisions, axes = np.linalg.eigh(information(objective.weights @ spot.slopes))
    if (reach := 2 / np.sqrt(precisions[0])) < LARGEST_ERROR:
        return spot
    spots = [spot]
    for side in 1, -1:
        target = spot.point + side * min(reach, 1) * axes[:, 0]
        point, misfit = objective.reach(spot.point, target, is_far=True)
        if misfit is not None:
            spots += filter(None, [objective.descend(point, spot.slopes)])

    def depth(other: Spot) -> float:
        # A longer move must gain more, or noise would carry the fit along a floor that is flat.
        price = margin + np.sum((other.point - spot.point) ** 2)
        return objective.distance(other.misfit) + (0 if other is spot else price)

    return min(spots, key=depth)


def exchanged_valleys(rough: Objective, objective: Objective, spot: Spot) -> list[Spot]:
    """Return any other valleys in which two parameters have changed places."""
    found = []
    _, misfit = rough.reach(spot.point, spot.point)
    limit = 0 if misfit is None else rough.distance(misfit) + _PROMISING * len(misfit)
    for distance, point in exchanges(rough, spot, objective.weights)[:2]:
        other = objective.descend(point, spot.slopes) if distance < limit else None
        # The ridge between two such valleys may be low.
        if other and _is_across_a_ridge(objective, spot, other, height=0):
            found.append(other)
    return found


def is_about_as_deep(objective: Objective, spot: Spot, spots: list[Spot]) -> bool:
    """Tell whether a search cannot be sure that any of the others is deeper."""
    deepest = min(objective.distance(other.misfit) for other in spots)
    return objective.distance(spot.misfit) < deepest + _CLEARLY


def _rough_objective(
    experiment: Experiment, start: Array, bounds: Array, is_tuned: bool
) -> tuple[Objective, Spot]:
    """Return a cheap objective, whose weights come from the data alone, and the start."""
    statistics, sample = experiment.statistics, experiment.stand_ins(ROUGH_SAMPLES)
    # The errors are those of no more data than are simulated.
    coarsening = max(2 * statistics.samples / (sample.copies * sample.size), 1)
    floor = _FLOOR * np.sqrt(coarsening / statistics.counts)
    covariance = coarsening * statistics.rough_covariance
    weights = whitening(covariance, _RIDGE * np.diag(covariance) + floor**2)

    resolution = resolution_of(experiment, sample)

    def at(values: Array, trusts_sizes: bool) -> tuple[Objective, Spot, bool]:
        misfit = experiment.misfits(values, sample).mean(axis=0)
        units, slopes = probe(experiment, values, misfit, bounds, sample, weights / resolution)
        seems_negligible = (units > np.abs(values)) & (values != 0)
        units = np.where(seems_negligible & trusts_sizes, np.abs(values) / 30, units)
        space = Space(units, bounds, experiment.model.is_allowed)
        point = space.point(values)
        spot = Spot(point, misfit, slopes * space.stretch(point))
        return Objective(experiment, space, sample, weights), spot, bool(seems_negligible.any())

    # A parameter may have little effect only because the start is far off. So its size is first
    # taken at its word, and probed again where that leads.
    rough, spot, is_in_doubt = at(start, trusts_sizes=True)
    if is_in_doubt and not is_tuned:
        spot = rough.descend(spot.point, spot.slopes, adapts=True) or spot
        with contextlib.suppress(*FAILURES):
            experiment.follow(values := rough.space.values(spot.point))
            rough, spot, _ = at(values, trusts_sizes=False)
    return rough, spot


def _from_several_starts(rough: Objective, first: Spot, start: Array, most: int) -> list[Spot]:
    """Descend from the first spot, and then from ever farther around the values at the `start`."""
    space, random = rough.space, rough.experiment.random
    spots = [rough.descend(first.point, first.slopes, adapts=True) or first]

    def is_pointless(spot: Spot) -> bool:
        return any(
            separation(rough, other, spot.point) < SAME_VALLEY
            and rough.distance(spot.misfit) > rough.distance(other.misfit) - SAME_VALLEY**2
            for other in spots
        )

    for n in range(1, most):
        best = min(spots, key=lambda spot: rough.distance(spot.misfit))
        depth = rough.distance(best.misfit)
        visits = sum(rough.distance(spot.misfit) < 1.1 * depth + SAME_VALLEY**2 for spot in spots)
        if visits >= _CONFIRMED or (n > 1 and depth < _GOOD * len(best.misfit)):
            break
        # The draws reach from a factor of e to one of 25. Each leaves some parameters alone.
        shape = _DRAWS, len(start)
        moves = random.uniform(-1, 1, shape) * (0.6 + 0.4 * n) * (random.random(shape) < 0.75)
        targets = np.where(start == 0, moves, space.point(start * np.exp(moves)))
        tried = [rough.reach(first.point, target, is_far=True) for target in targets]
        drawn = [(rough.distance(misfit), point) for point, misfit in tried if misfit is not None]
        if drawn:
            point = min(drawn, key=lambda pair: pair[0])[1]
            spots += filter(None, [rough.descend(point, best.slopes, True, is_pointless)])
    return spots


def _with_signs_of(guess: Array, objective: Objective, spot: Spot) -> Spot:
    """Undo changes of sign that make no difference, as that of a frequency or a noise's size."""
    for n in np.flatnonzero(guess * spot.point < 0).tolist():
        signs = np.where(np.arange(len(guess)) == n, -1, 1)
        point, misfit = objective.reach(spot.point, spot.point * signs, is_far=True)
        if misfit is None or (point != spot.point * signs).any():
            continue
        if objective.distance(misfit) < objective.distance(spot.misfit) + _CLEARLY:
            spot = Spot(point, misfit, spot.slopes * signs)
    return spot


def distinct(objective: Objective, spots: list[Spot]) -> list[Spot]:
    """Return the deepest spot of each valley that is not clearly shallower than the deepest."""
    spots = sorted(spots, key=lambda spot: objective.distance(spot.misfit))
    kept = spots[:1]
    for spot in spots[1:]:
        is_deep = is_about_as_deep(objective, spot, spots)
        if is_deep and all(
            _is_across_a_ridge(objective, other, spot, SAME_VALLEY**2) for other in kept
        ):
            kept.append(spot)
    return kept


def _is_across_a_ridge(objective: Objective, first: Spot, second: Spot, height: float) -> bool:
    """Tell two valleys from two places on the long, flat floor of one."""
    if separation(objective, first, second.point) < SAME_VALLEY:
        return False
    _, misfit = objective.reach(first.point, (first.point + second.point) / 2)
    if misfit is None:
        return True
    # The floor may curve, so the middle is moved onto it, as far as the slopes can tell.
    slopes, way = objective.weights @ (first.slopes + second.slopes) / 2, second.point - first.point
    across = slopes @ scipy.linalg.null_space(way[None])
    left = objective.weights @ misfit
    left -= across @ np.linalg.solve(information(across), across.T @ left)
    return bool(left @ left > max(map(objective.distance, (first.misfit, second.misfit))) + height)


def separation(objective: Objective, spot: _Located, point: Array) -> float:
    """Return how many errors a point lies from a spot."""
    return float(np.linalg.norm(objective.weights @ spot.slopes @ (point - spot.point)))
