"""The result of `first_passage`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks as checks
from .._errors import warn
from .._tails.sample import ends_of, sampled_tail
from .._types import Array, Real
from .base import Simulated, require_shape, stored
from .density import Density
from .error_bars import widened, widened_density, widened_positive
from .estimate import Estimate
from .plotting import plot_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STATE_VALUES = 2**24
# The bias of the quantiles is measured at evenly spaced shares, but not at the very ends.
BIAS_SHARES = np.clip(np.linspace(0, 1, 11), 0.03, 0.97)
_PLOT_POINTS = 512
# Times are broad if their 99% quantile is this many times the lower quartile. Exponential: 16.
_BROAD = 50
_FEWEST_BEYOND = 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Passage(Simulated):
    """First-passage times, from `first_passage`.

    Attributes
    ----------
    times : ndarray
        One time for each trial that did not diverge, ``inf`` if it was censored.
    t_max : float
        The time at which trials were censored.
    seed, dt, trials, diverged
        As in `Ensemble`.
    """

    times: Array
    t_max: float
    _mean_caveat: str
    # The step's bias of the mean, and of the time at evenly spaced shares from 0 to 1.
    _mean_bias: float = 0.0
    _quantile_bias: Array = field(default_factory=lambda: np.zeros(0))
    _side: NDArray[np.int8] | None = None
    _side_bias: float = 0.0
    _state: dict[str, Array] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_shape((self.trials - self.diverged,), times=self.times)
        require_shape((self._quantile_bias.size,), quantile_bias=self._quantile_bias)
        if self._side is not None:
            require_shape(self.times.shape, side=self._side.astype(np.float64))
        for values in (self._state or {}).values():
            require_shape((len(self.times), *values.shape[1:2]), state=values)
            values.flags.writeable = False

    @property
    def arrived(self) -> int:
        """How many trials arrived by `t_max`."""
        return int(np.isfinite(self.times).sum())

    @property
    def side(self) -> NDArray[np.int8]:
        """For each of `times`, -1 at the low end, +1 at the high one, or 0 if it was censored.

        A single level is a high end for the trials that start below it.
        """
        return stored("sides", self._side)

    @property
    def state(self) -> dict[str, Array]:
        """By variable and colored noise, its value at each of `times`, or NaN if censored.

        A network has a column for each unit, with its value at the end of the step of arrival.
        """
        if state := stored("state", self._state):
            return dict(state)
        raise ValueError(
            f"the states on arrival were not kept, being more than {MOST_STATE_VALUES:,} numbers; "
            "lower trials"
        )

    def probability(self, end: Literal["low", "high"]) -> Estimate:
        """Return the share of the trials that left by this end. Censored ones did not."""
        side = 1 if checks.choice("end", end, ("low", "high")) == "high" else -1
        share, count = float(np.mean(self.side == side)), self.times.size
        self._warn_if_censored("the probability is a lower bound")
        self._note_read("probability")
        error = math.sqrt(share * (1 - share) / (count - 1)) if count > 1 else math.nan
        error = math.hypot(widened(error, count, 1 / count), self._side_bias)
        return Estimate(share, error, _metadata=self._metadata)._named(end)

    def _warn_if_censored(self, consequence: str) -> None:
        if censored := self.times.size - self.arrived:
            warn(
                f"{censored} of {self.times.size} trials were censored at t_max={self.t_max:g}, so "
                f"{consequence}; raise t_max"
            )

    @property
    def mean(self) -> Estimate:
        """The mean time. Censored trials count as `t_max`, which makes it a lower bound."""
        self._warn_if_censored("the mean is a lower bound")
        self._note_read("mean")
        times = np.minimum(self.times, self.t_max)
        error = times.std(ddof=1) / math.sqrt(times.size) if times.size > 1 else math.nan
        error = float(widened_positive(times.mean(), error, times.size))
        if self._mean_caveat:
            warn(self._mean_caveat)
        elif self.arrived == times.size:
            scatter = float(times.var()) * times.size
            tail = sampled_tail(ends_of(times) - times.mean(), times.size, scatter)
            if caveat := tail.caveat("the mean time", "raise trials, or use quantile(0.5)"):
                warn(caveat)
            error *= tail.widening
        return Estimate(times.mean(), np.hypot(error, self._mean_bias), _metadata=self._metadata)

    def quantile(self, p: Real) -> Estimate:
        """Return the time by which the share `p` has arrived, or ``inf`` if that is past `t_max`.

        Its error comes from the order statistics around it. With too few beyond it, it warns.
        """
        share, count = checks.real("p", p, at_least=0, at_most=1), self.times.size
        (value,), (error,) = self._quantiles(np.array([share]))
        rarer = min(share, 1 - share)
        if value == math.inf:
            self._warn_if_censored(f"the quantile {share:g} was not reached")
        elif count * rarer < _FEWEST_BEYOND and self.arrived > 1 and np.ptp(self.times):
            cure = f"raise trials to {3 * _FEWEST_BEYOND / rarer:.0f}" if rarer else "read times"
            warn(
                f"fewer than {_FEWEST_BEYOND} of the {count} trials lie beyond the quantile "
                f"{share:g}, so its error bar is too small; {cure}"
            )
        self._note_read("quantiles", round(share * (len(BIAS_SHARES) - 1)))
        if (biases := self._quantile_bias).size:
            error = np.hypot(error, np.interp(share, np.linspace(0, 1, biases.size), biases))
        return Estimate(value, error, _metadata=self._metadata)

    def _arrivals(self) -> Array:
        return np.sort(self.times)[: self.arrived]

    def _quantiles(self, shares: Array) -> tuple[Array, Array]:
        """Return the times by which these shares have arrived, and their sampling errors."""
        arrivals, count = self._arrivals(), self.times.size
        place, last = shares * (count - 1), arrivals.size - 1
        if last < 0:
            return np.full(len(shares), math.inf), np.full(len(shares), math.nan)
        scatter = np.maximum(np.sqrt(count * shares * (1 - shares)), 1)
        places = np.clip([place - 2 * scatter, place, place + 2 * scatter], 0, last)
        low, value, high = np.interp(places, np.arange(last + 1), arrivals)
        with np.errstate(invalid="ignore"):
            error = scatter * (high - low) / (places[2] - places[0])
        error = widened(error, count, error / scatter / 2)
        return np.where(place > last, math.inf, value), np.where(place > last, math.nan, error)

    def survival(self, t: ArrayLike) -> Array:
        """Return the share of the trials that have not arrived by each time `t`."""
        times = checks.reals("t", t, finite=False)
        if (times > self.t_max).any():
            self._warn_if_censored("the survival after that is an upper bound")
        return (
            self.times.size - np.searchsorted(self._arrivals(), times, "right")
        ) / self.times.size

    def _span(self, points: int, end: float) -> Array:
        """Return times up to `end`: evenly from 0, or geometrically if the arrivals are broad."""
        times = np.minimum(self.times[self.times > 0], self.t_max)
        if times.size and np.quantile(times, 0.99) > _BROAD * np.quantile(times, 0.25):
            return np.geomspace(times.min(), end, points)
        return np.linspace(0, end or self.t_max, points)

    def density(self, bins: ArrayLike | None = None) -> Density:
        """Return the density of the times. Censored trials count as `outside`.

        `bins` is a count or the edges. By default their number grows with that of the trials.
        Where the times spread over decades, the bins widen geometrically.
        """
        count, arrivals = self.times.size, self.times[np.isfinite(self.times)]
        given = np.clip(round(2 * count ** (1 / 3)), 5, 200) if bins is None else bins
        edges = checks.count_or_edges("bins", given)
        if isinstance(edges, int):
            edges = self._span(edges + 1, arrivals.max() if self.arrived == count else self.t_max)
        elif edges[-1] > self.t_max:
            self._warn_if_censored("the density after that is a lower bound")
        shares, widths = np.histogram(arrivals, edges)[0] / count, np.diff(edges)
        error = np.sqrt(shares * (1 - shares) / (count - 1 or math.nan)) / widths
        is_whole = self.arrived == count
        return Density(
            edges=edges,
            p=shares / widths,
            error=widened_density(shares / widths, error, count, 1 / (count * widths)),
            outside=max(1 - float(shares.sum()), 0.0),
            mean=float(arrivals.mean()) if is_whole else math.nan,
            _variance=float(arrivals.var(ddof=1)) if is_whole and count > 1 else math.nan,
            name="time",
            _variance_caveat=self._mean_caveat,
            _metadata=self._metadata,
        )

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the survival with a band of one standard error, and return the axes.

        Where the times spread over decades, their axis is logarithmic.
        """
        t = self._span(_PLOT_POINTS, min(self.times.max(), self.t_max))
        survival = self.survival(t)
        error = np.sqrt(survival * (1 - survival) / self.times.size)
        ax = plot_curve(ax, t, survival, error, ("t", "share not yet arrived"), style)
        if t[0] > 0:
            ax.set_xscale("log")
        return ax

    def _estimates(self) -> Iterator[tuple[str, Callable[[], Estimate]]]:
        yield "mean", lambda: self.mean
        yield "median", lambda: self.quantile(0.5)
        if self._side is not None and {-1, 1} <= {*np.unique(self._side)}:
            yield "probability of the high end", lambda: self.probability("high")

    def __repr__(self) -> str:
        return f"Passage({self.arrived} arrived by t={self.t_max:g}, {self._run_summary()})"
