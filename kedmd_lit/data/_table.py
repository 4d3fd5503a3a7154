"""The wanted columns of a log, with the place of each row for messages."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._support import Indices, listing, normal_name, warn

_MISSING = {"", "nan", "-nan", "na", "<na>", "nat", "n/a", "null", "none", "-", "--", "---", "?"}
# Of spreadsheets, in any language.
_ERROR_VALUE = re.compile(r"#(N/A|NV|[A-Z¡¿/0]+[!?])|#{3,}|Err:\d+")
Name = str | int  # of a column, or its position


@dataclass
class Table:
    """A column is a list of texts, or an array of numbers. Row i stands on the `unit` lines[i]."""

    label: str
    unit: str = "line"
    separator: str = ""
    columns: dict[Name, Any] = field(default_factory=dict)
    lines: Sequence[int] = ()

    def place(self, lines: Iterable[int]) -> str:
        return f"{self.unit} {listing(list(lines), 5)}"

    def error(self, line: int, message: str) -> ValueError:
        return ValueError(f"{self.label}, {self.place([line])}: {message}")

    def warn_of_breaks(self, rows: Indices, cause: str) -> None:
        if rows.size:
            place = self.place(self.lines[row] for row in rows)
            warn(f"{self.label}: {cause} breaks the trajectory at {place}")

    def find(self, name: Name, header: list[str], line: int) -> list[int]:
        """Return the positions that a name fits. An exact match wins."""
        if isinstance(name, int):
            found = [name] * (name < len(header))
        else:
            loose = [i for i, cell in enumerate(header) if normal_name(cell) == normal_name(name)]
            found = [i for i in loose if header[i] == name] or loose
        if not found:
            found_there = f"the columns found are {header}. Without a header, give positions from 0"
            raise self.error(line, f"no column [{name!r}]; {found_there}")
        return found

    def take(self, name: Name, copies: dict[int, Any], line: int) -> None:
        """Store a column. Loggers repeat one, such as the time, for each channel."""
        self.columns[name], *others = copies.values()
        if any(list(other) != list(self.columns[name]) for other in others):
            found = f"it fits the columns at the positions {list(copies)}, which differ; give one"
            raise self.error(line, f"the name {name!r} is ambiguous: {found}")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or bool(_ERROR_VALUE.fullmatch(cell))
