"""Where searches begin: the units of the coordinates, and starts that may lead to other valleys."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._types import Array
from .experiment import Experiment, Sample
from .search import Objective, Spot, information

# A change of the statistics, in their errors, that stands clear of the noise.
_CLEAR_CHANGE = 12.0
_MOST_PROBES = 14


def probe(
    experiment: Experiment, start: Array, here: Array, bounds: Array, sample: Sample, weights: Array
) -> tuple[Array, Array]:
    """Return a unit for each parameter, and rough slopes by value.

    A start says little of the size of a parameter, since it may be zero or an offset. So each is
    moved until the misfit differs clearly from that `here`.
    """
    units, slopes = np.where(start == 0, 1.0, np.abs(start)), np.zeros((len(here), len(start)))

    def moved(n: int, width: float) -> Array:
        return np.where(np.arange(len(start)) == n, start + width, start)

    def is_allowed(values: Array) -> bool:
        is_inside = ((bounds[0] <= values) & (values <= bounds[1])).all()
        return bool(is_inside) and experiment.model.is_allowed(values)

    def misfit_at(values: Array, is_far: bool) -> Array | None:
        if not is_allowed(values):
            return None
        misfits = experiment.try_misfits(values, sample, is_far=is_far)
        return None if misfits is None else misfits.mean(axis=0)

    for n, value in enumerate(start):
        has_one_sign = value != 0 and not is_allowed(moved(n, -2 * value))
        width, small, large = 0.2 * units[n], 0.0, units[n] if has_one_sign else math.inf
        for attempt in range(_MOST_PROBES):
            shift = width if is_allowed(moved(n, width)) else -width
            there = misfit_at(moved(n, shift), is_far=width > abs(value) / 2)
            size = math.inf if there is None else float(np.linalg.norm(weights @ (there - here)))
            if there is not None and size:
                slopes[:, n], units[n] = (there - here) / shift, 2 * width
            small, large = (width, large) if size < _CLEAR_CHANGE else (small, width)
            if 0.5 < size / _CLEAR_CHANGE < 2.5 or large < 3 * small:
                break
            factor = 3.0 ** (attempt + 1)
            width = math.sqrt(small * large) or large / factor
            width = small * factor if width == math.inf else width
        if value and not has_one_sign and units[n] > abs(value) / 4:
            # Raising a rate may do little, where taking it past zero would do much.
            there = misfit_at(moved(n, -2 * value), is_far=True)
            has_one_sign = there is None or np.linalg.norm(weights @ (there - here)) > _CLEAR_CHANGE
        if has_one_sign:
            units[n] = min(units[n], abs(value) / 4)
    return units, slopes


def exchanges(objective: Objective, spot: Spot, weights: Array) -> list[tuple[float, Array]]:
    """Return the points at which two parameters have changed places, nearest to the data first.

    Two rates, or a rate and a time, can often do so with little effect on the series but for its
    size. So the distance that goes with each point is that of series scaled to the data. Only
    those count that differ by more than the errors under these `weights`.
    """
    experiment, space = objective.experiment, objective.space
    slopes = weights @ spot.slopes
    errors = np.sqrt(np.diag(np.linalg.inv(information(slopes))))
    found = []
    # A parameter that may be zero has no size to give to another, and its inverse is arbitrary.
    sized = np.flatnonzero(np.abs(spot.point) > np.minimum(errors, 1)).tolist()
    for values in _exchanged(space.values(spot.point), sized):
        point = space.point(values)
        is_inside = (point == np.clip(point, *space.bounds)).all()
        if is_inside and np.count_nonzero(np.abs(point - spot.point) > errors) == 2:
            if not experiment.model.is_allowed(values):
                continue
            misfits = experiment.try_misfits(values, objective.sample, is_far=True, rescaled=True)
            if misfits is not None:
                found.append((objective.distance(misfits.mean(axis=0)), point))
    return sorted(found, key=lambda pair: pair[0])


def _exchanged(values: Array, places: list[int]) -> Iterator[Array]:
    for pair in itertools.combinations(places, 2):
        for power in (1, -1):
            exchanged = values.copy()
            exchanged[[*pair]] = np.sign(values[[*pair]]) * np.abs(values[[*pair[::-1]]]) ** power
            yield exchanged
