"""From readings back to states, so that a simulation starts in the model's own units."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import scipy

from .._types import Array

# Rising readings of one channel, and the steady state that gives each.
Curve: TypeAlias = tuple[Array, Array]
_KNOTS = 17
# Readings of a steady state: enough for a filter to settle.
_HELD = 128
# In the spread of the readings: what counts as equal, and as infinitely far.
_EQUAL, _FAR = 1e-3, 1e12
# The sizes of state between which a root is sought, in whatever unit the model has.
_LADDER, _SMALLEST = (0.0, *np.logspace(0, 15, 6).tolist()), 1e-30
# An instrument that passes steady states gives the data's spread back, or less if it smooths.
_MOST_SPREAD = 3.0
# The user's function need not accept states that the model never has.
_REFUSALS = ArithmeticError, ValueError, IndexError


def calibrate(observed: Callable[[Array], Array], readings: Array) -> list[Curve | None]:
    """Return each channel's curve, or None if its readings are the states or do not tell them.

    `observed` takes and returns a row for each channel, with a state for each reading.
    """
    usual, curves = np.median(readings, axis=1), []
    some = np.resize(readings.T, (8 * _HELD, len(readings))).T
    for n, row in enumerate(readings):
        try:
            curve = _curve(observed, usual, n, row)
            if curve:
                trial = np.repeat(usual[:, None], some.shape[1], axis=1)
                trial[n] = np.interp(some[n], *curve)
                # One that blocks them, as a high-pass filter does, would call for huge states.
                is_sound = observed(trial)[n, _HELD:-_HELD].std() <= _MOST_SPREAD * row.std()
                curve = curve if is_sound else None
        except _REFUSALS:
            curve = None
        if curve:
            usual[n] = np.interp(usual[n], *curve)
        curves.append(curve)
    return curves


def periods_of_readings(
    observed: Callable[[Array], Array], periods: Sequence[float]
) -> tuple[float, ...]:
    """Return by how much a turn of each angle moves its readings, or inf if they come back.

    The periods of other variables, and those that have no clear answer, stay as they are.
    """
    found = list(periods)
    for n, period in enumerate(periods):
        if not 0 < period < math.inf:
            continue
        # Three unrelated angles, and each of them a turn later.
        states = np.zeros((6, len(periods), _HELD))
        states[:, n] = period * np.array([0.07, 0.29, 0.61, 1.07, 1.29, 1.61])[:, None]
        with contextlib.suppress(*_REFUSALS):
            before, after = np.reshape([_middle(observed(held)[n]) for held in states], (2, 3))
            turns = np.abs(after - before)
            if turns.max() < _EQUAL * np.ptp(before):
                found[n] = math.inf
            elif np.ptp(turns) < _EQUAL * turns[0] and abs(turns[0] / period - 1) > _EQUAL:
                found[n] = float(turns[0])
    return tuple(found)


def _middle(readings: Array) -> float:
    return float(readings[len(readings) // 2])


def _curve(observed: Callable[[Array], Array], usual: Array, n: int, row: Array) -> Curve | None:
    knots = np.unique(np.quantile(row, np.linspace(0, 1, _KNOTS), method="nearest"))
    spread = row.std() or 1.0

    @functools.cache
    def reading(state: float) -> float:
        held = np.repeat(usual[:, None], _HELD, axis=1)
        held[n] = state
        return _middle(observed(held)[n])

    def gap(state: float, knot: float) -> float:
        size = (reading(state) - knot) / spread
        return 0.0 if abs(size) < _EQUAL else min(max(size, -_FAR), _FAR)

    def state_for(knot: float) -> float:
        for (near, far), sign in itertools.product(itertools.pairwise(_LADDER), (1, -1)):
            first, end = sign * near, sign * far
            # Step back from where the instrument is undefined, or saturated at this reading.
            while abs(end) > max(2 * near, _SMALLEST) and (
                np.isnan(gap(end, knot)) or gap(end, knot) == gap(end / 2, knot) == 0
            ):
                end /= 2
            if gap(first, knot) * gap(end, knot) <= 0:
                return scipy.optimize.brentq(gap, first, end, (knot,), _SMALLEST, disp=False)
        return np.nan

    if not any(gap(knot, knot) for knot in knots.tolist()):
        return None
    states = np.array([*map(state_for, knots.tolist())])
    is_found = np.isfinite(states)
    return (knots[is_found], states[is_found]) if is_found.sum() > 1 else None
