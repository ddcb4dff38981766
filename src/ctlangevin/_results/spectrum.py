"""The result of `spectrum`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as checks
from .._errors import warn
from .._types import Array, Real
from .base import Simulated, require_shape, stored
from .estimate import Estimate
from .plotting import plot_curve
from .spectral_line import MARGINS, fit_line, measure_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectrum(Simulated):
    """A power spectrum and an autocorrelation, from `spectrum`.

    Attributes
    ----------
    frequency : ndarray
        In cycles per unit time.
    error : ndarray
        The standard error of `power`.
    lag : ndarray
        From 0 to half a segment.
    name : str
        The variable's name.
    seed, dt, trials, diverged
        As in `Ensemble`.
    """

    frequency: Array
    _power: Array
    error: Array
    lag: Array
    name: str
    _autocorrelation: Array
    _group_trials: Array
    _group_power: Array
    _tail_caveat: str
    _drift_caveat: str = ""
    # The step's bias of each power, with its sign.
    _power_bias: Array = field(default_factory=lambda: np.zeros(0))
    _autocorrelation_error: Array | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_shape(self.frequency.shape, power=self._power, error=self.error)
        require_shape(self.lag.shape, autocorrelation=self._autocorrelation)
        require_shape((len(self._group_trials), len(self._power)), group_power=self._group_power)
        if self._autocorrelation_error is not None:
            require_shape(self.lag.shape, autocorrelation_error=self._autocorrelation_error)
        if self._power_bias.size:
            require_shape(self.frequency.shape, power_bias=self._power_bias)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 pickled the power under its public name.
        super().__setstate__({"_power" if k == "power" else k: v for k, v in state.items()})

    def _warn_unless_stationary(self) -> None:
        if self._drift_caveat:
            warn(self._drift_caveat)

    @property
    def power(self) -> Array:
        """The one-sided density, as in `scipy.signal.welch`: its integral is the variance."""
        if self._tail_caveat:
            warn(f"the power at the lowest frequencies is in doubt: {self._tail_caveat}")
        self._warn_unless_stationary()
        self._note_read("power")
        return self._power

    @property
    def autocorrelation(self) -> Array:
        """The covariance at each `lag`, about the overall mean and not normalised."""
        if self._tail_caveat:
            warn(self._tail_caveat)
        self._warn_unless_stationary()
        self._note_read("autocorrelation")
        return self._autocorrelation

    @property
    def autocorrelation_error(self) -> Array:
        """The standard error of `autocorrelation`. Nearby lags err alike."""
        return stored("autocorrelation_error", self._autocorrelation_error)

    def snr(self, frequency: Real) -> Estimate:
        """Return the power of the line at `frequency`, over the background's density there.

        The line need not fall on a bin. The background is fitted to the bins on both sides, apart
        from those of other lines, and the error is a jackknife over groups of trials. It warns if
        the segment is too short to tell the line from what lies around it.
        """
        line = checks.real("frequency", frequency, above=0)
        spacing = float(self.frequency[1])
        low, high = MARGINS[0] * spacing, self.frequency[-1] - MARGINS[1] * spacing
        if not low <= line <= high:
            raise ValueError(
                f"frequency must be between {low:.4g} and {high:.4g}, to leave bins for the "
                f"background on both sides, got {line:g}; use a longer segment or a higher "
                "max_frequency"
            )
        self._warn_unless_stationary()
        place, spectra = line / spacing, self._power[None]
        if len(self._group_trials) > 1:
            # The ratio does not depend on the scale, so the sums need not become means.
            spectra = np.vstack([spectra, self._group_power.sum(axis=0) - self._group_power])
        ratio, error, is_resolved, others = measure_line(spectra, place)
        if not is_resolved:
            warn(
                f"the segment does not resolve the background at the frequency {line:g}: the "
                "spectrum there is not one line on a smooth background, so the ratio may be far "
                "off. A narrow peak or another line is too near, or the line is not at that "
                f"frequency. Make segment several times {1 / spacing:g}."
            )
        bias = 0.0
        if self._power_bias.size:
            unbiased = fit_line((self._power - self._power_bias)[None], place, others)
            bias = ratio - unbiased.ratio[0]
        # The bias of the power may cancel in the ratio.
        near = np.abs(self.frequency - line) <= MARGINS[1] * spacing
        self._note_read("power", near, None if abs(bias) > 2 * error else {})
        error = math.hypot(error, bias)
        return Estimate(spacing * ratio, spacing * error, _metadata=self._metadata)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the spectrum on logarithmic axes with its error band, and return the axes."""
        labels = ("frequency", f"power of {self._label(self.name)}")
        ax = plot_curve(ax, self.frequency[1:], self.power[1:], self.error[1:], labels, style)
        ax.set(xscale="log", yscale="log")
        return ax

    def _estimates(self) -> Iterator[tuple[str, Callable[[], Estimate]]]:
        yield "variance", lambda: Estimate(self.autocorrelation[0], self.autocorrelation_error[0])

    def __repr__(self) -> str:
        return (
            f"Spectrum({self.name} at {self.frequency.size} frequencies up to "
            f"{self.frequency[-1]:g}, {self._run_summary()})"
        )
