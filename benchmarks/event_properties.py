"""The long form of tests/noise/test_event_properties.py: more systems, and more trials of each.

    python benchmarks/event_properties.py [systems] [first seed]

Each system is written in the plain way and in a random other one, and is also simulated by a loop
in NumPy. A score is the largest of four differences in standard errors, beyond 0.5%. Chance takes
one in 40,000 of them above 4.5.
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from timing import print_table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from random_events import WAYS, random_model, reference, scores, simulated

LANES = 12_000


def rows(seeds: range) -> Iterator[Sequence[str]]:
    for seed in seeds:
        model, rng = random_model(seed), np.random.default_rng(seed)
        ways, trials = [way for way in WAYS if rng.random() < 0.5], LANES // model.units
        plain = simulated(model, (), trials, seed)
        others = simulated(model, ways, trials, seed + 1), reference(model, trials, seed, dt=2e-3)
        found = [max(scores(plain, other)) for other in others]
        fault = f"{model}" if max(found) > 4.5 else ""
        yield str(seed), ", ".join(ways), *(f"{score:.1f}" for score in found), fault


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), *(30, 0)[len(sys.argv) - 1 :])
    header = "Seed", "Written with", "Score against that", "Against the loop", "Fault"
    print_table("Random systems with events", header, rows(range(first, first + count)))
