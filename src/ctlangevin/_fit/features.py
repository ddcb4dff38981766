"""Features that an experimenter would name, and which of them the model misses.

Each function takes versions of the series: the data first, and then copies from the model.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from .._types import Array
from .layout import known

# For each of some 30 features, so that a true model is found to miss one in about 1 fit of 100.
_CHANCE = 3e-4
_EDGE = 0.01
# Neighbouring bands of the plot are pooled until they span this ratio of frequencies.
_BAND_RATIO = 1.5
# A band this much narrower than its frequency lies at a peak, and stays as it is.
_NARROW = 0.1


class Missed(NamedTuple):
    """A feature, its relative size, and a sentence. In `severity`, half counts as double does."""

    feature: str
    size: float
    sentence: str
    severity: float


def misfits_of_channel(
    name: str, period: float, versions: list[list[Array]], frequencies: Array, spectra: Array
) -> list[Missed]:
    """Return what is missed of one channel. `frequencies` are the edges of the spectra's bands."""
    found = []
    with np.errstate(all="ignore"):
        sizes = [dict(_sizes(name, period, arrays)) for arrays in versions]
        for feature in sizes[0]:
            values = np.array([version[feature] for version in sizes])
            if _stands_out(np.log(values)):
                found.append(_as_ratio(feature, values))
        if period == math.inf:
            means = np.array([known(arrays).mean() for arrays in versions])
            if _stands_out(means):
                gap = (means[0] - means[1:].mean()) / known(versions[0]).std()
                feature, side = f"the mean of {name}", "higher" if gap > 0 else "lower"
                text = f"{feature} is {side} in the data, by {abs(gap):.0%} of their spread"
                found.append(Missed(feature, float(gap), text, abs(gap)))
        subject = name if period == math.inf else f"the changes of {name}"
        return found + list(_missed_power(subject, frequencies, spectra))


def misfits_of_pairs(
    names: list[str], periods: Sequence[float], versions: list[list[Array]]
) -> Iterator[Missed]:
    """Yield the correlations between channels, and between their changes, that are missed."""
    for (a, b), order in itertools.product(itertools.combinations(range(len(names)), 2), (0, 1)):
        if order or periods[a] == periods[b] == math.inf:
            pairs = ([np.diff(array[[a, b]], order) for array in arrays] for arrays in versions)
            values = np.array([*map(_correlation, pairs)])
            if _stands_out(values):
                feature = f"the correlation of {'the changes of ' * order}{names[a]} and {names[b]}"
                model = values[1:].mean()
                text = f"{feature} is {values[0]:.2f} in the data, and {model:.2f} in the model"
                yield Missed(feature, float(values[0] - model), text, abs(values[0] - model))


def _correlation(arrays: list[Array]) -> float:
    pairs = np.concatenate([array[:, np.isfinite(array).all(axis=0)] for array in arrays], axis=1)
    is_varied = pairs.shape[1] > 2 and np.ptp(pairs, axis=1).all()
    return float(np.corrcoef(pairs)[0, 1]) if is_varied else math.nan


def _sizes(name: str, period: float, arrays: list[Array]) -> Iterator[tuple[str, float]]:
    """Yield positive measures of a series. All but two are ratios, which have no unit."""
    changes = known([np.diff(array) for array in arrays])
    drift = np.median(changes)
    steps = [np.abs(np.diff(array) - drift) for array in arrays]
    sizes = np.abs(changes - drift)
    yield f"the typical change of {name} in one interval", sizes.mean()
    yield (
        f"the ratio of the largest 1% of the changes of {name} to typical ones",
        _mean_of_largest(sizes) / sizes.mean(),
    )
    yield (
        f"the ratio of the rises of {name} to its falls",
        _mean(sizes[changes > drift]) / _mean(sizes[changes < drift]),
    )
    yield (
        f"the ratio of changes of {name} after large changes to those after small ones",
        _contrast([step[:, :-1] for step in steps], [step[:, 1:] for step in steps]),
    )
    if period == math.inf:
        values = known(arrays)
        values = values - np.median(values)
        spread = np.abs(values).mean()
        yield f"the spread of {name}", spread
        for side, sign in ("upper", 1), ("lower", -1):
            ratio = _mean_of_largest(sign * values) / spread
            yield f"the ratio of the {side} tail of {name} to its spread", ratio
        yield (
            f"the ratio of changes at high {name} to those at low {name}",
            _contrast([array[:, :-1] for array in arrays], steps),
        )


def _mean(values: Array) -> float:
    return values.sum() / np.float64(values.size)


def _mean_of_largest(values: Array) -> float:
    count = math.ceil(_EDGE * len(values))
    return np.partition(values, -count)[-count:].mean()


def _contrast(causes: list[Array], effects: list[Array]) -> float:
    """Return the mean effect where the cause is above its median, over that elsewhere."""
    cause, effect = (np.concatenate(arrays, axis=None) for arrays in (causes, effects))
    valid = np.isfinite(cause + effect)
    is_high = cause[valid] > np.median(cause[valid])
    return _mean(effect[valid][is_high]) / _mean(effect[valid][~is_high])


def _missed_power(name: str, edges: Array, spectra: Array) -> Iterator[Missed]:
    """Yield each stretch of frequencies over which the power is off to one side, and alike."""
    places, widths = [0], np.diff(edges)
    is_narrow = widths < _NARROW * edges[1:]
    for n in range(1, len(edges)):
        if edges[n] > _BAND_RATIO * edges[places[-1]] or is_narrow[n - 1] or n == len(widths):
            places.append(n)
    stretches: list[tuple[int, int, float]] = []
    for first, end in itertools.pairwise(places):
        powers = spectra[:, first:end] @ widths[first:end]
        # The cube root of a power is nearly Gaussian.
        if not _stands_out(np.cbrt(powers)):
            continue
        gap = math.log(powers[0] / np.median(powers[1:])) if powers.all() else math.nan
        if stretches and stretches[-1][1] == first and 1 / 3 < gap / stretches[-1][2] < 3:
            first, _, gap = stretches.pop()
        stretches += [(first, end, gap)] * math.isfinite(gap)
    for first, end, _ in stretches:
        feature = f"the power of {name} at frequencies from {edges[first]:.3g} to {edges[end]:.3g}"
        yield _as_ratio(feature, spectra[:, first:end] @ widths[first:end])


def _stands_out(values: Array) -> bool:
    copies = values[1:]
    if not np.isfinite(values).all():
        return False
    limit = -scipy.special.stdtrit(len(copies) - 1, _CHANCE / 2) * math.sqrt(1 + 1 / len(copies))
    gap = abs(values[0] - copies.mean())
    return bool(gap > limit * copies.std(ddof=1) and gap > 1e-6 * abs(values[0]))


def _as_ratio(feature: str, values: Array) -> Missed:
    ratio = float(values[0] / np.median(values[1:]))
    side, factor = ("higher", ratio) if ratio > 1 else ("lower", 1 / ratio)
    amount = f"{_rounded(factor)} times" if factor > 2 else f"{_rounded(100 * abs(ratio - 1))}%"
    sentence = f"{feature} is {amount} {side} in the data than in the model"
    return Missed(feature, ratio - 1, sentence, factor - 1)


def _rounded(size: float) -> str:
    return f"{float(f'{size:.2g}'):g}"
