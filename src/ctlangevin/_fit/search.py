"""Damped Gauss-Newton descent on simulated statistics.

With one seed the statistics change smoothly with the parameters, until a path takes another hop
between wells. So they are rough on a small scale, and slopes are secants over several errors, along
the axes of the ellipsoid of errors.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._types import Array
from .experiment import FAILURES, Experiment, Sample
from .model import RefusedError
from .parameters import Space

# In the coordinates of the search, where 1 is about a factor of e.
_WIDEST_SECANT, _FAR, _LONGEST_MOVE = 0.7, 0.75, 1.0
# It keeps the errors of parameters with no effect finite.
_PRIOR = 1e-4
_MOST_ITERATIONS = 30
_SECANT_SLACK = 2.5
# After a move of three errors or less, the next would be lost in the noise.
_SMALL_GAIN = 9.0
# Of the data's size.
SEARCH_COPIES = 6
_FINEST = 0.2


def whitening(covariance: Array, added: Array) -> Array:
    """Return the matrix that puts statistics in units of their errors, and decorrelates them.

    Each has an `added` variance of its own.
    """
    full = covariance + np.diag(added)
    errors = np.sqrt(np.diag(full))
    factor = np.linalg.cholesky(full / np.outer(errors, errors))
    return scipy.linalg.solve_triangular(factor, np.diag(1 / errors), lower=True)


def information(slopes: Array) -> Array:
    """Return the inverse covariance of the coordinates, for whitened slopes."""
    return slopes.T @ slopes + _PRIOR * np.eye(slopes.shape[1])


def axes_of(slopes: Array, reach: float) -> Array:
    """Return, as rows, the axes of the ellipsoid of errors, each this many errors long."""
    _, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
    widest = _WIDEST_SECANT / np.abs(directions).max(axis=1)
    return directions * np.minimum(reach / np.maximum(sizes, 1e-100), widest)[:, None]


def resolution_of(experiment: Experiment, sample: Sample) -> float:
    """Return the share of its usual lengths that a search takes: less, if the sample allows.

    The errors of a short series are so wide that the statistics bend within a few of them.
    So do those at a weak peak.
    """
    copies = sample.copies * sample.size / experiment.statistics.samples
    return min(
        max(math.sqrt(SEARCH_COPIES / copies), _FINEST),
        0.5 if experiment.statistics.has_peaks else 1,
    )


class Spot(NamedTuple):
    """A point, the model's statistics there less the data's, and their slopes nearby."""

    point: Array
    misfit: Array
    slopes: Array


@dataclasses.dataclass(frozen=True)
class Objective:
    """The distance between the data and the model, as one `sample` shows it, plus an `offset`."""

    experiment: Experiment
    space: Space
    sample: Sample
    weights: Array
    offset: Array | float = 0.0
    # What a move of 1 in the coordinates must gain in the square of the distance.
    reluctance: float = _PRIOR

    def distance(self, misfit: Array) -> float:
        """Return the square of a misfit, in errors."""
        return float(np.sum((self.weights @ misfit) ** 2))

    def anchored(self, spot: Spot) -> "Objective":
        """Return the objective that has this misfit, known from a larger sample, at this point."""
        own = self._mean(self.experiment.misfits(self.space.values(spot.point), self.sample))
        return dataclasses.replace(self, offset=self.offset + spot.misfit - own)

    def _mean(self, misfits: Array) -> Array:
        return self.tamed(misfits).mean(axis=0) + self.offset

    def tamed(self, misfits: Array) -> Array:
        """Pull in the copies that a rare, long excursion has taken far from the rest.

        One that has such an excursion at one end of a secant alone would fake a steep slope.
        """
        centre = np.median(misfits, axis=0)
        distances = np.linalg.norm((misfits - centre) @ self.weights.T, axis=1)
        # A short copy is left alone if it would not stand out as part of a series like the data.
        share = min(self.sample.size / self.experiment.statistics.samples, 1)
        limit = max(2 * np.median(distances), math.sqrt(len(centre)) / share)
        return centre + (misfits - centre) * (limit / np.maximum(distances, limit))[:, None]

    def reach(
        self, origin: Array, target: Array, is_far: bool = False
    ) -> tuple[Array, Array | None]:
        """Return the nearest point to the target that lies within bounds, and the misfit there."""
        while True:
            target = np.clip(target, *self.space.bounds)
            try:
                values = self.space.values(target)
                # Near zero the coordinates are linear, and a short move may be a large factor.
                grows = np.abs(values) > 4 * np.abs(self.space.values(origin))
                is_far = bool(is_far or grows.any() or np.abs(target - origin).max() > _FAR)
                misfits = self.experiment.try_misfits(values, self.sample, is_far=is_far)
                return target, None if misfits is None else self._mean(misfits)
            except RefusedError:
                if not self.space.find_bounds(origin, target):
                    return target, None

    def slopes(self, spot: Spot, axes: Array, is_central: bool = False) -> tuple[Array, Array]:
        """Return the slopes from secants along the axes, and how each central one bends.

        A bend is the share by which the two halves of a secant differ from the whole. The spot's
        misfit must be from this sample.
        """
        here, moves, changes, bends = (spot.point, spot.misfit), [], [], np.zeros(len(axes))
        for n, axis in enumerate(axes):
            ahead = self._end_of(spot.point, axis) or here
            is_whole = np.allclose(ahead[0] - spot.point, axis, atol=0)
            behind = (
                self._end_of(spot.point, -axis) if is_central or not is_whole else None
            ) or here
            moves.append((ahead[0] - behind[0]) / np.linalg.norm(axis))
            changes.append((ahead[1] - behind[1]) / np.linalg.norm(axis))
            if is_whole and np.allclose(spot.point - behind[0], axis, atol=0):
                whole = self.weights @ (ahead[1] - behind[1])
                bent = self.weights @ (ahead[1] + behind[1] - 2 * spot.misfit)
                bends[n] = abs(whole @ bent) / (whole @ whole or 1)
        return np.linalg.lstsq(np.array(moves), np.array(changes), rcond=1e-9)[0].T, bends

    def with_secants(self, spot: Spot, length: float, tries: int = 4) -> tuple[Spot, Array, Array]:
        """Return the spot with central secants that span about this many of their own errors."""
        axes = axes_of(self.weights @ spot.slopes, length)
        for tries_left in reversed(range(tries)):
            slopes, bends = self.slopes(spot, axes, is_central=True)
            proper = axes_of(self.weights @ slopes, length)
            _, ratios, _ = np.linalg.svd(axes @ np.linalg.inv(proper))
            if not tries_left or 1 / _SECANT_SLACK < ratios.min() <= ratios.max() < _SECANT_SLACK:
                break
            # Only part of the way, since a secant that was far too long overstates the slope.
            volume = np.exp(np.log(ratios).mean())
            axes = proper * np.clip(np.sqrt(volume), 1, None)
        return spot._replace(slopes=slopes), axes, bends

    def _end_of(self, point: Array, axis: Array) -> tuple[Array, Array] | None:
        for share in (1, 0.4, 0.1):
            end, misfit = self.reach(point, point + share * axis)
            if misfit is not None:
                return end, misfit
        return None

    def best_move(self, spot: Spot, damping: float = 0.0, is_limited: bool = True) -> Array:
        """Return the move within bounds that would be best if the statistics were linear."""
        slopes = self.weights @ spot.slopes
        scales = np.sqrt(np.diag(information(slopes)))
        longest = _LONGEST_MOVE if is_limited else math.inf
        low, high = np.clip(self.space.bounds - spot.point, -longest, longest)
        matrix = (
            np.vstack([slopes, np.diag(np.sqrt(damping * scales**2 + self.reluctance))]) / scales
        )
        target = np.append(-self.weights @ spot.misfit, np.zeros(len(scales)))
        bounds = low * scales, np.maximum(high * scales, np.nextafter(low * scales, math.inf))
        return scipy.optimize.lsq_linear(matrix, target, bounds, "bvls").x / scales

    def improve(self, spot: Spot, damping: float, enough: float) -> tuple[Spot | None, float]:
        """Return a better spot, unless none is better by `enough`; and the damping to try next."""
        distance = self.distance(spot.misfit)
        for _ in range(8):
            move = self.best_move(spot, damping)
            if distance - self.distance(spot.misfit + spot.slopes @ move) < enough:
                break
            point, misfit = self.reach(spot.point, spot.point + move)
            if misfit is not None and self.distance(misfit) < distance:
                return Spot(point, misfit, spot.slopes), damping / 10
            damping = max(10 * damping, 1e-3)
        return None, damping

    def descend(
        self,
        point: Array,
        slopes: Array,
        adapts: bool = False,
        is_pointless: Callable[[Spot], bool] = lambda spot: False,
    ) -> Spot | None:
        """Return the bottom of the valley around a point, or None if the model fails there.

        `slopes` are any from nearby, to choose the first secants by. The descent ends early
        where going on `is_pointless`.
        """
        damping, spot, resolution = 1e-4, None, resolution_of(self.experiment, self.sample)
        for _ in range(_MOST_ITERATIONS):
            self.space.move_to(point)
            try:
                has_changed = adapts and self.experiment.follow(self.space.values(point))
            except FAILURES:
                break
            if spot and (is_pointless(spot) or self.experiment.is_too_fast):
                break
            if has_changed or spot is None:
                _, misfit = self.reach(point, point)
                if misfit is None:
                    break
                spot = Spot(point, misfit, slopes)
            distance = self.distance(spot.misfit)
            reach = max(5 * resolution, 0.15 * math.sqrt(distance))
            axes = axes_of(self.weights @ spot.slopes, reach)
            spot = spot._replace(slopes=self.slopes(spot, axes)[0])
            is_undamped = damping < 1e-3
            better, damping = self.improve(spot, damping, (1 + 0.02 * distance) * resolution)
            if better is None:
                break
            spot, point = better, better.point
            if distance - self.distance(spot.misfit) < _SMALL_GAIN * resolution**2 and is_undamped:
                break
        return spot
