"""How accurate a result is to be: the bias that it may have, and the trials that it takes."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._errors import warn
from .._limits import DEFAULT_TRIALS, MAX_TRIALS
from .._types import Array
from .convergence import Run, Trend

# The share of its natural size that a bias may be by default, however many the trials.
DEFAULT_FLOOR = 2e-3
# The doubt in a bias, over the bias that is allowed. It then widens an error by about a fifth.
_MOST_DOUBT, _MOST_DOUBT_WITH_TOLERANCE = 0.6, 0.8
# Over the bias that is allowed, one that makes nine tenths of an error.
_RULING = 2.0
# The bias's share of a tolerance. The work is least at 0.58 for order 1, and 0.45 for order 2.
_BIAS_SHARE = 0.5
# From this share on, a finer step is cheaper than the trials that would make up for it.
_MOST_BIAS_SHARE = 0.85
# Trials are counted for this share of a tolerance, since their scatter is known only roughly.
_AIM = 0.96
# A value is told from zero at this many errors.
_RESOLVED = 3.0
# Until then the trials grow by this factor, while they take under about a second.
_PROBE_GROWTH, _MOST_PROBE_WORK = 8, 2e9
# Fewer trials than this foresee the number that is needed to worse than a fifth.
_FEW = 50
# An error that this many times the foreseen trials leave too large does not fall with them.
_MOST_EXTENSION = 16


class Accuracy(NamedTuple):
    """What is asked for: a number of `trials`, or a `tolerance`, of which they are the cap.

    A bias may be as large as the sampling error, or `floor` times the size of its statistic.
    """

    trials: int | None
    tolerance: float | None = None
    floor: float = DEFAULT_FLOOR

    def harmless(self, trend: Trend, trials: int) -> Array:
        """Return the bias up to which a run of this many trials is read without a warning."""
        errors = trend.errors * math.sqrt(trend.trials / trials)
        return _RULING * np.maximum(errors, max(DEFAULT_FLOOR, self.tolerance or 0) * trend.sizes)


class Sampling:
    """The `trials` that the final run is now foreseen to take, and the bias that they allow."""

    def __init__(self, accuracy: Accuracy, fewest: int) -> None:
        self.tolerance, self.floor, self.fewest = accuracy.tolerance, accuracy.floor, fewest
        self.cap = accuracy.trials or MAX_TRIALS
        self.trials = min(fewest, self.cap) if self.tolerance else self.cap
        self.bias_share, self.shortfall = _BIAS_SHARE, ""
        self._has_warned = False
        # The target's values and errors, and the trials that they come from.
        self._target = np.ones(1), np.zeros(1), fewest
        self._foreseen = self.trials

    def allowed(self, trend: Trend) -> Array:
        """Return the bias that each value may have."""
        floor = self.bias_share * self.tolerance if self.tolerance else self.floor
        # So few trials that they cannot show a bias do not excuse it.
        errors = trend.errors * math.sqrt(trend.trials / max(self.cap, self.fewest))
        return np.maximum(errors, floor * trend.sizes)

    def is_sure(self, trend: Trend, factor: int, added: Sequence[Run]) -> bool:
        """Tell whether the bias at a factor is known well enough, once some runs are `added`."""
        with np.errstate(all="ignore"):
            doubt = trend.doubt(factor, added)
            doubt = np.where(doubt > 0, doubt / self.allowed(trend), 0)
        if not self.tolerance:
            return trend.typical(doubt) <= _MOST_DOUBT
        # Here the error is held to its aim by more trials, so a doubt costs work and no coverage.
        return not trend.any_of(doubt > _MOST_DOUBT_WITH_TOLERANCE).any()

    def learn(self, values: Array, errors: Array, trials: int) -> None:
        """Foresee the trials, from the target's values and errors with this many."""
        assert self.tolerance
        self._target = values, errors, trials
        if not self._has_warned:
            needed = self._needed(values, errors, self.bias_share * self.tolerance * values, trials)
            # Too many trials cannot be taken back, and a value that is not resolved may seem small.
            self.trials = self._within_limits(
                needed if self._is_resolved else _PROBE_GROWTH * trials
            )

    @property
    def _is_resolved(self) -> bool:
        values, errors, _ = self._target
        return bool((np.abs(values) > _RESOLVED * errors).all() and np.isfinite(values).all())

    def next_probe(self, first_share: Callable[[int], int], work: Callable[[int], float]) -> int:
        """Return how many trials to look at the target with next, or 0 if these have shown enough.

        It says so now if they show that the tolerance is out of reach.
        """
        assert self.tolerance
        values, errors, trials = self._target
        more = _PROBE_GROWTH * trials
        if not self._is_resolved:
            if more <= self.cap and (more <= DEFAULT_TRIALS or work(more) <= _MOST_PROBE_WORK):
                return more
            if self.cap > more or self.tolerance < 1 / _RESOLVED * math.sqrt(trials / self.cap):
                at = int(np.argmin(np.abs(values) > _RESOLVED * errors))
                self.cap = self.trials = min(self.cap, DEFAULT_TRIALS)
                self._give_up(
                    f"with {trials:,} trials the target is {values[at]:.2g} +/- {errors[at]:.2g}, "
                    "so it has no size to take a share of",
                    "If it is near zero, give trials in place of tolerance",
                )
            return 0
        hopeful = self._needed(np.abs(values) + 2 * errors, errors / 1.5, 0 * values, trials)
        if hopeful > self.cap:
            needed = self._needed(values, errors, 0 * values, trials)
            if self.cap == MAX_TRIALS:
                self.cap = self.trials = DEFAULT_TRIALS
            self._give_up(f"it would take about {needed:.2g} trials", "Raise tolerance, or trials")
        wanted = first_share(self.trials)
        is_unlike = wanted > 1.5 * trials
        return min(wanted, _PROBE_GROWTH**2 * trials) if is_unlike else 0

    def trials_beside(self, bias: Array) -> int:
        """Return the trials that a run with this bias is foreseen to take."""
        values, errors, trials = self._target
        if not (self.tolerance and self._is_resolved) or self._has_warned:
            return self.trials
        return self._within_limits(self._needed(np.abs(values) + errors / 2, errors, bias, trials))

    def first_trials(self, bias: Array | None) -> int:
        """Return the trials to begin a final run with, at a step with this bias."""
        values, _, trials = self._target
        if not (self.tolerance and self._is_resolved) or self._has_warned:
            self._foreseen = self.trials
            return self.trials
        # A larger bias is chance, which the run itself will show.
        most = self.bias_share * self.tolerance * np.abs(values)
        self.trials = self.trials_beside(0 * most if bias is None else np.minimum(bias, most))
        self._foreseen = self.trials
        # Too few cost little, since more can be added. Too many cannot be taken back.
        return self._within_limits(self.trials / 2) if trials < _FEW else self.trials

    def tighten(self, values: Array, errors: Array, bias: Array, own: Array | None) -> bool:
        """Tell whether the `bias` in a result's errors leaves no room for sampling.

        As far as it exceeds the target's `own`, less of that is allowed from now on.
        """
        assert self.tolerance
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(bias / (self.tolerance * np.abs(values)), posinf=0)
        if self._has_warned or not ((shares > _MOST_BIAS_SHARE) & (bias > errors)).any():
            return False
        if own is None or own.shape != bias.shape or (bias > own).any():
            self.bias_share *= _BIAS_SHARE / shares.max()
        return True

    def more_trials(self, values: Array, errors: Array, bias: Array, trials: int) -> int:
        """Return the trials in all that the tolerance takes, or 0 if these are to be the last."""
        assert self.tolerance
        totals = np.hypot(errors, bias)
        if (totals <= self.tolerance * np.abs(values)).all() or self._has_warned:
            return 0
        needed = max(self._needed(values, errors, bias, trials), 1.05 * trials + 1)
        most = min(self.cap, _MOST_EXTENSION * self._foreseen)
        if trials < most and math.isfinite(needed):
            self.trials = self._within_limits(min(needed, most, 3 * trials))
            return self.trials
        with np.errstate(all="ignore"):
            reached = np.max(np.nan_to_num(totals / np.abs(values), nan=math.inf))
        cure = "Raise trials" if trials >= self.cap else "More trials do not lower that"
        self.shortfall = (
            f"tolerance={self.tolerance:g} was not reached: with {trials:,} trials the target's "
            f"relative error is {reached:.2g}. {cure}."
        )
        return 0

    def _needed(self, values: Array, errors: Array, bias: Array, trials: int) -> float:
        """Return how many trials bring these errors, beside a bias, within the tolerance."""
        assert self.tolerance
        with np.errstate(all="ignore"):
            aim = (_AIM * self.tolerance * values) ** 2
            room = np.maximum(aim - bias**2, (1 - _MOST_BIAS_SHARE) * aim)
            return float(np.where(errors == 0, 0, trials * errors**2 / room).max())

    def _within_limits(self, trials: float) -> int:
        return min(max(math.ceil(min(trials, MAX_TRIALS)), self.fewest), self.cap)

    def _give_up(self, cause: str, cure: str) -> None:
        self._has_warned = True
        warn(
            f"tolerance={self.tolerance:g} is out of reach: {cause}. The run goes on with "
            f"{self.trials:,} trials. {cure}."
        )
