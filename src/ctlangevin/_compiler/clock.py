"""The time grid of a run."""

import bisect
import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._limits import MAX_STEPS
from .._types import Array, Integers


class Stretch(NamedTuple):
    """The steps from number `first` to `last`, which are all of `dt` and begin at the time `t`."""

    first: int
    last: int
    dt: float
    t: float

    def step_at(self, t: float) -> float:
        """Return the step of a time, as if the stretch went on both ways."""
        return self.first + (t - self.t) / self.dt


@dataclass(frozen=True, eq=False)
class Clock:
    """`steps` steps that end exactly at `t_end`. The longest is `dt`.

    They are all alike, unless the clock has `joints`: the steps and the times, both ends included,
    between which they are. A drive may jump at the end of a step, but for rounding, so it is read
    inside the step by a share `margin` of the time.
    """

    t_end: float
    steps: int
    dt: float
    joints: tuple[Integers, Array] | None = None
    margin: float = 0.0

    @classmethod
    def covering(cls, t_end: float, dt: float) -> "Clock":
        """Shrink `dt` to fit `t_end`, unless it fits but for rounding."""
        ratio = t_end / dt
        if ratio > MAX_STEPS:
            raise ValueError(
                f"a duration of {t_end:g} at dt={dt:g} is {ratio:.3g} steps, more than the limit "
                f"of {MAX_STEPS:.0e}; lower the duration or raise dt"
            )
        if math.isclose(ratio, round(ratio), rel_tol=1e-12) and ratio > 0:
            return cls(t_end, round(ratio), dt)
        steps = max(math.ceil(ratio), 1)
        return cls(t_end, steps, t_end / steps)

    @classmethod
    def through(cls, steps: Integers, times: Array, margin: float = 0.0) -> "Clock":
        """Return the clock that is at these times after these steps, from 0 on."""
        t_end, count = float(times[-1]), int(steps[-1])
        cls.covering(t_end, t_end / count)  # It refuses too many steps.
        if len(steps) == 2:
            return cls(t_end, count, t_end / count, None, margin)
        longest = float((np.diff(times) / np.diff(steps)).max())
        return cls(t_end, count, longest, (steps, times), margin)

    @property
    def ends(self) -> tuple[Integers, Array]:
        """The `joints`, or without any the two ends."""
        return self.joints or (np.array([0, self.steps]), np.array([0, self.t_end]))

    @property
    def shortest(self) -> float:
        """The shortest step."""
        steps, times = self.ends
        return float((np.diff(times) / np.diff(steps)).min()) if self.joints else self.dt

    @functools.cached_property
    def _listed_joints(self) -> tuple[list[int], list[float]]:
        steps, times = self.ends
        return steps.tolist(), times.tolist()

    def stretch_from(self, step: int) -> Stretch:
        """Return the stretch of like steps that holds the one after `step`."""
        if not self.joints:
            return Stretch(0, self.steps, self.dt, 0.0)
        steps, times = self._listed_joints
        at = min(max(bisect.bisect(steps, step), 1), len(steps) - 1)
        (first, last), (t, end) = steps[at - 1 : at + 1], times[at - 1 : at + 1]
        return Stretch(first, last, (end - t) / (last - first), t)

    def time_of(self, steps: ArrayLike) -> Array:
        """Return the time after each number of steps, whole or not. No error accumulates."""
        counts: Any = np.asarray(steps)
        if self.joints:
            return np.asarray(np.interp(counts, *self.joints, right=np.inf))
        return np.where(counts == self.steps, self.t_end, counts * self.t_end / self.steps)

    def _steps_to(self, t: Any) -> Any:
        return np.interp(t, *self.joints[::-1]) if self.joints else np.divide(t, self.dt)

    def nearest_steps(self, t: ArrayLike) -> Integers:
        """Return the step nearest to each time."""
        return np.clip(np.rint(self._steps_to(t)), 0, self.steps).astype(np.int64)

    def exact_steps(self, t: Array) -> Array:
        """Return the steps to each time, which are whole where they are so but for rounding."""
        steps = self._steps_to(t)
        whole = np.rint(steps)
        is_whole = (np.abs(self.time_of(whole) - t) <= 1e-10 * t) & (np.abs(steps - whole) < 1e-3)
        return np.where(is_whole, whole, steps)

    def burn_in_step(self, t: float | None) -> int:
        """Return the first step that is not before `t`, but for rounding; by default the middle."""
        steps = self._steps_to(self.t_end / 2 if t is None else t)
        return min(math.ceil(steps * (1 - 1e-12)), self.steps)

    def refined(self, factor: int) -> "Clock":
        """Return the clock with each step cut into this many."""
        steps, times = self.ends
        return Clock.through(factor * steps, times, self.margin) if factor > 1 else self
