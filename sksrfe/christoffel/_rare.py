"""Weighted points that resolve a rare event.

Subset simulation finds its parts [Au2001], and normal distributions centred on them then give an
importance sample. Both work in normal scores.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special
from scipy.cluster.vq import kmeans2
from scipy.stats import qmc

from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._marginals import REACH

# Positive inside the event, and rising towards it.
Margin = Callable[[Array], Array]
# Each level of the subset simulation keeps this share of the particles.
_KEPT = 0.15
# No event is followed below this probability.
LEAST_MASS = 1e-12
# The Markov moves of each particle at each level.
_N_MOVES = 3
# The first size of a move, in normal scores.
_FIRST_STEP = 0.6
# That size is tuned towards this acceptance rate.
_ACCEPTANCE = 0.4
# Draws this much wider than the distribution find a part of the event to which no slope leads.
_WIDE = 2.5
# This many moves then take those draws to the likely points of their part.
_N_SETTLING = 12
# A centre of the importance distribution is estimated from at least this many particles.
_PARTICLES_PER_CENTRE = 25
# An event has at most this many centres.
_MOST_CENTRES = 24
# A centre's entry within this many standard errors of the mean is noise, and spoils the weights.
_CHANCE = 3
# The share of the points that come from the distribution itself, which bounds the weights.
_PLAIN = 0.15


class _SubsetSimulation:
    def __init__(self, margin: Margin, inputs: Distribution, rng: np.random.Generator) -> None:
        self.margin, self.inputs, self.rng, self.step = margin, inputs, rng, _FIRST_STEP

    def heights(self, Z: Array) -> Array:
        X = self.inputs.from_normal(np.clip(Z, -REACH, REACH))
        return np.where(self.inputs.allows(X), self.margin(X), -np.inf)

    def move(self, Z: Array, heights: Array, level: float, n_moves: int) -> None:
        """Markov moves that preserve the normal distribution, truncated at a level."""
        for _ in range(n_moves):
            trial = np.sqrt(1 - self.step**2) * Z + self.step * self.rng.standard_normal(Z.shape)
            accepted = (reached := self.heights(trial)) >= level
            Z[accepted], heights[accepted] = trial[accepted], reached[accepted]
            self.step = min(self.step * np.exp(accepted.mean() - _ACCEPTANCE), 1)

    def climb(self, n: int, least: float) -> tuple[Array, float]:
        """Particles above a level, and the level: zero, or less if only mass `least` is left."""
        Z, mass = self.rng.standard_normal((n, self.inputs.n_latent)), 1 / self.inputs.share
        heights = self.heights(Z)
        while True:
            share = max(_KEPT, min(least / mass, 1))
            level = np.quantile(heights, 1 - share, method="lower")
            kept = np.flatnonzero(heights > min(level, 0))
            if not len(kept):  # A plateau.
                return Z[heights >= level], min(level, 0)
            if level > 0 or share > _KEPT:
                return Z[kept], min(level, 0)
            mass, chosen = mass * len(kept) / n, np.resize(kept, n)
            Z, heights = Z[chosen], heights[chosen]
            self.move(Z, heights, heights.min(), _N_MOVES)

    def particles(self, n: int, least: float) -> Array:
        (Z, level) = self.climb(n, least)
        wide = _WIDE * self.rng.standard_normal((2 * n, self.inputs.n_latent))
        inside = np.flatnonzero((heights := self.heights(wide)) > level)
        inside = inside[np.argsort(np.sum(wide[inside] ** 2, axis=1))[: n // 8]]
        Z = np.vstack([np.resize(Z, (n // 2, Z.shape[1])), wide[inside]])
        heights = self.heights(Z)
        self.move(Z, heights, level, _N_MOVES)
        if len(inside):
            self.move(Z[n // 2 :], heights[n // 2 :], level, _N_SETTLING)
        return Z


def _centres(Z: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Centres and shares. Many inputs need many particles for each."""
    size = min(len(Z) // (_PARTICLES_PER_CENTRE + 2 * Z.shape[1]), _MOST_CENTRES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A centre may end up with no particle.
        centres, owners = kmeans2(
            Z, Z[rng.choice(len(Z), max(size, 1), replace=False)], minit="matrix"
        )
    counts = np.bincount(owners, minlength=len(centres))
    mean = Z.mean(axis=0)
    mean *= np.abs(mean) * np.sqrt(len(Z)) > _CHANCE
    distinct = np.abs(centres - mean) * np.sqrt(counts[:, None]) > _CHANCE
    return np.where(distinct, centres, mean), counts / counts.sum()


def tail_sample(
    margins: Sequence[Margin],
    inputs: Distribution,
    sizes: tuple[int, int],
    rng: np.random.Generator,
    least: float = LEAST_MASS,
) -> tuple[Array, Array]:
    """Points, and weights that add up to about one. `sizes` counts particles, then points."""
    if inputs.candidates is not None or not inputs.n_latent:
        X = inputs.center[None] if inputs.candidates is None else inputs.candidates
        return X, np.full(len(X), 1 / len(X))
    found = [
        _centres(_SubsetSimulation(m, inputs, rng).particles(sizes[0], least), rng) for m in margins
    ]
    centres = np.vstack([np.zeros(inputs.n_latent), *(centres for centres, _ in found)])
    shares = np.concatenate(
        [[_PLAIN], *((1 - _PLAIN) / len(found) * shares for _, shares in found)]
    )
    cube = qmc.Sobol(1 + inputs.n_latent, seed=rng).random(sizes[1]) + 2.0**-31
    Z = special.ndtri(cube[:, 1:]) + centres[np.searchsorted(np.cumsum(shares)[:-1], cube[:, 0])]
    ratios = np.exp(Z @ centres.T - np.sum(centres**2, axis=1) / 2) @ shares
    X = inputs.from_normal(np.clip(Z, -REACH, REACH))
    allowed = inputs.allows(X)
    weights = allowed / ratios / len(X)
    # A region's share is known only roughly, so these points measure it again.
    return X[allowed], weights[allowed] / (weights.sum() if inputs.share < 1 else 1)
