import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.dummy import DummyRegressor

from sksrfe import Command

PYTHON = [sys.executable, "-S", "-c"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_deck_on_two_workers(sampler):
    Path("deck.txt").write_text("$load ${wall count}")
    Path("solve.py").write_text(
        "import sys\n"
        "load, count = open('deck.txt').read().split()\n"
        "if count == '0': sys.exit('no walls')\n"
        "print('load = 0\\nload =', load, '\\nsize =', len(sys.argv[1]) * int(count))"
    )
    read = {"load": r"load = (\S+)", "size": r"^size = (\S+)"}
    command = Command(
        [sys.executable, "-S", "solve.py", "$name"],
        templates=["deck.txt"],
        files=["solve.py"],
        read=read,
    )
    inputs = {
        "load": (0, 1),
        "wall count": stats.randint(0, 3),
        "name": ["a b", "$(touch x); $load"],
    }
    model = sampler(oracle=pickle.loads(pickle.dumps(command)), distribution=inputs, n_jobs=2)
    with pytest.warns(RuntimeWarning, match="failed"):
        model.set_params(estimator=DummyRegressor(), strategy="random", batch_size=9).partial_fit()
    assert_array_equal(model.y_, [(load, len(name) * count) for load, count, name in model.X_])
    kept = list(Path("runs").resolve().iterdir())
    assert len(kept) == len(model.failures_) > 0
    for point, cause in model.failures_:
        assert point[1] == 0 and "exit code 1" in cause and cause.endswith("no walls")
        assert sum(str(path) in cause for path in kept) == 1


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_a_template_keeps_its_other_bytes(encoding):
    Path("sub").mkdir()
    Path("sub/deck").write_bytes("µ = $x\r\n$$x $&y $1".encode(encoding))
    command = Command([*PYTHON, ""], templates=["sub/deck"], read=lambda run: 1.0, keep="all")
    command(x=0.1 + 0.2)
    (filled,) = Path("runs").glob("*/sub/deck")
    assert filled.read_bytes() == "µ = 0.30000000000000004\r\n$x $&y $1".encode(encoding)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Command([*PYTHON, "$laod $kind"]), r"\$laod in args is none of"),
        (lambda: Command(["no-such-solver", "$load"]), "not found"),
        (lambda: Command(PYTHON, templates=["absent"]), "no file"),
        (lambda: Command("solver $load"), "must be a list"),
        (lambda: Command(PYTHON, read={"y": "(a)(b)"}), "one group"),
        (lambda: Command(["sh", "-c", "echo $load $kind"]), "shell would read"),
        (lambda: lambda load, kind: 0, "keywords=True"),
        (lambda: Command(PYTHON, read=r"y = (\S+)"), "read must be a dict"),
        (lambda: Command(PYTHON, marker="x"), "marker must be"),
        (lambda: Command([*PYTHON, "${load:E10.4} $kind"]), "is not a format for load"),
    ],
)
def test_what_cannot_work_costs_nothing(sampler, make, message):
    with pytest.raises(ValueError, match=message):
        sampler(oracle=make(), distribution={"load": (0, 1), "kind": ["a", "b"]}, journal="j").fit()
    assert not list(Path().iterdir())


def test_a_timeout_and_a_silence_name_the_folder():
    slow = Command([*PYTHON, "import time; time.sleep($t)"]).__sksrfe_bind__(["t"], (), (), 0.5)
    with pytest.raises(RuntimeError, match="timed out.*\nfolder"):
        slow(t=60)
    with pytest.raises(RuntimeError, match="printed no number\nfolder"):
        Command([*PYTHON, "print('solver v2 ended') or $t"])(t=0)


@pytest.mark.parametrize(
    ("field", "message"),
    [("${x:9.4e}", "does not fit its field"), ("${x:8.1f}", "would always hold x = 0")],
)
def test_a_field_that_cannot_hold_its_input_is_refused_before_a_run(sampler, field, message):
    with pytest.raises(ValueError, match=message):
        sampler(oracle=Command(["echo", field]), distribution={"x": (0, 0.01)}).fit()
    assert not list(Path("runs").iterdir())


def test_another_marker_leaves_dollar_signs_alone():
    Path("deck").write_text("$ comment $x\n@{x:8}@{n:8}@{kind:4}@@@x")
    command = Command(["echo", "@x"], templates=["deck"], marker="@", keep="all")
    assert command(x=1 / 3, n=7, kind="ab") == 0.333333
    (deck,) = Path("runs").glob("*/deck")
    assert deck.read_text() == "$ comment $x\n0.333333       7ab  @0.333333"


def test_a_large_constant_is_written_with_an_exponent():
    launcher = Command(["echo", "$n $k"]).__sksrfe_bind__(["n", "k"], (), ["n", "k"], None)
    assert launcher(n=2.5e25, k=3.0).line == "2.5e+25 3"


def writing(files, read, **options):
    """The result of a program that writes these texts. A name after ">" is appended to."""
    script = ["sh", "-c", "; ".join(f'printf %s "${i}" >{name}' for i, name in enumerate(files))]
    return Command([*script, *files.values()], read=read, **options)()


def test_results_from_a_pattern_a_column_and_a_json_key():
    files = {
        "out": "PEAK 1\nPEAK 0.25D+02\n",
        "f.csv": "t,force (N)\n0,1.5\n1,2.5\n",
        "one.csv": "mass\n7\n",
        "r.json": '{"stress": {"max": 3}}',
    }
    read = {
        "peak": ("out", r"PEAK\s+(\S+)"),
        "also peak": ("out", "PEAK (.*)"),
        "force": (Path("f.csv"), "force (N)"),
        "t": ("f.csv", 0),
        "mass": ("one.csv", "mass"),
        "stress": ("r.json", "stress.max"),
    }
    found = {name: np.asarray(value).tolist() for name, value in writing(files, read).items()}
    assert found == dict(zip(read, [25, 25, [1.5, 2.5], [0, 1], 7, 3], strict=True))
    assert not list(Path("runs").iterdir())


@pytest.mark.parametrize(
    "content", ["µ = -2".encode("cp1252"), "µ = -2".encode("utf-16"), b"\xb0 " + "µ = −2".encode()]
)
def test_a_result_file_in_another_encoding(content):
    Path("source").write_bytes(content)
    read = {"y": ("out", r"µ = (\S+)")}
    assert Command(["cp", "source", "out"], files=["source"], read=read)() == {"y": -2}


def test_a_whole_json_file():
    text = '{"solver": "2.1", "ok": true, "a": {"b": 1}, "f": [1, null], "h": [{"t": 2}, {"t": 3}]}'
    np.testing.assert_equal(
        writing({"r.json": text}, "r.json"), {"a.b": 1, "f": [1, np.nan], "h.t": [2, 3]}
    )
    assert writing({"r.json": "1.5"}, "r.json") == 1.5


def test_an_expression_with_no_match_is_a_missing_output():
    found = writing({"out": "a = 1"}, {name: ("out", rf"{name} = (\S+)") for name in "ab"})
    assert_array_equal(list(found.values()), [1, np.nan])
    assert len(list(Path("runs").iterdir())) == 1


@pytest.mark.parametrize(
    ("files", "read", "message"),
    [
        ({"other": "y 1"}, {"y": ("out", r"y (\S+)")}, "out is missing"),
        ({"other": "y 1"}, {"y": ("old", r"y (\S+)")}, "old is stale"),
        ({">old": "diverged"}, {"y": ("old", r"y (\S+)")}, "old matches none"),
        ({"out": "t,f\n0,1"}, {"y": ("out", "force")}, "in out, no row names 'force'"),
        ({"r.json": '{"y": 1'}, "r.json", "not valid JSON"),
        ({"r.json": '{"y": 1}'}, {"y": ("r.json", "z")}, "no entry 'z'"),
    ],
)
def test_a_result_that_this_run_did_not_write_is_a_failure(files, read, message):
    Path("old").write_text("y 5\n")
    with pytest.raises(RuntimeError, match=f"{message}.*\nfolder"):
        writing(files, read, templates=["old"])


def test_a_file_that_is_written_again_with_the_same_text_is_not_stale():
    Path("old").write_text("y 5\n")
    assert writing({"old": "y 5\n"}, {"y": ("old", r"y (\S+)")}, templates=["old"]) == {"y": 5}


def test_parallel_runs_may_not_share_a_result_file(sampler, tmp_path):
    command = Command(["echo", "$x0 $x1"], read={"y": (tmp_path / "out", "y")})
    with pytest.raises(ValueError, match="read each other's results"):
        sampler(oracle=command, n_jobs=2).fit()


@pytest.mark.slow
def test_the_point_on_record_is_the_one_in_the_deck(sampler):
    command = Command(["echo", "${x:6.3f}", "$x"])
    options = {"oracle": command, "distribution": {"x": (1, 2)}, "batch_size": 4}
    unbroken = sampler(max_evaluations=8, **options).fit()
    assert_array_equal(unbroken.X_[:, 0], unbroken.y_)
    assert_array_equal(unbroken.y_, unbroken.y_.round(3))
    sampler(journal="run.sqlite", **options).partial_fit()
    with ProcessPoolExecutor(1) as pool:
        resumed = sampler(journal="run.sqlite", max_evaluations=8, executor=pool, **options).fit()
    assert_array_equal(resumed.X_, unbroken.X_)
    assert_array_equal(sampler(journal="run.sqlite", **options).to_frame()["x"], unbroken.y_)
    assert not list(Path("runs").iterdir())


@pytest.mark.slow
def test_a_curve_is_recorded_and_one_of_another_length_keeps_its_folder(sampler):
    script = "echo PEAK $x; printf 'f\\n1\\n$x\\n' > f.csv; cat ../../more >> f.csv; true"
    read = {"peak": r"PEAK (\S+)", "force": ("f.csv", "f")}
    model = sampler(oracle=Command(["sh", "-c", script], read=read), distribution={"x": (1, 2)})
    x = model.partial_fit().X_[:, 0]
    assert list(model.output_names_) == ["peak", "force[0]", "force[1]"]
    assert_array_equal(model.y_, np.c_[x, np.ones(10), x])
    Path("more").write_text("3\n")
    with pytest.raises(ValueError, match="force"):
        model.partial_fit()
    assert_array_equal(model.y_[:10, 0], x)
    (kept,) = Path("runs").glob("*/f.csv")
    assert kept.read_text().endswith("\n3\n")


@pytest.mark.slow
def test_a_last_number_that_never_varies_is_shown_with_its_line(sampler):
    command = Command(["echo", "stress $x0 $x1\ndone in 50 steps"])
    with pytest.warns(RuntimeWarning, match="All 5 runs gave 50.*'done in 50 steps'") as caught:
        sampler(oracle=command).partial_fit()
    assert len(caught) == 1


@pytest.mark.slow
def test_a_script_that_terminates_its_own_solver_costs_one_point(sampler):
    script = "if [ $k -eq 2 ]; then sleep 9 & kill $!; wait $!; else echo $k; fi"
    model = sampler(oracle=Command(["sh", "-c", script]), distribution={"k": stats.randint(0, 6)})
    with pytest.warns(RuntimeWarning, match="1 of 6.*exit code 143"):
        model.set_params(max_evaluations=6, batch_size=6).fit()
    assert sorted(model.y_) == [0, 1, 3, 4, 5]
