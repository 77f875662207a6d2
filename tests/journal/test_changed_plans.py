"""Importing the runs of a journal whose distribution is no longer the right one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sksrfe import ActiveSampler

OLD = {"load": (1, 2), "kind": ["oak", "steel"], "span": 3.0}
X = np.array(
    [[1.1, "oak", 3.0], [1.3, "steel", 3.0], [1.6, "oak", 3.0], [1.9, "steel", 3.0]], object
)
Y = np.array([[1.0, 2, 3], [4, 5, 6], [7, 8, 9]])


@pytest.fixture
def old(sampler, tmp_path):
    """Three results with standard errors, a failure and two pending requests."""

    def crash(x):
        raise OSError("no mesh")

    path = tmp_path / "old.sqlite"
    model = sampler(oracle=crash, distribution=OLD, journal=path, vectorized=False, batch_size=1)
    model.tell(X[:3], {"peak": Y[:, 0], "force": Y[:, 1:]}, std={"peak": 0.5})
    with pytest.warns(RuntimeWarning, match="failed"):
        model.partial_fit().ask(2)
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("inputs", "defaults", "named", "expected"),
    [
        (OLD | {"load": (0, 5)}, None, "'load' differs", X[:3]),
        (OLD | {"load": 1.5}, None, "'load' differs", X[:3]),
        (OLD | {"span": (2, 4)}, None, "'span' differs", X[:3]),
        (OLD | {"kind": ["ash", "steel", "oak"]}, None, "'kind' takes", X[:3]),
        (OLD | {"wind": (0, 9)}, {"wind": 4}, r"\['wind'\] are new", np.c_[X[:3], [4] * 3]),
        ({"kind": OLD["kind"], "load": (1, 2)}, None, r"\['span'\] are gone", X[:3, [1, 0]]),
    ],
)
def test_the_refusal_s_recipe_keeps_every_run(sampler, old, inputs, defaults, named, expected):
    before = old.read_bytes()
    recipe = r"tell\('.*old.sqlite'" + (", defaults={'wind'" if defaults else r"\)")
    with pytest.raises(ValueError, match=f"{named}.*{recipe}"):
        sampler(distribution=inputs, journal=old).ask()
    model = sampler(distribution=inputs, journal=old.with_name("new.sqlite"))
    frame = model.tell(old, defaults=defaults).tell(str(old), defaults=defaults).to_frame()
    assert_array_equal(model.X_, expected)
    assert_array_equal(model.y_, Y)
    assert [failure.cause for failure in model.failures_] == ["OSError: no mesh"]
    assert frame.peak_std_error[:3].tolist() == [0.5] * 3 and len(frame) == 4
    assert old.read_bytes() == before


@pytest.mark.parametrize(
    ("inputs", "defaults", "message"),
    [
        (OLD | {"wind": (0, 9)}, None, r"lacks the inputs \['wind'\].*defaults="),
        (OLD | {"wind": (0, 9)}, {"Wind": 1}, "defaults names"),
        ({"kind": OLD["kind"], "span": (2, 4)}, None, "vary the input 'load'"),
    ],
)
def test_no_input_is_guessed_or_dropped(sampler, old, inputs, defaults, message):
    with pytest.raises(ValueError, match=message):
        sampler(distribution=inputs).tell(old, defaults=defaults)


def test_some_outputs_and_some_categories_may_be_left_behind(sampler, old):
    with pytest.warns(RuntimeWarning, match="'kind' that is not among"):
        model = sampler(distribution=OLD | {"kind": ["oak", "ash"]}).tell(old, "force")
    assert_array_equal(model.y_, Y[[0, 2], 1:])


def test_gradients_follow_their_inputs(sampler, tmp_path, rng):
    points, path = rng.random((5, 2)), tmp_path / "old.sqlite"
    model = sampler(oracle=None, distribution={"a": (0, 1), "b": (0, 1)}, journal=path)
    model.tell(points, points @ [2, 3], gradients=[[2, 3]] * 5)
    new = sampler(oracle=None, distribution=dict.fromkeys("bca", (0, 1)))
    gradient = new.tell(path, defaults={"c": 0.5})._run.ledger.evaluations[0].gradient
    assert_allclose(gradient, [3, np.nan, 2])


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), [((0, 1), (0, 2)), (0.5, (0.5, 2))])
def test_new_runs_go_where_the_old_ones_are_missing(tmp_path, before, after):
    def run(extent, name):
        inputs, path = {"a": extent, "b": (0, 1)}, tmp_path / name
        return ActiveSampler(None, None, inputs, journal=path, random_state=0)

    points = (first := run(before, "old.sqlite")).ask(20)
    first.tell(points, np.hypot(np.sin(3 * points[:, 0]) + points[:, 1], 0.3))
    asked = run(after, "new.sqlite").tell(first.journal).ask(10)
    assert np.mean(asked[:, 0] > np.max(before) + 0.05) >= 0.8
