"""Telling failures that depend on the inputs from outages, which hit every point alike."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, takewhile
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sksrfe.journal._ledger import Ledger
from sksrfe.journal._records import Attempt, Evaluation

_EXTERNAL_CAUSE = re.compile(
    r"licen[cs]e|flexlm|flexnet|no space left|quota|connection|unreachable|temporarily", re.I
)
# The cause that an exception leaves starts with the exception's type.
_EXCEPTION = re.compile(r"\w+: ")
# Fewer failures in a row than this are never taken for an outage.
_MIN_STREAK = 5
# In an outage, a failure's nearest neighbour is a success about as often as any point is one.
# In a failure region that is rare. The line is drawn at this share of the rate expected by chance.
_SHARE_OF_CHANCE = 0.7


class Patience(NamedTuple):
    """The run stops after this many failures in a row, if they fill this many rounds."""

    n_failures: int
    n_rounds: int


# If half of the distribution fails, ten failures in a row have a chance of one in a thousand.
_WITH_NO_RESULT = Patience(10, 1)
# Results that the user has told show that the simulator can work, but not that the oracle does.
_WITH_TOLD_RESULTS = Patience(10, 2)
# The sampler gets two rounds to steer away from a failure region that it has just found.
_AFTER_A_SUCCESS = Patience(20, 3)


def _run_by_oracle(ledger: Ledger) -> list[Evaluation]:
    rounds = {round_.id for round_ in ledger.rounds if round_.runner == "oracle"}
    return [e for e in ledger.evaluations if e.round in rounds and e.status in ("done", "failed")]


def patience(ledger: Ledger, evaluations: Sequence[Evaluation] | None = None) -> Patience:
    """How long a series of failures may last, given these runs of the oracle, or all of them."""
    if any(e.status == "done" for e in evaluations or _run_by_oracle(ledger)):
        return _AFTER_A_SUCCESS
    return _WITH_TOLD_RESULTS if ledger.every("done") else _WITH_NO_RESULT


def lasting_failures(ledger: Ledger) -> list[Evaluation]:
    """The latest failures, if there are so many in a row that the oracle must be broken."""
    finished = _run_by_oracle(ledger)
    # A coarse fidelity that works must not hide a true simulator that does not.
    for evaluations in (finished, [e for e in finished if e.fidelity is None]):
        streak = list(takewhile(lambda e: e.status == "failed", reversed(evaluations)))
        rounds = {e.round for e in streak} - {e.round for e in evaluations if e.status == "done"}
        limit = patience(ledger, evaluations)
        if len(streak) >= limit.n_failures and len(rounds) >= limit.n_rounds:
            return streak[::-1]
    return []


def _is_outage(streak: list[Evaluation], finished: list[Evaluation]) -> bool:
    """Whether these consecutive failures are scattered among the successes."""
    if len(streak) < _MIN_STREAK:
        return False
    X, done = np.array([e.x for e in finished]), np.array([e.status == "done" for e in finished])
    scale = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1)
    nearest = KDTree(X / scale).query(np.array([e.x for e in streak]) / scale, 2)[1][:, 1]
    return bool(done[nearest].mean() >= _SHARE_OF_CHANCE * done.mean())


def _raised_for_many(finished: list[Evaluation]) -> set[int]:
    """The points of rounds that failed as one call, which any single point may have caused."""
    rounds: dict[int | None, list[Evaluation]] = {}
    for e in finished:
        rounds.setdefault(e.round, []).append(e)
    return {
        e.id
        for group in rounds.values()
        if len(group) > 1 and group[0].started_at and _EXCEPTION.match(group[0].cause or "")
        if len({(e.started_at, e.cause) for e in group}) == 1
        for e in group
    }


def failures_in_place(
    evaluations: Sequence[Evaluation], attempts: Sequence[Attempt]
) -> list[Evaluation]:
    """The failures that may be due to their points, and so mark a region to avoid."""
    finished = [e for e in evaluations if e.status in ("done", "failed")]
    if not (done := {e.id for e in finished if e.status == "done"}):
        return []
    # A cause is transient if it has gone away on another try more often than it has stayed.
    stayed = Counter(e.cause for e in finished if e.status == "failed")
    went_away = {a.evaluation: a.cause for a in attempts if a.evaluation in done}
    transient = Counter(went_away.values()) - stayed
    failed = []
    for status, group in groupby(finished, lambda e: e.status):
        streak = list(group)
        if status == "failed" and not _is_outage(streak, finished):
            failed += streak
    unspecific = _raised_for_many(finished)
    return [
        e
        for e in failed
        if e.id not in unspecific
        and e.cause not in transient
        and not _EXTERNAL_CAUSE.search(re.sub("\nfolder: .*", "", str(e.cause)))
    ]
