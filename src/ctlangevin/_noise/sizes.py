"""The law of the size of a kick, which is drawn by inverting its distribution function."""

import functools
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from .. import _checks as checks
from .._graph.tables import Table
from .._types import Array, Json
from .motion import look_up, staircase

# A uniform number of 52 bits has a logit within this range.
_WIDEST_LOGIT = 37.0
_TOLERANCE = 1e-7
_MOST_HALVINGS = 24
_MOST_ATOMS = 2**16
LARGEST_KICK = 1e60


def is_law(given: object) -> bool:
    """Tell whether this is one of SciPy's classic distributions, frozen or not."""
    return hasattr(given, "ppf") and hasattr(given, "rvs")


def read_size(size: object, role: str = "size") -> Any:
    """Return a number as a float, or a frozen distribution as it is."""
    if checks.is_number(size):
        return checks.real(role, size)
    stats = scipy.stats
    families = stats.rv_continuous | stats.rv_discrete
    if isinstance(size, families) and not size.numargs:
        size = size()
    if not isinstance(getattr(size, "dist", None), families):
        raise TypeError(
            f"{role} must be a number or a frozen scipy.stats distribution, as in "
            f"scipy.stats.expon(scale=0.5), got {checks.shown.repr(size)}"
        )
    median = size.median()  # type: ignore[attr-defined]
    if np.ndim(median) or not np.isfinite(median):
        raise ValueError(
            f"{role} must be one distribution with valid parameters, got {Sizes(size)}"
        )
    return size


def packed(size: Any) -> Any:
    """Return one of SciPy's own laws as plain data. Its pickle would not open in other releases."""
    if isinstance(size, float):
        return size
    name = size.dist.name or ""
    is_stock = type(size.dist) is type(getattr(scipy.stats, name, None))
    return (name, size.args, size.kwds) if is_stock else size


def unpacked(size: Any) -> Any:
    """Undo `packed`."""
    return getattr(scipy.stats, size[0])(*size[1], **size[2]) if isinstance(size, tuple) else size


@dataclass(frozen=True, repr=False)
class Sizes:
    """What is needed of a `law` that `read_size` has let through."""

    law: Any

    @property
    def is_fixed(self) -> bool:
        """Whether every kick has the same size."""
        return isinstance(self.law, float)

    @property
    def is_exponential(self) -> bool:
        """Whether the law is exponential, from zero on."""
        return not self.is_fixed and self.law.dist.name == "expon" and self.support[0] == 0

    @functools.cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest size."""
        low, high = (self.law, self.law) if self.is_fixed else self.law.support()
        return float(low), float(high)

    @functools.cached_property
    def moments(self) -> tuple[float, float]:
        """The mean, NaN where there is none, and the mean square."""
        if self.is_fixed:
            return self.law, self.law**2
        mean, variance = map(float, self.law.stats("mv"))
        square = mean**2 + variance
        return mean if math.isfinite(mean) else math.nan, square if square >= 0 else math.inf

    @functools.cached_property
    def usual(self) -> float:
        """The root mean square, or a size that few exceed where that is infinite."""
        if self.moments[1] < math.inf:
            return math.sqrt(self.moments[1])
        return float(np.abs(self.draw(np.array([0.1, 0.9]))).max())

    @functools.cached_property
    def tail_index(self) -> float:
        """The order from which moments diverge: that of a tail that falls as one power."""
        chances = np.array([1e-6, 1e-9, 1e-12])
        with np.errstate(all="ignore"):
            far = np.maximum(np.abs(self.draw(chances)), np.abs(self.draw(1 - chances)))
            near, beyond = math.log(1e3) / np.diff(np.log(far))
        is_power = 0 < beyond < math.inf and abs(near / beyond - 1) < 0.1
        return float(f"{beyond:.3g}") if is_power else math.inf

    @functools.cached_property
    def some_values(self) -> tuple[float, ...]:
        """A spread of the sizes, if they take separate values."""
        if not (self.is_fixed or isinstance(self.law.dist, scipy.stats.rv_discrete)):
            return ()
        return tuple(np.unique(self.draw(np.linspace(0.001, 0.999, 64))).tolist())

    def draw(self, uniform: Any) -> Any:
        """Return the size for a symbol or an array that is uniform between 0 and 1."""
        if self.is_fixed:
            return self.law + 0 * uniform if isinstance(uniform, np.ndarray) else self.law
        if self.is_exponential:
            return -self.moments[0] * np.log(uniform)
        if isinstance(self.law.dist, scipy.stats.rv_discrete):
            return look_up(self._atoms, uniform)
        return look_up(self._quantiles, np.log(uniform / (1 - uniform)))

    @functools.cached_property
    def _atoms(self) -> Table:
        law = self.law
        if hasattr(law.dist, "xk"):
            values, chances = law.dist.xk - law.dist.xk[0] + self.support[0], law.dist.pk
        else:
            values = law.median() + np.arange(-_MOST_ATOMS, _MOST_ATOMS)
            chances = law.pmf(values)
        if not chances.sum() > 1 - 1e-9:
            raise ValueError(
                f"the size {self} has too many values to list; use a continuous distribution"
            )
        values, chances = values[chances > 1e-17], chances[chances > 1e-17]
        return staircase(np.cumsum(np.append(0, chances[:-1])) / chances.sum(), values)

    def _at_logits(self, logits: Array) -> Array:
        chances, is_low = scipy.special.expit(-np.abs(logits)), logits < 0
        sizes = np.empty_like(logits)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            sizes[is_low] = self.law.ppf(chances[is_low])
            sizes[~is_low] = self.law.isf(chances[~is_low])
        return np.where(np.abs(sizes) < math.inf, sizes.clip(-LARGEST_KICK, LARGEST_KICK), np.nan)

    @functools.cached_property
    def _quantiles(self) -> Table:
        """A monotone spline over the logit, with its pieces halved until each is right."""
        logits = np.linspace(-_WIDEST_LOGIT, _WIDEST_LOGIT, 75)
        sizes, spread = self._at_logits(logits), np.ptp(self.law.ppf([0.25, 0.75]))
        # Far out some laws have no quantiles. There the last one that they have goes on.
        is_known = ~np.isnan(sizes)
        sizes = np.interp(logits, logits[is_known], sizes[is_known])
        places, half = (logits[1:] - 0.5)[is_known[1:] & is_known[:-1]], 0.5
        for _ in range(_MOST_HALVINGS):
            found = self._at_logits(places)
            missed = np.abs(scipy.interpolate.PchipInterpolator(logits, sizes)(places) - found)
            # A rare size matters less, and is often known to fewer digits.
            allowed = _TOLERANCE * (spread + np.abs(found)) * np.exp(np.abs(places) / 3)
            logits, first = np.unique(np.append(logits, places[found == found]), return_index=True)
            sizes = np.append(sizes, found[found == found])[first]
            half /= 2
            places = np.add.outer(places[missed > allowed], [-half, half]).ravel()
            if not 0 < places.size < _MOST_ATOMS:
                break
        return Table(logits, scipy.interpolate.PchipInterpolator(logits, sizes).c.T)

    def describe(self) -> float | Json:
        """Return JSON data by which the law is known again, even if it was made from a table."""
        if self.is_fixed:
            return float(self.law)
        marks = [*self.law.ppf([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999]), *self.moments]
        return {"law": repr(self), "quantiles and moments": [f"{mark:.9g}" for mark in marks]}

    def __repr__(self) -> str:
        if self.is_fixed:
            return repr(self.law)
        given = [*map(str, self.law.args), *(f"{k}={v}" for k, v in self.law.kwds.items())]
        return f"{self.law.dist.name}({', '.join(given)})"
