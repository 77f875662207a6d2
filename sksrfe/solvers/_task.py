"""What every solver is given, what it returns, and the steps that several of them take."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sksrfe._resources import require_memory
from sksrfe._typing import Array
from sksrfe._validation import is_integer
from sksrfe.features._atoms import Atoms
from sksrfe.features._functionals import Observed
from sksrfe.solvers._data import Data
from sksrfe.solvers._dictionary import Dictionary
from sksrfe.solvers._error_bars import LeastSquaresError, selection_inflation
from sksrfe.solvers._greedy import greedy_pursuit, selection_cost
from sksrfe.solvers._least_squares import LeastSquares

# Screening chooses atoms on this many rows; their coefficients then come from all rows.
SEARCH_ROWS = 4000
# Fewer rows than this per atom make the choice unstable.
_ROWS_PER_ATOM = 4
# With sparsity="auto", more atoms than these cost more time than they gain digits.
_AUTO_ATOMS = 500
# Refinement costs far more for each atom, and needs far fewer.
_AUTO_REFINED_ATOMS = 40


@dataclass
class Fit:
    atoms: Atoms
    support: Array
    coef: Array
    intercept: Array
    uncertainty: Any
    n_iter: int


@dataclass
class Task:
    """One run of one solver. The settings are those of `SparseRandomFeatureRegressor`."""

    atoms: Atoms
    data: Data
    rng: np.random.Generator
    memory: float
    solver: str
    sparsity: Any
    alpha: float
    screening: bool
    refine: bool
    fit_intercept: bool
    max_iter: int
    tol: float

    @property
    def auto(self) -> bool:
        return self.sparsity == "auto"

    @property
    def budget(self) -> int:
        """The most atoms that may be chosen."""
        n = len(self.data)
        if self.auto:
            wanted = min(n // 2, _AUTO_REFINED_ATOMS if self.refine else _AUTO_ATOMS)
        else:
            wanted = self.sparsity if is_integer(self.sparsity) else int(self.sparsity * n + 1e-9)
        return max(min(wanted, n - self.fit_intercept, len(self.atoms)), 1)

    def with_gradients(self) -> "Task":
        """The same with a row for each derivative, and a constant atom for the intercept."""
        (Z, Y, weights, along), d = self.data.functionals, self.data.Z.shape[1]
        rows = np.hstack([Z, np.eye(d + 1)[along + 1]])
        weights = weights * self.data.weights.mean()
        data = replace(self.data, X=rows, y=Y, Z=rows, Y=Y, weights=weights, g=None, G=None)
        atoms = Observed.under(self.atoms, np.eye(d + 1, d, -1, int))
        if self.fit_intercept:
            atoms += Atoms.of(atoms.features, np.zeros((1, d)))[:1]
        return replace(self, atoms=atoms, data=data, fit_intercept=False)

    def dictionary(self, data: Data) -> tuple[Dictionary, Array]:
        dictionary = Dictionary(self.atoms, data.Z, data.weights, self.fit_intercept, self.memory)
        return dictionary, dictionary.targets(data.Y)

    def all_rows(self, dictionary: Dictionary) -> tuple[Array, Array]:
        """The whole matrix with its atoms at their own sizes, and those sizes."""
        require_memory(
            4 * dictionary.dtype.itemsize * len(dictionary) * len(dictionary.Z),
            f"solver={self.solver!r} with {len(dictionary):,} atoms and {len(dictionary.Z):,} rows",
            "Lower n_components, or use solver='ormp'.",
        )
        rows, norms = dictionary.rows(np.arange(len(dictionary)))
        norms = np.where(np.isfinite(norms), norms, 0)
        rows *= norms[:, None]
        return rows, norms

    def search_rows(self) -> tuple[Data, float]:
        """The rows on which to choose atoms, and the penalty that suits them."""
        data, budget = self.data, self.budget
        if self.screening:
            data = data.at_most(max(SEARCH_ROWS, _ROWS_PER_ATOM * budget), self.rng)
        require_memory(
            32 * budget * (len(data) + 4 * budget),
            f"sparsity={self.sparsity!r} ({budget:,} atoms on {len(data):,} rows)",
            "Lower sparsity.",
        )
        # A subset of the rows has a smaller squared error to set the penalty against.
        return data, self.alpha * data.weights.sum() / self.data.weights.sum()

    def greedy(
        self, dictionary: Dictionary, targets: Array, alpha: float, recursive: bool = False
    ) -> tuple[Fit, float]:
        """A greedy fit and its residual, which tell other solvers what to expect."""
        span = greedy_pursuit(
            dictionary,
            targets,
            self.budget,
            self.rng,
            recursive=recursive,
            screening=self.screening,
            alpha=alpha,
            stop_early=self.auto and len(dictionary.Z) == len(self.data),
        )
        fit = self.least_squares(np.array(span.support, int), len(span.support), self.auto)
        return fit, float(np.sqrt(span.errors[len(fit.support)]))

    def least_squares(self, support: Array, n_iter: int, shorten: bool = False) -> Fit:
        """Fit the atoms on all rows; with `shorten`, only the prefix of least selection cost."""
        data, intercept = self.data, self.fit_intercept
        mean_weight = data.weights.mean()
        problem = LeastSquares(
            self.atoms[support],
            data.Z,
            data.Y,
            data.root**2,
            intercept,
            self.alpha / mean_weight,
            self.memory,
        )
        errors = problem.errors()
        if shorten:
            cost = selection_cost(errors.sum(axis=1), len(data), len(self.atoms))
            support = support[: np.argmin(cost)]
        size, atoms = len(support), self.atoms[support]
        solution, R = problem.solve(size)
        # With no rows to spare the residual says nothing, and the output's variance is used.
        spare = len(data) - size - intercept
        noise = errors[size] / spare if spare > 0 else np.ones(data.Y.shape[1])
        if size < len(self.atoms):
            noise = np.minimum(noise * selection_inflation(size, len(data), len(self.atoms)), 2)
        constant = solution[0].real if intercept else np.zeros(data.Y.shape[1])
        coef = solution[intercept:] * atoms.phases[:, None]
        error = LeastSquaresError(atoms, intercept, R, noise)
        return Fit(atoms, support, coef, constant, error, max(n_iter, 1))
