"""Atoms as seen through linear functionals [Adcock2023]: values, derivatives, or any sum of them.

A row of data is then a point, followed by a coefficient for each order of derivative. Whatever
works on atoms at points works on such rows too: the solvers, and the Christoffel function.
"""

from dataclasses import dataclass, replace

import numpy as np

from sksrfe._typing import Array
from sksrfe.features._atoms import Atoms
from sksrfe.features._waves import cis


@dataclass(frozen=True)
class Observed(Atoms):
    """Waves under the derivatives whose orders, by input, are the rows of `orders`."""

    orders: Array

    @classmethod
    def under(cls, atoms: Atoms, orders: Array) -> "Observed":
        return cls(atoms.frequencies, atoms.kinds, atoms.offsets, orders)

    @property
    def plain(self) -> Atoms:
        return Atoms(self.frequencies, self.kinds, self.offsets)

    def __getitem__(self, index: Array | slice) -> "Observed":
        return replace(self, **vars(self.plain[index]))

    def __add__(self, other: Atoms) -> "Observed":
        return self.under(self.plain + other, self.orders)

    def single(self, index: int, Z: Array) -> Array:
        return self[index : index + 1](Z)[0]

    def _in_pairs(self) -> bool:
        return False  # A derivative mixes the cosine and the sine.

    def __call__(self, Z: Array) -> Array:
        """Bare points get the atoms' values."""
        w, d = self.frequencies, self.orders.shape[1]
        if Z.shape[1] == d:
            return self.plain(Z)
        # A derivative multiplies a wave by a power of its frequency.
        symbols = np.empty((len(w), len(self.orders)), complex)
        for column, order in zip(symbols.T, self.orders, strict=True):
            column[:] = (
                self.phases
                * 1j ** order.sum()
                * np.prod(w[:, order > 0] ** order[order > 0], axis=1)
            )
        rows = cis(w.astype(Z.dtype) @ Z[:, :d].T)
        rows *= symbols.astype(rows.dtype) @ Z[:, d:].T
        return rows if self.features == "exp" else np.ascontiguousarray(rows.real)
