"""Telegraph, shot, Levy, fractional and 1/f noise, and resetting."""

import numpy as np
from scipy import integrate, special, stats

import ctlangevin as ct
from zoo.case import Langevin, Network, System, crossings, first_passage, simulate, thermal


def dichotomous_relaxation(draw):
    """The stationary law is a symmetric beta law."""
    k = draw(0.3, 4)
    return simulate(Langevin(lambda x: -x, noise=ct.Telegraph((-1, 1), k)), 40).expect(
        stationary_variance=1 / (1 + 2 * k)
    )


def run_and_tumble_exit(draw):
    """A particle that reverses at the rate k leaves (-1, 1) from the middle."""
    k = draw(0.5, 5)
    system = Langevin(lambda x: 0 * x, noise=ct.Telegraph((-1, 1), k))
    return first_passage(system, (-1, 1)).expect(time=1 + k, high=0.5)


def switching_gene(draw):
    """A promoter that is on or off makes a protein, which decays."""
    on, off = draw(0.3, 3), draw(0.3, 3)
    system = System(lambda p, gene: gene - p, gene=ct.Telegraph((0, 1), [[0, on], [off, 0]]))
    law = stats.beta(on, off)
    return simulate(system, 40).expect(stationary_mean=law.mean(), stationary_variance=law.var())


def bursts_of_protein(draw):
    """Exponential bursts and steady dilution give a gamma law."""
    rate, size = draw(0.5, 5), draw(0.2, 1)
    system = Langevin(lambda x: -x, noise=ct.Shot(rate, stats.expon(scale=size)))
    return simulate(system, 40).expect(
        stationary_mean=rate * size, stationary_variance=rate * size**2
    )


def synaptic_pulses(draw):
    """Campbell's theorem, for a membrane under exponential currents."""
    rate, tau = draw(2, 20), draw(0.1, 1)
    system = System(lambda v, current: current - v, current=ct.Shot(rate, 1 / rate, tau=tau))
    return simulate(system, 40).expect(
        stationary_mean=1, stationary_variance=1 / (2 * rate * (1 + tau))
    )


def immigration_and_death(draw):
    """Counts from zero are Poisson's at every time. They are in units of their steady number."""
    number, t = draw(3, 30), draw(0.5, 2)
    system = System(
        lambda n, b, d: b - d,
        b=ct.Shot(number, 1 / number, calculus="ito"),
        d=ct.Shot(lambda n: number * np.maximum(n, 0), 1 / number, calculus="ito"),
    )
    mean = -np.expm1(-t)
    return simulate(system, t, trials=20_000).expect(mean=mean, variance=mean / number)


def ruin_of_an_insurer(draw):
    """With exponential claims that outweigh the premium, Wald's identity gives the time of ruin."""
    rate, size = draw(2, 4), draw(0.7, 1.5)
    system = System(lambda x, claims: 1 - claims, claims=ct.Shot(rate, stats.expon(scale=size)))
    return first_passage(system, 0, x0=1).expect(time=(1 + size) / (rate * size - 1))


def merton_jumps(draw):
    """A price that each jump multiplies by a lognormal factor."""
    rate, width = draw(1, 4), draw(0.05, 0.2)
    system = System(
        lambda x, xi, s: x * (xi + s), xi=ct.White(0.2), s=ct.Shot(rate, stats.norm(scale=width))
    )
    first, second = (np.exp(0.02 * k**2 + rate * np.expm1((k * width) ** 2 / 2)) for k in (1, 2))
    return simulate(system, 1, x0=1, trials=20_000).expect(mean=first, variance=second - first**2)


def counting_neuron(draw):
    """It fires at every third kick, and then rests."""
    rate, rest = draw(2, 6), draw(0.1, 0.5)
    v = ct.Variable(threshold=1, reset=0, refractory=rest)
    interval = 3 / rate + rest
    return crossings(System(lambda v, s: s, v=v, s=ct.Shot(rate, 0.4)), 1, 100).expect(
        rate=1 / interval, cv=3**0.5 / rate / interval
    )


def consensus_under_kicks(draw):
    """The units' spread, when each is pulled towards the mean of all."""
    rate, size = draw(1, 4), 8
    system = Network(
        lambda x, s: x.mean() - x + s, size, s=ct.Shot(rate, stats.norm(scale=rate**-0.5))
    )
    return simulate(system, 30, lambda x: x - x.mean(), trials=200).expect(
        stationary_variance=(1 - 1 / size) / 2
    )


def levy_in_a_harmonic_well(draw):
    alpha = draw(0.8, 1.9)
    law = stats.levy_stable(alpha, 0, scale=alpha ** (-1 / alpha))
    return simulate(Langevin(lambda x: -x, noise=ct.Levy(alpha)), 40, bins=(-1, 1)).expect(
        share=law.cdf(1) - law.cdf(-1)
    )


def cauchy_in_a_quartic_well(draw):
    """The density has two peaks, though the well has one bottom."""
    edge = draw(0.5, 1.5)
    share = integrate.quad(lambda x: 1 / (np.pi * (1 - x**2 + x**4)), -edge, edge)[0]
    system = Langevin(lambda x: -(x**3), noise=ct.Levy(1))
    return simulate(system, 40, bins=(-edge, edge)).expect(share=share)


def levy_flight_leaves_an_interval(draw):
    """Getoor's formula."""
    alpha, x0 = draw(0.5, 1.9), draw(0.05, 0.6)
    system = Langevin(lambda x: 0 * x, noise=ct.Levy(alpha))
    return first_passage(system, (-1, 1), x0=x0).expect(
        time=(1 - x0**2) ** (alpha / 2) / special.gamma(1 + alpha),
        high=special.betainc(alpha / 2, alpha / 2, (1 + x0) / 2),
    )


def fractional_ornstein_uhlenbeck(draw):
    hurst = draw(0.15, 0.9)
    return simulate(Langevin(lambda x: -x, noise=ct.Fractional(hurst)), 30).expect(
        stationary_variance=special.gamma(2 * hurst + 1) / 2
    )


def anomalous_diffusion(draw):
    hurst, t = draw(0.15, 0.9), draw(0.5, 3)
    system = Langevin(lambda x: 0 * x, noise=ct.Fractional(hurst))
    return simulate(system, t, trials=20_000).expect(variance=t ** (2 * hurst))


def rectified_flicker(draw):
    """Whatever its spectrum, a Gaussian noise has this mean size."""
    noise = ct.PowerLaw(draw(0.5, 1.5), (0.1, 10), 1)
    return simulate(System(lambda x, eps: np.abs(eps) - x, eps=noise), 40).expect(
        stationary_mean=(2 / np.pi) ** 0.5
    )


def search_with_resetting(draw):
    """Evans and Majumdar's mean time."""
    rate = draw(0.5, 5)
    system = System(lambda x, xi: xi, x=ct.Variable(reset=0, reset_rate=rate), xi=thermal(1))
    return first_passage(system, 1).expect(time=np.expm1(rate**0.5) / rate)


def ageing_with_a_rising_hazard(draw):
    """The age of a renewal process whose hazard grows in proportion to it is half normal."""
    k = draw(0.5, 3)
    age = ct.Variable(reset=0, reset_rate=lambda age: k * age)
    law = stats.halfnorm(scale=k**-0.5)
    return simulate(System(lambda age: 1 + 0 * age, age=age), 40).expect(
        stationary_mean=law.mean(), stationary_variance=law.var()
    )


def hawkes_process(draw):
    """Each event raises the rate for a while, and so has `branching` more on average."""
    branching = draw(0.5, 0.9)
    system = System(lambda h, s: branching * s - h, s=ct.Shot(lambda h: 1 + h))
    mean = branching / (1 - branching)
    return simulate(system, 24 / (1 - branching)).expect(
        stationary_mean=mean, stationary_variance=mean**2 / 2
    )


def cox_process(draw):
    """Counts at a rate that is the exponential of an Ornstein-Uhlenbeck noise."""
    rate, variance = draw(3, 20), draw(0.05, 0.4)
    system = System(
        lambda n, k, e: k,
        k=ct.Shot(lambda e: rate * np.exp(e), 1 / rate),
        e=ct.OrnsteinUhlenbeck(tau=1, variance=variance),
    )
    return simulate(system, 3, trials=10_000).expect(mean=3 * np.exp(variance / 2))


def brief_burst(draw):
    """All the events come within a ten-thousandth of the run."""
    start, count = draw(2, 8), draw(3, 30)
    burst = ct.Shot(lambda t: 1e3 * count * ((t > start) & (t < start + 1e-3)), 1 / count)
    system = System(lambda n, b: b, b=burst)
    return simulate(system, 10, trials=10_000).expect(mean=1, variance=1 / count)


def daily_arrivals(draw):
    """A queue with unlimited servers holds a Poisson number, which lags behind the arrivals."""
    number, omega = draw(5, 30), draw(3, 10)
    system = System(
        lambda n, b, d: b - d,
        b=ct.Shot(lambda t: number * (1 + np.cos(omega * t)), 1 / number),
        d=ct.Shot(lambda n: number * n, 1 / number),
    )
    mean = 1 + (np.cos(12 * omega) + omega * np.sin(12 * omega)) / (1 + omega**2)
    return simulate(system, 12, trials=4000).expect(mean=mean, variance=mean / number)


def walk_on_a_lattice(draw):
    """The gambler's ruin, in steps that no double holds exactly."""
    sites, rate = round(draw(3, 12)), draw(5, 30)
    step = ct.Shot(rate, 1 / sites)
    system = System(lambda x, up, down: up - down, up=step, down=step)
    return first_passage(system, (-1, 1)).expect(time=sites**2 / (2 * rate), high=0.5)


def branching_process(draw):
    """One founder's line dies out, or grows to 50 and would grow on without bound."""
    births = draw(1.3, 3)
    system = System(
        lambda n, b, d: b - d,
        b=ct.Shot(lambda n: 50 * births * n, 0.02),
        d=ct.Shot(lambda n: 50 * n, 0.02),
    )
    return first_passage(system, (0, 1), x0=0.02).expect(
        high=(1 - 1 / births) / (1 - births**-50.0)
    )


def repeated_doses(draw):
    """A drug is given at even times from 0 on, and is read just after the last dose."""
    interval = draw(0.2, 1.5)
    doses = interval * np.arange(6)
    x = ct.Variable(reset=lambda x: {"x": x + 1}, reset_at=doses)
    system = System(lambda x, xi: xi - x, x=x, xi=thermal(0.1))
    return simulate(system, doses[-1], trials=10_000).expect(
        mean=np.exp(-doses).sum(), variance=-0.1 * np.expm1(-2 * doses[-1])
    )


def resetting_to_a_random_place(draw):
    rate, width = draw(0.5, 4), draw(0.3, 2)
    x = ct.Variable(reset=stats.norm(scale=width), reset_rate=rate)
    return simulate(System(lambda x, xi: xi, x=x, xi=thermal(1)), 40).expect(
        stationary_variance=width**2 + 2 / rate
    )


def delayed_self_excitation(draw):
    """A rate that follows the past has the mean of a Hawkes process."""
    branching, lag = draw(0.2, 0.6), draw(0.3, 1)
    system = System(
        lambda h, s, past: branching * s - h,
        s=ct.Shot(lambda past: 1 + past),
        past=ct.Delayed("h", lag),
    )
    return simulate(system, 80).expect(stationary_mean=branching / (1 - branching))


def mutual_excitation(draw):
    """Each unit's rate follows the mean of all."""
    branching = draw(0.2, 0.6)
    system = Network(lambda h, s: branching * s - h, 8, s=ct.Shot(lambda h: 1 + h.mean()))
    return simulate(system, 50, trials=200).expect(stationary_mean=branching / (1 - branching))
