"""`rare_passage` on the families of zoo/escapes.py: python benchmarks/rare_zoo.py [WORD ...].

Each is run to 5% on one thread. It is right if it lies within three errors of the truth, and
stalled if it takes over `--limit` seconds of CPU time. It fails if any is wrong in silence, stalled
or refused, or if more than a tenth warn.
"""

import argparse
import inspect
import math
import signal
import sys
import time
import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from timing import print_table
from zoo import escapes
from zoo.runner import Draw

import ctlangevin as ct


def families() -> dict[str, Callable[[Draw], escapes.Escape]]:
    found = inspect.getmembers(escapes, inspect.isfunction)
    return {name: f for name, f in found if list(inspect.signature(f).parameters) == ["draw"]}


def _stall(*_: Any) -> None:
    raise TimeoutError


def judge(name: str, seed: int, limit: float) -> list[str]:
    escape = families()[name](Draw(np.random.default_rng([seed, zlib.crc32(name.encode())])))
    with warnings.catch_warnings(action="ignore"):
        truth, doubt = escape.truth()
    options = {"tolerance": 0.05, "seed": seed + 1, "threads": 1, "progress": False}
    began, found, note = time.process_time(), "", ""
    signal.signal(signal.SIGPROF, _stall)
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            mean = ct.rare_passage(escape.system, escape.level, **escape.options, **options).mean
        is_right = abs(mean.value - truth) <= 3 * math.hypot(mean.error, doubt)
        verdict = "warned" if caught else "right" if is_right else "wrong in silence"
        found = f"{mean.value / truth:.3g} ± {mean.error / truth:.2g}"
        note = str(caught[0].message) if caught else ""
    except TimeoutError:
        verdict = "stalled"
    except ValueError as error:
        verdict, note = "refused", str(error)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return [name, verdict, f"{truth:.3g}", found, f"{time.process_time() - began:.1f}", note[:90]]


def rows(arguments: argparse.Namespace, verdicts: Counter[str]) -> Iterator[list[str]]:
    for name in families():
        if any(word in name for word in arguments.words):
            row = judge(name, arguments.seed, arguments.limit)
            verdicts[row[1]] += 1
            yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=float, default=20)
    counts = Counter[str]()
    header = ["Family", "Verdict", "True time", "Found, over that", "Seconds", "It says"]
    print_table("Rare escapes", header, rows(parser.parse_args(), counts))
    print(dict(counts))
    sys.exit(counts["right"] + min(counts["warned"], counts.total() // 10) < counts.total())
