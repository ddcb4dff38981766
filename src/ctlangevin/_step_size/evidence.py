"""The runs that have been made to measure a step."""

from collections.abc import Mapping, Sequence
from typing import Generic

import numpy as np

from .._errors import held_warnings
from .convergence import Changes, Reading, Run, Trend, reference_of
from .problem import Problem, Result, Share

# A run that is coarser than the ladder, and this much so than the finest, may follow another
# trend. It is left out.
_WIDEST_SPAN = 12
_LOWEST_ASSUMED_ORDER = 0.4
# Over the usual order, the highest that is trusted beyond the finest run.
_TRUSTED = 1.3


class Evidence(Generic[Result]):
    """A ladder of three runs of a share of the trials, up to the `finest` factor, and others.

    Attributes
    ----------
    shares
        By factor, those on common paths, or None where the step wrecked one.
    independent
        By factor, the run with noise of its own that has the most trials, and its result.
    orders
        By statistic, the order that the coarser ladders have shown.
    """

    def __init__(self, problem: Problem[Result], trials: int) -> None:
        self.problem, self.trials, self.finest = problem, trials, 4
        self.orders: dict[str, float] = {}
        self.is_common = problem.has_common_paths
        self.shares: dict[int, Share[Result] | None] = {}
        self.independent: dict[int, tuple[Run, Result]] = {}

    @property
    def ladder(self) -> list[Run]:
        """Its runs, from the coarsest on."""
        return [Run(self.finest // ratio, self.trials) for ratio in (4, 2, 1)]

    @property
    def missing(self) -> list[Run]:
        """Those of them that are still to be made."""
        return [run for run in self.ladder if run.factor not in self.shares]

    @property
    def sound(self) -> list[Share[Result]]:
        """Those of them that were not wrecked."""
        return [share for run in self.ladder if (share := self.shares.get(run.factor))]

    def add_share(self, run: Run, share: Share[Result] | None) -> None:
        """Enter a run of the ladder."""
        self.shares[run.factor] = share
        if share and not self.is_common:
            self.add(run, share.result)

    def add(self, run: Run, result: Result) -> None:
        """Enter a run with noise of its own."""
        if run.factor not in self.independent or self.independent[run.factor][0] <= run:
            self.independent[run.factor] = run, result

    def deepen(self, seen: Mapping[str, float]) -> None:
        """Let the ladder go on to half its finest step. Some statistics have shown their orders."""
        del self.shares[self.finest // 4]
        self.finest *= 2
        self.orders = self.orders | dict(seen)

    def _assumed(self, name: str, usual: float) -> float:
        # A high order is often that of coarse steps alone, so it is taken halfway to the usual one.
        # A very low one mostly comes of steps that are too coarse to show any.
        seen = self.orders.get(name, min([usual, *self.orders.values()]))
        return (
            (seen * usual) ** 0.5 if seen > usual else max(seen, min(_LOWEST_ASSUMED_ORDER, usual))
        )

    @property
    def others(self) -> list[tuple[Run, Result]]:
        """The independent runs that count, from the coarsest on."""
        least = min(self.finest // 4, max([self.finest, *self.independent]) / _WIDEST_SPAN)
        runs = [self.independent[factor] for factor in sorted(self.independent)]
        counted = [(run, result) for run, result in runs if run.factor >= least]
        return counted if self.is_common or len(counted) >= 3 else runs[-3:]

    def _counted(self) -> tuple[list[tuple[Run, Result]], int]:
        """Return all the runs that count, and how many of the first are on common paths."""
        shares = zip(self.ladder, self.sound, strict=True) if self.is_common else ()
        common = [(run, share.result) for run, share in shares]
        return common + self.others, len(common)

    @property
    def reference(self) -> Result:
        """The result that says most of the values and their errors."""
        runs, _ = self._counted()
        return runs[reference_of([run for run, _ in runs])][1]

    def trend(self, names: Sequence[str]) -> Trend:
        """Return that of some statistics. The whole ladder must be sound."""
        (counted, common), problem, reference = self._counted(), self.problem, self.reference
        runs, usual = [run for run, _ in counted], self.sound[2].order

        def changes(name: str) -> Changes:
            shape = np.shape(problem.reading(reference, name).values)
            readings = [self._reading(result, name, shape) for _, result in counted]
            rows = [problem.by_trial(share, name) for share in self.sound[:common]]
            known = [own for own in rows if own is not None]
            are_alike = len(known) == 3 and len({own.shape for own in known}) == 1
            size, order = problem.size(reference, name), self._assumed(name, usual)
            return Changes(readings[:common], known * are_alike, readings[common:], size, order)

        with held_warnings(), np.errstate(all="ignore"):
            return Trend(list(map(changes, names)), runs[:common], runs[common:], _TRUSTED * usual)

    def _reading(self, result: Result, name: str, shape: tuple[int, ...]) -> Reading:
        reading = self.problem.reading(result, name)
        # A function of the user's may give as many estimates as the data suggest.
        return (
            reading if np.shape(reading.values) == shape else Reading(*np.full((2, *shape), np.nan))
        )
