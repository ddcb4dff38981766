"""How a noise with a power-law tail throws one variable far out, and how that comes back."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._model.equations import Equations
from .._model.growth import FAR, FAR_POINTS, FARTHER, exponent_between, exponent_of
from .._noise.interface import Noise
from .._types import Array
from .probes import heavy_signs, mean_rates

# The index of a tail that leaves no moment at all.
NO_MOMENTS = 1e-6
# Places of usual size, of which one should not be a zero of the noise's factor.
_NEAR = np.array([-1.13e3, -0.71, -1.3e-3, 1.7e-3, 0.59, 1.31e3])
_TYPICAL = np.array([-1.2, 0.0, 1.2])
_STEEPEST_RESPONSE = 9.0


@dataclass(frozen=True)
class FarField:
    """Far out on one side, the force goes as ``|x|**p`` and the noise's factor as ``|x|**r``.

    The `noise` pushes as its own size to the power `response`, which gives the push the tail
    `index`. The force `confines` if its mean points inward everywhere out there, and is
    ``-x / time`` if it is linear.
    """

    noise: Noise
    response: float
    p: float
    r: float
    confines: bool
    time: float
    is_reset: bool

    @classmethod
    def of(cls, equations: Equations, key: str, name: str, side: int) -> FarField | None:
        """Return it for a noise and a variable, if the noise's tail throws that far to a side."""
        noise, at = equations.noises[key], equations.variables.index(name)
        signs = np.array(heavy_signs(noise))
        if not (signs.size and math.isinf(equations.reach(name)[side > 0])):
            return None
        others = dict.fromkeys(equations.variables, np.ones(()))
        usual = _TYPICAL * noise._traits.scale * (not noise._is_white)

        def rate(x: Array, value: Array | None = None) -> Array:
            given = {} if value is None else {key: value}
            return np.asarray(mean_rates(equations, others | {name: x} | given)[at])

        def force(x: Array) -> Array:
            if response == 1 or noise._is_white:
                return rate(x)
            return np.asarray(rate(x[..., None], usual).mean(axis=-1))

        def factors(x: Array) -> Array:
            # By sign, under a noise that no force drowns.
            unpushed = rate(x, np.zeros(()))[..., None]
            size = np.minimum(1e6 * (np.nan_to_num(np.abs(unpushed), posinf=1e300) + 1), 1e300)
            pushed = rate(x[..., None], signs * size ** (1 / response))
            return np.asarray(np.nan_to_num(pushed - unpushed, posinf=1e300) / size)

        near, far = np.clip(_NEAR, *equations.reach(name)), side * FAR_POINTS
        with np.errstate(all="ignore"):
            response = 1.0
            if not noise._is_white:
                sizes = noise._traits.scale * np.multiply.outer([0, FAR, FARTHER], signs)
                rates = rate(near[:, None, None], sizes)
                pushes = np.nan_to_num(np.abs(rates[:, 1:] - rates[:, :1]), posinf=1e300)
                response = exponent_between(*pushes.max(axis=(0, 2)).tolist())
                response = min(response, _STEEPEST_RESPONSE)
            if response <= 0:
                return None
            is_ito, far_factors = noise._is_white and getattr(noise, "_is_ito", False), factors(far)
            # A jump in Ito's sense takes its factor at a usual state, and may overshoot zero.
            is_thrown = (side * far_factors[0] > 0).any()
            if not (is_thrown or (is_ito and (side * factors(near) > 0).any())):
                return None
            r = 0.0 if is_ito else exponent_of(np.abs(far_factors).max(-1))
            forces = force(far)
            p, drift = exponent_of(forces), forces[0]
            time = abs(float(far[0, 0] / drift[0])) if p == 1 else math.nan
        if noise._is_white and r > 1:
            return None  # The flow along the factor stops at a zero, or else the trial is lost.
        is_reset = name in equations.resettings and bool(equations.resettings[name].rate)
        return cls(noise, response, p, r, bool((side * drift < 0).all()), time, is_reset)

    @property
    def index(self) -> float:
        """The order from which the moments of the push diverge."""
        return self.noise._traits.tail_index / self.response

    @property
    def transient_index(self) -> float:
        """The order from which the variable's moments diverge at a finite time.

        A push carries it until the force holds it, or for as long as there is time.
        """
        p = max(self.p, 1.0)
        if self.noise._is_white:
            return max(self.index * (1 - self.r) + p - 1, NO_MOMENTS)
        return max(self.index * (p - self.r), NO_MOMENTS)

    @property
    def stationary_index(self) -> float:
        """The same in the stationary state, which is 0 or less if there is none.

        A force that is weaker than a linear one takes long to bring the variable back, which makes
        the tail heavier. Where nothing confines it, this is the `transient_index`.
        """
        index, p, r = self.index, self.p, self.r
        if self.is_reset or not self.confines:
            return self.transient_index
        if self.noise._is_white:
            # Jumps beyond x come at a rate x**-(index (1 - r)), and the return takes x**(1 - p).
            return index * (1 - r) + p - 1 or NO_MOMENTS * (r == 1)
        if r >= 1:
            # With p = r, the logarithm of x has a power law.
            return index * (p - r) if p > r else NO_MOMENTS * (index - 1)
        # In the coordinate x**(1 - r) the noise is additive, and the force has this power. A steep
        # one holds x where it balances eps. Under a shallow one x runs free while eps is large,
        # which for model A0 lasts about eps**2.
        steepness = (p - r) / (1 - r)
        lasting = 3 if self.noise._traits.stickiness else 1
        held = index * steepness if steepness >= 1 / lasting else (index - 1) / lasting + steepness
        return held * (1 - r)

    @property
    def delay_power(self) -> float:
        """The power of a large value of the noise with which the time to come back grows."""
        shortfall = 1 - (self.p - self.r) / (1 - self.r) if self.r < 1 else 0.0
        lasting = 2 * bool(self.noise._traits.stickiness)
        return max((lasting + self.response) * shortfall, 0.0) * (not self.is_reset)
