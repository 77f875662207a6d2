import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from sksrfe import ChristoffelMeasure, Expansion, MetropolisHastings, Pool, Region
from sksrfe.christoffel._boosting import best_trial
from sksrfe.christoffel._chains import LockstepChains, PrefetchingChain
from sksrfe.christoffel._density import Measure
from sksrfe.christoffel._metropolis import tuned
from sksrfe.inputs._parse import as_distribution

from seeds import SEED

LAWS = [
    stats.norm(3, 2),
    stats.expon(1, 0.5),
    stats.uniform(-1, 3),
    stats.lognorm(0.5),
    stats.beta(0.7, 2),
    stats.triang(0.3),
    stats.truncnorm(-1, 2),
    stats.gumbel_r(1, 2),
    stats.weibull_min(1.5),
]
PAPER_CHAIN = MetropolisHastings(n_chains=1, burn_in=5000, thinning=15)


def waves(n, d, sigma=1.0, kinds="exp", intercept=0):
    frequencies = np.random.default_rng(1).normal(0, sigma, (n, d))
    return Expansion(frequencies, np.ones(n), intercept, kinds=kinds)


def outer(expansion, x):
    row = expansion.basis([x])[0]
    return np.outer(row.conj(), row)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.dist.name)
def test_gram_matches_quadrature(law):
    for expansion in (waves(4, 2), waves(4, 2, kinds=["cos", "sin"] * 2, intercept=1)):
        truth = integrate.quad_vec(
            lambda x, e=expansion: outer(e, [x, 0.7]) * law.pdf(x),
            *law.ppf([1e-14, 1 - 1e-14]),
            epsabs=1e-9,
        )[0]
        assert_allclose(ChristoffelMeasure(expansion, [law, 0.7]).gram, truth, atol=1e-8)


def test_gram_of_correlated_normals():
    mean, covariance = np.array([1, -2]), np.array([[1, 0.6], [0.6, 0.5]])
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    X = (
        mean
        + np.dstack(np.meshgrid(nodes, nodes)).reshape(-1, 2) @ np.linalg.cholesky(covariance).T
    )
    basis = waves(6, 2).basis(X)
    truth = basis.conj().T * np.outer(weights, weights).ravel() @ basis / (2 * np.pi)
    measure = ChristoffelMeasure(waves(6, 2), stats.multivariate_normal(mean, covariance))
    assert_allclose(measure.gram, truth, atol=1e-12)


def test_gram_of_finite_sets():
    points = np.arange(6.0)[:, None]
    truth = np.mean([outer(waves(3, 1), x) for x in points], axis=0)
    for distribution in (Pool(points), stats.randint(0, 6)):
        assert_allclose(ChristoffelMeasure(waves(3, 1), distribution).gram, truth, atol=1e-14)


@pytest.mark.parametrize("law", LAWS[:4], ids=lambda law: law.dist.name)
def test_christoffel_function_integrates_to_the_rank(law):
    measure = ChristoffelMeasure(waves(40, 1), law)
    x = np.linspace(law.ppf(1e-16), law.isf(1e-16), 20_001)
    assert measure.rank < 40
    assert integrate.simpson(measure.christoffel(x[:, None]) * law.pdf(x), x=x) == pytest.approx(
        measure.rank, rel=1e-3
    )


def marginal_cdfs(measure, law, d):
    edges = np.linspace(law.ppf(1e-16), law.isf(1e-16), {1: 4001, 2: 241}[d])
    edges = np.union1d(edges, law.ppf(np.linspace(0.01, 0.6, 40) ** 2))  # A hard edge is steep.
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    grid = np.stack(np.meshgrid(*[middles] * d, indexing="ij"), axis=-1)
    mass = np.exp(measure.logpdf(grid.reshape(-1, d))).reshape(grid.shape[:-1])
    mass *= np.prod(np.meshgrid(*[widths] * d, indexing="ij"), axis=0)
    for axis in range(d):
        cumulative = np.r_[0, np.cumsum(mass.sum(axis=tuple(set(range(d)) - {axis})))]
        yield lambda x, c=cumulative: np.interp(x, edges, c / c[-1])


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize(
    "law", [stats.norm(), stats.expon(scale=1e3)], ids=["normal", "exponential"]
)
@pytest.mark.parametrize(("chain", "n"), [(None, 4000), (PAPER_CHAIN, 600)], ids=["many", "single"])
def test_samples_follow_the_exact_cdf(law, d, chain, n):
    measure = ChristoffelMeasure(waves(50, d, 1 / law.std()), [law] * d)
    X = measure.sample(n, chain, random_state=SEED)
    assert np.all(law.support()[0] <= X)
    for x, cdf in zip(X.T, marginal_cdfs(measure, law, d), strict=True):
        u = cdf(x)
        assert stats.kstest(u, "uniform").statistic < 2 / np.sqrt(n)
        assert_allclose([np.mean(u < 0.02), np.mean(u > 0.98)], 0.02, atol=0.55 / np.sqrt(n))


def test_weighted_sample_gram_tends_to_the_identity():
    measure = ChristoffelMeasure(waves(15, 2), [stats.norm(), stats.lognorm(0.4)])
    distances = []
    for n in (200, 10_000):
        X = measure.sample(n, random_state=SEED)
        rows = (
            measure.orthonormal_basis(X) * np.sqrt(measure.rank / measure.christoffel(X))[:, None]
        )
        distances.append(np.linalg.norm(rows.conj().T @ rows / n - np.eye(measure.rank), 2))
    assert distances[1] < min(0.12, distances[0] / 3)


@pytest.mark.parametrize("d", [1, 3])
def test_prefetching_visits_the_points_of_the_plain_chain(d):
    def log_target(Z):  # It has a hole, and it is no function of the radius.
        return np.where(np.abs(Z[:, 0] - 1) < 0.3, -np.inf, np.sin(3 * Z[:, 0]) - (Z**2).sum(1) / 2)

    paths = []
    for kind in (LockstepChains, PrefetchingChain):
        chain = kind(log_target, np.zeros((1, d)), np.random.default_rng(SEED))
        paths.append([Z[0] for size in (2.0, 0.7) for Z, _ in chain.steps(501, size)])
    assert len(np.unique(paths[0], axis=0)) > 200
    assert np.array_equal(*paths)


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(2)], ids=["real", "complex"])
@pytest.mark.parametrize("kinds", ["exp", ["cos", "sin"] * 3], ids=["exp", "trig"])
def test_the_chains_see_the_measures_density(law, kinds, rng):
    expansion = waves(6, 2, kinds=kinds, intercept=1)._replace(scale=[2, 0.5])
    measure, X = Measure(expansion, as_distribution([law] * 2)), rng.normal(size=(7, 2))
    assert_allclose(measure._chain_density()(X), measure.density(X), rtol=1e-9)


def test_units_do_not_change_the_chain():
    unit = ChristoffelMeasure(waves(8, 1), stats.norm()).sample(20, random_state=SEED)
    moved = ChristoffelMeasure(waves(8, 1)._replace(center=1e9, scale=1e3), stats.norm(1e9, 1e3))
    assert_allclose((moved.sample(20, random_state=SEED) - 1e9) / 1e3, unit, atol=1e-8)


@pytest.mark.parametrize(("d", "low", "high"), [(1, 0.35, 0.45), (3, 0.20, 0.26)])
def test_tuning_reaches_the_papers_band(d, low, high, rng):
    chain = MetropolisHastings(n_chains=200, burn_in=100, thinning=20, step_size=0.05)
    walk = (
        ChristoffelMeasure(waves(10, d), [stats.norm()] * d)
        .__sksrfe_measure__()
        .walk(200, chain, rng)
    )
    assert low - 0.05 < walk.acceptance_rate < high + 0.05
    assert [tuned(1, rate, d) for rate in (0, 1)] == pytest.approx([0.87, 1.13])


@pytest.mark.parametrize("d", [1, 2])
def test_estimated_gram_is_right_in_the_tails(d):
    expansion, inputs = waves(12, d), [stats.norm()] * d
    exact = ChristoffelMeasure(expansion, inputs)
    estimated = ChristoffelMeasure(expansion.basis, inputs, random_state=SEED)
    X = np.linspace(-6.5, 6.5, 27)[:, None] * np.eye(d)[0]
    assert estimated.rank == exact.rank
    assert_allclose(estimated.christoffel(X), exact.christoffel(X), rtol=0.15)


def test_relu_gram_is_the_arc_cosine_kernel():
    expansion = waves(5, 3, kinds="relu")
    norms = np.outer(*[np.linalg.norm(expansion.frequencies, axis=1)] * 2)
    angle = np.arccos(np.clip(expansion.frequencies @ expansion.frequencies.T / norms, -1, 1))
    truth = (np.sin(angle) + (np.pi - angle) * np.cos(angle)) / (2 * np.pi)
    gram = ChristoffelMeasure(expansion, [stats.norm()] * 3, random_state=SEED).gram
    assert_allclose(gram / norms, truth, atol=0.02)


def test_region_matches_the_truncated_law():
    region = Region([stats.norm()], lambda X: X[:, 0] > 0.5)
    measure = ChristoffelMeasure(waves(4, 1), region, random_state=SEED)
    exact = ChristoffelMeasure(waves(4, 1), stats.truncnorm(0.5, np.inf))
    X = measure.sample(200, None, SEED)
    assert X.min() > 0.5
    assert_allclose(measure.christoffel(X), exact.christoffel(X), rtol=0.1)


def test_boosting_keeps_the_largest_smallest_singular_value(rng):
    measure, old = ChristoffelMeasure(waves(6, 1), stats.norm()), rng.normal(size=(5, 1))

    def draw(stream):
        return stream.normal(0, 2, (6, 1))

    def smallest(new):
        X = np.vstack([old, new])
        weights = measure.rank / measure.christoffel(X) / len(X)
        return np.linalg.svd(measure.orthonormal_basis(X) * np.sqrt(weights)[:, None])[1][-1]

    points, value = best_trial(
        measure, old, draw, list(map(np.random.default_rng, range(5))), 2, False
    )
    best = max(smallest(draw(np.random.default_rng(seed))) for seed in range(5))
    assert [value, smallest(points)] == pytest.approx([best, best])


def test_a_million_atoms_are_refused():
    with pytest.raises(MemoryError, match=r"1,000,000 atoms.*limit.*sparsity"):
        ChristoffelMeasure(waves(10**6, 1), stats.norm())
