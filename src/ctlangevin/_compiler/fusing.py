"""Finding the rates that are simple enough for a loop of their own."""

from .events import SHARE
from .noise_steps import Whites, gaussian_whites
from .parts import Parts
from .program import Fused, Routine
from .routines import Routines


def fused_rate(
    parts: Parts, routines: Routines, whites: Whites, rates: Routine | None
) -> Fused | None:
    """Return the rate of one variable, if it is a cubic plus weighted signals.

    `rates` is the latest of the routines.
    """
    equations = parts.equations
    kinds = [*equations.colored], gaussian_whites(equations), [*equations.delays]
    is_simple = len(equations.variables) == 1 and not equations.units
    if not is_simple or max(len(kinds[0]), len(kinds[2])) > 1 or whites.flow or whites.ito:
        return None
    if any(limit.refractory for limit in equations.limits.values()):
        if SHARE in routines.inputs:
            return None
        # The loop holds the variable by itself.
        rates = routines.add(1, parts.free, whites.in_rates, even_if_zero=True)
    if rates is None or routines.latest is None:
        return None
    graph, (terms,) = routines.latest
    by_name = {}
    for base, coefficients in terms.polynomials.items():
        if graph.nodes[base].operation != "input":
            return None
        by_name[graph.inputs[int(graph.nodes[base].value)]] = coefficients
    force = by_name.pop(equations.variables[0], {1: 0.0})
    if max(force) > 3 or any(max(coefficients) > 1 for coefficients in by_name.values()):
        return None
    acting = [at for at, name in enumerate(kinds[1]) if name in by_name] or [0]
    if len(acting) > 1:
        return None
    cubic = force.get(1, 0.0), force.get(2, 0.0), force.get(3, 0.0)
    eps, xi, past = (sum(by_name[name][1] for name in kind if name in by_name) for kind in kinds)
    return Fused(
        cubic,
        eps,
        xi,
        past,
        rates.outputs[0].offset,
        rates.outputs[0].drive,
        len(kinds[0]) + acting[0],
    )
