"""Paths of a noise alone."""

import numpy as np

from .._engine.job import Job
from .._engine.paths import Paths
from .._engine.request import Request
from .._graph.graph import GraphBuilder
from .._limits import require_memory
from .._model.equations import Equations
from .._model.events import with_events
from .._model.systems import sorted_noises
from .._noise.interface import Noise
from .._noise.paper_step import paper_dt
from .._step_size.first_guess import noise_limits
from .._step_size.given import given_clock, warn_if_coarse
from .._tracing.functions import Traced
from .._types import Array, Real, Seed


def sample_noise(
    noise: Noise, t_end: Real, *, trials: Real, dt: Real | None, seed: Seed
) -> tuple[Array, Array]:
    """Return the times and the paths for `Noise.sample`."""
    colored, white = sorted_noises({"eps": noise})
    variables = ("integral",) if white else ()
    builder = GraphBuilder((*variables, "eps", "t"))
    rates = Traced(builder.finish([builder.arguments[1]] if white else []))
    equations = with_events(Equations(variables, colored, white, {}, rates))
    options = {"trials": trials, "dt": paper_dt(noise) if dt is None else dt, "seed": seed}
    request = Request("sample", equations, t_end, options)
    if not request.given_dt:
        raise ValueError('dt="auto" needs a statistic to measure its bias by, and paths have none')
    clock = given_clock(request, request.given_dt)
    for limit in noise_limits(equations):
        warn_if_coarse(request, clock.dt, limit)
    count = clock.steps + 1
    size = 16 * count * (request.count + 2)
    require_memory(size, "the sampled paths", "lower trials or t_end, or raise dt")
    run = request.trials_on(clock, (np.inf,) * len(variables), request.seed)
    steps = np.arange(count, dtype=np.int64)
    with request.runner.progress as progress:
        progress.expect(1.0)
        outcome = request.runner.run(Job(run, [Paths(equations.observables, steps)]), "sample")
    return clock.time_of(steps), outcome.kept[equations.observables[0]]
