"""Rates of events that vary, jumps in exact arithmetic, and rates that are refused."""

import math
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_identical, assert_within, python, slow
from scipy import integrate, special, stats

import ctlangevin as ct

coarse = pytest.mark.filterwarnings("ignore:dt=.* is too coarse")


def last_mean(system, t_end, **options):
    run = ct.simulate(system, t_end, **{"times": 3, "seed": 1} | options)
    return ct.Estimate(run.mean[-1], run.mean_error[-1])


def paths(system, t_end, **options):
    options = {"times": 5, "keep_paths": True, "bins": [-1, 0, 1], "seed": 1} | options
    return ct.simulate(system, t_end, **options).paths


def counting(rate, **others):
    return ct.System(lambda n, b: b, b=ct.Shot(rate), **others)


@coarse
@pytest.mark.parametrize("dt", [0.5, pytest.param(None, marks=pytest.mark.slow)])
def test_a_hawkes_process_has_its_mean_with_many_events_in_a_step(dt):
    """Taking events up to 2% early gave 21."""
    hawkes = ct.System(lambda h, s: -h + 0.95 * s, s=ct.Shot(lambda h: 1 + h))
    assert_within(ct.simulate(hawkes, 400, burn_in=100, x0=19, dt=dt, seed=1).stationary_mean, 19)


def test_a_rate_may_read_a_colored_noise():
    shot, noise = ct.Shot(lambda e: 17.5 * np.exp(e)), ct.OrnsteinUhlenbeck(tau=1, variance=0.15)
    system = ct.System(lambda n, k, e: k, k=shot, e=noise)
    assert_within(last_mean(system, 7, trials=4000), 7 * 17.5 * math.exp(0.075))


@pytest.mark.parametrize(
    ("rate", "t_end", "count"),
    [
        (lambda t: 500 * ((t > 5) & (t < 5.02)), 100, 10),
        (lambda t: 1000 if t % 1 < 0.005 else 1, 20, 119.9),
        (lambda t: 1 + np.cos(2 * np.pi * t), 4200, 4200),
        (lambda t: 1e4 * np.exp(-(((t - 37) / 1e-3) ** 2)), 100, 10 * math.sqrt(math.pi)),
    ],
    ids=["burst", "bursts", "aliased", "smooth burst"],
)
def test_the_grid_follows_a_rate_in_time(rate, t_end, count):
    assert_within(last_mean(counting(rate), t_end, trials=64), count, bias=0.002)


def test_a_rate_may_read_a_delay():
    shot = ct.Shot(lambda past: 4 * past)
    system = ct.System(lambda n, y, past, s: (s, 1), past=ct.Delayed("y", 0.7), s=shot)
    assert_within(last_mean(system, 2, trials=20_000), 2 * 1.3**2)


@coarse
def test_two_rates_that_trade_places_are_chosen_to_second_order():
    rising, falling = ct.Shot(lambda t: 50 * t), ct.Shot(lambda t: 50 * (1 - t))
    system = ct.System(lambda n, a, b: a - b, a=rising, b=falling)
    assert_within(last_mean(system, 1, dt=0.1, trials=4000), 0)


def test_a_rate_that_follows_white_noise():
    """Feynman and Kac: the chance that no event has come, at the rate x**2 of a Brownian motion."""
    shot = ct.Shot(lambda x: x * x)
    system = ct.System(lambda n, x, s, xi: (s, xi), s=shot, xi=ct.White())
    record = {"none": lambda n: n < 0.5}
    expected = math.cosh(2 * math.sqrt(2)) ** -0.5
    assert_within(last_mean(system, 2, record=record, trials=40_000), expected)


def test_a_rate_may_couple_the_units():
    network = ct.Network(lambda x, s: 0.5 * s - x, 10, s=ct.Shot(lambda x: 1 + x.mean()))
    assert_within(last_mean(network, 3, trials=400), -math.expm1(-1.5))
    rates = np.array([1.0, 2, 6])
    unlike = ct.Network(lambda n, s: s, 3, s=ct.Shot(lambda t: rates))
    counts = paths(unlike, 2, trials=2000)[:, -1].mean(axis=0)
    assert np.abs(counts - 2 * rates).max() < 4.5 * math.sqrt(12 / 2000)


def test_a_coupled_rate_that_cannot_be_traced():
    shot = ct.Shot(lambda x: 1 + np.sort(x)[::-1].mean())
    network = slow(ct.Network, lambda x, s: 0.5 * s - x, 4, s=shot)
    traced = ct.Network(lambda x, s: 0.5 * s - x, 4, s=ct.Shot(lambda x: 1 + x.mean()))
    np.testing.assert_allclose(*(paths(n, 1, dt=0.05, trials=4) for n in (network, traced)))


def test_a_shared_noise_whose_rate_reads_a_total_is_the_same_for_all():
    common = ct.Shared(ct.Shot(lambda y: 1 + y.mean() ** 2))
    network = ct.Network(lambda n, y, c, s: (c, s - y), 5, c=common, s=ct.Shot(4))
    counts = paths(network, 5, dt=0.05, trials=20)
    assert counts.max() > 10
    assert (counts == counts[..., :1]).all()


@pytest.mark.parametrize("size", [0.1, 1 / 3, 1e-9, math.pi / 7])
def test_kicks_reach_a_level_as_in_exact_arithmetic(size):
    system = ct.System(lambda x, s: s, s=ct.Shot(1, size))
    times = ct.first_passage(system, 10 * size, t_max=1e3, seed=1).times
    whole = ct.first_passage(counting(1), 10, t_max=1e3, seed=1).times
    np.testing.assert_allclose(times, whole)
    assert stats.kstest(times, stats.gamma(10).cdf).pvalue > 1e-5


def test_a_walk_in_tenths_leaves_its_interval_in_time():
    step = ct.Shot(0.5, 0.1)
    walk = ct.System(lambda x, a, b: a - b, a=step, b=step)
    assert_within(ct.first_passage(walk, (-1, 1), t_max=1e4, trials=4000, seed=1).mean, 100)
    off_lattice = ct.first_passage(walk, (-0.277, 0.323), x0=0.023, t_max=1e3, trials=4000, seed=1)
    assert_within(off_lattice.mean, 9)


def test_an_epidemic_in_fractions_is_that_in_counts():
    def ends(unit):
        system = ct.System(
            lambda i, s, a, b: (unit * (a - b), -unit * a),
            a=ct.Shot(lambda i, s: 0.02 * i * s / unit**2),
            b=ct.Shot(lambda i: i / unit),
        )
        return ct.first_passage(system, 0, x0={"i": 3 * unit, "s": 97 * unit}, t_max=1e3, seed=1)

    np.testing.assert_allclose(ends(0.01).times, ends(1).times)


def test_kicks_reach_a_threshold_and_a_crossing_as_in_exact_arithmetic():
    v = ct.Variable(threshold=3 * 0.1, reset=0)
    neuron = ct.System(lambda v, s: s, v=v, s=ct.Shot(3, 0.1))
    assert_within(ct.crossings(neuron, 3 * 0.1, 100, seed=1).rate, 1)
    births, deaths = ct.Shot(2, 0.1), ct.Shot(lambda x: 10 * x, 0.1)
    tenths = ct.System(lambda x, b, d: b - d, b=births, d=deaths)
    assert_within(ct.crossings(tenths, 3 * 0.1, 100, seed=1).rate, 2 * stats.poisson(2).pmf(2))


def test_a_rate_that_rounds_below_zero_is_zero():
    system = ct.System(
        lambda x, y, a, b: (a, b),
        a=ct.Shot(lambda x, y: 10 * (1 - x - y), 0.1),
        b=ct.Shot(lambda x, y: 10 * (1 - x - y), 0.1),
    )
    np.testing.assert_allclose(paths(system, 40, record={"sum": lambda x, y: x + y})[:, -1], 1)


def test_a_population_that_would_grow_without_bound_stops_at_its_level():
    system = ct.System(lambda n, b, d: b - d, b=ct.Shot(lambda n: 2 * n), d=ct.Shot(lambda n: n))
    run = ct.first_passage(system, (0, 100), x0=1, t_max=100, seed=1)
    assert_within(run.probability("high"), 0.5)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (counting(lambda n: n * n), "the rate of b became .* it explodes"),
        (counting(1e18), "the rate of b is about 1e.18"),
        (counting(lambda n: 1e18 + n), "the rate of b is about 1e.18"),
        (ct.Langevin(lambda x: -x, ct.Telegraph((0, 1), 1e300)), "the rate of eps is about 1e.300"),
        (counting(lambda n: np.sqrt(2 - n) + 1), "the rate of b became nan"),
        (
            ct.System(lambda x: 1, x=ct.Variable(reset=0, reset_rate=1e15)),
            "the reset_rate of x is about",
        ),
    ],
)
def test_a_rate_with_no_end_is_an_error_that_names_it(system, message):
    with pytest.raises(ValueError, match=message):
        ct.simulate(system, 10, x0=1, seed=1)


def test_a_huge_rate_that_soon_runs_out_is_no_error():
    system = ct.System(lambda n, d: -d, d=ct.Shot(lambda n: 1e15 * n))
    assert last_mean(system, 10, x0=100).value == 0


def test_a_rate_cannot_read_white_noise():
    with pytest.raises(ValueError, match="the rate of s takes the white noise xi"):
        ct.System(lambda n, s, xi: s + xi, s=ct.Shot(lambda xi: xi), xi=ct.White())


def test_kicks_on_a_ring_are_counted_in_whole_turns():
    ring = ct.Langevin(0.5, ct.Shot(20, stats.norm(scale=0.3)), period=2 * np.pi)
    assert_within(ct.crossings(ring, 0, 400, trials=200, seed=1).rate, 0.5 / (2 * np.pi))


@coarse
def test_a_trial_has_the_same_events_at_any_step():
    system = ct.System(
        lambda n, x, b, d, g, xi: (b - d, g + xi - x),
        b=ct.Shot(lambda g: 3 + g, stats.expon()),
        d=ct.Shot(lambda n: np.maximum(n, 0)),
        g=ct.Telegraph((-1, 0, 2), 1),
        xi=ct.White(),
    )
    first, second = (paths(system, 8, dt=dt, trials=100) for dt in (0.5, 0.08))
    np.testing.assert_allclose(first, second, atol=1e-12)


@coarse
def test_the_times_of_events_converge_where_the_rate_drifts():
    system = ct.System(lambda n, y, s: (s, 1), s=ct.Shot(lambda y: 2 + np.sin(3 * y)))
    exact = ct.first_passage(counting(1), 4, t_max=50, trials=50, seed=1).times
    for dt, allowed in ((0.1, 5e-3), (0.01, 5e-6)):
        times = ct.first_passage(system, 4, t_max=50, dt=dt, trials=50, seed=1).times
        integrals = [integrate.quad(lambda y: 2 + np.sin(3 * y), 0, t)[0] for t in times]
        np.testing.assert_allclose(integrals, exact, atol=allowed)


SHORT_CUTS = {
    "telegraph": ct.Langevin(lambda x: x - x**3, ct.Telegraph((-1, 0, 1), [[0, 1, 2]] * 3)),
    "and white": ct.Langevin(lambda x: x - x**3, ct.Telegraph((-1, 1), 1), psi=0.5, drive=np.cos),
    "wild kicks": ct.Langevin(lambda x: -(x**3), ct.Shot(1, stats.cauchy()), psi=0.3),
    "beside a colored noise": ct.System(
        lambda x, e, s: e + s - x, e=ct.OrnsteinUhlenbeck(tau=1, variance=1), s=ct.Shot(3, 0.3)
    ),
    "reactions": ct.System(lambda x, b, d: b - d, b=ct.Shot(50, 0.1), d=ct.Shot(lambda x: x, 0.1)),
}


@coarse
@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("scheme", ["rk4", "heun"])
@pytest.mark.parametrize("system", SHORT_CUTS.values(), ids=SHORT_CUTS)
def test_the_short_cuts_give_the_bits_of_the_general_way(system, scheme):
    options = {"dt": 0.05, "trials": 70, "scheme": scheme}
    # An integral must see every part of a step.
    followed = paths(system, 30, record={"x": "x", "area": ct.Integral("x")}, **options)
    assert_identical(paths(system, 30, **options), followed)


def test_many_reactions_keep_their_law():
    """So many changes are looked up in a table. Each species is Poisson's, in thirds."""
    names = [f"n{k}" for k in range(10)]
    signals = {f"b{k}": ct.Shot(k + 1.0, 1 / 3) for k in range(10)}
    signals |= {f"d{k}": ct.Shot(eval(f"lambda n{k}: 3 * n{k}"), 1 / 3) for k in range(10)}
    sums = ", ".join(f"b{k} - d{k}" for k in range(10))
    system = ct.System(eval(f"lambda {', '.join([*names, *signals])}: ({sums})"), **signals)
    run = ct.simulate(system, 1, times=2, keep_paths=True, trials=4000, seed=1)
    assert len(run.metadata["steps_tried"]) == 1
    for k, name in enumerate(names):
        counts, mean = 3 * run[name].paths[:, -1], -(k + 1) * math.expm1(-1)
        assert (run[name].paths[:, -1] == np.rint(counts) / 3).all()
        assert abs(counts.mean() - mean) < 4.5 * math.sqrt(mean / 4000)


BURST = """
import signal, sys, ctlangevin as ct
signal.signal(signal.SIGINT, signal.default_int_handler)
system = ct.System(lambda n, b: b, b=ct.Shot(lambda t: 1 + 1e6 * (t > 50), 1e-6))
print("started", flush=True)
try:
    ct.simulate(system, 100, bins=[0, 1], trials=1e4, threads=1, checkpoint=sys.argv[1])
except KeyboardInterrupt:
    print("heard", flush=True)
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="Windows cannot send Ctrl-C to a child")
def test_ctrl_c_is_heard_within_a_burst_that_would_take_minutes(tmp_path):
    path = tmp_path / "burst.npz"
    with python(BURST, str(path)) as child:
        try:
            assert child.stdout.readline().strip() == "started"
            while not path.exists() and child.poll() is None:
                time.sleep(0.1)
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=30)[0].strip() == "heard"
        finally:
            child.kill()


def test_a_rate_that_cannot_be_traced_is_given_the_time():
    """It was given whatever else had been tabulated in time, here the cosine."""
    shot = ct.Shot(lambda t: 100 * special.struve(0, t))
    system = slow(ct.System, lambda n, y, s, t: (s, np.cos(t)), s=shot)
    count = 100 * integrate.quad(lambda t: special.struve(0, t), 0, 1)[0]
    assert_within(last_mean(system, 1, dt=0.05, trials=64, record="n"), count)


@coarse
def test_a_rate_that_drifts_with_a_coupling_sees_no_other_trial():
    """The slope of the rate read the links that an earlier trial had left."""
    network = ct.Network(lambda x, s: s + x.mean() - 2 * x, 3, s=ct.Shot(lambda x: 1 + x * x, 0.1))
    whole = paths(network, 2, dt=0.1, trials=200, x0=1, threads=1)
    with ThreadPoolExecutor(1) as pool:
        assert_identical(paths(network, 2, dt=0.1, trials=200, x0=1, executor=pool), whole)


@pytest.mark.parametrize("noise", [ct.Shot(2, 0.3), ct.Shared(ct.Shot(2, 0.3)), ct.Levy(1.5, 0.1)])
def test_a_kick_that_moves_a_coupling_in_its_factor_is_named(noise):
    with pytest.warns(ct.AccuracyWarning, match="a kick of s changes a coupling"):
        ct.Network(lambda x, s: s * x.mean(), 3, s=noise)


@pytest.mark.parametrize(
    ("rhs", "calculus", "growth"),
    [
        (lambda x, s: s * x.mean(), "ito", 0.6),
        (lambda x, s: s * np.roll(x, 1), "marcus", 0.6),
        (lambda x, y, s: (s * x * (1 + y.mean()), 0), "marcus", 2 * math.expm1(0.3)),
    ],
)
def test_a_coupling_that_a_kick_leaves_alone_may_be_in_its_factor(rhs, calculus, growth):
    network = ct.Network(rhs, 3, s=ct.Shot(2, 0.3, calculus=calculus))
    assert_within(last_mean(network, 1, x0=1, record="x"), math.exp(growth))
