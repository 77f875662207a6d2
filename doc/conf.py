import logging
import shutil

import sksrfe

logging.getLogger("skfem").setLevel(logging.WARNING)

project = "sksrfe"
copyright = "2026, the sksrfe developers"
release = sksrfe.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.doctest",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "examples", "tutorial"]
# The sources are cited in the code, not in the manual.
suppress_warnings = ["ref.citation"]
templates_path = ["_templates"]
default_role = "literal"
html_theme = "furo"
html_title = "sksrfe"
html_static_path = ["_static"]
html_css_files = ["tables.css"]

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    # The example of a beam is run only where CalculiX is installed.
    "filename_pattern": "plot_" if shutil.which("ccx") else r"plot_(?!beam\.py)",
    "examples_dirs": "examples",
    "gallery_dirs": "auto_examples",
    "download_all_examples": False,
    "write_computation_times": False,
}

# pytest runs the docstrings. The manual's own examples run in a scratch folder.
doctest_test_doctest_blocks = ""
doctest_global_setup = """
import os, tempfile
_home, _scratch = os.getcwd(), tempfile.TemporaryDirectory()
os.chdir(_scratch.name)
"""
doctest_global_cleanup = "os.chdir(_home); _scratch.cleanup()"
