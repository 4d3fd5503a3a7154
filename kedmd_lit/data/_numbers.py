"""Read the cells of a table as numbers. A missing value becomes NaN."""

import re
from collections.abc import Sequence

import numpy as np

from .._support import Array
from ._table import Table, is_missing

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?")  # these marks only ever group
_SWITCH = {"true": "1", "false": "0", "on": "1", "off": "0"}


def decimal_mark(table: Table, columns: list[list[str]]) -> str:
    """Work the mark out from the cells, or refuse if they allow two readings."""
    proof: dict[str, tuple[int, str]] = {}
    doubt: dict[str, tuple[int, str]] = {}
    for column in columns:
        for line, cell in zip(table.lines, map(_plain, column)):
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


def read_numbers(table: Table, name: str, decimal: str, missing: Sequence[float | str]) -> Array:
    values = np.array([_number(cell, decimal) for cell in table.columns[name]])
    for i in np.flatnonzero(~np.isfinite(values)):
        cell = table.columns[name][i]
        if not is_missing(cell) and cell not in missing:
            advice = f"if it marks a missing value, pass missing=[{cell!r}]"
            raise table.error(
                table.lines[i], f"{cell!r} in column {name!r} is not a number; {advice}"
            )
    codes = [_number(code, decimal) if isinstance(code, str) else code for code in missing]
    return np.where(np.isin(values, codes), np.nan, values)


def _number(cell: str, decimal: str) -> float:
    grouping, text = "," if decimal == "." else ".", _plain(cell)
    if grouping in text and _GROUPED[grouping].fullmatch(whole := text.split(decimal)[0]):
        text = whole.replace(grouping, "") + text[len(whole) :]
    if grouping not in text and _NUMBER.fullmatch(text := text.replace(",", ".")):
        return float(text)
    return np.nan


def _plain(cell: str) -> str:
    text = _SWITCH.get(cell.casefold(), cell).replace("−", "-")
    return re.sub(r"[\s'’]", "", text) if _SPACED.fullmatch(text) else text
