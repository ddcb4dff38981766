"""The job of `simulate`."""

from typing import NamedTuple

import numpy as np

from ..._engine.job import Job, Trials
from ..._engine.observer import Observer
from ..._engine.paths import Paths, without_repeats
from ..._types import Array, Integers
from .course import Course, NetworkCourse
from .histograms import DensitiesAt, JointPool
from .pool import Pool, Window


class Snapshots(NamedTuple):
    """The steps at which densities are wanted, and each name's edges for those."""

    steps: Integers
    edges: dict[str, Array]


class EnsembleJob(Job):
    """Records the names in `edges` at the sorted `steps`, and over the `window`."""

    def __init__(
        self,
        trials: Trials,
        edges: dict[str, Array],
        steps: Integers,
        window: Window,
        kept: int,
        snapshots: Snapshots | None = None,
        joint: tuple[str, ...] = (),
    ) -> None:
        self.names, self.edges, self.window, self.snapshots = tuple(edges), edges, window, snapshots
        self.densities = (
            {
                name: DensitiesAt(trials, name, ends, without_repeats(snapshots.steps))
                for name, ends in snapshots.edges.items()
            }
            if snapshots
            else {}
        )
        # A density comes with its mean and variance.
        self.steps = np.union1d(steps, snapshots.steps) if snapshots else without_repeats(steps)
        self.output_steps = steps
        self.joint = (
            JointPool(trials, {name: edges[name] for name in joint}, window) if joint else None
        )
        late = window.lateness(trials.clock)
        pools = [Pool(trials.equations, name, edges[name], window, late) for name in edges]
        observers: list[Observer] = [NetworkCourse(edges, self.steps, kept)]
        if not trials.equations.units:
            kept = max(kept, trials.paired)
            observers = [Course(edges, self.steps), Paths(self.names, self.steps, kept)]
        observers += [*pools, *(pool.powers for pool in pools), *self.densities.values()]
        super().__init__(trials, observers + ([self.joint] if self.joint else []))
