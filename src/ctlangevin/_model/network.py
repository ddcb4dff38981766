"""The public description of a network."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._errors import warn
from .._graph.derivatives import differentiate
from .._graph.graph import inputs_of
from .._limits import MAX_UNITS, require_memory
from .._noise.interface import Noise
from .._tracing.functions import Traced
from .._tracing.networks.links import by_name, with_links
from .._tracing.networks.reading import probe_of, read_over_units
from .._types import Array, Real
from .drives import DriveLike
from .equations import Equations
from .events import with_events
from .factors import require_allowed_factors
from .systems import System, read_signals
from .variables import Delayed, Variable
from .walls import check_walls

# What the kernel keeps for each unit, and for each of its arguments.
_BYTES_PER_UNIT, _BYTES_PER_ARGUMENT = 150, 60
# The first, a middle one and the last stand for all.
_KICKED_UNITS = 3


@dataclass(frozen=True)
class Shared:
    """A noise of a `Network` that is the same for all its units: one number, not an array.

    Parameters
    ----------
    noise : any noise

    Examples
    --------
    >>> ct.Network(lambda x, xi: -x + xi, 50, xi=ct.Shared(ct.White(0.3)))
    Network(50 units, dx/dt = -x + xi, xi=Shared(White(amplitude=0.3)))
    """

    noise: Noise

    def __post_init__(self) -> None:
        if not isinstance(self.noise, Noise):
            raise TypeError(
                f"Shared takes a noise, got {checks.shown.repr(self.noise)}; a drive is "
                "the same for all units already"
            )

    def __repr__(self) -> str:
        return f"Shared({self.noise})"


class Network(System):
    """Many like units that are coupled. It is a `System` whose variables and noises are arrays.

    Parameters
    ----------
    rhs : callable
        As in `System`, but each variable and noise is an array over the units. It runs in the
        kernel if it couples them by ``x.mean()``, ``x.sum()``, ``np.roll(x, k)``, ``x[k]`` or
        ``matrix @ x``, with a dense or a `scipy.sparse` matrix. What differs between the units is
        a constant array. Any other function works too, slowly, with a `SlowPathWarning`.
    size : int
        The number of units.
    **arguments
        As in `System`. Each unit has its own, independent copy of a noise, unless that is `Shared`.

    Examples
    --------
    >>> ring = ct.Network(lambda x, xi: np.roll(x, 1) - 2 * x + xi, 16, xi=ct.White())
    >>> ring.size, ring.variables
    (16, ('x',))
    """

    def __init__(
        self,
        rhs: Callable[..., Any],
        size: Real,
        /,
        **arguments: Noise | Shared | Variable | Delayed | DriveLike,
    ) -> None:
        units = checks.whole("size", size, at_least=1, at_most=MAX_UNITS)
        for name, value in arguments.items():
            if isinstance(value, np.ndarray | list) and np.ndim(value):
                raise TypeError(
                    f"the argument {name} is an array; for a constant that differs between the "
                    f"units, use the array in rhs itself, or give it as the default of {name}"
                )
        signals = {n: a.noise if isinstance(a, Shared) else a for n, a in arguments.items()}
        skeleton, function, aliases = read_signals(rhs, signals)
        per_unit = _BYTES_PER_UNIT + _BYTES_PER_ARGUMENT * len(skeleton.inputs)
        require_memory(units * per_unit, f"one trial of {units:,} units", "lower size")
        shared = tuple(n for n in skeleton.inputs if isinstance(arguments.get(n), Shared))
        skeleton = dataclasses.replace(skeleton, units=units, shared=shared)
        _require_independent_units(skeleton)
        equations, rates = read_over_units(skeleton, function, "rhs", skeleton.variables)
        equations = with_events(dataclasses.replace(equations, rates=rates), aliases)
        vars(self)["_equations"] = equations
        _check_white_noises(equations)
        require_allowed_factors(equations)
        _check_kicks(equations)
        _check_periods(equations)
        check_walls(equations)

    @property
    def size(self) -> int:
        """The number of units."""
        return self._equations.units

    def __repr__(self) -> str:
        equations = self._equations
        text = super().__repr__().removeprefix("System(").removesuffix(")")
        for name in equations.shared:
            noise = equations.noises[name]
            text = text.replace(f"{name}={noise}", f"{name}={Shared(noise)}")
        links = "".join(f", {name} = {link}" for name, link in equations.links.items())
        return f"Network({self.size} units, {text}{links})"


def _require_independent_units(equations: Equations) -> None:
    for name, noise in equations.noises.items():
        for other, coefficient in noise._correlations.items():
            if coefficient and (name in equations.shared) != (other in equations.shared):
                raise ValueError(
                    f"{name} cannot be correlated with {other}, since only one of them is Shared "
                    "and the units' own noises are independent; add a share of the Shared one to "
                    "the rate instead"
                )


def _rates_at(equations: Equations, state: dict[str, Array]) -> Array:
    assert isinstance(equations.rates, Traced)
    rates = by_name(equations.rates.graph, with_links(equations.links, equations.units, state))
    return np.array([np.broadcast_to(rate, equations.units) for rate in rates])


def _differ(first: Array, second: Array, *terms: Array) -> bool:
    sizes = np.nan_to_num(np.abs([first, second, *terms]), posinf=0).max(axis=(0, 2))
    return bool((np.abs(first - second) > 1e-7 * sizes[:, None]).any())


def _check_white_noises(equations: Equations) -> None:
    """Refuse white noise that is not linear, or reaches other units where it must not."""
    if not equations.white:
        return
    state, other = probe_of(equations, 1), probe_of(equations, 2)

    def at(**noises: Array) -> Array:
        return _rates_at(
            equations, state | {name: 0 * other[name] for name in equations.white} | noises
        )

    with np.errstate(all="ignore"):
        silent, near, far = (
            at(**{n: k * other[n] for n in equations.white}) for k in (0, 1, -1000)
        )
        is_repeatable = np.array_equal(at(), silent, equal_nan=True)
        if is_repeatable and _differ(far - silent, -1000 * (near - silent), 1000 * silent):
            raise ValueError(
                f"the white noise {' and '.join(map(repr, equations.white))} must enter rhs "
                "linearly: a nonlinear function of white noise has no meaning. Use a colored noise "
                "there."
            )
        has_barriers = any(limit.bounds for limit in equations.limits.values()) or equations.resets
        for name, white in equations.white.items():
            jumps = not white._traits.is_continuous
            if not (is_repeatable and (has_barriers or white._is_ito or jumps)):
                continue
            factors = at(**{name: np.ones_like(other[name])}) - silent
            if _differ(at(**{name: other[name]}) - silent, factors * other[name], silent):
                if jumps:
                    raise ValueError(
                        f"the kicks of {name} in one unit reach other units at once, which is not "
                        "supported; let them kick a variable of their own unit, and couple that"
                    )
                raise ValueError(
                    f"the white noise {name} of one unit reaches other units, which cannot be "
                    "combined with walls, thresholds or Ito's calculus; use a colored noise there"
                )


def _check_kicks(equations: Equations) -> None:
    """Warn of a kick in Marcus's sense that moves a coupling in its own factor."""
    assert isinstance(equations.rates, Traced)
    for name, white in equations.white.items():
        if white._traits.is_continuous or white._is_ito:
            continue
        if not inputs_of(differentiate(equations.rates.graph, name)) & equations.links.keys():
            continue
        state, units = probe_of(equations, 1), np.arange(equations.units)
        state |= {key: 0 * state[key] for key in equations.white}
        some = np.linspace(0, units[-1], _KICKED_UNITS).astype(int)
        kicks = [units >= 0] if name in equations.shared else [units == unit for unit in some]
        with np.errstate(all="ignore"):
            is_missed = any(_moves_its_coupling(equations, state, name, kick) for kick in kicks)
        if is_missed:
            warn(
                f"a kick of {name} changes a coupling in its own factor, but the coupling keeps "
                "its value from before the kick, so the chain rule does not hold for it. Pass "
                'calculus="ito" if the factor from before is meant, or use pulses of a short tau'
            )


def _moves_its_coupling(
    equations: Equations, state: dict[str, Array], name: str, is_kicked: Any
) -> bool:
    """Tell whether the factor in these units, part of the way through a kick, needs new links."""
    assert isinstance(equations.rates, Traced)
    graph, size = equations.rates.graph, equations.units

    def factors(own: dict[str, Array], linked: dict[str, Array]) -> Array:
        noises = ({name: state[name] + value} for value in (0, 1))
        silent, loud = (
            by_name(graph, with_links(equations.links, size, linked | noise) | own | noise)
            for noise in noises
        )
        return np.array([is_kicked * (b - a) for a, b in zip(silent, loud, strict=True)])

    pairs = zip(equations.variables, factors(state, state), strict=True)
    moved = state | {key: state[key] + 0.1 * factor for key, factor in pairs}
    return _differ(factors(moved, moved), factors(moved, state), _rates_at(equations, moved))


def _check_periods(equations: Equations) -> None:
    """Refuse a period after which the rates differ, when all the units move on together."""
    for name, limit in equations.limits.items():
        if limit.period:
            moved = [name, *(key for key, delay in equations.delays.items() if delay.name == name)]
            state = probe_of(equations, 0)
            here, there = (
                _rates_at(
                    equations, state | {key: limit.period * (state[key] + turns) for key in moved}
                )
                for turns in (0, 1)
            )
            if _differ(here, there):
                raise ValueError(
                    f"the equations do not have the period {limit.period} in {name}. Give the "
                    f"period in full (2 * np.pi), or write the equations in {name} % period."
                )
