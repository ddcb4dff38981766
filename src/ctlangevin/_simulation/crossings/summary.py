"""Turning the outcome of `crossings` into `Crossings`."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._diagnostics.stationarity import copies_caveat, plain_disagreement
from ..._engine import kernel
from ..._engine.job import Trials
from ..._engine.ledger import Outcome
from ..._engine.tally import Tally
from ..._results.crossings import Crossings
from ..._results.density import Density
from ..._results.error_bars import widened, widened_density, widened_positive
from ..._results.estimate import Estimate
from ..._step_size.estimator import result_fields
from ..._types import Array, Json
from .counter import Counter, Counts

# Of the intervals' mean square. Exponential ones reach it in a window of 16 times their mean.
_MOST_IN_LONG_GAPS = 0.01
_FEWEST_INTERVALS = 40
_FEWEST_CROSSINGS_TO_FORGET = 2
_NEGLIGIBLE_CHANGE = 0.05
# A pair of intervals, longer than usual by this many standard deviations, must fit into the share
# of the window up to which the kernel undoes the bias against long ones.
_SPAN_REACH = 4
_LONGEST_SPAN = 0.9
_ROUNDING = 1e-13


class Intervals(NamedTuple):
    """The intervals' mean, in windows, and squared cv, with errors. NaN if there were none."""

    mean: float
    mean_error: float
    squared_cv: float
    squared_cv_error: float

    @classmethod
    def of(cls, outcome: Outcome) -> "Intervals":
        """Take ratios of the trials' weighted moments, and propagate their scatter."""
        moments = Tally(outcome.tallies["moments"])
        products = Tally(outcome.tallies["products"]).mean.reshape(3, 3)
        (weight, length, square), trials = moments.mean, moments.trials[0]
        if not length > 0:
            return cls(*[math.nan] * 4)

        def relative_error(*powers: int) -> float:
            # The powers add up to zero, so each trial's linearised share has a mean of zero.
            terms = products * np.outer(powers / moments.mean, powers / moments.mean)
            scatter = max(terms.sum(), np.finfo(float).eps * np.abs(terms).sum())
            return math.sqrt(scatter / (trials - 1)) if trials > 1 else math.nan

        mean, ratio = length / weight, weight * square / length**2
        return cls(
            mean,
            mean * relative_error(-1, 1, 0),
            max(ratio - 1, 0),
            ratio * relative_error(1, -2, 1),
        )


def summarize_crossings(
    run: Trials, counter: Counter, outcome: Outcome, metadata: Json
) -> Crossings:
    """Return the rate of the crossings, and the statistics of their intervals."""
    fields, window = result_fields(run, outcome, metadata), counter.window
    tally = Tally(outcome.tallies["counts"])
    counts, errors, trials = Counts(*tally.mean), Counts(*tally.mean_error), int(tally.trials[0])
    intervals = Intervals.of(outcome)

    def estimate(value: float, error: float | Array, unit: float) -> Estimate:
        return Estimate(value * unit, float(error) * unit, _metadata=metadata)

    # With no crossing at all, the error admits the few that could have been missed.
    rate_error = widened_positive(counts.rate, errors.rate, trials)
    rate_error = rate_error if counts.rate else widened(errors.rate, trials, 1 / trials)
    rate_error = np.hypot(
        rate_error, _lockstep_bias(run, counter, counts.rate, intervals.squared_cv)
    )
    mean_error = widened_positive(intervals.mean, intervals.mean_error, trials)
    cv = math.sqrt(intervals.squared_cv)
    spread = intervals.squared_cv_error
    spread = float(widened_positive(max(intervals.squared_cv, spread), spread, trials))
    drift = _drift_caveat(counter, counts, errors, trials)
    if drift and not errors.rate:
        drift = copies_caveat(run, counter.gate.name)
    return Crossings(
        name=counter.gate.name,
        level=counter.gate.level,
        count=round(counts.counted * trials * counter.trains),
        _rate=estimate(counts.rate, rate_error, 1 / window),
        _interval=estimate(intervals.mean, mean_error, window),
        _cv=estimate(cv, spread / max(2 * cv, math.sqrt(spread), 1e-300), 1),
        _density=_density(counter, outcome, intervals, metadata),
        _rate_caveat=drift or _start_caveat(run, counter, counts),
        _interval_caveat=_window_caveat(counter, outcome, counts, trials) or drift,
        **_serial_correlations(outcome, intervals),
        **_kept_times(run, counter, outcome),
        **fields,
    )


def _serial_correlations(outcome: Outcome, intervals: Intervals) -> dict[str, Any]:
    """Return the correlation of intervals at each lag. Its error is a jackknife over groups."""
    if (groups := outcome.sums.get("pairs")) is None:
        return {}
    groups, trains = groups[groups[:, 0] > 0, 1:], kernel.core.Trains
    sums = groups.sum(axis=0) - np.vstack([np.zeros_like(groups[:1]), groups])
    of = dict(zip(trains.SUMS, np.split(sums, len(trains.SUMS), axis=1), strict=True))
    with np.errstate(all="ignore"):
        # Both are twice the mean over the pairs, times their weight.
        variance = of["pair_squares"] - of["pair_lengths"] ** 2 / (2 * of["pairs"])
        variance[variance <= _ROUNDING * of["pair_squares"]] = np.nan
        whole, *others = 1 - of["pair_changes"] / variance
        error = np.std(others, axis=0) * math.sqrt(len(others) - 1 or math.nan)
    # A pair is seen only if it fits into the window, with all the intervals between.
    counts = np.arange(trains.LAGS) + 2
    spans = intervals.mean * (counts + _SPAN_REACH * np.sqrt(counts * intervals.squared_cv))
    return {
        "_serial": whole,
        "_serial_error": widened(error, len(others)),
        "_sound_lags": int((spans < _LONGEST_SPAN).sum()),
    }


def _kept_times(run: Trials, counter: Counter, outcome: Outcome) -> dict[str, Any]:
    is_array = run.equations.is_array(counter.gate.name)
    ends = outcome.kept.get("lengths", np.zeros(0)).cumsum().astype(np.int64)
    return {
        "_times": outcome.kept.get("times", np.zeros(0)),
        "_train_ends": ends.reshape(-1, counter.trains) if is_array else ends,
    }


def _lockstep_bias(run: Trials, counter: Counter, count: float, squared_cv: float) -> float:
    """Return about what the taper leaves of the rounding of a count, in trials that keep step."""
    if not (count > 1 and squared_cv >= 0):
        return 0.0
    earlier = count * (run.duration / counter.window - 0.9)
    return 4 / count**2 * math.exp(-2 * math.pi**2 * squared_cv * earlier)


def _density(counter: Counter, outcome: Outcome, intervals: Intervals, metadata: Json) -> Density:
    bins = Tally(outcome.tallies["bins"])
    weight, trials = Tally(outcome.tallies["moments"]).mean[0], int(bins.trials[0])
    squared_weight = Tally(outcome.tallies["products"]).mean[0]
    by_weight, widths = Tally(outcome.tallies["bins by weight"]).mean, np.diff(counter.edges)
    with np.errstate(all="ignore"):
        shares = bins.mean / weight
        squares = bins.d2 / trials + bins.mean**2
        scatter = np.maximum(squares - 2 * shares * by_weight + shares**2 * squared_weight, 0)
        errors = np.sqrt(scatter / (trials - 1 or math.nan)) / weight
        p, error = shares[1:-1] / widths, errors[1:-1] / widths
        error = widened_density(p, error, trials, 1 / (trials * weight * widths))
    mean = float(intervals.mean * counter.window)
    return Density(
        edges=counter.edges,
        p=p,
        error=error,
        outside=float(shares[0] + shares[-1]),
        mean=mean,
        _variance=float(intervals.squared_cv * mean**2),
        name="interval",
        _metadata=metadata,
    )


def has_long_gaps(outcome: Outcome) -> bool:
    """Tell whether intervals that are too long for the window would matter."""
    long_gaps = Counts(*Tally(outcome.tallies["counts"]).mean).squared_long_gaps
    return bool(long_gaps > _MOST_IN_LONG_GAPS * Tally(outcome.tallies["moments"]).mean[2])


def _window_caveat(counter: Counter, outcome: Outcome, counts: Counts, trials: int) -> str:
    if has_long_gaps(outcome):
        return (
            f"the window of {counter.window:g} from burn_in to t_end is too short for the "
            f"intervals: a trial has {counts.counted:.3g} crossings in it on average, and some "
            "have none for over half of it. The longest intervals are missed; raise t_end, or "
            "lower burn_in."
        )
    if (seen := round((counts.counted - 1) * trials * counter.trains)) < _FEWEST_INTERVALS:
        return f"only {seen} intervals were seen, too few for an error bar; raise t_end or trials"
    return ""


def _start_caveat(run: Trials, counter: Counter, counts: Counts) -> str:
    in_all = counts.rate * run.duration / counter.window
    if in_all >= _FEWEST_CROSSINGS_TO_FORGET:
        return ""
    return (
        f"the window is too short for the intervals: a trial has about {in_all:.2g} crossings by "
        "t_end, so their rate may still depend on x0; raise t_end, or use first_passage"
    )


def _drift_caveat(counter: Counter, counts: Counts, errors: Counts, trials: int) -> str:
    floor = _NEGLIGIBLE_CHANGE * counts.rate
    if not abs(counts.change) > max(plain_disagreement(trials) * errors.change, floor):
        return ""
    return (
        f"the crossings of {counter.gate.name} are not stationary after burn_in: their rate is "
        f"{counts.early_rate / counter.window:.4g} in the first half of the window and "
        f"{counts.late_rate / counter.window:.4g} in the second. Raise t_end and burn_in."
    )
