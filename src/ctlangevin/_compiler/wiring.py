"""The order in which the kernel makes a network's links."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._graph.graph import inputs_of
from .._model.equations import Equations
from .._tracing.functions import Function, Traced
from .._tracing.networks.links import Link
from .._tracing.networks.live import Live
from .._types import Array
from .events import changed_by
from .matrices import packed
from .noise_steps import gaussian_whites
from .parts import Parts
from .program import Coupling, NoiseStep, Phase, Routine, Wiring
from .routines import Routines


def wire(
    parts: Parts,
    routines: Routines,
    noises: tuple[NoiseStep, ...],
    rate_links: int,
    jumping: Container[str],
) -> Wiring:
    """Return the wiring of a network. Its first `rate_links` links are those of its rates.

    `jumping` names the colored noises that move by events.
    """
    equations = parts.equations
    names = list(equations.links)
    steps = dict(zip((*equations.colored, *gaussian_whites(equations)), noises, strict=True))
    # A noise that jumps has no stream, and its timer is shared instead.
    shared = [steps[name] for name in equations.shared if name in steps and name not in jumping]
    streams = {stream for step in shared for stream in (step.kick_stream, step.spread_stream)}
    whites = set(gaussian_whites(equations))
    links = list(equations.links.values())
    return Wiring(
        units=equations.units,
        constants=tuple((at, k.data.values) for at, k in enumerate(links) if k.kind == "constant"),
        for_rates=_phases(parts, routines, names[:rate_links]),
        for_measures=_phases(parts, routines, names[rate_links:]),
        shared_streams=tuple(sorted(streams)),
        shares_bridges=bool(whites) and whites <= set(equations.shared),
        sees_resets=any(_sees_resets(equations, link) for link in links[:rate_links]),
    )


def _sees_resets(equations: Equations, link: Link) -> bool:
    """Tell whether a link reads a variable that a reset may change."""
    changed = {
        v for reset in equations.resets.values() for v in changed_by(reset, equations.variables)
    }
    if link.kind == "call":
        return bool(changed)
    return link.operand is not None and bool(changed & inputs_of(link.operand))


def placed(wiring: Wiring, place: Callable[[Routine | None], Any]) -> Wiring:
    """Return the wiring with its routines in their registers."""

    def all_of(phases: tuple[Phase, ...]) -> tuple[Phase, ...]:
        return tuple(
            p._replace(operands=place(p.operands), spreads=place(p.spreads)) for p in phases
        )

    return wiring._replace(
        for_rates=all_of(wiring.for_rates), for_measures=all_of(wiring.for_measures)
    )


def _phases(parts: Parts, routines: Routines, names: list[str]) -> tuple[Phase, ...]:
    """Group the links so that the operands of each group need only those of earlier ones."""
    links, depths = parts.equations.links, defaultdict[str, int](int)
    groups: dict[Any, list[str]] = defaultdict(list)
    for name in names:
        link = links[name]
        if link.kind == "call":
            depths[name] = 1
            groups[0, id(link.data[0])].append(name)
        elif link.operand is not None:
            depths[name] = max(depths[i] for i in {name, *inputs_of(link.operand)}) + (
                link.kind != "spread"
            )
            groups[depths[name], 0].append(name)
    return tuple(
        (_phase if depth else _call_phase)(parts, routines, groups[depth, which])
        for depth, which in sorted(groups, key=lambda key: key[0])
    )


def _operands(links: Iterable[Link]) -> tuple[Function, ...]:
    return tuple(dict.fromkeys(Traced(link.operand) for link in links if link.operand))


def _phase(parts: Parts, routines: Routines, names: list[str]) -> Phase:
    links, numbers = parts.equations.links, {n: at for at, n in enumerate(parts.equations.links)}
    coupled = {name: links[name] for name in names if links[name].kind != "spread"}
    operands = _operands(coupled.values())
    couplings = []
    for name, link in coupled.items():
        kind, data = packed(link.data) if link.kind == "matrix" else (link.kind, link.data)
        couplings.append(Coupling(kind, operands.index(_operands([link])[0]), numbers[name], data))
    spread = [name for name in names if name not in coupled]
    functions = tuple(function for name in spread for function in _operands([links[name]]))
    return Phase(
        routines.add(len(operands), parts.operands, operands, even_if_zero=True),
        tuple(couplings),
        routines.add(len(functions), parts.outputs, functions, even_if_zero=True),
        None,
        tuple(numbers[name] for name in spread),
    )


def _call_phase(parts: Parts, routines: Routines, names: list[str]) -> Phase:
    equations = parts.equations
    live: Live = equations.links[names[0]].data[0]
    lanes = tuple(name for name in live.inputs if name not in (*equations.drives, "t"))
    call = _Call(
        live, (*lanes, *equations.drives, "t"), tuple(equations.links[n].data[1] for n in names)
    )
    operands = routines.add(len(lanes), parts.arguments, lanes, even_if_zero=True)
    return Phase(operands, (), None, call, tuple(map(list(equations.links).index, names)))


@dataclass(frozen=True)
class _Call:
    """What the kernel calls for a function of whole arrays, with the lanes of a few trials."""

    live: Live
    inputs: tuple[str, ...]
    outputs: tuple[int, ...]

    def __call__(self, rows: Array) -> Array:
        values = dict(zip(self.inputs, rows.reshape(len(rows), -1, self.live.size), strict=False))
        results = self.live.evaluate(*[values[name] for name in self.live.inputs])
        return np.array([results[at].ravel() for at in self.outputs])
