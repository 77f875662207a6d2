"""The fitted function."""

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._persist import Stored
from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe._validation import as_points
from sksrfe.features._atoms import Atoms
from sksrfe.features._storage import FIELDS, read_fields, write_fields
from sksrfe.features._waves import cis


def _frozen(name: str, value: ArrayLike, dtype: Any, shape: tuple[int, ...]) -> Array:
    try:
        array = np.array(np.broadcast_to(np.asarray(value, dtype), shape), order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of shape {shape}: {error}") from error
    if dtype is not str and not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; it holds NaN or infinity.")
    array.flags.writeable = False
    return array


class Expansion(Stored):
    """A sum of Fourier features: the fitted function, as a read-only value.

    With z = (x - center) / scale, its value is intercept + Re Σ c exp(i⟨w, z⟩), summed over
    the features. A ReLU expansion has max(⟨w, z⟩ + b, 0) in place of the exponentials.
    Call it on points of shape (n, n_inputs) to evaluate it.

    Parameters
    ----------
    frequencies : array-like of shape (n_terms, n_inputs)
        Each feature's w.
    coef : array-like of shape (n_terms,) or (n_terms, n_outputs)
        Each feature's complex c. A cosine's is real, and a sine's imaginary.
    intercept : float or array-like of shape (n_outputs,), default=0.0
        The constant term.
    center : float or array-like of shape (n_inputs,), default=0.0
        Subtracted from the inputs first, so that a large offset costs no digits.
    scale : float or array-like of shape (n_inputs,), default=1.0
        Divides the centred inputs.
    kinds : str or array-like of shape (n_terms,), default="exp"
        "cos" or "sin" for each feature, or "exp" or "relu" for all. They set the space that
        :meth:`basis` spans.
    offsets : float or array-like of shape (n_terms,), default=0.0
        The b of ReLU features.
    input_names : sequence of str, default=None
        If given, the columns of a DataFrame are matched by name.

    Examples
    --------
    >>> from sksrfe import Expansion
    >>> wave = Expansion([[2.0]], [-3j], intercept=1.0)  # 1 + 3 sin(2x)
    >>> wave([[0.0]])
    array([1.])
    >>> wave.gradient([[0.0]])
    array([[6.]])
    """

    def __init__(
        self,
        frequencies: ArrayLike,
        coef: ArrayLike,
        intercept: ArrayLike = 0.0,
        *,
        center: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        kinds: ArrayLike = "exp",
        offsets: ArrayLike = 0.0,
        input_names: Sequence[str] | None = None,
    ) -> None:
        shape, coef_shape = np.shape(frequencies), np.shape(coef)
        if len(shape) != 2 or len(coef_shape) not in (1, 2) or coef_shape[0] != shape[0]:
            raise ValueError(
                "frequencies must have shape (n_atoms, n_inputs), and coef (n_atoms,) or "
                f"(n_atoms, n_outputs); got {shape} and {coef_shape}."
            )
        self.frequencies = _frozen("frequencies", frequencies, float, shape)
        self.coef = _frozen("coef", coef, complex, coef_shape)
        self.intercept = _frozen("intercept", intercept, float, coef_shape[1:])
        self.center = _frozen("center", center, float, shape[1:])
        self.scale = _frozen("scale", scale, float, shape[1:])
        self.kinds = _frozen("kinds", kinds, str, shape[:1])
        self.offsets = _frozen("offsets", offsets, float, shape[:1])
        self.input_names = None if input_names is None else tuple(map(str, input_names))
        families = (["cos", "sin"], ["exp"], ["relu"])
        if not any(np.isin(self.kinds, family).all() for family in families):
            raise ValueError("kinds must be 'cos' or 'sin' for each feature, 'exp' or 'relu'.")
        if self.offsets.any() and self._atoms.features != "relu":
            raise ValueError(
                "offsets are for ReLU features; give a Fourier feature's phase in its coef."
            )
        if not np.all(self.scale > 0):
            raise ValueError(f"scale must be positive; got {self.scale}.")
        if self.input_names is not None and len(self.input_names) != shape[1]:
            raise ValueError(f"input_names must hold {shape[1]} names, one per input.")

    def __repr__(self) -> str:
        n_atoms, n_inputs = self.frequencies.shape
        return f"<Expansion: {n_atoms} atoms, {n_inputs} inputs, {self.intercept.size} outputs>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*FIELDS, "input_names")}

    def __restore__(self, state: dict[str, Any]) -> None:
        Expansion.__init__(self, **state)

    def _replace(self, **fields: Any) -> "Expansion":
        return Expansion(**(self.__getstate__() | fields))

    @cached_property
    def _atoms(self) -> Atoms:
        return atoms_of(self)

    @cached_property
    def _terms(self) -> tuple[Array, Array]:
        return terms_of(self)

    def _points(self, X: ArrayLike) -> Array:
        # Not converted here: a large array is converted chunk by chunk.
        return as_points(X, self.input_names, len(self.center), dtype=None)

    def _standardize(self, X: Array) -> Array:
        Z = (np.asarray(X, float) - self.center) / self.scale
        if not np.isfinite(Z).all():
            raise ValueError("X holds NaN or infinity; remove those rows.")
        return Z

    def _sum(self, X: ArrayLike, coef: Array, *, slope: bool = False) -> Array:
        """Sum the features, or their derivatives in the angle, under each column of `coef`."""
        X, frequencies = self._points(X), self._terms[0]
        coef = 1j * coef if slope and self._atoms.features != "relu" else coef
        # Rows of real and minus imaginary parts in turn, as a complex wave lies in memory.
        paired = np.stack([coef.real, -coef.imag], axis=1).reshape(-1, coef.shape[1])
        values = np.empty((len(X), coef.shape[1]))
        for rows in chunks(len(X), max(frequencies.shape), 2**15):
            angle = self._standardize(X[rows]) @ frequencies.T
            if self._atoms.features == "relu":
                angle += self.offsets
                values[rows] = (angle > 0 if slope else np.maximum(angle, 0)) @ paired[::2]
            else:
                values[rows] = cis(angle).view(float) @ paired
        return values

    def __call__(self, X: ArrayLike) -> Array:
        """Evaluate at X of shape (n, n_inputs), giving shape (n,) or (n, n_outputs)."""
        values = self._sum(X, self._terms[1])
        values += self.intercept
        return values.reshape(len(values), *self.intercept.shape)

    def gradient(self, X: ArrayLike) -> Array:
        """Differentiate with respect to the inputs, in their own units.

        Parameters
        ----------
        X : array-like of shape (n, n_inputs) or (n_inputs,)
            The points, or one point as :func:`scipy.optimize.minimize` passes it.

        Returns
        -------
        ndarray of shape (n, n_inputs) or (n, n_outputs, n_inputs)
            The derivatives; for one point, without the first axis.
        """
        if np.ndim(X) == 1:
            # A pandas Series keeps its names as a one-row DataFrame.
            return self.gradient(X.to_frame().T if hasattr(X, "to_frame") else [np.asarray(X)])[0]
        frequencies, coef = self._terms
        chain = coef[:, :, None] * (frequencies / self.scale)[:, None]
        width = self.intercept.size * len(self.scale)
        values = self._sum(X, chain.reshape(len(coef), width), slope=True)
        return values.reshape(len(values), *self.intercept.shape, len(self.scale))

    def basis(self, X: ArrayLike) -> Array:
        """Evaluate each feature, and the constant 1 if there is an intercept or no feature.

        Parameters
        ----------
        X : array-like of shape (n, n_inputs)
            The points.

        Returns
        -------
        ndarray of shape (n, n_functions)
            One column per function, the constant last. Complex for "exp" features.
        """
        values = self._atoms(self._standardize(self._points(X)))
        if has_constant(self):
            values = np.vstack([values, np.ones(values.shape[1])])
        return values.T

    def save(self, path: str | PathLike[str]) -> None:
        """Write to a file in the :ref:`documented format <expansion-format>`.

        Parameters
        ----------
        path : str or path-like
            Used as given. An existing file is replaced only by a complete new one.
        """
        write_fields(path, self.__getstate__())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Expansion":
        """Read a file written by :meth:`save`.

        Parameters
        ----------
        path : str or path-like
            The file. A damaged one, or one in a newer format, raises ValueError.

        Returns
        -------
        Expansion
            The function that was saved.
        """
        return cls(**read_fields(path))


def atoms_of(expansion: Expansion) -> Atoms:
    return Atoms(expansion.frequencies, expansion.kinds, expansion.offsets)


def has_constant(expansion: Expansion) -> bool:
    """Whether `basis` ends with the constant."""
    return bool(expansion.intercept.any()) or not len(expansion.kinds)


def terms_of(expansion: Expansion) -> tuple[Array, Array]:
    """Frequencies and (n, n_outputs) coefficients, with terms of one frequency merged."""
    coef = expansion.coef.reshape(len(expansion.coef), expansion.intercept.size)
    if atoms_of(expansion).features == "relu":
        return expansion.frequencies, coef
    frequencies, index = np.unique(expansion.frequencies, axis=0, return_inverse=True)
    merged = np.zeros((len(frequencies), coef.shape[1]), complex)
    np.add.at(merged, index.ravel(), coef)
    return frequencies, merged
