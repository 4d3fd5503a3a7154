"""What `prove_stability` can prove of the paper's example, and what that costs."""

import time

import numpy as np

import kedmd_lit as kl

PLANT, ORIGIN = kl.systems.van_der_pol(), ([0, 0], [0])
BEND = 0.03  # of the oscillator's term 0.005 (1 - x1)^2 x2, on its box


def fit(points: int, support: float, radius: float = 0.0, **options: object) -> kl.Surrogate:
    data = kl.sample_clusters(PLANT, kl.chebyshev_grid(PLANT.state_box, points), radius)
    return kl.fit_surrogate(data, kl.Wendland(2, 1, support), **options)


def three_rooms() -> kl.System:
    """Temperatures above a set point in a row of rooms, with a heater in the first."""

    def step(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        flows = [x[1] - x[0] + 2 * u[0], x[0] + x[2] - 2 * x[1], x[1] - x[2]]
        return 0.9 * x - BEND / 2 * x**2 + 0.15 * np.array(flows)

    return kl.System(step, kl.Box([-2] * 3, [2] * 3), PLANT.input_box, vectorized=True)


def row(name: str, model: kl.Surrogate, N: int, level: float, plant: kl.System = PLANT) -> None:
    mpc, began = kl.MPC(model, N, Q=1, R=1e-4, solver="fast"), time.perf_counter()
    proof = kl.prove_stability(plant, mpc, level, BEND, max_seconds=150)
    cells = [
        name,
        N,
        level,
        f"{proof.growth[-1]:.2f}",
        f"{proof.model_alpha:.3f}",
        f"{proof.lipschitz:.3f}",
    ]
    cells += [
        f"{proof.error:.1e}",
        f"{proof.alpha:.3f}" if proof.proved else proof.reason.split(":")[0],
    ]
    cells += [f"{proof.cells:,}", f"{time.perf_counter() - began:.0f}"]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    wide = fit(21, 4, increment=True)
    kl.prove_stability(PLANT, kl.MPC(wide, 2, 1, 1), 1, BEND)  # compiles
    print("\n| Surrogate | N | Level | B_N | alpha_N | L | eta | alpha' | Cells | Seconds |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
    for N, level in ((20, 6.1), (10, 3.5), (20, 7.4), (20, 7.5)):
        row("441, support 4, increment", wide, N, level)
    for name, local in (("blurred", False), ("blurred, local linear terms", True)):
        options = {"increment": True, "equilibrium": ORIGIN, "local_linear": local}
        row(f"the same, {name}", fit(21, 4, np.sqrt(2) / 441, **options), 20, 6.1)
    row("1681, support 1", fit(41, 1), 20, 6.1)
    row("441, support 1", fit(21, 1), 20, 5.7)
    row("1681, support 1, Koopman", fit(41, 1, method="koopman"), 20, 6.1)
    row("441, support 4, Koopman", fit(21, 4, method="koopman"), 20, 1)
    plant = three_rooms()
    model = kl.fit_surrogate(kl.sample_clusters(plant, kl.chebyshev_grid(plant.state_box, 7)))
    row("three states, 343, automatic", model, 6, 3, plant)
    sampled = kl.stability_report(PLANT, kl.MPC(wide, 20, 1, 1e-4))
    print(f"Sampled report: level {sampled.region.level:.0f}, approved {sampled.approved}")


if __name__ == "__main__":
    main()
