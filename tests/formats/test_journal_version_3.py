"""What write_journal.py stored."""

import runpy
import shutil
from pathlib import Path

from numpy.testing import assert_allclose

from sksrfe import ActiveSampler, SparseRandomFeatureRegressor

HERE = Path(__file__).parent
WRITER = runpy.run_path(HERE / "write_journal.py")


def test_it_opens_whole_and_goes_on(tmp_path):
    path = shutil.copy(HERE / "journal-3.sqlite", tmp_path)
    view = ActiveSampler.from_journal(path)
    assert (len(view.y_), len(view.failures_), len(view.pending_)) == (13, 1, 2)
    assert view.goal == ("minimize", "value") and "error_estimate[curve]" in view.history_
    assert_allclose(view.y_[:, 1:], WRITER["truth"](view.X_)["curve"])
    assert view.to_frame().value_std_error.dropna().tolist() == [1e-4] * 12
    assert_allclose(view.predict([[0.5, "doubled"]], output="curve"), [[3, 6, 9]], rtol=0.01)

    sampler = ActiveSampler(SparseRandomFeatureRegressor(20), None, WRITER["INPUTS"], journal=path)
    assert len(sampler.tell(view.pending_, WRITER["truth"](view.pending_)).y_) == 15
