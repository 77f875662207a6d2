"""Putting each result on record as soon as it exists, and trying failed calls again."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sksrfe.active._calling import Calling
from sksrfe.active._outages import lasting_failures, patience
from sksrfe.journal._ledger import Ledger, origin
from sksrfe.journal._records import Evaluation
from sksrfe.runners._launcher import ProgramResult
from sksrfe.runners._protocol import Call, Outcome

# Seconds before the second try of a failed call: short, since most glitches are.
_FIRST_PAUSE = 0.1
# Each further pause is this many times as long.
_BACK_OFF = 3
# No pause lasts more seconds than this.
_LONGEST_PAUSE = 60
# The last number printed is suspect once it has been the same at this many points.
_N_SAME_TO_WARN = 5
# This many are enough when no more runs are coming.
_N_SAME_AT_THE_END = 3


@dataclass
class Recorder:
    """Makes the dispatcher's jobs, enters their outcomes, and reports failures."""

    ledger: Ledger
    calling: Calling
    on_error: str
    retries: int
    on_result: Callable[[], None]
    # Set if there are no rounds. A series of failures is then judged as it grows.
    n_asynchronous_workers: int | None = None
    _first_error: BaseException | None = None  # Of the current series of failures.
    _streak: list[Evaluation] = field(default_factory=list)  # That series, in order of arrival.
    _last_lines: dict[int | None, str] = field(default_factory=dict)  # By fidelity.
    _lines_checked: set[int | None] = field(default_factory=set)

    def jobs(self, requests: list[Evaluation], n_tries: int = 0) -> list["_Job"]:
        groups = [[request] for request in requests]
        if self.calling.vectorized:
            groups = [
                [e for e in requests if e.fidelity == level]
                for level in dict.fromkeys(e.fidelity for e in requests)
            ]
        return [_Job(self, group, n_tries) for group in groups]

    def start(self, group: list[Evaluation]) -> Call:
        """Record that a call starts, with its points as the simulator will get them."""
        level = -1 if group[0].fidelity is None else group[0].fidelity
        with self.ledger.lock:
            for e in group:
                if not np.array_equal(x := self.calling.as_run(e.x, level), e.x):
                    e.requested, e.x = origin(e), x
            self.ledger.start(group)
        return self.calling.call(np.array([e.x for e in group]), level)

    def _resolve(self, group: list[Evaluation], outcome: Outcome, again: bool) -> list[str | None]:
        """Enter the outcome in the ledger, and return each point's cause of failure or None."""
        if (error := outcome.error) is not None:
            # Text from a crashed program can hold what SQLite cannot encode.
            cause = f"{type(error).__name__}: {error}".encode(errors="replace").decode()
            self.ledger.resolve([(e, None, cause) for e in group], None, again)
            return [cause for _ in group]
        if not isinstance(result := outcome.value, ProgramResult):
            return self.calling.returned.enter(self.ledger, group, result, again)
        causes = self.calling.returned.enter(self.ledger, group, result.value, again)
        if not any(causes):
            result.remove_folder()
        if result.line is not None:
            self._last_lines[group[0].fidelity] = result.line
        return causes

    def enter(self, group: list[Evaluation], outcome: Outcome, again: bool) -> list[Evaluation]:
        """Returns the points that failed, if they are to be tried `again`."""
        with self.ledger.lock:
            if any(e.status != "pending" for e in group):
                return []
            causes = self._resolve(group, outcome, again)
            failed = [e for e, cause in zip(group, causes, strict=True) if cause]
            if again and failed:
                return failed
            self.on_result()
            error = outcome.error
            if failed and error is None:
                error = ValueError(f"The oracle failed at {failed[0].x}: {failed[0].cause}.")
            if error is not None and self.on_error == "raise":
                raise error
            if len(failed) == len(group):
                self._extend_streak(group, error)
            else:
                self._streak, self._first_error = [], None
                self._check_last_numbers(_N_SAME_TO_WARN)
        return []

    def _extend_streak(self, group: list[Evaluation], error: BaseException | None) -> None:
        self._streak += group
        self._first_error = self._first_error or error
        if self.n_asynchronous_workers:
            # Failures tend to return before successes, so each worker gets more than one try.
            limit = patience(self.ledger)
            n_calls = (limit.n_rounds + 1) * self.n_asynchronous_workers
            if len(self._streak) >= max(limit.n_failures, n_calls):
                raise self._broken("The latest calls all failed", self._streak)

    def _broken(self, opening: str, failed: list[Evaluation]) -> RuntimeError:
        hint = " If the oracle takes one point at a time, set vectorized=False."
        error = RuntimeError(
            f"{opening}: {len(failed)} evaluations in a row, the first with {failed[0].cause}. "
            "They are in failures_. Fix the oracle, run them again with retry, and go on with "
            f"partial_fit.{hint if self.calling.vectorized else ''}"
        )
        error.__cause__ = self._first_error
        return error

    def _check_last_numbers(self, n_points: int) -> None:
        """Warn if a command without `read` has printed the same last number at every point."""
        for fidelity in self._last_lines.keys() - self._lines_checked:
            done = [e for e in self.ledger.having("done", fidelity) if e.started_at]
            values = np.unique([np.ravel(e.y) for e in done if e.y is not None])
            if len(values) > 1:
                self._lines_checked.add(fidelity)
            elif len({e.x.tobytes() for e in done}) >= n_points:
                self._lines_checked.add(fidelity)
                warnings.warn(
                    f"All {len(done)} runs gave {values[0]:g}. Without read=, a Command takes the "
                    f"last number printed, here from the line {self._last_lines[fidelity]!r}. If "
                    'that is not the result, name it, as in read={"stress": r"stress = (\\S+)"}.',
                    RuntimeWarning,
                    stacklevel=2,
                )

    def review(self, requests: list[Evaluation]) -> None:
        """After a round: stop if the oracle seems broken, and otherwise warn of any failures."""
        if not (failed := [e for e in requests if e.status == "failed"]):
            return
        if len(failed) == len(requests) and (streak := lasting_failures(self.ledger)):
            raise self._broken("The whole batch failed", streak)
        warnings.warn(
            f"{len(failed)} of {len(requests)} evaluations failed and are in failures_; the first "
            f"cause: {failed[0].cause}.",
            RuntimeWarning,
            stacklevel=2,
        )

    def conclude(self) -> None:
        """When no more runs are coming: having no result at all is an error."""
        if self._streak and not self.ledger.every("done"):
            raise self._broken("The whole batch failed", self.ledger.every("failed"))
        self._check_last_numbers(_N_SAME_AT_THE_END)


@dataclass
class _Job:
    """One call of the oracle: of one point, or of many if it is vectorized."""

    recorder: Recorder
    group: list[Evaluation]
    n_tries: int  # Before this one.

    @property
    def pause(self) -> float:
        if not self.n_tries:
            return 0
        exponent = min(self.n_tries - 1, 20)  # A larger one could overflow.
        return min(_FIRST_PAUSE * _BACK_OFF**exponent, _LONGEST_PAUSE)

    def start(self) -> Call:
        return self.recorder.start(self.group)

    def finish(self, outcome: Outcome) -> list["_Job"]:
        failed = self.recorder.enter(self.group, outcome, self.n_tries < self.recorder.retries)
        return self.recorder.jobs(failed, self.n_tries + 1)
