"""Densities at given times, joint densities, and the range of the bins."""

import numpy as np
import pytest
from helpers import A0, assert_identical
from scipy import stats

import ctlangevin as ct

WELL = ct.Langevin(lambda x: -x, psi=2**0.5)
OSCILLATOR = ct.System(lambda x, v, xi: (v, -4 * x - v + xi), xi=ct.White(2**0.5))
RING = ct.Network(lambda x, v, xi: (v, -4 * x - v + xi), 70, xi=ct.White(2**0.5))


def mean_density(law, edges):
    return np.diff(law.cdf(edges)) / np.diff(edges)


def test_a_relaxing_density_at_times_of_its_own():
    times = np.array([0.013, 0.4, 3])
    run = ct.simulate(WELL, 50, x0=5, densities_at=times, times=3, trials=2000, seed=1)
    densities = run.densities
    np.testing.assert_allclose(densities.t, times)
    assert (run.t.size, densities.p.shape) == (3, (3, 100))
    for t, density in zip(times, densities, strict=True):
        law = stats.norm(5 * np.exp(-t), np.sqrt(1 - np.exp(-2 * t)))
        assert (np.abs(density.p - mean_density(law, density.edges)) < 4.5 * density.error).all()
        assert density.outside < 0.005
    assert (np.abs(densities.mean - 5 * np.exp(-times)) < 4.5 * densities.mean_error).all()


@pytest.mark.parametrize("system", [OSCILLATOR, RING], ids=["system", "network"])
def test_they_are_the_histograms_of_the_paths(system):
    edges = np.linspace(-1, 1, 8)
    options = {
        "times": 401,
        "burn_in": 10,
        "dt": 0.05,
        "trials": 150,
        "keep_paths": True,
        "seed": 1,
    }
    options |= {"bins": edges, "densities_at": [0, 2, 2, 20], "joint": ("x", "v")}
    run = ct.simulate(system, 20, threads=1, **options)
    for at, density in zip([0, 40, 40, 400], run["v"].densities, strict=True):
        values = run["v"].paths[:, at]
        np.testing.assert_allclose(
            density.p, np.histogram(values, edges)[0] / values.size / (2 / 7)
        )
        assert density.mean == pytest.approx(values.mean())
    assert_identical(run, ct.simulate(system, 20, threads=3, **options))


@pytest.mark.parametrize(("system", "trials"), [(OSCILLATOR, 20), (OSCILLATOR, 1001), (RING, 12)])
def test_the_joint_density_is_boltzmanns(system, trials):
    bins = {"x": np.linspace(-1.5, 1.5, 13), "v": np.linspace(-9, 9, 19)}
    run = ct.simulate(
        system, 200, burn_in=15, joint=("x", "v"), bins=bins, dt=0.04, trials=trials, seed=1
    )
    joint = run.joint_density
    exact = np.outer(*map(mean_density, (stats.norm(0, 0.5), stats.norm()), joint.edges))
    misses = (joint.p - exact) / joint.error
    assert np.abs(misses).max() < 5
    assert 0.55 < misses[exact > 0.01].std() < 1.3
    np.testing.assert_allclose(joint.p.sum(axis=1), run.density.p)
    assert joint.outside == pytest.approx(run.density.outside)


def test_a_periodic_name_is_folded_and_joint_names_are_recorded():
    rotor = ct.System(lambda x, y, xi: (1 + xi, -y + xi), x=ct.Variable(period=1), xi=ct.White())
    run = ct.simulate(
        rotor, 30, record={"twice": lambda y: 2 * y}, joint=("x", "twice"), densities_at=30, seed=1
    )
    assert (run.names, run.joint_density.names) == (("twice", "x"), ("x", "twice"))
    assert run.joint_density.edges[0][[0, -1]].tolist() == [0, 1]
    assert run["x"].densities.p.mean() == pytest.approx(1)
    assert run["x"].densities.mean == pytest.approx(30, abs=1)


@pytest.mark.filterwarnings("ignore:dt=0.02 is too coarse")
def test_diverged_trials_are_left_out():
    system = ct.System(lambda x, y: (x * x - 1, 0))
    options = {
        "x0": [0, 2] * 50,
        "trials": 100,
        "bins": [-2, 9],
        "on_divergence": "drop",
        "dt": 0.02,
    }
    with pytest.warns(ct.AccuracyWarning, match="50 of 100"):
        run = ct.simulate(system, 1, burn_in=0, densities_at=[0], joint=("x", "y"), **options)
    assert (run.densities.p * 11).tolist() == [[1]]
    assert run._joint.p * 121 == pytest.approx(1)


def test_what_was_not_asked_for_says_how_to_get_it():
    run = ct.simulate(WELL, 1, dt=0.1, trials=2, bins=[0, 1])
    for name, option in ("densities", "densities_at"), ("joint_density", "joint="):
        with pytest.raises(ValueError, match=option):
            getattr(run, name)
    for options in (
        {"joint": "xv"},
        {"joint": ("x", "x")},
        {"joint": ("x", "y")},
        {"densities_at": [2]},
    ):
        with pytest.raises(ValueError, match=next(iter(options))):
            ct.simulate(OSCILLATOR, 1, **options)


def root(value):
    return np.sqrt(np.maximum(value, 0))


SLOW_NOISE = ct.ModelA0.from_variance(q=1, tau=1, variance=0.25)
BOUNDED = ct.ModelA0(q=0, tau=3, phi=1)
CUTOFF = BOUNDED.distribution.support()[1]


@pytest.mark.parametrize(
    ("system", "options", "low", "high"),
    [
        (ct.System(lambda x, eps: (0.02 + eps) * x - x * x, eps=SLOW_NOISE), {"x0": 0.5}, 0, None),
        (
            ct.System(lambda x, eps: (0.02 + eps) * (x - 3.7) - (x - 3.7) ** 2, eps=SLOW_NOISE),
            {"x0": 4},
            3.7,
            None,
        ),
        (ct.System(lambda p, xi: 0.5 - p + p * (1 - p) * xi, xi=ct.White(3)), {"x0": 0.5}, 0, 1),
        (
            ct.System(lambda v, xi: 1 - v + root(v) * xi, xi=ct.White(calculus="ito")),
            {"x0": 1},
            0,
            None,
        ),
        (ct.Langevin(lambda x: -x, BOUNDED), {}, -CUTOFF, CUTOFF),
        (ct.Langevin(lambda x: -x, BOUNDED), {"record": "eps"}, -CUTOFF, CUTOFF),
        (OSCILLATOR, {"record": lambda x, v: 2 * x * x + v * v / 2}, 0, None),
        (WELL, {"record": lambda x: np.cos(3 * x)}, -1, 1),
        (RING, {"record": lambda x: x * x, "trials": 4}, 0, None),
    ],
)
def test_the_bins_stop_where_a_name_ends(system, options, low, high):
    run = ct.simulate(system, 40, **{"dt": 0.01, "trials": 200, "seed": 1, "times": 2} | options)
    density = run._first().density
    assert density.edges[0] == pytest.approx(low, rel=1e-3, abs=1e-12)
    assert high is None or density.edges[-1] == pytest.approx(high, rel=1e-3)
    assert density.outside < 0.01


def test_a_name_that_merely_stays_positive_keeps_its_margin():
    system = ct.Langevin(lambda x: 3.9 - x, psi=2**0.5)
    assert ct.simulate(system, 40, x0=3.9, trials=200, seed=1).density.edges[0] < 0


def test_the_range_allows_for_the_bias_of_the_preview():
    circle = ct.System(lambda x, y, xi: (-y * (1 + xi), x * (1 + xi)), xi=ct.White(2))
    run = ct.simulate(circle, 200, x0=1, record=lambda x, y: x * x + y * y, trials=64, seed=1)
    assert run._first().density.outside < 0.01


def test_the_drift_of_an_integral_in_the_preview_is_no_end():
    def rates(x, w, eps, t):
        return x - x**3 / 3 - w + eps + np.cos(t), 0.08 * (x + 0.7 - 0.8 * w)

    system = ct.System(rates, eps=A0)
    work = ct.Integral(lambda x: x - x**3, over="x")
    run = ct.simulate(system, 200, record=work, dt=0.01, trials=200, seed=1)
    assert run.density.outside < 0.01


def test_under_levy_noise_the_bins_widen_and_the_mean_warns():
    run = ct.simulate(ct.System(lambda x, kicks: kicks - x, kicks=ct.Levy(1)), 30, seed=1)
    density = run.density
    assert np.diff(density.edges).min() < 0.2 < 50 < density.edges[-1]
    exact = mean_density(stats.cauchy(), density.edges)
    assert (np.abs(density.p - exact) < 4.5 * density.error).all()
    for name in "mean", "stationary_mean":
        with pytest.warns(ct.AccuracyWarning, match="the mean of x does not exist"):
            getattr(run, name)


@pytest.mark.parametrize(("mean", "bins"), [(10, 100), (40, 20)])
def test_counts_get_bins_of_a_whole_width(mean, bins):
    counts = ct.System(lambda n, b, d: b - d, b=ct.Shot(mean), d=ct.Shot(lambda n: n))
    run = ct.simulate(counts, 20, bins=bins, densities_at=20, seed=1)
    for density in run.density, run.densities[0]:
        assert (density.edges % 1 == 0.5).all()
        assert density.p.size <= bins
        assert np.diff(density.edges)[0] <= 1 + np.ptp(density.edges) // bins
        assert density.outside < 0.002
        exact = mean_density(stats.poisson(mean), density.edges)
        assert (np.abs(density.p - exact) < 4.5 * density.error).all()
        assert density.outside < 0.005
