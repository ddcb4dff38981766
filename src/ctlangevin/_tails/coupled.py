"""How far a very large value of a noise carries each of several variables."""

import math

import numpy as np
from numpy.typing import NDArray

from .._graph.derivatives import is_affine
from .._graph.graph import inputs_of
from .._model.equations import Equations
from .._model.growth import FAR, FARTHER, exponent_between
from .._tracing.functions import Traced
from .._types import Array
from .probes import SIDES, heavy_signs, mean_rates

# By a variable and a side, the power of the noise with which it grows there.
Growths = dict[tuple[str, int], float]

_NEWTON_STEPS = 120
_LONGEST_LEAP = 12
_NUDGE = 1e-6
_FARTHEST = 1e50


def growths(equations: Equations, key: str) -> Growths:
    """Return them for the noise `key`, where no wall or threshold is in the way."""
    rates = equations.rates
    is_read_by_events = key in equations.reads("event rate")
    if (
        isinstance(rates, Traced)
        and is_affine(rates.graph, equations.observables)
        and not is_read_by_events
    ):
        found = {(name, side): 1.0 for name in _fed_by(equations, rates, key) for side in SIDES}
    else:
        with np.errstate(all="ignore"):
            found = _static_growths(equations, key)
    return {(n, s): p for (n, s), p in found.items() if math.isinf(equations.reach(n)[s > 0])}


def _fed_by(equations: Equations, rates: Traced, key: str) -> list[str]:
    graph, reached = rates.graph, {key}
    sources = [inputs_of(graph.pruned([output])) for output in graph.outputs]
    events = [*equations.functions("event rate")]
    for _ in equations.variables:
        reached |= {r.owner for r in events if r.owner in equations.noises and r.reads & reached}
        reached |= {lagged for lagged, lag in equations.delays.items() if lag.name in reached}
        reached |= {n for n, own in zip(equations.variables, sources, strict=True) if own & reached}
    return [name for name in equations.variables if name in reached]


def _static_growths(equations: Equations, key: str) -> Growths:
    """Hold the noise at large values of each sign, and see by Newton's method where all rests."""
    names = equations.variables
    signs = heavy_signs(equations.noises[key])
    noise = equations.noises[key]._traits.scale * np.outer([FAR, FARTHER], signs).ravel()
    # Shaped (variable, variable that is nudged or none, noise).
    nudges = np.eye(len(names), len(names) + 1)[:, :, None]
    # From outside, the method finds the outermost state of rest.
    pushes = np.abs(mean_rates(equations, {**dict.fromkeys(names, np.ones(())), key: noise}))
    outside = np.clip(np.nan_to_num(pushes).max(axis=0), np.abs(noise), _FARTHEST)
    state = np.tile(10 * np.copysign(outside, noise), (len(names), 1))
    shrinking = np.zeros_like(state)
    for _ in range(_NEWTON_STEPS):
        size = _NUDGE * np.abs(state)
        points = dict(zip(names, state[:, None] + nudges * size[:, None], strict=True))
        rates = mean_rates(equations, {**points, key: noise})
        is_known = np.isfinite(rates).all(axis=(0, 1))
        step, is_adrift = _newton_step(np.where(is_known, rates, 0))
        # What does not yet matter to any rate may do so farther out.
        step = np.where(is_adrift & (size < _FARTHEST), -1e3 / _NUDGE, step)
        earlier, shrinking = shrinking, 1 - step * _NUDGE * np.sign(state)
        state = (state - step * size) * _leap(shrinking, earlier)
        # At zero itself, a nudge in proportion would be none.
        is_zero = np.abs(state) < 1 / _FARTHEST
        state[is_zero] = 0.1 / _FARTHEST
        if (is_at_rest := is_zero | (np.abs(step) * _NUDGE < 1e-4)).all():
            break
    # A variable that nothing holds back, as under a bounded force, sums its rate up.
    reach = np.where(is_adrift, rates[:, -1], np.where(is_at_rest, state, 0))
    reach = np.where(is_known, reach, 0).reshape(len(names), 2, -1)
    found: Growths = {}
    for name, pairs in zip(names, reach, strict=True):
        for near, beyond in pairs.T.tolist():
            if near and (power := exponent_between(abs(near), abs(beyond))) > 0:
                place = name, 1 if beyond > 0 else -1
                found[place] = max(power, found.get(place, 0.0))
    return found


def _leap(shrinking: Array, earlier: Array) -> Array:
    """Return the factor of the steps to come, as long as they are sure to repeat the last.

    Under a pure power each step shrinks the state by one factor. A departure from that grows at
    most fourfold in a step.
    """
    is_steady = (shrinking > 0.4) & (shrinking < 1)
    departure = np.where(is_steady, np.abs(shrinking - earlier), 0).max(axis=0)
    steps = np.clip(np.log(0.01 / departure) / math.log(4), 0, _LONGEST_LEAP)
    return np.where(is_steady, shrinking**steps, 1)


def _newton_step(rates: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Return the step in nudges, and the variables that move no rate, which it leaves out."""
    changes, rate = rates[:, :-1] - rates[:, -1:], rates[:, -1:]
    scale = np.maximum(np.abs(changes).max(axis=1, keepdims=True), _NUDGE * np.abs(rate))
    slopes, gaps = (np.where(scale > 0, part / scale, 0) for part in (changes, rate))
    is_adrift = np.abs(slopes).max(axis=0) < 1e-3
    slopes = slopes * ~is_adrift * ~is_adrift[:, None]
    step = np.linalg.pinv(np.moveaxis(slopes, 2, 0)) @ np.moveaxis(gaps, 2, 0)
    return step[..., 0].T, is_adrift
