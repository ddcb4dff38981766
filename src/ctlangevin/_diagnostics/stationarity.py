"""Judging from the two halves of a pooled window whether it shows the stationary state."""

import math

import numpy as np

from .._engine.job import Trials
from .._engine.tally import Tally, tally_rows
from .._graph.derivatives import is_affine
from .._model.drives import Sampled
from .._tails.probes import rates_at
from .._tails.tail import Tail
from .._tracing.functions import Traced
from .._types import Array

_PLAIN_DISAGREEMENT = 4.0
_FEWEST_TRIALS_TO_JUDGE = 8
_NEGLIGIBLE_DRIFT = 0.02
# In standard deviations. It adds a thousandth to the variance, and a strong line can cause it.
_NEGLIGIBLE_SHIFT_IN_A_SPECTRUM = 0.05
_ROUNDING = 1e-9
# A run that is shorter than this many memory times has not mixed.
_MEMORIES_TO_MIX = 3
# A shorter share of the run says little about how long the trials remember.
_SHORTEST_WINDOW = 0.1
_SMALLEST_SLOW_SHARE = 0.1
# A memory that is in doubt is taken this many errors shorter than it was measured.
_DOUBT = 2


def tally_halves(pool: Array, weights: tuple[float, float], lost: Array) -> Array:
    """Tally the `averages_by_half` of the trials that are not lost."""
    values, own = averages_by_half(pool, weights)
    return tally_rows(values, lost, own)


def averages_by_half(pool: Array, weights: tuple[float, float]) -> tuple[Array, Array]:
    """Return the mean and variance over a window and each half, and then the change of the mean.

    The rows of `pool` are each trial's origin, and about it the sum and the sum of squares in each
    half. `weights` are what the same sums would make of ones.
    """
    origin, sums, squares, later_sums, later_squares = pool
    samples = np.array([[weight or 1] for weight in (sum(weights), *weights)])
    values, own = np.zeros((2, 4, len(origin)))
    with np.errstate(all="ignore"):
        means = np.array([sums + later_sums, sums, later_sums]) / samples
        variances = np.array([squares + later_squares, squares, later_squares]) / samples - means**2
        values[:3], values[3] = origin + means, means[2] - means[1]
        own[:3] = np.maximum(variances, 0)
    return values, own


def stationarity_caveat(
    trials: Trials,
    name: str,
    halves: Array,
    window: float,
    tails: list[Tail],
    *,
    reports_mean: bool = True,
) -> str:
    """Say so if the last stretch of the run, `window` long, still depends on the start."""
    tally = Tally(halves)
    if tally.trials[0] < _FEWEST_TRIALS_TO_JUDGE or not window:
        return ""
    if any(tail.kind == "jumps" and tail.diverges(2) for tail in tails):
        return ""  # These tests need a variance.
    negligible_shift = _NEGLIGIBLE_DRIFT if reports_mean else _NEGLIGIBLE_SHIFT_IN_A_SPECTRUM
    drift = _drift(name, tally, negligible_shift)
    is_moving = tally.s[0] / tally.trials[0] > (_ROUNDING * tally.mean[0]) ** 2
    is_fed = any(isinstance(drive, Sampled) for drive in trials.equations.drives.values())
    if is_moving and not tally.d2[0] and (drift or is_fed):
        return copies_caveat(trials, name)
    return drift or _mixing(trials, name, tally, window, reports_mean)


def copies_caveat(trials: Trials, name: str) -> str:
    """Say why a name that is the same in all trials has no error bar."""
    is_fed = any(isinstance(drive, Sampled) for drive in trials.equations.drives.values())
    return (
        f"the {trials.count} trials are copies of one another, since no noise reaches {name}"
        f"{' (a Sampled series is the same for all)' * is_fed}. So the error does not say how "
        f"far this is from the stationary value, which {name} may not have reached. Add a noise, "
        "vary x0, or compare windows of time."
    )


def plain_disagreement(trials: float) -> float:
    """Return how many errors apart two estimates are before chance is ruled out."""
    # Few trials know their own scatter poorly.
    return _PLAIN_DISAGREEMENT * (1 + _FEWEST_TRIALS_TO_JUDGE / trials)


def _drift(name: str, tally: Tally, negligible_shift: float) -> str:
    """Say so if the two halves plainly disagree."""
    threshold = plain_disagreement(tally.trials[0])
    variance, rounding = tally.variance, _ROUNDING * abs(tally.mean[0])
    shift, change = negligible_shift * np.sqrt(variance[0]), _NEGLIGIBLE_DRIFT * variance[0]
    comparisons = {
        "mean": (tally.mean, tally.mean_error[3], max(shift, rounding)),
        "variance": (variance, np.hypot(*tally.variance_error[1:3]), max(change, rounding**2)),
    }
    for statistic, ((_, first, second, _), error, floor) in comparisons.items():
        if abs(second - first) > max(threshold * error, floor):
            return (
                f"{name} is not stationary after burn_in: its {statistic} is {first:.4g} in the "
                f"first half of the pooled window and {second:.4g} in the second. Raise t_end and "
                "burn_in, or start nearer to the stationary state."
            )
    return ""


def _mixing(trials: Trials, name: str, tally: Tally, window: float, reports_mean: bool) -> str:
    """Say so if each trial keeps to its own values for too long to have forgotten its start.

    The halves then agree, since they are equally wrong.
    """
    t_end, mean, error = trials.duration, tally.mean[0], tally.mean_error[0]
    if window < _SHORTEST_WINDOW * trials.clock.t_end or error <= _ROUNDING * abs(mean):
        return ""
    least, memory = (window * memory for memory in _memories(tally))
    spread = np.sqrt(tally.variance[0])
    if min(memory, t_end) <= _MEMORIES_TO_MIX * _memory_of_noises(trials):
        return ""
    caveat, whites = "", trials.equations.white.values()
    noise_remembers = any(noise._traits.memory == math.inf for noise in whites)
    if noise_remembers and _draws_together(trials, mean, spread):
        return ""  # The memory is the noise's, which starts in its stationary law.
    if _MEMORIES_TO_MIX * least > t_end:
        caveat = (
            f"the trials have not mixed: each keeps to its own values of {name} for a time of "
            f"{least:.2g} or more, and the run lasts {t_end:g}, so the result depends on x0. Raise "
            "t_end and burn_in to several times that, or use stationary_density."
        )
    elif reports_mean and trials.equations.variables == (name,) and not noise_remembers:
        # From far out, a trial falls quickly to where the slow motion takes over.
        away = min(abs(np.mean(trials.starts.get(name, 0.0)) - mean), 2 * spread)
        bias = away * math.exp((window - t_end) / memory) * _mean_decay(window / memory)
        if bias > error / 2:
            caveat = (
                f"the trials have not mixed by burn_in: {name} remembers x0 for a time of about "
                f"{memory:.2g}, which biases its mean by some {bias:.1g}. Raise burn_in to "
                f"{memory * math.log(10 * away / error):.2g} or more, and t_end with it."
            )
    return caveat if caveat and not _splits_evenly(trials, spread) else ""


def _draws_together(trials: Trials, mean: float, spread: float) -> bool:
    """Tell whether the force is linear or has one well, so that no start can keep a trial apart."""
    equations, rates = trials.equations, trials.equations.rates
    if isinstance(rates, Traced) and is_affine(rates.graph, equations.observables):
        return True
    if len(equations.variables) > 1:
        return False
    x = mean + spread * np.linspace(-5, 5, 200)
    with np.errstate(all="ignore"):
        return not (np.diff(rates_at(equations, {equations.variables[0]: x})[0]) > 0).any()


def _splits_evenly(trials: Trials, spread: float) -> bool:
    """Tell whether the start is midway between two wells that mirror each other.

    Each then gets its due half of the trials, however seldom they hop.
    """
    equations = trials.equations
    is_plain = not (equations.drives or equations.limits or equations.delays or equations.links)
    traits = [noise._traits for noise in equations.noises.values()]
    is_plain &= all(t.is_continuous and t.support[0] == -t.support[1] for t in traits)
    is_plain &= not (trials.drawn or equations.resettings)
    if not is_plain or len(equations.variables) > 1 or any(map(np.any, trials.starts.values())):
        return False
    (name,), x = equations.variables, spread * np.geomspace(1e-2, 5, 200)
    noises = (*equations.colored, *equations.white)
    values = {name: x} | {n: np.cos(i * x / spread) for i, n in enumerate(noises, 1)}
    # Half the points have no noise, which could drown a slight tilt.
    values |= {key: values[key] * (np.arange(x.size) % 2) for key in noises}
    mirrored = {key: -value for key, value in values.items()} | {"t": np.array(trials.clock.t_end)}
    with np.errstate(all="ignore"):
        is_odd = np.allclose(rates_at(equations, values), -rates_at(equations, mirrored), 1e-9, 0)
        is_outward = rates_at(equations, {name: x})[0] > 0
    return bool(is_odd and is_outward[0] and np.count_nonzero(np.diff(is_outward)) == 1)


def _mean_decay(span: Array | float) -> Array:
    """Return the mean of exp(-t) from 0 to `span`."""
    return -np.expm1(-span) / span


# For each decay time, the variance of a mean over the whole window and over a half, as shares of
# the variance.
_MEMORIES = np.geomspace(1e-6, 1e2, 400)
_WHOLE, _HALF = (2 * _MEMORIES * n * (1 - _mean_decay(1 / (n * _MEMORIES))) for n in (1, 2))


def _memories(tally: Tally) -> tuple[float, float]:
    """Return the least and the likely decay time of the slowest motion, in windows.

    It is that of an exponential autocorrelation which gives either the share of the variance that
    lies between the trials, or the correlation of a trial's means over the two halves. The
    second is so noisy that only its lower bound counts.
    """
    # One far-flung trial is no evidence of a slow motion.
    with np.errstate(all="ignore"):
        evidence = tally.s[0] / tally.s2[0] * tally.s[0]
    doubt = _DOUBT / math.sqrt(evidence) if 0 < evidence < math.inf else math.inf
    between = tally.d2[0] / tally.s[0]
    found = np.interp(between * np.exp([-math.sqrt(2) * doubt, 0]), _WHOLE, _MEMORIES)
    both, change = tally.d2[1] + tally.d2[2], tally.d2[3]
    if (both - change) / 2 > _SMALLEST_SLOW_SHARE * tally.s[0]:
        correlation = math.tanh(math.atanh(min(1 - change / both, 1 - _ROUNDING)) - doubt)
        found = np.maximum(found, np.interp(correlation, 2 * _WHOLE / _HALF - 1, _MEMORIES))
    return float(found[0]), float(found[1])


def _memory_of_noises(trials: Trials) -> float:
    """Return the longest memory of a noise with a stationary start, which does no harm."""
    noises = [n for name, n in trials.equations.colored.items() if name not in trials.starts]
    return max((noise._traits.memory for noise in noises), default=0.0)
