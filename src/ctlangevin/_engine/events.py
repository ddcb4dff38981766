"""What a job hands the kernel for its events: the trials' timers, and resets at given times."""

import zlib

import numpy as np
from numpy.typing import NDArray

from .._compiler.clock import Clock
from .._compiler.parts import call_by_name
from .._compiler.program import Program
from .._model.drives import drive_at
from .._model.equations import Equations, Schedule
from .._model.resets import DRAW
from .._tracing.networks.links import with_links
from .._types import Array
from . import kernel
from .ledger import Batch


def seeded_timers(program: Program, batch: Batch, units: int) -> NDArray[np.uint64]:
    """Return the timers of a batch that has none yet. Its generators are left as they are."""
    timers = kernel.core.seed_timers(_words(batch), len(program.timers))
    for number, timer in enumerate(program.timers):
        if timer.is_shared:
            rows = timers[2 * number : 2 * number + 2]
            rows[:] = np.repeat(rows[:, ::units], units, axis=1)
    return timers


def _words(batch: Batch) -> NDArray[np.uint64]:
    return np.ascontiguousarray(batch.generators[0] ^ batch.generators[1])


class Schedules:
    """The times of the resets that are given, counted in the steps of a clock."""

    def __init__(self, equations: Equations, program: Program, clock: Clock) -> None:
        self.equations, self.by_timer = equations, {}
        firsts = np.cumsum([0, *(timer.sources for timer in program.timers)])
        for number, timer in enumerate(program.timers):
            if timer.kind == "scheduled":
                schedule = equations.resettings[program.sources[firsts[number]].key].rate
                assert isinstance(schedule, Schedule)
                times = np.array(schedule.times)
                times = times[(times > 0) & (times <= clock.t_end * (1 + 1e-12))]
                steps, first = np.unique(clock.exact_steps(times), return_index=True)
                self.by_timer[number] = steps, times[first]

    def within(self, program: Program, start: int, stop: int) -> list[tuple[int, Array, Array]]:
        """Return each timer that is due in a slab, with its steps and the kernel's drives there."""
        found = []
        for number, (steps, times) in self.by_timer.items():
            part = slice(*steps.searchsorted([start, stop], "right"))
            if (t := times[part]).size:
                drives = [drive_at(drive, t) for drive in self.equations.drives.values()]
                table = np.empty((t.size, len(program.drive_graph.outputs)))
                for column, values in enumerate(program.drive_graph.evaluate(*drives, t)):
                    table[:, column] = values
                found.append((number, steps[part], table))
        return found


def reset_at_zero(equations: Equations, batch: Batch) -> None:
    """Make the resets that are due at t = 0, so that the observers start from after them."""
    for name, (schedule, reset, _) in equations.resettings.items():
        if not (isinstance(schedule, Schedule) and schedule.times[0] == 0):
            continue
        rows = batch.state.reshape(len(batch.state), -1, equations.units or 1)
        values = dict(zip(equations.observables, rows.copy(), strict=False))
        values |= {key: values[delay.name] for key, delay in equations.delays.items()}
        values |= {key: drive_at(drive, 0.0) for key, drive in equations.drives.items()}
        values |= dict.fromkeys((*equations.white, "t"), np.zeros(()))
        keys = kernel.core.seed_timers(_words(batch) + np.uint64(zlib.crc32(name.encode())), 1)[0]
        values[DRAW] = ((keys >> np.uint64(12)) + 0.5).reshape(rows.shape[1:]) * 2.0**-52
        new = call_by_name(reset, with_links(equations.links, equations.units, values))
        for row, key, value in zip(rows, equations.variables, new, strict=False):
            row[:] = np.clip(value, *equations.walls(key))
