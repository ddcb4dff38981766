"""The reasons to distrust a fit."""

from collections.abc import Iterator

import numpy as np

from .._types import Array
from .estimator import Solution
from .features import Missed
from .model import Model
from .valleys import LARGEST_ERROR

REJECTED_BELOW = 0.01
_MOST_OUTLIERS = 0.05
# A model that misses no feature by more than this is called close.
_CLOSE = 0.25


def caveats(solution: Solution, model: Model, misfits: list[Missed]) -> Iterator[str]:
    """Yield a message for each."""
    best, space, names = solution.best, solution.space, model.names
    values = space.values(best.point)
    if (p_value := best.p_value) < REJECTED_BELOW:
        yield _rejection(p_value, misfits)
    if not best.has_converged:
        yield "the fit has not converged; start it again from these values, or from others"
    is_on_bound = np.isclose(space.bounds, best.point, rtol=1e-14, atol=1e-9)
    for side, n in np.argwhere(is_on_bound):
        yield (
            f"{names[n]} rests on its {('lower', 'upper')[side]} bound, at {values[n]:.3g}, so the "
            "errors do not hold as they stand; widen its bounds, or hold it fixed"
        )
    vague = _undetermined(solution.covariance)
    if not is_on_bound[:, vague].any(axis=0).all():
        yield _undetermined_message([names[n] for n in vague])
    if rival := solution.rival:
        gaps = np.abs(rival.point - best.point) / np.sqrt(np.diag(solution.covariance))
        differing = np.flatnonzero(gaps >= min(2, gaps.max())).tolist()
        listed = ", ".join(f"{names[n]}={space.values(rival.point)[n]:.3g}" for n in differing)
        yield (
            f"the data cannot tell the parameters apart: {listed} fits about as well, and the "
            "errors have been widened for that. Choose between the two with bounds."
        )
    if cause := _heavy_tails(solution, model):
        yield (
            f"the tails are too heavy for the errors to hold, in a series of this length: {cause}. "
            "Data that happen to lack such excursions make the tails look lighter than they are."
        )
    if solution.step and not solution.step.has_converged:
        yield (
            "the bias of the step was still not small at the finest that was tried; the errors "
            "include an estimate of it, and a smaller dt would lessen it"
        )


def _rejection(p_value: float, misfits: list[Missed]) -> str:
    """Say how far off the model is, and what may help."""
    found = "; ".join(missed.sentence for missed in misfits[:2])
    start = f"the data reject this model (p = {p_value:.1g})"
    if not misfits or misfits[0].severity < _CLOSE:
        found = f"at worst, {found}" if misfits else "no single feature stands out"
        return (
            f"{start}, though it is close: {found}. Use robust, whose errors allow for that. If "
            "the instrument adds noise, averages or rounds, say so with measurement_noise or "
            "observe."
        )
    return (
        f"{start}, and it is far off: {found}. See misfit and plot() for what it lacks. Its "
        "parameters only summarise the data, with the errors in robust. If the instrument adds "
        "noise, averages or rounds, say so with measurement_noise or observe. If the data are not "
        "stationary, pass warm_up=0."
    )


def _undetermined(covariance: Array) -> list[int]:
    """Return the parameters that take part in a direction along which the data say little."""
    errors = np.sqrt(np.diag(covariance))
    if errors.max() < LARGEST_ERROR:
        return []
    worst = int(errors.argmax())
    correlations = np.abs(covariance[worst]) / (errors * errors[worst])
    follows = (correlations > 0.9) & (errors > errors[worst] / 10)
    return np.flatnonzero((errors >= LARGEST_ERROR) | follows).tolist()


def _undetermined_message(names: list[str]) -> str:
    if len(names) == 1:
        return f"the data do not determine {names[0]}, and its error means little; hold it fixed"
    return (
        f"the data cannot tell {_listed(names)} apart, and their errors mean little; hold one of "
        "them fixed"
    )


def _heavy_tails(solution: Solution, model: Model) -> str:
    """Say how rare, long excursions decide the statistics, if they do."""
    best, space, covariance = solution.best, solution.space, solution.covariance
    # Each parameter moves by two errors, and takes the others along.
    moves = 2 * covariance / np.sqrt(np.diag(covariance))[:, None]
    for move in (0,) if _undetermined(covariance) else (*moves, *-moves):
        values = space.values(np.clip(best.point + move, *space.bounds))
        if model.is_allowed(values) and (noises := model.process(values).lingering_noises):
            return (
                f"within two errors the {type(noises[0]).__name__} has no variance, and excursions "
                "that can outlast any series"
            )
    if best.scatter.outliers > _MOST_OUTLIERS:
        return f"rare excursions take {best.scatter.outliers:.0%} of the model's series far out"
    return ""


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
