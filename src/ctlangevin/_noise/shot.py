"""Kicks at Poisson times."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._errors import NotApplicableError
from .._types import Array, Json
from .interface import ColoredNoise, Noise, RandomSource, Traits, WhiteNoise
from .motion import Events, Motion, Rate, RateReader, Step
from .processes import Kicks, Markov, StandIn
from .sizes import Sizes, packed, read_size, unpacked

# A stationary draw adds up this many pulses at most, and takes the earlier ones as one sum.
_MOST_PULSES = 100
_FORGOTTEN = 40.0


@dataclass(frozen=True, repr=False, eq=False)
class Shot(ColoredNoise, WhiteNoise):
    """Kicks at Poisson times: ``sum(size_k * delta(t - t_k))``, or pulses of those areas.

    Parameters
    ----------
    rate : float or callable
        The number of kicks per unit of time. It may be a function of all that the system's
        equations may take, by name, but for white noises. In a `Network` it may couple the units.
    size : float or frozen `scipy.stats` distribution
        The area of each kick.
    tau : float
        With 0 the noise is white, and must enter linearly. Otherwise each kick is the pulse
        ``size / tau * exp(-t / tau)``. The noise then starts in its stationary law, or at 0 if its
        rate is a function.
    centered : bool
        Subtract the mean, ``rate`` times the mean size.
    calculus : {"marcus", "ito"}
        Where white kicks multiply a function of the variables, "marcus" moves those along that
        factor, as a very short pulse would. "ito" takes the factor before the kick.

    Examples
    --------
    >>> births, deaths = ct.Shot(5, calculus="ito"), ct.Shot(lambda n: n / 2, calculus="ito")
    >>> ct.System(lambda n, b, d: b - d, b=births, d=deaths).variables
    ('n',)
    >>> pulses = ct.Shot(2, size=0.5, tau=0.1)
    >>> pulses.mean, pulses.variance
    (1.0, 2.5)
    """

    rate: float | Callable[..., Any] | Rate
    size: Any = 1.0
    _: KW_ONLY
    tau: float = 0.0
    centered: bool = False
    calculus: Literal["marcus", "ito"] = "marcus"

    def __post_init__(self) -> None:
        if not (callable(self.rate) or isinstance(self.rate, Rate)):
            vars(self)["rate"] = checks.real("rate", self.rate, at_least=0)
        vars(self)["size"] = read_size(self.size)
        vars(self)["tau"] = checks.real("tau", self.tau, at_least=0)
        if not isinstance(self.centered, bool | np.bool_):
            raise TypeError(f"centered must be True or False, got {self.centered!r}")
        vars(self)["centered"] = bool(self.centered)
        checks.choice("calculus", self.calculus, ("marcus", "ito"))
        if self.centered and math.isnan(self._sizes.moments[0]):
            raise ValueError(f"centered needs a size with a mean, which {self._sizes} lacks")
        if self.centered and self.tau and not isinstance(self.rate, float):
            raise ValueError(
                "pulses whose rate is a function have no fixed mean, so they cannot be centered; "
                "subtract what you mean in the equation"
            )
        if self.tau and self.calculus == "ito":
            raise ValueError('calculus="ito" is for white kicks, but with tau > 0 they are pulses')

    @functools.cached_property
    def _sizes(self) -> Sizes:
        return Sizes(self.size)

    def __repr__(self) -> str:
        names = "tau", "centered", "calculus"
        given = [f", {n}={getattr(self, n)!r}" for n in names if vars(self)[n] != getattr(Shot, n)]
        return f"Shot(rate={self.rate}, size={self._sizes}{''.join(given)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shot) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity[1:])

    @functools.cached_property
    def _identity(self) -> tuple[Any, ...]:
        return self.rate, str(self._sizes.describe()), self.tau, self.centered, self.calculus

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return state | {"size": packed(self.size)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, size=unpacked(state["size"]))

    def _constant_rate(self, what: str) -> float:
        if not isinstance(self.rate, float):
            raise NotApplicableError(
                f"{what} needs a constant rate, but that of {self} is a function; use simulate"
            )
        return self.rate

    @property
    def mean(self) -> float:
        """The stationary mean. It is NaN if the size has none."""
        return 0.0 if self.centered else self._constant_rate("the mean") * self._sizes.moments[0]

    @property
    def area(self) -> float:
        """The area under the autocorrelation over positive lags: ``rate * <size**2> / 2``."""
        rate = self._constant_rate("the autocorrelation")
        return rate and rate * self._sizes.moments[1] / 2

    @property
    def variance(self) -> float:
        """The stationary variance, which is ``inf`` for white kicks."""
        return self.area and (self.area / self.tau if self.tau else math.inf)

    @property
    def correlation_time(self) -> float:
        """The integral of the autocorrelation over positive lags, divided by the variance."""
        return self.tau

    def autocorrelation(self, lag: ArrayLike) -> Array:
        """Return the stationary covariance of ``eps(t)`` and ``eps(t + lag)``."""
        lags = np.abs(checks.reals("lag", lag))
        if not self.tau:
            return np.where(lags > 0, 0.0, self.variance)[()]
        if self.variance == math.inf:
            return np.full_like(lags, math.inf)[()]
        return self.variance * np.exp(-lags / self.tau)

    @property
    def distribution(self) -> Any:
        """The stationary law of pulses with exponential sizes, a frozen `scipy.stats.gamma`."""
        shape = self._constant_rate("the distribution") * self.tau
        if not (shape and self._sizes.is_exponential):
            raise NotApplicableError(
                f"the law of {self} has no closed form, as that of pulses with exponential sizes "
                "has; use sample"
            )
        return scipy.stats.gamma(shape, self._offset, self._sizes.moments[0] / self.tau)

    @property
    def _is_white(self) -> bool:
        return not self.tau

    @property
    def _offset(self) -> float:
        if self.centered and isinstance(self.rate, float):
            return -self.rate * self._sizes.moments[0]
        return 0.0

    @property
    def _traits(self) -> Traits:
        sizes, rate = self._sizes, self.rate if isinstance(self.rate, float) else None
        if self.tau:
            overlap = 1.0 if rate is None else rate * self.tau / 2
            scale = sizes.usual * math.sqrt(overlap) / self.tau
        else:
            scale = sizes.usual * (1.0 if rate is None else math.sqrt(rate))
        signs = [*sizes.support, -sizes.moments[0] * (self.centered and not self.tau)]
        rest = self._offset if self.tau else 0.0
        return Traits(
            scale,
            1 / self.tau if self.tau else 0.0,
            (-math.inf if min(signs) < 0 else rest, math.inf if max(signs) > 0 else rest),
            sizes.tail_index if scale else math.inf,
            is_continuous=False,
            memory=self.tau,
            exponent=0.0 if rate is None else 0.5,
            is_rough=False,
            is_exact=not self.tau,
        )

    @property
    def _only_jumps(self) -> bool:
        return not (self.tau or (self.centered and self._sizes.moments[0]))

    @property
    def _rates(self) -> tuple[Rate, ...]:
        return (self.rate,) if isinstance(self.rate, Rate) else ()

    def _description(self) -> Json:
        rate = self.rate.function.describe() if isinstance(self.rate, Rate) else self.rate
        return super()._description() | {"rate": rate, "size": self._sizes.describe()}

    def _in_system(self, name: str, read: RateReader) -> Self:
        if isinstance(self.rate, float):
            return self
        return dataclasses.replace(self, rate=read(f"the rate of {name}", self.rate))

    def _amplified(self, gain: float) -> Self:
        return dataclasses.replace(self, rate=gain * self._constant_rate("the area"))

    def _motion(self, step: Step) -> Motion:
        is_compensated = self.centered and not isinstance(self.rate, float)
        compensation = -self._sizes.moments[0] if is_compensated else 0
        events = Events(self.rate, self._jump, compensation, self._sizes.some_values)
        return Motion(offset=self._offset, decay=self._traits.rate, events=events)

    def _jump(self, first: Any, second: Any, *state: Any) -> list[Any]:
        size = self._sizes.draw(first)
        return [state[0] + size / self.tau] if self.tau else [size]

    def _draw(self, source: RandomSource) -> Array:
        total = 0 * source.uniform()
        if not (isinstance(self.rate, float) and self.rate):
            return total
        overlap, left = self.rate * self.tau, total + 1
        count = math.ceil(_FORGOTTEN * overlap + 6 * math.sqrt(_FORGOTTEN * overlap) + 1)
        has_variance = self.variance < math.inf
        for _ in range(min(count, _MOST_PULSES) if has_variance else count):
            left = left * source.uniform() ** (1 / overlap)
            total += left * self._sizes.draw(source.uniform()) / self.tau
        if has_variance:
            # What came before the oldest pulse is stationary too, and by then nearly Gaussian.
            earlier = self.rate * self._sizes.moments[0]
            total += left * (earlier + math.sqrt(self.variance) * source.q_gaussian(1.0))
        return np.clip(total + self._offset, *self._traits.support)

    def _with_rare_jumps(self, rare: float, often: float) -> list[Noise]:
        if not (isinstance(self.rate, float) and self.rate > rare):
            return []
        chance, mean = max(rare / self.rate, 1e-15), self._sizes.moments[0]
        low, middle, high = self._sizes.draw(np.array([chance, 0.5, 1 - chance]))
        # The other kicks keep their mean effect.
        usual, rate = middle if math.isnan(mean) else mean, self.rate + often
        shares = self.rate / rate, often / rate
        sizes = [
            size if size == usual else scipy.stats.rv_discrete(values=([usual, size], shares))
            for size in sorted({low, high})
        ]
        return [dataclasses.replace(self, rate=rate, size=size) for size in sizes]

    def _markov(self) -> Markov:
        if self.tau:
            return super()._markov()
        return Kicks(self._constant_rate("the Fokker-Planck solver"), self.size, self._offset)

    def _stand_in(self) -> StandIn:
        if not (self.tau and self.variance < math.inf):
            return super()._stand_in()
        return StandIn(self.tau, math.sqrt(2 * self.area), self.mean)
