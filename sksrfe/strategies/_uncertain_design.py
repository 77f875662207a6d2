"""Runs for a design under uncertainty.

Each round solves the design problem on the model, with some optimism so that unexplored designs
get their turn. The runs then go near that design: to the boundary of its limits, and to typical
values of the uncertain inputs for its mean objectives.
"""

import numpy as np

from sksrfe._typing import Array
from sksrfe.goals._design_problem import DesignProblem
from sksrfe.goals._optimum import Criteria
from sksrfe.goals._solver import Effort, Solver, chebyshev, weighted_sum
from sksrfe.strategies._goal import GoalStrategy, Situation, wide_design
from sksrfe.strategies._informative import most_informative
from sksrfe.strategies._threshold import misclassified_mass

# A rough solution is enough to place runs.
_EFFORT = Effort(24, 1, n_starts=1, n_iterations=5, n_typical=32, n_tails=(256,))
# Each round assumes that the model is too gloomy by one of these numbers of error bars.
_OPTIMISM = 0, 1, 2
# Candidates scatter around the design by this share of each range, so that its slopes are learned.
_SCATTER = 0.03
# The candidates for the means.
_N_TYPICAL = 128


def _near(problem: DesignProblem, v: Array, X: Array, rng: np.random.Generator) -> Array:
    """These points, with their design inputs replaced by values near the design v."""
    X = X.copy()
    V = v + _SCATTER * rng.standard_normal((len(X), len(v)))
    X[:, problem.design_columns] = problem.designs(V.clip(0, 1))
    return X


class UncertainDesignStrategy(GoalStrategy):
    def explore(self, n: int, rng: np.random.Generator) -> Array:
        if self.options.goal.reliability is None:
            return super().explore(n, rng)
        return wide_design(self.options.distribution, n, rng)

    def pursue(self, situation: Situation, n: int) -> Array:
        goal, predictor, rng = self.options.goal, situation.predictor, situation.rng
        criteria = Criteria(goal, situation.known.output_names, situation.results.shape[1])
        success = situation.candidates.success_probability if len(situation.known.failed) else None
        problem = DesignProblem(goal, criteria, predictor, situation.inputs, success, rng)

        m, starts = criteria.n_objectives, np.empty((0, len(problem.free)))
        scalarize = weighted_sum(np.ones(1))
        if m > 1:  # Each round aims at another part of the front.
            costs = criteria.costs(predictor.moments(situation.known.done)[0]) / problem.scales[:m]
            scalarize = chebyshev(costs.min(axis=0), rng.dirichlet(np.ones(m)) + 1e-3)
        solution = Solver(problem, _EFFORT, -rng.choice(_OPTIMISM), rng).solve(scalarize, starts)

        # The mass of each column adds up to its typical error, in units of its scale.
        typical = problem.uncertain_inputs(solution.v).scenarios(_N_TYPICAL, rng)
        X = np.resize(typical.X, (_N_TYPICAL, typical.X.shape[1]))
        X = _near(problem, solution.v, X, rng)
        mass = predictor.moments(X)[1] / problem.scales / len(X)
        if solution.tails is not None:
            mass[:, m:] = 0
            near_limits = _near(problem, solution.v, solution.tails.X, rng)
            mean, std = predictor.moments(near_limits)
            distances = np.abs(criteria.excess(mean)) / std[:, m:]
            shares = misclassified_mass(solution.tails.weights, distances)
            errors = shares / (shares.sum() + 1e-300) * (std / problem.scales)[:, m:]
            X = np.vstack([X, near_limits])
            mass = np.vstack([mass, np.pad(errors, ((0, 0), (m, 0)))])
        return most_informative(situation, X, mass, n)
