"""The statistics of an ensemble as the step is measured on them, and their errors with its bias."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._results.ensemble import MOTION, SHAPE, Ensemble, Part, Record
from ..._step_size.convergence import Reading
from ..._step_size.estimator import density_size, jumps_of, marks_of, with_bias
from ..._step_size.problem import Biases, Share
from ..._types import Array
from .pool import PAIRED

# A spread below this share of the mean's range, or a mean's change below it, is of no account.
_NEGLIGIBLE = 1e-3
_LEAST_SHARE_OF_TERMS = 1e-4
_JOINT = "joint density"
_CURVES = ("mean", "variance", "mean_square", "skewness", "kurtosis")
_USUAL = ("mean", "variance", "stationary_mean", "stationary_variance", "density")
_AT_TIMES = ("densities", "densities' mean", "densities' variance")
# The statistics among the fields that a record computes when they are first read.
_DEFERRED = {
    MOTION: ("velocity", "diffusion"),
    SHAPE: ("mean_square", "skewness", "kurtosis", "stationary_skewness", "stationary_kurtosis"),
}


def _key(statistic: str, name: str) -> str:
    return f"{statistic.replace('_', ' ')} of {name}"


def _parts(result: Ensemble, key: str) -> tuple[str, str, Record]:
    statistic, _, name = key.partition(" of ")
    statistic = statistic if statistic in _AT_TIMES else statistic.replace(" ", "_")
    return statistic, name, result._records[name]


def _usual(record: Record) -> tuple[str, ...]:
    return _USUAL + _AT_TIMES * (record.densities is not None)


def deciding(result: Ensemble, has_noise: bool) -> list[str]:
    """Return the means, variances and densities, and the velocity of whatever travels."""
    keys = [_JOINT] * bool(result._joint)
    for name, record in result._records.items():
        keys += [_key(statistic, name) for statistic in _usual(record)]
        if (record.drift_caveat or not has_noise) and not record.velocity_caveat:
            keys.append(_key("velocity", name))
    return keys


def reading_of(result: Ensemble, key: str) -> Reading:
    """Return a statistic, without the warnings that the user would get."""
    if key == _JOINT and result._joint:
        return Reading(result._joint.p, result._joint.error)
    statistic, _, record = _parts(result, key)
    if statistic in _CURVES:
        return Reading(getattr(record, statistic), getattr(record, f"{statistic}_error"))
    if statistic in _AT_TIMES and (at := record.densities) is not None:
        pairs = (at.p, at.error), (at.mean, at.mean_error), (at._variance, at.variance_error)
        return Reading(*pairs[_AT_TIMES.index(statistic)])
    found = getattr(record, statistic)
    return Reading(found.p if statistic == "density" else found.value, found.error)


def by_trial(share: Share[Ensemble], key: str, names: dict[str, str]) -> Array | None:
    """Return what each trial adds to a statistic. `names` has the job's own for each label."""
    if key == _JOINT:
        return None
    statistic, label, record = _parts(share.result, key)
    means, variances, counts = (
        share.kept[f"paired {part} {names[label]}"] for part in ("means", "variances", "counts")
    )
    if statistic in ("density", "densities"):
        # At one time a trial is in one bin, which the least difference of its path may change.
        return counts if statistic == "density" else None
    part = "pooled" if "stationary" in statistic else "moved" if statistic in MOTION else "last"
    means, variances = (rows[:, PAIRED.index(part), None] for rows in (means, variances))
    # Without its paths, a curve is taken to be like its end. Paths only part with time.
    if statistic in _CURVES and record.paths.ndim == 2 and len(record.paths) >= len(means):
        means, variances = record.paths[: len(means)], variances * 0
    if statistic.endswith(("mean", "velocity")):
        return means
    return variances + np.square(means - means[np.isfinite(means[:, 0])].sum(axis=0) / len(means))


def size_of(
    result: Ensemble, key: str, t_end: float, has_noise: bool, terms: dict[str, float]
) -> Any:
    """Return what a statistic's bias is small against, or NaN if it warns when it is read.

    `terms` has the size of what each function adds up, since a conserved one changes by rounding.
    """
    if key == _JOINT and (joint := result._joint):
        records = [result._records.get(name) for name in joint.names]
        if not has_noise or any(record and record.density_caveat for record in records):
            return math.nan
        return joint.p.max() + sum(jumps_of(joint.p, n) * joint.p.shape[n] for n in (0, 1))
    statistic, name, record = _parts(result, key)
    mean, variance, pooled = record.mean, record.variance, record.stationary_variance.value
    spread = math.sqrt(np.fmax.reduce(variance, initial=pooled))
    rounding = _LEAST_SHARE_OF_TERMS * terms[name]
    size = max(float(np.ptp(mean)), spread, float(np.abs(mean).max()), rounding)
    if wild := record.mean_caveat:
        # The moments are arbitrary, so the quartiles give the size.
        shares = np.append(0, np.cumsum(record.density.p * np.diff(record.density.edges)))
        size = float(np.abs(np.interp([0.25, 0.75], shares, record.density.edges)).max())
    least, tail = (_NEGLIGIBLE * size) ** 2, record.tail_caveat
    # What is pooled along one smooth path changes by whole samples, at any step.
    drift = record.drift_caveat or not has_noise
    values = reading_of(result, key).values
    caveat: object
    found: Any
    match statistic:
        case "mean" | "densities' mean":
            caveat, found = wild, size
        case "variance" | "densities' variance":
            caveat, found = tail, values + least
        case "mean_square":
            caveat, found = tail, variance + 2 * size * np.abs(mean) + least
        case "stationary_mean":
            caveat, found = wild or drift, size
        case "stationary_variance":
            caveat, found = tail or drift, pooled + least
        case "density":
            caveat = record.density_caveat or not has_noise
            found = density_size(values, record.density.edges, size)
        case "densities" if record.densities is not None:
            caveat, found = not has_noise, density_size(values, record.densities.edges, size)
        case "velocity":
            caveat, found = wild or record.velocity_caveat, abs(values) + size / t_end
        case "diffusion":
            caveat, found = record.diffusion_caveat, values + (spread**2 + least) / t_end
        case "skewness" | "kurtosis":
            # A spread that is of no account has a shape of none.
            caveat = getattr(record, f"{statistic}_caveat")
            found = np.where(
                variance > least, reading_of(result, _key("kurtosis", name)).values, np.nan
            )
        case _:
            caveat = drift or not pooled > least or getattr(record, f"{statistic[11:]}_caveat")
            found = reading_of(result, _key("stationary_kurtosis", name)).values
    return math.nan if caveat else found


def with_biases(result: Ensemble, biases: Biases, has_noise: bool) -> Ensemble:
    """Return the result with the biases in its errors. Those of deferred fields are deferred."""
    # Measured together, they are judged as they were when the step was chosen.
    known = biases(deciding(result, has_noise))

    def amended(name: str, record: Record) -> Record:
        def fields_of(part: Part | None) -> dict[str, Any]:
            statistics: Sequence[str] = _DEFERRED[part] if part else _usual(record)
            # A run that went on from an older checkpoint lacks some.
            statistics = [s for s in statistics if getattr(record, s, True) is not None]
            keys = [_key(statistic, name) for statistic in statistics]
            found = known | biases([key for key in keys if key not in known])
            return _biased_fields(record, dict(zip(statistics, map(found.get, keys), strict=True)))

        return record.amended(fields_of)

    records = {name: amended(name, record) for name, record in result._records.items()}
    if not (joint := result._joint):
        return replace(result, _records=records)
    joint = replace(joint, error=known[_JOINT].added_to(joint.error))
    return replace(
        result, _records=records, _joint=joint, _biased=marks_of({_JOINT: known[_JOINT]})
    )


def _biased_fields(record: Record, biases: dict[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {"biased": marks_of(biases)}
    for statistic, bias in biases.items():
        if statistic in _CURVES:
            fields[f"{statistic}_error"] = bias.added_to(getattr(record, f"{statistic}_error"))
        elif statistic == "density":
            fields[statistic] = replace(record.density, error=bias.added_to(record.density.error))
        elif statistic not in _AT_TIMES:
            fields[statistic] = with_bias(getattr(record, statistic), bias)
    if "densities" in biases and (at := record.densities) is not None:
        p, mean, variance = map(biases.__getitem__, _AT_TIMES)
        fields["densities"] = replace(
            at,
            error=p.added_to(at.error),
            mean_error=mean.added_to(at.mean_error),
            variance_error=variance.added_to(at.variance_error),
        )
    return fields
