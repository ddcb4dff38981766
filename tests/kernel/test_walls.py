"""Walls and periods, against closed forms and the solver."""

import numpy as np
import pytest
from driving import drive
from helpers import A0, WIDE, assert_agree, assert_within, paths_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import ctlangevin as ct

HALF_LINE = (0, np.inf)
pytestmark = pytest.mark.filterwarnings("ignore:dt=.* is too coarse")
SEDIMENT = ct.Langevin(-1, psi=1, bounds=HALF_LINE)


@pytest.mark.parametrize("dt", [None, "auto"])
@pytest.mark.parametrize(
    ("system", "mean", "variance"),
    [
        (SEDIMENT, 1 / 2, 1 / 4),
        (ct.Langevin(1, psi=1, bounds=(-np.inf, 0)), -1 / 2, 1 / 4),
        (ct.Langevin(0, psi=1, bounds=(0, 1)), 1 / 2, 1 / 12),
        (ct.Langevin(lambda x: -x, psi=1, bounds=HALF_LINE), np.pi**-0.5, 1 / 2 - 1 / np.pi),
    ],
)
def test_white_noise_is_reflected(system, mean, variance, dt):
    run = ct.simulate(system, 100, burn_in=20, trials=2000, dt=dt, seed=1)
    assert_within(run.stationary_mean, mean, bias=0.005)
    assert_within(run.stationary_variance, variance, bias=0.005)


def test_a_wall_has_no_bias_of_the_order_of_a_root():
    # A mirror or a stop at the steps alone would be 10% off or more.
    run = ct.simulate(SEDIMENT, 400, burn_in=20, trials=8000, dt=0.1, seed=2)
    assert run.stationary_mean.error < 5e-4
    assert_within(run.stationary_mean, 0.5)


def test_a_passage_with_a_wall_behind():
    system = ct.Langevin(0, psi=1, bounds=HALF_LINE)
    assert_within(ct.first_passage(system, 1, x0=0.5, t_max=100, trials=10**5, seed=3).mean, 0.75)


@settings(max_examples=10)
@given(length=st.integers(-9, 9), time=st.integers(-9, 9), wall=st.floats(-3, 3))
def test_a_wall_in_any_units(length, time, wall):
    length, time = 10.0**length, 10.0**time
    bounds = (wall * length, np.inf)
    system = ct.Langevin(-length / time, psi=length / time**0.5, bounds=bounds)
    run = ct.simulate(system, 40 * time, x0=bounds[0], dt="auto", seed=4)
    assert_within(run.stationary_mean, (wall + 0.5) * length)


def test_colored_noise_leaves_a_point_mass_on_the_wall():
    system = ct.Langevin(lambda x: -x, A0, bounds=(0, 1))
    edges = np.linspace(0, 1, 21)
    run = ct.simulate(system, 100, bins=edges, keep_paths=100, trials=2000, seed=5)
    solved = ct.stationary_density(system, "fokker-planck", bins=edges)
    assert run.density.outside == 0
    assert 0.2 < np.mean(run.paths[:, 100:] == 0) < run.density.p[0] * 0.05 + 0.02
    assert np.all(abs(run.density.p - solved.p) < 4.5 * run.density.error + 0.005 * solved.p)


def test_multiplicative_noise_between_walls():
    system = ct.System(
        lambda x, xi: 1 - x + x * xi, x=ct.Variable(bounds=(0.5, 2)), xi=ct.White(0.7)
    )
    run = ct.simulate(system, 40, x0=1, trials=2000, seed=6)
    solved = ct.stationary_density(system, "fokker-planck")
    assert_within(run.stationary_mean, solved.mean, bias=0.005)
    assert_within(run.stationary_variance, solved.variance, bias=0.005)


@pytest.mark.filterwarnings("ignore:the walls of x stop it")
def test_a_wall_holds_a_variable_only_while_its_rate_points_outward():
    system = ct.System(lambda x, v: (v, 1), x=ct.Variable(bounds=HALF_LINE))
    run = ct.simulate(system, 4, x0={"x": 1, "v": -2}, trials=1, record=["x", "v"], bins=WIDE)
    t = run.t
    x = np.where(t < 2, np.maximum(1 - 2 * t + t**2 / 2, 0), (t - 2) ** 2 / 2)
    np.testing.assert_allclose(run["x"].mean, x, atol=1e-12)
    np.testing.assert_allclose(run["v"].mean, t - 2, atol=1e-12)


@pytest.mark.parametrize("scheme", ["rk4", "heun"])
def test_no_step_ends_beyond_a_wall(scheme):
    system = ct.Langevin(lambda x: 3 * x, A0, psi=1, bounds=(-0.3, 0.4))
    paths = paths_of(system, 5, dt=0.002, trials=100, scheme=scheme, seed=7)
    assert -0.3 <= paths.min() < -0.299
    assert 0.399 < paths.max() <= 0.4


def test_a_period_folds_the_density_but_not_the_paths():
    system = ct.Langevin(lambda x: -np.sin(x), psi=2**0.5, period=2 * np.pi)
    run = ct.simulate(system, 200, bins=16, keep_paths=10, seed=8)
    density = run.density
    np.testing.assert_allclose(density.edges, np.linspace(0, 2 * np.pi, 17))
    x = (np.arange(1600) + 0.5) * (2 * np.pi / 1600)
    exact = np.exp(np.cos(x)).reshape(16, -1).mean(axis=1) / (2 * np.pi * special.i0(1))
    assert np.all(abs(density.p - exact) < 4.5 * density.error)
    assert np.ptp(run.paths) > 4 * np.pi


def test_a_wall_is_a_mirror():
    walled = ct.Langevin(lambda x: x - x**3, psi=0.8, bounds=HALF_LINE)
    free = ct.Langevin(lambda x: x - x**3, psi=0.8)
    options = {"trials": 2000, "burn_in": 10}
    assert_agree(
        ct.simulate(walled, 60, seed=9, **options).stationary_mean,
        ct.simulate(
            free, 60, record={"size": lambda x: abs(x)}, seed=10, **options
        ).stationary_mean,
    )


def boxed(force, bounds):
    walls = ct.Variable(bounds=bounds, velocity="v")
    return ct.System(lambda x, v, xi: (v, force(x) - v + xi), x=walls, xi=ct.White(2**0.5))


@pytest.mark.parametrize("scheme", ["rk4", "heun"])
@pytest.mark.parametrize(("weight", "bounds"), [(0, (0, 1)), (2, (-1, 0)), (1, HALF_LINE)])
def test_elastic_walls_give_boltzmanns_density(weight, bounds, scheme):
    edges = bounds[0] + np.linspace(0, 1, 11)
    options = {"dt": 0.05, "scheme": scheme, "burn_in": 20, "record": ["x", "v"], "seed": 1}
    run = ct.simulate(boxed(lambda x: -weight, bounds), 150, bins={"x": edges}, **options)
    below = -np.expm1(-weight * (edges - bounds[0])) if weight else edges
    exact = 10 * np.diff(below) / (below[-1] if np.isfinite(bounds[1]) else 1)
    density = run["x"].density
    assert np.all(abs(density.p - exact) < 4.5 * density.error + 0.003 * exact)
    assert_within(run["v"].stationary_variance, 1, bias=0.003)


def test_free_flight_between_elastic_walls_is_exact_at_any_speed():
    system = ct.System(lambda x, v: (v, 0), x=ct.Variable(bounds=(0, 1), velocity="v"))
    for speed, x, v in [(0.3, 0.55, -0.3), (20.1, 0.65, 20.1)]:
        found = drive(system, (0.25, speed), 1, 4, tolerances=1e3, trials=1).variables[:, 0]
        np.testing.assert_allclose(found, (x, v))


def test_elastic_walls_in_a_network():
    walls = ct.Variable(bounds=(0, 1), velocity="v")
    network = ct.Network(lambda x, v, xi: (v, v.mean() - 2 * v + xi), 4, x=walls, xi=ct.White(2))
    run = ct.simulate(network, 40, dt=0.02, trials=200, record="x", seed=1)
    assert_within(run.stationary_variance, 1 / 12, bias=0.003)


def test_a_velocity_needs_a_name_and_walls():
    with pytest.raises(ValueError, match="bounds"):
        ct.Variable(velocity="v")
    with pytest.raises(TypeError, match="name of a variable"):
        ct.Variable(bounds=(0, 1), velocity=True)


@pytest.mark.parametrize(
    ("force", "mean"),
    [(lambda r: 0.5 / r - r, 0.886227), (lambda x: -x * np.log(x), 1.011368)],
    ids=["pole", "undefined"],
)
def test_a_wall_on_which_the_rate_has_no_value(force, mean):
    system = ct.Langevin(force, psi=1, bounds=HALF_LINE)
    run = ct.simulate(system, 40, x0=1, burn_in=8, dt=0.01, seed=1)
    assert_within(run.stationary_mean, mean, bias=0.003)


@pytest.mark.parametrize(
    ("power", "mean"), [(1, 0.537315), pytest.param(0.3, 0.641494, marks=pytest.mark.slow)]
)
def test_a_wall_on_a_pole_that_no_denominator_shows(power, mean):
    # The density of a dipole's angle is sin(x)**power * exp(2 cos(x)).
    dipole = ct.Langevin(lambda x: power / np.tan(x) - 2 * np.sin(x), psi=2**0.5, bounds=(0, np.pi))
    run = ct.simulate(dipole, 20, x0=1, record={"cos": lambda x: np.cos(x)}, trials=200, seed=3)
    assert_within(run.stationary_mean, mean)
