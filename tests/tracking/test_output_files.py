from pathlib import Path

import numpy as np
import pytest
from rigs import Oven, fit_linear, random_steps, record

import kedmd_lit as kl


@pytest.mark.filterwarnings("ignore::kedmd_lit.CoverageWarning")
def test_a_model_comes_back_whole(oven_model, tmp_path):
    for model in (oven_model, fit_linear([0, 0.5], [1, -0.9], 1)):
        model.save(tmp_path / "model")
        loaded = kl.load_surrogate(tmp_path / "model")
        given = random_steps(0, 60, 50, 220), np.linspace(330, 335, 30)
        assert (loaded.free_run(*given) == model.free_run(*given)).all()
        assert repr(loaded) == repr(model) and repr(loaded.validation) == repr(model.validation)
        assert loaded.sampling_time == model.sampling_time
        for box in ("output_box", "input_box"):
            assert getattr(loaded, box) == getattr(model, box)
            assert getattr(loaded, box).names == getattr(model, box).names
    assert oven_model.sampling_time == 5


def test_a_file_of_version_1_still_describes_the_oven_that_it_was_fitted_to():
    model, volts = (
        kl.load_surrogate(Path(__file__).with_name("oven-v1.npz")),
        random_steps(1, 200, 50, 220),
    )
    y = record(Oven(noise=0), volts)
    assert np.abs(model.free_run(volts, y[:25]) - y).max() < 0.5
    assert (model.sampling_time, model.dead_time, model.output_box.names) == (5, (5,), ("air",))


@pytest.mark.parametrize(
    "name, change, message",
    [
        ("version", lambda a: a + 1, "newer kedmd-lit"),
        ("linear", lambda a: a[:, 1:], "damaged"),
        ("coefficients", lambda a: a[1:], "damaged"),
        ("limits", lambda a: a[:, 1:], "damaged"),
        ("offset", lambda a: a * np.nan, "damaged"),
    ],
)
def test_a_file_that_does_not_add_up_is_refused(name, change, message, tmp_path):
    arrays = dict(np.load(Path(__file__).with_name("oven-v1.npz")))
    np.savez(tmp_path / "changed.npz", **arrays | {name: change(arrays[name])})
    with pytest.raises(ValueError, match=message):
        kl.load_surrogate(tmp_path / "changed.npz")
