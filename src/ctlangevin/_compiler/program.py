"""A compiled system: the plain data that the kernel loads.

Registers are numbered: the variables, the colored noises, the white noises that have a Gaussian
part, the lags, a gate for each threshold, the signals of events, a network's links, the constants,
and then the temporaries.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._graph.graph import Graph
from .._model.equations import Equations
from .._types import Array
from .tables import IndexedTable


class NoiseStep(NamedTuple):
    """A noise's coefficients for one step. See ``Noise`` in _kernel/noise/colored.pxi."""

    kind: str
    kick: float
    decay: float = 0.0
    spread: float = 0.0
    curvature: float = 0.0
    kick_stream: int = 0
    spread_stream: int = 0


class Instruction(NamedTuple):
    """``out = operation(*operands)``. See ``Opcode`` in _kernel/interpreter/interpreter.pxi."""

    operation: str
    out: int
    operands: tuple[int, ...]
    numbers: tuple[float, float, float] = (0.0, 0.0, 0.0)
    table: IndexedTable | None = None


class Term(NamedTuple):
    """Two registers and three numbers. See ``Term`` in _kernel/interpreter/sums.pxi."""

    a: int
    b: int
    n0: float
    n1: float = 0.0
    n2: float = 0.0


class Sum(NamedTuple):
    """An output: `offset`, plus the `drive` of that number if any, plus three kinds of term.

    A `gate` is a register that multiplies it all.
    """

    lines: tuple[Term, ...]
    products: tuple[Term, ...] = ()
    cubics: tuple[Term, ...] = ()
    offset: float = 0.0
    drive: int = -1
    gate: int = -1

    @property
    def terms(self) -> tuple[Term, ...]:
        """All of them, in the order in which they are added."""
        return self.lines + self.products + self.cubics


class Routine(NamedTuple):
    """Code to run, or a `callback` to call in its place, and the outputs that follow from it.

    A callback maps the inputs and drives, as rows, to the first temporaries.
    """

    code: tuple[Instruction, ...]
    outputs: tuple[Sum, ...]
    callback: Callable[[Array], Array] | None = None


class Lag(NamedTuple):
    """A variable as it was `steps` + `share` steps ago."""

    variable: int
    steps: int
    share: float


class Barrier(NamedTuple):
    """A wall, or with `reset` a threshold. `side` is +1 if it lies above the variable, or -1.

    `diffusion` is the variance per unit time that white noise adds to the variable there, if any.
    Between steps its path is that of the variable numbered `twin`, which has the same noise.
    `shared` is the covariance of that noise with each variable's.
    `excursions` has, for each sum of modes, its Brownian motion's part in a unit move of that path.
    A wall reverses the variable numbered `velocity`, if any. A reset may draw from a `timer`.
    """

    variable: int
    level: float
    side: int
    diffusion: Routine | None
    twin: int = 0
    reset: Routine | None = None
    refractory: float = 0.0
    shared: Routine | None = None
    velocity: int = -1
    excursions: Routine | None = None
    timer: int = -1


class End(NamedTuple):
    """A level at which a variable's noise dies out, so that only its `drift` there can cross it.

    Noise that `is_root` dies out like a root of the distance, and can reach the level.
    `variance_left` is what white noise still adds on the level in unit time, in states that the
    compiler did not try. `variance` is what Ito noise adds in the present state, and `covariances`
    are those of that noise with each variable's.
    """

    variable: int
    level: float
    is_root: bool
    drift: Routine | None
    variance_left: Routine | None
    variance: Routine | None
    covariances: Routine | None


class Watched(NamedTuple):
    """What the kernel needs of a watched value, to know what it does between two steps.

    `value` is there if substeps can tell more of it than whole steps. `diffusion` is the variance
    per unit time that white noise adds, and `diffusion_slope` how that changes with the value. With
    no white noise, `slope` is its rate.
    """

    value: Routine | None = None
    slope: Routine | None = None
    diffusion: Routine | None = None
    diffusion_slope: Routine | None = None


class Fused(NamedTuple):
    """A cubic, plus a weighted noise of each kind and a weighted lag, plus a `Sum`'s offset."""

    force: tuple[float, float, float]
    eps: float
    xi: float
    past: float
    offset: float
    drive: int
    white: int


class Source(NamedTuple):
    """One kind of event. `key` is the name of its noise or variable, and `name` is for messages.

    At each event, the (variable, amount) of its `changes` are added. Or the outputs of `jump`,
    which takes so many `draws`, replace the registers in `targets`, or with `adds` are added to
    them. Then the variables follow the `flow`, if any, for a unit of time.
    """

    key: str
    name: str
    changes: tuple[tuple[int, float], ...] = ()
    jump: Routine | None = None
    targets: tuple[int, ...] = ()
    adds: bool = False
    draws: int = 0
    flow: Routine | None = None


class Timer(NamedTuple):
    """What says when the next so many `sources` have an event, with a random stream of its own.

    | `kind` | Its events come | `rates` gives |
    | --- | --- | --- |
    | steady | At rates that hold still between the events of a step | That of each source |
    | changing | At a rate that follows a moving variable | That rate, and its slope in time |
    | once_a_step | At a uniform time in each step | |
    | scheduled | At given times | |
    | at_threshold | Never: it only gives a threshold's reset its draws | |

    The rates may be constant, or averaged over the two ends of the step's noises and lags. An
    autonomous timer's events depend on nothing but each other. A shared one is the same in all the
    units of a network.
    """

    kind: str
    sources: int
    rates: Routine | None = None
    is_constant: bool = False
    is_averaged: bool = False
    is_autonomous: bool = False
    is_shared: bool = False


class Relaxation(NamedTuple):
    """Between its jumps, the colored `noise` of this number relaxes to `offset` at this `rate`."""

    noise: int
    rate: float
    offset: float


class ModeSum(NamedTuple):
    """A noise that is a sum of `modes`. See ``ModeSum`` in _kernel/noise/modes.pxi."""

    noise: int
    modes: tuple[tuple[Any, ...], ...]
    rest: float
    is_averaged: bool


class Coupling(NamedTuple):
    """A link that is made from the `operand` of that number. See _tracing/networks/links.py."""

    kind: str
    operand: int
    link: int
    data: Any


class Phase(NamedTuple):
    """Links that are made together: each unit computes the `operands`, and they are coupled.

    Then the links in `targets` follow, by `spreads` from the totals, or by a `call` into Python.
    """

    operands: Routine | None
    couplings: tuple[Coupling, ...]
    spreads: Routine | None
    call: Callable[[Array], Array] | None
    targets: tuple[int, ...]


class Wiring(NamedTuple):
    """How a network's links are made before each stage, and before its measures are taken.

    All the units of a trial draw the same normals in the `shared_streams`. With no white noise of
    their own, each `shares_bridges` too. It `sees_resets` if a reset changes what a link reads.
    """

    units: int
    constants: tuple[tuple[int, Array], ...]
    for_rates: tuple[Phase, ...]
    for_measures: tuple[Phase, ...]
    shared_streams: tuple[int, ...]
    shares_bridges: bool
    sees_resets: bool


class Program(NamedTuple):
    """All that the kernel needs to take a step.

    Attributes
    ----------
    drive_graph
        Maps the system's drives and time to the kernel's drives: all that is the same for every
        trial.
    mixings
        (target, source, weight), which in turn give independent normals their correlations.
    rates, flow, ito
        The rates; and their terms in Stratonovich and in Ito noise, where those act at once in
        mid-step. With `detours`, the flow goes in two legs.
    switches
        A value that changes where a factor of the flow jumps.
    fused
        The rate of a single variable, where it is simple enough to need no interpreter.
    poles, edges
        Values that must keep their sign, and values that must not become negative.
    tolerances
        For each variable, the error from which a step is taken again, in `most_substeps` at most.
        A trial widens those that prove too tight, so zero will do where none is known.
    measures
        The functions that are recorded or watched.
    hidden_rows, jumping_rows
        How many rows of the history hold the noises' hidden states, and those that events read.
    path_depth
        How often the steps of a run on common Brownian paths were halved, or -1 for a plain run.
    lattices
        For each variable of a system with events, the `lattice_of` its kicks.
    is_still
        Whether no variable moves, or is reset by a threshold, between events.
    lowered
        The equations with `White` for each white noise, if they had others.
    recompile
        Gives the program for another step and its tolerances, where the routines depend on that.
    """

    scheme: str
    dt: float
    noises: tuple[NoiseStep, ...]
    streams: int
    mixings: tuple[tuple[int, int, float], ...]
    lags: tuple[Lag, ...]
    drive_graph: Graph
    constants: tuple[float, ...]
    registers: int
    rates: Routine | None
    flow: Routine | None
    ito: Routine | None
    detours: bool
    switches: Routine | None
    fused: Fused | None
    poles: Routine | None
    edges: Routine | None
    tolerances: tuple[float, ...]
    most_substeps: int
    ends: tuple[End, ...]
    walls: tuple[Barrier, ...]
    thresholds: tuple[Barrier, ...]
    measures: Routine | None
    watch: Watched
    calls_back: bool
    links: int
    wiring: Wiring | None
    sources: tuple[Source, ...] = ()
    timers: tuple[Timer, ...] = ()
    relaxations: tuple[Relaxation, ...] = ()
    lattices: tuple[float, ...] = ()
    is_still: bool = False
    events_read_links: bool = False
    lowered: Equations | None = None
    mode_sums: tuple[ModeSum, ...] = ()
    hidden_rows: int = 0
    jumping_rows: tuple[int, ...] = ()
    path_depth: int = -1
    recompile: "Callable[[float, tuple[float, ...]], Program] | None" = None

    @property
    def history_rows(self) -> int:
        """What a trial keeps beside its state: for its lags, the guard and its noises."""
        return sum(lag.steps + 2 for lag in self.lags) + len(self.tolerances) + 1 + self.hidden_rows
