"""What the tails that the equations have, or that a sample shows, do to a run's moments."""

import numpy as np

from .._tails.sample import FEWEST_JUDGED, SampledTail, sampled_tail
from .._tails.tail import Tail, least_index
from .._types import Array

# For a time average, a last value and a displacement: the statistics of its mean and its square.
_STATISTICS = (
    ("stationary_mean", "stationary_variance"),
    ("mean", "variance"),
    ("velocity", "diffusion"),
)


def moment_problem(
    tails: list[Tail], order: int, absent: str = "does not exist"
) -> tuple[Tail, str] | None:
    """Return a tail that leaves the moment of this order no limit or no error bar, and which."""
    problems = {
        order: f"{absent}, so the sampled one is arbitrary",
        2 * order: "converges slowly, and its error bar is too small",
    }
    for moment, problem in problems.items():
        for tail in tails:
            if tail.diverges(moment):
                return tail, problem
    return None


def tail_caveat(name: str, tails: list[Tail]) -> str:
    """Say so if the sampled variance of this name has no error bar, or no limit."""
    if not (found := moment_problem(tails, 2, "is infinite")):
        return ""
    tail, problem = found
    which = "variance" if tail.kind == "jumps" else "stationary variance"
    return (
        f"with the heavy tails of {tail.source}, the {which} of {name} {problem}; use the density, "
        'or stationary_density(system, "fokker-planck")'
    )


def mean_caveat(name: str, tails: list[Tail]) -> str:
    """Say so if the sampled mean of this name has no error bar, or no limit."""
    # What an even noise adds unseen to one side, it takes from the other.
    lopsided = [
        tail
        for tail in tails
        if tail.diverges(1) or tail.kind != "colored" or tail._replace(side=-tail.side) not in tails
    ]
    if not (found := moment_problem(lopsided, 1)):
        return ""
    tail, problem = found
    return (
        f"with the heavy tails of {tail.source}, the mean of {name} {problem}; use the density, "
        "or record a bounded function: np.arctan(x), or for a velocity, the force"
    )


def unseen_share(tails: list[Tail], trials: int, window: float) -> tuple[float, float]:
    """Return `Tail.unseen` for the worst of the tails that leave the variance an error bar."""
    return max((t.unseen(trials, window) for t in tails if not t.diverges(4)), default=(0.0, 0.0))


def sampled_tails(
    ends: Array, tallies: tuple[Array, Array, Array], tails: list[Tail]
) -> dict[str, SampledTail]:
    """Return what the sample shows of the tail, by statistic.

    The rows of `ends` have the extremes of each trial's time average, last value, displacement and
    variance over time. The first three have these `tallies`.
    """
    index, found = least_index(tails), {}
    if ends.shape[1] < FEWEST_JUDGED:
        return {}
    for row, tally, (of_mean, of_square) in zip(ends, tallies, _STATISTICS, strict=False):
        trials, mean, d2, s, _, s2 = tally.tolist()
        # Trials that differ by rounding alone have no tail.
        if not s > trials * (1e-9 * mean) * (1e-9 * mean):
            continue
        # The sum over time of a sticky noise has a heavier tail than the noise.
        known = index / 2 if of_mean != "mean" and any(t.stickiness for t in tails) else index
        deviations, count = row - mean, int(trials)
        if d2 > 1e-18 * s:
            found[of_mean] = sampled_tail(deviations, count, d2, 1, known)
        scatter = max(s2 - s / trials * s, 1e-12 * s2)
        squares = [np.sort(np.square(deviations)), *[ends[3]] * (of_mean == "stationary_mean")]
        found[of_square] = max(
            sampled_tail(terms - s / trials, count, scatter, 2, known) for terms in squares
        )
    return found
