"""The result of `simulate`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import warn
from .._types import Array
from .base import Frozen, NotAskedForError, Simulated, Statistic, require_shape, stored
from .densities import Densities
from .density import Density
from .estimate import Estimate
from .joint_density import JointDensity
from .plotting import plot_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Deferrable:
    """The default of a field of `Record`. It is read only while the record lacks that field."""

    def __init__(self, default: object) -> None:
        self.default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, record: Record | None, owner: type) -> object:
        return self.default if record is None else record.__getstate__()[self.name]


# Each call makes a descriptor, and no shared default.
# ruff: noqa: RUF009
_deferrable: Any = _Deferrable


@dataclass(frozen=True, eq=False, kw_only=True)
class Record(Frozen):
    """The statistics of one name, and the warnings to give when they are read."""

    mean: Array
    mean_error: Array
    variance: Array
    variance_error: Array
    paths: Array
    density: Density
    stationary_mean: Estimate
    stationary_variance: Estimate
    tail_caveat: str
    drift_caveat: str
    density_caveat: str
    velocity: Estimate | None = _deferrable(None)
    diffusion: Estimate | None = _deferrable(None)
    velocity_caveat: str = _deferrable("")
    diffusion_caveat: str = _deferrable("")
    mean_square: Array | None = _deferrable(None)
    mean_square_error: Array | None = _deferrable(None)
    skewness: Array | None = _deferrable(None)
    skewness_error: Array | None = _deferrable(None)
    kurtosis: Array | None = _deferrable(None)
    kurtosis_error: Array | None = _deferrable(None)
    stationary_skewness: Estimate | None = _deferrable(None)
    stationary_kurtosis: Estimate | None = _deferrable(None)
    skewness_caveat: str = _deferrable("")
    kurtosis_caveat: str = _deferrable("")
    densities: Densities | None = None
    mean_caveat: str = ""
    # By statistic, what the sample shows of a tail. It is said if the equations show nothing.
    sample_caveats: dict[str, str] = dataclasses.field(default_factory=dict)

    def deferring(self, compute: Callable[[], dict[str, Any]]) -> Record:
        """Leave the deferrable fields to `compute`, which is called when one is first read."""
        for name in _DEFAULTS:
            del vars(self)[name]
        vars(self)["_compute"] = compute
        return self

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if compute := state.pop("_compute", None):
            # All at once, since another thread may be reading.
            object.__setattr__(self, "__dict__", _DEFAULTS | state | compute())
            self.__post_init__()
        return vars(self)


_DEFAULTS = {k: v.default for k, v in vars(Record).items() if isinstance(v, _Deferrable)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ensemble(Simulated):
    """The statistics of many trials, from `simulate`.

    Its attributes are those of the first recorded name; ``run["eps"]`` gives those of another.
    Errors are standard errors from the scatter between trials, and NaN with one trial.

    Attributes
    ----------
    t : ndarray
        The output times that were really used.
    seed : int
        Pass it as `seed` to repeat the run.
    dt : float
        The step that was really used.
    trials : int
        The trials that were started.
    diverged : int
        How many of them were left out.
    """

    t: Array
    _records: dict[str, Record]
    _joint: JointDensity | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for record in self._records.values():
            curves = {k: v for k, v in vars(record).items() if isinstance(v, np.ndarray)}
            require_shape(self.t.shape, **{k: v for k, v in curves.items() if k != "paths"})
            require_shape(
                (len(record.paths), len(self.t), *record.paths.shape[2:3]), paths=record.paths
            )

    @property
    def names(self) -> tuple[str, ...]:
        """The recorded names."""
        return tuple(self._records)

    def __getitem__(self, name: str) -> Ensemble:
        """Return the statistics of one recorded name."""
        if name not in self._records:
            raise KeyError(f"{name!r} was not recorded, only {self.names}; add it to record=")
        return dataclasses.replace(self, _records={name: self._records[name]})

    def __contains__(self, name: object) -> bool:
        return name in self._records

    def _first(self, *caveats: str, sampled: str = "") -> Record:
        """Return the first record, and warn of those of these caveats that it has."""
        record = self._records[self.names[0]]
        found = [caveat for kind in caveats if (caveat := getattr(record, f"{kind}_caveat"))]
        for caveat in filter(None, found or [record.sample_caveats.get(sampled, "")]):
            warn(caveat)
        return record

    @property
    def mean(self) -> Array:
        """The mean over trials at each time."""
        return self._first("mean", sampled="mean").mean

    @property
    def mean_error(self) -> Array:
        """The standard error of `mean`."""
        return self._first("mean", sampled="mean").mean_error

    @property
    def variance(self) -> Array:
        """The variance over trials at each time, with ``ddof=1``."""
        return self._first("tail", sampled="variance").variance

    @property
    def variance_error(self) -> Array:
        """The standard error of `variance`."""
        return self._first("tail", sampled="variance").variance_error

    @property
    def mean_square(self) -> Array:
        """The mean of the square at each time. That of ``Integral(1, over="x")`` is the MSD."""
        return stored("mean_square", self._first("tail", sampled="variance").mean_square)

    @property
    def mean_square_error(self) -> Array:
        """The standard error of `mean_square`."""
        return stored("mean_square", self._first("tail", sampled="variance").mean_square_error)

    @property
    def skewness(self) -> Array:
        """The third standardized moment at each time, or NaN where all trials are alike."""
        return stored("skewness", self._first("skewness").skewness)

    @property
    def skewness_error(self) -> Array:
        """The standard error of `skewness`."""
        return stored("skewness", self._first("skewness").skewness_error)

    @property
    def kurtosis(self) -> Array:
        """The fourth standardized moment at each time. That of a Gaussian is 3."""
        return stored("kurtosis", self._first("kurtosis").kurtosis)

    @property
    def kurtosis_error(self) -> Array:
        """The standard error of `kurtosis`."""
        return stored("kurtosis", self._first("kurtosis").kurtosis_error)

    @property
    def paths(self) -> Array:
        """The first `keep_paths` trials, less any that diverged, shaped ``(kept, len(t))``.

        Those of an array over the units of a network are ``(kept, len(t), size)``.
        """
        return self._first().paths

    @property
    def density(self) -> Density:
        """The density, pooled over the trials and the time after `burn_in`.

        That of a variable with a `period` is folded into one period.
        """
        return self._first("density").density

    def _asked_for(self, name: str, option: str, statistic: Statistic | None) -> Statistic:
        if statistic is None and self._first().mean_square is not None:
            raise NotAskedForError(f"this run has no {name}; pass {option} to simulate")
        return stored(name, statistic)

    @property
    def densities(self) -> Densities:
        """The density over the trials at each of the times `densities_at`, with errors."""
        return self._asked_for("densities", "densities_at=times", self._first().densities)

    @property
    def joint_density(self) -> JointDensity:
        """The density of the two names in `joint`, pooled as `density` is."""
        joint = self._asked_for("joint_density", "joint=(name, name)", self._joint)
        caveats = (self._records[name].density_caveat for name in joint.names if name in self)
        if caveat := next(filter(None, caveats), ""):
            warn(caveat)
        return joint

    @property
    def stationary_mean(self) -> Estimate:
        """The mean, pooled over the trials and the time after `burn_in`."""
        return self._first("mean", "drift", sampled="stationary_mean").stationary_mean

    @property
    def stationary_variance(self) -> Estimate:
        """The variance, pooled over the trials and the time after `burn_in`."""
        return self._first("tail", "drift", sampled="stationary_variance").stationary_variance

    @property
    def stationary_skewness(self) -> Estimate:
        """The skewness, pooled over the trials and the time after `burn_in`."""
        return stored("skewness", self._first("skewness", "drift").stationary_skewness)

    @property
    def stationary_kurtosis(self) -> Estimate:
        """The kurtosis, pooled over the trials and the time after `burn_in`."""
        return stored("kurtosis", self._first("kurtosis", "drift").stationary_kurtosis)

    @property
    def velocity(self) -> Estimate:
        """The mean displacement from `burn_in` to the end, over that time T.

        It warns if the motion is not steady.
        """
        return stored("velocity", self._first("mean", "velocity", sampled="velocity").velocity)

    @property
    def diffusion(self) -> Estimate:
        """The variance of the displacement from `burn_in` to the end, over 2 T.

        It warns if the spread is not yet linear in time. Its error allows for the part that is not.
        """
        return stored("diffusion", self._first("diffusion", sampled="diffusion").diffusion)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the mean over time with a band of one standard error, and return the axes."""
        labels = ("t", f"mean of {self._label(self.names[0])}")
        return plot_curve(ax, self.t, self.mean, self.mean_error, labels, style)

    def _estimates(self) -> Iterator[tuple[str, Callable[[], Estimate]]]:
        for name in self.names:
            for key in ("mean", "variance", "skewness", "kurtosis"):
                yield (
                    f"stationary {key} of {name}",
                    partial(getattr, self[name], f"stationary_{key}"),
                )

    def __repr__(self) -> str:
        return (
            f"Ensemble({', '.join(self.names)} at {self.t.size} times up to {self.t[-1]:g}, "
            f"{self._run_summary()})"
        )
