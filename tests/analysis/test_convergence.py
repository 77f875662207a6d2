import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyRegressor

from sksrfe import convergence_curve


@pytest.mark.slow
def test_repeats_differ_but_not_with_n_jobs(sampler):
    model = sampler(max_evaluations=25)
    sizes, errors = convergence_curve(model, n_repeats=2)
    assert sizes.tolist() == [10, 20, 25]
    assert np.all((errors > 0) & (errors < 2)) and errors[0, 0] != errors[0, 1]
    assert not hasattr(model, "X_")
    model.oracle = lambda X: np.exp(X[:, 0]) * np.cos(2 * X[:, 1])
    assert_array_equal(convergence_curve(model, n_repeats=2, n_jobs=2).errors, errors)


def test_the_error_is_relative_l2(sampler):
    model = sampler(estimator=DummyRegressor(strategy="constant", constant=3), strategy="random")
    _, errors = convergence_curve(model, np.zeros((3, 2)), [3, 4, np.nan], n_repeats=1)
    assert_allclose(errors, 1 / 5)


def test_the_error_of_one_output(sampler):
    constant = DummyRegressor(strategy="constant", constant=[3, 3])
    model = sampler(estimator=constant, strategy="random")
    model.oracle = lambda X: {"near": np.full(len(X), 4), "far": np.full(len(X), 6)}
    for output, expected in (("near", 1 / 4), ("far", 1 / 2)):
        assert_allclose(convergence_curve(model, n_repeats=1, output=output).errors, expected)


def test_it_needs_an_oracle(sampler):
    with pytest.raises(ValueError, match="oracle"):
        convergence_curve(sampler(oracle=None))
