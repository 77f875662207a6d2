import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sksrfe import Expansion
from sksrfe.features import _storage, _waves
from sksrfe.features._spectrum import draw_frequencies


@pytest.fixture
def expansion(rng):
    coef = rng.normal(size=(30, 2)) + 1j * rng.normal(size=(30, 2))
    return Expansion(
        rng.normal(size=(30, 3)),
        coef,
        [1, 2],
        center=[1, 2, 3],
        scale=[2, 1, 0.5],
        input_names="abc",
    )


@pytest.mark.parametrize("tangent", [False, True])
@given(st.floats(-6, 6))
def test_waves_match_numpy(tangent, exponent):
    angle = np.linspace(-1, 1, 40_000).reshape(200, -1).T * 10**exponent
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_waves, "_FAST_TANGENT", tangent)
        waves, (cosine, sine) = _waves.cis(angle), _waves.cos_sin(angle)
    for values in (waves, cosine + 1j * sine):
        assert_allclose(values, np.exp(1j * angle), rtol=0, atol=1e-15 * (1 + 10**exponent))


def test_value_follows_the_formula(expansion, rng):
    X = rng.normal(size=(2000, 3))
    waves = np.exp(1j * (X - [1, 2, 3]) / [2, 1, 0.5] @ expansion.frequencies.T)
    assert_allclose(expansion(X), (waves @ expansion.coef).real + [1, 2], atol=1e-12)


@pytest.mark.parametrize("kinds", ["exp", "relu"])
def test_gradient_matches_differences(expansion, rng, kinds):
    model, X = expansion._replace(kinds=kinds), rng.normal(size=(5, 3))
    differences = [(model(X + h) - model(X - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_allclose(model.gradient(X), np.stack(differences, axis=-1), atol=1e-6)


def test_columns_are_matched_by_name(expansion, rng):
    frame = pd.DataFrame(rng.normal(size=(4, 3)), columns=list("abc"))
    assert_allclose(expansion(frame[["c", "a", "b"]]), expansion(frame.to_numpy()))
    assert_allclose(expansion.gradient(frame.iloc[0][::-1]), expansion.gradient(frame)[0])
    with pytest.raises(ValueError, match="lacks the columns"):
        expansion(frame[["a", "b"]])


def test_saved_predictions_return_bit_for_bit(expansion, rng, tmp_path):
    X = rng.normal(size=(100, 3))
    expansion.save(tmp_path / "model")
    for copy in (Expansion.load(tmp_path / "model"), pickle.loads(pickle.dumps(expansion))):
        assert_array_equal(copy(X), expansion(X))
        assert copy.input_names == ("a", "b", "c")


def test_damage_is_refused_or_harmless(expansion, tmp_path):
    path = tmp_path / "model.npz"
    expansion.save(path)
    content, X = path.read_bytes(), np.ones((1, 3))
    for position in range(0, len(content), 37):
        flipped = content[:position] + bytes([content[position] ^ 16]) + content[position + 1 :]
        for damaged in (flipped, content[:position]):
            path.write_bytes(damaged)
            try:
                loaded = Expansion.load(path)
            except ValueError as error:
                assert "damaged" in str(error)
            else:
                assert_array_equal(loaded(X), expansion(X))
                assert loaded.input_names == expansion.input_names


def test_newer_format_is_refused(expansion, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "VERSION", 99)
        expansion.save(tmp_path / "model")
    with pytest.raises(ValueError, match="Upgrade"):
        Expansion.load(tmp_path / "model")


@pytest.mark.parametrize("spectrum", ["mixed", "gaussian"])
def test_order_limits_the_entries(spectrum, rng):
    frequencies = draw_frequencies(500, np.array([1, 1, 0, 1, 1.0]), spectrum, 2, rng)
    assert np.count_nonzero(frequencies, axis=1).max() == 2
    assert not frequencies[:, 2].any()


def test_gaussian_spectrum_has_each_inputs_scale(rng):
    frequencies = draw_frequencies(20_000, np.array([0.1, 3]), "gaussian", None, rng)
    assert_allclose(frequencies.std(axis=0), [0.1, 3], rtol=0.02)
