"""Errors and the test of fit, from many simulated copies of the data.

Each copy is fitted as the data were, to first order. The scatter of those fits gives the errors,
and their distances give the p-value. So nothing is assumed to be Gaussian, and the weights need
not be exact.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .search import information

_TAIL_SHARE = 0.1
# The copies are few for a covariance, so it leans on the weights as on this share of them more.
_PRIOR_SHARE = 0.5
# In medians of the distance.
_OUTLIER = 4.0


def typical(misfits: Array, weights: Array) -> Array:
    """Return the copies but for those that some rare, long excursion has taken far from the rest.

    The test would reject such data. They would widen the errors of all others, and shift the mean
    from where the others lie.
    """
    distances = np.sum(((misfits - np.median(misfits, axis=0)) @ weights.T) ** 2, axis=1)
    return misfits[distances <= _OUTLIER * np.median(distances)]


class Scatter(NamedTuple):
    """How far the fit of each typical copy `moves`, and the whitened `residuals` of all.

    The `solver` turns a change of the statistics into one of the coordinates.
    """

    moves: Array
    residuals: Array
    solver: Array

    @classmethod
    def of(cls, misfits: Array, weights: Array, test: Array, slopes: Array) -> "Scatter":
        """Fit each copy by the `weights`, and whiten what is left by those of the `test`."""
        whitened, usual = weights @ slopes, typical(misfits, test)
        solver = np.linalg.solve(information(whitened), whitened.T) @ weights
        deviations = misfits - usual.mean(axis=0)
        residuals = (deviations - deviations @ solver.T @ slopes.T) @ test.T
        return cls((usual - usual.mean(axis=0)) @ solver.T, residuals, solver)

    def stretched(self, axes: Array, factors: Array) -> "Scatter":
        """Return the scatter with its moves longer by a factor along each orthogonal axis."""
        directions = axes / np.linalg.norm(axes, axis=1)[:, None]
        stretch = directions.T * factors @ directions
        return self._replace(moves=self.moves @ stretch, solver=stretch @ self.solver)

    @property
    def outliers(self) -> float:
        """The share of the copies that are not typical."""
        return 1 - len(self.moves) / len(self.residuals)

    def p_value(self, residual: Array) -> float:
        """Return the share of copies that fit worse, and in the far tail a power law's.

        Each residual is measured against the scatter of the other copies. Else those with a rare
        excursion would fit so badly that they hid any other kind of misfit in the data.
        """
        copies = self.residuals
        scatter = copies.T @ copies + _PRIOR_SHARE * len(copies) * np.eye(len(residual))
        every = np.vstack([residual, copies])
        distance, *shares = np.sum(every * np.linalg.solve(scatter, every.T).T, axis=1)
        # Sherman and Morrison's formula leaves each copy out of the scatter.
        ranked = np.sort(np.divide(shares, 1 - np.array(shares)))[::-1]
        count = int(_TAIL_SHARE * len(ranked))
        if distance <= ranked[count]:
            return (1 + int(np.sum(ranked >= distance))) / (1 + len(ranked))
        if ranked[count] <= 0:
            return 0.0
        # Hill's estimate of the exponent.
        exponent = 1 / np.log(ranked[:count] / ranked[count]).mean()
        return float((count + 1) / (1 + len(ranked)) * (distance / ranked[count]) ** -exponent)
