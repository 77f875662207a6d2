"""Limits on memory and on BLAS threads."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController


class TooLargeError(MemoryError, ValueError):
    """A parameter asks for more memory than the machine has."""


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """The memory limits of this process's control group, and of each group above it."""
    groups = ["/"]
    with suppress(OSError):
        lines = [
            line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()
        ]
        groups += [path for _, kinds, path in lines if not kinds or "memory" in kinds.split(",")]
    for group in (Path(path.lstrip("/")) for path in groups):
        for place in (group, *group.parents):
            for path in (place / "memory.max", "memory" / place / "memory.limit_in_bytes"):
                with suppress(ValueError, OSError):
                    yield int((root / "sys/fs/cgroup" / path).read_text())


@cache
def machine_memory() -> float:
    """Bytes of physical memory, or the limit of a container or a batch job if that is lower."""
    limits = list(cgroup_limits())
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf.
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits, default=64 * 2**30)


def process_memory() -> float:
    """Bytes that this process may still allocate under `ulimit -v` and `ulimit -d`."""
    if sys.platform == "win32":
        return math.inf
    import resource

    room = math.inf
    # Each limit, and the column of /proc/self/statm that counts the pages in use against it.
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        limit, used = resource.getrlimit(kind)[0], 0
        if limit != resource.RLIM_INFINITY:
            with suppress(OSError):  # Only Linux has this file.
                pages = Path("/proc/self/statm").read_text().split()[column]
                used = int(pages) * resource.getpagesize()
            room = min(room, max(limit - used, 0))
    return room


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 2**30:,.1f} GiB" if n_bytes >= 2**30 else f"{n_bytes / 2**20:,.0f} MiB"


def require_memory(n_bytes: float, what: str, cure: str) -> None:
    """Refuse at once what the machine, the container or the process's limits cannot hold."""
    machine, process = machine_memory(), process_memory()
    if n_bytes <= min(machine, process):
        return
    limit = f"the limit on this machine is {_size(machine)}"
    if process < machine:
        limit = f"the limit on this process (ulimit) leaves {_size(process)}"
    raise TooLargeError(f"{what} needs about {_size(n_bytes)} of memory, and {limit}. {cure}")


def chunks(n: int, width: int, size: float = 2**16) -> Iterator[slice]:
    """Cut n rows of `width` items into slices of about `size` items, which stay in cache."""
    step = max(int(size // max(width, 1)), 1)
    return (slice(start, min(start + step, n)) for start in range(0, n, step))


_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@contextmanager
def single_thread() -> Iterator[None]:
    """Hold BLAS to one thread.

    Small factorisations are faster so, and their rounding no longer depends on `n_jobs`.
    The limit is process-wide, so the last thread to leave is the one that lifts it.
    """
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()


def affordable(n: int, n_outputs: int) -> int:
    """n points, or fewer if their values would fill much memory. Many outputs average out too."""
    return max(min(n, 2**20 // n_outputs), n // 10)
