"""Turning the outcome of `spectrum` into a `Spectrum`."""

import numpy as np

from ..._diagnostics.stationarity import stationarity_caveat
from ..._diagnostics.tails import tail_caveat, unseen_share
from ..._engine.job import Trials
from ..._engine.ledger import Outcome
from ..._engine.tally import Tally
from ..._results.error_bars import widened, widened_positive
from ..._results.spectrum import Spectrum
from ..._step_size.estimator import result_fields
from ..._types import Json
from .welch import MEAN_BINS, Welch


def summarize_spectrum(run: Trials, welch: Welch, outcome: Outcome, metadata: Json) -> Spectrum:
    """Return the spectrum that `welch` has observed."""
    clock, segments, name = run.clock, welch.segments, welch.name
    fields = result_fields(run, outcome, metadata)

    lags = Tally(outcome.tallies["lags"])
    overall_mean = float(lags.mean[0])
    raw = Tally(outcome.tallies["power"])
    power, error = raw.mean.copy(), raw.mean_error
    lowest = np.array(Tally(outcome.tallies["mean bins"]).mean_square(overall_mean))
    power[:MEAN_BINS], error[:MEAN_BINS] = lowest * segments.mean_leakage**2

    interval = segments.stride * clock.dt
    numbers = np.arange(segments.bins)
    sides = np.where(numbers % segments.hop == 0, 1, 2)
    to_density = sides * interval / (np.square(welch.window).sum() * segments.filter_gain())
    frequency = numbers / (segments.length * interval)
    trials, window = int(raw.trials[0]), segments.samples * interval
    tails = run.tails.get(name, [])
    share, duration = unseen_share(tails, trials, window)
    # The excursions that were not seen would add a Lorentzian, as narrow as they are long.
    duration = min(duration, segments.length * interval / 3)
    unseen = 4 * share * lags.variance[0] * duration / (1 + (2 * np.pi * frequency * duration) ** 2)
    covariance, scatter = lags.mean_square(overall_mean)
    # Measured about its own mean, a covariance falls short by the variance of that mean.
    covariance_error = np.hypot(scatter, 2**0.5 * lags.mean_error[0] ** 2)
    with np.errstate(all="ignore"):
        visit = np.nan_to_num(covariance_error / covariance[0] * covariance_error)
    covariance_error = widened(covariance_error, trials, visit)
    drift = ""
    if (halves := outcome.tallies.get("halves")) is not None:
        drift = stationarity_caveat(run, name, halves, window, tails, reports_mean=False)
    groups = outcome.sums["groups"]
    groups = groups[groups[:, 0] > 0]
    return Spectrum(
        frequency=frequency,
        _power=np.maximum(power, 0) * to_density,
        error=widened_positive(power, error, trials) * to_density + (unseen if share else 0),
        lag=clock.time_of(segments.stride * np.arange(segments.hop + 1)),
        _autocorrelation=covariance,
        _autocorrelation_error=covariance_error + share * covariance[0],
        name=name,
        _group_trials=groups[:, 0].copy(),
        _group_power=groups[:, 1:] * to_density,
        _tail_caveat=tail_caveat(name, tails),
        _drift_caveat=drift,
        **fields,
    )
