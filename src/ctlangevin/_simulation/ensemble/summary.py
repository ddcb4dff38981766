"""Turning the outcome of `simulate` into an `Ensemble`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._diagnostics.caveats import diffusion_caveat
from ..._diagnostics.stationarity import stationarity_caveat
from ..._diagnostics.tails import mean_caveat, sampled_tails, tail_caveat, unseen_share
from ..._engine.ledger import Outcome
from ..._engine.tally import Tally
from ..._errors import DivergenceError, warn
from ..._results.densities import Densities
from ..._results.density import Density
from ..._results.ensemble import MOTION, SHAPE, Ensemble, Record
from ..._results.error_bars import widened, widened_density, widened_positive
from ..._results.estimate import Estimate
from ..._results.joint_density import JointDensity
from ..._step_size.estimator import result_fields
from ..._tails.tail import Tail
from ..._types import Array, Integers, Json
from ..measures import undefined
from .displacement import motion_of
from .job import EnsembleJob
from .shape import shape_of

_MOST_MISSED = 0.01
_CURE = "raise trials, or use the density"


def summarize_ensemble(
    job: EnsembleJob,
    outcome: Outcome,
    metadata: Json,
    piloted: Iterable[str],
    labels: Mapping[str, str],
) -> Ensemble:
    """Return the statistics of a job. A preview found the edges of `piloted` names."""
    fields = result_fields(job.trials, outcome, metadata)
    equations, steps = job.trials.equations, job.output_steps
    for name in (name for name in job.names if name not in equations.observables):
        if not all(np.isfinite(outcome.tallies[f"{t} {name}"]).all() for t in ("course", "pooled")):
            raise undefined(labels[name])
    plain = [tally for key, tally in outcome.tallies.items() if not key.startswith("powers ")]
    if not all(np.isfinite(tally).all() for tally in plain):
        raise DivergenceError("the values grew too large for their moments; rescale the variables")
    is_whole = np.array_equal(job.steps, steps)
    order = slice(None) if is_whole else np.searchsorted(job.steps, steps)
    tails = job.trials.tails
    records = {
        labels[name]: _record(
            job, name, labels[name], outcome, metadata, order, tails.get(name, [])
        )
        for name in job.names
    }
    for name in map(labels.__getitem__, piloted):
        densities = records[name].densities
        missed = max(
            records[name].density.outside, 0 if densities is None else densities.outside.max()
        )
        if missed > _MOST_MISSED:
            warn(
                f"the range found for the bins of {name} misses {missed:.1%} of the samples; pass "
                "wider edges as bins"
            )
    joint = None
    if job.joint:
        (first, second), (p, error) = job.joint.counts.cells, job.joint.density(outcome)
        joint = JointDensity(
            names=(labels[first], labels[second]),
            _first_edges=job.edges[first],
            _second_edges=job.edges[second],
            p=p,
            error=error,
            _metadata=metadata,
        )
    return Ensemble(t=job.clock.time_of(steps), _records=records, _joint=joint, **fields)


def _record(
    job: EnsembleJob,
    name: str,
    label: str,
    outcome: Outcome,
    metadata: Json,
    order: Integers | slice,
    tails: list[Tail],
) -> Record:
    window, edges, tallies = job.window, job.edges[name], outcome.tallies
    course = Tally(tallies[f"course {name}"][order])
    counts = Tally(tallies[f"counts {name}"])
    pooled = tallies[f"pooled {name}"]
    whole = Tally(pooled[0])
    folded = tallies.get(f"folded {name}", pooled)
    in_density = whole if folded is pooled else Tally(folded[0])
    trials, duration = int(whole.trials), (window.samples - 1) * window.stride * job.clock.dt

    is_array = job.trials.equations.is_array(name)
    values = trials * (job.units if is_array else 1)

    def square_error_of(tally: Tally, square: Array, error: Array, span: float) -> Array:
        unseen = unseen_share(tails, values, span)[0] * tally.variance
        # The squares of a few values may be alike by chance. With a window, each trial has many.
        least = 0 if span else 4 * tally.variance / max(values - 1, 1)
        return widened_positive(square, np.maximum(error, least), trials) + unseen

    def variance_error(tally: Tally, span: float) -> Array:
        return square_error_of(tally, tally.variance, tally.variance_error, span)

    sampled = {}
    if (extremes := outcome.extremes.get(name)) is not None:
        of_rows = pooled[0], tallies[f"last {name}"][0], tallies[f"moved {name}"][0]
        sampled = sampled_tails(extremes, of_rows, tails)
    wider = defaultdict(lambda: 1.0, {key: tail.widening for key, tail in sampled.items()})
    heavy = tail_caveat(label, tails)
    per_density = window.samples * (edges[1:] - edges[:-1])
    p, error = counts.mean[1:-1] / per_density, counts.mean_error[1:-1] / per_density
    density = Density(
        edges=edges,
        p=p,
        error=widened_density(p, error, trials, 1 / (trials * per_density)),
        outside=float(counts.mean[0] + counts.mean[-1]) / window.samples,
        mean=float(in_density.mean),
        _variance=float(in_density.pooled_variance),
        name=label,
        _variance_caveat=heavy if folded is pooled else "",
        _metadata=metadata,
    )

    def motion() -> dict[str, Any]:
        # Trials that were finished in a checkpoint of format 1 have no displacements.
        if (moved := tallies.get(f"moved {name}")) is None:
            return {}
        bend = tallies.get(f"bend {name}")
        fields = motion_of(
            label, moved, bend, pooled, tails, window.halves, duration, values, metadata
        )._asdict()
        if anomalous := diffusion_caveat(job.trials.equations):
            fields["diffusion_caveat"] = anomalous
        return fields

    def shape() -> dict[str, Any]:
        square, error = course.mean_square(0)
        error = square_error_of(course, square, error, 0) * wider["variance"]
        fields: dict[str, Any] = {"mean_square": square, "mean_square_error": error}
        if (powers := tallies.get(f"powers {name}")) is not None:
            of_pooled = tallies[f"powers of pooled {name}"]
            fields |= shape_of(label, powers[order], of_pooled, tails, values, duration, metadata)
        return fields

    densities = None
    if snapshots := job.snapshots:
        observer, ends = job.densities[name], snapshots.edges[name]
        p, error = observer.density(outcome, ends, values // trials)
        then = Tally(tallies[f"course {name}"][job.steps.searchsorted(snapshots.steps)])
        places = observer.steps.searchsorted(snapshots.steps)
        densities = Densities(
            t=job.clock.time_of(snapshots.steps),
            edges=ends,
            p=p[places],
            error=error[places],
            mean=then.mean.copy(),
            mean_error=widened(then.mean_error, trials),
            _variance=then.pooled_variance if is_array else then.variance,
            variance_error=variance_error(then, 0),
            name=label,
            _variance_caveat=heavy,
            _metadata=metadata,
        )
    drift = stationarity_caveat(job.trials, name, pooled, duration, tails)
    return Record(
        mean=course.mean.copy(),
        mean_error=widened(course.mean_error, trials) * wider["mean"],
        variance=course.pooled_variance if is_array else course.variance,
        variance_error=variance_error(course, 0) * wider["variance"],
        paths=outcome.kept[name][:, order],
        density=density,
        densities=densities,
        stationary_mean=Estimate(
            float(whole.mean),
            float(widened(whole.mean_error, trials)) * wider["stationary_mean"],
            _metadata=metadata,
        ),
        stationary_variance=Estimate(
            float(whole.pooled_variance),
            float(variance_error(whole, duration)) * wider["stationary_variance"],
            _metadata=metadata,
        ),
        tail_caveat=heavy,
        mean_caveat=mean_caveat(label, tails),
        sample_caveats={
            key: tail.caveat(f"the {key.replace('_', ' ')} of {label}", _CURE)
            for key, tail in sampled.items()
            if tail.shape
        },
        drift_caveat=drift,
        density_caveat=drift
        if folded is pooled
        else stationarity_caveat(job.trials, name, folded, duration, []),
    ).deferring({MOTION: motion, SHAPE: shape})
