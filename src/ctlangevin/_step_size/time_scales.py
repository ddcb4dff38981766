"""How fast a system moves in the states that a pilot saw, whatever its units."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._compiler.parts import Parts, Values, call_by_name, gate_of
from .._limits import MAX_STEPS
from .._model.drives import drive_at
from .._model.equations import Equations
from .._noise.motion import Step
from .._tracing.functions import Traced
from .._tracing.networks.links import with_links
from .._types import Array
from .pilot import Visits

# The rarest states do not set the step: the kernel's guard takes them in substeps.
_RAREST_RATES, _RAREST_VALUES = 0.02, 0.003
# The second difference across a step, against the mean deviation: for a cosine, a turn by 1.2.
_MOST_BEND = 1.3
# The change of a noise's factor across a step, against its size.
_MOST_CHANGE = 0.7
_MOST_HALVINGS = 64
_SLACK = 2.5
# Lanes meet at the end of each step. With so many events in it, few wait long, and Ctrl-C is heard.
_MOST_EVENTS_IN_A_STEP = 1024
# A block of trials takes about a day for these.
_MOST_EVENTS_IN_A_TRIAL = 1e12


class StepLimit(NamedTuple):
    """The longest step that can follow something at all.

    A limit that only says where to start measuring has a `slack`: a given step is judged against
    that many times it.
    """

    dt: float
    cause: str = ""
    slack: float = 1.0


def inputs_at(equations: Equations, states: Array, t: Array) -> Values:
    """Return the kernel's inputs in these states, with no white noise and no variable held."""
    values: Values = dict(zip((*equations.observables, *equations.links), states, strict=True))
    values |= {name: values[delay.name] for name, delay in equations.delays.items()}
    values |= dict.fromkeys(equations.white, 0.0)
    values |= dict.fromkeys(map(gate_of, equations.resets), 1.0)
    return values | {name: drive_at(d, t) for name, d in equations.drives.items()} | {"t": t}


def outputs_at(
    equations: Equations, states: Array, t: Array, changes: Values, watched: str | None = None
) -> Array:
    """Return the rates, those of events that are functions, and then any `watched` measure.

    The states are shaped (..., samples, units). `changes` replace some inputs. What is not
    finite becomes NaN.
    """
    unit = dataclasses.replace(equations, links={}) if equations.links else equations
    values = inputs_at(unit, states, t[:, None]) | changes
    values, parts = with_links(equations.links, equations.units, values), Parts(equations, 0.0)
    outputs = parts.drift(values, tuple(name for name in equations.white if name not in changes))
    seen = parts._seen(values)
    for found in equations.functions("event rate"):
        outputs = outputs + call_by_name(found.function, seen)
    if watched and watched in equations.measures:
        outputs = outputs + parts.outputs(values, [equations.measures[watched]])
    rows = np.empty((len(outputs), *states.shape[1:]))
    for row, output in zip(rows, outputs, strict=True):
        row[...] = output
    rows[~(np.abs(rows) < 1e150)] = np.nan
    return rows


def _known(rows: Array) -> Array:
    return np.where(np.isnan(rows), 0, rows)


def _ordered(rows: Array) -> Array:
    return np.sort(_known(rows).reshape(len(rows), -1))


def _usual_size(rows: Array) -> Array:
    """Return the upper quartile of each row's sizes, or more for a row that is mostly at rest."""
    sizes = _ordered(np.abs(rows))
    count = sizes.shape[1]
    return np.maximum(sizes[:, 3 * count // 4], 0.1 * sizes[:, -1 - int(_RAREST_RATES * count)])


def _capped_sizes(rows: Array, rarest: float = _RAREST_VALUES) -> Array:
    """Return each row's sizes, with the rarest cut down to the next."""
    sizes = _ordered(np.abs(rows))
    return np.minimum(sizes, sizes[:, -1 - int(rarest * sizes.shape[1]), None])


def _rms(rows: Array, rarest: float = _RAREST_VALUES) -> Array:
    return np.sqrt(np.square(_capped_sizes(rows, rarest)).mean(axis=1))


def _deviations(rows: Array) -> Array:
    """Return each row less its median."""
    ordered = _ordered(rows)
    return ordered - ordered[:, ordered.shape[1] // 2, None]


@functools.lru_cache(maxsize=8)
def _normals(*shape: int) -> Array:
    return np.random.default_rng(0).standard_normal(shape)


class TimeScales:
    """Tries steps of about `dt` from each visited state, to see what they cannot follow."""

    def __init__(
        self, equations: Equations, visits: Visits, dt: float, watched: str | None = None
    ) -> None:
        self.equations, self.watched, self.size = equations, watched, len(equations.variables)
        self.states, self.t = visits.states, visits.t
        rows = 1 + self.size + 2 * len(equations.colored) + len(equations.white)
        self._normals = _normals(rows, *self.states.shape[1:])
        with np.errstate(all="ignore"):
            self.outputs = self._at(self.states, {})
            self.drift = _known(self.outputs[: self.size])
            self.kicks = self._at(self.states, self._white(dt))[: self.size] - self.drift
            self._kicks_at = dt
            self.rate = self._fastest_rate(dt)
            self.dt = min(dt, 1 / self.rate) if self.rate else dt

    def _at(self, states: Array, changes: Values) -> Array:
        return outputs_at(self.equations, states, self.t, changes, self.watched)

    def _white(self, dt: float) -> Values:
        """Return the white noises as their increments over a step, divided by its length."""
        equations, values = self.equations, {}
        for (name, noise), draws in zip(equations.white.items(), self._normals[::-1], strict=False):
            draws = draws[:, :1] if name in equations.shared else draws
            values[name] = noise._traits.scale * dt ** (noise._traits.exponent - 1) * draws
        return values

    @functools.cached_property
    def _rough_kicks(self) -> Array:
        """The `kicks` without shot noise's, which are exact, and no smaller in a short step."""
        whites, values = self.equations.white, self._white(self._kicks_at)
        rough = {name: values[name] for name in whites if whites[name]._traits.is_rough}
        if len(rough) == len(whites):
            return self.kicks
        return self._at(self.states, rough)[: self.size] - self.drift

    def _move(self, dt: float, is_rough: bool = False) -> tuple[Array, Array]:
        """Return a random step of the observables by Euler's rule, and its white noise alone."""
        moves = np.zeros_like(self.states)
        kicks = _known(self._rough_kicks if is_rough else self.kicks)
        kicks = kicks * (dt * self._kicks_at) ** 0.5
        # Steps of unlike lengths, so that no period can hide in them.
        moves[: self.size] = kicks + dt * (1 + 0.4 * np.tanh(self._normals[0])) * self.drift
        for row, noise in enumerate(self.equations.colored.values(), self.size):
            loadings = noise._loadings(self.states[row])
            moves[row] = (
                sum(np.square(f) for f in loadings) ** 0.5 * dt**0.5 * self._normals[1 + row]
            )
        return moves, kicks

    def _fastest_rate(self, dt: float) -> float:
        """Return the usual size of the Jacobian's largest eigenvalue, by power iteration."""
        equations, x = self.equations, self.states[: self.size]
        flat = x.reshape(self.size, -1)
        sizes = np.ptp(flat, axis=1) + 1e-3 * np.abs(flat).max(axis=1)
        sizes = np.where(sizes > 0, sizes, _rms(self._move(dt)[0][: self.size]))
        sizes = np.where(sizes > 0, sizes, 1e-30)[:, None, None]
        start, rates = self._normals[1 : 1 + self.size], []
        # Off the states themselves, which may lie exactly on a jump.
        states = np.concatenate([x + 1e-5 * sizes * start[..., ::-1, :], self.states[self.size :]])
        sources = {n: equations.variables.index(d.name) for n, d in equations.delays.items()}
        here = self._at(states, {})[: self.size]
        # Delayed feedback may come with either sign.
        for sign in (1, -1) if sources else (1,):
            direction, growths = start / np.sqrt(np.square(start).mean(axis=(0, 2)))[:, None], []
            for _ in range(min(2 * x[:, 0].size - 1, 6)):
                nudges, nudged = 1e-8 * sizes * direction, states.copy()
                nudged[: self.size] += nudges
                past = {name: states[row] + sign * nudges[row] for name, row in sources.items()}
                direction = (self._at(nudged, past)[: self.size] - here) / (1e-8 * sizes)
                direction[np.isnan(direction)] = 0
                growths.append(np.sqrt(np.square(direction).mean(axis=(0, 2))))
                direction /= np.maximum(growths[-1], 1e-300)[:, None]
            # Over two steps, the units of a position and its velocity cancel.
            rates.append(np.sqrt(growths[-1] * growths[max(len(growths) - 2, 0)]))
        return float(_rms(np.minimum(rates, 1e150), _RAREST_RATES).max())

    @functools.cached_property
    def event_rates(self) -> dict[str, float]:
        """The mean rate of each source of events in the visited states, by its name in messages."""
        equations, step = self.equations, Step(self.dt, self.dt, self.dt, False)
        found = {}
        for name, noise in equations.noises.items():
            if not noise._traits.is_continuous and (events := noise._motion(step).events):
                rate = noise._traits.rate / 2 if callable(events.rate) else events.rate
                found[f"the rate of {name}"] = rate if isinstance(rate, float) else 0.0
        for name, resetting in equations.resettings.items():
            if isinstance(resetting.rate, float):
                found[f"the reset_rate of {name}"] = resetting.rate
        # The rarest states count too, since events in them take as long as any.
        for name, row in zip(self._rate_names, self.outputs[self.size :], strict=False):
            found[name] = float(np.fmax(row, 0).mean())
        return found

    @functools.cached_property
    def _rate_names(self) -> list[str]:
        return [
            f"the {'reset_rate' if owner in self.equations.variables else 'rate'} of {owner}"
            for _, owner, *_ in self.equations.functions("event rate")
        ]

    def time_between_events(self) -> float:
        """Return the mean time between the jumps of the noises and the resets at random times."""
        return 1 / total if (total := sum(self.event_rates.values())) else math.inf

    def require_few_enough_events(self, duration: float, ends_early: bool) -> None:
        """Refuse a rate at which no trial would ever get through its `duration`."""
        most = MAX_STEPS * _MOST_EVENTS_IN_A_STEP if ends_early else _MOST_EVENTS_IN_A_TRIAL
        # One that is a function may be huge at the start alone, until a reaction has run out.
        is_known = self.t.any() or not self._rate_names
        if is_known and (count := duration / self.time_between_events()) > most:
            name = max(self.event_rates, key=self.event_rates.__getitem__)
            raise ValueError(
                f"{name} is about {self.event_rates[name]:.3g}, so a trial would have {count:.2g} "
                f"events in a time of {duration:g}, too many to finish. Shorten the run, or put "
                "White noise and a drift in place of such dense events"
            )

    def _limits_of_events(self) -> Iterator[StepLimit]:
        """Yield the steps that the events ask for, which say nothing of a step that is given."""
        equations = self.equations
        yield StepLimit(_MOST_EVENTS_IN_A_STEP * self.time_between_events(), "the events")
        # Such rates are followed less closely within a step. Their error shrinks with the step
        # only once that is shorter than the wait for an event.
        held = {name for name, link in equations.links.items() if link.kind != "constant"}
        for name, found in zip(self._rate_names, equations.functions("event rate"), strict=True):
            has_slope = isinstance(found.function, Traced) and isinstance(equations.rates, Traced)
            is_rough = found.reads & held or not (has_slope or equations.only_jumps)
            if is_rough and (rate := self.event_rates[name]):
                yield StepLimit(1 / rate, name)

    def limit(self, longest: float, sticks: bool = False) -> StepLimit:
        """Return the longest step, up to this one, in which the motion is not lost from sight.

        Where the state `sticks` to a jump in a rate, no step can follow that rate.
        """
        limit = StepLimit(longest)
        if self.rate * longest > 1:
            limit = StepLimit(1 / self.rate, f"the system, whose rate is {self.rate:.3g}")
        firm = limit.dt
        with np.errstate(all="ignore"):
            for tried in range(_MOST_HALVINGS):
                if not (cause := self._lost_in(limit.dt, sticks)):
                    break
                dt = limit.dt / (2 if tried > 3 else 2**0.5)
                limit = StepLimit(dt, cause, min(_SLACK, firm / dt))
        shortest = min(self._limits_of_events())
        if shortest.dt < limit.dt:
            return StepLimit(shortest.dt, limit.cause, limit.slack * limit.dt / shortest.dt)
        return limit

    @functools.cached_property
    def _spreads(self) -> tuple[Array, Array, Array]:
        """Each output's mean deviation, what rounding hides of it, and of its variable."""
        least_moves = np.zeros(len(self.outputs))
        least_moves[: self.size] = 1e-9 * _rms(self.states[: self.size])
        spreads = _capped_sizes(_deviations(self.outputs)).mean(axis=1)
        return spreads, 1e-6 * _rms(self.outputs), least_moves

    def _lost_in(self, dt: float, sticks: bool) -> str:
        """Name what changes out of all recognition within a step, if anything."""
        equations, size = self.equations, self.size
        moves, _ = self._move(dt, is_rough=True)
        after, before = (self._at(self.states + sign * moves, {}) for sign in (1, -1))
        spreads, rounding, least_moves = self._spreads
        rounding = rounding + least_moves / dt
        # In the mean, a narrow barrier counts by its height, and a pole by little.
        bends = _capped_sizes(after + before - 2 * self.outputs).mean(axis=1)
        for row in np.flatnonzero(bends > _MOST_BEND * spreads + rounding).tolist() * (not sticks):
            names = [f"the rate of {name}" for name in equations.variables] + self._rate_names
            return [*names, "the watched function"][row]
        if equations.white:
            kicks = self._at(self.states + moves, self._white(self._kicks_at))[:size] - after[:size]
            if (_rms(kicks - self.kicks) > _MOST_CHANGE * _rms(self.kicks) + rounding[:size]).any():
                return "the multiplicative white noise"
        for name, limit in equations.limits.items():
            row = equations.variables.index(name)
            reach = (
                limit.period / 4 if limit.period else _rms(_deviations(self.states[row, None]))[0]
            )
            if (
                0 < reach < _rms(moves[row, None])[0]
                and reach > 1e-6 * _rms(self.states[row, None])[0]
            ):
                return f"the range of {name}"
        return ""

    @functools.cached_property
    def _usual(self) -> Any:
        with np.errstate(all="ignore"):
            moves, kicks = self._move(self.dt)
            pushes = self._at(self.states + moves, {})[: self.size] - self.drift
            return _usual_size(np.concatenate([self.drift, kicks, pushes])).reshape(3, -1)

    def sensitivity(self, equations: Equations, name: str) -> float:
        """Return the size of the terms that make up a measure, which sets its rounding."""
        if name not in equations.measures or len(equations.observables) != len(self.states):
            return 0.0
        nudged = self.states * (1 + 1e-8 * _normals(*self.states.shape))
        with np.errstate(all="ignore"):
            here, there = (
                outputs_at(equations, x, self.t, {}, name)[-1:] for x in (self.states, nudged)
            )
        return float(_usual_size(there - here)[0]) / 1e-8

    def tolerances(self, dt: float) -> tuple[float, ...]:
        """Return each variable's error from which a step of `dt` is not one of the usual ones."""
        # A step that is too large for the system must not excuse its own errors.
        dt = min(dt, 1.5 / self.rate) if self.rate else dt
        (drift, kick, push), root = self._usual, math.sqrt(dt / self.dt)
        return tuple(
            (np.maximum(1.5 * dt * drift, 0.5 * root * kick) + 2 * dt * root * push).tolist()
        )
