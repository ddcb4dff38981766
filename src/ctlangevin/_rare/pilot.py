"""Finding the way to the level, and the pace at which to go it.

Each stage starts afresh and reaches rarer states than the last, with the guide that the last one
taught. It also measures how often to resample, and how long a walker takes to get that far.
"""

import math
import threading
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._sweep.remote import one_blas_thread
from .._types import Array, Json
from .forcing.rewriting import Forcing, can_be_forced, forcing_of
from .genealogy import Recorder, learn_guide, snapshot_spacing
from .guide import Guide
from .job import Plan, Splitter
from .settling import Settling
from .stages import Kept, Stages
from .strata import Strata

_RAREST = 1e-60
_REPLICAS = 8
_FIRST_FLOOR = 0.02
_WALKERS_FOR_A_FOLD = 10
# The floor, over the weight that arrives within a walker's age.
_FLOOR_SHARE = 0.1
# The mean square change of rarity between resamplings. With more, a few walkers leap far ahead.
_JITTER = 1.0
# A part of a run lasts this many times the age of the leading walkers.
_AGES_IN_PART = 3.5
FEWEST_RESAMPLINGS, _MOST_RESAMPLINGS, _MOST_STEPS = 32, 2**11, 2**17
_MOST_STAGES = 40
_USUAL_DEPTH = 30
# A part of the mean time that is this small needs no steady rate.
_NEGLIGIBLE = 1e-3
# Without splitting, of a replica's walkers in a part of the run.
_FEWEST_ARRIVALS = 6
_AGES_IN_MEMORY = 2
_LEAST_STEPS_IN_AGE = 8
# Events are forced down to this share of the rate at which the floor's weight is renewed.
_FORCED_SHARE = 0.03
_CROWDING = 3
_ONE_FIT = threading.Lock()


class _Front(NamedTuple):
    """The least `gap` to the level, among states with a probability down to ``exp(-depth)``."""

    depth: float
    gap: float

    def has_stalled(self, former: "_Front", usual_gap: float) -> bool:
        """Tell whether it has slowed so much that it would not arrive within the rarest states.

        A front speeds up again at the top of a barrier, so that is judged only when deep.
        """
        if self.depth < 30 or self.depth <= former.depth or math.isinf(self.gap + former.gap):
            return False
        speed = (former.gap - self.gap) / (self.depth - former.depth)
        # In a well that is like x**n, the speed is 1/n of its mean so far.
        has_slowed = self.depth > 70 or speed <= 0.2 * (usual_gap - self.gap) / self.depth
        return has_slowed and speed * (-math.log(_RAREST) - self.depth) < self.gap


@dataclass
class Pilot:
    """What is known so far. The steps are the longest of the stages, if that `is_given`.

    `settling` is the time that the bulk needs to forget its start, and `age` that in which a walker
    gets from there to the front. `doubt` says why the rate may never become steady. `scouts` and
    `lead_in` are as in a `Plan`.
    """

    stages: Stages
    is_given: bool
    interval: float
    settling: float = 0.0
    age: float = 0.0
    floor: float = _FIRST_FLOOR
    crowd: int = 1
    features: int = 1
    guide: Guide | None = None
    rate: float = 0.0
    doubt: str = ""
    count: int = 0
    plain: Settling = Settling(0.0, False, True, 0)  # noqa: RUF009 (it is immutable)
    scouts: tuple[tuple[int, int], ...] = ()
    lead_in: float = 0.0
    longest_interval: float = math.inf

    def plan(self, parts: int) -> Plan:
        """Return the plan for what is known."""
        dt, period = self.stages.longest, self.stages.goal.period
        if not self.is_given:
            dt = self.interval / math.ceil(self.interval / dt)
        span = max(self.settling, _AGES_IN_PART * self.age, FEWEST_RESAMPLINGS * self.interval)
        if period:
            dt = period / math.ceil(period / dt * (1 - 1e-9))
        every = max(round(self.interval / dt), 1)
        unit = round(period / dt) or every
        walkers = 64 * math.ceil(_WALKERS_FOR_A_FOLD * math.log1p(1 / self.floor) / 64) * self.crowd
        steps = unit * math.ceil(span / dt / unit)
        walkers += 64 * (len(self.scouts) * walkers // 256)
        plan = Plan(dt, every, steps, parts, walkers, self.floor, self.guide)
        # A forced event is remembered for as long as it takes to lead to the level.
        memory = max(_AGES_IN_MEMORY * self.age, FEWEST_RESAMPLINGS / 2 * self.interval)
        forcing = self._forcing(1 / memory, dt)
        return replace(
            plan, scouts=self.scouts, forcing=forcing, memory=memory, lead_in=self.lead_in
        )

    def _forcing(self, often: float, dt: float) -> Forcing | None:
        trials, goal = self.stages.trials, self.stages.goal
        watched, least = (goal.watch.name, goal.guide or ""), _FORCED_SHARE * self.floor * often
        return forcing_of(trials.equations, self.stages.start, watched, often, least, dt)

    @property
    def is_slow(self) -> bool:
        """Whether a part of a run is over before the trials have settled."""
        plan = self.plan(1)
        return self.plain.is_settled and self.plain.time > plan.clock.t_end

    @property
    def can_outlast(self) -> bool:
        """Whether a part can be made as long as the trials take to settle."""
        return not self._is_too_long(replace(self, settling=self.plain.time).plan(1))

    def _is_too_long(self, plan: Plan) -> bool:
        # A higher barrier takes more resamplings to climb, though it has no second well.
        most = _MOST_RESAMPLINGS * max(-math.log(self.floor) / _USUAL_DEPTH, 1)
        return plan.part_steps > min(most * plan.every, _MOST_STEPS)

    def outlast(self) -> bool:
        """Make the parts as long as the trials take to settle, if they can be, and replan."""
        if not self.can_outlast:
            return False
        self.settling = self.plain.time
        self.explore()
        return True

    def mend(self) -> None:
        """Change the plan, whose replicas have proved erratic."""
        if self.is_slow:
            # Each replica has its own value of what is slow, and that matters.
            if not self.outlast():
                self.doubt = slow_variable(self.plain.time)
            return
        self.crowd *= _CROWDING
        if self.guide:
            self.learn()

    def explore(self) -> None:
        """Run stages until the level is reached often enough, and the plan suits that."""
        fits, front, was_reached = 0, _Front(0, math.inf), False
        sound: tuple[float, float, float] | None = None
        while fits < 2 and self.count < _MOST_STAGES:
            plan = self.plan(2)
            seen = self.learn()
            if seen["is_over"]:
                self.floor, self.guide = 1.0, None
                return
            # Plain trials are the better judge, if enough of them stayed for long enough.
            seen["is_drifting"] &= self.plain.has_arrived
            if seen["is_one_path"] and not (seen["is_drifting"] or plan.forcing or self.doubt):
                raise self._unreachable(seen["nearest"])
            if plan.forcing:
                # One jump takes a walker to the front at once, but what follows takes its time.
                seen["age"] = max(seen["age"], _LEAST_STEPS_IN_AGE * self.stages.longest)
            self.rate, was_reached = seen["rate"], was_reached or seen["has_arrivals"]
            was_paced = self._adjust_interval(plan, seen)
            if not self.doubt and not self._adjust_duration(plan, seen):
                if self._is_too_long(self.plan(2)):
                    self.doubt = slow_process(plan.clock.t_end, seen["is_drifting"] or not sound)
                    # Since no duration will do, a short one is as good.
                    self.settling, self.age, self.interval = sound or (
                        0,
                        0,
                        8 * self.stages.longest,
                    )
                continue
            sound = self.settling, self.age, self.interval
            if self.doubt and was_reached:
                return
            wanted = min(_FLOOR_SHARE * self.rate * max(self.age, self.interval), _FIRST_FLOOR)
            if wanted > self.floor / 30:
                is_fit = was_paced and wanted < 30 * self.floor
                fits += is_fit + (is_fit and not seen["guide"])
                self.floor = wanted
                continue
            depth = -math.log(self.floor)
            former, front = front, _Front(depth, seen["nearest"])
            if self.floor <= _RAREST or front.has_stalled(former, seen["usual_gap"]):
                raise self._unreachable(front.gap)
            self.floor = max(self.floor * math.exp(-max(5, depth / 2)), wanted, _RAREST)
            self.interval *= (depth / -math.log(self.floor)) ** 0.7
        if not self.rate and not self.doubt:
            raise self._unreachable(front.gap)

    def wait_for_arrivals(self) -> bool:
        """Try ever longer runs without splitting, and keep the first in which enough arrive."""
        trial = replace(self, floor=1.0)
        while (plan := trial.plan(1)).part_steps <= _MOST_STEPS:
            name, splitter = (
                f"wait {plan.part_steps}.{plan.every}",
                Splitter(self.stages.goal, plan),
            )
            share = self.stages.run(name, splitter, 4, lambda kept: float(kept["arrived"].mean()))
            if share * plan.walkers > _FEWEST_ARRIVALS:
                self.floor, self.interval = trial.floor, trial.interval
                return True
            trial.interval *= 2 if share * plan.walkers > 1 else 8
        return False

    def learn(self) -> Json:
        """Run one stage, take over the guide that it teaches, and return what it measured."""
        self.count += 1
        plan, goal, name = self.plan(2), self.stages.goal, f"pilot {self.count}"
        spacing = snapshot_spacing(plan, self.age, round(goal.period / plan.dt))

        def summary(notes: Kept) -> Json:
            seen = _measured(notes, plan)
            guide = None
            if not (goal.guide or len(goal.ends) == notes["features"].shape[2] == 1):
                horizon = max(seen["age"], spacing * plan.dt)
                rng = self.stages.rng(f"{name} fit")
                # How BLAS shares out a sum would change the guide's last bits, and so the result.
                with _ONE_FIT, one_blas_thread():
                    guide = learn_guide(notes, plan, spacing, horizon, rng)
            return seen | {"guide": guide and list(guide)}

        seeks = len(goal.ends) > 1 or self.rate * self.age < self.floor
        replicas = _REPLICAS if plan.walkers < 320 else _REPLICAS // 2
        seen = self.stages.run(name, Recorder(goal, plan, spacing, seeks), replicas, summary)
        self.guide = seen["guide"] and Guide(*seen["guide"])
        self.features = seen.get("features", 1)
        return dict(seen)

    def _adjust_interval(self, plan: Plan, seen: Json) -> bool:
        """Move towards the right jitter, and tell whether it was near."""
        used = plan.every * plan.dt
        factor = (_JITTER / max(seen["jitter"], 1e-6)) ** 0.7
        factor = min(factor, max(seen["age"] / 5 / used, 0.25), 8)
        factor = min(factor, 1) if self.doubt else factor
        factor = min(factor, self.longest_interval / used)
        self.interval = max(used * max(factor, 1 / 8), self.stages.longest * self.is_given)
        return bool(0.5 < self.interval / used < 2)

    def _adjust_duration(self, plan: Plan, seen: Json) -> bool:
        """Make a part long enough for what was seen, and tell whether it nearly was."""
        part, self.age = plan.part_steps * plan.dt, seen["age"]
        if seen["is_drifting"]:
            self.settling = 3 * part
        return not seen["is_drifting"] and _AGES_IN_PART * self.age < 1.5 * part

    def _unreachable(self, gap: float) -> ValueError:
        goal = self.stages.goal
        cause = "The noise may not act on it, or be bounded and too weak, or a barrier is too high"
        if goal.guide:
            cause += "; or the guide does not lead there, so leave out the guide"
        equations = self.stages.trials.equations
        has_kicks = any(noise._with_rare_jumps(_RAREST, 1.0) for noise in equations.noises.values())
        if has_kicks and not can_be_forced(equations):
            cause += ". In this system a rare, large jump is not found: use first_passage"
        return ValueError(
            f"level={goal.levels if goal.levels[1:] else goal.levels[0]} cannot be reached: "
            f"{goal.watch.name} came no nearer than {gap:.3g}, even in states with a probability "
            f"of {self.floor:.0e}. {cause}." + (f" Also, {self.doubt}." if self.doubt else "")
        )


def slow_process(duration: float, is_drifting: bool) -> str:
    if is_drifting:
        return f"the trials were still drifting or spreading at t = {duration:.3g}"
    return f"trials linger for longer than {duration / 2:.3g}, as in a second well on the way"


def slow_variable(time: float) -> str:
    return f"it depends on something that takes a time of {time:.2g} to settle"


def mean_per_look(notes: Kept, name: str) -> float:
    return float(notes[name].sum() / max(notes["looks"].sum(), 1))


def _measured(notes: Kept, plan: Plan) -> dict[str, Any]:
    arrived, waited = notes["arrived"].sum(axis=0), notes["waited"].sum(axis=0)
    left, rate = notes["left"][:, -1].sum(), arrived[-1] / max(waited[-1], 1e-300)
    return {
        "rate": float(rate),
        "has_arrivals": bool(arrived.any()),
        "is_over": bool(left <= _NEGLIGIBLE * rate * waited.sum()),
        "jitter": mean_per_look(notes, "jitter"),
        "age": mean_per_look(notes, "lead_age"),
        "is_one_path": not np.ptp(notes["part_ends"], axis=(0, 3)).any(),
        "features": notes["part_ends"].shape[2],
        "usual_gap": mean_per_look(notes, "usual_gap"),
        "nearest": float(notes["nearest"].min()),
        "is_drifting": _is_drifting(notes["part_ends"][notes["left"][:, -1] > 0], plan),
    }


def _is_drifting(features: Array, plan: Plan) -> bool:
    """Tell whether a feature's mean has moved from the end of one part to that of the next."""
    if len(features) < 2:
        return False
    weights = Strata(plan.walkers, plan.floor).weights
    means = (features * weights).sum(axis=3)
    spread = (np.abs(features - means[..., None]) * weights).sum(axis=3).mean(axis=(0, 1))
    change = means[:, 1] - means[:, 0]
    error = change.std(axis=0, ddof=1) / math.sqrt(len(change))
    rounding = 1e-9 * np.abs(features).max(axis=(0, 1, 3)) + 1e-12 * np.ptp(
        features, axis=(0, 1, 3)
    )
    return bool((np.abs(change.mean(axis=0)) > 4 * error + 0.5 * spread + rounding).any())
