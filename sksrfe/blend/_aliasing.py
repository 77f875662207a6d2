"""The variance of the effects that a structured design aliases.

On a grid, a two-level design or a sweep, some curvatures and interactions vanish at every row, or
equal other terms there. So they do if one input was computed from others. Held-out rows have the
same structure, so no test shows this. Such terms get a normal prior, whose size is typical beside
the effects that were seen, and their variance is what remains of it given the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
from scipy import linalg
from sklearn.preprocessing import PolynomialFeatures

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.gp._paths import Paths, linear_paths
from sksrfe.preprocessing._inputs import InputTransform
from sksrfe.solvers._data import Data
from sksrfe.solvers._polynomials import Polynomials, Term, packed

# An input has levels if it has at most this many distinct values per row.
_FEW_VALUES = 0.8
# Terms of higher degree than this are too small to matter.
_MOST_DEGREE = 6
# An unseen square's size, over the input's effect.
_CURVATURE = 0.2
# The least and the greatest size of a higher unseen degree, over that of the last one seen.
_DECAY = (0.05, 0.12)
# An interaction's size, over the product of its inputs' effects divided by the total effect.
_INTERACTION = 0.5
# Terms that the model has fitted get priors this much wider, so that the rows go to them first.
_FITTED = 30


@dataclass(frozen=True)
class AliasedEffects(Stored, tag="aliased-effects"):
    """The posterior variance of a polynomial with independent normal priors, under exact rows."""

    inputs: InputTransform
    family: Polynomials
    degrees: Array
    factors: Array
    sizes: Array  # The terms' prior deviations.
    shares: Array  # By output, its squared effects over the outputs' mean.
    unseen: Array  # An orthonormal basis of the combinations that vanish at every row.

    def _terms(self, X: Array) -> Array:
        table = self.family.table(self.inputs(X), self.degrees.max())
        return table[self.degrees, self.factors].prod(axis=0).T

    def _features(self, X: Array) -> Array:
        return self._terms(X) * self.sizes @ self.unseen

    def variance(self, X: Array, known: Array) -> Array:
        """It levels off at the output's own variance, which is one."""
        variance = np.outer(np.sum(self._features(X) ** 2, axis=1), self.shares)
        return variance / np.hypot(1, variance)

    def covariance(self, X: Array) -> Array:
        features = self._features(X)
        return features @ features.T

    def paths(self, rng: np.random.Generator) -> Paths:
        return linear_paths(self._features, rng)

    def given(self, X: Array) -> "AliasedEffects | None":
        terms = linalg.qr(self._terms(X), mode="r")[0][: len(self.sizes)]
        if not (hidden := linalg.null_space(terms, rcond=1e-6)).size:
            return None
        return replace(self, unseen=linalg.qr(hidden / self.sizes[:, None], mode="economic")[0])

    def updated(self, data: Data) -> "AliasedEffects | None":
        return self.given(data.X)


def _collinear(Z: Array, typical: Array) -> Array:
    """Which columns are in a combination that is constant at the rows, but not at typical ones."""
    _, spreads, directions = np.linalg.svd(Z - Z.mean(axis=0), full_matrices=False)
    flat = spreads / np.sqrt(len(Z)) < 1e-3 * (typical @ directions.T).std(axis=0) - 1e-9
    return np.any(np.abs(directions[flat]) > 0.1, axis=0)


def _on_a_quadric(Z: Array, typical: Array, among: Array) -> Array:
    """Which inputs obey a quadratic equation at the rows, as on a sphere or a parabola."""
    found, d = np.zeros(len(among), bool), among.sum()
    if d > 1 and 1.2 * (d + 1) * (d + 2) / 2 < min(len(Z), 120):  # Else any rows obey one.
        quadratic = PolynomialFeatures(2, include_bias=False).set_output(transform="default")
        tied = _collinear(
            quadratic.fit_transform(Z[:, among]), quadratic.transform(typical[:, among])
        )
        found[among] = quadratic.powers_[tied].any(axis=0)
    return found


def _spectrum(
    predict: Callable[[Array], Array],
    inputs: InputTransform,
    family: Polynomials,
    points: Array,
    j: int,
) -> Array:
    """The model's RMS coefficients on a dozen lines along one input, by degree and output."""
    column = inputs.columns[j]
    nodes = np.quantile(points[:, column], np.linspace(0.01, 0.99, 16), method="nearest")
    X = np.repeat(points[:12, None], len(nodes), axis=1)
    X[:, :, column] = nodes
    degree = min(_MOST_DEGREE, len(np.unique(inputs(X[0])[:, j])) - 1)
    basis = family.table(inputs(X[0]), degree)[:, j].T
    coef = np.linalg.pinv(basis) @ predict(X.reshape(-1, X.shape[2])).reshape(*X.shape[:2], -1)
    return np.pad(np.sqrt(np.mean(coef**2, axis=0)), ((0, _MOST_DEGREE - degree), (0, 0)))


def _next_size(spectrum: Array, effect: float) -> float:
    """The size to expect of the first unseen degree, if the seen ones go on falling as they do."""
    if len(spectrum) == 1:
        return _CURVATURE * effect
    # A function may be even or odd, so the last degree alone can mislead.
    last = max(spectrum[-1], _DECAY[0] * spectrum[-2], 1e-6 * effect)
    return float(last * np.clip((last / effect) ** (1 / (len(spectrum) - 1)) / 2, *_DECAY))


def aliased_effects(
    predict: Callable[[Array], Array],
    inputs: InputTransform,
    X: Array,
    points: Array,
    drawn: bool,
    between_levels: bool,
) -> AliasedEffects | None:
    """None unless the rows X have a structure that hides some term from typical `points`.

    Points that were not `drawn` from a distribution leave a curved surface that the user may not.
    A Gaussian process knows its own error `between_levels` once an input has three; an expansion
    does not.
    """
    Z, typical = inputs(X := np.unique(X, axis=0)), inputs(points)
    counts = np.array([len(np.unique(z)) for z in Z.T])
    has_levels = counts <= _FEW_VALUES * len(Z)
    tied = has_levels & [not np.isin(t, z).all() for z, t in zip(Z.T, typical.T, strict=True)]
    if len(Z) > 2 * Z.shape[1]:
        tied |= _collinear(Z, typical)
    curved = _on_a_quadric(Z, typical, ~tied & (counts > _MOST_DEGREE) & drawn)
    if not (tied := tied | curved).any():
        return None
    family = Polynomials.for_points(typical)
    spectra = np.array(
        [_spectrum(predict, inputs, family, points, j)[1:] for j in range(len(counts))]
    )
    shares, spectra = np.sum(spectra**2, axis=(0, 1)) + 1e-300, np.sqrt(np.mean(spectra**2, axis=2))
    effects = np.linalg.norm(spectra, axis=1)
    # A bowl has no linear effect, so no input counts for much less than the usual one.
    effects = np.maximum(effects, 0.7 * np.sqrt(np.mean(effects**2))) + 1e-100
    total = float(np.linalg.norm(effects))
    sizes: dict[Term, float] = {(): _FITTED**2 * effects.max()}
    for j, count in enumerate(counts.tolist()):
        # A linear term is unseen only for an input that never varied, or that copies another.
        sizes[((j, 1),)] = effects[j] * (_FITTED if count > 1 and has_levels[j] else 1)
        if count == 1:  # It may matter as much as all the others together, and change each one.
            sizes |= {((j, k),): total / k**2 for k in range(1, _MOST_DEGREE + 1)}
            for i, k in product(np.flatnonzero(counts > 1).tolist(), (1, 2, 3)):
                sizes[tuple(sorted([(i, 1), (j, k)]))] = effects[i] / k**2
        if curved[j]:  # It may stand in for any of the others.
            sizes |= {((j, 1),): total, ((j, 2),): total}
        most_levels = _MOST_DEGREE if between_levels else 2
        if tied[j] and 1 < count <= min(most_levels, len(np.unique(typical[:, j])) - 1):
            sizes |= {((j, k),): _FITTED * effects[j] for k in range(2, count)}
            # What the model itself does between the levels is a guess.
            guessed = float(np.linalg.norm(spectra[j, count - 1 :]))
            sizes[((j, count),)] = max(_next_size(spectra[j, : count - 1], effects[j]), guessed)
    paired = np.flatnonzero(tied)[np.argsort(-effects[tied])[:30]]  # More pairs cost too much.
    for i, j in combinations(sorted(paired.tolist()), 2):
        sizes[(i, 1), (j, 1)] = _INTERACTION * effects[i] * effects[j] / total
    priors = np.array(list(sizes.values()))
    terms = packed(list(sizes))
    return AliasedEffects(inputs, family, *terms, priors, shares / shares.mean(), priors).given(X)
