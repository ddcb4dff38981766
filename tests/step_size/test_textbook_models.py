"""Models whose step no simple rule foresees, with default options. The values are closed forms."""

import numpy as np
import pytest
from helpers import assert_within
from numpy import cos, exp, pi, sin

import ctlangevin as ct
from ctlangevin import Langevin, Network, System, Variable, White

pytestmark = pytest.mark.slow


def ito(amplitude=1):
    return White(amplitude, calculus="ito")


def root(value):
    return np.sqrt(np.maximum(value, 0))


def last(run, name="mean"):
    return ct.Estimate(getattr(run, name)[-1], getattr(run, f"{name}_error")[-1])


def spiking_network(**options):
    v = Variable(threshold=1, reset=lambda s: {"v": 0, "s": s + 10})
    system = Network(lambda v, s, a: (1 + 0.8 * s.mean() + a, -s / 0.1), 20, v=v, a=White(0.2))
    return ct.crossings(system, 1, 100, trials=32, **options).rate, 5


def a_few_fast_neurons(**options):
    mu, v = np.where(np.arange(500) < 5, 300, 1.5), Variable(threshold=1, reset=0)
    system = Network(lambda v, a: mu - v + a, 500, v=v, a=White(0.01))
    return ct.crossings(system, 1, 20, trials=4, **options).rate, 3.896


def delayed_mean_field(**options):
    system = Network(
        lambda x, p, xi: -x - 100 * p.mean() + xi, 10, p=ct.Delayed("x", 0.014), xi=White()
    )
    run = ct.simulate(system, 10, trials=200, record={"m": lambda x: x.mean()}, **options)
    return run.stationary_variance, 0.005514


def active_particle(**options):
    system = System(lambda x, h, xi: (10 * cos(h), xi), xi=White(1000**0.5))
    return ct.simulate(system, 2, trials=20_000, **options).diffusion, 0.1


def fast_rotor(**options):
    return ct.crossings(Langevin(2000, psi=1, period=2 * pi), pi, 2, **options).rate, 1000 / pi


def megahertz_rotor(**options):
    system = Langevin(2 * pi * 1e6, psi=100, period=2 * pi)
    return ct.crossings(system, pi, 1e-3, **options).rate, 1e6


def random_rotation(**options):
    system = System(lambda x, y, xi: (-y * (1 + xi), x * (1 + xi)), xi=White(2))
    record = {"radius": lambda x, y: x * x + y * y}
    return last(ct.simulate(system, 200, x0=1, record=record, **options)), 1


def cox_ingersoll_ross(**options):
    system = System(lambda v, xi: 2 * (0.04 - v) + root(v) * xi, xi=ito(0.3))
    exits = ct.first_passage(system, (1e-4, 0.1), x0=0.04, t_max=1000, trials=8000, **options)
    return exits.probability("low"), 0.08894


def wright_fisher(**options):
    system = System(lambda p, xi: root(p * (1 - p)) * xi, xi=ito())
    exits = ct.first_passage(system, (0, 1), x0=0.5, t_max=1000, trials=20_000, **options)
    return exits.mean, np.log(4)


def leaving_a_sphere(**options):
    system = System(lambda x, y, z, a, b, c: (a, b, c), a=White(), b=White(), c=White())
    options |= {"variable": lambda x, y, z: np.sqrt(x * x + y * y + z * z), "trials": 20_000}
    return ct.first_passage(system, 0.1, x0=0.03, t_max=10, **options).mean, 0.0091 / 3


def leaving_an_interval(**options):
    options |= {"variable": lambda x: abs(x), "trials": 20_000}
    return ct.first_passage(Langevin(0, psi=1), 0.01, t_max=10, **options).mean, 1e-4


def narrow_barrier(**options):
    system = Langevin(lambda x: -x + 1e4 * x * exp(-x * x / 8e-4), psi=2**0.5)
    return ct.first_passage(system, 1, x0=-1, t_max=1e4, **options).mean, 4.7027  # By quadrature.


def ratchet_at_equilibrium(**options):
    system = Langevin(lambda x: -4 if x % 1 < 0.25 else 4 / 3, psi=1, period=1)
    return ct.simulate(system, 400, burn_in=10, **options).velocity, 0


def well_mixed_layer(**options):
    def rate(z, xi):
        step = np.tanh((z - 0.5) / 0.01)
        return 45 * (1 - step**2) + np.sqrt(2 * (0.55 + 0.45 * step)) * xi

    system = System(rate, z=Variable(bounds=(0, 1)), xi=ito())
    return ct.simulate(system, 3, x0=0.5, **options).stationary_mean, 0.5


def rice_formula(**options):
    system = System(lambda x, v, xi: (v, -1e12 * x - 3e6 * v + xi), xi=White())
    return ct.crossings(system, 0, 4e-4, trials=4000, **options).rate, 1e6 / (2 * pi)


def first_moments_of_inertia(**options):
    system = System(lambda x, v, a: (v, -1e4 * v + a), a=White())
    return last(ct.simulate(system, 1e-5, trials=20_000, **options), "variance"), 3.0946e-16


def a_faint_fast_tone(**options):
    system = System(
        lambda x, t, a: -x + sin(2 * pi * t / 10) + 0.01 * cos(2 * pi * 1000 * t) + a, a=White(0.01)
    )
    return ct.simulate(system, 200, **options).stationary_mean, 0


@pytest.mark.parametrize(
    "model",
    [
        *(spiking_network, a_few_fast_neurons, delayed_mean_field, active_particle, fast_rotor),
        *(megahertz_rotor, random_rotation, cox_ingersoll_ross, wright_fisher, leaving_a_sphere),
        *(leaving_an_interval, narrow_barrier, ratchet_at_equilibrium, well_mixed_layer),
        *(rice_formula, first_moments_of_inertia, a_faint_fast_tone),
    ],
)
def test_the_default_is_right(model):
    found, truth = model(seed=1)
    assert_within(found, truth, bias=0.003)
    assert found.error < (0.07 * truth or 0.004)


def test_a_fast_phase_leaves_no_false_line():
    system = System(lambda h, xi: 2 * pi * 97 + xi, xi=White())
    found = ct.spectrum(system, 40, segment=10, variable=lambda h: cos(h), trials=64, seed=1)
    assert found.frequency[found.power.argmax()] == pytest.approx(97)
    assert found.power[found.frequency < 50].max() < 1e-4 * found.power.max()


def test_a_month_in_seconds_takes_few_steps():
    run = ct.simulate(Langevin(lambda x: -x / 86_400, psi=0.01), 30 * 86_400, times=31, seed=1)
    assert sum(run.t[-1] / dt for dt in run.metadata["steps_tried"]) < 2000
    assert_within(run.stationary_variance, 4.32)
