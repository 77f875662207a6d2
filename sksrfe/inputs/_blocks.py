"""Independent blocks of inputs, such as a mixture beside a temperature."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution, ScoreMap
from sksrfe.inputs._marginals import Marginal


class Blocks(Distribution, tag="independent-blocks"):
    """The product of several distributions. Their inputs, and their scores, follow one another."""

    parts: list[Distribution]

    def __init__(self, parts: Sequence[Distribution], names: tuple[str, ...] | None) -> None:
        self.parts, self.names = list(parts), names
        self.center = np.concatenate([part.center for part in parts])
        self.scale = np.concatenate([part.scale for part in parts])
        self.varies = np.concatenate([part.varies for part in parts])
        self.n_latent = sum(part.n_latent for part in parts)

    @property
    def _starts(self) -> Array:
        """The position of each part's first input."""
        return np.cumsum([0] + [part.n_inputs for part in self.parts[:-1]])

    def _by_part(self, X: Array) -> list[tuple[Distribution, Array]]:
        return list(zip(self.parts, np.hsplit(X, self._starts[1:]), strict=True))

    @property
    def margins(self) -> Sequence[Marginal | None]:
        return [margin for part in self.parts for margin in part.margins]

    @property
    def bounded_scores(self) -> Array:
        return np.vstack([part.bounded_scores for part in self.parts])

    @property
    def blocks(self) -> Array:
        pairs = zip(self._starts, self.parts, strict=True)
        return np.concatenate([start + part.blocks for start, part in pairs])

    @property
    def mixtures(self) -> list[Array]:
        pairs = zip(self._starts, self.parts, strict=True)
        return [start + mixture for start, part in pairs for mixture in part.mixtures]

    def from_normal(self, Z: Array) -> Array:
        scores = np.hsplit(Z, np.cumsum([part.n_latent for part in self.parts[:-1]]))
        return np.hstack([part.from_normal(z) for part, z in zip(self.parts, scores, strict=True)])

    def to_normal(self, X: Array) -> Array:
        return np.hstack([part.to_normal(x) for part, x in self._by_part(X)])

    def logpdf(self, X: Array) -> Array:
        return np.sum([part.logpdf(x) for part, x in self._by_part(X)], axis=0)

    def in_order(self, order: Array) -> ScoreMap:
        maps = []
        for start, part in zip(self._starts, self.parts, strict=True):
            own = (start <= order) & (order < start + part.n_inputs)
            maps.append((part.in_order(order[own] - start), own))
        return lambda Z: np.hstack([to_points(Z[:, own]) for to_points, own in maps])

    def describe(self) -> dict[str, Any]:
        parts = [part.describe() for part in self.parts]
        rows = [row for part in parts for row in part["values"]]
        width = max(map(len, rows))
        return {
            "kind": ", ".join(f"{part['kind']} of {len(part['values'])}" for part in parts),
            "values": [row + row[-1:] * (width - len(row)) for row in rows],
        }
