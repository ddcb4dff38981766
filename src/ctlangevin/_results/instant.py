"""An ensemble at one of its output times."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .estimate import Estimate

if TYPE_CHECKING:
    from .ensemble import Ensemble


@dataclass(frozen=True, eq=False, repr=False)
class Instant:
    """The statistics over the trials at one output time, from `Ensemble.at`.

    Its attributes are those of the first recorded name; ``instant["v"]`` gives those of another.
    """

    _ensemble: Ensemble
    _place: int

    @property
    def t(self) -> float:
        """The output time."""
        return float(self._ensemble.t[self._place])

    def __getitem__(self, name: str) -> Instant:
        """Return the statistics of one recorded name."""
        return Instant(self._ensemble[name], self._place)

    def _estimate(self, statistic: str) -> Estimate:
        ensemble, place = self._ensemble, self._place
        values, errors = ensemble._curve(statistic, place)
        estimate = Estimate(values[place], errors[place], _metadata=ensemble._metadata)
        return estimate._named(f"{statistic} of {ensemble.names[0]} at {place}")

    @property
    def mean(self) -> Estimate:
        """The mean."""
        return self._estimate("mean")

    @property
    def variance(self) -> Estimate:
        """The variance, with ``ddof=1``."""
        return self._estimate("variance")

    @property
    def mean_square(self) -> Estimate:
        """The mean of the square."""
        return self._estimate("mean_square")

    @property
    def skewness(self) -> Estimate:
        """The third standardized moment."""
        return self._estimate("skewness")

    @property
    def kurtosis(self) -> Estimate:
        """The fourth standardized moment. That of a Gaussian is 3."""
        return self._estimate("kurtosis")

    def __repr__(self) -> str:
        return f"Instant({', '.join(self._ensemble.names)} at t={self.t:g})"
