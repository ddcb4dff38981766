"""All that a fit asks of the simulator: a first guess of the step, and paths."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._compiler.clock import Clock
from .._engine.job import Job
from .._engine.paths import Paths
from .._engine.request import Request
from .._engine.runner import Runner
from .._engine.warm_up import WarmUp
from .._graph.graph import Graph, inputs_of
from .._model.equations import Equations
from .._model.langevin import is_additive
from .._model.systems import System
from .._noise.interface import ColoredNoise
from .._simulation.measures import read_number
from .._step_size.first_guess import first_guess, noise_limits
from .._step_size.time_scales import outputs_at
from .._tracing.functions import Traced
from .._types import Array

STEPS_IN_A_TIME_SCALE = 5


class StepGuess(NamedTuple):
    """A step that is fine enough to search with, and the guard's tolerances for any step."""

    dt: float
    tolerances: Callable[[float], tuple[float, ...]]


@dataclasses.dataclass(frozen=True)
class Process:
    """A model's equations, the `names` of what is seen of them, and the user's starts."""

    equations: Equations
    names: tuple[str, ...]
    x0: Mapping[str, Any]

    @classmethod
    def of(cls, system: object, variables: Sequence[object], x0: object) -> "Process":
        """Read what the user's model returned."""
        if isinstance(system, ColoredNoise):
            equations = Equations((), {"eps": system}, {}, {}, Traced(Graph(("eps", "t"), (), ())))
        elif isinstance(system, System):
            equations = system._equations
        else:
            raise TypeError(
                "model must return a Langevin, a System, a Network or a colored noise, got "
                f"{checks.shown.repr(system)}"
            )
        if not isinstance(x0, Mapping):
            x0 = {} if x0 is None else {equations.observables[0]: x0}
        names = []
        for variable in variables:
            equations, name = read_number(equations, variable, "fit")
            names.append(name)
        return cls(equations, tuple(names), x0)

    @property
    def depends_on_time(self) -> bool:
        """Whether the process may, so that each track must be simulated at its own times."""
        equations = self.equations
        if is_additive(equations):
            return not all(isinstance(drive, float) for drive in equations.drives.values())
        return not equations.is_autonomous or any(
            not isinstance(measure, Traced) or "t" in inputs_of(measure.graph)
            for measure in equations.measures.values()
        )

    @property
    def periods(self) -> tuple[float, ...]:
        """The period in each variable seen: inf if it has none, and 0 if nothing depends on it."""
        return tuple(map(self._period, self.names))

    def _period(self, name: str) -> float:
        equations = self.equations
        if name in equations.limits:
            return equations.limits[name].period or math.inf
        is_free = (
            name in equations.variables
            and isinstance(equations.rates, Traced)
            and not (equations.units or equations.resets or equations.delays)
            and name not in inputs_of(equations.rates.graph)
        )
        return 0.0 if is_free else math.inf

    @property
    def lingering_noises(self) -> list[ColoredNoise]:
        """Those whose excursions last so long that no time average has an error of the usual kind.

        They last as the square of their size, and the wait for the end of one has no mean.
        """
        noises = self.equations.colored.values()
        return [
            noise for noise in noises if noise._traits.stickiness and noise.variance == math.inf
        ]

    def signals(self, t: Array, near: float) -> Array:
        """Return up to two rows that show how the rates change with time, each of size 1."""
        equations = self.equations
        if not (self.depends_on_time and equations.variables):
            return np.empty((0, len(t)))
        states = np.full((len(equations.observables), len(t), equations.units or 1), near)
        with np.errstate(all="ignore"):
            rates = np.nan_to_num(outputs_at(equations, states, t, {})[:, :, 0])
        is_varying = np.ptp(rates, axis=1) > 1e-13 * np.abs(rates).max(axis=1)
        rows = rates[is_varying][:2]
        return (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)

    def guess_step(self, near: Array, duration: float) -> StepGuess:
        """Return the first guess, for trials that start near these values of each channel."""
        if not self.equations.variables:
            limit = min((limit.dt for limit in noise_limits(self.equations)), default=duration)
            return StepGuess(limit / STEPS_IN_A_TIME_SCALE, lambda dt: ())
        guess = first_guess(self._request(near, duration, None))
        return StepGuess(guess.limit.dt / STEPS_IN_A_TIME_SCALE, guess.scales.tolerances)

    def paths(
        self,
        near: Array,
        spacing: float,
        *,
        warm_up: int,
        samples: int,
        substeps: int,
        guess: StepGuess,
        seed: int,
        threads: int,
    ) -> Array:
        """Return (channels, starts, `samples`), taken after `warm_up` more have passed."""
        dt, spacings = spacing / substeps, max(samples - 1, 1)
        clock, tolerances = Clock(spacings * spacing, spacings * substeps, dt), guess.tolerances(dt)
        trials = self._request(near, clock.t_end, dt).trials_on(clock, tolerances, seed)
        if warm_up:
            before = WarmUp(Clock(warm_up * spacing, warm_up * substeps, dt), tolerances)
            trials = dataclasses.replace(trials, warm_up=before)
        steps = np.arange(samples) * substeps
        job = Job(trials, [Paths(self.names, steps, spacing=self.equations.units or 1)])
        kept = Runner(threads).run(job, "fit").kept
        return np.stack([kept[name] for name in self.names])

    def _request(self, near: Array, duration: float, dt: float | None) -> Request:
        equations, x0 = self.equations, dict(self.x0)
        for name, starts in zip(self.names, near, strict=True):
            if name in equations.variables and name not in x0 and not equations.units:
                low, high = equations.reach(name)
                x0[name] = np.clip(starts, low, math.nextafter(high, -math.inf))
        options = {"trials": len(near.T), "dt": dt, "scheme": "rk4", "x0": x0, "threads": 1}
        return Request("fit", equations, duration, options)
