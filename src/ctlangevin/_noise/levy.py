"""White stable noise."""

from __future__ import annotations

import functools
import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
import scipy

from .. import _checks as checks
from .interface import Noise, Traits, WhiteNoise
from .motion import Events, Motion, Step
from .processes import Stable
from .shot import Shot
from .sizes import LARGEST_KICK


@dataclass(frozen=True, repr=False)
class Levy(WhiteNoise):
    """White noise whose integral is a Levy flight.

    Over a time t the integral has the law ``scipy.stats.levy_stable(alpha, beta)``, in the S1
    convention, with the scale ``scale * t**(1 / alpha)``. It must enter linearly.

    Parameters
    ----------
    alpha : float
        The index of stability, in (0, 2]. At 1 the law is Cauchy's. At 2 the noise is
        ``White(sqrt(2) * scale)``.
    scale : float
        Zero is silence. Papers often give ``D = scale**alpha``.
    beta : float
        The skewness, in [-1, 1].
    calculus : {"marcus", "ito"}
        Where it multiplies a function of the variables, "marcus" moves those along that factor in
        each jump, so that the chain rule holds. "ito" takes the factor before the jump.

    Examples
    --------
    >>> ct.Langevin(lambda x: -(x**3), ct.Levy(1.5, 0.5))
    Langevin(force=-x**3, noise=Levy(alpha=1.5, scale=0.5))
    """

    alpha: float
    scale: float = 1.0
    _: KW_ONLY
    beta: float = 0.0
    calculus: Literal["marcus", "ito"] = "marcus"

    def __post_init__(self) -> None:
        vars(self)["alpha"] = checks.real("alpha", self.alpha, above=0, at_most=2)
        vars(self)["scale"] = checks.real("scale", self.scale, at_least=0)
        vars(self)["beta"] = checks.real("beta", self.beta, at_least=-1, at_most=1)
        checks.choice("calculus", self.calculus, ("marcus", "ito"))

    def __repr__(self) -> str:
        beta = f", beta={self.beta}" if self.beta else ""
        calculus = ", calculus='ito'" if self.calculus == "ito" else ""
        return f"Levy(alpha={self.alpha}, scale={self.scale}{beta}{calculus})"

    @property
    def distribution(self) -> Any:
        """The law of its integral over a unit of time, as a frozen `scipy.stats` distribution."""
        if not self.scale:
            return scipy.stats.rv_discrete(values=([0], [1.0]))()
        law = scipy.stats.levy_stable(self.alpha, self.beta, scale=self.scale)
        law.parameterization = "S1"
        return law

    @property
    def _has_jumps(self) -> bool:
        return self.alpha < 2 and self.scale > 0

    @property
    def _is_monotone(self) -> bool:
        return self.alpha < 1 and abs(self.beta) == 1

    @property
    def _rate_beyond_scale(self) -> float:
        """The rate of the jumps that are larger than `scale`."""
        return 2 / math.pi * math.gamma(self.alpha) * math.sin(math.pi * self.alpha / 2)

    @property
    def _traits(self) -> Traits:
        side = self.beta * self._is_monotone
        return Traits(
            self.scale,
            support=(0.0 if side > 0 else -math.inf, 0.0 if side < 0 else math.inf),
            tail_index=self.alpha if self._has_jumps else math.inf,
            is_continuous=not self._has_jumps,
            exponent=1 / self.alpha,
            is_exact=True,
        )

    def _with_rare_jumps(self, rare: float, often: float) -> list[Noise]:
        noises: list[Noise] = []
        for side in (-1, 1):
            if self._has_jumps and (rate := self._rate_beyond_scale * (1 + side * self.beta) / 2):
                size = _capped_exp(math.log(self.scale) + math.log(rate / rare) / self.alpha)
                noises.append(Shot(often, side * size, calculus=self.calculus))
        return noises

    def _markov(self) -> Stable:
        return Stable(self.alpha, self.scale, self.beta)

    def _motion(self, step: Step) -> Motion:
        alpha, beta = self.alpha, self.beta
        if not self._has_jumps:
            return Motion(amplitude=math.sqrt(2) * self.scale)
        log_size = math.log(self.scale) + math.log(step.dt) / alpha
        if not step.has_barriers:
            increment = functools.partial(self._increment, log_size)
            return Motion(events=Events(None, increment, depends_on_step=True))
        # A whole increment hides where the path went within the step. So the jumps above its usual
        # size come one by one, and the others are a Gaussian, which has a bridge (Asmussen and
        # Rosinski). That alone would act as if each barrier were nearer, by up to a seventh of the
        # cutoff, and jumps of the cutoff's size alone as if it were further. With this share of
        # the variance in the Gaussian and the rest in such jumps, the two shifts all but cancel.
        cutoff, gaussian_share = math.exp(log_size), alpha / (4 - alpha)
        rate = self._rate_beyond_scale / step.dt
        # The small jumps' variance and mean, in units of the cutoff and for each large jump.
        variance = alpha / (2 - alpha)
        pull = log_size - 1 + np.euler_gamma if alpha == 1 else alpha / (1 - alpha)
        least = (1 - gaussian_share) * variance
        amplitude = cutoff * math.sqrt(rate * gaussian_share * variance)
        jump = functools.partial(self._jump, log_size, 1 + least)
        return Motion(
            amplitude=0.0 if self._is_monotone else amplitude,
            offset=beta * rate * cutoff * (pull - least),
            events=Events(rate * (1 + least), jump, depends_on_step=True),
        )

    def _jump(self, log_cutoff: float, per_large: float, first: Any, second: Any) -> list[Any]:
        log_chance = np.minimum(np.log(per_large * first), 0)
        size = _capped_exp(log_cutoff - log_chance * (1 / self.alpha))
        return [np.copysign(size, (1 + self.beta) / 2 - second)]

    def _increment(self, log_size: float, first: Any, second: Any) -> list[Any]:
        """Return the integral over a step, by the method of Chambers, Mallows and Stuck."""
        alpha, beta = self.alpha, self.beta
        angle, wait = math.pi * (first - 0.5), -np.log(second)
        if alpha == 1:
            lever = math.pi / 2 + beta * angle
            unit = lever * np.tan(angle)
            if beta:
                unit += beta * (log_size - np.log(math.pi / 2 * wait * np.cos(angle) / lever))
            return [2 / math.pi * math.exp(log_size) * unit]
        skew = beta * math.tan(math.pi * alpha / 2)
        turned = alpha * angle + math.atan(skew)
        log_factor = log_size + math.log1p(skew**2) / (2 * alpha)
        # Rounding may take the second cosine past zero, at the end of a fully skewed law.
        log_ratio = np.log(np.abs(np.cos(angle - turned)) / wait)
        exponent = (1 / alpha - 1) * log_ratio - (1 / alpha) * np.log(np.cos(angle))
        return [np.sin(turned) * _capped_exp(log_factor + exponent)]


def _capped_exp(exponent: Any) -> Any:
    return np.exp(np.minimum(exponent, math.log(LARGEST_KICK)))
