"""The power-law tails of one variable whose changes, far out, are in proportion to it.

There the moment of the order s grows at a rate that is convex in s. Its zero is the tail's index.
The same holds if all changes are faster by a power of x, which then adds to the index.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from .._errors import NotApplicableError
from .._model.equations import Equations
from .._noise.chain import Chain, extrapolate
from .._noise.motion import Step
from .._noise.processes import Diffusion, Switching
from .._types import Array
from .probes import SIDES, mean_rates
from .tail import BRIEF, HIGHEST_INDEX, Tail

# On each side: two places far out, and one beside the origin.
_PLACES = np.outer(SIDES, [1e20, 1e24, 1e-20]).ravel()
_LOGITS = np.linspace(-30, 30, 601)
_LOWEST_ORDER = 1e-3
# The states of the two chains that stand for a diffusing noise, and the e-folds that they reach.
_STATES, _E_FOLDS = (90, 60), 17.0
# What a noise changes of d log(x) / dt by less than this share of all changes is rounding.
_ROUNDING = 1e-9

# Maps an order and the number of a place to the rate at which that moment grows there.
Growth = Callable[[float, int], float]


@dataclass
class _LogWalk:
    """How log|x| moves at each of the places, with the colored noises at their means.

    `gains` are those of the white noises. At each of the `jump_rates` it moves by `jump_logs`.
    """

    drift: Array
    spread: Array
    gains: Array
    jump_rates: Array
    jump_logs: Array

    def growth(self, order: float, at: int) -> float:
        jumping = self.jump_rates @ np.expm1(np.minimum(order * self.jump_logs[:, at], 600))
        return float(order * self.drift[at] + order**2 * self.spread[at] / 2 + jumping)


def proportional_tails(equations: Equations) -> list[Tail]:
    """Return the tails of a system's one variable."""
    with np.errstate(all="ignore"):
        return list(_tails(equations))


def _tails(equations: Equations) -> Iterator[Tail]:
    (name,), walls = equations.variables, equations.reach(equations.variables[0])
    if not (walk := _walk_of(equations, {})):
        return
    changes = np.abs(walk.drift) + walk.spread
    colored = {key: _sway_of(equations, key, walk) for key in equations.colored}
    changes = changes + sum(colored.values())
    speeds = changes + walk.jump_rates.sum()
    parts: list[Growth] = []

    def growth(order: float, at: int) -> float:
        return walk.growth(order, at) + sum(part(order, at) for part in parts)

    def index(at: int) -> float:
        if not growth(_LOWEST_ORDER, at) < 0 < growth(HIGHEST_INDEX, at):
            return math.nan
        return float(scipy.optimize.brentq(growth, _LOWEST_ORDER, HIGHEST_INDEX, (at,), rtol=1e-9))

    for at, side in zip((0, 3), SIDES, strict=True):
        haste = round(float(np.log(speeds[at + 1] / speeds[at]) / math.log(1e4)), 3)
        swaying = [key for key, sway in colored.items() if sway[at] > _ROUNDING * speeds[at]]
        is_random = swaying or walk.spread[at] > _ROUNDING * speeds[at] or walk.jump_rates.size
        # A colored noise keeps its own pace, however x hastens.
        if math.isfinite(walls[side > 0]) or not is_random or (haste and swaying):
            continue
        parts = [_colored_growth(equations, key, walk) for key in swaying]
        if not _is_lifted(equations, side, walk, growth):
            continue
        order = index(at)
        if math.isclose(order, index(at + 1), rel_tol=1e-5) and order + haste > _LOWEST_ORDER:
            source = "its multiplicative noise" if haste > -2 else "its weak restoring force"
            source = "its growth between resets" if name in equations.resettings else source
            time = BRIEF if haste else 0.5 / (abs(walk.drift[at]) + walk.jump_rates.sum())
            yield Tail(source, "proportional", side, round(order + haste, 6), 1.0, time)


def _is_lifted(equations: Equations, side: int, walk: _LogWalk, growth: Growth) -> bool:
    """Tell whether anything keeps x off zero, where it would otherwise end."""
    at, (name,) = 2 if side < 0 else 5, equations.variables
    is_added_to = max(abs(walk.drift[at]), walk.spread[at]) > 1e9 * (
        abs(walk.drift[at - 2]) + walk.spread[at - 2]
    )
    # A noise that vanishes there, however slowly, adds nothing.
    is_added_to = is_added_to and any(
        mean_rates(equations, {name: np.zeros(()), **dict.fromkeys(equations.noises, size)})[0]
        for size in (np.zeros(()), np.ones(()))
    )
    is_kicked = (np.abs(walk.jump_logs[:, at] - walk.jump_logs[:, at - 2]) > 1).any()
    is_walled = side * equations.walls(name)[side < 0] > 0
    is_driven = any(not isinstance(drive, float) for drive in equations.drives.values())
    is_drawn_in = growth(_LOWEST_ORDER, at) <= 0
    return bool(is_added_to or is_kicked or is_walled or is_driven or not is_drawn_in)


def _walk_of(equations: Equations, colored: dict[str, Array]) -> _LogWalk | None:
    """Return it, with a first axis for any values of a `colored` noise, or None if not known."""
    (name,), whites, x = equations.variables, equations.white, _PLACES
    silence = dict.fromkeys(whites, np.zeros(()))
    rate = mean_rates(equations, {name: x, **silence, **colored})[0]
    # A kick that no force drowns, in any units, even if its factor is as small as x.
    size = np.fmin(1e20 * (np.abs(rate) + np.abs(rate / x) + 1), 1e200)
    kicked = [mean_rates(equations, {name: x, **silence, **colored, key: size}) for key in whites]
    factors = (np.reshape(kicked, (len(whites), *rate.shape)) - rate) / size / x
    amplitudes = [white._traits.scale * white._traits.is_continuous for white in whites.values()]
    gains, first = (factors.T * amplitudes).T, len(equations.colored)
    parts = gains * np.tensordot(equations.correlations[first:, first:], gains, 1)
    drift = rate / x
    # The rate of each jump, and the logarithm of the factor by which it multiplies x.
    rates, logs = [np.zeros(0)], [np.zeros((0, len(x)))]
    for white, factor, part in zip(whites.values(), factors, parts, strict=True):
        # Stratonovich's noise adds a drift, unless its factor is in proportion to x.
        power = np.log(np.abs(factor[..., 1::3] / factor[..., ::3])) / math.log(1e4)
        power = np.nan_to_num(power, posinf=0, neginf=0).round(6).repeat(3, axis=-1)
        drift = drift + part / 2 * (-1 if white._is_ito else power)
        if white._traits.is_rough:
            continue
        motion, chances = white._motion(Step(1, 1, 1, False)), scipy.special.expit(_LOGITS)
        if not isinstance(motion.events.rate, float):
            return None
        drift = drift + motion.offset * factor
        if not colored:
            moves = np.outer(motion.events.jump(chances, chances)[0], factor)
            weights = chances * (1 - chances)
            rates.append(motion.events.rate * weights / weights.sum())
            logs.append(np.log(np.abs(1 + moves)) if white._is_ito else moves)
    if resetting := equations.resettings.get(name):
        if not isinstance(resetting.rate, float) or resetting.variables != (name,):
            return None
        places = resetting.reset.evaluate(x)[0] + 0 * x
        is_kept = (np.abs(places) > 1e-9 * np.abs(x)) | (np.abs(x) < 1)
        rates.append(np.array([resetting.rate]))
        logs.append(np.log(np.abs(places / x) * is_kept)[None])
    return _LogWalk(drift, parts.sum(axis=0), gains, np.concatenate(rates), np.concatenate(logs))


def _sway_of(equations: Equations, key: str, walk: _LogWalk) -> Array:
    """Return by how much the usual values of a colored noise change the walk."""
    traits = equations.colored[key]._traits
    usual = traits.support if math.isfinite(np.ptp(traits.support)) else traits.scale * np.r_[-1, 1]
    swayed = _walk_of(equations, {key: np.array(usual)[:, None]})
    assert swayed
    change = np.abs(swayed.drift - walk.drift) + np.abs(swayed.spread - walk.spread)
    return np.asarray(change.max(axis=0))


def _colored_growth(equations: Equations, key: str, mean: _LogWalk) -> Growth:
    """Return what a colored noise adds: the top eigenvalue of its generator, tilted by the walk."""
    process, number = None, list(equations.colored).index(key)
    with contextlib.suppress(NotApplicableError):
        process = equations.colored[key]._markov()
    if not isinstance(process, Diffusion | Switching):
        return lambda order, at: 0.0  # Left to the check of the sample.
    with_whites = equations.correlations[number, len(equations.colored) :]

    def of_chain(chain: Chain | Switching) -> Growth:
        values = chain.eps if isinstance(chain, Chain) else chain.values
        walk = _walk_of(equations, {key: values[:, None]})
        assert walk
        drift, spread = walk.drift - mean.drift, walk.spread - mean.spread
        cross = np.tensordot(with_whites, walk.gains, 1)

        def growth(order: float, at: int) -> float:
            own = order * drift[:, at] + order**2 * spread[:, at] / 2
            if not np.isfinite(own).all():
                return math.nan
            if isinstance(chain, Switching):
                tilted = chain.rates + np.diag(own - chain.rates.sum(axis=1))
                return float(np.linalg.eigvals(tilted).real.max())
            # A move of the noise shifts x by the part of its white noise that goes with that move.
            up = chain.up * (1 + order * chain.tilts * cross[:-1, at])
            down = chain.down * (1 - order * chain.tilts * cross[1:, at])
            diagonal, last = own - np.append(up, 0) - np.append(0, down), len(own) - 1
            beside = np.sqrt(np.maximum(up * down, 0))
            return float(scipy.linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (last, last))[0])

        return growth

    if isinstance(process, Switching):
        return of_chain(process)
    extent = process.stretch.extent(_E_FOLDS, _needed(equations, key, mean))
    fine, coarse = (of_chain(process.chain(states, extent)) for states in _STATES)
    ratio = _STATES[0] / _STATES[1]
    return lambda s, at: float(extrapolate(np.array(fine(s, at)), np.array(coarse(s, at)), ratio))


def _needed(equations: Equations, key: str, mean: _LogWalk) -> float:
    """Return the value of a noise that takes x out in the likeliest way: twice what holds it."""
    scale = equations.colored[key]._traits.scale
    needed = (2 * scale * np.abs(mean.drift) / _sway_of(equations, key, mean))[::3]
    return float(np.minimum(needed[np.isfinite(needed)], 30 * scale).max(initial=0))
