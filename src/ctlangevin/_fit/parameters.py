"""The parameters of a fit: their names, their bounds, and the coordinates of the search."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import _checks as checks
from .._types import Array

NOISE = "measurement_noise"
_BISECTIONS = 14


def read_start(start: object) -> dict[str, float]:
    """Return the checked start."""
    if not isinstance(start, Mapping) or not all(isinstance(name, str) for name in start):
        raise TypeError(
            "start must map the name of each parameter to a first guess, as in {'tau': 1}, got "
            f"{checks.shown.repr(start)}"
        )
    return {name: checks.real(f"start[{name!r}]", value) for name, value in start.items()}


def read_bounds(bounds: object, start: Mapping[str, float]) -> Array:
    """Return the lowest and the highest value of each parameter, as two rows."""
    if not isinstance(bounds := {} if bounds is None else bounds, Mapping):
        raise TypeError(
            f"bounds must map names to pairs (low, high), got {checks.shown.repr(bounds)}"
        )
    ends = {name: (0.0 if name.startswith(NOISE) else -math.inf, math.inf) for name in start}
    for name, pair in bounds.items():
        checks.choice("a name in bounds", name, start)
        if np.shape(pair) != (2,):
            raise TypeError(
                f"bounds[{name!r}] must be a pair (low, high), got {checks.shown.repr(pair)}"
            )
        low, high = (own if end is None else end for end, own in zip(pair, ends[name], strict=True))
        low = max(checks.real(f"the low bound of {name}", low, finite=False), ends[name][0])
        ends[name] = low, checks.real(f"the high bound of {name}", high, above=low, finite=False)
    for name, (low, high) in ends.items():
        if not low <= start[name] <= high:
            raise ValueError(
                f"start[{name!r}]={start[name]:g} lies outside its bounds ({low:g}, {high:g})"
            )
    return np.array(list(ends.values())).T


def share_out(
    names: list[str], model: Callable[..., Any], observe: Callable[..., Any] | None
) -> tuple[list[str], list[str]]:
    """Return the names that go to the model, and those that `observe` takes after the series."""
    of_observe = [name for name in _arguments(observe)[1:] if name in names]
    own = _arguments(model)
    return [name for name in names if name in own or name not in of_observe], of_observe


def _arguments(function: Callable[..., Any] | None) -> list[str]:
    try:
        found = inspect.signature(function).parameters  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return []
    return [] if isinstance(function, np.ufunc) else list(found)


class Space:
    """The coordinates ``asinh(value / unit)``, and the part of them in which the model exists.

    They are logarithmic for large values, where the valleys of a fit are nearly straight, and yet
    let a parameter change its sign. Bounds that the user did not give are found where the model
    refuses its parameters.
    """

    def __init__(self, units: Array, bounds: Array, is_allowed: Callable[[Array], bool]) -> None:
        self.units, self._given, self._is_allowed = units, bounds, is_allowed
        self.bounds = self.point(bounds)
        self._refused: dict[tuple[int, int], float] = {}

    def point(self, values: Array) -> Array:
        """Return the coordinates of some values."""
        return np.arcsinh(values / self.units)

    def values(self, point: Array) -> Array:
        """Return the values at a point."""
        return np.clip(self.units * np.sinh(point), *self._given)

    def stretch(self, point: Array) -> Array:
        """Return the change of each value per unit of its coordinate."""
        return self.units * np.cosh(point)

    def find_bounds(self, point: Array, refused: Array) -> bool:
        """Look for a bound on the way to a refused point, and tell whether there is a new one."""
        is_found = False
        for n in np.flatnonzero(refused != point).tolist():
            inside, outside = point[n], refused[n]
            if self._allows(point, n, outside):
                continue
            if inside * outside < 0 and not self._allows(point, n, math.copysign(1e-9, outside)):
                # The commonest bound of all.
                outside = math.copysign(1e-9, outside)
                if self._allows(point, n, near := math.copysign(min(abs(inside), 1e-6), inside)):
                    inside = near
            for _ in range(_BISECTIONS if abs(inside - outside) > 1e-5 else 0):
                middle = (inside + outside) / 2
                if self._allows(point, n, middle):
                    inside = middle
                else:
                    outside = middle
            side = int(refused[n] > point[n])
            self.bounds[side, n], self._refused[side, n], is_found = inside, outside, True
        return is_found

    def move_to(self, point: Array) -> None:
        """Forget the bounds that do not hold here, since they depend on other parameters."""
        for (side, n), outside in list(self._refused.items()):
            is_beyond = (point[n] - self.bounds[side, n]) * (side - 0.5) > 0
            if is_beyond or self._allows(point, n, outside):
                self.bounds[side, n] = self.point(self._given)[side, n]
                del self._refused[side, n]

    def _allows(self, point: Array, n: int, coordinate: float) -> bool:
        moved = point.copy()
        moved[n] = coordinate
        return self._is_allowed(self.values(moved))
