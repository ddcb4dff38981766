"""The stated limits on size, and the memory at hand."""

import os
import sys

MAX_OPERATIONS = 10_000
MAX_UNITS = 10**8
MAX_BINS = 1_000_000
MAX_STEPS = 10**15
DEFAULT_TRIALS = 1000
MAX_TRIALS = 10**15
MAX_RESULT_BYTES = 64 * 2**30

_ALWAYS_AVAILABLE = 2**26
_CGROUP_ROOT = "/sys/fs/cgroup"
_OWN_CGROUPS = "/proc/self/cgroup"


def system_file(path: str) -> list[str]:
    """Return the words of a file such as those under /proc, or none where it is missing."""
    try:
        with open(path, encoding="utf-8", errors="surrogateescape") as file:
            return file.read().split()
    except OSError:
        return []


def cgroup_folders(controller: str) -> list[str]:
    """Return the control groups that may limit this process: its own, and all those above it."""
    # Version 2 has one tree, with no controller named. Version 1 has one for each controller.
    groups = {"": "", controller: ""}
    for line in system_file(_OWN_CGROUPS):
        controllers, _, group = line.partition(":")[2].partition(":")
        if group:
            groups |= {name: group for name in controllers.split(",") if name in groups}
    folders = []
    for tree, group in groups.items():
        parts = [part for part in group.split("/") if part]
        depths = range(1 if ".." in parts else len(parts) + 1)
        folders += [os.path.join(_CGROUP_ROOT, tree, *parts[:depth]) for depth in depths]
    return folders


def available_memory() -> int:
    """Return the bytes that this process may hope to allocate."""
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its length comes first, and the free physical memory third.
        status = (ctypes.c_uint64 * 8)(64)
        known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[2]) if known else MAX_RESULT_BYTES
    bounds = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    words = system_file("/proc/meminfo")
    if "MemAvailable:" in words:
        bounds.append(1024 * int(words[words.index("MemAvailable:") + 1]))
    for folder in cgroup_folders("memory"):
        words = system_file(f"{folder}/memory.max") + system_file(f"{folder}/memory.limit_in_bytes")
        bounds += [int(word) for word in words if word.isdigit()]
    return min(bounds + _left_by_ulimit())


def _left_by_ulimit() -> list[int]:
    import resource

    status, left = system_file("/proc/self/status"), []
    for kind, name in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            used = 1024 * int(status[status.index(name) + 1]) if name in status else 0
            left.append(max(limit - used, 0))
    return left


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `size` bytes if they pass the stated limit or the memory at hand."""
    if size <= _ALWAYS_AVAILABLE:
        return
    for bound, name in ((MAX_RESULT_BYTES, "limit"), (available_memory(), "memory at hand")):
        if size > bound:
            raise ValueError(
                f"{what} would take {size / 2**30:.3g} GiB of memory, more than the {name} "
                f"of {bound / 2**30:.3g} GiB; {remedy}"
            )
