"""Design under uncertainty: `over` and `reliability`, beside nested Monte Carlo."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, stats

from benchmarks import report
from benchmarks.goals._study import Study

BUDGET = 100


def three_limits(X):
    """Two dimensions, each with a tolerance, under three nonlinear limits."""
    a, b = (X[:, :2] + X[:, 2:]).T
    limits = (
        1 - a**2 * b / 20,
        1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120,
        1 - 80 / (a**2 + 8 * b + 5),
    )
    return np.column_stack([X[:, 0] + X[:, 1], *limits])


def cantilever(X):
    """A beam's section, under limits on its stress and on the displacement of its tip."""
    width, height, strength, modulus, across, down = X.T
    stress = 600 * (down / (width * height**2) + across / (width**2 * height))
    tip = 4e6 / (modulus * width * height) * np.hypot(down / height**2, across / width**2)
    return np.column_stack([width * height, stress / strength - 1, tip / 2.2535 - 1])


def short_column(X):
    """A column's section, under a correlated axial force and bending moment."""
    width, height, force, moment, strength = X.T
    usage = 4 * moment / (width * height**2 * strength) + (force / (width * height * strength)) ** 2
    return np.column_stack([width * height, usage - 1])


@dataclass(frozen=True)
class Problem:
    """The first output is the cost, and the others must all be at most zero."""

    function: object
    ranges: list  # Of the two design inputs, which come first.
    uncertain: list
    reliability: float
    correlation: float = 0  # Of the first two uncertain inputs' normal scores.

    def inputs(self):
        from sksrfe import GaussianCopula

        marginals = self.ranges + self.uncertain
        ranks = np.eye(len(marginals))
        ranks[2, 3] = ranks[3, 2] = 6 / np.pi * np.arcsin(self.correlation / 2)
        return GaussianCopula(marginals, ranks) if self.correlation else marginals

    def sample(self, log_size):
        cube = stats.qmc.Sobol(len(self.uncertain), seed=0).random_base2(log_size) + 2.0**-31
        Z = stats.norm.ppf(cube)
        Z[:, 1] = self.correlation * Z[:, 0] + np.sqrt(1 - self.correlation**2) * Z[:, 1]
        columns = [m.ppf(stats.norm.cdf(z)) for m, z in zip(self.uncertain, Z.T, strict=True)]
        return np.asfortranarray(np.column_stack([np.zeros((len(Z), 2)), *columns]))

    def at(self, design, X):
        """The mean cost, and the worst limit at each point of the sample X."""
        X[:, :2] = design
        Y = self.function(X)
        return Y[:, 0].mean(), Y[:, 1:].max(axis=1)


def _normals(*pairs):
    return [stats.norm(*pair) for pair in pairs]


PROBLEMS = {
    "short column": Problem(
        short_column,
        [(5, 15), (15, 25)],
        [*_normals((500, 100), (2000, 400)), stats.lognorm(0.09975, scale=4.9752)],
        stats.norm.cdf(2.5),
        correlation=0.5,
    ),
    "cantilever": Problem(
        cantilever,
        [(1, 4), (1, 4)],
        _normals((40_000, 2000), (2.9e7, 1.45e6), (500, 100), (1000, 100)),
        stats.norm.cdf(3),
    ),
    "three limits": Problem(
        three_limits, [(1, 9)] * 2, _normals(*[(0, 0.3)] * 2), stats.norm.cdf(3)
    ),
}


def nested_optimum(name):
    """COBYLA with a quantile over 2^18 points of the true function, from the best of a grid."""
    problem = PROBLEMS[name]
    few, many = problem.sample(12), problem.sample(18)

    def evaluate(design, X):
        cost, worst = problem.at(design, X)
        return cost, np.quantile(worst, problem.reliability)

    grid = np.stack(np.meshgrid(*(np.linspace(*ends, 25) for ends in problem.ranges)), -1)
    costs, quantiles = np.transpose([evaluate(design, few) for design in grid.reshape(-1, 2)])
    start = grid.reshape(-1, 2)[np.argmin(np.where(quantiles <= 0, costs, np.inf))]
    both = cache(lambda *design: evaluate(design, many))
    result = optimize.minimize(
        lambda design: both(*design)[0] / both(*start)[0],
        start,
        method="COBYLA",
        constraints=[
            {"type": "ineq", "fun": lambda design: -both(*design)[1]},
            {"type": "ineq", "fun": lambda design: np.max(problem.ranges, axis=1) - design},
        ],
        options={"rhobeg": 0.2, "tol": 1e-3, "catol": 1e-5},
    )
    cost, excess = both(*result.x)
    assert excess < 1e-4
    return cost


def ours(name, seed):
    from sksrfe import ActiveSampler, Optimum

    problem = PROBLEMS[name]
    X = problem.sample(20)
    limits = dict.fromkeys(range(1, problem.function(X[:1] + 1).shape[1]), (None, 0))
    goal = Optimum(0, limits=limits, over=[0, 1], reliability=problem.reliability)
    sampler = ActiveSampler(None, problem.function, problem.inputs(), goal=goal, random_state=seed)
    if not (best := getattr(sampler.set_params(max_evaluations=BUDGET).fit(), "best_", None)):
        return {"cost": np.inf, "risk": 1, "claimed risk": 1}
    cost, worst = problem.at(best.x, X)
    return {"cost": cost, "risk": np.mean(worst > 0), "claimed risk": 1 - best.reliability}


def write(study):
    rows = []
    for name, problem in PROBLEMS.items():
        optimum, allowed = nested_optimum(name), 1 - problem.reliability
        costs, risks = (np.array(study.values("ours", name, key)) for key in ("cost", "risk"))
        row = [name, len(problem.uncertain), f"{allowed:.3%}", f"{optimum:.4g}", len(costs)]
        if len(costs):
            met = f"{np.sum(risks <= allowed)} of {len(risks)}"
            row += [f"{np.median(costs) / optimum - 1:+.2%}", f"{risks.max():.3%}", met]
        rows.append(row if len(costs) else row + ["not run"] * 3)
    header = ["problem", "uncertain inputs", "risk allowed", "optimum", "seeds"]
    report.table("uncertain", [*header, "our cost", "our worst risk", "reliability met"], rows)


if __name__ == "__main__":
    write(Study("uncertain", ours, [], PROBLEMS).run(__doc__))
