"""The matrix that the pursuits search, in bounded memory."""

import math
from collections.abc import Iterator

import numpy as np

from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.features._atoms import Atoms

# Centring an atom with less than this left leaves few digits in single precision.
_FAINT = 3e-3
# A centred atom below this share of the constant's norm is round-off, and is never chosen.
_ROUND_OFF = 2e-15
# Blocks of this many values stay in the processor's cache.
_BLOCK = 2**15
# From this length on, one BLAS call for each row is faster than `einsum`.
_LONG_ROW = 128


def squared_norms(rows: Array) -> Array:
    real = rows.view(rows.real.dtype) if np.iscomplexobj(rows) else rows
    if real.shape[1] < _LONG_ROW:
        return np.einsum("ij,ij->i", real, real)
    return (real[:, None, :] @ real[:, :, None])[:, 0, 0]


class Dictionary:
    """Atoms at the data, one per row: reweighted, centred if asked, and of unit norm.

    Parameters
    ----------
    atoms : Atoms
    Z : ndarray of shape (n, d)
    weights : ndarray of shape (n,)
        The rows' weights in the squared error.
    centre : bool
        Whether to project out the constant, which then acts as an intercept.
    memory : float
        Bytes that may be kept. Atoms that do not fit are evaluated again at each scan.
    """

    def __init__(self, atoms: Atoms, Z: Array, weights: Array, centre: bool, memory: float) -> None:
        self.atoms, self.Z, self.centre, self.memory = atoms, Z, centre, memory
        self.root = np.sqrt(weights)
        self.dtype = np.dtype(complex if atoms.features == "exp" else float)
        self._share = weights / weights.sum()
        self._length = np.sqrt(weights.sum())
        self._uniform = bool(np.all(weights == 1))
        self._kept = np.empty((0, len(Z)))
        self._precise: bool | None = None
        self.norms = np.ones(len(atoms))

    def __len__(self) -> int:
        return len(self.atoms)

    def targets(self, Y: Array) -> Array:
        """Outputs of shape (n, k) as rows, weighted and centred as the atoms are."""
        return ((Y - self._share @ Y if self.centre else Y).T * self.root).astype(self.dtype)

    def _centre_and_weight(self, rows: Array) -> Array:
        """Do so in place, and return the rows' norms; infinite where a row is only round-off."""
        precision = rows.real.dtype
        if self.centre:
            rows -= (rows @ self._share.astype(precision, copy=False))[:, None]
        if not self._uniform:
            rows *= self.root.astype(precision, copy=False)
        norms = np.sqrt(squared_norms(rows), dtype=float)
        if precision == np.float64:
            norms[norms <= _ROUND_OFF * self._length] = np.inf
        return norms

    def _evaluate(self, index: Array | slice) -> tuple[Array, Array]:
        """Some rows in double precision before normalisation, and their norms."""
        rows = self.atoms[index](self.Z)
        return rows, self._centre_and_weight(rows)

    def _fill(self, rows: Array, start: int) -> None:
        """Write the atoms from `start` on into `rows`, in its precision, and record their norms."""
        atoms, norms = self.atoms[start : start + len(rows)], self.norms[start : start + len(rows)]
        Z = self.Z.astype(rows.real.dtype, copy=False)
        for part in atoms.fill(rows, Z):
            norms[part] = self._centre_and_weight(rows[part])
        if Z.dtype == np.float32:
            faint = np.flatnonzero(norms < _FAINT * self._length)
            for part in chunks(len(faint), len(Z), _BLOCK):
                rows[faint[part]], norms[faint[part]] = self._evaluate(start + faint[part])

    def rows(self, index: Array) -> tuple[Array, Array]:
        """Some atoms in double precision, and the norms by which they were divided."""
        rows, norms = np.empty((len(index), len(self.Z)), self.dtype), np.empty(len(index))
        for part in chunks(len(index), len(self.Z), _BLOCK):
            values, norms[part] = self._evaluate(index[part])
            np.multiply(values, 1 / norms[part, None], out=rows[part])
        return rows, norms

    def row(self, index: int) -> tuple[Array, float]:
        """One of `rows`. A pursuit asks for one at every step, so this avoids their overhead."""
        row = self.atoms.single(index, self.Z)
        if self.centre:
            row -= row @ self._share
        if not self._uniform:
            row *= self.root
        norm = math.sqrt(np.vdot(row, row).real)
        norm = norm if norm > _ROUND_OFF * self._length else math.inf
        row *= 1 / norm
        return row, norm

    def scanned(self, index: Array) -> tuple[Array, Array]:
        """Some atoms in the precision of the last scan, not normalised, and their norms."""
        if index.max() < len(self._kept):
            return self._kept.take(index, axis=0), self.norms[index]
        rows, norms = np.empty((len(index), len(self.Z)), self._kept.dtype), np.empty(len(index))
        for part in chunks(len(index), len(self.Z), _BLOCK):
            rows[part], norms[part] = self._evaluate(index[part])
        return rows, norms

    def _blocks(self, precise: bool) -> Iterator[tuple[slice, Array]]:
        """The whole matrix: first the rows that are kept in memory, then the rest in blocks."""
        n_rows = len(self.Z)
        if precise != self._precise:
            single = np.dtype(np.complex64 if self.dtype == complex else np.float32)
            dtype = self.dtype if precise else single
            n_kept = min(int(self.memory / 2 // (dtype.itemsize * n_rows)), len(self))
            del self._kept
            self._kept, self._precise = np.empty((n_kept, n_rows), dtype), precise
            self._fill(self._kept, 0)
        n_kept = len(self._kept)
        yield slice(0, n_kept), self._kept
        for rest in chunks(len(self) - n_kept, n_rows, 4 * _BLOCK):
            rows = np.empty((rest.stop - rest.start, n_rows), self._kept.dtype)
            self._fill(rows, n_kept + rest.start)
            yield slice(n_kept + rest.start, n_kept + rest.stop), rows

    def correlate(self, vectors: Array, precise: bool) -> Array:
        """Inner products of every atom with each row of `vectors`: (n_atoms, n_vectors)."""
        result: Array = np.empty((len(self), len(vectors)), self.dtype)
        for part, rows in self._blocks(precise):
            result[part] = rows @ vectors.conj().T.astype(rows.dtype)
        result /= self.norms[:, None]
        return result.conj()
