"""A first guess at the step: the longest that can follow the system at all."""

import dataclasses
import math
from collections.abc import Container, Iterator
from typing import NamedTuple

from .._compiler.clock import Clock
from .._compiler.compiler import Watch
from .._engine.job import Trials
from .._engine.request import Request
from .._model.equations import Equations
from .order import may_jump
from .pilot import Visits, run_pilot, visits_at_start, without_measures
from .time_dependence import TimeDependence, time_dependence
from .time_scales import StepLimit, TimeScales
from .warm_up import WarmUpGuess, held_request, warmed_request

FEWEST_STEPS = 16
# No round number, or a passage without noise would end just on a step, and show no bias.
_STEPS_IN_A_PASSAGE = 4.3
_MOST_PILOTS = 24
_MOST_GROWTH = 64
# Over this many pilots the step falls by 27 times or more.
_SHRINKS = 4
# Of the bar. How long the run will take is not known yet, and may be years.
_SHARE_OF_A_PILOT = 1e-4
# In a step of the first pilot. Jumps are exact at any step, but each takes its time.
_MOST_EVENTS = 64
# In each trial of a pilot. They take some 30 ms.
_MOST_PILOT_EVENTS = 2**17
# The steps of a pilot whose step is still in doubt, and the fewest of the last one.
_SHORT_PILOT, _LONG_PILOT = 2**10, 2**15
_MOST_UNIT_STEPS, _MOST_STEPS = 2**17, 2**21


class FirstGuess(NamedTuple):
    """What time alone asks of the step, with the `limit` that the whole system sets."""

    timing: TimeDependence
    scales: TimeScales
    # The pilot's mean time to the levels, if all its trials arrived.
    passage: float = math.inf
    warm_up: "WarmUpGuess | None" = None

    @property
    def limit(self) -> StepLimit:
        """The step, and what sets it. The bias of such a step is some percent."""
        return self.timing.limit

    def on(self, trials: Trials, clock: Clock, factor: int = 3) -> Trials:
        """Return the trials on another clock, with the guard's tolerances for its step.

        A warm-up with a step of its own has `factor` times the steps of its first guess.
        """
        warm_up = self.warm_up and self.warm_up.before(trials.equations, clock, factor)
        tolerances = self.scales.tolerances(clock.dt)
        return dataclasses.replace(trials, clock=clock, tolerances=tolerances, warm_up=warm_up)


def noise_limits(equations: Equations, followed: Container[object] = ()) -> Iterator[StepLimit]:
    """Yield the relaxation time of each noise that is taken in steps.

    An exact step skips the noise's path within it, so it will not do for those that are `followed`.
    """
    for name, noise in equations.colored.items():
        traits = noise._traits
        if traits.rate and (not traits.is_exact or (name in followed and traits.is_continuous)):
            yield StepLimit(1 / traits.rate, str(noise))


def first_guess(
    request: Request, watch: Watch | None = None, levels: tuple[float, ...] = ()
) -> FirstGuess:
    """Run pilots, each from the start, until one has a step that suits the states that it saw.

    `watch` is a value that the step must follow too, and a trial ends at its `levels`. After a
    sound pilot the next goes further, since the fast motion may lie far from the start.
    """
    if request.warm_up:
        held = held_request(request)
        early = first_guess(held)
        coarse = Clock.covering(held.t_end, early.limit.dt / 2)
        warmed = warmed_request(request, early.on(held.trials_on(coarse, ()), coarse))
        decisions = request.runner.decisions
        decisions.warm_up_steps = decisions.warm_up_steps or coarse.steps
        steps = 0 if request.given_dt else decisions.warm_up_steps
        warm_up = WarmUpGuess(held.t_end, -(-steps // 2), early.scales)
        return first_guess(warmed, watch, levels)._replace(warm_up=warm_up)
    t_end, watched = request.t_end, watch.name if watch else None
    start = without_measures(request.trials_on(Clock(t_end, 1, t_end), ()), watched)
    equations = start.equations
    start = dataclasses.replace(start, tolerances=(0.0,) * len(equations.variables))
    # A run of a few given steps is not too coarse for being short.
    longest = max(t_end / FEWEST_STEPS, 4 * (request.given_dt or 0))
    bound = min([StepLimit(longest), *noise_limits(equations, [watched])])
    start = dataclasses.replace(start, clock=Clock.covering(t_end, bound.dt))
    visits = starts = visits_at_start(start)
    scales = TimeScales(equations, visits, bound.dt, watched)
    scales.require_few_enough_events(t_end, bool(levels))
    # If no pilot gets anywhere, the run itself will say why.
    limit, is_last = bound, False
    dt = min(scales.dt, _MOST_EVENTS * scales.time_between_events())
    # The pilots in a row whose step has failed, with the bound before each and the limit after.
    failed: list[tuple[float, StepLimit, StepLimit]] = []
    sticks, progress = False, request.runner.progress
    for _ in range(_MOST_PILOTS):
        progress.expect(_SHARE_OF_A_PILOT)
        steps = _pilot_steps(request, dt, is_last, bool(levels))
        events = dt / scales.time_between_events()
        steps = (
            max(int(_MOST_PILOT_EVENTS / events), 32)
            if steps * events > _MOST_PILOT_EVENTS
            else steps
        )
        clock = Clock.covering(min(steps * dt, t_end), dt)
        # A variable that has not moved yet has no scale by which to guard it.
        tolerances = tuple(size or 1e100 for size in scales.tolerances(clock.dt))
        trials = dataclasses.replace(start, clock=clock, tolerances=tolerances)
        if (seen := run_pilot(trials, watch, levels, progress.show)) is None:
            break
        visits, scales = seen, TimeScales(equations, seen, dt, watched)
        limit = _limit_of(scales, visits, bound, dt, sticks)
        failed = [*failed, (dt, bound, limit)] if limit.dt < dt / 3 else []
        if not sticks and _shrinks_without_end(failed) and may_jump(equations):
            (dt, bound, _), sticks, failed = failed[-_SHRINKS], True, []
        elif failed:
            # No later pilot may return to a step that has failed.
            bound = min(bound, StepLimit(dt, limit.cause))
            dt = max(limit.dt, dt / _MOST_GROWTH)
        elif limit.dt > 3 * dt and not is_last:
            dt, is_last = min(limit.dt, _MOST_GROWTH * dt), limit.dt <= _MOST_GROWTH * dt
        elif is_last or visits.is_done or clock.t_end == t_end:
            break
        else:
            dt, is_last = limit.dt, True
    scales.require_few_enough_events(t_end, bool(levels))
    timing = time_dependence(request.equations, visits, t_end, limit, starts)
    return FirstGuess(timing, scales, visits.passage)


def _pilot_steps(request: Request, dt: float, is_last: bool, ends_early: bool) -> int:
    equations = request.equations
    steps = _LONG_PILOT if is_last else _SHORT_PILOT
    if is_last and not ends_early:
        steps = max(
            steps, int(min(request.t_end / max(dt, request.given_dt or 0) / 16, _MOST_STEPS))
        )
    steps = min(steps, steps // _SHORT_PILOT * _MOST_UNIT_STEPS // (equations.units or 1))
    return max(steps // (1 if equations.is_traced else 16), 32)


def _shrinks_without_end(failed: list[tuple[float, StepLimit, StepLimit]]) -> bool:
    """Tell whether each limit was in proportion to its pilot's step.

    So it is under dry friction, where the state chatters about a jump by about one step.
    """
    latest = failed[-_SHRINKS:]
    shares = [limit.dt / dt for dt, _, limit in latest]
    is_bend = all(limit.cause.startswith("the rate of") for *_, limit in latest)
    return len(latest) == _SHRINKS and is_bend and max(shares) < 3 * min(shares)


def _limit_of(
    scales: TimeScales, visits: Visits, bound: StepLimit, dt: float, sticks: bool
) -> StepLimit:
    if not visits.t.any():
        return StepLimit(dt / _MOST_GROWTH**0.5, "the first moments of the run")
    if visits.passage < math.inf:
        cause = f"a passage that takes about {visits.passage:.2g}"
        bound = min(bound, StepLimit(visits.passage / _STEPS_IN_A_PASSAGE, cause))
    return min(bound, scales.limit(bound.dt, sticks), key=lambda limit: limit.dt)
