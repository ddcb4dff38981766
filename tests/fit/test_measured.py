"""Fits to data as experiments give them: real, noisy, flawed, or from a model that is not quite."""

import dataclasses
import warnings

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import ctlangevin as ct
from ctlangevin._fit.features import misfits_of_pairs
from ctlangevin._fit.flaws import flaws
from ctlangevin._fit.spectrum import Periodogram
from ctlangevin._fit.statistics import Statistics


def relaxing(k, psi, mean=0):
    return ct.Langevin(lambda x: k * (mean - x), psi=psi)


def oscillator(omega, gamma, psi):
    return ct.System(lambda x, v, xi: (v, xi - gamma * v - omega**2 * x), xi=ct.White(psi))


def relaxed(kicks, decay=0.9):
    """With unit kicks, the exact samples of k = -log(decay) and a variance of 1."""
    return scipy.signal.lfilter([(1 - decay**2) ** 0.5], [1, -decay], kicks)[100:]


def normals(seed, samples=2000):
    return np.random.default_rng(seed).normal(size=samples + 100)


def oscillations(omega, gamma, psi, samples, interval, seed):
    drift, random = np.array([[0, 1], [-(omega**2), -gamma]]), np.random.default_rng(seed)
    stationary = np.diag([omega**-2.0, 1]) * psi**2 / (2 * gamma)
    step = scipy.linalg.expm(drift * interval)
    states = random.multivariate_normal([0, 0], stationary - step @ stationary @ step.T, samples)
    states[0] = random.multivariate_normal([0, 0], stationary)
    for n in range(1, samples):
        states[n] += step @ states[n - 1]
    return states


def fitted(*arguments, seed=1, **options):
    with warnings.catch_warnings(action="ignore", category=ct.AccuracyWarning):
        return ct.fit(*arguments, seed=seed, threads=1, **options)


def assert_near(found, within, **truth):
    assert found.p_value > 1e-4
    for name, value in truth.items():
        assert abs(found[name].value - value) < 4 * found[name].error < 4 * within * value, name


K, PSI = -np.log(0.9), (-2 * np.log(0.9)) ** 0.5


@pytest.fixture(scope="module")
def found():
    return fitted(relaxing, relaxed(normals(1)), 1, {"k": 0.2, "psi": 1})


def test_arithmetic_knows_the_covariance(found):
    k, psi = found.values
    slopes = np.array([-(psi**2) / (2 * k**2), psi / k])
    variance = found["psi"] ** 2 / (2 * found["k"])
    assert variance.error == pytest.approx(np.sqrt(slopes @ found.covariance @ slopes))
    assert (found["k"] - found["k"]).error == 0
    tied = dataclasses.replace(found, covariance=np.array([[1, 0.98], [0.98, 1]]))
    assert (tied["k"] - tied["psi"]).error == pytest.approx(0.2)
    assert (round(tied["k"], 1) - tied["psi"]).error == pytest.approx(0.2)


def test_a_true_model_misses_nothing_and_a_file_keeps_all(found, tmp_path):
    found.save(tmp_path / "fit.npz")
    for copy in found, ct.load(tmp_path / "fit.npz"):
        assert not copy.misfit
        assert "No single feature" in str(copy.misfit)
        assert 1 <= copy.robust["psi"].error / found["psi"].error < 1.6
    assert found.robust.system == found.system
    assert "p_value" in found._repr_html_()
    older = dataclasses.replace(found, _misfits=None, _robust_covariance=None)
    with pytest.raises(ValueError, match="written by a release"):
        _ = older.robust


def test_the_plot_shows_the_models_exact_spectrum(found):
    axes = found.plot()
    spectrum = axes[0].figure.axes[3]
    (frequency, _), (_, model) = (line.get_data() for line in spectrum.lines)
    k, psi = found.values
    decay = np.exp(-k)
    exact = psi**2 / k * (1 - decay**2) / np.abs(1 - decay * np.exp(2j * np.pi * frequency)) ** 2
    np.testing.assert_allclose(model, exact, rtol=0.45)
    assert np.mean(model / exact) == pytest.approx(1, abs=0.05)
    assert frequency[0] < 2 / found.samples
    found.plot(axes)
    assert len(spectrum.lines) == 3


def test_peaks_are_found_and_not_made_up():
    def peaks(series):
        return Periodogram.of([(series[None].astype(np.float32), None)], 10_000).peaks()

    assert sum(bool(peaks(relaxed(normals(seed, 10_000)))) for seed in range(30)) <= 2
    ringing = oscillations(1, 0.02, 0.2, 10_000, np.pi / 20, 1)[:, 0]
    (peak,) = peaks(ringing + 3 * normals(2, 9900))
    assert peak.frequency == pytest.approx(1 / 40, rel=0.02)
    assert peak.variance == pytest.approx(ringing.var(), rel=0.4)


@pytest.mark.slow
@given(st.integers(100, 3000), st.floats(0, 0.2), st.sampled_from([0, 3.0, np.inf]))
def test_the_blocks_add_up_to_the_statistics(samples, missing, period):
    series = np.array([relaxed(normals([samples, n], samples)) for n in range(2)])
    series[np.random.default_rng(samples).random(series.shape) < missing] = np.nan
    statistics = Statistics([series[:, None]], 20, [period, np.inf])
    assert np.isfinite(statistics.rough_covariance).all()
    np.testing.assert_allclose(statistics.by_block.sum(axis=0), 0, atol=1e-3)


@pytest.mark.slow
def test_a_resonance_under_the_noise_of_a_detector():
    data = oscillations(1, 0.02, 0.2, 10_000, np.pi / 20, 3)[:, 0] + 3 * normals(4, 9900)
    start = {"omega": 2, "gamma": 0.04, "psi": 0.1}
    found = fitted(oscillator, data, np.pi / 20, start, measurement_noise="fit")
    assert_near(found, 0.01, omega=1, measurement_noise=3)
    assert 0.004 < found["gamma"].value < 0.06


@pytest.mark.slow
def test_two_channels():
    table = oscillations(3, 1, 0.7, 1000, 0.1, 5)
    table[:, 1] += np.random.default_rng(6).normal(0, 0.1, 1000)
    table[100:150, 0] = np.nan
    options = {"variable": ("x", "v"), "measurement_noise": (0, "fit")}
    found = fitted(oscillator, table, 0.1, {"omega": 2, "gamma": 2, "psi": 1}, **options)
    assert_near(found, 0.3, omega=3, gamma=1, psi=0.7, measurement_noise_v=0.1)
    assert [row[0].get_xlabel() for row in found.plot()] == ["x", "v"]


@pytest.mark.slow
def test_the_nile_gives_the_likelihoods_answer_whatever_the_seed():
    sm = pytest.importorskip("statsmodels.api")
    flow = sm.datasets.nile.load_pandas().data.set_index("year")["volume"]
    exact = sm.tsa.ARIMA(flow.to_numpy(), order=(1, 0, 0)).fit()
    start = {"k": 1, "psi": 200, "mean": 900}
    fits = [fitted(relaxing, flow, start=start, seed=seed) for seed in range(2)]
    for found in fits:
        assert abs(found["mean"].value - exact.params[0]) < 0.6 * exact.bse[0]
        assert abs(np.exp(-found["k"].value) - exact.params[1]) < 0.6 * exact.bse[1]
        assert 0.7 < found["mean"].error / exact.bse[0] < 1.5


@pytest.mark.slow
def test_a_long_curved_valley_is_followed_to_its_end_whatever_the_seed():
    def square_root(k, mean, psi):
        return ct.System(
            lambda x, w: k * (mean - x) + psi * np.sqrt(np.maximum(x, 0)) * w,
            w=ct.White(1, calculus="ito"),
        )

    sm = pytest.importorskip("statsmodels.api")
    rate, start = sm.datasets.macrodata.load_pandas().data["tbilrate"], {"k": 0.2, "mean": 5}
    for seed in 4, 5, 6:
        psi = fitted(square_root, rate, 0.25, start | {"psi": 0.5}, seed=seed)["psi"]
        # The exact likelihood, of noncentral chi-squared steps, gives 0.667.
        assert abs(psi.value - 0.667) < 0.5 * psi.error < 0.04


@pytest.mark.slow
def test_a_model_that_is_close_is_told_from_one_that_is_far_off():
    def rejection(kicks):
        found = fitted(relaxing, relaxed(kicks), 1, {"k": K, "psi": PSI})
        assert found.p_value < 0.01
        return found.warnings[0], found.misfit

    # The largest 1% of Student's t, over its mean size, exceeds a Gaussian's by these shares.
    feature = "the ratio of the largest 1% of the changes of x to typical ones"
    for freedom, samples, excess, verdict in (14, 30_000, 0.14, "close"), (3, 3000, 1.2, "far off"):
        message, misfit = rejection(np.random.default_rng(1).standard_t(freedom, samples))
        assert f"it is {verdict}:" in message
        assert misfit[feature] == pytest.approx(excess, rel=0.4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_missed_correlation_counts_alike_with_either_sign(sign):
    versions = np.random.default_rng(1).normal(size=(17, 1, 2, 1, 20_000))
    versions[0, 0, 1] += sign * 0.75 * versions[0, 0, 0]
    missed = next(misfits_of_pairs(["x", "y"], [np.inf] * 2, versions))
    assert (missed.size, missed.severity) == pytest.approx((sign * 0.6, 0.6), abs=0.02)


def test_a_drive_names_an_index_that_starts_late():
    def driven(k, psi):
        return ct.System(lambda x, t, xi: np.cos(t) - k * x + xi, xi=ct.White(psi))

    pd = pytest.importorskip("pandas")
    series = pd.Series(relaxed(normals(1)), 0.1 * np.arange(2000))
    with pytest.raises(ct.AccuracyWarning, match="index starts at 50"):
        ct.fit(driven, series.iloc[500:], start={"k": 1, "psi": 1})


@pytest.mark.slow
def test_robust_errors_cover_the_scatter_under_a_wrong_model():
    def flickering(seed):
        size = np.exp(relaxed(normals([seed, 1], 4100), 0.95) / 3)
        return relaxed(size * normals(seed, 4000))

    start = {"k": K, "psi": PSI}
    fits = [fitted(relaxing, flickering(seed), 1, start, dt=0.5, seed=seed) for seed in range(16)]
    scatter = np.std([found["psi"].value for found in fits], ddof=1)
    assert 0.6 < np.mean([found.robust["psi"].error for found in fits]) / scatter < 2.2
    assert np.mean([found["psi"].error for found in fits]) / scatter < 0.65
    feature = "the ratio of changes of x after large changes to those after small ones"
    assert np.mean([0.05 < found.misfit.get(feature, 0) < 0.4 for found in fits]) > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("interval", "size"), [(3600, 1), (1e-5, 1e-9)])
def test_a_start_in_the_wrong_units_is_mended(interval, size):
    found = fitted(relaxing, size * relaxed(normals(7)), interval, {"k": 1, "psi": 1})
    assert_near(found, 0.2, k=K / interval, psi=size * PSI / interval**0.5)


def test_a_model_in_the_wrong_units_is_named():
    with pytest.raises(ValueError, match="time unit of interval"):
        ct.fit(lambda psi: relaxing(1, psi), relaxed(normals(7)), 3600, {"psi": 1})


@pytest.mark.slow
def test_a_trial_point_that_fails_does_not_end_the_fit():
    def walk(alpha, scale):
        assert scale > 1e-3
        return ct.System(lambda x, kicks: kicks, kicks=ct.Levy(alpha, scale))

    data = scipy.stats.levy_stable.rvs(1.6, 0, scale=0.005, size=1000, random_state=1).cumsum()
    found = fitted(walk, data, 1, {"alpha": 1.9, "scale": 1}, warm_up=0)
    assert_near(found, 0.1, alpha=1.6, scale=0.005)


def flaws_of(series):
    return "".join(flaws([series[None]], ["x"], [np.inf], may_drift=False))


def test_flaws_are_named():
    series, places = relaxed(normals(8)), np.arange(2000)
    assert "outlier, -999 at sample 700" in flaws_of(np.where(places == 700, -999, series))
    assert "outlier, 20 at sample 0" in flaws_of(np.where(places == 0, 20, series))
    assert "exactly -99 in 50 samples" in flaws_of(np.where(places // 50 == 3, -99, series))
    assert "drifts by +" in flaws_of(series + places / 500)


def test_a_flaw_is_named_before_the_fit():
    with pytest.raises(ct.AccuracyWarning, match="drifts"):
        ct.fit(relaxing, relaxed(normals(8)) + np.arange(2000) / 500, 1, {"k": -9, "psi": 1})


@pytest.mark.parametrize(
    "make",
    [
        lambda random: relaxed(random.normal(size=2100)),
        lambda random: relaxed(random.normal(size=300), 0.98),
        lambda random: random.normal(size=2000).cumsum(),
        lambda random: relaxed(random.standard_cauchy(2100)),
        lambda random: random.standard_cauchy(2000),
        lambda random: (-1.0) ** random.poisson(0.01, 2000).cumsum(),
        lambda random: random.poisson(0.3, 2000).astype(float),
        lambda random: relaxed(random.poisson(0.002, 2100) + random.normal(0, 0.01, 2100)),
    ],
)
def test_sound_series_have_no_flaws(make):
    assert sum(bool(flaws_of(make(np.random.default_rng(seed)))) for seed in range(100)) <= 3
