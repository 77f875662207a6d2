from functools import partial

import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, QuantileTransformer, StandardScaler

from sksrfe import BlendedRegressor, SparseRandomFeatureRegressorCV, to_onnx
from sksrfe import SparseRandomFeatureRegressor as Explicit
from sksrfe.export._formulas import _inverse
from sksrfe.inputs._parse import as_marginal
from sksrfe.preprocessing._inputs import Harmonic, InputTransform, _normal_score, logarithm
from sksrfe.preprocessing._outputs import OutputTransform

from exported import check_model, run_formula
from seeds import SEED


@pytest.mark.parametrize(
    "model",
    [
        Explicit(50, sparsity=10),
        Explicit(50, sparsity=10, features="exp"),
        Explicit(50, features="relu"),
        make_pipeline(StandardScaler(), MinMaxScaler(), Explicit(50, sparsity=10)),
        SparseRandomFeatureRegressorCV(cv=2, random_state=SEED),
        BlendedRegressor(cv=2, random_state=SEED),
    ],
)
def test_every_regressor(model, data):
    X, T = 1e3 + data[0][:25], 1e3 + 1.3 * data[2]
    rough = np.abs(X[:, 0] - X[:, 1])
    check_model(model.fit(X, np.c_[rough, 1 - rough, np.ones(25)]), T)


def test_names_labels_and_shapes(sampler):
    def oracle(load, kind):
        return {"load": load + len(kind), "cost ($)": np.exp(9 * load)}

    inputs = {"load": (0, 1), "kind": ["é", "bb"]}
    model = sampler(estimator=None, oracle=oracle, distribution=inputs, keywords=True).partial_fit()
    onnx.checker.check_model(exported := to_onnx(model), full_check=True)
    session = onnxruntime.InferenceSession(exported.SerializeToString())
    points = {"load": [0.2, 0.7, 0.5], "kind": ["bb", "é", "other"]}
    found = np.transpose(session.run(["load_", "cost ($)"], points))
    assert_allclose(found[:2], model.predict(pd.DataFrame(points)[:2]), rtol=1e-4)
    assert np.isnan(found[2]).all()
    matrix = sampler(oracle=lambda x: np.outer(x, x), vectorized=False).partial_fit()
    check_model(matrix, matrix.X_)


def test_scales(rng):
    law = stats.pareto(2)
    X = law.rvs((50, 1), rng)
    scales = [
        logarithm(X[:, 0]),
        _normal_score(X[:, 0], as_marginal(law)),
        Harmonic(3.0, 1.0),
        None,
    ]
    inputs = InputTransform.of(np.zeros(4, int), scales, X, np.ones(1), np.ones(1))
    assert_allclose(run_formula(inputs, X), inputs(X), atol=1e-11)
    for shape in ("raw", "log", "asinh"):
        output = OutputTransform.of(shape, X, np.full(1, 0.5), np.ones(1))
        inverse = partial(_inverse, bounds=np.array([-np.inf, np.inf]))
        assert_allclose(run_formula(output, output(X), inverse), X, rtol=1e-12)


def test_what_has_no_formula_is_refused(data):
    model = make_pipeline(QuantileTransformer(n_quantiles=9), Explicit(9)).fit(*data[:2])
    with pytest.raises(ValueError, match="not QuantileTransformer"):
        to_onnx(model)
