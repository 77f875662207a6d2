"""A blend as one Fourier expansion: exactly if its members are such, and otherwise as a copy."""

from dataclasses import dataclass

import numpy as np

from sksrfe._persist import Stored
from sksrfe._resources import affordable, single_thread
from sksrfe._typing import Array
from sksrfe.blend._blend import N_ERROR_POINTS, Blend, Group
from sksrfe.blend._expansion import ExpansionSurrogate
from sksrfe.blend._fourier import FourierFit
from sksrfe.blend._mixture import Mixture
from sksrfe.blend._projection import project
from sksrfe.features._atoms import Atoms
from sksrfe.features._expansion import Expansion
from sksrfe.inputs._joint import Distribution
from sksrfe.preprocessing._domain import Domain
from sksrfe.solvers._data import Data

# The copy is fitted at this many points per row, and at 1,800 to 3,900 in all.
_POINTS_PER_ROW = 15
# The copy stops at this share of the blend's error, which then grows by 6%.
_TOLERANCE = 0.35
# Features, and their real coefficients after the constant's.
Sum = tuple[Atoms, Array]


def _joined(a: Sum, b: Sum) -> Sum:
    return a[0] + b[0], np.vstack([a[1][0] + b[1][0], a[1][1:], b[1][1:]])


def _fourier_members(group: Group) -> list[tuple[float, ExpansionSurrogate, FourierFit]]:
    """The members that are Fourier expansions of the untransformed data, with their weights."""
    if not isinstance(mixture := group.surrogate, Mixture):
        return []
    return [
        (weight, member, member.fit)
        for weight, member in zip(mixture.weights.tolist(), mixture.members, strict=True)
        if isinstance(member, ExpansionSurrogate) and isinstance(member.fit, FourierFit)
        if member.transforms.is_identity and not np.isfinite(member.bounds).any()
    ]


def _stays_in_envelope(member: ExpansionSurrogate, fit: FourierFit) -> bool:
    reach = np.hypot(*np.split(fit.amplitudes[:-1], 2)).sum(axis=0)
    offset = np.abs(fit.amplitudes[-1] - member.envelope.level)
    return bool(np.all(offset + reach <= member.envelope.room))


def _is_whole(group: Group) -> bool:
    """Whether its Fourier members hold all its weight."""
    return sum(weight for weight, *_ in _fourier_members(group)) > 1 - 1e-9


def _own_features(group: Group, d: int) -> Sum:
    total = Atoms.of("trig", np.empty((0, d))), np.zeros((1, len(group.outputs)))
    for weight, member, fit in _fourier_members(group):
        frequencies, output = np.zeros((len(fit.frequencies), d)), member.transforms.output
        frequencies[:, member.transforms.inputs.columns] = fit.frequencies
        constant, amplitudes = fit.amplitudes[-1], fit.amplitudes[:-1]
        coef = np.vstack([output.inverse(constant), amplitudes * output.slope(constant)])
        total = _joined(total, (Atoms.of("trig", frequencies), weight * coef))
    return total


def _copied(group: Group, known: Sum, domain: Domain, strictness: float) -> Sum:
    """Fourier features fitted to what `known` leaves of a group's prediction."""
    data, checks, surrogate = domain.data, domain.typical(N_ERROR_POINTS // 2), group.surrogate
    X, weights = domain.covering(int(np.clip(_POINTS_PER_ROW * len(data), 1800, 3900)))
    moments = [surrogate.moments(points) for points in (X, checks)]
    error, variance = np.sqrt(moments[1].variance.mean()), moments[0].variance.mean(axis=1)
    # The copy does not follow the blend where that knows next to nothing.
    weights = weights / np.clip(variance / max(100 * np.median(variance), 0.01), 1, 1e12)
    Z, check_Z = ((points - data.center) / data.scale for points in (X, checks))
    rest = [
        moment.mean - known[1][0] - known[0](points).T @ known[1][1:]
        for moment, points in zip(moments, (Z, check_Z), strict=True)
    ]
    # Very low frequencies could build a polynomial only with huge coefficients.
    scales, own = np.zeros(len(data.center)), group.tuning.inverse_length_scales
    scales[group.tuning.transforms.inputs.columns] = np.maximum(own, 0.3 * np.sqrt(own / own.max()))
    tolerance = max(_TOLERANCE * strictness * min(error, len(data) ** -0.5), 1e-12)
    periods = None if domain.distribution is None else domain.distribution.periods / data.scale
    return project(
        (Z, rest[0], weights), (check_Z, rest[1]), scales, tolerance, domain.rng, periods
    )


@dataclass
class Merger(Stored, tag="merger"):
    """Makes the expansion on first use. `data` holds the rows that the members saw."""

    blend: Blend
    data: Data
    distribution: Distribution | None
    seed: int
    names: tuple[str, ...] | None = None
    made: Expansion | None = None

    @property
    def is_exact(self) -> bool:
        groups = self.blend.groups
        return not np.isfinite(self.blend.limits).any() and all(
            _is_whole(group) and all(_stays_in_envelope(*m[1:]) for m in _fourier_members(group))
            for group in groups
        )

    def features(self, strictness: float = 1.0) -> Sum:
        """The blend's standardised outputs as a sum over the standardised inputs."""
        blend, data = self.blend, self.data
        width, d = sum(len(group.outputs) for group in blend.groups) + 1, len(data.center)
        whole, start = (Atoms.of("trig", np.empty((0, d))), np.zeros((1, width))), 0
        for group in blend.groups:
            own = _own_features(group, d)
            if not _is_whole(group):
                rng = np.random.default_rng([self.seed, 2])
                domain = Domain(data.outputs(group.outputs), self.distribution, rng)
                with single_thread():
                    own = _joined(own, _copied(group, own, domain, strictness))
            coef = np.zeros((len(own[1]), width))
            coef[:, start : start + len(group.outputs)] = own[1]
            whole, start = _joined(whole, (own[0], coef)), start + len(group.outputs)
        coef = whole[1][:, blend.source] * (blend.factor / blend.units)
        coef[0] += (blend.offset - data.y_center) / blend.units
        return whole[0], coef

    def expansion_of(self, atoms: Atoms, coef: Array) -> Expansion:
        return self.data.expansion(atoms, coef[1:] * atoms.phases[:, None], coef[0], self.names)

    @property
    def expansion(self) -> Expansion:
        if self.made is None:
            self.made = self.expansion_of(*self.features())
        return self.made

    @property
    def points(self) -> Array:
        """Typical points, at which an expansion is compared with the blend."""
        domain = Domain(self.data, self.distribution, np.random.default_rng([self.seed, 1]))
        return domain.typical(affordable(N_ERROR_POINTS, self.data.y.shape[1]))

    def gap(self, expansion: Expansion) -> Array:
        """The RMS difference between an expansion and the blend, by output."""
        X, units = self.points, self.blend.units
        gaps = expansion(X).reshape(len(X), -1) - self.blend.predict(X)
        return units * np.sqrt(np.mean((gaps / units) ** 2, axis=0))
