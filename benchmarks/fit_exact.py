"""`fit` on series that the package did not make: python benchmarks/fit_exact.py --help.

The errors of the exact likelihood are from its curvature at the truth, averaged over the series.
Where the model is wrong, the truth is taken to be the mean of the fits.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from fit_sources import DoubleWell, Flickering, Linear, Offset, SquareRoot
from timing import machine, print_table

import ctlangevin as ct


def relaxing(k: float, psi: float, mean: float = 0) -> ct.System:
    return ct.Langevin(lambda x: k * (mean - x), psi=psi)


def square_root(k: float, mean: float, psi: float) -> ct.System:
    return ct.System(
        lambda x, xi: k * (mean - x) + np.sqrt(np.maximum(x, 0)) * xi,
        xi=ct.White(psi, calculus="ito"),
    )


def oscillator(omega: float, gamma: float, psi: float) -> ct.System:
    return ct.System(lambda x, v, xi: (v, xi - gamma * v - omega**2 * x), xi=ct.White(psi))


def well(a: float, b: float, size: float, rate: float) -> ct.System:
    return ct.Langevin(lambda x: a * x - b * x**3, ct.Telegraph((-size, size), rate))


def exact_relaxing(k: float, psi: float, mean: float = 0, measurement_noise: float = 0) -> Offset:
    return Offset(Linear([[-k]], [psi], measurement_noise), mean)


def exact_oscillator(
    omega: float, gamma: float, psi: float, measurement_noise: float = 0
) -> Linear:
    seen = 1 if measurement_noise else 2
    return Linear([[0, 1], [-(omega**2), -gamma]], [0, psi], measurement_noise, seen)


class Case(NamedTuple):
    model: Callable[..., Any]
    source: Callable[..., Any]
    truth: dict[str, float]
    samples: int = 2000
    interval: float = 0.1
    variable: tuple[str, ...] | None = None


PLAIN = {"k": 1, "psi": 0.5}
# Its variance is 1, and its peak has the height of a white noise of variance 2000/pi.
RESONANCE = {"omega": 1, "gamma": 0.02, "psi": 0.2, "measurement_noise": (200 / np.pi) ** 0.5}
CASES = {
    "Relaxation": Case(relaxing, exact_relaxing, PLAIN),
    "Relaxation, 100 samples": Case(relaxing, exact_relaxing, PLAIN | {"mean": 2}, 100, 0.5),
    "Relaxation under noise": Case(relaxing, exact_relaxing, PLAIN | {"measurement_noise": 0.2}),
    "Square root": Case(square_root, SquareRoot, {"k": 1, "mean": 1, "psi": 0.7}),
    "Two channels": Case(
        oscillator, exact_oscillator, {"omega": 3, "gamma": 1, "psi": 0.7}, variable=("x", "v")
    ),
    "Resonance, 10 dB": Case(oscillator, exact_oscillator, RESONANCE, 10_000, np.pi / 20),
    "Double well": Case(well, DoubleWell, {"a": 1, "b": 1, "size": 0.8, "rate": 0.7}),
    "Wrong model": Case(relaxing, Flickering, PLAIN, 10_000),
}


def series_of(name: str, number: int) -> np.ndarray:
    case, random = CASES[name], np.random.default_rng([list(CASES).index(name), number])
    return case.source(**case.truth).draw(case.samples, case.interval, random)


def fitted(case: Case, series: np.ndarray, off: float, seed: int) -> ct.Fit:
    random = np.random.default_rng(seed)
    start = {key: value * off ** random.choice([-1, 1]) for key, value in case.truth.items()}
    noise = "fit" if "measurement_noise" in start else 0
    options = {"variable": case.variable, "measurement_noise": noise, "progress": False}
    return ct.fit(case.model, series, case.interval, start, seed=random, threads=1, **options)


def exact_errors(case: Case, series: list[np.ndarray]) -> np.ndarray:
    truth = np.array(list(case.truth.values()), float)
    steps = np.diag(1e-3 * truth)

    def mean_at(values: np.ndarray) -> float:
        source = case.source(**dict(zip(case.truth, values, strict=True)))
        return np.mean([source.log_likelihood(one, case.interval) for one in series])

    curvature = np.zeros_like(steps)
    for i, j in itertools.combinations_with_replacement(range(len(truth)), 2):
        signs = itertools.product((1, -1), repeat=2)
        total = sum(a * b * mean_at(truth + a * steps[i] + b * steps[j]) for a, b in signs)
        curvature[i, j] = curvature[j, i] = total / (4 * steps[i, i] * steps[j, j])
    return np.sqrt(np.diag(np.linalg.inv(-curvature)))


def errors_of(fits: list[ct.Fit]) -> np.ndarray:
    return np.sqrt([np.diag(found.covariance) for found in fits])


def row(name: str, count: int, off: float, seeds: int) -> list[str]:
    case, series = CASES[name], [series_of(name, number) for number in range(count)]
    began = time.process_time()
    fits = [fitted(case, one, off, number) for number, one in enumerate(series)]
    seconds = (time.process_time() - began) / count
    values, errors = np.array([found.values for found in fits]), errors_of(fits)
    truth = values.mean(axis=0) if case.source is Flickering else list(case.truth.values())
    misses, robust = np.abs(values - truth), errors_of([found.robust for found in fits])
    has_likelihood = hasattr(case.source(**case.truth), "log_likelihood")
    ratio = np.median(errors, axis=0) / exact_errors(case, series) if has_likelihood else None
    # Each of these series is fitted again, with another seed and start.
    again = [fitted(case, one, off, count + n).values for n, one in enumerate(series[:seeds])]
    gaps = (np.reshape(again, (-1, values.shape[1])) - values[:seeds]) / errors[:seeds]
    return [
        name,
        f"{np.mean(misses < 2 * errors):.0%}",
        f"{np.mean(misses < 2 * robust):.0%}",
        "" if ratio is None else f"{ratio.min():.2f} to {ratio.max():.2f}",
        str(np.sum((misses > 4 * errors).any(axis=1))),
        str(sum(found.p_value < 0.01 for found in fits)),
        str(sum(any("reject" not in text for text in found.warnings) for found in fits)),
        f"{np.sqrt(np.mean(gaps**2) / 2):.2f}" if seeds else "",
        f"{seconds:.1f} s",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help="; ".join(CASES))
    parser.add_argument("--series", type=int, default=4, help="how many for each case")
    parser.add_argument("--off", type=float, default=2, help="the factor by which a start is off")
    parser.add_argument("--again", type=int, default=1, help="how many series get a second seed")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ct.AccuracyWarning)
    header = ["Case", "Within two errors", "Within two robust errors", "Errors over the exact"]
    header += ["Four errors off", "Rejected", "Other warnings", "Scatter over seeds", "CPU"]
    rows = (row(name, given.series, given.off, given.again) for name in given.cases)
    title = f"{given.series} series each, from starts off by {given.off:g}, on {machine()}"
    print_table(title, header, rows)
