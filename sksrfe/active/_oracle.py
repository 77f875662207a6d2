"""Evaluating a batch, so that each result is on record as soon as it exists."""

import threading
import uuid
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from sksrfe._typing import Array
from sksrfe.active._isolation import Outcome, call_isolated, pack
from sksrfe.active._ledger import Ledger, not_finite
from sksrfe.active._records import Evaluation

# With one point per round, this many failures in a row count as a failed batch.
_STREAK = 5


@dataclass
class Oracle:
    """The user's function, and how to call it."""

    function: Callable[[Array], Any]
    vectorized: bool
    on_error: str
    timeout: float | None
    n_jobs: int | None

    def __post_init__(self) -> None:
        self.n_workers = 1 if self.vectorized else effective_n_jobs(self.n_jobs)
        threads_chosen = getattr(get_active_backend()[0], "uses_threads", False)
        isolate = self.timeout is not None or (self.n_workers > 1 and not threads_chosen)
        self.payload = pack(self.function) if isolate else None


class _Batch:
    """Enters outcomes in the ledger, from any thread, and remembers what went wrong."""

    def __init__(
        self,
        oracle: Oracle,
        ledger: Ledger,
        calls: list[list[Evaluation]],
        report: Callable[[], None],
    ) -> None:
        self.oracle, self.ledger, self.calls, self.report = oracle, ledger, calls, report
        self.lock, self.entered = threading.RLock(), set[int]()
        self.errors: dict[int, BaseException] = {}
        # After `fatal` no call starts, but running ones finish. `aborted` kills those too.
        self.fatal: BaseException | None = None
        self.aborted = False
        self.running, self.quiet = 0, threading.Condition(self.lock)

    def enter(self, index: int, outcome: Outcome) -> None:
        with self.lock:
            if index in self.entered:
                return
            try:
                if outcome.ran:
                    self._resolve(self.calls[index], outcome)
                    self.report()
                elif outcome.error is not None:
                    raise RuntimeError(
                        f"A worker process could not load the oracle ({outcome.error!r}). Define "
                        "it where a fresh Python can import it."
                    ) from outcome.error
            except Exception as error:
                self.fatal = self.fatal or error
            self.entered.add(index)

    def _values(self, value: Any, n: int) -> Array:
        vectorized = self.oracle.vectorized
        try:
            if np.iscomplexobj(value):
                raise TypeError("they are complex; return the two parts as two outputs")
            values: Array = np.ma.filled(np.ma.array(value, dtype=float, copy=True), np.nan)
        except (TypeError, ValueError) as error:
            problem = f"values that are not an array of real numbers ({error})"
        else:
            if not vectorized:
                values = values.reshape(1) if values.size == 1 else values[None]
            if values.shape[:1] == (n,) and (
                self.ledger.accepts(values.shape[1:]) or not np.isfinite(values).any()
            ):
                return values
            problem = f"shape {np.shape(value)}"
        expected = (
            f"map {n} points to shape ({n},) or ({n}, k); set vectorized=False if it takes one"
            if vectorized
            else "map one point to a number or shape (k,); set vectorized=True if it takes many"
        )
        refusal = ValueError(
            f"The oracle returned {problem}. With vectorized={vectorized} it must {expected}. "
            "k must never change. What it returned is in this error's `output`."
        )
        refusal.output = value  # type: ignore[attr-defined]
        raise refusal

    def _resolve(self, evaluations: list[Evaluation], outcome: Outcome) -> None:
        results: list[tuple[Evaluation, Array | None, str | None]] = []
        if outcome.error is not None:
            cause = f"{type(outcome.error).__name__}: {outcome.error}"
            # Text from a crashed program can hold what SQLite cannot encode.
            cause = cause.encode(errors="replace").decode()
            results = [(evaluation, None, cause) for evaluation in evaluations]
            self.errors[evaluations[0].id] = outcome.error
        else:
            for evaluation, y in zip(
                evaluations, self._values(outcome.value, len(evaluations)), strict=True
            ):
                if np.isfinite(y).all():
                    results.append((evaluation, np.array(y), None))
                else:
                    results.append((evaluation, None, not_finite(y)))
                    self.errors[evaluation.id] = ValueError(
                        f"The oracle failed at {evaluation.x}: {not_finite(y)}."
                    )
        self.ledger.resolve(results)
        if self.errors and self.oracle.on_error == "raise":
            self.fatal = self.fatal or self.errors[min(self.errors)]


# A task that runs in the sampler's own process finds its batch here, and enters its outcome
# before its worker starts another call. A remote task's outcome is entered on arrival.
_batches: dict[str, _Batch] = {}


def _task(
    key: str, index: int, function: Any, points: Array, timeout: float | None, n_threads: int
) -> tuple[int, Outcome]:
    batch = _batches.get(key)
    if batch is None:
        return index, _call(function, points, timeout, n_threads, lambda: False)
    with batch.lock:
        if batch.fatal or batch.aborted:
            return index, Outcome(ran=False)
        batch.running += 1
    try:
        outcome = _call(function, points, timeout, n_threads, lambda: batch.aborted)
        try:
            batch.enter(index, outcome)
        except KeyboardInterrupt:
            batch.enter(index, outcome)
            raise
        return index, outcome
    finally:
        with batch.lock:
            batch.running -= 1
            batch.quiet.notify_all()


def _call(
    function: Any, points: Array, timeout: float | None, n_threads: int, aborted: Callable[[], bool]
) -> Outcome:
    if isinstance(function, bytes):
        return call_isolated(function, points, timeout, n_threads, aborted)
    try:
        return Outcome(function(points))
    except (Exception, SystemExit) as error:
        return Outcome(error=error)


def evaluate(
    oracle: Oracle, ledger: Ledger, requests: list[Evaluation], report: Callable[[], None]
) -> None:
    """Run the requests. Those that never finish stay pending."""
    calls = [requests] if oracle.vectorized else [[request] for request in requests]
    batch, key = _Batch(oracle, ledger, calls, report), uuid.uuid4().hex
    function, n_threads = oracle.payload or oracle.function, max(cpu_count() // oracle.n_workers, 1)
    # Each call gets its own copy of the points, which it may change.
    points = [
        np.array([e.x for e in call]) if oracle.vectorized else call[0].x.copy() for call in calls
    ]
    tasks = (
        (key, i, function, x, oracle.timeout, n_threads)
        for i, x in enumerate(points)
        if not batch.fatal
    )
    _batches[key] = batch
    try:
        if oracle.n_workers == 1:
            for task in tasks:
                _task(*task)
        else:
            # Threads suffice, since each only waits for a worker process.
            parallel = Parallel(
                oracle.n_jobs, prefer="threads", batch_size=1, return_as="generator_unordered"
            )
            for index, outcome in parallel(delayed(_task)(*task) for task in tasks):
                batch.enter(index, outcome)
    except BaseException:
        with batch.lock:
            batch.aborted = True
            batch.quiet.wait_for(lambda: not batch.running, timeout=10)
        raise
    finally:
        del _batches[key]
    if batch.fatal:
        raise batch.fatal
    if batch.errors:
        _report_failures(oracle, ledger, requests, batch.errors[min(batch.errors)])


def _report_failures(
    oracle: Oracle, ledger: Ledger, requests: list[Evaluation], first: BaseException
) -> None:
    failed = [e for e in requests if e.status == "failed"]
    whole = [e for e in ledger.evaluations if e.round == requests[-1].round]
    if len(whole) == 1:
        whole = ledger.evaluations[-_STREAK:]
    if all(e.status == "failed" for e in whole):
        hint = " If the oracle takes one point at a time, set vectorized=False." * oracle.vectorized
        raise RuntimeError(
            f"The whole batch failed: all {len(whole)} evaluations, the first with "
            f"{failed[0].cause}. They are in failures_. Mend the oracle, and go on with "
            f"partial_fit.{hint}"
        ) from first
    warnings.warn(
        f"{len(failed)} of {len(requests)} evaluations failed and are in failures_; the first "
        f"cause: {failed[0].cause}.",
        RuntimeWarning,
        stacklevel=2,
    )
