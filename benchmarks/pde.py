"""`solve_pde` on manufactured solutions, beside random points and quadratic finite elements."""

import time

import numpy as np
from scipy import special

from benchmarks import report
from benchmarks.report import geomean, times
from benchmarks.store import RESULTS, measure
from sksrfe import Region, solve_pde

SQUARE, LAPLACE, EPSILON = [(0, 1)] * 2, {(2, 0): -1, (0, 2): -1}, 0.01
EDGE = (1 - np.cos(np.linspace(0, np.pi, 80))) / 2
BOTTOM, TOP, LEFT, RIGHT = (
    np.roll(np.c_[EDGE, 0 * EDGE + end], turn, axis=1) for turn in (0, 1) for end in (0, 1)
)
SIDES = np.vstack([BOTTOM, TOP, LEFT, RIGHT])
CIRCLE = np.exp(2j * np.pi * np.arange(240) / 240).view(float).reshape(-1, 2)
DISC = Region([(-1, 1)] * 2, lambda X: np.sum(X**2, axis=1) < 1)


def smooth(X):
    """A Gaussian times an exponential, and a harmonic pole outside the domain."""
    x, y = X.T
    return np.exp(x - 2 * y**2) + np.log((x - 1.6) ** 2 + (y - 1.3) ** 2)


def smooth_source(X):
    return (3 - 16 * X[:, 1] ** 2) * np.exp(X[:, 0] - 2 * X[:, 1] ** 2)


def scattered(X):
    return special.y0(15 * np.hypot(X[:, 0] + 0.4, X[:, 1] - 0.3))


def layer(X):
    return np.sin(np.pi * X[:, 1]) * (X[:, 0] - np.exp((X[:, 0] - 1) / EPSILON))


def heat_kernel(X):
    return np.exp(-((X[:, 0] - 0.3) ** 2) / (0.4 * (X[:, 1] + 0.4))) / np.sqrt(X[:, 1] + 0.4)


def hill(X):
    return np.exp(-np.sum((X - 0.3) ** 2, axis=1) / 3)


def faces(d, n):
    X = np.random.default_rng(0).random((n, d))
    X[np.arange(n), np.arange(n) % d] = np.arange(n) // d % 2
    return X


# Operator, source, domain, boundary points, solution and collocation points.
PROBLEMS = {
    "Poisson, square": (LAPLACE, smooth_source, SQUARE, SIDES, smooth, 1000),
    "Poisson, disc": (LAPLACE, smooth_source, DISC, CIRCLE, smooth, 1000),
    "Helmholtz, k = 15": (LAPLACE | {(0, 0): -225}, 0, SQUARE, SIDES, scattered, 1000),
    "heat": (
        {(0, 1): 1, (2, 0): -0.1},
        0,
        SQUARE,
        np.vstack([BOTTOM, LEFT, RIGHT]),
        heat_kernel,
        1000,
    ),
    "boundary layer": (
        {(2, 0): -EPSILON, (0, 2): -EPSILON, (1, 0): 1},
        lambda X: np.sin(np.pi * X[:, 1]) + EPSILON * np.pi**2 * layer(X),
        SQUARE,
        SIDES,
        layer,
        1000,
    ),
    "Poisson, six dimensions": (
        {tuple(order): -1 for order in 2 * np.eye(6, dtype=int)},
        lambda X: (4 - 4 / 9 * np.sum((X - 0.3) ** 2, axis=1)) * hill(X),
        [(0, 1)] * 6,
        faces(6, 1200),
        hill,
        3000,
    ),
}


def error(name, predict):
    domain, solution = PROBLEMS[name][2], PROBLEMS[name][4]
    X = np.random.default_rng(1).random((4000, 2 if domain is DISC else len(domain)))
    X = (
        0.999 * np.sqrt(X[:, :1]) * np.exp(2j * np.pi * X[:, [1]]).view(float)
        if domain is DISC
        else X
    )
    return float(np.linalg.norm(predict(X) - solution(X)) / np.linalg.norm(solution(X)))


def ours(name, seed):
    (operator, source, domain, boundary, solution, n), found = PROBLEMS[name], {}
    for strategy in ("random", "christoffel")[n > 1000 :]:
        start = time.perf_counter()
        options = {"max_points": n, "strategy": strategy, "random_state": seed}
        result = solve_pde(operator, source, domain, [(boundary, solution)], **options)
        found |= {"seconds": time.perf_counter() - start, "residual": result.residual}
        found[strategy] = error(name, result.expansion)
    return found


def elements(name, seed):
    """16,641 unknowns on the square, and 8,321 on the disc; not tried in time or six dimensions."""
    import skfem

    operator, source, domain, boundary, solution, n = PROBLEMS[name]
    if n > 1000 or name == "heat":
        return {}

    def form(u, v, w):
        """Second derivatives are integrated by parts."""
        pairs = {(0, 0): u * v, (1, 0): u.grad[0] * v, (2, 0): -u.grad[0] * v.grad[0]}
        pairs[0, 2] = -u.grad[1] * v.grad[1]
        return sum(value * pairs[order] for order, value in operator.items())

    def load(v, w):
        return v * (source(w.x.reshape(2, -1).T).reshape(w.x.shape[1:]) if source else 0)

    start = time.perf_counter()
    mesh = skfem.MeshTri.init_circle(5) if domain is DISC else skfem.MeshTri().refined(6)
    basis = skfem.Basis(mesh, skfem.ElementTriP2())
    system = (skfem.BilinearForm(form).assemble(basis), skfem.LinearForm(load).assemble(basis))
    exact = solution(basis.doflocs.T)
    u = skfem.solve(*skfem.condense(*system, x=exact, D=basis.get_dofs()))
    seconds = time.perf_counter() - start
    truth = solution(np.reshape(basis.global_coordinates().value, (2, -1)).T).reshape(
        basis.dx.shape
    )
    squares = np.sum((basis.interpolate(u).value - truth) ** 2 * basis.dx) / np.sum(
        truth**2 * basis.dx
    )
    return {"error": float(np.sqrt(squares)), "seconds": seconds}


def write(results, seeds):
    rows = []
    for name, (*_, n) in PROBLEMS.items():
        mine, fem = (
            {key: geomean([results[m, name, s][key] for s in seeds]) for key in results[m, name, 0]}
            for m in ("ours", "elements")
        )
        gain = times(mine["random"] / mine["christoffel"]) if "random" in mine else ""
        rows.append(
            [
                name,
                n,
                report.error(mine["christoffel"]),
                report.error(mine["residual"]),
                f"{mine['seconds']:.0f} s",
                gain,
            ]
            + ([report.error(fem["error"]), f"{fem['seconds']:.1f} s"] if fem else ["", ""])
        )
    header = ["equation", "points", "error", "residual", "time", "gain on random points"]
    report.table("pde", [*header, "elements' error", "their time"], rows)


if __name__ == "__main__":
    write(*measure(__doc__, RESULTS / "pde", ours, [elements], PROBLEMS, n_seeds=3))
