"""What short runs of walkers cannot see: a very rare jump, and a noise's long memory."""

import math
from dataclasses import replace

import numpy as np

from .._engine.runner import Runner
from .._model.equations import Equations
from .._simulation.passage.job import PassageJob
from .replicas import Replicas
from .stages import Stages

_TRIALS = 128
# With one jump to a run on average, 63% of the trials have one.
_MANY_ARRIVALS = 0.25


def has_heavy_jumps(equations: Equations) -> bool:
    """Tell whether some jumps have power-law tails, so that one alone is the likely escape."""
    traits = (noise._traits for noise in equations.noises.values())
    return any(not own.is_continuous and own.tail_index < math.inf for own in traits)


def unseen_caveat(stages: Stages, finest: Replicas, time: float, tolerance: float) -> str:
    """Say so if more than the `tolerance` of this mean time may hinge on either."""
    clock, trials = finest.plan.clock, stages.trials
    if clock.t_end > -math.log(tolerance) * time:
        return ""  # Nearly all the weight arrives within the run.
    for name, noise in trials.equations.noises.items():
        if noise._traits.memory > max(clock.t_end, tolerance * time):
            return (
                f"{noise} remembers its past for longer than the walkers ran, so the trials that "
                "arrive late are not like the early ones, and the mean is likely too short; use "
                "first_passage"
            )
        if time < len(finest) * clock.t_end:
            continue  # The likeliest walkers alone have waited that long.
        kind = "white" if noise._is_white else "colored"
        for boosted in noise._with_rare_jumps(tolerance / time, 1 / clock.t_end):
            noises = {kind: getattr(trials.equations, kind) | {name: boosted}}
            equations = replace(trials.equations, **noises)
            probe = stages.guess.on(replace(trials.preview(_TRIALS), equations=equations), clock)
            job = PassageJob(probe, stages.goal.watch, stages.goal.levels)
            times = Runner(stages.runner.threads).run(job, "rare jumps").kept["times"]
            if _TRIALS - np.isinf(times).sum() > _MANY_ARRIVALS * _TRIALS:
                return (
                    f"one large jump of {noise} can carry a trial to the level. Such jumps are too "
                    "rare for the walkers to meet, so the mean may be far too long; use "
                    "first_passage or mean_passage_time"
                )
    return ""
