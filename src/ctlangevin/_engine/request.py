"""The options that all the calls that simulate share: what to run, and by which `Runner`."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

import numpy as np

from .. import _checks as checks
from .._compiler.clock import Clock
from .._errors import warn
from .._limits import DEFAULT_TRIALS, MAX_TRIALS
from .._model.drives import Sampled, digest
from .._model.equations import Equations
from .._noise.paper_step import paper_scheme
from .._results.base import origin
from .._types import Array, Json
from . import kernel
from .checkpoint import Checkpoint
from .forecast import Forecast
from .job import Trials
from .memo import memo_of
from .pool import check_executor
from .runner import Runner
from .seeds import fresh_seed, read_seed
from .starts import read_starts
from .threads import default_threads

_LOOSEST = 0.5
_MOST_THREADS = 1024
_LONGEST_LISTED = 32
_Value = TypeVar("_Value")


class Request:
    """A call's shared options, checked. Nothing is written until a run starts.

    `options` holds them by name, among anything else, as a call's ``locals()`` do.
    """

    def __init__(
        self,
        call: str,
        equations: Equations,
        t_end: object,
        options: Mapping[str, Any],
        end_name: str = "t_end",
    ) -> None:
        self.call = call
        self.equations = equations
        trials, tolerance = options.get("trials"), options.get("tolerance")
        if trials is not None:
            trials = checks.whole("trials", trials, at_least=1, at_most=MAX_TRIALS)
        if tolerance is not None:
            tolerance = checks.real("tolerance", tolerance, above=0, at_most=_LOOSEST)
        self.given_count: int | None = trials
        self.tolerance: float | None = tolerance
        self.target = options.get("target")
        # With a tolerance, the count serves until the runs have shown how many are needed.
        self.count = min(trials or DEFAULT_TRIALS, DEFAULT_TRIALS if tolerance else MAX_TRIALS)
        self.most_trials = (trials or MAX_TRIALS) if tolerance else self.count
        self.dt = _read_dt(options.get("dt"))
        self.t_end = _duration(end_name, t_end)
        for drive in equations.drives.values():
            if isinstance(drive, Sampled):
                drive([0, self.t_end])  # It refuses a run that would pass its ends.
        self.warm_up = checks.real("warm_up", options.get("warm_up", 0), at_least=0)
        x0 = options.get("x0", {})
        starts = x0.values() if isinstance(x0, Mapping) else [x0]
        if tolerance and any(np.ndim(start) > bool(equations.units) for start in starts):
            raise ValueError(
                "tolerance chooses the trials, so x0 cannot be an array over them; give a frozen "
                "distribution to draw the starts from, or a mapping by name: {'x': 1, 'v': 0}"
            )
        self.starts, self.drawn = read_starts(equations, x0, self.count)
        self._on_divergence = checks.choice(
            "on_divergence", options.get("on_divergence", "raise"), ("raise", "drop")
        )
        self.runner = _read_runner(call, options)
        checkpoint, seed = self.runner.checkpoint, read_seed(options.get("seed"))
        seed = checkpoint.seed if checkpoint and seed is None else seed
        self.seed = fresh_seed() if seed is None else seed
        self.memo = memo_of(equations)
        # A checkpoint that has just one step goes on with it, whatever the default has become.
        given = self.stored_option("dt") if self.dt is None else self.dt
        self.given_dt = given if isinstance(given, float) and given > 0 else None
        scheme: object = options.get("scheme")
        if scheme is None:
            scheme = paper_scheme(equations.colored.values()) if self.given_dt else "rk4"
        self.scheme = checks.choice("scheme", scheme, ("rk4", "heun"))

    @property
    def known_starts(self) -> dict[str, float | Array]:
        """Those values at t = 0 that are known before the run."""
        return {k: v for k, v in self.starts.items() if not (self.warm_up or k in self.drawn)}

    def remembered(self, name: str, key: object, compute: Callable[[], _Value]) -> _Value:
        """Return what follows from the system, these options and the `key`, whatever the seed."""
        # A checkpoint has decisions of its own, and only numbers are quick to compare.
        are_numbers = not self.drawn and all(type(x) is float for x in self.starts.values())
        if self.runner.checkpoint or not are_numbers:
            return compute()
        shared = self.t_end, self.warm_up, self.starts, self.count, self.given_dt, self.scheme
        return self.memo(name, (shared, key), compute)

    def stored_option(self, name: str) -> Any:
        """Return an option of the run in the checkpoint, if there is one."""
        return self.runner.checkpoint and self.runner.checkpoint.options.get(name)

    def burn_in_time(self, burn_in: object) -> float | None:
        """Return a checked `burn_in`."""
        if burn_in is None:
            return None
        time = checks.real("burn_in", burn_in, at_least=0)
        if time > self.t_end * (1 + 1e-7):
            raise ValueError(f"burn_in must not be past t_end={self.t_end:g}, got {burn_in}")
        return time

    def trials_on(self, clock: Clock, tolerances: tuple[float, ...], seed: int = 0) -> Trials:
        """Return the trials on this grid of time."""
        drop = self._on_divergence == "drop"
        fields = self.equations, clock, self.scheme, self.count, seed, self.starts, drop, tolerances
        return Trials(*fields, memo=self.memo, drawn=self.drawn)

    def open(self, clock: Clock, **own_options: Any) -> Json:
        """Take any checkpoint, and return the metadata. `own_options` are the call's, checked."""
        options = {
            "t_end": clock.t_end,
            "dt": clock.dt if self.given_dt else self.dt,
            "scheme": self.scheme,
            "trials": self.count,
            "x0": self.starts | {name: drawn.describe() for name, drawn in self.drawn.items()},
            "on_divergence": self._on_divergence,
        } | ({"warm_up": self.warm_up} if self.warm_up else {})
        if self.tolerance:
            options |= {"trials": self.given_count, "tolerance": self.tolerance}
        metadata = self.memo("origin", self.call, lambda: origin(self.call, self.equations))
        metadata = metadata | {"options": _described(options | own_options)}
        if checkpoint := self.runner.checkpoint:
            identity = {key: metadata[key] for key in ("call", "system", "options")}
            checkpoint.claim(identity, self.seed, self.equations)
        return metadata | {"seed": self.seed, "instruction_set": kernel.instruction_set}


def _read_runner(call: str, options: Mapping[str, Any]) -> Runner:
    executor, progress = options.get("executor"), options.get("progress", "auto")
    check_executor(executor)
    threads = _read_threads(options.get("threads"), executor)
    if progress not in (True, False, "auto"):
        raise ValueError(f'progress must be True, False or "auto", got {progress!r}')
    forecast = Forecast(call, progress, executor is not None)
    if (path := options.get("checkpoint")) is None:
        return Runner(threads, forecast, executor)
    checkpoint = Checkpoint(path)
    return Runner(threads, forecast, executor, checkpoint, checkpoint.decisions)


def _duration(name: str, value: object) -> float:
    checked = checks.real(name, value, above=0)
    # float32(0.01) means 0.01. Taken to all its digits, it would add a step.
    return float(str(value)) if isinstance(value, np.float32 | np.float16) else checked


def _read_dt(dt: object) -> float | Literal["auto"] | None:
    if isinstance(dt, str):
        if dt != "auto":
            raise ValueError(f'dt must be a number or "auto", got {checks.shown.repr(dt)}')
        return "auto"
    return None if dt is None else _duration("dt", dt)


def _read_threads(threads: object, executor: object) -> int:
    if threads is None:
        # An executor's workers already fill the cores.
        return default_threads() if executor is None else 1
    count = checks.whole("threads", threads, at_least=1, at_most=_MOST_THREADS)
    if count > 1 and not kernel.OPENMP_RUNTIME:
        warn("this build of ctlangevin has no OpenMP, so it runs on one thread", RuntimeWarning)
    return count


def _described(value: Any) -> Any:
    """Return options as JSON data, with a fingerprint in place of a long array."""
    if isinstance(value, float | int | str):
        return value
    if isinstance(value, Mapping):
        return {name: _described(item) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        array: Array = value
        short = array.size <= _LONGEST_LISTED
        return array.tolist() if short else {"size": array.size, "sha256": digest(array)}
    return list(value) if isinstance(value, tuple) else value
