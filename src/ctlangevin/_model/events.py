"""Reading the functions of a system's events: their rates, and the resets."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._noise.motion import Rate
from .._tracing.arguments import ByName, parameters_of
from .._tracing.functions import Function, Signature, Traced, inputs_taken
from .._tracing.networks.links import by_name, needed_by, with_links
from .._tracing.networks.reading import own_inputs, probe_of, read_over_units
from .._tracing.tracing import read_function
from .equations import Equations, Resetting, Schedule
from .resets import _InOrder, plain_reset, require_possible

# So many units show whether a function that could not be traced treats each by itself.
_COMPARED_UNITS = 8


def with_events(equations: Equations, aliases: Mapping[str, str] | None = None) -> Equations:
    """Return the equations with the user's rates and resets read.

    `aliases` has the variable behind each delay whose lag is zero.
    """
    reader = _Reader(equations, aliases or {})
    colored = {name: n._in_system(name, reader.rate) for name, n in equations.colored.items()}
    white = {name: n._in_system(name, reader.rate) for name, n in equations.white.items()}
    limits, resets, resettings = dict(equations.limits), {}, {}
    for name, limit in equations.limits.items():
        if limit.reset is None:
            continue
        reset = reader.reset(name)
        if not isinstance(limit.reset, float):  # A lambda would neither pickle nor compare equal.
            limits[name] = dataclasses.replace(limit, reset=reset)
        if limit.threshold is not None:
            resets[name] = reset
        if limit.reset_rate is not None:
            rate = reader.rate(f"the reset_rate of {name}", limit.reset_rate)
            limits[name] = dataclasses.replace(limits[name], reset_rate=rate)
            resettings[name] = Resetting(rate, reset, inputs_taken(reset))
        if limit.reset_at is not None:
            if name in resettings:
                resettings[f"{name}'"] = resettings[name]
            resettings[name] = Resetting(Schedule(limit.reset_at), reset, inputs_taken(reset))
    read = {"limits": limits, "resets": resets, "resettings": resettings}
    return dataclasses.replace(reader.equations, colored=colored, white=white, **read)  # type: ignore[arg-type]


class _Reader:
    """Reads one function after another. In a network, its `equations` gain the links they need."""

    def __init__(self, equations: Equations, aliases: Mapping[str, str]) -> None:
        self.equations, self.aliases = equations, aliases
        self.readable = tuple(name for name in own_inputs(equations) if name not in equations.white)

    def rate(self, role: str, given: Any) -> float | Rate:
        """Read a number, or a function of any of the system's arguments by name."""
        if isinstance(given, float):
            return given
        if isinstance(given, Rate):
            if not {*given.inputs} <= {*self.readable}:
                raise ValueError(f"{role} belongs to a system of ({', '.join(given.inputs)})")
            return given
        usual = tuple(name for name in self.readable if name not in self.equations.delays)
        function = self._read(role, given, usual, None, lambda called: called)
        return Rate(inputs_taken(function), function)

    def reset(self, name: str) -> Function:
        """Return the reset of one variable, as a function that gives all the variables."""
        variables, limits = self.equations.variables, self.equations.limits
        if not callable(given := limits[name].reset):
            return plain_reset(name, variables, given)
        role = f"the reset of {name}"
        reset = self._read(
            role, given, variables, variables, lambda f: _InOrder(f, name, variables)
        )
        require_possible(reset, name, variables, limits)
        return reset

    def _read(
        self,
        role: str,
        given: Callable[..., Any],
        usual: tuple[str, ...],
        outputs: tuple[str, ...] | None,
        wrapped: Callable[[ByName], Callable[..., Any]],
    ) -> Function:
        # Checkpoints know a function by its inputs too, so it gets only those others that it needs.
        needed = [p.name for p in parameters_of(role, given) if p.default is p.empty]
        if white := [name for name in needed if name in self.equations.white]:
            raise ValueError(
                f"{role} takes the white noise {white[0]}, which has no value at any one time; "
                "make its integral a variable of the system, or use a colored noise"
            )
        aliases = {alias: name for alias, name in self.aliases.items() if alias in needed}
        ByName.of(role, given, self.readable, aliases)  # It refuses a name that is not known.
        inputs = (*usual, *(name for name in self.readable if name in needed and name not in usual))

        def of_one_unit() -> Function:
            function = wrapped(ByName.of(role, given, inputs, aliases))
            return read_function(function, Signature(role, inputs, outputs))

        def of_all_units() -> tuple[Equations, Traced]:
            names = [n if n in inputs else f"unused {n}" for n in own_inputs(self.equations)]
            function = wrapped(ByName.of(role, given, names, aliases))
            return read_over_units(self.equations, function, role, outputs)

        if not (self.equations.units and _couples(of_one_unit, of_all_units)):
            return of_one_unit()
        self.equations, function = of_all_units()
        return function


def _quietly(read: Callable[[], Any]) -> Any:
    """Return what was read, or None if it failed. Its warnings come when it is read for good."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return read()
    except Exception:
        return None


def _couples(
    of_one_unit: Callable[[], Function], of_all_units: Callable[[], tuple[Equations, Traced]]
) -> bool:
    """Tell whether a function of a network needs more than each unit's own values."""
    if (whole := _quietly(of_all_units)) is None:
        return _quietly(of_one_unit) is None
    equations, traced = whole
    links = needed_by(traced.graph, equations.links)
    if not any(link.kind == "call" for link in links.values()):
        return bool(links)
    if (single := _quietly(of_one_unit)) is None:
        return True

    def agree() -> bool:
        state, units = probe_of(equations, 1), min(equations.units, _COMPARED_UNITS)
        together = by_name(traced.graph, with_links(links, equations.units, state))
        rows = [np.broadcast_to(state[name], equations.units) for name in inputs_taken(single)]
        apart = [single.evaluate(*point) for point in np.transpose(rows)[:units]]
        found = np.array([np.broadcast_to(output, equations.units) for output in together])
        return bool(np.allclose(found.T[:units], apart, atol=0, equal_nan=True))

    return not _quietly(agree)
