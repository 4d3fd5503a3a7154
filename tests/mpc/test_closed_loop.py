import numpy as np
import pytest
from helpers import cube, linear_plant

import kedmd_lit as kl


@pytest.mark.parametrize("solver", ["ipopt", "fast"])
@pytest.mark.parametrize(
    ("model", "horizon", "value", "errors"),
    [
        (None, 10, 3.474954, [1.0028e-1, 5.195e-5, 1.784e-7]),
        (None, 20, 6.041684, [2.3825e-2, 1.457e-8, 3.2e-13]),
        ((21, "koopman"), 10, 3.357325, [9.6945e-2, 6.009e-5, 2.404e-7]),
        ((21, "koopman"), 20, 5.573743, [2.8365e-2, 3.209e-8, 1.1e-12]),
        ((41, "koopman"), 10, 3.469612, [1.0069e-1, 4.941e-5, 1.624e-7]),
        ((21, "direct"), 10, 3.363215, [9.6276e-2, 5.856e-5, 2.313e-7]),
    ],
)
def test_reference_closed_loops(plant, example, solver, model, horizon, value, errors):
    mpc = kl.MPC(example(*model) if model else plant, horizon, np.eye(2), 1e-4, solver=solver)
    run = kl.simulate(plant, mpc, [0.5, 0.5], 800)
    assert run.values[0] == pytest.approx(value, rel=1e-6)
    for found, expected in zip(run.errors[[100, 500, 800]], errors):
        # The references below 1e-10 are given to two digits.
        assert found == pytest.approx(expected, rel=2e-3 if expected > 1e-10 else 0.1, abs=0)
    assert set(run.solvers) == {solver}


def test_the_record_of_a_loop_solved_by_hand():
    plant = linear_plant(1, 1)
    run = kl.simulate(plant, kl.MPC(plant, 2, 1, 1), 1, 2)
    np.testing.assert_allclose(run.inputs, [[-0.5], [-0.25]], rtol=1e-6)
    np.testing.assert_allclose(run.values, [1.5, 0.375], rtol=1e-6)
    assert run.cost == pytest.approx(1.25 + 0.3125)


@pytest.mark.parametrize(("gain", "kind"), [(1.5, kl.InfeasibleError), (1.0, ValueError)])
def test_a_failure_carries_the_run_so_far(gain, kind):
    plant, model = linear_plant(1.5, 1e-6, 1, 1), linear_plant(gain, 1e-6, 1, 1)
    with pytest.raises(kind) as caught:
        kl.simulate(plant, kl.MPC(model, 1, 1, 1), 0.1, 50)
    run = caught.value.run
    assert len(run.inputs) == len(run.values) == len(run.states) - 1 >= 5
    np.testing.assert_allclose(run.states[:, 0], 0.1 * 1.5 ** np.arange(len(run.states)), 1e-4)


def test_a_plant_of_another_size_is_refused(plant):
    with pytest.raises(ValueError, match=r"\(states, inputs\) = \(3, 1\)"):
        kl.simulate(kl.System(lambda x, u: x, cube(3), cube(1)), kl.MPC(plant, 2, 1, 1), [0] * 3, 1)


def test_the_bar_stays_out_of_captured_output_unless_asked_for(plant, capsys, monkeypatch):
    monkeypatch.setattr("kedmd_lit._support.progress._DELAY_SECONDS", 0)
    mpc = kl.MPC(plant, 2, 1, 1)
    kl.simulate(plant, mpc, [1, 0], 3)
    assert capsys.readouterr() == ("", "")
    kl.simulate(plant, mpc, [1, 0], 3, progress=True)
    assert "closed loop" in capsys.readouterr().err
