"""The curves by which a fit is judged by eye, for the data and for copies from the model."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from .experiment import Experiment
from .features import Missed, misfits_of_channel, misfits_of_pairs
from .layout import excerpt, known, lagged_sums
from .spectrum import Periodogram, band_edges, fast_length

_FEWEST_COPIES, _MOST_COPIES, _CHEAP_SAMPLES, _MOST_SAMPLES = 16, 64, 2**18, 2**18
_BINS = 40
_MOST_POINTS = 200
_BANDS_IN_A_DECADE, _FEWEST_COSINES = 16, 4


class Comparison(NamedTuple):
    """Four rows for each curve: its abscissa, the data, the model, and one copy's spread.

    `misfits` are the features that the model misses, the worst first.
    """

    curves: dict[str, Array]
    misfits: list[Missed]


def compare(experiment: Experiment, values: Array, names: list[str]) -> Comparison:
    """Lay the data beside copies from the model. Those of later channels have a number."""
    versions = [excerpt(experiment.recording.data, _MOST_SAMPLES), *_copies(experiment, values)]
    curves, misfits, periods = {}, [], experiment.recording.periods
    for n, (name, period) in enumerate(zip(names, periods, strict=True)):
        series = [[array[n] for array in version] for version in versions]
        maker = _Curves(experiment, n, series[0])
        by_curve = zip(*map(maker.of, series), strict=True)
        made = dict(zip(maker.abscissas, map(np.array, by_curve), strict=True))
        for key, rows in made.items():
            summary = rows[0], rows[1:].mean(axis=0), rows[1:].std(axis=0, ddof=1)
            curves[f"{key} {n}" if n else key] = np.array([maker.abscissas[key], *summary])
        misfits += misfits_of_channel(name, period, series, maker.frequencies, made["spectrum"])
    misfits += misfits_of_pairs(names, periods, versions)
    return Comparison(curves, sorted(misfits, key=lambda misfit: -misfit.severity))


def _copies(experiment: Experiment, values: Array) -> list[list[Array]]:
    """Return copies of an excerpt of the data, with NaN in the same gaps."""
    count = _CHEAP_SAMPLES // experiment.statistics.samples
    sample = experiment.replicas(min(max(count, _FEWEST_COPIES), _MOST_COPIES), _MOST_SAMPLES)
    copies: list[list[Array]] = [[] for _ in range(sample.copies)]
    for rows in sample.rows:
        own = sample._replace(rows=[rows], seed=experiment.fresh_seed())
        batches = [
            series if valid is None else np.where(valid, series, np.nan)
            for series, valid, _ in experiment.series(values, own)
        ]
        parts = np.split(np.concatenate(batches, axis=1), sample.copies, axis=1)
        for copy, part in zip(copies, parts, strict=True):
            copy.append(part)
    return copies


class _Curves:
    """The density, the autocorrelation, the density of increments and the spectrum of a channel."""

    def __init__(self, experiment: Experiment, channel: int, data: list[Array]) -> None:
        statistics, self._interval = experiment.statistics, experiment.interval
        self._period = experiment.recording.periods[channel]
        self._edges = _edges(known([self._levels(array) for array in data]))
        self._increment_edges = _edges(known([np.diff(array) for array in data]))
        stationary = self._stationary(data)
        longest = max(min(2 * statistics.reach, data[0].shape[1] // 2), 1)
        self._lags = np.arange(0, longest, math.ceil(longest / _MOST_POINTS))
        self._length = fast_length(stationary[0].shape[1])
        bands = max(round(_BANDS_IN_A_DECADE * math.log10(self._length)), 2)
        edges = band_edges(self._length, bands, statistics.bands[channel].peaks)[1:]
        # Fewer cosines would scatter over many decades.
        fewest = min(_FEWEST_COSINES, max(self._length // 4, 1))
        self._bands = np.unique(np.append((edges[:-1] - 1) // fewest * fewest + 1, self._length))
        self.frequencies = (self._bands - 0.5) / (2 * self._length * self._interval)
        self.abscissas = {
            "density": _middles(self._edges),
            "autocorrelation": self._lags * self._interval,
            "increments": _middles(self._increment_edges),
            "spectrum": _middles(self.frequencies),
        }

    def of(self, arrays: list[Array]) -> tuple[Array, ...]:
        """Return the curves of one version of the data, in the order of `abscissas`."""
        stationary = self._stationary(arrays)
        lagged = sum(lagged_sums(array, self._lags[-1] + 1) for array in stationary)
        products, pairs = np.asarray(lagged)[:, self._lags]
        masked = [(np.nan_to_num(array), np.isfinite(array)) for array in stationary]
        power = Periodogram.of(masked, self._length).power  # type: ignore[arg-type]
        with np.errstate(all="ignore"):
            covariance = np.where(pairs > 0.5, products / pairs, np.nan)
            return (
                _density([self._levels(array) for array in arrays], self._edges),
                covariance / covariance[0],
                _density([np.diff(array) for array in arrays], self._increment_edges),
                2
                * self._interval
                * np.add.reduceat(power, self._bands[:-1])
                / np.diff(self._bands),
            )

    def _stationary(self, arrays: list[Array]) -> list[Array]:
        """Return the series about their mean, or the increments of one that wanders without end."""
        arrays = arrays if self._period == math.inf else [np.diff(array) for array in arrays]
        mean = known(arrays).mean()
        return [array - mean for array in arrays if array.size]

    def _levels(self, series: Array) -> Array:
        return series % self._period if 0 < self._period < math.inf else series


def _middles(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def _edges(values: Array) -> Array:
    low, high = np.quantile(values, [0.001, 0.999])
    low, high = (low, high) if low < high else (values.min(), values.max())
    distinct = np.unique(
        np.round((values[(low <= values) & (values <= high)] - low) / (high - low), 9)
    )
    if 3 < len(distinct) < len(values) / 10:
        # Rounded readings would fall unevenly into any other bins.
        spacing = np.diff(distinct).min() * (high - low)
        width = spacing * math.ceil((high - low) / spacing / _BINS)
        return np.arange(low - spacing / 2, high + width, width)
    margin = (high - low) / _BINS / 2
    return np.linspace(low - margin, high + margin, _BINS + 2)


def _density(arrays: list[Array], edges: Array) -> Array:
    values = known(arrays)
    counts = np.histogram(values, len(edges) - 1, (edges[0], edges[-1]))[0]
    return counts / len(values) / np.diff(edges)
