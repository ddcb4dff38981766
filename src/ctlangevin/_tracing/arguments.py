"""Calling a user's function whose arguments are known by their names."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._checks import shown
from .tracing import name_of


def parameters_of(role: str, function: object) -> list[inspect.Parameter]:
    """Return the parameters of a function, which must all have names."""
    if not callable(function):
        raise TypeError(f"{role} must be a function, got {shown.repr(function)}")
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        raise TypeError(
            f"{role} must have named arguments; wrap {name_of(function)} in a lambda"
        ) from None
    for parameter in parameters:
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            raise TypeError(f"{role} must name each of its arguments, but takes {parameter}")
    return parameters


@dataclass(frozen=True)
class ByName:
    """Calls `rhs` with values that come in the engine's order. Unlike a closure, it pickles."""

    rhs: Callable[..., Any]
    positional: tuple[tuple[int | None, Any], ...]
    keywords: tuple[tuple[str, int], ...]

    @classmethod
    def of(
        cls,
        role: str,
        function: Callable[..., Any],
        inputs: Sequence[str],
        aliases: Mapping[str, str] | None = None,
    ) -> "ByName":
        """Wrap a function of any of the `inputs`. Its other arguments must have defaults."""
        parameters = parameters_of(role, function)
        place = {name: at for at, name in enumerate(inputs)}
        place |= {alias: place[name] for alias, name in (aliases or {}).items()}
        for parameter in parameters:
            if parameter.name not in place and parameter.default is parameter.empty:
                raise ValueError(
                    f"{role} takes {parameter.name!r}, but its arguments must be among "
                    f"({', '.join(inputs)}) or have defaults"
                )
        by_place = [p for p in parameters if p.kind is p.POSITIONAL_ONLY]
        by_name = [p for p in parameters[len(by_place) :] if p.name in place]
        return cls(
            function,
            tuple((place.get(p.name), p.default) for p in by_place),
            tuple((p.name, place[p.name]) for p in by_name),
        )

    @property
    def __name__(self) -> str:
        return name_of(self.rhs)

    @property
    def places(self) -> list[int]:
        """The places of the inputs that the function takes."""
        return [at for at, _ in self.positional if at is not None] + [at for _, at in self.keywords]

    def __call__(self, *values: Any) -> Any:
        """Call the function, given a value for each of the inputs."""
        leading = [default if at is None else values[at] for at, default in self.positional]
        return self.rhs(*leading, **{name: values[at] for name, at in self.keywords})
