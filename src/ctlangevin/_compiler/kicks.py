"""Where a kick takes the variables: along a flow with a closed form, or onto a lattice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .._graph.derivatives import degree_in, differentiate
from .._graph.graph import Graph
from .._types import Array

_MOST_VARIABLES = 8
# The exponential neither overflows nor vanishes, so zero stays zero and nothing else gets there.
_LARGEST_EXPONENT = 700.0

# Up to this denominator, few doubles are a fraction by chance.
_FINEST_FRACTION = 10**7


def lattice_of(amounts: Sequence[float]) -> float:
    """Return how many places a unit has that sums of these amounts can reach.

    It is zero if such sums are exact anyway, as those of whole numbers and of halves are.
    """
    sizes = {abs(amount) for amount in amounts if 0 < abs(amount) < math.inf}
    fractions = {size: Fraction(size).limit_denominator(_FINEST_FRACTION) for size in sizes}
    if not all(math.isclose(size, near, rel_tol=1e-15) for size, near in fractions.items()):
        return 1 / min(sizes)
    places = math.lcm(*(near.denominator for near in fractions.values()))
    return float(places) if places.bit_count() > 1 and places <= _FINEST_FRACTION else 0.0


@dataclass(frozen=True)
class LinearFlow:
    """The flow of ``dx/ds = A x + a``, by the `rates` and the `projectors` of a constant A."""

    rates: Array
    projectors: Array

    @classmethod
    def of(cls, rates: Graph, noise: str, moved: dict[str, int]) -> "LinearFlow | None":
        """Return the flow of the `moved` variables, with their places, if it is of this kind."""
        if len(moved) > _MOST_VARIABLES:
            return None
        factors = differentiate(rates, noise)
        slopes = [differentiate(factors, name) for name in moved]
        rows = [[g.constant(g.outputs[at]) for g in slopes] for at in moved.values()]
        # A sign or a floor has the slope zero too.
        if any(None in row for row in rows) or degree_in(factors, moved) > 1:
            return None
        values, vectors = np.linalg.eig(np.array(rows, np.float64))
        if np.linalg.cond(vectors) > 1e6:
            return None
        return cls(values, vectors.T[:, :, None] * np.linalg.inv(vectors)[:, None, :])

    def end(self, start: list[Any], at_zero: list[Any], size: Any) -> list[Any]:
        """Return x at ``s = size``, where a is the factor `at_zero`."""
        ends: list[Any] = [0.0] * len(start)
        for rate, projector in zip(map(complex, self.rates), self.projectors, strict=True):
            exponent = np.minimum(
                np.maximum(rate.real * size, -_LARGEST_EXPONENT), _LARGEST_EXPONENT
            )
            # Each pair is the real and the imaginary part: of exp(rate size), and of its integral.
            if rate.imag:
                growth = np.exp(exponent) if rate.real else 1.0
                turn = growth * np.cos(rate.imag * size), growth * np.sin(rate.imag * size)
                integral = _times(1 / rate, (turn[0] - 1, turn[1]))
            elif rate.real:
                turn, integral = (np.exp(exponent), 0.0), (np.expm1(exponent) / rate.real, 0.0)
            else:
                turn, integral = (1.0, 0.0), (size, 0.0)
            for (row, column), weight in np.ndenumerate(projector):
                if weight:
                    ends[row] = ends[row] + _times(complex(weight), turn)[0] * start[column]
                    ends[row] = ends[row] + _times(complex(weight), integral)[0] * at_zero[column]
        return ends


def _times(factor: complex, pair: tuple[Any, Any]) -> tuple[Any, Any]:
    real, imaginary = pair
    return (
        factor.real * real - factor.imag * imaginary,
        factor.real * imaginary + factor.imag * real,
    )
