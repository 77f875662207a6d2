"""What the outputs learn from each other: a prior from one Gaussian process on all of them."""

from dataclasses import dataclass

import numpy as np
from joblib import Parallel
from scipy import stats

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.gp._chains import N_CHAINS, Start, run_chains
from sksrfe.gp._kernel import FULL
from sksrfe.gp._observations import Observations
from sksrfe.gp._priors import Hyperparameters, Prior, priors
from sksrfe.preprocessing._domain import Domain
from sksrfe.preprocessing._selection import Features
from sksrfe.preprocessing._transforms import rounded

# The shared process sees at most this many principal components of the outputs.
_MOST_COMPONENTS = 8
# How far an output's own hyperparameters are expected to lie from the shared ones.
_SPREADS = {"log_relevance": 0.7, "input_warp": 0.5, "feature_bias": 0.5}
# The same for the weights of every second learned feature, times the root of the number of inputs.
_WEIGHT_SPREAD = 0.3
_BY_INPUT = (
    "log_relevance",
    "input_warp",
    "log_scale",
    "linear_weights",
    "square_weights",
    "inner_weights",
)
_BY_FEATURE = (
    "inner_bias",
    "outer_weights",
    "feature_bias",
    "log_sharpness",
    "log_height",
    "log_common_scale",
)


@dataclass(frozen=True)
class SharedPrior(Stored, tag="shared-prior"):
    draws: tuple[dict[str, Array], ...]  # The last of each chain.

    def start(self, chain: int, kept: Array) -> Start:
        """The start and the priors of an output that sees the columns `kept`."""
        h = self.draws[chain % len(self.draws)]
        given: Hyperparameters = {name: h[name][kept] for name in _BY_INPUT}
        given |= {name: h[name] for name in _BY_FEATURE}
        changes = {name: Prior("student", given[name], s) for name, s in _SPREADS.items()}
        for name in ("linear_weights", "square_weights"):
            shared, usual = np.arange(h[name].shape[1]) % 2 == 0, priors(len(kept))[name]
            changes[name] = Prior(
                np.where(shared, "student", usual.family),
                given[name] * shared,
                np.where(shared, _WEIGHT_SPREAD / np.sqrt(len(kept)), usual.scale),
            )
        return Start(FULL, given, changes)


def shared_prior(domain: Domain, previous: SharedPrior | None, parallel: Parallel) -> SharedPrior:
    """Fit the leading principal components, of outputs taken halfway to their normal scores."""
    data = domain.data
    scores = stats.norm.ppf((stats.rankdata(data.y, axis=0) - 0.5) / len(data))
    left, values, _ = np.linalg.svd(
        scores - scores.mean(0) + stats.zscore(data.y), full_matrices=False
    )
    size = min(np.searchsorted(np.cumsum(values**2), 0.995 * values @ values) + 1, _MOST_COMPONENTS)
    Y = left[:, :size] * np.sqrt(len(data)) * np.where(left[0, :size] < 0, -1, 1)
    Z = Features(domain).transform()(data.X)
    starts = [Start(FULL, {})] * N_CHAINS
    if previous and len(previous.draws[0]["log_relevance"]) == Z.shape[1]:
        starts = [Start(FULL, h, goes_on=True) for h in previous.draws]
    seen = Observations(rounded(Z), rounded(Y), data.point_of, rounded(data.rows[2]))
    chains = run_chains(seen, starts, domain.rng, parallel)
    return SharedPrior(tuple(chain.draws[-1] for chain in chains))
