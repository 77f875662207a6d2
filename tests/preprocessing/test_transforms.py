import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe.inputs._parse import as_marginal
from sksrfe.preprocessing._inputs import scales_for
from sksrfe.preprocessing._outputs import output_transforms, sign_bounds


def even(marginal, n=1000):
    return marginal.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    ("marginal", "natural"),
    [
        (stats.uniform(1, 1000), lambda x: x),
        (stats.norm(5, 1), lambda x: x),
        (stats.loguniform(1e-6, 1), np.log),
        (stats.lognorm(1), np.log),
        (stats.t(2), lambda x: stats.norm.ppf(stats.t.cdf(x, 2))),
    ],
)
def test_each_input_gets_its_evenest_scale(marginal, natural, known):
    x = even(marginal)
    scale = scales_for(x, x, as_marginal(marginal) if known else None)[0]
    assert np.corrcoef(scale(x) if scale else x, natural(x))[0, 1] > (1 - 1e-9 if known else 0.999)
    if scale:
        step = 1e-6 * np.abs(x)
        assert_allclose(scale.slope(x), (scale(x + step) - scale(x - step)) / (2 * step), rtol=1e-4)
        assert np.isfinite(scale(np.array([-1e9, 0, 1e9]))).all()


@pytest.mark.parametrize(
    ("y", "shapes"),
    [
        (even(stats.norm()), ["raw"]),
        (-even(stats.lognorm(3)), ["raw", "log"]),
        (1 - even(stats.lognorm(2)), ["raw", "log"]),
        (even(stats.cauchy()), ["raw", "asinh"]),
    ],
)
def test_output_scales_invert_and_differentiate(y, shapes):
    maps = output_transforms(y[:, None], relative=False)
    assert [scale.shape for scale in maps] == shapes
    for scale in maps:
        T = scale(y[:, None])
        assert_allclose(scale.inverse(T)[:, 0], y, rtol=1e-9, atol=1e-10)
        slope = (scale.inverse(T + 1e-5) - scale.inverse(T - 1e-5)) / 2e-5
        assert_allclose(scale.slope(T), slope, rtol=1e-5)
        assert_allclose(scale.variance(T, np.full(T.shape, 1e-8)), 1e-8 * slope**2, rtol=1e-4)
        assert np.isfinite(scale.inverse(1e6 * T)).all()


def test_only_an_output_over_decades_is_held_to_its_sign():
    decades = even(stats.loguniform(1e-4, 1))
    # The third may be a safety margin, which is negative where it matters most.
    low, high = sign_bounds(np.c_[decades, -decades, even(stats.uniform()), decades - 1e-3])
    assert 0 < low[0] < 1e-4 and -1e-4 < high[1] < 0
    assert np.isinf(low[1:]).all() and np.isinf(high[[0, 2, 3]]).all()
