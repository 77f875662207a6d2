"""Each form of the default model, as a release pickled and saved it, answers as it did then."""

import lzma
import pickle
import runpy
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from sksrfe import load

HERE = Path(__file__).parent
observe = runpy.run_path(HERE / "write_models.py")["observe"]


def entries():
    for path in sorted(HERE.glob("models-*.pickle.xz")):
        for name, entry in pickle.loads(lzma.decompress(path.read_bytes())).items():
            yield pytest.param(*entry, id=f"{path.name.split('.')[0]} {name}")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("pickled", "saved", "points", "expected"), list(entries()))
def test_a_stored_model_answers_as_it_did(pickled, saved, points, expected, tmp_path):
    (path := tmp_path / "model.npz").write_bytes(saved)
    models = [pickle.loads(pickled), load(path)]
    models[1].save(path)
    for model in [*models, load(path), pickle.loads(pickle.dumps(models[0]))]:
        seen = observe(model, points)
        for name, value in expected.items():
            # The kernel matrices are ill-conditioned, so another processor's rounding shows.
            assert_allclose(seen[name], value, rtol=1e-3, atol=1e-6, err_msg=name)
