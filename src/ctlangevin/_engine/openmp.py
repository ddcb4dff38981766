"""Living with the OpenMP runtime, which the process shares with other libraries."""

import ctypes
import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .._limits import system_file
from . import kernel

_Value = TypeVar("_Value")
_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC.


def _began_as_a_fork() -> bool:
    # The name of the program, in brackets, may hold spaces. The flags are seventh after it.
    fields = " ".join(system_file("/proc/self/stat")).rpartition(")")[2].split()
    return len(fields) > 6 and bool(int(fields[6]) & _FORKED_WITHOUT_EXEC)


_was_forked = _began_as_a_fork()


def _note_fork() -> None:
    global _was_forked
    _was_forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def _on_a_fresh_thread(call: Callable[[], _Value]) -> _Value:
    with ThreadPoolExecutor(1) as fresh:
        return fresh.submit(call).result()


def call_in_parallel(call: Callable[[], None], threads: int) -> None:
    """Make a call that opens an OpenMP region, if it has several threads.

    In a forked child libgomp waits for ever for the team of threads that it had in the parent.
    A fresh thread has no such team, and gets a new one.
    """
    if threads == 1:
        return call()
    with kernel.keeping_affinity():
        return _on_a_fresh_thread(call) if _was_forked else call()


@functools.cache
def _function(name: str) -> Callable[[], int] | None:
    """Return a function of the kernel's own runtime, where the system finds it by way of that."""
    return getattr(ctypes.CDLL(kernel.core.__file__), name, None)


@kernel.keeping_affinity()
def processors() -> int:
    """Return the CPUs that the runtime has, whichever it has bound this thread to; or 0."""
    count = _function("omp_get_num_procs")
    return count() if count else 0


@kernel.keeping_affinity()
def thread_limit() -> int | None:
    """Return the limit that threadpoolctl or `omp_set_num_threads` has put on this thread."""
    most = _function("omp_get_max_threads")
    if most is None:
        return None
    limit = most()
    return None if limit == _unlimited() else limit


@functools.cache
def _unlimited() -> int:
    # A limit holds only for the thread that set it.
    return _on_a_fresh_thread(_function("omp_get_max_threads") or int)
