"""The loop: propose, run, record, refit."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sksrfe.active._calling import Calling
from sksrfe.active._progress import Progress, how_to_resume, mean_seconds
from sksrfe.active._recorder import Recorder
from sksrfe.active._run import Run
from sksrfe.journal._records import Evaluation
from sksrfe.runners._direct import Direct
from sksrfe.runners._dispatcher import Dispatcher
from sksrfe.runners._executor import ThreadPerCall
from sksrfe.runners._table import workers_for

_EXHAUSTED = "The candidates have run out: the pool or discrete distribution is exhausted"
# An error estimate from fewer rows than this is too uncertain to stop a run on.
_MIN_ROWS = 10
# Each input adds this many to that number.
_MIN_ROWS_PER_INPUT = 2
# A command enforces the timeout itself, to name its folder. Its worker gets these seconds more.
_COMMAND_MARGIN = 10
# Without rounds, the model is refitted at most this often in a run.
_MAX_REFITS = 20
# Without rounds, the queue outlasts a refit that takes this many times the longest so far.
_REFIT_MARGIN = 2
# But it holds at most this many points per worker, since queued points come from an older model.
_MAX_QUEUED_PER_WORKER = 4


@dataclass
class Budget:
    max_evaluations: int
    tol: float | None

    def left(self, run: Run) -> float:
        """What may still be spent, in runs of the true simulator. Below one, the run is over."""
        return 0 if self._within_tol(run) else self.max_evaluations - run.ledger.n_spent

    def _within_tol(self, run: Run) -> bool:
        assert run.distribution is not None
        least = _MIN_ROWS + _MIN_ROWS_PER_INPUT * run.distribution.n_inputs
        if self.tol is None or len(run.ledger.having("done")) < least:
            return False
        if run.error_estimate() < self.tol:
            run.finish()
        return run.error_estimate() < self.tol


class Loop:
    """One call of the sampler. Making it checks the oracle, and its workers end with it."""

    def __init__(self, sampler: Any) -> None:
        self.sampler, self.calling = sampler, Calling.of(sampler)
        self.budget = Budget(sampler.max_evaluations, sampler.tol)
        launchers, timeout = self.calling.launchers, sampler.timeout
        self.workers = workers_for(
            self.calling.oracles,
            sampler.executor,
            1 if self.calling.vectorized else sampler.n_jobs,
            timeout + _COMMAND_MARGIN if timeout and launchers else timeout,
            launchers[0].folder if launchers else None,
        )
        if sampler.asynchronous and (self.calling.vectorized or self.workers.size is None):
            raise ValueError(
                "asynchronous=True gives each worker one point at a time. Set vectorized=False, "
                "and n_jobs to the number of workers."
            )
        shared = [name for launcher in launchers for name in launcher.shared_result_files]
        if shared and self.workers.max_in_flight > 1:
            raise ValueError(
                f"Simultaneous runs would all write {shared[0]}, and read each other's results. "
                "Make the program write it in its working directory, or set n_jobs=1."
            )

    def _dispatcher(self, asynchronous: bool) -> Dispatcher:
        workers = self.workers
        if asynchronous:
            return Dispatcher(workers, workers.size or 1)
        # A function that runs alone does so in this thread, where it may set signal handlers.
        in_process = isinstance(workers.runner, Direct) and type(workers.executor) is ThreadPerCall
        return Dispatcher(workers, workers.max_in_flight, inline=in_process and workers.size == 1)

    @contextmanager
    def _working(self, run: Run, asynchronous: bool = False) -> Iterator[None]:
        sampler, ledger = self.sampler, run.ledger
        n_workers = self.workers.size or run.plan.batch_size
        ledger.note(budget=int(self.budget.max_evaluations), n_workers=int(n_workers))
        self.progress = Progress(ledger, self.budget.max_evaluations, n_workers, sampler.verbose)
        self.recorder = Recorder(
            ledger,
            self.calling,
            sampler.on_error,
            sampler.retries,
            self.progress.show_result,
            n_workers if asynchronous else None,
        )
        try:
            with self._dispatcher(asynchronous) as self.dispatcher:
                yield
        except KeyboardInterrupt:
            raise KeyboardInterrupt(how_to_resume(ledger, sampler.journal)) from None

    def to_the_end(self, run: Run) -> None:
        with self._working(run, self.sampler.asynchronous):
            if self.sampler.asynchronous:
                self._without_rounds(run)
            else:
                self._catch_up(run)
                while requests := self._next(run, run.plan.batch_size):
                    self._evaluate(run, requests)
        self.recorder.conclude()

    def one_round(self, run: Run) -> None:
        with self._working(run):
            if not self._catch_up(run):
                self._evaluate(run, require_points(run, run.plan.batch_size, "oracle"))

    def retry(self, run: Run) -> None:
        with self._working(run):
            run.ledger.reopen(failed := run.ledger.every("failed"))
            self._evaluate(run, failed)
        self.recorder.conclude()

    def _next(self, run: Run, n: int) -> list[Evaluation]:
        if (left := self.budget.left(run)) < 1:
            return []
        if not (requests := run.request(left if left < n + 1 else n, "oracle", left)):
            warnings.warn(f"{_EXHAUSTED}, so the run stops before its budget.", stacklevel=4)
        return requests

    def _evaluate(self, run: Run, requests: list[Evaluation]) -> None:
        """Run the requests and refit. Those that never finish stay pending."""
        self.dispatcher.add(self.recorder.jobs(requests))
        self.dispatcher.wait()
        self.recorder.review(requests)
        self._refit(run)

    def _refit(self, run: Run) -> None:
        run.update()
        self.progress.show_round(run.error_estimate())

    def _catch_up(self, run: Run) -> bool:
        """Finish an interrupted round, if there is one, and bring the model up to date."""
        if requests := run.ledger.interrupted():
            self._evaluate(run, requests)
        run.update()
        return bool(requests)

    def _n_to_queue(self, run: Run, n_workers: int, refit_seconds: float) -> int:
        """How many points must be waiting when a refit starts, so that no worker runs out."""
        if not (call_seconds := mean_seconds(run.ledger.evaluations)):
            return n_workers
        # On average, a worker is halfway through its call.
        needed = math.ceil(n_workers * (0.5 + _REFIT_MARGIN * refit_seconds / call_seconds))
        return min(needed, max(run.plan.batch_size, _MAX_QUEUED_PER_WORKER * n_workers))

    def _without_rounds(self, run: Run) -> None:
        """Refit and propose while the workers go on."""
        n_workers, batch_size = self.workers.size or 1, run.plan.batch_size
        if self.sampler.batch_size == "auto":
            batch_size = max(min(batch_size, self.budget.max_evaluations // _MAX_REFITS), n_workers)
        asked, longest_refit, n_to_queue = run.ledger.interrupted(), 0.0, n_workers
        self.dispatcher.add(self.recorder.jobs(asked))
        # A new run starts with enough for two calls per worker, and a full queue.
        n = batch_size if run.ledger.n_spent else max(run.plan.batch_size, 3 * n_workers)
        while True:
            start = time.monotonic()
            self._refit(run)
            shortfall = n_to_queue - len(self.dispatcher.waiting)
            if not (requests := self._next(run, max(n, batch_size + shortfall))):
                break
            self.dispatcher.add(self.recorder.jobs(requests))
            asked, n = asked + requests, batch_size
            longest_refit = max(longest_refit, time.monotonic() - start)
            n_to_queue = self._n_to_queue(run, n_workers, longest_refit)
            self.dispatcher.wait(n_to_queue)
        self.dispatcher.wait()
        self.recorder.review(asked)
        self._refit(run)


def require_points(run: Run, n: int, runner: str) -> list[Evaluation]:
    requests = run.request(n, runner)
    if not requests:
        raise ValueError(f"{_EXHAUSTED}. To go on, start a run with more candidates.")
    if len(requests) < n and len(run.ledger.costs) == 1:
        warnings.warn(f"{_EXHAUSTED} after these {len(requests)} points.", stacklevel=3)
    return requests
