"""Checking a sampler's parameters, and turning them into a plan."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from sksrfe._outputs import list_outputs
from sksrfe._resources import require_memory
from sksrfe._validation import check_integer, check_n_jobs, check_number, check_option, is_number
from sksrfe.active._learner import Learner
from sksrfe.active._run import Plan, Run
from sksrfe.christoffel._metropolis import check_chain
from sksrfe.goals._protocol import check_goal_outputs
from sksrfe.strategies._protocol import Options
from sksrfe.strategies._table import STRATEGIES, as_goal, goal_strategy, strategy_for

# Few enough rounds to keep many workers busy, and enough for the model to steer.
_AUTO_ROUNDS = 5
_OPTIONS: dict[str, tuple[Any, ...]] = {
    "strategy": tuple(STRATEGIES),
    "weighting": ("auto", "mixture", "latest", None),
    "on_error": ("warn", "raise"),
    "relative_error": (True, False),
    "keywords": (True, False),
    "jac": (True, False),
    "asynchronous": (True, False),
    "vectorized": (True, False),
}


def check_parameters(sampler: Any) -> None:
    for name, options in _OPTIONS.items():
        check_option(name, getattr(sampler, name), options)
    check_integer("max_evaluations", sampler.max_evaluations)
    check_integer("batch_size", sampler.batch_size, also=["auto"])
    check_integer("n_trials", sampler.n_trials)
    check_integer("verbose", sampler.verbose, 0, also=[True, False])
    check_number("tol", sampler.tol, zero=True, also=[None])
    check_number("timeout", sampler.timeout, also=[None])
    check_n_jobs(sampler.n_jobs)
    check_integer("retries", sampler.retries, 0)
    executor = sampler.executor
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise ValueError(
            "executor must be a concurrent.futures.Executor, a Dask Client or None; got "
            f"{executor!r}."
        )
    oracles, costs = oracles_of(sampler), costs_of(sampler)
    if sampler.oracle is not None and not (oracles and all(map(callable, oracles))):
        raise ValueError(
            f"oracle must be a function, a list of them or None; got {sampler.oracle!r}."
        )
    if oracles and len(oracles) != len(costs):
        raise ValueError(
            f"oracle and costs must list the same fidelities, the true one last; got "
            f"{len(oracles)} oracles and costs={sampler.costs!r}."
        )
    if not (sampler.journal is None or isinstance(sampler.journal, str | os.PathLike)):
        raise ValueError(f"journal must be a path or None; got {sampler.journal!r}.")
    standard_errors_of(sampler)
    failure_values_of(sampler)
    as_goal(sampler.goal)
    check_outputs(sampler, None)
    for name in ("oracle", "journal", "costs"):
        if getattr(sampler, name) is not None:
            require_distribution(sampler, f"A sampler with {name}=")


def oracles_of(sampler: Any) -> list[Any]:
    given = sampler.oracle
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def costs_of(sampler: Any) -> tuple[float, ...]:
    """Each fidelity's, over that of the true one."""
    given = [1] if sampler.costs is None else sampler.costs
    costs = list(given) if np.iterable(given) else []
    if not (
        costs and all(is_number(c) and 0 < c < np.inf for c in costs) and costs == sorted(costs)
    ):
        raise ValueError(
            f"costs must be positive numbers that rise to the true simulator's; got {given!r}."
        )
    return tuple(float(cost / costs[-1]) for cost in costs)


def declared_outputs(sampler: Any) -> tuple[str, ...] | None:
    if sampler.outputs is None:
        return None
    given = sampler.outputs
    names = tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,)
    if not (names and all(isinstance(n, str) for n in names) and len(set(names)) == len(names)):
        raise ValueError(f"outputs must be a list of distinct names, or None; got {given!r}.")
    return tuple(map(str, names))


def standard_errors_of(sampler: Any) -> dict[str, str]:
    given = {} if sampler.standard_errors is None else sampler.standard_errors
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) for name in (*given, *given.values())
    ):
        raise ValueError(
            "standard_errors must map each output's name to that of its standard error, as in "
            f"{{'k': 'k_sigma'}}, or be None; got {given!r}."
        )
    declared = declared_outputs(sampler) or ()
    if both := [name for name in given.values() if name in given or name in declared]:
        raise ValueError(
            f"{both[0]!r} cannot be both an output and a standard error. Check standard_errors, "
            "and leave it out of outputs."
        )
    for name in given:
        if declared and name not in declared and name.partition("[")[0] not in declared:
            raise ValueError(
                f"standard_errors names {name!r}, which is not among the outputs {list(declared)}."
            )
    return dict(given)


def failure_values_of(sampler: Any) -> tuple[float, ...]:
    given = () if sampler.failure_values is None else sampler.failure_values
    if not (np.ndim(given) == 1 and all(map(is_number, given))):
        raise ValueError(f"failure_values must be a list of numbers, as in [-9999]; got {given!r}.")
    return tuple(float(value) for value in given if np.isfinite(value))


def check_outputs(sampler: Any, recorded: tuple[str, ...] | None) -> None:
    if recorded and (declared := declared_outputs(sampler)):
        outputs = tuple(output.name for output in list_outputs(recorded))
        if declared not in (recorded, outputs):
            raise ValueError(
                f"outputs is {list(declared)}, but this run's are {list(outputs)}. Pass those."
            )
    if goal := as_goal(sampler.goal):
        check_goal_outputs(goal, recorded, declared_outputs(sampler))


def round_size(sampler: Any) -> int:
    steered = sampler.goal is not None and sampler.strategy != "random"
    n_rounds = goal_strategy(as_goal(sampler.goal)).n_rounds if steered else _AUTO_ROUNDS
    size = sampler.batch_size
    return -(-sampler.max_evaluations // n_rounds) if size == "auto" else int(size)


def require_distribution(sampler: Any, what: str) -> None:
    if sampler.distribution is None:
        raise ValueError(
            f"{what} needs the inputs' distribution, as in distribution=[(0, 1), (0, 1)]."
        )


def require_batch(name: str, n: int, d: int) -> None:
    require_memory(int(n) * (2000 + 400 * d), f"{name}={n:,}", f"Lower {name}.")


def plan_for(sampler: Any, run: Run) -> Plan:
    seed = int(run.stream().integers(2**31))
    learner = Learner(sampler.estimator, run.distribution, seed, sampler.relative_error)
    strategy = None
    learner.require(gradients=sampler.jac, fidelities=len(costs_of(sampler)) > 1)
    if run.distribution is not None:
        check_chain(sampler.chain, run.distribution)
        goal = as_goal(sampler.goal)
        options = Options(
            run.distribution, seed, sampler.n_trials, sampler.chain, sampler.n_jobs, goal
        )
        if not (kind := strategy_for(sampler.strategy, goal, learner.last)) and goal:
            raise ValueError("A goal needs one of the two blends as estimator. Set estimator=None.")
        strategy = kind(options) if kind else None
    weighting = sampler.weighting
    if weighting == "auto":
        weighting = strategy.weighting if strategy else None
    return Plan(learner, strategy, weighting, round_size(sampler))


def rehearse(plan: Plan, run: Run, n_given: int, budget: int) -> None:
    """Make sure that the plan can choose points, before any are paid for."""
    assert run.distribution is not None
    learner, strategy = plan.learner, plan.strategy
    require_batch("batch_size", plan.batch_size, run.distribution.n_inputs)
    if strategy is None:
        raise ValueError(
            f"Christoffel sampling needs the estimator's basis, and {type(learner.last).__name__} "
            "has none. Use one of sksrfe's regressors, alone, in a search or at the end of a "
            "Pipeline; give it a basis(X) method; or set strategy='random'."
        )
    if run.checked != (learner.signature, strategy.adaptive):
        n_first = max(plan.batch_size, n_given + len(run.ledger.having("done")))
        learner.check(n_first, budget, strategy.adaptive, strategy.measure)
        run.checked = learner.signature, strategy.adaptive
