"""The products whose time averages are the statistics of a fit, and how they are summed."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._types import Array

# Single precision halves the time, and its rounding is far below any sampling error.
Floats: TypeAlias = NDArray[np.float32]
Mask: TypeAlias = NDArray[np.bool_] | None


class Term(NamedTuple):
    """Statistics that are the averages of ``left * right``, or of `left` for a right of None."""

    left: Floats
    rights: tuple[Floats | None, ...]
    valid: Mask


def sums_by_row(terms: Iterable[Term]) -> Array:
    """Return the sums and the numbers of their terms, shaped (2, rows, statistics)."""
    sums, counts = [], []
    for left, rights, mask in terms:
        kept = left if mask is None else left * mask
        count = np.full(len(left), left.shape[1]) if mask is None else np.count_nonzero(mask, 1)
        ones = np.ones((left.shape[1], 1), np.float32)
        for right in rights:
            sums.append((kept[:, None] @ (ones if right is None else right[:, :, None]))[:, 0, 0])
            counts.append(count)
    return np.array([sums, counts], np.float64).transpose(0, 2, 1)


def sums_by_block(terms: Iterable[Term], blocks: int) -> Array:
    """Do as `sums_by_row`, for this many stretches of each row, one after another."""

    def summed(values: Any) -> Array:
        running = np.zeros((len(values), values.shape[1] + 1))
        np.cumsum(values, axis=1, dtype=np.float64, out=running[:, 1:])
        return np.diff(running[:, np.arange(blocks + 1) * values.shape[1] // blocks]).ravel()

    sums, counts = [], []
    for left, rights, mask in terms:
        kept = left if mask is None else left * mask
        sums += [summed(kept if right is None else kept * right) for right in rights]
        counts += [summed(np.ones(left.shape) if mask is None else mask)] * len(rights)
    return np.array([sums, counts]).transpose(0, 2, 1)


def bounded(values: Floats) -> Floats:
    """Return a function of the values that is linear near zero, and never passes 1."""
    result: Any = values / np.sqrt(1 + values * values)
    return result


def all_valid(valid: Mask, stride: int, strides: int) -> Mask:
    """Return where a sample is known, and so are this many more at this distance."""
    for _ in range(strides):
        valid = None if valid is None else valid[:, stride:] & valid[:, :-stride]
    return valid


def both_valid(first: Mask, second: Mask) -> Mask:
    """Return where two masks of one shape both hold."""
    return None if first is None or second is None else first & second


def typical_size(values: Array) -> float:
    """Return a size that neither a few huge values nor many zeros decide."""
    sizes = np.abs(values)
    moved = sizes[sizes > 0]
    if not moved.size:
        return 0.0
    return float(np.minimum(sizes, np.quantile(moved, 0.99, method="lower")).mean())
