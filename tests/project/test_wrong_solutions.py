"""Plausible wrong solutions to the assignments. Each must lose the points of its task.

A case changes one piece of the model solution. The notebook's cells run in this process, which is
far quicker than nbgrader; `test_course.py` covers the marking itself.
"""

import warnings

import nbformat
import pytest
from marking import HERE

# assignment: {task's test: [(right, wrong), ...]}
WRONG = {
    "kernels": {
        "test-kernel-matrix": [
            ("np.maximum(1 - r, 0)", "(1 - r)"),
            ("cdist(X, Y) / support", "cdist(X, Y) * support"),
            ("cdist(X, Y) / support", "cdist(X, Y)"),
            ("cdist(X, Y)", "cdist(X, Y, 'cityblock')"),
        ],
        "test-interpolate": [
            (" + regularization * np.eye(len(Z))", ""),
            ("regularization * np.eye(len(Z))", "regularization"),
            ("regularization * np.eye", "np.mean(regularization) * np.eye"),
            ("regularization * np.eye", "regularization * len(Z) * np.eye"),
            ("kernel_matrix(X, Z, support) @", "kernel_matrix(X, Z, 1) @"),
            (
                "scipy.linalg.cho_solve(scipy.linalg.cho_factor(K), values)",
                "np.linalg.inv(K) @ values",
            ),
        ],
        "test-power": [
            ("np.sqrt(np.maximum(squares, 0))", "np.sqrt(squares)"),
            ("np.sqrt(np.maximum(squares, 0))", "np.maximum(squares, 0)"),
            ("(kernel_matrix(X, X, support) - explained)", "(np.eye(len(X)) / 30 - explained)"),
            ("explained) * W)", "explained) * abs(W))"),
        ],
        "test-fill-bracket": [
            ("return low, low + np", "return low, low + 0 * np"),
            (
                "np.linalg.norm([axis[1] - axis[0] for axis in axes]) / 2",
                "(axes[0][1] - axes[0][0]) / 2",
            ),
            ("2 * tolerance / np.sqrt(len(lower))", "np.sqrt(2) * tolerance"),
            ("np.linspace(a, b, int((b - a) / spacing) + 2)", "np.arange(a, b, spacing)"),
            ("for a, b in zip(lower, upper)", "for a, b in [(lower[0], upper[0])] * len(lower)"),
        ],
        "test-budget": [
            ("np.sqrt(n) / (2 * h)", "1 / (2 * h)"),
            ("np.ceil(1 + ", "np.ceil("),
            ("np.ceil(", "np.round("),
            ("(2 * h))) ** n", "(2 * h))) * n"),
            (
                "np.polyfit(np.log(sizes), np.log(errors), 1)",
                "np.polyfit(np.log(sizes[-2:]), np.log(errors[-2:]), 1)",
            ),
        ],
    },
    "kedmd": {
        "test-koopman-matrix": [
            ("np.linalg.solve(kernel(Z, Z), kernel(images, Z).T).T", "kernel(images, Z)"),
            ("kernel(starts, Z), readings", "kernel(starts, Z)[: len(Z)], readings[: len(Z)]"),
            ("kernel(starts, Z), readings", "kernel(images, Z), readings"),
        ],
        "test-propagate": [
            ("values = kernel(Z, Z) @ K_hat @ values", "values = K_hat @ values"),
            ("range(steps - 1)", "range(steps)"),
            ("range(steps - 1)", "range(0)"),
            ("kernel(Z, Z) @ K_hat @ values", "K_hat @ kernel(Z, Z) @ values"),
        ],
        "test-worst-error": [
            ("kernel.peak +", "1 +"),
            ("@ K_hat\n    squares", "@ K_hat.T\n    squares"),
            ("np.abs(a).sum(axis=1)", "a.sum(axis=1)"),
            ("np.abs(a).sum(axis=1)", "np.linalg.norm(a, axis=1)"),
            ("kernel(X_next, Z)", "kernel(X, Z)"),
            ("np.sqrt(np.maximum(squares, 0))", "np.sqrt(squares)"),
        ],
        "test-regress": [
            (
                "np.linalg.matrix_rank(U) < U.shape[1]",
                "np.linalg.matrix_rank(inputs) < inputs.shape[1]",
            ),
            ("np.linalg.matrix_rank(U) < U.shape[1]", "np.ptp(inputs, axis=0).min() == 0"),
            ("np.linalg.matrix_rank(U) < U.shape[1]", "np.linalg.matrix_rank(U) < min(U.shape)"),
            ("np.c_[np.ones(len(inputs)), inputs]", "np.c_[inputs, np.ones(len(inputs))]"),
            ("successors)[0].T", "successors)[0]"),
        ],
        "test-surrogate": [
            ("(1 - u.sum())", "1"),
            ("(1 - u.sum())", "(1 - u[0])"),
            ("drift + H[:, :, j + 1]", "H[:, :, j + 1]"),
        ],
    },
    "mpc": {
        "test-feature": [
            ("(1 - r + abs(1 - r)) / 2", "(1 - r)"),
            ("(1 - r + abs(1 - r)) / 2", "(1 - r if pyo.value(r) < 1 else 0)"),
            (" + 1e-20", ""),
            (" + 1e-20", " + 1e-4"),
            ("following = list(x)", "following = [0] * len(x)"),
            ("float(s)", "float(support[0])"),
            ("[1, *u]", "[1, u[0]]"),
        ],
        "test-tighten": [
            ("np.abs(A) @ gap", "A @ gap"),
            ("np.abs(A) @ gap", "np.linalg.norm(A, axis=1) * gap.max()"),
            ("M @ gap + epsilon", "gap + epsilon"),
            ("M @ gap + epsilon", "gap @ M + epsilon"),
            ("M @ gap + epsilon", "M @ (gap + epsilon)"),
        ],
        "test-plan": [
            ("zip(A, offsets[k])", "zip(A if k < N - 1 else [], offsets[k])"),
            ("zip(A, offsets[k])", "zip(A if k > 0 else [], offsets[k])"),
            ("zip(A, offsets[k])", "zip(A[:1], offsets[k])"),
            ("zip(A, offsets[k])", "zip(A, offsets[0])"),
            ("bounds=(-u_max, u_max)", "bounds=(-u_max, None)"),
            ("bounds=(-u_max, u_max)", "bounds=(None, u_max)"),
            ("dot(row, x[k + 1])", "dot(row, x[max(k, 1)])"),
            ("quadratic(Q, x[k])", "quadratic(Q, x[k + 1])"),
            ("quadratic(Q, x[k])", "quadratic(np.diag(np.diag(Q)), x[k])"),
            ("quadratic(R, u[k])", "quadratic(np.diag(np.diag(R)), u[k])"),
        ],
        "test-closed-loop": [
            ("inputs[0])))", "inputs[-1])))"),
            ("except InfeasibleError", "except Exception"),
            ("return np.array(states), False", "break"),
            ("planner(states[-1])", "planner(states[0])"),
        ],
        "test-regulate": [
            ("0.5]), epsilon, M, 4)", "0.5]), 0 * epsilon, M, 4)"),
            ("0.5]), epsilon, M, 4)", "0.5]), epsilon, np.eye(2), 4)"),
            ("np.array([0.5, 0.5])", "np.array([9, 0.5])"),
            ("return closed_loop(plant,", "return closed_loop(crane,"),
            (
                "closed_loop(plant, planner, x0, steps)\n",
                "closed_loop(lambda x, u: kernel_step(x, u, Z, C, support), planner, x0, steps)\n",
            ),
        ],
    },
    "horizon": {
        "test-riccati-bounds": [
            ("eigvalsh(P, Q)", "eigvalsh(P)"),
            ("Q - S @ shift", "Q"),
            ("np.linalg.solve(R, S.T)", "S.T"),
            ("scipy.linalg.eigvalsh(P, Q)[-1]", "np.linalg.norm(np.linalg.solve(Q, P), 2)"),
            ("eigvalsh(P, Q)[-1]", "eigvalsh(P, Q)[0]"),
            ("P = Q + A.T @ P @ (", "P = Q + A @ P @ ("),
            (
                "np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)",
                "((B.T @ P @ A) / np.diag(R + B.T @ P @ B)[:, None])",
            ),
        ],
        "test-saturated-bounds": [
            ("np.maximum(1 - np.arange(N) / reach, 0)", "(1 - np.arange(N) / reach)"),
            ("np.arange(N) / reach", "np.arange(N) / np.ceil(reach)"),
            ("np.cumsum(", "np.array("),
        ],
        "test-index": [
            (
                "np.prod(1 - 1 / np.asarray(B[1:], dtype=float))",
                "np.prod(np.subtract(B[1:], 1.0)) / np.prod(B[1:])",
            ),
            ("np.asarray(B[1:],", "np.asarray(B,"),
            ("(B[-1] - 1) * rho", "(B[1] - 1) * rho"),
        ],
        "test-programme": [
            ("rows += [tail, replan]", "rows += [tail, replan] if k == 0 else [replan]"),
            ("rows += [tail, replan]", "rows += [tail, replan] if k == N - 2 else [tail]"),
            ("tail[k] -= B[N - k - 1]", "tail[k] -= B[-1]"),
            ("-1, -B[N - k - 1], 1", "-1, -B[N - k - 2], 1"),
        ],
    },
    "guarantee": {
        "test-enclose": [("np.abs(weights) @", "weights @"), ("(noise + H", "(H")],
        "test-tube": [
            ("np.abs(a @ G).sum()", "(np.abs(a) @ np.abs(G)).sum()"),
            ("[(A + B @ K) @ G", "[np.abs(A + B @ K) @ G"),
            ("[(A + B @ K) @ G", "[A @ G"),
        ],
        "test-radius": [("abs(a)", "a"), (" - e1", ""), ("room <= 0 or ", "")],
        "test-tank": [
            ("0.12 / 4", "0.08 / 4"),
            ("disturbance=0.001, ", ""),
            ("noise=0.002", "noise=0.001"),
            (", deadline=40", ""),
        ],
    },
    "capstone": {
        "test-balance": [("float(-gain @ drift", "float(gain @ drift")],
        "test-learn": [
            ("13), samples=2)", "13))"),
            ("Wendland(2, 2, 10)", "Wendland(2)"),
        ],
        "test-horizon": [(">= 0.3", "> 0"), ("return len(bounds)", "return len(bounds) - 1")],
        "test-settings": [
            ("N, 1, 0.01,", "N, np.diag([10, 1]), 0.01,"),
            ("N, 1, 0.01,", "N, 1, 0.1,"),
            ("N = choose_horizon(model)", "N = 28"),
        ],
        "test-design": [("margin=1e-3", "margin=0"), ("[np.inf, 0.25]", "[np.inf, np.inf]")],
    },
    "rig": {
        "test-lags": [
            ("for y, u in experiments:", "for y, u in [np.hstack(experiments)]:"),
            ("range(max(a, b) - 1, len(y)", "range(a - 1, len(y)"),
            ("range(max(a, b) - 1, len(y)", "range(max(a, b), len(y)"),
            ("u[t - np.arange(b)]", "u[t - b + 1 : t + 1]"),
        ],
        "test-free-run": [
            ("np.zeros(len(u))", "np.zeros_like(u)"),
            ("range(len(first) - 1,", "range(max(a, b) - 1,"),
            ("u[k - np.arange(b)]", "u[k + 1 - np.arange(b)]"),
        ],
        "test-controller": [
            ("R * np.eye(N)", "R**2 * np.eye(N)"),
            ("gamma * (y - expected)", "gamma * (y - goal)"),
            ("b * last + load\n", "b * last\n"),
            ("0.0, 0.0, None", "0.0, 0.0, 0.0"),
            ("np.cumsum(a ** (ahead - 1.0))", "(1 - a**ahead) / (1 - a)"),
        ],
        "test-experiment": [
            ("[55, 100]", "[100, 100]"),
            ("[55, 100]", "[2, 2]"),
            ("    for row in powers:", "    powers[:, 1] = powers[:, 0]\n    for row in powers:"),
            ("[readings], [powers]", "[readings[1:]], [powers[:-1]]"),
        ],
        "test-operate": [
            ("kl.Box([0, 0], [100, 100])", "None"),
            (" rate_limit=10,", ""),
            ("[-np.inf, 34]", "[-np.inf, 32]"),
        ],
    },
}
CASES = [
    pytest.param(name, test, right, wrong, id=f"{name}-{test}-{i}")
    for name, tests in WRONG.items()
    for test, changes in tests.items()
    for i, (right, wrong) in enumerate(changes)
]


def passes(name, test, right="", wrong="", hidden=True):
    """Run the notebook up to one test, with one change to the solutions, and no other test."""
    namespace, changed = {}, not right
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(HERE / "source" / name)
        for cell in nbformat.read(HERE / "source" / name / f"{name}.ipynb", 4).cells:
            marks, code = cell.metadata.get("nbgrader", {}), cell.source
            if marks.get("grade_id") == test:
                break
            if cell.cell_type == "code" and not marks["grade"]:
                if marks["solution"] and right and right in code:
                    code, changed = code.replace(right, wrong), True
                exec(code, namespace)
        assert changed, "the model solution no longer holds this text"
        try:
            exec(code if hidden else code.split("### BEGIN HIDDEN")[0], namespace)
        except NameError:
            raise  # a fault of the case, and no plausible solution
        except Exception:
            return False
    return True


@pytest.mark.slow
@pytest.mark.parametrize(("name", "test"), [(name, test) for name in WRONG for test in WRONG[name]])
def test_the_model_solution_passes(name, test):
    assert passes(name, test)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "test", "right", "wrong"), CASES)
def test_a_wrong_solution_fails(name, test, right, wrong):
    assert not passes(name, test, right, wrong)


def test_the_capstones_self_check_asks_for_the_speed_limit():
    assert not passes("capstone", "test-design", "state_box=limits, ", "", hidden=False)
