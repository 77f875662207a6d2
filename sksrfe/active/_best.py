"""A sampler's `best_` and `pareto_`."""

import warnings
from typing import Any

import numpy as np

from sksrfe._resources import single_thread
from sksrfe.active._run import Run
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.goals._best import Best
from sksrfe.goals._optimum import Criteria, Optimum
from sksrfe.goals._predictor import BlendPredictor
from sksrfe.goals._recommendation import Recommender
from sksrfe.goals._runs import Runs
from sksrfe.inputs._labels import decode
from sksrfe.strategies._goal import GoalStrategy
from sksrfe.strategies._table import as_goal


def _predictor(run: Run, n_columns: int) -> BlendPredictor | None:
    """The model of every column, if it is a blend that has learned any of them."""
    if run.model is None or not GoalStrategy.suits(Unwrapped.of(run.model).last):
        return None
    predictor = BlendPredictor(run.model, np.arange(n_columns))
    return predictor if predictor.learned.any() else None


def _among_runs(sampler: Any, run: Run, goal: Optimum) -> Best | None:
    X, y, levels = sampler.__sksrfe_rows__()
    results = y.reshape(len(y), -1)
    criteria = Criteria(goal, run.ledger.output_names, results.shape[1])
    model = _predictor(run, results.shape[1])
    predictor = model and model.select(criteria.columns)
    runs = Runs.of(criteria, predictor, X, results, sampler.outliers_, run.known().std)
    if not len(runs.rows):
        return None
    front = runs.front()
    if not len(front):
        nearest = criteria.describe_violations(runs.values[runs.ranking()[0]])
        warnings.warn(
            f"No design meets the limits in {len(runs.rows)} runs: the nearest has {nearest}. "
            "Relax the limits, widen the inputs' ranges, or add runs.",
            stacklevel=5,
        )
        return None
    rows = runs.rows[front]
    which = 0 if goal.n_objectives == 1 else slice(None)
    x = decode(X[rows], levels)[which]
    if model is None or not runs.noisy.any():
        return Best(x, y[rows][which])
    # Outputs that the goal found to be exact keep the run's own result.
    mean, std = model.moments(X[rows])
    exact = criteria.columns[~runs.noisy]
    mean[:, exact], std[:, exact] = results[np.ix_(rows, exact)], 0
    return Best.prediction(x, *(A.reshape(-1, *y.shape[1:])[which] for A in (mean, std)))


def _by_model(sampler: Any, run: Run, goal: Optimum) -> Best | None:
    model = _predictor(run, sampler.y_[0].size)
    if model is None or run.distribution is None:
        return None
    names, shape = run.ledger.output_names, sampler.y_.shape[1:]
    success = sampler.__sksrfe_success__()
    best = Recommender(goal, model, run.distribution, names, shape, success).recommend()
    return best if best.feasible else None


def answer_attribute(goal: Any) -> str | None:
    """The name of the fitted attribute that answers this `goal` parameter, if there is one."""
    goal = as_goal(goal)
    if not isinstance(goal, Optimum):
        return None
    return "best_" if goal.n_objectives == 1 else "pareto_"


def best_designs(sampler: Any, run: Run, name: str) -> Best:
    """The attribute of this name. An AttributeError says why there is none."""
    goal = as_goal(sampler.goal)
    if not isinstance(goal, Optimum) or name != answer_attribute(goal):
        raise AttributeError(
            "best_ needs a goal with one objective to minimize or maximize, and pareto_ one with "
            f"several; the goal is {sampler.goal!r}."
        )
    if not len(sampler.y_):
        raise AttributeError(f"There is no {name} yet, as there are no results.")
    try:
        goal.columns(run.ledger.output_names, sampler.y_[0].size)
    except ValueError as error:
        raise AttributeError(f"There is no {name}. {error}") from error
    with single_thread():
        best = (_among_runs if goal.over is None else _by_model)(sampler, run, goal)
    if best is None:
        raise AttributeError(
            f"There is no {name}, as no design is known to meet the goal. Add runs, or relax any "
            "limits; optimize(sampler, sampler.goal) gives the nearest design."
        )
    return best
