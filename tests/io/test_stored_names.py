import dataclasses
import pickle

import numpy as np
import pytest

import ctlangevin as ct
from ctlangevin._engine.decisions import Decisions
from ctlangevin._engine.ledger import Batch, Ledger, Outcome
from ctlangevin._io import migrations, stored
from ctlangevin._io.codec import decode, encode
from ctlangevin._results.base import Frozen, Result
from ctlangevin._results.loading import RESULT_TYPES

STORED_TYPES = (*RESULT_TYPES, Decisions, Ledger, Batch, Outcome)


@pytest.mark.parametrize("kind", STORED_TYPES)
def test_the_table_names_every_field(kind):
    attributes = stored.LAYOUTS[kind.__name__].attributes.values()
    assert sorted(attributes) == sorted(field.name for field in dataclasses.fields(kind))


def test_every_public_result_can_be_loaded_under_a_name_of_its_own():
    public = [kind for kind in vars(ct).values() if isinstance(kind, type)]
    assert {kind for kind in public if issubclass(kind, Result)} <= set(RESULT_TYPES)
    assert len({layout.name for layout in stored.LAYOUTS.values()}) == len(STORED_TYPES)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Grown(Frozen):
    renamed: np.ndarray
    sides: np.ndarray
    notes: dict = dataclasses.field(default_factory=dict)


def test_a_renamed_class_with_new_fields_opens_older_files_and_pickles(monkeypatch):
    layout = stored.Layout("Old", {"times": "renamed", "sides": "sides", "notes": "notes"})
    monkeypatch.setitem(stored.LAYOUTS, "Grown", layout)
    monkeypatch.setitem(
        stored.DERIVED_DEFAULTS, "Grown", {"sides": lambda old: np.sign(old["renamed"])}
    )
    times = np.array([-2.0, 3.0])
    from_file = decode({"$type": "Old", "times": {"$array": "a"}}, {"a": times}, [Grown])
    older = object.__new__(Grown)
    vars(older)["renamed"] = times
    for grown in from_file, pickle.loads(pickle.dumps(older)):
        assert (grown.sides.tolist(), grown.notes) == ([-1, 1], {})
        assert not grown.sides.flags.writeable
    assert list(encode(from_file, {})) == ["$type", "times", "sides", "notes"]


def test_only_the_migrations_since_the_format_of_a_file_are_applied(monkeypatch, tmp_path):
    def adding(amount):
        return lambda document, arrays: document["result"].update(
            value=document["result"]["value"] + amount
        )

    ct.Estimate(1.0, 0.5).save(tmp_path / "estimate.npz")
    for since, amount in (-1, 1000), (0, 10), (1, 100):
        monkeypatch.setitem(migrations.MIGRATIONS, stored.FORMAT_VERSION + since, adding(amount))
    assert ct.load(tmp_path / "estimate.npz").value == 111
