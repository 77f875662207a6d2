"""Putting each result on record as soon as it exists, and trying failed calls again."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sksrfe.active._calling import Calling
from sksrfe.journal._ledger import Ledger
from sksrfe.journal._records import Evaluation
from sksrfe.runners._protocol import Call, Outcome

# With one point per round, this many failures in a row count as a failed batch.
STREAK = 5
# Seconds before a second try, the factor for each further one, and the longest pause.
_FIRST_PAUSE, _BACK_OFF, _LONGEST_PAUSE = 0.1, 3, 60


@dataclass
class Recorder:
    """Makes the jobs of a crew, and remembers what went wrong."""

    ledger: Ledger
    calling: Calling
    on_error: str
    retries: int
    report: Callable[[], None]
    longest_streak: float = np.inf  # So many failures in a row stop the run.
    errors: dict[int, BaseException] = field(default_factory=dict)
    streak: list[Evaluation] = field(default_factory=list)

    def jobs(self, requests: list[Evaluation], n_tries: int = 0) -> list["_Order"]:
        groups = [[request] for request in requests]
        if self.calling.vectorized:
            groups = [
                [e for e in requests if e.fidelity == level]
                for level in dict.fromkeys(e.fidelity for e in requests)
            ]
        return [_Order(self, group, n_tries) for group in groups if group]

    def _resolve(self, group: list[Evaluation], outcome: Outcome, again: bool) -> list[str | None]:
        if outcome.error is None:
            return self.calling.returned.enter(self.ledger, group, outcome.value, again)
        # Text from a crashed program can hold what SQLite cannot encode.
        cause = f"{type(outcome.error).__name__}: {outcome.error}".encode(errors="replace").decode()
        self.ledger.resolve([(e, None, cause) for e in group], None, again)
        return [cause for _ in group]

    def enter(self, group: list[Evaluation], outcome: Outcome, again: bool) -> list[Evaluation]:
        """Returns the points that failed, if they are to be tried `again`."""
        with self.ledger.lock:
            if any(e.status != "pending" for e in group):
                return []
            causes = self._resolve(group, outcome, again)
            failed = [(e, cause) for e, cause in zip(group, causes, strict=True) if cause]
            if again and failed:
                return [e for e, _ in failed]
            for e, cause in failed:
                self.errors[e.id] = outcome.error or ValueError(
                    f"The oracle failed at {e.x}: {cause}."
                )
            self.streak = self.streak + group if len(failed) == len(group) else []
            self.report()
            if failed and self.on_error == "raise":
                raise self.errors[failed[0][0].id]
            if len(self.streak) >= self.longest_streak:
                raise self._all_failed("The latest calls all failed", self.streak)
        return []

    def _all_failed(self, opening: str, failed: list[Evaluation]) -> RuntimeError:
        hint = " If the oracle takes one point at a time, set vectorized=False."
        error = RuntimeError(
            f"{opening}: all {len(failed)} evaluations, the first with {failed[0].cause}. They are "
            "in failures_. Mend the oracle, run them again with retry, and go on with "
            f"partial_fit.{hint * self.calling.vectorized}"
        )
        error.__cause__ = self.errors[min(self.errors)]
        return error

    def review(self, requests: list[Evaluation]) -> None:
        """Raise if a whole round has failed, and warn of any other failures."""
        if not (failed := [e for e in requests if e.status == "failed"]):
            return
        whole = [e for e in self.ledger.evaluations if e.round == requests[-1].round]
        if len(whole) == 1:
            whole = self.ledger.evaluations[-STREAK:]
        if len(failed) == len(requests) and all(e.status == "failed" for e in whole):
            raise self._all_failed("The whole batch failed", whole)
        self.errors.clear()
        warnings.warn(
            f"{len(failed)} of {len(requests)} evaluations failed and are in failures_; the first "
            f"cause: {failed[0].cause}.",
            RuntimeWarning,
            stacklevel=2,
        )


@dataclass
class _Order:
    """The `Job` of one call."""

    recorder: Recorder
    group: list[Evaluation]
    n_tries: int  # Before this one.

    @property
    def pause(self) -> float:
        growth = _BACK_OFF ** min(self.n_tries - 1, 20)
        return min(_FIRST_PAUSE * growth, _LONGEST_PAUSE) if self.n_tries else 0

    def start(self) -> Call:
        self.recorder.ledger.start(self.group)
        level = self.group[0].fidelity
        return self.recorder.calling.call(
            np.array([e.x for e in self.group]), -1 if level is None else level
        )

    def finish(self, outcome: Outcome) -> list["_Order"]:
        failed = self.recorder.enter(self.group, outcome, self.n_tries < self.recorder.retries)
        return self.recorder.jobs(failed, self.n_tries + 1)
