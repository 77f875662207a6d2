import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from sksrfe import Calibration


def test_normal_measurements_and_correlated_errors_give_a_multivariate_normal(rng):
    own = np.array([[1, 0.6], [0.6, 2]])
    measured = {"a": stats.norm(1, 0.5), "c": stats.multivariate_normal([2, 3], own)}
    measurements = Calibration(measured).measurements(("a", "c[0]", "c[1]"), 3)
    mean, std = rng.normal(2, 1, (2, 4, 1, 3)) ** [[[[1]]], [[[2]]]]
    loadings = rng.uniform(-0.7, 0.7, (3, 2))
    correlation = loadings @ loadings.T
    np.fill_diagonal(correlation, 1)
    expected = []
    for m, s in zip(mean[:, 0], std[:, 0], strict=True):
        covariance = correlation * np.outer(s, s) + np.diag([0.25, 0, 0])
        covariance[1:, 1:] += own
        expected.append(stats.multivariate_normal([1, 2, 3], covariance).logpdf(m))
    found = measurements.compare(mean, std, loadings)[0] - 1.5 * np.log(2 * np.pi)
    assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("measured", [stats.uniform(1, 2), stats.t(3, 2), stats.lognorm(0.5, 0, 2)])
@pytest.mark.parametrize("error", [0.1, 3])
def test_other_measurements_against_quadrature(measured, error):
    mean, grid = np.array([1.4, 2, 2.7]), np.linspace(-15, 20, 70_001)
    kernels = stats.norm.pdf(grid, mean[:, None], error)
    expected = integrate.trapezoid(kernels * measured.pdf(grid), grid)
    measurements = Calibration(measured).measurements(None, 1)
    found = measurements.compare(mean.reshape(3, 1, 1), np.full((3, 1, 1), error), np.empty((1, 0)))
    assert_allclose(np.exp(found[0]) / np.sqrt(2 * np.pi), expected, rtol=0.03)
