"""Systems of stochastic differential equations, read from the user's function."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from .._checks import is_number, shown
from .._graph.derivatives import is_affine
from .._graph.graph import Graph
from .._noise.correlations import require_covariance
from .._noise.interface import ColoredNoise, Noise, WhiteNoise
from .._tracing.arguments import ByName, parameters_of
from .._tracing.functions import Function, Signature, Traced, probe_points
from .._tracing.tracing import read_function
from .display import equations_as_html
from .drives import DriveLike, read_drive
from .equations import Equations
from .events import with_events
from .factors import require_allowed_factors
from .periods import require_periods
from .variables import Delayed, Variable, with_limits
from .walls import check_walls

_Kind = TypeVar("_Kind")


class System:
    """Any number of variables, driven by any number of noises and drives.

    Parameters
    ----------
    rhs : callable
        Returns the time derivative of each state variable, in order. Its arguments are what
        `signals` says that they are. Of the others, ``t`` is time, those with defaults are
        constants, and the rest are state variables. It is read once, now, as the force of a
        `Langevin` is, and may also use small arrays and complex values.
    **signals
        For each name one of these:

        - A noise. A white one must enter linearly. Noises are independent, also when one object
          is passed twice, unless one has a `correlation`.
        - A drive: a number, a function of t, a `Pulse` or a `Sampled`.
        - A `Variable`: a state variable with walls, a period, a threshold or other resets.
        - A `Delayed`: a state variable at an earlier time.

    Examples
    --------
    >>> noise = ct.ModelA0(q=1.2, tau=0.5, phi=0.5)
    >>> pendulum = ct.System(lambda x, v, eps: (v, -v / 2 - np.sin(x) + eps), eps=noise)
    >>> pendulum.variables
    ('x', 'v')
    """

    _equations: Equations

    def __init__(
        self,
        rhs: Callable[..., Any],
        /,
        **signals: Noise | Variable | Delayed | DriveLike,
    ) -> None:
        vars(self)["_equations"] = _read_equations(rhs, signals)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the state variables."""
        return self._equations.variables

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable; make a new one")

    __delattr__ = __setattr__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._equations == other._equations

    def __hash__(self) -> int:
        return hash(self._equations.observables)

    def __repr__(self) -> str:
        equations = self._equations
        if isinstance(equations.rates, Traced):
            formulas = zip(self.variables, equations.rates.graph.formulas(), strict=True)
            parts = [f"d{name}/dt = {formula}" for name, formula in formulas]
        else:
            parts = [f"{equations.rates} of {', '.join(self.variables)}"]
        kinds = equations.limits, equations.delays, equations.colored, equations.white
        signals = {name: s for kind in (*kinds, equations.drives) for name, s in kind.items()}
        return f"System({', '.join(parts + [f'{name}={s}' for name, s in signals.items()])})"

    def _repr_html_(self) -> str:
        return equations_as_html(type(self).__name__, self._equations)


def equations_of(system: object) -> Equations:
    """Return the general form of what must be a system."""
    if not isinstance(system, System):
        raise TypeError(
            f"system must be a Langevin, a System or a Network, got {shown.repr(system)}"
        )
    return system._equations


def _read_equations(rhs: Callable[..., Any], signals: Mapping[str, object]) -> Equations:
    equations, function, aliases = read_signals(rhs, signals)
    rates = read_function(function, Signature("rhs", equations.inputs, equations.variables))
    _require_linear(rates, equations.inputs, list(equations.white))
    equations = with_events(dataclasses.replace(equations, rates=rates), aliases)
    require_allowed_factors(equations)
    require_periods(equations)
    check_walls(equations)
    return equations


def read_signals(
    rhs: Callable[..., Any], signals: Mapping[str, object]
) -> tuple[Equations, ByName, dict[str, str]]:
    """Return the equations with no functions read yet, and `rhs` as a function of their inputs.

    Last comes the variable behind each delay whose lag is zero.
    """
    parameters = parameters_of("rhs", rhs)
    # The order of rhs, not that of the keywords, decides which noise gets which stream.
    signals = _in_order([parameter.name for parameter in parameters], signals)
    variables = tuple(p.name for p in parameters if _is_variable(p, signals))
    if not variables:
        raise ValueError("rhs must have a state variable: an argument that is not a signal or t")

    delays, undelayed = _read_delays(_of_kind(Delayed, signals), variables)
    drives = {
        name: read_drive(_checked_signal(name, signal), signal)
        for name, signal in signals.items()
        if not isinstance(signal, Noise | Variable | Delayed)
    }
    noises = {name: signal for name, signal in signals.items() if isinstance(signal, Noise)}
    colored, white = sorted_noises(noises)
    inputs = (*variables, *colored, *white, *delays, *drives, "t")
    by_name = ByName.of("rhs", rhs, inputs, undelayed)

    limits = with_limits(_of_kind(Variable, signals))
    rates = Traced(Graph(inputs, (), ()))
    return Equations(variables, colored, white, drives, rates, limits, delays), by_name, undelayed


def sorted_noises(
    noises: Mapping[str, Noise],
) -> tuple[dict[str, ColoredNoise], dict[str, WhiteNoise]]:
    """Return the colored noises and the white ones."""
    colored = {name: cast("ColoredNoise", n) for name, n in noises.items() if not n._is_white}
    white = {name: cast("WhiteNoise", n) for name, n in noises.items() if n._is_white}
    require_covariance({**colored, **white})
    return colored, white


def _in_order(names: list[str], signals: Mapping[str, object]) -> dict[str, object]:
    for name in signals:
        if name == "t":
            raise ValueError("a signal cannot be named t, which is time")
        if name not in names:
            raise ValueError(
                f"the signal {name!r} is not an argument of rhs, which takes ({', '.join(names)})"
            )
    return {name: signals[name] for name in names if name in signals}


def _of_kind(kind: type[_Kind], signals: Mapping[str, object]) -> dict[str, _Kind]:
    return {name: signal for name, signal in signals.items() if isinstance(signal, kind)}


def _is_variable(parameter: inspect.Parameter, signals: Mapping[str, object]) -> bool:
    if parameter.name in signals:
        return isinstance(signals[parameter.name], Variable)
    return parameter.name != "t" and parameter.default is parameter.empty


def _read_delays(
    given: Mapping[str, Delayed], variables: tuple[str, ...]
) -> tuple[dict[str, Delayed], dict[str, str]]:
    """Return the true delays, and the variable behind each argument whose lag is zero."""
    for name, delay in given.items():
        if delay.name not in variables:
            raise ValueError(
                f"{name} is a delay of {delay.name!r}, which is not one of the state variables "
                f"({', '.join(variables)})"
            )
    delays = {name: delay for name, delay in given.items() if delay.lag}
    return delays, {name: delay.name for name, delay in given.items() if not delay.lag}


def _checked_signal(name: str, signal: object) -> str:
    if isinstance(signal, type) or not (callable(signal) or is_number(signal)):
        raise TypeError(
            f"the signal {name} must be a noise such as White(...), a Variable(...), a "
            "Delayed(...), a number, a function of t, a Pulse or a Sampled, "
            f"got {shown.repr(signal)}"
        )
    return name


def _require_linear(rates: Function, inputs: tuple[str, ...], white: list[str]) -> None:
    culprits = [[name] for name in white] + [white] * (len(white) > 1)
    for names in culprits:
        if not _is_linear(rates, inputs, names):
            raise ValueError(
                f"the white noise {' and '.join(map(repr, names))} must enter rhs linearly, as in "
                f"f(x) + g(x) * {names[0]}: a nonlinear function of white noise has no meaning. "
                "Use a colored noise there."
            )


def _is_linear(rates: Function, inputs: tuple[str, ...], names: list[str]) -> bool:
    if isinstance(rates, Traced):
        return is_affine(rates.graph, names)
    chosen = np.isin(inputs, names)
    for point in probe_points(len(inputs)).T:
        # White noise is of order 1/sqrt(dt), so the line must hold far out too.
        line = np.where(chosen[:, None], np.outer(point, [0, 1, -1000]), point[:, None])
        try:
            values, again = (np.array(rates.evaluate(*line)).T for _ in range(2))
        except ValueError:  # Outside the function's domain.
            continue
        if not np.array_equal(values, again, equal_nan=True):
            return True  # It is random, as a warning has said, and so cannot be judged.
        at_zero, near, far = values
        rounding = 1e-9 * (np.abs(far) + 1000 * (np.abs(at_zero) + np.abs(near)))
        if (np.abs(far - at_zero + 1000 * (near - at_zero)) > rounding).any():
            return False
    return True
