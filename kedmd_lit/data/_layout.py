"""Find columns in lines of text, however they were laid out."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .._support import normal_name, warn
from ._table import Name, Table, is_missing

_HEADER_LINES, _FOOTER_LINES = 200, 5
# In order of preference. Aligned columns are cut at wide gaps first, so that names may hold spaces.
_SEPARATORS = ("\t", ";", ",", "|", "  ", " ")
_VALUE = re.compile(r"^[-+−.,]?\d|\d:\d\d|^(true|false|on|off)$", re.IGNORECASE)
# What comes with a serial row: colour codes, a monitor's stamp, a C string's end, and brackets.
_DECORATION = r"(?m)\x1b\[[\d;]*m|^[\d:.]+ -> |^\0(?!\0)|(?<!\0)\0$|^[(\[](-?\d[^])\n]*)[])]$"
_AFTER_LABEL = (r"[:=]\s*", r"(?<=\s)(?=[-+.]?\d)")  # a space alone, only if no label has a mark
Row = tuple[int, list[str]]


def read_text(table: Table, text: str, names: Sequence[Name]) -> Table:
    """Fill in an empty table."""
    lines = re.sub(_DECORATION, r"\1", text).split("\n")
    words = [name for name in names if isinstance(name, str)]
    table.separator, top, header = _find_header(table, lines[:_HEADER_LINES], words)
    # NUL bytes stand where a board was reset or lost power, so their row is lost.
    body = ["?" if "\0" in line else line for line in lines[top:]]
    unfound = {*map(normal_name, words)} - {*map(normal_name, header)}
    # The first labelled row can pass for a header, but it holds values.
    labelled = words == list(names) and (unfound or any(map(_VALUE.search, header)))
    if labelled and any(_read_labelled(table, lines, words, mark) for mark in _AFTER_LABEL):
        return table
    positions = {name: table.find(name, header, top) for name in names}
    rows = list(_rows(table, table.separator, body, top))
    # A row that starts with # is a remark, unless with a spreadsheet's error value.
    rows = _without_margins(table, [r for r in rows if r[1][0][:1] != "#" or is_missing(r[1][0])])
    numbered = {cells[0] for _, cells in rows if cells[0].isdigit() and any(cells[len(header) :])}
    if len(numbered) == len(rows) and (table.separator != "," or body[:1] and body[0][:1] == '"'):
        rows = [(line, cells[1:]) for line, cells in rows]  # R's row names have no heading
    aligned, width = table.separator.startswith(" "), len(header)
    if rows and not aligned:  # most rows may leave off columns that are not wanted
        usual = int(np.median([len(cells) for _, cells in rows]))
        width = min(width, max(usual, max(map(max, positions.values())) + 1))
    for line, cells in rows:
        if any(cells[len(header) :]) or (aligned and 1 < len(cells) < width):
            hint = "; decimal commas need quotes here" if table.separator == "," else ""
            raise table.error(line, f"the row has {len(cells)} fields, and not {len(header)}{hint}")
        # A row cut short, perhaps inside a number, is not trusted. Nor is a repeated header.
        if len(cells) < width or (words and cells[: len(header)] == header):
            cells[:] = [""] * len(header)
    table.lines = [line for line, _ in rows]
    for name, found in positions.items():
        table.take(name, {i: [cells[i] for _, cells in rows] for i in found}, top)
    return table


def _read_labelled(table: Table, lines: list[str], names: list[str], mark: str) -> bool:
    """Read entries such as ``temp (C): 20.5`` or ``pwm=7``. A row ends when a label comes again."""
    spelled = {name: r"[ _]?".join(map(re.escape, normal_name(name))) for name in names}
    value = rf"""["']?(?: ?[(\[][^)\]]*[)\]])?\s*{mark}((?:[^\s,;|}}]|,\d)*)"""
    patterns = {name: re.compile(rf"(?<!\w){own}{value}", re.I) for name, own in spelled.items()}
    rows, row = dict[int, dict[Name, str]](), dict[Name, str]()
    for number, line in enumerate(lines, 1):
        found = {name: cells for name, own in patterns.items() if (cells := own.findall(line))}
        if "\0" in line or any(len(cells) > 1 for cells in found.values()):  # two rows ran together
            found = {name: [""] for name in names}
        if found and (not row or found.keys() & row.keys()):
            rows[number] = row = {}
        row |= {name: cells[0] for name, cells in found.items()}
    table.lines = list(rows)
    table.columns = {name: [row.get(name, "") for row in rows.values()] for name in names}
    return len(rows) > 1 and all(map(any, table.columns.values()))


def _find_header(table: Table, lines: list[str], names: list[str]) -> tuple[str, int, list[str]]:
    """Take the last line before the numbers that holds every name; a title may, too.

    Without names, the first row of the commonest form stands in for a header.
    """
    wanted, candidates, samples = set(map(normal_name, names)), list[Any](), []
    for index, text in enumerate(lines):
        plain = re.sub(r"^(.*\0)?\s*(#+ *|% +)?", "", text)
        options = [(s, cells) for s in _SEPARATORS for _, cells in _rows(table, s, [plain], index)]
        if numeric := [o for o in options if sum(map(_is_number, o[1])) >= 2 and text[:1] != "#"]:
            samples.append((numeric[0][0], index, numeric[0][1]))
            if wanted and any(hits == len(wanted) for hits, *_ in candidates):
                break
        for rank, (separator, header) in enumerate(options):
            header = header[: max(i for i, cell in enumerate(header) if cell) + 1]
            hits = len(wanted & set(map(normal_name, header)))
            # With nothing matched, the widest line of words is the best guess to show.
            words = sum(not _is_number(cell) for cell in header)
            place = index if hits == len(wanted) else words * (separator != " ") + (words > 1)
            candidates.append((hits, place, -rank, -index, separator, header))
    if not candidates:
        raise ValueError(f"{table.label} is empty")
    if samples and not wanted:
        forms = Counter((separator, len(cells)) for separator, _, cells in samples)
        return max(samples, key=lambda sample: forms[sample[0], len(sample[2])])
    *_, index, separator, header = max(candidates)
    return separator, 1 - index, header


def _rows(table: Table, separator: str, lines: Iterable[str], skip: int) -> Iterator[Row]:
    """Yield the rows that are not empty, each with its line number; `skip` lines precede."""
    if separator.startswith(" "):
        gap = re.compile(r"\s{2,}|\t" if separator == "  " else r"\s+")
        lines = (gap.sub(separator[0] if separator == " " else "\t", s.strip()) for s in lines)
    delimiter, line = "\t" if separator == "  " else separator, skip + 1
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num + skip > line and any(map(_looks_like_rows, cells)):
                raise table.error(line, "a quotation mark is opened and not closed")
            if any(stripped := [cell.strip() for cell in cells]):
                yield line, stripped
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise table.error(line, f"cannot be read as a table ({error})") from None


def _without_margins(table: Table, rows: list[Row]) -> list[Row]:
    """Drop a row of units at the top, and with a warning totals or remarks at the bottom."""
    start, stop = 0, len(rows)
    while start < min(stop, 3) and _is_units(rows[start][1]):
        start += 1
    # A footer starts with a word, such as Total, where a sample has none.
    while stop > start and _is_word(rows[stop - 1][1][0]) and not _is_word(rows[start][1][0]):
        stop -= 1
    if len(rows) - stop > _FOOTER_LINES:  # then the words are labels, such as those of a run
        stop = len(rows)
    if footer := rows[stop:]:
        place = table.place(line for line, _ in footer)
        warn(f"{table.label}: {place} is no sample ({footer[0][1][0][:20]!r}), and is left out")
    return rows[start:stop]


def _is_units(cells: list[str]) -> bool:
    numbers = [cell for cell in cells if not (_is_word(cell) or is_missing(cell))]
    ones = all(re.fullmatch(r"1(/\D.*)?", cell) for cell in numbers)  # as in 1/s
    return not numbers or (ones and sum(map(_is_word, cells)) > len(numbers))


def _is_word(cell: str) -> bool:
    return not (is_missing(cell) or _VALUE.search(cell))


def _is_number(cell: str) -> bool:
    """It may have a short unit."""
    return bool(re.fullmatch(r"[-+−]?[.,]?\d[-+\d.,eE]* ?[%°A-Za-z]{0,3}", cell))


def _looks_like_rows(cell: str) -> bool:
    """A note may span lines; a cell that swallowed the numbers of later rows is a stray quote."""
    return len(re.findall(r"\d\s*[,;\t |]\s*[-+]?\d", cell)) >= 2
