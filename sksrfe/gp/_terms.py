"""The terms of the kernel. Each maps the inputs to columns of the vectors u or f in `Kernel`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, Protocol

import numpy as np

from sksrfe._persist import SmallCount, Stored
from sksrfe._typing import Array
from sksrfe.gp._priors import Hyperparameters, Shapes


class Points:
    """Standardised inputs z, and functions of them that do not depend on a hyperparameter."""

    def __init__(self, Z: Array, reach: float) -> None:
        self.Z, self.reach = Z, reach
        self.bounded = reach * np.tanh(Z / reach)
        self._sines: dict[int, Array] = {}

    @cached_property
    def bounded_slopes(self) -> Array:
        return 1 - (self.bounded / self.reach) ** 2

    @cached_property
    def squares(self) -> Array:
        return self.Z * self.Z - 1

    @cached_property
    def trend_basis(self) -> Array:
        """The bounded inputs and their squares, in which the logarithm of the noise is linear."""
        return np.hstack([self.bounded, (self.bounded**2 - 1) / 2])

    def frequencies(self, n: int) -> Array:
        return np.arange(1, n + 1) * np.pi / (2 * self.reach)

    def angles(self, n: int) -> Array:
        return (self.bounded[:, :, None] + self.reach) * self.frequencies(n)

    def sines(self, n: int) -> Array:
        """The first n sines that vanish at ±reach, of each input in turn."""
        if n not in self._sines:
            self._sines[n] = np.sin(self.angles(n)).reshape(len(self.Z), -1)
        return self._sines[n]


@dataclass
class Adjoint:
    """The gradient of a scalar, to which each term adds its part."""

    hyperparameters: Hyperparameters
    warped: Array
    Z: Array | None = None  # Other than through `warped`. None if it is not wanted.


# Adds to the adjoint what follows from the gradient in a term's columns.
PullBack = Callable[[Array, Adjoint], None]


class Term(Protocol):
    part: ClassVar[Literal["u", "f"]]

    def shapes(self, n_inputs: int) -> Shapes:
        """The hyperparameters of this term."""

    def columns(
        self, h: Hyperparameters, points: Points, warped: Array, relevance: Array
    ) -> tuple[Array, PullBack]:
        """Its columns at the points, and their reverse-mode derivative."""


def _column_sums(A: Array, B: Array) -> Array:
    return np.einsum("ij,ij->j", A, B)


@dataclass(frozen=True)
class ScaledInputs(Stored, tag="kernel-term/scaled-inputs"):
    """Automatic relevance determination: u_j = s s_j r_j b_j, for warped inputs b."""

    part: ClassVar[Literal["u", "f"]] = "u"

    def shapes(self, n_inputs: int) -> Shapes:
        return {"log_common_scale": (1,), "log_scale": (n_inputs,)}

    def scales(self, h: Hyperparameters) -> Array:
        """The inverse length scales."""
        return np.exp(h["log_relevance"] + h["log_scale"] + h["log_common_scale"])

    def columns(
        self, h: Hyperparameters, points: Points, warped: Array, relevance: Array
    ) -> tuple[Array, PullBack]:
        scales = self.scales(h)
        U = warped * scales

        def pull_back(by_U: Array, adjoint: Adjoint) -> None:
            g, by_scale = adjoint.hyperparameters, _column_sums(by_U, U)
            g["log_scale"] += by_scale
            g["log_relevance"] += by_scale
            g["log_common_scale"] += by_scale.sum()
            adjoint.warped += by_U * scales

        return U, pull_back


@dataclass(frozen=True)
class LearnedFeatures(Stored, tag="kernel-term/learned-features"):
    """A deep kernel [Wilson2016] small enough for a hundred rows.

    Each feature is a height times a step, tanh(s a), or a corner, sqrt(1 + s² a²) / s, where

        a = (r b) W + c (r (z² - 1)) Q + tanh((r b) A + a₀) B + bias.

    Steps follow cliffs and corners follow kinks. A blunt step is a linear combination of inputs.
    """

    part: ClassVar[Literal["u", "f"]] = "u"
    n_steps: SmallCount = 2
    n_corners: SmallCount = 2
    n_hidden: SmallCount = 4
    curvature: float = 0.2  # c: it keeps a boundary nearly flat unless the data bend it.

    def shapes(self, n_inputs: int) -> Shapes:
        n = self.n_steps + self.n_corners
        return {
            "linear_weights": (n_inputs, n),
            "square_weights": (n_inputs, n),
            "inner_weights": (n_inputs, self.n_hidden),
            "inner_bias": (self.n_hidden,),
            "outer_weights": (self.n_hidden, n),
            "feature_bias": (n,),
            "log_sharpness": (n,),
            "log_height": (n,),
        }

    def columns(
        self, h: Hyperparameters, points: Points, warped: Array, relevance: Array
    ) -> tuple[Array, PullBack]:
        m, sharpness, height = self.n_steps, np.exp(h["log_sharpness"]), np.exp(h["log_height"])
        r = relevance[:, None]
        linear, inner = r * h["linear_weights"], r * h["inner_weights"]
        square = self.curvature * r * h["square_weights"]
        hidden = np.tanh(warped @ inner + h["inner_bias"])
        argument = warped @ linear + points.squares @ square + hidden @ h["outer_weights"]
        sharpened = (argument + h["feature_bias"]) * sharpness
        steps, corners = np.tanh(sharpened[:, :m]), np.sqrt(1 + sharpened[:, m:] ** 2)
        U = np.concatenate([steps, corners / sharpness[m:]], axis=1) * height

        def pull_back(by_U: Array, adjoint: Adjoint) -> None:
            g, by_height = adjoint.hyperparameters, _column_sums(by_U, U)
            slopes = [(1 - steps * steps) * sharpness[:m], sharpened[:, m:] / corners]
            by_argument = by_U * np.concatenate(slopes, axis=1) * height
            by_hidden = by_argument @ h["outer_weights"].T * (1 - hidden * hidden)
            g["log_height"] += by_height
            g["log_sharpness"] += _column_sums(by_argument, sharpened) / sharpness
            g["log_sharpness"][m:] -= by_height[m:]
            g["feature_bias"] += by_argument.sum(axis=0)
            g["outer_weights"] += hidden.T @ by_argument
            g["inner_bias"] += by_hidden.sum(axis=0)
            for name, by_weights in (
                ("linear_weights", r * (warped.T @ by_argument)),
                ("square_weights", self.curvature * r * (points.squares.T @ by_argument)),
                ("inner_weights", r * (warped.T @ by_hidden)),
            ):
                g[name] += by_weights
                g["log_relevance"] += np.einsum("ij,ij->i", by_weights, h[name])
            adjoint.warped += by_argument @ linear.T + by_hidden @ inner.T
            if adjoint.Z is not None:
                adjoint.Z += 2 * points.Z * (by_argument @ square.T)

        return U, pull_back


def shares_of(relevance: Array) -> Array:
    """The relevances as a unit vector."""
    return relevance / np.sqrt(relevance @ relevance)


def _pull_back_shares(by_log_share: Array, shares: Array, adjoint: Adjoint) -> None:
    adjoint.hyperparameters["log_relevance"] += by_log_share - shares**2 * by_log_share.sum()


@dataclass(frozen=True)
class Linear(Stored, tag="kernel-term/linear"):
    """A linear trend: f_j = σ b_j r_j / |r|."""

    part: ClassVar[Literal["u", "f"]] = "f"

    def shapes(self, n_inputs: int) -> Shapes:
        return {"log_linear_variance": (1,)}

    def columns(
        self, h: Hyperparameters, points: Points, warped: Array, relevance: Array
    ) -> tuple[Array, PullBack]:
        shares = shares_of(relevance)
        slopes = shares * np.exp(h["log_linear_variance"] / 2)
        F = warped * slopes

        def pull_back(by_F: Array, adjoint: Adjoint) -> None:
            by_slope = _column_sums(by_F, F)
            adjoint.hyperparameters["log_linear_variance"] += by_slope.sum() / 2
            _pull_back_shares(by_slope, shares, adjoint)
            adjoint.warped += by_F * slopes

        return F, pull_back


@dataclass(frozen=True)
class Additive(Stored, tag="kernel-term/additive"):
    """A sum of one function of each input, in a sine basis [Solin2020].

    f_jk = σ w_j (r_j / |r|) S_k sin(ω_k z_j + phase), where S is the root of the spectrum of a
    Matérn 5/2 kernel, (1 + ω² / 4s²)^-1.5, scaled to unit length.
    """

    part: ClassVar[Literal["u", "f"]] = "f"
    n_sines: SmallCount = 9

    def shapes(self, n_inputs: int) -> Shapes:
        return {
            "log_additive_variance": (1,),
            "log_additive_scale": (1,),
            "log_additive_weight": (n_inputs,),
        }

    def weights(self, h: Hyperparameters, frequencies: Array) -> tuple[Array, Array]:
        """The sines' weights by input, and their logarithms' slopes in log_additive_scale."""
        decay = (frequencies / (2 * np.exp(h["log_additive_scale"]))) ** 2
        spectrum, growth = shares_of((1 + decay) ** -1.5), 3 * decay / (1 + decay)
        sizes = np.exp(h["log_additive_variance"] / 2 + h["log_additive_weight"])
        sizes *= shares_of(np.exp(h["log_relevance"]))
        return sizes[:, None] * spectrum, growth - spectrum**2 @ growth

    def columns(
        self, h: Hyperparameters, points: Points, warped: Array, relevance: Array
    ) -> tuple[Array, PullBack]:
        n, frequencies = self.n_sines, points.frequencies(self.n_sines)
        weights, by_scale = self.weights(h, frequencies)
        F = points.sines(n) * weights.ravel()

        def pull_back(by_F: Array, adjoint: Adjoint) -> None:
            g, by_weight = adjoint.hyperparameters, _column_sums(by_F, F).reshape(-1, n)
            by_input = by_weight.sum(axis=1)
            g["log_additive_weight"] += by_input
            g["log_additive_variance"] += by_input.sum() / 2
            g["log_additive_scale"] += (by_weight @ by_scale).sum()
            _pull_back_shares(by_input, shares_of(relevance), adjoint)
            if adjoint.Z is not None:
                slopes = np.cos(points.angles(n)) * weights * frequencies
                adjoint.Z += (by_F.reshape(slopes.shape) * slopes).sum(2) * points.bounded_slopes

        return F, pull_back


@dataclass(frozen=True)
class Kinks(Stored, tag="kernel-term/kinks"):
    """A corner along each input: u_j = h_j r_j sqrt(1 + s_j² (z_j - c_j)²) / s_j."""

    part: ClassVar[Literal["u", "f"]] = "u"

    def shapes(self, n_inputs: int) -> Shapes:
        return dict.fromkeys(("kink_place", "log_kink_sharpness", "log_kink_height"), (n_inputs,))

    def columns(
        self, h: Hyperparameters, points: Points, warped: Array, relevance: Array
    ) -> tuple[Array, PullBack]:
        sharpness = np.exp(h["log_kink_sharpness"])
        height = relevance * np.exp(h["log_kink_height"])
        sharpened = (points.Z - h["kink_place"]) * sharpness
        corners = np.sqrt(1 + sharpened * sharpened)
        U = corners * (height / sharpness)

        def pull_back(by_U: Array, adjoint: Adjoint) -> None:
            g, by_height = adjoint.hyperparameters, _column_sums(by_U, U)
            by_input = by_U * sharpened / corners * height
            g["log_kink_height"] += by_height
            g["log_relevance"] += by_height
            g["log_kink_sharpness"] += _column_sums(by_input, sharpened) / sharpness - by_height
            g["kink_place"] -= by_input.sum(axis=0)
            if adjoint.Z is not None:
                adjoint.Z += by_input

        return U, pull_back
