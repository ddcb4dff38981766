"""A user's function once it has been read: as a graph, or as something to call."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import shown
from .._graph.graph import Graph, inputs_of
from .._graph.symbols.symbol import Symbol
from .._types import Array, Json

# Irregular, of both signs and of several sizes, so that two functions seldom agree by chance.
# Checkpoints know an untraceable function by its values here: never change them.
_PROBES = np.array([0.3719, -0.8113, 1.2347, -1.7761, 0.0591, 2.9173, -4.3391, 17.083, 131.77])


def probe_points(arguments: int) -> Array:
    """Return the fixed points at which functions are compared, one row per argument."""
    rows = np.arange(arguments)[:, None]
    return _PROBES[(np.arange(len(_PROBES)) + 2 * rows) % len(_PROBES)] * (1 + rows / 64)


class WrongOutputError(ValueError):
    """A user's function returned something other than the real numbers that it should."""


class Function(ABC):
    """Maps arrays of its inputs to arrays of its outputs, element by element."""

    @abstractmethod
    def evaluate(self, *arguments: Array) -> list[Array]:
        """Return the outputs, each with the arguments' common shape."""

    @abstractmethod
    def describe(self) -> Json:
        """Return JSON data by which the function is known again."""

    def __call__(self, *arguments: ArrayLike) -> Array:
        """Return the first output."""
        arrays = [np.asarray(argument, dtype=np.float64) for argument in arguments]
        return self.evaluate(*arrays)[0][()]


@dataclass(frozen=True)
class Traced(Function):
    """A function held as a graph. The Python original is not kept."""

    graph: Graph

    def evaluate(self, *arguments: Array) -> list[Array]:
        """Return the outputs, each with the arguments' common shape."""
        shape = np.broadcast_shapes(*[argument.shape for argument in arguments])
        return [np.full(shape, output, np.float64) for output in self.graph.evaluate(*arguments)]

    def describe(self) -> Json:
        """Return the graph as JSON data."""
        return self.graph.describe()

    def __call__(self, *arguments: Any) -> Any:
        """Return the first output. Within a function that is being traced, it is traced too."""
        symbol = next((given for given in arguments if isinstance(given, Symbol)), None)
        if symbol is None:
            return super().__call__(*arguments)
        symbol.builder.is_plain = False
        values: list[Any] = []
        for operation, operands, value in self.graph.nodes:
            if operands:
                values.append(symbol.result(operation, tuple(values[i] for i in operands)))
            else:
                values.append(arguments[int(value)] if operation == "input" else value)
        return values[self.graph.outputs[0]]

    def __repr__(self) -> str:
        return ", ".join(self.graph.formulas())


@dataclass(frozen=True)
class Signature:
    """What a user's function takes and gives.

    `role` names it in messages. `outputs` names the variables whose rates it returns, and is
    None for a function that returns one bare number.
    """

    role: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...] | None = None

    @property
    def output_count(self) -> int:
        """The number of values that the function returns."""
        return len(self.outputs) if self.outputs else 1

    def split(self, returned: Any, shape: tuple[int, ...] = ()) -> Sequence[Any]:
        """Return one item per output, for arguments of this `shape`."""
        axes = getattr(returned, "ndim", 0)
        if isinstance(returned, np.ndarray) and returned.dtype == object:
            axes += len(shape)  # A symbol is one element, whatever it stands for.
        if axes == len(shape) + 2 and 1 in returned.shape[:2]:  # A column or a row, as from SymPy.
            returned = list(np.asarray(returned).reshape(-1, *returned.shape[2:]))
            if self.outputs is None and len(returned) == 1:
                return returned
        several = isinstance(returned, tuple | list) or axes > len(shape)
        if self.outputs is None:
            return [returned]
        items = list(returned) if several else [returned]
        if len(items) != len(self.outputs):
            each = "" if shape else ", and each is a single number"
            raise WrongOutputError(
                f"{self.role} must return {len(self.outputs)} output(s), one for each state "
                f"variable ({', '.join(self.outputs)}), but returned {len(items)}. An argument "
                f"with no signal of its name and no default is a state variable{each}, as in "
                "lambda x, v, xi: (v, -x + xi)."
            )
        return items

    def reals(self, returned: Any, shape: tuple[int, ...]) -> list[Array]:
        """Return the outputs, each one real number or an array of this `shape`."""
        outputs = []
        for item in self.split(returned, shape):
            array = np.asarray(item)
            if array.dtype.kind not in "biuf":
                kind = "the complex " if array.dtype.kind == "c" else ""
                raise WrongOutputError(
                    f"{self.role} must return real numbers, got {kind}{shown.repr(item)}"
                )
            if array.shape not in ((), shape):
                raise WrongOutputError(
                    f"{self.role} must return one number for each value of its argument, but "
                    f"returned shape {array.shape} for an argument of shape {shape}"
                )
            outputs.append(array.astype(np.float64))
        return outputs

    def checked(self, returned: Any, shape: tuple[int, ...]) -> list[Array]:
        """Return the outputs as real arrays of this `shape`."""
        return [np.full(shape, output) for output in self.reals(returned, shape)]


@dataclass(frozen=True)
class Untraced(Function):
    """A function that is called live: on whole arrays if it allows, or on one float at a time."""

    function: Callable[..., Any]
    signature: Signature
    name: str
    takes_arrays: bool

    def evaluate(self, *arguments: Array) -> list[Array]:
        """Return the outputs, which are NaN wherever an argument is not finite."""
        points = np.array(np.broadcast_arrays(*arguments))
        finite = np.isfinite(points).all(axis=0)
        outputs = np.full((self.signature.output_count, *finite.shape), np.nan)
        if finite.any():
            with np.errstate(all="ignore"):
                outputs[:, finite] = self._at(points[:, finite])
        return [outputs[i, ...] for i in range(len(outputs))]

    def _at(self, points: Array) -> ArrayLike:
        if self.takes_arrays:
            return self.signature.checked(self.function(*points), points.shape[1:])
        return np.array([self.at_one(point) for point in points.T.tolist()]).T

    def at_one(self, point: list[float]) -> list[float]:
        """Return the outputs for one float of each input."""
        try:
            returned = self.function(*point)
        except (OverflowError, ZeroDivisionError):
            # Python's floats raise where NumPy's run off to infinity.
            return [math.nan] * self.signature.output_count
        except Exception as error:
            given = dict(zip(self.signature.inputs, point, strict=True))
            error.add_note(f"This came from {self.signature.role}, called with {given}.")
            raise
        if isinstance(returned, float) and self.signature.output_count == 1:
            return [returned]
        return [float(output) for output in self.signature.checked(returned, ())]

    def probe(self) -> tuple[Array, list[Exception]]:
        """Return the values at the probe points, NaN where it failed, and those failures."""
        points = probe_points(len(self.signature.inputs))
        values = np.full((self.signature.output_count, points.shape[1]), np.nan)
        failures = []
        for at, point in enumerate(points.T):
            try:
                values[:, at] = self.evaluate(*point)
            except Exception as error:  # A probe may lie outside the function's domain.
                failures.append(error)
        return values, failures

    def describe(self) -> Json:
        """Return the function's name, and its values at fixed points."""
        values = [
            [v if math.isfinite(v) else None for v in row] for row in self.probe()[0].tolist()
        ]
        return {"name": self.name, "values": values}

    def __repr__(self) -> str:
        return f"<untraced {self.name}>"


def inputs_taken(function: Function) -> tuple[str, ...]:
    """Return the names of the arguments of a function that has been read."""
    if isinstance(function, Traced):
        return function.graph.inputs
    assert isinstance(function, Untraced)
    return function.signature.inputs


def inputs_read(function: Function) -> set[str]:
    """Return those that it may depend on. One that takes them by name need not take them all."""
    if isinstance(function, Traced):
        return inputs_of(function.graph)
    assert isinstance(function, Untraced)
    inputs = function.signature.inputs
    return {inputs[at] for at in getattr(function.function, "places", range(len(inputs)))}
