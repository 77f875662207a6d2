"""Choosing the inputs that matter and the transforms, by trials of a quick Gaussian process."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sksrfe._resources import affordable
from sksrfe._typing import Array
from sksrfe.gp._quick import QuickProcess
from sksrfe.preprocessing._domain import Domain
from sksrfe.preprocessing._inputs import (
    Harmonic,
    Indicator,
    InputTransform,
    Scale,
    logarithm,
    non_normality,
    scales_for,
)
from sksrfe.preprocessing._loss import Loss
from sksrfe.preprocessing._outputs import log_output, output_transforms, raw_output
from sksrfe.preprocessing._screening import relevant_inputs
from sksrfe.preprocessing._transforms import Transforms

# Points that stand for the distribution: enough to measure an error to a few per cent.
_N_TYPICAL = 1000
# An output is transformed only if that lowers the squared error by this factor.
_OUTPUT_MARGIN = 1.25
# An input changes its scale only for this much log posterior.
_INPUT_MARGIN = 3
# Scales that correlate better than this differ by no more than the kernel's own warp.
_ALIKE = 0.97
# This many other scales are tried, of the inputs that matter most.
_MOST_TRIED = 4
# Up to this many inputs, the kernel's relevances find the idle ones.
_FEW_INPUTS = 12


class Features:
    """The columns that a model could see, each with the scales that it could have.

    An input gives one column, or one for each category, or its sine and its cosine.
    """

    def __init__(self, domain: Domain) -> None:
        data, distribution = domain.data, domain.distribution
        self.data, self.typical = data, domain.typical(affordable(_N_TYPICAL, data.y.shape[1]))
        sample = data.X if distribution is None else self.typical
        found: list[tuple[int, Sequence[Scale | None]]] = []
        for j in np.flatnonzero(data.varies).tolist():
            if n_levels := data.n_levels[j]:
                found += [(j, [Indicator(code)]) for code in range(int(n_levels == 2), n_levels)]
            elif period := distribution and float(distribution.periods[j]):
                found += [(j, [Harmonic(period, phase)]) for phase in (0.0, np.pi / 2)]
            else:
                marginal = distribution.margins[j] if distribution else None
                found.append((j, scales_for(sample[:, j], data.X[:, j], marginal)))
        self.columns, self.options = np.array([j for j, _ in found], int), [s for _, s in found]

    def transform(
        self, kept: Array | None = None, scales: Sequence[Scale | None] | None = None
    ) -> InputTransform:
        """Some columns on these scales. By default all of them, on their most even scales."""
        kept = np.arange(len(self.columns)) if kept is None else kept
        chosen = [self.options[i][0] for i in kept]
        for i, scale in enumerate(scales or ()):
            if not isinstance(chosen[i], Indicator | Harmonic):
                chosen[i] = scale
        data = self.data
        return InputTransform.of(self.columns[kept], chosen, self.typical, data.center, data.scale)

    def with_constant_inputs(self) -> InputTransform:
        """`transform`, and also the inputs that vary under the distribution but not in the rows."""
        varying, data = self.transform(), self.data
        constant = np.flatnonzero(~data.varies & (np.ptp(self.typical, axis=0) > 0))
        columns, scales = np.r_[varying.columns, constant], varying.scales + (None,) * len(constant)
        return InputTransform.of(columns, scales, self.typical, data.center, data.scale)


@dataclass(frozen=True)
class Selection:
    """The outcome of the trials."""

    features: Features
    kept: Array  # Positions among the features' columns.
    best: Transforms
    plain: Transforms
    logarithmic: Transforms | None  # Logarithms wherever they exist: a power law is linear there.
    gain: float  # The squared error under `plain` over that under `best`.
    process: QuickProcess  # Under `best`.
    loss: Loss


@dataclass(frozen=True)
class _Trial:
    transforms: Transforms
    process: QuickProcess


class _Selector:
    def __init__(self, domain: Domain, relative: bool) -> None:
        self.domain, self.data, self.relative = domain, domain.data, relative
        self.features = Features(domain)
        self.kept = np.arange(len(self.features.columns))

    def trial(self, transforms: Transforms, near: _Trial | None = None) -> _Trial:
        start = near.process.hyperparameters if near else None
        return _Trial(transforms, QuickProcess.fit(transforms.observations(self.data), start))

    def loss(self, trial: _Trial) -> Loss:
        scales = trial.process.inverse_length_scales
        masses = self.domain.masses(trial.transforms.inputs, scales / scales.max())
        return Loss.of(self.data.y, masses, self.relative)

    def error(self, trial: _Trial, loss: Loss) -> float:
        """The squared mean absolute leave-one-out error: a mean square rests on too few rows."""
        squares = loss.squares(trial.transforms.output.inverse(trial.process.left_out()[0]))
        return float(loss.masses @ np.sqrt(squares)) ** 2

    def screen(self, transforms: Transforms) -> None:
        """Leave out the inputs that seem idle, if that predicts a held-out quarter better."""
        data, typical = transforms.apply(self.data), transforms.inputs(self.features.typical)
        kept, seen = relevant_inputs(data, typical), transforms.observations(self.data)
        if not 0 < len(kept) < len(self.kept):
            return
        held, errors = seen.point_of % 4 == 0, []
        for some in (replace(seen, Z=seen.Z[:, kept]), seen):
            mean = QuickProcess.fit(some[~held]).given(some).left_out()[0]
            errors.append(np.mean(np.abs(mean - seen.Y)[held]) ** 2)
        # The more inputs there are per row, the more every member gains from having fewer.
        if errors[0] < min(0.5 + 2 * len(self.kept) / len(data), 1) * errors[1]:
            self.kept = kept

    def _alike(self, i: int, a: Scale | None, b: Scale | None) -> bool:
        x = self.data.X[:, self.features.columns[self.kept[i]]]
        u, v = (scale(x) if scale else (x - x.mean()) / np.ptp(x) for scale in (a, b))
        return bool(a is b or not (np.ptp(u) and np.ptp(v)) or np.corrcoef(u, v)[0, 1] > _ALIKE)

    def with_best_scales(self, best: _Trial) -> _Trial:
        """Try the inputs all raw, and then the other scales of one input at a time."""
        first = best.transforms.inputs.scales
        options = [self.features.options[i] for i in self.kept]
        singles = [
            {i: other}
            for i in np.argsort(-best.process.inverse_length_scales).tolist()
            for other in options[i]
            if not self._alike(i, first[i], other)
        ]
        all_raw = {i: other for change in singles for i, other in change.items() if other is None}
        for change in [all_raw] * (len(all_raw) > 1) + singles[:_MOST_TRIED]:
            now = best.transforms.inputs.scales
            if any(scale is not now[i] for i, scale in change.items()):
                scales = [change.get(i, scale) for i, scale in enumerate(now)]
                inputs = self.features.transform(self.kept, scales)
                trial = self.trial(replace(best.transforms, inputs=inputs), best)
                if trial.process.cost < best.process.cost - _INPUT_MARGIN:
                    best = trial
        return best

    def select(self) -> Selection:
        data, features = self.data, self.features
        outputs = output_transforms(data.y, self.relative)
        if min(len(self.kept), data.n_points) > _FEW_INPUTS and data.g is None:
            evenest = min(outputs, key=lambda output: non_normality(output(data.y)[:, 0]))
            self.screen(Transforms(features.transform(), evenest))
        inputs = features.transform(self.kept)
        trials = [self.trial(Transforms(inputs, output)) for output in outputs]
        loss = self.loss(trials[0])
        errors = np.array([self.error(trial, loss) for trial in trials])
        errors[1:] *= _OUTPUT_MARGIN
        best = trials[int(np.argmin(errors))]
        best = self.with_best_scales(self.trial(best.transforms, best))

        values, log = np.vstack([features.typical, data.X]), log_output(data.y)
        logs = features.transform(self.kept, [logarithm(values[:, j]) for j in inputs.columns])
        logarithmic: Transforms | None = Transforms(logs, log or outputs[0])
        if logarithmic is None or logarithmic.is_plain:
            logarithmic = None
        elif log and not replace(logarithmic, output=outputs[0]).is_plain:
            trial = self.trial(logarithmic)
            if _OUTPUT_MARGIN * self.error(trial, loss) < self.error(best, loss):
                best = trial
        plain, gain = best.transforms, 1.0
        if not plain.is_plain:
            raw = features.transform(self.kept, [None] * len(self.kept))
            plain, trial = Transforms(raw, raw_output(data.y)), trials[0]
            trial = trial if trial.transforms.is_plain else self.trial(plain, trial)
            gain = self.error(trial, loss) / self.error(best, loss)
        choices = best.transforms, plain, logarithmic
        return Selection(features, self.kept, *choices, gain, best.process, self.loss(best))


def select_transforms(domain: Domain, relative: bool) -> Selection:
    """The output's transform is judged by leave-one-out error, and the inputs' by the evidence."""
    return _Selector(domain, relative).select()
