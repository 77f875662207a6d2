"""From a sampler's parameters to its runner, and the number of calls that it makes at once."""

import tempfile
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from joblib import cpu_count
from joblib.parallel import get_active_backend

from sksrfe.runners._abort import AbortFlag
from sksrfe.runners._direct import Direct
from sksrfe.runners._executor import (
    BackendExecutor,
    Portable,
    ThreadPerCall,
    Workers,
    is_dask_client,
)
from sksrfe.runners._isolated import Isolated, pack
from sksrfe.runners._protocol import Oracles, Runner

# An executor of unknown size, which may grow on demand, is given up to this many calls at once.
_MAX_QUEUED = 1000
# A second try tells a signal from outside from one that the oracle sends at that point.
_TRIES_LOCALLY = 2
# A queue may well end two jobs in a row that run the same point.
_TRIES_ON_EXECUTOR = 3


def _on_executor(
    oracles: Oracles, executor: Any, n_jobs: int | None, timeout: float | None, folder: Path | None
) -> Workers:
    in_threads = isinstance(executor, ThreadPoolExecutor)
    runner: Runner = Direct(oracles, shared=True)
    if not in_threads or timeout is not None or folder is not None:
        runner = Portable(pack(oracles), timeout, 1, uuid.uuid4().hex)
    aborted = AbortFlag(None if in_threads else folder or Path(tempfile.gettempdir()))
    size = n_jobs if n_jobs and n_jobs > 0 else getattr(executor, "_max_workers", None)
    max_in_flight = size or _MAX_QUEUED
    if size is None and is_dask_client(executor):
        size = sum(executor.nthreads().values()) or None
    if size is None and isinstance(executor, BackendExecutor):  # Each call needs a thread here.
        max_in_flight = min(max(executor.backend.effective_n_jobs(-1), 1), _MAX_QUEUED)
    return Workers(runner, executor, aborted, size, max_in_flight, _TRIES_ON_EXECUTOR)


def workers_for(
    oracles: Oracles, executor: Any, n_jobs: int | None, timeout: float | None, folder: Path | None
) -> Workers:
    """`folder` is that of a command's runs. Commands always run from a process of their own."""
    backend, configured_n_jobs = get_active_backend()
    # Inside its own workers, joblib picks a backend that the user did not ask for.
    chosen_by_user = not backend.nesting_level
    if chosen_by_user and executor is None:
        n_jobs = configured_n_jobs if n_jobs is None else n_jobs
        if not type(backend).__module__.startswith("joblib._parallel"):
            executor = getattr(backend, "client", None) or BackendExecutor(backend)
    if executor is not None:
        return _on_executor(oracles, executor, n_jobs, timeout, folder)
    n = max(cpu_count() + 1 + n_jobs, 1) if n_jobs and n_jobs < 0 else n_jobs or 1
    if chosen_by_user and type(backend).__name__ == "SequentialBackend":
        n = 1
    in_threads = chosen_by_user and getattr(backend, "uses_threads", False)
    runner: Runner = Direct(oracles, shared=n > 1)
    if timeout is not None or folder is not None or (n > 1 and not in_threads):
        runner = Isolated(pack(oracles), timeout, max(cpu_count() // n, 1))
    return Workers(runner, ThreadPerCall(), AbortFlag(), n, n, _TRIES_LOCALLY)
