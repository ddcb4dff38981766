"""The peak memory of a fit to ten million samples: python benchmarks/fit_memory.py."""

import resource
import sys
import time

import numpy as np
import scipy
from timing import machine, print_table

import ctlangevin as ct

SAMPLES, INTERVAL = 10**7, 0.1


def megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def relaxing(k: float, psi: float) -> ct.System:
    return ct.Langevin(lambda x: -k * x, psi=psi)


if __name__ == "__main__":
    decay, kicks = np.exp(-INTERVAL), np.random.default_rng(1).normal(size=SAMPLES)
    series = scipy.signal.lfilter([((1 - decay**2) / 2) ** 0.5], [1, -decay], kicks)
    del kicks
    began, start = time.process_time(), {"k": 2, "psi": 2}
    # Measuring the step would take minutes more, and no more memory.
    found = ct.fit(relaxing, series, INTERVAL, start, dt=INTERVAL / 5, seed=1, threads=1)
    row = [repr(found), f"{megabytes():.0f} MB", f"{megabytes() / series.nbytes * 1e6:.1f}"]
    header = ["Fit (both are 1)", "Peak memory", "Over the data", "CPU"]
    print_table(machine(), header, [[*row, f"{time.process_time() - began:.0f} s"]])
