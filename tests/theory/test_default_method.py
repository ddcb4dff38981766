"""With no `method`, the paper's approximation says where it is far off."""

import numpy as np
import pytest

import ctlangevin as ct


def well(tau):
    return ct.Langevin(lambda x: x - x**3, ct.OrnsteinUhlenbeck(tau=tau, variance=0.4))


def test_it_warns_only_one_who_chose_none():
    with pytest.warns(ct.AccuracyWarning, match="variance is 0.847.*about 0.96"):
        default = ct.stationary_density(well(1))
    assert default.variance == ct.stationary_density(well(1), "moment").variance
    assert default.metadata["options"]["method"] == "moment"


def test_it_is_silent_where_it_holds():
    exact = ct.stationary_density(well(0.1), "fokker-planck").variance
    assert ct.stationary_density(well(0.1)).variance == pytest.approx(exact, rel=0.03)


def test_an_infinite_variance_is_named():
    system = ct.Langevin(lambda x: -np.tanh(x), ct.ModelA0(q=1.27, tau=0.5, phi=0.5))
    with pytest.warns(ct.AccuracyWarning, match="true one is infinite"):
        ct.stationary_density(system)
