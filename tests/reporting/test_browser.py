"""The page's script in Chromium, against `predict`."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import BaseEstimator

from sksrfe import Expansion, report

pytestmark = pytest.mark.slow


def find(browser, selector):
    return browser.find_elements("css selector", selector)


def shown(browser, what="mean"):
    """Each card's unrounded values."""
    return [json.loads(o.get_attribute(f"data-{what}")) for o in find(browser, ".card output")]


def typed_values(browser):
    return [float(box.get_property("value")) for box in find(browser, "input[type=number]")]


def type_into(box, value):
    from selenium.webdriver import Keys

    box.send_keys(Keys.CONTROL, "a")
    box.send_keys(str(value), Keys.ENTER)


def test_sliders_follow_predict_as_closely_as_the_page_states(
    browser, study, study_page, read_page, markup
):
    from selenium.webdriver import ActionChains, Keys
    from selenium.webdriver.support.select import Select

    browser.get(study_page.as_uri())
    before, curve = shown(browser), find(browser, ".card polyline")[-1].get_attribute("points")
    stiffness, angle, coils = find(browser, "input[type=range]")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", stiffness)
    ActionChains(browser).drag_and_drop_by_offset(stiffness, -60, 0).perform()
    angle.send_keys(Keys.PAGE_UP, Keys.PAGE_UP)
    coils.send_keys(Keys.RIGHT)
    Select(find(browser, "select")[0]).select_by_index(1)
    point = dict(zip(["stiffness", "angle", "coils"], typed_values(browser), strict=True))
    assert point["stiffness"] < 2200 and (point["angle"], point["coils"]) == (252, 6)
    point |= {"material": markup, "mass": 2.5}
    page = read_page(study_page)
    for i, name in enumerate(["peak", "<b>cost</b>", "force"]):
        mean, std = (part.ravel() for part in study.predict(point, True, output=name))
        largest = float(page.row("explore", name)[1])
        assert largest < 0.01 * np.abs(mean - before[i]).max()
        assert_allclose(shown(browser)[i], mean, atol=2 * largest, rtol=0)
        band = np.array(shown(browser, "std")[i])
        assert np.all((std / 2 <= band) & (band < 2 * np.hypot(std, largest)))
    assert find(browser, ".card polyline")[-1].get_attribute("points") != curve
    value, half_width = map(float, find(browser, ".card output")[0].text.split("±"))
    assert half_width == pytest.approx(1.96 * shown(browser, "std")[0][0], rel=0.05)
    assert value == pytest.approx(shown(browser)[0][0], abs=half_width)

    moved, boxes = shown(browser), find(browser, "input[type=number]")
    type_into(boxes[1], 252 + 720)
    assert shown(browser) == moved
    assert not find(browser, "#caution")[0].is_displayed()
    type_into(boxes[0], 7500)
    caution = find(browser, "#caution")[0].text
    assert "No run went this far in stiffness" in caution and "would fail" in caution
    find(browser, "#presets button")[0].click()
    assert shown(browser) == before
    assert browser.get_log("browser") == []


def test_text_stays_text_and_the_page_fits_a_phone(browser, study_page, markup):
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        browser.get(study_page.as_uri())
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert browser.title == find(browser, "option")[1].get_property("textContent") == markup
    assert find(browser, ".card h3")[1].text == "<b>cost</b>"
    assert not find(browser, "img, b")
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_the_fractions_of_a_mixture_keep_their_sum(browser, tmp_path):
    model = Expansion([[2, 0, 0], [0, 1, 3]], [1, 1j])
    inputs = {("sand", "clay", "silt"): stats.dirichlet([2, 2, 2])}
    browser.get(report(model, tmp_path / "soil.html", distribution=inputs).as_uri())
    type_into(find(browser, "input[type=number]")[0], 0.6)
    assert typed_values(browser) == pytest.approx([0.6, 0.2, 0.2], abs=0.01)
    assert shown(browser)[0] == pytest.approx(model([typed_values(browser)]), abs=1e-3)
    assert browser.get_log("browser") == []


def test_an_output_that_is_additive_after_a_transform_is_followed_closely(browser, tmp_path):
    class Formulas(BaseEstimator):
        def fit(self):
            self.n_features_in_ = 6
            return self

        def predict(self, X):
            total = np.sum(np.square(X), axis=1)
            return np.c_[1 / (0.1 + total), np.exp(2 * total)]

    model = Formulas().fit()
    browser.get(report(model, tmp_path / "sums.html", distribution=[(-1, 1)] * 6).as_uri())
    type_into(find(browser, "input[type=number]")[0], 0.9)
    assert_allclose(np.ravel(shown(browser)), model.predict([typed_values(browser)])[0], rtol=2e-3)


def test_a_matrix_is_drawn_as_a_map(browser, sampler, tmp_path):
    def plate(X):
        return {"heat": X[:, 0, None, None] * np.arange(6).reshape(2, 3), "fixed": 0 * X[:, 0] + 7}

    browser.get(report(sampler(oracle=plate).fit(), tmp_path / "plate.html").as_uri())
    type_into(find(browser, "input[type=number]")[0], 0.8)
    assert shown(browser)[0] == pytest.approx(0.8 * np.arange(6), abs=0.02)
    assert len(find(browser, ".card rect")) == 6
    assert find(browser, ".card output")[1].text == "7"
    assert browser.get_log("browser") == []
