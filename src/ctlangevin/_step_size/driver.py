"""The one driver that measures a step, and then makes the run.

A share of the trials is run on common paths, at three steps that halve. While the bias that this
shows is too large at any step within reach, the share goes on to a finer one. Then all the trials
run once. Where paths part, the share leaves too much doubt; so all the trials run at the coarsest
step too, which is cheap, and the final run shows its own bias against that.
"""

import bisect
import copy
import math
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import DivergenceError, held_warnings
from .._types import Array
from .accuracy import Accuracy, Sampling
from .convergence import Run, Trend
from .evidence import Evidence
from .problem import Bias, Biases, Problem, Result

# The trend is followed to this many times the steps of the finest run.
_REACH = 2
# A final run stands if its bias is within this many times the one that it was planned for.
_LENIENCE = 2.0
# A run that costs less than the fixed costs of measuring is as good as free. So it is made finer
# than need be, up to this factor, which covers a low order that a short ladder cannot show.
_FREE_FACTOR = 31
# From this factor on, all the trials at the ladder's coarsest step add little to the work.
_DEEP = 16
# Where they cost next to nothing, this many trials are the first look at a target.
_CHEAP_PROBE = 256
# A run that diverges may have its step to blame, but not this many in a row.
_MOST_DIVERGENCES = 3


class Measured(NamedTuple, Generic[Result]):
    """The `result`, with the biases in its errors, and all the runs, of which its own is the last.

    The statistics that are `unsettled` have not converged. `shortfall` says why the tolerance
    was missed, if it was.
    """

    result: Result
    runs: list[Run]
    unsettled: list[str]
    shortfall: str


def measure(problem: Problem[Result], accuracy: Accuracy, begun: int = 0) -> Measured[Result]:
    """Choose the step, and with a tolerance the trials, and run.

    `begun` is the factor of a run that is under way. It goes on, if it is fine enough.
    """
    return _Driver(problem, accuracy).run(begun)


class _Driver(Generic[Result]):
    def __init__(self, problem: Problem[Result], accuracy: Accuracy) -> None:
        self.problem, self.accuracy = problem, accuracy
        self.sampling = Sampling(accuracy, problem)
        self.runs: list[Run] = []
        self.evidence = Evidence(problem, problem.first_share(self.sampling.trials))
        # The statistics that decide, their trend, and those of them that have not converged.
        self.names: list[str] = []
        self.trend: Trend | None = None
        self.unsettled: list[str] = []
        # No smaller factor will do, as a final run has shown.
        self.least = 1

    def run(self, begun: int) -> Measured[Result]:
        if self.sampling.tolerance:
            self._find_trials()
        divergences = 0
        while True:
            factor = 1 if self.problem.is_exact else max(self._choose_factor(), begun)
            try:
                if (result := self._finish(factor)) is not None:
                    return Measured(result, self.runs, self.unsettled, self.sampling.shortfall)
            except DivergenceError:
                divergences += 1
                is_real = self.problem.is_exact or not self.evidence.sound
                if is_real or divergences == _MOST_DIVERGENCES or factor >= self._most:
                    raise
                factor *= 2
            self.least = min(max(factor + 1, math.ceil(1.5 * factor)), self._most)

    @property
    def _most(self) -> int:
        return self.problem.most_factor(self.sampling.trials)

    def _find_trials(self) -> None:
        """Run the coarsest share until it shows how many trials a tolerance takes."""
        problem, sampling = self.problem, self.sampling
        is_cheap = problem.work([], Run(4, _CHEAP_PROBE)) <= 2 * problem.fixed_work
        trials = max(is_cheap * min(_CHEAP_PROBE, sampling.cap), self.evidence.trials)
        while trials:
            self.evidence = evidence = Evidence(problem, trials)
            first = evidence.ladder[0]
            self._run_share(first, [first] if problem.is_exact else evidence.missing)
            if not (share := evidence.shares[1]):
                return
            sampling.learn(*self._target_of(share.result), trials)
            trials = sampling.next_probe()
        if evidence.trials > max(sampling.trials, _CHEAP_PROBE):
            # The search for a value near zero has outgrown the run itself.
            self.evidence = Evidence(problem, problem.first_share(sampling.trials))

    def _target_of(self, result: Result) -> tuple[Array, Array]:
        with held_warnings(), np.errstate(all="ignore"):
            readings = [self.problem.reading(result, n) for n in self.problem.deciding(result)]
        values, errors = (np.hstack(parts) for parts in zip(*readings, strict=True))
        return values, errors

    def _expect(self, run: Run, planned: Sequence[Run], factor: int) -> None:
        final, work = Run(factor, self.sampling.trials), self.problem.work
        left = work(planned, final)
        self.problem.expect(work([run]) / left if left else 1.0, final)
        self.runs.append(run)

    def _run_share(self, run: Run, planned: Sequence[Run]) -> None:
        evidence = self.evidence
        self._expect(run, planned, 1 if self.problem.is_exact else evidence.finest)
        with held_warnings():
            evidence.add_share(run, self.problem.share(run, evidence.is_common))

    def _run_apart(self, run: Run, factor: int) -> bool:
        """Make a run with noise of its own, before a final one at this factor. Tell if it held."""
        self._expect(run, [run], factor)
        with held_warnings():
            if share := self.problem.share(run, False):
                self.evidence.add(run, share.result)
        return bool(share)

    def _judge(self) -> Trend | None:
        """Fit the trend to all the runs so far."""
        evidence, self.trend = self.evidence, None
        if len(evidence.sound) == 3:
            with held_warnings():
                self.names = list(self.problem.deciding(evidence.reference))
            self.trend = trend = evidence.trend(self.names)
            if self.sampling.tolerance:
                self.sampling.learn(trend.values, trend.errors, trend.trials)
        return self.trend

    def _too_biased(self, trend: Trend, factor: int, lenience: float = 1.0) -> NDArray[np.bool_]:
        allowed = lenience * self.sampling.allowed(trend)
        return trend.any_of(trend.is_change & (np.abs(trend.bias(factor)) > allowed))

    def _choose_factor(self) -> int:
        """Run shares until they show a factor that will do, or the work allowed is spent."""
        evidence = self.evidence
        while True:
            for run in evidence.missing:
                self._run_share(run, evidence.missing)
            trend, most = self._judge(), self._most
            low = max(evidence.finest // 4, self.least)
            high = min(max(_REACH * (trend.finest if trend else evidence.finest), low), most)
            seen, self.unsettled = {}, ["result"]
            if trend:
                factor = _least(low, high, lambda f: not self._too_biased(trend, f).any())  # noqa: B023
                if factor and not trend.is_wrecked.any():
                    self.unsettled = []
                    return self._sure_factor(trend, factor, high)
                # At the end of the budget, a step stands if any final run at it would.
                lenience = _LENIENCE if high == most else 1.0
                to_blame = self._too_biased(trend, high, lenience) | trend.is_wrecked
                self.unsettled = np.array(self.names)[to_blame].tolist()
                seen = dict(zip(self.unsettled, trend.orders[to_blame].tolist(), strict=True))
            # If all three diverged, the user's own trials will say why, or get through.
            if high == most or not evidence.sound:
                return high if trend else max(min(evidence.finest, most), low)
            if trend and trend.finest > evidence.finest and len(evidence.independent) > 1:
                self.unsettled = []
                return high  # The share can tell nothing that the runs of all trials have not.
            coarse = Run(evidence.finest // 4, self.sampling.trials)
            # The share may lack the rare trials that make the true errors far larger.
            is_due = evidence.finest >= _DEEP and trend and 2 * trend.trials < coarse.trials
            if not (is_due and self._run_apart(coarse, high)):
                evidence.deepen(seen)

    def _sure_factor(self, trend: Trend, low: int, high: int) -> int:
        """Return the cheapest factor from `low` on whose bias is known well, and see to that."""
        sampling, work, trials = self.sampling, self.problem.work, self.sampling.trials
        coarse = Run(self.evidence.finest // 4, trials)
        spent = self.problem.fixed_work * (1 if sampling.tolerance else len(self.evidence.ladder))
        free = _least(1, _FREE_FACTOR, lambda factor: work([], Run(factor, trials)) > spent)
        low = max(low, (free or _FREE_FACTOR + 1) - 1)
        high = max(low, high)
        plans: list[tuple[float, int, list[Run]]] = []
        for added in ([], [coarse]) if coarse.trials > self.evidence.trials else ([],):

            def is_sure(factor: int, added: list[Run] = added) -> bool:
                return sampling.is_sure(trend, factor, [*added, Run(factor, trials)])

            def total_work(factor: int, added: list[Run] = added) -> float:
                if not sampling.tolerance:
                    return work(added, Run(factor, trials))
                bias = trend.allowance(factor, [*added, Run(factor, trials)])
                return work(added, Run(factor, sampling.trials_beside(bias)))

            # A finer step always lessens the doubt, so the reach does not bind here.
            finest = min(_REACH**2 * high, self._most)
            if factor := _least(low, finest, is_sure):
                # Under a tolerance, a still finer step may save more trials than it costs.
                finer = _spaced(factor, finest) if sampling.tolerance else [factor]
                plans += [(total_work(factor), factor, added) for factor in finer]
        _, factor, added = min(reversed(plans), key=lambda plan: plan[0], default=(0, high, added))
        for run in added:
            if self.evidence.independent.get(run.factor, (Run(0, 0),))[0].trials < run.trials / 2:
                self._run_apart(run, factor)
        return factor

    def _finish(self, factor: int) -> Result | None:
        """Run all the trials. Return the result, unless it shows that its step will not do."""
        problem, sampling, foreseen = self.problem, self.sampling, self.trend
        trials = sampling.first_trials(np.abs(foreseen.bias(factor)) if foreseen else None)
        self.runs.append(Run(factor, trials))
        while True:
            self.runs[-1] = run = Run(factor, trials)
            problem.expect(1.0, run)
            result = plain = problem.final(run)
            can_refine = factor < self._most and not self.unsettled
            if foreseen:
                if not self._bears_out(run, plain):
                    return None
                result = problem.with_biases(plain, self._biases(run))
            if not sampling.tolerance:
                return result
            (values, errors), (_, totals) = map(self._target_of, (plain, result))
            # The target's error may add up the biases of its parts, where its own cancel.
            seen = np.sqrt(np.fmax(totals**2 - errors**2, 0))
            own = self.trend.allowance(factor) if self.trend else None
            bias = seen if own is None or own.shape != seen.shape else np.maximum(seen, own)
            if foreseen and can_refine and sampling.tighten(values, errors, bias, own):
                return None
            if not (trials := sampling.more_trials(values, errors, bias, trials)):
                return result

    def _bears_out(self, run: Run, result: Result) -> bool:
        """Enter the final run, and tell whether its bias is still small."""
        evidence, can_refine = self.evidence, run.factor < self._most and not self.unsettled
        evidence.add(run, result)
        trend = self._judge()
        assert trend
        if can_refine and trend.any_of(trend.gap > _LENIENCE * self.sampling.allowed(trend)).any():
            # The ladder has misled. From here on, all the runs are like the final one.
            evidence.is_common = False
            for factor in (2 * run.factor + 1, 3 * run.factor + 2):
                self._run_apart(Run(factor, max(run.trials, evidence.trials)), factor)
            return False
        if self._too_biased(trend, run.factor, _LENIENCE).any() and len(evidence.others) == 2:
            # Before a finer run is paid for, a cheaper one shows the order.
            coarsest = evidence.others[0][0].factor
            if (
                can_refine
                and coarsest < (middle := round((coarsest * run.factor) ** 0.5)) < run.factor
            ):
                self._run_apart(run._replace(factor=middle), run.factor)
                self.runs[-2:] = self.runs[:-3:-1]
                trend = self._judge() or trend
        is_biased = self._too_biased(trend, run.factor, _LENIENCE)
        if not (can_refine or self.unsettled):
            self.unsettled = np.array(self.names)[is_biased].tolist()
        return not (can_refine and is_biased.any())

    def _biases(self, run: Run) -> Biases:
        """Return what measures the bias of any statistic of this run, when it is first read."""
        evidence, can_rule = copy.copy(self.evidence), not self.unsettled
        evidence.independent, accuracy = dict(evidence.independent), self.accuracy
        deciding, known = self.names, self.trend

        def biases(names: Sequence[str]) -> dict[str, Bias]:
            if not names:
                return {}
            trend = known if known and list(names) == deciding else evidence.trend(names)
            signed = trend.bias(run.factor)
            is_large = np.abs(signed) > accuracy.harmless(trend, run.trials)
            rules = trend.is_judged & trend.is_change & is_large & can_rule
            parts = map(trend.split, (signed, trend.allowance(run.factor), rules))
            return dict(zip(names, map(Bias, *parts), strict=True))

        return biases


def _spaced(low: int, high: int) -> list[int]:
    """Return factors from `low` to `high`, each about half as large again as the one before."""
    count = 1 + math.ceil(math.log(high / low, 1.5))
    return sorted({round(factor) for factor in np.geomspace(low, high, count).tolist()})


def _least(low: int, high: int, will_do: Callable[[int], bool]) -> int | None:
    """Return the least factor that will do, given that all those above it do too."""
    factor = low + bisect.bisect_left(range(low, high + 1), True, key=will_do)
    return factor if factor <= high else None
