"""The skewness and the kurtosis of a record, with their errors and caveats."""

from typing import Any

import numpy as np

from ..._diagnostics.tails import moment_problem, unseen_share
from ..._engine.powers import Standardized, skewness_and_kurtosis
from ..._results.error_bars import widened
from ..._results.estimate import Estimate
from ..._tails.tail import Tail
from ..._types import Array, Json


def shape_of(
    name: str,
    course: Array,
    pooled: Array,
    tails: list[Tail],
    count: int,
    duration: float,
    metadata: Json,
) -> dict[str, Any]:
    """Return the fields of a `Record`, from the sums of the powers of a `count` of values."""
    fields: dict[str, Any] = {}
    over_t, stationary = skewness_and_kurtosis(course), skewness_and_kurtosis(pooled)
    for n, (statistic, order) in enumerate([("skewness", 3), ("kurtosis", 4)]):
        # The moment of this order is the variance of this power of the name.
        raised = [tail._replace(growth=tail.growth * order / 2) for tail in tails]
        # It is the size, whatever its sign, that rare excursions would add to.
        sizes = [found[1].value ** (order / 2 - 1) for found in (over_t, stationary)]
        error = _error(stationary[n], raised, count, duration, sizes[1])
        fields |= {
            statistic: over_t[n].value,
            f"{statistic}_error": _error(over_t[n], raised, count, 0, sizes[0]),
            f"stationary_{statistic}": Estimate(
                stationary[n].value[0], error[0], _metadata=metadata
            ),
            f"{statistic}_caveat": _caveat(name, statistic, raised),
        }
    return fields


def _error(found: Standardized, tails: list[Tail], count: int, span: float, size: Array) -> Array:
    unseen = unseen_share(tails, count, span)[0]
    return np.asarray(widened(found.error, found.parts, found.visit) + unseen * size)


def _caveat(name: str, statistic: str, tails: list[Tail]) -> str:
    if not (found := moment_problem(tails, 2)):
        return ""
    tail, problem = found
    return (
        f"with the heavy tails of {tail.source}, the {statistic} of {name} {problem}; use the "
        "density"
    )
