"""The bias of statistics at any step, from how they changed between some steps.

Each value is fitted with ``truth + bias * step**order`` by least squares. The order is that of its
whole statistic. Runs on common paths enter by their differences, and independent runs as they are.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from .._types import Array

# The powers of the step that a bias may be seen to fall with, a tenth apart.
_ORDERS = np.geomspace(0.1, 5, 41)
# What lies off the trend of its statistic is taken to fall with this power.
_ORDER_OFF_TREND = 0.75
# The spread of the prior of the order's logarithm: orders a factor of 2 off are common.
_PRIOR_SPREAD = 0.6
# Too high an order understates a bias by more than too low a one overstates it, so this quantile
# of the posterior is taken.
_QUANTILE = 0.3
# How often chance alone may pass for a change, among all the statistics that are judged together.
_FALSE_ALARMS = 0.05
# Neighbouring values share their errors, so those of a statistic count as this many at most.
_MOST_INDEPENDENT = 4
# Relative to a change, what a single power of the step is not expected to fit; and relative to a
# value, what rounding hides.
_MISFIT, _ROUNDING = 0.01, 1e-11
# Without noise, a change is taken for real from this many times those.
_BEYOND_MISFIT = 3.0
# With fewer degrees of freedom, no change short of ten errors would be beyond chance.
_LEAST_FREEDOM = 15
# The lesser of two estimates of one variance is too small by about this share.
_MARGIN = 0.15
# Errors by which two runs of unlike size must differ. Those of a share have skewed tails.
_REFUTING = 6.0


class Run(NamedTuple):
    """Some trials, in `factor` times the steps of the first guess."""

    factor: int
    trials: int


class Reading(NamedTuple):
    """The values of a statistic, and their sampling errors."""

    values: Any
    errors: Any


class Changes(NamedTuple):
    """A statistic in the runs on `common` paths, and in the `independent` ones.

    For each of the former, `by_trial` has (trials, columns) of what the statistic is made of, or
    nothing. `size` is what a bias is small against, or NaN for a value that is not to be judged.
    `order` is assumed as far as chance hides the true one.
    """

    common: Sequence[Reading]
    by_trial: Sequence[Array]
    independent: Sequence[Reading]
    size: Any
    order: float


def reference_of(runs: Sequence[Run]) -> int:
    """Return the place of the run that says most of the values and their errors."""
    return max(range(len(runs)), key=lambda at: runs[at][::-1])


class Trend:
    """How some statistics depend on the step. Their values lie one after another in its arrays.

    There are three runs on `common` paths, each at twice the factor of the one before, or none.
    Beyond the last of three like runs no order above the `trusted` one is used, since a lower
    may lie under it.

    Attributes
    ----------
    values, errors, trials
        Those of the `reference`, which is the run with the most trials.
    is_change
        Whether a value depends on the step beyond all chance.
    gap
        By how much a value's finest independent run misses the trend, beyond all chance.
    orders, is_wrecked
        For each statistic: its order, and whether a coarse run has missed it altogether.
    """

    def __init__(
        self,
        statistics: Sequence[Changes],
        common: Sequence[Run],
        independent: Sequence[Run],
        trusted: float,
    ) -> None:
        runs, self._independent, self._trusted = [*common, *independent], independent, trusted
        readings = [[*changes.common, *changes.independent] for changes in statistics]
        best = reference_of(runs)
        self.shapes = [np.shape(own[best].values) for own in readings]
        self._counts = np.array([int(np.prod(shape)) for shape in self.shapes])
        self._starts = self._counts.cumsum() - self._counts
        values, errors = (
            np.array([_joined(own[k][n] for own in readings) for k in range(len(runs))])
            for n in (0, 1)
        )
        errors[~np.isfinite(errors)] = 0
        self.values, self.errors, self.reference = values[best], errors[best], runs[best]
        self.trials = self.reference.trials
        self.sizes = _joined(map(np.broadcast_to, (c.size for c in statistics), self.shapes))
        self.is_judged = np.isfinite(self.values + self.sizes)
        self.finest = max(run.factor for run in runs)
        # The last factor up to which the order is seen. That takes three runs of a kind.
        self._last = common[-1].factor if common and len(independent) < 3 else self.finest
        # A few trials may have little scatter by chance.
        errors = np.maximum(errors, [self.errors * (self.trials / r.trials) ** 0.5 for r in runs])
        with np.errstate(all="ignore"):
            is_lost = self.is_judged & ~np.isfinite(values[: len(common) or None].sum(axis=0))
            self.is_wrecked = self._sums(is_lost) > 0.75 * self._sums(self.is_judged)
            # In this unit no square overflows.
            self._unit = np.fmax(np.fmax(np.abs(self.values), self.sizes), errors.max(axis=0))
            self._unit[~(np.isfinite(self._unit) & (self._unit > 0))] = 1
            values, errors = (values - self.values) / self._unit, errors / self._unit
            # Few trials know their scatter poorly, so neighbouring values lend theirs.
            freedom = max(self.trials - 1, 1)
            width = -(-_LEAST_FREEDOM // freedom)
            errors = np.sqrt(self._smoothed(errors**2, width))
            self._blocks: list[_Common | _Independent] = []
            if common:
                coupling = self._smoothed(
                    np.hstack([*map(_coupling, statistics, self._counts)]), width
                )
                self._blocks.append(_Common(common, values[:3], errors[:3], coupling))
            if len(independent) > 1:
                own = slice(len(common), None)
                self._blocks.append(_Independent(independent, values[own], errors[own]))
            # Each value may lie on the trend or off it, and to either side.
            chances = _FALSE_ALARMS / (4 * len(self._counts) * self._counts.clip(1))
            freedoms = max(freedom, 3) * self._counts.clip(1, width)
            thresholds = self._each(-scipy.special.stdtrit(freedoms, chances))
            assumed = np.array([changes.order for changes in statistics])
            self._fit(assumed, np.where(errors.any(axis=0), thresholds, _BEYOND_MISFIT))
            self._envelope = self._envelope_of(runs, values, errors) * self._unit
            self.gap = np.zeros_like(self.values)
            if common and independent:
                self._compare(common[2], independent[-1], values[[2, -1]], errors[[2, -1]])

    def _envelope_of(self, runs: Sequence[Run], values: Array, errors: Array) -> Array:
        """Return, for the values that noise does not blur, a bias that no luck can have hidden.

        Theirs can be a sawtooth in the step, as a level falls early or late within one. Three runs
        may then agree by luck, so the change since each of them counts, at the trusted order.
        """
        factors = np.array([run.factor for run in runs])
        changes = _finite(np.abs(values - values[factors.argmax()]))
        scaled = changes * ((factors / self._last) ** self._trusted)[:, None]
        is_sharp = errors.max(axis=0) <= _MISFIT * scaled.max(axis=0)
        return np.where(is_sharp, scaled.max(axis=0), 0)

    def _compare(self, common: Run, own: Run, values: Array, errors: Array) -> None:
        """Find by how much the finest independent run misses the trend of those on common paths.

        Steps that halve can share an alias, or agree by luck on an error that varies erratically.
        """
        orders = self._each(self.orders)
        power = (self._last / own.factor) ** orders - (self._last / common.factor) ** orders
        noise = np.sqrt(np.square(errors).sum(axis=0) + _finite(power**2 / self._information))
        gap = np.abs(values[1] - values[0] - self._amplitude * power) - _REFUTING * noise
        self.gap = np.fmax(gap - _ROUNDING, 0) * self._unit
        self.is_change |= self.gap > 0

    def _smoothed(self, rows: Array, width: int) -> Array:
        """Return each value of some rows, or the mean of `width` around it if that is more."""
        if width == 1:
            return rows
        places, starts = np.arange(rows.shape[1]), self._each(self._starts)
        around = places + np.arange(-(width // 2), width // 2 + 1)[:, None]
        around = around.clip(starts, starts + self._each(self._counts) - 1)
        return np.fmax(rows, rows[:, around].mean(axis=1))

    def _least_squares(self, orders: Array, which: Any = slice(None)) -> Array:
        """Return the sums of weighted products of the powers and the values: xx, xy and yy."""
        return np.sum([block.products(self._last, orders, which) for block in self._blocks], 0)

    def _fit(self, assumed: Array, thresholds: Array) -> None:
        xx, xy, _ = self._least_squares(self._each(assumed))
        self.is_change: NDArray[np.bool_] = np.abs(xy) > thresholds * np.sqrt(xx)
        self.orders = self._orders(assumed)
        orders = self._each(self.orders)
        self._information, xy, _ = self._least_squares(orders)
        self._amplitude = _finite(xy / self._information)
        self._off_trend, self._has_turned = np.zeros_like(xy), np.zeros(len(xy), bool)
        for block in self._blocks:
            if last := block.last_change(self._last, orders):
                change, power, noise = last
                # A change that has stopped only says that the order is higher.
                off = np.minimum(np.abs(change - self._amplitude * power), np.abs(change))
                self._off_trend = np.fmax(self._off_trend, off - thresholds * noise)
                self._has_turned |= change * self._amplitude < 0
        self.is_change |= self._off_trend > 0

    def _orders(self, assumed: Array) -> Array:
        """Return each statistic's order, from those of its values that have plainly changed."""
        orders, which = assumed.copy(), np.flatnonzero(self.is_change)
        if not which.size:
            return orders
        xx, xy, yy = self._least_squares(_ORDERS[:, None], which)
        # Student's likelihood, so that a few values with an order of their own do not decide.
        misfits = 4.5 * np.log1p(np.maximum(yy - xy**2 / xx, 0) / 8)
        seen, starts, counts = np.unique(
            self._each(np.arange(len(orders)))[which], return_index=True, return_counts=True
        )
        misfits = np.add.reduceat(misfits, starts, axis=1) * np.minimum(
            _MOST_INDEPENDENT / counts, 1
        )
        # Centred so that with no evidence the quantile is the order that is assumed.
        centres = np.log(assumed[seen]) - _PRIOR_SPREAD * scipy.special.ndtri(_QUANTILE)
        misfits += ((np.log(_ORDERS)[:, None] - centres) / _PRIOR_SPREAD) ** 2 / 2
        weights = np.exp(misfits.min(axis=0) - misfits)
        below = (weights.cumsum(axis=0) - weights / 2) / weights.sum(axis=0)
        own = [np.interp(_QUANTILE, shares, _ORDERS) for shares in below.T]
        # What lowers the order of some statistics is likely to reach the others.
        orders = np.minimum(orders, np.sqrt(orders * np.median(own)))
        orders[seen] = own
        return orders

    def _gain(self, factor: int) -> Array:
        """Return the bias at a factor, over that which the fitted power has at the last."""
        orders, trusted = self.orders, np.minimum(self.orders, self._trusted)
        left, ratio = (2**orders - 1) / (2**trusted - 1), factor / self._last
        gain = left * ratio**-trusted if ratio >= 1 else left + ratio**-orders - 1
        return self._each(gain) * self._unit

    def bias(self, factor: int) -> Array:
        """Return the bias of each value at a factor. It holds the noise of the runs."""
        # Where the trend has turned, it is near its extremum and hardly changes. For terms of the
        # orders 1 and 2 that turn at the middle run, the last run's bias is 3 changes.
        ahead = np.where(self._has_turned, 3, 1 / (2**_ORDER_OFF_TREND - 1))
        ratio = factor / self._last
        off_trend = self._off_trend * (ahead * max(ratio, 1) ** -_ORDER_OFF_TREND + (ratio < 1))
        size = np.abs(self._amplitude) * self._gain(factor) + off_trend * self._unit
        size += self.gap * min(1, (self.finest / factor) ** _ORDER_OFF_TREND)
        size = np.maximum(size, self._envelope * ratio**-self._trusted)
        return np.copysign(size, self._amplitude)

    def doubt(self, factor: int, added: Sequence[Run] = ()) -> Array:
        """Return the error of that bias, as it would be after some more independent runs."""
        information, orders = self._information, self._each(self.orders)
        with np.errstate(all="ignore"):
            if added:
                runs = [*map(Run._make, dict(sorted([*self._independent, *added])).items())]
                errors = np.array([(self.trials / run.trials) ** 0.5 for run in runs])[:, None]
                errors = errors * self.errors / self._unit
                information = _Independent(runs, 0 * errors, errors).products(self._last, orders)[0]
                for block in self._blocks:
                    if isinstance(block, _Common):
                        information = information + block.products(self._last, orders)[0]
            return _finite(self._gain(factor) / np.sqrt(information))

    def allowance(self, factor: int, added: Sequence[Run] = ()) -> Array:
        """Return the bias that an error must hold, as it would be after some more runs.

        With half the square of its doubt, two errors cover nine in ten even where that rules them.
        """
        return np.hypot(self.bias(factor), self.doubt(factor, added) / 2**0.5)

    def any_of(self, is_so: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return for each statistic whether something holds for any of its judged values."""
        return self._sums(is_so & self.is_judged) > 0

    def typical(self, values: Array) -> float:
        """Return a root mean square, in which each judged statistic counts alike."""
        counts = self._sums(self.is_judged)
        squares = self._sums(np.where(self.is_judged, values**2, 0)) / counts.clip(1)
        return float(squares.sum() / max(np.count_nonzero(counts), 1)) ** 0.5

    def split(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """Return the part of each statistic, in its shape."""
        places = zip(self._starts, self._counts, self.shapes, strict=True)
        return [values[start : start + count].reshape(shape) for start, count, shape in places]

    def _each(self, by_statistic: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(by_statistic, self._counts)

    def _sums(self, values: NDArray[Any]) -> Array:
        sums = np.add.reduceat(np.append(values, 0.0), self._starts)
        return np.where(self._counts > 0, sums, 0)


class _Common:
    """Three runs on common paths, as their two differences from the finest."""

    def __init__(self, runs: Sequence[Run], values: Array, errors: Array, coupling: Array) -> None:
        self.factors, changes = [run.factor for run in runs], values[:2] - values[2]
        is_known = np.isfinite(changes).all(axis=0)
        self.changes = whole, last = np.where(is_known, changes, 0)
        # Common paths do no worse than independent ones, whose errors are known better.
        apart = errors[:2] ** 2 + errors[2] ** 2
        # What few trials say of the coupling is drawn towards that.
        doubt = _LEAST_FREEDOM / (_LEAST_FREEDOM + runs[0].trials ** 1.5)
        variances = np.fmin(coupling[:2] * errors[2] ** 2 * (1 + 4 * doubt + _MARGIN), apart)
        is_apart = (variances == apart).all(axis=0) | np.isnan(coupling[2])
        correlation = np.where(is_apart, 0.5, (1 - doubt) * coupling[2] + doubt / 2).clip(-0.9, 0.9)
        covariance = correlation * np.sqrt(variances.prod(axis=0))
        variances += _MISFIT**2 * np.maximum(whole**2, last**2) + _ROUNDING**2
        self.last_noise = np.sqrt(variances[1])
        determinant = variances.prod(axis=0) - covariance**2
        self.weights = np.array([*variances[::-1], -covariance]) * (is_known / determinant)

    def _powers(self, finest: int, orders: Array) -> tuple[Array, Array]:
        coarse, middle, fine = ((finest / factor) ** orders for factor in self.factors)
        return coarse - fine, middle - fine

    def products(self, finest: int, orders: Array, which: Any = slice(None)) -> Array:
        (first, second, both), y = self.weights[:, which], self.changes[:, which]
        x = self._powers(finest, orders)
        pairs = (x, x), (x, y), (y, y)
        sums = [
            (first * a[0] + both * a[1]) * b[0] + (both * a[0] + second * a[1]) * b[1]
            for a, b in pairs
        ]
        return np.array(np.broadcast_arrays(*sums))

    def last_change(self, finest: int, orders: Array) -> tuple[Array, Array, Array] | None:
        """Return the change between the two finest runs, that of the power, and its noise."""
        return self.changes[1], self._powers(finest, orders)[1], self.last_noise


class _Independent:
    """Runs with noises of their own, from the coarsest on."""

    def __init__(self, runs: Sequence[Run], values: Array, errors: Array) -> None:
        self.factors, self.values = [run.factor for run in runs], _finite(values)
        misfit = _MISFIT * np.ptp(self.values, axis=0)
        self.weights = np.isfinite(values) / (errors**2 + misfit**2 + _ROUNDING**2)

    def products(self, finest: int, orders: Array, which: Any = slice(None)) -> Array:
        weights, y = self.weights[:, which], self.values[:, which]
        shares = _finite(weights / weights.sum(axis=0))
        x = [(finest / factor) ** orders for factor in self.factors]
        x_mean, y = sum(map(np.multiply, shares, x)), y - (shares * y).sum(axis=0)
        x = [power - x_mean for power in x]
        pairs = (x, x), (x, y), (y, y)
        sums = [sum(w * a * b for w, a, b in zip(weights, *pair, strict=True)) for pair in pairs]
        return np.array(np.broadcast_arrays(*sums))

    def last_change(self, finest: int, orders: Array) -> tuple[Array, Array, Array] | None:
        """As for `_Common`. Two runs fit any trend, so they have none."""
        if len(self.factors) < 3:
            return None
        middle, fine = ((finest / factor) ** orders for factor in self.factors[-2:])
        noise = np.sqrt((1 / self.weights[-2:]).sum(axis=0))
        return self.values[-2] - self.values[-1], middle - fine, noise


def _coupling(changes: Changes, count: int) -> Array:
    """Return how well the paths have stayed together, or NaN where that is not known.

    The rows are the variances of a trial's two differences over that of its value in the finest
    run, and the correlation of those differences.
    """
    if not changes.by_trial:
        return np.full((3, count), np.nan)
    rows = np.array(changes.by_trial)
    rows = rows[:, np.isfinite(rows).all(axis=(0, 2))]
    if (trials := rows.shape[1]) < 2:
        return np.full((3, count), np.nan)
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.sqrt(np.square(rows[2]).mean(axis=0))
    differences = rows[:2] - rows[2]
    # Paths may part too seldom for these trials to show it. That counts as half a trial among
    # those that make the scatter, which are few if the kurtosis is far above a Gaussian's.
    unseen = np.maximum(np.square(np.square(rows[2])).mean(axis=0) - 3, 0.5) / (2 * trials)
    found = np.vstack([np.square(differences).mean(axis=1) + unseen, differences.prod(0).mean(0)])
    if found.shape[1] != count:
        is_known = np.isfinite(found).all(axis=0)
        found = np.repeat(found[:, is_known].sum(axis=1, keepdims=True) / is_known.sum(), count, 1)
    found[2] /= np.sqrt(found[0] * found[1])
    return found


def _joined(arrays: Iterable[Any]) -> Array:
    return np.concatenate([np.ravel(array) for array in arrays], dtype=np.float64)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)
