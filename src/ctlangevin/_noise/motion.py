"""How a noise moves through a step, in the terms that the compiler knows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._graph.symbols.symbol import Symbol
from .._graph.tables import Table
from .._tracing.functions import Function
from .._types import Array
from .processes import Diffusion


class Step(NamedTuple):
    """The step `dt` of a run that lasts for `duration`, and has no step below `finest`.

    It `has_barriers` if a wall, a threshold or a level looks at the path between steps.
    """

    dt: float
    duration: float
    finest: float
    has_barriers: bool


@dataclass(frozen=True)
class Rate:
    """A user's rate of events, once it has been read: a `function` of these `inputs`."""

    inputs: tuple[str, ...]
    function: Function

    def __repr__(self) -> str:
        return repr(self.function)


# Maps a role, for messages, and what the user gave, to a rate.
RateReader: TypeAlias = Callable[[str, Any], float | Rate]


class Events(NamedTuple):
    """Jumps at random times. The functions serve symbols and arrays alike.

    A noise's state is its value, if it is colored, and then its hidden states.

    Attributes
    ----------
    rate
        A number, a `Rate`, or a function of the state. None is one event in each step.
    jump
        Maps two uniform numbers and the state to the new state, or to a white noise's kick.
    compensation
        A white noise drifts by this much, times the rate.
    sizes
        Some sizes of its kicks, if those take separate values.
    depends_on_step
        Whether these events stand in for a noise in a way that is made for one step.
    """

    rate: float | Rate | Callable[..., Any] | None
    jump: Callable[..., Sequence[Any]]
    compensation: float = 0.0
    sizes: tuple[float, ...] = ()
    depends_on_step: bool = False


class Modes(NamedTuple):
    """Independent Ornstein-Uhlenbeck processes of unit variance, in these hidden `rows`.

    Each goes from y to ``y + pull * y + push * normal`` in a step. The noise's mean over that step
    is the sum of ``of_start * y + of_normal * normal``, and `rest` times one more normal. Its value
    is the sum of ``of_value * y``.
    """

    rows: Sequence[int]
    pull: Array
    push: Array
    of_start: Array
    of_normal: Array
    of_value: Array
    rest: float

    @classmethod
    def adding_up(cls, rows: Sequence[int], rates: Array, variances: Array, dt: float) -> "Modes":
        """Return the exact step of a sum of processes with these rates, which may be zero."""
        half, sizes = rates * dt / 2, np.sqrt(variances)
        pull, push = np.expm1(-2 * half), np.sqrt(-np.expm1(-4 * half))
        # Given both its ends, a process has this multiple of their mean as its own mean.
        is_slow, safe = half < 1e-3, np.maximum(half, 1e-3)
        blend = np.where(is_slow, 1 - half**2 / 3, np.tanh(safe) / safe)
        scatter = np.where(is_slow, half / 3, (1 - blend) / safe)
        weights = sizes * blend / 2
        rest = float(np.sqrt(variances @ scatter))
        return cls(rows, pull, push, weights * (2 + pull), weights * push, sizes, rest)


class Motion(NamedTuple):
    """The parts of a noise. Those that it lacks keep their defaults.

    Attributes
    ----------
    diffusion
        A colored noise for which the kernel has a step of its own.
    amplitude
        That of the Gaussian white noise that a white noise is like within a step.
    offset
        What a white noise adds between its events, or what a colored one relaxes to.
    decay
        The rate of that relaxation.
    """

    diffusion: Diffusion | None = None
    amplitude: float = 0.0
    offset: float = 0.0
    decay: float = 0.0
    events: Events | None = None
    modes: Modes | None = None


def look_up(table: Table, x: Any) -> Any:
    """Return a table's value at a symbol or an array."""
    return x.looked_up(table) if isinstance(x, Symbol) else table.evaluate(x)


def staircase(starts: Any, values: Any) -> Table:
    """Return the table that has each value from its start on. Empty pieces are left out."""
    edges = np.append(starts, starts[-1] + 1.0)
    is_used = np.diff(edges) > 0
    return Table(edges[np.append(is_used, True)], np.asarray(values)[is_used, None])
