"""The order of convergence to assume, for as long as the runs cannot show the true one."""

from .._graph.operations import COMPARISONS
from .._model.equations import Equations
from .._tracing.functions import Traced

# The schemes have the order 2 where all is smooth. The first steps are too long to show it all.
_SMOOTH = 1.6
_JUMPING = COMPARISONS | {
    *("sign", "copysign", "heaviside", "trunc", "floor", "rint", "remainder", "floor_divide"),
    *("where", "lookup"),
}


def assumed_order(equations: Equations, scheme: str) -> float:
    """Return 1; more if nothing is known to lower the scheme's order, or less for rough noise."""
    noises = equations.noises.values()
    # Noise that is rougher than white has more of its variance within a step.
    exponents = [noise._traits.exponent for noise in equations.white.values()]
    if (roughest := min(filter(None, exponents), default=0.5)) < 0.5:
        return 2 * roughest
    functions = [found.function for found in equations.functions()]
    is_smooth = (
        scheme == "rk4"
        and not (equations.resets or equations.resettings or equations.delays)
        and not (equations.integrals or any(limit.bounds for limit in equations.limits.values()))
        and all(noise._traits.is_continuous for noise in noises)
        and not any(noise._is_ito for noise in equations.white.values())
        and all(isinstance(function, Traced) for function in functions)
        and not any(
            node.operation in _JUMPING
            for function in functions
            if isinstance(function, Traced)
            for node in function.graph.nodes
        )
    )
    return _SMOOTH if is_smooth else 1.0
