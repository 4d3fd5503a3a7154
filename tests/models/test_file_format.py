from pathlib import Path

import numpy as np
import pytest

import kedmd_lit as kl

STORED = Path(__file__).with_name("surrogate-v1.npz")


@pytest.mark.parametrize("stored", [None, "surrogate-v1.npz", "surrogate-v2.npz"])
def test_a_round_trip_changes_nothing(example, tmp_path, stored):
    model = kl.load_surrogate(STORED.with_name(stored)) if stored else example(9, "koopman")
    model.save(tmp_path / "no_suffix")
    loaded = kl.load_surrogate(tmp_path / "no_suffix")
    x, u = model.state_box.sample(50), model.input_box.sample(50)
    np.testing.assert_array_equal(loaded(x, u), model(x, u))
    assert repr(loaded) == repr(model) and str(loaded.validation) == str(model.validation)
    np.testing.assert_equal(
        (loaded.equilibrium, loaded.visited), (model.equilibrium, model.visited)
    )
    assert [path.name for path in tmp_path.iterdir()] == ["no_suffix"]


def test_a_file_of_version_1_opens_whole(plant):
    # Fitted to 300 steps of the oscillator. Never regenerate this file: users have ones like it.
    model = kl.load_surrogate(STORED)
    np.testing.assert_allclose(
        model([0.2, 0.1], 1), [0.205481392534, 0.140204687964], rtol=0, atol=1e-11
    )
    np.testing.assert_allclose(model([0.2, 0.1], 1), plant([0.2, 0.1], 1), atol=1e-3)
    assert model.increment and model.kernel == kl.Wendland(2, 2, (5, 6)) and len(model.visited) > 50
    assert model.validation.state_names == model.state_box.names == ("position", "velocity")
    assert model.validation.kernel.multi_step.shape == (2,) and not model.equilibrium[0].any()


def test_a_file_of_version_2_opens_whole():
    # Fitted without a kernel to 25 clusters of the reactor. Never regenerate this file either.
    model = kl.load_surrogate(STORED.with_name("surrogate-v2.npz"))
    np.testing.assert_allclose(model([0.45, 345], 295), [0.4622446524, 343.2803530629], atol=1e-9)
    assert model.state_box.names == ("concentration", "temperature") and model.sampling_time == 0.05
    assert model.input_box.names == ("coolant",) and model.visited_inputs == kl.Box(281, 319)
    assert model.trend.shape == (3, 2, 2) and model.validation.clustered


def test_damage_is_refused_or_harmless(tmp_path):
    good, path, model = STORED.read_bytes(), tmp_path / "model.npz", kl.load_surrogate(STORED)
    for broken in (b"", b"text", good[:100], good[:-30]):
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="damaged"):
            kl.load_surrogate(path)
    for position in range(0, len(good), 37):
        path.write_bytes(good[:position] + bytes([good[position] ^ 0x10]) + good[position + 1 :])
        try:
            loaded = kl.load_surrogate(path)
        except ValueError as error:
            assert "damaged" in str(error)
        else:  # the byte was padding or a date
            assert np.array_equal(loaded([0.2, 0.1], 1), model([0.2, 0.1], 1))
            assert np.array_equal(loaded.visited, model.visited)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "newer"),
        ({"coefficients": np.zeros(3)}, "damaged"),
        ({"method": np.array([{}], dtype=object)}, "damaged"),
    ],
)
def test_newer_inconsistent_and_pickled_files(tmp_path, change, message):
    np.savez(tmp_path / "model.npz", **dict(np.load(STORED)) | change)
    with pytest.raises(ValueError, match=message):
        kl.load_surrogate(tmp_path / "model.npz")


def test_a_failed_save_keeps_the_old_file(example, tmp_path, monkeypatch):
    path = tmp_path / "model.npz"
    path.write_bytes(b"old")

    def full_disk(file, **arrays):
        file.write(b"partial")
        raise OSError("disk full")

    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match="disk full"):
        example(9).save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"
