"""The Gaussian process's mean, in tensors. A new term of the kernel registers its columns here."""

from functools import reduce, singledispatch
from typing import Any, NamedTuple

import numpy as np

from sksrfe._typing import Array
from sksrfe.export._graph import Tensor, side_by_side
from sksrfe.gp._kernel import Kernel
from sksrfe.gp._noise import Noise
from sksrfe.gp._posterior import KernelSum
from sksrfe.gp._priors import Hyperparameters
from sksrfe.gp._terms import Additive, Kinks, LearnedFeatures, Linear, ScaledInputs, shares_of


class _Inputs(NamedTuple):
    kernel: Kernel
    h: Hyperparameters
    Z: Tensor
    bounded: Tensor
    warped: Tensor


def squared_distances(U: Tensor, V: Array) -> Tensor:
    return (U * U).sum() + np.sum(V**2, axis=1) + U @ (-2 * V.T)


@singledispatch
def _columns(term: Any, at: _Inputs) -> Tensor:
    raise ValueError(f"to_onnx has no formula for the kernel's term {type(term).__name__}.")


@_columns.register
def _(term: ScaledInputs, at: _Inputs) -> Tensor:
    return at.warped * term.scales(at.h)


@_columns.register
def _(term: LearnedFeatures, at: _Inputs) -> Tensor:
    h, r, sharpness = at.h, np.exp(at.h["log_relevance"])[:, None], np.exp(at.h["log_sharpness"])
    hidden = (at.warped @ (r * h["inner_weights"]) + h["inner_bias"]).tanh()
    argument = at.warped @ (r * h["linear_weights"]) + hidden @ h["outer_weights"]
    argument += (at.Z * at.Z - 1) @ (term.curvature * r * h["square_weights"])
    sharpened = (argument + h["feature_bias"]) * sharpness
    is_step = np.arange(len(sharpness)) < term.n_steps
    corners = (1 + sharpened * sharpened).sqrt() / sharpness
    return (sharpened.tanh() * is_step + corners * ~is_step) * np.exp(h["log_height"])


@_columns.register
def _(term: Kinks, at: _Inputs) -> Tensor:
    h, sharpness = at.h, np.exp(at.h["log_kink_sharpness"])
    sharpened = (at.Z - h["kink_place"]) * sharpness
    height = np.exp(h["log_relevance"] + h["log_kink_height"])
    return (1 + sharpened * sharpened).sqrt() * (height / sharpness)


@_columns.register
def _(term: Linear, at: _Inputs) -> Tensor:
    shares = shares_of(np.exp(at.h["log_relevance"]))
    return at.warped * (shares * np.exp(at.h["log_linear_variance"] / 2))


@_columns.register
def _(term: Additive, at: _Inputs) -> Tensor:
    d = len(at.h["log_relevance"])
    frequencies = at.kernel.points(np.empty((0, d))).frequencies(term.n_sines)
    angles = (at.bounded + at.kernel.reach) @ np.kron(np.eye(d), frequencies)
    return angles.sin() * term.weights(at.h, frequencies)[0].ravel()


def _bounded(kernel: Kernel, Z: Tensor) -> Tensor:
    return kernel.reach * (Z / kernel.reach).tanh()


def kernel_sum(fit: KernelSum, Z: Tensor) -> Tensor:
    kernel, h, seen, n = fit.kernel, fit.hyperparameters, fit.functionals, fit.functionals.n_values
    bounded, curvatures = _bounded(kernel, Z), kernel.curvatures(h)
    at = _Inputs(kernel, h, Z, bounded, Z - bounded + (curvatures * bounded).expm1() / curvatures)
    U = side_by_side([_columns(term, at) for term in kernel.terms if term.part == "u"])
    F = side_by_side([0 * Z.take(0) + 1, *(_columns(t, at) for t in kernel.terms if t.part == "f")])
    base = 2 * kernel.alpha / (squared_distances(U, seen.U) + 2 * kernel.alpha)
    correlation = reduce(lambda power, _: power * power, range(kernel.n_squarings), base)
    total = correlation.take(np.arange(n)) @ fit.dual[:n] + F @ (seen.F.T @ fit.dual) + fit.offset
    if not len(seen.directions):
        return total
    projections = np.sum(seen.U[n:] * seen.directions, axis=1) - U @ seen.directions.T
    slopes = 2 * kernel.slope_factors[0] * (correlation * base).take(np.arange(n, len(seen.U)))
    return total + (slopes * projections) @ fit.dual[n:]


def noise_std(noise: Noise, kernel: Kernel, Z: Tensor) -> Tensor:
    bounded = _bounded(kernel, Z)
    basis = side_by_side([bounded, (bounded * bounded - 1) / 2])
    return ((basis @ noise.weights.T).exp() @ noise.levels).sqrt()
