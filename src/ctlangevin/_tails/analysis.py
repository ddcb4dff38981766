"""The power-law tails of everything in a system, from its equations.

A run that has met none of the rare, large excursions shows nothing of them. This alone knows.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .._model.equations import Equations
from .._model.growth import FAR, growth_exponent
from .._tracing.functions import Function
from .._tracing.networks.links import by_name
from .._types import Array
from .coupled import growths
from .far_field import NO_MOMENTS, FarField
from .probes import SIDES, heavy_signs, rates_at
from .proportional import proportional_tails
from .tail import BRIEF, HIGHEST_INDEX, Tail

Tails = dict[str, list[Tail]]


def find_tails(equations: Equations) -> Tails:
    """Return those of each variable, colored noise, measure and integral that has any."""
    tails: Tails = {}
    for key, noise in equations.noises.items():
        if noise._traits.diverges(HIGHEST_INDEX):
            for name, tail in _from_noise(equations, key):
                tails.setdefault(name, []).append(tail)
    if len(equations.variables) == 1 and (own := proportional_tails(equations)):
        tails.setdefault(equations.variables[0], []).extend(own)
    tails |= {
        name: [
            passed
            for source, own in tails.items()
            for tail in own
            if (passed := _through(equations, function, source, tail))
        ]
        for name, function in equations.measures.items()
    }
    for name, parts in equations.integrals.items():
        tails[name] = _of_integral([tails.get(part, []) for part in parts])
    return tails


def noise_indices(equations: Equations, side: int, is_stationary: bool = True) -> list[float]:
    """Return the tail index that each noise gives the one variable. At 0 or less it is lost."""
    fields = (FarField.of(equations, key, equations.variables[0], side) for key in equations.noises)
    return [f.stationary_index if is_stationary else f.transient_index for f in fields if f]


def _from_noise(equations: Equations, key: str) -> Iterator[tuple[str, Tail]]:
    noise = equations.noises[key]
    traits = noise._traits
    kind = "colored" if traits.is_continuous else "jumps"
    time = 0.5 / traits.rate if traits.rate else BRIEF
    source = Tail(str(noise), kind, 1, traits.tail_index, 1.0, time, traits.stickiness)
    direct = dict(_thrown(equations, key, source))
    if not noise._is_white:
        yield from ((key, source._replace(side=sign)) for sign in heavy_signs(noise))
    if len(equations.variables) > 1:
        for (name, side), growth in growths(equations, key).items():
            if not noise._is_white:
                direct[name, side] = source._replace(side=side, growth=growth)
            elif direct and all(kicked != name for kicked, _ in direct):
                # It is only dragged along. Against a force x**p, a kick in the velocity carries x
                # to the power 2 / (p + 1) of its size, and no other way carries it as far.
                worst = min(direct.values(), key=lambda tail: tail.own_order)
                yield name, worst._replace(side=side, growth=2 * growth / (1 + growth))
    yield from ((name, tail) for (name, _), tail in direct.items())


def _thrown(equations: Equations, key: str, source: Tail) -> Iterator[tuple[tuple[str, int], Tail]]:
    """Yield the tails of the variables that a noise acts on itself, by name and side."""
    is_white, is_alone = key in equations.white, len(equations.variables) == 1
    for name in equations.variables if is_white or is_alone else ():
        for side in SIDES:
            if not (field := FarField.of(equations, key, name, side)):
                continue
            # Other variables may bring it back, where its own force is weak.
            index = field.stationary_index if is_alone else field.transient_index
            if (index := max(index, NO_MOMENTS)) == math.inf:
                continue
            if is_white:
                time = field.time if 0 < field.time < math.inf else BRIEF
                yield (name, side), source._replace(side=side, order=index, time=time)
            else:
                yield (name, side), source._replace(side=side, growth=source.order / index)


def _through(equations: Equations, function: Function, source: str, tail: Tail) -> Tail | None:
    """Return the tail that a measure has from one of its arguments, if it grows with that."""
    measured = dataclasses.replace(equations, rates=function)

    def value(far: Array) -> Array:
        values = dict.fromkeys(equations.inputs, np.ones(())) | {source: far}
        # A network's links grow as their operands do.
        for name, link in equations.links.items():
            if link.operand:
                values[name] = np.asarray(by_name(link.operand, values)[0])
        return np.asarray(rates_at(measured, values)[0])

    power = growth_exponent(value, (tail.side,))
    if not (power < math.inf and (power := round(power, 1)) > 0):
        return None
    with np.errstate(all="ignore"):
        side = 1 if value(np.array(tail.side * FAR)) > 0 else -1
    return tail._replace(side=side, growth=tail.growth * power)


def _of_integral(parts: list[list[Tail]]) -> list[Tail]:
    """Return the tails of an integral, which grows as its integrand times what it is taken over."""
    by_source: dict[str, Tail] = {}
    for tails in parts:
        for source, tail in {
            t.source: t for t in sorted(tails, key=lambda t: -t.own_order)
        }.items():
            earlier = by_source[source].growth if source in by_source else 0
            by_source[source] = tail._replace(growth=earlier + tail.growth)
    is_product = all(parts)
    sides = {1} if is_product else {tail.side for tails in parts for tail in tails}
    return [tail._replace(side=side) for tail in by_source.values() for side in sorted(sides)]
