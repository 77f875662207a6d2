"""The page's controls, and the coordinates in which it approximates the model.

`page.js` repeats `Slider.coordinates`, so the two must change together.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.plotting._style import is_log_distributed
from sksrfe.plotting._typical import typical_point
from sksrfe.reporting._coverage import covered_range
from sksrfe.reporting._numbers import cell
from sksrfe.reporting._study import Study

# More sliders than this are of no use to a reader. The least important inputs are held fixed.
_MOST_SLIDERS = 20
# A slider leaves out this share of an unbounded distribution at each end.
_TAIL = 0.002
# It reaches to a bound that lies within this share of its length.
_NEAR_BOUND = 0.1
# A discrete input with no more values than this moves from one of them to the next.
_MOST_STEPS = 500
# Random settings overshoot a slider by this share and are clipped, so that its ends are common.
_OVERSHOOT = 0.04
# Coordinates run from minus this to this, which gives a uniform input unit variance.
_HALF_WIDTH = np.sqrt(3)


@dataclass(frozen=True)
class Slider:
    """One input's control. A category's value is its position in `categories`."""

    column: int
    name: str
    low: float
    high: float
    logarithmic: bool = False
    period: float = 0.0
    steps: list[float] | None = None
    categories: list[str] | None = None

    def _scaled(self, x: Any) -> Any:
        return np.log(x) if self.logarithmic else x

    def coordinates(self, x: Array) -> Array:
        """Of shape (n, n_coordinates): one for a number, two for an angle, one per category."""
        if self.categories:
            return _HALF_WIDTH * (x[:, None] == np.arange(len(self.categories)))
        if self.period:
            angle = 2 * np.pi * x / self.period
            return _HALF_WIDTH * np.c_[np.cos(angle), np.sin(angle)]
        low, high = self._scaled(self.low), self._scaled(self.high)
        return _HALF_WIDTH * (2 * (self._scaled(x) - low) / (high - low) - 1)[:, None]

    def random_values(self, n: int, rng: np.random.Generator) -> Array:
        if self.categories or self.steps:
            return rng.choice(self.steps or len(self.categories or ()), n).astype(float)
        position = np.clip(rng.uniform(-_OVERSHOOT, 1 + _OVERSHOOT, n), 0, 1)
        low, high = self._scaled(self.low), self._scaled(self.high)
        scaled = low + position * (high - low)
        return np.clip(np.exp(scaled) if self.logarithmic else scaled, self.low, self.high)


def _rounded(value: float, resolution: float) -> float:
    return round(float(value), -int(np.floor(np.log10(resolution))))


def _slider(study: Study, j: int, included: list[float]) -> Slider:
    """The slider of input j, long enough for the `included` values."""
    name, x, margin = study.input_names[j], study.draws[:, j], study.inputs.margins[j]
    if j in study.inputs.levels:
        categories = list(map(str, study.inputs.levels[j]))
        return Slider(j, name, 0, len(categories) - 1, categories=categories)
    logarithmic, period = is_log_distributed(x) and min(included) > 0, study.inputs.periods[j]
    ends = np.quantile(x, [_TAIL, 1 - _TAIL], method="nearest")
    if ends[0] == ends[1]:
        ends = np.array([x.min(), x.max()])
    values = margin.values() if margin else None
    if values is None and np.ptp(ends):
        lengths = ends if logarithmic else np.full(2, np.ptp(ends))
        bounds = np.array([margin.low, margin.high] if margin else [x.min(), x.max()])
        near = np.abs(bounds - ends) < _NEAR_BOUND * lengths
        rounded = [_rounded(end, length / 100) for end, length in zip(ends, lengths, strict=True)]
        ends = np.where(near, bounds, rounded)
    low, high = float(min(ends[0], *included)), float(max(ends[1], *included))
    steps = None if values is None else values[(low <= values) & (values <= high)].tolist()
    steps = steps if steps and len(steps) <= _MOST_STEPS else None
    return Slider(j, name, low, high, bool(logarithmic and not period), float(period), steps)


class Sliders:
    """All controls. `presets` are whole points, with codes for categories, by a button's label."""

    def __init__(
        self, study: Study, ranking: list[int], presets: dict[str, dict[str, Any]]
    ) -> None:
        self.study, inputs = study, study.inputs
        self.start = typical_point(inputs, study.draws)
        self.presets = {label: self._point(values) for label, values in presets.items()}
        self.presets["Typical inputs"] = self.start
        points = np.array(list(self.presets.values()))
        moving = {*ranking[:_MOST_SLIDERS], *np.flatnonzero(np.ptp(points, axis=0)).tolist()}
        self.mixtures = [m.tolist() for m in inputs.mixtures if moving & set(m)]
        moving.update(*self.mixtures)
        sliders = (_slider(study, j, points[:, j].tolist()) for j in sorted(moving))
        self.sliders = [slider for slider in sliders if slider.low < slider.high]
        self.columns = [slider.column for slider in self.sliders]
        # The charts first follow the most important input.
        self.active = next((self.columns.index(j) for j in ranking if j in self.columns), 0)

    def _point(self, values: dict[str, Any]) -> Array:
        point, levels = self.start.copy(), self.study.inputs.levels
        for name, value in values.items():
            j = self.study.input_names.index(name)
            point[j] = levels[j].index(value) if j in levels else value
        return point

    def coordinates(self, X: Array) -> Array:
        return np.hstack([slider.coordinates(X[:, slider.column]) for slider in self.sliders])

    def owners(self) -> list[int]:
        """The input to which each coordinate belongs."""
        return [s.column for s in self.sliders for _ in s.coordinates(self.start[[s.column]]).T]

    def random_settings(self, n: int, rng: np.random.Generator) -> Array:
        """Points that a reader may ask for.

        A third follow the inputs' distribution, a third lie anywhere on the sliders, and a third
        differ from a preset in about half of the inputs.
        """
        kind, presets = np.arange(n) % 3, np.array(list(self.presets.values()))
        X, likely = presets[rng.integers(len(presets), size=n)], self.study.inputs.sample(n, rng)
        likely = likely[np.arange(n) % len(likely)]
        for slider in self.sliders:
            j, moved = slider.column, (kind < 2) | (rng.random(n) < 0.5)
            usual = np.clip(likely[:, j], slider.low, slider.high)
            X[moved, j] = np.where(kind == 0, usual, slider.random_values(n, rng))[moved]
        for fractions in self.mixtures:
            X[:, fractions] = np.maximum(X[:, fractions], 1e-12)
            X[:, fractions] /= X[:, fractions].sum(axis=1, keepdims=True)
        return X

    def fixed(self) -> list[str]:
        """The inputs that have no slider, with their values."""
        levels = self.study.inputs.levels
        return [
            f"{name} = {cell(levels[j][int(value)] if j in levels else value)}"
            for j, (name, value) in enumerate(zip(self.study.input_names, self.start, strict=True))
            if j not in self.columns
        ]

    def as_json(self) -> dict[str, Any]:
        covered = covered_range(self.study.model, len(self.start), self.study.inputs)
        return {
            "sliders": [
                vars(slider)
                | {
                    "covered": [
                        end if np.isfinite(end) else None for end in covered[:, slider.column]
                    ]
                }
                for slider in self.sliders
            ],
            "active": self.active,
            "mixtures": [
                [self.columns.index(j) for j in fractions if j in self.columns]
                for fractions in self.mixtures
            ],
            "presets": [[label, x[self.columns].tolist()] for label, x in self.presets.items()],
        }
