"""Statistics of one output among several, and of several at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

from sksrfe import (
    SparseRandomFeatureRegressor,
    moments,
    probability,
    quantile,
    shapley_effects,
    sobol_indices,
)

from seeds import SEED

NORMAL = [stats.norm()] * 2


def linear(*rows):
    """An exact model whose outputs are these combinations of two inputs."""
    X = np.array([[0, 0], [1, 0], [0, 1]])
    return LinearRegression().fit(X, X @ np.transpose(rows))


@pytest.fixture(scope="module")
def named():
    X = np.random.default_rng(SEED).random((60, 2))
    y = {"peak": X[:, 0], "force": np.outer(X[:, 1], [1, 2, 3]), "idle": np.ones(60)}
    return SparseRandomFeatureRegressor(200, distribution=[(0, 1)] * 2, random_state=SEED).fit(X, y)


@pytest.mark.filterwarnings("error")
def test_a_curve_keeps_its_shape_and_other_outputs_stay_silent(named):
    assert_allclose(moments(named, output="force").mean, [0.5, 1, 1.5], atol=1e-3)
    peak = moments(named, output="peak")
    assert peak.variance == pytest.approx(1 / 12, abs=1e-3) and "peak" in repr(peak)
    indices = sobol_indices(named, output="force")
    assert_allclose(indices.first_order, [[0, 1]] * 3, atol=1e-3)
    assert indices.output_names == ("force[0]", "force[1]", "force[2]")
    assert_allclose(sobol_indices(named, output=0).confidence_interval()[0].low, [1, 0], atol=0.01)
    assert_allclose(quantile(named, [0.2], output="force").estimate, [[0.2, 0.4, 0.6]], atol=0.01)


def test_shapley_effects_of_one_output():
    effects = shapley_effects(linear([1, 0], [1, 2]), NORMAL, output=1).effects
    assert_allclose(effects, [0.2, 0.8], atol=1e-3)


def test_messages_name_the_output(named):
    with pytest.warns(RuntimeWarning, match="Output 'idle' is constant"):
        sobol_indices(named)
    with pytest.warns(RuntimeWarning, match=r"near 50: output 'force\[2\]'"):
        probability(named, above={"force": 50})
    for statistic in (moments, sobol_indices, shapley_effects):
        with pytest.raises(ValueError, match="no output 'paek'"):
            statistic(named, output="paek")


@pytest.mark.filterwarnings("error")
def test_limits_on_a_curve_and_a_number(named):
    anywhere = probability(named, above=2.4, output="force", when="any")
    assert anywhere.estimate == pytest.approx(0.2, abs=0.005)
    both = probability(named, above={"peak": 0.5}, below={"force": [0.9, 0.8, 2]}, when="all")
    assert both.estimate == pytest.approx(0.5 * 0.4, abs=0.005)


@pytest.mark.parametrize(("a", "b"), [(0.5, -0.3), (4.5, 4.7)])
def test_independent_outputs_in_unlike_units(a, b):
    model, (p, q) = linear([1e6, 0], [0, -1e-6]), stats.norm.sf([a, b])
    limits = {"above": {0: 1e6 * a}, "below": {1: -1e-6 * b}, "distribution": NORMAL}
    assert probability(model, **limits).estimate == pytest.approx(p + q - p * q, rel=0.03)
    assert probability(model, **limits, when="all").estimate == pytest.approx(p * q, rel=0.05)


def test_correlated_outputs_and_a_nearly_certain_event():
    model = linear([1, 0], [0.6, 0.8])
    both = probability(model, above=0, when="all", distribution=NORMAL)
    assert both.estimate == pytest.approx(1 / 4 + np.arcsin(0.6) / (2 * np.pi), abs=0.003)
    limits = {"above": {0: -5}, "below": {0: 5, 1: 5}, "when": "all"}
    safe = probability(linear([1, 0], [0, 1]), **limits, distribution=NORMAL)
    assert 1 - safe.estimate == pytest.approx(3 * stats.norm.sf(5), rel=0.05)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"above": {"paek": 1}}, "no output 'paek'"),
        ({"above": {"force": [1, 2]}}, r"shape \(3,\).*'force'"),
        ({"above": {"peak": 1}, "below": 2}, "both as dicts"),
        ({"above": {"peak": 1}, "output": "peak"}, "leave output= out"),
        ({"above": {"force": 1, "force[0]": 2}}, "twice"),
        ({"above": {}}, "at least one"),
        ({"above": 1, "when": "both"}, "when must be"),
    ],
)
def test_bad_limits_are_named(named, question, message):
    with pytest.raises(ValueError, match=message):
        probability(named, **question)
