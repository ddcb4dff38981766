"""The mean time of a passage that is too rare to wait for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks as checks
from .._compiler.clock import Clock
from .._diagnostics.caveats import passage_caveat
from .._engine.request import Request
from .._errors import NotApplicableError
from .._model.equations import Equations
from .._model.systems import System, equations_of
from .._results.estimate import Estimate
from .._results.rare_passage import RarePassage
from .._simulation.measures import Observable, read_variable
from .._simulation.passage.moving import MovingLevel
from .._simulation.passage.target import Target, read_target
from .._simulation.period import period_of_drives
from .._step_size.given import given_clock, warn_if_coarse
from .._theory.dynamics.flow import Flow
from .._theory.fokker_planck.jumps.jumping import Jumping
from .._theory.problem import jumps_in, require_solvable, require_steady
from .._types import Path, Progress, Real, Scheme, Seed, Start, Step
from .assumptions import prepare
from .features import acting_on
from .first_step import ends_in_reach, first_step
from .job import Goal
from .measure import measure
from .pilot import Pilot
from .stages import Stages
from .unseen import unseen_caveat

# The coarsest step, over the longest that can follow the system at all.
_COARSEST = 0.25


def rare_passage(
    system: System,
    level: MovingLevel,
    *,
    x0: Start = 0.0,
    variable: Observable | None = None,
    guide: Observable | None = None,
    tolerance: Real = 0.03,
    warm_up: Real = 0.0,
    dt: Step = None,
    scheme: Scheme = None,
    seed: Seed = None,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: Path | None = None,
    progress: Progress = "auto",
    **refused: Any,
) -> RarePassage:
    """Find the mean time of a passage that is too rare to wait for, by splitting trials.

    Trials that get near the level are split into walkers of less weight, and those that fall back
    are merged. The rate is the weight that arrives in a unit of time, once that is steady. Events
    too rare to be met are forced, at a lower weight. Any drives must be constant or periodic.

    Parameters
    ----------
    system : Langevin, System or Network
    level, variable
        As in `first_passage`.
    x0 : float or mapping
        As in `simulate`, but with no array over the trials.
    guide : str or callable, optional
        A function of the state, written like `variable`, that grows with the chance of arriving
        soon. By default one is learned from pilot runs.
    tolerance : float
        The relative error to reach. The cost goes as one over its square.
    dt : float, optional
        By default the step is refined until its bias is small, and the error includes what is
        left. A number is obeyed, or shrunk to divide the period of a drive.
    warm_up, scheme, seed, threads, executor, checkpoint, progress
        As in `simulate`.

    Returns
    -------
    RarePassage

    Raises
    ------
    ValueError
        If a drive is not periodic, or if the level is out of reach.

    Examples
    --------
    >>> well = ct.Langevin(lambda x: x - x**3, psi=0.025**0.5)
    >>> escape = ct.rare_passage(well, 0.5, x0=-1, tolerance=0.1, seed=1)
    >>> abs(escape.mean.value / 2.199e9 - 1) < 0.4
    True
    """
    options = dict(locals(), trials=1)
    _refuse(refused)
    aim = checks.real("tolerance", tolerance, above=0, at_most=0.5)
    equations, target = read_target(equations_of(system), variable, level, "rare_passage")
    equations, guide_name = _read_guide(equations, guide)
    period = period_of_drives(equations)
    starts = x0.values() if isinstance(x0, Mapping) else [x0]
    if any(np.ndim(start) > bool(equations.units) for start in starts):
        raise ValueError(
            "rare_passage has no trials, so x0 cannot be an array over them; to start several "
            "variables, use a mapping by name: {'x': 1, 'v': 0}"
        )
    request = Request("rare_passage", equations, period or 1, options)
    watch, levels = target.watch(request)
    guess, given = first_step(request, watch, levels), request.given_dt
    ends = ends_in_reach(request, guess, target.name, levels)
    goal = Goal(watch, levels, ends, acting_on(equations, target.name), period, guide_name)
    if given:
        request.t_end = given
        given_clock(request, given)
        if guess.limit.cause:
            warn_if_coarse(request, given, guess.limit)
    # No duration belongs to the call, and a checkpoint knows it without one.
    clock = Clock(given or 1.0, 1, given or 1.0)
    own = {"level": goal.levels, "variable": target.name, "guide": guide_name, "tolerance": aim}
    metadata = request.open(clock, t_end=None, trials=None, **own)
    trials = request.trials_on(clock, (), request.seed)
    longest = given or _COARSEST * guess.limit.dt
    with request.runner.progress:
        stages = Stages(trials, request.runner, goal, guess, longest, aim)
        pilot = Pilot(stages, is_given=bool(given), interval=longest)
        prepare(pilot)
        finest, bias, steps_tried, caveat = measure(pilot, aim)
    if tails := passage_caveat(trials, watch, levels):
        caveat = caveat or f"{tails} of first_passage"
    metadata |= {"steps_tried": list(steps_tried)}
    time = float(np.exp(finest.log_time))
    unseen = unseen_caveat(stages, finest, time, aim)
    caveat = unseen or caveat
    is_sound = not (pilot.doubt or unseen) and finest.is_sound(aim)
    error = time * math.hypot(finest.error, bias) if is_sound else math.inf
    return RarePassage(
        seed=trials.seed,
        dt=finest.plan.dt,
        replicas=len(finest),
        steps=stages.steps,
        _mean=Estimate(time, error, _metadata=metadata),
        _caveat=caveat and caveat.rstrip(".") + _solver_advice(system, target),
        _metadata=metadata,
    )


def _solver_advice(system: System, target: Target) -> str:
    """Name the solver, if it takes this passage."""
    try:
        require_steady(require_solvable(system, "", takes_jumps=True), "", "")
        if jumps_in(system._equations):
            Jumping.of(Flow.of(system))
    except NotApplicableError:
        return ""
    is_plain = target.name == system._equations.variables[0] and not target.moves
    return ". mean_passage_time solves this system without sampling." if is_plain else ""


def _refuse(options: dict[str, Any]) -> None:
    reasons = {
        "trials": "it adds replicas until the error is under tolerance",
        "t_max": "it needs no limit, however long the passage takes",
        "on_divergence": "a walker that diverges cannot be left out",
    }
    for name in options:
        if name in reasons:
            raise TypeError(f"{name} has no meaning in rare_passage: {reasons[name]}")
        raise TypeError(f"rare_passage() got an unexpected keyword argument {name!r}")


def _read_guide(equations: Equations, guide: object) -> tuple[Equations, str | None]:
    if guide is None:
        return equations, None
    if not callable(guide):
        checks.choice("guide", guide, equations.observables)
    equations, name = read_variable(equations, guide)
    if equations.is_array(name) and equations.units > 1:
        raise ValueError("guide must give one number for the whole network, such as a mean")
    return equations, name
