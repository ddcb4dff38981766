"""The default call, beside one run at a good step: python benchmarks/default_step.py [--check].

With --check, it shows that those steps are good. Numbers after the flags choose workloads.
"""

import argparse
import contextlib
import functools
import math
import statistics
import warnings
from collections.abc import Iterator

from timing import interleaved, machine, print_table
from workloads import WORKLOADS, Workload

import ctlangevin as ct

# The check runs this many times the trials, so it knows a bias to a third of the sampling error.
REPEATS = 18
SMALLEST_BIAS = 0.002


def timed_rows(workloads: list[Workload], rounds: int) -> Iterator[list[str]]:
    ratios = []
    for workload in workloads:
        errors: dict[float | None, list[float]] = {None: [], workload.step: []}

        def run(dt: float | None, seed: int, w: Workload = workload, errors: dict = errors) -> None:
            errors[dt].append(w.run(w.system(), seed, dt=dt).error)

        calls = {str(dt): functools.partial(run, dt) for dt in errors}
        default, given = interleaved(calls, rounds, statistics.median).values()
        wide, narrow = map(statistics.median, errors.values())
        ratios.append(default / given)
        figures = (f"{default:.3f}", f"{ratios[-1]:.1f}", f"{wide / narrow:.1f}" * (wide > 0))
        yield [workload.name, f"{workload.step:g}", *figures]
    yield ["Geometric mean", "", "", f"{statistics.geometric_mean(ratios):.2f}", ""]


def checked_row(workload: Workload, repeats: int) -> list[str]:
    """Return the biases of the step and of its double, as shares of what is allowed."""
    system = workload.system()

    def runs(factor: float, first_seed: int) -> list[ct.Estimate]:
        seeds = range(first_seed, first_seed + repeats)
        return [workload.run(system, seed, dt=factor * workload.step) for seed in seeds]

    fine = runs(0.25, 0)
    truth = statistics.fmean(run.value for run in fine)
    error = statistics.fmean(run.error**2 for run in fine) ** 0.5
    if math.isnan(error):  # One trial has none.
        error = statistics.stdev(run.value for run in fine)
    allowed = max(error, SMALLEST_BIAS * abs(truth))
    doubt = error * math.sqrt(2 / repeats) / allowed
    biases = {1: "fails", 2: "fails"}
    for factor in biases:
        with contextlib.suppress(ct.DivergenceError, ValueError):
            value = statistics.fmean(run.value for run in runs(factor, factor * repeats))
            biases[factor] = f"{abs(value - truth) / allowed:.1f} ± {doubt:.1f}"
    return [workload.name, f"{workload.step:g}", *biases.values()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--rounds", type=int)
    parser.add_argument("numbers", type=int, nargs="*")
    arguments = parser.parse_args()
    chosen = [WORKLOADS[number] for number in arguments.numbers] or WORKLOADS
    warnings.simplefilter("ignore", ct.AccuracyWarning)  # A given step may be called too long.
    if arguments.check:
        header = ["Workload", "Step", "Bias, over that allowed", "At twice the step"]
        rows = (checked_row(workload, arguments.rounds or REPEATS) for workload in chosen)
        print_table("The bias of each good step", header, rows)
    else:
        header = ["Workload", "Good step", "Default, s", "Time, over one run", "Error, likewise"]
        print_table(machine(), header, timed_rows(chosen, arguments.rounds or 5))
