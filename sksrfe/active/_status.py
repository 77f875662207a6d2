"""Looking at a run's journal from outside, whether or not it is running."""

import os
import re
from collections import Counter
from typing import Any

import numpy as np

from sksrfe._persist._archive import from_text
from sksrfe._validation import printable
from sksrfe.active._parameters import plan_for
from sksrfe.active._progress import time_left
from sksrfe.active._run import Run
from sksrfe.active._views import publish
from sksrfe.inputs._parse import as_distribution
from sksrfe.journal._file import Journal
from sksrfe.journal._ledger import Ledger
from sksrfe.journal._lock import is_running
from sksrfe.strategies._table import as_goal

# This many of the commonest causes of failure are listed.
_MOST_CAUSES = 8
# Each is cut to this many characters, to fit one line.
_LONGEST_CAUSE = 110


def _ledger_of(journal: Journal) -> Ledger:
    ledger = Ledger()
    with ledger.kept_in(journal):
        return ledger


def view_of(path: str | os.PathLike[str], sampler: Any) -> Run:
    """Fit a sampler that has no journal to the results of one."""
    journal, inputs = Journal(path), None
    if sampler.distribution is None:
        sampler.distribution = journal.inputs
    if sampler.distribution is not None:
        journal.verify(inputs := as_distribution(sampler.distribution))
    elif journal.levels:
        raise ValueError("This journal could not store its distribution. Pass distribution=.")
    sampler.max_evaluations = journal.settings.get("budget", sampler.max_evaluations)
    if sampler.estimator is None:
        sampler.relative_error = journal.settings.get("relative_error", False)
        costs = journal.settings.get("costs", ())
        sampler.costs = costs if len(costs) > 1 and inputs else None
        if goal := journal.settings.get("goal"):
            sampler.goal = from_text(goal, try_out=as_goal)
    sampler.n_features_in_ = journal.n_inputs
    if names := journal.description["names"]:
        sampler.feature_names_in_ = np.array(names, object)
    run = Run(inputs, journal.seed, _ledger_of(journal))
    run.plan, run.is_view = plan_for(sampler, run), True
    run.update()
    publish(sampler, run)
    return run


def _kind_of(cause: str | None) -> str:
    """Its first line, without the numbers that differ by point, or anything a terminal obeys."""
    line = re.sub(r"-?\d+\.\d{3,}(e[+-]?\d+)?", "#", str(cause).partition("\n")[0])
    return printable(line, _LONGEST_CAUSE)


def _error_text(estimate: float | None) -> str:
    return "none yet" if estimate is None or np.isnan(estimate) else f"{estimate:.1e}"


def status_of(path: str | os.PathLike[str]) -> str:
    """How a run stands, with no refit."""
    journal = Journal(path)
    ledger = _ledger_of(journal)
    running = is_running(journal.path)
    budget = journal.settings.get("budget")
    failed, pending = ledger.every("failed"), ledger.every("pending")
    in_flight = sum(bool(e.started_at) for e in pending) if running is not False else 0
    estimate = ledger.history[-1].error_estimate if ledger.history else None
    by_output = ledger.history[-1].output_errors if ledger.history else None
    left = time_left(ledger, budget, journal.settings.get("n_workers", 1)) if budget else None
    causes = Counter(_kind_of(e.cause) for e in failed).most_common(_MOST_CAUSES)
    rows = [
        ("state", {True: "running", False: "not running", None: "unknown"}[running]),
        ("done", f"{len(ledger.having('done'))}" + (f" of {budget}" if budget else "")),
        *(
            (f"fidelity {level}", len(ledger.having("done", level)))
            for level in range(len(ledger.costs) - 1)
        ),
        ("failed", len(failed)),
        *(("", f"{count} x {cause}") for cause, count in causes),
        ("in flight", in_flight),
        ("waiting", len(pending) - in_flight),
        ("error estimate", _error_text(estimate)),
        *(
            ("", f"{_error_text(error)} {printable(name, _LONGEST_CAUSE)}")
            for name, error in (by_output or {}).items()
        ),
        *([("time left", f"about {left}")] if left else []),
    ]
    return "\n".join(f"{name:<16}{value}" for name, value in rows)
