"""Constrained design: `Optimum` with limits, beside Optuna's GPSampler and BoTorch."""

from functools import cache, partial

import numpy as np
from scipy import optimize

from benchmarks import report
from benchmarks.goals import _peers, _simulators
from benchmarks.goals._study import Study, cell, spend_budget

BUDGET = 40
# Relative regrets below this count as equal.
FLOOR = 1e-6


def three_bar_truss(X):
    a, b = X.T
    stiffness = np.sqrt(2) * a**2 + 2 * a * b
    stresses = (np.sqrt(2) * a + b) / stiffness, b / stiffness, 1 / (a + np.sqrt(2) * b)
    return np.column_stack([100 * (2 * np.sqrt(2) * a + b), *(s - 1 for s in stresses)])


def spring(X):
    wire, coil, turns = X.T
    deflection = 1 - coil**3 * turns / (71785 * wire**4)
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    shear += 1 / (5108 * wire**2) - 1
    surge = 1 - 140.45 * wire / (coil**2 * turns)
    weight = (turns + 2) * coil * wire**2
    return np.column_stack([weight, deflection, shear, surge, (wire + coil) / 1.5 - 1])


def pressure_vessel(X):
    shell, head, radius, length = X.T
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return np.column_stack(
        [cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000]
    )


def welded_beam(X):
    weld, length, height, width = X.T
    radius = np.hypot(length, weld + height) / 2
    polar = 2 * np.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, torsion = 6000 / (np.sqrt(2) * weld * length), 6000 * (14 + length / 2) * radius / polar
    shear = np.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    bending = 504_000 / (width * height**2)
    buckling = 102_372.449 * height * width**3 * (1 - 0.0282346 * height)
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    return np.column_stack(
        [cost, shear / 13_600 - 1, bending / 30_000 - 1, weld - width, 1 - buckling / 6000]
    )


def airfoil(X):
    """The least drag with a lift of 0.9, and a nose-down moment of at most 0.07."""
    lift, drag, moment = _simulators.tapered_airfoil(X).T
    return np.column_stack([drag, 0.9 - lift, -0.07 - moment])


def coating(X):
    """The least transmission of green light, with 90% of the near infrared let through."""
    green, infrared = _simulators.coating(X).T
    return np.column_stack([green, 0.9 - infrared])


# The first output is the cost, and the others must be at most zero.
PROBLEMS = {
    "three-bar truss": (three_bar_truss, [(0.01, 1)] * 2),
    "airfoil": (airfoil, _simulators.AIRFOIL_RANGES),
    "coating": (coating, [(20, 130)] * 5),
    "pressure vessel": (pressure_vessel, [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2),
    "spring": (spring, [(0.05, 0.2), (0.25, 1.3), (2, 15)]),
    "welded beam": (welded_beam, [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)]),
}


def on_unit_cube(name, U):
    function, ranges = PROBLEMS[name]
    low, high = np.transpose(ranges)
    return function(low + (high - low) * U)


def least_feasible(rows):
    feasible = rows[np.all(rows[:, 1:] <= 0, axis=1), 0]
    return {"best": float(feasible.min()) if len(feasible) else None}


@cache
def optimum(name):
    """The best of ten runs of SLSQP on the true function."""
    d, found = len(PROBLEMS[name][1]), []
    U = np.random.default_rng(0).random((1000, d))
    Y = on_unit_cube(name, U)
    scale = np.median(Y[:, 0])
    row = cache(lambda *u: on_unit_cube(name, np.array([u]))[0])
    for start in U[np.argsort(Y[:, 0] / scale + 10 * Y[:, 1:].clip(min=0).sum(axis=1))[:10]]:
        result = optimize.minimize(
            lambda u: row(*u)[0] / scale,
            start,
            method="SLSQP",
            bounds=[(0, 1)] * d,
            constraints={"type": "ineq", "fun": lambda u: -1e-9 - row(*u)[1:]},
            options={"ftol": 1e-12, "maxiter": 200},
        )
        found.append(row(*result.x))
    return least_feasible(np.array(found))["best"]


def optuna(name, seed):
    d = len(PROBLEMS[name][1])
    return least_feasible(_peers.optuna_gp(partial(on_unit_cube, name), d, 1, BUDGET, seed))


def botorch(name, seed):
    d = len(PROBLEMS[name][1])
    return least_feasible(_peers.botorch_gp(partial(on_unit_cube, name), d, BUDGET, seed))


def ours(name, seed):
    from sksrfe import ActiveSampler, Optimum

    function, ranges = PROBLEMS[name]
    n_outputs = function(np.mean(ranges, axis=1)[None]).shape[1]
    goal = Optimum(0, limits=dict.fromkeys(range(1, n_outputs), (None, 0)))
    sampler = ActiveSampler(None, function, ranges, goal=goal, max_evaluations=BUDGET)
    best = getattr(spend_budget(sampler.set_params(random_state=seed)), "best_", None)
    return least_feasible(function(best.x[None])) if best else {"best": None}


def median_regret(name, bests):
    regrets = [np.inf if best is None else best / optimum(name) - 1 for best in bests]
    median = max(np.median(regrets), FLOOR)
    return report.error(median) if np.isfinite(median) else "infeasible"


def write(study):
    rows = []
    for name, (_, ranges) in PROBLEMS.items():
        found = [study.values(method, name, "best") for method in ("ours", "optuna", "botorch")]
        cells = [cell(partial(median_regret, name, bests), len(bests)) for bests in found]
        rows.append([name, len(ranges), f"{optimum(name):.6g}", *cells])
    header = ["problem", "inputs", "optimum", "sksrfe", "GPSampler", "BoTorch"]
    report.table("constrained", header, rows)


if __name__ == "__main__":
    write(Study("constrained", ours, [optuna, botorch], PROBLEMS).run(__doc__))
