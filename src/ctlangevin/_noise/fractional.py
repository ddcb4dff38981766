"""Fractional Gaussian noise, as a sum of Ornstein-Uhlenbeck processes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._types import Array
from .interface import RandomSource, Traits, WhiteNoise
from .motion import Modes, Motion, Step

# The rates are exp(_SPACING * j), from _REACH / duration to 1 / (_REACH * the finest step).
_SPACING = 1.5
_REACH = 0.03
# Process j has the row j modulo this, so a run can go on from the states of one of another length.
_MOST_MODES = 24


@dataclass(frozen=True)
class Fractional(WhiteNoise):
    """Gaussian noise whose integral is fractional Brownian motion. It must enter additively.

    Over a time t the integral has the variance ``amplitude**2 * t**(2 * hurst)``.

    Parameters
    ----------
    hurst : float
        In (0, 1). At 1/2 the noise is white. Above that it has a long memory, and below that it
        tends to undo what it has done.
    amplitude : float
        Zero is silence.

    Examples
    --------
    >>> t, path = ct.Fractional(0.75).sample(10, dt=0.01, seed=1)
    >>> path.shape
    (1, 1001)
    """

    hurst: float
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        vars(self)["hurst"] = checks.real("hurst", self.hurst, above=0, below=1)
        vars(self)["amplitude"] = checks.real("amplitude", self.amplitude, at_least=0)

    def autocorrelation(self, lag: ArrayLike) -> Array:
        """Return the covariance of ``xi(t)`` and ``xi(t + lag)``, which is ``inf`` at 0."""
        lags, hurst = np.abs(checks.reals("lag", lag)), self.hurst
        with np.errstate(all="ignore"):
            apart = self.amplitude**2 * hurst * (2 * hurst - 1) * lags ** (2 * hurst - 2)
        return np.where(lags > 0, apart, self.amplitude and math.inf)[()]

    _must_add = True
    _hidden_count = _MOST_MODES + 1

    @property
    def _traits(self) -> Traits:
        is_long = self.hurst > 0.5 and self.amplitude > 0
        return Traits(
            self.amplitude, memory=math.inf if is_long else 0.0, exponent=self.hurst, is_exact=True
        )

    def _hidden(self, values: Array, source: RandomSource) -> Array:
        return np.array([source.q_gaussian(1.0) for _ in range(self._hidden_count)])

    def _motion(self, step: Step) -> Motion:
        hurst, dt = self.hurst, step.dt
        if hurst == 0.5 or not self.amplitude:
            return Motion(amplitude=self.amplitude)
        slowest = math.floor(math.log(_REACH / step.duration) / _SPACING)
        count = math.ceil(-math.log(_REACH * step.finest) / _SPACING) - slowest + 1
        numbers = slowest + np.arange(min(count, _MOST_MODES))
        rates, rows = np.exp(_SPACING * numbers), [*(numbers % _MOST_MODES).tolist(), _MOST_MODES]
        modes = (self._persistent if hurst > 0.5 else self._antipersistent)(rows, rates, dt)
        if not step.has_barriers:
            # An event splits a step by a Brownian bridge. With this amplitude, the parts add to the
            # variance of what came before and after as much as they take from the whole step's.
            return Motion(amplitude=self.amplitude * dt ** (hurst - 0.5), modes=modes)
        # A Brownian bridge of this amplitude strays as far in mid-step as the true path does.
        amplitude = self.amplitude * math.sqrt(dt ** (2 * hurst - 1) * (4 ** (1 - hurst) - 1))
        # The path's extremes lie further out than the bridge's if it is rougher. With this factor
        # their mean does not depend on the step. It is an empirical fit, good from H = 0.2 on.
        return Motion(amplitude=amplitude / (2 * hurst) ** (1 / 3), modes=modes)

    def _persistent(self, rows: list[int], rates: Array, dt: float) -> Modes:
        """Add the processes up to the noise. Faster ones are white, and slower ones a constant."""
        power = 2 - 2 * self.hurst
        factor = self.amplitude**2 * _SPACING * self.hurst * (1 - power) / math.gamma(power)
        variances = factor * rates**power
        slower = variances[0] / math.expm1(_SPACING * power)
        faster = 2 * variances[-1] / rates[-1] / math.expm1(_SPACING * (1 - power))
        modes = Modes.adding_up(rows, np.append(rates, 0), np.append(variances, slower), dt)
        return modes._replace(rest=math.sqrt(modes.rest**2 + faster / dt))

    def _antipersistent(self, rows: list[int], rates: Array, dt: float) -> Modes:
        """Add them up to its integral. Faster ones are new at each step, and slower ones white."""
        power = 2 * self.hurst
        factor = self.amplitude**2 * _SPACING * self.hurst / math.gamma(1 - power)
        variances = factor * rates**-power
        faster = variances[-1] / math.expm1(_SPACING * power)
        slower = 2 * variances[0] * rates[0] / math.expm1(_SPACING * (1 - power))
        decays = np.append(rates * dt, math.inf)
        pull, push = np.expm1(-decays), np.sqrt(-np.expm1(-2 * decays))
        slopes = np.sqrt(np.append(variances, faster)) / dt
        rest = math.sqrt(slower / dt)
        return Modes(rows, pull, push, slopes * pull, slopes * push, 0 * slopes, rest)
