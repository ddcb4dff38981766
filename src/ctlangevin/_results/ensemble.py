"""The result of `simulate`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .. import _checks as checks
from .._errors import warn
from .._types import Array, Real
from .base import Frozen, NotAskedForError, Simulated, Statistic, require_shape, stored
from .densities import Densities
from .density import Density
from .estimate import Estimate
from .instant import Instant
from .joint_density import JointDensity
from .plotting import plot_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Fields: TypeAlias = dict[str, Any]
Part: TypeAlias = tuple[str, ...]


class _Deferrable:
    """The default of a field of `Record`. It is read only while the record lacks that field."""

    def __init__(self, default: object) -> None:
        self.default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, record: Record | None, owner: type) -> object:
        return self.default if record is None else record._completed(self.name)[self.name]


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
    # As in `Simulated`. The deferred fields add to it.
    biased: dict[str, Any] = dataclasses.field(default_factory=dict)

    def deferring(self, parts: dict[Part, Callable[[], Fields]]) -> Record:
        """Leave each part of the deferrable fields to a function, until one of them is read."""
        for name in _DEFAULTS:
            vars(self).pop(name, None)
        vars(self)["_deferred"] = parts
        return self

    def amended(self, fields_of: Callable[[Part | None], Fields]) -> Record:
        """Return it with some fields replaced: at once for None, and for a part when it is read."""

        def amended_part(part: Part) -> Fields:
            return {name: getattr(self, name) for name in part} | fields_of(part)

        record = object.__new__(Record)
        vars(record).update(vars(self) | fields_of(None))
        record.__post_init__()
        return record.deferring({part: partial(amended_part, part) for part in (MOTION, SHAPE)})

    def _completed(self, name: str | None = None) -> Fields:
        """Compute the part that has this field, or else all of them, and return the state."""
        for part, compute in vars(self).get("_deferred", {}).items():
            if name is None or name in part:
                fields, state = compute(), dict(vars(self))
                marks = dict(sorted((state["biased"] | fields.get("biased", {})).items()))
                left = {key: f for key, f in state.pop("_deferred", {}).items() if key != part}
                state |= {key: _DEFAULTS[key] for key in part} | fields | {"biased": marks}
                # All at once, since another thread may be reading.
                object.__setattr__(self, "__dict__", state | ({"_deferred": left} if left else {}))
                self.__post_init__()
        return vars(self)

    def __getstate__(self) -> Fields:
        return self._completed()


_DEFAULTS = {k: v.default for k, v in vars(Record).items() if isinstance(v, _Deferrable)}
MOTION = ("velocity", "diffusion", "velocity_caveat", "diffusion_caveat")
SHAPE = tuple(name for name in _DEFAULTS if name not in MOTION)
# The caveats of each curve.
_CAVEATS = {"variance": "tail", "mean_square": "tail"}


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

    def _read(self, statistic: str, *caveats: str, place: Any = ...) -> Any:
        """Return a statistic of the first record, with the warnings that it calls for."""
        record = self._first(*caveats, sampled=statistic.replace("mean_square", "variance"))
        found = stored(statistic.removeprefix("stationary_"), getattr(record, statistic))
        self._note_read(statistic, place, record.biased, self.names[0])
        return found

    def _curve(self, statistic: str, place: Any = ...) -> tuple[Array, Array]:
        """Return a statistic at each time and its errors, for the sake of those at some `place`."""
        values = self._read(statistic, _CAVEATS.get(statistic, statistic), place=place)
        return values, getattr(self._first(), f"{statistic}_error")

    def at(self, t: Real) -> Instant:
        """Return the statistics at one of the output times, as estimates: ``run.at(5).mean``."""
        time = checks.real("t", t)
        place = int(np.abs(self.t - time).argmin())
        # A given step, or a delay, moves the output times to the nearest step.
        metadata, slack = self._metadata, 2e-6 * abs(time) + 1e-14 * self.t[-1]
        if "steps_tried" not in metadata or "delays" in metadata.get("system", ()):
            slack += max(metadata.get("steps_tried", [])[:1] or [self.dt]) / 2
        if not abs(self.t[place] - time) <= slack:
            raise NotAskedForError(
                f"t={time:g} is not an output time, of which the nearest is {self.t[place]:g}; "
                "pass simulate times that hold it"
            )
        return Instant(self, place)

    @property
    def mean(self) -> Array:
        """The mean over trials at each time."""
        return self._curve("mean")[0]

    @property
    def mean_error(self) -> Array:
        """The standard error of `mean`."""
        return self._curve("mean")[1]

    @property
    def variance(self) -> Array:
        """The variance over trials at each time, with ``ddof=1``."""
        return self._curve("variance")[0]

    @property
    def variance_error(self) -> Array:
        """The standard error of `variance`."""
        return self._curve("variance")[1]

    @property
    def mean_square(self) -> Array:
        """The mean of the square at each time. That of ``Integral(1, over="x")`` is the MSD."""
        return self._curve("mean_square")[0]

    @property
    def mean_square_error(self) -> Array:
        """The standard error of `mean_square`."""
        return self._curve("mean_square")[1]

    @property
    def skewness(self) -> Array:
        """The third standardized moment at each time, or NaN where all trials are alike."""
        return self._curve("skewness")[0]

    @property
    def skewness_error(self) -> Array:
        """The standard error of `skewness`."""
        return self._curve("skewness")[1]

    @property
    def kurtosis(self) -> Array:
        """The fourth standardized moment at each time. That of a Gaussian is 3."""
        return self._curve("kurtosis")[0]

    @property
    def kurtosis_error(self) -> Array:
        """The standard error of `kurtosis`."""
        return self._curve("kurtosis")[1]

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
        return self._read("density", "density")

    def _asked_for(self, name: str, option: str, statistic: Statistic | None) -> Statistic:
        if statistic is None and self._first().mean_square is not None:
            raise NotAskedForError(f"this run has no {name}; pass {option} to simulate")
        return stored(name, statistic)

    @property
    def densities(self) -> Densities:
        """The density over the trials at each of the times `densities_at`, with errors."""
        self._note_read("densities", marks=self._first().biased, of=self.names[0])
        return self._asked_for("densities", "densities_at=times", self._first().densities)

    @property
    def joint_density(self) -> JointDensity:
        """The density of the two names in `joint`, pooled as `density` is."""
        joint = self._asked_for("joint_density", "joint=(name, name)", self._joint)
        caveats = (self._records[name].density_caveat for name in joint.names if name in self)
        if caveat := next(filter(None, caveats), ""):
            warn(caveat)
        self._note_read("joint density")
        return joint

    @property
    def stationary_mean(self) -> Estimate:
        """The mean, pooled over the trials and the time after `burn_in`."""
        return self._read("stationary_mean", "mean", "drift")

    @property
    def stationary_variance(self) -> Estimate:
        """The variance, pooled over the trials and the time after `burn_in`."""
        return self._read("stationary_variance", "tail", "drift")

    @property
    def stationary_skewness(self) -> Estimate:
        """The skewness, pooled over the trials and the time after `burn_in`."""
        return self._read("stationary_skewness", "skewness", "drift")

    @property
    def stationary_kurtosis(self) -> Estimate:
        """The kurtosis, pooled over the trials and the time after `burn_in`."""
        return self._read("stationary_kurtosis", "kurtosis", "drift")

    @property
    def velocity(self) -> Estimate:
        """The mean displacement from `burn_in` to the end, over that time T.

        It warns if the motion is not steady.
        """
        return self._read("velocity", "mean", "velocity")

    @property
    def diffusion(self) -> Estimate:
        """The variance of the displacement from `burn_in` to the end, over 2 T.

        It warns if the spread is not yet linear in time. Its error allows for the part that is not.
        """
        return self._read("diffusion", "diffusion")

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
