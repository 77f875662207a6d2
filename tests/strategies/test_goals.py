import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sksrfe
from sksrfe import (
    ActiveSampler,
    Calibration,
    Optimum,
    ParetoDisplay,
    PosteriorDisplay,
    Threshold,
    calibrate,
    probability,
)

from seeds import SEED

SQUARE = [(0, 1), (0, 1)]
slow = pytest.mark.slow


def build(oracle, inputs, goal, budget=20, batch_size=5, **options):
    options = {"random_state": SEED, "max_evaluations": budget, "batch_size": batch_size} | options
    return ActiveSampler(None, oracle, inputs, goal=goal, **options)


def in_hand(goal, X, y):
    """The runs decide, so any regressor serves."""
    estimator = sksrfe.SparseRandomFeatureRegressor(10)
    return ActiveSampler(estimator, goal=goal, random_state=SEED).fit(X, y)


RUNS = {"mass": [1, 2, 3, 4, 5], "stress": [9, 5, 6, 2, 3]}
POINTS = np.arange(5.0)[:, None]


def test_best_is_the_best_run_within_the_limits(tmp_path):
    model = in_hand(Optimum("mass", limits={"stress": (None, 5)}), POINTS, RUNS)
    x, y = model.best_
    assert x == [1] and y.tolist() == [2, 5] and not model.best_.predicted
    assert not hasattr(model, "pareto_")
    model.tell([[7]], {"mass": [1.5], "stress": [4]}).save(tmp_path / "model")
    loaded = sksrfe.load(tmp_path / "model")
    assert loaded.goal == model.goal and loaded.best_.x == [7]


def test_pareto_holds_the_feasible_runs_that_none_dominates():
    model = in_hand(Optimum(["mass", "stress"], limits={"stress": (None, 8)}), POINTS, RUNS)
    assert model.pareto_.x.ravel().tolist() == [1, 3] and not hasattr(model, "best_")
    display = ParetoDisplay.from_estimator(model)
    assert display.lines_[0].get_xydata().tolist() == [[2, 5], [4, 2]]
    assert display.feasible.tolist() == [False, True, True, True, True]


@pytest.mark.filterwarnings("ignore:No design meets")
def test_limits_that_no_run_meets():
    with pytest.warns(UserWarning, match="No design meets the limits.*'stress' at 2, above 1"):
        model = in_hand(Optimum("mass", limits={"stress": (None, 1)}), POINTS, RUNS)
    with pytest.raises(AttributeError, match="no design is known to meet"):
        _ = model.best_


def test_a_goal_that_cannot_work(sampler):
    for options, message in (
        ({"goal": "minimise"}, "goal must be"),
        ({"goal": "minimize"}, "two blends"),
        ({"goal": Threshold(1, "c"), "outputs": ["a", "b"], "estimator": None}, "no output 'c'"),
        ({"goal": Optimum("a", over=["z"]), "estimator": None}, "no input 'z'"),
        ({"goal": Calibration(stats.norm(), {0: 7}), "estimator": None}, "x0=7 is outside"),
    ):
        with pytest.raises(ValueError, match=message):
            sampler(oracle=lambda X: pytest.fail("called"), **options).fit()
    model = build(lambda X: X, SQUARE, "minimize", batch_size=2)
    with pytest.raises(ValueError, match="name one of the 2 outputs"):
        model.fit()
    assert len(model.y_) == 2


@slow
def test_a_threshold_s_runs_find_both_pieces():
    level, inputs = np.hypot(4, 1), [stats.norm()] * 2
    model = build(lambda X: np.hypot(X[:, 0], 1), inputs, Threshold(level), 26, 13).fit()
    late = model.X_[13:, 0]
    assert np.any(np.abs(late - 4) < 0.7) and np.any(np.abs(late + 4) < 0.7)
    assert probability(model, above=level).estimate == pytest.approx(2 * stats.norm.sf(4), rel=0.3)


@slow
@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_a_maximum_with_categories_failures_and_a_resumed_journal(tmp_path):
    def oracle(x, kind):
        return np.nan if x > 0.9 else {"a": 0, "b": 1}[kind] - np.log1p(9 * (x - 0.3) ** 2)

    def run(**options):
        inputs = {"x": (0, 1), "kind": ["a", "b"]}
        return build(oracle, inputs, "maximize", 20, 10, keywords=True, **options)

    model = run().fit()
    assert model.best_.x[1] == "b" and model.best_.x[0] == pytest.approx(0.3, abs=0.02)
    assert model.best_.y == model.y_.max()
    run(journal=tmp_path / "run.sqlite").partial_fit()
    assert_array_equal(run(journal=tmp_path / "run.sqlite").fit().X_, model.X_)


@slow
def test_a_small_feasible_region_by_ask_and_tell():
    """The limit leaves a disc of 1% of the square, which the first runs miss."""
    model = build(None, SQUARE, Optimum("cost", limits={"gap": (None, 0.003)}))
    for n in (8, 4, 4, 4):
        X = np.vstack([model.ask(n // 2), model.ask(n // 2)])
        model.tell(X, {"cost": X.sum(axis=1), "gap": np.sum((X - 0.7) ** 2, axis=1)})
    assert model.best_.y[1] <= 0.003
    assert model.best_.y[0] == pytest.approx(1.4 - np.sqrt(0.006), abs=0.01)


@slow
@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_an_optimum_at_the_edge_of_a_failure_region():
    def oracle(X):
        return np.where(X.sum(axis=1) > 1.1, np.nan, np.sum((X - [0.8, 0.7]) ** 2, axis=1))

    models = [
        build(oracle, SQUARE, "minimize", 24, 4, random_state=SEED + i).fit() for i in range(3)
    ]
    assert np.median([model.best_.y for model in models]) < 0.08 + 0.03
    assert np.median([len(model.failures_) for model in models]) <= 14


@slow
def test_under_noise_the_best_run_is_not_the_luckiest_and_is_replicated(rng):
    def oracle(X):
        return (X[:, 0] - 0.2) ** 2 + 0.2 * rng.normal(size=len(X))

    X = np.linspace(-1, 1, 60)[:, None]
    model = build(None, [(-1, 1)], "minimize").fit(X, oracle(X))
    best = model.best_
    assert best.predicted and abs(best.x[0] - 0.2) < 0.2
    assert best.y > model.y_.min() + 0.1 and abs(best.y - (best.x[0] - 0.2) ** 2) < 4 * best.std
    asked = model.ask(4)
    assert np.isin(asked, X).any()
    assert len(model.tell(asked, oracle(asked)).y_) == 64


@slow
def test_runs_spread_along_a_front():
    def oracle(X):
        return {"near": np.sum(X**2, axis=1), "far": -np.sum((X - [1, 0]) ** 2, axis=1)}

    front = build(oracle, [(-1, 2), (-1, 1)], Optimum("near", "far"), 24, 8).fit().pareto_
    assert len(front.x) >= 10 and np.median(np.abs(front.x[:, 1])) < 0.05
    assert np.diff(np.sort(np.r_[0, front.x[:, 0].clip(0, 1), 1])).max() < 0.25


@slow
def test_a_reliable_design(tmp_path):
    inputs = {"load": stats.norm(10, 1), "area": (1, 5)}
    goal = Optimum("mass", limits={"stress": (None, 5)}, over=["area"], reliability=0.99)

    def rod(load, area):
        return {"mass": 2 * area, "stress": load / area}

    model = build(rod, inputs, goal, 20, 10, keywords=True).fit()
    exact = inputs["load"].ppf(0.99) / 5
    assert model.best_.predicted and exact <= model.best_.x[0] < 1.01 * exact
    model.save(tmp_path / "model")
    assert sksrfe.load(tmp_path / "model").best_.reliability == model.best_.reliability >= 0.99


@slow
def test_a_calibration_s_runs_go_to_both_modes_in_each_experiment(tmp_path):
    def oracle(X):
        return np.cosh(X[:, 0]) * (1 + X[:, 1])

    goal = Calibration(stats.norm(np.cosh(1.5) * np.array([1, 2]), 0.01), {"setting": [0, 1]})
    model = build(oracle, {"x": (-3, 3), "setting": (0, 1)}, goal, 24, 8).fit()
    assert np.isin(model.X_[8:, 1], [0, 1]).all()
    model.save(tmp_path / "model")
    result = calibrate(loaded := sksrfe.load(tmp_path / "model"), loaded.goal, random_state=SEED)
    assert np.mean(result.samples > 0) == pytest.approx(0.5, abs=0.15)
    assert_allclose(np.abs(result.samples).std(), 0.01 / np.sinh(1.5) / np.sqrt(5), rtol=0.5)
    assert PosteriorDisplay(result).plot().axes_.shape == (1, 1)
