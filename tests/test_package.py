import re
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import sksrfe
from sksrfe.__main__ import main

ROOT = Path(__file__).parents[1]


def test_readme_example():
    block = re.search(
        r"code-block:: python\n\n((?: {4}.*\n|\n)+)", (ROOT / "README.rst").read_text()
    )
    names = {}
    exec(textwrap.dedent(block[1]), names)
    X = np.array([[5, 1.5, 210], [4.5, 1.2, 190]])
    assert names["sampler"].predict(X) == pytest.approx(names["simulate"](X), rel=1e-3)


def test_command_prints_a_row_per_round(capsys):
    main(["--problem", "f1", "--budget", "10", "--seed", "1"])
    rows = np.loadtxt(capsys.readouterr().out.splitlines()[3:])
    assert rows[:, 1].tolist() == [2, 4, 6, 8, 10]
    assert rows[-1, 2] < rows[0, 2] / 10


def test_import_loads_nothing_optional():
    script = "import sys, sksrfe; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"matplotlib", "dask", "distributed", "openturns"} & set(loaded)


@pytest.mark.parametrize("name", sorted(set(sksrfe.__all__) - {"problems"}))
def test_public_names_have_an_example(name):
    assert ">>>" in getattr(sksrfe, name).__doc__
