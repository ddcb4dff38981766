"""Random families of rare escapes, with one to three variables. benchmarks/rare_zoo.py runs them.

Each takes `draw` and returns an `Escape`. Its truth comes from a quadrature, from rate equations,
from the solver for an equivalent system, or from `first_passage` at a barrier that both reach.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special, stats

import ctlangevin as ct

L, S, V, W, OU = ct.Langevin, ct.System, ct.Variable, ct.White, ct.OrnsteinUhlenbeck


class Escape(NamedTuple):
    """A call of `rare_passage`, and a function that gives the true time and its error."""

    system: ct.System
    level: Any
    options: dict[str, Any]
    truth: Callable[[], tuple[float, float]]


def well(x):
    return x - x**3


def _solved(system, level, x0):
    found = ct.mean_passage_time(system, level, x0=x0)
    return found.value, found.error


def _by_solver(system, level, x0, alike=None, **options):
    return Escape(system, level, {"x0": x0} | options, lambda: _solved(alike or system, level, x0))


def _by_waiting(system, level, dt=0.02, **options):
    def truth():
        found = ct.first_passage(system, level, t_max=1e7, trials=1000, dt=dt, seed=7, **options)
        return found.mean.value, found.mean.error

    return Escape(system, level, options, truth)


def _known(system, level, time, share=0.0, **options):
    return Escape(system, level, options, lambda: (time, share * time))


def _parabolic(sigmas):
    # Siegert's time from 0 under the force -x, to so many standard deviations.
    return math.sqrt(math.pi) * integrate.quad(lambda z: special.erfcx(-z), 0, sigmas / 2**0.5)[0]


def _chain_time(up, down, start, end):
    # From start to end > start, with these rates from each of the states 0, 1, ...
    total = time = 0.0
    for n in range(end):
        time = (1 + down(n) * time) / up(n)
        total += time * (n >= start)
    return total


# One variable, and noises that diffuse.


def white_well(draw):
    return _by_solver(L(well, psi=math.sqrt(0.5 / draw(10, 25))), 0.5, -1)


def two_ends(draw):
    tilt = draw(0.01, 0.05)
    return _by_solver(L(lambda x: tilt - x, psi=draw(0.24, 0.3)), (-1, 1), 0)


def multiplicative_white(draw):
    system = S(lambda x, a, b: well(x) + x * a + b, a=W(draw(0.1, 0.2)), b=W(draw(0.12, 0.16)))
    return _by_solver(system, 0.5, -1)


def from_a_wall(draw):
    return _by_solver(L(-draw(10, 18), psi=2**0.5, bounds=(0, math.inf)), 1, 0)


def gaussian_colored(draw):
    return _by_solver(L(well, OU.from_intensity(tau=draw(0.3, 1.5), D=draw(0.025, 0.035))), 0.5, -1)


def heavy_colored(draw):
    noise = ct.ModelA0.from_intensity(q=1 + draw(0.05, 0.15), tau=0.5, D=draw(0.006, 0.012))
    return _by_solver(L(well, noise), 0.5, -1)


def bounded_colored(draw):
    noise = ct.ModelA0.from_intensity(q=draw(0.8, 0.95), tau=0.3, D=draw(0.025, 0.035))
    return _by_solver(L(well, noise), 0.5, -1)


def slow_weak_noise(draw):
    noise = OU(tau=draw(100, 300), variance=draw(0.004, 0.007) ** 2)
    return _by_solver(L(well, noise, psi=0.19), 0.5, -1)


# Switches.


def fast_telegraph(draw):
    return _by_solver(L(well, ct.Telegraph((-0.6, 0.6), draw(6, 10))), 0.5, -1)


def rare_switch(draw):
    noise = ct.Telegraph((0, draw(0.6, 1.2)), [[0, draw(1e-8, 1e-5)], [draw(0.1, 0.5), 0]])
    return _by_solver(L(well, noise, psi=0.14), 0.5, -1)


def switch_that_lowers_the_barrier(draw):
    noise = ct.Telegraph((0, draw(0.2, 0.3)), [[0, draw(1e-6, 1e-4)], [draw(0.1, 0.3), 0]])
    return _by_solver(L(well, noise, psi=0.14), 0.5, -1)


def two_switches_in_a_row(draw):
    rates = [[0, draw(1e-4, 1e-3), 0], [1, 0, draw(1e-4, 1e-3)], [0, 0.3, 0]]
    return _by_solver(L(well, ct.Telegraph((0, 0.02, 1), rates), psi=0.14), 0.5, -1)


def switch_that_heats(draw):
    noise = ct.Telegraph((1, draw(3, 5)), [[0, draw(1e-7, 1e-5)], [0.5, 0]])
    return _by_solver(S(lambda x, s, xi: well(x) + s * xi, s=noise, xi=W(0.14)), 0.5, -1)


def harmless_switch(draw):
    noise = ct.Telegraph((0, -0.3), [[0, draw(1e-5, 1e-3)], [0.5, 0]])
    return _by_solver(L(well, noise, psi=draw(0.17, 0.2)), 0.5, -1)


# Kicks and resets.


def small_kicks(draw):
    noise = ct.Shot(draw(15, 25), 0.03, centered=True)
    return _by_solver(L(well, noise, psi=0.13), 0.5, -1)


def rare_kick(draw):
    return _by_solver(L(well, ct.Shot(draw(1e-8, 1e-5), draw(0.8, 1.3)), psi=0.15), 0.5, -1)


def rare_kick_of_any_size(draw):
    noise = ct.Shot(draw(1e-5, 1e-3), stats.norm(0, draw(0.25, 0.4)))
    return _by_solver(L(well, noise, psi=0.15), 0.5, -1)


def few_large_kicks(draw):
    rate, size = draw(2, 6), draw(0.035, 0.05)
    return _by_solver(L(lambda x: -x, ct.Shot(rate, stats.expon(scale=size))), 1, rate * size)


def lognormal_kicks(draw):
    noise = ct.Shot(draw(0.5, 2), stats.lognorm(draw(0.7, 0.9), scale=0.02))
    return _by_solver(L(lambda x: -x, noise, psi=0.05), 1, 0)


def pareto_kicks(draw):
    noise = ct.Shot(1, stats.pareto(draw(2.5, 3.5), scale=0.01))
    return _by_solver(L(well, noise, psi=0.1), 0.5, -1)


def levy_flight(draw):
    return _by_solver(L(well, ct.Levy(draw(1.1, 1.8), draw(1e-5, 1e-4))), 0.5, -1)


def levy_and_white(draw):
    return _by_solver(L(well, ct.Levy(1.5, draw(5e-5, 2e-4)), psi=0.19), 0.5, -1)


def rare_reset(draw):
    x = V(reset=-draw(0.1, 0.3), reset_rate=draw(1e-7, 1e-5))
    return _by_solver(S(lambda x, xi: well(x) + xi, x=x, xi=W(0.15)), 0.5, -1)


def frequent_reset(draw):
    rate = draw(60, 120)
    system = S(lambda x, xi: xi, x=V(reset=0, reset_rate=rate), xi=W())
    return _known(system, 1, math.expm1(math.sqrt(2 * rate)) / rate)


def kick_at_a_rate_of_the_state(draw):
    # Each kick arrives, at the mean rate over a Gaussian of the variance 0.02.
    rate, slope = draw(1e-8, 1e-6), draw(4, 10)
    kick = ct.Shot(lambda x: rate * np.exp(slope * x), 5)
    system = S(lambda x, k, xi: k + xi - x, k=kick, xi=W(0.2))
    return _known(system, 2, math.exp(-0.01 * slope**2) / rate)


def kick_at_a_periodic_rate(draw):
    rate, pace = draw(1e-8, 1e-6), draw(0.5, 2)
    kick = ct.Shot(lambda t: rate * (1 + np.cos(pace * t)), 5)
    return _known(S(lambda x, k, xi: k + xi - x, k=kick, xi=W(0.2)), 2, 1 / rate)


def rare_pulse(draw):
    # A pulse of the area A and the time 1 lifts x to A / e at most.
    rate, size = draw(1e-4, 1e-2), draw(0.25, 0.4)
    system = L(lambda x: -x, ct.Shot(rate / 100, stats.expon(scale=size), tau=1))
    return _known(system, 1, 100 * math.exp(math.e / size) / rate, 0.01)


def births_and_deaths(draw):
    births, end = round(draw(8, 14)), 36
    system = S(lambda n, b, d: b - d, b=ct.Shot(births), d=ct.Shot(lambda n: n, calculus="ito"))
    time = _chain_time(lambda n: births, lambda n: n, births, end)
    return _known(system, end - 0.5, time, x0=births)


def extinction(draw):
    size, ratio = round(draw(50, 70)), 2.0
    infection = ct.Shot(lambda n: ratio * n * np.maximum(1 - n / size, 0), calculus="ito")
    system = S(lambda n, b, d: b - d, b=infection, d=ct.Shot(lambda n: n, calculus="ito"))
    # Counted by those who are not infected.
    time = _chain_time(
        lambda m: size - m, lambda m: ratio * (size - m) * m / size, size - size // 2, size
    )
    return _known(system, 0.5, time, x0=size // 2)


# Two and three variables.


def inertia(draw):
    friction = draw(0.3, 2)
    noise = W(math.sqrt(0.5 * friction / draw(5, 6)))
    return _by_waiting(
        S(lambda x, v, xi: (v, well(x) - friction * v + xi), xi=noise), 0.5, 0.05, x0=-1
    )


def noise_as_a_variable(draw):
    tau, D = draw(0.5, 2), draw(0.025, 0.035)
    system = S(lambda x, y, xi: (well(x) + y, (xi - y) / tau), xi=W(math.sqrt(2 * D)))
    return _by_solver(system, 0.5, -1, L(well, OU.from_intensity(tau=tau, D=D)))


def slow_variable(draw):
    tau, size = draw(30, 100), draw(0.01, 0.02)
    noises = {"xi": W(0.18), "e": W(size * math.sqrt(2 / tau))}
    system = S(lambda x, y, xi, e: (well(x) + y + xi, e - y / tau), **noises)
    return _by_solver(system, 0.5, -1, L(well, OU(tau=tau, variance=size**2), psi=0.18))


def very_slow_variable(draw):
    tau, size = draw(3e3, 3e4), draw(0.03, 0.05)
    noises = {"xi": W(0.17), "e": W(size * math.sqrt(2 / tau))}
    system = S(lambda x, y, xi, e: (well(x) + y + xi, e - y / tau), **noises)
    return _by_solver(system, 0.5, -1, L(well, OU(tau=tau, variance=size**2), psi=0.17))


def settling_parameter(draw):
    tau, tilt = draw(100, 1000), draw(0.03, 0.06)
    system = S(lambda x, y, xi: (well(x) + y + xi, (tilt - y) / tau), xi=W(0.15))
    return _by_solver(system, 0.5, -1, L(lambda x: well(x) + tilt, psi=0.15))


def two_exits(draw):
    rate, first = draw(0.05, 0.5), draw(5.3, 5.8)
    second = math.sqrt(first**2 + 2 * math.log(rate * draw(0.5, 2)))
    noises = {"u": W(2**0.5 / first), "v": W(math.sqrt(2 * rate) / second)}
    system = S(lambda x, y, u, v: (u - x, v - rate * y), **noises)
    time = 1 / (1 / _parabolic(first) + rate / _parabolic(second))
    return _known(system, 1, time, variable=lambda x, y: np.maximum(x, y))


def three_exits(draw):
    rates, sigmas = (1, draw(0.2, 0.5), draw(2, 4)), [draw(5.2, 5.6) for _ in range(3)]
    u, v, w = (W(math.sqrt(2 * r) / s) for r, s in zip(rates, sigmas, strict=True))
    system = S(lambda x, y, z, u, v, w: (u - x, v - rates[1] * y, w - rates[2] * z), u=u, v=v, w=w)
    time = 1 / sum(r / _parabolic(s) for r, s in zip(rates, sigmas, strict=True))
    return _known(system, 1, time, variable=lambda x, y, z: np.maximum(np.maximum(x, y), z))


def limit_cycle(draw):
    pace, psi = draw(1, 3), draw(0.19, 0.24)

    def rates(x, y, u, v):
        growth = 1 - x**2 - y**2
        return x * growth - pace * y + u, y * growth + pace * x + v

    radial = L(lambda r: r - r**3 + psi**2 / (2 * r), psi=psi)
    escape = _by_solver(S(rates, u=W(psi), v=W(psi)), 1.45, 1, radial)
    return escape._replace(options={"x0": 1, "variable": lambda x, y: np.hypot(x, y)})


def out_of_a_sphere(draw):
    psi = draw(0.22, 0.26)
    system = S(lambda x, y, z, u, v, w: (u - x, v - y, w - z), u=W(psi), v=W(psi), w=W(psi))
    escape = _by_solver(system, 1, 0.2, L(lambda r: psi**2 / r - r, psi=psi))
    return escape._replace(
        options={"x0": 0.2, "variable": lambda x, y, z: np.sqrt(x * x + y * y + z * z)}
    )


def kicked_oscillator(draw):
    # A kick of the size s in the velocity of a critically damped oscillator lifts it to s / e.
    rate, size = draw(1e-5, 1e-4), draw(0.4, 0.7)
    system = S(lambda x, v, k: (v, k - x - 2 * v), k=ct.Shot(rate, stats.expon(scale=size)))
    return _known(system, 1, math.exp(math.e / size) / rate, 0.01)


def driven_cascade(draw):
    pace, pull = draw(0.5, 1.5), draw(0.05, 0.1)

    def rates(x, y, z, xi, t):
        return well(x) + y + pull * np.cos(pace * t), 2 * (z - y), 2 * (xi - z)

    return _by_waiting(S(rates, xi=W(draw(0.42, 0.46))), 0.5, 0.05, x0=-1)
