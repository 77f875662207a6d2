"""Numbers and curves by name, their errors, and inputs by name."""

import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import TransformedTargetRegressor
from sklearn.utils import estimator_html_repr

from sksrfe import ActiveSampler, BlendedRegressor, SparseRandomFeatureRegressor, load
from sksrfe.active._status import status_of

INPUTS = {"a": (1, 2), "b": (1, 2)}
TIMES = np.linspace(0.1, 1, 4)
COLUMNS = ["peak", "force[0]", "force[1]", "force[2]", "force[3]"]


def drop(a, b):
    return {"peak": np.multiply(a, b), "force": np.multiply.outer(a, TIMES)}


def table_of(X):
    return np.column_stack(list(drop(*np.transpose(X)).values()))


@pytest.fixture
def named(sampler):
    def build(**parameters):
        defaults = {"oracle": drop, "distribution": INPUTS, "keywords": True, "max_evaluations": 20}
        return sampler(**defaults | parameters)

    return build


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"outputs": ["peak", "force"], "oracle": lambda a, b: {"log": "converged"} | drop(a, b)},
        {"outputs": ["peak", "force"], "oracle": lambda a, b: tuple(drop(a, b).values())},
        {"keywords": False, "oracle": lambda X: drop(*X.T)},
        {"keywords": False, "oracle": lambda X: [drop(*x) for x in X]},
    ],
)
def test_an_oracle_returns_numbers_and_curves(named, parameters):
    model = named(**parameters).partial_fit().partial_fit()
    assert model.output_names_.tolist() == COLUMNS
    assert_allclose(model.y_, table_of(model.X_))


def test_they_survive_the_journal_the_table_and_the_saved_model(named, tmp_path):
    model = named(journal=tmp_path / "run.sqlite").fit()
    model.save(tmp_path / "model.npz")
    model.to_frame().to_csv(tmp_path / "runs.csv")
    twins = [
        ActiveSampler.from_journal(tmp_path / "run.sqlite", model.estimator),
        load(tmp_path / "model.npz"),
        pickle.loads(pickle.dumps(model)),
        named().tell(tmp_path / "runs.csv"),
        named().tell({"a": model.X_[:, 0], "b": model.X_[:, 1]} | drop(*model.X_.T)),
    ]
    for twin in twins:
        assert_allclose(twin.y_, model.y_)
        assert_allclose(
            twin.predict({"a": 1.5, "b": 1.2}, output="force"), [1.5 * TIMES], rtol=0.05
        )


@pytest.mark.parametrize("missing", [np.nan, None, []])
def test_a_curve_may_be_missing_even_from_the_first_run(named, missing, tmp_path):
    model = named(oracle=None, journal=tmp_path / "run.sqlite", estimator=None)
    model.tell({"a": 1.1, "b": 1.2}, {"force": missing, "peak": 3.0})
    model.tell({"a": 1.3, "b": 1.4}, {"peak": 4.0, "force": TIMES})
    model.tell({"a": 1.1, "b": 1.2}, {"force": 2 * TIMES})
    reopened = ActiveSampler.from_journal(model.journal, SparseRandomFeatureRegressor(10))
    assert reopened.output_names_.tolist() == [*COLUMNS[1:], "peak"]
    assert_array_equal(reopened.y_, [[*2 * TIMES, 3], [*TIMES, 4]])


@pytest.mark.parametrize("keywords", [True, False])
def test_a_curve_of_another_length_is_named_and_nothing_is_lost(named, tmp_path, keywords):
    calls = []

    def one(a, b):
        calls.append(a)
        return drop(a, b) | ({"force": [7.0, 8.0]} if len(calls) == 3 else {})

    oracle = one if keywords else lambda X: [one(*x) for x in X]
    model = named(oracle=oracle, keywords=keywords, journal=tmp_path / "run.sqlite")
    with pytest.raises(ValueError, match="'force' with length 2, where earlier .* length 4"):
        model.fit()
    assert_allclose(model.y_[:, 0], model.X_.prod(axis=1))
    assert len(model.y_) == len(calls) and np.isnan(model.y_).sum() == 4
    with closing(sqlite3.connect(model.journal)) as db:
        assert db.execute("SELECT y FROM attempts").fetchone()[0].endswith("7.0, 8.0]")
    assert len(model.fit().y_) == len(calls) == 20
    with pytest.raises(ValueError, match="'force' with length 3.*Nothing was told"):
        model.tell([[1.5, 1.5]], {"peak": 1.0, "force": [1, 2, 3]})


@pytest.fixture(scope="module")
def blend():
    """Its output "noisy" has noise of about half its standard deviation."""
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 2, (30, 2))
    y = {"noisy": X[:, 1] + rng.normal(0, 0.17, 30), "force": np.outer(X[:, 0], [1, 2])}
    return ActiveSampler(distribution=INPUTS, random_state=0).fit(X, y)


@pytest.mark.parametrize("kind", ["blend", "its regressor", "sparse", "regressor", "transformed"])
def test_one_output_equals_its_columns_of_all(named, blend, kind):
    if "blend" in kind or kind == "its regressor":
        model = blend if kind == "blend" else blend.estimator_
    elif kind == "transformed":
        inner = TransformedTargetRegressor(named().estimator, func=np.log, inverse_func=np.exp)
        model = named(estimator=inner).partial_fit()
    else:
        model = named().partial_fit()
        model = model.estimator_ if kind == "regressor" else model
    X, inputs = np.array([[1.5, 1.2], [1.5, 1.7]]), {"b": [1.2, 1.7], "a": 1.5, "note": "x"}
    everything = (*model.predict(X, return_std=True), model.gradient(X))
    for output, columns in [("force", slice(1, None)), ("force[1]", 2), (0, 0)]:
        one = (*model.predict(inputs, True, output=output), model.gradient(inputs, output=output))
        for found, whole in zip(one, everything, strict=True):
            assert found.shape == whole[:, columns].shape
            assert_allclose(found, whole[:, columns], rtol=1e-6, atol=1e-9)
    with pytest.raises(ValueError, match="no output 'Force'"):
        model.predict(X, output="Force")
    with pytest.raises(ValueError, match=r"lacks the inputs \['b'\]"):
        model.predict({"a": 1.5, "B": 1.2})


def test_each_output_has_its_own_error(blend):
    errors = blend.output_errors_
    assert list(errors) == ["noisy", "force"] and errors == blend.estimator_.output_errors_
    assert 0.3 < errors["noisy"] < 0.8 and errors["force"] < 1e-3
    assert f"noisy: {errors['noisy']:.2g}" in blend._repr_html_()


def test_the_errors_of_other_estimators_come_from_new_points(named, tmp_path, rng):
    def oracle(a, b):
        return drop(a, b) | {"peak": rng.normal()}

    model = named(oracle=oracle, max_evaluations=30, journal=tmp_path / "run.sqlite").fit()
    errors = model.output_errors_
    assert errors["peak"] > 0.7 and errors["force"] < 0.2
    assert f"{errors['peak']:.1e} peak" in status_of(model.journal)
    history = pd.DataFrame(ActiveSampler.from_journal(model.journal, model.estimator).history_)
    assert history["error_estimate[force]"].iloc[-1] == errors["force"]


def test_listing_and_showing_fit_nothing(blend, monkeypatch):
    def refuse(*_):
        raise SystemExit("A model was fitted.")

    monkeypatch.setattr(BlendedRegressor, "_prepare", refuse)
    for name in ("left_out_", "expansion_", "coef_"):
        monkeypatch.setattr(BlendedRegressor, name, property(refuse))
    for model in (blend, blend.estimator_):
        assert {"left_out_", "output_errors_", "predict"} <= set(dir(model))
        assert repr(model) and model._repr_mimebundle_() and estimator_html_repr(model)
    assert "left_out_" not in dir(ActiveSampler())


def test_no_text_in_the_table_is_a_formula_and_all_of_it_reads_back(sampler, tmp_path):
    def oracle(x):
        if x[1] > 0.8:
            raise RuntimeError("10%\r\x1b[31mdiverged")
        return {"@total": x[1] + (x[0] == "=A1"), "-curve": [x[1], 1]}

    options = {"distribution": {"=kind": ["=A1", "-b", "c"], "+x": (0, 1)}, "vectorized": False}
    with pytest.warns(RuntimeWarning, match="failed"):
        frame = (model := sampler(oracle=oracle, **options).partial_fit()).to_frame()
    texts = [cell for cell in [*frame.columns, *frame.to_numpy().flat] if isinstance(cell, str)]
    assert not any(text[0] in "=+-@" or "\x1b" in text or "\r" in text for text in texts)
    frame.to_csv(tmp_path / "runs.csv")
    for table in (frame, tmp_path / "runs.csv"):
        with pytest.warns(RuntimeWarning, match="failures_"):
            twin = sampler(**options).tell(table)
        assert twin.output_names_.tolist() == ["@total", "-curve[0]", "-curve[1]"]
        assert_array_equal(twin.X_, model.X_)


def test_a_table_without_rows_changes_nothing(named, tmp_path):
    (tmp_path / "empty.csv").write_text("a,b,peak\n")
    for model in (named(), named().partial_fit()):
        before = len(getattr(model, "y_", ()))
        with pytest.warns(RuntimeWarning, match="nothing was told"):
            assert len(model.tell(tmp_path / "empty.csv").y_) == before
