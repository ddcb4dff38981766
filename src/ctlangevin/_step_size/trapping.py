"""A coarse step may trap trials that a finer one lets go, and so cost far more than that.

The scheme's own damping does so under weak friction: the trials cool, and run on until `t_max`.
"""

from collections.abc import Callable

from .._compiler.clock import Clock

# Twice the steps of the longest pilot.
_FEWEST_STEPS = 2**16
_FINER = 4
# Trials take this share of a run on average once a third of them arrive within it.
_SOME_ARRIVE = 0.8
# Between two samples of 16 like trials, the ratio of their times is 1 +/- 0.15.
_FAR_SOONER = 0.55


def is_trapping(clock: Clock, share_run: Callable[[Clock], float]) -> bool:
    """Tell whether trials arrive far later on a clock than at a finer step.

    `share_run` runs a few of them on a clock, and returns the share of it that they took.
    """
    duration = _FEWEST_STEPS * clock.dt
    while duration < clock.t_end / _FINER:
        coarse, fine = (share_run(Clock.covering(duration, clock.dt / n)) for n in (1, _FINER))
        if fine < _FAR_SOONER * coarse or coarse < _SOME_ARRIVE:
            return fine < _FAR_SOONER * coarse
        duration *= _FINER
    return False
