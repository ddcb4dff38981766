"""A pilot run: a few trials with a fixed seed, which show the states that a system visits."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._compiler.compiler import Watch
from .._engine import kernel
from .._engine.divergence import status_of
from .._engine.job import Job, Trials
from .._engine.paths import Paths, without_repeats
from .._model.equations import Equations
from .._types import Array, Integers
from .stops import Stops

_LANES, _UNTRACED_LANES = 32, 8
_SAMPLES, _UNTRACED_SAMPLES, _MOST_VALUES = 1024, 256, 2**15
# What a step that is far too long may cost before the pilot gives it up.
_MOST_REJECTIONS, _MOST_UNTRACED_REJECTIONS = 2**13, 2**8
# A pilot ends after this many operations, or half a second. Python looks at it this often.
_MOST_WORK, _SLABS = 2**30, 32
# Excursions of a noise beyond this many times its scale are left to the kernel's guard.
_USUAL_NOISE = 10.0


class Visits(NamedTuple):
    """States shaped (observables, samples, units), evenly spread in time, and their times `t`.

    `passage` is the mean time to reach a level, if all the trials did. A pilot that `is_done` has
    no trial left to follow.
    """

    states: Array
    t: Array
    passage: float = math.inf
    is_done: bool = False


def irregular(count: int, root: int = 5) -> Array:
    """Return shares of 1 that are evenly spread, but in step with no period."""
    return np.arange(1.0, count + 1) * math.sqrt(root) % 1


def visits_at_start(trials: Trials) -> Visits:
    """Return the starts of a few trials."""
    equations = trials.equations
    preview = trials.preview(_trial_count(equations))
    state = Job(preview, []).start(range(preview.count)).state[: len(equations.observables)]
    _clip_noises(equations, state)
    return Visits(state.reshape(len(state), preview.count, -1), np.zeros(preview.count))


def run_pilot(
    trials: Trials, watch: Watch | None, levels: tuple[float, ...], show: Callable[[float], None]
) -> Visits | None:
    """Follow some trials to their end, to the `levels` of `watch`, or until that gets costly.

    `show` is told the share that is done. Returns nothing if the trials were lost at once, and not
    for the length of the step.
    """
    equations, clock = trials.equations, trials.clock
    count, units = _trial_count(equations), equations.units or 1
    steps = _sampled_steps(clock.steps, count * units)
    stops = Stops(watch.name, levels) if watch and levels else None
    observers = [Paths(equations.observables, steps), *filter(None, [stops])]
    job = Job(trials.preview(count), observers, watch if levels else None)
    most = _MOST_REJECTIONS if equations.is_traced else _MOST_UNTRACED_REJECTIONS
    # Too long a step may take a rate of events anywhere. Unnamed, that is no error.
    sources = tuple(source._replace(name="") for source in job.program.sources)
    job.program = job.program._replace(most_substeps=most // 4, sources=sources)
    batch = job.start(range(count))
    _clip_noises(equations, batch.state)
    paths = batch.arrays["paths"].reshape(len(equations.observables), count, units, -1)
    is_done, most_steps = False, max(_MOST_WORK // (count * units * job.operations), 16)
    while not (is_done or job.is_done(batch) or batch.redone > most + count * units * batch.step):
        if batch.step >= most_steps:
            break
        job.advance(batch, min(max(7 * batch.step, 4), max(most_steps // _SLABS, 4)), 1)
        show(batch.step / min(clock.steps, most_steps))
        lost, is_past = job.losses(batch)[:, None], steps <= batch.step
        arrivals = stops.arrivals(job, batch) if stops else np.full(count, np.inf)
        is_done = bool((np.isfinite(arrivals) | (lost[:, 0] >= 0)).all())
    seen = is_past & (steps < arrivals[:, None]) & ((lost < 0) | (steps < np.floor(lost)))
    passage = math.inf
    if np.isfinite(arrivals).all() and arrivals.any():
        passage = float(arrivals[arrivals > 0].mean()) * clock.dt
    weights = seen * (steps - np.append(0, steps[:-1]))
    if not weights.any():
        statuses = {status_of(step) for step in lost.flat if step >= 0}
        if kernel.core.Status.TOO_MANY_SUBSTEPS in statuses:
            passage = clock.dt  # As for an arrival in the first step, that must get far shorter.
        if passage == math.inf:
            return None
        weights[:, 0] = 1
    # Each state counts by how long it is occupied.
    total, samples = weights.T.cumsum(), _sample_count(equations)
    shares = (np.arange(samples) + irregular(samples)) / samples
    places, which = np.divmod(total.searchsorted(shares * total[-1]), count)
    states = paths[:, which, :, places].transpose(1, 0, 2)
    return Visits(_usual(equations, states), clock.time_of(steps[places]), passage, is_done)


def _trial_count(equations: Equations) -> int:
    return -(-(_LANES if equations.is_traced else _UNTRACED_LANES) // (equations.units or 1))


def _sample_count(equations: Equations) -> int:
    values = len(equations.observables) * (equations.units or 1)
    return max(
        min(_SAMPLES if equations.is_traced else _UNTRACED_SAMPLES, _MOST_VALUES // values), 4
    )


def _sampled_steps(last: int, lanes: int) -> Integers:
    """Return steps that are dense both early on and over the whole run."""
    count = min(max(2**17 // lanes, 4), 48)
    evenly = (np.arange(count) + irregular(count)) / count * last
    steps = np.concatenate([[0, last], evenly, last ** (np.arange(count) / count)])
    return without_repeats(np.sort(steps).astype(np.int64))


def _heavy_noises(equations: Equations) -> list[tuple[int, float]]:
    rows = enumerate(equations.colored.values(), len(equations.variables))
    return [(row, traits.scale) for row, n in rows if (traits := n._traits).tail_index < math.inf]


def _clip_noises(equations: Equations, state: Array) -> None:
    for row, scale in _heavy_noises(equations):
        np.clip(state[row], -0.3 * _USUAL_NOISE * scale, 0.3 * _USUAL_NOISE * scale, out=state[row])


def _usual(equations: Equations, states: Array) -> Array:
    """Return the states with usual ones in place of those under a huge noise."""
    flat = states.reshape(len(states), -1)
    for row, scale in _heavy_noises(equations):
        is_usual = np.abs(flat[row]) <= _USUAL_NOISE * scale
        usual, rare = np.flatnonzero(is_usual), np.flatnonzero(~is_usual)
        if usual.size:
            flat[:, rare] = flat[:, usual[(irregular(rare.size) * usual.size).astype(np.int64)]]
    return flat.reshape(states.shape)


def without_measures(trials: Trials, kept: str | None) -> Trials:
    """Return the trials without what is only recorded, which must not bear on their paths."""
    equations = trials.equations
    if not equations.measures or kept in (*equations.measures, *equations.integrals):
        return trials
    bare = dataclasses.replace(equations, measures={}, integrals={})
    return dataclasses.replace(trials, equations=bare)
