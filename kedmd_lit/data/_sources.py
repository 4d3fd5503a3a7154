"""Take the wanted columns from a text file, a workbook or a pandas frame."""

import csv
import io
import os
import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ._layout import read_text
from ._table import Name, Table

MAX_BYTES = 100_000_000
INDEX = "(index)"  # the column that holds the index of a frame
_MARKED = "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"  # longest mark first


def open_table(given: Any, names: list[Name], encoding: str | None, sheet: Name | None) -> Table:
    if hasattr(given, "itertuples"):
        return _from_frame(given, names)
    if not isinstance(given, str | os.PathLike):
        raise ValueError(f"path must be a path, a frame or a list of some; found {given!r:.60}")
    if (size := (path := Path(given)).stat().st_size) > MAX_BYTES:
        found = f"{path} has {size / 1e6:.0f} MB and the limit is {MAX_BYTES / 1e6:.0f} MB"
        raise ValueError(f"{found}; split it, or load it with pandas and pass the frame")
    if (raw := path.read_bytes()).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        return _from_workbook(path, raw, names, sheet)
    return read_text(Table(str(path)), _decode(path, raw, encoding, names), names)


def _from_frame(frame: Any, names: list[Name]) -> Table:
    table = Table("the frame", "row", lines=range(len(frame)))
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [frame.iloc[:, i] for i in range(frame.shape[1])]
    columns += [*map(frame.index.get_level_values, levels), frame.index]
    for name in names:
        found = table.find(name, [*map(_text, [*frame.columns, *levels]), INDEX], 0)
        table.take(name, {i: _cells(columns[i]) for i in found}, 0)
    return table


def _cells(column: Any) -> Any:
    """Return numbers as they are, times as seconds, and anything else as text."""
    if column.dtype.kind in "mM":
        column = (column - column.min()) / timedelta(seconds=1)
    if column.dtype.kind in "fiub":
        return column.to_numpy(float, na_value=np.nan)
    return list(map(_text, column))


def _from_workbook(path: Path, raw: bytes, names: list[Name], wanted: Name | None) -> Table:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            sheets = openpyxl.load_workbook(io.BytesIO(raw), data_only=True).worksheets
    except Exception as error:  # zipfile, XML and openpyxl each fail in their own ways
        found = f"{path} is an archive, or a damaged or older spreadsheet"
        raise ValueError(f"{found}; save it as .xlsx or CSV") from error
    tables, failures = [], []
    for sheet in (s for i, s in enumerate(sheets) if wanted in (None, i, i - len(sheets), s.title)):
        lines, label = io.StringIO(newline=None), f"{path} [{sheet.title}]"
        csv.writer(lines, delimiter="\t").writerows(map(_text, row) for row in sheet.values)
        try:
            tables.append(read_text(Table(label, "row"), lines.getvalue(), names))
        except ValueError as failure:
            failures.append(str(failure))
    if len(tables) > 1:
        labels = " and ".join(table.label for table in tables)
        raise ValueError(f"the columns stand in {labels}; choose one with sheet=")
    if not tables:
        absent = f"{path} has no sheet {wanted!r}; its sheets are {[s.title for s in sheets]}"
        raise ValueError("\n".join(failures) or absent)
    return tables[0]


def _text(cell: Any) -> str:
    cell = cell.total_seconds() if isinstance(cell, timedelta) else cell
    return "" if cell is None else " ".join(str(cell).split())


def _decode(path: Path, raw: bytes, encoding: str | None, names: list[Name]) -> str:
    guesses = [name for name in _MARKED if raw.startswith("\ufeff".encode(name))][:1]
    even, odd = (raw[start:400:2].count(0) for start in (0, 1))
    if not guesses and abs(odd - even) > len(raw[:400]) / 4:  # UTF-16 has NUL at every other byte
        guesses = ["utf-16-le" if odd > even else "utf-16-be"]
    # Latin-1 takes any byte, such as a serial line's noise, and cannot spoil a name in ASCII.
    guesses = guesses or ["utf-8", "cp1252", *["latin-1"] * str(names).isascii()]
    for guess in [encoding] if encoding else guesses:
        try:
            text = raw.decode(guess)
        except UnicodeError:
            continue
        except LookupError:
            raise ValueError(f"encoding must name a text encoding; found {guess!r}") from None
        # Universal newlines; a final Ctrl-Z is how old Windows programs end a file.
        return io.StringIO(text.lstrip("\ufeff").rstrip("\x1a"), newline=None).read()
    raise ValueError(f"{path} is not text in a known encoding; name it with encoding=")
