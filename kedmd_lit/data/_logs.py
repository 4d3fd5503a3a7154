"""Turn a logged table into transitions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._support import warn
from ._faults import find_jumps
from ._numbers import read_numbers
from ._sources import INDEX, open_table
from ._table import Name, Table
from ._times import holds_timestamps, read_timestamps, regular_steps
from ._transitions import Transitions, as_sampling_time, require_same_rate, varying_box


def read_log(
    path: Any,
    states: Sequence[str | int] | str | int,
    inputs: Sequence[str | int] | str | int,
    *,
    time: str | int | None = None,
    episode: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    require_excitation: bool = True,
    missing: Sequence[float | str] | float | str = (),
    sampling_time: float | None = None,
    sheet: str | int | None = None,
) -> Transitions:
    """Read a logged table, and pair each row's state and input with the next state.

    The separator, decimal mark, encoding, header line and form of the dates are detected. Names
    match whatever their letter case, spaces and underscores. A missing value or a gap in time
    breaks the trajectory, with a warning, and a value that jumps draws one too. Anything ambiguous
    raises a `ValueError` that gives the line.

    Parameters
    ----------
    path : path, pandas.DataFrame, or a list of them
        A text file or an .xlsx workbook of up to 100 MB. Each item of a list is an experiment of
        its own, and all must have the same sampling time.
    states, inputs : sequence of str or int
        Column names, the labels in rows such as ``temp: 20.5, pwm: 7``, or positions from 0.
        A row's input is the one applied from that row's time until the next.
    time : str or int, optional
        A column of numbers, clock times or dates; by default a frame's index. A step that
        is off the median by half of it is a gap. Without it, rows are taken to be evenly spaced.
    episode : str or int, optional
        A column whose value changes where a new trajectory starts.
    decimal : {".", ","}, optional
        Needed only if the file is ambiguous. The other mark may then group thousands.
    encoding : str, optional
        Needed only for names that are not in UTF-8, UTF-16, UTF-32 or Windows-1252.
    require_excitation : bool
        Refuse an input that never varies. Turn it off to read, say, a step test for validation.
    missing : numbers or words, optional
        Further codes for a missing value, such as -9999 or "Bad".
    sampling_time : float, optional
        By default the usual step of `time`, in its own units, or in seconds for clocks and dates.
        Stretches with another one are left out, with a warning. It also settles whether 12:30 has
        hours or minutes, and whether uneven stamps are rounded or rows are lost.
    sheet : str or int, optional
        Needed only if several sheets of a workbook have the columns.
    """
    states, inputs = _as_names(states, "states"), _as_names(inputs, "inputs")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; found {decimal!r}")
    codes = list(missing) if np.iterable(missing) and not isinstance(missing, str) else [missing]
    sources = list(path) if isinstance(path, list | tuple | Iterator) else [path]
    parts, rates, rate = [], {}, as_sampling_time(sampling_time)
    for number, source in enumerate(sources or [path], 1):
        index = source.index.dtype.kind if hasattr(source, "itertuples") else "none"
        clock = INDEX if time is None and index in "mMif" else time
        names = [*states, *inputs, *(name for name in (clock, episode) if name is not None)]
        if len(set(names := _as_names(names, "time and episode"))) < len(names):
            raise ValueError(f"each column may be named once; found {names}")
        table = open_table(source, names, encoding, sheet)
        if clock is not None and holds_timestamps(table.columns[clock]):
            table.columns[clock] = read_timestamps(table, clock, rate)
        read_numbers(table, [name for name in names if name != episode], decimal, codes)
        counted = clock == INDEX and index == "i"  # row numbers show gaps, but are no times
        part = _pair_rows(table, (states, inputs, clock, episode), None if counted else rate)
        rates[f"log {number} ({table.label})"] = rate if counted else part.sampling_time
        parts.append(part)
    require_same_rate(rates)
    x, u, x_next = map(np.vstack, zip(*((part.x, part.u, part.x_next) for part in parts)))
    rate = next(filter(None, rates.values()), None)
    opens = np.concatenate([np.r_[1, np.diff(part.stretches)] for part in parts])
    titles = part.state_names, part.input_names
    transitions = Transitions(x, u, x_next, *titles, rate, np.flatnonzero(opens)[1:])
    if require_excitation:
        varying_box("input", u, part.input_names)
    return transitions


def _pair_rows(table: Table, roles: tuple[Any, ...], rate: float | None) -> Transitions:
    (states, inputs, time, episode), values = roles, table.columns
    x, u = (np.column_stack([values[name] for name in group]) for group in (states, inputs))
    known = np.isnan(x).sum(axis=1) == 0
    linked = np.ones(max(len(x) - 1, 0), dtype=bool)  # row i and row i + 1 form a sample
    if episode is not None:
        labels = np.array(values[episode], dtype=str)
        labelled = ~np.isin(labels, ["", "nan", "NaN", "<NA>"])
        linked = (labels[1:] == labels[:-1]) | ~labelled[1:] | ~labelled[:-1]
        known &= labelled
    if time is not None:
        known &= ~np.isnan(values[time])
    missing = linked & ~(known[:-1] & known[1:] & ~np.isnan(u[:-1]).any(axis=1))
    culprits = np.flatnonzero(missing)
    culprits += known[culprits] & ~np.isnan(u[culprits]).any(axis=1)
    table.warn_of_breaks(np.unique(culprits), "a missing value")
    linked &= ~missing
    if time is not None and linked.any():
        linked, rate = regular_steps(table, time, linked, rate)
    if not linked.any():
        raise ValueError(f"{table.label} has no two consecutive complete rows in one episode")
    breaks = 1 + np.flatnonzero(np.diff(np.flatnonzero(linked)) > 1)
    pairs = x[:-1][linked], u[:-1][linked], x[1:][linked]
    titles = ([n if isinstance(n, str) else f"column {n}" for n in own] for own in (states, inputs))
    samples = Transitions(*pairs, next(titles), next(titles), rate, breaks)
    lines = np.array(table.lines)
    for name, rows, before, after in find_jumps(samples):
        place = table.place(lines[np.flatnonzero(linked)[rows] + (name in samples.state_names)])
        found = f"{table.label}: column {name!r} jumps at {place}, from {before:g} to {after:g}"
        warn(f"{found}. Unwrap an angle; if it is a code for no value, pass missing=[{after:g}]")
    return samples


def _as_names(names: Any, argument: str) -> list[Name]:
    listed = list(names) if np.iterable(names) and not isinstance(names, str) else [names]
    if not listed or not all(n.strip() if isinstance(n, str) else n in range(9999) for n in listed):
        raise ValueError(f"{argument} must give columns by name or position; found {names!r}")
    return [name if isinstance(name, str) else int(name) for name in listed]
