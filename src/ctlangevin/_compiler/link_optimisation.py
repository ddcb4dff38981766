"""Rewriting a network so that nothing is computed for each unit, or twice, without need."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._graph.graph import Graph
from .._graph.symbols.symbol import Symbol
from .._model.equations import Equations
from .._tracing.functions import Traced
from .._tracing.networks.recorder import OF_TOTALS, Recorder
from .noise_steps import Whites


def optimise_links(equations: Equations) -> tuple[Equations, int]:
    """Return the same network with the links that the kernel makes, and how many the rates need.

    Those come first, with the links of the events, and the measures share none of them.
    """
    none = Traced(Graph(equations.inputs, (), ()))
    rewritten = dataclasses.replace(equations, rates=none, measures={}, links={})

    whites = Whites.of(equations, "rk4")

    def rewrite(function: Any) -> tuple[Equations, Traced]:
        recorder = _LinkOptimiser(rewritten)
        outputs = recorder.replay(function, equations.links)
        # A flow has no links, so the factors of its noises must stay the unit's own.
        outputs = outputs if whites.flow else recorder.reusing_sines(outputs)
        return recorder.finished(recorder.broadcast_totals(outputs))

    rewritten, rates = rewrite(equations.rates)
    rewritten, of_events = dataclasses.replace(rewritten, rates=rates), {}
    for found in equations.functions("event rate", "reset"):
        if found.reads & equations.links.keys() and found.function not in of_events:
            rewritten, of_events[found.function] = rewrite(found.function)
    if of_events:
        rewritten = rewritten.with_event_functions(
            lambda f: of_events.get(f, f) if isinstance(f, Traced) else f
        )
    rate_links = len(rewritten.links)
    for name, measure in equations.measures.items():
        rewritten, function = rewrite(measure)
        rewritten = dataclasses.replace(rewritten, measures={**rewritten.measures, name: function})
    return rewritten, rate_links


class _Wave(NamedTuple):
    """The factors, alike for all the units, of the sine and the cosine of a unit's own angle."""

    angle: int
    of_sine: Any
    of_cosine: Any


class _LinkOptimiser(Recorder):
    """A recorder that can rewrite what it has recorded. Each method returns the new outputs."""

    def broadcast_totals(self, outputs: Sequence[int]) -> list[int]:
        """Let what follows from the totals alone reach the units as a link."""
        recorded, self.links = self.links, {}
        sources = {node: key for key, node in recorded.items()}
        copies: dict[int, int] = {}

        def for_units(node: int) -> int:
            return self.link("spread", node) if self.extents[node] == OF_TOTALS else copies[node]

        for number, (operation, operands, _) in enumerate(list(self.nodes)):
            copies[number] = number
            if number in sources:
                kind, operand, data = sources[number]
                self.links[kind, None if operand is None else for_units(operand), data] = number
            elif operands and self.extents[number] != OF_TOTALS:
                copies[number] = self.apply(operation, *map(for_units, operands))
        return [for_units(output) for output in outputs]

    def reusing_sines(self, outputs: Sequence[int]) -> list[int]:
        """Let a unit keep the sines that it hands to links, which are most of an oscillator's cost.

        That serves ``sin(mean_phase - theta)`` too, by the addition theorem.
        """
        handed = {
            self.nodes[operand][:2]: operand
            for _, operand, _ in self.links
            if operand is not None and self.nodes[operand].operation in ("sin", "cos")
        }

        def kept(operation: str, angle: int) -> Any:
            return Symbol(self, self.link("kept", handed[operation, (angle,)]))

        def wave_of(number: int) -> _Wave | None:
            operation, operands, _ = self.nodes[number]
            if operation == "multiply":
                for factor, rest in (operands, operands[::-1]):
                    if self.extents[factor] <= OF_TOTALS and (wave := waves.get(rest)):
                        scale = Symbol(self, factor)
                        return _Wave(wave.angle, scale * wave.of_sine, scale * wave.of_cosine)
            if operation not in ("sin", "cos"):
                return None
            joint, terms, _ = self.nodes[operands[0]]
            for own, other in (terms, terms[::-1]) if joint in ("add", "subtract") else ():
                is_handed = ("sin", (own,)) in handed and ("cos", (own,)) in handed
                if is_handed and self.extents[other] <= OF_TOTALS:
                    own_sign, sign = (
                        -1 if joint == "subtract" and node == terms[1] else 1
                        for node in (own, other)
                    )
                    sine, cosine = sign * np.sin(Symbol(self, other)), np.cos(Symbol(self, other))
                    if operation == "sin":
                        return _Wave(own, own_sign * cosine, sine)
                    return _Wave(own, -own_sign * sine, cosine)
            return None

        waves: dict[int, _Wave | None] = {}
        copies: list[int] = []
        for number, (operation, operands, _) in enumerate(list(self.nodes)):
            waves[number] = wave = wave_of(number)
            if (operation, operands) in handed:
                copy = kept(operation, *operands).node
            elif wave:
                angle, of_sine, of_cosine = wave
                copy = (of_sine * kept("sin", angle) + of_cosine * kept("cos", angle)).node
            else:
                copy = self.apply(operation, *[copies[i] for i in operands]) if operands else number
            copies.append(copy)
        return [copies[output] for output in outputs]
