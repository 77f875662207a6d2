"""Orthogonal matching pursuit, plain (OMP) and order-recursive (ORMP).

OMP takes the atom most correlated with the residual. ORMP divides that correlation by the
norm of the atom's part outside the span, and so takes the atom that lowers the residual most.
"""

from collections.abc import Iterator

import numpy as np

from sksrfe._typing import Array
from sksrfe.solvers._dictionary import Dictionary, squared_norms

# An atom with less than this outside the span would only fit round-off.
_DEPENDENT = 1e-12
# Norms outside the span come from subtraction, which resolves no squared norm below this.
_RESOLUTION = 1e-14
_SHORTLIST = 256
_STEPS_PER_SCAN = 16
_N_PROBES = 15
_PATIENCE = 0.15
_PRICE = 1.5


class Span:
    """An orthonormal basis of the chosen atoms, and the residual outside it.

    A ridge penalty is one more coordinate per chosen atom, in which only that atom is
    non-zero.
    """

    def __init__(self, targets: Array, capacity: int, alpha: float) -> None:
        self.n, self.alpha = targets.shape[1], alpha
        width = self.n + (capacity if alpha else 0)
        self._basis = np.empty((capacity, width), targets.dtype)
        self._residual = np.zeros((len(targets), width), targets.dtype)
        self._residual[:, : self.n] = targets
        self.support: list[int] = []
        self.errors = [float(squared_norms(self._residual).sum())]

    @property
    def basis(self) -> Array:
        return self._basis[: len(self.support), : self.n]

    @property
    def residual(self) -> Array:
        return self._residual[:, : self.n]

    def add(self, index: int, row: Array, norm: float) -> bool:
        """Extend the span by an atom, unless it already lies in it."""
        size = len(self.support)
        basis, vector = self._basis[:size], self._basis[size]
        vector[: self.n], vector[self.n :] = row, 0
        if self.alpha:
            vector[self.n + size] = np.sqrt(self.alpha) / norm
        # Orthogonalise twice: these atoms are nearly parallel.
        for _ in range(2):
            vector -= (basis @ vector.conj()).conj() @ basis
        length = np.linalg.norm(vector)
        if length < _DEPENDENT:
            return False
        vector /= length
        self.removed = self._residual @ vector.conj()
        self._residual -= self.removed[:, None] * vector
        self.support.append(index)
        self.errors.append(float(squared_norms(self._residual).sum()))
        return True

    def clean(self) -> None:
        """Remove the round-off that has leaked from the span into the residual."""
        basis = self._basis[: len(self.support)]
        self._residual -= (basis @ self._residual.conj().T).conj().T @ basis


def _textbook(dictionary: Dictionary, span: Span, recursive: bool) -> Iterator[None]:
    """Score every atom at every step."""
    outside, free = np.ones(len(dictionary)), np.ones(len(dictionary), bool)
    while True:
        span.clean()
        newest = span.basis[-1:] if recursive else span.basis[:0]
        products = dictionary.correlate(np.vstack([newest, span.residual]), precise=True)
        power = np.abs(products) ** 2
        score = power[:, len(newest) :].sum(axis=1)
        if recursive:
            outside -= power[:, : len(newest)].sum(axis=1)
            score /= np.maximum(outside, 0) + span.alpha / dictionary.norms**2 + _RESOLUTION
        for _ in range(_SHORTLIST):
            best = int(np.argmax(np.where(free, score, -1)))
            rows, norms = dictionary.rows(np.array([best]))
            added = free[best] and span.add(best, rows[0], norms[0])
            free[best] = False
            if added:
                break
        else:
            return
        yield


def _scan(
    dictionary: Dictionary, span: Span, recursive: bool, precise: bool, rng: np.random.Generator
) -> tuple[Array, float]:
    """Score all atoms in one matrix product; also give the largest correlation."""
    vectors = span.residual / np.sqrt(span.errors[-1])
    if len(vectors) > _N_PROBES:
        # Many outputs: a random mix of them ranks the atoms nearly as well.
        vectors = rng.standard_normal((_N_PROBES, len(vectors))) @ vectors / np.sqrt(_N_PROBES)
    k = len(vectors)
    if recursive:
        # Random probes outside the span measure each atom's part there. Subtracting the part
        # inside from 1 would hide, in single precision, every atom with less than 1e-3 left.
        probes = rng.standard_normal((_N_PROBES, span.n))
        vectors = np.vstack([vectors, probes - probes @ span.basis.conj().T @ span.basis])
    products = dictionary.correlate(vectors, precise)
    score = squared_norms(np.ascontiguousarray(products[:, :k]))
    largest = float(np.sqrt(score.max()))
    if recursive:
        outside = squared_norms(np.ascontiguousarray(products[:, k:])) / _N_PROBES
        score /= outside + span.alpha / dictionary.norms**2 + _RESOLUTION
    return score, largest


def _steps_among(
    shortlist: Array, dictionary: Dictionary, span: Span, recursive: bool
) -> Iterator[None]:
    """Step exactly among a few atoms, until their best score has fallen too far."""
    rows, norms = dictionary.rows(shortlist)
    outside = 1 - squared_norms(rows @ span.basis.conj().T) if recursive else np.ones(len(rows))
    slack = span.alpha / norms**2 + _RESOLUTION if recursive else 0
    free, first, start = np.ones(len(rows), bool), None, span.errors[-1]
    products = rows @ span.residual.conj().T
    for _ in range(min(_STEPS_PER_SCAN, len(rows))):
        score = squared_norms(products) / (np.maximum(outside, 0) + slack)
        best = int(np.argmax(np.where(free, score, -1)))
        gain = score[best] / span.errors[-1]
        first = first or gain
        # The products are updated, not recomputed, so a steep fall leaves them no digits.
        if gain < _PATIENCE * first or span.errors[-1] < 1e-8 * start:
            return
        free[best] = False
        if span.add(int(shortlist[best]), rows[best], norms[best]):
            overlap = rows @ span.basis[-1].conj()
            products -= overlap[:, None] * span.removed.conj()
            if recursive:
                outside -= np.abs(overlap) ** 2
            yield


def _screened(
    dictionary: Dictionary, span: Span, recursive: bool, rng: np.random.Generator
) -> Iterator[None]:
    """Scan the dictionary now and then, in single precision for as long as that can see."""
    precise = False
    while True:
        size = len(span.support)
        span.clean()
        score, largest = _scan(dictionary, span, recursive, precise, rng)
        if largest < 1e-4 and not precise:
            precise = True
            continue
        score[span.support] = -1
        length = min(_SHORTLIST, len(score) - size)
        shortlist = np.sort(np.argpartition(-score, length - 1)[:length])
        yield from _steps_among(shortlist, dictionary, span, recursive)
        if len(span.support) == size:
            if precise:
                return
            precise = True


def selection_cost(errors: Array, n_rows: int, n_atoms: int) -> Array:
    """A criterion along a greedy path, from its squared residuals; lowest is best.

    The best of N atoms lowers the residual of pure noise by a factor of about
    exp(-2 log N / dof), so each atom must earn that much. Leave-one-out cannot tell, because
    the atoms were chosen on the same rows.
    """
    logs = np.log(np.maximum(errors, 1e-30 * errors[0] + 1e-300))
    freedom = np.maximum(n_rows - np.arange(2, len(errors) + 1), 0)
    return np.r_[0, np.cumsum(freedom * np.diff(logs) + _PRICE * np.log(n_atoms + 1))]


def greedy_pursuit(
    dictionary: Dictionary,
    targets: Array,
    sparsity: int,
    rng: np.random.Generator,
    *,
    recursive: bool,
    screening: bool = True,
    alpha: float = 0.0,
    stop_early: bool = False,
) -> Span:
    """Choose up to `sparsity` atoms; fewer if the residual reaches round-off.

    With `stop_early`, give up once `selection_cost` is well past its minimum.
    """
    span = Span(targets, sparsity, alpha)
    if screening:
        steps = _screened(dictionary, span, recursive, rng)
    else:
        steps = _textbook(dictionary, span, recursive)
    while len(span.support) < sparsity and span.errors[-1] > 1e-30 * span.errors[0]:
        if next(steps, True):
            break
        size = len(span.support)
        if stop_early and size % _STEPS_PER_SCAN == 0:
            best = np.argmin(selection_cost(np.array(span.errors), span.n, len(dictionary)))
            if size > 1.2 * best + 30:
                break
    return span
