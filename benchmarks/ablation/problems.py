"""Sets of rows to fit: training inputs and outputs, test inputs and outputs, and marginals."""

from functools import partial

import numpy as np

from benchmarks import suite, trust
from benchmarks.simulators import SIMULATORS

N_ROWS = 100
N_TEST = 900
FORMULAS = (
    "f2",
    "Borehole",
    "Piston",
    "Ishigami",
    "Friedman10D",
    "pipe",
    "needles",
    "kinks",
    "cliff",
)


def split(X, y, marginals, n_rows=N_ROWS):
    return X[:n_rows], y[:n_rows], X[n_rows:], y[n_rows:], marginals


def simulator(name):
    return split(*SIMULATORS[name].test_set(), SIMULATORS[name].marginals)


def sampled(function, marginals, n_rows=N_ROWS):
    X = suite.draw(marginals, n_rows + N_TEST, np.random.default_rng(0))
    return split(X, function(X), marginals, n_rows)


def formula(name):
    return sampled(*suite.load(name))


def with_a_gap(degree):
    """Nearly a polynomial, with a bump where there are no rows."""
    X, y, *test = sampled(
        lambda X: X[:, 0] ** degree * X[:, 1] + np.exp(-60 * X[:, 0] ** 2) / 3,
        [suite.between(-1, 1)] * 2,
    )
    outside = np.abs(X[:, 0]) > 0.45
    return X[outside], y[outside], *test


def related_outputs(family):
    """Four outputs of ten inputs, which depend on the same three combinations of five of them."""
    rng = np.random.default_rng(trust.FAMILIES.index(family))
    mixing = rng.normal(size=(5, 3)) / 2
    functions = [trust.random_function(family, 3, rng) for _ in range(4)]

    def outputs(X):
        return np.column_stack([function(X[:, :5] @ mixing) for function in functions])

    return sampled(outputs, [suite.between(-1, 1)] * 10, n_rows=50)


GROUPS = {
    "simulators": {name: partial(simulator, name) for name in SIMULATORS},
    "formulas": {name: partial(formula, name) for name in FORMULAS}
    | {"five of 60 inputs": partial(sampled, suite.needles, [suite.between(-1, 1)] * 60)},
    "awkward data": {
        f"{kind}, {family}": partial(trust.problem, kind, family, variant)
        for kind in trust.DESIGNS
        for variant, family in enumerate(trust.FAMILIES[::2])
    }
    | {f"gap, degree {degree}": partial(with_a_gap, degree) for degree in (1, 2, 3)},
    "related outputs": {family: partial(related_outputs, family) for family in trust.FAMILIES},
}
