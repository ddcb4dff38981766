"""A warm-up as a run of its own, so that pilots can find its step and where it leads."""

import copy
import dataclasses
from typing import NamedTuple

from .._compiler.clock import Clock
from .._engine.job import Job, Trials
from .._engine.request import Request
from .._engine.warm_up import WarmUp
from .._graph.graph import GraphBuilder
from .._model.drives import drive_at
from .._model.equations import Equations, Schedule
from .._tracing.functions import Traced
from .time_scales import TimeScales

_LANES = 32


class WarmUpGuess(NamedTuple):
    """A `duration`, and the fewest `steps` that can follow it, or 0 to take those of the run."""

    duration: float
    steps: int
    scales: TimeScales

    def before(self, equations: Equations, clock: Clock, factor: int) -> WarmUp:
        """Return the warm-up of a run on this clock."""
        dt = self.duration / (self.steps * factor) if self.steps else clock.dt
        own = Clock.covering(self.duration, clock.dt if equations.delays else dt)
        if equations.delays:  # Their past is kept at one step throughout.
            own = Clock(own.steps * clock.dt, own.steps, clock.dt)
        return WarmUp(own, self.scales.tolerances(own.dt))


def held_request(request: Request) -> Request:
    """Return the request for the warm-up alone, with time standing at zero in the rates."""
    held, equations, rates = copy.copy(request), request.equations, request.equations.rates
    if isinstance(rates, Traced):
        builder = GraphBuilder(rates.graph.inputs)
        copies = builder.inline(rates.graph, [*builder.arguments[:-1], builder.constant(0)])
        rates = Traced(builder.finish([copies[output] for output in rates.graph.outputs]))
    drives = {name: float(drive_at(drive, 0.0)) for name, drive in equations.drives.items()}
    equations = equations.with_event_functions(
        lambda f: Traced(f.graph.given({"t": 0.0})) if isinstance(f, Traced) else f
    )
    resettings = {k: r for k, r in equations.resettings.items() if not isinstance(r.rate, Schedule)}
    held.equations = dataclasses.replace(
        equations,
        rates=rates,
        drives=dict(drives),
        measures={},
        integrals={},
        resettings=resettings,
    )
    held.t_end, held.warm_up = request.warm_up, 0.0
    return held


def warmed_request(request: Request, warm_up: Trials) -> Request:
    """Return the request for a few trials that start where those of this warm-up end."""
    equations, units = request.equations, request.equations.units
    count = -(-_LANES // (units or 1))
    job = Job(warm_up.preview(count), [])
    batch = job.start(range(count))
    while not job.is_done(batch):
        job.advance(batch, 2**16 // batch.state.shape[1], 1)
    warmed, sound = copy.copy(request), job.losses(batch) < 0
    warmed.warm_up = 0.0
    if sound.any():
        rows = batch.state[: job.lost_row].reshape(job.lost_row, count, -1)[:, sound]
        warmed.starts = dict(
            zip(equations.observables, rows if units else rows[..., 0], strict=True)
        )
        warmed.count, warmed.drawn = int(sound.sum()), {}
    return warmed
