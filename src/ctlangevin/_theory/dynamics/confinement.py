"""Whether x has a stationary density, and how heavy its tails are."""

import math

from ..._errors import NotApplicableError
from ..._model.equations import Equations
from ..._model.growth import growth_exponent
from ..._tails.analysis import noise_indices
from ..._tails.proportional import proportional_tails
from ..._tails.tail import least_index
from .boundaries import End
from .landscape import FARTHEST, MOST_ZEROS, Landscape


def absorbed_at(end: End) -> NotApplicableError:
    """Return the refusal for a system that ends up at one point."""
    return NotApplicableError(
        f"there is no stationary density: x = {end.place:.6g} is an absorbing state, which the "
        "force or the fading of the noise draws all the probability to; use solve_density, "
        "mean_passage_time or simulate"
    )


def noise_growth(landscape: Landscape, side: int) -> float:
    """Return r for a noise whose amplitude grows like ``|x|**r`` on an open side, or else 0."""
    if landscape.end(side).kind != "open":
        return 0.0
    return growth_exponent(landscape.flow.amplitude, (side,))


def points_inward(landscape: Landscape, side: int) -> bool:
    """Tell whether the drift does so everywhere far out on a side."""
    distance = side * landscape.x
    values = landscape.values[distance > max(distance.max(), FARTHEST) / 100]
    return bool(values.size and (side * values < 0).all())


def require_confining(landscape: Landscape) -> None:
    """Refuse an absorbing end, or an open side on which the drift does not point inward.

    A noise that grows far out can confine by itself, so that case is left to the density's tail.
    """
    for side, word in ((-1, "left"), (1, "right")):
        end = landscape.end(side)
        if end.is_overflow or (
            end.kind == "open"
            and not points_inward(landscape, side)
            and noise_growth(landscape, side) < 0.5
        ):
            raise NotApplicableError(
                f"the force does not confine: far to the {word}, F + I does not point inward, so "
                "there is no stationary density; use simulate or first_passage. If it confines "
                f"beyond a pole or past {FARTHEST / 100:g}, pass a centre there; if it is "
                "periodic, give the period"
            )
        if end.kind == "absorbing":
            raise absorbed_at(end)
    if len(landscape.zeros) == MOST_ZEROS:
        raise NotApplicableError(
            f"the force has more than the limit of {MOST_ZEROS // 2} wells; use simulate"
        )


def recurrent_part(landscape: Landscape) -> Landscape:
    """Leave out what x can leave but not come back to."""
    traps = landscape.traps()
    if len(traps) > 1:
        cutoff = max(map(abs, landscape.flow.traits.support))
        bound = f" bounded by {cutoff:.4g}," if 0 < cutoff < math.inf else ""
        raise NotApplicableError(
            f"the noise is{bound} too weak "
            f"to cross the barrier between x = {traps[0][1]:.4g} and {traps[1][0]:.4g}, so there "
            "is no single stationary density; pass a centre on one side, or use simulate"
        )
    part = landscape.reachable(sum(traps[0]) / 2)
    if len(part.x) == 1:
        raise absorbed_at(part.low)
    return part


def transient_index(landscape: Landscape, side: int) -> float:
    """Return the order from which the moments of x diverge on a side, at a finite time."""
    if landscape.end(side).kind != "open":
        return math.inf
    return min(noise_indices(landscape.flow.equations, side, False), default=math.inf)


def tail_index(landscape: Landscape, side: int) -> float:
    """Return the same for the stationary state, and refuse a force too weak to give one."""
    if landscape.end(side).kind != "open":
        return math.inf
    index = min(noise_indices(landscape.flow.equations, side), default=math.inf)
    p = growth_exponent(landscape.flow.drift, (side,))
    if index <= 1e-9 or p <= 2 * noise_growth(landscape, side) - 1 < 1:
        raise NotApplicableError(
            f"the force does not confine strongly enough for {landscape.flow.noise}: far out it "
            f"goes only as |x|**{p:g}; use simulate"
        )
    return round(index, 9)


def proportional_index(equations: Equations, side: int) -> float:
    """Return the same for the tail that x makes itself, as under a multiplicative noise."""
    return least_index([tail for tail in proportional_tails(equations) if tail.side == side])
