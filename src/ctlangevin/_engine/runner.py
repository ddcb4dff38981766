"""Running a job to its end, with progress, checkpoints and Ctrl-C."""

import _thread
import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

from .._errors import warn
from .._limits import require_memory
from .checkpoint import Checkpoint
from .decisions import Decisions
from .dispatcher import Dispatcher
from .forecast import Forecast
from .job import Job
from .ledger import Ledger, Outcome
from .worker import Worker, batch_size

_SECONDS_AFTER_A_REFUSAL = 60.0
# In seconds. That is ten usual slabs, and about as long as a key press seems to be heard at once.
_LONGEST_HOLD = 0.3


@dataclass(frozen=True)
class Runner:
    """How to run: all the options that leave the result as it is.

    The `progress` and the `decisions` are those of the whole call, whose stages it runs.
    """

    threads: int
    progress: Forecast = field(default_factory=Forecast)
    executor: Any = None
    checkpoint: Checkpoint | None = None
    decisions: Decisions = field(default_factory=Decisions)

    def require_memory_for(self, job: Job, remedy: str) -> None:
        """Refuse a job of which even one batch does not fit."""
        trials = min(batch_size(job, self.threads), job.trials.count)
        _require_history(job, trials)
        remedy = "lower trials or the size of the network" if job.units > 1 else remedy
        require_memory(trials * job.bytes_per_trial, f"a batch of {trials} trials", remedy)

    def run(self, job: Job, stage: str, first: int = 0, *, is_kept: bool = False) -> Outcome:
        """Run the trials of a job from the `first` on. `stage` names them in the checkpoint.

        A stage that `is_kept` stays there when later ones are written.
        """
        checkpoint = self.checkpoint
        _require_history(job, min(batch_size(job, self.threads), job.trials.count))
        ledger = Ledger(range(first, job.trials.count))
        ledger = checkpoint.ledger_of(stage, ledger, is_kept) if checkpoint else ledger
        advance: Callable[[Ledger], None]
        with contextlib.ExitStack() as stack:
            if self.executor is None:
                advance = Worker(job, self.threads).advance
            else:
                dispatcher = Dispatcher(job, self.executor, self.threads)
                stack.callback(dispatcher.cancel)
                advance = dispatcher.advance
            is_remote = self.executor is not None
            if checkpoint and not ledger.is_complete:
                in_slab = threading.Event()
                held = stack.enter_context(_held_interrupts(in_slab))
                # A path that cannot be written is found now, and not after hours.
                if not checkpoint.was_written:
                    checkpoint.write(stage, ledger)
                advance = _Checkpointing(advance, checkpoint, stage, held, in_slab, is_remote)
            self.progress.begin(job, ledger)
            while not ledger.is_complete:
                advance(ledger)
                self.progress.update(job, ledger)
        return ledger.finished[0]


def _require_history(job: Job, trials: int) -> None:
    """Refuse lags whose history does not fit for this many trials under way."""
    what = f"the history of the delays, at dt={job.clock.dt:g} and for {trials} trials at a time,"
    size = 8 * job.program.history_rows * job.units * trials
    require_memory(size, what, "shorten the lag, raise dt or lower threads")


@dataclass
class _Checkpointing:
    """Wraps `advance` so that it writes when that is due, at the end, and on Ctrl-C."""

    advance: Callable[[Ledger], None]
    checkpoint: Checkpoint
    stage: str
    held: list[Callable[[], Any]]
    in_slab: threading.Event
    is_remote: bool
    resting_until: float = 0.0

    def __call__(self, ledger: Ledger) -> None:
        try:
            self.in_slab.set()
            self.advance(ledger)
            self.in_slab.clear()
        except BaseException:
            # Workers change only their own copies, so the caller's ledger is whole at any moment.
            if self.is_remote:
                self._write(ledger)
            raise
        is_due = self.checkpoint.is_due and time.monotonic() >= self.resting_until
        if self.held or is_due or ledger.is_complete:
            self._write(ledger)
        if self.held:
            self.held.pop()()

    def _write(self, ledger: Ledger) -> None:
        try:
            self.checkpoint.write(self.stage, ledger)
        except PermissionError as error:
            # The first write worked, so another program holds the file: no reason to lose the run.
            self.resting_until = time.monotonic() + _SECONDS_AFTER_A_REFUSAL
            warn(f"the checkpoint was not brought up to date: {error}", UserWarning)


@contextlib.contextmanager
def _held_interrupts(in_slab: threading.Event) -> Iterator[list[Callable[[], Any]]]:
    """Hold Ctrl-C back until the ledger is whole again. A second one gets through at once.

    So does the first, if a burst of events keeps the slab going. The file then stays as it was.
    """
    held: list[Callable[[], Any]] = []

    def repeat() -> None:
        if in_slab.is_set():
            _thread.interrupt_main()

    reminder = threading.Timer(_LONGEST_HOLD, repeat)
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield held
        return

    def hold(number: int, frame: FrameType | None) -> None:
        held.append(lambda: handler(number, frame))
        if len(held) > 1:
            held.clear()
            handler(number, frame)
        elif reminder.ident is None:
            reminder.start()

    signal.signal(signal.SIGINT, hold)
    try:
        yield held
    finally:
        reminder.cancel()
        signal.signal(signal.SIGINT, handler)
        if held:
            held.pop()()
