"""Writes the fixture of samplers: each one's journal, saved model and pickle; and of results.

Run it once, with the release that introduces a format and the oldest dependencies:
``python tests/formats/write_samplers.py tests/formats/samplers-N.pickle.xz``.
"""

import lzma
import pickle
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import stats

import sksrfe
from sksrfe import ActiveSampler, SparseRandomFeatureRegressor

SQUARE = [(0, 1), (0, 1)]


def small(**parameters):
    return SparseRandomFeatureRegressor(20, sparsity=5, random_state=0, **parameters)


def smooth(X):
    return np.exp(X[:, 0]) * np.cos(2 * X[:, 1])


def with_gradients(X):
    return X.prod(axis=1), X[:, ::-1]


def matrix(X):
    return X[:, :, None] * X[:, None]


def number_and_curve(X):
    return {"peak": smooth(X), "force": np.outer(X[:, 0], [1, 2, 3]) + X[:, 1:]}


def noisy_or_failed(X):
    return {"k": np.where(X[:, 0] > 0.7, -9999, smooth(X)), "k_sigma": 0.01 + 0.02 * X[:, 1]}


def two_numbers(X):
    return {"mass": X.sum(axis=1), "stress": np.exp(-X[:, 0]) + X[:, 1] ** 2}


def samplers():
    """Each sampler's name, and the parameters in which it differs from the others."""
    histogram = stats.rv_histogram(([1, 3], [0, 0.5, 1]))()
    table = stats.rv_discrete(values=([0, 0.5], [0.3, 0.7]))
    yield "tables", {"distribution": [histogram, table]}
    yield "copula", {"distribution": sksrfe.GaussianCopula([(0, 1), stats.lognorm(0.5)], 0.5)}
    yield "normal", {"distribution": stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])}
    yield "pool", {"distribution": sksrfe.Pool(np.random.default_rng(0).random((40, 2)))}
    yield "matrix", {"oracle": matrix, "estimator": small(features="exp")}
    yield "chain", {"chain": sksrfe.MetropolisHastings(2), "estimator": small(features="relu")}
    yield "gradients", {"oracle": with_gradients, "jac": True, "estimator": None}
    coarse = [lambda X: 2 * smooth(X), smooth]
    yield "fidelities", {"oracle": coarse, "costs": [0.5, 1], "estimator": None}
    directions = np.random.default_rng(0).normal(size=(14, 2)) / 3
    field = sksrfe.RandomField(directions @ directions.T, np.arange(14))
    yield "reduced inputs", {"distribution": field, "estimator": None}
    yield "curve", {"oracle": number_and_curve}
    declared = {"standard_errors": {"k": "k_sigma"}, "failure_values": [-9999]}
    yield "noise and failures", declared | {"oracle": noisy_or_failed, "estimator": None}
    yield "mixture", {"distribution": stats.dirichlet([1, 2, 3])}
    yield "mixture by name", {"distribution": {("a", "b"): stats.dirichlet([2, 2]), "c": (0, 1)}}
    angles = [sksrfe.Periodic(0, 1), sksrfe.Periodic(stats.vonmises(2))]
    yield "periodic", {"distribution": angles}
    yield "periodic, default model", {"distribution": angles, "estimator": None}
    goals = {
        "reliable": sksrfe.Optimum("mass", limits={"stress": (None, 2)}, over=[0], reliability=0.9),
        "trade-off": sksrfe.Optimum(["mass", "stress"]),
        "calibration": sksrfe.Calibration({"mass": stats.norm([1, 1.2], 0.1)}, {"b": [0.3, 0.5]}),
    }
    named = {"oracle": two_numbers, "distribution": {"a": (0, 1), "b": (0, 1)}, "estimator": None}
    for name, goal in goals.items():
        yield name, named | {"goal": goal, "batch_size": 14}


def observe(sampler):
    """What a sampler knows, whether it comes from a journal, a saved model or a pickle."""
    frame = sampler.to_frame()
    return {"X": sampler.X_, "y": sampler.y_, "record": frame.select_dtypes(float).to_dict("list")}


def answers(sampler):
    """What its model adds to that."""
    found = {"error": sampler.error_estimate_}
    if hasattr(sampler, "output_errors_"):
        found["output errors"] = list(sampler.output_errors_.values())
    if sampler.failures_:
        found["success"] = sampler.success_probability(sampler.X_)
    for name in ("best_", "pareto_"):
        if hasattr(sampler, name):
            found[f"{name}.x"], found[f"{name}.y"] = getattr(sampler, name)
    return found


def stored_sampler(parameters, folder):
    journal, saved = Path(folder, "run.sqlite"), Path(folder, "model.npz")
    sampler = ActiveSampler(small(), smooth, SQUARE, journal=journal, random_state=0)
    sampler.set_params(max_evaluations=14, batch_size=7, n_trials=2).set_params(**parameters).fit()
    points = sampler.ask(2)
    points = points[0] if isinstance(points, tuple) else points
    sampler.save(saved)
    sampler.set_params(oracle=None, journal=None)
    return {
        "journal": journal.read_bytes(),
        "saved": saved.read_bytes(),
        "pickle": pickle.dumps(sampler, 4),
        "record": observe(sampler),
        "answers": answers(sampler),
        "points": points,
        "prediction": sampler.predict(points, return_std=True),
    }


def results():
    """Results and displays, which only a pickle holds."""
    import matplotlib.pyplot as plt

    X = np.random.default_rng(0).random((12, 2))
    sampler = ActiveSampler(None, None, SQUARE, random_state=0).tell(X, smooth(X))
    yield "left out", sampler.estimator_.left_out_
    yield "intervals", sksrfe.sobol_indices(sampler).confidence_interval()
    yield "optimum", sksrfe.optimize(sampler, sksrfe.Optimum(minimize=0))
    posterior = sksrfe.calibrate(sampler, stats.norm(1, 0.3), random_state=0)
    yield "ParetoDisplay", sksrfe.ParetoDisplay([[1, 9], [2, 4]], ["mass", "stress"])
    yield "PosteriorDisplay", sksrfe.PosteriorDisplay(posterior)
    validation = sksrfe.ValidationDisplay.from_estimator(sampler)
    sampler = ActiveSampler(small(), np.exp, [(0, 1)], max_evaluations=14, random_state=0).fit()
    displays = [
        sksrfe.HistoryDisplay.from_estimator(sampler),
        sksrfe.SamplingDisplay.from_estimator(sampler, n_samples=50, random_state=0),
        sksrfe.SensitivityDisplay.from_estimator(sampler),
        sksrfe.SliceDisplay.from_estimator(sampler),
        validation,
    ]
    for name in ("reference", "input_weights", "target_weights"):  # Keep the file small.
        setattr(displays[1], name, getattr(displays[1], name)[::256])
    for display in displays:
        # Figures are matplotlib's, and do not load in its other versions.
        for name in [name for name in vars(display) if name.endswith("_")]:
            delattr(display, name)
        yield type(display).__name__, display
    plt.close("all")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mock.patch("sksrfe.gp._chains._N_DRAWS", 1).start()  # Fewer draws keep the file small.
    mock.patch("sksrfe.blend._members.N_CHAINS", 1).start()
    warnings.filterwarnings("error", ".*declares no field")
    entries = {"samplers": {}, "results": {n: pickle.dumps(thing, 4) for n, thing in results()}}
    for name, parameters in samplers():
        with tempfile.TemporaryDirectory() as folder:
            entries["samplers"][name] = stored_sampler(parameters, folder)
    with lzma.open(sys.argv[1], "wb") as file:
        pickle.dump(entries, file, 4)
