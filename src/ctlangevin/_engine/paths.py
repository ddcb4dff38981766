"""Keeping paths."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .. import _checks as checks
from .._limits import MAX_TRIALS
from .._types import Integers
from . import kernel
from .job import Job
from .ledger import Batch, Outcome
from .observer import InKernel, Observer


class Paths(Observer):
    """Keeps the named values at the increasing `steps`.

    It does so for the first `kept` trials, in one lane of every `spacing`.
    """

    def __init__(
        self, names: tuple[str, ...], steps: Integers, kept: int = MAX_TRIALS, spacing: int = 1
    ) -> None:
        self.names, self.steps, self.kept, self.spacing = names, steps, kept, spacing

    def prepare(self, job: Job, batch: Batch) -> None:
        """Make room for the paths."""
        lanes = -(-kept_of(batch, self.kept) * job.units // self.spacing)
        batch.arrays["paths"] = np.zeros((len(self.names), lanes, len(self.steps)))

    @contextmanager
    def watching(self, job: Job, batch: Batch, stop: int, threads: int) -> Iterator[InKernel]:
        """Copy the values out."""
        if (paths := batch.arrays["paths"]).size:
            rows = job.rows_of(self.names)
            yield [kernel.core.Snapshots(self.steps, rows, None, paths, self.spacing)]
        else:
            yield []

    def finish(self, job: Job, batch: Batch, outcome: Outcome) -> None:
        """Keep the paths of the trials that did not diverge."""
        paths = batch.arrays["paths"]
        if outcome.diverged:
            sound = np.repeat(job.losses(batch), job.units)[:: self.spacing] < 0
            paths = paths[:, sound[: paths.shape[1]]]
        outcome.kept.update(zip(self.names, paths, strict=True))


def read_kept(name: str, kept: object, trials: int) -> int:
    """Return how many trials an option such as `keep_paths` asks for."""
    if isinstance(kept, bool | np.bool_ | np.ndarray) and np.asarray(kept).dtype == bool:
        if kept and trials == MAX_TRIALS:
            raise ValueError(
                f"{name}=True keeps every trial, and a tolerance may take any number of them; "
                f"give {name} a count, or trials as the most that may be run"
            )
        return trials if kept else 0
    return min(checks.whole(name, kept, at_least=0), trials)


def kept_of(batch: Batch, kept: int) -> int:
    """Return how many of a run's first `kept` trials are in a batch."""
    return len(range(batch.trials.start, min(batch.trials.stop, kept)))


def without_repeats(steps: Integers) -> Integers:
    """Return sorted steps, each once."""
    is_new = np.ones(len(steps), bool)
    is_new[1:] = steps[1:] != steps[:-1]
    return steps[is_new]
