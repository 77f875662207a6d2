"""What another program sees of an exported model: its outputs and its metadata."""

import json

import numpy as np
import onnx
import onnxruntime
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from sksrfe import SparseRandomFeatureRegressor, to_onnx


def opened(model):
    onnx.checker.check_model(exported := to_onnx(model), full_check=True)
    session = onnxruntime.InferenceSession(exported.SerializeToString())
    metadata = session.get_modelmeta().custom_metadata_map
    return session, {key: json.loads(text) for key, text in metadata.items()}


def test_a_curve_is_one_tensor_beside_the_numbers(sampler):
    def oracle(x):
        return {"peak": x[0], "force": x[1] * np.arange(1, 4), "field": np.outer(x, x)}

    model = sampler(oracle=oracle, vectorized=False).fit()
    session, _ = opened(model)
    ports = {port.name: port.shape for port in session.get_outputs()}
    assert ports == {"peak": ["n"], "force": ["n", 3], "field": ["n", 2, 2]}
    columns = [values.reshape(len(values), -1) for values in session.run(None, {"X": model.X_})]
    assert_allclose(np.hstack(columns), model.predict(model.X_), atol=1e-9)


def test_metadata_of_a_sampler(sampler):
    inputs = {"load": (2, 3), "kind": ["é", "b"]}
    model = sampler(oracle=lambda load, kind: load**2, distribution=inputs, keywords=True).fit()
    _, metadata = opened(model)
    loads = model.X_[:, 0].astype(float)
    assert metadata["input_ranges"] == {"load": [loads.min(), loads.max()]}
    assert metadata["input_categories"] == {"kind": ["é", "b"]}
    assert metadata["error_estimate"] == model.error_estimate_
    assert metadata["relative_error"] is False


def test_ranges_of_a_pipeline_are_in_the_users_units():
    X = np.array([[1.0, 500], [3, 100], [2, 900]])
    model = make_pipeline(StandardScaler(), MinMaxScaler(), SparseRandomFeatureRegressor(9))
    _, metadata = opened(model.fit(X, X[:, 0]))
    assert metadata == {
        "input_ranges": {"x0": pytest.approx([1, 3]), "x1": pytest.approx([100, 900])}
    }
