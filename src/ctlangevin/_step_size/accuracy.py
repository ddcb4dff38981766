"""How accurate a result is to be: the bias that it may have, and the trials that it takes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import warn
from .._limits import DEFAULT_TRIALS, MAX_TRIALS
from .._types import Array
from .convergence import Run, Trend
from .problem import Problem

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
_PROBE_GROWTH, _SECOND_OF_WORK = 8, 2e9
# An event that n trials have not met may still happen to this many in n, by the rule of three.
_UNSEEN = 3.0
# A final run begins with this share of the trials, since a few may overstate the error twice.
_FIRST_PART = 1 / 4
# It is then doubled while it has few trials, or while the number that it needs falls to this share.
_FEW, _FALLING = 50, 0.7
# An error that this many times the foreseen trials leave too large does not fall with them.
_MOST_EXTENSION = 16


class Accuracy(NamedTuple):
    """What is asked for: a number of `trials`, or a `tolerance`, of which they are the cap.

    A bias may be as large as the sampling error, or `floor` times the size of its statistic.
    A tolerance takes the `least` trials, even if fewer would do.
    """

    trials: int | None
    tolerance: float | None = None
    floor: float = DEFAULT_FLOOR
    least: int = 1

    def harmless(self, trend: Trend, trials: int) -> Array:
        """Return the bias up to which a run of this many trials is read without a warning."""
        errors = trend.errors * math.sqrt(trend.trials / trials)
        return _RULING * np.maximum(errors, max(DEFAULT_FLOOR, self.tolerance or 0) * trend.sizes)


class Sampling:
    """The `trials` that the final run is now foreseen to take, and the bias that they allow."""

    def __init__(self, accuracy: Accuracy, problem: Problem[Any]) -> None:
        self.tolerance, self.floor, self.problem = accuracy.tolerance, accuracy.floor, problem
        self.cap, self.fewest = accuracy.trials or MAX_TRIALS, problem.fewest_trials
        self._least = max(accuracy.least, self.fewest)
        if self.tolerance and not problem.has_scatter:
            self.cap = min(self.cap, self._least)
        elif self.tolerance:
            # Trials that hardly scatter may have missed a rare event. Cheap ones look for it.
            unseen = min(_UNSEEN / self.tolerance, self._trials_in(_SECOND_OF_WORK / 10))
            self._least = max(self._least, math.ceil(unseen))
        self.trials = self._within_limits(0) if self.tolerance else self.cap
        # The trials that were foreseen before a final run, and after its latest part.
        self._foreseen = self._last_need = self.trials
        self.bias_share, self.shortfall = _BIAS_SHARE, ""
        self._has_given_up = False
        # The target's sizes and errors, and the trials that they come from.
        self._target = np.ones(1), np.zeros(1), 0
        # Those of its values that cannot be told from zero, so that the tolerance is not for them.
        self._is_excused: NDArray[np.bool_] = np.zeros(1, bool)

    def _trials_in(self, work: float) -> float:
        return work * DEFAULT_TRIALS / self.problem.work([], Run(1, DEFAULT_TRIALS))

    def _sizes(self, values: Array) -> Array:
        """Return what the tolerance is a share of."""
        is_excused = self._is_excused if self._is_excused.shape == values.shape else False
        return np.where(is_excused, math.inf, np.abs(values))

    def allowed(self, trend: Trend) -> Array:
        """Return the bias that each value may have."""
        # So few trials that they cannot show a bias do not excuse it.
        errors = trend.errors * math.sqrt(trend.trials / max(self.cap, self.fewest))
        if not self.tolerance:
            return np.maximum(errors, self.floor * trend.sizes)
        return np.maximum(errors, self.bias_share * self.tolerance * self._sizes(trend.sizes))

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
        self._target = (sizes := self._sizes(values)), errors, trials
        if not self._has_given_up:
            needed = self._needed(sizes, errors, self.bias_share * self.tolerance * values, trials)
            # Too many trials cannot be taken back, and a value that is not resolved may seem small.
            self.trials = self._within_limits(
                needed if self._is_resolved.all() else _PROBE_GROWTH * trials
            )

    @property
    def _is_resolved(self) -> NDArray[np.bool_]:
        sizes, errors, _ = self._target
        return sizes > _RESOLVED * errors

    def next_probe(self) -> int:
        """Return how many trials to look at the target with next, or 0 if these have shown enough.

        It says so now if they show that the tolerance is out of reach.
        """
        assert self.tolerance
        trials, problem = self._target[2], self.problem
        if not self._is_resolved.all():
            more = _PROBE_GROWTH * trials
            if more <= min(self.cap, max(DEFAULT_TRIALS, self._trials_in(_SECOND_OF_WORK))):
                return more
            if more > self.cap and (trials < self.fewest or not problem.has_scatter):
                return 0  # The final run will say what it has reached.
            if self.cap > more or self.tolerance < 1 / _RESOLVED * math.sqrt(trials / self.cap):
                self._excuse()
        sizes, errors, _ = self._target
        if self._is_resolved.all() and problem.has_scatter and not self._has_given_up:
            none = np.zeros_like(errors)
            if self._needed(sizes + 2 * errors, errors / 1.5, none, trials) > self.cap:
                needed = self._needed(sizes, errors, none, trials)
                cause = f"it would take about {needed:.2g} trials"
                self._give_up(self.cap, cause, "Raise tolerance, or trials")
        wanted = problem.first_share(self.trials)
        is_unlike = wanted > 1.5 * trials and self._is_resolved.all() and not self._has_given_up
        return min(wanted, _PROBE_GROWTH**2 * trials) if is_unlike else 0

    def _excuse(self) -> None:
        """Leave the values that cannot be told from zero out of the tolerance, and say so."""
        (sizes, errors, trials), is_lost = self._target, ~self._is_resolved
        at = int(is_lost.argmax())
        name = "the target" if sizes.size == 1 else f"the target's value number {at}"
        cause = (
            f"with {trials:,} trials {name} is {sizes[at]:.2g} +/- {errors[at]:.2g} from zero, so "
            "it has no size to take a share of"
        )
        if is_lost.all():
            cure = "If it is near zero, give trials in place of tolerance"
            cure += "; if not, raise trials" * (self.cap < MAX_TRIALS)
            self._give_up(min(self.cap, DEFAULT_TRIALS), cause, cure)
        else:
            warn(f"tolerance={self.tolerance:g} holds for the other values alone: {cause}.")
            self._is_excused = is_lost
            self.learn(np.where(is_lost, 0, sizes), errors, trials)

    def trials_beside(self, bias: Array) -> int:
        """Return the trials that a run with this bias is foreseen to take."""
        sizes, errors, trials = self._target
        if not (self.tolerance and self._is_resolved.all()) or self._has_given_up:
            return self.trials
        return self._within_limits(self._needed(sizes + errors / 2, errors, bias, trials))

    def first_trials(self, bias: Array | None) -> int:
        """Return the trials to begin a final run with, at a step with this bias."""
        if not self.tolerance or self._has_given_up:
            return self.trials
        if not self._target[2]:  # No trial of any share has got through.
            return self._within_limits(DEFAULT_TRIALS)
        # A larger bias is chance, which the run itself will show.
        most = self.bias_share * self.tolerance * np.nan_to_num(self._target[0], posinf=0)
        self.trials = self.trials_beside(np.minimum(0 if bias is None else bias, most))
        self._foreseen = self._last_need = self.trials
        # Too few cost little, since more can be added. Too many cannot be taken back.
        return self._within_limits(_FIRST_PART * self.trials)

    def tighten(self, values: Array, errors: Array, bias: Array, own: Array | None) -> bool:
        """Tell whether the `bias` in a result's errors leaves no room for sampling.

        As far as it exceeds the target's `own`, less of that is allowed from now on.
        """
        assert self.tolerance
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(bias / (self.tolerance * self._sizes(values)), posinf=0)
        if self._has_given_up or not ((shares > _MOST_BIAS_SHARE) & (bias > errors)).any():
            return False
        if own is None or own.shape != bias.shape or (bias > own).any():
            self.bias_share *= _BIAS_SHARE / shares.max()
        return True

    def more_trials(self, values: Array, errors: Array, bias: Array, trials: int) -> int:
        """Return the trials in all that the tolerance takes, or 0 if these are to be the last."""
        assert self.tolerance
        totals, sizes = np.hypot(errors, bias), self._sizes(values)
        if (totals <= self.tolerance * sizes).all() or self._has_given_up:
            return 0
        needed = max(self._needed(sizes, errors, bias, trials), 1.05 * trials + 1)
        most = max(_MOST_EXTENSION * self._foreseen, self._trials_in(_SECOND_OF_WORK))
        if trials < (most := min(self.cap, math.floor(most))) and math.isfinite(needed):
            is_known = trials >= _FEW and needed > _FALLING * self._last_need
            self.trials = self._last_need = self._within_limits(min(needed, most))
            return min(self.trials, (_MOST_EXTENSION if is_known else 2) * trials)
        with np.errstate(all="ignore"):
            reached = np.max(np.nan_to_num(totals / sizes, nan=math.inf, posinf=math.inf))
        is_capped = trials >= self.cap and self.problem.has_scatter
        cure = "Raise trials" if is_capped else "More trials do not lower that"
        self.shortfall = (
            f"tolerance={self.tolerance:g} was not reached: with {trials:,} trials the target's "
            f"relative error is {reached:.3g}. {cure}."
        )
        return 0

    def _needed(self, sizes: Array, errors: Array, bias: Array, trials: int) -> float:
        """Return how many trials bring these errors, beside a bias, within the tolerance."""
        assert self.tolerance
        with np.errstate(all="ignore"):
            aim = (_AIM * self.tolerance * sizes) ** 2
            room = np.maximum(aim - bias**2, (1 - _MOST_BIAS_SHARE) * aim)
            return float(np.where(errors == 0, 0, trials * errors**2 / room).max())

    def _within_limits(self, trials: float) -> int:
        return min(max(math.ceil(min(trials, MAX_TRIALS)), self._least), self.cap)

    def _give_up(self, trials: int, cause: str, cure: str) -> None:
        self._has_given_up = True
        self.cap = self.trials = DEFAULT_TRIALS if trials == MAX_TRIALS else trials
        warn(
            f"tolerance={self.tolerance:g} is out of reach: {cause}. The run goes on with "
            f"{self.trials:,} trials. {cure}."
        )
