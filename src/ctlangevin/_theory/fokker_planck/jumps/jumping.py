"""A flow with jumps: where they can take x, how heavy its tails are, and the grid for it."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._errors import NotApplicableError
from ...._model.equations import Schedule
from ...._model.growth import FAR, growth_exponent
from ...._model.poles import sign_changes
from ...._noise.processes import Kicks, Stable
from ...._tails.analysis import noise_indices
from ...._tails.probes import heavy_signs
from ...._types import Array
from ...dynamics.boundaries import End
from ...dynamics.coefficients import GeneratorTerms
from ...dynamics.confinement import proportional_index
from ...dynamics.flow import Flow
from ...dynamics.landscape import MOST_ZEROS, Landscape
from ...problem import defined
from ..exits.far_field import far_drift
from .measures import Atoms, Measure, PowerMeasure, measure_of

_HUGE = 2.0**400
_PROBES = np.outer([-1, 1], 1.0137 * np.geomspace(1e-12, 1e12, 97)).ravel()
_SIZES = np.geomspace(1e-16, 1e16, 32 * 4 + 1)


@dataclass(frozen=True)
class Jumping:
    """The `flow` between jumps, their `measures` by side, and the rate and place of `resetting`.

    `indices` are the powers of the jumps' tails, by side. `averaged` is the flow with their mean
    as a drift and their variance as a diffusion, or with stand-ins where those diverge.
    """

    flow: Flow
    measures: list[tuple[int, Measure]]
    indices: dict[int, float]
    resetting: tuple[float, float]
    averaged: Flow

    @classmethod
    def of(cls, flow: Flow) -> Jumping:
        """Return the jumps of a system, or refuse those that depend on x."""
        measures, indices = [], {-1: math.inf, 1: math.inf}
        drift = mean = variance = 0.0
        for name, noise in flow.equations.white.items():
            if not isinstance(process := noise._markov(), Kicks | Stable):
                continue
            factor, traits = _factor(flow, name), noise._traits
            own = [(s, m) for s in (-1, 1) if (m := measure_of(process, factor, s))]
            for side in (sign if factor > 0 else -sign for sign in heavy_signs(noise) if factor):
                indices[side] = min(indices[side], traits.tail_index)
            measures += own
            variance += (factor * traits.scale) ** 2
            if isinstance(process, Kicks) and process.rate:
                size = process.size
                if not isinstance(size, float):
                    size = size.median() if traits.diverges(1) else size.mean()
                drift += factor * process.drift
                mean += factor * (process.drift + process.rate * float(size))
        between, averaged = _with(flow, drift, 0.0), _with(flow, mean, variance / 2)
        return cls(between, measures, indices, _resetting(flow), averaged)

    def leads(self, side: int) -> bool:
        """Tell whether the noise alone can take x toward a side, wherever it is."""
        # Where the small jumps add up to no finite way, the drift that makes up for them can too.
        return any(
            own == side or (isinstance(measure, PowerMeasure) and measure.alpha >= 1)
            for own, measure in self.measures
        )

    def landscape(self, hint: float, lean: int = 1) -> Landscape:
        """Return the interval that holds `hint`, which no jump may leave."""
        landscape = Landscape.of(self.averaged, hint, lean)
        rate, place = self.resetting
        if rate and not landscape.low.place <= place <= landscape.high.place:
            raise NotApplicableError(
                f"the reset to {place:g} takes x past a pole or a zero of its noise; use simulate"
            )
        return landscape

    def require_defined(self, landscape: Landscape) -> None:
        """Refuse jumps over a pole, or out of the force's domain."""
        for side, _ in self.measures:
            end = landscape.end(side)
            if end.kind in ("edge", "pole", "absorbing") and not end.is_overflow:
                if np.abs(landscape.values[0 if side < 0 else -1]) > 1e100 and end.kind == "edge":
                    continue
                raise NotApplicableError(
                    f"a jump can take x past {end.place:.6g}, where the force is not finite; give "
                    "a wall there, or use simulate"
                )

    def blocked(self, landscape: Landscape, side: int) -> Array:
        """Return the places, in the order of a side, from which only a reset leads toward it."""
        if self.leads(side):
            return np.empty(0)
        x = np.union1d(landscape.x, [self.resetting[1]] if self.resetting[0] else [])
        x = x[(landscape.low.place <= x) & (x <= landscape.high.place)]
        zeros = self.zeros(landscape)
        places = np.union1d(
            x[self.flow.is_blocked(x, side)], zeros[self.flow.diffusion(zeros) == 0]
        )
        return places[::side]

    def lattice_step(self, landscape: Landscape) -> float:
        """Return the step of which all of x's moves are multiples, as in a count, or else 0."""
        sizes = [m.sizes if isinstance(m, Atoms) else [np.nan] for _, m in self.measures]
        if (
            not sizes
            or self.flow.drift(landscape.x).any()
            or self.flow.diffusion(landscape.x).any()
        ):
            return 0.0
        steps = np.concatenate(sizes) / (least := np.concatenate(sizes).min())
        return float(least) if np.allclose(steps, np.rint(steps), rtol=1e-12) else 0.0

    def zeros(self, landscape: Landscape) -> Array:
        """Return those of the drift between jumps."""
        x = landscape.x
        return sign_changes(self.flow.drift, x, self.flow.drift(x), MOST_ZEROS, landscape.hint)[0]

    def reachable(self, landscape: Landscape, starts: list[float]) -> Landscape:
        """Return the part that x can reach from some starts. Where x stops, it has a wall."""
        ends = []
        for side in (-1, 1):
            outermost = side * max(side * start for start in starts)
            blocked = self.blocked(landscape, side)
            blocked = blocked[side * (blocked - outermost) >= 0]
            if not self.leads(side) and self.flow.is_blocked(np.array(outermost), side):
                blocked = np.array([outermost])
            end = landscape.end(side)
            is_short = blocked.size and side * (end.place - blocked[0]) > 0
            ends.append(End(float(blocked[0]), "wall") if is_short else end)
        return (
            landscape.between(*ends) if ends[0].place < ends[1].place else landscape.at(starts[0])
        )

    def _force_far_out(self, side: int) -> tuple[float, float]:
        """Return the inward sign of the mean drift, and its power of the distance."""
        inward = float(np.sign(-side * np.nan_to_num(self.averaged.drift(np.array(side * FAR)))))
        return inward, growth_exponent(self.averaged.drift, (side,)) if inward else -math.inf

    def far_drift(self, start: float, way: float, side: int) -> int:
        """Return 1 if from far out x is back in a finite mean time, -1 if lost, and else 0."""
        if self.resetting[0]:
            return 1
        away, back, (_, power) = self.indices[side], self.indices[-side], self._force_far_out(side)
        # Over a long way, jumps of the index a outrun a force of a power below 1 - a.
        if min(away, back, 2) < 2 and min(away, back) <= 1 - power:
            return int(np.sign(away - back)) if min(away, back) < 1 else 0
        found = far_drift(self.averaged, start, way, side)
        return 0 if found > 0 and away <= 1 - power else found

    def tail_index(self, side: int) -> float:
        """Return the order from which the stationary moments of x diverge, on an open side."""
        inward, power = self._force_far_out(side)
        if inward < 0 and power > 1:
            return 0.0  # It runs off to infinity, even between resets.
        equations = self.flow.equations
        return round(min([*noise_indices(equations, side), proportional_index(equations, side)]), 6)

    def width(self, place: float, most: float) -> float:
        """Return roughly how far x strays from a place, before the force or a reset undoes it."""
        flow, sizes = self.averaged, _SIZES[1e-10 * abs(place) < _SIZES]
        with np.errstate(all="ignore"):
            here, *beside = (flow.drift(place + side * sizes) for side in (0, -1, 1))
            restoring = np.fmin(*(np.abs(there - here) for there in beside)) / sizes
            spreading = (
                np.fmax(*(self.flow.diffusion(place + s * sizes) for s in (-1, 1))) / sizes**2
            )
            # A drift carries x away from a reset, but holds it against a wall.
            if self.resetting[0]:
                spreading += np.abs(here) / sizes
            else:
                restoring += np.abs(here) / sizes
            for _, measure in self.measures:
                larger, _, second = measure.up_to(sizes)
                spreading += larger + second / sizes**2
        width = sizes[~(spreading > restoring + self.resetting[0])].min(initial=math.inf)
        # Rare kicks take x as far as they are long.
        kicks = [_median(measure) for _, measure in self.measures if isinstance(measure, Atoms)]
        return float(min(max([width, *kicks]), most))


def _median(atoms: Atoms) -> float:
    return float(atoms.sizes[np.searchsorted(np.cumsum(atoms.rates), atoms.rates.sum() / 2)])


def _with(flow: Flow, drift: float, diffusion: float) -> Flow:
    """Return the flow with constants added to its terms."""

    def terms(x: Array, eps: Any, t: Any) -> GeneratorTerms:
        own = flow.terms(x, eps, t)
        return own._replace(drift=own.drift + drift, diffusion=own.diffusion + diffusion)

    return dataclasses.replace(flow, terms=terms)


def _factor(flow: Flow, name: str) -> float:
    """Return the constant by which a white noise enters the rate."""
    equations = flow.equations
    x = np.clip(_PROBES, *equations.walls(flow.name))
    noises, drives = [_HUGE * (key == name) for key in equations.white], equations.drives.values()
    with np.errstate(all="ignore"):
        silent = defined(equations.rates, x, *[0.0] * len(noises), *drives, 0.0)
        factors = (defined(equations.rates, x, *noises, *drives, 0.0) - silent) / _HUGE
    factors = factors[np.abs(silent) < _HUGE**0.5]
    if not factors.size or np.ptp(factors) > 1e-12 * np.abs(factors).max():
        raise NotApplicableError(
            f"the solver takes {equations.white[name]} only as an additive noise, but its factor "
            f"depends on {flow.name}; change to a variable in which it does not, or use simulate"
        )
    return float(factors[0])


def _resetting(flow: Flow) -> tuple[float, float]:
    """Return the rate of resetting and its place, which must both be constants."""
    if (resetting := flow.equations.resettings.get(flow.name)) is None:
        return 0.0, 0.0
    if isinstance(resetting.rate, Schedule) or resetting.variables != (flow.name,):
        raise NotApplicableError(
            "the solver takes resetting at a constant rate to a constant place, but that of "
            f"{flow.name} is at given times, is drawn, or reads more than {flow.name}; use simulate"
        )
    places = defined(resetting.reset, np.clip(_PROBES, *flow.equations.walls(flow.name)))
    if not isinstance(resetting.rate, float) or np.ptp(places) != 0:
        what = "reset" if isinstance(resetting.rate, float) else "reset_rate"
        raise NotApplicableError(
            f"the solver takes resetting at a constant rate to a constant place, but the {what} of "
            f"{flow.name} is a function; use simulate"
        )
    return resetting.rate, float(places.flat[0])
