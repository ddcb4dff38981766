"""What tests/data/format4 holds. Its files know these functions by their code: keep them."""

import numpy as np
from scipy import stats

import ctlangevin as ct

SYSTEMS = {
    "well": ct.Langevin(lambda x: x - x**3, ct.ModelA0(q=1.2, tau=0.5, phi=0.5), psi=0.3),
    "deep": ct.Langevin(lambda x: x - x**3, psi=0.25),
    "hawkes": ct.System(
        lambda x, kicks: kicks - x, kicks=ct.Shot(lambda x: 1 + x, 0.4, calculus="ito")
    ),
    "restarted": ct.System(
        lambda x, xi: xi,
        x=ct.Variable(reset=stats.norm(0, 0.5), reset_at=np.arange(1.0, 60)),
        xi=ct.White(),
    ),
}
FEW = {"trials": 72, "times": 5, "bins": 8}
# Each has a result and a checkpoint, and the estimate by which they are compared.
RUNS = {
    "hawkes": (lambda **o: ct.simulate(SYSTEMS["hawkes"], 100, **FEW, **o), "stationary_mean"),
    "restarted": (
        lambda **o: ct.simulate(
            SYSTEMS["restarted"], 60, record={"square": lambda x: x * x}, **FEW, **o
        ),
        "stationary_mean",
    ),
    "exits": (
        lambda **o: ct.first_passage(SYSTEMS["well"], 0, x0=-1, t_max=1e4, tolerance=0.05, **o),
        "mean",
    ),
    "crossings": (
        lambda **o: ct.crossings(
            SYSTEMS["well"], 0.5, 1000, rearm=-0.5, target="rate", trials=72, bins=8, **o
        ),
        "rate",
    ),
    "rare": (lambda **o: ct.rare_passage(SYSTEMS["deep"], 0, x0=-1, tolerance=0.1, **o), "mean"),
}
