"""Local search for one objective, in a trust region around a run [Eriksson2019].

The blend sees the whole function, and so loses detail that is small beside the function's range.
Gaussian processes on the runs nearest the centre resolve that detail.
"""

import numpy as np
from scipy.spatial.distance import cdist

from sksrfe._typing import Array
from sksrfe.goals._predictor import positive_std
from sksrfe.goals._runs import Runs, scales_of
from sksrfe.goals._space import SearchSpace
from sksrfe.gp._quick import QuickProcess, quick_process
from sksrfe.strategies._goal import Situation
from sksrfe.strategies._improvement import best_in_box, improvement_score

# A local model is fitted to this many runs, plus `_RUNS_PER_INPUT` for each input.
_LOCAL_RUNS = 8
_RUNS_PER_INPUT = 4
# The region reaches at most this share of each input's range from its centre.
_LARGEST_RADIUS = 0.2
_SMALLEST_RADIUS = 1e-7
# In any basin but the best, the aim is to descend fast and not to refine.
_SMALLEST_OTHER_RADIUS = 0.15
# Other basins get their turn once the improvement expected on the best run is below this share of
# the spread of the costs.
_SMALL_GAIN = 0.02
# Another basin is given up once its own expected improvement is below this share.
_CONVERGED = 3e-3
# No more other basins than this are tried for one point.
_MOST_BASINS = 2
# The model is evaluated at this many points between two runs, to see whether a ridge parts them.
_N_WAYPOINTS = 4
# Each run is tested against this many of the nearest better ones.
_N_NEIGHBOURS = 2
# Only this many of the best runs can lead a basin.
_MOST_TESTED = 100


class TrustRegion:
    """Local models around one run, and the box of the search space in which they hold."""

    def __init__(self, situation: Situation, space: SearchSpace, runs: Runs, row: int) -> None:
        self.situation, self.space, self.runs, self.row = situation, space, runs, row
        U, features, d = space.coordinates(runs.X), space.features(runs.X), space.n_coordinates
        self._centre, is_best = features[row], row == runs.ranking()[0]
        near = np.argsort(np.sum((features - self._centre) ** 2, axis=1))
        near = near[: _LOCAL_RUNS + _RUNS_PER_INPUT * d]

        radii = np.abs(U[near[: d + 3]] - U[row]).max(axis=0).clip(max=_LARGEST_RADIUS)
        smallest = _SMALLEST_RADIUS if is_best else _SMALLEST_OTHER_RADIUS
        radii = np.maximum(radii, max(radii.mean() / 2, smallest))
        self.box = np.clip(U[row].clip(0, 1) + np.outer([-1, 1], radii), 0, 1)

        self._unit = np.sqrt(np.mean((features[near] - self._centre) ** 2)) + _SMALLEST_RADIUS
        self._Z = (features[near] - self._centre) / self._unit
        self._scales = scales_of(runs.values[near])
        self._scales[: len(runs.criteria.signs)] *= runs.criteria.signs
        self._Y = (runs.values[near] - runs.values[row]) / self._scales
        # A warp expects little beyond the results so far, which suits only the bottom of a basin.
        self._processes = [
            quick_process(self._Z, y, warped=is_best) if y.any() else None for y in self._Y.T
        ]

    def _standardized(self, X: Array) -> Array:
        return (self.space.features(X) - self._centre) / self._unit

    def _moments(self, processes: list[QuickProcess | None], X: Array) -> tuple[Array, Array]:
        Z = self._standardized(X)
        mean, variance = np.zeros((2, len(X), len(processes)))
        for j, process in enumerate(processes):
            if process:
                mean[:, j], variance[:, j] = process.moments(Z)
                variance[:, j] += 1e-16
        mean = self.runs.values[self.row] + self._scales * mean
        return mean, positive_std(mean, np.abs(self._scales) * np.sqrt(variance))

    def best_point(self, pending: Array) -> tuple[Array, float]:
        """The new point that most improves on the centre, and the logarithm of that improvement."""
        processes, values = self._processes, self.runs.values[[self.row]]
        if len(pending):
            U = self.space.coordinates(pending)
            inside = np.all((self.box[0] - 1e-9 <= U) & (self.box[1] + 1e-9 >= U), axis=1)
            believed = self._moments(processes, pending)[0]
            Z = np.vstack([self._Z, self._standardized(pending)])
            Y = np.vstack([self._Y, (believed - values) / self._scales])
            processes = [p and p.conditioned(Z, y) for p, y in zip(processes, Y.T, strict=True)]
            values = np.vstack([values, believed[inside]])
        score = improvement_score(
            self.situation, self.runs.criteria, lambda X: self._moments(processes, X), values
        )
        centre = self.runs.X[[self.row]]
        return best_in_box(self.situation, self.space, score, self.box, centre, pending)


class LocalSearch:
    """Improves the best run until little is left to gain there, and then the next best basin."""

    def __init__(self, situation: Situation, space: SearchSpace, runs: Runs) -> None:
        self.situation, self.space, self.runs = situation, space, runs
        self._ranking = runs.ranking()
        self._regions: dict[int, TrustRegion] = {}
        costs = runs.costs[:, 0]
        # The upper quartile stays a typical cost while most runs gather at the optimum.
        self._spread = max(np.quantile(costs, 0.75) - costs[self._ranking[0]], 0)

    def _other_basins(self) -> Array:
        """The best run of each basin but the best one, best first.

        A run leads a basin if the model rises, or breaks a limit, on the way to each of the nearest
        better runs. This is the hill-valley test.
        """
        runs, space = self.runs, self.space
        rows = self._ranking[runs.feasible[self._ranking]][:_MOST_TESTED]
        if len(rows) < 2:
            return rows[:0]
        U, features = space.coordinates(runs.X[rows]), space.features(runs.X[rows])
        distances = np.where(np.tri(len(rows), k=-1), cdist(features, features), np.inf)
        # The second best run has one better neighbour, which then counts twice.
        better = np.argsort(distances, axis=1)[1:, :_N_NEIGHBOURS]
        better[0] = 0
        shares = np.linspace(0, 1, _N_WAYPOINTS + 2)[:-1, None, None, None]
        paths = U[1:, None] + shares * (U[better] - U[1:, None])
        mean = self.situation.predictor.moments(space.points(paths.reshape(-1, U.shape[1])))[0]
        mean = mean.reshape(*paths.shape[:3], -1)
        costs = runs.criteria.costs(mean)[..., 0]
        ridge = (costs[1:] > costs[0] + _CONVERGED * self._spread) | ~runs.criteria.is_feasible(
            mean[1:]
        )
        return rows[1:][ridge.any(axis=0).all(axis=1)][:_MOST_BASINS]

    def _best_near(self, row: int, pending: Array) -> tuple[Array, float]:
        if row not in self._regions:
            self._regions[row] = TrustRegion(self.situation, self.space, self.runs, row)
        return self._regions[row].best_point(pending)

    def near_best(self, pending: Array) -> tuple[Array, float]:
        """A point near the best run, or none, and the logarithm of its expected improvement."""
        return self._best_near(self._ranking[0], pending)

    def is_small(self, log_gain: float) -> bool:
        """Whether an improvement on the best run is too small to be worth putting first."""
        return bool(self.runs.feasible.any()) and np.exp(log_gain) < _SMALL_GAIN * self._spread

    def in_other_basin(self, pending: Array) -> Array:
        """A point in the next best basin that has not converged, or none."""
        for row in self._other_basins():
            point, log_gain = self._best_near(row, pending)
            if np.exp(log_gain) > _CONVERGED * self._spread:
                return point
        return pending[:0]
