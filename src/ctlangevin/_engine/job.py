"""A run's trials with their observers: starting a batch, advancing it, and divergence."""

import contextlib
import copy
import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeGuard, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._compiler.clock import Clock
from .._compiler.compiler import Watch, compile_system
from .._compiler.drive_table import drive_table
from .._compiler.program import Program
from .._compiler.reuse import retimed
from .._model.equations import Equations
from .._noise.starts import Generators, hidden_states, stationary_noises
from .._tails.analysis import Tails, find_tails
from .._types import Array, Integers
from . import kernel
from .divergence import divergence_error
from .events import Schedules, reset_at_zero, seeded_timers
from .integrals import DriveJumps, Integrator
from .ledger import Batch, Outcome
from .memo import Memo
from .observer import InKernel, Observer
from .openmp import call_in_parallel
from .starts import Drawn
from .warm_up import WarmUp, held_drives, turn_rings

_MOST_DRIVE_VALUES = 2**17
_LEAST_SHARED_WORK = 2**16
# They tell how well common paths stay together to some 10%.
_MOST_PAIRED = 256
_PREVIEW_SEED = 20070101
_Observer = TypeVar("_Observer", bound=Observer)


def _is_by_trial(start: float | Array) -> TypeGuard[Array]:
    return not isinstance(start, float) and start.shape[:-1] != (1,)


@functools.lru_cache(maxsize=4)
def _key_of(seed: int) -> NDArray[np.uint64]:
    return np.random.SeedSequence(seed).generate_state(4, np.uint64).view(np.uint64)


@dataclass(frozen=True)
class Trials:
    """All that decides the paths of a run's trials.

    `starts` maps a name to a number, or to one number per trial from `first_start` on. In a
    network an array is (trials, units), with one row if all the trials start alike.
    Those that are `drawn` have their median there.
    `tolerances` has, for each variable, the error from which a step is taken again in substeps.
    Runs that differ only in their `path_depth`, each with half the step of the one before, share
    their Brownian paths.
    """

    equations: Equations
    clock: Clock
    scheme: str
    count: int
    seed: int
    starts: dict[str, float | Array]
    drop_diverged: bool
    tolerances: tuple[float, ...]
    first_start: int = 0
    memo: Memo = dataclasses.field(default_factory=Memo, compare=False)
    drawn: dict[str, Drawn] = dataclasses.field(default_factory=dict)
    warm_up: WarmUp | None = None
    path_depth: int | None = None

    @property
    def duration(self) -> float:
        """The time from the start to the end, with the warm-up."""
        return self.clock.t_end + (self.warm_up.clock.t_end if self.warm_up else 0)

    @property
    def has_own_starts(self) -> bool:
        """Whether the trials start from different values."""
        return bool(self.drawn) or any(map(_is_by_trial, self.starts.values()))

    @property
    def tails(self) -> Tails:
        """The power-law tails that the equations have, by name."""
        return self.memo("tails", None, lambda: find_tails(self.equations))

    @property
    def paired(self) -> int:
        """How many of the first trials keep their own values, to be compared between such runs."""
        return 0 if self.path_depth is None else _MOST_PAIRED

    def program(self, clock: Clock, tolerances: tuple[float, ...], watch: Watch | None) -> Program:
        """Return the program for a clock. Most programs of a call differ in their step alone."""
        equations, scheme = self.equations, self.scheme

        def compiled() -> tuple[Program, Clock, Equations]:
            # The equations are kept alive, so that no others get their id.
            return compile_system(equations, scheme, clock, tolerances, watch), clock, equations

        program, its_clock, _ = self.memo("program", (id(equations), scheme, watch), compiled)
        if its_clock is clock and program.tolerances == tolerances:
            return program
        # Lags have the step built in, and some noises the whole clock.
        if equations.delays or program.recompile:
            return compiled()[0]
        return retimed(program, equations, clock.dt, tolerances)

    def starts_of(self, trials: range) -> dict[str, float | Array]:
        """Return the given starts of some trials."""
        part = slice(trials.start - self.first_start, trials.stop - self.first_start)
        return {k: v[part] if _is_by_trial(v) else v for k, v in self.starts.items()}

    def preview(self, count: int) -> "Trials":
        """Return a few trials like these, with a seed of their own and a spread of the starts."""
        starts = self.starts
        if arrays := [start for start in starts.values() if _is_by_trial(start)]:
            ranks = np.rint(np.linspace(0, self.count - 1, count)).astype(np.int64)
            chosen = np.argsort(arrays[0].reshape(self.count, -1)[:, 0], kind="stable")[ranks]
            starts = {k: v[chosen] if _is_by_trial(v) else v for k, v in starts.items()}
        return dataclasses.replace(
            self, count=count, seed=_PREVIEW_SEED, starts=starts, drop_diverged=True
        )


class Job:
    """A run, as plain data that can go to a worker. Each of its `observers` makes one statistic.

    A job never changes; all progress is in its batches. They have a lane for each trial, or in a
    network for each of the `units` of each trial.
    """

    def __init__(
        self, trials: Trials, observers: Sequence[Observer], watch: Watch | None = None
    ) -> None:
        equations = trials.equations
        self.trials = trials
        self.clock = trials.clock
        self.units = equations.units or 1
        clock = trials.warm_up.before(self.clock) if trials.warm_up else self.clock
        compiled = functools.partial(trials.program, clock)
        if warm_up := trials.warm_up:
            # No level stops a trial yet.
            self.warm_program = compiled(warm_up.tolerances, None)
            if not equations.delays:
                dt, tolerances = warm_up.clock.dt, warm_up.tolerances
                self.warm_program = retimed(self.warm_program, equations, dt, tolerances)
        self.program = compiled(trials.tolerances, watch)
        self.schedules = Schedules(equations, self.program, self.clock)
        self.lost_row = len(equations.observables)
        self.first_measure_row = self.lost_row + 1 + len(equations.resets)
        self.row_count = self.first_measure_row + len(equations.measures)
        self.integrators = {name: Integrator(equations, name) for name in equations.integrals}
        timed = [integrator for integrator in self.integrators.values() if integrator.sees_drives]
        self.observers = [
            *self.integrators.values(),
            *observers,
            *[DriveJumps(timed)] * bool(timed),
        ]
        for observer in self.observers:
            observer.first_row = self.row_count
            self.row_count += len(observer.rows)
        self.key = _key_of(trials.seed)

    @functools.cached_property
    def bytes_per_trial(self) -> int:
        """The memory that a trial needs while it is under way."""
        observed = sum(observer.bytes_per_trial for observer in self.observers)
        rows = self.row_count + self.program.history_rows + 2 * len(self.program.timers)
        return 8 * self.units * (rows + 4) + observed

    @functools.cached_property
    def operations(self) -> int:
        """A rough measure of the work in one step of a lane."""
        routines = self.program.rates, self.program.flow
        return 4 + sum(len(routine.code) for routine in routines if routine)

    @functools.cached_property
    def is_traced(self) -> bool:
        """Whether it runs none of the user's Python."""
        return self.trials.equations.is_traced

    def observer(self, kind: type[_Observer]) -> _Observer:
        """Return its observer of this kind."""
        return next(observer for observer in self.observers if isinstance(observer, kind))

    def row_of(self, name: str) -> int:
        """Return the row of a variable, a colored noise, a measure or an integral."""
        equations = self.trials.equations
        if name in self.integrators:
            return self.integrators[name].total_row
        if name in equations.measures:
            return self.first_measure_row + list(equations.measures).index(name)
        return equations.observables.index(name)

    def rows_of(self, names: Sequence[str]) -> Integers:
        """Return the `row_of` each name."""
        return np.array([self.row_of(name) for name in names], np.int64)

    def for_share(self, share: range) -> Self:
        """Return the job without the starts of other trials, to send to a worker."""
        job = copy.copy(self)
        starts = self.trials.starts_of(share)
        job.trials = dataclasses.replace(self.trials, starts=starts, first_start=share.start)
        return job

    def with_seed(self, seed: int) -> Self:
        """Return the same job with other random numbers."""
        if seed == self.trials.seed:
            return self
        job = copy.copy(self)
        job.trials, job.key = dataclasses.replace(self.trials, seed=seed), _key_of(seed)
        return job

    def start(self, trials: range) -> Batch:
        """Return these trials at step 0, or as many steps before it as the warm-up has."""
        equations, lanes = self.trials.equations, len(trials) * self.units
        generators = kernel.core.seed_generators(self.key, trials.start * self.units, lanes)
        state = np.zeros((self.row_count, lanes))
        by_trial = state.reshape(len(state), len(trials), self.units)
        source = Generators(kernel.core, generators)
        noises = stationary_noises(equations.colored, equations.shared, self.units, source)
        state[len(equations.variables) : len(equations.observables)] = noises
        for name, start in self.trials.starts_of(trials).items():
            (by_trial if equations.units else state)[equations.observables.index(name)] = start
        for name, drawn in self.trials.drawn.items():
            units = self.units if equations.is_array(name) else 1
            by_trial[self.row_of(name)] = drawn.of(trials, units, self.trials.seed, name)
        state[self.lost_row : self.first_measure_row] = -1
        batch = Batch(trials, 0, state, generators)
        if lags := self.program.lags:
            rows = np.repeat([lag.variable for lag in lags], [lag.steps + 2 for lag in lags])
            batch.history = state[rows]
        if count := sum(noise._hidden_count for noise in equations.noises.values()):
            values = dict(zip(equations.observables, state, strict=False))
            hidden = hidden_states(equations.noises, values, equations.shared, self.units, source)
            self._fill_history(batch)
            batch.history[-count:] = hidden
        if self.trials.warm_up:
            batch.step = -self.trials.warm_up.clock.steps
        else:
            self._prepare(batch)
        return batch

    def _fill_history(self, batch: Batch) -> None:
        """Add the rows that follow the lags. They begin at zero, also in an older checkpoint."""
        if self.program.history_rows > len(batch.history):
            history = np.zeros((self.program.history_rows, batch.state.shape[1]))
            history[: len(batch.history)] = batch.history
            batch.history = history

    def _prepare(self, batch: Batch) -> None:
        reset_at_zero(self.trials.equations, batch)
        for observer in self.observers:
            observer.prepare(self, batch)

    def advance(self, batch: Batch, steps: int, threads: int) -> int:
        """Advance a batch by about this many steps, or fewer, and return how many it took."""
        if batch.step < 0 and self.trials.warm_up:
            return self._warm_up(batch, self.trials.warm_up.clock, steps, threads)
        if missing := self.row_count - len(batch.state):
            # A checkpoint lacks the rows that were added since it was written.
            batch.state = np.pad(batch.state, ((0, missing), (0, 0)), constant_values=np.nan)
        for observer in self.observers:
            steps = observer.longest_slab(self, batch, steps)
        start, stop = batch.step, self.slab_end(batch, steps)
        with contextlib.ExitStack() as stack:
            slabs = [observer.watching(self, batch, stop, threads) for observer in self.observers]
            in_kernel = [part for slab in slabs for part in stack.enter_context(slab)]
            self._run_slab(batch, stop, in_kernel, threads)
        if self.is_done(batch) and any(observer.mixes_trials for observer in self.observers):
            self._restart_without_diverged(batch)
        return stop - start

    def _warm_up(self, batch: Batch, clock: Clock, steps: int, threads: int) -> int:
        """Advance a batch towards t = 0, on the `clock` of the warm-up."""
        program, start = self.warm_program, batch.step + clock.steps
        steps = min(self._in_quanta(steps), -batch.step)
        table = held_drives(self.trials.equations, program, steps)
        self._call_kernel(batch, program, table, start, [], threads)
        batch.step += steps
        self._raise_for_losses(batch, clock)
        if batch.step == 0:
            lost = batch.state[self.lost_row]
            lost[np.repeat(self.losses(batch), self.units) >= 0] = 0
            released = batch.state[self.lost_row + 1 : self.first_measure_row]
            left = (released - clock.steps) * clock.dt / self.clock.stretch_from(0).dt
            released[:] = np.where(left > 0, left, -1)
            if self.trials.path_depth is not None:
                # The kernel counts from zero again, and would repeat the noise of the same keys.
                kernel.core.draw_uniform(batch.generators)
            turn_rings(batch.history, program, clock.steps)
            self._prepare(batch)
        return steps

    def _restart_without_diverged(self, batch: Batch) -> None:
        """Run again with the diverged trials masked, as they are in the earlier tallies."""
        if (losses := self.losses(batch)).max() > 0:
            lost = np.repeat(losses, self.units)
            vars(batch).update(vars(self.start(batch.trials)))
            batch.state[self.lost_row, lost >= 0] = 0

    def finish(self, batch: Batch) -> Outcome:
        """Sum up a batch that is done."""
        outcome = Outcome(batch.trials, int((self.losses(batch) >= 0).sum()), redone=batch.redone)
        for observer in self.observers:
            observer.finish(self, batch, outcome)
        return outcome

    def keep_paired(self, batch: Batch, outcome: Outcome, **rows: Array) -> None:
        """Keep (columns, trials) for the `paired` trials, by trial and with NaN for the lost."""
        count = len(range(batch.trials.start, min(batch.trials.stop, self.trials.paired)))
        for key, values in rows.items() if self.trials.paired else ():
            lost = self.losses(batch)[:count, None] >= 0 if outcome.diverged else False
            outcome.kept[f"paired {key}"] = np.where(lost, np.nan, values[:, :count].T)

    def is_done(self, batch: Batch) -> bool:
        """Tell whether a batch needs no more steps."""
        return batch.step == self.clock.steps

    def trials_done(self, batch: Batch) -> float:
        """Return a batch's progress, in whole trials' worth of work."""
        before = self.trials.warm_up.clock.steps if self.trials.warm_up else 0
        return len(batch.trials) * (before + batch.step) / (before + self.clock.steps)

    def trial_in(self, batch: Batch, lane: int) -> int:
        """Return the number of the trial in a lane."""
        return batch.trials[lane // self.units]

    def losses(self, batch: Batch) -> Array:
        """Return the step at which each trial under way diverged, or -1."""
        lost = batch.state[self.lost_row]
        return lost if self.units == 1 else lost.reshape(-1, self.units).max(axis=1)

    def _in_quanta(self, steps: int) -> int:
        """Return about this many steps, after which a slab may end."""
        if drives := len(self.program.drive_graph.outputs):
            steps = min(steps, _MOST_DRIVE_VALUES // (3 * drives))
        # Laying out a large network costs as much as several of its steps.
        least = 8 if self.units > 1000 and not self.program.calls_back else 1
        return max(-(-steps // kernel.STEP_QUANTUM), least) * kernel.STEP_QUANTUM

    def slab_end(self, batch: Batch, steps: int) -> int:
        """Return where a slab of about this many steps may end. All its steps are alike."""
        return min(batch.step + self._in_quanta(steps), self.clock.stretch_from(batch.step).last)

    def _call_kernel(
        self,
        batch: Batch,
        program: Program,
        table: Array,
        start: int,
        observers: InKernel,
        threads: int,
    ) -> None:
        """Take a step for each row of the `table` of drives, from the kernel's step `start` on."""
        self._fill_history(batch)
        if program.timers and not batch.timers.size:  # At the start, or from an older checkpoint.
            batch.timers = seeded_timers(program, batch, self.units)
        due = self.schedules.within(program, start, start + len(table)) if batch.step >= 0 else []
        # A callback holds the GIL, and the user's function need not be safe in threads.
        # Waking the threads would take longer than a very small slab does.
        work = len(table) * batch.state.shape[1] * self.operations
        threads = 1 if program.calls_back or work < _LEAST_SHARED_WORK else threads
        if self.trials.path_depth is not None:
            program = program._replace(path_depth=self.trials.path_depth)
        arrays = batch.state, batch.generators, batch.history, table

        def run() -> None:
            batch.redone += kernel.core.advance(
                program, *arrays, start, observers, threads, batch.timers, due
            )

        call_in_parallel(run, threads)

    def _run_slab(self, batch: Batch, stop: int, observers: InKernel, threads: int) -> None:
        drives, program = self.trials.equations.drives, self.program
        if (dt := self.clock.stretch_from(batch.step).dt) != program.dt:
            # As in a substep, they shrink as white noise does.
            tolerances = tuple(size * (dt / program.dt) ** 0.5 for size in program.tolerances)
            program = retimed(program, self.trials.equations, dt, tolerances)
        table = drive_table(drives, program.drive_graph, self.clock, batch.step, stop)
        self._call_kernel(batch, program, table, batch.step, observers, threads)
        if self.clock.joints and program.thresholds:
            self._retime_releases(batch, stop)
        batch.step = stop
        self.check_losses(batch)

    def _retime_releases(self, batch: Batch, stop: int) -> None:
        """Count what is left of each refractory period in the steps that follow `stop`."""
        ratio = self.clock.stretch_from(batch.step).dt / self.clock.stretch_from(stop).dt
        released = batch.state[self.lost_row + 1 : self.first_measure_row]
        released += np.maximum(released - stop, 0) * (ratio - 1)

    def check_losses(self, batch: Batch) -> None:
        """Raise for the first trial that diverged, unless those are to be dropped."""
        self._raise_for_losses(batch, self.clock)

    def _raise_for_losses(self, batch: Batch, clock: Clock) -> None:
        lost = batch.state[self.lost_row]
        if not self.trials.drop_diverged and lost.max() >= 0:
            lane = int(np.where(lost < 0, np.inf, lost).argmin())
            is_warm_up = clock is not self.clock
            number = batch.trials[lane // self.units] if is_warm_up else self.trial_in(batch, lane)
            trial = f"trial {number} (seed {self.trials.seed})"
            if self.trials.equations.units:
                trial = f"unit {lane % self.units} of {trial}"
            trial = f"counting from the start of its warm-up, {trial}" if is_warm_up else trial
            state = batch.state[: self.lost_row, lane]
            raise divergence_error(self.trials.equations, clock, trial, state, lost[lane])
