"""The surrogates that users have today. Each spends a budget and returns a predictor."""

import warnings
from itertools import takewhile

import numpy as np
from scipy.linalg import solve_triangular
from scipy.stats import qmc
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.suite import draw, from_unit_cube


def latin_hypercube(marginals, n, seed):
    return from_unit_cube(marginals, qmc.LatinHypercube(len(marginals), seed=seed).random(n))


def varying(marginals):
    return [i for i, marginal in enumerate(marginals) if hasattr(marginal, "ppf")]


def fit_gp(X, y, kind=RBF, n_starts=2, **options):
    """One length scale per standardised input, plus white noise down to 1e-10.

    From one start the optimiser often sticks, so the likeliest of several fits is kept.
    """
    d, models = X.shape[1], []
    for length, noise in [(np.sqrt(d), 1e-4), (1, 1e-6), (1, 0.1)][:n_starts]:
        shape = kind(np.full(d, float(length)), (1e-2, 1e4), **options)
        kernel = ConstantKernel(1.0, (1e-3, 1e6)) * shape + WhiteKernel(noise, (1e-10, 1))
        model = make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            models.append(model.fit(X, y))
    return max(models, key=lambda model: model[-1].log_marginal_likelihood_value_)


def gp_rbf(oracle, marginals, budget, seed, **options):
    X, keep = latin_hypercube(marginals, budget, seed), varying(marginals)
    model = fit_gp(X[:, keep], oracle(X), **options)
    return lambda X: model.predict(X[:, keep])


def gp_matern(oracle, marginals, budget, seed):
    return gp_rbf(oracle, marginals, budget, seed, kind=Matern, nu=2.5)


def greatest_variance(model, candidates, n):
    """Pick n candidates, conditioning the posterior on each before the next."""
    gp, Z = model[-1], model[0].transform(candidates)
    signal, noise = gp.kernel_.k1, gp.kernel_.k2.noise_level
    factor = solve_triangular(gp.L_, signal(gp.X_train_, Z), lower=True)
    variance = signal.diag(Z) - (factor**2).sum(axis=0)
    chosen = []
    for _ in range(n):
        best = int(np.argmax(variance))
        covariance = signal(Z[[best]], Z)[0] - factor[:, best] @ factor
        row = covariance / np.sqrt(max(covariance[best], 0) + noise + gp.alpha)
        # Once the variance is round-off, unclipped rows grow without bound.
        limit = np.sqrt(np.maximum(variance, 0))
        row = np.clip(row, -limit, limit)
        factor = np.vstack([factor, row])
        variance -= row**2
        variance[best] = -np.inf
        chosen.append(best)
    return chosen


def gp_active(oracle, marginals, budget, seed, **options):
    """Five rounds; each takes the greatest posterior variance among 4,000 draws."""
    rng, keep, batch = np.random.default_rng(seed), varying(marginals), budget // 5
    X = latin_hypercube(marginals, budget - 4 * batch, seed)
    y = oracle(X)
    for _ in range(4):
        candidates = draw(marginals, 4000, rng)
        chosen = greatest_variance(fit_gp(X[:, keep], y, **options), candidates[:, keep], batch)
        X, y = np.vstack([X, candidates[chosen]]), np.r_[y, oracle(candidates[chosen])]
    model = fit_gp(X[:, keep], y, **options)
    return lambda X: model.predict(X[:, keep])


def _to_openturns(marginal):
    import openturns as ot

    mean, deviation, (low, high) = marginal.mean(), marginal.std(), marginal.support()
    shapes = marginal.args
    return {
        "uniform": lambda: ot.Uniform(low, high),
        "norm": lambda: ot.Normal(mean, deviation),
        "expon": lambda: ot.Exponential(1 / deviation, low),
        "lognorm": lambda: ot.LogNormal(np.log(marginal.median()), shapes[0]),
        "beta": lambda: ot.Beta(*shapes, low, high),
        "gumbel_r": lambda: ot.Gumbel(shapes[1], shapes[0]),
        "triang": lambda: ot.Triangular(low, low + shapes[0] * (high - low), high),
        "weibull_min": lambda: ot.WeibullMin(marginal.kwds["scale"], shapes[0]),
    }[marginal.dist.name]()


def fit_pce(X, y, marginals, q):
    """LARS with corrected leave-one-out, in each input's own polynomial family."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    inputs = [_to_openturns(marginal) for marginal in marginals]
    d = len(inputs)
    order = ot.LinearEnumerateFunction(d)
    if q < 1:
        order = ot.HyperbolicAnisotropicEnumerateFunction(d, q)
    families = [ot.StandardDistributionPolynomialFactory(m) for m in inputs]
    # Whole degrees only, to 2,000 terms; past degree 30 the polynomials overflow.
    sizes = list(
        takewhile(lambda n: n <= 2000, map(order.getBasisSizeFromTotalDegree, range(1, 31)))
    )
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    results = []
    # High degrees can mislead LARS, so the degree is chosen by leave-one-out as well.
    for n_terms in {*sizes[2:12:3], sizes[-1]}:
        algorithm = ot.FunctionalChaosAlgorithm(
            ot.Sample(X),
            ot.Sample(y[:, None]),
            ot.JointDistribution(inputs),
            ot.FixedStrategy(ot.OrthogonalProductPolynomialFactory(families, order), n_terms),
            ot.LeastSquaresStrategy(selection),
        )
        algorithm.run()
        results.append(algorithm.getResult())
    return min(results, key=lambda result: min(result.getErrorHistory()))


def pce_total(oracle, marginals, budget, seed, q=1.0):
    X, keep = latin_hypercube(marginals, budget, seed), varying(marginals)
    model = fit_pce(X[:, keep], oracle(X), [marginals[i] for i in keep], q).getMetaModel()
    return lambda X: np.asarray(model(X[:, keep]))[:, 0]


def pce_hyperbolic(oracle, marginals, budget, seed):
    return pce_total(oracle, marginals, budget, seed, q=0.6)


PEERS = {peer.__name__: peer for peer in (gp_rbf, gp_matern, gp_active, pce_total, pce_hyperbolic)}
