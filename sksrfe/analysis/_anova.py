"""The variance of a sum of Fourier features under independent inputs, and its parts.

A feature is a product of one function per input, so every integral is a product of
one-dimensional ones: values of the inputs' characteristic functions. Multiplied out in
floating point, they would lose twice the digits that the coefficients cancel. So each
input's functions are held as vectors in an orthonormal basis. Parts in one or two inputs are
then norms of small arrays, and the rest is summed in extended precision.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, combinations, combinations_with_replacement

import numpy as np
from scipy import linalg

from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.analysis._limbs import BITS, Limbs, add, multiply, split
from sksrfe.features._waves import cis
from sksrfe.inputs._marginals import Marginal
from sksrfe.solvers._least_squares import triangle

_EPS = np.finfo(float).eps
# Features per block of the quadratic forms, whose limbs then stay in cache.
_BLOCK = 64


def _compressed(A: Array, tolerance: float) -> Array:
    """A matrix with few rows, whose columns have the same inner products."""
    rng, size = np.random.default_rng(0), 16
    while size < min(*A.shape, 300):
        Q = linalg.qr(A @ rng.standard_normal((A.shape[1], size)), mode="economic")[0]
        coordinates = Q.T @ A
        if np.linalg.norm(A - Q @ coordinates, axis=0).max() < tolerance:
            return coordinates
        size += size // 2
    return A if len(A) <= A.shape[1] else triangle(A)


def _factor(marginal: Marginal, frequencies: Array) -> tuple[Array, Array]:
    """Each feature's mean along one input, and the rest of it in a real orthonormal basis."""
    distinct, index = np.unique(frequencies, return_inverse=True)
    top = np.abs(distinct).max()
    nodes, weights = marginal.rule(2 * top)
    parts = list(chunks(len(nodes), len(distinct), max(2**21, 4 * len(distinct) ** 2)))
    mean = np.sum([weights[p] @ cis(np.outer(nodes[p], distinct)) for p in parts], axis=0)
    mean[distinct == 0] = 1
    rest = np.empty((0, 2 * len(distinct)))
    for part in parts:
        features = (cis(np.outer(nodes[part], distinct)) - mean) * np.sqrt(weights[part, None])
        rest = _compressed(
            np.vstack([rest, features.view(float)]), _EPS * (16 + top * marginal.scale)
        )
    return mean[index], np.ascontiguousarray(rest).view(complex)[:, index]


def _with_conjugates(limbs: Limbs, part: slice) -> Limbs:
    return [np.hstack([limb[:, part], limb[:, part].conj()]) for limb in limbs]


class Anova:
    """The decomposition of Re(coef.T @ exp(i frequencies @ (x - centres))), by output.

    Variances are in units of `unit` squared, so that none overflows.
    """

    def __init__(self, frequencies: Array, coef: Array, marginals: Sequence[Marginal]) -> None:
        self.n_inputs = len(marginals)
        self.used = [
            j for j, m in enumerate(marginals) if m.low < m.high and frequencies[:, j].any()
        ]
        # One more feature, of frequency zero, will take the mean away.
        frequencies = np.vstack([frequencies, np.zeros(self.n_inputs)])
        factors = [_factor(marginals[j], frequencies[:, j]) for j in self.used]
        self.means = np.array([mean for mean, _ in factors]).reshape(-1, len(frequencies))
        self.rests = [rest for _, rest in factors]
        self.mean = (self.means[:, :-1].prod(axis=0) @ coef).real
        self.unit = np.ldexp(2.0, np.frexp(np.abs(coef).sum(axis=0))[1])
        self.coef = np.vstack([coef, -self.mean]) / self.unit

    def _averaged(self, *kept: int) -> Array:
        """The coefficients, once every input but those kept is averaged out."""
        return self.coef * np.delete(self.means, kept, axis=0).prod(axis=0)[:, None]

    @cached_property
    def first_order(self) -> Array:
        parts = np.zeros((len(self.unit), self.n_inputs))
        for i, rest in enumerate(self.rests):
            parts[:, self.used[i]] = np.sum((rest @ self._averaged(i)).real ** 2, axis=0)
        return parts

    def second_order(self) -> Array:
        parts = np.zeros((len(self.unit), self.n_inputs, self.n_inputs))
        present = [rest.any(axis=0) for rest in self.rests]
        for i, j in combinations(range(len(self.used)), 2):
            both = present[i] & present[j]
            left, right = self.rests[i][:, both], self.rests[j][:, both].T
            for output, coef in enumerate(self._averaged(i, j)[both].T):
                parts[output, self.used[i], self.used[j]] = np.sum((left * coef @ right).real ** 2)
        return parts + parts.transpose(0, 2, 1)

    def variances(self, totals: bool) -> tuple[Array, Array]:
        """The variance, and if `totals` the part of it in which each input is involved."""
        # The first-order parts bound the variance from below, and so the digits that cancel.
        least = self.first_order.sum(axis=1)[self.coef.any(axis=0)].min(initial=1)
        n_limbs = next((n + 1 for n in range(3) if _EPS / 2 ** (BITS * n) < 1e-6 * least), 4)
        parts = np.zeros((len(self.unit), 1 + self.n_inputs))
        if self.used:
            columns = [0, *(1 + j for j in self.used if totals)]
            parts[:, columns] = np.maximum(self._quadratic_forms(n_limbs, totals).T, 0)
        return parts[:, 0], parts[:, 1:]

    def _quadratic_forms(self, n_limbs: int, totals: bool) -> Array:
        # Re(h)^2 = Re(h (h + conj h)) / 2, which is symmetric in the two features.
        coef = split(self.coef.T, n_limbs)
        means = [split(mean[None], n_limbs) for mean in self.means]
        rests = [split(rest, n_limbs) for rest in self.rests]
        result = split(np.zeros((1 + totals * len(rests), len(self.unit))), n_limbs)
        for a, b in combinations_with_replacement(chunks(len(self.coef), 1, _BLOCK), 2):

            def inner(limbs: Limbs, a: slice = a, b: slice = b) -> Limbs:
                return multiply([x[:, a].T for x in limbs], _with_conjugates(limbs, b), np.matmul)

            centred = [inner(rest) for rest in rests]
            grams = [add(c, inner(mean)) for c, mean in zip(centred, means, strict=True)]
            before = list(accumulate(grams, multiply))
            matrices = [before[-1]]
            if totals:
                after = list(accumulate(grams[:0:-1], multiply))[::-1]
                for j, matrix in enumerate(centred):
                    for others in before[:j][-1:] + after[j : j + 1]:
                        matrix = multiply(matrix, others)
                    matrices.append(matrix)
            right = [limb.T for limb in _with_conjugates(coef, b)]
            rows = [multiply(matrix, right, np.matmul) for matrix in matrices]
            forms = multiply(
                [limb[:, a] for limb in coef],
                [np.stack(limb) for limb in zip(*rows, strict=True)],
                lambda c, v: np.einsum("ka,mak->mk", c, v),
            )
            result = add(result, [limb * (0.5 if a == b else 1) for limb in forms])
        return np.sum(result, axis=0).real
