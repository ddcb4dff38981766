"""The result of `fit`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._notebook import html_table
from .._types import Array
from .base import Result, require_shape, stored
from .estimate import Estimate, correlated
from .misfit import Misfit
from .plotting import plot_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SPECTRUM = "spectrum of a fit"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """A model fitted to a measured series, from `fit`. ``found[name]`` is an `Estimate`.

    Arithmetic on the estimates, such as ``found["phi"] / found["tau"]``, uses their covariance.

    Attributes
    ----------
    names : tuple of str
        The parameters, in the order of `start`.
    values : ndarray
    covariance : ndarray
        That of `values`.
    p_value : float
        The chance that a series from the fitted model would fit it as badly as the data do. A small
        one says that the model does not explain the data.
    warnings : tuple of str
        What the fit warned of.
    samples : int
        The number of samples in the data, without the gaps.
    seed : int
    dt : float
        The step of the simulations.
    name : str
        The name of what was measured, or those of the channels with commas between them.
    """

    names: tuple[str, ...]
    values: Array
    covariance: Array
    p_value: float
    warnings: tuple[str, ...]
    samples: int
    seed: int
    dt: float
    name: str
    _curves: dict[str, Array]
    _wanders: bool
    # Each one's name, and whether it wanders.
    _channels: tuple[tuple[str, bool], ...] = ()
    _misfits: tuple[tuple[str, float, str], ...] | None = None
    _robust_covariance: Array | None = None
    # Not a field, since a file cannot hold it.
    _system = None

    def __post_init__(self) -> None:
        vars(self).update(names=tuple(self.names), warnings=tuple(self.warnings))
        require_shape((len(self.names),), values=self.values)
        require_shape((len(self.names),) * 2, covariance=self.covariance)
        if self._robust_covariance is not None:
            require_shape((len(self.names),) * 2, robust_covariance=self._robust_covariance)
        super().__post_init__()

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.names:
            raise KeyError(f"{name!r} is not one of the parameters, {', '.join(self.names)}")
        return correlated(self.values, self.covariance)[self.names.index(name)]

    def keys(self) -> tuple[str, ...]:
        """Return `names`, so that ``dict(found)`` maps each to its `Estimate`."""
        return self.names

    def items(self) -> list[tuple[str, Estimate]]:
        """Return each name with its `Estimate`."""
        return [(name, self[name]) for name in self.names]

    def __iter__(self) -> Any:
        return iter(self.names)

    @property
    def parameters(self) -> dict[str, float]:
        """The values by name, which can be the `start` of another fit."""
        return dict(zip(self.names, self.values.tolist(), strict=True))

    @property
    def misfit(self) -> Misfit:
        """The features of the data that the model clearly misses. Print it for a sentence on each.

        It maps each to its relative size, the largest first: the data's value over the model's,
        less 1. For a mean it is the difference over the data's spread, and for a correlation the
        plain difference.
        """
        return Misfit(stored("misfit", self._misfits))

    @property
    def robust(self) -> Fit:
        """The same fit, with errors from the data's own scatter between stretches of time.

        They say how the values would scatter between series like this one, also where the model
        is only an approximation. They are never less than the model's own.
        """
        robust = replace(self, covariance=stored("robust errors", self._robust_covariance))
        vars(robust)["_system"] = self._system
        return robust

    @property
    def system(self) -> Any:
        """What the model returns at the fitted values. A file does not hold it."""
        if self._system is None:
            raise AttributeError(
                "a file holds no functions, so a loaded fit has no system; call the model with "
                "the values in parameters"
            )
        return self._system

    def plot(self, axes: Sequence[Axes] | None = None, **style: Any) -> Sequence[Axes]:
        """Draw the data's density, autocorrelation, increments and spectrum beside the model's.

        The band is two standard deviations of series as long as the data. For a variable that is
        periodic or free, the autocorrelation and the spectrum are those of its increments.

        Parameters
        ----------
        axes : matplotlib Axes, optional
            Four, or three to leave out the spectrum; for several channels, a row for each. They
            are returned. The default is a new figure. For one channel its first three are
            returned, which stand for all four in another call, and ``figure.axes`` has the last.
        **style
            For the model's curves.
        """
        channels = self._channels or ((self.name, self._wanders),)
        if axes is None:
            import matplotlib.pyplot as plt

            shape = len(channels), 3 + ("spectrum" in self._curves)
            size = 3.3 * shape[1], 3.2 * shape[0]
            made = plt.subplots(*shape, figsize=size, layout="constrained")[1]
            if shape == (1, 4):
                made[3].set_gid(_SPECTRUM)
            axes = made[:3] if len(channels) == 1 else made
        if np.size(axes) not in (3 * len(channels), 4 * len(channels)):  # type: ignore[arg-type]
            raise ValueError(f"axes must be three Axes or four for each channel, got {axes}")
        for n, row in enumerate(np.reshape(np.array(axes, object), (len(channels), -1))):
            own = [ax for ax in row[0].figure.axes if ax.get_gid() == _SPECTRUM]
            self._plot_channel(n, *channels[n], [*row, *own], style)
        return axes

    def _plot_channel(
        self, channel: int, name: str, wanders: bool, axes: list[Axes], style: dict[str, Any]
    ) -> None:
        of = " of the increments" * wanders
        labels = {
            "density": (name, "density"),
            "autocorrelation": ("lag", f"autocorrelation{of}"),
            "increments": (f"change of {name} in one interval", "density"),
            "spectrum": ("frequency", f"power{of}"),
        }
        for ax, key in zip(axes, labels, strict=False):
            if (rows := self._curves.get(f"{key} {channel}" if channel else key)) is None:
                continue
            x, measured, model, spread = rows
            if not any(line.get_label() == "data" for line in ax.lines):
                ax.plot(x, measured, "k.", markersize=4, label="data", zorder=3)
            band = None if key == "spectrum" else 2 * spread
            plot_curve(ax, x, model, band, labels[key], {"label": "model", **style})
            if (channel or key != "density") and (legend := ax.get_legend()):
                legend.remove()
            if key in ("increments", "spectrum"):
                shown = np.append(measured, model if key == "spectrum" else [])
                ax.set(yscale="log", ylim=(shown[shown > 0].min() / 3, 2 * shown.max()))
            if key == "spectrum":
                ax.set_xscale("log")
                # A power is skewed, but its cube root is nearly Gaussian (Wilson and Hilferty).
                share = spread / np.where(model > 0, model, np.inf) / 3
                low, high = (model * (1 - share**2 + side * share) ** 3 for side in (-2, 2))
                color = ax.lines[-1].get_color()
                ax.fill_between(x, low, high, color=color, alpha=0.25, linewidth=0)

    def _repr_html_(self) -> str:
        rows = [(name, str(estimate)) for name, estimate in self.items()]
        rows += [("p_value", f"{self.p_value:.2g}"), *(("Warning", text) for text in self.warnings)]
        return html_table(f"Fit to {self.samples} samples of {self.name}", rows, align="left")

    def __repr__(self) -> str:
        parts = [f"{name}={self[name]}" for name in self.names] + [f"p_value={self.p_value:.2g}"]
        return f"Fit({', '.join(parts)})"

    def __str__(self) -> str:
        width = max(map(len, (*self.names, "p_value")))
        lines = [f"{name:<{width}}  {self[name]}" for name in self.names]
        lines.append(f"{'p_value':<{width}}  {self.p_value:.2g}")
        return "\n".join(lines + [f"Warning: {message}" for message in self.warnings])
