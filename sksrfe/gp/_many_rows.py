"""Fits whose cost is linear in the rows: one on inducing points, and local ones."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from sklearn.cluster import kmeans_plusplus

from sksrfe._persist import SmallCount, Stored
from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.gp._gram import Functionals
from sksrfe.gp._kernel import Kernel
from sksrfe.gp._observations import Observations
from sksrfe.gp._posterior import KernelSum
from sksrfe.gp._priors import Hyperparameters
from sksrfe.gp._quick import QuickProcess

# The inputs, the outputs and the weights.
Rows = tuple[Array, Array, Array]
# The inducing points of the global fit. Its cost is the rows times their square.
_N_INDUCING = 1200
# There is one patch for this many rows. As the patches overlap, each fits three times as many.
_ROWS_PER_PATCH = 130


@dataclass(frozen=True)
class LocalFit(Stored, tag="local-fit"):
    """A kernel sum of (z - center) / scale."""

    sum: KernelSum
    center: Array
    scale: Array

    def predict(self, Z: Array) -> Array:
        return self.sum.mean(self.sum.kernel.points((Z - self.center) / self.scale))

    def gradient(self, Z: Array) -> Array:
        return (
            self.sum.gradient(self.sum.kernel.points((Z - self.center) / self.scale)) / self.scale
        )


def subset_of_regressors(kernel: Kernel, h: Hyperparameters, train: Rows, test: Rows) -> LocalFit:
    """Section 8.3.1 of [Rasmussen2006], under the ridge penalty that tests best."""
    Z, Y, weights = train
    U, F, _ = kernel.embed(h, kernel.points(Z[:: -(-len(Z) // _N_INDUCING)]))
    inducing = Functionals(U, F, U[:0])

    def cross(Z: Array) -> Array:
        U, F, _ = kernel.embed(h, kernel.points(Z))
        return inducing.cross(kernel, U) + F @ inducing.F.T

    values, vectors = linalg.eigh(inducing.cross(kernel, U) + F @ F.T)
    kept = values > 1e-12 * values[-1]  # Weaker directions would only add round-off.
    whitening = vectors[:, kept] / np.sqrt(values[kept])
    gram, products = np.zeros((kept.sum(),) * 2), np.zeros((kept.sum(), Y.shape[1]))
    for rows in chunks(len(Z), len(U), 2**21):
        root = np.sqrt(weights[rows, None])
        features = cross(Z[rows]) @ whitening * root
        gram += features.T @ features
        products += features.T @ (Y[rows] * root)
    values, vectors = linalg.eigh(gram)
    basis, products, tested = whitening @ vectors, vectors.T @ products, cross(test[0])
    penalties = values[-1] * np.logspace(-15, -1, 15)
    duals = (basis @ (products / (np.abs(values) + penalty)[:, None]) for penalty in penalties)
    dual = min(duals, key=lambda dual: np.sum(test[2] @ (tested @ dual - test[1]) ** 2))
    fit = KernelSum(kernel, h, inducing, dual, np.zeros(Y.shape[1]))
    return LocalFit(fit, np.zeros(Z.shape[1]), np.ones(Z.shape[1]))


@dataclass(frozen=True)
class Patches(Stored, tag="patches"):
    """Local fits, joined by a continuous partition of unity [Franke1980].

    A point is served by its `overlap` nearest patches, with weights ∝ (D² - d²)^power, where d is
    the distance to a patch's centre and D that to the next nearest.
    """

    metric: Array
    centres: Array
    fits: tuple[LocalFit, ...]
    overlap: SmallCount = 3
    power: SmallCount = 3

    def partition(self, Z: Array) -> tuple[Array, Array, Array]:
        """Each point's patches, their weights, and the gradients of the weights' logarithms."""
        distances, nearest = KDTree(self.centres).query(Z * self.metric, self.overlap + 1)
        room = distances[:, -1:] ** 2 - distances[:, :-1] ** 2 + 1e-50
        weights = (room / room[:, :1]) ** self.power
        toward = 2 * self.metric * (self.centres[nearest[:, :-1]] - self.centres[nearest[:, -1:]])
        slopes = self.power * toward / room[:, :, None]
        return nearest[:, :-1], weights / weights.sum(axis=1, keepdims=True), slopes

    def _each(self, Z: Array, nearest: Array, gradient: bool) -> Array:
        result = np.empty((*nearest.shape, len(self.fits[0].sum.offset), *Z.shape[1:] * gradient))
        for patch in np.unique(nearest):
            (rows, places), fit = np.nonzero(nearest == patch), self.fits[patch]
            result[rows, places] = fit.gradient(Z[rows]) if gradient else fit.predict(Z[rows])
        return result

    def predict(self, Z: Array) -> Array:
        nearest, weights, _ = self.partition(Z)
        return np.einsum("np,npk->nk", weights, self._each(Z, nearest, False))

    def gradient(self, Z: Array) -> Array:
        nearest, weights, slopes = self.partition(Z)
        values, own = self._each(Z, nearest, False), self._each(Z, nearest, True)
        values -= np.einsum("np,npk->nk", weights, values)[:, None]
        return np.einsum("np,npkd->nkd", weights, own + values[..., None] * slopes[:, :, None])


def _patch(Z: Array, Y: Array, weights: Array, metric: Array) -> LocalFit:
    """A quick process whose length scales are tuned on the first rows, the innermost ones."""
    center = Z.mean(axis=0)
    scale = (np.sqrt(np.mean(((Z - center) * metric) ** 2)) or 1.0) / metric
    seen = Observations((Z - center) / scale, Y, np.arange(len(Z)), weights)
    p = QuickProcess.fit(seen[np.arange(len(Z)) < QuickProcess.MOST_ENTRIES]).given(seen).posterior
    return LocalFit(
        KernelSum(p.kernel, p.hyperparameters, p.functionals, p.dual, p.offset), center, scale
    )


def fit_patches(rows: Rows, metric: Array, seed: int) -> Patches | None:
    """None if there are too few distinct points for overlapping patches."""
    (Z, Y, weights), U = rows, rows[0] * metric
    size = len(np.unique(U, axis=0)) // _ROWS_PER_PATCH
    if size <= Patches.overlap:
        return None
    centres = kmeans_plusplus(U, size, random_state=seed)[0]
    for _ in range(5):  # Lloyd's steps even out the patches.
        owner = KDTree(centres).query(U)[1]
        centres = np.array([U[owner == i].mean(axis=0) for i in np.unique(owner)])
    nearest, shares, _ = Patches(metric, centres, ()).partition(Z)
    fits, tree = [], KDTree(U)
    for patch, centre in enumerate(centres):
        served, places = np.nonzero(nearest == patch)
        served = served[np.argsort(-shares[served, places], kind="stable")[: 5 * _ROWS_PER_PATCH]]
        if len(served) < _ROWS_PER_PATCH:  # A patch in a thin tail borrows its neighbours' rows.
            served = tree.query(centre, _ROWS_PER_PATCH)[1]
        fits.append(_patch(Z[served], Y[served], weights[served], metric))
    return Patches(metric, centres, tuple(fits))
