"""What depends on time alone is known before the run: where it jumps, and how fast it changes."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._graph.graph import Graph, inputs_of
from .._graph.operations import COMPARISONS
from .._model.drives import Pulse, Sampled, drive_at
from .._model.equations import Equations, Schedule
from .._model.poles import Curve
from .._tracing.functions import Traced
from .._types import Array
from .pilot import Visits, irregular
from .time_scales import StepLimit, outputs_at

# A time is known to this share of itself, and a drive is read a little further from its edges.
ROUNDING, MARGIN = 2e-11, 1e-10
_MOST_MOVE = 1.9e-6
_FEWEST_SCANNED, _MOST_SCANNED, _MOST_EDGES = 2**10, 2**22, 2**18
_PROBES, _UNTRACED_PROBES = 2048, 512
# The second difference across a step, against the range. For a sine that is a turn by 1.
_MOST_BEND = 0.5
# Features that take up less of the run than this share get short steps of their own.
_RARE = 0.01
_MOST_HALVINGS = 24
_MOST_LANDMARKS = 2048
# So many rounds of sections take a cell of the scan down to rounding.
_SECTIONS, _SECTION_ROUNDS = np.linspace(0, 1, 17), 13

# For each operation with a jump or a kink, the number of the piece that its operands lie in.
_SWITCHES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys([*COMPARISONS, "minimum", "maximum"], np.less),
    **dict.fromkeys(["sign", "absolute", "heaviside"], lambda a, *_: a > 0),
    **dict.fromkeys(["floor", "trunc"], np.floor),
    **dict.fromkeys(["remainder", "floor_divide"], np.floor_divide),
    "copysign": lambda _, b: b > 0,
    "rint": np.rint,
    "lookup": lambda table, a: table.edges.searchsorted(a),
}
# A narrow bump lies where a difference, such as t - t0, changes sign.
_LANDMARKS: dict[str, Callable[..., Any]] = {"add": lambda a, b: a < -b, "subtract": np.less}


class TimeDependence(NamedTuple):
    """The step that follows the smooth parts, and the times that a grid must meet.

    Those are the `edges`, where something jumps or has a kink, and the `graded` times that close
    in on a narrow feature. Those edges that a variable's value marks are `counted`.
    """

    limit: StepLimit
    edges: Array = np.empty(0)
    counted: Array = np.empty(0)
    graded: Array = np.empty(0)


def time_dependence(
    equations: Equations, visits: Visits, t_end: float, limit: StepLimit, starts: Visits
) -> TimeDependence:
    """Return what the drives and ``t`` ask of a step that already has this `limit`."""
    curves = _known_curves(equations, starts)
    edges, landmarks, counted = _edges_and_landmarks(equations, t_end, curves)
    if equations.is_autonomous:
        return TimeDependence(limit, edges, counted)
    signals = functools.partial(_signals, equations, visits, t_end)
    ends = np.concatenate([[0], edges, [t_end]])
    count = _PROBES if equations.is_traced else _UNTRACED_PROBES
    count = max(min(count, 2**18 // (equations.units or 1)), 64)
    t = (np.arange(count) + irregular(count)) * (t_end / count)
    here = signals(t)
    if not (ranges := _ranges(here)).any() and not (edges.size or landmarks.size):
        return TimeDependence(limit)
    room = _room(ends, t).min(axis=0)
    for halvings in range(_MOST_HALVINGS):
        spans = np.minimum(limit.dt / 2**halvings * (0.6 + 0.8 * irregular(count, 3)), room)
        bends = np.abs(signals(t - spans) + signals(t + spans) - 2 * here)
        if (is_lost := (bends > _MOST_BEND * ranges).any(axis=0)).mean() <= _RARE:
            break
    else:
        return TimeDependence(limit, edges, counted)  # It is random, and no step follows it.
    limit = StepLimit(limit.dt / 2**halvings, "the drive") if halvings else limit
    centres = np.concatenate([landmarks, t[is_lost], ends])[: min(_MOST_LANDMARKS, count)]
    return TimeDependence(limit, edges, counted, _graded(signals, ends, centres, limit.dt, ranges))


def _signals(equations: Equations, visits: Visits, t_end: float, t: Array) -> Array:
    """Return the drives, and the rates with their noises in one visited state: (rows, times)."""
    state = visits.states[:, -1:] * 1.001
    states = np.broadcast_to(state, (len(state), t.size, state.shape[2]))
    white = {name: noise._traits.scale / t_end**0.5 for name, noise in equations.white.items()}
    with np.errstate(all="ignore"):
        rates = outputs_at(equations, states, t.ravel(), white)[:, :, -1]
    rows = np.vstack([rates, *(drive_at(drive, t.ravel()) for drive in equations.drives.values())])
    return np.nan_to_num(rows, posinf=0, neginf=0).reshape(len(rows), *t.shape)


def _ranges(values: Array) -> Array:
    """Return the range of each row as a column, or more where that is mere rounding."""
    flat = values.reshape(len(values), -1)
    return (np.ptp(flat, axis=1) + 1e-9 * np.abs(flat).max(axis=1))[:, None]


def _room(ends: Array, t: Array) -> Array:
    """Return how far each time can go back and on, without passing an edge."""
    after = np.clip(ends.searchsorted(t), 1, len(ends) - 1)
    return np.maximum([t * (1 - MARGIN) - ends[after - 1], ends[after] * (1 - MARGIN) - t], 0)


def _graded(
    signals: Callable[[Array], Array], ends: Array, centres: Array, dt: float, ranges: Array
) -> Array:
    """Return times that close in on each centre by halves, as far as there is anything to see."""
    sides = np.repeat([-1.0, 1.0], len(centres))
    starts = np.tile(centres, 2) * (1 + 2 * MARGIN * sides)
    room = np.choose(sides > 0, _room(ends, np.clip(starts, 0, ends[-1])))
    starts, sides, room = (a[(room > 0) & (starts <= ends[-1])] for a in (starts, sides, room))
    offsets = (sides * np.minimum(dt, room))[:, None] / 2.0 ** np.arange(_MOST_HALVINGS)
    values = signals(starts[:, None] + offsets)
    bends = np.abs(values[..., :-1] + values[..., -1:] - 2 * values[..., 1:])
    is_lost: Any = (bends > _MOST_BEND / 2 * np.maximum(ranges, _ranges(values))[..., None]).any(
        axis=0
    )
    is_needed = np.logical_or.accumulate(is_lost[:, ::-1], axis=1)[:, ::-1]
    times = (starts[:, None] + offsets[:, 1:])[is_needed]
    return np.concatenate([times, (starts / (1 + 2 * MARGIN * sides))[is_needed[:, 0]]])


def _known_curves(equations: Equations, starts: Visits) -> dict[str, Curve]:
    """Return the inputs that change with time alone: t, drives, and variables that count it."""
    curves: dict[str, Curve] = {"t": lambda t: t} | {
        name: functools.partial(drive_at, drive)
        for name, drive in equations.drives.items()
        if not isinstance(drive, float)
    }
    if isinstance(equations.rates, Traced) and not (equations.resets or equations.resettings):
        graph = equations.rates.graph
        for name, output, start in zip(
            equations.variables, graph.outputs, starts.states, strict=False
        ):
            if (pace := graph.constant(output)) and not (name in equations.limits or np.ptp(start)):
                curves[name] = np.polynomial.Polynomial([start.flat[0], pace])
    return curves


def _edges_and_landmarks(
    equations: Equations, t_end: float, curves: dict[str, Curve]
) -> tuple[Array, Array, Array]:
    edges, landmarks, counted = [np.empty(0)], [np.empty(0)], [np.empty(0)]
    for drive in equations.drives.values():
        if isinstance(drive, Pulse):
            edges.append(np.array([drive.start, drive.stop]))
        elif isinstance(drive, Sampled):
            edges.append(evened(drive.t))
    for resetting in equations.resettings.values():
        if isinstance(resetting.rate, Schedule):
            edges.append(np.array(resetting.rate.times))
    for operation, curve, is_counted in _timed_nodes(equations, curves):
        known = np.concatenate(edges + landmarks)
        found = _changes(curve, t_end, known[(known > 0) & (known < t_end)])
        if is_counted and operation in _SWITCHES:
            counted.append(found)
        (edges if operation in _SWITCHES else landmarks).append(found)
    inner = distinct(np.concatenate(edges), t_end)[1:-1]
    return inner, np.concatenate(landmarks), np.concatenate(counted)


def _timed_nodes(
    equations: Equations, curves: dict[str, Curve]
) -> Iterator[tuple[str, Curve, bool]]:
    """Yield each operation on time alone that can mark a time, and whether it reads a variable.

    Inner ones come first.
    """
    functions = [found.function for found in equations.functions() if found.role != "schedule"]
    graphs = [function.graph for function in functions if isinstance(function, Traced)]
    timed, marks = set(curves), _SWITCHES | _LANDMARKS

    def curve(graph: Graph, mark: Callable[..., Any], t: Array) -> Array:
        known = {
            name: curves[name](t) if name in curves else drive_at(equations.drives[name], t)
            for name in inputs_of(graph)
        }
        with np.errstate(all="ignore"):
            pieces = mark(*graph.evaluate(*map(known.get, graph.inputs)))
        return np.where(np.isfinite(pieces), pieces, 0.0)

    for graph in (graph for graph in graphs if inputs_of(graph) & timed):
        for (operation, operands, _), reads in zip(graph.nodes, graph.dependencies(), strict=True):
            names = {graph.inputs[number] for number in reads}
            if operation in marks and names & timed and names <= {*timed, *equations.drives}:
                pieces = functools.partial(curve, graph.pruned(operands), marks[operation])
                yield operation, pieces, not names.isdisjoint(equations.variables)


def _changes(pieces: Curve, t_end: float, known: Array) -> Array:
    """Return where the number of a piece changes, scanning until a finer scan finds no more."""
    count, before = _FEWEST_SCANNED, -1.0
    beside = np.append(np.outer([1 - MARGIN, 1 + MARGIN], known), [0, t_end])
    while True:
        t = (np.arange(count) + irregular(count)) * (t_end / count)
        t = np.sort(np.append(t, beside).clip(0, t_end))[None]
        if (changes := np.abs(jumps := np.diff(pieces(t))).sum()) == before:
            break
        if changes > _MOST_EDGES or count == _MOST_SCANNED:
            return np.empty(0)
        count, before = 4 * count, changes
    for _ in range(_SECTION_ROUNDS if changes else 0):
        low, high = t[:, :-1][jumps != 0], t[:, 1:][jumps != 0]
        if len(low) > 2 * changes:
            break  # What is left is rounding.
        t = low[:, None] + (high - low)[:, None] * _SECTIONS
        t[:, -1] = high
        jumps = np.diff(pieces(t))
    return t[:, 1:][jumps != 0]


def evened(times: Array) -> Array:
    """Return times that are evenly spaced but for single precision as if they were exactly so."""
    first, last = (float(str(np.float32(t))) if t == np.float32(t) else t for t in times[[0, -1]])
    even = np.linspace(first, last, len(times))
    return even if np.allclose(times, even, rtol=2e-7, atol=0) else times


def evened_in_runs(times: Array) -> Array:
    """Return the times, moved by two millionths at most so that runs of them are evenly spaced.

    Each change of the step costs a call of the kernel, which for thousands of times is most of all.
    """
    moved, first, length = times.copy(), 0, 2
    while first < len(times) - 2:
        last = min(first + length, len(times) - 1)
        run = times[first : last + 1]
        even = run[0] + (run[-1] - run[0]) * np.arange(len(run)) / (len(run) - 1)
        if (np.abs(even - run) <= _MOST_MOVE * run).all() and np.diff(run).all():
            moved[first + 1 : last], first, length = even[1:-1], last, length + 1 + length // 8
        elif length > 2:
            length -= 1 + length // 8
        else:
            first += 1
    return moved


def distinct(times: Array, t_end: float) -> Array:
    """Return 0, `t_end` and the times between, in order, without those that only round apart."""
    inner = np.sort(times[(times > 1e-15 * t_end) & (times < t_end * (1 - ROUNDING))])
    return np.concatenate([[0], inner[np.diff(inner, prepend=0) > ROUNDING * inner], [t_end]])
