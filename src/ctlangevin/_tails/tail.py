"""One power-law tail, and the part of it that a run does not meet."""

import bisect
import functools
from typing import NamedTuple

import numpy as np

from .._types import Array

# A tail of a higher index is taken as light. It adds nothing to any moment that is reported.
HIGHEST_INDEX = 20
# The duration of an excursion that is over at once.
BRIEF = 1e-300
_EXCURSIONS = np.geomspace(1e-2, 1e9, 1000)


class Tail(NamedTuple):
    """On a `side`, -1 or 1, a name grows as ``|source|**growth``.

    The source has moments below this `order`. Its excursion to `z` of its scales lasts
    ``time * (1 + stickiness * z**2)``. `kind` tells the large values of a "colored" noise from the
    "jumps" of a noise, and from changes that are "proportional" to the variable.
    """

    source: str
    kind: str
    side: int
    order: float
    growth: float
    time: float
    stickiness: float = 0.0

    @property
    def own_order(self) -> float:
        """The order from which the name's moments diverge."""
        return self.order / self.growth

    def diverges(self, moment: int) -> bool:
        """Tell whether the name's moment of this order is infinite, allowing for rounding."""
        return moment >= self.own_order * (1 - 1e-6)

    @functools.lru_cache(maxsize=64)  # noqa: B019 (a tail is a few numbers)
    def unseen(self, trials: int, window: float) -> tuple[float, float]:
        """Return the variance's share in excursions too rare for this run, and their duration."""
        chance, share = _beyond_excursions(self.order, self.growth)

        def duration(at: int) -> float:
            return self.time * (1 + self.stickiness * float(_EXCURSIONS[at]) ** 2)

        def is_rare(at: int) -> bool:
            return bool(trials * chance[at] * (1 + window / duration(at)) < 1)

        rare = bisect.bisect_left(range(len(chance) - 1), True, key=is_rare)
        return float(share[rare]), duration(rare)


@functools.lru_cache(maxsize=16)
def _beyond_excursions(order: float, growth: float) -> tuple[Array, Array]:
    """Return the chance of exceeding each excursion, and the share of the variance beyond it."""
    z = _EXCURSIONS
    weight = z * (1 + z**2 / order) ** (-(order + 1) / 2)
    chance, share = (np.cumsum(w[::-1])[::-1] for w in (weight, weight * z ** (2 * growth)))
    return chance / chance[0], share / share[0]


def least_index(tails: list[Tail]) -> float:
    """Return the order from which any of these tails makes the moments diverge."""
    return round(min((tail.own_order for tail in tails), default=np.inf), 9)
