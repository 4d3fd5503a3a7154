"""All rounds of the chapter "Which method should I use?", with that chapter's own code."""

from itertools import product
from pathlib import Path

import nbformat
import numpy as np

import kedmd_lit as kl

PLANTS, GRIDS, NOISES, SEEDS = ("oscillator", "pendulum", "reactor"), (5, 13), (0, 0.01), range(5)


def play(case: tuple) -> dict:
    names: dict = {}
    for cell in nbformat.read(Path(__file__).parents[1] / "book" / "contest.ipynb", 4).cells:
        if "contest" in cell.metadata.get("tags", []):
            exec(cell.source, names)
    return names["contest"](*case)


def summary(costs: np.ndarray) -> str:
    """The median and the worst of the seeds that did not fail, and how many did."""
    finished = costs[np.isfinite(costs)]
    failed = f", {len(costs) - len(finished)} failed" * (len(finished) < len(costs))
    return (
        f"{np.median(finished):.2f} ({finished.max():.2f}){failed}" if len(finished) else "failed"
    )


def main() -> None:
    cases = list(product(PLANTS, GRIDS, NOISES, SEEDS))
    rounds = kl.sweep(play, cases, n_jobs=-1)
    methods = list(rounds[0])
    table = np.array([list(found.values()) for found in rounds])
    table = table.reshape(len(PLANTS), -1, len(SEEDS), len(methods), 2)
    settings = [f"{3 * p**2}, {'noisy' if s else 'exact'}" for p, s in product(GRIDS, NOISES)]
    for plant, own in zip(PLANTS, table):
        print(
            f"\n| {plant.capitalize()} |", " | ".join(settings), "|\n|---|" + "--:|" * len(settings)
        )
        for i, method in enumerate(methods):
            print(f"| {method} |", " | ".join(map(summary, own[:, :, i, 0])), "|")
    print("\n| Method | Failed rounds | ms a step, small budget | ms a step, large budget |")
    for i, method in enumerate(methods):
        times = [1e3 * np.nanmedian(half[..., i, 1]) for half in np.split(table, 2, axis=1)]
        print(
            f"| {method} | {np.isinf(table[..., i, 0]).sum()} | {times[0]:.2g} | {times[1]:.2g} |"
        )


if __name__ == "__main__":
    main()
