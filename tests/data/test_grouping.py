import matplotlib.pyplot as plt
import numpy as np
import pytest

import kedmd_lit as kl
from kedmd_lit import plots


def test_shuffled_clusters_are_recovered_and_the_bad_ones_named(plant):
    data = kl.sample_clusters(plant, kl.uniform_grid(plant.state_box, 5), 0.1, 6)
    u = np.where(data.cluster[:, None] == 3, 0.5, data.u)
    rows = np.random.default_rng(0).permutation(np.flatnonzero(data.cluster != 12))
    log = kl.Transitions(data.x, u, plant(data.x, u))[rows]
    found = kl.group_samples(log, data.centers, 0.1, state_box=plant.state_box)
    assert (found.starved.tolist(), found.unexcited.tolist()) == ([12], [3])
    assert found.fill_distance == pytest.approx(1) and 0.09 < found.radius <= 0.1
    assert "23 of 25" in str(found) and "rows 12" in str(found)
    expected = np.delete(kl.regress_clusters(data), [3, 12], axis=0)
    np.testing.assert_allclose(kl.regress_clusters(found.data), expected, atol=1e-10)

    plt.switch_backend("agg")
    ax = plots.panels()
    plots.coverage(ax, found)
    assert {line.get_label(): line.get_xydata().tolist() for line in ax.lines}["starved"] == [
        [0, 0]
    ]
    plt.close()


def test_no_usable_centre():
    found = kl.group_samples(kl.Transitions([0, 1], [0, 1], [1, 2]), [0.5], radius=0.1)
    with pytest.raises(ValueError, match="no centre is usable"):
        _ = found.data
