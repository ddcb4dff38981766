"""What several test files share."""

import contextlib
import dataclasses
import functools
import math
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import ctlangevin as ct
from ctlangevin._compiler.clock import Clock
from ctlangevin._engine.job import Job
from ctlangevin._engine.paths import Paths
from ctlangevin._engine.request import Request
from ctlangevin._engine.worker import Worker

A0 = ct.ModelA0(q=1.2, tau=0.5, phi=0.5)
GAUSSIAN = ct.ModelA(q=1, tau=0.5, phi=0.5)
DOUBLE_WELL = ct.Langevin(lambda x: x - x**3, A0)
LINEAR = ct.Langevin(lambda x: -x, GAUSSIAN)
# A trial that starts at 1000 runs off.
LEAKY_WELL = ct.Langevin(lambda x: x - x**3 + (x / 30) ** 8, A0)
# Given edges spare a test the pilot, and its warning when the range falls short.
WIDE = np.linspace(-5, 5, 41)

CALLS = {
    "simulate": lambda system, **options: ct.simulate(system, 40, keep_paths=70, **options),
    "first_passage": lambda system, **options: ct.first_passage(system, 1.2, t_max=40, **options),
    "spectrum": lambda system, **options: ct.spectrum(
        system, 40, segment=8, max_frequency=1.5, **options
    ),
}

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def assert_within(estimate, truth, *, bias=0.0):
    """Allow 4.5 standard errors, which chance passes once in 150,000, and a relative bias."""
    assert abs(estimate.value - truth) <= 4.5 * estimate.error + bias * abs(truth), (
        estimate,
        truth,
    )


def assert_agree(first, second):
    """Allow two independent estimates 4.5 standard errors of their difference."""
    error = math.hypot(first.error, second.error)
    assert abs(first.value - second.value) < 4.5 * error, (first, second)


def assert_identical(first, second):
    """Compare two results bit for bit."""
    assert type(first) is type(second)
    if dataclasses.is_dataclass(first):
        first, second = (
            {field.name: getattr(both, field.name) for field in dataclasses.fields(both)}
            for both in (first, second)
        )
    if isinstance(first, dict):
        assert list(first) == list(second)
        for key in first:
            assert_identical(first[key], second[key])
    elif isinstance(first, np.ndarray | float):
        np.testing.assert_array_equal(first, second, strict=True)
    else:
        assert first == second


class Opaque:
    """A function that takes nothing but numbers, as a compiled one does, so it cannot be traced."""

    def __init__(self, function):
        functools.update_wrapper(self, function)

    def __call__(self, *arguments, **keywords):
        for value in (*arguments, *keywords.values()):
            np.ravel(value)
        return self.__wrapped__(*arguments, **keywords)


def slow(make, *arguments, **keywords):
    """Make a system whose function cannot be traced, which must warn exactly once."""
    with pytest.warns(ct.SlowPathWarning) as caught:
        system = make(*arguments, **keywords)
    assert len(caught) == 1
    return system


def paths_of(system, t_end, name="x", **options):
    """Return every step of every trial."""
    options = {"times": 10**9, "keep_paths": True, "bins": WIDE, "record": name} | options
    return ct.simulate(system, t_end, **options).paths


def _job(system, steps, dt, trials, seed):
    options = {"dt": dt, "trials": trials, "seed": seed}
    request = Request("test", system._equations, steps * dt, options)
    tolerances = (math.inf,) * len(system.variables)
    run = request.trials_on(Clock.covering(steps * dt, dt), tolerances, seed)
    return Job(run, [Paths(system.variables, np.arange(steps + 1, dtype=np.int64))])


def normals_of(system, steps, trials, seed, dt=0.01):
    """Return the normals that the system's trials use, shaped (streams, trials, steps).

    They are read off random walks that are given the same generators.
    """
    job = _job(system, steps, dt, trials, seed)
    numbers = range(job.program.streams)
    walks, kicks = (", ".join(f"{letter}{n}" for n in numbers) for letter in "xz")
    signals = {f"z{n}": ct.White() for n in numbers}
    walk = _job(
        ct.System(eval(f"lambda {walks}, {kicks}: [{kicks}]"), **signals), steps, 1, trials, 0
    )
    batch = walk.start(range(trials))
    batch.generators = job.start(range(trials)).generators
    walk.advance(batch, steps, 1)
    return np.diff(batch.arrays["paths"]).astype(np.float32).astype(float)


@contextlib.contextmanager
def stopped_after(count, stepper=Worker):
    """Press Ctrl-C during a run's `count`-th slab."""
    advance, calls = stepper.advance, iter(range(1, 10**9))

    def advance_and_interrupt(self, ledger):
        if next(calls) == count:
            signal.raise_signal(signal.SIGINT)
        advance(self, ledger)

    # A process that was started in the background ignores the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(stepper, "advance", advance_and_interrupt)
            yield
    finally:
        signal.signal(signal.SIGINT, handler)


def loopback_options():
    """Return what keeps a Dask LocalCluster on this machine, with one thread for each worker."""
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": scheduler,
    }


def python(code, *arguments, environment=None, **popen):
    """Start a child interpreter that can import this module."""
    path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.getenv("PYTHONPATH")]))
    variables = os.environ | {"PYTHONPATH": path} | (environment or {})
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=variables, text=True, **pipes, **popen)


def output_of(code, *arguments, **options):
    """Run a child interpreter to its end, and return what it printed."""
    with python(code, *arguments, **options) as child:
        try:
            out, err = child.communicate(timeout=300)
        finally:
            child.kill()
    assert child.returncode == 0, err
    return out
