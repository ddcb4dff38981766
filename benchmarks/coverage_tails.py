"""The coverage study's runs for heavy tails, and for light ones that could be taken for heavy."""

import math

import numpy as np
from coverage_cases import (
    Case,
    Reading,
    a0,
    attributes,
    last_variance,
    mean,
    mean_time,
    pooled,
    seeded,
    variance,
)
from scipy import stats

import ctlangevin as ct


def last_mean(truth: float) -> Reading:
    return Reading("`mean[-1]`", lambda run: ct.Estimate(run.mean[-1], run.mean_error[-1]), truth)


def case(
    title: str,
    is_sound: bool,
    system: ct.System,
    t_end: float,
    *readings: Reading,
    **options: object,
) -> Case:
    trials = options.pop("trials", 1000)
    run = pooled(system, t_end, trials, **options)
    return Case(f"Tails: {title}, {trials} trials", is_sound, run, list(readings))


def coupled(strength: float, is_sound: bool, trials: int = 1000) -> Case:
    # The index is 2 / strength**2. The second variable hides that from the analysis.
    system = ct.System(lambda x, y, a: (1 - x + x * a, x - y), a=ct.White(strength))
    first = 1 / (1 - strength**2 / 2)
    readings = [mean(first), last_mean(first)]
    if strength < 1:
        spread = first / (1 - strength**2) - first**2
        readings += [variance(spread), last_variance(spread)]
    title = f"two variables with the index {2 / strength**2:.2g}"
    return case(title, is_sound, system, 30, *readings, trials=trials, record="x", dt=0.02, x0=1)


def lognormal(spread: float, is_sound: bool, trials: int = 1000) -> Case:
    system = ct.System(lambda s, a: s * a, a=ct.White(spread))
    law = stats.lognorm(spread)
    readings = [last_mean(law.mean())] + [last_variance(law.var())] * (spread != 1)
    title = f"lognormal of the spread {spread}"
    return case(title, is_sound, system, 1, *readings, trials=trials, x0=1, dt=0.02)


def passage(title: str, is_sound: bool, system: ct.System, truth: float, trials: int) -> Case:
    run = seeded(ct.first_passage, system, 2, t_max=1e5, trials=trials, dt=0.05)
    return Case(f"Tails: passage {title}, {trials} trials", is_sound, run, [mean_time(truth)])


def relaxing(noise: object) -> ct.System:
    return ct.Langevin(lambda x: -x, noise)


QUEUE = ct.Langevin(-1, ct.Shot(0.3, stats.pareto(2.2, scale=0.3)), bounds=(0, math.inf))
HIDDEN_JUMPS = ct.System(lambda x, y, n: (1 + n, -y), n=ct.Levy(1.3, beta=-1))
BIRTHS = ct.System(lambda n, b: b, b=ct.Shot(0.05))
SPARSE = relaxing(ct.Shot(0.1, stats.expon()))

# The sample alone cannot tell these from one another, so the study shows them without judging.
UNDECIDABLE = [
    coupled(0.85, False),
    coupled(0.85, False, 100),
    lognormal(1.5, False),
    case("sparse kicks at one time", True, SPARSE, 40, last_variance(0.1)),
]

CASES = [
    case(
        "Pareto pulses",
        False,
        relaxing(ct.Shot(1, stats.pareto(1.2), tau=0.5)),
        40,
        mean(6),
        trials=100,
    ),
    case("a queue of Pareto jobs", False, QUEUE, 200, mean(0.1778), trials=100),
    case(
        "a bounded force",
        False,
        ct.Langevin(lambda x: -np.tanh(x), a0(1.27)),
        50,
        variance(math.inf),
        trials=100,
    ),
    passage("against Levy jumps", False, ct.Langevin(1, ct.Levy(1.3, beta=-1)), 2, 100),
    passage("against Levy jumps, in two variables", False, HIDDEN_JUMPS, 2, 1000),
    coupled(1.2, False),
    coupled(0.4, True),
    coupled(0.4, True, 100),
    lognormal(3, False),
    lognormal(1, True),
    lognormal(1, True, 100),
    lognormal(0.4, True),
    case(
        "a price under jumps down",
        True,
        ct.System(lambda s, n: s * n, n=ct.Levy(1.5, 0.2, beta=-1)),
        1,
        last_mean(math.exp(0.2**1.5 * 2**0.5)),
        x0=1,
    ),
    case("few births", True, BIRTHS, 1, last_mean(0.05), last_variance(0.05)),
    case(
        "sparse kicks",
        True,
        SPARSE,
        40,
        mean(0.1),
        variance(0.1),
        last_mean(0.1),
    ),
    case(
        "free diffusion",
        True,
        ct.Langevin(0, psi=1),
        10,
        *attributes(velocity=0, diffusion=0.5),
        trials=100,
    ),
    passage("with a weak drift", True, ct.Langevin(0.25, psi=1), 8, 1000),
    passage("with a weak drift", True, ct.Langevin(0.25, psi=1), 8, 100),
]
