"""The range of the histograms, from a preview of the run."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._compiler.clock import Clock
from ..._engine.job import Job, Trials
from ..._engine.paths import Paths, without_repeats
from ..._engine.request import Request
from ..._engine.runner import Runner
from ..._step_size.first_guess import FirstGuess
from ..._step_size.pilot import irregular
from ..._step_size.previews import previews
from ..._types import Array, Integers
from ..measures import period_of
from .ends import natural_ends

_SAMPLES = 96
# Beside fewer trials than this, a preview over the whole duration would be much of the cost.
_FEW_TRIALS, _SHORTEST_PREVIEW = 128, 256
_SETTLED_WITHIN = 0.15
_FREE_TRIAL_STEPS = 2**16
_NETWORK_LANES = 512
_TAIL = 0.002
_MARGIN = 0.3
_COARSER = 2
_TRIALS_AT_A_TIME = 256


def find_edges(
    request: Request,
    trials: Trials,
    guess: FirstGuess,
    counts: dict[str, int],
    burn_in: float,
    far_flung: set[str],
) -> dict[str, Array]:
    """Return each name's edges for the samples after `burn_in`: even, unless it is `far_flung`."""

    def steps_on(clock: Clock) -> Integers:
        first = clock.burn_in_step(burn_in / trials.clock.t_end * clock.t_end)
        shares = np.append((np.arange(_SAMPLES) + irregular(_SAMPLES)) / _SAMPLES, 1)
        return first + (shares * (clock.steps - first)).astype(np.int64)

    shortest = _SHORTEST_PREVIEW if trials.count < _FEW_TRIALS else math.inf
    plan = _Preview(_trial_count(trials), burn_in, shortest, steps_on, far_flung)
    return _edges(request, trials, guess, counts, plan)


def find_edges_at(
    request: Request,
    trials: Trials,
    guess: FirstGuess,
    counts: dict[str, int],
    times: Array,
    far_flung: set[str],
) -> dict[str, Array]:
    """Return the same for the ensemble at each of some times."""
    count = _trial_count(trials)
    if not (guess.timing.edges.size or guess.timing.graded.size):
        clock = Clock.covering(times[-1] or trials.clock.dt, trials.clock.dt)
        trials = guess.on(trials, clock)
    if not trials.equations.units:
        count = max(
            count, min(trials.count, _TRIALS_AT_A_TIME if trials.equations.is_traced else 0)
        )
    preview = _Preview(
        count, 0, math.inf, lambda clock: clock.nearest_steps(times), far_flung, by_time=True
    )
    return _edges(request, trials, guess, counts, preview)


class _Preview(NamedTuple):
    """How to sample. The range is that of all the samples, or `by_time` holds that of each time."""

    trials: int
    burn_in: float
    fewest_steps: float
    steps_on: Callable[[Clock], Integers]
    far_flung: set[str]
    by_time: bool = False


def _edges(
    request: Request, trials: Trials, guess: FirstGuess, counts: dict[str, int], plan: _Preview
) -> dict[str, Array]:
    equations = trials.equations
    periods = {name: period for name in counts if (period := period_of(equations, name))}
    edges = {name: np.linspace(0, period, counts[name] + 1) for name, period in periods.items()}
    if not (names := tuple(name for name in counts if name not in periods)):
        return edges
    sampled = names if equations.units else tuple(dict.fromkeys([*names, *equations.observables]))

    def job_of(trials: Trials, first: int = 0) -> Job:
        # Odd, so as not to keep to one kind of unit on a lattice.
        spacing = trials.count * equations.units // _NETWORK_LANES | 1
        steps = without_repeats(plan.steps_on(trials.clock))
        return Job(trials, [Paths(sampled, steps, spacing=spacing)])

    samples: dict[str, Array] = {}
    # A checkpoint holds one stage of this name.
    for job, outcome in previews(request, trials, guess, *plan[:3], job_of, not plan.by_time):
        earlier, samples, few = samples, outcome.kept, job.trials
        if earlier and all(_has_settled(earlier[name], samples[name]) for name in names):
            break
    # The run's own steps may be much finer. How the step moves the samples is measured.
    coarser, clock = samples, few.clock
    if not (clock.joints or clock.margin) and (not request.given_dt or clock.dt > trials.clock.dt):
        job = job_of(guess.on(few, Clock.covering(clock.t_end, _COARSER * clock.dt), 1))
        coarser = Runner(request.runner.threads).run(job, "preview").kept
    for name in names:
        low, high, margin = _range(samples[name], coarser[name], plan.by_time)
        if equations.units and not equations.is_array(name):
            margin = max(margin, high - low)  # The preview has few trials of one number each.
        # The bins must be wider than the gaps between doubles.
        least = 8 * counts[name] * math.ulp(max(abs(low), abs(high)))
        margin, ends = (
            max(margin if high > low else max(margin, 0.5), least),
            [equations.reach(name)],
        )
        if least < high - low < math.inf:
            ends.append(natural_ends(trials, name, samples, (low, high), margin))
        lows, highs = zip((low - margin, high + margin), *ends, strict=True)
        edges[name] = np.linspace(max(lows), min(highs), counts[name] + 1)
        if name in plan.far_flung and samples[name].size:
            edges[name] = _widening(edges[name], samples[name])
        elif high > low and least < 1 and (samples[name].round() == samples[name]).all():
            edges[name] = _around_whole_numbers(edges[name])
    return edges


def _around_whole_numbers(edges: Array) -> Array:
    """Return no more edges, with as many whole numbers in each bin. Others would make a comb."""
    first, last = np.ceil(edges[0]), np.floor(edges[-1])
    width = np.ceil((last - first + 1) / (len(edges) - 1))
    return np.asarray(first - 0.5 + width * np.arange(np.ceil((last - first + 1) / width) + 1))


def _widening(edges: Array, samples: Array) -> Array:
    """Return edges over the same range that are even in the core, and geometric in the tails."""
    low, middle, high = np.quantile(samples, [0.25, 0.5, 0.75])
    if not (core := (high - low) / 2) > 1e-6 * abs(middle):
        return edges
    first, last = np.arcsinh((edges[[0, -1]] - middle) / core)
    inner = middle + core * np.sinh(np.linspace(first, last, len(edges))[1:-1])
    return np.concatenate([edges[:1], inner, edges[-1:]])


def _trial_count(trials: Trials) -> int:
    if units := trials.equations.units:
        return min(max(trials.count // 16, _NETWORK_LANES // units, 1), 16)
    heavy = any(noise._traits.diverges(4) for noise in trials.equations.noises.values())
    # Heavy tails fill slowly, so they show in many trials sooner than in long ones.
    count = min(max(trials.count // (8 if heavy else 64), 16), 512)
    count = max(count, min(_FREE_TRIAL_STEPS // trials.clock.steps, 128))
    return count if trials.equations.is_traced else min(count, max(trials.count // 4, 2))


def _bulk(samples: Array) -> tuple[float, float]:
    """Return the range of all but the rarest samples."""
    ordered = np.sort(samples, axis=None) if samples.size else np.zeros(1)
    cut = int(_TAIL * ordered.size)
    return float(ordered[cut]), float(ordered[-1 - cut])


def _has_settled(earlier: Array, later: Array) -> bool:
    (low, high), (later_low, later_high) = _bulk(earlier), _bulk(later)
    slack = _SETTLED_WITHIN * (high - low)
    return abs(later_low - low) <= slack and abs(later_high - high) <= slack


def _range(samples: Array, coarser: Array, by_time: bool) -> tuple[float, float, float]:
    """Return the bulk of (trials, times), and how far beyond it the run may go."""
    bulks = np.array([_bulk(part) for part in (samples.T if by_time else [samples])])
    low, high = float(bulks.min()), float(bulks.max())
    margins = [_MARGIN * (high - low)]
    if len(samples) >= 8 and not by_time:
        # Where only a few trials came near the ends, the many to come will go much further.
        fourth = len(samples) // 4
        usual_low = np.sort(samples.min(axis=1))[fourth]
        margins.append(usual_low - low + high - np.sort(samples.max(axis=1))[-1 - fourth])
    if coarser is not samples and len(coarser) == len(samples) > 0:
        # For a bias of first order, a little less than this is still to come.
        shift = abs(np.median(coarser[:, -1]) - np.median(samples[:, -1]))
        margins.append(margins[0] + shift if shift > _MARGIN * (high - low) else 0)
    return low, high, float(np.fmax.reduce(margins))
