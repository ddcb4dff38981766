"""The result of `crossings`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as checks
from .._errors import warn
from .._types import Array, Integers
from .base import Simulated, Statistic, stored
from .density import Density
from .estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Crossings(Simulated):
    """Repeated upward crossings of a level, from `crossings`.

    The window is the time from `burn_in` to the end. Errors come from the scatter between trials.
    Reading a statistic warns if the window is too short for it, or not stationary.

    Attributes
    ----------
    name : str
        What was watched.
    level : float
    count : int
        The crossings of all the trials within the window.
    seed, dt, trials, diverged
        As in `Ensemble`.

    Examples
    --------
    >>> rotor = ct.Langevin(lambda x: 2 + 0 * x, psi=0.5, period=1)
    >>> turns = ct.crossings(rotor, 0, t_end=100, seed=1)
    >>> round(turns.rate.value, 1), round(turns.cv.value, 2)  # Exactly, 2 and 0.354.
    (2.0, 0.35)
    """

    name: str
    level: float
    count: int
    _rate: Estimate
    _interval: Estimate
    _cv: Estimate
    _density: Density
    _rate_caveat: str
    _interval_caveat: str
    # By lag, from 1 on. The window is too short for those beyond `_sound_lags`.
    _serial: Array | None = None
    _serial_error: Array | None = None
    _sound_lags: int = 0
    # The kept trains one after another, and where each ends: by trial, or by trial and unit.
    _times: Array | None = None
    _train_ends: Integers | None = None

    _ESTIMATES = ("rate", "interval", "cv")

    @property
    def rate(self) -> Estimate:
        """The crossings per unit time. Those near the ends of the window count less."""
        return self._read("rate", self._rate, self._rate_caveat)

    @property
    def interval(self) -> Estimate:
        """The mean time from one crossing to the next, or NaN if no trial crossed twice."""
        return self._read("interval", self._interval, self._interval_caveat)

    @property
    def cv(self) -> Estimate:
        """The intervals' coefficient of variation: their standard deviation over their mean."""
        return self._read("cv", self._cv, self._interval_caveat)

    @property
    def density(self) -> Density:
        """The density of the intervals."""
        return self._read("density", self._density, self._interval_caveat)

    @property
    def times(self) -> list[Any]:
        """The times of the crossings in the window: an array for each trial that was kept.

        Those are the first `keep_times`, less any that diverged. For an array over the units of a
        network, each trial has a list with an array for each unit.
        """
        times, ends = stored("times", self._times), stored("times", self._train_ends)
        trains = np.split(times, ends.ravel())[:-1]
        if ends.ndim == 1:
            return trains
        return [trains[at : at + ends.shape[1]] for at in range(0, ends.size, ends.shape[1])]

    def serial_correlation(self, lag: int = 1) -> Estimate:
        """Return the correlation coefficient of intervals `lag` apart, up to 16, from all trials.

        It is 0 for a renewal process, and NaN if the intervals do not vary.
        """
        values = stored("serial correlation", self._serial)
        errors = stored("serial correlation", self._serial_error)
        at = checks.whole("lag", lag, at_least=1) - 1
        if at >= len(values):
            raise ValueError(
                f"lag must be at most {len(values)}, got {lag}; for a longer one, pass keep_times "
                "and correlate the differences of times"
            )
        caveat = self._interval_caveat
        if not caveat and at >= self._sound_lags:
            caveat = (
                f"the window from burn_in to t_end is too short for intervals {lag} apart, which "
                "must fit into it with all those between; raise t_end, or lower burn_in"
            )
        estimate = Estimate(values[at], errors[at], _metadata=self._metadata)
        return self._read("serial correlation", estimate, caveat, at)

    def _read(self, name: str, statistic: Statistic, caveat: str, place: Any = ...) -> Statistic:
        if caveat:
            warn(caveat)
        self._note_read(name, place)
        return statistic

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the density of the intervals with a band of one error, and return the axes."""
        return self.density.plot(ax, **style)

    def __repr__(self) -> str:
        return f"Crossings({self.count} of {self.name} at {self.level:g}, {self._run_summary()})"
