"""What a call works out once, and must find again when it resumes from a checkpoint."""

from dataclasses import dataclass, field
from typing import Any

from .._types import Array, Integers


@dataclass
class Decisions:
    """They come from pilots, which another release or CPU may not repeat exactly.

    The fields are part of the checkpoint format. A tuple may come back from there as a list.

    Attributes
    ----------
    clock
        That of a measured step's first guess: the steps and the times between which its step is
        constant, and its margin at an edge. It `meets_times` that are asked for as a count.
    warm_up_steps
        Those of the warm-up on that clock.
    edges, edges_at_times
        By name, the bins that a preview has found.
    windows
        The pooled samples of `simulate`, by the factor of the run.
    segments
        Those of `spectrum`, on the first clock.
    harmonic
        Which harmonic of the drive `response` is asked for.
    begun
        The factor of a run of all the trials that an earlier release had under way, or 0.
    stages
        By name, the summaries of those stages whose outcomes are too large to keep.
    """

    clock: tuple[Integers, Array, float] | None = None
    meets_times: bool = True
    warm_up_steps: int | None = None
    edges: dict[str, Array] | None = None
    edges_at_times: dict[str, Array] | None = None
    windows: dict[str, tuple[int, float, int]] = field(default_factory=dict)
    segments: tuple[int, int, int, int] | None = None
    harmonic: int | None = None
    begun: int = 0
    stages: dict[str, Any] = field(default_factory=dict)
