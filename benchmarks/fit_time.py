"""The time of a fit of five parameters, on one thread: python benchmarks/fit_time.py --help."""

import argparse
import os
import subprocess
import sys
import time
import warnings

import numpy as np
from fit_study import A0, INTERVAL
from timing import machine, print_table

import ctlangevin as ct

START = {"a": 2, "b": 0.5, "q": 1.1, "tau": 1, "phi": 1}


def seconds_of_fit(series: np.ndarray) -> float:
    began = time.process_time()
    ct.fit(A0.model, series, INTERVAL, START, seed=1, threads=1)
    return time.process_time() - began


def seconds_with(package: str, series: np.ndarray) -> float:
    """Return the time that the package in this folder takes, in a process of its own."""
    command, settings = [sys.executable, __file__, "--serve"], os.environ | {"PYTHONPATH": package}
    return float(subprocess.check_output(command, input=series.tobytes(), env=settings))


def row(samples: int, count: int, other: str | None) -> list[str]:
    options = {"times": samples + 1001, "dt": INTERVAL / 50, "trials": count, "keep_paths": True}
    run = ct.simulate(A0.model(**A0.truth), (samples + 1000) * INTERVAL, seed=1, **options)
    pairs = [
        (seconds_of_fit(path[1001:]), seconds_with(other, path[1001:]) if other else np.nan)
        for path in run.paths
    ]
    own, others = np.transpose(pairs)
    ratio = f"{own.sum() / others.sum():.2f}" if other else ""
    return [f"{samples:,}", f"{np.median(own):.2f} s", f"{own.max():.2f} s", ratio]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="*", type=int, default=[1_000, 10_000, 100_000])
    parser.add_argument("--against", help="a folder that holds another release of the package")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    warnings.simplefilter("ignore", ct.AccuracyWarning)
    if given.serve:
        print(seconds_of_fit(np.frombuffer(sys.stdin.buffer.read())))
    else:
        header = ["Samples", "Median", "Slowest", "Over the other release"]
        rows = (row(n, 7 if n <= 10_000 else 1, given.against) for n in given.samples)
        print_table(machine(), header, rows)
