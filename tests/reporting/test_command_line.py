import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe import Expansion, Periodic
from sksrfe.__main__ import main


def beam(X):
    load, angle = X[:, 0].astype(float), np.radians(X[:, 2].astype(float))
    sag = np.log(load) + (X[:, 1] == "oak") + np.cos(angle)
    return {"sag": sag, "shape": np.outer(sag, [1, 2])}


INPUTS = {"load": stats.loguniform(1, 1000), "wood": ["oak", "ash"], "angle": Periodic(0, 360)}
TABLE = """case;angle;wood;load
=1+1;10,5;ash;20
turned;730;oak;20
too heavy;0;oak;5000
too light;0;oak;0,001
"""


def test_predict_adds_columns_and_marks_rows_outside_the_data(sampler, tmp_path, capsys):
    model = sampler(oracle=beam, distribution=INPUTS, max_evaluations=40).fit()
    saved, table, result = (str(tmp_path / name) for name in ("model.npz", "in.csv", "out.csv"))
    model.save(saved)
    (tmp_path / "in.csv").write_text(TABLE)
    main(["predict", saved, table, "-o", result])
    assert "2 of 4 rows lie outside the data" in capsys.readouterr().err
    frame = pd.read_csv(result, sep=";", decimal=",", keep_default_na=False)
    added = [
        "sag",
        "sag_std",
        "shape[0]",
        "shape[0]_std",
        "shape[1]",
        "shape[1]_std",
        "outside_data",
    ]
    assert list(frame) == ["case", "angle", "wood", "load", *added]
    mean, std = model.predict([[20, "ash", 10.5], [20, "oak", 10]], return_std=True)
    assert_allclose(frame[added[:-1:2]][:2], mean, rtol=1e-9)
    assert_allclose(frame[added[1::2]][:2], std, rtol=1e-6)
    assert frame["outside_data"].tolist() == ["", "", "load", "load"]
    assert not frame["case"][0].startswith("=")


def test_predict_prints_an_expansions_values(tmp_path, capsys):
    Expansion([[2.0]], [-3j], 1).save(tmp_path / "sine")
    (tmp_path / "in.csv").write_text("x0\n0.25\n")
    main(["predict", str(tmp_path / "sine"), str(tmp_path / "in.csv")])
    header, row = capsys.readouterr().out.split()
    assert header == "x0,y"
    assert float(row.split(",")[1]) == pytest.approx(1 + 3 * np.sin(0.5))


@pytest.mark.slow
def test_both_commands_read_a_journal(sampler, tmp_path, read_page, capsys):
    journal = tmp_path / "runs.sqlite"
    sampler(journal=journal).fit()
    content = journal.read_bytes()
    main(["report", str(journal), "--title", "A study"])
    assert "A study" in (top := read_page(tmp_path / "runs.html").text["top"])
    assert "30 successful runs" in top
    (tmp_path / "in.csv").write_text("x0,x1\n0.5,0.5\n")
    main(["predict", str(journal), str(tmp_path / "in.csv")])
    prediction = float(capsys.readouterr().out.splitlines()[-1].split(",")[2])
    assert prediction == pytest.approx(np.exp(0.5) * np.cos(1), abs=0.01)
    assert journal.read_bytes() == content


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("report missing.npz", "no file missing.npz"),
        ("report in.csv", "in.csv"),
        ("report empty.sqlite", "too few results"),
        ("predict sine missing.csv", "no file missing.csv"),
        ("predict sine in.csv", "x0"),
        ("predict sine in.csv -o sine", "would be overwritten"),
    ],
)
def test_a_mistake_gets_one_message(sampler, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    Expansion([[2.0]], [1]).save("sine")
    (tmp_path / "in.csv").write_text("length,width\n1,2\n")
    sampler(journal="empty.sqlite").ask(2)
    with pytest.raises(SystemExit, match="1"):
        main(arguments.split())
    assert message in capsys.readouterr().err


def test_the_demonstration_prints_a_row_per_round(capsys):
    main(["--problem", "f1", "--budget", "30", "--seed", "1"])
    rows = np.loadtxt(capsys.readouterr().out.splitlines()[3:])
    assert rows[:, 1].tolist() == [6, 12, 18, 24, 30]
    assert rows[-1, 2] < rows[0, 2] / 10


@pytest.mark.slow
def test_the_demonstration_shows_a_falling_error(capsys):
    main([])
    christoffel, random = np.loadtxt(capsys.readouterr().out.splitlines()[3:])[:, 2:].T
    assert np.all(np.diff(christoffel) < 0) and np.all(np.diff(random) < 0)
    assert christoffel[-1] < random[-1] / 10
