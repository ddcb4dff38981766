"""The coarsest grid of time that meets the output times and the edges of the drives."""

import math
from fractions import Fraction

import numpy as np

from .._compiler.clock import Clock
from .._errors import warn
from .._types import Array
from .time_dependence import MARGIN, ROUNDING, TimeDependence, distinct

# A change of the step costs about as much as this many steps.
_JOINT_COST = 16
# An even grid may be this much finer, or have this many steps, for the sake of meeting its times.
_MOST_WASTE, _CHEAP_STEPS = 8, 2**13
_BESIDE = 1e-8


def coarsest_clock(
    t_end: float, longest: float, times: Array, timing: TimeDependence, is_even: bool
) -> Clock:
    """Return a clock with steps up to `longest`. One that `is_even` meets what it can."""
    Clock.covering(t_end, longest)  # It refuses too many steps.
    # A variable meets its edges only to rounding, so very short steps go on either side of them.
    beside = np.outer([] if is_even else [1 - _BESIDE, 1 + _BESIDE], timing.counted).ravel()
    known = np.concatenate([times, timing.edges, beside[beside < t_end]])
    ends = distinct(np.concatenate([known, timing.graded]), t_end)
    gaps = np.diff(ends)
    counts = np.ceil(gaps / longest * (1 - 1e-9)).astype(np.int64)
    is_joint = np.abs(np.diff(np.log(gaps / counts))) > 1e-9
    needed = int(counts.sum())
    most = needed + _JOINT_COST * int(is_joint.sum())
    if is_even:
        most = max(_MOST_WASTE * needed, _CHEAP_STEPS)
    margin = MARGIN if timing.edges.size or timing.graded.size else 0.0
    fewest = t_end / longest
    if timing.graded.size:
        fewest = max(fewest, t_end / np.diff(distinct(timing.graded, t_end)).min())

    def even(multiple: int, steps: float) -> Clock:
        count = multiple * math.ceil(steps / multiple * (1 - 1e-9))
        return Clock(t_end, count, t_end / count, None, margin)

    if fewest <= most and (multiple := _common_count(known / t_end, most)):
        return even(multiple, fewest)
    if not is_even:
        kept = np.concatenate([[True], is_joint, [True]])
        return Clock.through(np.append(0, counts.cumsum())[kept], ends[kept], margin)
    # What the grid cannot meet, it must at least resolve.
    fewest = max(fewest, t_end / np.diff(distinct(timing.edges, t_end))[1:-1].min(initial=t_end))
    if fewest > _MOST_WASTE * most:
        warn(
            f"a drive changes within {t_end / fewest:.3g}, but a delay or a spectrum needs steps "
            "that are all alike, and the default ones are far longer; pass a dt that resolves it"
        )
    return even(_common_count(times / t_end, most) or 1, min(fewest, _MOST_WASTE * most))


def _common_count(shares: Array, most: int) -> int:
    """Return the fewest equal parts, up to `most`, that end at all these shares of 1, or else 0."""
    count = 1
    while (
        is_off := np.abs(shares * count - np.rint(shares * count)) > ROUNDING * shares * count
    ).any():
        fraction = Fraction(shares[is_off.argmax()] * count).limit_denominator(
            max(most // count, 1)
        )
        if fraction.denominator == 1:
            return 0
        count *= fraction.denominator
    return count
