"""What can be said of a state variable: its walls, period or threshold, and its past."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._noise.motion import Rate
from .._noise.sizes import Sizes, is_law, read_size
from .._tracing.functions import Traced
from .._types import Json

_NO_WALLS = (-math.inf, math.inf)
# A share of a distribution that may lie beyond a wall or a threshold. No run will draw from it.
_NEGLIGIBLE = 1e-15
_SHOWN_TIMES = 6


@dataclass(frozen=True, kw_only=True, repr=False)
class Variable:
    """A state variable of a `System` that has walls, a period, a threshold, or other resets.

    Parameters
    ----------
    bounds : (float, float), optional
        Reflecting walls, ``(low, high)``; either may be infinite. White noise reflects the
        variable. Without it, the variable stays on a wall for as long as its rate points outward.
    velocity : str, optional
        The name of the variable that the walls reverse, which makes them elastic.
    period : float, optional
        The equations repeat in this variable, which is checked. Its density is folded into
        ``[0, period)``; its paths and moments are not.
    threshold : float, optional
        On reaching this from below, the variable is reset. The noises run on through it.
    reset : float, frozen `scipy.stats` distribution or callable, optional
        The variable's new value, or the law that it is drawn from. Or a function that returns a
        mapping of new values, this variable's among them. That may take, by name, all that the
        system's equations may but for white noises.
    refractory : float
        How long the variable is held at its new value, after reaching the threshold.
    reset_rate : float or callable, optional
        Stochastic resetting: the variable is also reset at random times, with this rate, and needs
        no threshold. The rate may be a function, as that of a `Shot` may.
    reset_at : float or array_like, optional
        The variable is also reset at these times, from 0 on. An output at such a time shows the
        state after the reset.

    Examples
    --------
    >>> spiking = ct.Variable(threshold=1, reset=lambda w: {"v": 0, "w": w + 0.1})
    >>> ct.System(lambda v, w: (2 - v - w, -w), v=spiking)
    System(dv/dt = 2 - v - w, dw/dt = -w, v=Variable(threshold=1.0, reset={v: 0, w: w + 0.1}))
    """

    bounds: tuple[float, float] | None = None
    period: float | None = None
    threshold: float | None = None
    reset: Any = None
    refractory: float = 0.0
    velocity: str | None = None
    reset_rate: float | Callable[..., Any] | Rate | None = None
    reset_at: Any = None

    def __post_init__(self) -> None:
        fields = vars(self)
        fields["bounds"] = _read_bounds(self.bounds)
        fields["refractory"] = checks.real("refractory", self.refractory, at_least=0)
        if self.threshold is not None:
            fields["threshold"] = checks.real("threshold", self.threshold)
        if checks.is_number(self.reset):
            fields["reset"] = checks.real("reset", self.reset)
        elif is_law(self.reset):
            fields["reset"] = read_size(self.reset, "reset")
        elif not (self.reset is None or callable(self.reset)):
            raise TypeError(
                "reset must be a number, a frozen scipy.stats distribution, or a function of the "
                "variables that returns a mapping of new values, "
                f"got {checks.shown.repr(self.reset)}"
            )
        if self.reset_at is not None:
            fields["reset_at"] = _read_times(self.reset_at)
        if not (
            self.reset_rate is None
            or callable(self.reset_rate)
            or isinstance(self.reset_rate, Rate)
        ):
            fields["reset_rate"] = checks.real("reset_rate", self.reset_rate, at_least=0)
        if self.period is not None:
            fields["period"] = checks.real("period", self.period, above=0)
            if self.bounds or self.threshold is not None:
                other = "bounds" if self.bounds else "a threshold"
                raise ValueError(
                    f"a variable cannot have both a period and {other}: one that goes round has "
                    "no ends"
                )
        self._check_threshold()
        if not (self.velocity is None or isinstance(self.velocity, str)):
            raise TypeError(
                'velocity must be the name of a variable, as in velocity="v", '
                f"got {checks.shown.repr(self.velocity)}"
            )
        if self.velocity is not None and not (self.velocity and self.bounds):
            raise ValueError("velocity needs a name, and bounds: the walls that reverse it")

    def _check_threshold(self) -> None:
        for name in ("reset_rate", "reset_at"):
            if getattr(self, name) is not None and self.reset is None:
                raise ValueError(f"{name} needs a reset, the value that the variable then takes")
        if self.threshold is None:
            if self.refractory:
                raise ValueError("refractory needs a threshold at which the variable is reset")
            if self.reset is not None and self.reset_rate is None and self.reset_at is None:
                raise ValueError(
                    "reset needs a threshold at which the variable is reset, or a reset_rate, or "
                    "the times reset_at"
                )
            self._check_reset()
            return
        if self.reset is None:
            raise ValueError(
                "a threshold needs a reset, the value that the variable then takes; for the time "
                "to reach a level once, use first_passage"
            )
        low, high = self._walls
        if not low < self.threshold < high:
            raise ValueError(
                f"the threshold {self.threshold:g} must lie strictly between the bounds "
                f"{self.bounds}; with a threshold no upper wall is needed, so that may be inf"
            )
        self._check_reset()

    def _check_reset(self) -> None:
        if isinstance(self.reset, float) and (fault := self._fault(self.reset)):
            raise ValueError(f"reset {fault}")
        if is_law(self.reset):
            for value in self.reset.ppf([_NEGLIGIBLE, 1 - _NEGLIGIBLE]).tolist():
                if fault := self._fault(value):
                    raise ValueError(
                        f"the distribution reaches too far, so truncate it: reset {fault}"
                    )

    @property
    def _walls(self) -> tuple[float, float]:
        """The bounds, infinite where there are none."""
        return self.bounds or _NO_WALLS

    def _fault(self, value: float) -> str:
        """Say why the variable cannot start from this value, if it cannot."""
        low, high = self._walls
        if self.threshold is not None and value >= self.threshold:
            return f"must lie below the threshold {self.threshold}, got {value}"
        if not low <= value <= high:
            return f"must lie within the bounds {self.bounds}, got {value}"
        return ""

    def __repr__(self) -> str:
        given = _given(self) | ({"velocity": repr(self.velocity)} if self.velocity else {})
        if (count := len(self.reset_at or ())) > _SHOWN_TIMES:
            given["reset_at"] = (
                f"<{count} times from {self.reset_at[0]:g} to {self.reset_at[-1]:g}>"
            )
        if is_law(self.reset):
            given["reset"] = Sizes(self.reset)
        elif type(self.reset) is Traced:
            pairs = zip(self.reset.graph.inputs, self.reset.graph.formulas(), strict=False)
            changes = [f"{name}: {formula}" for name, formula in pairs if formula != name]
            given["reset"] = f"{{{', '.join(changes)}}}"
        return f"Variable({', '.join(f'{name}={value}' for name, value in given.items())})"


def _given(variable: Variable) -> dict[str, Any]:
    values = {field: getattr(variable, field.name) for field in dataclasses.fields(variable)}
    return {field.name: value for field, value in values.items() if value != field.default}


def _read_times(given: object) -> tuple[float, ...]:
    times = checks.increasing("reset_at", [given] if checks.is_number(given) else given)
    if times[0] < 0:
        raise ValueError(f"reset_at must be >= 0, since a run starts at t = 0, got {times[0]:g}")
    return tuple(times.tolist())


def _read_bounds(bounds: object) -> tuple[float, float] | None:
    if bounds is None:
        return None
    if isinstance(bounds, np.ndarray):
        bounds = bounds.tolist()
    if not isinstance(bounds, tuple | list) or len(bounds) != 2 or None in bounds:
        raise TypeError(
            "bounds must be a pair (low, high), with -inf or inf for a side without a wall, "
            f"got {checks.shown.repr(bounds)}"
        )
    low = checks.real("the low bound", bounds[0], finite=False)
    high = checks.real("the high bound", bounds[1], above=low, finite=False)
    return None if (low, high) == _NO_WALLS else (low, high)


def with_limits(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Return those of the variables that have something to say."""
    return {name: variable for name, variable in variables.items() if _given(variable)}


def describe_variable(variable: Variable) -> Json:
    """Return what is given of a variable as JSON data, but for its reset and the rate of that."""
    given = {name: value for name, value in _given(variable).items() if "reset" not in name}
    if variable.bounds:
        given["bounds"] = [wall if math.isfinite(wall) else None for wall in variable.bounds]
    return given


@dataclass(frozen=True)
class Delayed:
    """An argument of a `System` that is a state variable at the earlier time ``t - lag``.

    Before the start, it is that variable's `x0`.

    Parameters
    ----------
    name : str
        The variable.
    lag : float
        Zero or more. It need not be a whole number of steps.

    Examples
    --------
    >>> ct.System(lambda x, past: past - x**3, past=ct.Delayed("x", 0.3))
    System(dx/dt = past - x**3, past=Delayed(name='x', lag=0.3))
    """

    name: str
    lag: float

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(
                'name must be that of a variable, as in Delayed("x", 0.3), '
                f"got {checks.shown.repr(self.name)}"
            )
        vars(self)["lag"] = checks.real("lag", self.lag, at_least=0)
