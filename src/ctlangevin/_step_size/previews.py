"""Short, coarse runs of a few trials, from which a call finds the range of its bins."""

import dataclasses
from collections.abc import Callable, Iterator

from .._compiler.clock import Clock
from .._engine.job import Job, Trials
from .._engine.ledger import Outcome
from .._engine.request import Request
from .first_guess import FirstGuess

# A range needs no accuracy: the step is the first guess over this.
_REFINEMENT = 3
_FEWEST_STEPS = 64
# For the bar: fewer lanes take as long, and a measured step mostly ends at about this factor.
_FEWEST_LANES, _USUAL_FACTOR = 16, 4


def previews(
    request: Request,
    trials: Trials,
    guess: FirstGuess,
    count: int,
    burn_in: float,
    fewest_steps: float,
    job_of: Callable[[Trials, int], Job],
    is_stored: bool = True,
) -> Iterator[tuple[Job, Outcome]]:
    """Run ever longer previews, the last as long as the run, until the caller has seen enough.

    `job_of` takes the trials and their step of `burn_in`. Short ones have `fewest_steps` or more.
    """
    clock, timing = trials.clock, guess.timing
    is_given, own = bool(request.given_dt), request.runner
    dt = min(timing.limit.dt / _REFINEMENT, (clock.t_end - burn_in or clock.t_end) / _FEWEST_STEPS)
    dt = max(dt, clock.dt) if is_given else dt
    runner = dataclasses.replace(own, executor=None)
    shares = (1 / 256, 1 / 16) if trials.equations.is_autonomous else ()
    for share in (*(s for s in shares if s * (clock.t_end - burn_in) > fewest_steps * dt), 1):
        if timing.edges.size or timing.graded.size:
            coarse = clock if is_given else clock.refined(_REFINEMENT)
        else:
            coarse = Clock.covering(share * clock.t_end, max(dt, clock.dt / _FEWEST_STEPS))
        job = job_of(guess.on(trials.preview(count), coarse), coarse.burn_in_step(share * burn_in))
        work = max(count, _FEWEST_LANES) * coarse.steps
        rest = trials.count * clock.steps * (1 if is_given else _USUAL_FACTOR)
        runner.progress.expect(work / (work + rest), trials)
        # The short ones are quickly made again.
        checkpoint = runner.checkpoint if share == 1 and is_stored else None
        yield job, dataclasses.replace(runner, checkpoint=checkpoint).run(job, "preview")
