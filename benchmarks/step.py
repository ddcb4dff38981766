"""What the measured step costs and gains: python benchmarks/step.py [--chart FILE].

With a chart, it plots the error of an escape time over CPU time for some tolerances, beside Numba
at fixed steps. It then prints our time over that of Numba at its best step, for the same error.
"""

import argparse
import functools
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from compare import one_core
from matplotlib.figure import Figure
from timing import interleaved, machine, print_table
from work import Contender, Work

import ctlangevin as ct

ESCAPE_Q = 1.3
TRIALS_FOR_A_POINT = 200_000
TRIALS = 1000, 10_000, 100_000
TOLERANCES = 0.03, 0.01, 0.003


def escape(work: Work, seed: int, dt: Any = None) -> ct.Passage:
    options: dict[str, Any] = {"x0": -1, "trials": work.trials, "seed": seed, "threads": 1}
    return ct.first_passage(work.system, 0, t_max=1e6, dt=dt, **options)


def rows() -> Iterator[list[str]]:
    def row(label: str, calls: dict[str, Callable[[int], Any]], rounds: int) -> list[str]:
        first, second = interleaved(calls, rounds, statistics.median).values()
        return [label, f"{1e3 * first:.0f}", f"{1e3 * second:.0f}", f"{first / second:.3g}"]

    # The paper's runs last until t = 1000 under model A0, and 400 under model B.
    for work in Work(1.2, trials=1000, steps=100_000), Work(None, trials=1000, steps=400_000):
        run = functools.partial(work.simulate, threads=1)
        calls: Any = {dt: functools.partial(run, dt=dt) for dt in (None, work.dt)}
        yield row(f"`simulate`, {work.label}: the default and the paper's step", calls, 5)
    for work in Work(ESCAPE_Q, trials=10_000), Work(None, trials=10_000):
        calls = {dt: functools.partial(escape, work, dt=dt) for dt in (None, work.dt)}
        yield row(f"Escape time, {work.label}: the default and the paper's step", calls, 5)
    works = Work(2.5, steps=10_000), Work(1.2, steps=10_000)
    calls = {work.label: functools.partial(work.simulate, threads=1) for work in works}
    yield row("`simulate` at the paper's step: q = 2.5 and q = 1.2", calls, 5)


def point(contender: Contender, truth: float, trials: int, cv: float) -> tuple[float, float]:
    """Return the CPU time of a run, and its rms relative error: the bias, and that of sampling."""
    contender(0)
    errors: list[float] = []
    began = time.process_time()
    while len(errors) * trials < TRIALS_FOR_A_POINT:
        errors.append(contender(len(errors) + 1) / truth - 1)
    seconds, variance = (time.process_time() - began) / len(errors), cv**2 / trials
    squared_bias = max(float(np.mean(errors)) ** 2 - variance / len(errors), 0)
    return seconds, (squared_bias + variance) ** 0.5


def point_for(tolerance: float, truth: float, cv: float) -> tuple[float, float]:
    """Return the same for a call that chooses its own step and trials, on a new system."""
    counts = []

    def contender(seed: int) -> float:
        options: dict[str, Any] = {"x0": -1, "tolerance": tolerance, "seed": seed, "threads": 1}
        found = ct.first_passage(Work(ESCAPE_Q).system, 0, t_max=1e6, **options)
        counts.append(found.trials)
        return found.mean.value

    usual = round((cv / tolerance) ** 2)
    seconds, error = point(contender, truth, usual, cv)
    variance = cv**2 * statistics.fmean(1 / count for count in counts[1:])
    return seconds, (error**2 - cv**2 / usual + variance) ** 0.5


def numba_seconds(curves: list[list[tuple[float, float]]], error: float, cv: float) -> float:
    """Return the least time for an error. A curve's last point gives its bias and its speed."""
    rooms = [(seconds, error**2 - own**2 + cv**2 / TRIALS[-1]) for *_, (seconds, own) in curves]
    return min(seconds / TRIALS[-1] * cv**2 / room for seconds, room in rooms if room > 0)


def draw(path: str) -> None:
    from general import numba_passage

    styles = {0.4: "v:", 0.2: "^--", 0.1: "s-", 0.05: "D-."}
    colors = "#009E73", "#D55E00", "#0072B2", "#CC79A7"
    truth = ct.mean_passage_time(Work(ESCAPE_Q).system, 0, x0=-1).value
    times = escape(Work(ESCAPE_Q, trials=100_000), 0).times
    cv, curves = times.std() / times.mean(), []
    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.subplots()
    ours = [point_for(tolerance, truth, cv) for tolerance in TOLERANCES]
    ax.loglog(*zip(*ours, strict=True), "o-", color="black", label="ctlangevin, tolerance")
    for (dt, style), color in zip(styles.items(), colors, strict=True):
        works = [Work(ESCAPE_Q, trials=n, given_dt=dt) for n in TRIALS]
        curves.append(points := [point(numba_passage(w), truth, w.trials, cv) for w in works])
        print(f"Numba, dt = {dt}: {', '.join(f'{e:.2%} in {s:.4f} s' for s, e in points)}")
        ax.loglog(*zip(*points, strict=True), style, color=color, label=f"Numba, dt = {dt}")
    for tolerance, (seconds, error) in zip(TOLERANCES, ours, strict=True):
        ratio = seconds / numba_seconds(curves, error, cv)
        print(f"tolerance={tolerance}: {error:.2%} in {seconds:.3f} s, {ratio:.1f} times Numba's")
    ax.set(xlabel="CPU seconds", ylabel="rms relative error of the mean escape time")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chart")
    chart = parser.parse_args().chart
    warnings.simplefilter("ignore", ct.AccuracyWarning)  # At q = 2.5 no variance exists.
    if chart:
        with one_core():
            draw(chart)
    else:
        print_table(machine(), ["Runs", "ms", "ms", "Ratio"], rows())
