"""Each noise as the kernel steps it."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from .._graph.graph import inputs_of
from .._model.equations import Equations
from .._model.langevin import is_additive
from .._noise.motion import Step
from .._noise.processes import Diffusion
from .._noise.white import White
from .._tracing.functions import Traced
from .._types import Array
from .program import NoiseStep
from .splitting import affine_terms
from .switches import switches_of

# Below this q, so much of a bounded noise lies by its cut-off that the cheaper step loses order.
_NEAR_CUTOFF_BELOW = 2 / 3


class OnlyKicks(White):
    """Stands in for a white noise with no Gaussian part. It needs no register and no normals."""

    @property
    def _only_jumps(self) -> bool:
        return True


def gaussian_whites(equations: Equations) -> list[str]:
    """Return the names of the white noises that the kernel steps."""
    return [name for name, white in equations.white.items() if not white._only_jumps]


class Whites(NamedTuple):
    """The names of the white noises, by how they enter a step.

    Those `in_rates` go through the scheme's stages. The others act in mid-step: along their `flow`
    in Stratonovich's sense, which takes `detours` if its noises do not commute, or as `ito` noise.
    Those in the rates `are_held` through the stages, unless they can act in mid-step.
    """

    in_rates: tuple[str, ...]
    flow: tuple[str, ...]
    ito: tuple[str, ...]
    detours: bool
    are_held: bool = False

    @classmethod
    def of(cls, equations: Equations, scheme: str) -> "Whites":
        """Sort a system's white noises."""
        names, (reads, moves) = gaussian_whites(equations), reads_and_moves(equations)
        ito = tuple(name for name in names if equations.white[name]._is_ito and reads[name])
        others = tuple(name for name in names if name not in ito)
        is_heun = scheme == "heun" and not switches_of(equations, others)
        if is_heun or _meets_links(equations, [reads[name] for name in others]):
            return cls(others, (), ito, False, are_held=True)
        if not any(reads[name] for name in others):
            return cls(others, (), ito, False)
        movers = Counter(variable for name in names for variable in moves[name])
        clash = any(movers[read] > (read in moves[a]) for a in others for read in reads[a])
        return cls((), others, ito, clash)


def _meets_links(equations: Equations, reads: list[set[str]]) -> bool:
    """Tell whether white noise depends on other units or reaches them: a flow has no links."""
    operands = [link.operand for link in equations.links.values() if link.operand]
    reaches = any(inputs_of(operand) & equations.white.keys() for operand in operands)
    return reaches or any(read & equations.links.keys() for read in reads)


def reads_and_moves(equations: Equations) -> tuple[dict[str, set[str]], dict[str, set[str]]]:
    """Return, by white noise, what its factors read of a trial, and the variables that it moves."""
    state, names = {*equations.observables, *equations.delays}, tuple(equations.white)
    state |= {key for key, link in equations.links.items() if link.kind != "constant"}
    if not isinstance(equations.rates, Traced):
        reads = set() if is_additive(equations) else state
        return dict.fromkeys(names, reads), {name: set(equations.variables) for name in names}
    terms = affine_terms(equations.rates.graph, names).items()
    return (
        {name: reads & state for name, (reads, _) in terms},
        {name: {equations.variables[n] for n in outputs} for name, (_, outputs) in terms},
    )


def noise_steps(
    equations: Equations, whites: Whites, scheme: str, dt: float
) -> tuple[tuple[NoiseStep, ...], int]:
    """Return the step of each noise, and how many normals a trial draws in each step."""
    steps = []
    streams = 0
    for noise in equations.colored.values():
        motion = noise._motion(Step(dt, dt, dt, has_barriers=False))
        if (diffusion := motion.diffusion) is None:
            stream = 0 if motion.events else streams  # Events have streams of their own.
            steps.append(NoiseStep("apart", 0.0, kick_stream=stream, spread_stream=stream))
            streams += not motion.events
            continue
        rate, additive, multiplicative, curvature = diffusion.dynamics
        last = streams + bool(multiplicative)
        kick, spread = additive * math.sqrt(dt), multiplicative * math.sqrt(dt)
        kind = _kind_of(diffusion, scheme, dt)
        steps.append(NoiseStep(kind, kick, rate * dt, spread, curvature, streams, last))
        streams = last + 1
    detours = {name: at for at, name in enumerate(whites.flow) if whites.detours}
    names = gaussian_whites(equations)
    first_detour = streams + len(names)
    for stream, name in enumerate(names, streams):
        kind = "split" if name not in whites.in_rates else "held" if whites.are_held else "midstep"
        kick = equations.white[name].amplitude / math.sqrt(dt)
        step = NoiseStep(kind, kick, kick_stream=stream, spread_stream=stream)
        if name in detours:
            step = step._replace(
                spread=kick / math.sqrt(2), spread_stream=first_detour + detours[name]
            )
        steps.append(step)
    return tuple(steps), first_detour + len(detours)


def _kind_of(diffusion: Diffusion, scheme: str, dt: float) -> str:
    law, dynamics = diffusion
    if dynamics.curvature < 0:
        is_near_cutoff = scheme == "rk4" and law.q < _NEAR_CUTOFF_BELOW and dynamics.rate * dt < 0.9
        return "near_cutoff" if is_near_cutoff else "bounded"
    if dynamics.curvature > 0:
        return "heavy_tailed"
    return "multiplicative" if dynamics.multiplicative else "linear"


def mixings(
    equations: Equations, steps: tuple[NoiseStep, ...]
) -> tuple[tuple[int, int, float], ...]:
    """Return the operations that give the streams of normals their correlations, in place."""
    if not equations.is_correlated:
        return ()
    stepped = {*equations.colored, *gaussian_whites(equations)}
    is_stepped = [name in stepped for name in equations.noises]
    correlations = equations.correlations[np.ix_(is_stepped, is_stepped)]
    detoured = [at for at, step in enumerate(steps) if step.kind == "split" and step.spread]
    groups = [
        (correlations, [step.kick_stream for step in steps]),
        (correlations[np.ix_(detoured, detoured)], [steps[at].spread_stream for at in detoured]),
    ]
    return tuple(
        (streams[row], streams[column], float(weight))
        for matrix, streams in groups
        for (row, column), weight in np.ndenumerate(_upper_root(matrix))
        if weight != (row == column)
    )


def _upper_root(matrix: Array) -> Array:
    """Return an upper triangular U with U U' = matrix, which may be singular.

    The white noises come last, so a step that is taken in substeps can mix them among themselves.
    """
    rest, root = matrix.copy(), np.zeros_like(matrix)
    for k in reversed(range(len(matrix))):
        if rest[k, k] > 1e-12:
            root[: k + 1, k] = rest[: k + 1, k] / math.sqrt(rest[k, k])
            rest -= np.outer(root[:, k], root[:, k])
    return root
