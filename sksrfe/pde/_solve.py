"""Collocation with sparse random features, at points from their Christoffel function."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from sksrfe._persist import Stored
from sksrfe._resources import require_memory, single_thread
from sksrfe._typing import Array, Seed
from sksrfe._validation import check_integer, check_option, entropy_of
from sksrfe.features._atoms import Atoms
from sksrfe.features._expansion import Expansion
from sksrfe.features._functionals import Observed
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._spread import draw_spread, spread_ratio
from sksrfe.pde._problem import Problem
from sksrfe.pde._waves import Search, System, misfit
from sksrfe.solvers._least_squares import design, triangle

# Each round draws all its points anew, from the measure of the last round's waves.
_N_ROUNDS = 2
# The share of the points that come from the domain's own distribution.
_PLAIN = 0.2
# A sum of waves that is smaller than this at the rows is round-off, and draws no points.
_LEAST_SEEN = 1e-12
# The conditions are tested on this many waves of about that frequency.
_N_SLOW, _SLOW = 200, 1.5
# Candidates, and fresh points for the residual, per collocation point.
_CANDIDATES_PER_POINT, _CHECKS_PER_POINT = 4, 2
# A residual above this is no solution.
_UNSOLVED = 1e-2
# With enough conditions, no function is this many times larger than what the rows see of it.
_ILL_POSED = 1e4


@dataclass(frozen=True)
class Solution(Stored):
    """What `solve_pde` returns."""

    expansion: Expansion
    points: Array
    residual: float


def _reaching(inputs: Distribution, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Weighted points that crowd towards the edges of the domain."""
    if inputs.narrow:
        return inputs.sample(n, rng), np.ones(n)
    scores = np.clip(draw_spread(int(n / inputs.share), inputs.n_latent, rng), -5, 5)
    X = inputs.from_normal(scores)
    inside = inputs.allows(X)
    return X[inside], 1 / spread_ratio(scores[inside])


def _leverage(atoms: Atoms, system: System) -> Array:
    """Each row's share of the span: its weight times the functionals' Christoffel function."""
    matrix = design(atoms, system[0], False) * np.sqrt(system[2])
    R = triangle(np.hstack([matrix, _LEAST_SEEN * np.eye(len(atoms))]).T)
    return np.sum(linalg.solve_triangular(R, matrix, trans="T") ** 2, axis=0)


def _amplification(orders: Array, checks: System, n_inside: int, rng: np.random.Generator) -> float:
    """How large a sum of slow waves can be, beside its residual and its boundary values."""
    d = orders.shape[1]
    frequencies = np.vstack(
        [np.zeros(d), _SLOW * rng.normal(size=(min(n_inside // 6, _N_SLOW), d)) / np.sqrt(d)]
    )
    atoms = Observed.under(Atoms.of("trig", frequencies), orders)
    R = triangle(
        np.hstack(
            [design(atoms, checks[0], False) * np.sqrt(checks[2]), 1e-9 * np.eye(len(atoms))]
        ).T
    )
    values = atoms(checks[0][:n_inside, :d]) * np.sqrt(
        checks[2][:n_inside] / checks[2][:n_inside].sum()
    )
    return float(np.linalg.norm(linalg.solve_triangular(R, values, trans="T"), 2))


def solve_pde(
    operator: Mapping[tuple[int, ...], Any],
    source: Any,
    domain: Any,
    boundary: Sequence[tuple[Any, ...]],
    *,
    max_points: int = 1000,
    strategy: str = "christoffel",
    random_state: Seed = None,
) -> Solution:
    """Solve a linear partial differential equation, with no mesh.

    Time is one more input, and an initial condition one more piece of the boundary. Any number
    here may also be a function that maps points of shape (n, n_inputs) to n values.

    Parameters
    ----------
    operator : dict
        From the orders of a derivative, one per input, to its coefficient.
        ``{(2, 0): -1, (0, 2): -1}`` is minus the Laplacian.
    source : float or callable
        The right-hand side.
    domain : list, dict or distribution
        Any continuous :ref:`distribution <distributions>`, such as a box or a :class:`Region`.
    boundary : list of tuples
        Each is ``(points, values)`` for a Dirichlet condition, or ``(points, values, operator)``
        for any other. Values and coefficients may be arrays there. One point in eight is kept
        back as a check.
    max_points : int, default=1000
        Collocation points inside the domain.
    strategy : {"christoffel", "random"}, default="christoffel"
        How they are chosen.
    random_state : int, RandomState, Generator or None, default=None
        The seed.

    Returns
    -------
    Solution
        With `expansion`, the solution as an :class:`Expansion`; `points`, the collocation points;
        and `residual`, the misfit at fresh points and on the boundary over the size of the data.
        It warns if that is above 0.01, or if the conditions seem too few.

    Examples
    --------
    >>> import numpy as np
    >>> from sksrfe import solve_pde
    >>> ends = [([[0], [1]], 0)]
    >>> solution = solve_pde({(2,): -1}, 2, [(0, 1)], ends, max_points=100, random_state=0)
    >>> solution.expansion([[0.5]]).round(6)  # x (1 - x)
    array([0.25])
    """
    check_integer("max_points", max_points, 8)
    check_option("strategy", strategy, ("christoffel", "random"))
    problem = Problem(operator, source, domain, boundary)
    rng = np.random.default_rng(entropy_of(random_state))
    inputs, n_rows = problem.inputs, max_points + len(problem.boundary[0])
    require_memory(
        100 * n_rows**2, f"max_points={max_points:,} with this boundary", "Use fewer points."
    )
    pool, mass = _reaching(inputs, _CANDIDATES_PER_POINT * max_points, rng)
    candidates, seed = problem.system(pool, mass, checking=True), int(rng.integers(2**31))
    with single_thread():
        checks = problem.system(*_reaching(inputs, max_points, rng), checking=True)
        points = inputs.sample(max_points, rng)
        search = Search(problem.orders, problem.system(points, np.ones(max_points)), checks, seed)
        bandwidths = search.bandwidths(None)
        for _ in range(_N_ROUNDS if strategy == "christoffel" else 0):
            leverage = _leverage(search.dictionary(bandwidths, search.size), candidates)[
                : len(pool)
            ]
            chances = _PLAIN * mass / mass.sum() + (1 - _PLAIN) * leverage / leverage.sum()
            chosen = rng.choice(len(pool), max_points, replace=False, p=chances)
            points, weights = pool[chosen], mass[chosen] / -np.expm1(-max_points * chances[chosen])
            search = replace(search, system=problem.system(points, weights))
            bandwidths = search.bandwidths(bandwidths)
        fit = search.thinned(bandwidths)
        fresh = _reaching(inputs, _CHECKS_PER_POINT * max_points, rng)
        final = problem.system(*fresh, checking=True)
        residual = misfit(fit.atoms, fit.coef, final)
        loose = _amplification(problem.orders, final, len(fresh[0]), rng)
    if loose > _ILL_POSED:
        warnings.warn(
            "The conditions do not fix the solution: a piece of the boundary is missing, has too "
            "few points, or has only derivatives, or the equation is at a resonance. Add a "
            "condition.",
            RuntimeWarning,
            stacklevel=2,
        )
    if residual > _UNSOLVED:
        warnings.warn(
            f"The equation was not solved: its relative residual at fresh points is "
            f"{residual:.2g}. "
            "Raise max_points, add boundary points, and check that the conditions agree. A corner "
            "singularity or a jump suits finite elements better.",
            RuntimeWarning,
            stacklevel=2,
        )
    units: Any = {"center": inputs.center, "scale": inputs.scale, "input_names": inputs.names}
    atoms, coef = fit.atoms, problem.unit * fit.coef[:, 0]
    expansion = Expansion(atoms.frequencies, coef * atoms.phases, kinds=atoms.kinds, **units)
    return Solution(expansion, points, residual)
