"""The rates and the noises of a system, looked at far from the usual states."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from .._errors import NotApplicableError
from .._model.drives import Drive, Sampled, drive_at
from .._model.equations import Equations
from .._noise.interface import Noise
from .._noise.motion import Rate, Step
from .._types import Array

SIDES = (-1, 1)
# No round number, at which a drive might vanish.
_TIME = np.array(0.618)
# The uniform numbers that give a jump its largest size, and either sign.
_EXTREMES = np.array([[1e-12, 1e-12, 1 - 1e-12, 1 - 1e-12], [1e-12, 1 - 1e-12] * 2])


def rates_at(equations: Equations, values: Mapping[str, Array]) -> Array:
    """Return the rates, with all that is not given at zero, and NaN if they are not defined."""
    ones = np.ones(np.broadcast_shapes(*(value.shape for value in values.values())))
    named = {**values, **{key: values[lag.name] for key, lag in equations.delays.items()}}
    arguments = [named.get(name, 0.0) * ones for name in equations.inputs]
    try:
        return np.array(equations.rates.evaluate(*arguments))
    except Exception:  # The user's function need not be defined so far out.
        return np.full((len(equations.variables), *ones.shape), np.nan)


def mean_rates(equations: Equations, values: Mapping[str, Array]) -> Array:
    """Return the rates at some time, with each noise that is not given at its mean."""
    known = {name: _usual_value(drive) for name, drive in equations.drives.items()}
    known |= {"t": _TIME, **values}
    for name, noise in equations.noises.items():
        if name not in values:
            known[name] = np.asarray(_mean_of(noise, known))
    return rates_at(equations, known)


def _usual_value(drive: Drive) -> Array:
    if isinstance(drive, Sampled):
        return np.asarray(drive.values.mean())
    try:
        return np.asarray(drive_at(drive, _TIME))
    except Exception:  # The user's function need not be defined beyond the run.
        return np.zeros(())


def _mean_of(noise: Noise, values: Mapping[str, Array]) -> Array | float:
    """Return a noise's mean in this state, which its rate of events may read, or 0 for none."""
    rate = getattr(noise, "rate", None)
    try:
        if not isinstance(rate, Rate):
            return 0.0 if math.isnan(mean := getattr(noise, "mean", 0.0)) else float(mean)
        state = np.broadcast_arrays(*(values.get(name, np.zeros(())) for name in rate.inputs))
        unit = dataclasses.replace(noise, rate=1.0)  # type: ignore[type-var]
        return np.asarray(rate.function.evaluate(*state)[0]) * _mean_of(unit, {})
    except (NotApplicableError, ValueError, ArithmeticError):
        return 0.0


def heavy_signs(noise: Noise) -> tuple[int, ...]:
    """Return the signs with which a noise has its power-law tail."""
    traits = noise._traits
    if traits.tail_index == math.inf:
        return ()
    if traits.is_continuous:
        return SIDES
    events = noise._motion(Step(1, 1, 1, True)).events
    assert events
    with np.errstate(all="ignore"):
        jumps = events.jump(*_EXTREMES, *np.zeros((1 - noise._is_white, 1)))[0]
    # A side that has less than half the exponent of the other is light beside it.
    least = math.sqrt(np.abs(jumps).max() * traits.scale)
    return tuple(sign for sign in SIDES if (sign * jumps).max() >= min(least, np.abs(jumps).max()))
