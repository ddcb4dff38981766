"""What short runs of walkers cannot see: a rare event that is not forced, and a long memory."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._engine.runner import Runner
from .._model.equations import Equations
from .._noise.forced import switching_of
from .._noise.rare_kicks import LEAST_CHANCE
from .._simulation.passage.job import PassageJob
from .forcing.rewriting import rate_at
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
    forced = (
        {source.name for source in finest.plan.forcing.sources} if finest.plan.forcing else set()
    )
    for name, noise in trials.equations.noises.items():
        if noise._traits.memory > max(clock.t_end, tolerance * time):
            return (
                f"{noise} remembers its past for longer than the walkers ran, so the trials that "
                "arrive late are not like the early ones, and the mean is likely too short; use "
                "first_passage"
            )
        if time < len(finest) * clock.t_end:
            continue  # The likeliest walkers alone have waited that long.
        # Forced kicks are no rarer than the digits of a uniform number allow.
        if name in forced and time * LEAST_CHANCE < tolerance * clock.t_end:
            continue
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
                    "first_passage"
                )
    for name, what, rate in _events(stages):
        if name not in forced and tolerance / time < rate < 1 / (len(finest) * clock.t_end):
            return (
                f"{what} come at a rate of {rate:.2g}, too seldom for the walkers to meet, and "
                "cannot be forced in this system. If they lead to the level, the mean is far too "
                "long; use first_passage"
            )
    return ""


def _events(stages: Stages) -> Iterator[tuple[str, str, float]]:
    """Yield the name, the description and the rate of the events that no probe of sizes covers."""
    equations = stages.trials.equations
    for name, noise in equations.noises.items():
        if chain := switching_of(noise):
            for flux in (chain.weights @ chain.rates).tolist():
                yield name, f"some switches of {name}", flux
        for rate in noise._rates:
            yield name, f"the kicks of {name}", rate_at(rate, stages.start)
    for name, resetting in equations.resettings.items():
        yield f"resets of {name}", f"the resets of {name}", rate_at(resetting.rate, stages.start)
