import graphlib
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import sksrfe

ROOT = Path(__file__).parents[1]


def test_readme_examples(capsys):
    text, names = (ROOT / "README.rst").read_text(encoding="utf-8"), {}
    for block in re.findall(r"code-block:: python\n\n((?: {4}.*\n|\n)+)", text):
        exec(textwrap.dedent(block), names)
    errors = np.array(re.findall(r"relative error (\S+)", capsys.readouterr().out), float)
    assert len(errors) == 6 and errors[-1] < min(errors[0] / 100, 1e-3)
    truth = names["simulate"](names["X_test"])
    assert np.std(names["default"].predict(names["X_test"]) - truth) < 0.01 * truth.std()


# From the top down. A folder imports only from itself and from later ones.
LAYERS = """reporting problems plotting export pde design analysis active journal runners tables
strategies goals estimators blend preprocessing christoffel gp solvers inputs features _persist
_resources _outputs _validation _typing"""


def test_imports_point_down_and_make_no_circle():
    order, graph = LAYERS.split(), {}
    for path in (ROOT / "sksrfe").rglob("_[a-z]*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        if "_release2" in parts:  # It is imported only when a file holds an earlier model.
            continue
        imported = re.findall(r"^ *from (sksrfe\.[\w.]+) import", path.read_text("utf-8"), re.M)
        graph[".".join(parts)] = imported
        for module in imported:
            assert order.index(module.split(".")[1]) >= order.index(parts[1]), (path, module)
    graphlib.TopologicalSorter(graph).prepare()


def test_every_source_cited_is_in_the_bibliography():
    code = "".join(path.read_text("utf-8") for path in (ROOT / "sksrfe").rglob("*.py"))
    listed = re.findall(
        r"^\.\. \[(\w+)\]", (ROOT / "doc/bibliography.rst").read_text("utf-8"), re.M
    )
    assert set(re.findall(r"\[([A-Z][A-Za-z]+\d{4}|Adcock\w+)\]", code)) == set(listed)


def test_import_loads_nothing_optional():
    script = "import sys, sksrfe; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"matplotlib", "dask", "distributed", "openturns"} & set(loaded)


@pytest.mark.parametrize("name", sorted(set(sksrfe.__all__) - {"problems"}))
def test_public_names_have_an_example(name):
    assert ">>>" in getattr(sksrfe, name).__doc__
