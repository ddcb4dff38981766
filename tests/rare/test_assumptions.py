"""A slow variable and a second exit give the right time, or a warning and an infinite error."""

import math

import numpy as np
import pytest
from helpers import assert_agree, assert_within

import ctlangevin as ct

W = ct.White
pytestmark = pytest.mark.slow


def rare(system, level, **options):
    options = {"tolerance": 0.1, "seed": 1, "threads": 1, "dt": 0.1} | options
    return ct.rare_passage(system, level, **options)


def test_a_slow_variable_that_matters_is_not_taken_as_frozen():
    noises = {"xi": W(0.18), "e": W(0.05 * (2 / 1e4) ** 0.5)}
    system = ct.System(lambda x, y, xi, e: (x - x**3 + y + xi, e - y / 1e4), **noises)
    with pytest.warns(ct.AccuracyWarning, match="not become steady"):
        assert rare(system, 0.5, x0=-1).mean.error == math.inf


def test_a_parameter_that_settles_long_before_the_escape():
    system = ct.System(lambda x, y, xi: (x - x**3 + y + xi, (0.05 - y) / 300), xi=W(0.15))
    settled = ct.Langevin(lambda x: x - x**3 + 0.05, psi=0.15)
    assert_agree(rare(system, 0.5, x0=-1).mean, ct.mean_passage_time(settled, 0.5, x0=-1))


def test_a_slow_second_exit():
    system = ct.System(lambda x, y, u, v: (u - x, v - 0.05 * y), u=W(0.25), v=W(0.0626))
    # The two rates, by Siegert's formula, add up.
    assert_within(rare(system, 1, variable=lambda x, y: np.maximum(x, y)).mean, 1.91e6)


def test_the_phase_of_a_limit_cycle_does_no_harm():
    def rates(x, y, u, v):
        growth = 1 - x**2 - y**2
        return x * growth - 2 * y + u, y * growth + 2 * x + v

    system = ct.System(rates, u=W(0.2), v=W(0.2))
    # By quadrature, for the radius alone.
    found = rare(system, 1.45, x0=1, variable=lambda x, y: np.hypot(x, y), dt=0.02)
    assert_within(found.mean, 4.536e5)
