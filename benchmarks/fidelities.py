"""A coarse and a fine simulator, beside SMT's MFK and our own single fidelity, at equal cost."""

import contextlib
import io
import warnings
from functools import cache, partial

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from benchmarks import report, suite
from benchmarks.report import geomean, times
from benchmarks.simulators import Simulator, _six
from benchmarks.store import RESULTS, measure
from benchmarks.suite import between

BUDGET, COSTS = 30, (0.05, 1)


def borehole(x, flow=2 * np.pi, offset=1.0):
    """Its coarse version is that of Xiong, Qian and Wu (2013), as is Currin's."""
    well, reach, upper, head, lower, foot, length, conductivity = x
    log = np.log(reach / well)
    resistance = offset + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return flow * upper * (head - foot) / (log * resistance)


def currin(x):
    rise = np.polyval([2300, 1900, 2092, 60], x[0]) / np.polyval([100, 500, 4, 20], x[0])
    return (1 - np.exp(-1 / (2 * max(x[1], 1e-9)))) * rise


def blurred_currin(x):
    return np.mean([currin(x + [a, b]) for a in (-0.05, 0.05) for b in (-0.05, 0.05)])


def ripple(x):
    return np.sin(7 * x[0] + 4 * x[1] ** 2) * np.cos(3 * x[2])


def rectified(x):
    return (x[0] - 1.4) * ripple(x) ** 2


@cache
def _basis(refinements):
    import skfem

    return skfem.Basis(skfem.MeshTri().refined(refinements), skfem.ElementTriP1())


def plate(x, refinements):
    """The mean temperature of a square with a heater and an inclusion, on a mesh."""
    import skfem
    from skfem.helpers import dot, grad

    def bump(w, a, b, width):
        return np.exp(-((w.x[0] - a) ** 2 + (w.x[1] - b) ** 2) / width**2)

    basis = _basis(refinements)
    conduction = skfem.BilinearForm(
        lambda u, v, w: np.exp(x[0] * bump(w, *x[1:3], 0.25)) * dot(grad(u), grad(v))
    )
    heating = skfem.LinearForm(lambda v, w: bump(w, *x[3:6]) / x[5] ** 2 * v)
    system = conduction.assemble(basis), heating.assemble(basis)
    return (
        skfem.solve(*skfem.condense(*system, D=basis.get_dofs())).mean()
        * (1 + 2.0**-refinements) ** 2
    )


@cache
def _cell(model):
    import pybamm

    values = pybamm.ParameterValues("Chen2020")
    values.update(dict.fromkeys(_six.BATTERY, "[input]"))
    values["Lower voltage cut-off [V]"] = 3.0  # Below it the full model often fails to converge.
    return pybamm.Simulation(getattr(pybamm.lithium_ion, model)(), parameter_values=values)


def capacity(x, model):
    import pybamm

    try:
        solution = _cell(model).solve(
            [0, 9000], inputs=dict(zip(_six.BATTERY, x.tolist(), strict=True))
        )
    except pybamm.SolverError:  # Its integrator fails at rare points, and not next to them.
        return capacity(x * (1 + 1e-3), model)
    return x[0] * solution.t[-1] / 3600


_BOREHOLE = [
    (0.05, 0.15),
    (100, 5e4),
    (63070, 115600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12045),
]
_PLATE = [(-3, 3), *[(0.2, 0.8)] * 4, (0.1, 0.3)]
# Coarse, fine, and the inputs. The last two coarse ones are of no use.
PAIRS = {
    "borehole": (partial(borehole, flow=5, offset=1.5), borehole, _BOREHOLE),
    "Currin": (blurred_currin, currin, [(0, 1)] * 2),
    "nonlinear": (ripple, rectified, [(0, 1)] * 3),
    "mesh": (partial(plate, refinements=3), partial(plate, refinements=5), _PLATE),
    "SPM and DFN": (
        partial(capacity, model="SPM"),
        partial(capacity, model="DFN"),
        [(2.5, 10), *list(_six.BATTERY.values())[1:]],
    ),
    "useless, Currin": (lambda x: np.sin(9 * x[0] * x[1] + 2 * x[1]), currin, [(0, 1)] * 2),
    "useless, mesh": (
        lambda x: np.cos(x @ [1, 3, -2, 4, 1, 9]),
        partial(plate, refinements=5),
        _PLATE,
    ),
}


def load(name):
    coarse, fine, entries = PAIRS[name]
    marginals = [between(*entry) if isinstance(entry, tuple) else entry for entry in entries]
    return coarse, Simulator("fine_" + name.split()[-1].lower(), fine, marginals, BUDGET)


def error(simulator, predict):
    X, y = simulator.test_set()
    return float(max(np.sqrt(np.mean((predict(X) - y) ** 2)) / y.std(), 1e-10))


def ours(name, seed):
    from sksrfe import ActiveSampler

    coarse, fine = load(name)
    sampler = ActiveSampler(
        None, fine.function, fine.marginals, vectorized=False, random_state=seed
    )
    single = error(fine, sampler.set_params(max_evaluations=BUDGET).fit().predict)
    sampler.set_params(oracle=[coarse, fine.function], costs=COSTS).fit()
    both = error(fine, sampler.predict)
    return {
        "single": single,
        "both": both,
        "fine runs": len(sampler.y_),
        "estimate": sampler.error_estimate_,
    }


def mfk(name, seed):
    """Nested Latin hypercubes in the unit cube, under two splits of the cost, on y and on log y."""
    from smt.applications.mfk import MFK

    (coarse, fine), errors = load(name), {}
    d = len(fine.marginals)
    for n_fine in (24, 18):
        cube = partial(qmc.LatinHypercube, d, seed=seed)
        U = cube(optimization="random-cd").random(n_fine)
        V = cube().random(round((BUDGET - n_fine) / COSTS[0]))
        for u in U:
            V = np.delete(V, KDTree(V).query(u)[1], axis=0)
        V = np.vstack([V, U])
        low, high = (
            np.array([f(x) for x in suite.from_unit_cube(fine.marginals, A)])
            for f, A in ((coarse, V), (fine.function, U))
        )
        for log in (False, True)[: 1 + (min(low.min(), high.min()) > 0)]:
            forth, back = (np.log, np.exp) if log else (np.asarray, np.asarray)
            with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model = MFK(theta0=[0.1] * d, n_start=2)
                model.set_training_values(V, forth(low), name=0)
                model.set_training_values(U, forth(high))
                model.train()
                T = np.column_stack(
                    [m.cdf(x) for m, x in zip(fine.marginals, fine.test_set()[0].T, strict=True)]
                )
                found = back(model.predict_values(T)[:, 0])
            errors[f"{n_fine} fine" + " log" * log] = error(fine, lambda _, found=found: found)
    return errors


def write(results, seeds):
    rows, gains = [], []
    for name in PAIRS:
        mine, theirs = (
            {key: geomean([results[m, name, s][key] for s in seeds]) for key in results[m, name, 0]}
            for m in ("ours", "mfk")
        )
        others = np.array([mine["single"], min(theirs.values())])
        gains.append(others / mine["both"])
        rows.append(
            [
                name,
                len(PAIRS[name][2]),
                f"{mine['fine runs']:.0f}",
                *map(report.error, (mine["both"], *others)),
            ]
            + [*map(times, gains[-1]), times(mine["estimate"] / mine["both"])]
        )
    rows.insert(5, ["**the five**", *[""] * 5, *map(times, geomean(gains[:5], axis=0)), ""])
    header = ["pair", "inputs", "fine runs", "sksrfe", "fine alone", "MFK", "gain", "gain on MFK"]
    report.table("fidelities", [*header, "estimate / error"], rows)


if __name__ == "__main__":
    write(*measure(__doc__, RESULTS / "fidelities", ours, [mfk], PAIRS, n_seeds=3))
