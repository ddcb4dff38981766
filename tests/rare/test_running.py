"""Threads, executors, checkpoints and files change no bit of a `rare_passage`."""

import contextlib
import pickle
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from helpers import GAUSSIAN, assert_identical, stopped_after

import ctlangevin as ct

SYSTEM = ct.Langevin(lambda x: -x, GAUSSIAN)


def escape(**options):
    return ct.rare_passage(SYSTEM, 0.9, **{"tolerance": 0.2, "seed": 3} | options)


@pytest.fixture(scope="module")
def alone():
    return escape(threads=1)


@pytest.mark.slow
def test_threads(alone):
    assert_identical(escape(threads=3), alone)


@pytest.mark.slow
@pytest.mark.parametrize("processes", [False, True])
def test_executors(alone, processes):
    with (
        ProcessPoolExecutor(2, get_context("spawn")) if processes else ThreadPoolExecutor(3) as pool
    ):
        assert_identical(escape(executor=pool), alone)


@pytest.mark.slow
def test_ctrl_c_again_and_again(alone, tmp_path):
    path, attempts, result = tmp_path / "checkpoint", 0, None
    while result is None:
        attempts += 1
        with contextlib.suppress(KeyboardInterrupt), stopped_after(97):
            result = escape(threads=1, checkpoint=path)
    assert attempts > 3
    assert_identical(result, alone)
    with stopped_after(1):
        assert_identical(escape(checkpoint=path, seed=None), alone)
    with pytest.raises(ValueError, match=r"another run.*tolerance"):
        escape(checkpoint=path, tolerance=0.1)


def test_it_saves_and_pickles(alone, tmp_path):
    alone.save(tmp_path / "escape.npz")
    assert_identical(ct.load(tmp_path / "escape.npz"), alone)
    assert_identical(pickle.loads(pickle.dumps(alone)), alone)
    assert alone.metadata["options"]["level"] == [0.9]


def test_one_bar_for_all_the_stages(capsys):
    ct.rare_passage(ct.Langevin(lambda x: -x, psi=1), 2, tolerance=0.2, progress=True)
    bars = capsys.readouterr().err
    assert bars.count("\n") == 1
    assert "rare_passage: 100%" in bars


@pytest.mark.slow
def test_a_tolerance_that_takes_years_is_foretold_with_the_bar_still_empty(capsys):
    with pytest.raises(UserWarning, match=r"will take about .* (days|years).*tolerance"):
        escape(tolerance=1e-5, threads=1, progress=True)
    assert max(map(int, re.findall(r"(\d+)%", capsys.readouterr().err))) == 0
