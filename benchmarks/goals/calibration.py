"""Calibration: `calibrate` from 100 runs, beside emcee on the true simulator."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from benchmarks import report
from benchmarks.goals import _simulators
from benchmarks.goals._study import Study

BUDGET = 100
TIMES = np.linspace(0.25, 5, 20)


def oscillator(X):
    """A curve: the free decay of a mass on a spring."""
    damping, frequency, amplitude = X.T[:, :, None]
    return amplitude * np.exp(-damping * TIMES) * np.cos(frequency * TIMES)


def two_modes(X):
    """Three strain gauges under a stress, whose direction they tell only up to half a turn."""
    stress, direction = X.T
    return np.column_stack([stress * np.cos(direction - gauge) ** 2 for gauge in (0, 1, 2)])


def reaction(X):
    """The conversion in a batch reactor, at a controlled temperature and time."""
    log_rate, energy, order, kelvin, hours = X.T
    rate = np.exp(log_rate - energy * 1000 * (1 / kelvin - 1 / 350))
    return 1 - (1 + (order - 1) * rate * hours) ** (1 / (1 - order))


def airfoil(X):
    """Lift, drag and moment, from the weights of the two sides and the true angle of attack."""
    return _simulators.tapered_airfoil(X[:, [0, 0, 1, 1, 2]])


@dataclass(frozen=True)
class Problem:
    function: object
    prior: list  # The ranges of the inferred inputs, which come first.
    noise: object
    settings: tuple = ((),)  # One row for each experiment.

    def results(self, parameters):
        """By point, experiment and output."""
        rows = [np.c_[parameters, np.tile(row, (len(parameters), 1))] for row in self.settings]
        return np.stack([self.function(X).reshape(len(X), -1) for X in rows], axis=1)

    def experiment(self, seed):
        """A truth from the prior, and its noisy measurements."""
        rng = np.random.default_rng([seed, 1])
        truth = rng.uniform(*np.transpose(self.prior))
        return truth, rng.normal(self.results(truth[None])[0], self.noise)


PROBLEMS = {
    "two modes": Problem(two_modes, [(0.5, 2), (0, 2 * np.pi)], 0.02),
    "six experiments": Problem(
        reaction,
        [(-1.5, 0.5), (3, 8), (1.2, 2.5)],
        0.01,
        tuple((kelvin, hours) for kelvin in (330, 350, 370) for hours in (1, 4)),
    ),
    "airfoil": Problem(airfoil, [(0.1, 0.3), (-0.2, -0.05), (0, 6)], (0.01, 1e-4, 0.002)),
    "curve": Problem(oscillator, [(0.1, 0.8), (1, 3), (0.5, 1.5)], 0.03),
}


def summary(samples):
    low, high = np.quantile(samples, [0.025, 0.975], axis=0)
    values = {"mean": samples.mean(axis=0), "std": samples.std(axis=0), "low": low, "high": high}
    return {key: value.tolist() for key, value in values.items()}


def emcee(name, seed):
    """128,000 steps. Some proposals jump by a whole difference of walkers, and so between modes."""
    import emcee

    problem, rng = PROBLEMS[name], np.random.default_rng(seed)
    (low, high), measured = np.transpose(problem.prior), problem.experiment(seed)[1]

    def log_posterior(X):
        residuals = (problem.results(X.clip(low, high)) - measured) / problem.noise
        inside = np.all((low <= X) & (high >= X), axis=1)
        return np.where(inside, -np.sum(residuals**2, axis=(1, 2)) / 2, -np.inf)

    draws = rng.uniform(low, high, (20_000, len(low)))
    weights = special.softmax(log_posterior(draws) / 10) + 1e-300
    walkers = rng.choice(draws, 128, replace=False, p=weights / weights.sum())
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.DEMove(gamma0=1), 0.2)]
    chain = emcee.EnsembleSampler(*walkers.shape, log_posterior, moves=moves, vectorize=True)
    chain.run_mcmc(emcee.State(walkers, random_state=np.random.RandomState(seed).get_state()), 1000)
    effective = 128 * 700 / chain.get_autocorr_time(discard=300, tol=0).max()
    return summary(chain.get_chain(discard=300, flat=True)) | {"effective size": round(effective)}


def ours(name, seed):
    from sksrfe import ActiveSampler, Calibration, calibrate

    problem = PROBLEMS[name]
    controlled = np.transpose(problem.settings)
    settings = dict(enumerate(controlled, len(problem.prior))) or None
    goal = Calibration(stats.norm(problem.experiment(seed)[1], problem.noise), settings)
    inputs = problem.prior + [(column.min(), column.max()) for column in controlled]
    sampler = ActiveSampler(None, problem.function, inputs, goal=goal, max_evaluations=BUDGET)
    sampler.set_params(random_state=seed).fit()
    return summary(calibrate(sampler, goal, random_state=seed).samples)


def write(study):
    rows = []
    for name, problem in PROBLEMS.items():
        mine, theirs = study.results("ours", name), study.results("emcee", name)
        seeds = [seed for seed in mine if seed in theirs]
        if not seeds:
            rows.append([name, len(problem.prior), 0, *["not run"] * 4])
            continue
        a, b = (
            {key: np.array([runs[s][key] for s in seeds]) for key in ("mean", "std", "low", "high")}
            for runs in (mine, theirs)
        )
        truths = np.array([problem.experiment(seed)[0] for seed in seeds])
        shift = np.max(np.abs(a["mean"] - b["mean"]) / b["std"])
        width = np.max(np.abs(a["std"] / b["std"] - 1))
        covers = [np.sum((r["low"] <= truths) & (truths <= r["high"])) for r in (a, b)]
        rows.append(
            [name, len(problem.prior), len(seeds), f"{shift:.2f}", f"{width:.0%}"]
            + [f"{count} of {truths.size}" for count in covers]
        )
    header = ["problem", "inputs", "seeds", "worst mean", "worst width"]
    report.table("calibration", [*header, "our intervals cover", "emcee's cover"], rows)


if __name__ == "__main__":
    write(Study("calibration", ours, [emcee], PROBLEMS).run(__doc__))
