"""The loop: propose, run, record, refit."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sksrfe.active._calling import Calling
from sksrfe.active._progress import Progress, mean_seconds
from sksrfe.active._recorder import STREAK, Recorder
from sksrfe.active._run import Run
from sksrfe.journal._records import Evaluation
from sksrfe.runners._crew import Crew
from sksrfe.runners._table import staff_for

_EXHAUSTED = "The candidates have run out: the pool or discrete distribution is exhausted"
# `tol` trusts no estimate from fewer rows than this many, plus that many per input.
_LEAST_ROWS, _ROWS_PER_INPUT = 10, 2
# A command times itself, so as to name its folder; its worker gets this many seconds more.
_COMMAND_MARGIN = 10
# With no rounds, the model is still refitted no more often than this in a run.
_MOST_REFITS = 20
# The queue holds enough points to outlast a refit that takes this many times the longest so far.
_SAFETY = 2


@dataclass
class Budget:
    max_evaluations: int
    tol: float | None

    def left(self, run: Run) -> float:
        """In runs of the true simulator. Below one, the run is over."""
        return 0 if self._within_tol(run) else self.max_evaluations - run.ledger.n_spent

    def _within_tol(self, run: Run) -> bool:
        assert run.distribution is not None
        least = _LEAST_ROWS + _ROWS_PER_INPUT * run.distribution.n_inputs
        if self.tol is None or len(run.ledger.having("done")) < least:
            return False
        if run.error_estimate() < self.tol:
            run.finish()
        return run.error_estimate() < self.tol


class Loop:
    """Making one checks the oracle. Its workers last for one call of the sampler."""

    def __init__(self, sampler: Any) -> None:
        self.sampler, self.calling = sampler, (calling := Calling.of(sampler))
        self.budget, timeout = Budget(sampler.max_evaluations, sampler.tol), sampler.timeout
        self.staff = staff_for(
            calling.oracles,
            sampler.executor,
            1 if calling.vectorized else sampler.n_jobs,
            timeout and timeout + _COMMAND_MARGIN * calling.has_command,
            calling.has_command,
        )
        if sampler.asynchronous and (calling.vectorized or self.staff.n_workers is None):
            raise ValueError(
                "asynchronous=True gives each worker one point at a time. Set vectorized=False, "
                "and n_jobs to the number of workers."
            )

    @contextmanager
    def _working(self, run: Run, n_threads: int) -> Iterator[None]:
        sampler, n_workers = self.sampler, self.staff.n_workers or run.plan.batch_size
        run.ledger.note(budget=int(self.budget.max_evaluations), n_workers=int(n_workers))
        self.progress = Progress(
            run.ledger, self.budget.max_evaluations, n_workers, sampler.verbose
        )
        self.recorder = Recorder(
            run.ledger, self.calling, sampler.on_error, sampler.retries, self.progress.result
        )
        with Crew(self.staff.runner, n_threads) as self.crew:
            yield

    def _in_rounds(self, run: Run) -> Any:
        """One call at a time runs in this thread, where the oracle may set signal handlers."""
        return self._working(run, self.staff.in_flight if self.staff.in_flight > 1 else 0)

    def to_the_end(self, run: Run) -> None:
        if self.sampler.asynchronous:
            return self._without_rounds(run)
        with self._in_rounds(run):
            self._catch_up(run)
            while requests := self._next(run, run.plan.batch_size):
                self._evaluate(run, requests)

    def one_round(self, run: Run) -> None:
        with self._in_rounds(run):
            if not self._catch_up(run):
                self._evaluate(run, require_points(run, run.plan.batch_size, "oracle"))

    def retry(self, run: Run) -> None:
        with self._in_rounds(run):
            run.ledger.reopen(failed := run.ledger.every("failed"))
            self._evaluate(run, failed)

    def _next(self, run: Run, n: int) -> list[Evaluation]:
        if (left := self.budget.left(run)) < 1:
            return []
        if not (requests := run.request(left if left < n + 1 else n, "oracle", left)):
            warnings.warn(f"{_EXHAUSTED}, so the run stops before its budget.", stacklevel=4)
        return requests

    def _evaluate(self, run: Run, requests: list[Evaluation]) -> None:
        """Run the requests and refit. Those that never finish stay pending."""
        self.crew.add(self.recorder.jobs(requests))
        self.crew.wait()
        self.recorder.review(requests)
        self._refit(run)

    def _refit(self, run: Run) -> None:
        run.update()
        self.progress.round(run.error_estimate())

    def _catch_up(self, run: Run) -> bool:
        """Finish an interrupted round, if there is one, and bring the model up to date."""
        if requests := run.ledger.interrupted():
            self._evaluate(run, requests)
        run.update()
        return bool(requests)

    def _without_rounds(self, run: Run) -> None:
        """Refit and propose while the workers go on, early enough that none runs out of points."""
        n_workers, size = self.staff.n_workers or 1, run.plan.batch_size
        if self.sampler.batch_size == "auto":
            size = max(min(size, self.budget.max_evaluations // _MOST_REFITS), n_workers)
        with self._working(run, n_workers):
            self.recorder.longest_streak = max(STREAK, n_workers) * 2
            asked, longest, reserve = run.ledger.interrupted(), 0.0, n_workers
            self.crew.add(self.recorder.jobs(asked))
            n = (
                max(run.plan.batch_size, 2 * n_workers + reserve)
                if not run.ledger.n_spent
                else size
            )
            while True:
                start = time.monotonic()
                self._refit(run)
                if not (
                    requests := self._next(run, max(n, reserve + size - len(self.crew.waiting)))
                ):
                    break
                self.crew.add(self.recorder.jobs(requests))
                asked, n, longest = asked + requests, size, max(longest, time.monotonic() - start)
                if seconds := mean_seconds(run.ledger.evaluations):
                    reserve = math.ceil(n_workers * (0.5 + _SAFETY * longest / seconds))
                    reserve = min(reserve, max(run.plan.batch_size, 4 * n_workers))
                self.crew.wait(reserve)
            self.crew.wait()
            self.recorder.review(asked)
            self._refit(run)


def require_points(run: Run, n: int, runner: str) -> list[Evaluation]:
    requests = run.request(n, runner)
    if not requests:
        raise ValueError(f"{_EXHAUSTED}. To go on, start a run with more candidates.")
    if len(requests) < n and len(run.ledger.costs) == 1:
        warnings.warn(f"{_EXHAUSTED} after these {len(requests)} points.", stacklevel=3)
    return requests
