"""The functions that a step needs of a system. Each is written once, for symbols and for arrays."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._graph.derivatives import degree_in, differentiate
from .._graph.symbols.symbol import Symbol, node_of, symbols
from .._model.equations import Equations
from .._tracing.functions import Function, Traced, inputs_read, inputs_taken
from .singularities import clip_level
from .splitting import split_affine

Values: TypeAlias = dict[str, Any]


class NeedsPythonError(Exception):
    """A function that could not be traced was given symbols."""


def gate_of(variable: str) -> str:
    """Return the name of the input that is zero while a variable is held after a reset."""
    return f"gate {variable}"


def call(function: Function, arguments: Sequence[Any]) -> list[Any]:
    """Return a function's outputs, for arguments that are arrays, or some of which are symbols."""
    builder = next((value.builder for value in arguments[::-1] if isinstance(value, Symbol)), None)
    if builder is None:
        if isinstance(function, Traced):
            return function.graph.evaluate(*arguments)
        return function.evaluate(*map(np.asarray, arguments))
    if not isinstance(function, Traced):
        raise NeedsPythonError
    copies = builder.inline(function.graph, [node_of(builder, value) for value in arguments])
    return symbols(builder, [copies[output] for output in function.graph.outputs])


def call_by_name(function: Function, values: Values) -> list[Any]:
    """Do the same for a rate or a reset, which knows its inputs. It needs only those it reads."""
    read = inputs_read(function)
    return call(function, [values[n if n in read else "t"] for n in inputs_taken(function)])


@dataclass(frozen=True)
class Parts:
    """Each method maps the kernel's inputs, by name, to a list of outputs.

    A lag shorter than `dt` reaches the kernel as a lag of one step.
    """

    equations: Equations
    dt: float

    def drift(self, values: Values, left_out: tuple[str, ...]) -> list[Any]:
        """Return the rates without some white noises."""
        rates, seen = self.equations.rates, self._with_short_lags(values)
        if isinstance(rates, Traced) and left_out:
            rates = Traced(split_affine(rates.graph, left_out)[0])
        drifts = self._call(rates, seen | dict.fromkeys(left_out, 0.0))
        signs = self._mirrored(values)[1]
        pairs = zip(self.equations.variables, drifts, strict=True)
        return self._gated([signs[n] * rate if n in signs else rate for n, rate in pairs], values)

    def drift_at(self, values: Values, name: str, at: float | None = None) -> list[Any]:
        """Return the rate of one variable without white noise, where it is `at`."""
        values = values if at is None else values | {name: at}
        return [self.drift(values, (*self.equations.white,))[self.equations.variables.index(name)]]

    def noise(self, values: Values, names: tuple[str, ...]) -> list[Any]:
        """Return the terms of the rates in some white noises."""
        rates, seen = self.equations.rates, self._seen(values)
        if isinstance(rates, Traced):
            terms = self._call(Traced(split_affine(rates.graph, names)[1]), seen)
        else:
            seen |= {name: 0.0 for name in self.equations.white if name not in names}
            silent = self._call(rates, seen | dict.fromkeys(names, 0.0))
            terms = [a - b for a, b in zip(self._call(rates, seen), silent, strict=True)]
        return self._gated(terms, values)

    def held(self, values: Values, names: tuple[str, ...]) -> list[Any]:
        """Return the rates with only these white noises in them."""
        whites = tuple(self.equations.white)
        has_short_lag = any(delay.lag < self.dt for delay in self.equations.delays.values())
        if not (has_short_lag or any(limit.velocity for limit in self.equations.limits.values())):
            return self.drift(values, tuple(name for name in whites if name not in names))
        # A factor of white noise must not see the present through a lag, however short, nor
        # change its sign between the stages.
        pairs = zip(self.drift(values, whites), self.noise(values, names), strict=True)
        return [drift + noise for drift, noise in pairs]

    def free(self, values: Values, names: tuple[str, ...]) -> list[Any]:
        """Return the same while no variable is held after a reset."""
        return self.held(values | dict.fromkeys(map(gate_of, self.equations.resets), 1.0), names)

    def outputs(self, values: Values, functions: Sequence[Function]) -> list[Any]:
        """Return the outputs of functions that take the arguments of the rates."""
        seen = self._seen(values)
        return [output for function in functions for output in self._call(function, seen)]

    def operands(self, values: Values, functions: Sequence[Function]) -> list[Any]:
        """Return what a unit hands to a network's links."""
        seen = self._with_short_lags(values)
        return [output for function in functions for output in self._call(function, seen)]

    def arguments(self, values: Values, names: Sequence[str]) -> list[Any]:
        """Return some arguments as the rates see them."""
        seen = self._with_short_lags(values)
        return [seen[name] for name in names]

    def reset(self, values: Values, variable: str) -> list[Any]:
        """Return all the variables after this one has reached its threshold."""
        return call_by_name(self.equations.resets[variable], values)

    def diffusion(self, values: Values, name: str, at: float | None = None) -> list[Any]:
        """Return the variance per unit time that white noise adds to a name, where it is `at`."""
        values = values if at is None else values | {name: at}
        loadings = self.loadings(values)
        factors = self.factors_of(values, name, loadings)
        return [self.covariance(factors, factors)]

    def factors_of(self, values: Values, name: str, loadings: list[Values]) -> list[Any]:
        """Return the factor of each white noise in the rate of a name."""
        equations = self.equations
        if name in equations.integrals:
            integrand, over = equations.integrals[name]
            slopes = {over: self._call(equations.measures[integrand], values)[0]}
        elif name in equations.measures:
            moved = dict.fromkeys(key for load in loadings for key in load)
            slopes = {key: self.slope(values, name, key) for key in moved}
        else:
            slopes = {name: 1.0}
        return [
            sum(slopes[key] * factor for key, factor in load.items() if key in slopes)
            for load in loadings
        ]

    def covariances(
        self,
        values: Values,
        name: str,
        noises: tuple[str, ...] | None = None,
        others: tuple[str, ...] | None = None,
    ) -> list[Any]:
        """Return the covariance per unit time of a variable's white noise with each variable's.

        It may be narrowed to some `noises`, and to some `others`.
        """
        loadings = self.loadings(values, noises)
        factors = {n: [load.get(n, 0) for load in loadings] for n in self.equations.variables}
        return [self.covariance(factors[name], factors[other]) for other in others or factors]

    def covariance(self, first: list[Any], second: list[Any]) -> Any:
        """Return the covariance per unit time of two sums of white noises with these factors."""
        total = sum(a * b for a, b in zip(first, second, strict=True))
        if self.equations.is_correlated:
            for (i, j), coefficient in np.ndenumerate(self.equations.correlations):
                if coefficient and i != j:
                    total = total + float(coefficient) * (first[i] * second[j])
        return total

    def loadings(self, values: Values, only: tuple[str, ...] | None = None) -> list[Values]:
        """Return, for each white noise behind the system, its factor in each rate that it enters.

        They come in the order of the correlations, and then the second noises of model B.
        """
        equations = self.equations
        colored = {name: noise._loadings(values[name]) for name, noise in equations.colored.items()}
        loadings: list[Values] = [{name: factors[0]} for name, factors in colored.items()]
        for name, white in equations.white.items():
            traits = white._traits
            if not traits.scale or (only is not None and name not in only):
                loadings.append({})
                continue
            terms = self.noise(values | {name: traits.scale * traits.is_rough}, (name,))
            loadings.append(dict(zip(equations.variables, terms, strict=True)))
        return loadings + [{name: factor} for name, own in colored.items() for factor in own[1:]]

    def slope(self, values: Values, measure: str, name: str) -> Any:
        """Return the derivative of a measure by one of its arguments."""
        function = self.equations.measures[measure]
        if isinstance(function, Traced):
            return self._call(Traced(differentiate(function.graph, name)), values)[0]
        here = self._call(function, values)[0]
        nudge = 1e-7 * np.abs(values[name]) + 1e-30
        return (self._call(function, values | {name: values[name] + nudge})[0] - here) / nudge

    def _with_short_lags(self, values: Values) -> Values:
        seen = self._seen(values)
        for name, delay in self.equations.delays.items():
            if delay.lag < self.dt:
                present = seen[delay.name]
                seen[name] = present + delay.lag / self.dt * (seen[name] - present)
        return seen

    def _stops_at_threshold(self, name: str) -> bool:
        """Tell whether the rates must not see a variable beyond its threshold. Polynomials may."""
        rates = self.equations.rates
        is_plain = isinstance(rates, Traced) and degree_in(rates.graph, [name]) < math.inf
        return not is_plain or bool(self.equations.links)

    @functools.cached_property
    def _clip_levels(self) -> dict[str, tuple[float, float]]:
        levels = {}
        for name in self.equations.limits:
            low, high = self.equations.walls(name)
            levels[name] = (
                clip_level(self.equations, name, low, -1),
                clip_level(self.equations, name, high, 1),
            )
        return levels

    def _mirrored(self, values: Values) -> tuple[Values, Values]:
        """Return the inputs, mirrored where they are beyond an elastic wall, and the rates' signs.

        Within a step, a particle flies on into the mirror image of its box.
        """
        seen, signs = dict(values), {}
        for name, limit in self.equations.limits.items():
            if not limit.velocity:
                continue
            sign: Any = 1.0
            for side, wall in zip((-1, 1), self.equations.walls(name), strict=True):
                if math.isfinite(wall):
                    is_beyond = side * seen[name] > side * wall
                    seen[name] = np.where(is_beyond, 2 * wall - seen[name], seen[name])
                    sign = np.where(is_beyond, -sign, sign)
            seen[limit.velocity] = sign * seen[limit.velocity]
            signs[name] = signs[limit.velocity] = sign
        return seen, signs

    def _seen(self, values: Values) -> Values:
        """Return the inputs with each variable kept within its walls and its threshold."""
        seen = self._mirrored(values)[0]
        for name, (low, high) in self._clip_levels.items():
            if name in self.equations.resets and self._stops_at_threshold(name):
                high = self.equations.reach(name)[1]
            if low > -math.inf:
                seen[name] = np.maximum(seen[name], low)
            if high < math.inf:
                seen[name] = np.minimum(seen[name], high)
        return seen

    def _call(self, function: Function, values: Values) -> list[Any]:
        return call(function, [values[name] for name in self.equations.inputs])

    def _gated(self, rates: list[Any], values: Values) -> list[Any]:
        held = {name for name, limit in self.equations.limits.items() if limit.refractory}
        return [
            values[gate_of(name)] * rate if name in held else rate
            for name, rate in zip(self.equations.variables, rates, strict=True)
        ]
