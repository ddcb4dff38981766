import numpy as np
import pytest
from helpers import Opaque, slow

import ctlangevin as ct
from ctlangevin._simulation.period import period_of_drives


def period(drive):
    return period_of_drives(ct.Langevin(lambda x: -x, psi=1, drive=drive)._equations)


@pytest.mark.parametrize("unit", [1e-9, 1, 3e5])
@pytest.mark.parametrize(
    ("shape", "truth"),
    [
        (lambda t: 5 + np.cos(0.7 * t), 2 * np.pi / 0.7),
        (lambda t: np.sign(np.sin(t)), 2 * np.pi),
        (lambda t: 1.0 * (t % 3 < 0.1), 3),
        (lambda t: np.sin(2 * t) + 0.3 * np.cos(3 * t), 2 * np.pi),
        (lambda t: np.sin(t) + 0.05 * np.sin(t / 2), 4 * np.pi),
    ],
)
def test_the_period_is_found_in_any_units(shape, truth, unit):
    assert period(lambda t: shape(t / unit)) == pytest.approx(truth * unit, rel=1e-7)


def test_time_in_the_equations():
    wave = ct.System(lambda x, t, xi: -x + x * np.sin(x - 2 * t) + xi, xi=ct.White())
    assert period_of_drives(wave._equations) == pytest.approx(np.pi)
    units = ct.Network(lambda x, t, xi: x.mean() * np.cos(t) - x + xi, 3, xi=ct.White())
    assert period_of_drives(units._equations) == pytest.approx(2 * np.pi)


def test_what_is_constant_has_no_period():
    assert period(0.3) == 0
    assert period_of_drives(slow(ct.Langevin, Opaque(lambda x: -x), psi=1)._equations) == 0


@pytest.mark.parametrize(
    ("drive", "cause"),
    [
        (ct.Pulse(1, 2, 3), "is a Pulse"),
        (ct.Sampled([0, 1], [0, 1]), "is a Sampled"),
        (lambda t: 1e-3 * t, "does not repeat"),
        (lambda t: np.exp(-t / 1e3) * np.cos(t), "does not repeat"),
        (lambda t: np.cos(t) + np.cos(2**0.5 * t), "does not repeat"),
        (lambda t: 1.0 * (1003 < t < 1004), "does not repeat"),
    ],
)
def test_any_other_drive_is_refused(drive, cause):
    with pytest.raises(ValueError, match=f"constant or periodic, but .* {cause}"):
        period(drive)
