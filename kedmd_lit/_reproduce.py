"""Recompute the paper's two figures."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from . import plots
from ._support import Array
from .data import sample_clusters
from .geometry import chebyshev_grid
from .interpolation import Wendland
from .models import fit_surrogate
from .mpc import MPC, simulate
from .systems import System, van_der_pol

_FIGURES = {"figure1": (10, (21, 41)), "figure2": (20, (21,))}


def reproduce(folder: Path, steps: int, seeds: range, **solver: Any) -> None:
    """Write each figure as PNG and CSV, and print what it shows."""
    plant = van_der_pol()
    print(f"Solver: {MPC(plant, 1, Q=1, R=1, **solver).solver_description}")
    folder.mkdir(parents=True, exist_ok=True)
    drawn = f"seed {seeds[0]}" if len(seeds) == 1 else f"median of seeds {seeds[0]} to {seeds[-1]}"
    for name, (horizon, grids) in _FIGURES.items():
        print(f"\n{name}: N = {horizon}, {steps} steps, {drawn}")
        print(f"  {'prediction model':<28}{'final error':>12}{'decay per step':>16}")
        curves = {}
        for label, models in _models(plant, grids, seeds):
            controllers = (MPC(model, horizon, Q=1, R=1e-4, **solver) for model in models)
            runs = np.array([simulate(plant, mpc, [0.5, 0.5], steps).errors for mpc in controllers])
            curves[label], median = runs, np.median(runs, axis=0)
            print(f"  {label:<28}{median[-1]:>12.3e}{_decay(median):>16.4f}", flush=True)
        _write_table(folder / f"{name}.csv", curves, seeds)
        bands = f"\n{drawn}, and the 10th to 90th percentile" if len(seeds) > 1 else ""
        _draw(folder / f"{name}.png", curves, f"Closed loop with horizon $N = {horizon}${bands}")
    print("\nDecay is the geometric mean of |x(t+1)| / |x(t)| until the error is near its least.")
    print(f"Figures and data are in {folder}")


def _models(plant: System, grids: tuple[int, ...], seeds: range) -> Iterator[tuple[str, Any]]:
    for points in grids:
        centers, d = chebyshev_grid(plant.state_box, points), points**2
        # Exact clusters give the same model for every seed.
        for text, radius, used in (("0", 0.0, seeds[:1]), ("sqrt(2)/d", np.sqrt(2) / d, seeds)):
            draws = [sample_clusters(plant, centers, radius, samples=25, seed=s) for s in used]
            yield f"d={d} eps_c={text}", (fit_surrogate(x, Wendland(2), "koopman") for x in draws)
    yield "true plant", [plant]


def _decay(errors: Array) -> float:
    """Average over the last two thirds of the descent, which leaves out transient and plateau."""
    level = 10 * max(errors[-1], 1e-13)
    end = int(np.argmax(errors <= level)) or len(errors) - 1
    start = end // 3
    return float((errors[end] / errors[start]) ** (1 / (end - start)))


def _write_table(path: Path, curves: dict[str, Array], seeds: range) -> None:
    names = ["step"]
    for label, runs in curves.items():
        names += [label] if len(runs) == 1 else [f"{label} seed={seed}" for seed in seeds]
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = enumerate(np.vstack(list(curves.values())).T)
        csv.writer(file).writerows([names, *([step, *row] for step, row in rows)])


def _draw(path: Path, curves: dict[str, Array], title: str) -> None:
    ax = plots.panels(height=4.2)
    plots.error_curves(ax, {_typeset(label): curve for label, curve in curves.items()})
    ax.set(title=title, ylabel=r"$\|x(t)\|$")
    plots.legend(ax, columns=3)
    ax.figure.savefig(path, dpi=130)
    plt.close(ax.figure)


def _typeset(label: str) -> str:
    formula = label.replace(" eps_c", r",\ \varepsilon_c").replace("sqrt(2)", r"\sqrt{2}")
    return f"${formula}$" if label.startswith("d=") else label
