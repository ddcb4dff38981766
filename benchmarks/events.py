"""Events beside Numba, and beside C that is fused by hand: python benchmarks/events.py.

In the double well all sides take RK4 with the same step, and cut it at the events. For the
reactions Numba has Gillespie's direct method with each propensity written out, and ctlangevin has
its default options, with its compiling and its pilot in the time. Both keep the mean at
201 times, and both are exact. The C has no statistics and no checks, and is only a limit.
"""

import ctypes
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from hand_fused import compiled
from noises import DT, T_END, TRIALS, WELLS, generator, share_inside
from timing import interleaved, machine, print_table

import ctlangevin as ct
from ctlangevin._engine import kernel

OUTPUTS, ROUNDS = 200, 3
GILLESPIE = """
def gillespie(rng, trials, interval):
    means, rates = np.zeros(OUTPUTS + 1), np.empty({count})
    for _ in range(trials):
        n, t, output = np.zeros({species}), 0.0, 1
        while output <= OUTPUTS:
            {propensities}
            total = rates.sum()
            t += rng.standard_exponential() / total
            while output <= OUTPUTS and output * interval < t:
                means[output] += n[-1] / trials
                output += 1
            left, chosen = rng.random() * total - rates[0], 0
            while left > 0 and chosen < {count} - 1:
                chosen += 1
                left -= rates[chosen]
            for k in range(2):
                n[PLACES[chosen, k]] += AMOUNTS[chosen, k]
    return means[-1]
"""


class Reactions(NamedTuple):
    """Each reaction is a rate constant, the species that it multiplies, and what it changes."""

    species: int
    reactions: list[tuple[float, tuple[int, ...], dict[int, int]]]
    t_end: float
    trials: int

    def system(self) -> ct.System:
        names, signals = [f"n{k}" for k in range(self.species)], {}
        for number, (constant, factors, _) in enumerate(self.reactions):
            taken = [names[k] for k in factors]
            rate = eval(f"lambda {', '.join(taken)}: {' * '.join([str(constant), *taken])}")
            signals[f"r{number}"] = ct.Shot(rate if taken else constant)
        sums = [
            " + ".join(f"{r[2][k]} * r{at}" for at, r in enumerate(self.reactions) if k in r[2])
            for k in range(self.species)
        ]
        rhs = eval(f"lambda {', '.join([*names, *signals])}: ({', '.join(sums)})")
        return ct.System(rhs, **signals)

    def simulate(self, system: ct.System, seed: int) -> Any:
        options = {"trials": self.trials, "seed": seed, "threads": 1, "progress": False}
        return ct.simulate(system, self.t_end, **options)[f"n{self.species - 1}"]

    def in_numba(self) -> Callable[[int], float]:
        lines = [
            f"rates[{at}] = {' * '.join([str(constant), *(f'n[{k}]' for k in factors)])}"
            for at, (constant, factors, _) in enumerate(self.reactions)
        ]
        changes = np.array([[*r[2].items(), (0, 0)][:2] for r in self.reactions])
        names = {"np": np, "OUTPUTS": OUTPUTS, "PLACES": changes[..., 0].copy()}
        names["AMOUNTS"] = changes[..., 1].astype(float)
        sizes = {"count": len(lines), "species": self.species}
        exec(GILLESPIE.format(propensities="; ".join(lines), **sizes), names)
        loop = numba.njit(fastmath=True, error_model="numpy")(names["gillespie"])
        return lambda seed: loop(generator(seed), self.trials, self.t_end / OUTPUTS)


# A messenger and its protein.
GENE = Reactions(
    2, [(2, (), {0: 1}), (1, (0,), {0: -1}), (5, (0,), {1: 1}), (0.2, (1,), {1: -1})], 400, 2048
)
# Ten species on a ring: each is made, decays, turns into the next, and annihilates with that.
RING = Reactions(
    10,
    [
        reaction
        for k, after in ((k, (k + 1) % 10) for k in range(10))
        for reaction in [
            (2, (), {k: 1}),
            (0.1, (k,), {k: -1}),
            (0.2, (k,), {k: -1, after: 1}),
            (0.005, (k, after), {k: -1, after: -1}),
        ]
    ],
    400,
    2048,
)


def in_c(function: Any, trials: int, count: int, interval: float) -> None:
    ends = np.empty(trials)
    numbers = ctypes.c_long(trials), ctypes.c_long(count), ctypes.c_double(interval)
    function(*numbers, ctypes.c_void_p(ends.ctypes.data))


def row(title: str, calls: dict[str, Callable[[int], Any]], answers: list[str]) -> list[str]:
    times = interleaved(calls, ROUNDS)
    share = f"{times['C'] / times['ours']:.0%}" if "C" in times else ""
    ratio = f"{times['Numba'] / times['ours']:.2f}"
    return [title, f"{times['ours']:.3f}", f"{times['Numba']:.3f}", ratio, share, *answers]


def rows(library: ctypes.CDLL) -> Iterator[Sequence[str]]:
    for title, (well, peer) in list(WELLS.items())[:-1]:
        calls = {
            "ours": lambda seed, well=well: share_inside(well, seed),
            "Numba": lambda seed, peer=peer: peer(generator(seed)),
        }
        answers = [f"{call(9):.4f}" for call in calls.values()]
        if title == "Telegraph":
            calls["C"] = lambda _: in_c(library.telegraph, TRIALS, round(T_END / DT), DT)
        yield row(f"Double well: {title.lower()}", calls, answers)
    for model in (GENE, RING):
        # Each round has a system of its own, or it would find its pilot already made.
        systems = [model.system() for _ in range(ROUNDS)]
        calls = {"ours": lambda seed, m=model, s=systems: m.simulate(s[seed], seed)}
        calls["Numba"], run = model.in_numba(), model.simulate(model.system(), 9)
        answers = [f"{ct.Estimate(run.mean[-1], run.mean_error[-1])}", f"{calls['Numba'](9):.2f}"]
        if model is GENE:
            calls["C"] = lambda _: in_c(
                library.reactions, GENE.trials, OUTPUTS, GENE.t_end / OUTPUTS
            )
        yield row(f"{len(model.reactions)} reactions", calls, answers)


def memory() -> Iterator[Sequence[str]]:
    for rate in (1e1, 1e3, 1e5):
        system = ct.System(lambda n, b, d: b - d, b=ct.Shot(rate), d=ct.Shot(lambda n: n))
        tracemalloc.start()
        ct.simulate(system, 10, trials=64, x0=rate, threads=1, progress=False)
        yield f"{20 * rate:,.0f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.2f}"
        tracemalloc.stop()


if __name__ == "__main__":
    print(machine())
    warnings.simplefilter("ignore", ct.AccuracyWarning)
    header = "Work", "ctlangevin, s", "Numba, s", "Ratio", "Share of C", "Its answer", "Numba's"
    with tempfile.TemporaryDirectory() as folder:
        library = compiled(kernel.instruction_set, folder, "events.c")
        print_table("Events on one thread", header, rows(library))
    print_table("The peak of memory", ("Events in a trial", "MB"), memory())
