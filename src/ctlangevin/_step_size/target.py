"""Reading `target` and `tolerance`: what the user will read of a result, and how accurately."""

import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._results.estimate import Estimate
from .convergence import Reading

# What no data can be the cause of. A statistic that was not asked for is an AttributeError.
_PLAIN_FAULTS = (TypeError, AttributeError, KeyError, NameError)


class Target(NamedTuple):
    """Functions from a result to estimates. If they `are_named`, each reads an attribute."""

    functions: tuple[Callable[[Any], object], ...]
    label: str
    are_named: bool

    def reading(self, result: object) -> Reading:
        """Return all the estimates."""
        estimates = [e for function in self.functions for e in _estimates_in(function(result))]
        if not estimates:
            raise TypeError("target must return an Estimate or several, but returned none")
        return Reading(*np.array([(e.value, e.error) for e in estimates]).T)

    def try_on(self, blank: object) -> None:
        """Raise what is wrong with it whatever the data, by reading a result that has none."""
        try:
            self.reading(blank)
        except _PLAIN_FAULTS:
            raise
        except Exception:
            # The arguments of the first thing that it asks for cannot have come from the data.
            watched = _Watched(blank)
            try:
                self.reading(watched)
            except ValueError:
                if [callable(getattr(type(blank), name, None)) for name in watched.asked] == [True]:
                    raise
            except Exception:
                return


class _Watched:
    """Stands in for a result, and notes which attributes are `asked` for."""

    def __init__(self, result: object) -> None:
        self._result, self.asked = result, set[str]()

    def __getattr__(self, name: str) -> Any:
        self.asked.add(name)
        return getattr(self._result, name)


def read_target(
    target: object, has_tolerance: bool, call: str, kind: type, usual: str | None, function: str
) -> Target | None:
    """Return the checked target for a result of this `kind`. A tolerance has a `usual` one.

    `function` is an example of one, for the messages.
    """
    names = [
        name
        for name, member in vars(kind).items()
        if isinstance(member, property) and member.fget.__annotations__["return"] == "Estimate"
    ]
    example = f'"{names[0]}"' if names else function
    if target is None and has_tolerance and not (target := usual):
        raise ValueError(
            f"tolerance needs a target, since {call} has many results: pass what you will read, "
            f"as in target={example}"
        )
    if target is None:
        return None
    parts: list[Any] = list(target) if isinstance(target, list | tuple) and target else [target]
    for part in parts:
        if not (callable(part) or isinstance(part, str)):
            raise TypeError(
                "target must be the name of an Estimate of the result, or a function from the "
                f"result to estimates, as in target={example}; got {checks.shown.repr(part)}"
            )
        if isinstance(part, str) and part not in names:
            listed = f"one of {', '.join(map(repr, names))}, or " if names else ""
            raise ValueError(
                f"target={part!r} names no Estimate of the result of {call}. It must be {listed}a "
                f"function such as {function}"
            )
    labels = [p if isinstance(p, str) else getattr(p, "__name__", type(p).__name__) for p in parts]
    functions = [operator.attrgetter(p) if isinstance(p, str) else p for p in parts]
    return Target(tuple(functions), ", ".join(labels), all(isinstance(p, str) for p in parts))


def _estimates_in(returned: object) -> list[Estimate]:
    if isinstance(returned, Estimate):
        return [returned]
    if isinstance(returned, Mapping):
        returned = list(returned.values())
    if isinstance(returned, np.ndarray) and returned.dtype == object:
        returned = returned.ravel().tolist()
    if isinstance(returned, str | np.ndarray) or not isinstance(returned, Iterable):
        raise TypeError(
            "target must return an Estimate or several, since it takes their errors, but returned "
            f"{checks.shown.repr(returned)}. For the mean at one time, use run.at(t).mean; for any "
            "other number, ct.Estimate(value, error)."
        )
    return [estimate for part in returned for estimate in _estimates_in(part)]
