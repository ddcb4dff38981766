"""Repeated crossings of a level: spikes, or hops between wells."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._compiler.clock import Clock
from ..._compiler.compiler import Watch
from ..._compiler.gradients import VARIANCE, with_variance
from ..._compiler.parts import Parts
from ..._engine.job import Job, Trials
from ..._engine.ledger import Outcome
from ..._engine.paths import read_kept
from ..._engine.request import Request
from ..._engine.tally import Tally
from ..._errors import warn
from ..._limits import require_memory
from ..._model.equations import Equations
from ..._model.systems import System, equations_of
from ..._noise.white import White
from ..._results.crossings import Crossings
from ..._step_size.answer import answer
from ..._step_size.convergence import Reading
from ..._step_size.estimator import (
    Estimator,
    GridNeeds,
    density_size,
    marks_of,
    only_jumps_matter,
    with_bias,
)
from ..._step_size.first_guess import FirstGuess, noise_limits
from ..._step_size.previews import previews
from ..._step_size.problem import Biases, Share
from ..._step_size.time_scales import inputs_at
from ..._tracing.functions import probe_points
from ..._types import (
    Array,
    Json,
    OnDivergence,
    Path,
    Progress,
    Real,
    Scheme,
    Seed,
    Start,
    Step,
    Target,
)
from ..measures import Observable, period_of, read_variable, warn_of_unseen_noise
from .counter import Counter, Gate
from .summary import Intervals, has_long_gaps, summarize_crossings

_PILOT_TRIALS = 16
_PILOT_INTERVALS = 128
_PILOT_STEPS = 64
# The bins reach this many standard deviations from the mean interval.
_BIN_REACH = 7
_MOST_MISSED = 0.02
_SMALL_CV = 0.1
_STATISTICS, _SERIAL = ("rate", "interval", "cv", "density"), "serial correlation"


def crossings(
    system: System,
    level: Real,
    t_end: Real,
    *,
    rearm: Real | None = None,
    burn_in: Real | None = None,
    bins: ArrayLike = 100,
    variable: Observable | None = None,
    keep_times: int | bool = 0,
    trials: Real | None = None,
    dt: Step = None,
    target: Target = None,
    tolerance: Real | None = None,
    scheme: Scheme = None,
    x0: Start = 0.0,
    warm_up: Real = 0.0,
    seed: Seed = None,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: Path | None = None,
    progress: Progress = "auto",
    on_divergence: OnDivergence = "raise",
) -> Crossings:
    """Simulate the repeated upward crossings of a level, and the intervals between them.

    Every step is checked. With white noise, what happens between steps is drawn from the Brownian
    bridge. Memory does not grow with the number of crossings, but for those that are kept.

    Parameters
    ----------
    system : Langevin or System
    level : float
        At a variable's `threshold`, the crossings are its resets. For a variable with a `period`,
        the level repeats in each one.
    t_end : float
        The duration.
    rearm : float, optional
        The next crossing counts once the variable has been below this, or has been reset. The
        default is `level`. A variable under white noise recrosses any level without end, so it
        needs `rearm`, unless it has a threshold, or a period, whose whole turns are then counted.
    burn_in : float, optional
        The crossings from here to the end are counted. The default is ``t_end / 2``.
    bins : int or array_like
        For the intervals: a count, for which a short pilot run finds the range, or the edges.
    variable : str, callable or Integral, optional
        As in `first_passage`.
    keep_times : int or bool
        How many trials keep the time of each of their crossings, or True for all.
    trials, dt, target, tolerance, scheme, x0, warm_up, seed
        As in `simulate`.
    threads, executor, checkpoint, progress, on_divergence
        As in `simulate`.

    Returns
    -------
    Crossings

    Examples
    --------
    >>> v = ct.Variable(threshold=1, reset=0)
    >>> neuron = ct.System(lambda v, xi: 0.8 - v + xi, v=v, xi=ct.White(0.2**0.5))
    >>> spikes = ct.crossings(neuron, 1, t_end=400, burn_in=20, seed=1)
    >>> round(spikes.interval.value, 1), round(spikes.cv.value, 1)  # Exactly, 2.692 and 0.674.
    (2.7, 0.7)
    """
    equations, name = read_variable(equations_of(system), variable)
    request = Request("crossings", equations, t_end, locals())
    warn_of_unseen_noise(equations, name)
    # Kicks recross a level as often as they like, so with a period only whole turns count.
    is_rough = _is_rough(equations, name, rearm is None and bool(period_of(equations, name)))
    gate = _read_gate(equations, name, checks.real("level", level), rearm, is_rough)
    edges = checks.count_or_edges("bins", bins)
    cells = edges if isinstance(edges, int) else len(edges)
    require_memory(32 * cells * min(request.count, 64), "the histograms", "lower bins")
    kept = read_kept("keep_times", keep_times, request.most_trials)
    counting = _Counting(request, gate, request.burn_in_time(burn_in), edges, kept)
    if rearm is None and not (is_rough or name in equations.resets or period_of(equations, name)):
        # Every turn of the path may count, down to those of the fastest noise.
        limits = noise_limits(equations, equations.colored)
        counting.longest = min((limit.dt for limit in limits), default=math.inf)
    return answer(request, counting)


def _is_rough(equations: Equations, name: str, with_kicks: bool) -> bool:
    """Tell whether white noise moves a name directly. Shot noise counts only `with_kicks`."""
    if with_kicks:
        white = {key: White(noise._traits.scale) for key, noise in equations.white.items()}
        equations = dataclasses.replace(equations, white=white)
    if equations.units and name in equations.measures and not equations.is_array(name):
        variance: Any = with_variance(equations, name).measures[VARIANCE]
        return bool(variance.graph.constant(variance.graph.outputs[0]) != 0)
    for state in probe_points(len(equations.observables) + len(equations.links)).T:
        # A probe may lie outside the domain of a function that could not be traced.
        with contextlib.suppress(ValueError), np.errstate(all="ignore"):
            values = inputs_at(equations, state[:, None], np.zeros(1))
            values |= {key: abs(state[:1]) for key in (*equations.drives, "t")}
            if np.any(Parts(equations, 0.0).diffusion(values, name)[0] > 0):
                return True
    return False


def _read_gate(
    equations: Equations, name: str, level: float, rearm: object, is_rough: bool
) -> Gate:
    (low, high), period = equations.walls(name), period_of(equations, name)
    if not low < level < high or level > equations.reach(name)[1]:
        raise ValueError(
            f"level={level:g} can never be crossed, since the walls or the threshold of {name} "
            f"keep it between {low:g} and {equations.reach(name)[1]:g}"
        )
    below = level if rearm is None else checks.real("rearm", rearm, at_most=level)
    is_reset = name in equations.resets
    if below <= low and not is_reset:
        raise ValueError(f"rearm must lie above the wall of {name} at {low:g}, got {below:g}")
    if below < level:
        return Gate(name, level, below)
    if not is_rough:
        # A trial that rests on the level has not been below it.
        return Gate(name, level, min(level - 1e-9 * period, np.nextafter(level, -np.inf)))
    if rearm is None and (is_reset or period):
        return Gate(name, level, -math.inf)
    raise ValueError(
        f"white noise moves {name} directly, so it recrosses any level infinitely often. Pass "
        f"rearm, a value below level={level:g} that {name} must return to before it counts again."
    )


@dataclass
class _Counting(Estimator[Crossings]):
    request: Request
    gate: Gate
    burn_in: float | None
    bins: int | Array
    kept: int
    longest: float = math.inf
    result_type, usual_target, remedy = Crossings, "rate", "lower bins or threads"
    example_target = "lambda spikes: spikes.serial_correlation(1)"

    def watched(self) -> tuple[Watch, tuple[float, ...]]:
        return Watch(self.gate.name), ()

    @property
    def least_trials(self) -> int:
        return self.kept

    def is_exact(self, equations: Equations) -> bool:
        return only_jumps_matter(equations)

    def grid_needs(self, t_end: float, longest: float, guess: FirstGuess) -> GridNeeds:
        times = np.array([t_end / 2 if self.burn_in is None else self.burn_in])
        return GridNeeds(min(longest, self.longest), times)

    def lay_out(self, clock: Clock, guess: FirstGuess) -> Json:
        self.guess, self.first_step = guess, clock.burn_in_step(self.burn_in)
        if self.first_step == clock.steps:
            raise ValueError(f"burn_in must leave at least one step of {clock.dt:g} before t_end")
        return {
            "level": self.gate.level,
            "rearm": float(self.gate.rearm),
            "burn_in": float(clock.time_of(self.first_step)),
            "bins": self.bins,
            "variable": self.gate.name,
        } | ({"keep_times": self.kept} if self.kept else {})

    def prepare(self, trials: Trials, options: Json) -> None:
        decisions = self.request.runner.decisions
        decisions.edges = decisions.edges or {"interval": self._edges(trials)}

    def job(self, trials: Trials, factor: int) -> Job:
        found = self.request.runner.decisions.edges
        edges = found["interval"] if found else np.arange(2.0)
        counter = Counter(trials, self.gate, self.first_step * factor, edges, self.kept)
        return Job(trials, [counter], Watch(self.gate.name))

    def summary(self, job: Job, outcome: Outcome, metadata: Json) -> Crossings:
        result = summarize_crossings(job.trials, job.observer(Counter), outcome, metadata)
        if isinstance(self.bins, int) and (missed := result._density.outside) > _MOST_MISSED:
            warn(f"the range found for the bins misses {missed:.1%} of the intervals; pass edges")
        return result

    def _edges(self, run: Trials) -> Array:
        """Return the given edges, or those that a preview finds."""
        if not isinstance(self.bins, int):
            return self.bins
        equations, clock = run.equations, run.clock
        units = equations.units or 1
        trains = units if equations.is_array(self.gate.name) else 1
        count = max(_PILOT_TRIALS // units, min(run.count // 8, _PILOT_TRIALS // trains), 1)
        burn_in = float(clock.time_of(self.first_step))

        def job_of(trials: Trials, first: int) -> Job:
            counter = Counter(trials, self.gate, min(first, trials.clock.steps - 1), np.arange(2.0))
            return Job(trials, [counter], Watch(self.gate.name))

        made = previews(self.request, run, self.guess, count, burn_in, _PILOT_STEPS, job_of)
        for job, outcome in made:
            window = job.clock.t_end * (1 - burn_in / clock.t_end)
            seen = Tally(outcome.tallies["moments"]).mean[0] * count * trains
            if seen >= _PILOT_INTERVALS and not has_long_gaps(outcome):
                break
        low, high = 0.0, 1.0
        if seen >= _PILOT_TRIALS:
            intervals = Intervals.of(outcome)
            reach = intervals.mean * max(_BIN_REACH * math.sqrt(intervals.squared_cv), 0.02)
            low, high = max(intervals.mean - reach, 0), intervals.mean + reach
        return np.linspace(low * window, min(high * window, clock.t_end - burn_in), self.bins + 1)

    def deciding(self, result: Crossings) -> tuple[str, ...]:
        return _STATISTICS

    def reading(self, result: Crossings, name: str) -> Reading:
        if name == _SERIAL:
            return Reading(result._serial, result._serial_error)
        found = getattr(result, f"_{name}")
        return Reading(found.p if name == "density" else found.value, found.error)

    def by_trial(self, share: Share[Crossings], name: str) -> Array | None:
        if name in ("interval", "cv"):
            # The powers of the intervals' three moments in each, as in `Intervals`.
            moments, powers = (
                share.kept["paired moments"],
                (-1, 1, 0) if name == "interval" else (1, -2, 1),
            )
            return (moments @ (powers / np.nan_to_num(moments).sum(axis=0)))[:, None]
        return share.kept.get({"rate": "paired rate", "density": "paired bins"}.get(name, ""))

    def size(self, result: Crossings, name: str) -> Any:
        values = self.reading(result, name).values
        if name == _SERIAL:
            # Intervals that hardly vary have a correlation of no account.
            sound_lags = result._sound_lags * (result._cv.value > _SMALL_CV)
            return np.where(np.arange(values.size) < sound_lags, 1, np.nan)
        if name == "density":
            return density_size(values, result._density.edges, result._interval.value)
        return max(values, _SMALL_CV) if name == "cv" else values

    def with_biases(self, result: Crossings, biases: Biases) -> Crossings:
        found = biases(_STATISTICS)
        if result._serial_error is not None:
            found |= biases([_SERIAL])
            result = replace(result, _serial_error=found[_SERIAL].added_to(result._serial_error))
        error = found["density"].added_to(result._density.error)
        return replace(
            result,
            _rate=with_bias(result._rate, found["rate"]),
            _interval=with_bias(result._interval, found["interval"]),
            _cv=with_bias(result._cv, found["cv"]),
            _density=replace(result._density, error=error),
            _biased=marks_of(found),
        )
