"""Refusing a noise where it has no meaning, or none that can be simulated."""

import numpy as np

from .._graph.derivatives import differentiate
from .._graph.graph import inputs_of
from .._tracing.functions import Traced, inputs_read, probe_points
from .._tracing.networks.links import by_name, with_links
from .._tracing.networks.reading import probe_of
from .._types import Array
from .equations import Equations


def require_allowed_factors(equations: Equations) -> None:
    """Refuse a factor of a noise that must add, and a unit's own rate for a shared noise."""
    for name, noise in equations.noises.items():
        if noise._must_add and _factor_varies(equations, name):
            raise ValueError(
                f"{name} = {noise} must enter additively, with a factor that depends on time at "
                "most. Change to a variable in which it does: g(x) * xi adds to the integral of "
                "1 / g"
            )
        for rate in noise._rates if name in equations.shared else ():
            if own := sorted(key for key in inputs_read(rate.function) if equations.is_array(key)):
                raise ValueError(
                    f"{name} is Shared, so its rate must be the same for all units, but it may "
                    f"depend on their own {', '.join(own)}"
                )


def _factor_varies(equations: Equations, name: str) -> bool:
    state = {*equations.observables, *equations.delays}
    rates = equations.rates
    if isinstance(rates, Traced) and not equations.links:
        return bool(inputs_of(differentiate(rates.graph, name)) & state)

    def rates_at(number: int, noise: float) -> Array:
        if equations.units:
            assert isinstance(rates, Traced)
            first, other = probe_of(equations, 0), probe_of(equations, number)
            values = first | {key: other[key] for key in state} | {name: noise * first[name]}
            found = by_name(rates.graph, with_links(equations.links, equations.units, values))
            return np.array([np.broadcast_to(rate, equations.units) for rate in found])
        points = probe_points(len(equations.inputs))
        values = {
            k: p[number if k in state else 0] for k, p in zip(equations.inputs, points, strict=True)
        }
        try:
            return np.array(rates.evaluate(*map(np.asarray, (values | {name: noise}).values())))
        except (ValueError, ArithmeticError):  # Outside the function's domain.
            return np.full(len(equations.variables), np.nan)

    with np.errstate(all="ignore"):
        silent, loud = (np.array([rates_at(n, noise) for n in range(6)]) for noise in (0.0, 1.0))
        factors, rounding = loud - silent, 1e-9 * np.fmax.reduce(np.abs(loud) + np.abs(silent))
        return bool((np.fmax.reduce(factors) - np.fmin.reduce(factors) > rounding).any())
