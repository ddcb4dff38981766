"""A reset: the new values of all the variables, as a function of them and of what else it reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import shown
from .._graph.graph import GraphBuilder
from .._graph.symbols.symbol import node_of, symbols
from .._noise.sizes import Sizes
from .._tracing.arguments import ByName
from .._tracing.functions import Function, Traced, WrongOutputError, inputs_taken
from .._tracing.tracing import name_of
from .._types import Json
from .probing import trial_states, values_at
from .variables import Variable

# The input of a reset that is uniform between 0 and 1. No argument of a user's can have this name.
DRAW = "first draw"


@dataclass(frozen=True, repr=False)
class DrawnReset(Traced):
    """A reset to a value from a distribution, which has this `law` and these `marks`."""

    law: str = ""
    marks: tuple[str, ...] = ()

    def describe(self) -> Json:
        """Return JSON data by which the law is known again, whatever has rounded its table."""
        return {"law": self.law, "quantiles and moments": list(self.marks)}

    def __repr__(self) -> str:
        return self.law


def plain_reset(name: str, variables: tuple[str, ...], value: Any) -> Traced:
    """Return the reset of one variable to a number, or to a draw from a frozen distribution."""
    law = Sizes(value)
    builder = GraphBuilder(variables if law.is_fixed else (*variables, DRAW))
    outputs = builder.arguments[: len(variables)]
    outputs[variables.index(name)] = node_of(builder, law.draw(symbols(builder)[-1]))
    if isinstance(described := law.describe(), float):
        return Traced(builder.finish(outputs))
    return DrawnReset(builder.finish(outputs), repr(law), (*described["quantiles and moments"],))


@dataclass(frozen=True)
class _InOrder:
    """Turns the mapping that a user's reset returns into a value for each variable."""

    reset: ByName
    name: str
    variables: tuple[str, ...]

    @property
    def __name__(self) -> str:
        return name_of(self.reset)

    @property
    def places(self) -> list[int]:
        return [*range(len(self.variables)), *self.reset.places]

    def __call__(self, *values: Any) -> list[Any]:
        new = self.reset(*values)
        if not isinstance(new, Mapping) or self.name not in new:
            got = f"only sets {list(new)}" if isinstance(new, Mapping) else "returned no mapping"
            raise WrongOutputError(
                f"the reset of {self.name} must return a mapping of new values with its own among "
                f"them, as in {{{self.name!r}: 0}}, but {got}"
            )
        for key in new:
            if key not in self.variables:
                raise WrongOutputError(
                    f"the reset of {self.name} sets {shown.repr(key)}, which is not one of the "
                    f"variables ({', '.join(self.variables)})"
                )
        return [new.get(name, old) for name, old in zip(self.variables, values, strict=False)]


def require_possible(
    reset: Function, name: str, variables: tuple[str, ...], limits: Mapping[str, Variable]
) -> None:
    """Refuse a reset that puts a variable where it cannot be, whatever the others are."""
    states = np.hstack(trial_states(reset, inputs_taken(reset), limits))
    if limits[name].threshold is not None:
        states[variables.index(name)] = limits[name].threshold
    for other, values in zip(variables, values_at(reset, states, len(variables)), strict=True):
        # One that depends on the other variables can be judged only in the run.
        if other in limits and (values == values[0]).all():
            allowed = limits[name] if other == name else Variable(bounds=limits[other].bounds)
            if fault := allowed._fault(values[0]):
                raise ValueError(f"after the reset of {name}, {other} {fault}")
