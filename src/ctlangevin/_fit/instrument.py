"""What an instrument makes of a path: the user's `observe`, and then the noise of measurement."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _checks as checks
from .._types import Array
from .calibration import Curve, calibrate, periods_of_readings

# Most numbers of samples that one would average divide it.
_TRIAL_LENGTH = 2**6 * 3**2 * 5**2 * 7
# Filters spoil or drop the ends of a series, so this many more readings are taken at each,
# unless that would shift the times.
_MARGIN = 64


class Instrument:
    """Turns simulated paths into readings.

    If `observe` returns one value for each `oversampling` that it is given, the paths must be
    sampled that many times as often as the data.
    """

    def __init__(
        self,
        observe: Callable[..., Any] | None,
        settings: Mapping[str, float],
        values: Array,
        keeps_time: bool,
    ) -> None:
        self._observe, self.oversampling, self._extra, self._margin = observe, 1, 0, 0
        self._values = values[:, :: max(values.shape[1] // _TRIAL_LENGTH, 1)]
        self._latest: tuple[Mapping[str, float], list[Curve | None]] | None = None
        if observe is not None:
            trial = values[:, np.arange(_TRIAL_LENGTH) % values.shape[1]]
            count = self._observed(trial, settings).shape[1]
            if not 0 < count < 2 * _TRIAL_LENGTH - 1:
                raise ValueError(
                    f"observe must return a series that is no denser than the one it is given, but "
                    f"made {count} values of {_TRIAL_LENGTH}"
                )
            self.oversampling = round(_TRIAL_LENGTH / count)
            self._margin = 0 if keeps_time else _MARGIN
            self._extra = 2 * self._margin + max(_TRIAL_LENGTH // self.oversampling - count, 0)

    def samples_for(self, readings: int) -> int:
        """Return how long a path must be."""
        return (readings + self._extra) * self.oversampling

    def states_for(self, readings: Array, settings: Mapping[str, float]) -> Array:
        """Return steady states that would give these readings, as far as `observe` tells."""
        if self._observe is None:
            return readings
        if self._latest is None or self._latest[0] != settings:
            self._latest = settings, calibrate(self._of_held_states(settings), self._values)
        rows = zip(readings, self._latest[1], strict=True)
        return np.array([np.interp(row, *curve) if curve else row for row, curve in rows])

    def periods(self, periods: Sequence[float], settings: Mapping[str, float]) -> tuple[float, ...]:
        """Return those of the readings, given those of the variables."""
        if self._observe is None:
            return tuple(periods)
        return periods_of_readings(self._of_held_states(settings), periods)

    def _of_held_states(self, settings: Mapping[str, float]) -> Callable[[Array], Array]:
        return lambda states: self._observed(np.repeat(states, self.oversampling, axis=1), settings)

    def read(
        self, paths: Array, readings: int, settings: Mapping[str, float], noise: Array, seed: int
    ) -> Array:
        """Return this many readings of each path. `noise` has a size for each channel."""
        if self._observe is not None:
            series = np.empty((*paths.shape[:2], readings))
            for row, path in zip(series.swapaxes(0, 1), paths.swapaxes(0, 1), strict=True):
                observed = self._observed(path, settings)
                kept = observed[:, self._margin : self._margin + readings]
                if kept.shape[1] < readings or not np.isfinite(kept).all():
                    raise ValueError(
                        "observe must return finite values, and as many for each series of a length"
                    )
                row[:] = kept
            paths = series
        if noise.any():
            paths += noise[:, None, None] * _normals(seed, paths.shape)
        return paths

    def _observed(self, path: Array, settings: Mapping[str, float]) -> Array:
        assert self._observe is not None
        # Trial values may overflow, and the user did not choose them.
        with np.errstate(all="ignore"):
            observed = np.asarray(self._observe(path[0] if len(path) == 1 else path.T, **settings))
        columns = () if len(path) == 1 else (len(path),)
        if not observed.ndim or observed.shape[1:] != columns or observed.dtype.kind not in "biuf":
            kind = f"table with {len(path)} columns" if columns else "series"
            raise TypeError(
                f"observe must return a {kind} of numbers, got {checks.shown.repr(observed)}"
            )
        return observed.reshape(len(observed), len(path)).T


# A search asks for the same ones many times over.
@functools.lru_cache(maxsize=1)
def _normals(seed: int, shape: tuple[int, ...]) -> Any:
    return np.random.default_rng([seed, 1]).standard_normal(shape, np.float32)
