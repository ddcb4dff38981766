"""Reading `times`, and putting them on a clock."""

from typing import NamedTuple

import numpy as np

from ... import _checks as checks
from ..._compiler.clock import Clock
from ..._errors import warn
from ..._limits import require_memory
from ..._step_size.time_dependence import evened, evened_in_runs
from ..._types import Array, Integers

# Up to this many are met exactly, which takes under a second.
_MANY_TIMES = 1000


class OutputTimes(NamedTuple):
    """A count of evenly spaced times, or the times themselves."""

    given: int | Array

    def to_meet(self, t_end: float) -> Array:
        """Return the times that a default grid is to meet."""
        if not isinstance(self.given, int):
            times = evened(self.given)
            return evened_in_runs(times) if times.size > _MANY_TIMES else times
        require_memory(512 * self.given, "the result", "lower times, or give dt to get every step")
        return np.linspace(0, t_end, self.given)

    def steps(self, clock: Clock, bytes_per_time: int, are_to_be_met: bool) -> Integers:
        """Return the step of each time. It warns of those that are merged, or are moved in vain."""
        given = self.given
        count = min(given, clock.steps + 1) if isinstance(given, int) else given.size
        require_memory(count * bytes_per_time, "the result", "lower times or keep_paths")
        if isinstance(given, int):
            if not are_to_be_met:
                return np.rint(np.linspace(0, clock.steps, count)).astype(np.int64)
            given = np.linspace(0, clock.t_end, count)
        steps, gaps = clock.nearest_steps(given), np.diff(given)
        moves = np.abs(clock.time_of(steps) - given)
        if are_to_be_met and (moves > 2e-6 * given + 1e-14 * clock.t_end).any():
            warn(
                f"a delay needs steps that are all alike, so the times were moved by up to "
                f"{moves.max():.3g}; the result's t has those that were used"
            )
        elif (merged := (np.diff(steps) == 0) & (gaps > 1e-9 * clock.dt)).any():
            warn(
                f"{merged.sum()} of the times fall on the same step as the one before, at "
                f"dt={clock.dt:g}; use dt <= {gaps[merged].min():.3g} to tell them apart"
            )
        return steps


def read_times(times: object, t_end: float) -> OutputTimes:
    """Return checked output times."""
    if checks.is_number(times):
        return OutputTimes(checks.whole("times (a count)", times, at_least=2))
    t = checks.increasing("times", times, strictly=False)
    if t[0] < 0 or t[-1] > t_end * (1 + 1e-6):
        raise ValueError(
            f"times must lie between 0 and t_end={t_end:g}, but run from {t[0]:g} to {t[-1]:g}"
        )
    return OutputTimes(t)
