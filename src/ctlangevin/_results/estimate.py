"""A number with its uncertainty, and arithmetic that carries it along."""

from __future__ import annotations

import functools
import hashlib
import json
import math
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._checks import is_number
from .._graph.derivatives import differentiate
from .._graph.graph import Graph, GraphBuilder
from .._graph.symbols.recording import UntraceableError
from .._graph.symbols.symbol import node_of, symbols
from .._types import Array
from .base import Result

# A part of an error: the run that it comes from, the statistic of that run, and its signed size.
Part: TypeAlias = tuple[str, str, float]
# They say what a call looked at, and do not change its trials.
_OBSERVED = ("measures", "integrals", "links")


def _operator(ufunc: np.ufunc, *, reflected: bool = False) -> Callable[[Any, Any], Estimate]:
    def apply(self: Estimate, other: Any) -> Any:
        if not (isinstance(other, Estimate) or is_number(other)):
            return NotImplemented
        return _propagated(ufunc, *((other, self) if reflected else (self, other)))

    return apply


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """A value and its error. ``float(estimate)`` gives the value.

    Arithmetic and NumPy's functions carry the error to first order. Estimates of different runs
    are independent. Two of one run may be correlated in any way, so their errors add in full, but
    the parameters of a `Fit` carry their covariance. Rounding keeps the error.
    Comparisons use the value, but two estimates are equal only if their errors are too.

    Attributes
    ----------
    value : float
    error : float
        From a simulation, the standard error, which is NaN with one trial. From the
        Fokker-Planck solver, an estimate of the grid's error.

    Examples
    --------
    >>> time = ct.Estimate(12.0, 0.06)
    >>> print(1 / time, np.log(time), time - time, sep=", ")
    0.08333 +/- 0.00042, 2.4849 +/- 0.005, 0 +/- 0
    """

    value: float
    error: float
    _parts: tuple[Part, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        parts = tuple(map(tuple, self._parts))
        vars(self).update(value=float(self.value), error=float(self.error), _parts=parts)

    def _run(self) -> str:
        """Return a key that all the estimates from the same trials share."""
        if "system" not in self._metadata:
            return str(vars(self).setdefault("_own_run", secrets.token_hex(8)))
        system = {k: v for k, v in self._metadata["system"].items() if k not in _OBSERVED}
        text = json.dumps([self._metadata.get("seed"), system], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def _named(self, statistic: str) -> Estimate:
        """Tell it from another statistic of its run that may have the very same numbers."""
        return replace(self, _parts=((self._run(), f"{statistic} {self.value!r}", self.error),))

    def _error_parts(self) -> tuple[Part, ...]:
        # A copy with another error is an estimate of its own.
        if self._parts and math.isclose(_total_error(self._parts), self.error, rel_tol=1e-9):
            return self._parts
        return ((self._run(), f"{self.value!r} {self.error!r}", self.error),)

    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, reflected=True)

    def __neg__(self) -> Estimate:
        return self * -1

    def __pos__(self) -> Estimate:
        return self

    def __abs__(self) -> Estimate:
        return -self if self.value < 0 else self

    def __round__(self, ndigits: int | None = None) -> Estimate:
        value = round(self.value, ndigits or 0)
        return replace(self, value=value, _parts=self._error_parts())

    def round(self, decimals: int = 0, out: None = None) -> Estimate:
        """Return the estimate with its value rounded, and its error as it is."""
        if out is not None:
            raise TypeError("an Estimate cannot be rounded into out; pass its value")
        return self.__round__(decimals)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if method != "__call__" or keywords:
            # As an element of an array, NumPy comes back to it through the operators.
            boxed = [np.array(x, object) if isinstance(x, Estimate) else x for x in inputs]
            return getattr(ufunc, method)(*boxed, **keywords)
        if any(kinds.startswith("d") and kinds.endswith("?") for kinds in ufunc.types):
            return ufunc(*[x.value if isinstance(x, Estimate) else x for x in inputs])
        each = np.frompyfunc(functools.partial(_propagated, ufunc), len(inputs), 1)
        return each(*[np.asarray(x, object) for x in inputs])

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            # For an array of objects, NumPy calls the method with the function's name.
            if isinstance(ufunc := vars(np).get(name), np.ufunc):
                return functools.partial(ufunc, self)
            raise AttributeError(f"'Estimate' object has no attribute {name!r}")

    def __eq__(self, other: object) -> Any:
        if isinstance(other, Estimate):
            return (self.value, self.error) == (other.value, other.error)
        return self.value == other

    def __hash__(self) -> int:
        return hash(self.value)

    def __lt__(self, other: Any) -> Any:
        return self.value < other

    def __le__(self, other: Any) -> Any:
        return self.value <= other

    def __gt__(self, other: Any) -> Any:
        return self.value > other

    def __ge__(self, other: Any) -> Any:
        return self.value >= other

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} +/- {self.error:{spec}}" if spec else str(self)

    def __str__(self) -> str:
        digits = 6
        if 0 < self.error < math.inf and 0 < abs(self.value) < math.inf:
            lead = math.floor(math.log10(abs(self.value))) - math.floor(math.log10(self.error))
            digits = min(max(lead + 2, 1), 16)
        return f"{self.value:.{digits}g} +/- {self.error:.2g}"

    def __repr__(self) -> str:
        return f"Estimate({self})"


def correlated(values: Array, covariance: Array) -> list[Estimate]:
    """Return estimates whose errors are sums of shared, independent parts, with this covariance."""
    errors = np.sqrt(np.diag(covariance))
    if not (np.isfinite(covariance).all() and errors.all()):
        return [Estimate(value, error) for value, error in zip(values, errors, strict=True)]
    sizes, directions = np.linalg.eigh(covariance / np.outer(errors, errors))
    shares = errors[:, None] * directions * np.sqrt(np.maximum(sizes, 0))
    # Each part stands as a run of its own, since those of different runs add in quadrature.
    key = hashlib.sha256(values.tobytes() + covariance.tobytes()).hexdigest()[:16]
    return [
        Estimate(value, error, _parts=tuple((f"{key} {n}", "", size) for n, size in enumerate(row)))
        for value, error, row in zip(values, errors, shares.tolist(), strict=True)
    ]


def _total_error(parts: Iterable[Part]) -> float:
    by_run: dict[str, float] = defaultdict(float)
    for run, _, size in parts:
        by_run[run] += abs(size)
    return math.hypot(*by_run.values())


@functools.cache
def _slopes_of(ufunc: np.ufunc) -> list[Graph]:
    builder = GraphBuilder([f"x{n}" for n in range(ufunc.nin)])
    try:
        graph = builder.finish([node_of(builder, ufunc(*symbols(builder)))])
    except (UntraceableError, TypeError) as error:
        raise TypeError(
            f"{ufunc.__name__} cannot carry the error of an Estimate; pass its value"
        ) from error
    return [differentiate(graph, name) for name in graph.inputs]


def _propagated(ufunc: np.ufunc, *operands: Any) -> Estimate:
    """Return a function of estimates and numbers, with its error to first order."""
    if not all(isinstance(x, Estimate) or is_number(x) for x in operands):
        raise TypeError(f"an Estimate combines with real numbers and estimates, got {operands}")
    values = [np.float64(float(x)) for x in operands]
    sizes: dict[tuple[str, str], float] = defaultdict(float)
    for operand, slope in zip(operands, _slopes_of(ufunc), strict=True):
        if isinstance(operand, Estimate):
            # The size of a value has a kink at zero, and as much error there as anywhere.
            is_kink = ufunc in (np.absolute, np.fabs) and not operand.value
            # NumPy rounds an array of estimates by way of rint.
            factor = 1.0 if is_kink or ufunc is np.rint else float(slope.evaluate(*values)[0])
            for run, statistic, size in operand._error_parts():
                sizes[run, statistic] += factor * size if size else 0.0
    parts = tuple((run, statistic, size) for (run, statistic), size in sizes.items())
    first = next(x for x in operands if isinstance(x, Estimate))
    metadata = first._metadata if len({run for run, _ in sizes}) == 1 else {}
    return Estimate(ufunc(*values), _total_error(parts), _parts=parts, _metadata=metadata)
