"""Following a call through its stages: its bar, and a warning if it would take days."""

import time
from types import TracebackType

from .._errors import warn
from .job import Job, Trials
from .ledger import Ledger
from .progress import ProgressBar

_DAY = 86_400.0
_LONG_SECONDS = _DAY
_WATCH_SECONDS = 1.5
# An executor's workers may still be starting.
_WATCH_SECONDS_WITH_EXECUTOR = 10.0
# After this long, the few trials that have arrived are taken to show the rate at which they do.
_PATIENT_SECONDS = 60.0
# So many arrivals could have been missed by chance.
_UNLUCKY_ARRIVALS = 3


def _trials_done(job: Job, ledger: Ledger) -> float:
    """Return a run's progress, in whole trials' worth of work."""
    return _finished(ledger) + sum(map(job.trials_done, ledger.active))


def _finished(ledger: Ledger) -> int:
    return sum(len(outcome.trials) for outcome in ledger.finished)


class Forecast:
    """Measures the speed of each stage of a call, and warns once if the whole is too slow.

    As a context, it completes the bar at the end.
    """

    def __init__(
        self, call: str = "", wish: bool | str = False, has_executor: bool = False
    ) -> None:
        self._call, self._bar = call, ProgressBar(call, wish)
        self._watch = _WATCH_SECONDS_WITH_EXECUTOR if has_executor else _WATCH_SECONDS
        self._share, self._span = 1.0, (0.0, 0.0)
        self._foreseen: Trials | None = None
        self._has_warned = False

    def __enter__(self) -> "Forecast":
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        if not kind and self._bar.is_due:
            self._bar.show(1.0)
        self._bar.close()

    def expect(self, share: float, foreseen: Trials | None = None) -> None:
        """Begin a stage that is this share of the work that is left. A `foreseen` run ends it."""
        begun = self._span[1]
        self._share, self._foreseen = share or 1.0, foreseen
        self._span = begun, begun + share * (1 - begun)

    def show(self, fraction: float) -> None:
        """Move the bar to this fraction of the stage."""
        if self._bar.is_due:
            begun, end = self._span
            self._bar.show(begun + fraction * (end - begun))

    def begin(self, job: Job, ledger: Ledger) -> None:
        """Take note of the progress that the stage's job already has."""
        self._done_before, self._due = _trials_done(job, ledger), 0.0
        self._began: float | None = None

    def update(self, job: Job, ledger: Ledger) -> None:
        """Take note of a slab."""
        now, count = time.monotonic(), len(ledger.trials)
        if self._bar.is_due:
            self.show(_trials_done(job, ledger) / count)
        if now < self._due or self._has_warned:
            return
        done = _trials_done(job, ledger)
        if self._began is None:
            if done > self._done_before:
                self._began, self._done_before, self._due = now, done, now + self._watch
            return
        # Trials that can end early may all be about to, however far off their last step is.
        ends_early = type(job).trials_done is not Job.trials_done
        if ends_early:
            under_way = _finished(ledger) + sum(len(batch.trials) for batch in ledger.active)
            is_patient = now - self._began < _PATIENT_SECONDS
            done = under_way if is_patient else min(done + _UNLUCKY_ARRIVALS, under_way)
        self._due = now + self._watch
        if done > self._done_before:
            left = (now - self._began) * (count / self._share - done) / (done - self._done_before)
            if left > _LONG_SECONDS:
                self._has_warned = True
                how = "at least" if ends_early else "about"
                warn(self._message(self._foreseen or job.trials, left, how), UserWarning)

    def _message(self, trials: Trials, seconds: float, how: str) -> str:
        days, clock = seconds / _DAY, trials.clock
        span = f"{days:.1f} days" if days < 730 else f"{days / 365.25:,.0f} years"
        size = f": {trials.count:,} trials, to t = {clock.t_end:g} in steps of {clock.dt:.3g}"
        cure = "Fewer trials, a shorter time or a larger dt are quicker"
        if self._call == "rare_passage":
            size, cure = "", "Ten times the tolerance is a hundred times quicker"
        return (
            f"at its speed so far, this {self._call} run will take {how} {span}{size}. It goes on, "
            f"and Ctrl-C stops it. {cure}, executor= adds machines, and checkpoint= keeps what is "
            "done."
        )
