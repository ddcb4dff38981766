"""Fits to series that NumPy made from exact transition laws, or by a plain scheme."""

import pickle
import warnings

import numpy as np
import pytest
import scipy

import ctlangevin as ct
from ctlangevin._fit.engine import Process
from ctlangevin._fit.instrument import Instrument

INTERVAL = 0.1
START = {"k": 2, "psi": 1}


def relaxing(k, psi):
    return ct.Langevin(lambda x: -k * x, psi=psi)


def colored(k, tau, variance):
    return ct.Langevin(lambda x: -k * x, ct.OrnsteinUhlenbeck(tau=tau, variance=variance))


def exact_linear(drift, kicks, samples, seed, interval=INTERVAL):
    """The first variable of dx = drift x dt + kicks dW, in its stationary state."""
    random, drift = np.random.default_rng(seed), np.array(drift, float)
    covariance = scipy.linalg.solve_continuous_lyapunov(drift, -(np.diag(kicks) ** 2))
    step = scipy.linalg.expm(drift * interval)
    zero = np.zeros(len(drift))
    pushes = random.multivariate_normal(zero, covariance - step @ covariance @ step.T, samples)
    states = [random.multivariate_normal(zero, covariance)]
    for push in pushes[1:]:
        states.append(step @ states[-1] + push)
    return np.array(states)[:, 0]


def exact_relaxing(samples=2000, seed=1, k=1.0, psi=0.5, interval=INTERVAL):
    return exact_linear([[-k]], [psi], samples, seed, interval)


def fitted(model, data, start, interval=INTERVAL, **options):
    """A fit that may be rejected by chance, but not decisively, and warns of nothing else."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the data reject this model")
        found = ct.fit(model, data, interval, start, **{"seed": 1, "threads": 1, **options})
    assert found.p_value > 1e-4
    return found


def assert_near(found, within=0.35, **truth):
    for name, value in truth.items():
        assert abs(found[name].value - value) < 4 * found[name].error, name
        assert found[name].error < within * abs(value), name


@pytest.fixture(scope="module")
def series():
    return exact_relaxing()


@pytest.fixture(scope="module")
def found(series):
    return fitted(relaxing, series, START)


def test_a_white_noise_fit_is_nearly_the_exact_likelihoods(series, found):
    decay = series[1:] @ series[:-1] / (series[:-1] @ series[:-1])
    k = -np.log(decay) / INTERVAL
    psi = np.sqrt(2 * k * np.var(series[1:] - decay * series[:-1]) / (1 - decay**2))
    least = np.sqrt((1 - decay**2) / len(series)) / decay / INTERVAL, psi / np.sqrt(2 * len(series))
    for name, best, error in zip(found.names, (k, psi), least, strict=True):
        assert abs(found[name].value - best) < 2 * error
        assert 0.75 < found[name].error / error < 1.5


@pytest.mark.slow
def test_errors_and_p_values_hold_over_many_series():
    with warnings.catch_warnings(action="ignore"):
        fits = [
            ct.fit(relaxing, exact_relaxing(1000, seed), INTERVAL, START, seed=seed, threads=1)
            for seed in range(40)
        ]
    misses = [(found.values - [1, 0.5]) / np.sqrt(np.diag(found.covariance)) for found in fits]
    assert np.abs(np.mean(misses, axis=0)).max() < 0.7
    assert 0.7 < np.std(misses) < 1.35
    assert scipy.stats.kstest([found.p_value for found in fits], "uniform").pvalue > 1e-3


def euler_double_well(noise_step, seed):
    """Forty tracks under x - x**3, by Euler's scheme at a hundredth of the interval."""
    random, dt = np.random.default_rng(seed), INTERVAL / 100
    x, eps, kept = random.choice([-1.0, 1.0], 40), np.zeros(40), []
    for _ in range(350):
        for kicks in random.normal(0, dt**0.5, (100, 2, 40)):
            x, eps = x + (x - x * x * x + eps) * dt, eps + noise_step(eps, dt, *kicks)
        kept.append(x)
    return np.transpose(kept)[:, 100:]


def well_a0(a, q, tau, phi):
    return ct.Langevin(lambda x: a * x - x**3, ct.ModelA0(q=q, tau=tau, phi=phi))


A0_START = {"a": 2, "q": 1.1, "tau": 1, "phi": 1}


@pytest.mark.slow
def test_the_double_well_under_a0():
    tracks = euler_double_well(lambda e, dt, w, _: -2 * e / (1 + 0.4 * e * e) * dt + w, 1)
    assert_near(fitted(well_a0, tracks, A0_START), 0.2, a=1, q=1.2, tau=0.5, phi=0.5)


@pytest.mark.slow
def test_data_from_model_b_fit_b_and_reject_a0():
    def well_b(a, alpha, tau, beta):
        return ct.Langevin(lambda x: a * x - x**3, ct.ModelB(alpha=alpha, beta=beta, tau=tau))

    # In Ito's form, for alpha = beta = tau = 0.5.
    tracks = euler_double_well(lambda e, dt, w, v: -1.5 * e * dt + e * w + v, 2)
    found = fitted(well_b, tracks, {"a": 2, "alpha": 0.25, "tau": 1, "beta": 1})
    assert_near(found, 0.2, a=1, alpha=0.5, tau=0.5, beta=0.5)
    with pytest.warns(ct.AccuracyWarning) as caught:
        wrong = ct.fit(well_a0, tracks, INTERVAL, A0_START, seed=1, threads=1)
    assert wrong.p_value < 0.01
    assert "reject" in str(caught[0].message)


def test_a_bare_noise():
    start = {"tau": 2, "variance": 0.06}
    assert_near(fitted(ct.OrnsteinUhlenbeck, exact_relaxing(), start), tau=1, variance=0.125)


def test_a_recording_that_takes_two_values():
    flips = np.random.default_rng(9).poisson(0.7 * INTERVAL, 3000).cumsum()
    data, start = 1.5 * (-1.0) ** flips, {"size": 1, "rate": 1.4}
    found = fitted(lambda size, rate: ct.Telegraph((-size, size), rate), data, start)
    assert_near(found, 0.15, rate=0.7)
    assert found["size"].value == pytest.approx(1.5, abs=1e-3)


@pytest.mark.slow
def test_a_levy_noise_with_no_variance():
    def model(k, alpha, scale):
        return ct.System(lambda x, kicks: kicks - k * x, kicks=ct.Levy(alpha, scale))

    size = 0.5 * ((1 - np.exp(-1.5 * INTERVAL)) / 1.5) ** (1 / 1.5)
    kicks = scipy.stats.levy_stable.rvs(1.5, 0, scale=size, size=2100, random_state=1)
    data = scipy.signal.lfilter([1], [1, -np.exp(-INTERVAL)], kicks)[100:]
    found = fitted(model, data, {"k": 2, "alpha": 1.9, "scale": 1})
    assert_near(found, k=1, alpha=1.5, scale=0.5)


@pytest.mark.slow
def test_an_oscillator_of_which_the_velocity_is_seen():
    def model(omega, gamma, psi):
        return ct.System(lambda x, v, xi: (v, xi - gamma * v - omega**2 * x), xi=ct.White(psi))

    velocity = exact_linear([[-1, -9], [1, 0]], [0.7, 0], 2000, 3)
    found = fitted(model, velocity, {"omega": 1.5, "gamma": 2, "psi": 1}, variable="v")
    assert_near(found, omega=3, gamma=1, psi=0.7)


@pytest.mark.slow
def test_other_units_and_an_offset_give_the_same_fit(series, found):
    def model(k, psi, rest):
        return ct.Langevin(lambda x: -k * (x - rest), psi=psi)

    start = {"k": 2e6, "psi": 1e-6, "rest": 0}
    scaled = fitted(model, 3e-8 + 1e-9 * series, start, interval=1e-6 * INTERVAL)
    assert abs(scaled["k"].value / 1e6 - found["k"].value) < 1.5 * found["k"].error
    assert abs(scaled["psi"].value * 1e6 - found["psi"].value) < 1.5 * found["psi"].error
    assert_near(scaled, 0.002, rest=3e-8)


@pytest.mark.slow
def test_gaps_tracks_and_measurement_noise():
    random = np.random.default_rng(4)
    tracks = [exact_relaxing(n, n) + random.normal(0, 0.1, n) for n in (1500, 900, 400, 50, 1)]
    for track in tracks:
        track[random.random(len(track)) < 0.1] = np.nan
    found = fitted(relaxing, tracks, START, measurement_noise="fit")
    assert_near(found, k=1, psi=0.5, measurement_noise=0.1)
    assert found.samples == sum(np.isfinite(track).sum() for track in tracks)
    assert_near(fitted(relaxing, tracks, START, measurement_noise=0.1), k=1, psi=0.5)


def test_tracks_far_shorter_than_the_correlation_time():
    tracks = [exact_relaxing(8, seed, k=0.5) for seed in range(200)]
    assert_near(fitted(relaxing, tracks, START), k=0.5, psi=0.5)


@pytest.mark.slow
def test_an_instrument_that_averages_is_rejected_until_it_is_described():
    def average(x):
        return x.reshape(-1, 5).mean(axis=1)

    readings = average(exact_relaxing(10_000, interval=INTERVAL / 5))
    with pytest.warns(ct.AccuracyWarning, match="reject this model"):
        ct.fit(relaxing, readings, INTERVAL, START, seed=1, threads=1)
    assert_near(fitted(relaxing, readings, START, observe=average), k=1, psi=0.5)


@pytest.mark.slow
def test_whole_counts_with_a_gain_and_an_offset_to_fit(series):
    def counts(x, gain, offset):
        return np.round(gain * x + offset)

    start, data = {"k": 2, "gain": 20, "offset": 98}, counts(series, 10, 100).astype(int)
    found = fitted(lambda k: relaxing(k, 0.5), data, start, observe=counts)
    assert_near(found, k=1, gain=10, offset=100)


@pytest.mark.parametrize(
    ("observe", "is_undone"),
    [
        (lambda x: np.round(1e3 * x + 32768), True),
        (lambda x: 1e-9 * (3 - x), True),
        (lambda x: np.exp(2 * x), True),
        (lambda x: np.log(x + 5), True),
        (lambda x: x - x.mean(), False),
        (lambda x: scipy.signal.lfilter([1, -1], [1, -0.9], x), False),
        (lambda x: x > 0, False),
    ],
)
def test_simulations_start_at_the_states_behind_the_readings(series, observe, is_undone):
    readings = observe(series)[None].astype(float)
    states = Instrument(observe, {}, readings, False).states_for(readings, {})
    assert np.abs(states - (series if is_undone else readings)).mean() < 0.01


@pytest.mark.parametrize(
    ("observe", "period"),
    [(np.degrees, 360), (np.cos, np.inf), (lambda x: x % (2 * np.pi), np.inf), (np.exp, 2 * np.pi)],
)
def test_the_period_is_that_of_the_readings(series, observe, period):
    instrument = Instrument(observe, {}, series[None], False)
    assert instrument.periods([2 * np.pi], {}) == pytest.approx((period,))


def test_a_saturated_reading_starts_near_its_threshold(series):
    def observe(x):
        return np.clip(1e12 * x, -300, 300)

    readings = observe(1e-9 * series)[None]
    states = Instrument(observe, {}, readings, False).states_for(readings, {})
    assert 3e-10 <= np.abs(states).max() <= 6e-10


@pytest.mark.slow
def test_counts_far_from_the_models_units_give_the_same_fit(series, found):
    def counts(x):
        return 1e3 * x + 32768

    seen = fitted(relaxing, counts(series), START, observe=counts)
    for name in START:
        assert abs(seen[name].value - found[name].value) < 0.6 * found[name].error
    decay = np.exp(-INTERVAL * np.arange(30))
    tracks = np.array([exact_relaxing(30, seed) for seed in range(40)])
    tracks = counts(tracks + (2 - tracks[:, :1]) * decay)
    assert_near(fitted(relaxing, tracks, START, observe=counts, warm_up=0), 0.1, k=1, psi=0.5)


def test_a_free_particle_is_fitted_by_its_increments():
    steps = np.random.default_rng(5).normal(0.3 * INTERVAL, 0.5 * INTERVAL**0.5, (10, 200))
    tracks = steps.cumsum(axis=1) + 1e6 * np.arange(10)[:, None]
    found = fitted(lambda v, psi: ct.Langevin(v, psi=psi), tracks, {"v": 0, "psi": 1})
    assert_near(found, v=0.3, psi=0.5)
    assert found["v"].error == pytest.approx(0.5 / np.sqrt(1990 * INTERVAL), rel=0.3)


@pytest.mark.slow
def test_an_angle_may_be_folded_or_not():
    def model(f, h, psi):
        return ct.Langevin(lambda x: f - h * np.sin(x), psi=psi, period=2 * np.pi)

    random, dt, x, kept = np.random.default_rng(6), INTERVAL / 20, np.zeros(8), []
    for kicks in random.normal(0, dt**0.5, (400, 20, 8)):
        for kick in kicks:
            x = x + (1 - 1.2 * np.sin(x)) * dt + kick
        kept.append(x)
    tracks = np.transpose(kept)[:, 100:]
    for data in tracks, (tracks + np.pi) % (2 * np.pi) - np.pi:
        assert_near(fitted(model, data, {"f": 0.5, "h": 2, "psi": 2}), f=1, h=1.2, psi=1)
    start, degrees = {"f": 0.5, "h": 2, "psi": 2}, np.degrees(tracks) % 360
    for observe in np.degrees, lambda x: np.degrees(x) % 360:
        assert_near(fitted(model, degrees, start, observe=observe), f=1, h=1.2, psi=1)


@pytest.mark.slow
def test_a_measured_drive_is_met_at_the_times_of_the_data(series):
    t = INTERVAL * np.arange(len(series))
    drive = ct.Sampled(t, np.sin(t / 2))
    response = scipy.signal.lsim(([1], [1, 1]), np.sin(t / 2), t)[1]

    def model(k, gain, psi):
        return ct.System(lambda x, u, xi: gain * u - k * x + xi, u=drive, xi=ct.White(psi))

    found = fitted(model, series + 0.8 * response, {"gain": 0, **START})
    assert_near(found, 0.15, k=1, gain=0.8, psi=0.5)


@pytest.mark.slow
def test_tracks_that_relax_from_their_start_need_no_warm_up():
    decay = np.exp(-INTERVAL * np.arange(30))
    tracks = [exact_relaxing(30, seed) for seed in range(40)]
    tracks = [track + (2 - track[0]) * decay for track in tracks]
    assert_near(fitted(relaxing, tracks, START, warm_up=0), 0.1, k=1, psi=0.5)
    warning_of("pass warm_up=0", relaxing, tracks, START)


@pytest.mark.slow
def test_the_mean_of_a_network(series):
    def model(k, psi):
        return ct.Network(lambda x, xi: x.mean() - (1 + k) * x + xi, 4, xi=ct.White(psi))

    assert_near(fitted(model, series[:1000], START, variable=lambda x: x.mean()), k=1, psi=1)


def warning_of(pattern, model, data, start, **options):
    with pytest.warns(ct.AccuracyWarning) as caught:
        found = ct.fit(model, data, INTERVAL, start, seed=1, threads=1, **options)
    assert found.warnings == tuple(str(warning.message) for warning in caught)
    assert {warning.filename for warning in caught} == {__file__}
    assert pattern in str(found)
    return found


def test_a_given_bound(series):
    found = warning_of(
        "k rests on its lower bound", relaxing, series, START, bounds={"k": (1.6, 9)}
    )
    assert found["k"].value == pytest.approx(1.6)


def test_a_bound_that_only_the_model_knows(series, found):
    def model(k, psi):
        if k > 0.5:
            raise ValueError("too fast")
        return relaxing(k, psi)

    bounded = warning_of("k rests on its upper bound", model, series, {"k": 0.2, "psi": 1})
    assert bounded["k"].value == pytest.approx(0.5, abs=1e-3)
    assert bounded["psi"].value == pytest.approx(found["psi"].value, rel=0.08)


def test_a_parameter_at_zero_sends_the_search_to_no_absurd_values(series):
    tried = []

    def model(g, psi):
        if g <= 0:
            raise ValueError("g must be positive")
        tried.append(psi)
        return relaxing(1.6 + g, psi)

    warning_of("g rests on its lower bound", model, series, {"g": 1, "psi": 1})
    assert max(tried) < 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (lambda k, g: k * g, "cannot tell k and g apart"),
        (lambda k, g: k + g, "cannot tell k and g apart"),
        (lambda k, g: k, "do not determine g"),
    ],
)
def test_parameters_that_the_data_cannot_determine(series, rate, message):
    found = warning_of(
        message, lambda k, g, psi: relaxing(rate(k, g), psi), series, START | {"g": 1}
    )
    assert_near(found, psi=0.5)


@pytest.mark.slow
def test_a_rate_and_a_correlation_time_that_can_swap():
    data = exact_linear([[-1, 1], [0, -6]], [0, 12**0.5], 4000, 7)
    start = {"k": 0.7, "tau": 0.1, "variance": 2}
    found = warning_of("cannot tell the parameters apart: k=", colored, data, start)
    assert np.sort([found["k"].value, 1 / found["tau"].value]) == pytest.approx([1, 6], rel=0.45)
    assert_near(fitted(colored, data, start, bounds={"k": (0, 2.5)}), k=1, tau=1 / 6, variance=1)


@pytest.mark.slow
def test_tails_too_heavy_for_the_errors():
    _, paths = ct.ModelA0(q=1.9, tau=0.5, phi=0.5).sample(50, trials=8, dt=0.01, seed=1)
    warning_of("tails are too heavy", ct.ModelA0, paths[:, ::10], {"q": 1.5, "tau": 1, "phi": 1})


@pytest.mark.slow
def test_a_fit_that_has_not_converged(series, monkeypatch):
    monkeypatch.setattr("ctlangevin._fit.search._LONGEST_MOVE", 0.05)
    monkeypatch.setattr("ctlangevin._fit.search._MOST_ITERATIONS", 1)
    warning_of("has not converged", relaxing, series, {"k": 2, "psi": 2})


@pytest.mark.slow
def test_the_step_is_measured_and_then_held(monkeypatch):
    used, paths = [], Process.paths

    def spy(process, near, spacing, **options):
        used.append(spacing / options["substeps"])
        return paths(process, near, spacing, **options)

    monkeypatch.setattr(Process, "paths", spy)
    data = exact_linear([[-1, 1], [0, -4]], [0, 8**0.5], 4000, 8)
    arguments = lambda tau, variance: colored(1, tau, variance), data, {"tau": 0.5, "variance": 2}
    found = fitted(*arguments)
    tried = found.metadata["steps_tried"]
    assert len(tried) >= 3
    assert set(used[used.index(tried[-1], used.index(tried[-2])) :]) == {found.dt} == {tried[-1]}
    assert_near(found, tau=0.25, variance=1)
    # A given step is obeyed. With one for each sample, the increments come out too rough.
    used.clear()
    with warnings.catch_warnings(action="ignore"):
        coarse = ct.fit(arguments[0], data, INTERVAL, arguments[2], dt=INTERVAL, seed=1)
    assert set(used) == {coarse.dt} == {INTERVAL}
    assert coarse.p_value < 1e-4 or abs(coarse["tau"].value - 0.25) > 4 * found["tau"].error


@pytest.mark.slow
def test_a_seed_repeats_a_fit_on_any_threads_with_a_bar(series, capsys):
    with warnings.catch_warnings(action="ignore"):
        first = ct.fit(relaxing, series, INTERVAL, START, threads=1)
        assert not capsys.readouterr().err
        again = ct.fit(relaxing, series, INTERVAL, START, seed=first.seed, threads=3, progress=True)
    assert "fit: 100%" in capsys.readouterr().err
    assert (again.parameters, again.p_value) == (first.parameters, first.p_value)
    np.testing.assert_array_equal(again.covariance, first.covariance)


def test_saving_and_pickling(found, tmp_path):
    found.save(tmp_path / "fit.npz")
    loaded, unpickled = ct.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(found))
    for copy in loaded, unpickled:
        assert (str(copy), copy.names, copy.metadata) == (str(found), ("k", "psi"), found.metadata)
        np.testing.assert_array_equal(copy.covariance, found.covariance)
        assert len(copy.plot()) == 3
    assert unpickled.system == found.system == relaxing(**loaded.parameters)
    with pytest.raises(AttributeError, match="call the model"):
        _ = loaded.system
    with pytest.raises(KeyError, match="k, psi"):
        found["q"]


def test_the_plot_shows_the_data_and_the_models_exact_curves(series, found):
    k, psi = found.values
    variance = psi**2 / (2 * k)
    step = np.sqrt(2 * variance * (1 - np.exp(-k * INTERVAL)))
    exact = scipy.stats.norm(0, variance**0.5).pdf, lambda t: np.exp(-k * t)
    for ax, curve in zip(found.plot(), (*exact, scipy.stats.norm(0, step).pdf), strict=True):
        (x, measured), (_, model) = (line.get_data() for line in ax.lines)
        assert np.abs(model - curve(x)).max() < 0.12 * model.max()
        assert 0 < np.abs(measured - model).max() < 0.5 * model.max()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"model": relaxing(1, 1)}, TypeError, "model must be a function"),
        ({"model": lambda k, psi: 3}, TypeError, "model must return"),
        ({"interval": 0}, ValueError, "interval must be"),
        ({"start": [2, 1]}, TypeError, "start must map"),
        ({"start": {}}, ValueError, "at least one parameter"),
        ({"start": {"k": 2}}, TypeError, "psi"),
        ({"start": {"k": 2, "psi": -1}}, ValueError, "psi must be"),
        ({"start": {"k": -9, "psi": 1}}, ct.DivergenceError, "fit was trying {'k': -9"),
        ({"bounds": {"q": (0, 1)}}, ValueError, "a name in bounds"),
        ({"bounds": {"k": 3}}, TypeError, "must be a pair"),
        ({"bounds": {"k": (3, None)}}, ValueError, "outside its bounds"),
        ({"variable": "y"}, ValueError, "variable must be one of"),
        ({"measurement_noise": "auto"}, ValueError, 'a number or "fit"'),
        ({"observe": np.mean}, TypeError, "observe must return a series"),
        ({"observe": lambda x: x * np.nan}, ValueError, "observe must return finite"),
        ({"progress": "yes"}, ValueError, "progress must be"),
    ],
)
def test_bad_arguments_are_named(series, change, error, message):
    arguments = {"model": relaxing, "data": series, "interval": INTERVAL, "start": START}
    with pytest.raises(error, match=message):
        ct.fit(**arguments | change)
