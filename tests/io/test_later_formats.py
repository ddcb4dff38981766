"""The files in data/format2 and the later folders were written by the code of their time.

Every later release must open them. Never write them again: a new format gets a folder of its own.
"""

import functools
import json
import pickle
import shutil

import format_2
import format_3
import format_4
import numpy as np
import pytest
from helpers import assert_agree
from reference import DATA

import ctlangevin as ct
from ctlangevin._engine.job import Job

CONTENTS = {2: format_2, 3: format_3, 4: format_4}
RELEASES = {2: "0.2.0", 3: "0.3.0", 4: "0.3.0"}
FOLDERS = {version: DATA / f"format{version}" for version in CONTENTS}
PUBLIC_FIELDS = {
    v: json.loads((folder / "fields.json").read_text()) for v, folder in FOLDERS.items()
}


@functools.cache
def pickled(version):
    return pickle.loads((FOLDERS[version] / "objects.pickle").read_bytes())


def for_each(names):
    pairs = [(version, name) for version in CONTENTS for name in names(version)]
    return pytest.mark.parametrize(("version", "name"), pairs)


@for_each(PUBLIC_FIELDS.get)
def test_a_result_opens_with_the_values_that_it_was_saved_with(version, name):
    for result in ct.load(FOLDERS[version] / f"{name}.npz"), pickled(version)["results"][name]:
        assert result.metadata["version"] == RELEASES[version]
        for expression, value in PUBLIC_FIELDS[version][name].items():
            found = eval(f"result.{expression}", {"result": result})
            np.testing.assert_allclose(found, value, 1e-9)


@for_each(lambda version: CONTENTS[version].SYSTEMS)
def test_a_pickled_system_simulates_as_one_made_today(version, name):
    old, new = (
        ct.simulate(system, 0.5, trials=8, dt=0.005, times=3, bins=[-50, 50], keep_paths=8, seed=1)
        for system in (pickled(version)["systems"][name], CONTENTS[version].SYSTEMS[name])
    )
    assert old.paths[:, -1].std() > 0
    np.testing.assert_allclose(old.paths, new.paths, 1e-9)


@pytest.mark.filterwarnings("ignore:the checkpoint was written by")
@for_each(lambda version: CONTENTS[version].RUNS)
def test_a_checkpoint_resumes(version, name, tmp_path):
    run, reading = CONTENTS[version].RUNS[name]
    resumed = run(checkpoint=shutil.copy(FOLDERS[version] / f"checkpoint-{name}.npz", tmp_path))
    unbroken = ct.load(FOLDERS[version] / f"{name}.npz")
    assert resumed.seed == unbroken.seed
    found, expected = (
        getattr(result, reading) if reading else ct.Estimate(result.power[2], result.error[2])
        for result in (resumed, unbroken)
    )
    assert_agree(found, expected)
    assert found.error == pytest.approx(expected.error, rel=0.6)


@pytest.mark.filterwarnings("ignore:the checkpoint was written under")
@pytest.mark.parametrize("version", [2, 3])
def test_the_checkpoint_of_a_sweep_loads_and_resumes(version, tmp_path):
    path = shutil.copy(FOLDERS[version] / "checkpoint-sweep.points", tmp_path)
    with pytest.warns(ct.AccuracyWarning, match="4 of a sweep's 6 points"):
        so_far = ct.load(path)
    np.testing.assert_array_equal(so_far.value, [[2, 4, 6], [2, np.nan, np.nan]])
    resumed = ct.sweep(CONTENTS[version].point, CONTENTS[version].AXES, checkpoint=path)
    assert resumed.value.tolist() == [[2, 4, 6]] * 2
    assert resumed["length"].value.tolist() == [[3] * 3, [5] * 3]


@pytest.mark.filterwarnings("ignore:the checkpoint was written by")
def test_a_run_that_format_3_had_under_way_goes_on(tmp_path, monkeypatch):
    firsts, advance = {}, Job.advance

    def noting(job, batch, *arguments):
        firsts.setdefault(job.trials.count, batch.step)
        return advance(job, batch, *arguments)

    monkeypatch.setattr(Job, "advance", noting)
    run, _ = format_3.RUNS["crossings"]
    resumed = run(checkpoint=shutil.copy(FOLDERS[3] / "checkpoint-crossings.npz", tmp_path))
    assert firsts[resumed.trials] == 70464  # The step that the file holds.
