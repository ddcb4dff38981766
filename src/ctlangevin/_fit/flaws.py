"""What is plainly odd about the data, whatever the model: a drift, or wild readings."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from .._types import Array
from .terms import typical_size

_BLOCKS, _COSINES = 32, 16
# In errors. With 16 cosines, chance gives 6 in two series of 100,000.
_CLEAR_DRIFT = 6.0
# What a line leaves of a random walk has neighbouring blocks correlated by about 0.8.
_UNCORRELATED = 0.4
_MOST_SPIKES, _TAIL = 10, 30
# A tail that falls as a power would give such a value in one series of this many.
_RARITY = 1000
# Light and stepped tails count as this power, so a spike is at least thrice any other.
_STEEPEST_TAIL = 6.0


def flaws(
    tracks: list[Array], names: Sequence[str], periods: Sequence[float], may_drift: bool
) -> Iterator[str]:
    """Yield a message for each channel that has one."""
    for n, (name, period) in enumerate(zip(names, periods, strict=True)):
        series = [track[n] for track in tracks]
        message = _sentinel(series, name)
        # An angle that is folded leaps by nature, and a variable that wanders drifts.
        if not (message or 0 < period < math.inf):
            message = _spike(series, name)
        if not (message or may_drift or period < math.inf):
            message = _drift(series, name)
        if message:
            yield message


def _place(series: list[Array], track: int, position: int) -> str:
    return f"sample {position}" + f" of track {track}" * (len(series) > 1)


def _sentinel(series: list[Array], name: str) -> str:
    """Name a highest or lowest value that repeats, far from all the others."""
    values = series[0] if len(series) == 1 else np.concatenate(series)
    for extreme in np.fmin.reduce(values), np.fmax.reduce(values):
        is_extreme = values == extreme
        count = np.count_nonzero(is_extreme)
        if count < 2:
            continue
        rest = values[np.isfinite(values) & ~is_extreme]
        # A series of a few levels has such values by its nature.
        is_varied = len(np.unique(rest[:: max(len(rest) // 1000, 1)])) > 10
        if is_varied and min(abs(extreme - rest.min()), abs(extreme - rest.max())) > np.ptp(rest):
            return (
                f"{name} is exactly {extreme:g} in {count} samples, and between {rest.min():.3g} "
                f"and {rest.max():.3g} in all others. If that marks a missing reading, put NaN in "
                "its place."
            )
    return ""


def _spike(series: list[Array], name: str) -> str:
    """Name readings that leave both their neighbours, by far more than the tail of others does."""
    found = []
    for track, values in enumerate(series):
        places = np.flatnonzero(np.isfinite(values))
        if len(places) < 3:
            continue
        # Each end has its two nearest samples for neighbours.
        steps = np.diff(values[np.concatenate([places[2:3], places, places[-3:-2]])])
        sizes = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1])) * (steps[1:] * steps[:-1] < 0)
        for at in np.argpartition(-sizes, min(_MOST_SPIKES + _TAIL, len(sizes) - 1))[
            : _MOST_SPIKES + _TAIL
        ]:
            # A jump that then relaxes does not return at once.
            returns = abs(steps[at] + steps[at + 1]) < sizes[at] / 3
            found.append((sizes[at], returns, track, places[at]))
    found = [spike for spike in sorted(found, reverse=True) if spike[0] > 0]
    for count in range(min(_MOST_SPIKES, len(found) - _TAIL), 0, -1):
        tail = np.log([spike[0] for spike in found[count : count + _TAIL]])
        # Hill's estimate of the exponent.
        exponent = 1 / max((tail[:-1] - tail[-1]).mean(), 1 / _STEEPEST_TAIL)
        is_apart = exponent * (math.log(found[count - 1][0]) - tail[0]) > math.log(_RARITY)
        if is_apart and all(spike[1] for spike in found[:count]):
            size, _, track, at = found[0]
            others = f", and {count - 1} more are like it" * (count > 1)
            return (
                f"{name} has an outlier, {series[track][at]:g} at {_place(series, track, at)}, "
                f"which leaves its neighbours by {size / math.exp(tail[0]):.0f} times as much as "
                f"any ordinary reading{others}. If it is no true reading, put NaN in its place."
            )
    return ""


def _drift(series: list[Array], name: str) -> str:
    """Name a trend that the tracks share, if what it leaves forgets its past."""
    sums, counts = np.zeros((2, _BLOCKS))
    for values in series:
        valid = np.isfinite(values)
        if len(values) >= _BLOCKS and valid.any():
            firsts = np.arange(_BLOCKS) * len(values) // _BLOCKS
            sums += np.add.reduceat(np.where(valid, values - values[valid].mean(), 0), firsts)
            counts += np.add.reduceat(valid, firsts, dtype=float)
    if np.count_nonzero(counts) < 0.75 * _BLOCKS:
        return ""
    t = np.linspace(-0.5, 0.5, _BLOCKS)
    means = np.interp(t, t[counts > 0], sums[counts > 0] / counts[counts > 0])
    change = means @ t / (t @ t)
    left = means - means.mean() - change * t
    variance = np.mean(scipy.fft.dct(left, norm="ortho")[2 : 2 + _COSINES] ** 2)
    is_clear = change**2 * (t @ t) > _CLEAR_DRIFT**2 * variance
    if not is_clear or left[1:] @ left[:-1] > _UNCORRELATED * (left @ left):
        return ""
    longest = max(series, key=len)
    some = longest[:: max(len(longest) // 2**16, 1)]
    some = (some - change * np.linspace(0, 1, len(some)))[np.isfinite(some)]
    spread = typical_size(some - np.median(some)) * math.sqrt(math.pi / 2)
    return (
        f"{name} drifts by {change:+.2g} from its first sample to its last, where it scatters by "
        f"{spread:.2g}, but the model is stationary and will take that for a slow relaxation. "
        "Subtract the trend, as with scipy.signal.detrend, or put it in the model."
    )
