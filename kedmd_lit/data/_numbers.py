"""Read the cells of a table as numbers. A missing value becomes NaN."""

import re
from collections import Counter
from typing import Any

import numpy as np

from ._table import Name, Table, is_missing

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?")  # these marks only ever group
_UNIT = re.compile(r"\d\s*([%°A-Za-zµΩ℃][^\d]*(/\D+[23]?)?)$")
_SWITCH = {"true": "1", "false": "0", "on": "1", "off": "0"}


def read_numbers(table: Table, names: list[Name], decimal: str | None, missing: list[Any]) -> None:
    """Replace the named columns of the table by arrays."""
    texts = {n: _bare(table.columns[n]) for n in names if isinstance(table.columns[n], list)}
    decimal = decimal or _decimal_mark(table, list(texts.values()))
    codes = [_number(code, decimal) if isinstance(code, str) else code for code in missing]
    for name in names:
        cells = texts.get(name, table.columns[name])
        values = np.array([_number(cell, decimal) for cell in cells]) if name in texts else cells
        for i in np.flatnonzero(~np.isfinite(values) & ~np.isin(values, codes)).tolist():
            if not is_missing(cell := str(cells[i])) and cell not in missing:
                found = f"{cell!r} in column {name!r} is not a number"
                advice = f"if it marks a missing value, pass missing=[{cell!r}]"
                raise table.error(table.lines[i], f"{found}; {advice}")
        table.columns[name] = np.where(np.isin(values, codes) | np.isinf(values), np.nan, values)


def _bare(cells: list[str]) -> list[str]:
    """Drop a unit that most cells share. A number without it was cut short, and is missing."""
    units = Counter(found[1] for cell in cells[:100] if (found := _UNIT.search(cell)))
    for unit in (unit for unit, count in units.items() if 2 * count > len(cells[:100])):
        return ["" if _NUMBER.fullmatch(c) else c.removesuffix(unit).strip() for c in cells]
    return cells


def _decimal_mark(table: Table, columns: list[list[str]]) -> str:
    """Work the mark out from the cells, or refuse if they allow two readings."""
    proof: dict[str, tuple[int, str]] = {}
    doubt: dict[str, tuple[int, str]] = {}
    for column in columns:
        for line, cell in zip(table.lines, map(_plain, column)):
            mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            if mark in cell and mark not in proof and not re.search(r"[^-+−\d.,eE]", cell):
                (doubt if _GROUPED[mark].fullmatch(cell) else proof).setdefault(mark, (line, cell))
    if len(proof) == 2:
        (line, cell), (first, other) = sorted(proof.values(), reverse=True)
        raise table.error(line, f"{cell!r} has another decimal mark than {other!r} on line {first}")
    # A point in 1.234 is decimal unless semicolons hint at a locale where it groups thousands.
    if table.separator != ";" and "," not in proof and "." in doubt:
        proof.setdefault(".", doubt["."])
    for mark, (line, cell) in doubt.items():
        if mark not in proof:
            found = f"{cell!r} is ambiguous: {mark!r} may mark decimals or thousands"
            raise table.error(line, f"{found}; pass decimal='.' or decimal=','")
    return next(iter(proof), ".")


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
