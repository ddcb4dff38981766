"""The whole call beside C that is fused by hand: python benchmarks/hand_fused.py [BUILD ...].

The C is compiled for the same instructions as each build of the kernel, by the compiler in CC.
"""

import ctypes
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from timing import interleaved, machine, print_table
from work import ALPHA, STRENGTH, TAU, Work

import ctlangevin as ct
from ctlangevin._engine import kernel

TRIALS, ROUNDS, CURRENT = 1024, 3, 10.0
COMMON = "-O3 -fno-math-errno -fno-trapping-math -shared -fPIC"
FLAGS = {
    "baseline": "",
    "avx2": "-mavx2 -mfma",
    "avx512": "-mfma -mavx512f -mavx512dq -mavx512vl -mavx512bw -mprefer-vector-width=512",
}


def duffing(x: Any, v: Any, eps: Any) -> tuple[Any, ...]:
    return v, x - x**3 - 0.5 * v + eps


def lorenz(x: Any, y: Any, z: Any, xi: Any) -> tuple[Any, ...]:
    return 10 * (y - x) + xi, x * (28 - z) - y, x * y - 8 / 3 * z


def hodgkin_huxley(v: Any, m: Any, h: Any, n: Any, xi: Any) -> tuple[Any, ...]:
    am, bm = 0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10)), 4 * np.exp(-(v + 65) / 18)
    ah, bh = 0.07 * np.exp(-(v + 65) / 20), 1 / (1 + np.exp(-(v + 35) / 10))
    an, bn = 0.01 * (v + 55) / (1 - np.exp(-(v + 55) / 10)), 0.125 * np.exp(-(v + 65) / 80)
    ionic = 120 * m**3 * h * (v - 50) + 36 * n**4 * (v + 77) + 0.3 * (v + 54.4)
    gates = am * (1 - m) - bm * m, ah * (1 - h) - bh * h, an * (1 - n) - bn * n
    return CURRENT - ionic + xi, *gates


class Case(NamedTuple):
    """A system, and the function of peers/hand_fused.c that takes these `numbers` to match it."""

    system: ct.System
    function: str
    numbers: tuple[float, ...]
    dt: float
    steps: int = 200_000
    x0: Any = 0.0

    def simulate(self, seed: int, **options: Any) -> ct.Ensemble:
        options |= {"dt": self.dt, "x0": self.x0, "trials": TRIALS, "seed": seed, "threads": 1}
        return ct.simulate(self.system, self.steps * self.dt, **options)

    def in_c(self, library: ctypes.CDLL) -> np.ndarray:
        ends = np.empty(TRIALS)
        counts = map(ctypes.c_long, (TRIALS, self.steps))
        numbers = map(ctypes.c_double, (*self.numbers, self.dt))
        library[self.function](*counts, *numbers, ctypes.c_void_p(ends.ctypes.data))
        return ends


CASES = {
    "Double well, model A0, RK4": Case(Work(1.2).system, "rk4_a0", (1.2, TAU, STRENGTH), 0.01),
    "Double well, model B, Heun": Case(Work(None).system, "heun_b", (ALPHA, TAU, STRENGTH), 0.001),
    "Duffing oscillator, Ornstein-Uhlenbeck noise": Case(
        ct.System(duffing, eps=ct.ModelA0(q=1, tau=0.5, phi=0.5)), "duffing", (1.0,), 0.01
    ),
    "Lorenz's system, white noise": Case(
        ct.System(lorenz, xi=ct.White(1.0)), "lorenz", (1.0,), 0.005
    ),
    "Hodgkin-Huxley neuron, white noise": Case(
        ct.System(hodgkin_huxley, xi=ct.White(1.0)),
        "hodgkin_huxley",
        (CURRENT, 1.0),
        0.01,
        steps=20_000,
        x0={"v": -65, "m": 0.05, "h": 0.6, "n": 0.32},
    ),
}


def compiled(build: str, folder: str, name: str = "hand_fused.c") -> ctypes.CDLL:
    source, library = Path(__file__).parent / "peers" / name, f"{folder}/{build}.so"
    flags = f"{COMMON} {FLAGS[build]}".split()
    subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", library], check=True)
    return ctypes.CDLL(library)


def rows(library: ctypes.CDLL) -> Iterator[list[str]]:
    for name, case in CASES.items():
        ends = case.simulate(0, keep_paths=TRIALS).paths[:, -1]
        if stats.ks_2samp(ends, case.in_c(library)).pvalue < 1e-4:
            raise SystemExit(f"{name}: the trials of the two end with different distributions")
        calls = {"ours": case.simulate, "C": lambda _, case=case: case.in_c(library)}
        ours, in_c = (1e9 * s / (TRIALS * case.steps) for s in interleaved(calls, ROUNDS).values())
        yield [name, f"{ours:.2f}", f"{in_c:.2f}", f"{in_c / ours:.2f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.AccuracyWarning)  # The runs are short.
    print(f"{machine()}\nns per trial-step, for {TRIALS} trials on one thread")
    with tempfile.TemporaryDirectory() as folder:
        for build in sys.argv[1:] or kernel.usable_instruction_sets()[::-1]:
            kernel.core = kernel.load_build(build)
            header = ["Work", "ctlangevin", "C", "Share of C's speed"]
            print_table(build, header, rows(compiled(build, folder)))
