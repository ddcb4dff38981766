"""What the rest of the package may ask of a noise.

The members with an underscore that are declared here are the whole interface. What a noise cannot
do it refuses, so that no caller can take it for zero.
"""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._errors import NotApplicableError
from .._types import Array, Json, Real, Seed
from .motion import Motion, Rate, RateReader, Step
from .processes import Markov, StandIn


class Traits(NamedTuple):
    """What the choice of a step and the diagnostics need to know of a noise.

    Attributes
    ----------
    scale
        The usual size of a colored noise, or that of a white one's integral over a unit of time.
        It is zero for silence alone.
    rate
        The fastest rate at which it relaxes or jumps, or 0 if it has no time scale.
    support
        The ends of a colored noise's values, or of a white one's increments.
    tail_index
        The order from which its moments diverge.
    is_continuous
        Whether a colored noise's paths, or a white one's integral, have no jumps.
    memory
        The time after which it has forgotten its start.
    stickiness
        An excursion to z scales lasts ``1 + stickiness * z**2`` times as long as a small one.
    exponent
        The integral of a white noise over a short time t is about ``scale * t**exponent``.
    is_rough
        Whether a white noise moves its integral in every interval, however short.
    is_exact
        Whether it is stepped exactly, so that its `rate` sets no limit to the step.
    """

    scale: float
    rate: float = 0.0
    support: tuple[float, float] = (-math.inf, math.inf)
    tail_index: float = math.inf
    is_continuous: bool = True
    memory: float = 0.0
    stickiness: float = 0.0
    exponent: float = 0.5
    is_rough: bool = True
    is_exact: bool = False

    def diverges(self, order: float) -> bool:
        """Tell whether the moment of this order is infinite, allowing for rounding."""
        return order >= self.tail_index * (1 - 1e-12)


class RandomSource(Protocol):
    """Each call gives one number for each trial, from that trial's own generator."""

    def q_gaussian(self, q: float) -> Array:
        """Draw from the q-Gaussian law of unit scale, which for q = 1 is the normal law."""

    def uniform(self) -> Array:
        """Draw from between 0 and 1."""


class Noise(ABC):
    """Any noise. Each is a frozen dataclass of its parameters."""

    # Whether it may enter only with a factor that does not depend on the state.
    _must_add = False
    # Whether another noise may state a correlation with it.
    _can_correlate = False
    # How many numbers of state it has, apart from its value.
    _hidden_count = 0

    @property
    @abstractmethod
    def _is_white(self) -> bool:
        """Whether it has increments but no value, and so must enter linearly."""

    @property
    @abstractmethod
    def _traits(self) -> Traits:
        """Its sizes and time scales."""

    @property
    def _correlations(self) -> Mapping[str, float]:
        """The coefficients that it states with other noises, by their names."""
        return {}

    @property
    def _only_jumps(self) -> bool:
        """Whether it, or a white one's integral, stands still between events."""
        return False

    @property
    def _rates(self) -> tuple[Rate, ...]:
        """The user's functions in it, once it is in a system."""
        return ()

    def _description(self) -> Json:
        """Return its type and parameters as JSON data, but for its correlations."""
        names = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        parameters = {name: getattr(self, name) for name in names if name != "correlation"}
        # A file gives a tuple back as a list, and a checkpoint compares the two.
        lists = {k: np.array(v).tolist() for k, v in parameters.items() if isinstance(v, tuple)}
        return {"type": type(self).__name__, **parameters, **lists}

    def _in_system(self, name: str, read: RateReader) -> Self:
        """Return a copy with its functions read, as the noise `name` of a system."""
        return dataclasses.replace(self)  # type: ignore[type-var]

    @abstractmethod
    def _motion(self, step: Step) -> Motion:
        """Return how it moves through a step."""

    def _hidden(self, values: Array, source: RandomSource) -> Array:
        """Draw a row for each hidden state, given each trial's value, or zero for a white noise."""
        return np.empty((0, len(values)))

    def _with_rare_jumps(self, rare: float, often: float) -> list[Noise]:
        """Return noises that `often` make the jumps which this one exceeds at the rate `rare`.

        There is one for each way that it jumps, and none if its jumps have no constant rate.
        """
        return []

    def _markov(self) -> Markov:
        """Return the Markov process that it is, for the Fokker-Planck solver."""
        raise NotApplicableError(f"the Fokker-Planck solver cannot take {self}; use simulate")

    def _stand_in(self) -> StandIn:
        """Return the Ornstein-Uhlenbeck noise that the approximations put in its place."""
        raise NotApplicableError(
            f"this method needs a noise with a finite variance and one correlation time, which "
            f"{self} is not; use simulate"
        )

    def sample(
        self, t_end: Real, *, trials: Real = 1, dt: Real | None = None, seed: Seed = None
    ) -> tuple[Array, Array]:
        """Simulate the noise alone, from its stationary law, and keep every step.

        Parameters
        ----------
        t_end : float
            The duration.
        trials : int
            The number of independent paths.
        dt : float, optional
            The step, as in `simulate`.
        seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional

        Returns
        -------
        t : ndarray
            The times, from 0 to `t_end`.
        eps : ndarray
            The noise, shaped ``(trials, len(t))``. `White`, `Levy`, `Fractional` and a white
            `Shot` have no value at any one time, so theirs is their integral from 0.

        Examples
        --------
        >>> t, eps = ct.ModelA0(q=1.2, tau=0.5, phi=0.5).sample(10, trials=3, seed=1)
        >>> eps.shape
        (3, 1001)
        """
        # The one place where a model reaches up to the simulator.
        from .._simulation.sample import sample_noise

        return sample_noise(self, t_end, trials=trials, dt=dt, seed=seed)


class WhiteNoise(Noise):
    """A noise that has increments but no value, and so must enter linearly."""

    @property
    def _is_white(self) -> bool:
        return True

    @property
    def _is_ito(self) -> bool:
        """Whether it takes its factor before it acts."""
        return getattr(self, "calculus", None) == "ito"


class ColoredNoise(Noise):
    """A noise that has a value at each time, and a stationary law."""

    if TYPE_CHECKING:  # It is a field of some noises, which a property here would block.

        @property
        def variance(self) -> float:
            """The stationary variance, ``inf`` where it diverges."""

    @property
    def _is_white(self) -> bool:
        return False

    @property
    def mean(self) -> float:
        """The stationary mean, or where that diverges the centre of the law."""
        return 0.0

    @abstractmethod
    def _draw(self, source: RandomSource) -> Array:
        """Return a value from the stationary law for each trial."""

    def _check_start(self, name: str, values: Array | float) -> None:
        """Refuse a given start, known to the user by this name, that the noise cannot have."""
        if self._hidden_count and not self._traits.scale and np.any(values):
            raise ValueError(f"{name} must be 0, since {self} is silent")

    @abstractmethod
    def _amplified(self, gain: float) -> Self:
        """Return the noise whose autocorrelation is this many times as large."""

    def _loadings(self, value: Any) -> tuple[Any, ...]:
        """Return the factor of each white noise that drives it. Correlations are with the first."""
        return (0.0,)

    def _matched_rate(self, s: float) -> float:
        """Return the k for which ``variance / (s + k)`` is the autocorrelation's transform at s."""
        return 1 / self._stand_in().time

    @property
    @abstractmethod
    def correlation_time(self) -> float:
        """The integral of the autocorrelation over positive lags, divided by the variance."""

    @abstractmethod
    def autocorrelation(self, lag: ArrayLike) -> Array:
        """Return the stationary covariance of ``eps(t)`` and ``eps(t + lag)``."""

    @property
    def area(self) -> float:
        """The area under the autocorrelation over positive lags.

        Over long times the noise acts as white noise with ``<xi(t) xi(t')> = 2 area delta``.
        """
        return self.variance and self.variance * self.correlation_time

    def with_area(self, area: Real) -> Self:
        """Return the noise with this `area`, and with an autocorrelation of the same shape.

        A `Telegraph` keeps its mean, and a `Shot` its kicks, which come more or less often.

        Examples
        --------
        >>> noise = ct.ModelA0.from_intensity(q=1.2, tau=0.5, D=1)
        >>> round(noise.area, 3), round(noise.with_area(1).area, 3)
        (2.143, 1.0)
        """
        wanted = checks.real("area", area, at_least=0)
        if not 0 < self.area < math.inf:
            raise NotApplicableError(
                f"the area under the autocorrelation of {self} is {self.area:g}, so no strength "
                f"makes it {wanted:g}; start from a noise with a finite area that is not zero"
            )
        return self._amplified(wanted / self.area)
