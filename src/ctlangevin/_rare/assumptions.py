"""Checking by measurement that the trials settle, and that the guide knows every way out."""

import itertools
import math
from dataclasses import replace
from typing import Any

from .forcing.rewriting import can_be_forced
from .genealogy import Recorder
from .job import REPLICAS_IN_BLOCK, Splitter
from .pilot import FEWEST_RESAMPLINGS, Pilot, mean_per_look, slow_process, slow_variable
from .settling import REPLICAS, Settler, Settling
from .stages import Kept
from .unseen import has_heavy_jumps
from .ways import Surveyor

_MOST_PLAIN_STEPS = 2**19
# A memory of 0.4 at the settling time leaves 3% after so many of those.
_SETTLINGS_IN_LEAD_IN = 4
# A way out takes up to this many times the memory of the feature that it follows.
_MEMORIES_IN_WAY = 8
_MOST_SCOUTED, _FEWEST_FINDS = 8, 5
# Where the guide is of no use, a few walkers arrive by the usual way without it.
_FEWEST_UNGUIDED_FINDS = 20


def prepare(pilot: Pilot) -> None:
    """Find all that a plan needs, and check by measuring what the method assumes."""
    _watch_plain_trials(pilot)
    equations = pilot.stages.trials.equations
    if has_heavy_jumps(equations) and not can_be_forced(equations) and pilot.wait_for_arrivals():
        return
    pilot.explore()
    if pilot.rate and not pilot.doubt:
        _look_for_other_ways(pilot)
        _allow_for_slow_features(pilot)
    _look_behind(pilot)


def _watch_plain_trials(pilot: Pilot) -> None:
    """Measure how long the trials take to settle, and start the pilots after that."""
    stages = pilot.stages
    most = _MOST_PLAIN_STEPS / math.sqrt(stages.trials.equations.units or 1)
    settler = Settler(stages.goal, stages.plain_plan(most * stages.longest), judges=True)
    time, is_settled, has_arrived, slowest, quickest = stages.run(
        "plain trials", settler, REPLICAS, lambda kept: kept["verdict"].tolist()
    )
    # They have stopped early, at twice the time by which they had settled.
    unused = settler.plan.part_steps - time * (1 + is_settled) / settler.plan.dt
    stages.steps -= REPLICAS * settler.plan.walkers * round(unused)
    pilot.plain = Settling(time, bool(is_settled), bool(has_arrived), int(slowest), quickest)
    if is_settled and time > FEWEST_RESAMPLINGS * stages.longest:
        pilot.lead_in = _SETTLINGS_IN_LEAD_IN * time
    elif not (is_settled or has_arrived):
        pilot.doubt = slow_process(time, True)


def _look_for_other_ways(pilot: Pilot) -> None:
    """Split along each feature besides, and keep those that find a way the guide lacks."""
    goal = pilot.stages.goal
    scouts = [(at, sign) for at in range(min(pilot.features, _MOST_SCOUTED)) for sign in (-1, 1)]
    if pilot.features == len(goal.ends) == 1:
        return
    survey = replace(pilot, scouts=tuple(scouts))
    has_quick_way = _has_quick_way(pilot, survey)
    if pilot.is_slow and pilot.can_outlast:
        survey.settling = pilot.plain.time
    elif pilot.is_slow:
        # What is that slow is scouted at its own pace, at which the guide is of no use.
        own = tuple(scout for scout in scouts if scout[0] == pilot.plain.slowest)
        interval = pilot.plain.time / FEWEST_RESAMPLINGS
        if own and _survey(
            replace(pilot, scouts=own, interval=interval), "slow survey", _FEWEST_UNGUIDED_FINDS
        ):
            pilot.doubt = slow_variable(pilot.plain.time)
            return
    if found := _survey(survey, "survey", _FEWEST_FINDS):
        pilot.scouts, pilot.settling = tuple(sorted({*pilot.scouts, *found})), survey.settling
    if found or has_quick_way:
        pilot.explore()


def _has_quick_way(pilot: Pilot, survey: Pilot) -> bool:
    """Look for a way out that is far quicker than the known one, and resample as it needs."""
    duration = _MEMORIES_IN_WAY * pilot.plain.quickest
    if not 0 < duration < pilot.age / 3:
        return False
    # A feature's rarity changes by about its depth within its memory.
    interval = min(pilot.plain.quickest / -math.log(pilot.floor), pilot.interval)
    interval = max(interval, pilot.stages.longest * pilot.is_given)
    plan = replace(survey, interval=interval, age=0, settling=duration).plan(2)

    def summary(kept: Kept) -> list[Any]:
        return [float(kept["arrived"].sum() / kept["waited"].sum()), kept["found"].sum(axis=0)]

    surveyor = Surveyor(pilot.stages.goal, plan)
    rate, finds = pilot.stages.run("quick survey", surveyor, REPLICAS_IN_BLOCK, summary)
    if rate < pilot.stages.tolerance * pilot.rate:
        return False
    pilot.interval = pilot.longest_interval = interval
    pilot.scouts = (survey.scouts[finds.argmax()],) * bool(finds.any())
    return True


def _survey(pilot: Pilot, name: str, fewest: int) -> tuple[tuple[int, int], ...]:
    """Return the scouts that alone keep a flux which matters, with so many arrivals or more."""
    plan = pilot.plan(2 if pilot.settling or pilot.is_slow else 1)
    rates, finds = pilot.stages.run(
        name,
        Surveyor(pilot.stages.goal, plan),
        REPLICAS_IN_BLOCK,
        lambda kept: [
            kept["found"].sum(axis=0) / kept["waited"].sum(),
            kept["finds"].sum(axis=0),
        ],
    )
    matters = (rates > pilot.stages.tolerance * pilot.rate) & (finds >= fewest)
    return tuple(itertools.compress(pilot.scouts, matters))


def _allow_for_slow_features(pilot: Pilot) -> None:
    """Keep the lead-in only where it is needed, and hardly changes the mean time."""
    lead_in, pilot.lead_in = pilot.lead_in, 0.0
    if not pilot.is_slow:
        return
    early = pilot.stages.run(
        "early rate",
        Splitter(pilot.stages.goal, pilot.plan(2)),
        REPLICAS_IN_BLOCK,
        lambda kept: float(kept["arrived"].sum() / kept["waited"].sum()),
    )
    # The rate goes from the early one to the late one, and a pilot knows neither very well.
    change = max(abs(early - pilot.rate), pilot.rate / 4)
    if change * pilot.plain.time < pilot.stages.tolerance / 3:
        pilot.lead_in = lead_in
    elif not pilot.outlast():
        pilot.doubt = slow_variable(pilot.plain.time)


def _look_behind(pilot: Pilot) -> None:
    """Split away from the level, and raise a doubt if weight gets lost there for long."""
    goal, before = pilot.stages.goal, 0.0
    if pilot.doubt or not pilot.rate or len(goal.ends) > 1:
        return
    plan = replace(pilot.plan(2), guide=None, scouts=(), retreats=True)
    for lengthenings in range(3):
        recorder = Recorder(goal, plan, plan.clock.steps, seeks=False)
        name = f"retreat {lengthenings + 1}"
        old = pilot.stages.run(name, recorder, 4, lambda notes: mean_per_look(notes, "old_weight"))
        if old < max(0.01 * pilot.rate * plan.part_steps * plan.dt, before):
            return
        # Walkers that only wait to come back need fewer resamplings.
        every = plan.every * (1 if lengthenings else 3)
        plan, before = replace(plan, part_steps=3 * plan.part_steps, every=every), old
    pilot.doubt = (
        "some trials stray away from the level and stay there for long, as in a second well "
        "behind the start"
    )
