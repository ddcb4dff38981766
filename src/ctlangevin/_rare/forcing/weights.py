"""Arming the forced sources after a resampling, and the likelihood ratios before the next."""

import numpy as np

from ..._engine.job import Job
from ..._engine.ledger import Batch
from ..._types import Array, Integers
from .rewriting import Forcing, Source

# The cap on a rate that varies is this many times its latest mean, and falls no faster than this.
_HEADROOM, _FADING = 2.0, 0.8


def arm(forcing: Forcing, job: Job, batch: Batch, elapsed: float) -> None:
    """Start a new interval. The one before, if any, has lasted for the time `elapsed`."""
    for source in forcing.sources:
        _row(job, batch, source, "excess")[:] = 0
        if source.is_telegraph:
            _switch_ratio(job, batch, source)[:] = 1
            continue
        _row(job, batch, source, "drawn")[:] = 0
        if source.rate is None:
            cap, exposure = (_row(job, batch, source, part) for part in ("cap", "exposure"))
            cap[:] = np.fmax(_HEADROOM * exposure / elapsed, _FADING * cap) if elapsed else 0
            exposure[:] = 0


def rewind(forcing: Forcing, job: Job, batch: Batch, lanes: Integers, states: Array) -> None:
    """Give these lanes the ratios of their `states` on arrival, after which no event comes."""
    for source in forcing.sources:
        row = job.row_of(source.variable("excess"))
        batch.state[row, lanes] = states[row, lanes]
        if not source.is_telegraph:
            row = job.row_of(source.variable("drawn"))
            batch.state[row, lanes[states[row, lanes] == 0]] = 0


def likelihood_ratios(forcing: Forcing, job: Job, batch: Batch) -> tuple[Array, Array]:
    """Return each lane's ratio over the interval: the factor from its events, and the rest."""
    of_events = np.ones(batch.state.shape[1])
    for source in forcing.sources:
        if source.is_telegraph:
            of_events *= _switch_ratio(job, batch, source)
            continue
        drawn = _row(job, batch, source, "drawn")
        lanes = np.flatnonzero(drawn != 0)
        cap = _row(job, batch, source, "cap")[lanes] if source.rate is None else source.rate
        ratio = source.kicks.ratio(drawn[lanes]) if source.kicks else 1.0
        of_events[lanes] *= ratio / source.boost(cap)
    excess = sum(_row(job, batch, source, "excess") for source in forcing.sources)
    return of_events, np.exp(excess)


def _row(job: Job, batch: Batch, source: Source, part: str) -> Array:
    return np.asarray(batch.state[job.row_of(source.variable(part))])


def _switch_ratio(job: Job, batch: Batch, source: Source) -> Array:
    """Return the last hidden state of a telegraph noise. The history ends with those of all."""
    noises = list(job.trials.equations.noises.items())
    later = noises[[name for name, _ in noises].index(source.name) + 1 :]
    return np.asarray(batch.history[-1 - sum(noise._hidden_count for _, noise in later)])
