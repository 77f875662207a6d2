"""Each solver against another library, or against its definition written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.linear_model import Ridge, orthogonal_mp

from sksrfe import SparseRandomFeatureRegressor
from sksrfe.features._atoms import Atoms
from sksrfe.solvers._basis_pursuit import basis_pursuit
from sksrfe.solvers._dictionary import Dictionary

from seeds import SEED

PLAIN = {"spectrum": "gaussian", "standardize": False, "fit_intercept": False, "random_state": SEED}


def fit(X, y, weights=None, n_components=60, **parameters):
    model = SparseRandomFeatureRegressor(
        n_components, **(PLAIN | {"screening": False} | parameters)
    )
    return model.fit(X, y, weights)


@pytest.fixture
def problem(rng):
    """Points, the whole dictionary at them, and a noisy target of six atoms."""
    X = rng.normal(size=(80, 6))
    A = fit(X, X[:, 0], solver="ridge").expansion_.basis(X)
    return X, A, A[:, 3::20] @ [3, -2, 2, 1.5, -1, 1] + 0.05 * rng.normal(size=80)


@pytest.mark.parametrize("weighted", [False, True])
def test_omp_picks_the_atoms_of_scikit_learn(problem, rng, weighted):
    X, A, y = problem
    root = rng.uniform(0.5, 2, 80) if weighted else np.ones(80)
    A = A * root[:, None]
    norms = np.linalg.norm(A, axis=0)
    coef = orthogonal_mp(A / norms, y * root, n_nonzero_coefs=20)
    model = fit(X, y, root**2, solver="omp", sparsity=20)
    assert set(model.support_) == set(np.flatnonzero(coef))
    assert_allclose(model.predict(X) * root, A / norms @ coef, atol=1e-10)


@pytest.mark.parametrize("screening", [False, True])
def test_omp_goes_on_when_atoms_are_coherent(rng, screening):
    X = rng.normal(size=(200, 1))
    model = fit(X, np.exp(X[:, 0]), None, 500, solver="omp", sparsity=50, screening=screening)
    assert_allclose(model.predict(X), np.exp(X[:, 0]), atol=1e-9)


@pytest.mark.parametrize("features", ["trig", "exp"])
@pytest.mark.parametrize("memory", [0, 1e4, 1e9], ids=["none kept", "some kept", "all kept"])
@pytest.mark.parametrize(("precise", "tolerance"), [(True, 1e-9), (False, 1e-3)])
def test_the_dictionary_is_the_centred_and_normalised_matrix(
    rng, features, memory, precise, tolerance
):
    Z = rng.normal(size=(150, 2))
    weights = rng.uniform(1, 2, 150)
    vectors = rng.normal(size=(2, 150))
    frequencies = rng.normal(size=(30, 2)) * np.logspace(-2.5, 0.5, 30)[:, None]
    matrix = np.exp(1j * frequencies @ Z.T)
    if features == "trig":
        matrix = np.vstack([matrix.real, matrix.imag])
    matrix = (matrix - np.average(matrix, 1, weights)[:, None]) * np.sqrt(weights)
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
    dictionary = Dictionary(Atoms.of(features, frequencies), Z, weights, True, memory)
    assert_allclose(
        dictionary.correlate(vectors, precise), matrix.conj() @ vectors.T, atol=tolerance
    )
    assert_allclose([dictionary.row(j)[0] for j in range(len(matrix))], matrix, atol=1e-9)


def test_ormp_is_forward_selection(problem):
    X, A, y = problem
    chosen = []
    for _ in range(10):
        left = [j for j in range(A.shape[1]) if j not in chosen]
        chosen.append(min(left, key=lambda j: np.linalg.lstsq(A[:, [*chosen, j]], y, None)[1][0]))
    assert fit(X, y, solver="ormp", sparsity=10).support_.tolist() == chosen


@pytest.mark.parametrize("alpha", [0, 2.0])
def test_htp_and_harfe_follow_their_iteration(problem, alpha):
    X, A, y = problem
    norms, coef = np.linalg.norm(A, axis=0), np.zeros(A.shape[1])
    for _ in range(7):
        step = coef * norms + (A.T @ (y - A @ coef) - alpha * coef) / norms
        support, coef = np.argsort(-np.abs(step))[:8], np.zeros(A.shape[1])
        coef[support] = Ridge(alpha, fit_intercept=False).fit(A[:, support], y).coef_
    model = fit(X, y, solver="htp", sparsity=8, alpha=alpha, max_iter=7)
    assert_allclose(model.predict(X), A @ coef, atol=1e-9)


def test_screened_htp_stops_when_it_cycles(data):
    model = fit(*data[:2], solver="htp", sparsity=8, screening=True, max_iter=10_000, tol=0)
    assert model.n_iter_ < 200


@pytest.mark.parametrize("n_components", [20, 60])
def test_ridge_matches_scikit_learn(problem, rng, n_components):
    X, _, y = problem
    weights, X_test = rng.uniform(0.5, 2, 80), rng.normal(size=(10, 6))
    model = fit(X, y, weights, n_components - 1, solver="ridge", alpha=0.3, fit_intercept=True)
    reference = Ridge(0.3).fit(model.expansion_.basis(X)[:, :-1], y, weights)
    assert_allclose(
        model.predict(X_test), reference.predict(model.expansion_.basis(X_test)[:, :-1])
    )


def test_basis_pursuit_solves_the_linear_program(problem):
    _, A, y = problem
    program = optimize.linprog(np.ones(2 * A.shape[1]), A_eq=np.c_[A, -A][:30], b_eq=y[:30])
    coef, _ = basis_pursuit(A[:30].T, y[:30], 1e-10)
    assert_allclose(coef, np.subtract(*program.x.reshape(2, -1)), atol=1e-6)


def test_pruning_follows_its_definition(problem):
    X, A, y = problem
    support = np.arange(A.shape[1])
    while len(support) > 10:
        coef = np.linalg.pinv(A[:, support]) @ y
        support = support[np.argsort(-np.abs(coef))[: max(int(0.8 * len(support)), 10)]]
    assert set(fit(X, y, solver="pruning", sparsity=10).support_) == set(support)


@pytest.mark.parametrize("solver", ["omp", "ormp", "htp", "basis_pursuit", "pruning"])
def test_a_sparse_target_is_recovered(problem, solver):
    X, A, _ = problem
    model = fit(X, A[:, [5, 40, 90]] @ [1, -2, 1.5], solver=solver, sparsity=3, screening=True)
    assert sorted(model.support_) == [5, 40, 90]


def test_refinement_finds_a_frequency_and_drops_idle_inputs(rng):
    X = rng.normal(size=(120, 5))
    y = np.sin(1.3 * X[:, 0] - 0.7 * X[:, 1] + 0.4)
    model = SparseRandomFeatureRegressor(sparsity=6, refine=True, random_state=SEED).fit(X, y)
    strongest = model.frequencies_[np.argmax(np.abs(model.coef_))]
    assert_allclose(np.abs(strongest), [1.3, 0.7, 0, 0, 0], atol=1e-4)
    assert np.abs(model.gradient(X)[:, 2:]).max() < 1e-8
