"""The user's model: from values of the parameters to a system and its instrument."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._types import Array
from .engine import Process
from .parameters import share_out


class RefusedError(ValueError):
    """The model does not exist at these values."""


class Model:
    """How the data came about. Each channel's measurement `noise` is a size, or one of `names`."""

    def __init__(
        self,
        function: Callable[..., Any],
        names: list[str],
        variables: Sequence[object],
        x0: object,
        observe: Callable[..., Any] | None,
        noise: Sequence[float | str],
    ) -> None:
        self.function, self.names, self.observe = function, names, observe
        self._variables, self._x0, self._noise = variables, x0, noise
        others = [name for name in names if name not in noise]
        self._of_model, self._of_observe = share_out(others, function, observe)
        self._latest: tuple[dict[str, float], Process] | None = None

    def system(self, values: Array) -> Any:
        """Return what the user's function does."""
        with self.at(values), np.errstate(all="ignore"):
            return self.function(**self._part(values, self._of_model))

    def process(self, values: Array) -> Process:
        """Return the equations at these values."""
        arguments = self._part(values, self._of_model)
        # Tracing a function takes as long as a short simulation.
        if self._latest is None or self._latest[0] != arguments:
            try:
                system = self.system(values)
            except Exception as error:
                # It ran at the start, so these values are the cause, whatever it raises.
                raise RefusedError(str(error)) from error
            self._latest = arguments, Process.of(system, self._variables, self._x0)
        return self._latest[1]

    @contextlib.contextmanager
    def at(self, values: Array) -> Iterator[None]:
        """Add these values to any error, since the user did not choose them all."""
        try:
            yield
        except Exception as error:
            error.add_note(f"fit was trying {self._part(values, self.names)}")
            raise

    def is_allowed(self, values: Array) -> bool:
        """Tell whether the model exists at these values."""
        try:
            self.process(values)
        except RefusedError:
            return False
        return True

    def settings(self, values: Array) -> Mapping[str, float]:
        """Return the arguments of `observe`."""
        return self._part(values, self._of_observe)

    def measurement_noise(self, values: Array) -> Array:
        """Return its standard deviation in each channel, whether given or fitted."""
        fitted = self._part(values, self.names)
        return np.array([fitted[size] if isinstance(size, str) else size for size in self._noise])

    def _part(self, values: Array, names: list[str]) -> dict[str, float]:
        return {name: float(values[self.names.index(name)]) for name in names}
