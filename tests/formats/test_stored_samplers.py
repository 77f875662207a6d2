"""Samplers, results and displays that a release stored open whole."""

import lzma
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sksrfe import ActiveSampler, load

pytestmark = pytest.mark.filterwarnings("ignore", "error:.*(declares no field|holds code)")
HERE = Path(__file__).parent
writer = runpy.run_path(HERE / "write_samplers.py")
SAMPLERS = dict(writer["samplers"]())
FILES = {
    path.name.split(".")[0]: pickle.loads(lzma.decompress(path.read_bytes()))
    for path in sorted(HERE.glob("samplers-*.pickle.xz"))
}


def entries(kind):
    return [
        pytest.param(entry, id=f"{file} {name}")
        for file, content in FILES.items()
        for name, entry in content[kind].items()
    ]


def check_record(sampler, expected):
    seen = writer["observe"](sampler)
    assert_allclose(seen["X"], expected["X"], rtol=1e-14)
    assert_allclose(seen["y"], expected["y"], rtol=1e-14)
    for column, values in expected["record"].items():
        assert_allclose(seen["record"][column], values, rtol=1e-14, err_msg=column)


def check_saved_and_pickled(entry, folder):
    (path := folder / "model.npz").write_bytes(entry["saved"])
    samplers = [pickle.loads(entry["pickle"]), load(path)]
    samplers[0].save(path)
    for sampler in [*samplers, load(path)]:
        check_record(sampler, entry["record"])
        # The kernel matrices are ill-conditioned, so another processor's rounding shows.
        seen = sampler.predict(entry["points"], return_std=True)
        assert_allclose(seen, entry["prediction"], rtol=1e-3, atol=1e-6)
        answers = writer["answers"](sampler)
        for name, expected in entry.get("answers", {}).items():
            assert_allclose(answers[name], expected, rtol=1e-3, atol=1e-6, err_msg=name)
        assert type(sampler.goal) is type(samplers[0].goal)
        assert type(sampler.distribution) is type(samplers[0].distribution)


def check_journal(entry, folder):
    (path := folder / "copy.sqlite").write_bytes(entry["journal"])
    pickled = pickle.loads(entry["pickle"])
    sampler = ActiveSampler.from_journal(path, pickled.estimator)
    check_record(sampler, entry["record"])
    assert_allclose(sampler.pending_, pickled.pending_, rtol=1e-14)
    assert type(sampler.distribution) is type(pickled.distribution)
    assert type(sampler.goal) is type(pickled.goal)


@pytest.mark.parametrize("entry", entries("samplers"))
def test_a_saved_or_pickled_sampler_answers_as_it_did(entry, tmp_path):
    check_saved_and_pickled(entry, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("entry", entries("samplers"))
def test_a_journal_gives_its_whole_record(entry, tmp_path):
    check_journal(entry, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLERS)
def test_a_sampler_of_today_returns_whole(name, tmp_path):
    entry = writer["stored_sampler"](SAMPLERS[name], tmp_path)
    check_saved_and_pickled(entry, tmp_path)
    check_journal(entry, tmp_path)


@pytest.mark.parametrize("content", entries("results"))
def test_a_pickled_result_opens(content):
    result = pickle.loads(content)
    if hasattr(result, "plot"):
        plt = pytest.importorskip("matplotlib.pyplot")
        assert result.plot().figure_.axes
        plt.close("all")
    else:
        again = pickle.loads(pickle.dumps(result))
        assert type(again) is type(result)
        np.testing.assert_equal(again, result)
