"""The search for the maximum of an acquisition function within a box.

A call of the model costs as much as a hundred of its points, so the search makes few, large calls:
random candidates, differential evolution among the best of them, and then L-BFGS-B.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import optimize

from sksrfe._typing import Array

Score = Callable[[Array], Array]

# Candidates near a start lie at distances between these shares of the box's width.
_DISTANCES = 1e-4, 0.3
# This many of the best points so far are the parents of each generation.
_N_PARENTS = 16
# Evaluations of the score and its gradient by L-BFGS-B.
_N_STEPS = 20
# The step of the finite differences, as a share of the parents' spread.
_DIFFERENCE = 1e-4
# That of SLSQP, in the unit cube.
_SLSQP_DIFFERENCE = 1e-5
# SLSQP aims this far inside the constraints, as it converges from outside.
_SLACK = 1e-6


def _near(starts: Array, n: int, box: Array, rng: np.random.Generator) -> Array:
    """Points around the starts. In many dimensions, each moves along only some coordinates."""
    U = starts[rng.integers(len(starts), size=n)]
    distances = np.geomspace(*_DISTANCES, n)[:, None] * (box[1] - box[0])
    moves = rng.random(U.shape) < rng.uniform(2 / U.shape[1], 2, (len(U), 1))
    U = U + moves * distances * rng.standard_normal(U.shape)
    # One coordinate of every fourth point is drawn afresh, which also tries other categories.
    rows = np.arange(0, len(U), 4)
    columns = rng.integers(U.shape[1], size=len(rows))
    U[rows, columns] = rng.uniform(*box[:, columns])
    return U


def _children(parents: Array, n: int, rng: np.random.Generator) -> Array:
    base, a, b = rng.integers(len(parents), size=(3, n))
    factors = rng.uniform(0.1, 1, (n, 1))
    return parents[base // 2] + factors * (parents[a] - parents[b])


def _climb(score: Score, start: Array, units: Array, box: Array) -> Array:
    """L-BFGS-B in these units, with a value and its forward differences from one call."""

    def loss(v: Array) -> tuple[float, Array]:
        u = start + units * v
        steps = _DIFFERENCE * np.where(u > box.mean(axis=0), -1, 1)
        values = score(np.vstack([u, u + np.diag(steps * units)]))
        return -values[0], (values[0] - values[1:]) / steps

    bounds, options = ((box - start) / units).T, {"maxfun": _N_STEPS, "maxls": 10}
    found = optimize.minimize(
        loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return np.clip(start + units * found.x, *box)


def maximize(
    score: Score,
    box: Array,
    spread: Array,
    starts: Array,
    rng: np.random.Generator,
    n_generations: int = 2,
    climb: bool = True,
) -> tuple[Array, Array]:
    """Every point that was tried and its score, best first. The score must be finite.

    The rows of `box` are its lower and upper corners. The first candidates are `spread`, and as
    many again near the `starts`. Each generation adds half as many.
    """
    U = np.clip(np.vstack([spread, _near(starts, len(spread), box, rng)]), *box)
    scores = score(U)
    for _ in range(n_generations):
        parents = U[np.argsort(-scores)[:_N_PARENTS]]
        # Differences between parents shrink fast, so random steps from the best join them.
        steps = _near(parents[:1], len(spread) // 6, box, rng)
        children = np.clip(np.vstack([_children(parents, len(spread) // 3, rng), steps]), *box)
        U, scores = np.vstack([U, children]), np.r_[scores, score(children)]
    if climb:
        parents, widths = U[np.argsort(-scores)[:_N_PARENTS]], box[1] - box[0]
        spreads = np.median(np.abs(parents - parents[0]), axis=0) / widths
        units = (spreads + spreads.mean() + _DISTANCES[0]) * widths
        summit = _climb(score, parents[0], units, box)[None]
        U, scores = np.vstack([summit, U]), np.r_[score(summit), scores]
    order = np.argsort(-scores, kind="stable")
    return U[order], scores[order]


def constrained_descent(
    evaluate: Callable[[Array], Array], start: Array, n_iterations: int
) -> Array:
    """The points of the unit cube that SLSQP visits.

    `evaluate` gives one row for each point: the cost, and then constraints that must be at most
    zero. A point and its forward differences take one call.
    """
    visited: dict[bytes, tuple[Array, Array, Array]] = {}

    def visit(u: Array) -> tuple[Array, Array, Array]:
        u = np.clip(u, 0, 1)
        if u.tobytes() not in visited:
            steps = _SLSQP_DIFFERENCE * np.where(u > 0.5, -1, 1)
            values = evaluate(np.vstack([u, u + np.diag(steps)]))
            visited[u.tobytes()] = u, values[0], (values[1:] - values[0]).T / steps
        return visited[u.tobytes()]

    limits = {
        "type": "ineq",
        "fun": lambda u: -_SLACK - visit(u)[1][1:],
        "jac": lambda u: -visit(u)[2][1:],
    }
    has_constraints = len(visit(start)[1]) > 1
    if len(start):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            optimize.minimize(
                lambda u: visit(u)[1][0],
                start,
                jac=lambda u: visit(u)[2][0].copy(),
                method="SLSQP",
                bounds=[(0, 1)] * len(start),
                constraints=[limits] if has_constraints else [],
                options={"maxiter": n_iterations, "ftol": _SLACK / 2},
            )
    return np.array([u for u, _, _ in visited.values()])
