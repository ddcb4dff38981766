"""Rewriting a system's equations so that its rare events come often.

A rare source of kicks or resets gets these variables, which are set after each resampling:

- `drawn` takes the size of the first forced kick, or 1 for a reset. While it is not zero, nothing
  is forced.
- `excess` is the integral of the rate that was added.
- Of a rate that is a function, the part up to `cap` is boosted, and the rest stays as it is.
  `exposure` is its integral, from which the next cap follows.
"""

from __future__ import annotations

import dataclasses
import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._compiler.parts import call_by_name
from ..._graph.graph import GraphBuilder
from ..._graph.symbols.symbol import node_of, symbols
from ..._model.equations import Equations, Resetting
from ..._noise.forced import CommonKicks, CommonPulses, ForcedKicks, ForcedTelegraph, switching_of
from ..._noise.motion import Rate
from ..._noise.processes import Switching
from ..._noise.rare_kicks import RareKicks, rare_kicks_of
from ..._noise.telegraph import Telegraph
from ..._tracing.functions import Function, Traced, inputs_taken

Values = dict[str, Any]
PARTS = ("drawn", "excess", "exposure", "cap")
# An event that comes this share as often as the forced ones is common enough.
_COMMON = 1 / 3
# Kicks of many sizes are forced this many times as often, since each size gets a share.
_FOR_SIZES = 4.0
_LEAST_RATE = 1e-200
# Under a power law of a lower index, one kick alone is the likeliest way out.
_LIGHT_INDEX = 10


class Source(NamedTuple):
    """A source whose events are forced at about the rate `often`.

    `rate` is the natural one if that is constant. `kicks` is None for resets, and a telegraph noise
    has only the variable `excess`.
    """

    name: str
    often: float
    rate: float | None
    kicks: RareKicks | None = None
    is_telegraph: bool = False

    def boost(self, cap: Any) -> Any:
        """Return the factor of a natural rate up to this `cap`."""
        # Half of the forced kicks follow the natural law of sizes, and must be no rarer than that.
        least = 2 if self.kicks and len(self.kicks.chances) > 1 else 1
        return np.maximum(self.often / np.maximum(cap, _LEAST_RATE), least)

    def variable(self, part: str) -> str:
        """Return the name of one of its variables, which no user's can have."""
        return f"{part} of {self.name}"


class Forcing(NamedTuple):
    """Rewritten `equations`, their `sources`, and the variable that adds to each pulse noise."""

    equations: Equations
    sources: tuple[Source, ...]
    pulses: dict[str, str]

    @property
    def starts(self) -> dict[str, float]:
        """The values with which nothing is forced, as in a warm-up."""
        return {source.variable("drawn"): 1.0 for source in self.sources if not source.is_telegraph}


def can_be_forced(equations: Equations) -> bool:
    """Tell whether a system can be rewritten: it is traced, and no network."""
    functions = [found.function for found in equations.functions() if found.role != "drive"]
    return not equations.units and all(isinstance(function, Traced) for function in functions)


def forcing_of(
    equations: Equations,
    start: Values,
    watched: Sequence[str],
    often: float,
    least: float,
    dt: float,
) -> Forcing | None:
    """Force the events that come less than `often`, down to the rate `least`, if there are any.

    Rates that are functions are judged at the `start`. The `watched` names must keep their meaning.
    """
    if not can_be_forced(equations):
        return None
    draft = _Draft(equations, dict(equations.colored), dict(equations.white))
    kept = {*watched, *equations.reads("event rate", "reset")}
    kept |= {name for parts in equations.integrals.values() for name in parts}
    usual = functools.partial(rate_at, start=start)
    for name, noise in equations.noises.items():
        if chain := switching_of(noise):
            draft.force_switches(name, noise, chain, often)
        elif name not in kept and (
            found := rare_kicks_of(noise, usual, _COMMON * often, least, dt)
        ):
            draft.force_kicks(name, noise, *found, often)
    for name, resetting in equations.resettings.items():
        rate = resetting.rate
        if rate and isinstance(rate, float | Rate) and rate_at(rate, start) < _COMMON * often:
            draft.force_resets(name, resetting, often)
    return draft.finish() if draft.sources else None


def rate_at(rate: Any, start: Values) -> float:
    """Return a number, or a `Rate` at the `start`."""
    if not isinstance(rate, Rate):
        return float(rate)
    with np.errstate(all="ignore"):
        found = rate.function.evaluate(*(np.asarray(start.get(n, 0.0)) for n in rate.inputs))[0]
    return float(np.nan_to_num(np.median(found)))


def _traced(inputs: Sequence[str], outputs: Callable[[Values], Sequence[Any]]) -> Traced:
    builder = GraphBuilder([*dict.fromkeys((*inputs, "t"))])
    values = dict(zip(builder.inputs, symbols(builder), strict=True))
    return Traced(builder.finish([node_of(builder, output) for output in outputs(values)]))


def _value_of(rate: Any, values: Values) -> Any:
    return call_by_name(rate.function, values)[0] if isinstance(rate, Rate) else rate


@dataclass
class _Draft:
    """The parts of the new equations. `added` has the rate of each new variable.

    Where a function takes a noise in `sums`, it is given that plus the names listed there.
    """

    old: Equations
    colored: dict[str, Any]
    white: dict[str, Any]
    resettings: dict[str, Resetting] = field(default_factory=dict)
    added: dict[str, Callable[[Values], Any]] = field(default_factory=dict)
    sums: dict[str, tuple[str, ...]] = field(default_factory=dict)
    sources: list[Source] = field(default_factory=list)

    def force_switches(self, name: str, noise: Any, chain: Switching, often: float) -> None:
        values, rates, weights = chain
        is_rare = (rates > 0) & (rates < _COMMON * often) & (weights < weights[:, None])
        # The added rate is known by the noise's value, so states of one value must all have it.
        hastened = np.unique(values[is_rare.any(axis=1)])
        ways = np.where(is_rare.any(axis=1, keepdims=True), is_rare, rates > 0)
        ways &= np.isin(values, hastened)[:, None]
        if not hastened.size or (ways.any(axis=1) != np.isin(values, hastened)).any():
            return
        forced = rates + often * ways / np.maximum(ways.sum(axis=1, keepdims=True), 1)
        self.colored[name] = ForcedTelegraph(noise.values, noise.rates, Telegraph(values, forced))
        self.sources.append(source := Source(name, often, 0.0, is_telegraph=True))
        self.added[source.variable("excess")] = lambda v: sum(
            np.where(v[name] == value, often, 0.0) for value in hastened.tolist()
        )

    def force_kicks(self, name: str, noise: Any, rate: Any, kicks: RareKicks, often: float) -> None:
        share = float(kicks.chances.sum())
        often *= _FOR_SIZES if np.count_nonzero(kicks.chances) > 2 else 1
        source = Source(name, often, None if isinstance(rate, Rate) else share * rate, kicks)
        # Under a light tail, the likeliest way out has several large kicks in quick succession. So
        # what is left to nature after the first forced kick of an interval is forced once more.
        are_frequent = kicks.common[0] < kicks.common[1] and not noise._traits.diverges(
            _LIGHT_INDEX
        )
        again = [source._replace(name=f"more {name}")] * (are_frequent and source.rate is not None)
        keys = []
        for turn in (source, *again):
            keys.append(key := turn.variable("forced kicks"))
            forced, rate = self._split(turn, rate, share, operator.itemgetter(key))
            self.white[key] = ForcedKicks(
                forced, functools.partial(kicks.jump, kicks.forced), noise.calculus
            )
            share = 1.0
        keys.append(key := source.variable("other rare kicks"))
        self.white[key] = ForcedKicks(
            rate, functools.partial(kicks.jump, kicks.natural), noise.calculus
        )
        if noise._is_white:
            self.white[name] = CommonKicks(noise, kicks.common)
            self.sums[name] = tuple(keys)
            return
        fields = {field.name: getattr(noise, field.name) for field in dataclasses.fields(noise)}
        self.colored[name] = CommonPulses(**fields, common=kicks.common)
        pulses = source.variable("rare pulses")
        self.added[pulses] = lambda v: (sum(v[key] for key in keys) - v[pulses]) / noise.tau
        self.sums[name] = (pulses,)

    def force_resets(self, name: str, resetting: Resetting, often: float) -> None:
        rate = resetting.rate
        source = Source(f"resets of {name}", often, rate if isinstance(rate, float) else None)
        forced, natural = self._split(source, rate, 1.0, lambda v: 0.0)
        self.resettings[name] = resetting._replace(rate=natural)
        self.resettings[source.variable("drawn")] = resetting._replace(rate=forced)

    def _split(
        self, source: Source, rate: Any, share: float, drawing: Callable[[Values], Any]
    ) -> tuple[Rate, Rate]:
        """Add a source's variables, and return the rates of its forced and its other events."""
        drawn, excess, exposure, cap = map(source.variable, PARTS)

        def whole(values: Values) -> Any:
            return share * _value_of(rate, values)

        def cap_of(values: Values) -> Any:
            return values[cap] if source.rate is None else source.rate

        def part(values: Values) -> Any:
            return np.where(values[drawn] == 0, np.minimum(whole(values), cap_of(values)), 0.0)

        self.sources.append(source)
        self.added |= {drawn: drawing, excess: lambda v: (source.boost(cap_of(v)) - 1) * part(v)}
        inputs = (*(rate.inputs if isinstance(rate, Rate) else ()), drawn)
        if source.rate is None:
            self.added |= {cap: lambda v: 0.0, exposure: whole}
            inputs = (*inputs, cap)
        forced = _traced(inputs, lambda v: [source.boost(cap_of(v)) * part(v)])
        other = _traced(inputs, lambda v: [np.maximum(whole(v) - part(v), 0.0)])
        return Rate(forced.graph.inputs, forced), Rate(other.graph.inputs, other)

    def finish(self) -> Forcing:
        old, added = self.old, tuple(self.added)
        new = dataclasses.replace(
            old,
            variables=(*old.variables, *added),
            colored=self.colored,
            white=self.white,
        )

        def outputs(function: Function, values: Values) -> list[Any]:
            summed = {
                k: sum((values[n] for n in parts), values[k]) for k, parts in self.sums.items()
            }
            return call_by_name(function, {**values, **summed})

        def passing(name: str, reset: Function) -> Traced:
            # A forced reset has the name of the variable that counts it.
            return _traced(
                (*new.variables, *inputs_taken(reset)),
                lambda v: [
                    *call_by_name(reset, v),
                    *(v[key] + float(key == name) for key in added),
                ],
            )

        def resetting(name: str, rate: Any, reset: Function, _: object) -> Resetting:
            passed = passing(name, reset)
            return Resetting(rate, passed, passed.graph.inputs)

        def rates(values: Values) -> list[Any]:
            return [*outputs(old.rates, values), *(rate(values) for rate in self.added.values())]

        new = dataclasses.replace(
            new,
            rates=_traced(new.inputs, rates),
            resets={name: passing(name, reset) for name, reset in old.resets.items()},
            resettings={
                k: resetting(k, *v) for k, v in {**old.resettings, **self.resettings}.items()
            },
            measures={
                name: _traced(new.inputs, functools.partial(outputs, measure))
                for name, measure in old.measures.items()
            },
        )
        pulses = {name: parts[0] for name, parts in self.sums.items() if name in self.colored}
        return Forcing(new, tuple(self.sources), pulses)
