"""The result of `response`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import warn
from .base import Simulated
from .estimate import Estimate
from .plotting import plot_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Below this many errors, noise alone can give the amplitude, and turns the phase far.
_RESOLVED = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Response(Simulated):
    """The mean's part ``amplitude * cos(2 pi frequency t - phase)``, from `response`.

    Attributes
    ----------
    frequency : float
        In cycles per unit time.
    name : str
        What was watched.
    seed, dt, trials, diverged
        As in `Ensemble`.
    """

    frequency: float
    name: str
    _amplitude: Estimate
    _phase: Estimate
    _caveat: str

    _ESTIMATES = ("amplitude", "phase")

    @property
    def amplitude(self) -> Estimate:
        """The amplitude. It warns if the response is not steady."""
        if self._caveat:
            warn(self._caveat)
        self._note_read("response")
        return self._amplitude

    @property
    def phase(self) -> Estimate:
        """The lag behind the cosine, between -pi and pi. It warns if the amplitude is in doubt."""
        amplitude = self.amplitude
        if amplitude.value <= _RESOLVED * amplitude.error:
            warn(
                f"the amplitude {amplitude} cannot be told from zero, so the phase means little; "
                "raise trials or t_end, and check that the system is driven at this frequency"
            )
        return self._phase

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw one period of the response with a band of one error, and return the axes."""
        t = np.linspace(0, 1 / self.frequency, 200)
        size, angle = self.amplitude, 2 * np.pi * self.frequency * t - self._phase.value
        across = size.value * self._phase.error if size.value else size.error
        spread = np.hypot(size.error * np.cos(angle), across * np.sin(angle))
        labels = "t", f"response of {self._label(self.name)}"
        return plot_curve(ax, t, size.value * np.cos(angle), spread, labels, style)

    def __repr__(self) -> str:
        return (
            f"Response({self.name} at the frequency {self.frequency:g}: amplitude="
            f"{self._amplitude}, phase={self._phase}, {self._run_summary()})"
        )
