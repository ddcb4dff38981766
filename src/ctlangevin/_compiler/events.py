"""The routines of what happens at random or at given times: the jumps of noises, and resetting."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._graph.derivatives import differentiate
from .._graph.graph import Graph, inputs_of
from .._model.equations import Equations, Schedule
from .._model.resets import DRAW
from .._noise.motion import Events, Motion, Rate
from .._tracing.functions import Function, Traced, inputs_read
from .kicks import LinearFlow, lattice_of
from .noise_steps import reads_and_moves
from .parts import Parts, Values, call_by_name, gate_of
from .program import Source, Timer
from .routines import Routines

# The names of the kernel's signals for events. No argument of a function can have them.
SHARE = "share of the step"
DRAWS = (DRAW, "second draw")


def hidden_of(noise: str, count: int) -> list[str]:
    """Return the names of the inputs that hold a noise's hidden states."""
    return [f"state {number} of {noise}" for number in range(count)]


def rate_of(rate: Any, values: Values, state: Sequence[str]) -> Any:
    """Return the rate of some `Events`, for a noise whose state has these names."""
    if isinstance(rate, Rate):
        return call_by_name(rate.function, values)[0]
    return rate(*[values[name] for name in state]) if callable(rate) else rate


def changed_by(reset: Function, variables: Sequence[str]) -> list[str]:
    """Return the variables that a reset may change."""
    if not isinstance(reset, Traced):
        return list(variables)
    ends = [reset.graph.nodes[output] for output in reset.graph.outputs]
    kept = [reset.graph.inputs[int(end.value)] if end.operation == "input" else "" for end in ends]
    return [name for name, same in zip(variables, kept, strict=True) if name != same]


class _Draft(NamedTuple):
    """A source that has no timer yet. `rate` and `state` are as for `rate_of`.

    It `is_apart` if other sources must not bear on when it comes, and `is_autonomous` if neither
    its rate nor its jump reads anything but its own noise.
    """

    source: Source
    rate: Any
    state: Sequence[str] = ()
    is_apart: bool = False
    is_autonomous: bool = False

    @property
    def reads(self) -> set[str]:
        """What its rate depends on, if that is the user's function."""
        return inputs_read(self.rate.function) if isinstance(self.rate, Rate) else set()


class EventCompiler:
    """Makes the `sources` of a system, the `timers` that they run on, and the `lattices`.

    `kicked` has the white noises as they were, and `between` what they add between their events.
    `slope_reads` has the inputs of the changing rates' slopes, which include those of the drift.
    """

    def __init__(
        self, kicked: Parts, between: Parts, routines: Routines, motions: Mapping[str, Motion]
    ) -> None:
        self.kicked, self.between, self.routines, self.motions = kicked, between, routines, motions
        self.equations = equations = between.equations
        self.drifting = _drifting(equations)
        self._amounts: dict[str, list[float]] = {name: [] for name in equations.variables}
        self.sources: list[Source] = []
        self.timers: list[Timer] = []
        self.slope_reads: set[str] = set()
        self._add_timers([*self._of_noises(), *self._of_resettings()])
        self.lattices = tuple(
            0.0 if name in self.drifting else lattice_of(amounts)
            for name, amounts in self._amounts.items()
        )

    def timer_for_threshold(self, name: str) -> int:
        """Return the number of a new timer from which this variable's reset draws, or -1."""
        if DRAW not in inputs_read(self.equations.resets[name]):
            return -1
        self.sources.append(Source(name, ""))
        self.timers.append(Timer("at_threshold", 1))
        return len(self.timers) - 1

    def _jumping(self, source: Source, targets: Sequence[str], *part: Any) -> Source:
        graph = self.routines.graph_of(*part)
        used = set(DRAWS) if graph is None else inputs_of(graph)
        return source._replace(
            jump=self.routines.add(len(targets), *part, even_if_zero=True),
            targets=tuple(map(self.routines.inputs.index, targets)),
            draws=2 if DRAWS[1] in used else int(DRAWS[0] in used),
        )

    def _of_noises(self) -> Iterator[_Draft]:
        equations = self.kicked.equations
        for name, motion in self.motions.items():
            if (events := motion.events) is None:
                continue
            source, rate = Source(name, f"the rate of {name}"), events.rate
            is_apart = events.depends_on_step or name in equations.shared
            if name in equations.colored:
                state = [name, *hidden_of(name, equations.colored[name]._hidden_count)]
                if callable(rate) and isinstance(fixed := rate(*np.zeros((len(state), 1))), float):
                    rate = fixed
                source = self._jumping(source, state, _new_state, events, state)
                yield _Draft(source, rate, state, is_apart, not isinstance(rate, Rate))
            elif (kick := _Kick.of(self.kicked, name)).moved:
                source, only_adds = self._kicking(source, kick, events)
                yield _Draft(source, rate, (), is_apart, only_adds and isinstance(rate, float))

    def _kicking(self, source: Source, kick: "_Kick", events: Events) -> tuple[Source, bool]:
        """Return the source of a white noise, and whether its kicks are the same in any state."""
        routines = self.routines
        if kick.needs_flow:
            flow = routines.add(len(self.equations.variables), kick.slopes, even_if_zero=True)
            source = self._jumping(source._replace(flow=flow), DRAWS[:1], _new_state, events, ())
            return source, False
        if kick.linear:
            return self._jumping(source, list(kick.moved), kick.ends, events), False
        if factors := routines.graph_of(kick.free_factors):
            for name, factor in zip(kick.moved, _constants(factors), strict=True):
                self._amounts[name] += [factor * size for size in events.sizes if factor]
        graph = routines.graph_of(kick.changes, events)
        if graph and None not in (amounts := _constants(graph)):
            return source._replace(changes=(*zip(kick.moved.values(), amounts, strict=True),)), True
        source = self._jumping(source._replace(adds=True), list(kick.moved), kick.changes, events)
        return source, graph is not None and inputs_of(graph) <= {*DRAWS}

    def _of_resettings(self) -> Iterator[_Draft]:
        variables = self.equations.variables
        for name, (rate, reset, _) in self.equations.resettings.items():
            targets = changed_by(reset, variables) or variables[:1]
            places = [variables.index(target) for target in targets]
            source = Source(name, f"the reset_rate of {name}")
            source = self._jumping(source, targets, _after_reset, reset, places)
            yield _Draft(source, rate, is_apart=isinstance(rate, Schedule))

    def _add_timers(self, drafts: list[_Draft]) -> None:
        """Put all the sources whose rates hold still between events on one timer."""
        equations = self.equations
        changing = self.drifting | {name for name, motion in self.motions.items() if motion.decay}
        changing |= {limit.velocity for limit in equations.limits.values() if limit.velocity}
        for reset in equations.resets.values():
            changing.update(changed_by(reset, equations.variables))
        is_alone = [draft.is_apart or bool(draft.reads & changing) for draft in drafts]
        if together := [draft for draft, alone in zip(drafts, is_alone, strict=True) if not alone]:
            self._add_timer(together, False)
        for draft, alone in zip(drafts, is_alone, strict=True):
            if alone:
                self._add_timer([draft], bool(draft.reads & changing))

    def _add_timer(self, drafts: list[_Draft], is_changing: bool) -> None:
        equations, first = self.equations, drafts[0]
        self.sources += [draft.source for draft in drafts]
        is_shared = first.source.key in equations.shared
        if first.rate is None or isinstance(first.rate, Schedule):
            kind = "once_a_step" if first.rate is None else "scheduled"
            self.timers.append(Timer(kind, 1, is_shared=is_shared))
            return
        smooth = {name for name in equations.colored if not self.motions[name].events}
        part = self._rate_and_slope if is_changing else self._rates
        if is_changing and equations.links and (graph := self.routines.graph_of(part, drafts)):
            self.slope_reads |= inputs_of(graph)
        timer = Timer(
            "changing" if is_changing else "steady",
            len(drafts),
            self.routines.add(len(drafts) + is_changing, part, drafts, even_if_zero=True),
            is_constant=all(isinstance(draft.rate, float) for draft in drafts),
            is_averaged=any(draft.reads & {*smooth, *equations.delays} for draft in drafts),
            is_autonomous=all(draft.is_autonomous for draft in drafts),
            is_shared=is_shared,
        )
        self.timers.append(timer)

    def _rates(self, values: Values, drafts: list[_Draft]) -> list[Any]:
        seen = self.between._seen(values)
        return [_as_written(draft, rate_of(draft.rate, seen, draft.state)) for draft in drafts]

    def _rate_and_slope(self, values: Values, drafts: list[_Draft]) -> list[Any]:
        """Return a rate, and how fast the drift and the decay of pulses change it."""
        equations, function = self.equations, drafts[0].rate.function
        if not (isinstance(function, Traced) and isinstance(equations.rates, Traced)):
            return [*self._rates(values, drafts), 0.0]
        seen, drifts = self.between._seen(values), self.between.drift(values, (*equations.white,))
        speeds = dict(zip(equations.variables, drifts, strict=True))
        speeds |= {n: m.decay * (m.offset - values[n]) for n, m in self.motions.items() if m.decay}
        terms = [
            call_by_name(Traced(differentiate(function.graph, name)), seen)[0] * speed
            for name, speed in speeds.items()
            if name in drafts[0].reads
        ]
        return [*self._rates(values, drafts), sum(terms)]


def _drifting(equations: Equations) -> set[str]:
    """Return the variables that may move between events."""
    if not isinstance(equations.rates, Traced):
        return set(equations.variables)
    graph = equations.rates.graph.given(equations.constant_drives)
    pairs = zip(equations.variables, _constants(graph), strict=True)
    return {name for name, rate in pairs if rate != 0}


def _constants(graph: Graph) -> list[Any]:
    return [graph.constant(output) for output in graph.outputs]


def _as_written(draft: _Draft, rate: Any) -> Any:
    # Multiplied out, 0.3 * (100 - n) need not be zero at n = 100. A minimum is not multiplied out.
    function = draft.rate.function if isinstance(draft.rate, Rate) else None
    nodes = function.graph.nodes if isinstance(function, Traced) else ()
    may_cancel = any(node.operation in ("add", "subtract") for node in nodes)
    return np.minimum(rate, math.inf) if may_cancel else rate


def _new_state(values: Values, events: Events, state: Sequence[str]) -> Sequence[Any]:
    return events.jump(*[values[name] for name in (*DRAWS, *state)])


def _after_reset(values: Values, reset: Function, places: Sequence[int]) -> list[Any]:
    outputs = call_by_name(reset, values)
    return [outputs[place] for place in places]


@dataclass(frozen=True)
class _Kick:
    """How the kicks of the white noise `name` act on the `moved` variables, with their places."""

    parts: Parts
    name: str
    moved: dict[str, int]
    linear: LinearFlow | None = None
    needs_flow: bool = False

    @classmethod
    def of(cls, parts: Parts, name: str) -> "_Kick":
        equations = parts.equations
        reads, moves = (by_noise[name] for by_noise in reads_and_moves(equations))
        moved = {key: at for at, key in enumerate(equations.variables) if key in moves}
        if equations.white[name]._is_ito or not reads & moves:
            return cls(parts, name, moved)
        rates, linear = equations.rates, None
        # Walls and refractory periods change the factor.
        if isinstance(rates, Traced) and not moved.keys() & equations.limits.keys():
            linear = LinearFlow.of(rates.graph, name, moved)
        return cls(parts, name, moved, linear, needs_flow=linear is None)

    def slopes(self, values: Values) -> list[Any]:
        """Return the factors times the size, which has taken the place of the first draw."""
        return self.parts.noise(values | {self.name: values[DRAWS[0]]}, (self.name,))

    def _times(self, values: Values, size: Any) -> list[Any]:
        slopes = self.slopes(values | {DRAWS[0]: size})
        return [slopes[at] for at in self.moved.values()]

    def free_factors(self, values: Values) -> list[Any]:
        """Return the factors in the moved variables, while none is held after a reset."""
        gates = dict.fromkeys(map(gate_of, self.parts.equations.resets), 1.0)
        return self._times(values | gates, 1.0)

    def changes(self, values: Values, events: Events) -> list[Any]:
        """Return what a kick adds to the moved variables, if it takes its factors before."""
        return self._times(values, *_new_state(values, events, ()))

    def ends(self, values: Values, events: Events) -> list[Any]:
        """Return the moved variables after a kick along a linear flow."""
        assert self.linear
        (size,), starts = _new_state(values, events, ()), [values[key] for key in self.moved]
        return self.linear.end(
            starts, self._times(values | dict.fromkeys(self.moved, 0.0), 1.0), size
        )
