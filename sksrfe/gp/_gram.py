"""The prior covariance of what was observed: values, or values and derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.gp._kernel import Kernel
from sksrfe.gp._priors import Hyperparameters

# The step of the central differences of u and f, which balances truncation and round-off.
_STEP = 1e-4


@dataclass(frozen=True)
class Functionals(Stored, tag="gp-functionals"):
    """What each observation is in the kernel's space. The values come first.

    A derivative along an input is a derivative at u in the direction v = du/dz; its row of F is
    df/dz. With P = (u_b - u) · v_b, its covariance with the value at u is 2 k'(|u - u_b|²) P
    (section 9.4 of [Rasmussen2006]).
    """

    U: Array
    F: Array
    directions: Array  # One row for each derivative.

    @property
    def n_values(self) -> int:
        return len(self.U) - len(self.directions)

    def projections(self, U: Array) -> Array:
        """P, by point and derivative."""
        return np.sum(self.U[self.n_values :] * self.directions, axis=1) - U @ self.directions.T

    def cross(self, kernel: Kernel, U: Array) -> Array:
        """The rational quadratic part of the covariance with the values at U."""
        base, n = kernel.base(U, self.U), self.n_values
        if not len(self.directions):
            return kernel.correlation(base, out=base)
        cross = kernel.correlation(base)
        cross[:, n:] *= 2 * kernel.slope_factors[0] * base[:, n:] * self.projections(U)
        return cross

    def cross_gradient(self, kernel: Kernel, U: Array, dual: Array) -> Array:
        """The gradient of ``cross(kernel, U) @ dual`` in U."""
        base, n, (first, second, _) = kernel.base(U, self.U), self.n_values, kernel.slope_factors
        weighted = kernel.correlation(base) * base * dual
        along = 2 * first * weighted[:, n:] @ self.directions
        weighted[:, :n] *= 2 * first
        weighted[:, n:] *= 4 * second * base[:, n:] * self.projections(U)
        return weighted.sum(axis=1, keepdims=True) * U - weighted @ self.U - along


class Gram(NamedTuple):
    """`pull_back(G, gradient)` takes twice the gradient in the matrix, and may overwrite it."""

    matrix: Array
    functionals: Functionals
    pull_back: Callable[[Array, Hyperparameters], None]


class Design(Protocol):
    def gram(self, h: Hyperparameters) -> Gram: ...


class ValueDesign:
    """One value at each point."""

    def __init__(self, kernel: Kernel, Z: Array) -> None:
        self.kernel, self.points = kernel, kernel.points(Z)

    def gram(self, h: Hyperparameters) -> Gram:
        U, F, pull_back_embedding = self.kernel.embed(h, self.points)
        base = self.kernel.base(U, U)
        correlation = self.kernel.correlation(base)
        matrix = F @ F.T.copy()  # With a copy this is a general product, which is faster here.
        matrix += correlation

        def pull_back(G: Array, gradient: Hyperparameters) -> None:
            by_F = G @ F
            G *= correlation
            G *= base
            pull_back_embedding(G @ U - G.sum(axis=1, keepdims=True) * U, by_F, gradient)

        return Gram(matrix, Functionals(U, F, U[:0]), pull_back)


class DerivativeDesign:
    """A value at each point, and then the derivative at point `rows[i]` along input `along[i]`."""

    def __init__(self, kernel: Kernel, Z: Array, rows: Array, along: Array) -> None:
        steps = _STEP * np.eye(Z.shape[1])[along]
        self.kernel, self.rows = kernel, rows
        self.points = kernel.points(np.vstack([Z, Z[rows] + steps, Z[rows] - steps]))
        self.ends = len(Z), len(Z) + len(rows)

    def gram(self, h: Hyperparameters) -> Gram:
        embedding, n, rows = self.kernel.embed(h, self.points), self.ends[0], self.rows
        (at, up, down), (f, f_up, f_down) = (np.split(A, self.ends) for A in embedding[:2])
        U, V = np.vstack([at, at[rows]]), (up - down) / (2 * _STEP)
        F = np.vstack([f, (f_up - f_down) / (2 * _STEP)])
        functionals, base = Functionals(U, F, V), self.kernel.base(at, at)
        # The correlation and its derivatives, between points and then between observations.
        k = self.kernel.correlation(base)
        k1, k2, k3 = (c * k * base**p for p, c in enumerate(self.kernel.slope_factors, 1))
        mixed = functionals.projections(at)
        P, pairs = mixed[rows], np.ix_(rows, rows)
        matrix = F @ F.T
        matrix[:n, :n] += k
        matrix[:n, n:] += 2 * k1[:, rows] * mixed
        matrix[n:, :n] = matrix[:n, n:].T
        matrix[n:, n:] += 4 * k2[pairs] * P * P.T - 2 * k1[pairs] * (V @ V.T)

        def pull_back(G: Array, gradient: Hyperparameters) -> None:
            by_F, G_mixed, G_slopes, owner = G @ F, G[:n, n:], G[n:, n:], np.eye(n)[rows]
            # Twice the gradient in the squared distances between the points.
            across = (2 * G_mixed * k2[:, rows] * mixed) @ owner
            within = G_slopes * (4 * k3[pairs] * P * P.T - 2 * k2[pairs] * (V @ V.T))
            by_square = G[:n, :n] * k1 + across + across.T + owner.T @ within @ owner
            by_mixed = 2 * G_mixed * k1[:, rows] + owner.T @ (4 * G_slopes * k2[pairs] * P.T)
            totals = by_mixed.sum(axis=0)[:, None]
            by_V = totals * at[rows] - by_mixed.T @ at - 2 * (G_slopes * k1[pairs]) @ V
            by_at = 2 * (by_square.sum(axis=1, keepdims=True) * at - by_square @ at)
            by_at += owner.T @ (totals * V) - by_mixed @ V
            by_up, by_f_up = by_V / (2 * _STEP), by_F[n:] / (2 * _STEP)
            embedding.pull_back(
                np.vstack([by_at, by_up, -by_up]),
                np.vstack([by_F[:n], by_f_up, -by_f_up]),
                gradient,
            )

        return Gram(matrix, functionals, pull_back)
