"""The power with which a function grows far out, which decides how heavy a tail is."""

import math
from collections.abc import Callable

import numpy as np

from .._types import Array

FAR, FARTHER = 1e12, 1e16
# Several values at each distance, since a function may oscillate.
FAR_POINTS = np.outer([FAR, FARTHER], np.linspace(1, 2, 64))


def growth_exponent(curve: Callable[[Array], Array], sides: tuple[int, ...] = (-1, 1)) -> float:
    """Return p for a curve that grows like ``|x|**p`` far out, on the weaker of these sides.

    It is ``inf`` for one that outgrows every power, or that is not defined far out.
    """
    try:
        with np.errstate(all="ignore"):
            return min(map(exponent_of, curve(np.multiply.outer(sides, FAR_POINTS))))
    except (ValueError, ArithmeticError):
        return math.inf


def exponent_of(values: Array) -> float:
    """Return the power of a curve that has these values at the `FAR_POINTS` of one side."""
    return exponent_between(*np.abs(values).max(axis=1).tolist())


def exponent_between(near: float, beyond: float) -> float:
    """Return the power that has these sizes at `FAR` and at `FARTHER`."""
    if beyond == 0:
        return 0.0
    if not (near > 0 and beyond < math.inf):
        return math.inf
    return round((math.log(beyond) - math.log(near)) / math.log(FARTHER / FAR), 2)
