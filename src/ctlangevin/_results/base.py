"""What all results share: they are immutable, know their origin, and can be saved."""

from __future__ import annotations

import contextlib
import copy
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._errors import held_warnings, warn
from .._io.archive import write_archive
from .._io.codec import encode
from .._io.stored import with_defaults
from .._model.equations import Equations
from .._notebook import html_table
from .._types import Array, Json, Path
from .._version import __version__

_LONGEST_LABEL = 60
Statistic = TypeVar("Statistic")
_reads: ContextVar[list[tuple[str, Any]] | None] = ContextVar("reads", default=None)


class Frozen:
    """A base for frozen dataclasses that makes their arrays read-only, after pickling too."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_defaults(type(self), state))
        self.__post_init__()


def require_shape(shape: tuple[int, ...], **arrays: Array) -> None:
    """Refuse arrays that do not fit together, as those of a damaged file may not."""
    for name, array in arrays.items():
        if array.shape != shape or array.dtype != np.float64:
            raise ValueError(f"{name} must be float64 of shape {shape}, got {array.shape}")


class NeverStoredError(ValueError, AttributeError):
    """A result from an older release was asked for something that it lacks."""

    def __str__(self) -> str:
        return (
            f"this result has no {self.args[0]}: it, or the checkpoint that it came from, was "
            "written by a release that did not store that. Run the simulation again."
        )


class NotAskedForError(ValueError, AttributeError):
    """A result was asked for a statistic that its call was not."""


def stored(name: str, statistic: Statistic | None) -> Statistic:
    """Return a statistic, unless the release that made the result did not store it."""
    if statistic is None:
        raise NeverStoredError(name)
    return statistic


@contextlib.contextmanager
def noting_reads() -> Iterator[list[tuple[str, Any]]]:
    """Collect the statistics that this thread reads of simulated results, and at which places."""
    token = _reads.set(reads := list[tuple[str, Any]]())
    try:
        yield reads
    finally:
        _reads.reset(token)


def origin(call: str, equations: Equations, **options: Any) -> Json:
    """Return the `metadata` of a result that `call` computes. The options must be JSON data."""
    return {
        "call": call,
        "version": __version__,
        "system": equations.describe(),
        "options": options,
    }


@dataclass(frozen=True, eq=False, repr=False)
class Result(Frozen):
    """Something computed, which can be saved."""

    _metadata: Json = field(default_factory=dict, kw_only=True, compare=False)
    _ESTIMATES: ClassVar[tuple[str, ...]] = ()

    @property
    def metadata(self) -> Json:
        """How the result was made: the call, the package version, the system and the options."""
        return copy.deepcopy(self._metadata)

    def _label(self, name: str) -> str:
        """Return a name for an axis. For a function that was given none, it is its expression."""
        system = self._metadata.get("system", {})
        measures = system.get("measures", {})

        def written(key: str) -> str:
            (text,) = measures.get(key, {}).get("expression", [key])
            # What a unit sees of a network has no name that its user knows.
            is_known = not any(link in text for link in system.get("links", ()))
            return str(text) if is_known and len(text) <= _LONGEST_LABEL else "f"

        if name.rstrip("'") == "integral" and name in system.get("integrals", ()):
            return "integral of {} d{}".format(*map(written, system["integrals"][name]))
        return written(name) if name.rstrip("'") == "f" else name

    def _estimates(self) -> Iterator[tuple[str, Callable[[], Any]]]:
        """Yield the name of each estimate for a notebook's table, and how to read it."""
        for name in self._ESTIMATES:
            yield name, functools.partial(getattr, self, name)

    def _repr_html_(self) -> str | None:
        rows = []
        for name, read in self._estimates():
            with held_warnings() as caveats, contextlib.suppress(NeverStoredError):
                rows.append((name, str(read()), " ".join(map(str, caveats))))
        return html_table(repr(self), rows, align="left") if rows else None

    def save(self, path: Path) -> None:
        """Write the result to exactly this path, as an .npz archive that `load` reads back.

        The write is atomic: if it fails, any older file is left as it was.
        """
        arrays: dict[str, Any] = {}
        write_archive(path, {"result": encode(self, arrays)}, arrays)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulated(Result):
    """A result of simulation."""

    seed: int
    dt: float
    trials: int
    diverged: int
    # By statistic, the values whose error is ruled by the bias of the step.
    _biased: dict[str, Any] = field(default_factory=dict)

    def _note_read(
        self, statistic: str, place: Any = ..., marks: dict[str, Any] | None = None, of: str = ""
    ) -> None:
        """Note that a statistic `of` some name is read at a `place`, and warn if the bias rules it.

        That is by its own marks, or by these.
        """
        marks = self._biased if marks is None else marks
        name = statistic.replace("_", " ") + (f" of {of}" if of else "")
        if (reads := _reads.get()) is not None:
            reads.append((name, place))
        if statistic in marks and marks[statistic][place].any():
            warn(
                f"the bias of the step dt={self.dt:.3g} makes up most of the error of the "
                f"{name}, which had no say in that step. Name what you read "
                "in target, and the step will suit it."
            )

    def _run_summary(self) -> str:
        lost = f", diverged={self.diverged}" if self.diverged else ""
        return f"trials={self.trials}{lost}, dt={self.dt:.6g}, seed={self.seed}"
