"""Calling the oracle through anything with a `submit` method: a pool, Dask or a batch queue."""

import copy
import os
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from joblib import Parallel, delayed

from sksrfe.runners._abort import AbortFlag
from sksrfe.runners._isolated import Isolated
from sksrfe.runners._protocol import Call, Flag, Outcome, Runner, Status

# In an executor's process: the runner of the latest call of a sampler, by token and process id.
_runners: dict[tuple[str, int], Isolated] = {}
_runners_lock = threading.Lock()


@dataclass(frozen=True)
class Portable:
    """An `Isolated` runner that can be pickled. It starts its processes where it arrives."""

    payload: bytes
    timeout: float | None
    n_threads: int
    token: str

    def run(self, call: Call, aborted: Flag) -> Outcome:
        key = self.token, os.getpid()
        with _runners_lock:
            if key not in _runners:
                self.close()
                _runners[key] = Isolated(self.payload, self.timeout, self.n_threads)
            runner = _runners[key]
        return runner.run(call, aborted)

    def close(self) -> None:
        for key in list(_runners):
            # A forked process inherits entries whose workers are not its own.
            if (runner := _runners.pop(key, None)) and key[1] == os.getpid():
                runner.close()


class ThreadPerCall:
    """An executor without a queue. Unlike a pool's threads, its own do not delay Python's exit."""

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        return function(*args)

    def submit(self, function: Callable[..., Any], *args: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()

        def work() -> None:
            try:
                future.set_result(self.call(function, *args))
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return future


@dataclass
class BackendExecutor(ThreadPerCall):
    """A joblib backend from another library, as an executor."""

    backend: Any

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        return Parallel(2, copy.copy(self.backend))([delayed(function)(*args)])[0]


def _task(runner: Runner, call: Call, aborted: Flag, nonce: str) -> Outcome:
    """Without the nonce, Dask would answer a second try with the result of the first."""
    return Outcome(status=Status.ABORTED) if aborted.is_set() else runner.run(call, aborted)


@dataclass
class Workers:
    """A runner, and the executor on which its calls run."""

    runner: Runner
    executor: Any
    aborted: AbortFlag
    size: int | None  # How many calls run at once; None if the executor does not say.
    max_in_flight: int  # Running or in the executor's own queue.
    max_tries: int  # Of a call that is terminated or lost.

    def submit(self, call: Call) -> Any:
        try:
            return self.executor.submit(_task, self.runner, call, self.aborted, uuid.uuid4().hex)
        except Exception as error:
            refused: Future[Any] = Future()
            refused.set_exception(error)
            return refused

    def outcome(self, future: Any) -> Outcome:
        """That of a future which is done."""
        try:
            outcome = future.result()
            if not isinstance(outcome, Outcome):  # Dask returns a cancellation.
                raise CancelledError(outcome)
            return outcome
        except Exception as error:
            # Dask says this of a task that took several workers down, one after another.
            if type(error).__name__ == "KilledWorker":
                return Outcome(error=error)
            if type(self.executor) is ThreadPerCall:  # Our own threads lose nothing.
                return Outcome(error=error, status=Status.FATAL)
            lost = InterruptedError(
                f"The executor lost a call ({error!r}). Its point stays in pending_, and runs when "
                "you resume with a working executor."
            )
            lost.__cause__ = error
            return Outcome(error=lost, status=Status.LOST)

    def abort(self) -> None:
        """Kill the running calls, as far as they can be reached."""
        self.aborted.set()
        if is_dask_client(self.executor):
            with suppress(Exception):
                self.executor.run(self.aborted.set_in_this_process, on_error="ignore")

    def close(self) -> None:
        self.aborted.remove_file()
        self.runner.close()


def is_dask_client(executor: Any) -> bool:
    """Decided without importing Dask, which is optional."""
    return hasattr(executor, "nthreads")
