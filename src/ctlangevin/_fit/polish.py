"""The last moves of a fit, on enough copies of the data to make simulation's noise negligible."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .experiment import FAILURES, Experiment, Sample
from .inference import Scatter, typical
from .parameters import Space
from .search import Objective, Spot
from .valleys import SAME_VALLEY, separation
from .weighting import MOST_SEARCHED, Weighting, covariance_at, weigh, weights_follow

# Of the data's size. Short data get more, up to so many samples, which cost next to nothing.
_SLOPE_COPIES, _FINAL_COPIES, _MOST_COPIES = 16, 256, 2048
_CHEAP_SLOPES, _CHEAP_COPIES = 2**16, 2**19
_MOST_ROUNDS, _MOST_BEND = 6, 0.8
# Lengths in errors. A move within the secants is not checked by simulation.
_SECANT, _LAST_MOVE, _LOST_IN_NOISE = 3.0, 2.0, 0.5
# A weak peak has moved by its own width after a few errors.
_SECANT_AT_A_PEAK = 1.5
# It keeps noise from carrying the fit along a direction that the data say nothing of.
_RELUCTANCE = 1.0
# In the coordinates: a move over which the weights and the slopes hardly change.
_NEARBY = 0.2
# Differences in the square of the distance: one that the noise of this stage cannot make, and one
# that further rounds will not make up.
SLIGHTLY, _HOPELESSLY = 2.0, 25.0


class LastSamples(NamedTuple):
    """Those for the `slopes`, the `replicas`, and the `seed` of the weights.

    All valleys share them, so that their noise does not choose between two.
    """

    slopes: Sample
    replicas: Sample
    seed: int

    @classmethod
    def of(cls, experiment: Experiment) -> "LastSamples":
        """Draw them."""
        samples = experiment.statistics.samples
        size = max(_SLOPE_COPIES * min(samples, MOST_SEARCHED), _CHEAP_SLOPES)
        copies = min(_CHEAP_COPIES // (samples + 2 * experiment.memory), _MOST_COPIES)
        replicas = experiment.replicas(max(copies, _FINAL_COPIES))
        return cls(experiment.stand_ins(size), replicas, experiment.fresh_seed())


class Minimum(NamedTuple):
    """The bottom of a valley, the `misfit` there, and the fits of copies around it."""

    point: Array
    slopes: Array
    misfit: Array
    weighting: Weighting
    scatter: Scatter
    has_converged: bool

    @property
    def weights(self) -> Array:
        """Those that were minimised, in the errors of all the data."""
        return self.weighting.search * self.weighting.coarsening

    @property
    def cost(self) -> float:
        """Twice the negative logarithm of the statistics' Gaussian likelihood, less a constant."""
        weights = self.weights
        return float(np.sum((weights @ self.misfit) ** 2) - 2 * np.log(np.diag(weights)).sum())

    def is_near(self, other: "Minimum") -> bool:
        """Tell whether two lie in one valley."""
        gap = other.weights @ other.slopes @ (self.point - other.point)
        return bool(np.linalg.norm(gap) < SAME_VALLEY)

    @property
    def p_value(self) -> float:
        """The chance that a copy would fit as badly."""
        return self.scatter.p_value(self.weighting.test @ self.misfit)


def _moved(objective: Objective, spot: Spot) -> Spot:
    """Return the spot that the slopes predict to be best, without simulating it."""
    space = objective.space
    for _ in range(len(spot.point) + 1):
        move = objective.best_move(spot)
        if objective.experiment.model.is_allowed(space.values(spot.point + move)):
            return Spot(spot.point + move, spot.misfit + spot.slopes @ move, spot.slopes)
        space.find_bounds(spot.point, spot.point + move)
    return spot


def polish(
    experiment: Experiment,
    space: Space,
    samples: LastSamples,
    weighting: Weighting,
    spot: Spot,
    known: Minimum | None = None,
) -> Minimum:
    """Return the minimum near a spot. The search ends early where it is no rival to a `known` one.

    The weights and the slopes follow, so that the end does not depend on the way there.
    """
    statistics, (sample, replicas, seed) = experiment.statistics, samples
    searched = min(statistics.samples, MOST_SEARCHED)
    # The secants are as short as the sample's noise allows, since the statistics bend.
    secant = max(_SECANT * min(_SLOPE_COPIES * searched / _CHEAP_SLOPES, 1) ** 0.5, 1)
    secant = min(secant, _SECANT_AT_A_PEAK) if statistics.has_peaks else secant
    # A move of one error changes the weights by about 1/sqrt(independent samples).
    last_move = min((statistics.samples / statistics.reach) ** 0.5 / 4, _LAST_MOVE)
    found, former = None, np.zeros(len(spot.point))
    for _ in range(_MOST_ROUNDS):
        space.move_to(spot.point)
        values = space.values(spot.point)
        try:
            if found and experiment.outruns_step(values):
                return found
            misfits = experiment.misfits_of_replicas(values, replicas)
            here = spot._replace(misfit=typical(misfits, weighting.test).mean(axis=0))
            anchor = values if weights_follow(experiment) else weighting.values
            if found is None or weights_follow(experiment):
                covariance = covariance_at(experiment, anchor, seed, is_rough=False)
            weighting = weigh(statistics, anchor, covariance, here, is_rough=False)
            objective = Objective(experiment, space, sample, weighting.search, 0.0, _RELUCTANCE)
            objective = objective.anchored(here)
        except FAILURES:
            if found is None:
                raise
            return found._replace(has_converged=False)
        here, axes, bends = objective.with_secants(here, secant, 2 if found else 3)
        move = objective.best_move(here, is_limited=False)
        length = separation(objective, here, here.point + move)
        if length < _SECANT:
            spot = _moved(objective, here)
        else:
            spot = objective.improve(here, 0.0, SLIGHTLY)[0] or here
        move, slopes = spot.point - here.point, objective.weights @ spot.slopes
        if (slopes @ move) @ (slopes @ former) < 0:
            # Weights that follow can overshoot, round after round.
            spot = Spot(here.point + move / 2, (here.misfit + spot.misfit) / 2, spot.slopes)
        # Where no move helps, the slopes have promised more than a curved valley holds.
        has_converged, former = length < (2 * _SECANT if spot is here else _LAST_MOVE), move
        scatter = Scatter.of(misfits, weighting.search, weighting.test, spot.slopes)
        # Where the statistics bend, an interval of two errors must reach as far as its longer side.
        scatter = scatter.stretched(axes, 1 / (1 - np.minimum(2 * bends / secant, _MOST_BEND)))
        found = Minimum(spot.point, spot.slopes, spot.misfit, weighting, scatter, has_converged)
        is_small = length < last_move * (1 if np.abs(move).max() < _NEARBY else 0.5)
        is_no_rival = known and (found.is_near(known) or found.cost > known.cost + _HOPELESSLY)
        if spot is here or is_small or length < _LOST_IN_NOISE or is_no_rival:
            break
    assert found is not None
    return found
