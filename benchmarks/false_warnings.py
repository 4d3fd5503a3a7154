"""How often `read_log` and the fits warn of, or refuse, a log that has nothing wrong with it.

Each of 12 plants is logged 6 times, with another input signal, length, sensor and seed.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd

import kedmd_lit as kl

# A step of the state under an input in [-1, 1], the state's size, and how many entries are read.
PLANTS = {
    "lag": (lambda x, u: 0.9 * x + 0.1 * u, 1, 1),
    "slow lag": (lambda x, u: 0.98 * x + 0.02 * u, 1, 1),
    "nearly static": (lambda x, u: 0.05 * x + u, 1, 1),
    "tank": (lambda x, u: x + 0.2 * (0.7 * u + 1 - np.sqrt(np.abs(1 + x))), 1, 1),
    "bilinear": (lambda x, u: 0.85 * x + 0.1 * u * (1 + 0.5 * x), 1, 1),
    "integrator under feedback": (lambda x, u: x + 0.1 * u, 1, 1),
    "unstable under feedback": (lambda x, u: 1.05 * x + 0.2 * u, 1, 1),
    "pendulum": (lambda x, u: x + 0.1 * np.r_[x[1], 0.5 * u - np.sin(x[0]) - 0.5 * x[1]], 2, 2),
    "ringing": (lambda x, u: np.r_[x[1], u - 0.8 * x[1] - 0.9 * x[0]], 2, 1),
    "non-minimum phase": (
        lambda x, u: np.r_[0.8 * x[0] + x[1] - 0.3 * u, 0.7 * x[1] + 0.2 * u],
        2,
        1,
    ),
    "dead time": (lambda x, u: np.r_[0.9 * x[0] + 0.1 * x[1], x[2:], u], 9, 1),
    "static with dead time": (lambda x, u: np.r_[x[1:], u], 6, 1),
}
# Input, samples, and as shares of the output's spread: sensor noise, resolution, process noise.
EXPERIMENTS = [
    ("steps", 600, 0, 0, 0),
    ("steps", 1200, 0.05, 0, 0),
    ("long steps", 1500, 0.005, 0.05, 0),
    ("binary", 400, 0.02, 0, 0),
    ("noise", 2000, 0.02, 0, 0.3),
    ("sines", 1000, 0.01, 0.01, 0),
]


def signal(kind: str, count: int, rng: np.random.Generator) -> np.ndarray:
    if kind == "sines":
        waves = np.sin(np.outer(range(count), np.geomspace(0.02, 2, 15)) + rng.uniform(0, 7, 15))
        return waves.sum(axis=1) / 8
    holds = {"steps": (3, 30), "long steps": (40, 150), "binary": (1, 12), "noise": (1, 2)}[kind]
    levels = (-1.0) ** np.arange(count) if kind == "binary" else rng.uniform(-1, 1, count)
    return np.repeat(levels, rng.integers(*holds, count))[:count]


def record(plant: str, experiment: int) -> pd.DataFrame:
    (step, size, read), (kind, count, noise, tick, pushes) = PLANTS[plant], EXPERIMENTS[experiment]
    rng = np.random.default_rng([list(PLANTS).index(plant), experiment])
    x, rows = np.zeros(size), []
    for wanted in signal(kind, count, rng):
        u = wanted - ("feedback" in plant) * x[0]
        rows.append([u, *x[:read]])
        x = step(x, u + pushes * rng.normal())
    u, y = np.hsplit(np.array(rows), [1])
    y = y / y.std(axis=0) + noise * rng.normal(size=y.shape)
    y = tick * np.round(y / tick) if tick else y
    return pd.DataFrame(np.c_[50 + 40 * u, 300 + 10 * y], columns=["u", *"ab"[:read]])


def complaints(case: tuple[str, int]) -> dict[str, list[str]]:
    frame, found = record(*case), {}
    calls = {"read_log": lambda _: kl.read_log(frame, frame.columns[1:], "u")}
    calls["fit_outputs"] = kl.fit_outputs
    if PLANTS[case[0]][1] == PLANTS[case[0]][2]:  # the whole state is read
        calls["fit_transitions"] = kl.fit_transitions
    with warnings.catch_warnings(action="ignore"):
        log = calls["read_log"](None)
    for name, call in calls.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                call(log)
            except ValueError as error:
                warnings.warn(f"refused: {error}", stacklevel=1)
        found[name] = [str(warning.message) for warning in caught]
    return found


if __name__ == "__main__":
    cases = list(product(PLANTS, range(len(EXPERIMENTS))))
    results = kl.sweep(complaints, cases, n_jobs=-1)
    print("| Call | Logs | With a warning or a refusal |\n|---|--:|--:|")
    for name in ("read_log", "fit_outputs", "fit_transitions"):
        own = [result[name] for result in results if name in result]
        print(f"| `{name}` | {len(own)} | {sum(map(bool, own))} |")
    for (plant, experiment), result in zip(cases, results):
        for name, messages in result.items():
            for message in messages:
                print(f"{plant}, {EXPERIMENTS[experiment]}, {name}: {message[:130]}")
