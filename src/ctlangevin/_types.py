"""Type aliases that the whole package shares."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Json: TypeAlias = dict[str, Any]
Path: TypeAlias = str | os.PathLike[str]
Real: TypeAlias = SupportsFloat
Seed: TypeAlias = "int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None"

# The options of the calls that simulate.
OnDivergence: TypeAlias = Literal["raise", "drop"]
Progress: TypeAlias = bool | Literal["auto"]
Scheme: TypeAlias = Literal["rk4", "heun"] | None
Start: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
Target: TypeAlias = str | Callable[[Any], object] | Sequence[str | Callable[[Any], object]] | None
Step: TypeAlias = Real | Literal["auto"] | None
