"""The noises that stand for the common and the rare part of another, in `rare_passage`."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from .interface import Noise, RandomSource, Traits, WhiteNoise
from .motion import Events, Motion, Rate, Step, look_up, staircase
from .processes import Switching
from .shot import Shot
from .telegraph import Telegraph


def _within(jump: Any, low: float, high: float, first: Any, second: Any) -> list[Any]:
    (size,) = jump(first, second)
    return [np.where(size >= low, np.where(size < high, size, 0.0), 0.0)]


@dataclass(frozen=True)
class CommonKicks(WhiteNoise):
    """A white noise without the kicks whose size lies outside `common`."""

    noise: Noise
    common: tuple[float, float]

    @property
    def _is_ito(self) -> bool:
        return bool(getattr(self.noise, "_is_ito", False))

    @property
    def _traits(self) -> Traits:
        return self.noise._traits

    @property
    def _rates(self) -> tuple[Rate, ...]:
        return self.noise._rates

    def _motion(self, step: Step) -> Motion:
        # As beside a barrier, a Levy noise must make its large jumps one by one.
        motion = self.noise._motion(step._replace(has_barriers=True))
        assert motion.events
        jump = functools.partial(_within, motion.events.jump, *self.common)
        return motion._replace(events=motion.events._replace(jump=jump))


@dataclass(frozen=True, eq=False, repr=False)
class CommonPulses(Shot):
    """The same for pulses. They start in the stationary law of all."""

    common: tuple[float, float] = (0.0, 0.0)

    def _jump(self, first: Any, second: Any, *state: Any) -> list[Any]:
        (size,) = _within(lambda u, _: [self._sizes.draw(u)], *self.common, first, second)
        return [state[0] + size / self.tau]

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"common": self.common}


@dataclass(frozen=True)
class ForcedKicks(WhiteNoise):
    """Kicks at a `rate`, of the size that `jump` gives."""

    rate: Rate
    jump: Any
    calculus: str

    @property
    def _traits(self) -> Traits:
        return Traits(1.0, is_continuous=False, exponent=0.0, is_rough=False, is_exact=True)

    @property
    def _rates(self) -> tuple[Rate, ...]:
        return (self.rate,)

    def _motion(self, step: Step) -> Motion:
        return Motion(events=Events(self.rate, self.jump))


@dataclass(frozen=True)
class ForcedTelegraph(Telegraph):
    """A telegraph noise that takes the `forced` rates while its second hidden state is not zero.

    Each switch then multiplies that state by its natural rate over its forced one.
    """

    forced: Telegraph | None = None
    _hidden_count = 2

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"forced": self.forced}

    def _hidden(self, values: Array, source: RandomSource) -> Array:
        return np.vstack([super()._hidden(values, source), np.zeros(len(values))])

    def _motion(self, step: Step) -> Motion:
        return Motion(events=Events(self._leaving_either, self._switch_either))

    def _leaving_either(self, value: Any, state: Any, ratio: Any) -> Any:
        assert self.forced
        return np.where(ratio, self.forced._leaving(value, state), self._leaving(value, state))

    def _switch_either(self, first: Any, second: Any, value: Any, state: Any, ratio: Any) -> Any:
        assert self.forced
        ways = (noise._switch(first, second, value, state) for noise in (self.forced, self))
        new = [np.where(ratio, *pair) for pair in zip(*ways, strict=True)]
        sources, targets = np.nonzero(self._chain.rates)
        ratios = self._chain.rates[sources, targets] / self.forced._chain.rates[sources, targets]
        count = len(self.values)
        table = staircase(count * sources + targets - 0.5, ratios)
        return [*new, ratio * look_up(table, count * state + new[1])]


def switching_of(noise: Noise) -> Switching | None:
    """Return the chain of a noise that switches between a few values."""
    return noise._chain if isinstance(noise, Telegraph) else None
