"""Restate a system in other units. A new kind of noise or drive adds a case to `Units.keyword`."""

import inspect
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import ctlangevin as ct

Function = Callable[..., Any]
DECADES = (-9, 6)


@dataclass(frozen=True)
class Equations:
    """The arguments of a `Langevin`, a `System` or a `Network`, in natural units."""

    kind: type
    rhs: Function
    keywords: Mapping[str, Any]
    size: tuple[int, ...] = field(default=())

    @property
    def variables(self) -> list[str]:
        if self.kind is ct.Langevin:
            return ["x"]
        signals = {k for k, v in self.keywords.items() if not isinstance(v, ct.Variable)}
        return [name for name in arguments(self.rhs) if name not in {*signals, "t"}]


def arguments(function: Function) -> list[str]:
    return list(inspect.signature(function).parameters)


def scaled_law(law: Any, unit: float) -> Any:
    """Return a frozen law whose `loc` and `scale` were given by name, in another unit."""
    extent = {"loc": 0, "scale": 1} | law.kwds
    return law.dist(*law.args, **{key: unit * value for key, value in extent.items()})


class Units:
    """``units[name]`` is what a natural value of 1 becomes. Without `rng`, it stays 1."""

    def __init__(self, rng: np.random.Generator | None) -> None:
        self._units = defaultdict(lambda: 10 ** rng.uniform(*DECADES) if rng else 1.0)
        self.time = self["t"]

    def __getitem__(self, name: str) -> float:
        return self._units[name]

    def system(self, equations: Equations) -> Any:
        if equations.kind is ct.Langevin:
            return self._langevin(equations.rhs, equations.keywords)
        for name, value in equations.keywords.items():
            if isinstance(value, ct.Delayed):
                self._units[name] = self[value.name]
        factors = [self[name] / self.time for name in equations.variables]

        def convert(rates: Any) -> Any:
            if len(factors) == 1:
                return factors[0] * rates
            return tuple(factor * rate for factor, rate in zip(factors, rates, strict=True))

        keywords = {k: self.keyword(v, self[k]) for k, v in equations.keywords.items()}
        return equations.kind(self.function(equations.rhs, convert), *equations.size, **keywords)

    def _langevin(self, force: Function, given: Mapping[str, Any]) -> Any:
        length = self["x"]
        speed = self._units["eps"] = length / self.time
        extent = {k: given[k] for k in ("bounds", "period") if k in given}
        x = self.keyword(ct.Variable(**extent), length)
        return ct.Langevin(
            lambda x: speed * force(x / length),
            psi=given.get("psi", 0) * length / math.sqrt(self.time),
            **{k: self.keyword(given[k], speed) for k in ("noise", "drive") if k in given},
            **{k: getattr(x, k) for k in extent},
        )

    def function(self, natural: Function, convert: Function) -> Function:
        """Return `natural` for arguments in these units, with `convert` applied to its value."""
        names = arguments(natural)
        units = [self[name] for name in names]

        def converted(*ordered: Any, **named: Any) -> Any:
            values = [*ordered, *(named[name] for name in names[len(ordered) :])]
            return convert(natural(*(v / unit for v, unit in zip(values, units, strict=True))))

        converted.__signature__ = inspect.signature(natural)
        return converted

    def start(self, x0: Any, first: str) -> Any:
        if isinstance(x0, Mapping):
            return {name: value * self[name] for name, value in x0.items()}
        return x0 * self[first]

    def keyword(self, value: Any, unit: float) -> Any:
        """Return a keyword's value for an argument that has this `unit`."""
        time, root = self.time, math.sqrt(self.time)
        match value:
            case ct.White():
                return replace(value, amplitude=value.amplitude * unit * root)
            case ct.ModelA0() | ct.ModelA():
                return replace(value, tau=value.tau * time, phi=value.phi * unit * root)
            case ct.ModelB(alpha=alpha, beta=beta, tau=tau):
                return ct.ModelB(alpha=alpha * root, beta=beta * unit * root, tau=tau * time)
            case ct.OrnsteinUhlenbeck():
                return replace(value, tau=value.tau * time, variance=value.variance * unit**2)
            case ct.Telegraph():
                return ct.Telegraph(np.multiply(value.values, unit), np.divide(value.rates, time))
            case ct.Shot(rate=rate, size=size, tau=tau):
                area = unit * time
                size = size * area if isinstance(size, float) else scaled_law(size, area)
                return replace(value, rate=self._rate(rate), size=size, tau=tau * time)
            case ct.Levy():
                return replace(value, scale=value.scale * unit * time ** (1 - 1 / value.alpha))
            case ct.Fractional():
                return replace(value, amplitude=value.amplitude * unit * time ** (1 - value.hurst))
            case ct.PowerLaw():
                band = tuple(f / time for f in value.band)
                return replace(value, band=band, variance=value.variance * unit**2)
            case ct.Shared():
                return ct.Shared(self.keyword(value.noise, unit))
            case ct.Delayed():
                return ct.Delayed(value.name, value.lag * time)
            case ct.Pulse():
                return ct.Pulse(value.amplitude * unit, value.start * time, value.stop * time)
            case ct.Sampled():
                return ct.Sampled(np.multiply(value.t, time), np.multiply(value.values, unit))
            case ct.Variable():
                return self._variable(value, unit)
            case _ if inspect.isfunction(value):
                return lambda t: unit * value(t / time)
        raise TypeError(f"units.py cannot yet convert {value!r}")

    def _rate(self, rate: Any) -> Any:
        return self.function(rate, lambda r: r / self.time) if callable(rate) else rate / self.time

    def _variable(self, variable: Any, unit: float) -> Any:
        changes = {"refractory": variable.refractory * self.time}
        if variable.reset_rate is not None:
            changes["reset_rate"] = self._rate(variable.reset_rate)
        if variable.reset_at is not None:
            changes["reset_at"] = np.multiply(variable.reset_at, self.time)
        if variable.bounds is not None:
            changes["bounds"] = tuple(unit * wall for wall in variable.bounds)
        for name in ("period", "threshold", "reset"):
            value = getattr(variable, name)
            if hasattr(value, "ppf"):
                changes[name] = scaled_law(value, unit)
            elif callable(value):
                changes[name] = self.function(value, lambda new: self.start(new, ""))
            elif value is not None:
                changes[name] = unit * value
        return replace(variable, **changes)
