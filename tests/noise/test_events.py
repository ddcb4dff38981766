"""Events come at their own times, at any step, and beside all else that a step does."""

import itertools
import math

import numpy as np
import pytest
from helpers import assert_identical, assert_within, slow
from scipy import integrate, stats

import ctlangevin as ct

# Many of these take a coarse step on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:dt=.* is too coarse")
EDGES = np.linspace(-50, 50, 3)


def ends(system, t_end, name=None, **options):
    options = {"times": 2, "keep_paths": True, "bins": EDGES, "seed": 1, "trials": 5000} | options
    return ct.simulate(system, t_end, record=name, **options).paths[:, -1]


def assert_law(samples, cdf):
    assert stats.kstest(samples, cdf).pvalue > 1e-5


def assert_counts(samples, law):
    assert (samples == np.rint(samples)).all()
    levels = np.arange(-1, samples.max() + 1)
    found = (samples[:, None] <= levels).mean(axis=0)
    assert found[0] == 0
    assert np.abs(found - law.cdf(levels)).max() < 2.5 / math.sqrt(samples.size)


def assert_mean(samples, truth):
    assert abs(samples.mean() - truth) < 4.5 * samples.std() / math.sqrt(samples.size)


def counting(rate):
    return ct.Shot(rate, calculus="ito")


@pytest.mark.usefixtures("each_instruction_set")
def test_any_number_of_events_fall_in_one_step():
    assert_counts(ends(ct.Langevin(0, ct.Shot(7)), 3, dt=3), stats.poisson(21))


def test_a_trial_that_jumps_past_a_level_arrives_at_the_time_of_the_jump():
    run = ct.first_passage(ct.Langevin(0, ct.Shot(2)), 2.5, t_max=40, dt=5, trials=5000, seed=1)
    assert_law(run.times, stats.gamma(3, scale=0.5).cdf)
    assert (run.state["x"] == 3).all()


def test_a_level_that_is_passed_and_left_within_a_step_is_seen():
    system = ct.System(lambda x: 1, x=ct.Variable(reset=0, reset_rate=2))
    run = ct.first_passage(system, 1, t_max=200, dt=4, trials=5000, seed=1)
    assert_within(run.mean, math.expm1(2) / 2)
    assert run.times.min() == pytest.approx(1)


def test_a_moving_level_is_met_where_it_is_at_the_jump():
    system = ct.Langevin(0, ct.Shot(1, 2.0))
    run = ct.first_passage(system, lambda t: 1 + t, t_max=4, dt=4, trials=5000, seed=1)
    # The first kick passes the level if it comes before t = 1.
    assert_mean(run.times <= 1, 1 - math.exp(-1))


def test_a_telegraph_noise_that_flips_many_times_in_a_step():
    x = ends(ct.Langevin(0, ct.Telegraph((-1, 1), 5)), 2, dt=1, trials=20_000)
    assert_mean(x**2, 2 * (2 / 10 + math.expm1(-20) / 100))


def test_molecules_follow_the_master_equation_at_any_step():
    system = ct.System(lambda n, b, d: b - d, b=counting(5), d=counting(lambda n: n / 2))
    assert_counts(ends(system, 3, dt=1.5), stats.poisson(10 * -math.expm1(-1.5)))
    pair = ct.System(
        lambda a, b, f, r: (r - f, f - r),
        f=counting(lambda a: 0.3 * a),
        r=counting(lambda a: 0.1 * (7 - a)),
    )
    a, b = (ends(pair, 40, name, dt=10, x0=7) for name in "ab")
    assert_counts(a, stats.binom(7, 0.25))
    assert (a + b == 7).all()


@pytest.mark.parametrize(
    ("signals", "count"),
    [
        ({"s": ct.Shot(lambda t: 3 * (1 + np.sin(2 * t)))}, 3 * (2 + math.sin(2) ** 2)),
        ({"s": ct.Shot(lambda y: 6 * np.exp(-y))}, -6 * math.expm1(-2)),
        ({"s": ct.Shot(lambda y: y**2)}, 8 / 3),
    ],
    ids=["of time", "falling", "rising"],
)
def test_a_rate_that_changes_is_integrated_to_second_order(signals, count):
    system = ct.System(lambda n, y, s: (s, 1), **signals)
    # A rate that is held through the step would be off by 5% or more.
    n = ends(system, 2, dt=0.1, trials=50_000)
    assert_mean(n, count)
    assert_counts(n, stats.poisson(count))


def test_a_rate_may_follow_another_noise():
    gate = ct.Telegraph((0, 4), 1)
    n = ends(ct.System(lambda n, s, g: s, s=ct.Shot(lambda g: g), g=gate), 3, dt=1.5, trials=20_000)
    assert_mean((n - 6) ** 2, 6 + 4 * 2 * (3 / 2 + math.expm1(-6) / 4))


def test_centered_kicks_whose_rate_is_a_function_leave_the_mean_alone():
    shot = ct.Shot(lambda x: 1 + x**2 / (1 + x**2), stats.expon(scale=0.5), centered=True)
    assert_mean(ends(ct.Langevin(0, shot), 2, dt=0.02, x0=1.0), 1)


@pytest.mark.parametrize(
    "system",
    [
        ct.System(lambda x, s: s - 1, s=ct.Shot(lambda x: x, 0.0)),
        ct.System(lambda x: -1, x=ct.Variable(reset=-1, reset_rate=lambda x: x)),
    ],
    ids=["rate of s", "reset_rate of x"],
)
def test_a_rate_that_turns_negative_is_an_error_that_names_it(system, request):
    with pytest.raises(ValueError, match=f"the {request.node.callspec.id} became -"):
        ct.simulate(system, 5, x0=1, on_divergence="drop", seed=1)


def test_a_rate_may_be_negative_beyond_the_level():
    system = ct.System(lambda x, s: s - 1, s=ct.Shot(lambda x: x, 0.0))
    run = ct.first_passage(system, 0, x0=1, t_max=5, dt=0.3, trials=100, seed=1)
    np.testing.assert_allclose(run.times, 1)


def test_white_noise_keeps_its_increments_and_correlations_through_the_parts():
    system = ct.System(
        lambda x, y, a, b, s: (a + s, b),
        a=ct.White(correlation={"b": 0.6}),
        b=ct.White(),
        s=ct.Shot(9, 0.0),
    )
    x, y = (ends(system, 1, name, dt=0.5) for name in "xy")
    assert_law(x, "norm")
    assert_mean(x * y, 0.6)


def test_resetting_a_free_particle_is_exact_at_a_coarse_step():
    system = ct.System(lambda x, xi: xi, x=ct.Variable(reset=0, reset_rate=2), xi=ct.White())
    assert_law(ends(system, 10, dt=1), stats.laplace(scale=0.5).cdf)
    run = ct.first_passage(system, 1, t_max=200, dt=1, trials=20_000, seed=1)
    assert_within(run.mean, 3.19453)


def test_a_wall_reflects_between_events_and_stops_a_jump():
    x = ct.Variable(bounds=(0, math.inf), reset=0, reset_rate=2)
    reflected = ct.System(lambda x, xi: xi, x=x, xi=ct.White())
    assert_law(ends(reflected, 10, dt=1), stats.expon(scale=0.5).cdf)
    stopped = ends(ct.Langevin(0, ct.Shot(1, 0.7), bounds=(-1, 1)), 1, dt=1)
    assert set(stopped) == {0, 0.7, 1}


def test_a_random_reset_may_change_other_variables():
    x = ct.Variable(reset=lambda n: {"x": 0, "n": n + 1}, reset_rate=3)
    system = ct.System(lambda x, n: (1, 0), x=x)
    assert_counts(ends(system, 5, "n", dt=1), stats.poisson(15))
    assert_law(ends(system, 5, "x", dt=1), stats.expon(scale=1 / 3).cdf)


@pytest.mark.parametrize("refractory", [0, 0.7])
def test_a_kick_fires_a_threshold_at_its_own_time(refractory):
    v = ct.Variable(threshold=2.5, reset=0, refractory=refractory)
    spikes = ct.crossings(ct.System(lambda v, s: s, v=v, s=ct.Shot(4)), 2.5, 200, dt=0.5, seed=1)
    assert_within(spikes.rate, 1 / (0.75 + refractory))
    assert_within(spikes.cv, math.sqrt(3) / 4 / (0.75 + refractory), bias=0.005)


def test_white_noise_reaches_a_threshold_as_often_whatever_cuts_the_step():
    v = ct.Variable(threshold=1, reset=0, refractory=0.5)
    system = ct.System(lambda v, a, s: 1 + a + s, v=v, a=ct.White(0.7), s=ct.Shot(6, 0.0))
    spikes = ct.crossings(system, 1, 300, dt=0.4, seed=1)
    assert_within(spikes.rate, 1 / 1.5)
    assert_within(spikes.cv, 0.7 / 1.5, bias=0.005)


def test_crossings_of_a_telegraph_noise_are_counted_one_by_one():
    system = ct.Langevin(0, ct.Telegraph((-1, 1), [[0, 3], [6, 0]]))
    assert_within(ct.crossings(system, 0, 100, variable="eps", dt=2, seed=1).rate, 2)


def test_kicks_beside_a_delay():
    system = ct.System(lambda x, p, s: s - p, p=ct.Delayed("x", 0.5), s=ct.Shot(4, 0.5))
    run = ct.simulate(system, 60, burn_in=15, dt=0.05, seed=1)
    assert_within(run.stationary_mean, 2)
    assert_within(run.stationary_variance, (1 + math.sin(0.5)) / (2 * math.cos(0.5)))


def test_a_jump_reaches_other_units_within_its_step():
    network = ct.Network(lambda x, s: 2 * (x.mean() - x) + s, 10, s=ct.Shot(1))
    # The coupling keeps the mean. If it saw a jump a step late, that would be 5% low.
    mean = ends(network, 5, {"mean": lambda x: x.mean()}, dt=0.05, trials=2000)
    assert_mean(mean, 5)


def test_an_integral_follows_the_path_between_events():
    system = ct.Langevin(0, ct.Telegraph((0, 1), 2))
    time_on = ends(system, 3, {"on": ct.Integral(lambda eps: eps)}, dt=1.5, trials=50)
    np.testing.assert_allclose(time_on, ends(system, 3, dt=1.5, trials=50), atol=1e-12)


@pytest.mark.parametrize(
    ("rhs", "back", "start"),
    [
        (lambda x, s: x * s, np.log, 1.0),
        (lambda x, s: (2 - x) * s, lambda x: -np.log(1 - x / 2), 0.0),
        (lambda x, s: x * (1 - x) * s, lambda x: np.log(x / (1 - x)), 0.5),
        (lambda x, s: np.sqrt(1 + x * x) * s, np.arcsinh, 0.0),
        (lambda x, s: (1 if x < 0 else 3) * s, lambda x: np.where(x < 0, x, x / 3), 0.0),
    ],
    ids=["linear", "affine", "logistic", "root", "step"],
)
def test_marcus_kicks_keep_the_chain_rule(rhs, back, start):
    shot = ct.Shot(2, stats.norm(scale=1.5))
    plain = ends(ct.System(lambda x, s: s, s=shot), 2, dt=0.5, trials=200)
    found = ends(ct.System(rhs, s=shot), 2, dt=0.5, trials=200, x0=start)
    np.testing.assert_allclose(back(found), plain, atol=2e-5)


def test_ito_kicks_take_their_factor_before():
    x = ends(ct.System(lambda x, s: x * s, s=ct.Shot(2, calculus="ito")), 1, dt=1, x0=1)
    assert_counts(np.log2(x), stats.poisson(2))


def test_no_trial_is_lost_to_a_huge_kick_along_a_bounded_flow():
    levy = ct.Levy(0.4)
    angle = ends(ct.System(lambda x, s: s, s=levy), 1, dt=0.25, trials=500)
    assert np.abs(angle).max() > 1e4
    turning = ct.System(lambda x, y, s: (-y * s, x * s), s=levy)
    found = ends(turning, 1, dt=0.25, trials=500, x0=1)
    assert (np.abs(found - np.cos(angle)) < 1e-12 * (1 + np.abs(angle).max())).all()
    logistic = ct.System(lambda x, s: x * (1 - x) * s, s=levy)
    found = ends(logistic, 1, dt=1, trials=200, x0=0.5)
    assert 0 <= found.min() < 1e-100
    assert found.max() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("alpha", [0.3, 0.7])
def test_no_trial_is_lost_to_a_steep_force_after_a_huge_jump(alpha):
    x = ends(ct.Langevin(lambda x: -(x**5), ct.Levy(alpha)), 2, dt=0.02, trials=2000)
    assert np.abs(x).max() < 100


def test_no_trial_is_lost_where_the_force_overflows():
    system = ct.Langevin(lambda x: -np.sinh(x), ct.Levy(0.6))
    exact = ct.stationary_density(system, "fokker-planck", bins=[-1, 1]).p[0]
    assert_mean(np.abs(ends(system, 6, dt=0.02)) < 1, 2 * exact)
    # Far to the left this is inf - inf.
    morse = ct.Langevin(lambda x: np.exp(-2 * x) - np.exp(-x), ct.Levy(0.6))
    assert ends(morse, 6, dt=0.02).min() > -20


def test_a_jump_out_of_the_domain_is_reported():
    with pytest.raises(ct.DivergenceError, match="left the domain"):
        ends(ct.Langevin(lambda x: -np.log(x), ct.Levy(1)), 4, dt=0.02, x0=1)


def test_the_tail_under_a_steep_force_is_not_cut_off():
    edges = np.array([3, 6, 12, 24.0])
    system = ct.Langevin(lambda x: -(x**3), ct.Levy(1))
    density = ct.simulate(system, 100, burn_in=5, bins=edges, dt=0.02, trials=4000, seed=1).density
    for at, (low, high) in enumerate(itertools.pairwise(edges)):
        exact = integrate.quad(lambda x: 1 / (math.pi * (1 - x**2 + x**4)), low, high)[0]
        assert abs(density.p[at] - exact / (high - low)) < 4.5 * density.error[at]
        assert density.error[at] < 0.2 * exact / (high - low)


def test_functions_that_cannot_be_traced_give_the_same_events():
    def rhs(x, s):
        return -x + np.cos(x) * s

    def rate(x):
        return 1 + x**2

    def hidden(function):
        # No symbol has a hex().
        return lambda *values: function(*[float.fromhex(value.hex()) for value in values])

    def shot(rate):
        return ct.Shot(rate, stats.uniform(), centered=True)

    # Without the slope of its rate, an event's time has an error of second order.
    options = {"dt": 0.005, "trials": 20}
    traced = ends(ct.System(rhs, s=shot(rate)), 1, **options)
    untraced = [
        slow(ct.System, rhs, s=shot(lambda x: hidden(rate)(x))),
        slow(ct.System, lambda x, s: hidden(rhs)(x, s), s=shot(rate)),
    ]
    for system in untraced:
        np.testing.assert_allclose(ends(system, 1, **options), traced, atol=1e-5)


EVERYTHING = ct.System(
    lambda v, w, g, s, k, f, p, xi: (1 + g + s + xi + p - v, np.cos(w) * k + f - w),
    v=ct.Variable(threshold=2, reset=0, refractory=0.15, reset_rate=lambda w: w**2, bounds=(-1, 9)),
    g=ct.Telegraph((-1, 0, 1), 2),
    s=ct.Shot(lambda v: 2 + v, stats.norm(), tau=0.5),
    k=ct.Levy(1.5, 0.3),
    f=ct.Fractional(0.3),
    p=ct.PowerLaw(1, (0.1, 3), 0.2),
    xi=ct.White(0.5),
)
COUPLED = ct.Network(
    lambda v, g, s, xi: 1 + g + s + xi + v.mean() - 2 * v,
    7,
    v=ct.Variable(threshold=2, reset=0, refractory=0.15),
    g=ct.Shared(ct.Telegraph((-1, 1), 2)),
    s=ct.Shot(3, stats.norm()),
    xi=ct.White(0.5),
)


@pytest.mark.filterwarnings("ignore::ctlangevin.AccuracyWarning")
@pytest.mark.parametrize("system", [EVERYTHING, COUPLED], ids=["one", "network"])
def test_a_trial_does_not_depend_on_its_neighbours(system):
    def run(trials):
        options = {"trials": trials, "dt": 0.1, "seed": 4}
        watched = (lambda v, t: v + 0.01 * t) if system is EVERYTHING else (lambda v: v[0])
        trains = ct.crossings(system, 1.5, 20, rearm=1, keep_times=2, **options).times
        return (
            ct.simulate(system, 20, keep_paths=2, bins=EDGES, **options).paths,
            ct.first_passage(system, 1.9, t_max=20, variable=watched, **options).times[:2],
            np.concatenate(trains if system is EVERYTHING else trains[1]),
        )

    for few, many in zip(run(2), run(100), strict=True):
        assert_identical(few, many)


@pytest.mark.parametrize("level", [3, (-30, 30)])
def test_a_trial_that_jumps_past_its_level_has_arrived_though_it_would_run_off(level):
    cubic = ct.Langevin(lambda x: x**2 - 1, ct.Levy(1, 10))
    escape = ct.first_passage(cubic, level, x0=-1, t_max=1e3, trials=2000, dt=0.01, seed=1)
    solved = ct.mean_passage_time(cubic, level, x0=-1)
    assert abs(escape.mean.value - solved.value) < 4 * escape.mean.error
