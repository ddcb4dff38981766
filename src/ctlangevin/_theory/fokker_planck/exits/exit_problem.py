"""A passage problem: whether it has a finite answer, and the range in which it plays out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._errors import NotApplicableError
from ...._tails.passage import delay_power
from ...._types import Array
from ...dynamics.boundaries import End
from ...dynamics.flow import Flow
from ...dynamics.landscape import Landscape
from ...numerics.features import resolution
from ..discretization.coordinate import Coordinate
from ..discretization.extent import far_end, well_width, with_widths
from ..discretization.grid import Grid
from .far_field import current_direction, far_drift, find_period

_SAMPLES = 4001
_MOST_WELLS = 24
_FEW_PERIODS = 2.5
_INSTANT = 1e-10


def as_interval(start: float, levels: tuple[float, ...]) -> tuple[float, ...]:
    """Return a pair of levels as it is, and one level with infinity on the start's side."""
    if len(levels) > 1:
        return levels
    return (-math.inf, levels[0]) if start <= levels[0] else (levels[0], math.inf)


@dataclass(frozen=True)
class ExitProblem:
    """From `start` to the ends of a landscape that are levels. It holds what x can reach."""

    landscape: Landscape
    start: float

    @classmethod
    def of(cls, flow: Flow, start: float, levels: tuple[float, ...]) -> ExitProblem:
        """Return the problem for one level or a pair, neither of which is the start."""
        levels = as_interval(start, levels)
        whole = Landscape.of(flow, start, 1 if math.isfinite(levels[1]) else -1)
        part = with_levels(whole, start, levels)
        ends = part.low, part.high
        part = part.reachable(part.inside(start))
        if any(
            end.kind == "natural" and abs(end.place - start) <= 1e3 * resolution(start)
            for end in ends
        ):
            part = part.at(start)
        if len(part.x) == 1:
            return cls(part, start)
        coordinate = Coordinate.of(part)
        mapped = coordinate.transform(part)
        return cls(mapped, mapped.inside(float(coordinate.y(part.inside(start)))))

    def within(self, low: float, high: float) -> ExitProblem:
        """Return the problem of leaving an interval, which for a periodic flow may lie anywhere."""
        ends, x = (End(low, "level"), End(high, "level")), np.linspace(low, high, _SAMPLES)
        part = Landscape.within(self.flow, *ends, self.landscape.noise_zeros, low, x)
        return ExitProblem(part, (low + high) / 2)

    @cached_property
    def period(self) -> float | None:
        """That of the flow, if it has one and x has room for several."""
        low, high = self.landscape.low, self.landscape.high
        if low.is_singular or high.is_singular:
            return None
        period = find_period(self.flow, self.start, self.way)
        return period if period and high.place - low.place > _FEW_PERIODS * period else None

    @property
    def span(self) -> tuple[float, float]:
        """The two ends. A start on a wall is taken for that wall."""
        low, high = (
            self.start if end.kind != "level" and self.start == last else end.place
            for end, last in zip(
                (self.landscape.low, self.landscape.high), self.landscape.x[[0, -1]], strict=True
            )
        )
        return low, high

    @property
    def way(self) -> float:
        """The distance to the nearest level."""
        return min(abs(end - self.start) for end in self._levels)

    @property
    def flow(self) -> Flow:
        """The flow, in the landscape's coordinate."""
        return self.landscape.flow

    def has_level(self, side: int) -> bool:
        """Tell whether x can reach a level on a side, -1 or 1."""
        return self.landscape.end(side).kind == "level"

    @property
    def open_side(self) -> int:
        """-1 or 1 for the side that has no level, and 0 if both have."""
        return self.has_level(-1) - self.has_level(1)

    @property
    def is_diffusion(self) -> bool:
        """Whether white noise alone acts, and does so everywhere."""
        landscape = self.landscape
        is_everywhere = (
            not landscape.noise_zeros.size and self.flow.diffusion(landscape.x[1:-1]).all()
        )
        return self.flow.noise is None and bool(is_everywhere)

    @property
    def _levels(self) -> list[float]:
        return [self.landscape.end(side).place for side in (-1, 1) if self.has_level(side)]

    def takes_forever(self) -> bool:
        """Tell whether the mean is infinite: some trials are trapped or lost, or take too long."""
        landscape, side = self.landscape, self.open_side
        if not self._levels or landscape.traps():
            return True
        if not side:
            return False
        traits = self.flow.traits
        if traits.tail_index < math.inf and traits.diverges(self.delay_power):
            return True
        return landscape.end(side).kind == "open" and self.far_drift() <= 0

    def far_drift(self) -> int:
        """Return 1 if far out on the open side x soon comes back, -1 if it is lost, and else 0."""
        if self.period:
            return -self.open_side * current_direction(self.flow, self.start, self.period)
        return far_drift(self.flow, self.start, self.way, self.open_side)

    @cached_property
    def delay_power(self) -> float:
        """The power of a large adverse eps with which the passage time grows."""
        flow, side = self.flow, self.open_side

        def blocks() -> bool:
            way = np.linspace(self.start, self._levels[0], 200)
            huge = 1e8 * flow.traits.scale * np.array([-1.0, 1.0])
            return bool((side * flow.table(way, huge, 0.0).drift >= 0).any())

        away = side * (self.landscape.end(side).kind == "open")
        powers = (
            delay_power(flow.equations, k, flow.name, away, blocks) for k in flow.equations.colored
        )
        return max(powers, default=0.0)

    @cached_property
    def _wells(self) -> Array:
        """The wells nearest to the start."""
        wells = self.landscape.wells
        return np.sort(wells[np.argsort(np.abs(wells - self.start))[:_MOST_WELLS]])

    def barriers(self) -> Array:
        """Return places where the force opposes the way from the start or a well to a level."""
        marks = np.concatenate([[self.start], self._levels, self._wells])
        x = np.linspace(marks.min(), marks.max(), _SAMPLES)
        drift = self.flow.drift(x)
        return x[(self.has_level(-1) & (drift > 0)) | (self.has_level(1) & (drift < 0))]

    def start_and_width(self) -> Array:
        """Return the start, and the scale on which things happen there."""
        span = float(np.ptp([self.start, *self._levels]))
        width = well_width(self.landscape, self.start)
        return np.array([self.start, np.clip(span, 1e-4 * width, width)])

    def grid(self, largest: float = 0.0, depth: float = 1.0, *, is_lost: bool = False) -> Grid:
        """Return the grid, for a colored noise up to `largest`.

        An open side ends where x hardly ever goes, or if it `is_lost` there, hardly ever returns.
        """
        landscape, side, way = self.landscape, self.open_side, self.way
        low, high = float(landscape.x[0]), float(landscape.x[-1])
        if side:
            end = far_end(
                landscape, self.start_and_width(), side, largest, depth, -1 if is_lost else 1
            )
            low, high = (end, high) if side < 0 else (low, end)
        wells = self._wells[(low <= self._wells) & (self._wells <= high)]
        if not wells.size:
            # Then x spends its time near the start, or where it is far slower than there.
            x = landscape.x[(low <= landscape.x) & (landscape.x <= high)]
            speeds = np.abs(self.flow.drift(np.append(self.start, x)))
            slowest = [x[speeds[1:].argmin()]] if speeds.min() < speeds[0] / 100 else []
            wells = np.union1d(self.start, [p for p in slowest if x[0] < p < x[-1]])
        rows = with_widths(landscape, wells)
        rows[:, 1] = np.clip(rows[:, 1], 1e-10 * way, high - low)
        return Grid.on(landscape, low, high, rows, way)


def with_levels(whole: Landscape, start: float, levels: tuple[float, ...]) -> Landscape:
    """Return the landscape that ends at each of two levels which lies inside it."""
    if abs(whole.inside(start) - start) > 1e4 * resolution(start):
        raise NotApplicableError(f"the force is not finite at the start, x0 = {start:g}")
    ends, faults = [], []
    for level, side in zip(levels, (-1, 1), strict=True):
        end = whole.end(side)
        beyond = side * (level - end.place) if math.isfinite(level) else math.inf
        slack = min(1e3 * resolution(level), abs(level - start) / 2) if beyond < math.inf else 0
        if beyond < -slack or (beyond <= slack and end.is_reached):
            end = End(level, "level")
        elif end.is_overflow and math.isfinite(level):
            end = End(end.place, "level")
        elif (
            math.isfinite(level)
            and beyond > slack
            and (end.kind in ("edge", "pole") or end.pull < 0)
        ):
            faults.append(end.place)
        ends.append(end)
    if faults and "level" not in (ends[0].kind, ends[1].kind):
        raise NotApplicableError(f"the force is not finite at x = {faults[0]:g}, on the way")
    marks = [start, *(end.place for end in ends if end.kind == "level")]
    samples = np.linspace(min(marks), max(marks), _SAMPLES)
    low, high = (_short_of_runaway(whole.flow, start, end, samples) for end in ends)
    return whole.between(low, high, samples)


def _short_of_runaway(flow: Flow, start: float, end: End, samples: Array) -> End:
    """Move a level in, to where a steep force takes x the rest of the way in no time."""
    if end.kind != "level":
        return end
    side, way = (1 if end.place > start else -1), abs(end.place - start)
    x = samples[(side * (samples - start) > 0) & (side * (end.place - samples) > 0)][::side]
    with np.errstate(all="ignore"):
        force = side * flow.drift(x)
        noise = flow.temperature(x) / way + np.abs(flow.gain(x)) * flow.traits.scale
        left = np.cumsum(np.where(_INSTANT * force > noise, 1 / force, np.inf)[::-1])[::-1]
        is_instant = left < _INSTANT * np.cumsum(1 / (np.abs(force) + noise))
    return End(float(x[is_instant.argmax()]), "level") if is_instant.any() else end
