"""The default grid of time meets the output times and the edges of drives."""

import math

import numpy as np
import pytest
from helpers import GAUSSIAN, WIDE, assert_identical, assert_within, stopped_after
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import ctlangevin as ct
from ctlangevin._step_size.grid import coarsest_clock
from ctlangevin._step_size.time_dependence import TimeDependence
from ctlangevin._step_size.time_scales import StepLimit

WELL = ct.Langevin(lambda x: -x, psi=1)
ODD_TIMES = np.sqrt(np.arange(40)) * math.pi


def at_the_end(system, t_end, **options):
    run = ct.simulate(system, t_end, **{"trials": 32, "bins": WIDE, "seed": 1} | options)
    return ct.Estimate(run.mean[-1], run.mean_error[-1])


@given(
    st.lists(st.floats(1e-9, 1) | st.sampled_from([0.125, 0.3, 0.5, 2 / 3]), max_size=8),
    st.floats(1e-3, 1),
    st.integers(-9, 9),
    st.sampled_from([1, 3, 17]),
)
def test_every_refinement_meets_the_times(shares, longest, power, factor):
    t_end = 10.0**power
    times, timing = np.array(shares) * t_end, TimeDependence(StepLimit(longest * t_end))
    clock = coarsest_clock(t_end, longest * t_end, times, timing, False).refined(factor)
    np.testing.assert_allclose(clock.time_of(clock.nearest_steps(times)), times, rtol=1e-9)
    steps = np.diff(clock.time_of(np.arange(clock.steps + 1)))
    assert 0 < steps.min() <= steps.max() <= longest * t_end / factor * (1 + 1e-6)


@pytest.mark.parametrize(
    ("t_end", "times", "expected"),
    [
        (75, 5001, np.arange(5001) * 0.015),
        (10, [0.004, 0.016, 0.1, 1, 10], [0.004, 0.016, 0.1, 1, 10]),
        (1e3, np.geomspace(1e-3, 1e3, 25), np.geomspace(1e-3, 1e3, 25)),
        (7, np.linspace(0, 7, 301, dtype=np.float32), np.linspace(0, 7, 301)),
    ],
)
def test_the_output_times_are_those_that_were_asked_for(t_end, times, expected):
    run = ct.simulate(ct.Langevin(lambda x: -x, GAUSSIAN), t_end, times=times, trials=16, seed=1)
    np.testing.assert_allclose(run.t, expected, rtol=1e-12)


def test_each_of_the_early_times_is_refined():
    system = ct.System(lambda x, v, xi: (v, xi), xi=ct.White())
    run = ct.simulate(system, 1e3, times=np.geomspace(1e-3, 1e3, 7), trials=20_000, seed=1)
    assert (np.abs(run.variance - run.t**3 / 3) < 4.5 * run.variance_error).all()


def test_only_a_given_step_or_a_delay_moves_a_time():
    with pytest.warns(ct.AccuracyWarning, match="fall on the same step"):
        ct.simulate(WELL, 5, times=[0.001, 0.002, 5], dt=0.01, trials=1, bins=WIDE)
    delayed = ct.System(lambda x, p, xi: xi - p, p=ct.Delayed("x", 0.3), xi=ct.White())
    options = {"trials": 16, "bins": WIDE, "seed": 1}
    assert ct.simulate(delayed, 20, times=[0.37, 5], **options).t == pytest.approx([0.37, 5])
    with pytest.warns(ct.AccuracyWarning, match="the times were moved"):
        ct.simulate(delayed, 20, times=[math.pi, 5], **options)


SPIKE = ct.Sampled([0, 1, 2, 3, 3.001, 3.002, 4, 5, 6], [0, 0, 0, 0, 1000, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("drive", "area"),
    [
        (SPIKE, 1),
        (lambda t: 1e4 * (3.14159 < t < 3.14169), 1),
        (lambda t: 1e3 * (t % 0.7 < 1e-3), 9),
        (lambda t: np.sign(np.sin(10 * t)), 20 * math.pi / 10 - 6),
        (lambda t: 100.0 * (np.sin(5 * t) > 0.9999), 200 * math.acos(0.9999)),
        (lambda t: np.floor(t / 0.9), 0.9 * 15 + 0.6 * 6),
        (lambda t: np.maximum(0, 1e4 - 1e8 * abs(t - math.e)), 1),
        (lambda t: np.interp(t, SPIKE.t, SPIKE.values), 1),
        (lambda t: np.exp(-(((t - 5.003) / 1e-4) ** 2)) / 1e-4, math.sqrt(math.pi)),
        (lambda t: np.where(t > 2.2, 1e4 * np.exp(-1e4 * abs(t - 2.2)), 0), 1),
        (lambda t: 1e3 * (special.expit(1e5 * (t - 1.234)) - special.expit(1e5 * (t - 1.235))), 1),
    ],
)
def test_no_part_of_a_drive_is_missed(drive, area):
    for system in ct.Langevin(0, drive=drive), ct.System(lambda x, push: push, push=drive):
        run = ct.simulate(system, 6, trials=1, bins=WIDE)
        assert run.mean[-1] == pytest.approx(area, rel=1e-4)
        assert run.dt > 1e-4


def test_a_comparison_of_t_in_the_rates_and_the_square_of_a_pulse():
    window = ct.System(lambda x, t, xi: -x / 1000 + (1003 < t < 1004) + xi, xi=ct.White(1e-5))
    assert_within(at_the_end(window, 3000), 1000 * math.exp(-1.996) * -math.expm1(-1e-3))
    pulse = ct.Pulse(10, 5.003, 5.008)
    squared = ct.System(lambda x, push, xi: push * push + xi, xi=ct.White(1e-3), push=pulse)
    assert_within(at_the_end(squared, 6), 0.5)


@pytest.mark.parametrize(("start", "pace"), [(0, 1), (30, -2)])
def test_a_variable_that_counts_time_marks_edges_as_t_does(start, pace):
    def burst(c):
        return 500 * abs(pace) * ((c > 5) & (c < 5.02))

    kicked = ct.System(lambda n, c, kicks: (kicks, pace), kicks=ct.Shot(burst))
    pushed = ct.System(lambda n, c, xi: (burst(c) + xi, pace), xi=ct.White(0.1))
    for system in kicked, pushed:
        assert_within(ct.simulate(system, 100, x0={"c": start}, seed=1).at(100).mean, 10)


def test_pooled_samples_stay_even_in_time_where_the_steps_crowd():
    system = ct.Langevin(lambda x: -x, psi=0.1, drive=lambda t: 1.0 * (t % math.pi < 0.5))
    crowd = np.linspace(70, 70.3, 500)
    run = ct.simulate(system, 40 * math.pi, times=crowd, trials=64, bins=WIDE, seed=1)
    assert_within(run.stationary_mean, 0.5 / math.pi, bias=0.002)


@pytest.mark.parametrize("size", [0, 3])
def test_a_refractory_period_lasts_as_long_across_a_change_of_the_step(size):
    signals = {
        "v": ct.Variable(threshold=1, reset=0, refractory=0.5),
        "xi": ct.White(0.3),
        # It only marks the grid.
        "marks": lambda t: 1e-9 * (t % math.e < 0.013),
    }

    def rate(v, xi, marks):
        return 2 + xi + marks

    neuron = ct.Network(rate, size, **signals) if size else ct.System(rate, **signals)
    spikes = ct.crossings(neuron, 1, 100, burn_in=10, trials=100, seed=1)
    assert_within(spikes.interval, 1)
    assert_within(spikes.rate, 1)


def test_a_passage_after_a_short_kick():
    system = ct.Langevin(0.1, drive=lambda t: 1e3 * (math.e < t < math.e + 5e-4))
    assert ct.first_passage(system, 1, t_max=100, trials=1).times[0] == pytest.approx(5)


def test_threads_and_interruptions_change_no_bit_on_an_uneven_grid(tmp_path):
    options = {"times": ODD_TIMES, "trials": 200, "keep_paths": 3, "seed": 1}
    whole = ct.simulate(WELL, 20, threads=1, **options)
    with pytest.raises(KeyboardInterrupt), stopped_after(60):
        ct.simulate(WELL, 20, checkpoint=tmp_path / "run", **options)
    assert_identical(
        ct.simulate(WELL, 20, threads=3, checkpoint=tmp_path / "run", **options), whole
    )
