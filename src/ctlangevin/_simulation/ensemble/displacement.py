"""The velocity and the diffusion constant, from each trial's displacement over the pooled window.

The displacement has three legs: from the first sample to the mean of the first half, on to the
mean of the second half, and on to the last sample. Whatever comes and goes, such as the motion
within a well, adds to the outer legs and averages out of the middle one. So they show when the
window is too short for the long-time limit.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._diagnostics.stationarity import plain_disagreement
from ..._engine.tally import Tally
from ..._results.error_bars import widened, widened_positive
from ..._results.estimate import Estimate
from ..._tails.tail import Tail
from ..._types import Array, Json

_NEGLIGIBLE_CHANGE = 0.01
_NEGLIGIBLE_OFFSET = 0.002
_ROUNDING = 1e-9
# Under a steady acceleration, the excesses of the outer legs differ by this many times the bend.
_BEND_TO_LEGS = 8
# The share of an oscillation's size that halves of a few periods leave in the middle leg.
_LEAKED_SWING = 0.25
_MOST_UNSEEN = 0.3


class Motion(NamedTuple):
    """The fields of a `Record` that describe its displacement."""

    velocity: Estimate
    diffusion: Estimate
    velocity_caveat: str
    diffusion_caveat: str


def _leg_weights(halves: tuple[int, int]) -> tuple[Array, Array]:
    """Return each leg's mean and variance for a walk with a mean and variance of 1 per sample."""
    counts = [max(count, 1) for count in halves]
    a, b = ((n - 1) / 2 for n in counts)
    c, d = ((n - 1) * (2 * n - 1) / (6 * n) for n in counts)
    return np.array([a, a + b + 1, b]), np.array([c, c + d + 1, d])


def displacements(pool: Array, last: Array, halves: tuple[int, int], late: Array) -> Array:
    """Return, by lane, the displacement, its legs, and each outer leg's excess over its share.

    `pool` is as for `tally_halves`, and `last` holds the last samples. Those of each half
    were taken `late` by this share of their spacing, on average.
    """
    (origin, sums, _, later_sums, _), shares = pool, _leg_weights(halves)[0]
    shares += late[0], late[1] - late[0], -late[1]
    with np.errstate(all="ignore"):
        first, second = sums / max(halves[0], 1), later_sums / max(halves[1], 1)
        whole = last - origin
        legs = first, second - first, whole - second
        excesses = (legs[n] - shares[n] / shares[1] * legs[1] for n in (0, 2))
        return np.array([whole, *legs, *excesses])


def _unseen_share(tails: list[Tail], count: int, duration: float) -> tuple[float, str]:
    """Return the diffusion constant's share in excursions too rare for this run, and a caveat."""
    share, caveat = 0.0, ""
    for tail in tails:
        # A displacement is a rate times a duration, which for a sticky noise grows as its square.
        summed = tail._replace(growth=tail.growth + (tail.stickiness > 0))
        start = f"with the heavy tails of {tail.source}, the diffusion constant"
        if summed.diverges(2):
            return 0.0, f"{start} is infinite unless the motion is confined, so this is arbitrary"
        if (share := max(share, summed.unseen(count, duration)[0])) > _MOST_UNSEEN:
            caveat = caveat or (
                f"{start} converges slowly: about {share:.0%} of it lies in excursions too rare "
                "for this run. Raise t_end and trials, or use transport."
            )
    return share, caveat


def motion_of(
    name: str,
    tallies: Array,
    bend: Array | None,
    pooled: Array,
    tails: list[Tail],
    halves: tuple[int, int],
    duration: float,
    count: int,
    metadata: Json,
) -> Motion:
    """Return the estimates from a `count` of tallied `displacements`.

    `pooled` is from `tally_halves`, and `bend` is the tally of the kernel's row of that name.
    """
    if not duration:
        nothing = Estimate(math.nan, math.nan, _metadata=metadata)
        caveat = "there is no time between burn_in and t_end to measure a displacement over"
        return Motion(nothing, nothing, caveat, caveat)
    tally, (shares, spreads) = Tally(tallies), _leg_weights(halves)
    trials, intervals = int(tally.trials[0]), sum(halves) - 1
    moved, spread = tally.mean[0], (tally.pooled_variance if count > 1 else tally.variance)[0]
    halved, threshold = Tally(pooled), plain_disagreement(trials)
    rounding = _ROUNDING * abs(halved.mean[0])

    velocity_caveat = diffusion_caveat = ""
    # By this the displacement exceeds what the middle leg foretells. It is a bias that all trials
    # share, as when they turn in step, so their scatter does not show it.
    (early, late), chance = tally.mean[4:], threshold * tally.mean_error[4:]
    bias = abs(early + late) if abs(early + late) > math.hypot(*chance) else 0.0
    # An oscillation adds as much to one outer leg as it takes from the other, over whole periods.
    # So does a change of speed, but that also bends the path.
    within = np.mean((halved.s - halved.d2)[1:3]) / trials
    leak = _LEAKED_SWING * math.sqrt(max(within - tally.mean[2] ** 2 / 12, 0))
    is_bent = bend is None or _BEND_TO_LEGS * abs(Tally(bend).mean[0]) > abs(late - early) / 2
    floors = np.maximum(_NEGLIGIBLE_CHANGE * abs(moved) * shares[::2] / intervals, rounding)
    is_uneven = (np.abs(tally.mean[4:]) > np.maximum(chance, floors.clip(leak))).any()
    if is_uneven and (is_bent or bias > leak):
        speeds = tally.mean[1:4] * intervals / np.maximum(shares, 0.5) / duration
        velocity_caveat = (
            f"{name} does not move steadily after burn_in: its velocity is about {speeds[0]:.3g} "
            f"early on, {speeds[1]:.3g} midway and {speeds[2]:.3g} at the end. Raise t_end and "
            "burn_in; under a periodic drive, make them many periods apart."
        )

    # The part of the variance that does not grow with time.
    weights = np.array([1, -(spreads[0] + spreads[2]) / spreads[1], 1])
    offset = float(weights @ tally.variance[1:4])
    doubt = math.hypot(*weights * tally.variance_error[1:4])
    if abs(offset) > max(threshold * doubt, _NEGLIGIBLE_OFFSET * spread, rounding**2):
        diffusion_caveat = (
            f"the spread of {name} is not yet linear in time: about {abs(offset) / spread:.0%} of "
            f"it is {'there from the start' if offset > 0 else 'lost to a slow start'}, so this is "
            f"not the diffusion constant. Raise t_end, unless {name} is confined or ballistic."
        )
    # Trials that turn in step are spread as their speed at the two ends has it, not the mean one.
    midway = tally.variance[2] * intervals / spreads[1]
    errors = tally.variance_error[[0, 2]] * [1, intervals / spreads[1]]
    uneven = abs(tally.variance[0] - midway)
    if not uneven > max(
        threshold * math.hypot(*errors) / 2, _NEGLIGIBLE_OFFSET * spread, rounding**2
    ):
        uneven = 0.0
    elif not diffusion_caveat:
        diffusion_caveat = (
            f"the spread of {name} does not grow evenly: midway through the window it gives the "
            f"diffusion constant {midway / (2 * duration):.3g}. So it is if the trials still turn "
            "in step; spread them over a period with x0, or raise t_end and burn_in."
        )
    # The squares of a few values may be alike by chance.
    error = max(tally.variance_error[0], 4 * spread / max(count - 1, 1))
    unseen, tail_caveat = _unseen_share(tails, count, duration)
    error = math.hypot(widened_positive(spread, error, trials), doubt, unseen * spread)
    # A bias shifts the whole scatter, so two errors must reach that much farther.
    error += max(abs(offset), uneven) / 2
    return Motion(
        Estimate(
            moved / duration,
            math.hypot(widened(tally.mean_error[0], trials), bias) / duration,
            _metadata=metadata,
        ),
        Estimate(spread / (2 * duration), error / (2 * duration), _metadata=metadata),
        velocity_caveat,
        diffusion_caveat or tail_caveat,
    )
