"""Noises that jump beside Numba, and fractional noise beside the Davies-Harte method.

    python benchmarks/noises.py

Under telegraph and shot noise both sides take RK4 with the same step, and cut it at the events, so
they are equally accurate. Under Levy noise Numba tames Euler's step, since a plain explicit step
blows up after a large jump; that is the less accurate. Each row shows both answers, the share of
the time in |x| < 1, beside the solver's.
"""

import math
import tracemalloc
import warnings
from collections.abc import Iterator, Sequence

import numba
import numpy as np
from scipy import fft, stats
from timing import interleaved, machine, print_table

import ctlangevin as ct

compiled = numba.njit(fastmath=True, error_model="numpy")
inlined = numba.njit(fastmath=True, error_model="numpy", inline="always")
TRIALS, T_END, DT, CHUNK, SAMPLE_EVERY = 4096, 200.0, 0.05, 256, 10
PSI, SWING, KICK, ALPHA, SCALE = 0.5, 0.6, 0.3, 1.5, 0.3


@inlined
def rk4(x: float, push: float, kick: float, h: float) -> float:
    """Take a step with the white noise's `kick` in its middle, which is of weak order 2."""
    k1 = x - x**3 + push
    y = x + h / 2 * k1
    k2 = y - y**3 + push
    y = x + kick + h / 2 * k2
    k3 = y - y**3 + push
    y = x + kick + h * k3
    return x + kick + h / 6 * (k1 + 2 * k2 + 2 * k3 + y - y**3 + push)


@compiled
def with_events(rng: np.random.Generator, is_shot: bool, psi: float) -> float:
    """Step all the trials of a chunk in a loop that vectorises, then finish those with events."""
    steps, inside, count = round(T_END / DT), 0, 0
    for _ in range(TRIALS // CHUNK):
        x, z, waits = np.zeros(CHUNK), np.zeros(CHUNK), rng.standard_exponential(CHUNK)
        push = np.full(CHUNK, -KICK) if is_shot else SWING * np.sign(rng.random(CHUNK) - 0.5)
        for n in range(1, steps + 1):
            for i in range(CHUNK if psi else 0):
                z[i] = psi * rng.standard_normal()
            for i in range(CHUNK):
                h = min(waits[i], DT)
                x[i] = rk4(x[i], push[i], z[i] * math.sqrt(h), h)
                waits[i] -= DT
            for i in range(CHUNK):
                while waits[i] < 0:
                    if is_shot:
                        x[i] += KICK * rng.standard_exponential()
                    else:
                        push[i] = -push[i]
                    wait = rng.standard_exponential()
                    h = min(wait, -waits[i])
                    kick = psi * math.sqrt(h) * rng.standard_normal() if psi else 0.0
                    x[i] = rk4(x[i], push[i], kick, h)
                    waits[i] += wait
            if n % SAMPLE_EVERY == 0 and 2 * n >= steps:
                inside, count = inside + np.sum(np.abs(x) < 1), count + CHUNK
    return inside / count


@compiled
def with_levy(rng: np.random.Generator) -> float:
    steps, inside, count = round(T_END / DT), 0, 0
    for _ in range(TRIALS // CHUNK):
        x = np.zeros(CHUNK)
        for n in range(1, steps + 1):
            for i in range(CHUNK):
                angle, wait = math.pi * (rng.random() - 0.5), rng.standard_exponential()
                ratio = math.cos((1 - ALPHA) * angle) / wait
                unit = math.sin(ALPHA * angle) / math.cos(angle) ** (1 / ALPHA)
                force = DT * (x[i] - x[i] ** 3)
                x[i] += force / math.sqrt(1 + (force / (1 + abs(x[i]))) ** 2)
                x[i] += SCALE * DT ** (1 / ALPHA) * unit * ratio ** (1 / ALPHA - 1)
            if n % SAMPLE_EVERY == 0 and 2 * n >= steps:
                inside, count = inside + np.sum(np.abs(x) < 1), count + CHUNK
    return inside / count


def generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def share_inside(well: ct.Langevin, seed: int) -> float:
    options = {"dt": DT, "trials": TRIALS, "times": 2, "threads": 1, "progress": False}
    with warnings.catch_warnings(action="ignore"):  # Numba's run is just as short.
        return 2 * ct.simulate(well, T_END, bins=[-1, 1], seed=seed, **options).density.p[0]


def well_under(noise: ct.Telegraph | ct.Shot | ct.Levy, psi: float = 0.0) -> ct.Langevin:
    return ct.Langevin(lambda x: x - x**3, noise, psi=psi)


TELEGRAPH = ct.Telegraph((-SWING, SWING), 1)
SHOT = ct.Shot(1, stats.expon(scale=KICK), centered=True)
WELLS = {
    "Telegraph": (well_under(TELEGRAPH), lambda rng: with_events(rng, False, 0.0)),
    "Telegraph and white": (well_under(TELEGRAPH, PSI), lambda rng: with_events(rng, False, PSI)),
    "Shot": (well_under(SHOT), lambda rng: with_events(rng, True, 0.0)),
    "Shot and white": (well_under(SHOT, PSI), lambda rng: with_events(rng, True, PSI)),
    "Levy": (well_under(ct.Levy(ALPHA, SCALE)), with_levy),
}


def wells() -> Iterator[Sequence[str]]:
    for title, (well, peer) in WELLS.items():
        calls = {
            "ours": lambda seed, well=well: share_inside(well, seed),
            "peer": lambda seed, peer=peer: peer(generator(seed)),
        }
        exact = 2 * ct.stationary_density(well, "fokker-planck", bins=[-1, 1]).p[0]
        answers = [f"{answer:.4f}" for answer in (*(call(9) for call in calls.values()), exact)]
        ours, theirs = (1e9 * s * DT / T_END / TRIALS for s in interleaved(calls, 3).values())
        yield title, f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.1f}", *answers


def davies_harte(hurst: float, steps: int, trials: int, seed: int) -> np.ndarray:
    """Return the ends of fractional Brownian motions, made two at a time with unit steps."""
    lags = np.arange(steps + 1.0)
    powers = np.abs([lags + 1, lags - 1, lags]) ** (2 * hurst)
    covariance = np.array([0.5, 0.5, -1]) @ powers
    roots = np.sqrt(fft.fft(np.append(covariance, covariance[-2:0:-1])).real / (2 * steps))
    rng, ends = generator(seed), []
    for _ in range(trials // 2):
        noise = fft.fft(roots * rng.standard_normal(4 * steps).view(complex))[:steps]
        ends += [noise.real.sum(), noise.imag.sum()]
    return np.array(ends)


def flights() -> Iterator[Sequence[str]]:
    system = ct.Langevin(0, ct.Fractional(0.75))
    for steps, trials in [(2**12, 2048), (2**18, 64)]:
        options = {"dt": 1, "trials": trials, "times": 2, "threads": 1, "progress": False}
        calls = {
            "ours": lambda seed, n=steps, options=options: ct.simulate(
                system, n, bins=[-1, 1], seed=seed, **options
            ),
            "peer": lambda seed, n=steps, trials=trials: davies_harte(0.75, n, trials, seed),
        }
        times = [f"{1e9 * s / steps / trials:.1f}" for s in interleaved(calls, 2).values()]
        peaks = []
        for call in calls.values():
            tracemalloc.start()
            call(0)
            peaks.append(f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}")
            tracemalloc.stop()
        yield f"{steps:,}", f"{trials:,}", *times, *peaks


if __name__ == "__main__":
    print(machine())
    header = "Noise", "ctlangevin, ns", "Numba, ns", "Ratio", "Its answer", "Numba's", "Exact"
    print_table("A step of one trial in a double well, on one thread", header, wells())
    header = "Steps", "Trials", "ctlangevin, ns", "Davies-Harte, ns", "Its MB", "Davies-Harte's"
    print_table("A step of fractional Brownian motion, and the peak of memory", header, flights())
