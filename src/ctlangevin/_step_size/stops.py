"""Ending a pilot's trials at its levels, beyond which a system may do anything."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._compiler.parts import Parts, gate_of
from .._engine import kernel
from .._engine.job import Job
from .._engine.ledger import Batch
from .._engine.observer import InKernel, Observer
from .._model.drives import drive_at
from .._tracing.networks.links import with_links
from .._types import Array


class Stops(Observer):
    """Notes the step at which `name` first reaches one of the `levels`, in each lane."""

    rows = kernel.core.Levels.ROWS

    def __init__(self, name: str, levels: tuple[float, ...]) -> None:
        self.name, self.levels = name, levels

    def prepare(self, job: Job, batch: Batch) -> None:
        """Let each lane wait for the nearest level on each side."""
        own, start = self.rows_in(batch), self._start(job, batch)
        levels = np.array(self.levels)[:, None]
        own["low"] = np.where(levels < start, levels, -np.inf).max(axis=0)
        own["high"] = np.where(levels >= start, levels, np.inf).min(axis=0)
        own["previous"] = start
        own["arrival", "watched_until"] = np.where((levels == start).any(axis=0), 0, np.inf)

    def _start(self, job: Job, batch: Batch) -> Array:
        equations = job.trials.equations
        if self.name not in equations.measures:
            return batch.state[job.row_of(self.name)]
        rows = batch.state.reshape(len(batch.state), -1, job.units)
        values = dict.fromkeys(equations.inputs, np.zeros(()))
        values |= dict.fromkeys(map(gate_of, equations.resets), np.ones(()))
        values |= dict(zip(equations.observables, rows, strict=False))
        values |= {name: values[delay.name] for name, delay in equations.delays.items()}
        values |= {name: drive_at(drive, 0.0) for name, drive in equations.drives.items()}
        values = with_links(equations.links, equations.units, values)
        (start,) = Parts(equations, 0.0).outputs(values, [equations.measures[self.name]])
        return np.full(rows.shape[1:], start).ravel()

    @contextmanager
    def watching(self, job: Job, batch: Batch, stop: int, threads: int) -> Iterator[InKernel]:
        """Look for arrivals."""
        yield [kernel.core.Levels(job.row_of(self.name), self.first_row)]

    def arrivals(self, job: Job, batch: Batch) -> Array:
        """Return the arrival of each trial in steps, or inf."""
        arrivals = np.abs(self.rows_in(batch)["arrival"][:: job.units])
        return np.where(np.isnan(arrivals), np.inf, arrivals)
