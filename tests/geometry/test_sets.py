import numpy as np
import pytest

import kedmd_lit as kl


def test_box_membership_and_corners():
    box = kl.Box([0, -1], [2, 1])
    assert box.contains([[0, 1], [2.1, 0]]).tolist() == [True, False]
    assert box.corners().tolist() == [[0, -1], [0, 1], [2, -1], [2, 1]]
    assert box.contains(box.sample(100)).all()
    assert box == kl.Box([0.0, -1.0], [2.0, 1.0]) != kl.Box([0, -1], [2, 2])


def test_a_box_does_not_share_memory_with_its_arguments():
    lower = np.zeros(2)
    box = kl.Box(lower, [1, 1])
    lower[0] = 5
    assert box.lower[0] == 0


def test_one_half_space_can_be_given_flat():
    assert kl.Polytope([1, 1], 1).contains([[0, 0], [1, 1]]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kl.Box([0, 1], [1, 1]), "below upper"),
        (lambda: kl.Box([0, 0], [1]), r"upper must have shape \(2,\)"),
        (lambda: kl.Box([np.nan], [1]), "NaN"),
        (lambda: kl.Box("0", 1), "real numbers"),
        (lambda: kl.Box(0, np.inf).sample(3), "bounded"),
        (lambda: kl.Polytope([[1, 0]], [1, 2]), "one row for each"),
        (lambda: kl.Polytope([[1, 0], [0, 0]], [1, 2]), "row 1 of A is zero"),
    ],
)
def test_bad_sets(make, message):
    with pytest.raises(ValueError, match=message):
        make()
