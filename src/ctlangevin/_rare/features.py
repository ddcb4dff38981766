"""The numbers that describe a walker to the guide."""

import numpy as np

from .._compiler.events import changed_by
from .._engine.job import Job
from .._engine.ledger import Batch
from .._graph.graph import inputs_of
from .._model.equations import Equations
from .._tracing.functions import Traced
from .._types import Array
from .forcing.rewriting import Forcing

# A delayed variable is seen at these shares of its lag.
_TAPS = (0.25, 0.5, 0.75, 1.0)
# Under a periodic drive, the last features are the cosine and the sine of its phase.
PHASES = 2


def acting_on(equations: Equations, watched: str) -> tuple[str, ...]:
    """Return the other variables and colored noises, but for those known not to move `watched`.

    One that only follows, such as a count of the work done, may drift for ever and do no harm.
    """
    others = tuple(name for name in equations.observables if name != watched)
    rates = equations.rates
    if equations.links or not isinstance(rates, Traced):
        return others
    sources = {name: {delay.name} for name, delay in equations.delays.items()}
    for name, output in zip(equations.variables, rates.graph.outputs, strict=True):
        sources[name] = inputs_of(rates.graph.pruned([output]))
    for found_in in equations.functions("event rate", "measure"):
        sources.setdefault(found_in.owner, set()).update(found_in.reads)
    for _, owner, reset, _ in equations.functions("reset"):
        if not isinstance(reset, Traced):
            return others
        for name in changed_by(reset, equations.variables):
            output = reset.graph.outputs[equations.variables.index(name)]
            sources[name] |= {owner, *inputs_of(reset.graph.pruned([output]))}
    sources |= {name: {*parts} for name, parts in equations.integrals.items()}
    found = {watched}
    while new := set().union(*(sources.get(name, ()) for name in found)) - found:
        found |= new
    return tuple(name for name in others if name in found)


def features_of(
    job: Job,
    batch: Batch,
    watched: str,
    others: tuple[str, ...],
    period: float,
    forcing: Forcing | None,
) -> Array:
    """Return them, shaped (features, walkers). A network is described by its units' moments."""
    limits = job.trials.equations.limits
    own = [batch.state[job.row_of(watched)]]
    for name in others:
        values = batch.state[job.row_of(name)]
        if forcing and name in forcing.pulses:
            values = values + batch.state[job.row_of(forcing.pulses[name])]
        if turn := name in limits and limits[name].period:
            own += [np.cos(2 * np.pi / turn * values), np.sin(2 * np.pi / turn * values)]
        else:
            own.append(values)
    first_row, variables = 0, job.trials.equations.variables
    for lag in job.program.lags:
        ring = batch.history[first_row : first_row + lag.steps + 2]
        first_row += len(ring)
        name = variables[lag.variable]
        if name == watched or name in others:
            past = [
                ring[(batch.step - max(round(tap * lag.steps), 1)) % len(ring)] for tap in _TAPS
            ]
            turn = name in limits and limits[name].period
            own += [p - batch.state[lag.variable] for p in past] if turn else past
    features = np.array(own)
    if job.units > 1:
        units = features.reshape(len(own), -1, job.units)
        features = np.vstack([units[:1, :, 0], units[1:].mean(axis=2), units[1:].std(axis=2)])
    if period:
        phase = 2 * np.pi * job.clock.time_of(batch.step) / period
        clock = np.broadcast_to([[np.cos(phase)], [np.sin(phase)]], (PHASES, features.shape[1]))
        features = np.vstack([features, clock])
    return features
