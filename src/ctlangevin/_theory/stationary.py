"""The stationary density, by any method."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._errors import NotApplicableError, warn
from .._model.langevin import Langevin
from .._model.systems import System
from .._results.base import origin
from .._results.density import Density
from .._tracing.functions import Traced
from .._types import Array, Real
from .approximations.densities import approximate_density
from .approximations.table import APPROXIMATIONS, Approximation, TableRow
from .dynamics.confinement import recurrent_part, require_confining
from .dynamics.flow import Flow, require_smooth_amplitude
from .dynamics.landscape import Landscape, read_centre
from .fokker_planck.density import joint_density, ring_density
from .fokker_planck.jumps.density import jump_density
from .numerics.binning import Binned
from .problem import EXACT_METHODS, jumps_in, require_solvable, require_steady
from .quadrature import integrate_density
from .second_opinion import disagreement

_QUADRATURE_ERROR = 1e-6


def stationary_density(
    system: System,
    method: Approximation | Literal["fokker-planck"] | None = None,
    *,
    bins: ArrayLike = 400,
    centre: Real | None = None,
) -> Density:
    """Return the stationary density of x.

    Parameters
    ----------
    system : Langevin or System
        It must confine its one variable, or give it a period, and not depend on time. A `System`
        may have one colored noise and any white ones, and takes ``"fokker-planck"`` or ``"ucna"``.
        With no colored noise, ``"fokker-planck"`` also takes additive `Levy` or white `Shot` noise,
        and a ``reset_rate``.
    method : {"moment", "fi1", "ucna", "fi2", "fokker-planck"}, optional
        One of the approximations of `effective_equation`, or the solution of the joint equation of
        x and eps, which has no approximation but its grid and reports that in ``error``. The
        default is the paper's ``"moment"``, checked against a coarse solution.
    bins : int or array_like
        A count, for which the range is found, or the edges.
    centre : float, optional
        Where ``"moment"`` and ``"fi1"`` take F'. The default is the deepest stable zero of F + I.
        If poles or zeros of the noise split the line, the density is that of the part which holds
        `centre`; by default, of the part which holds 0, or lies to its right.

    Raises
    ------
    NotApplicableError
        If there is no single stationary density, or the method does not hold for this system.

    Warns
    -----
    AccuracyWarning
        If the method fails in some interval, or the grid did not converge. With no `method`, also
        if the approximation is off by over a tenth of the variance or of the probability.

    Examples
    --------
    >>> system = ct.Langevin(lambda x: -x, ct.ModelA0(q=1.5, tau=0.5, phi=0.5))
    >>> round(ct.stationary_density(system, "moment").variance, 3)
    0.25
    >>> round(ct.stationary_density(system, "fokker-planck").variance, 3)
    0.724
    """
    is_chosen, method = method is not None, "moment" if method is None else method
    require_solvable(system, "simulate", takes_jumps=method == "fokker-planck")
    checks.choice("method", method, (*APPROXIMATIONS, "fokker-planck"))
    checked_bins, place = checks.count_or_edges("bins", bins), read_centre(centre)
    require_steady(system, "a stationary density", "solve_density, simulate or solve_moments")
    flow = Flow.of(system)
    has_jumps = bool(jumps_in(flow.equations))
    if not (flow.has_noise or has_jumps):
        raise NotApplicableError(
            "the system has no noise, so x comes to rest at a point and has no density; give it a "
            "noise or psi, or use solve_moments"
        )
    if has_jumps:
        landscape, binned = jump_density(flow, place, checked_bins)
    elif method == "fokker-planck":
        landscape = Landscape.of(flow, place or 0.0)
        binned = _exact_density(landscape, place is not None, checked_bins)
    else:
        landscape, table = _approximation(system, flow, method, place)
        binned = approximate_density(table, landscape, checked_bins)
        if not is_chosen and (fault := disagreement(flow, place, binned)):
            warn(
                f'the default method, "moment", is an approximation, and far off here: {fault}. '
                'Pass method="fokker-planck", or method="moment" to keep it with no warning'
            )
        place = table.centre
    if not isinstance(system, Langevin):
        bulk = np.clip(binned.edges[[0, -1]], landscape.x[0], landscape.x[-1])
        require_smooth_amplitude(flow, np.linspace(bulk[0], bulk[1], 2000))
    widths = np.diff(binned.edges)
    _warn_if_cut_short(landscape, binned.edges, binned.probability / widths)
    return Density(
        edges=binned.edges,
        p=binned.probability / widths,
        error=binned.error / widths,
        outside=binned.outside,
        mean=binned.mean,
        name=flow.name,
        _variance=binned.variance,
        _variance_caveat=binned.variance_caveat,
        _metadata=origin("stationary_density", system._equations, method=method, centre=place),
    )


def _exact_density(landscape: Landscape, has_centre: bool, bins: int | Array) -> Binned:
    flow = landscape.flow
    if flow.period:
        return ring_density(landscape, has_centre, bins)
    if has_centre or landscape.noise_zeros.size:
        landscape = landscape.reachable(landscape.inside(landscape.hint))
    if len(landscape.x) > 1:
        require_confining(landscape)
    landscape = recurrent_part(landscape)
    if flow.noise:
        return joint_density(landscape, bins)

    def terms(x: Array) -> tuple[Array, Array]:
        diffusion = flow.diffusion(x)
        return flow.drift(x) / diffusion, -np.log(diffusion)

    ends = landscape.low, landscape.high
    binned = integrate_density(terms, landscape.anchors, landscape.zeros, ends, bins)
    return binned._replace(error=_QUADRATURE_ERROR * binned.probability)


def _approximation(
    system: System, flow: Flow, method: str, centre: float | None
) -> tuple[Landscape, TableRow]:
    if flow.period:
        raise NotApplicableError(
            f"{method!r} holds on a line, not for a variable with a period; {EXACT_METHODS}"
        )
    if not isinstance(system, Langevin):
        table = TableRow(system, method, None)
    if method != "fi2":
        flow = Flow.approximated(system)
    landscape = Landscape.of(flow, centre or 0.0)
    if landscape.noise_zeros.size:
        landscape = recurrent_part(landscape.reachable(landscape.inside(landscape.hint)))
    require_confining(landscape)
    if isinstance(system, Langevin):
        if centre is None:
            centre = (
                landscape.deepest_well() if landscape.wells.size else float(landscape.anchors[0])
            )
        table = TableRow(system, method, centre)
    return landscape, table


def _warn_if_cut_short(landscape: Landscape, edges: Array, density: Array) -> None:
    """Warn if x often reaches an end of the force's domain that may not be meant as a wall."""
    cell = (edges[-1] - edges[0]) / len(density)
    is_traced = isinstance(landscape.flow.equations.rates, Traced)
    for end, inward in (
        (landscape.low, landscape.values[0]),
        (landscape.high, -landscape.values[-1]),
    ):
        # A formula that presses x against the end of its domain has no other reading.
        if end.kind != "edge" or (is_traced and inward <= 0):
            continue
        nearest = np.clip(np.searchsorted(edges, end.place) - 1, 0, len(density) - 1)
        is_near = edges[0] - cell <= end.place <= edges[-1] + cell
        if is_near and density[nearest] > 0.05 * density.max():
            warn(
                f"the force is not defined beyond about x = {end.place:.3g}, where the density is "
                "not small; that end is taken as a reflecting wall. Give it as bounds if it is one"
            )
