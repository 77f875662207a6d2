"""Quantities from real simulators, each with its inputs, its budget and a cached test set."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.simulators import _further, _six
from benchmarks.suite import draw

TEST_SETS = Path(__file__).parents[1] / "test_sets"
N_TEST = 1000


@dataclass(frozen=True)
class Simulator:
    name: str
    function: Callable
    marginals: list
    budget: int

    def oracle(self, X):
        return np.array([self.function(x) for x in X], float)

    def test_set(self):
        """Points from the distribution, and their values. Only the values are stored."""
        X, path = draw(self.marginals, N_TEST, np.random.default_rng(987)), self._path()
        if not path.exists():
            TEST_SETS.mkdir(exist_ok=True)
            np.save(path, self.oracle(X))
        return X, np.load(path)

    def _path(self):
        return TEST_SETS / f"{self.name}.npy"


SIMULATORS = {name: Simulator(name, *case) for name, case in (_six.CASES | _further.CASES).items()}
