"""Turning the parts of a system into routines that share their registers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._graph.graph import Graph, GraphBuilder
from .._graph.symbols.symbol import node_of, symbols
from .._model.equations import Equations
from .._tracing.functions import Function, Traced
from .._types import Array
from .assembler import Assembler
from .noise_steps import gaussian_whites
from .parts import NeedsPythonError, gate_of
from .program import Barrier, End, Routine, Source, Timer, Watched
from .terms import Terms

_Record = TypeVar("_Record", Barrier, End, Source, Timer, Watched)


class Routines:
    """Makes routines that share their registers. Each is placed only once all have been added.

    The `equations` have lost the white noises that jump, so `event_rates` has the rates of those.
    """

    def __init__(
        self, equations: Equations, of_events: tuple[str, ...], event_rates: Iterable[Function]
    ) -> None:
        gates = [gate_of(name) for name in equations.resets]
        lanes = (
            *equations.observables,
            *gaussian_whites(equations),
            *equations.delays,
            *gates,
            *of_events,
            *equations.links,
        )
        self.inputs = (*lanes, *equations.drives, "t")
        self.assembler = Assembler(len(lanes), self.inputs[len(lanes) :])
        self.latest: tuple[Graph, list[Terms]] | None = None
        self._constants = equations.constant_drives
        self._silent = dict.fromkeys(equations.white.keys() - {*lanes}, 0.0)
        functions = [found.function for found in equations.functions() if found.role != "drive"]
        self.calls_back = not all(isinstance(f, Traced) for f in (*functions, *event_rates))
        if self.calls_back:
            self.assembler.drives += self.assembler.drive_builder.arguments

    def graph_of(self, part: Callable[..., list[Any]], *arguments: Any) -> Graph | None:
        """Return the graph of a method of `Parts`, unless it holds an untraced function."""
        builder = GraphBuilder(self.inputs)
        values = dict(zip(self.inputs, symbols(builder), strict=True))
        try:
            outputs = part(values | self._constants | self._silent, *arguments)
        except NeedsPythonError:
            return None
        return builder.finish([node_of(builder, output) for output in outputs])

    def add(
        self,
        count: int,
        part: Callable[..., list[Any]],
        *arguments: Any,
        even_if_zero: bool = False,
    ) -> Routine | None:
        """Return the routine for a method of `Parts` with this many outputs, unless idle."""
        if not (count := int(count)):
            return None
        if (graph := self.graph_of(part, *arguments)) is None:
            return Routine((), (), _Callback(self.inputs, self._silent, count, part, arguments))
        if not even_if_zero and all(graph.constant(output) == 0 for output in graph.outputs):
            return None
        routine, terms = self.assembler.assemble(graph)
        self.latest = graph, terms
        return routine

    def place(self, routine: Routine | None) -> Any:
        """Give a routine its registers."""
        if routine is None:
            return None
        if isinstance(routine.callback, _Callback):
            return routine._replace(outputs=self.assembler.callback_outputs(routine.callback.count))
        return self.assembler.allocate(routine)

    def place_within(self, record: _Record) -> _Record:
        """Give each routine among a record's fields its registers."""
        fields: list[Any] = [self.place(f) if isinstance(f, Routine) else f for f in record]
        return type(record)(*fields)


@dataclass(frozen=True)
class _Callback:
    """What the kernel calls for a part that holds a function which could not be traced."""

    inputs: tuple[str, ...]
    silent: dict[str, float]
    count: int
    part: Callable[..., list[Any]]
    arguments: tuple[Any, ...]

    def __call__(self, rows: Array) -> Array:
        outputs = np.empty((self.count, rows.shape[1]))
        inputs = dict(zip(self.inputs, rows, strict=False)) | self.silent
        with np.errstate(all="ignore"):
            values = self.part(inputs, *self.arguments)
        for output, value in zip(outputs, values, strict=True):
            output[:] = value
        return outputs
