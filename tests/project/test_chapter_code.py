"""Code that lives in one chapter, and that its own cells cannot test."""

import contextlib
import io
import signal
from pathlib import Path

import nbformat
import numpy as np
import pytest

import kedmd_lit as kl

BOOK = Path(__file__).parents[2] / "book"


def run_cells(chapter, wanted):
    names = {}
    for cell in nbformat.read(BOOK / f"{chapter}.ipynb", 4).cells:
        if cell.cell_type == "code" and wanted(cell):
            exec(cell.source, names)
    return names


class Board:
    """Loses the tenth reading of T1, and every reply to Q1."""

    T2, powers, readings = 21.0, (0, 0), 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    @property
    def T1(self):
        self.readings += 1
        return "" if self.readings == 10 else 21.0 + self.readings

    def Q1(self, power):
        self.powers = power, self.powers[1]
        return ""

    def Q2(self, power):
        self.powers = self.powers[0], power
        return power


def test_a_terminated_experiment_leaves_the_heaters_off_and_its_log_saved(monkeypatch, tmp_path):
    names = run_cells("rig", lambda c: "import tclab" in c.source or "def experiment" in c.source)
    board, handler = Board(), signal.getsignal(signal.SIGTERM)
    monkeypatch.setattr("tclab.TCLabModel", type("Real", (), {"__new__": lambda *_, **__: board}))
    monkeypatch.setattr("time.sleep", lambda _: None)

    def choose(t, _reading):
        if t == 20:
            assert board.powers == (19, 50)
            signal.raise_signal(signal.SIGTERM)
        return t, 50

    with pytest.raises(SystemExit):
        names["experiment"](choose, 100, path=tmp_path / "log.csv")
    signal.signal(signal.SIGTERM, handler)
    with pytest.warns(UserWarning, match="missing value"):
        assert len(kl.read_log(tmp_path / "log.csv", "T1", "Q1")) == 17
    assert board.powers == (0, 0)


@pytest.fixture(scope="module")
def contest():
    return run_cells("contest", lambda cell: "contest" in cell.metadata.get("tags", []))


@pytest.mark.slow
@pytest.mark.parametrize("projected", [False, True])
def test_the_condensed_deepc_gives_the_input_of_deepctools(contest, projected):
    from deepctools import deepctools

    plant, N = contest["PLANTS"]["pendulum"][0], contest["N"]
    log = contest["experiments"](plant, 5, 0.01, np.random.default_rng(0))[2]
    log = kl.Transitions.from_trajectories([log.x], [log.u])  # deepctools takes one run
    x, u, weight = [np.array([0.7, 0.1]), np.array([0.72, 0.2])], [np.array([0.1])], 0.5
    ours = contest["deepc"](log, 2, weight, projected)(x, u)

    # Its row t holds an input and the state after it. So a window has one more input at its start,
    # which we free by a row of zeros, and one more state at its end, which gets no weight.
    settings = {"us": np.zeros((1, 1)), "ys": np.zeros((1, 2)), "ineqconidx": {"u": [0]}}
    settings["ineqconbd"] = {"lbu": [-1], "ubu": [1]}
    data, columns = (np.r_[[[0.0]], log.u], np.r_[log.x, [[0, 0]]]), len(log) - N
    Q = np.diag(np.arange(2 * N) < 2 * N - 2) * 1.0
    weights = Q, contest["R"] * np.eye(N), np.eye(columns), 1e7 * np.eye(4)
    with contextlib.redirect_stdout(io.StringIO()):
        peer = deepctools(1, 2, len(log) + 1, 2, N, *data, *weights, **settings)
        peer.Up[0] = 0
        known = np.vstack([peer.Up, peer.Yp, peer.Uf])
        peer.lambda_g = weight * (np.eye(columns) - projected * np.linalg.pinv(known) @ known)
        peer.init_RDeePCsolver("u", {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": 0})
    theirs = peer.solver_step(np.c_[[0, *u[0]]], np.concatenate(x)[:, None])[0]
    assert abs(ours) < 0.99 and ours == pytest.approx(theirs[0], abs=1e-4)


@pytest.mark.slow
def test_the_gaussian_process_is_scikit_learns_with_true_derivatives(contest):
    from helpers import central_difference

    plant = contest["PLANTS"]["reactor"][0]
    scattered = contest["experiments"](plant, 5, 0.01, np.random.default_rng(0))[1]
    with pytest.warns(Warning), pytest.MonkeyPatch.context() as patch:  # of a length scale's limit
        fits, fit = [], contest["GaussianProcessRegressor"].fit
        patch.setattr(
            contest["GaussianProcessRegressor"], "fit", lambda *a: fits.append(a[0]) or fit(*a)
        )
        model = contest["GaussianProcess"](scattered)
    z = np.array([0.3, -0.4, 0.6])
    value, first, second = (part[0] for part in model.expand(z[None, :2], z[None, 2:]))
    steps = np.array([np.diff(each.predict([0 * z, z]))[0] for each in fits])
    np.testing.assert_allclose(value, z[:2] + steps, atol=1e-8)
    for order, expected in enumerate((first, second)):
        found = central_difference(
            lambda v, k=order: model.expand(v[None, :2], v[None, 2:])[k][0], z, 1e-4
        )
        np.testing.assert_allclose(found, expected, atol=1e-5)
