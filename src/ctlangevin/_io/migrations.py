"""How the content of an older file becomes today's, where a field's default will not do."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._types import Json

Arrays: TypeAlias = dict[str, NDArray[Any]]


def _with_typed_decisions(document: Json, arrays: Arrays) -> None:
    """Up to format 3, a measured step ran all the trials at every step, and kept their readings.

    Those are measured anew, on a share of the trials. The run that was under way goes on.
    """
    if "checkpoint" not in document:
        return
    checkpoint = document["checkpoint"]
    old, call = checkpoint["decisions"], checkpoint["identity"]["call"]
    options, ledgers = checkpoint["identity"]["options"], checkpoint["ledgers"]
    ledgers.pop("pilot", None)
    new = {
        "clock": old.get("clock"),
        "meets_times": "window" not in old,
        "warm_up_steps": old.get("warm-up"),
        "edges": old.get("edges"),
        "edges_at_times": old.get("edges at times"),
        "windows": {key[7:]: window for key, window in old.items() if key.startswith("window ")},
        "segments": old.get("segments"),
        "harmonic": 1,  # The weights of `response` had the period that was asked for.
        "stages": {_rare_stage(name): done for name, done in old.get("stages", {}).items()},
    }
    if call == "crossings" and "edges" in old:
        new["edges"] = {"interval": old["edges"]}
    factor = old["factors"][-1] if "factors" in old else 1
    if "fewest steps" in old:  # Format 2 halved an even step.
        arrays["clock steps"] = np.array([0, old["fewest steps"]])
        arrays["clock times"] = np.array([0.0, options["t_end"]])
        new["clock"] = [{"$array": "clock steps"}, {"$array": "clock times"}, 0.0]
        factor = 2 ** len(old.get("readings", []))
    if "window" in old:  # Up to format 2, all the runs pooled at the same times.
        first, stride, samples = old["window"]
        new["windows"] = {str(factor): [first * factor, stride * factor, samples]}
    for stage in list(ledgers):
        if call == "rare_passage":
            name = stage.partition(", ")[2]
            ledgers[f"{call}, {_rare_stage(name)}"] = ledgers.pop(stage)
            new["begun"] = _rare_factor(name) if name.startswith("run ") else 0
        elif new["clock"] and stage.startswith(call):
            ledger = ledgers.pop(stage)
            if ledger["trials"]["$range"] == [0, options["trials"]]:
                ledgers[f"{call} at factor {factor}, trials 0 to {options['trials']}"] = ledger
                new["begun"] = factor
    checkpoint["decisions"] = {"$type": "Decisions", **new}


def _rare_factor(name: str) -> int:
    """Return the factor of a run of `rare_passage`, whose steps were six times apart."""
    return int(6 ** (int(name.split(".")[1]) - 1))


def _rare_stage(name: str) -> str:
    if not name.startswith("run "):
        return name
    attempt, _, first = name[4:].split(".")
    return f"run {attempt} at factor {_rare_factor(name)}, from replica {first}"


# MIGRATIONS[n] changes a document and its arrays from format n to n + 1.
MIGRATIONS: dict[int, Callable[[Json, Arrays], None]] = {3: _with_typed_decisions}


def migrate(document: Json, arrays: Arrays) -> None:
    """Bring a file's content up to today's format, in place."""
    for version in sorted(MIGRATIONS):
        if version >= document["format_version"]:
            MIGRATIONS[version](document, arrays)
