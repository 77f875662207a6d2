"""Finding the few inputs that matter among many."""

import numpy as np

from sksrfe._typing import Array
from sksrfe.features._atoms import Atoms
from sksrfe.features._spectrum import draw_frequencies
from sksrfe.solvers._data import Data
from sksrfe.solvers._dictionary import Dictionary
from sksrfe.solvers._greedy import greedy_pursuit, selection_cost

# Past this, a dictionary of a few thousand frequencies misses most pairs of inputs.
MANY_INPUTS = 20
# The search only has to see which inputs take part, so this many rows are enough.
_ROWS = 2000
# Its dictionary is a little larger than the default, to cover more pairs of inputs.
_FREQUENCIES = 4000
# The strongest effects are found within this many atoms.
_ATOMS = 60
# A weak second entry often rides along with an input that matters, so a pair needs this share.
_LEAST_CREDIT = 0.02


def relevant_inputs(data: Data, sigma_w: Array, memory: float, rng: np.random.Generator) -> Array:
    """The inputs that a short pursuit among features of one or two inputs makes use of."""
    data = data.at_most(_ROWS, rng)
    atoms = Atoms.of("trig", draw_frequencies(_FREQUENCIES, sigma_w, "mixed", 1, rng))
    pairs = Atoms.of("trig", draw_frequencies(_FREQUENCIES, sigma_w, "mixed", 2, rng))
    used = np.zeros(len(sigma_w), bool)
    for candidates in (atoms, pairs):
        dictionary = Dictionary(candidates, data.Z, data.weights, True, memory)
        size = max(min(len(data) // 3, _ATOMS), 1)
        span = greedy_pursuit(dictionary, dictionary.targets(data.Y), size, rng, recursive=True)
        size = int(np.argmin(selection_cost(np.array(span.errors), len(data), len(candidates))))
        gains = -np.diff(span.errors[: size + 1])
        squares = candidates.frequencies[span.support[:size]] ** 2
        credit = gains @ (squares / np.maximum(squares.sum(axis=1, keepdims=True), 1e-300))
        used |= credit > (0 if candidates is atoms else _LEAST_CREDIT * credit.sum())
    return used
