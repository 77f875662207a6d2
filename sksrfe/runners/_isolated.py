"""Calling the oracle in a process of its own, so that a crash or a hang costs only that call.

loky and pebble keep pools too. But loky breaks its whole pool when one worker dies, and neither
ends the programs that a call started when the client is killed.
"""

import codecs
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any

from joblib import wrap_non_picklable_objects

from sksrfe.runners import _worker
from sksrfe.runners._protocol import (
    POLL_SECONDS,
    Call,
    Flag,
    Oracles,
    Outcome,
    Status,
    describe_exit,
)

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# A worker that dies while it loads the oracle is replaced this many times.
_N_REPLACEMENTS = 2


class RemoteTraceback(Exception):
    """The text of a traceback from another process."""


def pack(oracles: Oracles) -> bytes:
    try:
        return pickle.dumps(wrap_non_picklable_objects(list(oracles), keep_wrapper=False))
    except Exception as error:
        raise ValueError(
            "With n_jobs, timeout or an executor the oracle runs in other processes, but it cannot "
            f"be pickled ({error}). Open its files and connections inside the call."
        ) from error


def _rebuilt(pickled: bytes, text: str) -> BaseException:
    error: BaseException = RuntimeError(text.strip().splitlines()[-1])
    with suppress(Exception):
        error = pickle.loads(pickled)
    error.__cause__ = RemoteTraceback("\n" + text)
    return error


class _Echo:
    """Passes what a worker writes to a file on to a stream here, which may be a notebook's."""

    def __init__(self, stream: str) -> None:
        descriptor, self.path = tempfile.mkstemp(prefix="sksrfe-")
        self.file, self.stream = os.fdopen(descriptor, "r+b", buffering=0), stream
        self.decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def forward(self) -> None:
        if text := self.decoder.decode(self.file.read()):
            with suppress(OSError, ValueError):
                print(text, end="", file=getattr(sys, self.stream), flush=True)

    def clear(self) -> None:
        self.forward()
        self.file.truncate(self.file.seek(0))

    def close(self) -> None:
        self.forward()
        self.file.close()
        with suppress(OSError):
            os.unlink(self.path)


class _Worker:
    def __init__(self, environment: dict[str, str], setup: Any) -> None:
        self.echoes = _Echo("stdout"), _Echo("stderr")
        self.process = subprocess.Popen(
            [sys.executable, "-u", _worker.__file__, *(echo.path for echo in self.echoes)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )
        self.messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.setup = [setup]  # Is sent with the first call.
        threading.Thread(
            target=_worker.listen, args=(self.process.stdout, self.messages), daemon=True
        ).start()

    def send(self, call: Call) -> None:
        assert self.process.stdin is not None
        messages, self.setup = [*self.setup, pickle.dumps(tuple(call))], []
        with suppress(OSError):  # `receive` reports a dead worker.
            self.process.stdin.write(b"".join(map(pickle.dumps, messages)))
            self.process.stdin.flush()

    def receive(self, timeout: float | None, aborted: Flag) -> tuple[str, Any]:
        start, dead = time.monotonic(), False
        while True:
            with suppress(queue.Empty):
                return self.messages.get(timeout=POLL_SECONDS) or ("died", None)
            for echo in self.echoes:
                echo.forward()
            # A forked child of the oracle can hold the pipe open after the worker's death.
            if dead:
                return "died", None
            dead = self.process.poll() is not None
            if aborted.is_set():
                return "aborted", None
            if timeout is not None and time.monotonic() - start > timeout:
                return "timed out", None

    def kill(self) -> int:
        """End the worker and all that it started, and return its exit code."""
        _worker.kill_tree(self.process.pid, alive=self.process.poll() is None)
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()
        code = self.process.wait()
        for echo in self.echoes:
            echo.close()
        return code


class Isolated:
    """Workers last only as long as this object, so none runs the code of an earlier oracle.

    The timeout starts once a worker has loaded the oracle.
    """

    def __init__(self, payload: bytes, timeout: float | None, n_threads: int) -> None:
        defaults = dict.fromkeys(_THREAD_VARIABLES, str(n_threads)) | {"PYTHONIOENCODING": "utf-8"}
        script = getattr(sys.modules.get("__main__"), "__file__", None)
        self.setup = payload, list(sys.path), os.getcwd(), script
        self.timeout, self.environment = timeout, defaults | dict(os.environ)
        self.idle: list[_Worker] = []

    def _idle_or_new_worker(self) -> _Worker:
        with suppress(IndexError):
            while (worker := self.idle.pop()).process.poll() is not None:
                worker.kill()
            return worker
        return _Worker(self.environment, self.setup)

    def run(self, call: Call, aborted: Flag, n_replacements: int = _N_REPLACEMENTS) -> Outcome:
        worker = self._idle_or_new_worker()
        try:
            worker.send(call)
            kind, content = worker.receive(None, aborted)
            if started := kind == "started":
                kind, content = worker.receive(self.timeout, aborted)
        except BaseException:
            worker.kill()
            raise
        if kind in ("returned", "raised"):
            for echo in worker.echoes:
                echo.clear()
            self.idle.append(worker)
            if kind == "raised":
                return Outcome.of_error(_rebuilt(*content))
            try:
                return Outcome(pickle.loads(content))
            except Exception as error:
                return Outcome(error=error)
        code = worker.kill()
        if kind == "aborted":
            return Outcome(status=Status.ABORTED)
        if kind == "timed out":
            message = f"the call timed out, after timeout={self.timeout} seconds"
            return Outcome(error=TimeoutError(message))
        if kind == "died" and not started and n_replacements:
            return self.run(call, aborted, n_replacements - 1)
        death: Any = ChildProcessError(f"the worker process died ({describe_exit(code)})")
        death.returncode = code
        if started:
            return Outcome.of_error(death)
        cause = _rebuilt(*content) if content else death
        refusal = RuntimeError(
            f"A worker process could not load the oracle ({cause!r}). Define it where a fresh "
            "Python can import it."
        )
        refusal.__cause__ = cause
        return Outcome(error=refusal, status=Status.FATAL)

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self.idle.pop().kill()
