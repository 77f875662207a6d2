"""Summarise the runs on the simulators."""

from collections import defaultdict

import numpy as np

from benchmarks import report
from benchmarks.report import geomean, times
from benchmarks.simulators import SIMULATORS
from benchmarks.simulators.peers import SHORTER

METHODS = {
    "default": "sksrfe",
    "hypercube": "sksrfe, hypercube",
    "active": "expert's GP, active",
    "expert": "expert's GP",
    "plain": "plain GP",
    "smt": "SMT",
}
# The peers that also run on the small budget. The plain GP is left out, as the expert's extends it.
BEST_PEERS = ("active", "expert", "smt")
SMALL_BUDGET = 30


def small(method):
    """The name of a method's runs on the small budget."""
    return f"{method} in {SMALL_BUDGET} runs"


def figure(errors, curves):
    import matplotlib.pyplot as plt

    _, grid = plt.subplots(3, 4, figsize=(9.5, 6.2), layout="constrained")
    shares = {method: share for method, (_, share) in SHORTER.items()} | {"expert": 1}
    for ax, (name, simulator) in zip(grid.flat, SIMULATORS.items(), strict=True):
        runs = simulator.budget * np.array(list(shares.values()))
        ax.semilogy(*curves[name], "o-", label=METHODS["default"])
        ax.semilogy(runs, [errors[name, m] for m in shares], "s--", label=METHODS["expert"])
        for method, marker in (("active", "^"), ("plain", "x"), ("smt", "+")):
            ax.plot(runs[-1], errors[name, method], marker, markersize=8, label=METHODS[method])
        ax.set_title(f"{name}, {len(simulator.marginals)} inputs", fontsize=10)
        ax.tick_params(which="minor", labelleft=False)
        low, high = np.log10(ax.get_ylim())
        ax.set_ylim(10 ** np.floor(low), 10**high)
    ax.figure.supxlabel("runs of the simulator")
    ax.figure.supylabel("RMSE over the output's standard deviation")
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    ax.figure.savefig(report.FOLDER / "simulators.png", dpi=100)


def _errors_table(errors):
    rows = [
        [name, len(simulator.marginals), simulator.budget]
        + [f"{errors[name, method]:.2g}" for method in METHODS]
        for name, simulator in SIMULATORS.items()
    ]
    report.table("simulators", ["simulator", "inputs", "runs", *METHODS.values()], rows)


def _gains_table(errors, field):
    """Each column's method, and the peers of which the best is taken on each simulator."""
    peers = (*BEST_PEERS, "plain")
    columns = {
        "over the best peer": ("default", peers),
        "over the expert's GP": ("default", ["expert"]),
        "from the model alone": ("hypercube", ["expert"]),
        "from choosing the runs": ("default", ["hypercube"]),
        f"over the best peer, {SMALL_BUDGET} runs": (small("default"), [*map(small, BEST_PEERS)]),
    }
    gains = {
        name: [
            min(errors[name, other] for other in others) / errors[name, method]
            for method, others in columns.values()
        ]
        for name in SIMULATORS
    }
    ratios = {name: geomean(field("estimate", name) / field("error", name)) for name in SIMULATORS}
    coverages = {name: field("coverage", name).mean() for name in SIMULATORS}
    rows = [
        [name, *map(times, gains[name]), times(ratios[name]), f"{coverages[name]:.0%}"]
        for name in SIMULATORS
    ]
    means = *geomean(list(gains.values()), axis=0), geomean(list(ratios.values()))
    rows.append(["**mean**", *map(times, means), f"{np.mean(list(coverages.values())):.0%}"])
    report.table("simulator_gains", ["simulator", *columns, "estimate / error", "95% covers"], rows)


def write(rows, relative):
    runs = defaultdict(list)
    for (name, method, _), result in rows.items():
        runs[name, method].append(result)

    def field(key, name, method="default"):
        return np.array([run[key] for run in runs[name, method]])

    errors = {case: geomean(field("error", *case)) for case in runs}
    curves = {name: geomean(field("curve", name), axis=0).T for name in SIMULATORS}
    _errors_table(errors)
    _gains_table(errors, field)
    methods = "relative", "default", "expert"
    table = [[n, *(f"{geomean(field('relative', n, m)):.1%}" for m in methods)] for n in relative]
    report.table("relative", ["simulator", "relative_error=True", "default", "expert's GP"], table)
    figure(errors, curves)
