"""Finding waves that solve a system of collocation rows.

Greedy pursuit alone stalls here: no single wave helps with a boundary layer, though a few dozen
together do. So the bandwidth along each input is searched with dense fits, and the pursuit then
thins out a dictionary of that spectrum.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special
from scipy.stats import qmc

from sksrfe._typing import Array
from sksrfe.features._atoms import Atoms
from sksrfe.features._functionals import Observed
from sksrfe.solvers._dictionary import Dictionary
from sksrfe.solvers._greedy import greedy_pursuit
from sksrfe.solvers._least_squares import LeastSquares, design

# Rows, targets of shape (n, 1), and weights that add up to one.
System = tuple[Array, Array, Array]
# A ridge penalty at the level of round-off, which keeps the coefficients finite.
PENALTY = 1e-27
# Bandwidths, per deviation of each input: those tried for all at once; and for one, beside a low
# one.
_ALIKE, _ALONE, _LOW = (0.4, 1, 2.5, 6, 15), (8, 24, 70), 2
# They are then moved by these factors, in at most that many passes.
_FACTORS, _N_PASSES = (1.4, 1 / 1.4), 3
# A move must lower the residual to this share.
_WORTHWHILE = 0.7
# Atoms per row, the most with which bandwidths are compared, and the most per root of the rows.
_ATOMS_PER_ROW, _SEARCH_ATOMS, _ATOMS_PER_ROOT = 0.55, 700, 20
# The pursuit's dictionary is this many times the dense one, and its residual at most that many.
_OVERSIZE, _THINNING_LOSS = 3, 2
# Sizes along the pursuit's path that are checked.
_N_SIZES = 12
_MEMORY = 2**29


@dataclass(frozen=True)
class Fit:
    atoms: Atoms
    coef: Array
    residual: float  # On the checks.


def misfit(atoms: Atoms, coef: Array, checks: System) -> float:
    rows, targets, weights = checks
    return float(np.sqrt(weights @ (design(atoms, rows, False).T @ coef - targets)[:, 0] ** 2))


@dataclass(frozen=True)
class Search:
    orders: Array
    system: System
    checks: System
    seed: int

    @property
    def size(self) -> int:
        return max(
            int(min(_ATOMS_PER_ROW * (n := len(self.system[0])), _ATOMS_PER_ROOT * n**0.5)), 4
        )

    def dictionary(self, bandwidths: Array, size: int) -> Observed:
        """Frequencies that fill a box evenly; with many inputs, a ball of fading density."""
        d, half = len(bandwidths), size // 2
        cube = qmc.Halton(d, seed=self.seed).random(half)
        spread = 2 * cube - 1 if d <= 3 else special.ndtri(cube) / np.sqrt(d)
        spread[0] = 0
        return Observed.under(Atoms.of("trig", spread * bandwidths), self.orders)

    def _least_squares(self, atoms: Atoms) -> LeastSquares:
        return LeastSquares(atoms, *self.system, False, PENALTY, _MEMORY)

    def dense(self, bandwidths: Array, size: int) -> Fit:
        atoms = self.dictionary(bandwidths, size)
        coef = self._least_squares(atoms).solve(len(atoms))[0]
        return Fit(atoms, coef, misfit(atoms, coef, self.checks))

    def bandwidths(self, start: Array | None) -> Array:
        d, known = self.orders.shape[1], dict[bytes, float]()

        def residual(bandwidths: Array) -> float:
            if (key := bandwidths.round(9).tobytes()) not in known:
                known[key] = self.dense(bandwidths, min(self.size, _SEARCH_ATOMS)).residual
            return known[key]

        trials = [np.full(d, float(width)) for width in _ALIKE]
        trials += [np.where(axis, width, _LOW * 1.0) for axis, width in product(np.eye(d), _ALONE)]
        best = min(trials, key=residual) if start is None else start
        axes = [np.ones(d), *np.eye(d)]
        for _ in range(_N_PASSES):
            before = best
            for axis, factor in product(axes, _FACTORS):
                if residual(trial := best * factor**axis) < _WORTHWHILE * residual(best):
                    best = trial
            if best is before:
                break
        return best

    def thinned(self, bandwidths: Array) -> Fit:
        """The shortest sum on a pursuit's path that is about as good as the dense fit."""
        (rows, targets, weights), dense = self.system, self.dense(bandwidths, self.size)
        atoms = self.dictionary(bandwidths, _OVERSIZE * self.size)
        dictionary = Dictionary(atoms, rows, weights, False, _MEMORY)
        rng = np.random.default_rng(self.seed)
        span = greedy_pursuit(
            dictionary, dictionary.targets(targets), self.size, rng, recursive=True, alpha=PENALTY
        )
        atoms = atoms[np.array(span.support, int)]
        path, fits = self._least_squares(atoms), []
        for size in np.unique(np.linspace(0, len(atoms), _N_SIZES + 1, dtype=int)):
            coef = path.solve(size)[0]
            fits.append(Fit(atoms[:size], coef, misfit(atoms[:size], coef, self.checks)))
        least = min(fit.residual for fit in (*fits, dense))
        return next(fit for fit in (*fits, dense) if fit.residual <= _THINNING_LOSS * least)
