import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe import BlendedRegressor, Optimum, ParetoDisplay, Pool, Region, optimize

from exact import Exact
from seeds import SEED

SQUARE = {"a": (0.1, 3), "b": (0.1, 3)}
BOX = Exact(lambda a, b: (a + 4 * b, a * b), SQUARE, ["cost", "area"])
ENOUGH_AREA = Optimum("cost", limits={"area": (1, None)})


def test_a_limit_that_binds():
    best = optimize(BOX, ENOUGH_AREA)
    assert_allclose(best.x, [2, 0.5], atol=5e-3)
    assert_allclose(best.y, [4, 1], rtol=1e-5)
    assert best.y[1] >= 1 and best.predicted and best.feasible
    x, y = copy = pickle.loads(pickle.dumps(best))
    assert copy.predicted and "predicted=True" in repr(copy) and x[0] == best.x[0]


def test_the_higher_of_two_peaks_with_a_category_and_an_integer():
    def height(x, kind, n):
        x, n = x.astype(float), n.astype(float)
        peaks = np.exp(-((x - 1) ** 2)) + 1.2 * np.exp(-9 * (x + 2) ** 2)
        return peaks + (kind == "b") - (n - 3.2) ** 2

    inputs = {"x": stats.norm(), "kind": ["a", "b", "c"], "n": stats.randint(0, 8)}
    x, y = optimize(Exact(height, inputs), "maximize")
    assert list(x) == [pytest.approx(-2, abs=1e-2), "b", 3] and y == pytest.approx(2.16, abs=1e-3)


def test_a_region_and_a_pool():
    disc = Region([(-1, 1)] * 2, lambda X: np.sum(X**2, axis=1) < 1)
    assert optimize(Exact(np.add, disc), "minimize").y == pytest.approx(-np.sqrt(2), abs=5e-3)
    pool = Pool([[0.2, 0.2], [1, 1], [2, 0.6], [3, 3]])
    assert optimize(BOX, ENOUGH_AREA, pool).x.tolist() == [2, 0.6]


def test_a_curve_keeps_its_limit_at_every_point():
    names = ["size", "curve[0]", "curve[1]", "curve[2]"]
    model = Exact(lambda x: (x, x, 3 * x, 2 * x), [(0, 9)], names)
    assert optimize(model, Optimum(None, "size", limits={"curve": (0, 6)})).x == pytest.approx(
        2, 1e-4
    )
    goal = Optimum(None, "size", limits={"curve": (None, np.array([9, 9, 2]))})
    assert optimize(model, goal).x == pytest.approx(1, 1e-4)
    with pytest.raises(ValueError, match="must be one number.*'curve'"):
        optimize(model, Optimum("curve"))


def test_limits_that_no_design_meets():
    with pytest.warns(UserWarning, match="No design meets.*'area' at 9, below 10"):
        best = optimize(BOX, Optimum("cost", limits={"area": (10, None)}))
    assert not best.feasible


def test_a_concave_front():
    model = Exact(lambda t, r: (r * np.cos(t), r * np.sin(t)), [(0, np.pi / 2), (1, 2)])
    front = optimize(model, Optimum([0, 1]))
    assert_allclose(np.hypot(*front.y.T), 1, atol=1e-4)
    angles = np.sort(np.r_[0, front.x[:, 0], np.pi / 2])
    assert np.diff(angles).max() < 0.15
    display = ParetoDisplay.from_estimator(model, Optimum([0, 1]))
    assert_allclose(display.lines_[0].get_xydata(), front.y)


def test_the_mean_over_uncertain_inputs():
    inputs = {"u": stats.lognorm(0.3), "d": (0, 3)}
    model = Exact(lambda u, d: ((d - u) ** 2, d * u), inputs, ["loss", "load"])
    best, mean = optimize(model, Optimum("loss", over=["d"])), inputs["u"].mean()
    assert best.x == pytest.approx([mean], rel=3e-3)
    assert best.y[0] == pytest.approx(inputs["u"].var(), rel=0.1)
    best = optimize(model, Optimum("loss", limits={"load": (None, 0.5)}, over="d"))
    assert best.x == pytest.approx([0.5 / mean], rel=3e-3)


@pytest.mark.parametrize("reliability", [0.9, 0.9999])
def test_two_limits_hold_together(reliability):
    """By symmetry each limit holds with the square root of the reliability."""
    inputs = {"a": (0, 9), "b": (0, 9), "u": stats.norm(), "v": stats.norm()}
    model = Exact(lambda a, b, u, v: (a + b, u - a, v + b), inputs, ["cost", "first", "second"])
    limits = {"first": (None, 0), "second": (0, None)}
    best = optimize(model, Optimum("cost", limits=limits, over=["b", "a"], reliability=reliability))
    assert best.y[0] == pytest.approx(2 * stats.norm.ppf(np.sqrt(reliability)), rel=0.02)
    risk = 1 - stats.norm.cdf(best.x).prod()
    assert risk <= 1 - reliability and 1 - best.reliability == pytest.approx(risk, rel=0.05)


def test_a_reliability_out_of_reach():
    model = Exact(lambda d, u: (d, u - d), [(0, 1), stats.norm()])
    with pytest.warns(UserWarning, match="No design meets.*reliability of 0.84"):
        best = optimize(model, Optimum(0, limits={1: (None, 0)}, over=[0], reliability=0.99))
    assert not best.feasible


@pytest.mark.slow
def test_a_trade_off_under_uncertainty():
    model = Exact(lambda d, u: (d + u, (d - 4) ** 2, u - d), [(0, 5), stats.norm()])
    front = optimize(model, Optimum([0, 1], limits={2: (None, 0)}, over=[0], reliability=0.9))
    assert_allclose(front.x[[0, -1], 0], [stats.norm.ppf(0.9), 4], atol=0.05)
    assert len(front.x) > 5 and np.all(front.reliability >= 0.9)


@pytest.mark.slow
def test_a_run_s_scatter_counts_against_the_reliability(rng):
    x = np.linspace(0, 10, 150)
    results = {
        "size": x,
        "strength": x + stats.norm.ppf(rng.permutation(np.arange(0.5, 150)) / 150),
    }
    model = BlendedRegressor(random_state=SEED).fit(x[:, None], results)
    goal = Optimum("size", limits={"strength": (3, None)}, over=[0], reliability=0.95)
    assert 3 + 1.6 < optimize(model, goal, [(0, 10)]).x[0] < 3 + 2.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "minimize or maximize must"),
        ({"minimize": "a", "maximize": "a"}, "twice"),
        ({"minimize": list("abcde")}, "at most 4"),
        ({"minimize": "a", "limits": {"b": 3}}, r"limits\['b'\] must be a pair"),
        ({"minimize": "a", "limits": {"b": (3, 2)}}, "low < high"),
        ({"minimize": "a", "limits": {"b": (np.nan, 2)}}, "low < high"),
        ({"minimize": "a", "limits": {"b": (0, 2)}, "reliability": 0.9}, "design inputs in over"),
        ({"minimize": "a", "limits": {"b": (0, 2)}, "over": "x", "reliability": 99}, "between 0"),
        ({"minimize": "mass"}, "no output 'mass'"),
        ({"minimize": "cost", "over": ["c"]}, "no input 'c'"),
    ],
)
def test_goals_that_cannot_work(options, message):
    with pytest.raises(ValueError, match=message):
        optimize(BOX, Optimum(**options))
