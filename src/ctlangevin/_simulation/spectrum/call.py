"""Power spectra."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ... import _checks as checks
from ..._compiler.clock import Clock
from ..._compiler.compiler import Watch
from ..._engine.job import Job, Trials
from ..._engine.ledger import Outcome
from ..._engine.request import Request
from ..._limits import require_memory
from ..._model.systems import System, equations_of
from ..._results.spectrum import Spectrum
from ..._step_size.answer import answer
from ..._step_size.convergence import Reading
from ..._step_size.estimator import Estimator, GridNeeds, marks_of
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
from ..measures import Observable, read_number, undefined
from .summary import summarize_spectrum
from .welch import MEAN_BINS, Segments, Welch

# Samples per period of the highest frequency kept, which leaves the filter room to fall.
_OVERSAMPLING = 4
_FEWEST_SAMPLES = 8
# With fewer, what aliases into the band from beyond the step passes 1%.
_STEPS_PER_PERIOD = 20
# With a measured step the default is this many frequencies, but within this reach in cycles for
# each first guess at the step.
_DEFAULT_BINS, _DEFAULT_REACH = 500, (0.25, 2.5)
# Against the peak. What lies further down may be leakage or rounding.
_NEGLIGIBLE_POWER = 1e-6
_REMEDY = "lower segment or max_frequency"


def spectrum(
    system: System,
    t_end: Real,
    *,
    segment: Real,
    max_frequency: Real | None = None,
    burn_in: Real | None = None,
    variable: Observable | None = None,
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
) -> Spectrum:
    """Simulate the power spectrum and the autocorrelation of one variable.

    This is Welch's estimate, with half-overlapping Hann windows and the overall mean removed. It is
    computed as the trials run, so memory does not grow with their number or duration.

    Parameters
    ----------
    system : Langevin or System
    t_end : float
        The duration.
    segment : float
        The duration of a segment. The frequencies are ``1 / segment`` apart.
    max_frequency : float, optional
        In cycles per unit time. The default lies beyond the system's fastest motion, and with a
        given step it is ``1 / (20 dt)``. A lower one saves time and memory.
    burn_in : float, optional
        The time to leave out at the start. The default is ``t_end / 2``.
    variable : str, callable or Integral, optional
        As in `first_passage`.
    trials, dt, target, tolerance, scheme, x0, warm_up, seed
        As in `simulate`.
    threads, executor, checkpoint, progress, on_divergence
        As in `simulate`.

    Returns
    -------
    Spectrum

    Examples
    --------
    >>> system = ct.Langevin(lambda x: -x, psi=0.5, drive=lambda t: np.cos(2 * np.pi * 0.3 * t))
    >>> result = ct.spectrum(system, t_end=600, segment=100, burn_in=10, trials=200, seed=1)
    >>> abs(result.snr(0.3).value - 1) < 0.1  # Exactly, A**2 / (4 psi**2).
    True
    """
    equations, name = read_number(equations_of(system), variable, "spectrum")
    request = Request("spectrum", equations, t_end, locals())
    duration = checks.real("segment", segment, above=0)
    highest = (
        None if max_frequency is None else checks.real("max_frequency", max_frequency, above=0)
    )
    start = request.burn_in_time(burn_in)
    return answer(request, _Power(request, name, duration, highest, start))


@dataclass
class _Power(Estimator[Spectrum]):
    request: Request
    name: str
    segment: float
    highest: float | None
    burn_in: float | None
    result_type, remedy = Spectrum, _REMEDY
    example_target = "lambda s: s.snr(0.02)"

    def watched(self) -> tuple[Watch, tuple[float, ...]]:
        return Watch(self.name), ()

    def grid_needs(self, t_end: float, longest: float, guess: FirstGuess) -> GridNeeds:
        if self.highest is None:
            slowest, fastest = (share / longest for share in _DEFAULT_REACH)
            wanted = min(max(_DEFAULT_BINS / self.segment, slowest), fastest)
            bins = max(math.ceil(wanted * self.segment), _FEWEST_SAMPLES)
            self.highest = self.request.stored_option("max_frequency") or bins / self.segment
        bins = scipy.fft.next_fast_len(math.ceil(self.highest * self.segment * (1 - 1e-9)), True)
        interval = self.segment / (_OVERSAMPLING * bins)
        # Where it costs little, the segment is kept a whole number of steps.
        return GridNeeds(min(longest, interval), np.array([interval]), is_even=True)

    def lay_out(self, clock: Clock, guess: FirstGuess) -> Json:
        highest = self.highest or 1 / (_STEPS_PER_PERIOD * clock.dt)
        nyquist = (1 + 1e-9) / (2 * clock.dt)
        checks.real("max_frequency (1/(2 dt) at most)", highest, at_most=nyquist)
        burn_in_step = clock.burn_in_step(self.burn_in)
        self.segments = chosen = _choose_segments(clock, burn_in_step, self.segment, highest)
        require_memory(8 * (256 * chosen.bins + 32 * chosen.stride), "the spectrum", _REMEDY)
        return {
            "segment": self.segment,
            "max_frequency": highest,
            "burn_in": float(clock.time_of(burn_in_step)),
            "variable": self.name,
        }

    def job(self, trials: Trials, factor: int) -> Job:
        decisions = self.request.runner.decisions
        decisions.segments = segments = Segments(*decisions.segments or self.segments)
        segments = segments._replace(stride=segments.stride * factor)
        return Job(trials, [Welch(trials.clock, self.name, segments)])

    def summary(self, job: Job, outcome: Outcome, metadata: Json) -> Spectrum:
        is_function = self.name not in job.trials.equations.observables
        if is_function and np.isnan(outcome.tallies["power"]).any():
            raise undefined(self.name)
        return summarize_spectrum(job.trials, job.observer(Welch), outcome, metadata)

    def deciding(self, result: Spectrum) -> tuple[str, ...]:
        return ("power",)

    def reading(self, result: Spectrum, name: str) -> Reading:
        if name == "power":
            return Reading(result._power, result.error)
        return Reading(result._autocorrelation, result.autocorrelation_error)

    def by_trial(self, share: Share[Spectrum], name: str) -> Array:
        return share.kept["paired power" if name == "power" else "paired lags"]

    def size(self, result: Spectrum, name: str) -> Any:
        if result._tail_caveat:
            return math.nan
        if name == "power":
            return result._power + _NEGLIGIBLE_POWER * result._power.max()
        return result._autocorrelation[0]

    def with_biases(self, result: Spectrum, biases: Biases) -> Spectrum:
        found = biases(["power"]) | biases(["autocorrelation"])
        return replace(
            result,
            error=found["power"].added_to(result.error),
            _power_bias=found["power"].signed,
            _autocorrelation_error=found["autocorrelation"].added_to(result.autocorrelation_error),
            _biased=marks_of(found),
        )


def _choose_segments(clock: Clock, burn_in_step: int, duration: float, highest: float) -> Segments:
    span = clock.steps - burn_in_step
    steps = round(min(duration / clock.dt, span + 2))
    if steps > span + 1:
        raise ValueError(
            f"segment must fit between burn_in and t_end, which are {span * clock.dt:g} apart, got "
            f"{duration:g}; lower segment or burn_in, or raise t_end"
        )
    steps = min(steps, span)
    longest = max(math.floor((1 + 1e-9) / (_OVERSAMPLING * highest * clock.dt)), 1)
    # A stride that divides the segment puts the frequencies just where they were asked for.
    candidates = range(longest, max(longest // 2, longest - 10_000), -1)
    stride = next((stride for stride in candidates if steps % (2 * stride) == 0), longest)
    length = steps // (2 * stride) * 2
    if length < _FEWEST_SAMPLES:
        raise ValueError(
            f"segment={duration:g} is too short for max_frequency={highest:g} at dt={clock.dt:g}: "
            f"it must be at least {_FEWEST_SAMPLES * longest * clock.dt:g}"
        )
    bins = min(math.floor(highest * length * stride * clock.dt * (1 + 1e-9)), length // 2) + 1
    total = (span // stride - length) // (length // 2) + 1
    return Segments(stride, length, total, max(bins, MEAN_BINS))
