"""Noise that switches between a few values."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._types import Array
from .interface import ColoredNoise, RandomSource, Traits
from .motion import Events, Motion, Step, look_up, staircase
from .processes import StandIn, Switching


@dataclass(frozen=True)
class Telegraph(ColoredNoise):
    """A Markov chain in continuous time, which starts in its stationary law.

    With two values it is dichotomous noise. If that switches at the rate k each way, its
    autocorrelation decays at the rate 2 k.

    Parameters
    ----------
    values : sequence of float
        Its value in each of two or more states. States may have the same value.
    rates : float or matrix
        ``rates[i][j]`` is the rate from the i-th state to the j-th, and the diagonal is not used.
        One number is the rate from each state to each other.

    Examples
    --------
    >>> ct.Telegraph((-1, 1), 2).correlation_time
    0.25
    >>> ct.Telegraph((0, 1), [[0, 1], [3, 0]]).mean
    0.25
    """

    values: Any
    rates: Any

    def __post_init__(self) -> None:
        if any(map(callable, np.array(self.rates, object).flat)):
            raise TypeError(
                "rates must be numbers. For a rate that varies, make the noise a variable s, with "
                'x0={"s": 1} and ds/dt = -2 * s * flip, where flip=Shot(rate, calculus="ito")'
            )
        values, rates = checks.reals("values", self.values), checks.reals("rates", self.rates)
        if values.ndim != 1 or len(values) < 2:
            raise ValueError(
                f"values must be a sequence of two or more numbers, got {values.tolist()}"
            )
        if rates.shape not in ((), (len(values),) * 2):
            raise ValueError(
                f"rates must be one number or a {len(values)} by {len(values)} matrix, with the "
                f"rate from values[i] to values[j] at [i][j], but has the shape {rates.shape}"
            )
        if rates.ndim:
            # The diagonal of a generator is negative, and balances its row.
            diagonal = rates.diagonal()
            is_balanced = np.abs(rates.sum(axis=1)) <= 1e-9 * np.abs(diagonal)
            np.fill_diagonal(rates, np.where(is_balanced, 0, np.minimum(diagonal, 0)))
        if rates.min() < 0:
            raise ValueError(f"rates must be >= 0, but holds {rates.min()}")
        vars(self)["values"] = tuple(values.tolist())
        vars(self)["rates"] = tuple(map(tuple, rates.tolist())) if rates.ndim else float(rates)
        self._markov()

    def __getstate__(self) -> dict[str, Any]:
        return {"values": self.values, "rates": self.rates}

    @functools.cached_property
    def _chain(self) -> Switching:
        rates = np.asarray(self.rates) * (1 - np.eye(len(self.values)))
        return Switching(np.array(self.values), rates, _stationary_weights(rates))

    @property
    def _generator(self) -> Array:
        return self._chain.rates - np.diag(self._chain.rates.sum(axis=1))

    @property
    def _deviations(self) -> Array:
        return self._chain.values - self.mean

    @property
    def mean(self) -> float:
        """The stationary mean."""
        values, _, weights = self._chain
        return float(np.clip(weights @ values, values.min(), values.max()))

    @property
    def variance(self) -> float:
        """The stationary variance."""
        return float(self._chain.weights @ self._deviations**2)

    @property
    def distribution(self) -> Any:
        """The stationary law, as a frozen `scipy.stats` distribution."""
        values, states = np.unique(self.values, return_inverse=True)
        return scipy.stats.rv_discrete(values=(values, np.bincount(states, self._chain.weights)))()

    @property
    def correlation_time(self) -> float:
        """The integral of the autocorrelation over positive lags, divided by the variance."""
        if not self.variance:
            return self._relaxation_time
        weights, deviations = self._chain.weights, self._deviations
        # The weights make the generator regular, and do nothing to a vector of mean zero.
        regular = self._chain.rates.max() * weights - self._generator
        return float(weights * deviations @ np.linalg.solve(regular, deviations)) / self.variance

    def autocorrelation(self, lag: ArrayLike) -> Array:
        """Return the stationary covariance of ``eps(t)`` and ``eps(t + lag)``."""
        lags = np.minimum(np.abs(checks.reals("lag", lag)), 1e3 * self._relaxation_time)
        later = scipy.linalg.expm(lags[..., None, None] * self._generator) @ self._deviations
        return np.asarray(later @ (self._chain.weights * self._deviations))[()]

    @functools.cached_property
    def _relaxation_time(self) -> float:
        return 1 / float(np.sort(np.abs(np.linalg.eigvals(self._generator).real))[1])

    @property
    def _traits(self) -> Traits:
        values, rates, _ = self._chain
        return Traits(
            math.sqrt(self.variance) or float(np.abs(values).max()),
            2 * float(rates.sum(axis=1).max()),
            (min(self.values), max(self.values)),
            is_continuous=False,
            memory=self._relaxation_time,
            is_exact=True,
        )

    @property
    def _only_jumps(self) -> bool:
        return True

    def _amplified(self, gain: float) -> Self:
        return dataclasses.replace(self, values=self.mean + math.sqrt(gain) * self._deviations)

    def _check_start(self, name: str, values: Array | float) -> None:
        if (strangers := np.setdiff1d(values, self.values)).size:
            raise ValueError(f"{name} must be one of the values {self.values}, got {strangers[0]}")

    def _draw(self, source: RandomSource) -> Array:
        values, _, weights = self._chain
        return values[_chosen(weights[None], source.uniform())]

    # The hidden state is the number of the state.
    _hidden_count = 1

    def _hidden(self, values: Array, source: RandomSource) -> Array:
        # A given start may be a state that the stationary law has left for good.
        chances = (values[:, None] == self._chain.values) * (self._chain.weights + 1e-300)
        return _chosen(chances, source.uniform())[None].astype(np.float64)

    def _motion(self, step: Step) -> Motion:
        return Motion(events=Events(self._leaving, self._switch))

    def _leaving(self, value: Any, state: Any) -> Any:
        return _of_state(self._chain.rates.sum(axis=1), state)

    def _switch(self, first: Any, second: Any, value: Any, state: Any) -> list[Any]:
        values, rates, _ = self._chain
        if len(values) == 2:
            return [_of_state(values[::-1], state), 1 - state]
        sources, targets = np.nonzero(rates)
        before = (np.cumsum(rates, axis=1) - rates)[sources, targets] / rates.sum(axis=1)[sources]
        following = look_up(staircase(sources + before, targets), state + first)
        return [_of_state(values, following), following]

    def _markov(self) -> Switching:
        return self._chain

    def _stand_in(self) -> StandIn:
        time, weights, deviations = self.correlation_time, self._chain.weights, self._deviations
        # The autocorrelation is one exponential if all its derivatives at 0 are that one's.
        derivative = deviations
        for _ in self.values:
            derivative = -time * self._generator @ derivative
            if not math.isclose(weights * deviations @ derivative, self.variance, rel_tol=1e-6):
                return super()._stand_in()
        return StandIn(time, math.sqrt(2 * self.variance * time), self.mean)


def _of_state(numbers: Array, state: Any) -> Any:
    if (numbers == numbers[0]).all():
        return float(numbers[0])
    if len(numbers) == 2:
        return np.where(state, float(numbers[1]), float(numbers[0]))
    return look_up(staircase(np.arange(len(numbers)) - 0.5, numbers), state)


def _chosen(chances: Array, uniform: Array) -> Any:
    totals = np.cumsum(chances, axis=1)
    return (totals / totals[:, -1:] <= uniform[:, None]).sum(axis=1)


def _stationary_weights(rates: Array) -> Array:
    """Return the one stationary law, by Grassmann, Taksar and Heyman's way without subtraction."""
    count, labels = scipy.sparse.csgraph.connected_components(rates > 0, connection="strong")
    closed = [k for k in range(count) if not rates[labels == k][:, labels != k].any()]
    if len(closed) > 1:
        groups = " and ".join(str(np.flatnonzero(labels == k).tolist()) for k in closed[:2])
        raise ValueError(
            f"with these rates the chain has no single stationary law: the states {groups} are "
            "never left"
        )
    is_kept = labels == closed[0]
    flows = rates[np.ix_(is_kept, is_kept)]
    for k in range(len(flows) - 1, 0, -1):
        flows[:k, k] /= flows[k, :k].sum()
        flows[:k, :k] += np.outer(flows[:k, k], flows[k, :k])
    kept = np.ones(len(flows))
    for k in range(1, len(flows)):
        kept[k] = kept[:k] @ flows[:k, k]
    weights = np.zeros(len(rates))
    weights[is_kept] = kept / kept.sum()
    return weights
