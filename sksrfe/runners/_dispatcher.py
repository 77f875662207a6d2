"""Keeping the workers busy: starting queued jobs, and handing each outcome back to its job."""

import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from types import TracebackType
from typing import Any, Protocol

from sksrfe.runners._executor import Workers
from sksrfe.runners._protocol import POLL_SECONDS, Call, Outcome, Status

# A terminated call is repeated after this pause. If the signal was meant for the whole job, it
# has by then reached this process too.
_REPEAT_SECONDS = 0.5
# Aborted calls that have not ended after this long cannot be killed.
_KILL_SECONDS = 2


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Let the block finish before Ctrl-C takes effect. Other threads are never interrupted."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed: list[int] = []
    signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


class Job(Protocol):
    """Its methods may be called from another thread. An error in one stops the dispatcher."""

    @property
    def pause(self) -> float:
        """Seconds to wait before it starts."""

    def start(self) -> Call: ...

    def finish(self, outcome: Outcome) -> Sequence["Job"]:
        """Put the outcome on record, unless that is done; return any further jobs."""


@dataclass(eq=False)
class _Slot:
    """A job that occupies a worker: it is pausing, or it has a future."""

    job: Job
    start_at: float
    future: Any = None
    n_tries: int = 0


class Dispatcher:
    """One thread starts all jobs and collects all outcomes, however many are in flight.

    An outcome is on record before its worker gets another job. After an error no job starts, but
    those that are running finish, because they are paid for. After Ctrl-C they are killed, and
    only those that cannot be killed are waited for.

    With `inline`, there is no thread, and `wait` makes the calls itself.
    """

    def __init__(self, workers: Workers, max_in_flight: int, inline: bool = False) -> None:
        self.workers, self.max_in_flight, self.inline = workers, max_in_flight, inline
        self.waiting: deque[Job] = deque()
        self._slots: list[_Slot] = []
        self._error: BaseException | None = None
        self._aborting = self._closed = False
        self._changed = threading.Condition()  # Guards `waiting` and `_slots`.
        self._wake_up = threading.Event()
        self._thread = threading.Thread(target=self._dispatch, daemon=True)

    def add(self, jobs: Sequence[Job]) -> None:
        with self._changed:
            self.waiting += jobs
        self._wake_up.set()

    def wait(self, n_waiting: int = -1) -> None:
        """Return once all is done, or sooner if no more than `n_waiting` jobs have yet to start."""
        if self.inline:
            return self._run_inline()
        with self._changed:
            while self._slots or (self.waiting and not self._error):
                if not self._error and len(self.waiting) <= n_waiting:
                    break
                self._changed.wait(POLL_SECONDS)  # An endless wait ignores Ctrl-C on Windows.
        if self._error:
            raise self._error

    def _settle(self, slot: _Slot, outcome: Outcome) -> bool:
        """Act on the outcome of a call, and say whether the call is to be repeated."""
        slot.n_tries += 1
        if outcome.status is not Status.FINISHED and (self._aborting or outcome.error is None):
            return False
        interrupted = outcome.status in (Status.TERMINATED, Status.LOST)
        if interrupted and slot.n_tries < self.workers.max_tries:
            slot.future, slot.start_at = None, time.monotonic() + _REPEAT_SECONDS
            return True
        if outcome.status in (Status.LOST, Status.FATAL):
            assert outcome.error is not None
            raise outcome.error
        # A call that is terminated every time is terminated by the oracle itself: a failure.
        try:
            with _ctrl_c_deferred():
                self.add(slot.job.finish(outcome))
        except (KeyboardInterrupt, SystemExit):  # Perhaps from a signal handler of the user's.
            slot.job.finish(outcome)
            raise
        return False

    def _run_inline(self) -> None:
        while self.waiting:
            job = self.waiting.popleft()
            slot, repeat = _Slot(job, time.monotonic() + job.pause), True
            while repeat:
                time.sleep(max(slot.start_at - time.monotonic(), 0))
                outcome = self.workers.runner.run(job.start(), self.workers.aborted)
                repeat = self._settle(slot, outcome)

    def _release(self, slot: _Slot) -> None:
        with self._changed:
            self._slots.remove(slot)
            self._changed.notify_all()

    def _collect(self) -> None:
        for slot in [s for s in self._slots if s.future is not None and s.future.done()]:
            repeat = False
            try:
                repeat = not self._closed and self._settle(slot, self.workers.outcome(slot.future))
            except BaseException as error:
                self._error = self._error or error
            if not repeat:
                self._release(slot)

    def _start(self) -> None:
        with self._changed:
            while self.waiting and not self._error and len(self._slots) < self.max_in_flight:
                job = self.waiting.popleft()
                self._slots.append(_Slot(job, time.monotonic() + job.pause))
            self._changed.notify_all()
        for slot in [s for s in self._slots if s.future is None]:
            if self._error:
                self._release(slot)
            elif slot.start_at <= time.monotonic():
                slot.future = self.workers.submit(slot.job.start())
                with suppress(AttributeError):  # Any other future is polled.
                    slot.future.add_done_callback(lambda _: self._wake_up.set())
                if self._wake_up.is_set():  # A result has come, and saving it comes first.
                    return

    def _cancel(self) -> None:
        """Kill what is running, and withdraw what the executor has not started."""
        self.workers.abort()
        self._collect()
        for slot in [s for s in self._slots if s.future is not None and not s.future.done()]:
            with suppress(Exception):
                slot.future.cancel()
                if slot.future.cancelled():
                    self._release(slot)

    def _dispatch(self) -> None:
        cancelled = False
        while not self._closed:
            self._wake_up.clear()
            try:
                if self._aborting and not cancelled:
                    cancelled = True
                    self._cancel()
                self._collect()
                self._start()
            except BaseException as error:
                self._error = self._error or error
            self._wake_up.wait(POLL_SECONDS)

    def _wait_for_slots(self, seconds: float = float("inf")) -> None:
        deadline = time.monotonic() + seconds
        with self._changed:
            while self._slots and time.monotonic() < deadline:
                self._changed.wait(POLL_SECONDS)

    def _abort(self) -> None:
        self._aborting = True
        self._wake_up.set()
        self._wait_for_slots(_KILL_SECONDS)
        if n_running := len(self._slots):
            print(
                f"Waiting for {n_running} call{'s' * (n_running > 1)} that cannot be stopped, to "
                "save the results. Press Ctrl-C again to give them up.",
                file=sys.stderr,
                flush=True,
            )
            self._wait_for_slots()

    def __enter__(self) -> "Dispatcher":
        if not self.inline:
            self._thread.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._error = self._error or error
        try:
            try:
                if isinstance(error, Exception):
                    self._wait_for_slots()
            finally:
                if self._slots:
                    self._abort()
        finally:
            self._closed = True
            self._wake_up.set()
            if not self.inline:
                self._thread.join(_KILL_SECONDS)
            self.workers.close()
