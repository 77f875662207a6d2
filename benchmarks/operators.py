"""Viscous Burgers, from the initial condition to a later time, beside PCA with GPs."""

import time

import numpy as np
from scipy import stats

from benchmarks import peers, report
from benchmarks.report import geomean, times
from benchmarks.store import RESULTS, measure
from sksrfe import ActiveSampler, RandomField

GRIDS, BUDGET, VISCOSITY, TIME = (256, 1024), 200, 0.02, 0.3


def burgers(U):
    """On the periodic unit interval, by the Cole-Hopf transform to the heat equation."""
    k = 2j * np.pi * np.fft.rfftfreq(U.shape[1], 1 / U.shape[1])
    drift = U.mean(axis=1, keepdims=True)
    potential = np.fft.irfft(np.fft.rfft(U - drift) / np.where(k == 0, 1, k))
    heat = np.fft.rfft(np.exp(-potential / (2 * VISCOSITY))) * np.exp(
        (VISCOSITY * k - drift) * k * TIME
    )
    return drift - 2 * VISCOSITY * np.fft.irfft(k * heat) / np.fft.irfft(heat)


def field(n):
    return RandomField(lambda r: 0.09 * np.exp(-3 * np.sin(np.pi * r) ** 2), np.arange(n) / n)


def error(n, predict):
    modes = field(n).modes
    # The modes' signs may differ by grid, so the test points are the same only in law.
    X = np.random.default_rng(987).normal(size=(1000, len(modes))) @ modes
    return float(np.linalg.norm(predict(X) - burgers(X)) / np.linalg.norm(burgers(X)))


def ours(n, seed):
    start = time.perf_counter()
    sampler = ActiveSampler(
        None, burgers, field(n), max_evaluations=BUDGET, random_state=seed
    ).fit()
    seconds = time.perf_counter() - start
    return {
        "error": error(n, sampler.predict),
        "estimate": sampler.error_estimate_,
        "seconds": seconds,
    }


def pca_gp(n, seed):
    """A Latin hypercube of the modes, and a process with its own scales per output component."""
    from sklearn.decomposition import PCA

    modes = field(n).modes
    Z = peers.latin_hypercube([stats.norm()] * len(modes), BUDGET, seed)
    outputs = PCA(0.99999).fit(Y := burgers(Z @ modes))
    models = [peers.fit_gp(Z, y, n_starts=1) for y in outputs.transform(Y).T]

    def predict(X):
        return outputs.inverse_transform(
            np.transpose([m.predict(X @ np.linalg.pinv(modes)) for m in models])
        )

    return {"error": error(n, predict)}


def write(results, seeds):
    rows = []
    for n in GRIDS:
        mine = {
            key: geomean([results["ours", n, s][key] for s in seeds])
            for key in results["ours", n, 0]
        }
        theirs, error = geomean([results["pca_gp", n, s]["error"] for s in seeds]), mine["error"]
        ratios = times(theirs / error), times(mine["estimate"] / error)
        rows.append(
            [n, report.error(error), report.error(theirs), *ratios, f"{mine['seconds']:.0f} s"]
        )
    report.table(
        "operators", ["grid", "sksrfe", "PCA and GP", "gain", "estimate / error", "our time"], rows
    )


if __name__ == "__main__":
    write(*measure(__doc__, RESULTS / "operators", ours, [pca_gp], GRIDS, n_seeds=2))
