"""The best designs according to a model, with a warning where the limits cannot be assured."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc

from sksrfe._typing import Array
from sksrfe.goals._best import Best
from sksrfe.goals._design_problem import DesignProblem
from sksrfe.goals._hypervolume import pareto_rows
from sksrfe.goals._optimum import Criteria, Optimum, design_inputs
from sksrfe.goals._protocol import Names, Predictor
from sksrfe.goals._runs import scales_of
from sksrfe.goals._solver import Effort, Solution, Solver, chebyshev, weighted_sum
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import decode

# A recommended design keeps its limits even if the model is off by this many error bars.
_ERROR_BARS = 2
_PLAIN_EFFORT = Effort(n_candidates=600, n_generations=12, n_starts=3, n_iterations=50)
# Each design now costs hundreds of points.
_UNCERTAIN_EFFORT = Effort(48, 2, n_starts=1, n_iterations=12, n_typical=256, n_tails=(512, 4096))
# An independent sample of this many particles and points checks a design's reliability.
_CHECK_SIZES = 256, 2**13
# A front is traced in this many directions for each objective after the first.
_N_DIRECTIONS = 20
# With uncertain inputs, in this many.
_N_UNCERTAIN_DIRECTIONS = 6
# At the ends of a front the other objectives keep this weight, so that the ends are not dominated.
_TIE_WEIGHT = 1e-3
# Designs of a front whose costs agree to this many decimals, in their scales, count as one.
_DECIMALS = 4


@dataclass(frozen=True)
class _Designs:
    """Coded values of the design inputs and, for all output columns, their mean and its std."""

    x: Array
    mean: Array
    std: Array
    feasible: bool
    reliability: Array | None = None


def _targets(anchors: Array, n: int, rng: np.random.Generator) -> Array:
    """Points spread evenly over the simplex between the ends of a front."""
    if len(anchors) == 2:
        cuts = np.linspace(0, 1, n + 2)[1:-1, None]
    else:
        cuts = np.sort(qmc.Halton(len(anchors) - 1, seed=rng).random(n), axis=1)
    return np.diff(cuts, axis=1, prepend=0, append=1) @ anchors


def _front(solver: Solver, starts: Array) -> list[Solution]:
    """The feasible solutions that none dominates, or else the one nearest to feasible."""
    m = solver.problem.criteria.n_objectives
    weights = np.where(np.eye(m), 1, _TIE_WEIGHT)
    solutions = [solver.solve(weighted_sum(row), starts) for row in weights]
    if m > 1 and any(solution.is_feasible for solution in solutions):
        anchors = np.array([solution.costs for solution in solutions])
        extent = np.ptp(anchors, axis=0) + 10.0**-_DECIMALS
        n = _N_UNCERTAIN_DIRECTIONS if solver.problem.is_uncertain else _N_DIRECTIONS
        # Earlier solutions are good starts, so each direction needs less of a search.
        effort = replace(solver.effort, n_candidates=solver.effort.n_candidates // 3, n_starts=1)
        solver = replace(solver, effort=replace(effort, n_generations=effort.n_generations // 2))
        for target in _targets(anchors, n * (m - 1), solver.rng):
            starts = np.array([solution.v for solution in solutions])
            solutions.append(solver.solve(chebyshev(target, extent), starts))
    feasible = [solution for solution in solutions if solution.is_feasible]
    if not feasible:
        return [min(solutions, key=lambda solution: solution.constraints.max())]
    costs = np.round([solution.costs for solution in feasible], _DECIMALS)
    return [feasible[row] for row in pareto_rows(costs)]


@dataclass(frozen=True)
class Recommender:
    """`model` predicts every output column, and `success` is as for a `DesignProblem`."""

    goal: Optimum
    model: Predictor
    inputs: Distribution
    output_names: Names
    output_shape: tuple[int, ...]
    success: Callable[[Array], Array] | None = None

    def _among_candidates(self, criteria: Criteria, error_bars: float) -> _Designs:
        X = self.inputs.candidates
        assert X is not None
        mean, std = self.model.select(criteria.columns).moments(X)
        excess = criteria.excess(mean)
        excess += error_bars * criteria.limited_values(std) * (excess != 0)
        violation = np.max(excess / criteria.limited_values(scales_of(mean)), axis=1, initial=0)
        if self.success:
            violation = np.maximum(violation, 0.5 - self.success(X))
        rows = np.flatnonzero(violation <= 0)
        feasible = bool(len(rows))
        rows = (
            rows[pareto_rows(criteria.costs(mean[rows]))] if feasible else violation.argmin()[None]
        )
        return _Designs(X[rows], *self.model.moments(X[rows]), feasible)

    def _by_search(self, criteria: Criteria, error_bars: float, runs: Array | None) -> _Designs:
        rng, predictor = np.random.default_rng(0), self.model.select(criteria.columns)
        problem = DesignProblem(self.goal, criteria, predictor, self.inputs, self.success, rng)
        starts = np.empty((0, len(problem.free)))
        if runs is not None and len(runs) and not problem.is_uncertain:
            starts = problem.space.coordinates(runs)[:, problem.free].clip(0, 1)
        effort = _UNCERTAIN_EFFORT if problem.is_uncertain else _PLAIN_EFFORT
        solutions = _front(Solver(problem, effort, error_bars, rng), starts)
        V = np.array([solution.v for solution in solutions])
        reliability = None
        if problem.risk:
            tails = [problem.tails(v, 0, _CHECK_SIZES, rng) for v in V]
            reliability = np.array(list(map(problem.reliability, V, tails)))  # type: ignore[arg-type]
        mean, std = problem.means(self.model, V, solutions[0].typical)
        return _Designs(problem.designs(V), mean, std, solutions[0].is_feasible, reliability)

    def _designs(self, criteria: Criteria, error_bars: float, runs: Array | None) -> _Designs:
        if self.inputs.candidates is not None:
            return self._among_candidates(criteria, error_bars)
        return self._by_search(criteria, error_bars, runs)

    def _warn(self, criteria: Criteria, designs: _Designs) -> None:
        if designs.feasible:
            message = (
                "The limits may not hold: by the surrogate's mean they do, but no design meets "
                f"them by {_ERROR_BARS} of its error bars. Add runs with this goal."
            )
        else:
            if designs.reliability is not None:
                nearest = f"a reliability of {designs.reliability[0]:.4g}"
            else:
                nearest = criteria.describe_violations(designs.mean[0, criteria.columns])
            message = (
                "No design meets the limits, according to the surrogate: the nearest has "
                f"{nearest or 'runs that are likely to fail'}. Relax the limits, widen the inputs' "
                "ranges, or add runs with this goal."
            )
        warnings.warn(message, stacklevel=4)

    def recommend(self, runs: Array | None = None) -> Best:
        """One design, or with several objectives a front. The search is densest near `runs`."""
        n_columns = int(np.prod(self.output_shape))
        criteria = Criteria(self.goal, self.output_names, n_columns)
        self.goal.check_inputs(self.inputs)
        designs = self._designs(criteria, _ERROR_BARS, runs)
        if not designs.feasible:
            designs = self._designs(criteria, 0, runs)
            self._warn(criteria, designs)

        columns = design_inputs(self.goal, self.inputs)
        levels = {
            i: self.inputs.levels[j] for i, j in enumerate(columns) if j in self.inputs.levels
        }
        rows = 0 if criteria.n_objectives == 1 else slice(None)
        y, std = (A.reshape(-1, *self.output_shape)[rows] for A in (designs.mean, designs.std))
        best = Best.prediction(decode(designs.x, levels)[rows], y, std, feasible=designs.feasible)
        if designs.reliability is not None:
            best.reliability = designs.reliability[rows]
        return best
