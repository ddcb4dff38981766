"""Answering a call: with the step that was given, or at ever smaller ones until they agree."""

import numpy as np

from .._compiler.clock import Clock
from .._engine.job import Trials
from .._engine.request import Request
from .._errors import DivergenceError, held_warnings, warn
from .._limits import require_memory
from .._model.equations import Equations
from .._tracing.functions import Traced
from .._types import Json
from .convergence import Reading, Readings, Verdict, judge
from .estimator import Answer, Estimator
from .first_guess import FirstGuess, first_guess
from .given import given_clock, warn_if_coarse, warn_if_redone
from .grid import coarsest_clock

# Each run cuts the first guess into this many steps. Halving would keep an alias; primes do not.
FACTORS = (1, 3, 7, 17, 37, 83, 181, 397, 877, 1931, 4243)
# Of the longest step that can follow the system. From there, three runs mostly suffice.
_FIRST_SHARE = 0.8
# The share of its natural size that a bias may always be. With "auto" it only ends a noiseless run.
_FLOORS = {None: 2e-3, "auto": 1e-6}
# Beyond this factor, a run is only made if its steps times its operations are within the budget.
_FACTOR_AT_ANY_COST, _BUDGET = 83, 2e10
_FEWEST_TRIALS, _FEWEST_COSTLY_TRIALS = 16, 4


def answer(request: Request, estimator: Estimator[Answer]) -> Answer:
    """Choose the step, and run."""
    clock = given_clock(request, request.given_dt) if request.given_dt else None
    watched = estimator.watched()
    guess = request.remembered("first guess", watched, lambda: first_guess(request, *watched))
    if clock:
        warn_if_coarse(request, clock.dt, guess.limit)
    else:
        clock = _first_clock(request, estimator, guess)
    lags = sum(
        min(delay.lag, clock.t_end) / clock.dt for delay in request.equations.delays.values()
    )
    what = f"the history of the delays, at dt={clock.dt:g},"
    require_memory(8 * lags * min(request.count, 128), what, "shorten the lag or raise dt")
    metadata = request.open(clock, **estimator.lay_out(clock, guess))
    first = guess.on(request.trials_on(clock, (), request.seed), clock, 1)
    estimator.prepare(first, metadata["options"])
    if request.given_dt:
        return _run(request, estimator, first, 1, request.call, metadata)
    return _measured(request, estimator, first, metadata, guess)


def _run(
    request: Request,
    estimator: Estimator[Answer],
    trials: Trials,
    factor: int,
    stage: str,
    metadata: Json,
) -> Answer:
    job = estimator.job(trials, factor)
    request.runner.require_memory_for(job, estimator.remedy)
    outcome = request.runner.run(job, stage)
    result = estimator.summary(job, outcome, metadata)
    if trials.count == request.count:
        steps = trials.clock.steps * estimator.share_run(result)
        warn_if_redone(request, result.dt, outcome.redone, steps)
    return result


def _first_clock(request: Request, estimator: Estimator[Answer], guess: FirstGuess) -> Clock:
    """Return the clock of the coarsest run. A checkpoint goes on with its own."""
    t_end, stored = request.t_end, request.runner.decisions
    longest, times, is_even = estimator.grid_needs(t_end, _FIRST_SHARE * guess.limit.dt)
    if "fewest steps" in stored:
        _upgrade(stored, t_end, request.count)
    if "clock" not in stored:
        is_even = is_even or bool(request.equations.delays)
        clock = coarsest_clock(t_end, longest, times, guess.timing, is_even)
        stored["clock"] = (*clock.ends, clock.margin)
    steps, ends, margin = stored["clock"]
    # Another t_end is another run, which the checkpoint goes on to refuse.
    return Clock.through(steps, ends if ends[-1] == t_end else ends * (t_end / ends[-1]), margin)


def _upgrade(stored: Json, t_end: float, trials: int) -> None:
    """Restate the decisions of ``dt="auto"`` in format 2, which halved an even step."""
    stored["clock"] = np.array([0, stored.pop("fewest steps")]), np.array([0, t_end]), 0.0
    stored["factors"] = [2**n for n in range(len(stored.setdefault("readings", [])) + 1)]
    stored["readings"] = [{n: (*pair, np.nan) for n, pair in r.items()} for r in stored["readings"]]
    stored["measured trials"] = trials


def _measured(
    request: Request, estimator: Estimator[Answer], first: Trials, metadata: Json, guess: FirstGuess
) -> Answer:
    """Compare runs of equal size, which needs no paths to stay together."""
    stored, equations = request.runner.decisions, request.equations
    count = stored.setdefault("measured trials", max(request.count, _fewest_trials(equations)))
    factors: list[int] = stored.setdefault("factors", [1])
    # Those of each finished run, or none if it diverged.
    runs: list[dict[str, tuple[np.ndarray, ...]]] = stored.setdefault("readings", [])
    result = None

    def run(count: int, stage: str) -> Answer:
        trials = guess.on(first, first.clock.refined(factors[-1]), factors[-1])
        steps = [first.clock.refined(factor).dt for factor in factors]
        options = metadata["options"] | {"dt": request.dt or steps[-1]}
        trials = trials if count == trials.count else trials.preview(count)
        own = metadata | {"options": options, "steps_tried": steps}
        return _run(request, estimator, trials, factors[-1], stage, own)

    while "verdict" not in stored:
        try:
            with held_warnings() as caveats:
                result = run(count, f"{request.call} {len(factors)}")
            with held_warnings():
                readings = estimator.readings(result)
        except DivergenceError:
            # A coarse step may be to blame, but not three in a row.
            if len(runs) < 2 or any(runs[-2:]):
                result, readings = None, {}
            elif count == request.count:
                raise
            else:
                stored["verdict"] = {}, []  # The user's own trials will say why, or get through.
                break
        verdict = _verdict(request, [*runs[-2:], readings], factors[-3:], count)
        following = next((factor for factor in FACTORS if factor > 1.5 * factors[-1]), 0)
        work = following * first.clock.steps * _work_in_a_step(equations, count)
        share = estimator.share_run(result) if result else 1
        if warm_up := first.warm_up:
            share += warm_up.clock.steps / first.clock.steps
        work *= share
        is_spent = not following or (following > _FACTOR_AT_ANY_COST and work > _BUDGET)
        if len(runs) >= 2 and (is_spent or not verdict.unsettled):
            if count == request.count and result:
                for caveat in caveats:
                    warn(caveat)
                return _concluded(estimator, result, verdict)
            stored["verdict"] = tuple(verdict)
        else:
            runs.append({name: tuple(map(np.asarray, r)) for name, r in readings.items()})
            factors.append(following)
    return _concluded(estimator, run(request.count, request.call), Verdict(*stored["verdict"]))


def _fewest_trials(equations: Equations) -> int:
    """Return how many trials it takes to tell a bias from chance."""
    if not equations.is_random:
        return 1
    return _FEWEST_TRIALS if equations.is_traced and not equations.units else _FEWEST_COSTLY_TRIALS


def _verdict(request: Request, runs: list[dict], factors: list[int], trials: int) -> Verdict:  # type: ignore[type-arg]
    readings: list[Readings] = [{name: Reading(*r) for name, r in run.items()} for run in runs]
    if len(runs) < 3 or not all(runs):
        return Verdict({name: 0 * r.errors for name, r in readings[-1].items()}, ["trials"])
    steps = [1 / factor for factor in factors]
    return judge(readings, steps, _FLOORS["auto" if request.dt else None], trials)


def _work_in_a_step(equations: Equations, trials: int) -> float:
    """Return about how many operations a step takes. Fewer lanes than 16 take as long."""
    rates, lanes = equations.rates, max(trials * (equations.units or 1), 16)
    if not (isinstance(rates, Traced) and equations.is_traced):
        return 1e3 * max(lanes, 256)
    return lanes * (len(rates.graph.nodes) + 4 * len(equations.observables))


def _concluded(estimator: Estimator[Answer], result: Answer, verdict: Verdict) -> Answer:
    if verdict.unsettled:
        steps = ", ".join(f"{dt:.3g}" for dt in result._metadata["steps_tried"][-3:])
        warn(
            f"the {verdict.unsettled[0]} did not converge within the budget: runs at dt = {steps} "
            "still disagree, so its bias may well exceed its error. Compare runs with a smaller "
            "dt. The path of a chaotic system with little or no noise converges at no step."
        )
    return estimator.with_biases(result, verdict.biases) if verdict.biases else result
