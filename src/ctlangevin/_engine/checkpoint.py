"""Checkpoints: a run's identity and its ledger, in the format of the result files."""

import math
import os
import time
from typing import Any

from .._checks import shown
from .._errors import warn
from .._io.archive import full_path, read_archive, remove_drafts, reporting_damage, write_archive
from .._io.codec import decode, encode
from .._io.former_functions import as_described_today
from .._model.equations import Equations
from .._types import Json
from .._version import __version__
from . import kernel
from .decisions import Decisions
from .ledger import Batch, Ledger, Outcome

SECONDS_BETWEEN_WRITES = 2.0
# A large checkpoint, or a slow disk, is written less often so as to stay within this share.
_SHARE_OF_RUN_TIME = 0.01
_UNTOUCHED = "It was left untouched; give the checkpoint another path, or delete that file."


class Checkpoint:
    """A checkpoint file, whether or not it exists yet.

    A run may have several stages, such as a preview and the run proper. `decisions` holds what the
    earlier ones settled. The file holds the ledger of the latest, and of those that are kept.
    """

    def __init__(self, path: object) -> None:
        self.path = full_path("checkpoint", path)
        self.decisions = Decisions()
        self._identity: Json = {}
        self._seed: int | None = None
        self._ledgers: dict[str, Ledger] = {}
        self.was_written, self._due = False, 0.0
        self._written_with = (__version__, kernel.instruction_set)
        if os.path.exists(self.path):
            self._read()

    def _read(self) -> None:
        try:
            document, arrays = read_archive(self.path)
            if "checkpoint" not in document:
                raise ValueError(f"{self.path} is a saved result")
            with reporting_damage(self.path):
                stored = decode(document["checkpoint"], arrays, (Decisions, Ledger, Batch, Outcome))
                self.decisions, self._ledgers = stored["decisions"], stored["ledgers"]
                self._identity, self._seed = stored["identity"], int(stored["seed"])
                self._written_with = (document["written_by"], stored["instruction_set"])
                self._identity["options"] = dict(self._identity["options"])
        except ValueError as error:
            raise ValueError(f"not a usable checkpoint: {error}. {_UNTOUCHED}") from error

    @property
    def seed(self) -> int | None:
        """The seed of the run in the file, if there is one."""
        return self._seed

    @property
    def options(self) -> Json:
        """The options of the run in the file, if there is one."""
        return self._identity.get("options", {})

    def claim(self, identity: Json, seed: int, equations: Equations) -> None:
        """Take the file for this run of these equations, or refuse if it holds another."""
        if self._written_with[0] == "0.1.0" or "units" in self._identity.get("system", {}):
            with reporting_damage(self.path):
                self._identity["system"] = as_described_today(self._identity["system"], equations)
        if self._identity and (differences := self._differences_from(identity, seed)):
            listed = "; ".join(differences)
            raise ValueError(
                f"{self.path} is the checkpoint of another run: {listed}. {_UNTOUCHED}"
            )
        self._identity, self._seed = identity, seed
        remove_drafts(self.path)
        if (then := self._written_with) != (__version__, kernel.instruction_set):
            warn(
                f"the checkpoint was written by ctlangevin {then[0]} with the instruction set "
                f"{then[1]}, and goes on with {__version__} and {kernel.instruction_set}. The "
                "result is statistically the same as that of an unbroken run, but not bit for "
                "bit."
            )

    def _differences_from(self, identity: Json, seed: int) -> list[str]:
        stored = self._identity
        # A run that stopped at a diverged trial may go on without it: nothing before differs.
        if stored["options"].get("on_divergence") == "raise":
            stored["options"]["on_divergence"] = identity["options"]["on_divergence"]
        return _differences(stored | {"seed": self._seed}, identity | {"seed": seed})

    def ledger_of(self, stage: str, fresh: Ledger, is_kept: bool) -> Ledger:
        """Return the stored progress of a stage, or the `fresh` ledger if there is none."""
        return (
            self._ledgers.setdefault(stage, fresh) if is_kept else self._ledgers.pop(stage, fresh)
        )

    @property
    def is_due(self) -> bool:
        """Whether it is time to write again."""
        return time.monotonic() >= self._due

    def write(self, stage: str, ledger: Ledger) -> None:
        """Replace the file, atomically."""
        began = time.monotonic()
        content = {
            "identity": self._identity,
            "seed": self._seed,
            "instruction_set": kernel.instruction_set,
            "decisions": self.decisions,
            "ledgers": self._ledgers | {stage: ledger},
        }
        arrays: dict[str, Any] = {}
        write_archive(self.path, {"checkpoint": encode(content, arrays)}, arrays)
        self.was_written, ended = True, time.monotonic()
        self._due = ended + max(SECONDS_BETWEEN_WRITES, (ended - began) / _SHARE_OF_RUN_TIME)


def _differences(stored: Any, given: Any, name: str = "") -> list[str]:
    if isinstance(stored, dict) and isinstance(given, dict):
        # The graph decides whether two functions are the same, and its formula says how not.
        keys = [key for key in stored | given if key != "expression"]
        if "nodes" in stored and "nodes" in given:
            if all(stored[key] == given[key] for key in keys):
                return []
            return [f"{name} is {stored['expression']} there and {given['expression']} here"]
        prefix = f"{name}." if name else ""
        return [d for k in keys for d in _differences(stored.get(k), given.get(k), prefix + k)]
    if stored == given or (name.endswith(".values") and _are_close(stored, given)):
        return []
    return [f"{name} is {shown.repr(stored)} there and {shown.repr(given)} here"]


def _are_close(stored: Any, given: Any) -> bool:
    """Compare an untraced function's values, which another CPU may round otherwise."""
    if isinstance(stored, list) and isinstance(given, list):
        return len(stored) == len(given) and all(map(_are_close, stored, given))
    if isinstance(stored, float) and isinstance(given, float):
        return math.isclose(stored, given, rel_tol=1e-12)
    return stored == given
