"""What was worked out for a system, so that no run of a call, and no later call, need repeat it.

A system that was traced whole is immutable data, and pilots and previews have fixed seeds. So what
is remembered is exactly what would be computed. Nothing that warns may be remembered.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from .._model.equations import Equations

_Value = TypeVar("_Value")


class Memo:
    """The latest value of each name. Threads may share it: at worst they compute one twice."""

    def __init__(self, equations: Equations | None = None) -> None:
        self.equations = equations
        self._values: dict[str, tuple[object, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()

    def __call__(self, name: str, key: object, compute: Callable[[], _Value]) -> _Value:
        """Return the value, of which `key` is all that it depends on besides the system."""
        known = self._values.get(name)
        if known is None or known[0] != key:
            known = self._values[name] = key, compute()
        value: _Value = known[1]
        return value


_latest = Memo()


def memo_of(equations: Equations) -> Memo:
    """Return the memo for a call: that of the call before, if it had the same traced system."""
    global _latest
    memo = _latest
    if memo.equations is not equations:
        memo = Memo(equations)
        # A network can be too large to keep alive, and its fixed costs hardly count.
        _latest = memo if equations.is_traced and not equations.units else Memo()
    return memo
