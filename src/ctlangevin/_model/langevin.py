"""The paper's system, Eq. (1)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._graph.graph import GraphBuilder
from .._noise.interface import Noise
from .._noise.white import White
from .._tracing.functions import Function, Signature, Traced
from .._tracing.tracing import read_function
from .._types import Array, Json
from .drives import Drive, DriveLike, read_drive
from .equations import Equations
from .events import with_events
from .growth import growth_exponent as growth_exponent
from .periods import require_periods
from .systems import System, sorted_noises
from .variables import Variable, with_limits


class Langevin(System):
    """One variable under a force, Eq. (1): ``dx/dt = F(x) + eps(t) + psi xi(t) + I(t)``.

    Its variables are named ``"x"`` and ``"eps"``.

    Parameters
    ----------
    force : callable, float or numpy.polynomial.Polynomial
        F(x). It is read once, now, and runs in the kernel if it is made of operators, branches,
        splines and the functions of NumPy and `math`. Any other function works too, slowly, with
        a `SlowPathWarning`.
    noise : noise, optional
        The noise eps: any but `White`. The rate of a `Shot` may be a function of x, drive and t.
    psi : float
        The strength of the white noise.
    drive : float, callable, Pulse or Sampled
        I(t).
    bounds : (float, float), optional
        Reflecting walls for x, as in `Variable`.
    period : float, optional
        The period of the force, as in `Variable`.

    Examples
    --------
    >>> ct.Langevin(lambda x: x - x**3, ct.ModelA0(q=1.5, tau=0.5, phi=0.5))
    Langevin(force=x - x**3, noise=ModelA0(q=1.5, tau=0.5, phi=0.5))
    """

    force: Function
    noise: Any
    psi: float
    drive: Drive
    # The defaults serve older pickles.
    bounds: tuple[float, float] | None = None
    period: float | None = None

    def __init__(
        self,
        force: Callable[..., Any],
        noise: Noise | None = None,
        *,
        psi: float = 0.0,
        drive: DriveLike = 0.0,
        bounds: tuple[float, float] | None = None,
        period: float | None = None,
    ) -> None:
        if noise is not None and (not isinstance(noise, Noise) or isinstance(noise, White)):
            raise TypeError(
                "noise must be None or a noise such as ModelA0, OrnsteinUhlenbeck or Levy, got "
                f"{checks.shown.repr(noise)}; Gaussian white noise is set by psi"
            )
        if checks.is_number(force):
            force = np.polynomial.Polynomial([checks.real("force", force)])
        x = Variable(bounds=bounds, period=period)
        vars(self).update(
            noise=noise,
            psi=checks.real("psi", psi, at_least=0),
            force=read_function(force, Signature("force", ("x",))),
            drive=read_drive("drive", drive),
            bounds=x.bounds,
            period=x.period,
        )
        noises: dict[str, Noise] = {"eps": noise} if noise else {}
        noises |= {"xi": White(self.psi)} if self.psi else {}
        drives = {"drive": self.drive} if self.drive != 0 else {}
        colored, white = sorted_noises(noises)
        rates = _plus_signals(self.force, [*colored, *white, *drives])
        limits = with_limits({"x": x})
        equations = with_events(Equations(("x",), colored, white, drives, rates, limits))
        vars(self).update(_equations=equations, noise=equations.noises.get("eps"))
        require_periods(self._equations)

    def __repr__(self) -> str:
        names = "force", "noise", "psi", "drive", "bounds", "period"
        given = {name: getattr(self, name) for name in names}
        return f"Langevin({', '.join(f'{k}={v}' for k, v in given.items() if v)})"


def _plus_signals(force: Function, signals: list[str]) -> Function:
    if not isinstance(force, Traced):
        return _ForcePlusSignals(force)
    builder = GraphBuilder(["x", *signals, "t"])
    total = builder.inline(force.graph, builder.arguments)[force.graph.outputs[0]]
    for signal in builder.arguments[1:-1]:
        total = builder.apply("add", total, signal)
    return Traced(builder.finish([total]))


@dataclass(frozen=True)
class _ForcePlusSignals(Function):
    """The right-hand side of Eq. (1) for a force that could not be traced."""

    force: Function

    def evaluate(self, *arguments: Array) -> list[Array]:
        x, *signals, _ = arguments
        return [sum(signals, self.force.evaluate(x)[0])]

    def describe(self) -> Json:
        return self.force.describe()


def is_additive(equations: Equations) -> bool:
    """Tell the equations of a `Langevin` whose force could not be traced: its noise only adds."""
    return isinstance(equations.rates, _ForcePlusSignals)
