"""A given step is obeyed, unless it cannot work. It warns if it is plainly too coarse."""

import math

import numpy as np

from .._compiler.clock import Clock
from .._engine.request import Request
from .._errors import warn
from .._model.drives import Sampled
from .._model.equations import Equations
from .first_guess import noise_limits
from .time_scales import StepLimit

# In relaxation times, the step from which a scheme makes a decay grow.
_UNSTABLE = {"rk4": 2.785, "heun": 2.0}
# The same for a bias of 3% in a linear well's variance, which is z**2/12 or z**2/4, and of 0.2%.
_PLAINLY_COARSE = {"rk4": 0.6, "heun": 0.35}
# The share of the steps that the guard may reject, and how many more a trial may need to begin.
_MOST_REDONE, _REDONE_AT_THE_START = 0.25, 300
FINE = {"rk4": 0.15, "heun": 0.09}


def given_clock(request: Request, dt: float) -> Clock:
    """Return the clock of a step, and refuse one that makes a noise blow up."""
    clock, scheme = Clock.covering(request.t_end, dt), request.scheme
    for limit in noise_limits(request.equations):
        if clock.dt >= _UNSTABLE[scheme] * limit.dt:
            raise ValueError(
                f"dt={clock.dt:g} is unstable with {scheme} for {limit.cause}; use dt <= "
                f"{_rounded_down(FINE[scheme] * limit.dt):g}, or leave dt at its default"
            )
    return clock


def warn_if_coarse(request: Request, dt: float, limit: StepLimit) -> None:
    """Warn of a step near the `limit` of the system, or one that skips a drive's samples."""
    scheme = request.scheme
    too_fast = []
    if dt > _PLAINLY_COARSE[scheme] * limit.slack * limit.dt:
        too_fast.append((limit.cause, FINE[scheme] * limit.slack * limit.dt))
    for name, drive in request.equations.drives.items():
        if isinstance(drive, Sampled) and dt > 2.001 * (gap := float(np.median(np.diff(drive.t)))):
            too_fast.append((f"{name}, which is sampled every {gap:.3g}", gap))
    if too_fast:
        cause, advice = min(too_fast, key=lambda found: found[1])
        cure = "start a new checkpoint" if request.dt is None else "leave dt at its default"
        warn(
            f"dt={dt:g} is too coarse for {cause}, so the results will be biased; use dt <= "
            f"{_rounded_down(advice):g}, or {cure}"
        )


def warn_if_redone(equations: Equations, dt: float, redone: float, steps: float) -> None:
    """Warn if the guard rejected many of the `steps` of a trial. Both are means over the trials."""
    noises = *equations.colored.values(), *equations.white.values()
    # A noise with no variance makes as many wild steps at any dt.
    if any(noise._traits.diverges(2) for noise in noises):
        return
    each = redone / (equations.units or 1)
    if each > _MOST_REDONE * steps + _REDONE_AT_THE_START:
        warn(
            f"the steps of dt={dt:.3g} kept being taken again in substeps, {each / steps:.2g} "
            "times each on average: where the trials went, the system is too fast for them. That "
            "is slow, and may bias the results; pass a smaller dt."
        )


def _rounded_down(dt: float) -> float:
    power = 10.0 ** math.floor(math.log10(dt * 1.001))
    digits = max(d for d in (1, 1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.25, 8) if d * power <= dt * 1.001)
    return float(f"{digits * power:.3g}")
