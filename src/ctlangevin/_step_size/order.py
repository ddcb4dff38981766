"""The order of convergence to assume, for as long as the runs cannot show the true one."""

from .._graph.operations import COMPARISONS
from .._model.equations import Equations
from .._tracing.functions import Traced

# The schemes have the order 2 where all is smooth. The first steps are too long to show it all.
_SMOOTH = 1.6
# Heavy tails alone have under a thousandth of the steps rejected.
_OFTEN = 0.02
_JUMPING = COMPARISONS | {
    *("sign", "copysign", "heaviside", "trunc", "floor", "rint", "remainder", "floor_divide"),
    *("where", "lookup"),
}


def assumed_order(equations: Equations, scheme: str, rejected: float) -> float:
    """Return 1, or more if nothing lowers the scheme's order, or less if the paths are too rough.

    `rejected` is the share of a run's steps that the guard took again.
    """
    noises = equations.noises.values()
    # Noise that is rougher than white has more of its variance within a step.
    exponents = [noise._traits.exponent for noise in equations.white.values()]
    if (roughest := min(filter(None, exponents), default=0.5)) < 0.5:
        return 2 * roughest
    # The paths keep meeting something finer than the step. What they do there within one goes
    # unseen, which under white noise is of the order of its root.
    if rejected > _OFTEN:
        return 0.5 if equations.white else 1.0
    is_smooth = (
        scheme == "rk4"
        and not (equations.resets or equations.resettings or equations.delays)
        and not (equations.integrals or any(limit.bounds for limit in equations.limits.values()))
        and all(noise._traits.is_continuous for noise in noises)
        and not any(noise._is_ito for noise in equations.white.values())
        and not may_jump(equations)
    )
    return _SMOOTH if is_smooth else 1.0


def may_jump(equations: Equations) -> bool:
    """Tell whether any of a system's functions may be discontinuous."""
    return any(
        not isinstance(found.function, Traced)
        or any(node.operation in _JUMPING for node in found.function.graph.nodes)
        for found in equations.functions()
    )
