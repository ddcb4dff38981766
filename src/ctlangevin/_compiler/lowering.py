"""Taking each noise apart into what the kernel has: Gaussian noise, events and sums of modes."""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._graph.derivatives import is_affine
from .._graph.graph import GraphBuilder
from .._graph.symbols.symbol import node_of, symbols
from .._model.equations import DYNAMICS, Equations
from .._model.resets import DRAW
from .._noise.motion import Motion, Step
from .._noise.white import White
from .._tracing.functions import Function, Traced
from .._types import Array, Json
from .events import DRAWS, SHARE, EventCompiler, hidden_of, rate_of
from .noise_steps import OnlyKicks, gaussian_whites
from .parts import NeedsPythonError, call
from .program import ModeSum, Program, Relaxation, Routine
from .routines import Routines


class Lowering:
    """The steps, in order, by which the rest of the compiler meets no white noise but `White`."""

    def __init__(self, equations: Equations, step: Step) -> None:
        self.motions = {name: noise._motion(step) for name, noise in equations.noises.items()}
        self.counts = {name: noise._hidden_count for name, noise in equations.noises.items()}
        self.jumping = [name for name, motion in self.motions.items() if motion.events]
        self.sums = tuple(name for name, motion in self.motions.items() if motion.modes)
        self.has_events = bool(self.jumping or equations.resettings)
        self.has_events |= DRAW in equations.reads("reset")
        self.is_idle = not self.has_events and all(
            motion.diffusion or isinstance(equations.noises[name], White)
            for name, motion in self.motions.items()
        )
        self.depends_on_step = any(
            motion.modes or (motion.events and motion.events.depends_on_step)
            for motion in self.motions.values()
        )
        self.event_reads = equations.reads("event rate", "reset")
        hidden = [key for name in self.jumping for key in hidden_of(name, self.counts[name])]
        self.signals = (SHARE, *DRAWS, *hidden) if self.has_events else ()

    def with_gaussian_whites(self, equations: Equations) -> Equations:
        """Return the equations with the Gaussian part of each white noise in its place."""
        if self.is_idle:
            return equations
        white = {
            name: (OnlyKicks if self._only_kicks(name) else White)(
                self.motions[name].amplitude,
                calculus="ito" if noise._is_ito else "stratonovich",
                correlation=noise._correlations,
            )
            for name, noise in equations.white.items()
        }
        return dataclasses.replace(equations, white=white)

    def _only_kicks(self, name: str) -> bool:
        return name in self.jumping and not self.motions[name].amplitude

    def between_events(self, equations: Equations) -> Equations:
        """Return those equations with what the white noises add between their events."""
        motions = {name: self.motions[name] for name in equations.white if name in self.jumping}
        if not motions:
            return equations
        rates = _BetweenEvents(equations, motions)
        builder = GraphBuilder(equations.inputs)
        try:
            outputs = [node_of(builder, rate) for rate in rates.evaluate(*symbols(builder))]
        except NeedsPythonError:
            return dataclasses.replace(equations, rates=rates)
        return dataclasses.replace(equations, rates=Traced(builder.finish(outputs)))

    def completed(
        self,
        program: Program,
        equations: Equations,
        events: EventCompiler | None,
        routines: Routines,
    ) -> Program:
        """Return the program with its events, and its modes, each of which gets a stream."""
        streams, numbers = itertools.count(program.streams), list(self.motions)
        stepped = [*equations.colored, *gaussian_whites(equations)]
        shared = set(program.wiring.shared_streams if program.wiring else ())
        first_rows = np.cumsum([program.history_rows, *self.counts.values()]).tolist()

        def stream_for(name: str) -> int:
            stream = next(streams)
            shared.update([stream] if name in equations.shared else [])
            return stream

        def mode_sums() -> Iterator[ModeSum]:
            for at, (name, motion) in enumerate(self.motions.items()):
                if motion.modes:
                    rows, *coefficients, rest = motion.modes
                    columns = zip(rows, *np.array(coefficients).tolist(), strict=True)
                    modes = [(first_rows[at] + r, stream_for(name), *c) for r, *c in columns]
                    is_linear = _is_linear_in(equations, name)
                    yield ModeSum(stepped.index(name), tuple(modes), rest, is_linear)

        if events:
            program = program._replace(
                sources=tuple(map(routines.place_within, events.sources)),
                timers=tuple(map(routines.place_within, events.timers)),
                relaxations=tuple(
                    Relaxation(at, self.motions[name].decay, self.motions[name].offset)
                    for at, name in enumerate(equations.colored)
                    if name in self.jumping
                ),
                lattices=events.lattices,
                is_still=not (events.drifting or equations.resets or equations.units),
                events_read_links=bool(
                    (self.event_reads | events.slope_reads) & {*equations.links}
                ),
            )
        program = program._replace(
            lowered=equations,
            mode_sums=tuple(mode_sums()),
            jumping_rows=tuple(
                first_rows[numbers.index(name)] + row
                for name in self.jumping
                for row in range(self.counts[name])
            ),
            hidden_rows=sum(self.counts.values()),
        )
        assembler = routines.assembler
        if wiring := program.wiring:
            sees_jumps = wiring.sees_resets or bool(events and wiring.for_rates)
            wiring = wiring._replace(shared_streams=tuple(sorted(shared)), sees_resets=sees_jumps)
        program = program._replace(
            streams=next(streams),
            wiring=wiring,
            registers=assembler.lane_inputs + len(assembler.constants) + assembler.temporaries,
        )
        return _slowed(program, routines.inputs.index(SHARE)) if self.has_events else program


def _is_linear_in(equations: Equations, name: str) -> bool:
    functions = [found.function for found in equations.functions(*DYNAMICS)]
    return equations.is_traced and all(
        isinstance(f, Traced) and (name not in f.graph.inputs or is_affine(f.graph, [name]))
        for f in functions
    )


def _slowed(program: Program, share: int) -> Program:
    """Multiply all that is per unit of time by the register of a part's share of its step."""

    def slow(owner: Any, *names: str) -> Any:
        routines: dict[str, Routine] = {n: r for n in names if (r := getattr(owner, n))}
        for name, routine in routines.items():
            outputs = tuple(output._replace(gate=share) for output in routine.outputs)
            owner = owner._replace(**{name: routine._replace(outputs=outputs)})
        return owner

    slowed: Program = slow(program, "rates", "flow", "ito")
    return slowed._replace(
        watch=slow(program.watch, "slope", "diffusion", "diffusion_slope"),
        walls=tuple(slow(wall, "diffusion") for wall in program.walls),
        thresholds=tuple(slow(threshold, "diffusion") for threshold in program.thresholds),
        ends=tuple(slow(end, "variance", "covariances") for end in program.ends),
    )


@dataclass(frozen=True)
class _BetweenEvents(Function):
    """The rates, where each noise that jumps is its Gaussian part and its drift."""

    equations: Equations
    motions: dict[str, Motion]

    def evaluate(self, *arguments: Any) -> list[Array]:
        values = dict(zip(self.equations.inputs, arguments, strict=True))
        for name, motion in self.motions.items():
            drift: Any = motion.offset
            if motion.events and motion.events.compensation:
                drift = motion.events.compensation * rate_of(motion.events.rate, values, ())
            values[name] = values[name] + drift if motion.amplitude else drift
        return call(self.equations.rates, list(values.values()))

    def describe(self) -> Json:
        return self.equations.rates.describe()
