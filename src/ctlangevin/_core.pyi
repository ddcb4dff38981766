from collections.abc import Sequence
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ._types import Array, Integers

BLOCK_SIZE: int
STEP_QUANTUM: int
LOWPASS_ORDER: int
POWERS_SIZE: int
LARGEST_VALUE: float
TAPER_RAMP: float
VECTOR_LEVEL: int
OPENMP_RUNTIME: str

class Status(IntEnum):
    RAN_OFF = 0
    LEFT_DOMAIN = 1
    HIT_POLE = 2
    TOO_MANY_SUBSTEPS = 3
    BAD_RESET = 4

class Observer:
    ROWS: ClassVar[tuple[str, ...]]

class Snapshots(Observer):
    def __init__(
        self, steps: Integers, rows: Integers, tallies: Array | None, paths: Array, spacing: int = 1
    ) -> None: ...

class Moments(Observer):
    def __init__(
        self, steps: Integers, rows: Integers, scales: Array, tallies: Array, powers: Array
    ) -> None: ...

class Axis:
    def __init__(self, row: int, edges: Array, period: float) -> None: ...

class Histogram(Observer):
    def __init__(
        self,
        steps: Integers,
        across: Axis,
        down: Axis | None,
        counts: NDArray[np.uint32],
        units: int,
    ) -> None: ...

class Projection(Observer):
    def __init__(
        self, row: int, own_row: int, first_step: int, weights_step: int, weights: Array
    ) -> None: ...

class Integral(Observer):
    def __init__(self, row: int, own_row: int, over: int) -> None: ...

class ChordIntegral(Integral): ...

class DriveJumps(Observer):
    def __init__(
        self, steps: Integers, row: int, own_row: int, over: int, table: Array, weights: Array
    ) -> None: ...

class Pool(Observer):
    POWER_ROWS: ClassVar[tuple[str, ...]]
    def __init__(
        self,
        row: int,
        own_row: int,
        powers_row: int,
        first_step: float,
        half_step: float,
        stride: float,
        edges: Array,
        counts: NDArray[np.uint32],
        period: float,
        units: int,
    ) -> None: ...

class Levels(Observer):
    def __init__(
        self,
        row: int,
        own_row: int,
        states: Array | None = None,
        first_trial: int = 0,
        units: int = 1,
    ) -> None: ...

class Trains:
    LAGS: ClassVar[int]
    SUMS: ClassVar[tuple[str, ...]]
    def __init__(self, recent: Array, sums: Array, kept: int) -> None: ...
    def kept_places(self) -> Array: ...

class Counter(Observer):
    def __init__(
        self,
        row: int,
        own_row: int,
        level: float,
        rearm: float,
        period: float,
        threshold: int,
        first: float,
        last: float,
        edges: Array,
        counts: Array,
        trains: Trains,
    ) -> None: ...

class Lowpass(Observer):
    def __init__(
        self,
        row: int,
        own_row: int,
        first_step: int,
        column_step: int,
        weights: Array,
        filtered: Array,
        raw: Array,
        units: int,
    ) -> None: ...

def seed_generators(
    key: NDArray[np.uint64], first_trial: int, trials: int
) -> NDArray[np.uint64]: ...
def draw_uniform(states: NDArray[np.uint64]) -> Array: ...
def draw_stationary(states: NDArray[np.uint64], q: float) -> Array: ...
def merge_tallies(parts: Array) -> None: ...
def merge_power_sums(parts: Array) -> None: ...
def power_sums(values: Array, scale: float) -> Array: ...
def count_sums(counts: NDArray[np.uint32], sizes: Array) -> Array: ...
def tally_rows(values: Array, variances: Array | None, lost: Array) -> Array: ...
def advance(
    program: Any,
    state: Array,
    generators: NDArray[np.uint64],
    history: Array,
    drives: Array,
    start: int,
    observers: list[Observer],
    threads: int,
    timers: NDArray[np.uint64] | None = None,
    schedules: Sequence[tuple[int, Array, Array]] = (),
) -> int: ...
def seed_timers(words: NDArray[np.uint64], count: int) -> NDArray[np.uint64]: ...
