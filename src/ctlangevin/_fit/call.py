"""The call `fit`."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._engine.progress import ProgressBar
from .._engine.seeds import fresh_seed, read_seed
from .._engine.threads import default_threads
from .._errors import warn
from .._results.base import origin
from .._results.fit import Fit
from .._simulation.measures import Observable
from .._types import Array, Real, Seed
from .caveats import caveats
from .comparison import compare
from .data import read_data
from .estimator import solve
from .experiment import Experiment, Timing
from .flaws import flaws
from .model import Model
from .parameters import NOISE, read_bounds, read_start
from .robust import robust_covariance


def fit(
    model: Callable[..., Any],
    data: ArrayLike | Iterable[ArrayLike],
    interval: Real | None = None,
    start: Mapping[str, Real] | None = None,
    *,
    bounds: Mapping[str, tuple[Real | None, Real | None]] | None = None,
    variable: Observable | Sequence[Observable] | None = None,
    measurement_noise: Real | Literal["fit"] | Sequence[Real | Literal["fit"]] = 0.0,
    observe: Callable[..., ArrayLike] | None = None,
    x0: Real | Mapping[str, ArrayLike] | None = None,
    warm_up: Real | None = None,
    dt: Real | None = None,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | Literal["auto"] = "auto",
) -> Fit:
    """Fit a model to a measured series, and test whether it explains the series.

    The parameters are those at which simulated series have the same time averages as the data.

    Parameters
    ----------
    model : callable
        Takes the parameters by name, and returns a system or a colored noise. Parameters at which
        it raises `ValueError` are out of bounds.
    data : array_like, or list of array_like
        One series, or several tracks of any lengths. NaN marks a gap. If the system depends on
        time, each track starts at t = 0. The index of a pandas or xarray object gives the times,
        and with them any missing rows and the tracks.
    interval : float, optional
        The time between two samples. It may be left out if the data have an index of numeric
        times, and must not contradict one.
    start : mapping
        A first guess of each parameter to fit, by name. It is required.
    bounds : mapping, optional
        A pair ``(low, high)`` for any of them. Either end may be None.
    variable : str or callable, or a tuple of them, optional
        What was measured: a variable, a colored noise or a function of them. The default is the
        first variable. For several channels, each track is a table with a column for each.
    measurement_noise : float or "fit", or one for each channel
        The standard deviation of independent Gaussian errors, added to each sample after
        `observe`. With ``"fit"`` it is one more parameter, named ``"measurement_noise"``, or for
        the channel x of several ``"measurement_noise_x"``.
    observe : callable, optional
        Maps one simulated series to what the instrument would give, such as a rounding or a moving
        average. If it returns one value for every n, it is given n samples for each `interval`.
        Further arguments that are named in `start`, such as a gain or an offset, are fitted. With
        several channels it takes and returns an array with a column for each.
    x0 : float or mapping, optional
        Where simulated tracks start, before they warm up. By default the variable that was
        measured starts where the data do, with `observe` undone, and the others at 0.
    warm_up : float, optional
        How long each track has run before its first sample, with any drives held at their values
        at t = 0. The default is long enough to forget the start. Pass 0 for data that are not
        stationary, such as a relaxation or a growth.
    dt : float, optional
        The step, which is shrunk if need be to divide `interval`. By default it is measured once,
        so that its bias is small beside the errors, and then held.
    seed, threads, progress
        As for `simulate`.

    Returns
    -------
    Fit

    Warns
    -----
    AccuracyWarning
        If the data drift or hold an outlier, or reject the model at the 1% level; or if the fit has
        not converged, rests on a bound, cannot tell parameters apart, or has tails too heavy for
        its errors.

    Examples
    --------
    >>> def model(q, tau, phi):
    ...     return ct.ModelA0(q=q, tau=tau, phi=phi)
    >>> _, paths = model(q=1.2, tau=0.5, phi=1).sample(500, dt=0.01, seed=1)
    >>> found = ct.fit(model, paths[0, ::10], 0.1, {"q": 1, "tau": 1, "phi": 2}, seed=1)
    >>> abs(found["q"].value - 1.2) < 3 * found["q"].error
    True
    """
    for name, function in {"model": model, "observe": observe or model}.items():
        if not callable(function):
            raise TypeError(f"{name} must be a function, got {checks.shown.repr(function)}")
    if start is None and isinstance(interval, Mapping):
        interval, start = None, interval
    variables = list(variable) if isinstance(variable, tuple | list) else [variable]
    labels = _read_labels(variables)
    guesses = read_start(start)
    tracks, interval, doubts, clock_doubt = read_data(data, interval, labels)
    timing = Timing(
        interval,
        None if dt is None else checks.real("dt", dt, above=0),
        None if warm_up is None else checks.real("warm_up", warm_up, at_least=0),
    )
    noise = _read_measurement_noise(measurement_noise, labels, guesses, tracks)
    if not guesses:
        raise ValueError("start must name at least one parameter to fit")
    limits, names = read_bounds(bounds, guesses), list(guesses)
    seed = read_seed(seed)
    seed = fresh_seed() if seed is None else seed
    threads = default_threads() if threads is None else checks.whole("threads", threads, at_least=1)
    described, first = (
        Model(model, names, variables, x0, observe, noise),
        np.array([*guesses.values()]),
    )
    described.system(first)  # At the start, a refusal is the user's to see.

    with contextlib.closing(_Progress(progress)) as bar:
        experiment = Experiment(described, first, tracks, timing, seed, threads, bar.advance)
        channels, periods = list(described.process(first).names), experiment.recording.periods
        if clock_doubt and described.process(first).depends_on_time:
            doubts.append(clock_doubt)
        doubts += flaws(tracks, channels, periods, may_drift=experiment.recording.keeps_time)
        del tracks
        for message in doubts:
            warn(message)
        solution = solve(experiment, first, limits, dt is None, bar.aim_at)
        best, space = solution.best, solution.space
        values = space.values(best.point)
        comparison = compare(experiment, values, channels)
        robust = robust_covariance(experiment, solution)
        bar.finish()

    process, messages = (
        described.process(values),
        [*caveats(solution, described, comparison.misfits)],
    )
    sizes = ["fit" if isinstance(size, str) else size for size in noise]
    options = {
        "interval": timing.interval,
        "warm_up": timing.warm_up,
        "start": guesses,
        "bounds": {
            name: [end if math.isfinite(end) else None for end in ends]
            for name, ends in zip(names, limits.T.tolist(), strict=True)
        },
        "variable": channels if len(channels) > 1 else channels[0],
        "measurement_noise": sizes if len(sizes) > 1 else sizes[0],
        "observe": observe is not None,
    }
    steps = [experiment.spacing / n for n in (solution.step.tried if solution.step else [])]
    for message in messages:
        warn(message)
    found = Fit(
        names=tuple(names),
        values=values,
        covariance=solution.covariance_of_values,
        p_value=best.p_value,
        warnings=(*doubts, *messages),
        samples=experiment.statistics.samples,
        seed=seed,
        dt=experiment.spacing / experiment.substeps,
        name=", ".join(channels),
        _curves=comparison.curves,
        _wanders=periods[0] < math.inf,
        _channels=tuple((name, p < math.inf) for name, p in zip(channels, periods, strict=True)),
        _misfits=tuple(missed[:3] for missed in comparison.misfits),
        _robust_covariance=robust,
        _metadata=origin("fit", process.equations, **options)
        | {"seed": seed, "steps_tried": steps},
    )
    vars(found)["_system"] = described.system(values)
    return found


def _read_labels(variables: list[Any]) -> list[str | None]:
    """Return the name by which each channel may be found in a table."""
    labels = [item if isinstance(item, str) else None for item in variables]
    if not labels or any(label and labels.count(label) > 1 for label in labels):
        raise ValueError(
            f"variable must name each channel once, got {checks.shown.repr(variables)}"
        )
    return labels


def _read_measurement_noise(
    given: Any, labels: list[str | None], guesses: dict[str, float], tracks: list[Array]
) -> list[float | str]:
    """Return each channel's size, or the name of its parameter. Then `guesses` gets a start."""
    sizes = (
        list(given) if isinstance(given, tuple | list) or np.ndim(given) else [given] * len(labels)
    )
    if len(sizes) != len(labels):
        raise ValueError(f"{NOISE} has {len(sizes)} sizes for {len(labels)} channels")
    for n, (size, label) in enumerate(zip(sizes, labels, strict=True)):
        if not isinstance(size, str):
            sizes[n] = checks.real(NOISE, size, at_least=0)
            continue
        if size != "fit":
            raise ValueError(f'{NOISE} must be a number or "fit", got {checks.shown.repr(size)}')
        sizes[n] = NOISE if len(labels) == 1 else f"{NOISE}_{label or n}"
        # If nothing but that noise bent the series, the second differences would be twice its size.
        bends = np.concatenate([np.diff(track[n], 2) for track in tracks])
        guesses.setdefault(sizes[n], float(np.nanmean(np.abs(bends))) / 4)
    return sizes


class _Progress:
    """A bar for work of unknown length: each simulation moves it towards the end of its stage."""

    def __init__(self, wish: bool | str) -> None:
        if wish not in (True, False, "auto"):
            raise ValueError(f'progress must be True, False or "auto", got {wish!r}')
        self._bar, self._done, self._aim = ProgressBar("fit", wish), 0.0, 0.0

    def aim_at(self, share: float) -> None:
        self._done, self._aim = self._aim, share

    def advance(self) -> None:
        self._done += 0.03 * (self._aim - self._done)
        if self._bar.is_due:
            self._bar.show(self._done)

    def finish(self) -> None:
        self.aim_at(1.0)
        self.advance()

    def close(self) -> None:
        self._bar.close()
