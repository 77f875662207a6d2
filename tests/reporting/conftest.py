import os
import shutil
import warnings
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import stats

from sksrfe import ActiveSampler, Periodic, SparseRandomFeatureRegressor, report

from seeds import SEED

MARKUP = '</script><img src=x onerror="document.title=1"> $a_$ {{7*7}} 鋼'


def shock_absorber(stiffness, angle, coils, **rest):
    """Its category, one of its outputs and its failure's cause all look like markup."""
    if stiffness > 5000:
        raise RuntimeError(f"\x1b[31mdiverged\x1b[0m at {stiffness:.4f} {MARKUP}")
    size = np.log(stiffness) + (rest["material"] == MARKUP) + 0.1 * coils
    return {
        "peak": size + 0.5 * np.sin(np.radians(angle)),
        "<b>cost</b>": 100 * coils + size,
        "force": size * np.sin(np.linspace(0, 3, 20)) + 0.2 * np.cos(np.radians(angle)),
    }


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def study():
    """A sampler with every kind of input, a curve, and a region in which runs fail."""
    inputs = {
        "stiffness": stats.loguniform(1e3, 8e3),
        "angle": Periodic(0, 360),
        "material": ["steel", MARKUP],
        "coils": stats.randint(3, 8),
        "mass": 2.5,
    }
    estimator = SparseRandomFeatureRegressor(500, sigma_w=0.7)
    sampler = ActiveSampler(estimator, shock_absorber, inputs, keywords=True, strategy="random")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sampler.set_params(max_evaluations=120, batch_size=30, random_state=SEED).fit()


@pytest.fixture(scope="session")
def study_page(study, tmp_path_factory):
    return report(study, tmp_path_factory.mktemp("page") / "study.html", title=MARKUP)


class Page(HTMLParser):
    """A report's tags, and each section's text and table rows, without its figures."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.rows = [], {}, {}
        self.section, self.in_cell, self.in_figure = "top", False, False
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.in_figure |= tag == "figure"
        if tag in ("section", "footer"):
            self.section = dict(attributes).get("id", "end")
        elif tag == "tr":
            self.rows.setdefault(self.section, []).append([])
        elif tag in ("td", "th"):
            self.rows[self.section][-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")
        self.in_figure &= tag != "figure"

    def handle_data(self, text):
        if not self.in_figure:
            self.text[self.section] = self.text.get(self.section, "") + text
        if self.in_cell:
            self.rows[self.section][-1][-1] += text

    def row(self, section, name):
        """The other cells of the row that starts with this name."""
        return next(row[1:] for row in self.rows[section] if row[0] == name)


@pytest.fixture(scope="session")
def read_page():
    return Page


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    """Headless Chromium. Without it the tests are skipped, but in CI they fail."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (chromium and driver):
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("This test needs chromium and chromedriver.")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "disable-dev-shm-usage",
    ]
    flags.append(f"user-data-dir={tmp_path_factory.mktemp('profile')}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")  # Chromium does not start as root with its sandbox.
    for flag in flags:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome
