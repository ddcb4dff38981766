"""The one general form in which every system reaches the engine."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._graph.graph import GraphBuilder, inputs_of
from .._graph.symbols.symbol import symbols
from .._noise.correlations import correlation_matrix
from .._noise.interface import ColoredNoise, Noise
from .._noise.motion import Rate, look_up, staircase
from .._tracing.functions import Function, Traced, inputs_read, inputs_taken
from .._tracing.networks.links import Link
from .._types import Array, Json
from .drives import Drive, describe_drive, digest
from .resets import DRAW
from .variables import Delayed, Variable, describe_variable

_UNLIMITED = Variable()

Role: TypeAlias = Literal["rates", "event rate", "schedule", "reset", "link", "drive", "measure"]
# The roles of the functions that shape a path. A measure only looks at it.
DYNAMICS: tuple[Role, ...] = ("rates", "event rate", "schedule", "reset", "link", "drive")


class SystemFunction(NamedTuple):
    """One of a system's functions, with its `role` and the names of its arguments.

    `owner` is the noise, variable, link, drive or measure that it belongs to. A reset that is
    drawn from a distribution has the input `DRAW`, which is uniform between 0 and 1.
    """

    role: Role
    owner: str
    function: Function
    inputs: tuple[str, ...]

    @property
    def reads(self) -> set[str]:
        """The inputs that it depends on, or may if it could not be traced."""
        if isinstance(self.function, Traced) or self.role in ("event rate", "reset"):
            return inputs_read(self.function)
        return {*self.inputs}


class Schedule(NamedTuple):
    """The `times` at which something happens, in order."""

    times: tuple[float, ...]

    @property
    def function(self) -> Traced:
        """The count of those times up to t, which stands in for a rate's integral."""
        builder = GraphBuilder(("t",))
        counts = staircase(np.array([-1.0, *self.times]), np.arange(len(self.times) + 1.0))
        return Traced(builder.finish([look_up(counts, symbols(builder)[0]).node]))

    def describe(self) -> Json:
        """Return JSON data by which it is known again."""
        return {"size": len(self.times), "sha256": digest(np.array(self.times))}


class Resetting(NamedTuple):
    """With this `rate`, or at given times, all the variables go to the values that `reset` gives.

    `variables` are its inputs: those of the system, and then whatever else it takes.
    """

    rate: float | Rate | Schedule
    reset: Function
    variables: tuple[str, ...]

    def describe(self) -> Json:
        """Return JSON data by which it is known again."""
        if isinstance(self.rate, Schedule):
            return {"times": self.rate.describe(), "reset": self.reset.describe()}
        rate = self.rate.function.describe() if isinstance(self.rate, Rate) else self.rate
        return {"rate": rate, "reset": self.reset.describe()}


@dataclass(frozen=True)
class Equations:
    """d(variables)/dt = rates(*variables, *colored, *white, *delays, *drives, *links, t).

    `limits` has only the variables with walls, a period or a threshold. `delays` is by the name of
    the argument, and its lags are positive. `resets` has, for each variable with a threshold, a
    function of its own inputs that gives all the variables anew. `measures` are the functions
    that a call records or watches; they take the arguments of `rates`. `integrals` names, for each,
    the measure that is integrated, and the observable, measure or "t" that it is integrated over.
    `resettings` has the variables with a `reset_rate` or a `reset_at`.

    Those of a network are for each of its `units`, which sees the others through the `links`, and
    has noises of its own but for the `shared` ones.
    """

    variables: tuple[str, ...]
    colored: dict[str, ColoredNoise]
    white: dict[str, Any]
    drives: dict[str, Drive]
    rates: Function
    limits: Mapping[str, Variable] = field(default_factory=dict)
    delays: Mapping[str, Delayed] = field(default_factory=dict)
    resets: Mapping[str, Function] = field(default_factory=dict)
    measures: Mapping[str, Function] = field(default_factory=dict)
    units: int = 0
    shared: tuple[str, ...] = ()
    links: Mapping[str, Link] = field(default_factory=dict)
    integrals: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    resettings: Mapping[str, Resetting] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older pickle gets the defaults of the fields that it lacks.
        vars(self).update(vars(Equations(**state)))

    @property
    def observables(self) -> tuple[str, ...]:
        """The names that have a value at each time: the variables, then the colored noises."""
        return (*self.variables, *self.colored)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the arguments of `rates`."""
        return (*self.observables, *self.white, *self.delays, *self.drives, *self.links, "t")

    @property
    def noises(self) -> dict[str, Noise]:
        """The colored noises, then the white ones."""
        return {**self.colored, **self.white}

    @property
    def is_random(self) -> bool:
        """Whether anything can make two trials with the same start differ."""
        rates = [r.rate for r in self.resettings.values() if not isinstance(r.rate, Schedule)]
        has_noise = any(noise._traits.scale for noise in self.noises.values())
        return has_noise or any(rates) or DRAW in self.reads("reset")

    def functions(self, *roles: Role) -> Iterator[SystemFunction]:
        """Yield every function in the system, or those in some roles.

        Whatever asks what a system depends on goes through this, so that it forgets none.
        """
        return (found for found in self._functions() if not roles or found.role in roles)

    def _functions(self) -> Iterator[SystemFunction]:
        for name, drive in self.drives.items():
            if isinstance(drive, Function):
                yield SystemFunction("drive", name, drive, ("t",))
        yield SystemFunction("rates", "", self.rates, self.inputs)
        for name, noise in self.noises.items():
            for rate in noise._rates:
                yield SystemFunction("event rate", name, rate.function, rate.inputs)
        for name, resetting in self.resettings.items():
            if isinstance(resetting.rate, Rate):
                rate = resetting.rate
                yield SystemFunction("event rate", name, rate.function, rate.inputs)
            elif isinstance(resetting.rate, Schedule):
                yield SystemFunction("schedule", name, resetting.rate.function, ("t",))
            yield SystemFunction("reset", name, resetting.reset, resetting.variables)
        for name, reset in self.resets.items():
            yield SystemFunction("reset", name, reset, inputs_taken(reset))
        for name, link in self.links.items():
            if link.kind == "call":
                yield SystemFunction("link", name, link.data[0], link.data[0].inputs)
            elif link.operand:
                yield SystemFunction("link", name, Traced(link.operand), link.operand.inputs)
        for name, measure in self.measures.items():
            yield SystemFunction("measure", name, measure, self.inputs)

    def reads(self, *roles: Role) -> set[str]:
        """Return the inputs that the functions in these roles, or any at all, may depend on."""
        return set().union(*(found.reads for found in self.functions(*roles)))

    @property
    def correlations(self) -> Array:
        """The coefficients of correlation between the white noises behind (*colored, *white)."""
        return correlation_matrix(self.noises)

    @property
    def is_correlated(self) -> bool:
        """Whether any two noises are correlated."""
        is_stated = any(noise._correlations for noise in self.noises.values())
        return is_stated and bool(np.triu(self.correlations, 1).any())

    def walls(self, name: str) -> tuple[float, float]:
        """Return the bounds of a variable, infinite where it has none."""
        return self.limits.get(name, _UNLIMITED)._walls

    def reach(self, name: str) -> tuple[float, float]:
        """Return the ends of the values that a name can take: its walls, or its threshold."""
        low, high = self.walls(name)
        threshold = self.limits.get(name, _UNLIMITED).threshold
        return low, high if threshold is None else threshold

    @property
    def is_autonomous(self) -> bool:
        """Whether nothing that shapes a path changes with time, as far as can be known."""
        if not all(isinstance(drive, float) for drive in self.drives.values()):
            return False
        return "t" not in self.reads(*DYNAMICS)

    @property
    def constant_drives(self) -> dict[str, float]:
        """The drives that are numbers, by name."""
        return {name: drive for name, drive in self.drives.items() if isinstance(drive, float)}

    @property
    def only_jumps(self) -> bool:
        """Whether the variables and the noises are known to stand still between events."""
        if not (
            isinstance(self.rates, Traced)
            and all(noise._only_jumps or not noise._traits.scale for noise in self.noises.values())
        ):
            return False
        between = self.rates.graph.given(dict.fromkeys(self.white, 0.0) | self.constant_drives)
        return all(between.constant(output) == 0 for output in between.outputs)

    @property
    def is_stepped_exactly(self) -> bool:
        """Whether its paths have no error from the step.

        That is so if it only jumps, and its rates and measures hold still between events.
        """
        changing = {"t", *self.delays}
        changing |= self.drives.keys() - self.constant_drives.keys()
        changing |= {name for name, link in self.links.items() if link.kind != "constant"}
        read = self.reads("rates", "event rate", "reset", "measure")
        return self.only_jumps and not changing & read

    def with_event_functions(self, changed: Callable[[Function], Function]) -> "Equations":
        """Return the equations with each rate of events, and each reset, changed in this way."""

        def new_rate(_: str, rate: Any) -> Any:
            if not isinstance(rate, Rate):
                return rate
            return Rate(inputs_taken(function := changed(rate.function)), function)

        def new_noises(noises: Mapping[str, Any]) -> dict[str, Any]:
            return {k: n._in_system(k, new_rate) if n._rates else n for k, n in noises.items()}

        resettings = {
            name: Resetting(new_rate(name, rate), new := changed(reset), inputs_taken(new))
            for name, (rate, reset, _) in self.resettings.items()
        }
        return replace(
            self,
            colored=new_noises(self.colored),
            white=new_noises(self.white),
            resets={name: changed(reset) for name, reset in self.resets.items()},
            resettings=resettings,
        )

    @property
    def _has_calls(self) -> bool:
        return any(link.kind == "call" for link in self.links.values())

    def is_array(self, name: str) -> bool:
        """Tell whether an argument or a measure of a network has a value for each unit."""
        if name in self.integrals:
            return any(map(self.is_array, self.integrals[name]))
        if name in self.measures and isinstance(measure := self.measures[name], Traced):
            return any(self._is_array_input(key) for key in inputs_of(measure.graph))
        return self._is_array_input(name)

    def _is_array_input(self, name: str) -> bool:
        if name in self.links:
            return self.links[name].is_array
        return bool(self.units) and name not in (*self.shared, *self.drives, "t")

    def check_start(self, starts: Mapping[str, ArrayLike]) -> None:
        """Refuse a start outside a variable's walls, or at or above its threshold."""
        for name, variable in self.limits.items():
            values = np.asarray(starts.get(name, ()), dtype=np.float64)
            for value in (values.min(), values.max()) if values.size else ():
                if fault := variable._fault(value):
                    raise ValueError(f"x0, the start of {name}, {fault}")

    @property
    def is_traced(self) -> bool:
        """Whether the equations are plain data, with none of the user's functions in them."""
        return all(isinstance(found.function, Traced) for found in self.functions())

    def describe(self) -> Json:
        """Return JSON data by which the system is known again."""
        described = {
            "variables": list(self.variables),
            "noises": {name: noise._description() for name, noise in self.noises.items()},
            "drives": {name: describe_drive(drive) for name, drive in self.drives.items()},
            "rates": self.rates.describe(),
        }
        # Left out where empty, so that older checkpoints still know their systems.
        optional = {
            "limits": {name: describe_variable(limit) for name, limit in self.limits.items()},
            "delays": {name: asdict(delay) for name, delay in self.delays.items()},
            "resets": {name: reset.describe() for name, reset in self.resets.items()},
            "measures": {name: measure.describe() for name, measure in self.measures.items()},
            "integrals": {name: list(parts) for name, parts in self.integrals.items()},
            "resettings": {name: part.describe() for name, part in self.resettings.items()},
            "units": self.units,
            "shared": list(self.shared),
            "links": {name: link.describe() for name, link in self.links.items()},
            "correlations": self.is_correlated and self.correlations.tolist(),
        }
        return described | {key: part for key, part in optional.items() if part}
