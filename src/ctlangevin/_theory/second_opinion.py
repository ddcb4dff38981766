"""Checking an approximation that nobody chose against the coarsest grid of the solver."""

import math

import numpy as np

from .._errors import NotApplicableError, held_warnings
from .dynamics.confinement import recurrent_part, require_confining
from .dynamics.flow import Flow
from .dynamics.landscape import Landscape
from .fokker_planck.density import rough_marginal
from .numerics.binning import Binned

# The share of the variance, or of the probability, by which it may be off. The coarsest grid is
# itself good to about a fifth of this.
_TOLERATED = 0.1


def disagreement(flow: Flow, centre: float | None, approximate: Binned) -> str:
    """Say how an approximate density is far from the solver's, if it is and that can tell."""
    if flow.noise is None:
        return ""
    try:
        with held_warnings():
            landscape = Landscape.of(flow, centre or 0.0)
            if centre is not None:
                landscape = landscape.reachable(landscape.inside(centre))
            if len(landscape.x) > 1:
                require_confining(landscape)
            exact, index = rough_marginal(recurrent_part(landscape))
    except NotApplicableError:
        return ""
    if exact is None:
        return ""
    variance = float(exact.moments[1]) if index > 2 else math.inf
    if not math.isclose(approximate.variance, variance, rel_tol=_TOLERATED):
        size = f"about {variance:.2g}" if variance < math.inf else "infinite"
        return f"its variance is {approximate.variance:.3g}, and the true one is {size}"
    excess = np.cumsum(np.diff(exact.cumulative(approximate.edges)) - approximate.probability)
    if (moved := float(np.ptp(excess))) > _TOLERATED:
        return f"it puts about {moved:.0%} of the probability in the wrong place"
    return ""
