"""Turn a logged table into transitions."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._support import Array, warn
from ._numbers import MISSING, decimal_mark, holds_timestamps, read_numbers, read_timestamps
from ._table import Table
from ._transitions import Transitions, require_varying_inputs

_JITTER = 0.5  # a time step that differs from the usual one by this part of it is a gap


def read_log(
    path: str | os.PathLike[str],
    states: Sequence[str],
    inputs: Sequence[str],
    *,
    time: str | None = None,
    episode: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    require_excitation: bool = True,
) -> Transitions:
    """Read a text table of up to 100 MB, and pair each row's state and input with the next state.

    The separator, decimal mark, encoding and header line are detected. Names match whatever their
    letter case, spaces and underscores. A missing value or a gap in time breaks the trajectory,
    with a warning. Anything ambiguous raises a `ValueError` that gives the line.

    Parameters
    ----------
    path : path
    states, inputs : sequence of str
        Column names. A row's input is the one applied from that row's time until the next.
    time : str, optional
        A column of numbers, h:mm:ss or dates (ISO 8601, YYYY/MM/DD, DD.MM.YYYY). A step that is
        off the median by half of it is a gap. Without it, rows are taken to be evenly spaced.
    episode : str, optional
        A column whose value changes where a new trajectory starts.
    decimal : {".", ","}, optional
        Needed only if the file is ambiguous. The other mark may then group thousands.
    encoding : str, optional
        Needed only beyond UTF-8, UTF-16, UTF-32 and Windows-1252.
    require_excitation : bool
        Refuse an input that never varies. Turn it off to read, say, a step test for validation.
    """
    states, inputs = _as_names(states, "states"), _as_names(inputs, "inputs")
    names = [*states, *inputs, *(name for name in (time, episode) if name is not None)]
    if len(set(_as_names(names, "time and episode"))) < len(names):
        raise ValueError(f"each column may be named once; found {names}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; found {decimal!r}")
    table = Table(Path(path), names, encoding)
    cells = dict(zip(names, table.columns))
    dated = time is not None and holds_timestamps(cells[time])
    numeric = [*states, *inputs, *([time] if time is not None and not dated else [])]
    decimal = decimal or decimal_mark(table, [cells[name] for name in numeric])
    values = {name: read_numbers(table, cells[name], name, decimal) for name in numeric}
    x, u = (np.column_stack([values[name] for name in group]) for group in (states, inputs))

    known = np.isnan(x).sum(axis=1) == 0
    linked = np.ones(max(len(x) - 1, 0), dtype=bool)  # row i and row i + 1 form a sample
    if episode is not None:
        labels = np.array(cells[episode], dtype=object)
        labelled = np.array([label.casefold() not in MISSING for label in labels], dtype=bool)
        linked = (labels[1:] == labels[:-1]) | ~labelled[1:] | ~labelled[:-1]
        known &= labelled
    if time is not None:
        clock = read_timestamps(table, cells[time], time) if dated else values[time]
        known &= ~np.isnan(clock)
    missing = linked & ~(known[:-1] & known[1:] & ~np.isnan(u[:-1]).any(axis=1))
    culprits = np.flatnonzero(missing)
    culprits += known[culprits] & ~np.isnan(u[culprits]).any(axis=1)
    _warn(table, np.unique(culprits), "a missing value")
    linked &= ~missing
    if time is not None and linked.any():
        gaps = linked & _irregular(table, np.diff(clock), linked, time)
        _warn(table, np.flatnonzero(gaps) + 1, "a gap in time")
        linked &= ~gaps
    if not linked.any():
        raise ValueError(f"{path} has no two consecutive complete rows in one episode")
    transitions = Transitions(x[:-1][linked], u[:-1][linked], x[1:][linked], states, inputs)
    if require_excitation:
        require_varying_inputs(transitions)
    return transitions


def _as_names(names: Sequence[str], argument: str) -> list[str]:
    listed = [names] if isinstance(names, str) else list(names)
    if not listed or not all(isinstance(name, str) and name.strip() for name in listed):
        raise ValueError(f"{argument} must name one or more columns; found {names!r}")
    return listed


def _irregular(table: Table, steps: Array, linked: np.ndarray, name: str) -> np.ndarray:
    usual = np.quantile(steps[linked], 0.5, method="lower")
    if usual <= 0:
        raise table.error(
            table.lines[int(np.argmax(linked & (steps <= 0))) + 1],
            f"column {name!r} mostly does not increase; sort the rows oldest first, or log the "
            "time with more digits",
        )
    return np.abs(steps / usual - 1) >= _JITTER


def _warn(table: Table, rows: np.ndarray, cause: str) -> None:
    if rows.size:
        lines = ", ".join(str(table.lines[row]) for row in rows[:5])
        more = f" and {rows.size - 5} more" if rows.size > 5 else ""
        warn(f"{table.path}: {cause} breaks the trajectory at line {lines}{more}")
