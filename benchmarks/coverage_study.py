"""How often error bars hold: python benchmarks/coverage_study.py [--seeds N] [WORD ...].

With words, only the cases whose titles hold one of them are run. It fails if more than a tenth of
the seeds miss in silence, or if a sound case warns for one seed in 100, by more than chance.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from coverage_cases import CASES, Case, Reading
from coverage_measures import CASES as MEASURES
from coverage_noises import CASES as NOISES
from coverage_tails import CASES as TAILS
from coverage_tails import UNDECIDABLE
from scipy import stats
from timing import print_table

import ctlangevin as ct

MOST_SILENT_MISSES, MOST_FALSE_ALARMS = 0.10, 0.01


def judge(result: Any, reading: Reading) -> tuple[bool, bool]:
    """Tell whether an estimate lies within two errors of the truth, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ct.AccuracyWarning)
        estimate = reading.read(result)
    return abs(estimate.value - reading.truth) <= 2 * estimate.error, bool(caught)


def outcomes(case: Case, seeds: int) -> np.ndarray:
    """Return whether each seed covered and whether it warned, shaped (readings, 2, seeds)."""
    rows = []
    for seed in range(seeds):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ct.AccuracyWarning)
            result = case.run(seed)
        judged = [judge(result, reading) for reading in case.readings]
        rows.append([(covered, warned or bool(caught)) for covered, warned in judged])
    return np.moveaxis(np.array(rows), 0, -1)


def exceeds(events: np.ndarray, allowed: float) -> bool:
    return stats.binomtest(int(events.sum()), events.size, allowed, "greater").pvalue < 0.01


def rows(cases: list[Case], seeds: int, failures: list[str]) -> Iterator[list[str]]:
    for case in cases:
        title, sound = case.title, "yes" if case.is_sound else "no"
        for reading, (covered, warned) in zip(case.readings, outcomes(case, seeds), strict=True):
            silent = ~covered & ~warned
            is_out = exceeds(silent, MOST_SILENT_MISSES) or (
                case.is_sound and exceeds(warned, MOST_FALSE_ALARMS)
            )
            if is_out and case not in UNDECIDABLE:
                failures.append(f"{case.title}: {reading.label}")
            shares = (f"{100 * events.mean():.1f}" for events in (covered, warned, silent))
            yield [title, sound, reading.label, *shares]
            title = sound = ""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=400)
    arguments = parser.parse_args()
    cases = [*CASES, *MEASURES, *NOISES, *TAILS, *UNDECIDABLE]
    chosen = [case for case in cases if any(word in case.title for word in arguments.words)]
    header = ["Run", "Sound", "Estimate", "Covers", "Warns", "Misses in silence"]
    failed: list[str] = []
    print_table(
        f"Percent of {arguments.seeds} seeds", header, rows(chosen, arguments.seeds, failed)
    )
    sys.exit(f"Out of bounds: {'; '.join(failed)}" if failed else 0)
