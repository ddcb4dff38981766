"""Calls from the gallery and from papers, each with the statistic that is read and a good step.

A step is good if the bias of that statistic lies under its sampling error, or under 0.2% of it.
`default_step.py --check` measures that bias, and that of twice the step.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import ctlangevin as ct


class Workload(NamedTuple):
    name: str
    step: float
    system: Callable[[], Any]
    call: Callable[..., Any]
    read: str | Callable[[Any], ct.Estimate]
    trials: int = 1000

    def run(self, system: Any, seed: int, **options: Any) -> ct.Estimate:
        options = {"trials": self.trials, "scheme": "rk4", "threads": 1} | options
        read = operator.attrgetter(self.read) if isinstance(self.read, str) else self.read
        return read(self.call(system, seed=seed, **options))


def call(function: Callable[..., Any], *arguments: Any, **own: Any) -> Callable[..., Any]:
    return lambda system, **options: function(system, *arguments, **own, **options)


def well(x: Any) -> Any:
    return x - x**3


def a0(q: float, tau: float, D: float) -> ct.ModelA0:
    return ct.ModelA0.from_intensity(q=q, tau=tau, D=D)


def harvester() -> ct.System:
    def rates(x: Any, v: Any, u: Any, eps: Any, t: Any) -> Any:
        force = -x + 3.2 * x**3 - 2 * x**5 + 0.05 * np.sin(0.5 * t)
        return v, force - 0.1 * v - 0.1 * u + eps, v - 0.05 * u

    return ct.System(rates, eps=ct.ModelA0(q=1.3, tau=0.5, phi=1).with_area(0.003))


def kuramoto(theta: Any, eps: Any) -> Any:
    z = np.exp(1j * theta).mean()
    return 2 * abs(z) * np.sin(np.angle(z) - theta) + eps


def tumor() -> ct.System:
    return ct.System(
        lambda x, eps, xi: x * (1 - 0.1 * x) - (2.4 + eps) * x / (1 + x) + xi,
        x=ct.Variable(bounds=(0, np.inf)),
        eps=a0(1.2, 0.3, 0.3),
        xi=ct.White(0.8, correlation={"eps": 0.3}),
    )


F = 0.1 / (2 * np.pi)
WORKLOADS = [
    Workload(
        "Escape time under model A0",
        0.1,
        lambda: ct.Langevin(well, ct.ModelA0(q=1.3, tau=0.5, phi=0.5)),
        call(ct.first_passage, 0, x0=-1, t_max=1e6),
        "mean",
        10_000,
    ),
    Workload(
        "Stochastic resonance, all frequencies",
        0.05,
        lambda: ct.Langevin(well, a0(1.25, 0.1, 0.15), drive=lambda t: 0.1 * np.cos(0.1 * t)),
        call(ct.spectrum, 100 / F, segment=20 / F, burn_in=200),
        lambda found: found.snr(F),
        100,
    ),
    Workload(
        "Escape with weak friction and memory",
        0.003,
        lambda: ct.System(
            lambda x, v, z, xi: (v, (12 * well(x) + z) / 0.01, (xi - z - v) / 3),
            xi=ct.White(2**0.5),
        ),
        call(ct.first_passage, 1, x0=-1, t_max=1e6),
        "mean",
    ),
    Workload(
        "Energy harvester",
        0.04,
        harvester,
        call(ct.simulate, 600, record={"power": lambda u: 0.005 * u**2}),
        "stationary_mean",
        200,
    ),
    Workload(
        "One trial of 10,000 units",
        0.1,
        lambda: ct.Network(lambda x, xi: -x + 0.5 * x.mean() + xi, 10_000, xi=ct.White()),
        call(ct.simulate, 2, times=3),
        lambda run: run.at(2).variance,
        1,
    ),
    Workload(
        "Work of an active force",
        0.005,
        lambda: ct.Langevin(
            lambda x: -x, ct.ModelA0.from_variance(q=1.2, tau=1, variance=1), psi=0.7
        ),
        call(
            ct.simulate,
            2,
            record={"work": ct.Integral(lambda eps: eps, over="x")},
            warm_up=6,
            times=2,
            densities_at=2,
            bins=np.linspace(-4, 16, 61),
        ),
        lambda run: run.at(2).mean,
        20_000,
    ),
    Workload(
        "Coherence resonance",
        0.01,
        lambda: ct.System(
            lambda v, w, eps: (100 * (v - v**3 / 3 - w), v + 1.05 + eps), eps=a0(1.2, 0.05, 0.01)
        ),
        call(ct.crossings, 1, 300, rearm=-1, burn_in=20),
        "cv",
        128,
    ),
    Workload(
        "Exit under a delayed force",
        0.1,
        lambda: ct.System(
            lambda x, past, eps, xi: past - x**3 + x * eps + xi,
            past=ct.Delayed("x", 0.5),
            eps=a0(1.2, 0.2, 0.2),
            xi=ct.White(0.4, correlation={"eps": -0.3}),
        ),
        call(ct.first_passage, (-1, 1), x0=0.1, t_max=1e3),
        lambda exits: exits.probability("high"),
        10_000,
    ),
    Workload(
        "Relaxation after a pulse",
        0.1,
        lambda: ct.Langevin(
            well, ct.ModelA0(q=1.2, tau=0.5, phi=0.4), psi=0.2, drive=ct.Pulse(0.5, 10, 20)
        ),
        call(ct.simulate, 40, x0=-1, times=21),
        lambda run: run.at(20).mean,
        10_000,
    ),
    Workload(
        "Ratchet current",
        0.2,
        lambda: ct.Langevin(
            lambda x: np.cos(x) + np.cos(2 * x) / 2, a0(1.2, 1, 1), psi=0.5, period=2 * np.pi
        ),
        call(ct.simulate, 2000, burn_in=50),
        "velocity",
    ),
    Workload(
        "Stochastic resonance, low frequencies",
        0.2,
        lambda: ct.Langevin(
            well, a0(1.2, 0.5, 0.2), drive=lambda t: 0.2 * np.cos(0.02 * np.pi * t)
        ),
        call(ct.spectrum, 6200, segment=2000, burn_in=200, max_frequency=0.05),
        lambda found: found.snr(0.01),
        128,
    ),
    Workload(
        "Kuramoto's order parameter",
        0.2,
        lambda: ct.Network(
            kuramoto, 200, eps=ct.ModelA0.from_variance(q=1.3, tau=1, variance=1).to_model_b()
        ),
        call(ct.simulate, 200, record={"r": lambda theta: abs(np.exp(1j * theta).mean())}),
        "stationary_mean",
        8,
    ),
    Workload(
        "Tumor growth",
        0.02,
        tumor,
        call(ct.simulate, 1000, x0=5, bins=np.linspace(0, 12, 31)),
        "stationary_mean",
        500,
    ),
    Workload(
        "Leaky integrate-and-fire neuron",
        0.2,
        lambda: ct.System(
            lambda v, xi: 0.8 - v + xi, v=ct.Variable(threshold=1, reset=0), xi=ct.White(0.2**0.5)
        ),
        call(ct.crossings, 1, 400, burn_in=20),
        "rate",
    ),
    Workload(
        "Duffing oscillator in a heat bath",
        0.2,
        lambda: ct.System(lambda x, v, xi: (v, well(x) - 0.3 * v + xi), xi=ct.White(0.3)),
        call(ct.simulate, 1000),
        "stationary_variance",
    ),
    Workload(
        "Response of a double well",
        0.2,
        lambda: ct.Langevin(well, psi=0.5, drive=lambda t: 0.1 * np.cos(0.1 * t)),
        call(ct.response, F, 30 / F),
        "amplitude",
    ),
    Workload(
        "Stochastic Lorenz system",
        0.05,
        lambda: ct.System(
            lambda x, y, z, xi: (10 * (y - x) + xi, x * (28 - z) - y, x * y - 8 / 3 * z),
            xi=ct.White(),
        ),
        call(ct.simulate, 200, x0=1, record="z"),
        "stationary_mean",
    ),
    Workload(
        "Square-root process of Cox, Ingersoll and Ross",
        0.02,
        lambda: ct.System(
            lambda r, xi: 1 - r + np.sqrt(np.maximum(r, 0)) * xi, xi=ct.White(0.5, calculus="ito")
        ),
        call(ct.simulate, 400, x0=1),
        "stationary_variance",
    ),
]
