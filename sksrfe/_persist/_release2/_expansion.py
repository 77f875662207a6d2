"""A blend as one Fourier expansion: exactly if its members are such, and otherwise as a copy."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from sksrfe._persist import Stored
from sksrfe._persist._release2._adjustments import Envelope
from sksrfe._persist._release2._blend import N_POINTS, Blend
from sksrfe._persist._release2._composites import AnyPart
from sksrfe._persist._release2._members import FourierMember
from sksrfe._persist._release2._part import Part, WeightedMember
from sksrfe._resources import affordable, single_thread
from sksrfe._typing import Array
from sksrfe.blend._projection import project
from sksrfe.features._atoms import Atoms
from sksrfe.features._expansion import Expansion
from sksrfe.inputs._joint import Distribution
from sksrfe.preprocessing._domain import Domain
from sksrfe.solvers._data import Data

# The copy is fitted at this many points per row of the data,
_POINTS_PER_ROW = 15
# within these bounds.
_N_COPY_POINTS = (1800, 3900)
# Points that check it.
_N_CHECKS = 1000
# It stops at this share of the blend's error, which then grows by 6%.
_TOLERANCE = 0.35
# The copy gives less weight to points whose variance is this many times the median,
_UNSURE_FACTOR = 100
# and above this share of the output's.
_UNSURE_VARIANCE = 0.01
# An input's frequencies are at least this, times the root of its relative relevance.
_SLOWEST = 0.3
# Features, and their real coefficients after the constant's.
Sum = tuple[Atoms, Array]


def _is_fourier(weighted: WeightedMember) -> bool:
    return isinstance(weighted.member, FourierMember) and weighted.view.is_linear


def _is_all_fourier(part: AnyPart) -> bool:
    return isinstance(part, Part) and all(map(_is_fourier, part.voices))


def _is_never_clipped(weighted: WeightedMember) -> bool:
    *amplitudes, constant = cast(FourierMember, weighted.member).amplitudes
    envelope = cast(Envelope, weighted.envelope)
    reach = np.hypot(*np.split(np.reshape(amplitudes, (-1, len(constant))), 2)).sum(axis=0)
    return bool(np.all(np.abs(constant - envelope.level) + reach <= envelope.least_room))


def _zero(d: int, k: int) -> Sum:
    return Atoms.of("trig", np.empty((0, d))), np.zeros((1, k))


def _added(a: Sum, b: Sum) -> Sum:
    return a[0] + b[0], np.vstack([a[1][0] + b[1][0], a[1][1:], b[1][1:]])


def _exact_sum(weighted: WeightedMember, d: int) -> Sum:
    member, output = cast(FourierMember, weighted.member), weighted.view.output
    frequencies = np.zeros((len(member.frequencies), d))
    frequencies[:, weighted.view.inputs.columns] = member.frequencies
    constant = member.amplitudes[-1]
    coef = np.vstack([output.inverse(constant), member.amplitudes[:-1] * output.slope(constant)])
    return Atoms.of("trig", frequencies), weighted.share * coef


def _copied_sum(part: AnyPart, known: Sum, domain: Domain, strictness: float) -> Sum:
    """Features that approximate what `known` leaves of a part."""
    data, checks = domain.data, domain.typical(_N_CHECKS)
    X, weights = domain.covering(int(np.clip(_POINTS_PER_ROW * len(data), *_N_COPY_POINTS)))
    # Noise must not loosen the copy, so the error counts as at most 1 / sqrt(n).
    error = min(np.sqrt(part.moments(checks)[1].mean()), 1 / np.sqrt(len(data)))
    variance = part.moments(X)[1].mean(axis=1)
    unsure = max(_UNSURE_FACTOR * np.median(variance), _UNSURE_VARIANCE)
    weights = weights / np.clip(variance / unsure, 1, 1e12)

    def residuals(points: Array) -> tuple[Array, Array]:
        Z = (points - data.center) / data.scale
        return Z, part.predict(points) - known[1][0] - known[0](Z).T @ known[1][1:]

    scales, relevance = np.zeros(len(data.center)), part.base.kernel.relevance
    slowest = _SLOWEST * np.sqrt(relevance / relevance.max())
    scales[part.base.natural.inputs.columns] = np.maximum(relevance, slowest)
    tolerance = max(_TOLERANCE * strictness * error, 1e-12)
    return project((*residuals(X), weights), residuals(checks), scales, tolerance, domain.rng)


@dataclass
class Merger(Stored, tag="release2-merger"):
    """A blend with the data that its members saw. It makes the expansion on first use."""

    blend: Blend
    data: Data
    distribution: Distribution | None
    seed: int
    names: tuple[str, ...] | None = None
    made: Expansion | None = None

    @property
    def is_exact(self) -> bool:
        parts = self.blend.parts
        if np.isfinite(self.blend.limits).any() or not all(map(_is_all_fourier, parts)):
            return False
        return all(_is_never_clipped(weighted) for part in parts for weighted in part.base.voices)

    def _part_sum(self, part: AnyPart, outputs: Array, strictness: float) -> Sum:
        d = len(self.data.center)
        total = _zero(d, len(outputs))
        for weighted in filter(_is_fourier, part.voices if isinstance(part, Part) else ()):
            total = _added(total, _exact_sum(weighted, d))
        if _is_all_fourier(part):
            return total
        data = replace(self.data, g=None, G=None)[~np.isnan(self.data.y[:, outputs]).any(axis=1)]
        domain = Domain(data, self.distribution, np.random.default_rng([self.seed, 2]))
        with single_thread():
            return _added(total, _copied_sum(part, total, domain, strictness))

    def features(self, strictness: float = 1.0) -> Sum:
        """The blend's standardised outputs as a sum over the standardised inputs."""
        blend, start = self.blend, 0
        width = sum(map(len, blend.outputs)) + 1
        total = _zero(len(self.data.center), width)
        for part, outputs in zip(blend.parts, blend.outputs, strict=True):
            atoms, own = self._part_sum(part, outputs, strictness)
            coef = np.zeros((len(own), width))
            coef[:, start : start + len(outputs)] = own
            total, start = _added(total, (atoms, coef)), start + len(outputs)
        coef = total[1][:, blend.source] * (blend.factor / blend.units)
        coef[0] += (blend.offset - self.data.y_center) / blend.units
        return total[0], coef

    def expansion_of(self, atoms: Atoms, coef: Array) -> Expansion:
        return self.data.expansion(atoms, coef[1:] * atoms.phases[:, None], coef[0], self.names)

    @property
    def expansion(self) -> Expansion:
        if self.made is None:
            self.made = self.expansion_of(*self.features())
        return self.made

    @property
    def points(self) -> Array:
        """Typical points of the inputs."""
        domain = Domain(self.data, self.distribution, np.random.default_rng([self.seed, 1]))
        return domain.typical(affordable(N_POINTS, self.data.y.shape[1]))

    def gap(self, expansion: Expansion) -> Array:
        """The RMS difference between an expansion and the blend, by output."""
        X, units = self.points, self.blend.units
        gaps = expansion(X).reshape(len(X), -1) - self.blend.predict(X)
        return units * np.sqrt(np.mean((gaps / units) ** 2, axis=0))
