"""Read a column of times, and find the steps that keep one sampling time."""

import re
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np

from .._support import Array, warn
from ._table import Name, Table, is_missing

_CLOCK = re.compile(
    r"(?<![\d:+])(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+|:\d{3})?(?:\s*([ap])\.?m\b\.?)?", re.I
)
_DAYS = re.compile(r"(\d+) days?,? ")  # as Python and pandas print a duration
_DAY = 86_400
_JITTER = 0.5  # a time step that differs from the usual one by this part of it is a gap


def holds_timestamps(column: Any) -> bool:
    first = next((cell for cell in map(str, column) if not is_missing(cell)), "")
    forms = r":|\d[-/.]\d+[-/.]\d|[a-zA-Z]{3}.*\d\d|^20\d\d[01]\d[0-3]\dT?[0-2]\d([0-5]\d){2}"
    return bool(re.search(forms, first))


def read_timestamps(table: Table, name: Name, wanted: float | None) -> Array:
    """Return seconds. Where day and month could be swapped, the order with even steps is meant."""
    first = next(cell for cell in table.columns[name] if not is_missing(cell))
    if re.fullmatch(r"\d+:\d\d", first):
        return _hours_or_minutes(table, name, wanted)
    orders: list[dict[str, bool]] = [{}]
    if re.match(r"\d\d?[-/. ]\w", first):  # unless the year leads with four digits, or a name does
        orders += [{"dayfirst": True}, {"yearfirst": True}]
    readings = [_read(table, name, order) for order in orders]
    steps = [np.diff(seconds[~np.isnan(seconds)]) for seconds in readings]
    if all(np.array_equal(each, steps[0]) for each in steps):
        return readings[0]
    usual = np.array([_usual(each) for each in steps])
    errors = (np.abs(own - each) / max(each, 1e-9) for own, each in zip(steps, usual))
    uneven = np.array([error.clip(max=_JITTER).sum() for error in errors])
    if np.ptp(usual[uneven < uneven.min() + 1e-6]):
        found = f"the dates in column {name!r} are ambiguous, as day or month could be first"
        raise table.error(table.lines[0], f"{found}; write them as YYYY-MM-DD")
    return readings[uneven.argmin()]


def _hours_or_minutes(table: Table, name: Name, wanted: float | None) -> Array:
    """Read times such as 12:30. Only a clock that starts again shows which they are."""
    seconds = _read(table, name, {})
    known = seconds[present := ~np.isnan(seconds)]
    leading = [int(cell.split(":")[0]) for cell in np.array(table.columns[name])[present]]
    usual, minutes = _usual(np.diff(known)), max(leading) >= 24
    if wanted:
        minutes = usual > 8 * wanted
    elif leading == sorted(leading):
        form, other = ("mm:ss", usual) if minutes else ("h:mm", usual / 60)
        found = f"the times in column {name!r} are ambiguous, and are taken for {form}"
        warn(f"{table.label}: {found}; if that is wrong, pass sampling_time={other:g}")
    seconds[present] = np.unwrap(known / 60, period=3600) if minutes else known
    return seconds


def _read(table: Table, name: Name, order: dict[str, Any]) -> Array:
    from dateutil.parser import parse

    @cache  # a log has many times, and few dates
    def midnight(text: str) -> float:
        if days := _DAYS.match(text):
            return _DAY * int(days[1])
        # Only differences matter, so a zone's name does not. A change to summer time is a gap.
        moment = parse(text, default=datetime(2000, 1, 1), tzinfos=lambda _, s: s or 0, **order)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

    seconds, dated = np.full(len(table.lines), np.nan), False
    for i, (line, cell) in enumerate(zip(table.lines, table.columns[name])):
        if is_missing(cell):
            continue
        text = re.sub(r"(?<=\s)(\d\d)\.(\d\d)\.(\d\d)$", r"\1:\2:\3", cell)
        clock = _CLOCK.search(text)
        date = text if clock is None else text.replace(clock[0], "00:00", 1)
        try:
            dated = dated or date != "00:00"
            seconds[i] = midnight(date) + (_time_of_day(*clock.groups("")) if clock else 0)
        except (ValueError, OverflowError):
            raise table.error(line, f"{cell!r} in column {name!r} is not a time") from None
    known = ~np.isnan(seconds)
    if not dated and np.ptp(seconds[known]) < _DAY:  # a clock starts again at midnight
        seconds[known] = np.unwrap(seconds[known], period=_DAY)
    return seconds


def _time_of_day(first: str, second: str, third: str, fraction: str, half: str) -> float:
    part = float("0." + fraction[1:]) if fraction else 0.0
    if fraction and not third:  # minutes and seconds, as a spreadsheet shows them
        return 60 * int(first) + int(second) + part
    hour = int(first) % 12 + 12 * (half.lower() == "p") if half else int(first)
    return 3600 * hour + 60 * int(second) + int(third or 0) + part


def regular_steps(table: Table, name: Name, linked: Any, wanted: float | None) -> tuple[Any, Any]:
    """Return which of the `linked` steps last one sampling time, and that time; else warn."""
    rows = np.flatnonzero(linked)
    steps = _unrounded(table, np.diff(table.columns[name])[linked], wanted)
    if (usual := wanted or _usual(steps)) <= 0:
        line = table.lines[rows[np.argmax(steps <= 0)] + 1]
        raise table.error(line, f"{name!r} mostly does not increase; sort the rows oldest first")
    # Jitter comes and goes, whereas another rate moves the median of neighbouring steps.
    padded = np.pad(steps, 4, mode="reflect")
    local = np.median(np.lib.stride_tricks.sliding_window_view(padded, 9), axis=1)
    jitter = np.minimum(np.abs(np.diff(padded)), _JITTER * usual).mean()
    other = np.abs(local - usual) > max(0.02 * usual, 3 * jitter)
    other &= (np.abs(steps - local) < np.abs(steps - usual)) & (local > 0)
    gaps = ~other & (np.abs(steps - usual) >= _JITTER * usual)
    if other.any():
        rate, place = f"{np.median(steps[other]):g}", table.place([table.lines[rows[other][0]]])
        found = f"the sampling time is {usual:g}, but {rate} for {other.sum()} steps from {place}"
        warn(f"{table.label}: {found} on. They are left out; sampling_time={rate} reads them")
    table.warn_of_breaks(rows[gaps] + 1, "a gap in time")
    regular = linked.copy()
    regular[rows[other | gaps]] = False
    if not regular.any():
        return regular, None
    # The mean undoes rounded time stamps. Where it agrees with the median, that is the rounder.
    mean, median = steps[~(other | gaps)].mean(), np.median(steps[~(other | gaps)])
    return regular, float(f"{median if abs(mean / median - 1) < 0.002 else mean:.6g}")


def _unrounded(table: Table, steps: Array, wanted: float | None) -> Array:
    """Even out the steps between coarse stamps, which take two values in a regular pattern."""
    tick = steps[steps > 0].min(initial=np.inf)
    own = steps[near := (steps >= 0) & (steps < 2.1 * tick)]
    if len(own) < 20 or np.ptp(own) < 0.49 * tick or own.std() < 0.25 * np.ptp(own):
        return steps
    sums = np.quantile(np.convolve(own, np.ones(10), "valid"), [0.05, 0.95])
    regular = np.ptp(sums) <= 1.01 * np.ptp(own) and len(np.unique((own / tick).round(3))) == 2
    if not regular or (wanted and abs(own.mean() / wanted - 1) > 0.05):
        return steps
    if not wanted and own.all():
        found = f"the steps {own.min():g} and {own.max():g} are taken for {own.mean():.3g}, rounded"
        warn(f"{table.label}: {found}; if rows were lost, pass sampling_time={own.min():g}")
    return np.where(near, own.mean(), steps)


def _usual(steps: Array) -> float:
    return float(np.quantile(steps, 0.5, method="lower"))
