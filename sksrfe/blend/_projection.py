"""Turning a function that is cheap to evaluate into a sparse Fourier expansion.

This is order-recursive pursuit by blocks, on a dictionary that is drawn anew for each block
from variations on the frequencies that have helped so far.
"""

import numpy as np
from scipy import linalg

from sksrfe._typing import Array
from sksrfe.features._atoms import Atoms
from sksrfe.features._spectrum import draw_frequencies, harmonics
from sksrfe.solvers._dictionary import Dictionary, squared_norms
from sksrfe.solvers._least_squares import design

# Each block draws, shortlists and takes this many; the three steps then cost about the same.
_CANDIDATES, _SHORTLIST, _BLOCK = 900, 200, 100
# Enough blocks to fill the capacity even if each takes only a few atoms.
_MAX_BLOCKS = 40
# Random vectors that measure each atom's part outside the span, to within a third.
_N_PROBES = 12
# Log-normal spreads of a fresh frequency's size, of a jitter, and of an entry that is kept.
_FRESH_SPREAD, _JITTER, _NUDGE = 0.7, 0.3, 0.1
# The chances that a variation flips, cuts or keeps an entry.
_FLIP_CUT_KEEP = (0.15, 0.2, 0.65)
# A block ends once its gain falls to this share of that at this step; the first few are outsized.
_LEAST_GAIN, _REFERENCE_STEP = 0.02, 8
# Older atoms lose this much of their chance to be varied with each block.
_FADING = 0.7
# Below this error single precision cannot rank the candidates.
_PRECISE_ERROR = 1e-4
# Atoms per ten points: with more, the copy swings between the points.
_ATOMS_PER_TEN = 3
# The penalty keeps the coefficients below about this, in units of the output's deviation.
_LARGEST_COEF = 1e3


def _variations(
    parents: Array, merit: Array, scales: Array, n: int, rng: np.random.Generator
) -> Array:
    """Fresh frequencies, and those near useful ones: jittered, summed, extended and cut."""
    fresh = draw_frequencies(n, scales, "mixed", None, rng) * np.exp(
        rng.normal(0, _FRESH_SPREAD, (n, 1))
    )
    if not len(parents):
        return fresh
    m = n // 5
    a, b, c, d, e = parents[rng.choice(len(parents), (5, m), p=merit / merit.sum())]
    shape = a.shape
    jittered = a * np.exp(_JITTER * (rng.standard_normal(shape) + rng.standard_normal((m, 1))))
    summed = b + c * rng.choice([-1, -0.5, 0.5, 1], (m, 1))
    extended = d + draw_frequencies(m, scales, "mixed", 1, rng)
    flipped = e * rng.choice([-1, 0, 1], shape, p=_FLIP_CUT_KEEP) * rng.normal(1, _NUDGE, shape)
    return np.vstack([fresh[:m], jittered, summed, extended, flipped])


def _pivots(rows: Array, residual: Array, floor: float, limit: int) -> tuple[Array, Array]:
    """Greedy steps among rows that are orthogonal to the span: their indices and gains."""
    gram, products = rows @ rows.T, rows @ residual.T
    gram.flat[:: len(gram) + 1] += floor
    left, factor = gram.diagonal().copy(), np.zeros((limit, len(rows)))
    resolved = 1e-9 * left
    chosen: list[int] = []
    gains: list[float] = []
    for step in range(limit):
        score = squared_norms(products) / np.where(left > resolved, left, np.inf)
        best = int(np.argmax(score))
        if score[best] <= 0 or (
            step > _REFERENCE_STEP and score[best] < _LEAST_GAIN * gains[_REFERENCE_STEP]
        ):
            break
        pivot = np.sqrt(left[best])
        factor[step] = (gram[best] - factor[:step, best] @ factor[:step]) / pivot
        products -= np.outer(factor[step], products[best] / pivot)
        left -= factor[step] ** 2
        left[best] = 0
        chosen.append(best)
        gains.append(score[best])
    return np.array(chosen, int), np.array(gains)


class Projection:
    """A growing ridge fit of Y at Z, held as a QR factorisation with the penalty's rows."""

    def __init__(self, Z: Array, Y: Array, weights: Array, capacity: int, tolerance: float) -> None:
        self.Z, self.weights, self.root = Z, weights, np.sqrt(weights / weights.sum())
        self.n, self.size, self.capacity = len(Z), 1, capacity + 1
        self.penalty = tolerance / _LARGEST_COEF
        self.basis = np.zeros((self.capacity, self.n + self.capacity))
        self.R = np.eye(self.capacity)
        self.basis[0, : self.n] = self.root
        self.coordinates = (self.root**2 @ Y)[None]
        self.residual = np.zeros((Y.shape[1], self.n + self.capacity))
        self.residual[:, : self.n] = (Y - self.coordinates).T * self.root
        self.atoms = Atoms.of("trig", np.empty((0, Z.shape[1])))
        self.merit = np.empty(0)

    def _shortlist(self, candidates: Atoms, rng: np.random.Generator) -> Atoms:
        n, basis = self.n, self.basis[: self.size, : self.n]
        probes = rng.standard_normal((_N_PROBES, n))
        residual = self.residual[:, :n]
        if len(residual) > _N_PROBES:
            residual = rng.standard_normal((_N_PROBES, len(residual))) @ residual
        vectors = np.vstack(
            [probes - probes @ basis.T @ basis, residual / np.linalg.norm(residual)]
        )
        dictionary = Dictionary(candidates, self.Z, self.weights, True, 0)
        squares = dictionary.correlate(vectors, precise=self.error() < _PRECISE_ERROR) ** 2
        score = squares[:, _N_PROBES:].sum(axis=1) / (
            squares[:, :_N_PROBES].mean(axis=1) + self.penalty**2
        )
        return candidates[np.argsort(-score)[:_SHORTLIST]]

    def grow(self, candidates: Atoms, rng: np.random.Generator) -> None:
        """Add a block of the best candidates."""
        atoms, start = self._shortlist(candidates, rng), self.size
        width = self.n + start
        basis = self.basis[:start, :width]
        rows = np.zeros((len(atoms), width))
        rows[:, : self.n] = design(atoms, self.Z, False) * self.root
        inside = rows[:, : self.n] @ basis[:, : self.n].T
        rows -= inside @ basis
        limit = min(_BLOCK, self.capacity - start)
        chosen, gains = _pivots(rows, self.residual[:, :width], self.penalty**2, limit)
        if not len(chosen):
            return
        rows, end = rows[chosen], start + len(chosen)
        # Orthogonalise twice: these atoms are nearly parallel.
        again = rows @ basis.T
        block = np.hstack([rows - again @ basis, self.penalty * np.eye(len(chosen))])
        Q, self.R[start:end, start:end] = linalg.qr(block.T, mode="economic", check_finite=False)
        self.R[:start, start:end] = (inside[chosen] + again).T
        self.basis[start:end, : self.n + end], self.size = Q.T, end
        coordinates = self.residual[:, : self.n + end] @ Q
        self.residual[:, : self.n + end] -= coordinates @ Q.T
        self.coordinates = np.vstack([self.coordinates, coordinates.T])
        self.atoms += atoms[chosen]
        self.merit = np.r_[_FADING * self.merit, np.sqrt(gains / gains.sum())]

    def error(self) -> float:
        return float(np.sqrt(np.sum(self.residual**2) / len(self.residual)))

    def solve(self) -> Array:
        return linalg.solve_triangular(self.R[: self.size, : self.size], self.coordinates)


def project(
    train: tuple[Array, Array, Array],
    test: tuple[Array, Array],
    scales: Array,
    tolerance: float,
    rng: np.random.Generator,
    periods: Array | None = None,
) -> tuple[Atoms, Array]:
    """Add Fourier features until the RMSE on `test` is within tolerance, or `train` runs out.

    Each holds points and values, and `train` weights too. Returns the atoms, and their real
    coefficients after the constant's. An input with a non-zero period is exactly periodic.
    """
    fit, (checks, truth) = Projection(*train, len(train[0]) * _ATOMS_PER_TEN // 10, tolerance), test
    rows, best = np.ones((1, len(checks))), None
    for _ in range(_MAX_BLOCKS):
        solution = fit.solve()
        errors = np.mean((rows.T @ solution - truth) ** 2, axis=0)
        if best is None or errors.sum() < best[2].sum():
            best = fit.atoms, solution, errors
        if errors.mean() < tolerance**2 or fit.size == fit.capacity or not fit.error():
            break
        frequencies = _variations(fit.atoms.frequencies, fit.merit, scales, _CANDIDATES, rng)
        frequencies = frequencies if periods is None else harmonics(frequencies, periods)
        fit.grow(Atoms.of("trig", frequencies), rng)
        rows = np.vstack([rows, design(fit.atoms[len(rows) - 1 :], checks, False)])
    assert best is not None
    return best[:2]
