"""Compiling a system into a program for the kernel."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

from .._model.equations import Equations
from .._noise.motion import Step
from .._tracing.functions import Traced
from .barriers import barriers_of
from .clock import Clock
from .ends import ends_of
from .events import EventCompiler
from .fusing import fused_rate
from .gradients import VARIANCE, with_variance
from .link_optimisation import optimise_links
from .lowering import Lowering
from .noise_steps import Whites, mixings, noise_steps
from .parts import Parts
from .program import Lag, Program, Routine, Watched
from .routines import Routines
from .singularities import find_singularities
from .switches import switches_of
from .watching import watched_routines
from .wiring import placed, wire

_MOST_SUBSTEPS = 2**16


class Watch(NamedTuple):
    """A value whose crossings are looked for. A trial ends on reaching `low` or `high`."""

    name: str
    low: float = -math.inf
    high: float = math.inf


def compile_system(
    equations: Equations,
    scheme: str,
    clock: Clock,
    tolerances: tuple[float, ...],
    watch: Watch | None = None,
) -> Program:
    """Return the program that takes a step of this clock."""
    given, rate_links, variance = equations, 0, None
    has_barriers = bool(watch or equations.resets) or any(
        v.bounds for v in equations.limits.values()
    )
    step = Step(clock.dt, clock.t_end, clock.shortest, has_barriers)
    lowering = Lowering(equations, step)
    if equations.units:
        if watch and watch.name in equations.measures and not equations.is_array(watch.name):
            equations = with_variance(lowering.with_gaussian_whites(equations), watch.name)
        equations, rate_links = optimise_links(dataclasses.replace(equations, white=given.white))
        measured = dict(equations.measures)
        variance = measured.pop(VARIANCE, None)
        equations = dataclasses.replace(equations, measures=measured)
        if lowering.event_reads & given.links.keys():
            lowering = Lowering(equations, step)  # The links have new names.
    equations = lowering.with_gaussian_whites(equations)
    kicked, equations = Parts(equations, clock.dt), lowering.between_events(equations)
    event_rates = [found.function for found in given.functions("event rate")]
    parts, routines = Parts(equations, clock.dt), Routines(equations, lowering.signals, event_rates)
    whites, singularities = Whites.of(equations, scheme), find_singularities(equations)
    count = len(equations.variables)

    def outputs(functions: tuple[Any, ...]) -> Routine | None:
        size = sum(len(f.graph.outputs) if isinstance(f, Traced) else 1 for f in functions)
        return routines.add(size, parts.outputs, functions)

    rates = routines.add(count, parts.held, whites.in_rates, even_if_zero=True)
    fused = fused_rate(parts, routines, whites, rates)
    flow = routines.add(count * bool(whites.flow), parts.noise, whites.flow)
    ito = routines.add(count * bool(whites.ito), parts.noise, whites.ito)
    poles, edges = outputs(singularities.poles), outputs(singularities.edges)
    measures = routines.add(
        len(equations.measures), parts.outputs, (*equations.measures.values(),), even_if_zero=True
    )
    if variance:
        watched = Watched(diffusion=outputs((variance,)))
    else:
        watched = watched_routines(parts, routines, watch.name) if watch else Watched()
    switch = switches_of(equations, whites.flow)
    switches = outputs((switch,) if switch else ())
    ends = list(ends_of(parts, routines, whites.ito))
    stops = {watch.name: watch[1:]} if watch else {}
    barriers = list(barriers_of(parts, routines, stops, lowering.sums))
    events = None
    if lowering.has_events:
        events = EventCompiler(kicked, parts, routines, lowering.motions)
        for at, barrier in enumerate(barriers):
            if barrier.reset:
                timer = events.timer_for_threshold(equations.variables[barrier.variable])
                barriers[at] = barrier._replace(timer=timer)
    noises, streams = noise_steps(equations, whites, scheme, clock.dt)
    jumping = equations.colored.keys() & lowering.jumping
    wiring = wire(parts, routines, noises, rate_links, jumping) if equations.units else None

    place = routines.place
    barriers = [routines.place_within(barrier) for barrier in barriers]
    assembler = routines.assembler
    program = Program(
        scheme=scheme,
        dt=clock.dt,
        noises=noises,
        streams=streams,
        mixings=mixings(equations, noises),
        lags=_lags(equations, clock),
        rates=place(rates),
        flow=place(flow),
        ito=place(ito),
        detours=whites.detours and flow is not None,
        switches=place(switches),
        fused=fused,
        poles=place(poles),
        edges=place(edges),
        tolerances=tolerances,
        most_substeps=_MOST_SUBSTEPS,
        ends=tuple(routines.place_within(end) for end in ends),
        walls=tuple(barrier for barrier in barriers if barrier.reset is None),
        thresholds=tuple(barrier for barrier in barriers if barrier.reset is not None),
        measures=place(measures),
        watch=routines.place_within(watched),
        links=len(equations.links),
        wiring=wiring and placed(wiring, place),
        calls_back=routines.calls_back,
        drive_graph=assembler.drive_builder.finish(assembler.drives),
        constants=tuple(assembler.constants.values()),
        registers=assembler.lane_inputs + len(assembler.constants) + assembler.temporaries,
    )
    if lowering.is_idle:
        return program
    program = lowering.completed(program, equations, events, routines)
    if not lowering.depends_on_step:
        return program
    return program._replace(recompile=functools.partial(_at_step, given, scheme, clock, watch))


def _at_step(
    equations: Equations,
    scheme: str,
    clock: Clock,
    watch: Watch | None,
    dt: float,
    tolerances: tuple[float, ...],
) -> Program:
    return compile_system(equations, scheme, dataclasses.replace(clock, dt=dt), tolerances, watch)


def _lags(equations: Equations, clock: Clock) -> tuple[Lag, ...]:
    lags = []
    for delay in equations.delays.values():
        # A lag beyond the run sees only the start.
        steps = min(max(delay.lag / clock.dt, 1), clock.steps + 1)
        whole = math.floor(steps * (1 + 1e-12))
        share = steps - whole if steps > whole * (1 + 1e-12) else 0.0
        lags.append(Lag(equations.variables.index(delay.name), whole, share))
    return tuple(lags)
