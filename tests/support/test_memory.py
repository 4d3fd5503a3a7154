import tracemalloc

import pytest

import kedmd_lit as kl
from kedmd_lit._support import memory


def peak_bytes(task):
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("support", "matrices"), [(6, 1.5), (0.3, 0.3)])
@pytest.mark.parametrize("method", ["direct", "koopman"])
def test_a_fit_holds_one_matrix_or_one_band(plant, support, matrices, method):
    data = kl.sample_clusters(plant, kl.uniform_grid(plant.state_box, 45), samples=3)
    peak = peak_bytes(lambda: kl.fit_surrogate(data, kl.Wendland(2, 1, support), method))
    assert peak < matrices * 8 * 2025**2


def test_prediction_never_forms_the_whole_kernel_matrix(plant, example):
    model, x = example(), plant.state_box.sample(50_000)
    assert peak_bytes(lambda: model(x, [1])) < 200 * len(x)


def test_a_fit_that_cannot_fit_is_refused_before_it_allocates(plant, monkeypatch, tmp_path):
    limit = tmp_path / "memory.max"
    limit.write_text("2000000000\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [limit])
    centers = kl.uniform_grid(plant.state_box, 150)

    def attempt():
        with pytest.raises(ValueError, match=r"22,500 centres would need about 4.1 GB"):
            kl.interpolate(kl.Wendland(2, 1, 6), centers, centers)

    assert peak_bytes(attempt) < 1e7
