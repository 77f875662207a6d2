"""From settings and data to chosen atoms and their coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._resources import require_memory
from sksrfe._typing import Array
from sksrfe._validation import is_integer
from sksrfe.features._atoms import Atoms
from sksrfe.regression._data import Data
from sksrfe.regression._uncertainty import (
    LeastSquaresError,
    RidgeError,
    TangentError,
    selection_inflation,
)
from sksrfe.solvers._basis_pursuit import basis_pursuit
from sksrfe.solvers._dictionary import Dictionary
from sksrfe.solvers._greedy import greedy_pursuit, selection_cost
from sksrfe.solvers._htp import hard_thresholding_pursuit
from sksrfe.solvers._least_squares import LeastSquares
from sksrfe.solvers._pruning import pruning_path
from sksrfe.solvers._refine import Priors, Waves, for_all_outputs, principal_outputs, refine
from sksrfe.solvers._ridge import ridge

# Screening chooses atoms on this many rows; their coefficients then come from all rows.
SEARCH_ROWS = 4000
AUTO_ATOMS = 500
AUTO_REFINED_ATOMS = 40


@dataclass
class Fit:
    atoms: Atoms
    support: Array
    coef: Array
    intercept: Array
    uncertainty: Any
    n_iter: int


@dataclass
class Search:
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

    def run(self) -> Fit:
        if not (self.data.Y.any() and self.data.varies.any()):
            return self._least_squares(np.empty(0, int), 0)
        if self.solver == "ridge":
            return self._ridge()
        fit = self._sparse()
        return self._refined(fit) if self.refine and len(fit.support) else fit

    def _budget(self) -> int:
        """The most atoms that may be chosen."""
        n = len(self.data)
        if self.sparsity == "auto":
            wanted = min(n // 2, AUTO_REFINED_ATOMS if self.refine else AUTO_ATOMS)
        else:
            wanted = self.sparsity if is_integer(self.sparsity) else int(self.sparsity * n + 1e-9)
        return max(min(wanted, n - self.fit_intercept, len(self.atoms)), 1)

    def _dictionary(self, data: Data) -> tuple[Dictionary, Array]:
        dictionary = Dictionary(self.atoms, data.Z, data.weights, self.fit_intercept, self.memory)
        return dictionary, dictionary.targets(data.Y)

    def _all_rows(self, dictionary: Dictionary) -> tuple[Array, Array]:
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

    def _sparse(self) -> Fit:
        auto, budget = self.sparsity == "auto", self._budget()
        data = self.data
        if self.screening:
            data = data.at_most(max(SEARCH_ROWS, 4 * budget), self.rng)
        require_memory(
            32 * budget * (len(data) + 4 * budget),
            f"sparsity={self.sparsity!r} ({budget:,} atoms on {len(data):,} rows)",
            "Lower sparsity.",
        )
        # A subset of the rows has a smaller squared error to set the penalty against.
        alpha = self.alpha * data.weights.sum() / self.data.weights.sum()
        if self.solver == "pruning":
            return self._pruning(data, budget, alpha)
        dictionary, targets = self._dictionary(data)
        residual = self.tol * float(np.linalg.norm(targets))
        if auto or self.solver in ("omp", "ormp"):
            span = greedy_pursuit(
                dictionary,
                targets,
                budget,
                self.rng,
                recursive=self.solver == "ormp",
                screening=self.screening,
                alpha=alpha,
                stop_early=auto and len(data) == len(self.data),
            )
            path = self._least_squares(np.array(span.support, int), len(span.support), auto)
            if self.solver in ("omp", "ormp") or not len(path.support):
                return path
            # The greedy path tells the other solvers how many atoms and how much noise to expect.
            budget = len(path.support)
            residual = max(residual, np.sqrt(span.errors[budget]))
        if self.solver == "htp":
            support, n_iter = hard_thresholding_pursuit(
                dictionary,
                targets,
                budget,
                screening=self.screening,
                alpha=alpha,
                max_iter=self.max_iter,
                tol=self.tol,
            )
            return self._least_squares(support, n_iter)
        rows, norms = self._all_rows(dictionary)
        paths = [basis_pursuit(rows, t, residual / np.sqrt(len(targets))) for t in targets]
        size = np.linalg.norm([coef for coef, _ in paths], axis=0) * norms
        support = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
        return self._least_squares(support if auto else support[:budget], paths[0][1])

    def _pruning(self, data: Data, budget: int, alpha: float) -> Fit:
        if self.sparsity == "auto" and len(data) >= 10:
            budget = self._validated_size(data, budget, alpha)
        dictionary, targets = self._dictionary(data)
        path = [s for s, _ in pruning_path(self._all_rows(dictionary)[0], targets, budget, alpha)]
        return self._least_squares(path[-1], len(path))

    def _validated_size(self, data: Data, budget: int, alpha: float) -> int:
        """The size along a pruning path that does best on a fifth of the rows, held out."""
        dictionary, targets = self._dictionary(data)
        rows, held = self._all_rows(dictionary)[0], self.rng.permutation(len(data)) % 5 == 0
        errors = {
            len(support): np.linalg.norm(coef.T @ rows[support][:, held] - targets[:, held])
            for support, coef in pruning_path(rows[:, ~held], targets[:, ~held], 1, alpha)
            if len(support) <= budget
        }
        return min(errors, key=lambda size: errors[size])

    def _least_squares(self, support: Array, n_iter: int, shorten: bool = False) -> Fit:
        """Fit the atoms on all rows; with `shorten`, only the prefix that earns its keep."""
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
        # With no rows to spare the residual says nothing, and the output's own spread stands in.
        spare = len(data) - size - intercept
        noise = errors[size] / spare if spare > 0 else np.ones(data.Y.shape[1])
        if size < len(self.atoms):
            noise = np.minimum(noise * selection_inflation(size, len(data), len(self.atoms)), 2)
        constant = solution[0].real if intercept else np.zeros(data.Y.shape[1])
        coef = solution[intercept:] * atoms.phases[:, None]
        error = LeastSquaresError(atoms, intercept, R, noise)
        return Fit(atoms, support, coef, constant, error, max(n_iter, 1))

    def _ridge(self) -> Fit:
        data, atoms, support = self.data, self.atoms, np.arange(len(self.atoms))
        if len(data) > 2 * len(atoms):
            require_memory(
                64 * len(atoms) ** 2,
                f"solver='ridge' with {len(atoms):,} atoms",
                "Lower n_components.",
            )
            return self._least_squares(support, 1)
        dictionary, targets = self._dictionary(data)
        rows, _ = self._all_rows(dictionary)
        coef, values, directions = ridge(rows, targets, self.alpha)
        share = data.weights / data.weights.sum()
        mean = atoms(data.Z) @ share if self.fit_intercept else np.zeros(len(atoms))
        known = values**2 / (values**2 + self.alpha)
        misfit = np.sum(np.abs(coef.T @ rows - targets) ** 2, axis=1) / data.weights.mean()
        error = RidgeError(
            atoms,
            mean,
            directions * np.sqrt(known),
            np.sum(np.abs(coef) ** 2, axis=0) / max(known.sum(), 1e-300),
            misfit / max(len(data) - known.sum() - self.fit_intercept, 1),
        )
        return Fit(atoms, support, coef * atoms.phases[:, None], -(mean @ coef).real, error, 1)

    def _refined(self, fit: Fit) -> Fit:
        # A cosine and a sine of one frequency become one wave, whose phase is free.
        first = np.sort(np.unique(fit.atoms.frequencies, axis=0, return_index=True)[1])
        start, data = fit.atoms.frequencies[first], self.data.at_most(SEARCH_ROWS // 2, self.rng)
        n_free = int(np.count_nonzero(start))
        require_memory(
            64 * (n_free * (n_free + len(data)) + len(self.data) * len(start)),
            f"refine=True with {n_free:,} frequency entries",
            "Lower sparsity or order.",
        )
        priors = Priors.vague(start, start != 0)
        waves = Waves(
            data.Z, principal_outputs(data.Y), data.root, start, priors, self.fit_intercept
        )
        waves = refine(waves, self.max_iter, pooling=0.1)
        tangent, data = waves.tangent(), self.data
        n_known = np.sum((tangent.features(waves.Z) * waves.root[:, None]) ** 2)
        waves = for_all_outputs(waves, data.Z, data.Y, data.root)
        noise = np.sum(waves.residual**2, axis=0) / max(len(data) - n_known, 1)
        noise *= selection_inflation(len(start), len(data), len(self.atoms))
        atoms, error = Atoms.of("exp", waves.frequencies), TangentError(tangent, noise)
        return Fit(atoms, fit.support[first], waves.coef, waves.amplitudes[-1], error, fit.n_iter)
