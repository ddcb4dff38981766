"""The fixed costs of a call, beside the same loop in NumPy: python benchmarks/small_call.py.

A call on the same system as the one before, with another seed, needs no pilot and no compiling.
"""

import contextlib
import functools
import pkgutil
import time
from collections import Counter
from typing import Any
from unittest import mock

from peers.with_numpy import vectorised
from timing import interleaved, machine, print_table
from work import Work

import ctlangevin as ct

WORK = Work(1.2, trials=100, steps=100)
ROUNDS = 200
# Each is counted without those of the others that it calls.
PARTS = {
    "_step_size.answer.first_guess": "Pilot: the guard's tolerances, and a check of the step",
    "_engine.job.compile_system": "Compiling",
    "_simulation.ensemble.call.find_edges": "Preview: the range of the bins",
    "_engine.job.call_in_parallel": "The kernel, in the pilot, the preview and the run",
    "_simulation.ensemble.call.summarize_ensemble": "Statistics, their errors and diagnostics",
}
REST = "Arguments, starting the trials, and tallies"


@contextlib.contextmanager
def counted(target: str, label: str, stack: list[str], seconds: Counter[str]) -> Any:
    """Move the time of a function from the part that called it to its own."""
    function = pkgutil.resolve_name(f"ctlangevin.{target}")

    @functools.wraps(function)
    def timed(*arguments: Any, **keywords: Any) -> Any:
        stack.append(label)
        began = time.perf_counter()
        try:
            return function(*arguments, **keywords)
        finally:
            spent = time.perf_counter() - began
            seconds[stack.pop()] += spent
            seconds[stack[-1]] -= spent

    with mock.patch(f"ctlangevin.{target}", timed):
        yield


def parts_of(call: Any) -> dict[str, float]:
    """Return the least time of each part."""
    rounds, stack, seconds = [], [REST], Counter[str]()
    with contextlib.ExitStack() as patches:
        for target, label in PARTS.items():
            patches.enter_context(counted(target, label, stack, seconds))
        for seed in range(ROUNDS):
            seconds.clear()
            began = time.perf_counter()
            call(seed)
            seconds[REST] += time.perf_counter() - began
            rounds.append(seconds.copy())
    return {label: min(found[label] for found in rounds) for label in (*PARTS.values(), REST)}


def call_on(systems: list[ct.System]) -> Any:
    """Return a call that takes these systems in turn."""
    options = {"dt": WORK.dt, "trials": WORK.trials, "threads": 1}
    t_end = WORK.steps * WORK.dt
    return lambda seed: ct.simulate(systems[seed % len(systems)], t_end, seed=seed, **options)


def column(call: Any) -> dict[str, str]:
    times = interleaved({"The whole call": call, "NumPy's loop": vectorised(WORK)}, ROUNDS)
    loop = times["NumPy's loop"]
    return {
        label: f"{1e3 * seconds:.2f} ms ({seconds / loop:.2f})"
        for label, seconds in (parts_of(call) | times).items()
    }


if __name__ == "__main__":
    again, new = (column(call_on([WORK.system for _ in range(count)])) for count in (1, 2))
    print_table(
        f"100 trials of 100 steps, with the share of NumPy's time, on {machine()}",
        ["", "The same system again", "A new system"],
        ([label, again[label], new[label]] for label in again),
    )
