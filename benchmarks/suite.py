"""The problems that the accuracy benchmarks share, and how errors are measured."""

from functools import cache

import numpy as np
from scipy import stats

from sksrfe import problems

FLOOR = 1e-10
PAPER = problems.NAMES
UQ = (
    "Borehole",
    "Piston",
    "OTLCircuit",
    "WingWeight",
    "Ishigami",
    "Friedman10D",
    "Franke1",
    "RobotArm",
)


# Small budgets and noise, as (budget, noise over the output's deviation).
HARD_SETTINGS = ((30, 0.0), (60, 0.0), (200, 0.01))
TOLERANCE = 1e-2


def budget(name):
    return 500 if name in PAPER else 200


def between(low, high):
    return stats.uniform(low, high - low)


def pipe(X):
    """Pressure drop along a pipe, with Haaland's friction factor."""
    flow, diameter, length, roughness, viscosity, density, fittings = X.T
    speed = 4 * flow / (np.pi * diameter**2)
    reynolds = density * speed * diameter / viscosity
    friction = (1.8 * np.log10((roughness / diameter / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2
    return (friction * length / diameter + fittings) * density * speed**2 / 2


def reactor(X):
    """Yield of the middle species in the reaction A -> B -> C."""
    temperature, time, energy_1, energy_2, rate_1, rate_2 = X.T
    first = rate_1 * np.exp(energy_1 * (1 / 350 - 1 / temperature))
    second = rate_2 * np.exp(energy_2 * (1 / 350 - 1 / temperature))
    return first * time / ((1 + first * time) * (1 + second * time))


def resonance(X):
    """Gain of a series RLC circuit near its peak."""
    resistance, inductance, capacitance, frequency = X.T
    reactance = frequency * inductance - 1 / (frequency * capacitance)
    return resistance / np.hypot(resistance, reactance)


def ridges(X):
    direction = np.cos(np.arange(12.0)) / 3
    return np.tanh(X @ direction) + 0.2 * (X @ direction[::-1]) ** 2


def fading(X):
    """Twenty inputs, each less important than the one before."""
    return np.log(3 + np.sin(2 * X + 0.5) @ np.arange(1.0, 21) ** -1.5)


def needles(X):
    """Five of fifteen inputs matter."""
    return X[:, 2] * np.exp(X[:, 7] * X[:, 11]) + np.sqrt(1.2 + X[:, 4]) * X[:, 13] ** 2


def bumps(X):
    centres = np.array([[0.2, 0.3, 0.7], [0.8, 0.6, 0.4], [0.4, 0.9, 0.1]])
    squared = ((X[:, None] - centres) ** 2).sum(axis=2)
    return (1 / (1 + 12 * squared)) @ [1.0, -0.7, 0.5]


def kinks(X):
    return np.maximum(X[:, 0] + X[:, 1], 2 * X[:, 2] * X[:, 3]) + np.abs(X[:, 0]) / 2


def cliff(X):
    return np.cos(2 * X[:, 0]) * X[:, 1] + (X[:, 0] + X[:, 1] ** 2 > 0.6)


OWN = {
    "pipe": (
        pipe,
        [
            stats.gumbel_r(0.02, 0.002),
            stats.lognorm(0.08, scale=0.1),
            between(80, 120),
            stats.lognorm(0.5, scale=5e-5),
            stats.triang(0.4, 7e-4, 8e-4),
            stats.norm(998, 5),
            stats.weibull_min(3, scale=6),
        ],
    ),
    "reactor": (
        reactor,
        [
            between(320, 380),
            between(1, 10),
            stats.norm(6000, 400),
            stats.norm(9000, 600),
            stats.lognorm(0.2, scale=0.8),
            stats.lognorm(0.2, scale=0.1),
        ],
    ),
    "resonance": (
        resonance,
        [between(20, 60), between(0.08, 0.12), between(8e-6, 12e-6), between(700, 1400)],
    ),
    "ridges": (ridges, [stats.norm()] * 12),
    "fading": (fading, [between(-1, 1)] * 20),
    "needles": (needles, [between(-1, 1)] * 15),
    "bumps": (bumps, [stats.beta(1.5, 1.5)] * 3),
    "kinks": (kinks, [between(-1, 1)] * 4),
    "cliff": (cliff, [between(-1, 1)] * 2),
}


def _from_uqtestfuns(name):
    import uqtestfuns

    function = getattr(uqtestfuns, name)()
    convert = {
        "uniform": between,
        "normal": stats.norm,
        "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    }
    marginals = function.prob_input.marginals
    # UQTestFuns refuses points beyond its numerical bounds, about 8 deviations out.
    low, high = np.array([(m.lower, m.upper) for m in marginals]).T
    return (
        lambda X: function(np.clip(X, low, high)),
        [convert[m.distribution](*m.parameters) for m in marginals],
    )


@cache
def load(name):
    """Return the oracle and the list of marginals; a number is a fixed input."""
    if name in OWN:
        return OWN[name]
    if name in UQ:
        return _from_uqtestfuns(name)
    problem = problems.load(name)
    return problem.oracle, list(problem.distribution)


def from_unit_cube(marginals, U):
    columns = [
        m.ppf(u) if hasattr(m, "ppf") else np.full(len(u), m)
        for m, u in zip(marginals, U.T, strict=True)
    ]
    return np.column_stack(columns)


def draw(marginals, n, rng):
    return from_unit_cube(marginals, rng.random((n, len(marginals))))


@cache
def held_out(name):
    oracle, marginals = load(name)
    X = draw(marginals, 10_000, np.random.default_rng(987))
    return X, oracle(X)


def error(name, predict):
    """Relative L2 error on 10,000 points from the input distribution."""
    X, y = held_out(name)
    return max(float(np.linalg.norm(predict(X) - y) / np.linalg.norm(y)), FLOOR)


def with_noise(name, level, seed):
    """The oracle plus Gaussian noise of `level` times the output's deviation."""
    oracle, _ = load(name)
    deviation = level * held_out(name)[1].std()
    rng = np.random.default_rng([seed, 1])
    return lambda X: oracle(X) + deviation * rng.standard_normal(len(X))
