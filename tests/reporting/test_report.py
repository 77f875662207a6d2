"""What the page says, against closed forms. `test_browser.py` covers its sliders."""

import copy
import re
import sys

import numpy as np
import pytest
from scipy import stats

from sksrfe import (
    ActiveSampler,
    BlendedRegressor,
    Calibration,
    Expansion,
    Optimum,
    Region,
    SparseRandomFeatureRegressor,
    Threshold,
    report,
)
from sksrfe.reporting._accuracy import advice_from_history
from sksrfe.reporting._numbers import number, percent, with_error

from seeds import SEED


def numbers(text):
    return [float(found) for found in re.findall(r"-?\d+(?:\.\d+)?(?:e-?\d+)?", text)]


@pytest.fixture
def page_of(tmp_path, read_page):
    return lambda model, **options: read_page(report(model, tmp_path / "page.html", **options))


def test_importance_and_distribution_match_their_closed_forms(page_of):
    model = Expansion([[1, 0], [1, 1]], [2, 1], 10)  # 10 + 2 cos(a) + cos(a + b)
    page = page_of(model, distribution=dict.fromkeys("ab", (-np.pi, np.pi)))
    assert "y depends most on a (100%) and b (20%)." in page.text["importance"]
    mean, spread, _, median, _ = map(float, page.row("outputs", "y"))
    assert [mean, spread, median] == pytest.approx([10, np.sqrt(2.5), 10], abs=0.1)
    assert page.row("accuracy", "y")[0].startswith("Unknown")


@pytest.mark.slow
def test_a_study_with_everything(study, study_page, read_page, markup):
    page = read_page(study_page)
    sections = [attributes["id"] for tag, attributes in page.tags if tag == "section"]
    assert sections == [
        "accuracy",
        "explore",
        "importance",
        "outputs",
        "validation",
        "convergence",
        "runs",
    ]
    for name, error in study.output_errors_.items():
        assert f"{percent(error)} of its spread" in page.row("accuracy", name)[0]
    misses = (study.y_ - study.left_out_.prediction)[:, 0]
    assert float(page.row("validation", "peak")[1]) == pytest.approx(misses.std(), rel=0.1)
    cause, _ = page.row("runs", str(len(study.failures_)))
    assert re.fullmatch(r"RuntimeError: diverged at [\d.]+ " + re.escape(markup), cause)
    failing = numbers(re.search(r"fail for about \S+", page.text["runs"])[0])
    assert failing == pytest.approx([100 * np.log(8 / 5) / np.log(8)], abs=4)
    # Users' text has not become markup, and nothing is loaded from elsewhere.
    tags = [tag for tag, _ in page.tags]
    assert tags.count("script") == 2 and not {"img", "b"} & set(tags)
    links = [v for _, a in page.tags for k, v in a.items() if k.endswith(("href", "src"))]
    assert all(link.startswith(("#", "data:")) for link in links)


@pytest.mark.slow
def test_noise_is_named_as_the_reason_that_more_runs_gain_little(page_of, rng):
    X = rng.uniform(0, 1, (80, 1))
    model = BlendedRegressor(random_state=SEED).fit(X, 4 * X[:, 0] + rng.normal(0, 0.5, 80))
    page = page_of(model)
    accuracy, advice = page.row("accuracy", "y")
    assert numbers(accuracy)[0] == pytest.approx(0.5, rel=0.3)
    assert advice.startswith("Only a little")
    assert "No distribution was given" in page.text["top"]
    assert float(page.row("outputs", "y, single runs")[1]) > float(page.row("outputs", "y")[1])


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([0.4, 0.2, 0.133, 0.1, 0.08], "Yes. .* from 20% at 40 runs to 8% at 100. .* about 4%"),
        ([0.4, 0.1, 0.11, 0.09, 0.1], "Perhaps not"),
        ([0.4], "Probably"),
    ],
)
def test_advice_follows_the_recent_rounds(errors, expected):
    runs = 20 * np.arange(1, len(errors) + 1)
    assert re.match(expected, advice_from_history(runs, np.array(errors), errors[-1]))


def rod(radius, load):
    return {"mass": radius**2, "stress": load / radius**2}


@pytest.mark.slow
def test_each_goal_gets_its_answer(page_of):
    inputs = {"radius": (1, 3), "load": (8, 10)}
    options = {"keywords": True, "max_evaluations": 24, "batch_size": 24, "random_state": SEED}
    sampler = ActiveSampler(None, rod, inputs, **options).fit()
    assert np.isfinite(sampler.left_out_.std).all()  # The copies below share these five fits.

    def answer(goal):
        return page_of(copy.deepcopy(sampler).set_params(goal=goal), output="mass")

    page = answer(Optimum(minimize="mass", limits={"stress": (None, 4)}))
    assert "the lowest mass, with stress at most 4." in page.text["answer"]
    lightest = sampler.y_[sampler.y_[:, 1] <= 4, 0].min()
    assert float(page.row("answer", "mass")[1]) == pytest.approx(lightest, rel=1e-5)
    page = answer(Optimum("mass", limits={"stress": (None, 4)}, over="radius", reliability=0.9))
    assert float(page.row("answer", "radius")[1]) == pytest.approx(np.sqrt(9.8 / 4), rel=0.03)
    page = answer(Optimum(minimize=["mass", "stress"]))
    radius, _, mass, stress = np.array(page.rows["answer"][1:], float).T
    assert np.all(np.diff(stress) < 0) and mass == pytest.approx(radius**2, rel=1e-4)
    assert (
        "No design is known" in answer(Optimum("mass", limits={"stress": (None, 0)})).text["answer"]
    )
    above, _ = answer(Threshold(6.25, "mass")).row("answer", "mass above 6.25")
    assert numbers(above) == pytest.approx([25], abs=1)
    page = answer(Calibration({"mass": stats.norm(4, 0.1)}))
    assert numbers(page.row("answer", "radius")[1]) == pytest.approx([1.951, 2.049], abs=0.01)
    assert "not identified" in page.row("answer", "load")[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distribution", "explanation"),
    [
        (stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]), "Shapley effects"),
        (Region([(0, 1), (0, 1)], lambda X: X[:, 0] < X[:, 1]), "inputs as independent"),
    ],
    ids=["correlated", "region"],
)
def test_dependent_inputs_say_how_their_importance_is_measured(page_of, distribution, explanation):
    page = page_of(Expansion([[1, 0], [0, 1]], [-3j, -1j]), distribution=distribution)
    assert explanation in page.text["importance"]
    assert "most on x0" in page.text["importance"]


def test_a_report_refuses_early_and_harms_no_file(sampler, tmp_path, monkeypatch):
    model = sampler(journal=tmp_path / "runs.sqlite").fit()
    model.save(tmp_path / "model")
    for name in ("runs.sqlite", "model"):
        with pytest.raises(FileExistsError, match="journal or a saved model"):
            report(model, tmp_path / name)
    with pytest.raises(FileNotFoundError, match="create the folder"):
        report(model, tmp_path / "missing" / "page.html")
    with pytest.raises(ValueError, match="not fitted"):
        report(SparseRandomFeatureRegressor(), tmp_path / "page.html")
    with pytest.raises(ValueError, match="distribution="):
        report(model.estimator_.expansion_, tmp_path / "page.html")
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(ImportError, match="pip install jinja2"):
        report(model, tmp_path / "page.html")
    assert not (tmp_path / "page.html").exists()


def test_numbers_keep_the_digits_that_matter():
    assert [number(x) for x in (123456.7, -0.0, 1.5e-7, 2e9)] == ["123500", "0", "1.5e-7", "2e9"]
    assert [percent(x) for x in (0.99972, 0.123, 1, 3e-9)] == ["99.972%", "12%", "100%", "3e-7%"]
    assert with_error(1000.12345, 0.021) == "1000.123 ± 0.021"
