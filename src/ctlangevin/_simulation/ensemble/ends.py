"""The ends that a name cannot pass although no wall is there, so that its bins stop at them."""

import math
from typing import Any

import numpy as np

from ..._compiler.events import changed_by
from ..._engine.job import Trials
from ..._model.equations import Equations
from ..._model.poles import sign_changes
from ..._tracing.functions import Traced
from ..._types import Array
from ..measures import inputs_in

_PROBES = 64
# The other names are tried this many times as far from their middle as they were seen.
_STRETCHES = np.array([1.0, 4, 2, 0.5])
# A noise without bounds is tried at this many times its scale.
_HUGE = 1e4
_PLACES = np.linspace(0, 1, 33)
_ROUNDING = 1e-9


def natural_ends(
    trials: Trials,
    name: str,
    samples: dict[str, Array],
    bulk: tuple[float, float],
    margin: float,
) -> tuple[float, float]:
    """Return the ends within `margin` of the `bulk` of a name's samples, or else infinities.

    `samples` has the name, and in a system every variable and colored noise.
    """
    equations = trials.equations
    if name in equations.colored:
        return equations.colored[name]._traits.support
    if name in equations.integrals and equations.integrals[name][1] in equations.observables:
        # The errors of a preview's coarse steps add up in it, and may give it one sign.
        return -math.inf, math.inf
    function = equations.rates if name in equations.variables else equations.measures.get(name)
    if equations.units or not isinstance(function, Traced) or _is_thrown(equations, name):
        # These cannot be tried cheaply. The usual end is that they keep their sign.
        return _signs_kept(samples[name])
    values = _probes(equations, samples, trials.clock.t_end)
    with np.errstate(all="ignore"):
        if name in equations.measures:
            return _range_of(function, values, bulk)
        graph = function.graph.pruned([function.graph.outputs[equations.variables.index(name)]])
        values |= _extreme_noises(equations, trials.clock.dt)

        def rates(x: Array) -> Array:
            seen = values | {k: x[..., None] for k, d in equations.delays.items() if d.name == name}
            seen[name] = x[..., None]
            return graph.evaluate(*map(seen.get, graph.inputs))[0] + np.zeros((*x.shape, _PROBES))

        starts = [trials.starts[name], *(trials.drawn[name][2:] if name in trials.drawn else ())]
        low, high = min(bulk[0], *map(np.min, starts)), max(bulk[1], *map(np.max, starts))
        return _end(rates, low, bulk[0] - margin, -1), _end(rates, high, bulk[1] + margin, 1)


def _is_thrown(equations: Equations, name: str) -> bool:
    """Tell whether a reset gives a variable values that vary, which its rate says nothing of."""
    if name not in equations.variables:
        return False
    place = equations.variables.index(name)
    return any(
        not isinstance(reset, Traced) or reset.graph.constant(reset.graph.outputs[place]) is None
        for _, _, reset, _ in equations.functions("reset")
        if name in changed_by(reset, equations.variables)
    )


def _signs_kept(samples: Array) -> tuple[float, float]:
    return 0 if samples.min() >= 0 else -math.inf, 0 if samples.max() <= 0 else math.inf


def _probes(equations: Equations, samples: dict[str, Array], t_end: float) -> dict[str, Any]:
    """Return the inputs in states all over those that were seen, and well beyond."""
    generator, state = np.random.default_rng(0), {}
    for name in equations.observables:
        ordered = np.sort(samples[name], axis=None)
        places = np.linspace(0, ordered.size - 1, _PROBES // len(_STRETCHES)).astype(np.int64)
        middle = ordered[ordered.size // 2]
        tried = middle + np.outer(_STRETCHES, ordered[places] - middle).ravel()
        tried = np.clip(np.clip(tried, *_signs_kept(ordered)), *equations.reach(name))
        state[name] = generator.permutation(tried)
    return inputs_in(equations, state, generator.uniform(0, t_end, _PROBES))


def _extreme_noises(equations: Equations, dt: float) -> dict[str, Array]:
    """Return each noise at either end of its values."""
    signs = np.random.default_rng(1).choice([-1.0, 1.0], (len(equations.noises), _PROBES))
    signs[:, :2] = -1, 1
    extremes = {}
    for (name, noise), sign in zip(equations.noises.items(), signs, strict=True):
        traits = noise._traits
        size = traits.scale * (dt ** (traits.exponent - 1) if name in equations.white else 1)
        extremes[name] = np.clip(_HUGE * size * sign, *traits.support)
    return extremes


def _range_of(function: Traced, values: dict[str, Any], bulk: tuple[float, float]) -> Any:
    """Return the range of a measure over the probes and the lines between them, rounded outward."""
    shares = np.linspace(0, 1, 129)[:, None]

    def on_lines(key: str) -> Array:
        ends = np.broadcast_to(values[key], _PROBES)
        return np.vstack([ends + shares * (other - ends) for other in (np.roll(ends, 1), 0)])

    found = function.graph.evaluate(*map(on_lines, function.graph.inputs))[0]
    low, high = (
        extreme.reduce(found, None, initial=b)
        for extreme, b in zip((np.fmin, np.fmax), bulk, strict=True)
    )
    unit = 10.0 ** math.floor(math.log10(bulk[1] - bulk[0]) - 1)
    return unit * np.floor(low / unit + _ROUNDING), unit * np.ceil(high / unit - _ROUNDING)


def _end(rates: Any, inner: float, outer: float, side: int) -> float:
    """Return the innermost value between two at which no rate leads outward, or an infinity."""
    found = side * math.inf
    for _ in range(3 if side * (outer - inner) > 0 else 0):
        x = np.sort(inner + _PLACES * (outer - inner))
        here = rates(x)
        # Where a noise's factor vanishes, a single point is the end.
        zeros = sign_changes(
            lambda x: np.diff(rates(x)[..., :2])[..., 0], x, np.diff(here[:, :2])[:, 0], 4
        )[0]
        digits = -math.floor(math.log10(abs(outer - inner)))
        special = np.concatenate([zeros, np.unique(np.round(x, digits + 1)), [0]])
        special = special[(x[0] <= special) & (special <= x[-1])]
        x, outward = np.append(x, special), side * np.vstack([here, rates(special)])
        usual = np.nan_to_num(np.median(np.abs(here)), posinf=0) / _HUGE
        if not (ends := x[outward.max(axis=1) <= _ROUNDING * usual]).size:
            break
        found = side * (side * ends).min()
        # Look again, between that and the place before it.
        before = found - (outer - inner) * _PLACES[1]
        inner, outer = side * max(side * inner, side * before), found
        if inner == outer:
            break
    return float(found)
