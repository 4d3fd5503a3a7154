"""Read the cells of a table as numbers and times. A missing value becomes NaN."""

import math
import re
from datetime import UTC, datetime

import numpy as np

from .._support import Array
from ._table import Table

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "?"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


def decimal_mark(table: Table, columns: list[list[str]]) -> str:
    """Work the mark out from the cells, or refuse if they allow two readings."""
    proof: dict[str, tuple[int, str]] = {}
    doubt: dict[str, tuple[int, str]] = {}
    for column in columns:
        for line, cell in zip(table.lines, column):
            mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            if mark in cell and mark not in proof and not re.search(r"[^-+−\d.,eE]", cell):
                (doubt if _GROUPED[mark].fullmatch(cell) else proof).setdefault(mark, (line, cell))
    if len(proof) == 2:
        (line, cell), (other_line, other) = sorted(proof.values(), reverse=True)
        raise table.error(
            line, f"{cell!r} has another decimal mark than {other!r} on line {other_line}"
        )
    # A point in 1.234 is decimal unless semicolons hint at a locale where it groups thousands.
    if table.separator != ";" and "," not in proof and "." in doubt:
        proof.setdefault(".", doubt["."])
    for mark, (line, cell) in doubt.items():
        if mark not in proof:
            raise table.error(
                line,
                f"{cell!r} is ambiguous: {mark!r} may mark decimals or thousands; pass "
                "decimal='.' or decimal=','",
            )
    return next(iter(proof), ".")


def read_numbers(table: Table, column: list[str], name: str, decimal: str) -> Array:
    grouping, values = "," if decimal == "." else ".", np.empty(len(column))
    for i, cell in enumerate(column):
        text = cell.replace("−", "-")
        if grouping in text and _GROUPED[grouping].fullmatch(whole := text.split(decimal)[0]):
            text = whole.replace(grouping, "") + text[len(whole) :]
        if grouping not in text and _NUMBER.fullmatch(text := text.replace(",", ".")):
            values[i] = float(text)
            if math.isfinite(values[i]):
                continue
        if cell.casefold() not in MISSING:
            raise table.error(table.lines[i], f"{cell!r} in column {name!r} is not a number")
        values[i] = np.nan
    return values


def holds_timestamps(column: list[str]) -> bool:
    first = next((cell for cell in column if cell.casefold() not in MISSING), "")
    return bool(re.search(r":|\d[-/.]\d+[-/.]\d", first))


def read_timestamps(table: Table, column: list[str], name: str) -> Array:
    """Return seconds for clock times (h:mm:ss) and for dates whose order is certain."""
    seconds = np.full(len(column), np.nan)
    for i, cell in enumerate(column):
        if clock := _CLOCK.fullmatch(cell):
            seconds[i] = np.dot([float(p.replace(",", ".")) for p in clock.groups()], [3600, 60, 1])
        elif cell.casefold() not in MISSING:
            try:
                moment = datetime.fromisoformat(_year_first(cell))
            except ValueError:
                raise table.error(
                    table.lines[i],
                    f"{cell!r} in column {name!r} is not a time; use numbers, h:mm:ss or "
                    "YYYY-MM-DD hh:mm:ss, since day and month are ambiguous otherwise",
                ) from None
            seconds[i] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return seconds


def _year_first(cell: str) -> str:
    """Rewrite YYYY/MM/DD and DD.MM.YYYY, which are each read in one way only, as ISO 8601."""
    cell = re.sub(r"^(\d{4})/(\d\d)/(\d\d)", r"\1-\2-\3", cell)
    return re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1", cell)
