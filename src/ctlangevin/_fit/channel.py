"""The time averages that describe one measured channel, and two of them together.

All are bounded or logarithmic, so that heavy tails do not swamp them. Their scales come from the
data, once, which makes them free of units and offsets. They describe:

- the distribution of the series;
- that of its increments, over lags up to its correlation time;
- what an autoregression leaves of each step, and how the sign and the size of that depend on the
  past. This is where the force and the kind of noise show;
- how the series follows any drive, and any other channel.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .layout import known
from .terms import Floats, Mask, Term, all_valid, both_valid, bounded, typical_size

_LAGS = 6
_ORDER = 3
_FEWEST_WINDOWS = 30
_FARTHEST = 1e12
# In the data's own scale. A reading beyond it has no more say in the autoregression.
_OUTLYING = 20.0


class Residuals(NamedTuple):
    """The `sign` and `size` of what is left of each step, and the state that the step began in."""

    sign: Floats
    size: Floats
    speed: Floats
    levels: list[Floats]
    valid: Mask


class View(NamedTuple):
    """A series in its own scale, an odd and an even function of its level, and its residuals."""

    z: Floats
    levels: list[Floats]
    valid: Mask
    residuals: list[Residuals]


class Channel:
    """The scales of some data, which are arrays of rows with NaN in their gaps.

    `period` is that with which the model repeats in the variable: inf if it does not, and zero if
    it is the same everywhere, so that only the increments mean anything.
    """

    def __init__(self, data: list[Array], memory: int, period: float) -> None:
        values = known(data)
        low, high = np.quantile(values, [0.1, 0.9])
        self.period, self.centre = period, (low + high) / 2
        self.scale = max((high - low) / 2, typical_size(values - np.median(values)) / 2) or 1.0
        longest = min(max(memory, 16), max(data[0].shape[1] // 3, 1))
        lags = np.unique(np.rint(np.geomspace(1, longest, _LAGS)).astype(int)).tolist()
        self._sizes = {lag: size for lag in lags if (size := self._increment_size(data, lag))}
        self.reach = max(longest, 16)
        self._regressions: dict[int, Floats] = {}
        # The second stride sees through measurement noise, and through very close sampling.
        for stride in (1, max(round(longest**0.28), 3)) if 1 in self._sizes else ():
            if (weights := self._regress(data, stride)) is None:
                break
            self._regressions[stride] = weights

    def view(self, series: Array, valid: Mask) -> View:
        """Return what all the terms are made of."""
        z, levels = self._standardised(series, valid)
        residuals = [
            self._residuals(*_thinned(z, levels, valid, stride), stride, weights)
            for stride, weights in self._regressions.items()
        ]
        return View(z, levels, valid, residuals)

    def stationary(self, view: View) -> tuple[Floats, Mask]:
        """Return what has a spectrum: the series, or the increments of one that wanders."""
        if self.period == math.inf:
            return view.z, view.valid
        change = np.diff(view.z) * np.float32(1 / self._sizes.get(1, 1))
        # The first is repeated, to keep the length.
        places = np.maximum(np.arange(-1, change.shape[1]), 0)[change.shape[1] == 0 :]
        valid = all_valid(view.valid, 1, 1)
        return change[:, places], None if valid is None else valid[:, places]

    def terms(self, view: View, signals: list[Floats]) -> Iterator[Term]:
        """Yield those of this channel alone. `signals` are functions of time that drive it."""
        z, levels, valid, _ = view
        for level in levels if signals else ():
            yield Term(level, (*signals,), valid)
        if levels:
            u, even = levels
            odd, fourth = u * even, even * even
            yield Term(u, (None, even, fourth), valid)
            yield Term(even, (None, even, fourth), valid)
            if self.period == math.inf:
                yield Term(np.log(1 + z * z), (None, odd), valid)
        for n, lag in enumerate(self._sizes):
            change, mask = self._change(view, lag), all_valid(valid, lag, 1)
            square = 1 + change * change
            yield Term(np.log(square), (None,), mask)
            if n % 2 == 0:
                change /= np.sqrt(square)
                yield Term(change * change, (None, change), mask)
                if signals:
                    yield Term(change, (*(signal[:, :-lag] for signal in signals),), mask)
        for residuals in view.residuals:
            yield from _residual_terms(residuals)

    def terms_with(self, own: View, other: View, is_first: bool) -> Iterator[Term]:
        """Yield those for how this channel follows another. Mutual ones come if it `is_first`."""
        for mine, theirs in zip(own.residuals[:1], other.residuals[:1], strict=False):
            mask, causes = both_valid(mine.valid, theirs.valid), (theirs.speed, *theirs.levels)
            mixed = [theirs.levels[0] * level for level in mine.levels] if theirs.levels else []
            yield Term(mine.sign, (*causes, *mixed, *[theirs.sign] * is_first), mask)
            yield Term(mine.size, (*theirs.levels, *[theirs.size] * is_first), mask)
        if is_first:
            for level, other_level in zip(own.levels, other.levels, strict=False):
                yield Term(level, (other_level,), both_valid(own.valid, other.valid))
        for lag in list(self._sizes)[1::2] if other.levels else ():
            before = None if other.valid is None else other.valid[:, :-lag]
            mask = both_valid(all_valid(own.valid, lag, 1), before)
            yield Term(bounded(self._change(own, lag)), (other.levels[0][:, :-lag],), mask)

    def _change(self, view: View, lag: int) -> Floats:
        return (view.z[:, lag:] - view.z[:, :-lag]) * np.float32(1 / self._sizes[lag])

    def _residuals(
        self, z: Floats, levels: list[Floats], valid: Mask, stride: int, weights: Floats
    ) -> Residuals:
        columns = _columns(z, levels)
        residual = weights[0] * columns[0] + weights[-1]
        for weight, column in zip(weights[1:-1], columns[1:], strict=True):
            residual += weight * column
        square = 1 + residual * residual
        sign, size = residual / np.sqrt(square), np.log(square)
        size -= np.float32(0.5)
        speed = bounded(columns[1] * np.float32(0.5 / self._sizes[1] / stride))
        return Residuals(sign, size, speed, [*map(_present, levels)], all_valid(valid, 1, _ORDER))

    def _standardised(self, series: Array, valid: Mask) -> tuple[Floats, list[Floats]]:
        # Far from the centre single precision would lose the increments.
        origin = self.centre if self.period == math.inf else _first_values(series, valid)
        z = np.empty(series.shape, np.float32)
        with np.errstate(over="ignore"):
            np.multiply(series - origin, 1 / self.scale, out=z, casting="same_kind")
        if valid is not None and np.isnan(z).any():
            z[~valid] = 0
        np.clip(z, -_FARTHEST, _FARTHEST, out=z)
        if self.period == math.inf:
            u = bounded(z)
            return z, [u, 3 * u * u - 1]
        if not self.period:
            return z, []
        turn = 2 * math.pi / self.period
        phase = np.float32(np.nan_to_num(origin) * turn % (2 * math.pi))
        angle = z * np.float32(self.scale * turn) + phase
        return z, [np.sin(angle), np.cos(angle)]

    def _increment_size(self, data: list[Array], lag: int) -> float:
        changes = known([array[:, lag:] - array[:, :-lag] for array in data])
        enough = changes.size >= _FEWEST_WINDOWS
        return 1.5 * typical_size(changes) / self.scale if enough else 0.0

    def _regress(self, data: list[Array], stride: int) -> Floats | None:
        """Return the weights of the columns and of 1 that give the residual in its own scale."""
        parts, longer = [], 0
        for array in data:
            valid = np.isfinite(array)
            z, levels, mask = _thinned(*self._standardised(array, valid), valid, stride)
            parts.append(np.stack(_columns(z, levels), axis=-1)[all_valid(mask, 1, _ORDER)])
            longer += int(np.sum(np.asarray(all_valid(mask, 1, _ORDER + 1))))
        if longer < _FEWEST_WINDOWS:
            return None
        table = np.concatenate(parts).astype(np.float64)
        change, past = table[:, 0], np.column_stack([table[:, 1:], np.ones(len(table))])
        limit = _OUTLYING * (typical_size(change) or 1)
        say = (limit / np.maximum(np.abs(table[:, :_ORDER]).max(axis=1), limit)) ** 2
        slopes = np.linalg.lstsq(past * say[:, None], change * say, rcond=1e-6)[0]
        size = max(1.5 * typical_size(change - past @ slopes), 1e-4 * typical_size(change))
        return (np.append(1, -slopes) / size).astype(np.float32) if size else None


def _residual_terms(residuals: Residuals) -> Iterator[Term]:
    sign, size, v, levels, mask = residuals
    v2 = v * v
    shared: tuple[Floats | None, ...] = (None, v, v2)
    own: tuple[Floats, ...] = (v * v2,)
    if levels:
        u, even = levels
        shared, own = (*shared, u, even, u * v), (*own, u * even, v * even, v2 * u)
    yield Term(sign, (*shared, *own, sign), mask)
    yield Term(size, shared, mask)
    both = all_valid(mask, 1, 1)
    yield Term(sign[:, 1:], (sign[:, :-1],), both)
    yield Term(size[:, 1:], (size[:, :-1],), both)


def _thinned(
    z: Floats, levels: list[Floats], valid: Mask, stride: int
) -> tuple[Floats, list[Floats], Mask]:
    def thinned(values: Any) -> Any:
        return values if stride == 1 or values is None else values[:, ::stride].copy()

    return thinned(z), [thinned(level) for level in levels], thinned(valid)


def _columns(z: Floats, levels: list[Floats]) -> list[Floats]:
    """Return the next increment, and then what it is regressed on."""
    change = z[:, 1:] - z[:, :-1]
    count = max(z.shape[1] - _ORDER, 0)
    columns = [change[:, n : n + count] for n in reversed(range(_ORDER))]
    if levels:
        u, even = map(_present, levels)
        columns += [u, u * even]
    return columns


def _present(values: Floats) -> Floats:
    """Return the values from which the increments of the regression start."""
    return values[:, _ORDER - 1 : -1]


def _first_values(series: Array, valid: Mask) -> Any:
    first = 0 if valid is None else valid.argmax(axis=1)
    return series[np.arange(len(series)), first][:, None]
