"""Products of orthonormal polynomials, and forward selection among them.

The candidates grow from the terms already chosen, as in adaptive sparse polynomial chaos
[Blatman2011], so a high degree costs nothing until it is needed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.solvers._data import Data
from sksrfe.solvers._dictionary import squared_norms
from sksrfe.solvers._greedy import Span
from sksrfe.solvers._refine import principal_outputs

# A term is its (input, degree) pairs, in order.
Term = tuple[tuple[int, int], ...]
# Smooth functions reach round-off below this degree.
MOST_DEGREE = 30
# Below this kurtosis an input is nearer uniform (1.8) than normal (3).
_FLAT = 2.3
# Every input is tried alone up to this degree, and this many pairs of inputs, from the start.
_FIRST_DEGREE, _FIRST_PAIRS = 4, 100
# Above this many inputs, only a term of one input may take up one that no term has yet.
_MANY_INPUTS = 12
# The selection looks this far past its best size.
_OVERSHOOT = 12
# The most numbers that the candidates may hold.
_MOST_ENTRIES = 2**23
# With more terms than this, or than half the rows, the selection fits its rows by chance.
MOST_TERMS = 150


@dataclass(frozen=True)
class Polynomials(Stored):
    """By input, the recurrence z p[k] = steps[k + 1] p[k + 1] + steps[k] p[k - 1]."""

    steps: Array

    @classmethod
    def for_points(cls, Z: Array) -> "Polynomials":
        """Legendre's polynomials for inputs that are spread evenly, and else Hermite's."""
        k = np.arange(MOST_DEGREE + 1.0)[:, None]
        legendre = np.abs(Z).max(axis=0) * k / np.sqrt(np.abs(4 * k**2 - 1))
        flat = np.mean(Z**4, axis=0) < _FLAT * np.mean(Z**2, axis=0) ** 2
        return cls(np.where(flat, legendre, np.sqrt(k)))

    def table(self, Z: Array, degree: int) -> Array:
        """Values of shape (degree + 1, d, n)."""
        if degree >= len(self.steps):
            raise ValueError("This model is damaged: it holds a polynomial of an unknown degree.")
        z, steps, values = Z.T, self.steps[:, :, None], np.ones((degree + 1, *Z.T.shape))
        for k in range(degree):
            values[k + 1] = (z * values[k] - steps[k] * values[k - 1]) / steps[k + 1]
        return values

    def slopes(self, Z: Array, values: Array) -> Array:
        z, steps, slopes = Z.T, self.steps[:, :, None], np.zeros(values.shape)
        for k in range(len(values) - 1):
            slopes[k + 1] = (values[k] + z * slopes[k] - steps[k] * slopes[k - 1]) / steps[k + 1]
        return slopes


def observer(family: Polynomials, Z: Array, along: Array, degree: int) -> Callable[..., Array]:
    """From packed terms to their values at Z, or their derivatives `along` an input if not -1."""
    table = family.table(Z, degree)
    if along.max() < 0:
        return lambda degrees, inputs: table[degrees, inputs].prod(axis=0)
    own = np.arange(Z.shape[1])[:, None] == along
    table[1:, own] = family.slopes(Z, table)[1:, own]

    def observe(degrees: Array, inputs: Array) -> Array:
        varies = np.any(own[inputs] & (degrees > 0)[:, :, None], axis=0)
        return table[degrees, inputs].prod(axis=0) * (varies | (along < 0))

    return observe


def packed(terms: list[Term]) -> tuple[Array, Array]:
    """Degrees and inputs of shape (most factors, n_terms), padded with degree zero."""
    width = max(map(len, terms), default=0) or 1
    padded = [term + ((0, 0),) * (width - len(term)) for term in terms]
    inputs, degrees = np.array(padded, int).reshape(len(terms), width, 2).T
    return degrees, inputs


def _neighbours(term: Term, inputs: list[int]) -> Iterator[Term]:
    """The term with one degree moved by one or two; two, since many functions are even or odd."""
    degrees = dict(term)
    for j in inputs:
        for change in (1, 2, -1) if j in degrees else (1, 2):
            moved = degrees | {j: degrees.get(j, 0) + change}
            if moved[j] <= MOST_DEGREE:
                yield tuple(sorted(pair for pair in moved.items() if pair[1]))


def _first_terms(Z: Array, residual: Array) -> list[Term]:
    d = Z.shape[1]
    left, right = np.triu_indices(d, 1)
    best = np.argsort(-np.abs((Z.T * residual) @ Z)[left, right])[:_FIRST_PAIRS]
    singles: list[Term] = [((j, k),) for j in range(d) for k in range(1, _FIRST_DEGREE + 1)]
    return singles + [((int(left[i]), 1), (int(right[i]), 1)) for i in best]


def select_terms(
    family: Polynomials, rows: tuple[Array, ...], most: int, price: float
) -> list[Term]:
    """The constant, and then each time the term that lowers the residual most.

    A term must earn `price` times the log of the candidates' number, as in `selection_cost`.
    """
    (Z, Y, weights, along), d = rows, rows[0].shape[1]
    observe, root, values = observer(family, Z, along, MOST_DEGREE), np.sqrt(weights), along < 0
    span = Span(Y.T * root, most + 1, 0.0)
    span.add(-1, root * values / np.linalg.norm(root * values), 1.0)
    capacity = _MOST_ENTRIES // len(Z)
    candidates, outside = np.empty((capacity, len(Z))), np.empty(capacity)
    terms: list[Term] = []
    seen: set[Term] = {()}
    # The rows cannot tell apart more degrees than an input has values.
    limits = [len(np.unique(z)) * (1 + (j in along)) for j, z in enumerate(Z.T)]
    chosen: list[Term] = [()]
    costs, offered = [0.0], _first_terms(Z[values], span.residual[0, values])
    while len(chosen) <= most and len(costs) - np.argmin(costs) <= _OVERSHOOT:
        new = [
            t for t in dict.fromkeys(offered) if t not in seen and all(k < limits[j] for j, k in t)
        ]
        if new := new[: capacity - len(terms)]:
            block = observe(*packed(new)) * root
            block /= np.sqrt(squared_norms(block))[:, None] + 1e-300
            place = slice(len(terms), len(terms) + len(new))
            candidates[place], outside[place] = block, 1 - squared_norms(block @ span.basis.T)
            seen.update(new)
            terms += new
        n = len(terms)
        if not n or span.errors[-1] < 1e-29 * span.errors[1]:
            break
        span.clean()
        score = squared_norms(candidates[:n] @ span.residual.T)
        score /= np.where(outside[:n] > 1e-10, outside[:n], np.inf)
        best = int(np.argmax(score))
        if not (score[best] > 0 and span.add(best, candidates[best], 1.0)):
            break
        outside[:n] -= (candidates[:n] @ span.basis[-1]) ** 2
        chosen.append(terms[best])
        gain = np.log(max(span.errors[-1] / span.errors[-2], 1e-30))
        costs.append(costs[-1] + (len(Z) - len(chosen)) * gain + price * np.log(n + 1))
        open_to_all = d <= _MANY_INPUTS or (len(terms[best]) == 1 and terms[best][0][1] <= 2)
        inputs = range(d) if open_to_all else sorted({j for term in chosen for j, _ in term})
        offered = list(_neighbours(terms[best], list(inputs)))
    return chosen[: np.argmin(costs) + 1]


def sparse_terms(data: Data, typical: Array, price: float) -> tuple[Polynomials, Array, Array]:
    """The family that suits `typical` points, and the packed terms that the data select."""
    family = Polynomials.for_points(np.vstack([typical, data.Z]))
    Z, Y, weights, along = data.functionals
    rows = Z, principal_outputs(Y), weights, along
    return family, *packed(select_terms(family, rows, min(MOST_TERMS, len(Z) // 2), price))
