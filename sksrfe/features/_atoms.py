"""A set of atoms, without coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sksrfe._persist import Stored
from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.features._waves import cis, cos_sin

# Blocks of this many values stay in the processor's cache.
_BLOCK = 2**16


@dataclass(frozen=True)
class Atoms(Stored):
    """Functions of the angle ``frequencies[j] @ z + offsets[j]``, one kind each.

    The kinds are "cos" and "sin", which mix, "exp" and "relu".
    """

    frequencies: Array
    kinds: Array
    offsets: Array

    @classmethod
    def of(cls, features: str, frequencies: Array, offsets: Array | None = None) -> "Atoms":
        """All atoms of these frequencies; "trig" gives every cosine, then every sine."""
        kinds = np.repeat(["cos", "sin"] if features == "trig" else [features], len(frequencies))
        if features == "trig":
            frequencies = np.vstack([frequencies, frequencies])
        return cls(frequencies, kinds, np.zeros(len(kinds)) if offsets is None else offsets)

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, index: Array | slice) -> "Atoms":
        return Atoms(self.frequencies[index], self.kinds[index], self.offsets[index])

    @property
    def features(self) -> str:
        kind = str(self.kinds[0]) if len(self) else "cos"
        return "trig" if kind in ("cos", "sin") else kind

    @property
    def phases(self) -> Array:
        """The factors p for which a real wave is Re(p exp(i angle))."""
        return np.where(self.kinds == "sin", -1j, 1)

    def __call__(self, Z: Array) -> Array:
        """Values of shape (n_atoms, n_points), in the precision of Z."""
        sine = self.kinds == "sin"
        if self.features == "trig" and Z.dtype == np.float32:
            # A cosine is a shifted sine, and the shift rides along in the product.
            shifted = np.column_stack([self.frequencies, ~sine * np.pi / 2]).astype(Z.dtype)
            angle = shifted @ np.vstack([Z.T, np.ones(len(Z), Z.dtype)])
            return np.sin(angle, out=angle)
        angle = self.frequencies.astype(Z.dtype, copy=False) @ Z.T
        if self.features == "relu":
            return np.maximum(angle + self.offsets[:, None].astype(Z.dtype), 0)
        if self.features == "exp":
            return cis(angle)
        if len(self) == 1:
            return np.sin(angle) if sine[0] else np.cos(angle)
        cosines, sines = cos_sin(angle)
        return np.where(sine[:, None], sines, cosines)

    def single(self, index: int, Z: Array) -> Array:
        """One atom's values, of shape (n_points,)."""
        kind = self.kinds[index]
        if kind not in ("cos", "sin"):
            return self[index : index + 1](Z)[0]
        angle = Z @ self.frequencies[index]
        return np.cos(angle) if kind == "cos" else np.sin(angle)

    def fill(self, out: Array, Z: Array) -> Iterator[slice]:
        """Write the values into `out`, yielding each block of atoms while it is still in cache."""
        half = len(self) // 2
        if Z.dtype != np.float32 or not self._in_pairs():
            for part in chunks(len(self), len(Z), _BLOCK):
                out[part] = self[part](Z)
                yield part
            return
        frequencies, points = self.frequencies[:half].astype(Z.dtype), Z.T.copy()
        for cosines in chunks(half, len(Z), _BLOCK):
            sines = slice(half + cosines.start, half + cosines.stop)
            angle = np.matmul(frequencies[cosines], points, out=out[sines])
            np.cos(angle, out=out[cosines])
            yield cosines
            np.sin(angle, out=angle)
            yield sines

    def _in_pairs(self) -> bool:
        """Whether these are the cosines of some frequencies, followed by their sines."""
        half = len(self) // 2
        return bool(
            np.all(self.kinds[:half] == "cos")
            and np.all(self.kinds[half:] == "sin")
            and np.array_equal(self.frequencies[:half], self.frequencies[half:])
        )

    def __add__(self, other: "Atoms") -> "Atoms":
        return Atoms(
            np.vstack([self.frequencies, other.frequencies]),
            np.r_[self.kinds, other.kinds],
            np.r_[self.offsets, other.offsets],
        )
