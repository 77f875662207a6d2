import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe import BlendedRegressor, Calibration, Pool, PosteriorDisplay, calibrate

from exact import Exact
from seeds import SEED

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LINE = Exact(lambda a, t, b: a + b * t, {"a": stats.norm(), "t": (0, 3), "b": stats.norm()})


@pytest.mark.parametrize("frame", [False, True])
def test_experiments_on_a_line_against_the_conjugate_posterior(frame):
    t, y, noise = np.array([0, 1, 3]), np.array([0.4, 0.9, 2.1]), np.array([0.1, 0.05, 0.2])
    settings = pytest.importorskip("pandas").DataFrame({"t": t}) if frame else {"t": t}
    result = calibrate(LINE, stats.norm(y, noise), settings, random_state=SEED)
    A = np.c_[np.ones(3), t] / noise[:, None]
    covariance = np.linalg.inv(A.T @ A + np.eye(2))
    mean, std = covariance @ A.T @ (y / noise), np.sqrt(covariance.diagonal())
    assert result.input_names == ("a", "b")
    assert_allclose((result.mean - mean) / std, 0, atol=0.15)
    assert_allclose(np.cov(result.samples.T), covariance, rtol=0.2)
    assert_allclose(result.high - result.low, 3.92 * std, rtol=0.1)


def test_two_modes_get_their_weights():
    prior = stats.norm(0.25, 1)
    result = calibrate(Exact(np.square, [prior]), stats.norm(1, 0.01), random_state=SEED)
    expected = prior.pdf(1) / (prior.pdf(1) + prior.pdf(-1))
    assert np.mean(result.samples > 0) == pytest.approx(expected, abs=0.05)
    assert np.abs(result.samples).std() == pytest.approx(0.005, rel=0.1)


def test_a_category_is_inferred_and_shown():
    def outputs(x, kind, fixed):
        return x, x + (kind == "b")

    model = Exact(outputs, {"x": (0, 1), "kind": ["a", "b"], "fixed": 2})
    result = calibrate(
        model, {0: stats.norm(0.3, 0.01), 1: stats.uniform(1.2, 0.2)}, random_state=SEED
    )
    assert list(result.mean) == [pytest.approx(0.3, abs=0.002), "b", 2]
    assert "kind" in repr(result) and result.low[1] is None
    grid = PosteriorDisplay(result).plot().axes_
    assert [ax.get_xlabel() for ax in grid[-1]] == ["x", "kind"]


def test_a_pool_as_the_prior():
    pool = Pool(np.arange(5.0)[:, None])
    result = calibrate(Exact(np.positive, pool), stats.uniform(0.5, 2), random_state=SEED)
    assert_allclose(np.bincount(result.samples[:, 0].astype(int)), [0, 2000, 2000], atol=1)


def test_a_product_does_not_identify_its_factors():
    model = Exact(lambda a, b, c: (a * b, c), dict.fromkeys("abc", (1, 3)))
    with pytest.warns(UserWarning, match="cannot identify 'a', 'b':"):
        result = calibrate(model, stats.norm([4, 2], 0.02), random_state=SEED)
    assert result.unidentified == ("a", "b") and result.explained
    # Along the ridge the density of a is proportional to 1 / a.
    assert result.mean[0] == pytest.approx((3 - 4 / 3) / np.log(9 / 4), abs=0.05)


@pytest.mark.parametrize(
    ("prior", "message"),
    [((0, 1), r"gives (1|0.9+\d*) for output 'y', where 5"), (stats.norm(), "tails")],
)
def test_a_measurement_out_of_reach(prior, message):
    with pytest.warns(UserWarning, match=f"No input explains.*{message}"):
        result = calibrate(Exact(np.positive, [prior]), stats.norm(5, 0.05), random_state=SEED)
    assert not result.explained and "No input explains" in repr(result)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The measurements cannot identify")
def test_a_poor_surrogate_gives_wide_intervals_and_not_wrong_ones(rng):
    """The measurement is far more precise than the surrogate, whose errors along a curve agree."""
    times = np.linspace(0.1, 2, 20)

    def curve(X):
        return np.exp(-X[:, :1] * times) * np.cos(4 * X[:, 1:] * times)

    X, inputs = stats.qmc.LatinHypercube(2, seed=rng).random(14), [(0, 1)] * 2
    model, covered = BlendedRegressor(distribution=inputs, random_state=SEED).fit(X, curve(X)), []
    for truth in rng.uniform(0.1, 0.9, (3, 1, 2)):
        result = calibrate(model, stats.norm(curve(truth)[0], 1e-4), random_state=SEED)
        covered += list(np.abs(result.mean - truth[0]) < result.high - result.low)
    assert np.mean(covered) > 0.8


@pytest.mark.parametrize(
    ("measured", "settings", "message"),
    [
        (3.0, None, "frozen, continuous"),
        ({"y": stats.norm}, None, r"measured\['y'\] must be a frozen"),
        ({"y": stats.norm(1, 0)}, None, "positive scale"),
        ({"y": stats.norm([1, np.nan], 1)}, None, "no NaN"),
        ({"y": stats.poisson(3)}, None, "continuous"),
        ({"z": stats.norm()}, None, "no output 'z'"),
        (stats.norm(), {"t": [1, 2]}, r"must have shape \(2,\), with the experiments first"),
        (stats.norm(), {"time": [1]}, "no input 'time'"),
        (stats.norm(), {"t": [4]}, "t=4 is outside"),
        (stats.norm(), [[1.0]], "settings must be a table"),
        (stats.norm(), dict.fromkeys("atb", 1), "no input left"),
        (Calibration(stats.norm()), {"t": 1}, "its own settings"),
    ],
)
def test_what_cannot_be_calibrated(measured, settings, message):
    with pytest.raises(ValueError, match=message):
        calibrate(LINE, measured, settings)
