"""Reusing a program at another step."""

from .._model.equations import Equations
from .noise_steps import Whites, noise_steps
from .program import Program


def retimed(
    program: Program, equations: Equations, dt: float, tolerances: tuple[float, ...]
) -> Program:
    """Return a program without lags for another step."""
    if program.recompile:
        return program.recompile(dt, tolerances)
    equations = program.lowered or equations
    noises, _ = noise_steps(equations, Whites.of(equations, program.scheme), program.scheme, dt)
    return program._replace(dt=dt, noises=noises, tolerances=tolerances)
