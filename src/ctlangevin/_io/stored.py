"""The names that files hold, and the defaults of those that an older file lacks.

A stored name never changes. To rename a class or a field, change its side of the table alone.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

FORMAT_VERSION = 4

Fields: TypeAlias = dict[str, Any]


class Layout(NamedTuple):
    """A stored type's name, and for each stored field the attribute that holds it."""

    name: str
    attributes: dict[str, str]


def _layout(name: str, /, *alike: str, **renamed: str) -> Layout:
    return Layout(name, {field: field for field in alike} | renamed)


def _result(name: str, /, *alike: str, **renamed: str) -> Layout:
    return _layout(name, *alike, metadata="_metadata", **renamed)


def _simulated(name: str, /, *alike: str, **renamed: str) -> Layout:
    return _result(name, "seed", "dt", "trials", "diverged", *alike, biased="_biased", **renamed)


# By the name of the class.
LAYOUTS: dict[str, Layout] = {
    "Estimate": _result("Estimate", "value", "error", parts="_parts"),
    "Density": _result(
        "Density",
        *("edges", "p", "error", "outside", "mean", "name"),
        variance="_variance",
        variance_caveat="_variance_caveat",
    ),
    "Densities": _result(
        "Densities",
        *("t", "edges", "p", "error", "mean", "mean_error", "variance_error", "name"),
        variance="_variance",
        variance_caveat="_variance_caveat",
    ),
    "Transport": _result("Transport", "velocity", "diffusion", "period", "name"),
    "Fit": _result(
        "Fit",
        *("names", "values", "covariance", "p_value", "warnings", "samples", "seed", "dt", "name"),
        curves="_curves",
        wanders="_wanders",
        channels="_channels",
        misfits="_misfits",
        robust_covariance="_robust_covariance",
    ),
    "RarePassage": _result(
        "RarePassage", "seed", "dt", "replicas", "steps", mean="_mean", caveat="_caveat"
    ),
    "Moments": _result(
        "Moments", "t", "mean", "variance", "noise_mean", "noise_variance", "covariance", "method"
    ),
    "Ensemble": _simulated("Ensemble", "t", records="_records", joint="_joint"),
    "JointDensity": _result(
        "JointDensity",
        "names",
        "p",
        "error",
        first_edges="_first_edges",
        second_edges="_second_edges",
    ),
    "Response": _simulated(
        "Response", "frequency", "name", amplitude="_amplitude", phase="_phase", caveat="_caveat"
    ),
    "Record": _layout(
        "Record",
        *("mean", "mean_error", "variance", "variance_error", "paths", "density"),
        *("stationary_mean", "stationary_variance", "tail_caveat", "drift_caveat"),
        *("density_caveat", "velocity", "diffusion", "velocity_caveat", "diffusion_caveat"),
        *("mean_square", "mean_square_error", "skewness", "skewness_error", "kurtosis"),
        *("kurtosis_error", "stationary_skewness", "stationary_kurtosis", "skewness_caveat"),
        *("kurtosis_caveat", "densities", "mean_caveat", "sample_caveats", "biased"),
    ),
    "Passage": _simulated(
        "Passage",
        "times",
        "t_max",
        mean_caveat="_mean_caveat",
        mean_bias="_mean_bias",
        quantile_bias="_quantile_bias",
        side="_side",
        side_bias="_side_bias",
        state="_state",
    ),
    "Crossings": _simulated(
        "Crossings",
        *("name", "level", "count"),
        rate="_rate",
        interval="_interval",
        cv="_cv",
        density="_density",
        rate_caveat="_rate_caveat",
        interval_caveat="_interval_caveat",
        serial="_serial",
        serial_error="_serial_error",
        sound_lags="_sound_lags",
        times="_times",
        train_ends="_train_ends",
    ),
    "Spectrum": _simulated(
        "Spectrum",
        *("frequency", "error", "lag", "name"),
        power="_power",
        power_bias="_power_bias",
        drift_caveat="_drift_caveat",
        autocorrelation="_autocorrelation",
        autocorrelation_error="_autocorrelation_error",
        group_trials="_group_trials",
        group_power="_group_power",
        tail_caveat="_tail_caveat",
    ),
    "Sweep": _result(
        "Sweep",
        axis_names="_axis_names",
        axis_values="_axis_values",
        names="_names",
        values="_values",
        errors="_errors",
    ),
    "Ledger": _layout("Ledger", "trials", "finished", "active"),
    "Batch": _layout(
        "Batch", "trials", "step", "state", "generators", "arrays", "history", "redone", "timers"
    ),
    "Outcome": _layout(
        "Outcome", "trials", "diverged", "tallies", "sums", "kept", "redone", "extremes"
    ),
    "Decisions": _layout(
        "Decisions",
        *("clock", "meets_times", "warm_up_steps", "edges", "edges_at_times", "windows"),
        *("segments", "harmonic", "begun", "stages"),
    ),
}

# A field that an older file or pickle lacks gets its dataclass's default. Where the value depends
# on the other fields, it is computed here, by the name of the class and of the attribute.
DERIVED_DEFAULTS: dict[str, dict[str, Callable[[Fields], Any]]] = {
    "Record": {"density_caveat": lambda record: record["drift_caveat"]},
}


def with_defaults(dataclass: type, stored: Mapping[str, Any]) -> Fields:
    """Return the attributes of a stored object, with those added since it was stored."""
    values = dict(stored)
    for attribute, derive in DERIVED_DEFAULTS.get(dataclass.__name__, {}).items():
        if attribute not in values:
            values[attribute] = derive(values)
    for field in dataclasses.fields(dataclass):
        if field.default is not dataclasses.MISSING:
            values.setdefault(field.name, field.default)
        elif field.default_factory is not dataclasses.MISSING:
            values.setdefault(field.name, field.default_factory())
    return values
