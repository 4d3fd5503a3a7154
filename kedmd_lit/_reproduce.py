"""Recompute the paper's two figures."""

import csv
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from . import plots
from ._support import Array
from .data import sample_clusters
from .geometry import chebyshev_grid
from .interpolation import Wendland
from .models import Surrogate, fit_surrogate
from .mpc import MPC, simulate
from .systems import System, van_der_pol

_FIGURES = {"figure1": (10, (21, 41)), "figure2": (20, (21,))}


def reproduce(folder: Path, steps: int, seed: int, **solver: Any) -> None:
    """Write each figure as PNG and CSV, and print what it shows."""
    plant = van_der_pol()
    print(f"Solver: {MPC(plant, 1, Q=1, R=1, **solver).solver_description}")
    folder.mkdir(parents=True, exist_ok=True)
    for name, (horizon, grids) in _FIGURES.items():
        print(f"\n{name}: N = {horizon}, {steps} steps, seed {seed}")
        print(f"  {'prediction model':<28}{'final error':>12}{'decay per step':>16}")
        curves = {}
        for label, model in _models(plant, grids, seed).items():
            mpc = MPC(model, horizon, Q=1, R=1e-4, **solver)
            curves[label] = errors = simulate(plant, mpc, [0.5, 0.5], steps).errors
            print(f"  {label:<28}{errors[-1]:>12.3e}{_decay(errors):>16.4f}", flush=True)
        _write(folder / name, curves, f"Closed loop with horizon $N = {horizon}$")
    print("\nDecay is the geometric mean of |x(t+1)| / |x(t)| until the error is near its least.")
    print(f"Figures and data are in {folder}")


def _models(plant: System, grids: tuple[int, ...], seed: int) -> dict[str, Surrogate | System]:
    models: dict[str, Surrogate | System] = {}
    for points in grids:
        centers, d = chebyshev_grid(plant.state_box, points), points**2
        for text, radius in (("0", 0.0), ("sqrt(2)/d", np.sqrt(2) / d)):
            data = sample_clusters(plant, centers, radius, samples=25, seed=seed)
            models[f"d={d} eps_c={text}"] = fit_surrogate(data, Wendland(2), "koopman")
    return models | {"true plant": plant}


def _decay(errors: Array) -> float:
    """Average over the last two thirds of the descent, which leaves out transient and plateau."""
    level = 10 * max(errors[-1], 1e-13)
    end = int(np.argmax(errors <= level)) or len(errors) - 1
    start = end // 3
    return float((errors[end] / errors[start]) ** (1 / (end - start)))


def _write(stem: Path, curves: dict[str, Array], title: str) -> None:
    with stem.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["step", *curves])
        writer.writerows(zip(range(len(curves["true plant"])), *curves.values()))
    ax = plots.panels(height=4.2)
    plots.error_curves(ax, {_typeset(label): curve for label, curve in curves.items()})
    ax.set(title=title, ylabel=r"$\|x(t)\|$")
    plots.legend(ax, columns=3)
    ax.figure.savefig(stem.with_suffix(".png"), dpi=130)
    plt.close(ax.figure)


def _typeset(label: str) -> str:
    if not label.startswith("d="):
        return label
    return "$" + label.replace(" eps_c", r",\ \varepsilon_c").replace("sqrt(2)", r"\sqrt{2}") + "$"
