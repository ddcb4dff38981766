"""The period of all that depends on time in a system."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy

from .._compiler.parts import Parts
from .._model.drives import Pulse, Sampled, drive_at
from .._model.equations import Equations, Role
from .._tracing.functions import Function, Traced
from .._tracing.networks.links import with_links
from .._types import Array

# It maps times to an array of the shape (signals, times).
Signals = Callable[[Array], Array]

_SPANS = np.logspace(-15, 15, 31)
_SAMPLES = 4096
_MOST_CANDIDATES = 8
_HIGHEST_HARMONIC = 32
# A period must hold over a million repeats, to this share of the signal's range.
_REPEATS = 10 ** np.arange(7)
_MOST_MISMATCH = 1e-3
# The sizes of the states at which an equation with t in it is looked at.
_PROBES = (1.3e-6, -0.7e-3, 0.61, -1.7e3)


def period_of_drives(equations: Equations) -> float:
    """Return the period, or zero if nothing changes with time. Refuse any other drive."""
    for name, drive in equations.drives.items():
        if isinstance(drive, Pulse | Sampled):
            raise _refusal(f"{name} is a {type(drive).__name__}")
    for schedule in equations.functions("schedule"):
        raise _refusal(f"{schedule.owner} is reset at given times")
    sources = _sources(equations, ("rates", "measure"))
    if not sources:
        return 0.0
    period = _period(lambda t: np.vstack([source(t) for source in sources.values()]))
    if period:
        return period
    for name, source in sources.items():
        if len(sources) == 1 or not _period(source):
            raise _refusal(f"{name} does not repeat")
    raise _refusal(f"{' and '.join(sources)} have no common period")


def harmonic_number(equations: Equations, frequency: float, start: float) -> int:
    """Return which harmonic of the drives a frequency is from `start` on, or 1 if it is none."""
    numbers = np.arange(_HIGHEST_HARMONIC + 1)
    t = start + (numbers[:, None] + np.linspace(0.0137, 0.9871, 64) * numbers[-1]) / frequency
    # A measure may well have another period, as when it follows a rotating frame.
    if not (sources := _sources(equations, ("rates",))):
        return 1
    values = np.vstack([source(t.ravel()) for source in sources.values()]).reshape(-1, *t.shape)
    changes = np.abs(values[:, 1:] - values[:, :1]).mean(axis=2)
    repeats = (changes <= _MOST_MISMATCH * np.ptp(values, axis=(1, 2))[:, None]).all(axis=0)
    return int(repeats.argmax()) + 1


def _sources(equations: Equations, roles: tuple[Role, ...]) -> dict[str, Signals]:
    """Return the functions of time in the drives, in the events and in these roles, by name."""
    sources: dict[str, Signals] = {
        f"the drive {name}": functools.partial(_drive_signal, drive)
        for name, drive in equations.drives.items()
        if isinstance(drive, Function)
    }
    timed = [f for f in equations.functions() if f.role != "drive" and "t" in f.reads]
    at_probes = functools.partial(_outputs, equations, roles)
    # One that could not be traced may take t and not use it.
    if any(isinstance(found.function, Traced) for found in timed) or (
        timed and np.ptp(at_probes(np.logspace(-15, 15, 256)), axis=1).any()
    ):
        sources["the dependence on t"] = at_probes
    return sources


def _refusal(cause: str) -> ValueError:
    return ValueError(
        f"rare_passage needs drives that are constant or periodic, but {cause}, so the passage "
        "has no steady rate; use first_passage"
    )


def _drive_signal(drive: Function, t: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(drive_at(drive, t)[None], posinf=1e100, neginf=-1e100)


def _outputs(equations: Equations, roles: tuple[Role, ...], t: Array) -> Array:
    functions = [found.function for found in equations.functions(*roles)]
    of_events = [*equations.functions("event rate", "reset")]
    shape = (len(t), equations.units or 1)
    signals = []
    for probe in _PROBES:
        values: dict[str, Any] = {
            name: np.full(shape, probe * (1 + 0.1 * number))
            for number, name in enumerate(equations.inputs)
        }
        values = with_links(equations.links, equations.units, values | {"t": t[:, None]})
        with np.errstate(all="ignore"):
            outputs = Parts(equations, 0.0).outputs(values, functions)
            for found in of_events:
                arguments = (np.broadcast_to(values.get(n, 0.37), shape) for n in found.inputs)
                outputs = [*outputs, *found.function.evaluate(*arguments)]
            signals += [np.broadcast_to(output, shape).max(axis=1) for output in outputs]
    return np.nan_to_num(signals, posinf=1e100, neginf=-1e100)


def _period(signals: Signals) -> float:
    for span in _SPANS:
        t = span * (np.arange(_SAMPLES) + 0.37) / _SAMPLES
        values = signals(t)
        ranges = np.ptp(values, axis=1, keepdims=True)
        # What changes by little more than its rounding shows nothing.
        ranges[ranges <= 1e-9 * np.abs(values).max(axis=1, keepdims=True)] = np.inf
        for lag in _near_repeats((values - values.mean(axis=1, keepdims=True)) / ranges):
            if period := _sharpened(signals, lag * span / _SAMPLES, span / _SAMPLES):
                # The first repeat of a narrow pulse may fall between the samples.
                parts = (period / count for count in range(_MOST_CANDIDATES, 1, -1))
                shorter = (_sharpened(signals, part, part / _SAMPLES) for part in parts)
                return next(filter(None, shorter), period)
    return 0.0


def _near_repeats(values: Array) -> Iterator[int]:
    """Yield the first lags at which the samples differ little from themselves, once they have."""
    half = values.shape[1] // 2
    products = scipy.signal.fftconvolve(values, values[:, half - 1 :: -1], "valid", axes=1)
    squares = np.r_[0, (values**2).sum(axis=0).cumsum()]
    distance = squares[half] + squares[half:] - squares[:-half] - 2 * products.sum(axis=0)
    if squares[half] > 0:
        dips, _ = scipy.signal.find_peaks(-distance, -0.1 * squares[half], prominence=squares[half])
        # A signal that is too fast for the samples has shown its period in a shorter span.
        yield from dips[dips > 32][:_MOST_CANDIDATES]


def _sharpened(signals: Signals, period: float, doubt: float) -> float:
    """Return the period near this one that holds over ever more repeats, or zero."""
    # All phases, spread over several periods, since a signal may be constant throughout one.
    t: Any = period * ((np.arange(1024) + 0.37) / 1024 + np.arange(1024) % _MOST_CANDIDATES)
    here = signals(t)
    ranges = np.ptp(here, axis=1, keepdims=True) + 1e-6 * np.abs(here).max(axis=1, keepdims=True)
    ranges[ranges == 0] = 1

    def mismatch(shift: float) -> float:
        return (np.abs(signals(t + shift) - here) / ranges).mean(axis=1).max()

    for repeats in _REPEATS:
        shift = repeats * period
        # A search on ever finer grids, since a signal with jumps gives a mismatch in steps.
        for spacing in doubt / 3.0 ** np.arange(6):
            shifts = shift + spacing * np.array([0, -1, 1, -2, 2])
            least, best = min((mismatch(shift), at) for at, shift in enumerate(shifts))
            shift = shifts[best]
        if not least < _MOST_MISMATCH:
            return 0.0
        period, doubt = shift / repeats, period / 256
    return float(period)
