"""Escapes that hinge on an event which the walkers would never meet by themselves."""

import math

import numpy as np
import pytest
from helpers import assert_identical, assert_within
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ctlangevin as ct
from ctlangevin._noise.rare_kicks import RareKicks

LAWS = [
    stats.expon(scale=0.3),
    stats.norm(1, 2),
    stats.pareto(1.5),
    stats.poisson(0.7),
    stats.rv_discrete(values=([0.1, 0.2, 5], [0.5, 0.5 - 1e-7, 1e-7]))(),
]


def rare(system, level, **options):
    options = {"tolerance": 0.12, "seed": 1, "threads": 1, "dt": 0.1} | options
    return ct.rare_passage(system, level, **options)


def well(x):
    return x - x**3


@given(st.sampled_from([ct.Shot(1, law) for law in LAWS]), st.floats(-6, 0.5))
def test_the_forced_kicks_with_their_ratios_have_the_rare_part_of_the_law(noise, decades):
    kicks, law = RareKicks.of_shot(noise, 1.0, 10**decades, 1e-10), noise.size
    if kicks is None:
        return
    first, second = np.meshgrid(*[(np.arange(n) + 0.5) / n for n in (4000, 40)])
    (sizes,) = kicks.jump(kicks.forced, first.ravel(), second.ravel())
    weights = kicks.ratio(sizes) * kicks.chances.sum() / sizes.size
    assert not ((kicks.common[0] <= sizes) & (sizes < kicks.common[1])).any()
    for edge in kicks.edges[kicks.edges >= max(kicks.common[1], 1e-6)]:
        assert weights[sizes >= edge].sum() == pytest.approx(law.sf(edge), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "level", "x0", "time"),
    [
        # The first two times are the Fokker-Planck solver's.
        (
            ct.Langevin(well, ct.Telegraph((0, 1), [[0, 1e-6], [0.2, 0]]), psi=0.15),
            0.5,
            -1,
            1.309e6,
        ),
        (ct.Langevin(lambda x: -x, ct.Shot(4.518, stats.expon(scale=0.0383))), 1, 0.173, 1.267e6),
        # A jump past the top. Those over +1 come at the rate scale**1.5 / sqrt(8 pi).
        (ct.Langevin(well, ct.Levy(1.5, 1e-4)), 0.5, -1, 1e6 * math.sqrt(8 * math.pi)),
        # Half the trials that are reset to the top go over.
        (
            ct.System(
                lambda x, xi: well(x) + xi,
                x=ct.Variable(reset=0, reset_rate=1e-7),
                xi=ct.White(0.12),
            ),
            0.5,
            -1,
            2e7,
        ),
        # A pulse of the area A lifts x to A / e, some time after it has come.
        (
            ct.Langevin(lambda x: -x, ct.Shot(1e-5, stats.expon(scale=0.5), tau=1)),
            1,
            0,
            1e5 * math.exp(2 * math.e),
        ),
    ],
    ids=["switch", "few large kicks", "Levy", "reset", "pulse"],
)
def test_each_kind_of_event(system, level, x0, time):
    assert_within(rare(system, level, x0=x0, tolerance=0.08).mean, time)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "mean_rate"),
    [
        # It explodes beyond the level, where a trial no longer matters.
        (lambda x: 1e-7 * np.exp(6 * x), 1e-7 * math.exp(0.36)),
        (lambda t: 1e-7 * (1 + np.cos(2 * t)), 1e-7),
    ],
    ids=["of the state", "of time"],
)
def test_a_kick_at_a_rate_that_varies(rate, mean_rate):
    system = ct.System(lambda x, k, xi: k + xi - x, k=ct.Shot(rate, 5), xi=ct.White(0.2))
    assert_within(rare(system, 2).mean, 1 / mean_rate)


@pytest.mark.slow
def test_a_weight_is_that_at_the_arrival_and_not_at_the_next_resampling():
    # A kick of the size s lifts a critically damped oscillator to s / e.
    system = ct.System(lambda x, v, k: (v, k - x - 2 * v), k=ct.Shot(3e-5, stats.expon(scale=0.5)))
    assert_within(rare(system, 1, tolerance=0.02).mean, math.exp(2 * math.e) / 3e-5)


@pytest.mark.slow
def test_a_warm_up_forces_nothing_and_threads_change_no_bit():
    v = ct.Variable(threshold=1, reset=0)
    system = ct.System(lambda x, v, k: (k - x, 1), v=v, k=ct.Shot(1e-9, 3))
    found = rare(system, 2, warm_up=3)
    assert_within(found.mean, 1e9)
    assert_identical(rare(system, 2, warm_up=3, threads=3), found)


@pytest.mark.parametrize(
    "system",
    [
        ct.System(lambda x, k: k - x, k=ct.Shot(lambda t: np.where(t < 1000, 1, 2), 0.5)),
        ct.System(
            lambda x, xi: xi - x, x=ct.Variable(reset=0, reset_rate=lambda t: t), xi=ct.White()
        ),
        ct.System(lambda x, xi: xi - x, x=ct.Variable(reset=0, reset_at=[5]), xi=ct.White()),
    ],
)
def test_events_that_change_with_time_are_refused_as_a_drive_is(system):
    with pytest.raises(ValueError, match="no steady rate"):
        rare(system, 4)


@pytest.mark.slow
def test_a_rare_switch_in_a_network_warns():
    noises = {"xi": ct.White(2**0.5), "s": ct.Telegraph((0, 9), [[0, 1e-5], [1, 0]])}
    found = rare(ct.Network(lambda x, xi, s: xi + s - x, 1, **noises), 5.5, tolerance=0.2)
    with pytest.warns(ct.AccuracyWarning, match="switches of s come at a rate of 1e-05"):
        assert found.mean.error == math.inf
