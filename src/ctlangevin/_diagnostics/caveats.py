"""Estimates that a noise makes meaningless. The reason is stored, and raised on reading."""

import math

from .._compiler.compiler import Watch
from .._engine.job import Trials
from .._model.equations import Equations
from .._tails.passage import delay_power


def diffusion_caveat(equations: Equations) -> str:
    """Say so if a noise spreads a free variable faster or slower than in proportion to time."""
    for noise in equations.white.values():
        traits = noise._traits
        if traits.scale and traits.is_continuous and traits.exponent != 0.5:
            return (
                f"under {noise} a free variable's variance grows as t**{2 * traits.exponent:g}, so "
                "this is not a diffusion constant; look at variance against t"
            )
    return ""


def passage_caveat(trials: Trials, watch: Watch, levels: tuple[float, ...]) -> str:
    """Say so if the mean time to one level, or its variance, is infinite."""
    if sum(map(math.isfinite, levels)) != 1:
        return ""
    aways = [side for side, end in ((-1, watch.low), (1, watch.high)) if math.isinf(end)]
    for key, noise in trials.equations.noises.items():
        if (traits := noise._traits).tail_index == math.inf:
            continue
        power = max((delay_power(trials.equations, key, watch.name, s) for s in aways), default=0)
        # A trial that starts at a given value of a sticky noise must first wander out.
        relief = 2 * bool(traits.stickiness and key in trials.starts)
        if traits.diverges(power - relief):
            problem = "is infinite, and the sampled one is arbitrary"
        elif traits.diverges(2 * power - relief):
            problem = "has an infinite variance, so its error bar is too small"
        else:
            continue
        return f"with {noise}, the mean time to one level {problem}; use quantile(0.5)"
    return ""
