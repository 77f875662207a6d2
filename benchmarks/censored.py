"""Outputs that sit at a bound over a region, beside a Gaussian process that is clipped there."""

import numpy as np
from sklearn.gaussian_process.kernels import Matern

from benchmarks import peers, report, suite
from benchmarks.report import geomean, times
from benchmarks.store import RESULTS, measure
from benchmarks.suite import between
from sksrfe import ActiveSampler

BUDGET = 60


def overflow(X):
    """The flow over a weir, which starts when the water reaches its crest."""
    inflow, width, roughness, crest = X.T
    return np.maximum((inflow * roughness / width) ** 0.6 - crest, 0)


def damage(X):
    """The plastic strain of a bar under tension and torsion."""
    tension, torsion, strength, hardening = X.T
    return np.maximum(np.sqrt(tension**2 + 3 * torsion**2) - strength, 0) / hardening


def actuator(X):
    """The command of a controller, which saturates at both ends."""
    gain, offset, rate = X.T
    return np.clip(gain * np.sin(offset) + rate * np.exp(-(offset**2)), -1, 1)


def turbine(X):
    """A wind turbine's power, which is limited to its rating."""
    speed, density, yaw = X.T
    return np.minimum(density * (speed * np.cos(yaw) / 11) ** 3, 1)


def contact(X):
    """The force on a stop, which a resonating mass reaches only near its resonance."""
    frequency, damping, load, gap, stiffness = X.T
    return stiffness * np.maximum(
        load / np.hypot(1 - frequency**2, 2 * damping * frequency) - gap, 0
    )


PROBLEMS = {
    "overflow": (overflow, [(20, 200), (10, 30), (0.2, 0.5), (1, 2)]),
    "damage": (damage, [(50, 300), (0, 150), (200, 300), (1, 3)]),
    "actuator": (actuator, [(0.5, 3), (-2, 2), (-1, 1)]),
    "turbine": (turbine, [(4, 18), (0.9, 1.3), (-0.5, 0.5)]),
    "contact": (contact, [(0.4, 1.6), (0.15, 0.4), (0.8, 1.2), (1, 1.6), (1, 2)]),
}


def load(name):
    """The oracle, the marginals, and test points with their values."""
    function, ranges = PROBLEMS[name]
    marginals = [between(*ends) for ends in ranges]
    X = suite.draw(marginals, 4000, np.random.default_rng(987))
    return function, marginals, X, function(X)


def ours(name, seed):
    function, marginals, X, y = load(name)
    sampler = ActiveSampler(None, function, marginals, max_evaluations=BUDGET, random_state=seed)
    error = report.relative_rmse(sampler.fit().predict(X), y)
    return {"error": error, "estimate": sampler.error_estimate_}


def clipped_gp(name, seed):
    function, marginals, X, y = load(name)
    model = peers.gp_active(function, marginals, BUDGET, seed, kind=Matern, nu=2.5)
    return {"error": report.relative_rmse(model(X).clip(y.min(), y.max()), y)}


def main():
    results, seeds = measure(__doc__, RESULTS / "censored", ours, [clipped_gp], PROBLEMS, 3)
    rows = []
    for name in PROBLEMS:
        mine, estimate, theirs = (
            geomean([results[method, name, seed][key] for seed in seeds])
            for method, key in (("ours", "error"), ("ours", "estimate"), ("clipped_gp", "error"))
        )
        y, estimate = load(name)[-1], max(estimate, suite.FLOOR)
        at_bound = f"{np.mean((y == y.min()) | (y == y.max())):.0%}"
        errors = report.error(mine), report.error(theirs)
        rows.append([name, at_bound, *errors, times(theirs / mine), times(estimate / mine)])
    header = ["problem", "at a bound", "sksrfe", "clipped GP", "gain", "estimate / error"]
    report.table("censored", header, rows)


if __name__ == "__main__":
    main()
