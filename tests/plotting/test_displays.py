import warnings
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import r2_score

from sksrfe import (
    ChristoffelMeasure,
    ConvergenceDisplay,
    Expansion,
    HistoryDisplay,
    Pool,
    RunsDisplay,
    SamplingDisplay,
    SensitivityDisplay,
    SliceDisplay,
    ValidationDisplay,
)
from sksrfe.plotting._style import is_log_distributed, set_category_ticks, set_number_ticks

from seeds import SEED


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def test_curves_on_one_axes_differ_without_colour(sampler, ax):
    first, second = (
        ConvergenceDisplay.from_estimator(sampler(strategy=strategy), n_repeats=2, ax=ax)
        for strategy in ("christoffel", "random")
    )
    assert_allclose(first.line_.get_ydata(), stats.gmean(first.errors, axis=1))
    assert first.line_.get_marker() != second.line_.get_marker()
    assert [text.get_text() for text in ax.get_legend().texts] == ["christoffel", "random"]


def test_bars_show_the_chosen_output_with_the_largest_on_top(ax):
    model = Expansion([[0, 1], [1, 1]], [[1, 2], [0, 1]])
    inputs = dict.fromkeys("ab", (-np.pi, np.pi))
    display = SensitivityDisplay.from_estimator(model, inputs, output=1, ax=ax)
    assert_allclose([bars.datavalues for bars in display.bars_], [[0.8, 0], [1, 0.2]], atol=1e-12)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "a"]
    assert ax.get_title() == "y1"
    with pytest.raises(ValueError, match="output"):
        SensitivityDisplay.from_estimator(model, inputs)


@pytest.mark.parametrize("d", [1, 3])
def test_sampling_curves_are_the_true_densities(ax, d):
    expansion = Expansion(np.outer([0.5, -1, 2], np.eye(d)[0]), np.ones(3))
    measure = ChristoffelMeasure(expansion, [stats.norm()] * d)
    display = SamplingDisplay.from_estimator(measure, inputs=["x0"], random_state=SEED, ax=ax)
    (x, target), (_, inputs) = (line.get_data() for line in display.ax_[0, 0].lines)
    assert_allclose(inputs, stats.norm.pdf(x), atol=0.012)
    assert_allclose(
        target, stats.norm.pdf(x) * measure.christoffel(x[:, None] * np.eye(d)[0]) / 3, atol=0.03
    )
    assert display.figure_ is ax.figure and 0.1 < display.acceptance_rate < 0.7


def test_sampling_from_a_sampler(sampler, ax, rng):
    model = sampler(distribution={"load": (0, 1), "held": 2, "span": (0, 1)}).partial_fit()
    with pytest.raises(ValueError, match="two rounds"):
        SamplingDisplay.from_estimator(model)
    display = SamplingDisplay.from_estimator(model.partial_fit(), n_samples=200)
    assert [a.get_xlabel() for a in display.ax_[:, 0]] == ["load", "span", "load"]
    pooled = sampler(distribution=Pool(rng.random((99, 2)))).fit()
    assert SamplingDisplay.from_estimator(pooled).ax_.shape == (3, 2)


def test_the_checks_show_the_model_and_run_nothing(sampler, ax):
    model = sampler(oracle=lambda X: {"sum": X.sum(axis=1), "$gap$": X[:, 0] - X[:, 1]}).fit()
    model.set_params(oracle=lambda X: pytest.fail("called"))
    line = HistoryDisplay.from_estimator(model, ax=ax).line_
    assert_allclose(line.get_ydata()[-1], model.error_estimate_)
    validation = ValidationDisplay.from_estimator(model)
    assert validation.ax_.shape == (2,)
    assert_allclose(validation.prediction, model.left_out_.prediction)
    cut = SliceDisplay.from_estimator(model, "x1", at={"x0": 0.5}, output="$gap$")
    x, y = cut.ax_.lines[0].get_data()
    assert_allclose(y, 0.5 - x, atol=0.02)
    SliceDisplay.from_estimator(model, ["x0", "x1"]).figure_.canvas.draw()


def test_the_curves_say_first_what_they_cost(sampler, ax, capsys):
    def oracle(X):
        said.append(capsys.readouterr().out)
        sizes.append(len(X))
        return X[:, 0]

    said, sizes = [], []
    ConvergenceDisplay.from_estimator(sampler(oracle=oracle), n_repeats=2, n_test=40, ax=ax)
    assert f"at {sum(sizes)} points" in said[0]


def numbers_and_curve(X):
    return {"peak": X[:, 0] + X[:, 1], "force": np.c_[3 * X[:, 0], X[:, 1], 0.01 * X[:, 0]]}


def test_every_display_takes_a_curve(sampler, ax):
    model = sampler(oracle=numbers_and_curve).fit()
    bars = SensitivityDisplay.from_estimator(model, output="force", ax=ax)
    assert_allclose(bars.total_order, [0.9, 0.1], atol=0.01)  # The variances are as 9 to 1.
    validation = ValidationDisplay.from_estimator(model)
    assert [panel.get_title().split()[0] for panel in validation.ax_] == ["peak", "force"]
    cut = SliceDisplay.from_estimator(model, "x0", at={"x1": 0.25}, output="force")
    assert_allclose(cut.ax_.lines[-1].get_ydata(), [3, 0.25, 0], atol=0.03)
    assert cut.ax_.get_title() == "at x1 = 0.25"
    assert SliceDisplay.from_estimator(model, ["x0", "x1"], output="force").ax_.shape == (3,)
    legend = HistoryDisplay.from_estimator(model).ax_.get_legend()
    assert [text.get_text() for text in legend.texts] == ["all outputs", "peak", "force"]
    line = HistoryDisplay.from_estimator(model, output="force").line_
    assert line.get_ydata()[-1] == model.output_errors_["force"]
    for display in (
        HistoryDisplay,
        RunsDisplay,
        SensitivityDisplay,
        SliceDisplay,
        ValidationDisplay,
    ):
        with pytest.raises(ValueError, match="no output 'peek'"):
            display.from_estimator(model, output="peek")


@pytest.mark.parametrize("unit", [1, 1e200])
def test_validation_states_the_fit_in_the_outputs_units(ax, rng, unit):
    y = rng.normal(0, 50, 40)
    prediction = y + np.resize([12, -12], 40)
    prediction[0] = 1e4
    std = np.where(np.arange(40) <= 13, 1, 10)
    ValidationDisplay(y * unit, prediction * unit, std * unit, outliers=[0]).plot(ax)
    r_squared, rmse, covered = ax.get_title().removeprefix("y\nR² ").split(", ")
    assert float(r_squared) == pytest.approx(r2_score(y[1:], prediction[1:]), abs=0.005)
    assert float(rmse.removeprefix("RMSE")) == pytest.approx(12 * unit)
    assert covered == "67% covered"


@pytest.mark.parametrize(
    ("distribution", "expected"),
    [
        (stats.loguniform(300, 3000), True),
        (stats.lognorm(0.7), True),
        (stats.lognorm(0.1), False),
        (stats.uniform(0.01, 10), False),
        (stats.uniform(1, 5), False),
        (stats.norm(10, 2.5), False),
        (stats.norm(), False),
    ],
)
def test_which_inputs_count_as_log_distributed(distribution, expected):
    assert is_log_distributed(distribution.ppf(np.linspace(0.001, 0.999, 999))) is expected


def test_runs_show_the_inputs_in_which_failures_differ(sampler, ax):
    inputs = dict.fromkeys("abcd", (0, 1)) | {"kind": ["oak", "ash"], "k": stats.loguniform(3, 30)}

    def oracle(X):
        return np.where(X[:, 5] > 15, np.nan, X[:, 0].astype(float))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = sampler(distribution=inputs, oracle=oracle, strategy="random").fit()
    model.ask(2)
    panel = RunsDisplay.from_estimator(model, output=0, ax=ax).ax_[-1, 0]
    done, failed, pending = (dots.get_offsets()[:, 1] for dots in panel.collections)
    assert (panel.get_ylabel(), panel.get_yscale(), len(pending)) == ("k", "log", 2)
    assert failed.tolist() == [failure.point[5] for failure in model.failures_]
    assert done.max() < 15 < failed.min()
    assert_allclose(panel.collections[0].get_array(), model.y_)
    assert RunsDisplay.from_estimator(model, "kind").ax_[0, 0].get_ylabel() == "run"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The slice reaches into the region where runs fail.
        assert SliceDisplay.from_estimator(model, "k").ax_.get_xscale() == "log"


def test_tick_labels_do_not_collide(ax):
    cases = [("log", 300, 3000), ("log", 1e4, 9e4), ("log", 2e-5, 6e-5), ("log", 1e-9, 1e9)]
    cases += [("log", 1e-3, 0.2), ("linear", 6e4, 8e4), ("linear", 1e-4, 1.3e-4)]
    grid = plt.subplots(3, 3, figsize=(9.6, 6), layout="constrained")[1].ravel()
    for panel, (scale, low, high) in zip(grid, cases, strict=False):
        panel.set(xscale=scale, xlim=(low, high))
        set_number_ticks(panel.xaxis)
    set_category_ticks(grid[7].xaxis, [f"stainless steel {grade}" for grade in range(301, 307)])
    grid[0].figure.canvas.draw()
    for panel in grid[:8]:
        low, high = panel.get_xlim()
        labels = [t for t in panel.get_xticklabels(which="both") if t.get_text()]
        boxes = [t.get_window_extent() for t in labels if low <= t.get_position()[0] <= high]
        assert len(boxes) >= 2
        assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
