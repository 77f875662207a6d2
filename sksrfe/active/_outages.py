"""Telling the failures that lie in a point from those that came from outside."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy.spatial import KDTree

from sksrfe.journal._records import Attempt, Evaluation

_OUTSIDE = re.compile(
    r"licen[cs]e|flexlm|flexnet|no space left|quota|connection|unreachable|temporarily", re.I
)
# This many failures in a row are an outage, if at least that share of them lie next to a success.
_STREAK, _AMONG = 5, 0.6


def _lie_among_successes(streak: list[Evaluation], finished: list[Evaluation]) -> bool:
    X = np.array([e.x for e in finished])
    scale = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1)
    nearest = KDTree(X / scale).query(np.array([e.x for e in streak]) / scale, 2)[1][:, 1]
    return bool(np.mean([finished[i].status == "done" for i in nearest]) >= _AMONG)


def failures_in_place(
    evaluations: Sequence[Evaluation], attempts: Sequence[Attempt]
) -> list[Evaluation]:
    """The failures that may say something of where they lie."""
    finished = [e for e in evaluations if e.status in ("done", "failed")]
    # A batch that failed whole speaks of the oracle.
    working = {e.round for e in finished if e.status == "done"} | {None}
    sizes = Counter(e.round for e in finished)
    # So does a cause that has gone away on another try more often than it has stayed.
    stayed = Counter(e.cause for e in finished if e.status == "failed")
    done = {e.id for e in finished if e.status == "done"}
    passed = {a.evaluation: a.cause for a in attempts if a.evaluation in done}
    passing = Counter(passed.values()) - stayed
    failed = []
    for status, group in groupby(finished, lambda e: e.status):
        streak = list(group)
        if status == "failed" and not (
            len(streak) >= _STREAK and _lie_among_successes(streak, finished)
        ):
            failed += streak
    return [
        e
        for e in failed
        if (e.round in working or sizes[e.round] == 1)
        and not (e.cause in passing or _OUTSIDE.search(re.sub("\nfolder: .*", "", str(e.cause))))
    ]
