"""What happens around every call of the sampler: checks before, and fitted attributes after."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from sksrfe._persist._archive import to_text
from sksrfe._validation import (
    entropy_of,
    is_integer,
)
from sksrfe.active._given import Given
from sksrfe.active._parameters import check_outputs, costs_of, plan_for, rehearse
from sksrfe.active._results import ResultFormat
from sksrfe.active._run import Run
from sksrfe.active._told import Told
from sksrfe.active._views import publish
from sksrfe.inputs._parse import as_distribution
from sksrfe.journal._description import describe, difference
from sksrfe.journal._file import open_journal
from sksrfe.journal._ledger import Ledger

_NOT_FOR_SCORING = (
    "This copy of a sampler would run the oracle again, or learn the test rows from the journal. "
    "Read its left_out_, or cross-validate clone(sampler).set_params(oracle=None, journal=None)."
)


def journal_path(sampler: Any, old: Run | None) -> Path:
    """A relative path leads where it first did, whatever the directory is now."""
    given, found = old.journal if old else (None, None)
    return found if found and given == sampler.journal else Path(sampler.journal).resolve()


def refuse_to_be_scored(sampler: Any) -> None:
    """Cross-validation fits copies on some rows, and must get a model of those rows alone."""
    held = [name for name in ("oracle", "journal") if getattr(sampler, name) is not None]
    callers = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    if held and any(name.startswith("sklearn.model_selection") for name in callers):
        raise ValueError(_NOT_FOR_SCORING)


def _entries(given: Any) -> list[Any]:
    """What a distribution is made of. One that may have changed in place is never the same."""
    parts = [*given, *given.values()] if isinstance(given, dict) else given
    parts = parts if isinstance(parts, list | tuple) else [parts]
    return [object() if isinstance(part, list | np.ndarray) else part for part in parts]


def _resume_or_start(sampler: Any, old: Run | None, reset: bool) -> Run:
    # Reading SciPy's distributions again would take a fifth of the time of `ask` and `tell`.
    entries = _entries(sampler.distribution)
    if old and not reset and list(map(id, entries)) == list(map(id, old.entries)):
        return old
    distribution = None if sampler.distribution is None else as_distribution(sampler.distribution)
    if old is None or reset:
        # Results that a full disk kept from the journal exist nowhere else.
        rescue = old is not None and old.ledger.unsaved and sampler.journal is not None
        if not rescue:
            return Run(distribution, entropy_of(sampler.random_state), Ledger())
    assert old is not None
    if old.distribution is None:
        reason = (
            None
            if distribution is None or distribution.n_inputs == sampler.n_features_in_
            else "the number of inputs differs"
        )
        old.distribution = None if reason else distribution
    else:
        reason = (
            "it is gone"
            if distribution is None
            else difference(describe(old.distribution), describe(distribution))
        )
    if reason:
        raise ValueError(
            f"distribution changed during the run: {reason}. Start again, keeping the data, with "
            "fit(sampler.X_, sampler.y_); or give a new sampler a new journal, and tell it the "
            "path of the old one."
        )
    return old


@contextmanager
def session(
    sampler: Any,
    old: Run | None,
    adopt: Callable[[Run], None],
    told: Told,
    *,
    reset: bool = False,
    samples: bool = True,
) -> Iterator[Run]:
    """Check everything, open the journal, and enter any data.

    The sampler keeps its `old` run until all checks have passed, and is then given the new one
    through `adopt`. However the block ends, the fitted attributes then show every result.
    """
    if old and old.is_view:
        raise ValueError(
            "This sampler is a read-only view. To change the run, make one with journal=."
        )
    run = _resume_or_start(sampler, old, reset)
    fresh = run is not old
    before = dict(vars(sampler))
    with ExitStack() as stack:
        try:
            if fresh:
                sampler.__dict__.pop("feature_names_in_", None)
            given, plan = None, plan_for(sampler, run)
            has_data = told.X is not None or told.y is not None
            plan.learner.require(gradients=told.gradients is not None)
            run.ledger.set_costs(costs_of(sampler))
            ResultFormat.of(sampler).apply_to(run.ledger)
            # Data are read first so that bad ones leave no new journal behind.
            journaled = sampler.journal is not None and run.distribution is not None
            if journaled:
                run.journal = sampler.journal, journal_path(sampler, old)
            if has_data and not (journaled and run.journal[1].exists()):
                given = Given.read(sampler, run, told, fresh)
            if run.distribution is not None:
                if samples:
                    n_given = len(given.X) if given else 0
                    rehearse(plan, run, n_given, sampler.max_evaluations)
                sampler.n_features_in_ = run.distribution.n_inputs
                if run.distribution.names:
                    sampler.feature_names_in_ = np.array(run.distribution.names, object)
                if journaled:
                    journal = open_journal(
                        run.journal[1], run.distribution, sampler.distribution, run.seed
                    )
                    stack.enter_context(run.ledger.kept_in(journal))
                    run.ledger.set_costs(costs_of(sampler))
                    ResultFormat.of(sampler).apply_to(run.ledger)
                    run.ledger.note(relative_error=bool(sampler.relative_error))
                    if sampler.goal is not None:
                        run.ledger.note(goal=to_text(sampler.goal))
                    if fresh and not is_integer(sampler.random_state):
                        run.seed = journal.seed
                        plan = plan_for(sampler, run)
            check_outputs(sampler, run.ledger.output_names)
            if has_data and given is None:
                given = Given.read(sampler, run, told, fresh)
                known = len(run.ledger.every("done")) + len(given.matches.unasked)
                if reset and getattr(sampler, "_is_copy", False) and known > len(given.X):
                    raise ValueError(_NOT_FOR_SCORING)
        except BaseException:
            sampler.__dict__.clear()
            sampler.__dict__.update(before)
            raise
        run.plan, run.entries = plan, _entries(sampler.distribution)
        adopt(run)
        if fresh:
            sampler.__dict__.pop("estimator_", None)
        try:
            if given:
                given.enter(run)
            yield run
        except Exception:
            # The data matter more than the model: never let this hide the first error.
            with suppress(Exception):
                if not run.ledger.interrupted():
                    run.update()
            raise
        finally:
            publish(sampler, run)
