import runpy
import shutil
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[1] / "doc" / "tutorial"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="This test needs ngspice.")
def test_the_tutorial_runs_and_its_surrogate_agrees_with_ngspice(tmp_path, monkeypatch):
    shutil.copy(TUTORIAL / "amp.cir", tmp_path)
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(TUTORIAL / "study.py"), run_name="__main__")
    sampler, result = names["sampler"], names["result"]
    assert len(sampler.y_) == 60 and max(sampler.output_errors_.values()) < 0.05
    response = sampler.predict(names["point"], output="response")[0]
    assert response == pytest.approx(result["response"], abs=0.3)
    assert "Common-emitter amplifier" in (tmp_path / "amp.html").read_text("utf-8")
