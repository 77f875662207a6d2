"""The covariance function, and its derivatives in the hyperparameters and the inputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sksrfe._persist import SmallCount, Stored
from sksrfe._typing import Array
from sksrfe.gp._priors import Hyperparameters, Shapes
from sksrfe.gp._terms import (
    Additive,
    Adjoint,
    Kinks,
    LearnedFeatures,
    Linear,
    Points,
    ScaledInputs,
    Term,
)


class Embedding(NamedTuple):
    """The vectors u and f of some points, as rows.

    ``pull_back(by_U, by_F, gradient, in_inputs)`` adds to the gradient in the hyperparameters what
    follows from those in U and F. With `in_inputs` it returns the gradient in the inputs.
    """

    U: Array
    F: Array
    pull_back: Callable[..., Array]


def squared_distances(U: Array, V: Array, shift: float = 0.0) -> Array:
    """|u - v|² + shift, by one matrix product. It may fall short of `shift` by round-off."""
    left, right = np.empty((len(U), U.shape[1] + 2)), np.empty((len(V), U.shape[1] + 2))
    left[:, 0], left[:, 1], left[:, 2:] = np.einsum("ij,ij->i", U, U) + shift, 1, -2 * U
    right[:, 0], right[:, 1], right[:, 2:] = 1, np.einsum("ij,ij->i", V, V), V
    return left @ right.T


@dataclass(frozen=True)
class Kernel(Stored, tag="kernel"):
    """k(z, z') = (1 + |u - u'|² / 2α)^-α + f · f', where the terms supply u(z) and f(z).

    The first part is the rational quadratic kernel, with α = 2^n_squarings so that it needs no
    exponential. f starts with a constant. The terms see each input after the warp

        b = z - t + (exp(κ t) - 1) / κ,  t = reach tanh(z / reach),

    which stretches one side and shrinks the other, and is a shift far from the data.
    """

    terms: tuple[Term, ...] = (ScaledInputs(), LearnedFeatures(), Kinks(), Linear(), Additive())
    n_squarings: SmallCount = 1
    reach: float = 4.0  # In standard deviations: nearly every row lies within it.
    warp_unit: float = 0.3  # κ over "input_warp".

    @property
    def alpha(self) -> float:
        return 2.0**self.n_squarings

    def shapes(self, n_inputs: int) -> Shapes:
        shapes = {"log_relevance": (n_inputs,), "input_warp": (n_inputs,)}
        return shapes | {k: v for term in self.terms for k, v in term.shapes(n_inputs).items()}

    def points(self, Z: Array) -> Points:
        return Points(Z, self.reach)

    def curvatures(self, h: Hyperparameters) -> Array:
        """κ by input, kept off zero, where the warp's formula is 0 / 0."""
        curvatures = self.warp_unit * h["input_warp"]
        return np.where(np.abs(curvatures) < 1e-7, 1e-7, curvatures)

    def embed(self, h: Hyperparameters, points: Points) -> Embedding:
        curvatures, relevance = self.curvatures(h), np.exp(h["log_relevance"])
        growth = np.expm1(curvatures * points.bounded)
        bent = growth / curvatures
        warped = points.Z - points.bounded + bent
        found = [(term.part, *term.columns(h, points, warped, relevance)) for term in self.terms]
        U = np.concatenate([columns for part, columns, _ in found if part == "u"], axis=1)
        constant = np.ones((len(U), 1))
        F = np.concatenate([constant, *(columns for part, columns, _ in found if part == "f")], 1)

        def pull_back(
            by_U: Array, by_F: Array, gradient: Hyperparameters, in_inputs: bool = False
        ) -> Array:
            by_Z = np.zeros(warped.shape) if in_inputs else None
            adjoint = Adjoint(gradient, np.zeros(warped.shape), by_Z)
            left = {"u": by_U, "f": by_F[:, 1:]}
            for part, columns, pull_back_term in found:
                pull_back_term(left[part][:, : columns.shape[1]], adjoint)
                left[part] = left[part][:, columns.shape[1] :]
            by_curvature = np.einsum(
                "ij,ij->j", adjoint.warped, points.bounded * (growth + 1) - bent
            )
            gradient["input_warp"] += self.warp_unit * by_curvature / curvatures
            if by_Z is None:
                return adjoint.warped
            return by_Z + adjoint.warped * (1 + growth * points.bounded_slopes)

        return Embedding(U, F, pull_back)

    def base(self, U: Array, V: Array) -> Array:
        """ρ = 1 / (1 + |u - v|² / 2α), of which the correlation and its slopes are powers."""
        shifted = squared_distances(U, V, 2 * self.alpha)
        return np.divide(2 * self.alpha, shifted, out=shifted)

    def correlation(self, base: Array, out: Array | None = None) -> Array:
        """ρ^α. Its n-th derivative in |u - v|² is ``slope_factors[n - 1] * ρ^(α + n)``."""
        result = np.square(base, out=out)
        for _ in range(self.n_squarings - 1):
            np.square(result, out=result)
        return result

    @property
    def slope_factors(self) -> Array:
        return np.cumprod(-(self.alpha + np.arange(3)) / (2 * self.alpha))

    def frequencies(self, n: int, width: int, rng: np.random.Generator) -> Array:
        """Draws of w such that the correlation is the mean of cos(w · (u - v))."""
        return rng.normal(size=(n, width)) * np.sqrt(rng.gamma(self.alpha, 1 / self.alpha, (n, 1)))


# The kernel with every term.
FULL = Kernel()
# Without the terms for cliffs, kinks and detail, and nearly Gaussian. Under the priors those terms
# are never exactly zero, which costs a smooth function most where the rows are few.
SMOOTH = Kernel((ScaledInputs(), Linear()), n_squarings=3)
