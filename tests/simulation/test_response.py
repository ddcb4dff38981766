import math

import numpy as np
import pytest
from helpers import assert_identical, assert_within, stopped_after

import ctlangevin as ct

CYCLES = 1 / (2 * math.pi)


def driven(drive, k=1.0, psi=1.0):
    return ct.Langevin(lambda x: -k * x, psi=psi, drive=drive)


@pytest.mark.parametrize(("k", "w"), [(1, 0.3), (2, 5), (3e-6, 1e-6), (1e7, 2e7)])
def test_linear_response(k, w):
    system = driven(lambda t: 2 * k * np.cos(w * t), k, k**0.5)
    found = ct.response(system, w * CYCLES, 200 / k, burn_in=13 / k, seed=1)
    assert_within(found.amplitude, 2 * k / math.hypot(k, w))
    assert_within(found.phase, math.atan(w / k))
    assert found.amplitude.error < 0.01


@pytest.mark.parametrize("periods", [1, 1.4, 2.5, 3.1, 40.7])
def test_an_offset_and_the_harmonics_stay_out_however_the_window_cuts_a_period(periods):
    system = driven(lambda t: 1e6 + np.sin(t) + 3 * np.cos(2 * t), psi=0)
    found = ct.response(system, CYCLES, 40 + periods / CYCLES, burn_in=40, trials=1, dt=0.01)
    assert found.amplitude.value == pytest.approx(0.5**0.5, rel=1e-4)
    assert found._phase.value == pytest.approx(3 * math.pi / 4, abs=1e-4)


def test_a_drift_and_a_strong_other_tone_stay_out():
    system = ct.Langevin(30, drive=lambda t: np.cos(t) + 100 * np.cos(7.37 * t))
    found = ct.response(system, CYCLES, 333, trials=1, dt=0.01)
    assert (found.amplitude.value, found._phase.value) == pytest.approx((1, math.pi / 2), rel=1e-3)


def test_a_square_wave_and_its_harmonic():
    system = driven(lambda t: np.sign(np.cos(t)))
    for n in 1, 3:
        found = ct.response(system, n * CYCLES, 300, burn_in=15, seed=1)
        assert_within(found.amplitude, 4 / (math.pi * n) / math.hypot(1, n))


@pytest.mark.parametrize("periods", [1, 2.5, 4, 10])
def test_the_fundamental_stays_out_of_a_harmonic(periods):
    system = driven(lambda t: np.cos(t) + 0.01 * np.cos(3 * t), psi=0)
    found = ct.response(system, 3 * CYCLES, 40 + periods / CYCLES, burn_in=40, trials=1, dt=0.01)
    assert found.amplitude.value == pytest.approx(0.01 / 10**0.5, rel=1e-3)


def test_a_harmonic_warns_if_the_drive_does_not_fit_into_the_window():
    with pytest.warns(ct.AccuracyWarning, match="period of 6.28319 does not fit"):
        ct.response(driven(np.cos), 3 * CYCLES, 44, burn_in=40, dt=0.01, seed=1)


def test_a_phase_at_the_end_of_its_range():
    found = ct.response(ct.Langevin(0, psi=0.3, drive=np.sin), CYCLES, 200, seed=1)
    assert abs(abs(found.phase.value) - math.pi) < 4.5 * found.phase.error < 0.02


def test_the_units_of_a_network_are_averaged():
    network = ct.Network(lambda x, push, xi: push - x + xi, 70, push=np.cos, xi=ct.White())
    options = {"burn_in": 10, "dt": 0.05, "trials": 16, "seed": 1}
    each = ct.response(network, CYCLES, 60, **options)
    mean = ct.response(network, CYCLES, 60, variable=lambda x: x.mean(), **options)
    assert each.amplitude.value == pytest.approx(mean.amplitude.value)
    assert_within(each.amplitude, 0.5**0.5)


def test_no_response_has_no_phase():
    found = ct.response(driven(np.cos), 2 * CYCLES, 100, seed=1, dt=0.05, trials=300)
    assert_within(found.amplitude, 0)
    with pytest.warns(ct.AccuracyWarning, match="cannot be told from zero"):
        found.phase  # noqa: B018


def test_a_transient_or_a_frequency_that_is_off_warns():
    resonator = ct.System(lambda x, v, t, xi: (v, -x - 0.02 * v + np.cos(t) + xi), xi=ct.White())
    for system, cycles in (resonator, CYCLES), (driven(np.cos), 1.02 * CYCLES):
        found = ct.response(system, cycles, 100, seed=1, dt=0.05)
        with pytest.warns(ct.AccuracyWarning, match="not steady"):
            found.amplitude  # noqa: B018


def test_it_resumes_and_saves(tmp_path):
    arguments, options = (
        (driven(np.cos), CYCLES, 3000),
        {"dt": 0.05, "trials": 200, "seed": 1, "burn_in": 10},
    )
    with stopped_after(2), pytest.raises(KeyboardInterrupt):
        ct.response(*arguments, checkpoint=tmp_path / "run", **options)
    ct.response(*arguments, checkpoint=tmp_path / "run", **options).save(tmp_path / "found.npz")
    assert_identical(ct.load(tmp_path / "found.npz"), ct.response(*arguments, threads=3, **options))


def test_a_period_must_fit_and_be_resolved():
    with pytest.raises(ValueError, match="period of 100 must fit"):
        ct.response(driven(np.cos), 0.01, 100)
    with pytest.raises(ValueError, match="frequency"):
        ct.response(driven(np.cos), 30, 100, dt=0.01)
