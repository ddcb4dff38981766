"""The response to a periodic drive."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._compiler.clock import Clock
from ..._compiler.compiler import Watch
from ..._diagnostics.stationarity import plain_disagreement
from ..._engine.job import Job, Trials
from ..._engine.ledger import Outcome
from ..._engine.request import Request
from ..._engine.tally import Tally
from ..._errors import warn
from ..._model.systems import System, equations_of
from ..._results.error_bars import widened
from ..._results.estimate import Estimate
from ..._results.response import Response
from ..._step_size.answer import answer
from ..._step_size.convergence import Reading
from ..._step_size.estimator import Estimator, GridNeeds, marks_of, result_fields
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
from ..measures import Observable, read_variable, undefined
from ..period import harmonic_number
from .lock_in import LockIn

# In a period: of the coarsest default run, and of any run.
_DEFAULT_STEPS, _FEWEST_STEPS = 6.5, 4
_NEGLIGIBLE_CHANGE = 0.01
_ROUNDING = 1e-9


def response(
    system: System,
    frequency: Real,
    t_end: Real,
    *,
    variable: Observable | None = None,
    burn_in: Real | None = None,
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
) -> Response:
    """Simulate the part ``amplitude * cos(2 pi frequency t - phase)`` of a driven system's mean.

    Each trial is projected on a cosine and a sine as it runs, as by a lock-in amplifier. The mean's
    offset, its other harmonics and a steady drift are left out, however the window cuts a period.

    Parameters
    ----------
    system : Langevin, System or Network
        It has the drive in it.
    frequency : float
        In cycles per unit time: that of the drive, or of a harmonic.
    t_end : float
        The duration.
    variable : str, callable or Integral, optional
        As in `first_passage`. For an array over the units of a network, it is their mean.
    burn_in : float, optional
        The time to leave out at the start. The default is ``t_end / 2``. A period must remain.
    trials, dt, target, tolerance, scheme, x0, warm_up, seed
        As in `simulate`.
    threads, executor, checkpoint, progress, on_divergence
        As in `simulate`.

    Returns
    -------
    Response

    Examples
    --------
    >>> system = ct.Langevin(lambda x: -x, psi=0.5, drive=lambda t: np.cos(t))
    >>> found = ct.response(system, 1 / (2 * np.pi), t_end=400, burn_in=10, seed=1)
    >>> round(found.amplitude.value, 2), round(found.phase.value, 1)  # Exactly, 0.707 and pi/4.
    (0.71, 0.8)
    """
    equations, name = read_variable(equations_of(system), variable)
    request = Request("response", equations, t_end, locals())
    cycles, start = checks.real("frequency", frequency, above=0), request.burn_in_time(burn_in)
    start = request.t_end / 2 if start is None else start
    if (request.t_end - start) * cycles < 1 - _ROUNDING:
        raise ValueError(
            f"a period of {1 / cycles:g} must fit between burn_in and t_end, which are "
            f"{request.t_end - start:g} apart; raise t_end, or lower burn_in"
        )
    period = _period_of_weights(request, cycles, start)
    return answer(request, _Locking(LockIn(name, cycles, period, start, request.t_end), start))


def _period_of_weights(request: Request, frequency: float, start: float) -> float:
    """Return the drive's period, over which all the other harmonics cancel."""
    decisions = request.runner.decisions
    decisions.harmonic = decisions.harmonic or harmonic_number(request.equations, frequency, start)
    if (request.t_end - start) * frequency >= decisions.harmonic * (1 - _ROUNDING):
        return decisions.harmonic / frequency
    warn(
        f"the drive's period of {decisions.harmonic / frequency:g} does not fit between burn_in "
        "and t_end, so other harmonics leak into this one; raise t_end, or lower burn_in"
    )
    return 1 / frequency


@dataclass
class _Locking(Estimator[Response]):
    lock_in: LockIn
    burn_in: float
    result_type, usual_target = Response, "amplitude"
    example_target = "lambda found: found.amplitude / 0.1"

    def watched(self) -> tuple[Watch, tuple[float, ...]]:
        return Watch(self.lock_in.name), ()

    def grid_needs(self, t_end: float, longest: float, guess: FirstGuess) -> GridNeeds:
        return GridNeeds(min(longest, 1 / (_DEFAULT_STEPS * self.lock_in.frequency)))

    def lay_out(self, clock: Clock, guess: FirstGuess) -> Json:
        frequency = self.lock_in.frequency
        checks.real(
            "frequency (1/(4 dt) at most)", frequency, at_most=1 / (_FEWEST_STEPS * clock.dt)
        )
        return {"frequency": frequency, "burn_in": self.burn_in, "variable": self.lock_in.name}

    def job(self, trials: Trials, factor: int) -> Job:
        return Job(trials, [self.lock_in])

    def summary(self, job: Job, outcome: Outcome, metadata: Json) -> Response:
        name, fields = self.lock_in.name, result_fields(job.trials, outcome, metadata)
        parts = Tally(outcome.tallies["parts"])
        if not np.isfinite(parts.mean).all():
            raise undefined(name)
        amplitude, phase = _polar(parts, metadata)
        return Response(
            frequency=self.lock_in.frequency,
            name=name,
            _amplitude=amplitude,
            _phase=phase,
            _caveat=_caveat(name, parts),
            **fields,
        )

    def deciding(self, result: Response) -> tuple[str, ...]:
        return ("response",)

    def reading(self, result: Response, name: str) -> Reading:
        # The two parts, since a phase may wrap around between runs.
        size, phase = result._amplitude, result._phase
        values = size.value * np.array([math.cos(phase.value), math.sin(phase.value)])
        return Reading(values, np.full(2, np.fmax(size.error, size.value * phase.error)))

    def by_trial(self, share: Share[Response], name: str) -> Array:
        return share.kept["paired parts"]

    def size(self, result: Response, name: str) -> float:
        return math.nan if result._caveat else result._amplitude.value

    def with_biases(self, result: Response, biases: Biases) -> Response:
        found, size, phase = biases(["response"]), result._amplitude, result._phase
        bias = found["response"]
        turned = complex(*bias.signed) * np.exp(-1j * phase.value)
        # The doubt in the bias has no direction.
        doubt = math.sqrt(max(float(np.mean(bias.size**2 - bias.signed**2)), 0))
        along, across = np.hypot([turned.real, turned.imag], doubt)
        return replace(
            result,
            _amplitude=replace(size, error=math.hypot(size.error, along)),
            _phase=replace(phase, error=math.hypot(phase.error, math.atan2(across, size.value))),
            _biased=marks_of(found),
        )


def _polar(parts: Tally, metadata: Json) -> tuple[Estimate, Estimate]:
    """Return the amplitude and the phase of the mean parts along the cosine and the sine."""
    (cosine, sine), (first, second, _, _, both) = parts.mean[:2], parts.mean_error**2
    phase, trials = math.atan2(sine, cosine), parts.trials[0]
    c, s = math.cos(phase), math.sin(phase)
    along = c * c * first + s * s * second + c * s * (both - first - second)
    along, across = np.maximum([along, first + second - along], 0)
    # The noise across the response only ever lengthens it.
    size = math.sqrt(max(cosine**2 + sine**2 - np.nan_to_num(across), 0))
    error, sideways = widened(np.sqrt([along, across]), trials)
    return (
        Estimate(size, error, _metadata=metadata),
        Estimate(phase, math.atan2(sideways, size), _metadata=metadata),
    )


def _caveat(name: str, parts: Tally) -> str:
    size, change = math.hypot(*parts.mean[:2]), math.hypot(*parts.mean[2:4])
    doubt = plain_disagreement(parts.trials[0]) * math.hypot(*parts.mean_error[2:4])
    if not change > max(doubt, _NEGLIGIBLE_CHANGE * size):
        return ""
    return (
        f"the response of {name} is not steady after burn_in: against an amplitude of {size:.3g}, "
        f"it changes by {change:.2g} from the first half of the window to the second. Raise t_end "
        "and burn_in, and check that the frequency is just that of the drive, in cycles."
    )
