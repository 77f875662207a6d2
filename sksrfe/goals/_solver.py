"""Solving a `DesignProblem`: a global search on few scenarios, and then SLSQP on more."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from sksrfe._typing import Array
from sksrfe.goals._design_problem import DesignProblem
from sksrfe.goals._scenarios import Scenarios
from sksrfe.goals._search import constrained_descent, maximize

# Maps the costs, by design and objective, to one number for each design.
Scalarization = Callable[[Array], Array]

# A unit of a violated constraint counts as this many units of cost.
_PENALTY = 1e3
# The global search compares designs over this many scenarios for the means.
_FEW_TYPICAL = 16
# It compares their risks over this many.
_FEW_WIDE = 128
# The particles with which each limit's tail is found.
_N_PARTICLES = 128
# A second start for SLSQP differs from the first by this much in some coordinate.
_DISTINCT = 0.2
# The softened maximum of the costs is within about this share of the front's extent of the true.
_SOFTNESS = 0.02


@dataclass(frozen=True)
class Effort:
    n_candidates: int  # Of the global search.
    n_generations: int
    n_starts: int  # Of SLSQP.
    n_iterations: int
    n_typical: int = 2  # Scenarios for the means.
    n_tails: tuple[int, ...] = (0,)  # Scenarios for the risk, drawn anew for each pass of SLSQP.


@dataclass(frozen=True)
class Solution:
    v: Array
    costs: Array
    constraints: Array
    typical: Scenarios
    tails: Scenarios | None

    @property
    def is_feasible(self) -> bool:
        return bool(np.all(self.constraints <= 0))


def weighted_sum(weights: Array) -> Scalarization:
    return lambda costs: costs @ weights


def chebyshev(target: Array, extent: Array) -> Scalarization:
    """A smooth max_j (cost_j - target_j) / extent_j, which reaches concave parts of a front too."""
    return lambda costs: _SOFTNESS * special.logsumexp((costs - target) / extent / _SOFTNESS, 1)


@dataclass
class Solver:
    problem: DesignProblem
    effort: Effort
    error_bars: float  # As for `DesignProblem.evaluate`.
    rng: np.random.Generator

    def solve(self, scalarize: Scalarization, starts: Array) -> Solution:
        """The best design, or else the one that is nearest to feasible. `starts` may be empty."""
        problem, effort, rng = self.problem, self.effort, self.rng
        uncertain = problem.uncertain_inputs(np.full(len(problem.free), 0.5))
        typical = uncertain.scenarios(effort.n_typical, rng)
        solutions = []
        for v in self._global_starts(scalarize, starts, uncertain.scenarios(_FEW_TYPICAL, rng)):
            for n_tails in effort.n_tails if problem.risk else (0,):
                tails = problem.tails(v, self.error_bars, (_N_PARTICLES, n_tails), rng)
                solution = self._polished(scalarize, v, typical, tails)
                v = solution.v
            solutions.append(solution)
        return min(solutions, key=lambda solution: _rank(scalarize, solution))

    def _global_starts(self, scalarize: Scalarization, starts: Array, typical: Scenarios) -> Array:
        problem, effort, rng = self.problem, self.effort, self.rng
        if not len(problem.free):
            return np.empty((1, 0))
        wide = problem.wide_scenarios(_FEW_WIDE, rng)

        def score(V: Array) -> Array:
            return -_merit(scalarize, *problem.evaluate(V, typical, wide, self.error_bars))

        spread = problem.space.sample(effort.n_candidates, rng)[:, problem.free]
        box = np.outer([0, 1], np.ones(len(problem.free)))
        starts = starts if len(starts) else spread
        V = maximize(score, box, spread, starts, rng, effort.n_generations, climb=False)[0]
        chosen: list[Array] = []
        while len(V) and len(chosen) < effort.n_starts:
            chosen.append(V[0])
            V = V[np.abs(V - V[0]).max(axis=1) > _DISTINCT]
        return np.array(chosen)

    def _polished(
        self, scalarize: Scalarization, start: Array, typical: Scenarios, tails: Scenarios | None
    ) -> Solution:
        """The best design that SLSQP visits."""
        solutions = []

        def evaluate(V: Array) -> Array:
            costs, constraints = self.problem.evaluate(V, typical, tails, self.error_bars)
            solutions.append(Solution(V[0], costs[0], constraints[0], typical, tails))
            return np.c_[scalarize(costs), constraints]

        constrained_descent(evaluate, start, self.effort.n_iterations)
        return min(solutions, key=lambda solution: _rank(scalarize, solution))


def _merit(scalarize: Scalarization, costs: Array, constraints: Array) -> Array:
    return scalarize(costs) + _PENALTY * np.maximum(constraints, 0).sum(axis=1)


def _rank(scalarize: Scalarization, solution: Solution) -> float:
    return float(_merit(scalarize, solution.costs[None], solution.constraints[None])[0])
