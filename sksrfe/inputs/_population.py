"""Drawing from a region that is too small for rejection sampling.

A population of points in the region is found once. New points are copies of its members, moved
by Metropolis steps. Everything here works in normal scores, where the target is the standard
normal distribution limited to the region.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.inputs._marginals import REACH

# Which rows of normal scores belong to a set.
Indicator = Callable[[Array], Array]

# A journal identifies a region by the first points found in it, so the next five constants, and
# the order of the draws in `first_points`, must never change.
_BATCH = 2**14
# Random numbers spent on rejection sampling: about two seconds' worth.
_REJECTION_BUDGET = 2**24
# With many inputs, this many batches still find hundreds of points in a share of 0.1%.
_LEAST_BATCHES = 16
# Rejection sampling stops once it has found this many points.
_ENOUGH = 1000
# Batches from other distributions, which are tried if rejection sampling finds nothing.
_N_SEARCH_BATCHES = 48

# Members of the population. A mean over it is off by 1/64 of a standard deviation.
_SIZE = 4096
# Metropolis steps between a member and a new point, and in one stage of the burn-in.
_N_STEPS = 40
# The burn-in lasts no more than this many stages, or about ten seconds.
_MAX_STAGES = 64
# Starts that are independent draws need no burn-in, and get these stages only to multiply them.
_STAGES_IF_INDEPENDENT = 8
# Independent starts count as enough from this number on, which gives a mean to 0.1 deviations.
_LEAST_INDEPENDENT = 100
# The chains have mixed once no score has more than this correlation with its earlier value.
_MIXED = 0.2
# The step size is tuned towards this rate of acceptance, the best for a target with hard edges.
_ACCEPTANCE = 0.15
# One step in this many is a long jump.
_JUMP_EVERY = 4


def first_points(inside: Indicator, d: int) -> tuple[Array, float]:
    """Scores in the region, and its share of the distribution, or zero if that is unmeasured.

    If the share is positive, the scores are independent draws from the region.
    """
    rng = np.random.RandomState(1)  # Unlike a Generator's, its stream is the same in any release.
    found, n_batches = np.empty((0, d)), 0
    most_batches = max(_REJECTION_BUDGET // (_BATCH * max(d, 4)), _LEAST_BATCHES)
    while len(found) < _ENOUGH and n_batches < most_batches:
        Z = rng.standard_normal((_BATCH, d))
        found, n_batches = np.vstack([found, Z[inside(Z)]]), n_batches + 1
    if len(found):
        return found, len(found) / (n_batches * _BATCH)
    # Small regions usually lie in the middle, in a corner or a tail, or where inputs are ordered.
    for batch in range(_N_SEARCH_BATCHES):
        Z = rng.standard_normal((_BATCH, d)) * np.exp(rng.uniform(-4, 1.2, (_BATCH, 1)))
        Z += rng.standard_normal((_BATCH, 1)) * rng.choice([0, 0.3, 2], (_BATCH, 1))
        Z = np.clip([Z, np.sort(Z), -np.sort(Z)][batch % 3], -REACH, REACH)
        found = np.vstack([found, Z[inside(Z)][:_ENOUGH]])
    return found, 0.0


def _metropolis_step(Z: Array, steps: Array, inside: Indicator, rng: np.random.Generator) -> Array:
    """Take or reject symmetric steps, in place. Returns the rows that moved."""
    trial = Z + steps
    log_ratio = (np.einsum("ij,ij->i", Z, Z) - np.einsum("ij,ij->i", trial, trial)) / 2
    moved = np.flatnonzero(log_ratio > -rng.standard_exponential(len(Z)))
    if len(moved):
        moved = moved[inside(trial[moved])]
    Z[moved] = trial[moved]
    return moved


def _differences(members: Array, n: int, rng: np.random.Generator) -> Array:
    first, second = rng.integers(len(members), size=(2, n))
    return members[first] - members[second]


def _jumps(Z: Array, members: Array, rng: np.random.Generator) -> Array:
    """Steps that can reach another piece of the region.

    Each is the whole difference between two members, or one score's, or a swap of two scores.
    """
    (n, d), rows = Z.shape, np.arange(len(Z))
    whole, (i, j) = _differences(members, n, rng), rng.integers(d, size=(2, n))
    single, swap = np.zeros((2, n, d))
    single[rows, i] = whole[rows, i]
    swap[rows, i] = Z[rows, j] - Z[rows, i]
    swap[rows, j] = -swap[rows, i]
    return np.choose(rng.integers(3, size=(n, 1)), [whole, single, swap])


def _walk(
    Z: Array, members: Array, size: float, inside: Indicator, rng: np.random.Generator, n_steps: int
) -> float:
    """Move each row of Z in place, by differential evolution. Returns the rate of acceptance.

    A step is about `size` times the difference between two members, so it has the region's shape.
    """
    rates = []
    for step in range(1, n_steps + 1):
        if step % _JUMP_EVERY:
            steps = size * rng.uniform(0.2, 1.8, (len(Z), 1)) * _differences(members, len(Z), rng)
            rates.append(len(_metropolis_step(Z, steps, inside, rng)) / max(len(Z), 1))
        else:
            _metropolis_step(Z, _jumps(Z, members, rng), inside, rng)
    return float(np.mean(rates))


def _scatter(Z: Array, inside: Indicator, rng: np.random.Generator) -> None:
    """Part the copies of a few points, by steps of any size and direction, in place."""
    for _ in range(_N_STEPS):
        sizes = 10 ** rng.uniform(-7, 0, (len(Z), 1))
        _metropolis_step(Z, sizes * rng.standard_normal(Z.shape), inside, rng)


def _monitored(Z: Array) -> Array:
    """What must mix: the scores, and their sorted values, which swaps alone do not change."""
    return np.hstack([Z, np.sort(Z)])


def _correlation(before: Array, after: Array) -> float:
    """The largest correlation of a column with its earlier value."""
    return float(np.max(np.mean(stats.zscore(before) * stats.zscore(after), axis=0)))


def _has_drifted(before: Array, after: Array) -> bool:
    """Whether a column's mean or deviation has changed by more than chance explains."""
    changes = after.mean(axis=0) - before.mean(axis=0), after.std(axis=0) - before.std(axis=0)
    return bool(np.any(np.abs(changes) > 6 * after.std(axis=0) / np.sqrt(len(after))))


@dataclass(frozen=True)
class Population(Stored, tag="region-population"):
    """Normal scores that follow the distribution in a region."""

    members: Array
    step_size: float
    n_independent: int  # How many independent draws the members are worth.

    @classmethod
    def grown_from(cls, starts: Array, independent: bool, inside: Indicator) -> "Population":
        """Run Markov chains from the starts until they have forgotten them."""
        rng, size = np.random.default_rng(0), 1 / starts.shape[1]
        n_independent = min(len(starts), _SIZE) if independent else 1
        enough = n_independent >= _LEAST_INDEPENDENT
        Z = np.resize(rng.permutation(starts), (_SIZE, starts.shape[1]))
        _scatter(Z, inside, rng)
        stages = [Z.copy()]
        for stage in range(1, 1 + (_STAGES_IF_INDEPENDENT if enough else _MAX_STAGES)):
            for _ in range(_N_STEPS // _JUMP_EVERY):
                rate = _walk(Z, stages[-1], size, inside, rng, _JUMP_EVERY)
                size *= np.exp(min(rate / _ACCEPTANCE - 1, 1) / 2)
            stages.append(Z.copy())
            before, after = _monitored(stages[stage // 2]), _monitored(Z)
            if _correlation(before, after) < _MIXED and not _has_drifted(before, after):
                return cls(Z, float(size), _SIZE)
        if not enough:
            warnings.warn(
                "The region is too thin, or in too many pieces, to draw from evenly. Every point "
                "will lie inside it, but statistics over it may be biased. Choose inputs that "
                "follow its shape: an angle and a radius for a ring, stats.dirichlet for fractions "
                "that sum to one, or the gaps between ordered positions.",
                RuntimeWarning,
                stacklevel=5,
            )
        return cls(Z, float(size), n_independent)

    def move(
        self, Z: Array, inside: Indicator, rng: np.random.Generator, n_steps: int = _N_STEPS
    ) -> Array:
        """Metropolis steps from each row of Z, within the region or within a part of it."""
        Z = Z.copy()
        _walk(Z, self.members, self.step_size, inside, rng, n_steps)
        return Z

    def sample(self, n: int, inside: Indicator, rng: np.random.Generator) -> Array:
        starts = self.members[np.resize(rng.permutation(len(self.members)), n)]
        return self.move(starts, inside, rng)

    def share(self, inside: Indicator) -> float:
        """The region's probability, by importance sampling from a normal fit to the members."""
        mean, covariance = self.members.mean(axis=0), np.atleast_2d(np.cov(self.members.T))
        root = np.linalg.cholesky(covariance + 1e-14 * np.eye(len(mean)))
        scores = np.random.default_rng(0).standard_normal((4 * _BATCH, len(mean)))
        Z = mean + scores @ root.T
        ratios = np.exp(np.sum(scores**2 - Z**2, axis=1) / 2) * root.diagonal().prod()
        return float(np.mean(ratios * inside(Z)))


def one_per_stratum(points: Array, n: int, rng: np.random.Generator) -> list[int]:
    """Split the rows into n boxes of equal count, and choose one row from each at random."""

    def choose(rows: Array, n: int) -> list[int]:
        if n == 1:
            return [rng.choice(rows)]
        widest = np.argmax(points[rows].std(axis=0))
        rows = rows[np.argsort(points[rows, widest])]
        cut = len(rows) * (n // 2) // n
        return choose(rows[:cut], n // 2) + choose(rows[cut:], n - n // 2)

    return choose(np.arange(len(points)), n) if n else []
