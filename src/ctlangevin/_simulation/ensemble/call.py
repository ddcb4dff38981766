"""Direct simulation of an ensemble."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as checks
from ..._compiler.clock import Clock
from ..._engine import kernel
from ..._engine.job import Trials
from ..._engine.ledger import Outcome
from ..._engine.paths import read_kept
from ..._engine.request import Request
from ..._limits import require_memory
from ..._model.equations import Equations
from ..._model.systems import System, equations_of
from ..._results.ensemble import Ensemble
from ..._step_size.answer import answer
from ..._step_size.convergence import Reading
from ..._step_size.estimator import Estimator, GridNeeds, only_jumps_matter
from ..._step_size.first_guess import FirstGuess
from ..._step_size.problem import Biases, Share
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
from ..measures import Recorded, read_record, undefined
from .bins import find_edges, find_edges_at
from .job import EnsembleJob, Snapshots
from .output_times import OutputTimes, read_times
from .pool import Window
from .readings import by_trial, deciding, reading_of, size_of, with_biases
from .summary import summarize_ensemble

_DEFAULT_BINS = 100
# The pooled samples lie this share of a first guess apart, but within these numbers of steps.
_STRIDES = {"given": (0.5, 7, 61), "measured": (1.0, 1, 13)}
# Up to this many cost little, however close they lie.
_CHEAP_SAMPLES = 1000
# With fewer, the ends of the window would weigh more in a share than in the final run.
_FEWEST_COMMON_SAMPLES = 32
# With fewer events in a step, the trials of a block spend much of it waiting for the busiest.
_EVENTS_IN_A_STEP = 30


def simulate(
    system: System,
    t_end: Real,
    *,
    times: ArrayLike = 201,
    burn_in: Real | None = None,
    bins: ArrayLike | Mapping[str, ArrayLike] = _DEFAULT_BINS,
    record: Recorded | None = None,
    keep_paths: int | bool = 0,
    densities_at: ArrayLike | None = None,
    joint: tuple[str, str] | None = None,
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
) -> Ensemble:
    """Simulate many trials of a system, and return their statistics.

    Parameters
    ----------
    system : Langevin, System or Network
    t_end : float
        The duration.
    times : int or array_like
        A count of evenly spaced output times, both ends included, or the times themselves. With a
        given `dt`, each moves to the nearest step.
    burn_in : float, optional
        The density and the stationary estimates pool the samples from here to the end. The
        default is ``t_end / 2``.
    bins : int, array_like or mapping
        A count, for which a short pilot run finds the range, or the edges; or either by name.
        The bins of a count are even, but under `Levy` noise they widen into the tails. Whole
        numbers get bins of a whole width, which may be fewer.
    record : str, list of str or mapping, optional
        The variables and colored noises to keep statistics of. The default is all the variables.
        A mapping gives a name of your own to each of those, or to a function of the variables, the
        colored noises, the drives and ``t``, by argument name: ``{"energy": lambda v: v**2 / 2}``.
        It may also give one to an `Integral`.
    keep_paths : int or bool
        How many trials to keep at the output times, or True for all.
    densities_at : array_like, optional
        Times at which to take the density over the trials, for `Ensemble.densities`.
    joint : (str, str), optional
        Two names whose stationary density is wanted together, on their `bins`, for
        `Ensemble.joint_density`. Each is recorded too.

    Other Parameters
    ----------------
    trials : int
        The number of independent trials, 1000 by default. With a `tolerance` it is a cap.
    dt : float or "auto", optional
        By default the step is measured on a share of the trials. It is the longest at which the
        bias of the `target` lies under its sampling error or under 0.2% of its size, and each error
        includes the bias that is left. ``"auto"`` does without the 0.2%. A number is obeyed, but
        shrunk if need be to end at `t_end`; its bias is not measured.
    target : str, callable or a list of them, optional
        What you will read, which then alone decides the step: the name of an `Estimate` of the
        result, or a function from the result to one or several, such as
        ``lambda run: run.at(5).mean``. By default it is all that the call is for.
    tolerance : float, optional
        The relative error wanted of the target, bias included. The call then chooses the trials
        and the step. Without a `target` it applies to a passage's ``mean``, the crossings'
        ``rate`` or a response's ``amplitude``.
    scheme : {"rk4", "heun"}, optional
        The default is RK4. With a given `dt` it is the paper's: for model B, Heun's scheme.
    x0 : float, array_like, distribution or mapping
        The first variable's start, 0 by default: a number, or one per trial. A mapping by name
        sets any variable or colored noise. Noises not named start in their stationary law. In a
        network a start is a number, an array over the units, or one shaped ``(trials, size)``. Any
        start may be a frozen `scipy.stats` distribution, from which each trial and unit draws.
    warm_up : float
        Each trial first runs this long from `x0`, up to t = 0, with the drives and ``t`` held at
        their values at 0. So a run can start in the stationary state.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        The default is fresh entropy. Passing a result's ``seed`` repeats its run.
    threads : int, optional
        The default is all usable CPUs, or one for each worker of an executor.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Spreads the trials over its workers.
    checkpoint : str or pathlib.Path, optional
        A file that is written every few seconds. The same call, made again, goes on from it.
    progress : bool or "auto"
        By default a terminal or a notebook gets a bar once the run has taken a second.
    on_divergence : {"raise", "drop"}
        ``"drop"`` leaves diverged trials out whole, warns, and counts them in ``diverged``.

    Returns
    -------
    Ensemble

    Raises
    ------
    DivergenceError
        If a trial runs off to infinity, falls into a pole, or leaves the domain of its function.

    Examples
    --------
    >>> system = ct.Langevin(lambda x: -x, ct.ModelA(q=1, tau=0.5, phi=0.5))
    >>> run = ct.simulate(system, t_end=200, seed=1)
    >>> round(run.stationary_variance.value, 2)  # Exactly, 1/12.
    0.08
    """
    equations, labels = read_record(equations_of(system), record)
    pair = _read_joint(equations, labels, joint)
    request = Request("simulate", equations, t_end, locals())
    bins_by_name = dict(zip(labels, _read_bins(bins, (*labels.values(),)).values(), strict=True))
    cells = sum(b if isinstance(b, int) else len(b) for b in bins_by_name.values())
    require_memory(12 * cells * min(request.count, 64), "the histograms", "lower bins")
    kept = read_kept("keep_paths", keep_paths, request.most_trials)
    output_times = read_times(times, request.t_end)
    start = request.burn_in_time(burn_in)
    if pair:
        cells = math.prod(
            b if isinstance(b, int) else len(b) for b in map(bins_by_name.__getitem__, pair)
        )
        require_memory(512 * cells, "the joint density", "lower bins")
    density_times = _read_densities_at(densities_at, request.t_end)
    asked = output_times, start, bins_by_name, labels, kept, density_times, pair
    return answer(request, _Statistics(request, *asked))


@dataclass
class _Statistics(Estimator[Ensemble]):
    request: Request
    times: OutputTimes
    burn_in: float | None
    bins: dict[str, int | Array]
    labels: dict[str, str]
    kept: int
    density_times: OutputTimes | None
    joint: tuple[str, ...]
    result_type, remedy = Ensemble, "lower bins or threads"
    example_target = "lambda run: run.at(5).mean"

    @property
    def least_trials(self) -> int:
        return self.kept

    @property
    def _pooled_from(self) -> float:
        return self.request.t_end / 2 if self.burn_in is None else self.burn_in

    def is_exact(self, equations: Equations) -> bool:
        # A pooled sample at the time of a reset stands for the time before it too.
        start = self._pooled_from
        times = (t for limit in equations.limits.values() for t in limit.reset_at or ())
        is_cut = any(start < t <= self.request.t_end for t in times)
        return only_jumps_matter(equations) and not is_cut

    def grid_needs(self, t_end: float, longest: float, guess: FirstGuess) -> GridNeeds:
        start = self._pooled_from
        if self.is_exact(self.request.equations):  # No finer run follows to bring the samples.
            busy = _EVENTS_IN_A_STEP * guess.scales.time_between_events()
            cheap = (t_end - start or t_end) / _CHEAP_SAMPLES
            longest = min(longest, max(cheap, busy) if busy < 100 * cheap else cheap)
        times = [t.to_meet(t_end) for t in (self.times, self.density_times) if t]
        return GridNeeds(longest, np.concatenate([*times, [start]]))

    def lay_out(self, clock: Clock, guess: FirstGuess) -> Json:
        self.guess, request = guess, self.request
        size = 16 * len(self.bins) * (self.kept * (request.equations.units or 1) + 32)
        are_met = not request.given_dt and request.runner.decisions.meets_times
        self.steps = self.times.steps(clock, size, are_met)
        self.burn_in_step = clock.burn_in_step(self.burn_in)
        options: Json = {"joint": self.joint} if self.joint else {}
        if self.density_times:
            size = 256 * sum(b if isinstance(b, int) else len(b) for b in self.bins.values())
            self.density_steps = self.density_times.steps(clock, size, are_met)
            options["densities_at"] = clock.time_of(self.density_steps)
        return options | {
            "times": clock.time_of(self.steps),
            "burn_in": float(clock.time_of(self.burn_in_step)),
            "bins": self.bins,
            "record": tuple(self.bins),
            "keep_paths": self.kept,
        }

    def prepare(self, trials: Trials, options: Json) -> None:
        request, clock = self.request, trials.clock
        decisions, counts = request.runner.decisions, self._counts
        self._key = options, clock.steps, [part.tobytes() for part in clock.joints or ()]

        def edges() -> dict[str, Array]:
            burn_in = float(clock.time_of(self.burn_in_step))
            return find_edges(request, trials, self.guess, counts, burn_in, _far_flung(trials))

        if decisions.edges is None:
            decisions.edges = self._checked(request.remembered("edges", self._key, edges))
        if self.density_times and decisions.edges_at_times is None:
            times = clock.time_of(self.density_steps)
            found = find_edges_at(request, trials, self.guess, counts, times, _far_flung(trials))
            decisions.edges_at_times = self._checked(found)

    @property
    def _counts(self) -> dict[str, int]:
        """The bins of the names that were given no edges."""
        return {name: count for name, count in self.bins.items() if isinstance(count, int)}

    def _edges(self, found: dict[str, Array] | None) -> dict[str, Any]:
        if found is None:
            found = {name: np.arange(count + 1.0) for name, count in self._counts.items()}
        return self.bins | found

    def job(self, trials: Trials, factor: int) -> EnsembleJob:
        request, decisions = self.request, self.request.runner.decisions

        def new_job() -> EnsembleJob:
            snapshots = None
            if self.density_times:
                at_times = self._edges(decisions.edges_at_times)
                snapshots = Snapshots(self.density_steps * factor, at_times)
            edges, window = self._edges(decisions.edges), self._window(trials, factor)
            steps = self.steps * factor
            return EnsembleJob(trials, edges, steps, window, self.kept, snapshots, self.joint)

        if not request.given_dt or request.tolerance:
            return new_job()
        return request.remembered("job", self._key, new_job).with_seed(trials.seed)

    def summary(self, job: EnsembleJob, outcome: Outcome, metadata: Json) -> Ensemble:
        return summarize_ensemble(job, outcome, metadata, self._counts, self.labels)

    def _checked(self, edges: dict[str, Array]) -> dict[str, Array]:
        for name, ends in edges.items():
            if not np.isfinite(ends).all():
                raise undefined(self.labels[name])
        return edges

    def _window(self, trials: Trials, factor: int) -> Window:
        """Return the pooled samples."""
        decisions, clock, equations = self.request.runner.decisions, trials.clock, trials.equations
        first = self.burn_in_step * factor
        # Runs on common paths are alike only at the same times. But samples can lock onto a drive,
        # or onto a cycle without noise. There each run has its own, so that such an alias shows.
        if trials.paired and equations.is_autonomous and equations.is_random and not clock.joints:
            gaps = (clock.steps - first) // factor
            if _FEWEST_COMMON_SAMPLES <= gaps < 2**31 // kernel.BLOCK_SIZE:
                return Window(first, factor, gaps + 1)
        share, fewest, most = _STRIDES["given" if self.request.given_dt else "measured"]
        interval = min(max(share * self.guess.limit.dt, fewest * clock.dt), most * clock.dt)
        if not self.request.given_dt:
            # Where that costs little, each run has more samples than the one before.
            span = clock.t_end - float(clock.time_of(first))
            interval = min(interval, span / (_CHEAP_SAMPLES + 10 * factor)) or interval
        window = Window.choose(clock, first, interval, trials.equations.units or 1)
        return Window(*decisions.windows.setdefault(str(factor), window))

    def deciding(self, result: Ensemble) -> list[str]:
        return deciding(result, self.request.equations.is_random)

    def reading(self, result: Ensemble, name: str) -> Reading:
        return reading_of(result, name)

    def by_trial(self, share: Share[Ensemble], name: str) -> Array | None:
        return by_trial(share, name, {label: own for own, label in self.labels.items()})

    @functools.cached_property
    def _terms(self) -> dict[str, float]:
        equations, sensitivity = self.request.equations, self.guess.scales.sensitivity
        return {label: sensitivity(equations, name) for name, label in self.labels.items()}

    def size(self, result: Ensemble, name: str) -> Any:
        request = self.request
        return size_of(result, name, request.t_end, request.equations.is_random, self._terms)

    def with_biases(self, result: Ensemble, biases: Biases) -> Ensemble:
        return with_biases(result, biases, self.request.equations.is_random)


def _read_densities_at(times: object, t_end: float) -> OutputTimes | None:
    if times is None:
        return None
    t = checks.increasing(
        "densities_at", [times] if checks.is_number(times) else times, strictly=False
    )
    if t[0] < 0 or t[-1] > t_end * (1 + 1e-6):
        raise ValueError(f"densities_at must lie between 0 and t_end={t_end:g}, got {times}")
    return OutputTimes(t)


def _read_joint(equations: Equations, labels: dict[str, str], joint: Any) -> tuple[str, ...]:
    """Return the names of `joint`, and add to the `labels` those that are not recorded yet."""
    if joint is None:
        return ()
    if isinstance(joint, str) or np.shape(joint) != (2,) or joint[0] == joint[1]:
        raise ValueError(
            f'joint must be two different names, such as ("x", "v"), got {checks.shown.repr(joint)}'
        )
    known = {name: name for name in equations.observables} | {v: k for k, v in labels.items()}
    names = tuple(known[checks.choice("a name in joint", label, known)] for label in joint)
    if names[0] == names[1]:
        raise ValueError(f"joint must be two different names, but both of {joint} are {names[0]}")
    labels |= {name: name for name in names if name not in labels}
    return names


def _read_bins(bins: object, names: tuple[str, ...]) -> dict[str, int | Array]:
    if not isinstance(bins, Mapping):
        return dict.fromkeys(names, checks.count_or_edges("bins", bins))
    for name in bins:
        checks.choice("a name in bins", name, names)
    return {n: checks.count_or_edges(f"bins[{n!r}]", bins.get(n, _DEFAULT_BINS)) for n in names}


def _far_flung(trials: Trials) -> set[str]:
    """Return the names that jumps throw so far that even bins would not resolve their core."""
    if not any(noise._traits.diverges(4) for noise in trials.equations.white.values()):
        return set()
    tails = trials.tails.items()
    return {name for name, own in tails if any(t.kind == "jumps" and t.diverges(4) for t in own)}
