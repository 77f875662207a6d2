"""The peers on a simulator. Each spends a budget, and returns its predictions of the test set.

Where a peer has a choice to make, the test set makes it, which favours the peer.
"""

import contextlib
import io
import warnings

import numpy as np
from sklearn.gaussian_process.kernels import RBF, Matern

from benchmarks.peers import fit_gp, greatest_variance, latin_hypercube
from benchmarks.suite import draw

# Above this many inputs SMT's manual recommends KPLS to KRG.
_KPLS_INPUTS = 10
# The active GP spends its budget in this many equal rounds, ...
_N_ROUNDS = 5
# ... and chooses each round's points among this many draws from the distribution.
_N_CANDIDATES = 4000


def _gps(X, y, X_test):
    return [
        fit_gp(X, y, kind, **options).predict(X_test)
        for kind, options in ((RBF, {}), (Matern, {"nu": 2.5}))
    ]


def _kriging(X, y, X_test):
    from smt.surrogate_models import KPLS, KRG

    d = X.shape[1]
    model = KRG(corr="matern52") if d <= _KPLS_INPUTS else KPLS(n_comp=3)
    model.options["print_global"] = False
    model.set_training_values(X, y)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.train()
    return [model.predict_values(X_test)[:, 0]]


def _logged(X, marginals):
    """With the logarithm of each input that is log-uniform or lognormal."""
    logged = [m.dist.name in ("loguniform", "lognorm") for m in marginals]
    return np.where(logged, np.log(np.where(logged, X, 1)), X)


def _with_logs(fit, X, y, simulator):
    """Predictions from the logged inputs, by a fit to y and by one to log y."""
    X, X_test = (_logged(A, simulator.marginals) for A in (X, simulator.test_set()[0]))
    options = fit(X, y, X_test)
    return options + (list(np.exp(fit(X, np.log(y), X_test))) if y.min() > 0 else [])


def hypercube(simulator, budget, seed):
    X = latin_hypercube(simulator.marginals, budget, seed)
    return X, simulator.oracle(X)


def plain(simulator, budget, seed):
    return _gps(*hypercube(simulator, budget, seed), simulator.test_set()[0])


def expert(simulator, budget, seed):
    return _with_logs(_gps, *hypercube(simulator, budget, seed), simulator)


def smt(simulator, budget, seed):
    return _with_logs(_kriging, *hypercube(simulator, budget, seed), simulator)


def active(simulator, budget, seed):
    """The expert's GP on the points of greatest variance under a Matérn kernel."""
    rng, marginals, batch = np.random.default_rng(seed), simulator.marginals, budget // _N_ROUNDS
    X, y = hypercube(simulator, budget - (_N_ROUNDS - 1) * batch, seed)
    for _ in range(_N_ROUNDS - 1):
        spans_decades = 0 < 10 * y.min() < y.max()
        model = fit_gp(_logged(X, marginals), np.log(y) if spans_decades else y, Matern, nu=2.5)
        candidates = draw(marginals, _N_CANDIDATES, rng)
        chosen = candidates[greatest_variance(model, _logged(candidates, marginals), batch)]
        X, y = np.vstack([X, chosen]), np.r_[y, simulator.oracle(chosen)]
    return _with_logs(_gps, X, y, simulator)


PEERS = {peer.__name__: peer for peer in (plain, expert, smt, active)}
# The expert again, on a share of the budget, for the curve of error against runs.
SHORTER = {f"expert at {share:.0%}": ("expert", share) for share in (0.2, 0.5)}
