"""Find named columns in a text file, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

MAX_BYTES = 100_000_000
_HEADER_LINES = 200
# In order of preference. Aligned columns are cut at wide gaps first, so that names may hold spaces.
_SEPARATORS = ("\t", ";", ",", "|", "  ", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
Row = tuple[int, list[str]]


class Table:
    """The wanted columns of a file, as text; `lines[i]` is the line on which row i stands."""

    def __init__(self, path: Path, names: Sequence[str], encoding: str | None) -> None:
        self.path = path
        self._lines = _read_text(path, encoding).split("\n")
        self.separator, header_line, header = self._find_header(names)
        positions = [self._position(name, header, header_line) for name in names]
        self.columns: list[list[str]] = [[] for _ in names]
        self.lines: list[int] = []
        for line, cells in self._rows(
            self.separator, islice(self._lines, header_line, None), header_line
        ):
            # A remark, unless it is a spreadsheet's error value such as #N/A.
            if cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?A]", cells[0]):
                continue
            aligned = self.separator.startswith(" ")
            if any(cells[len(header) :]) or (aligned and len(cells) < len(header)):
                hint = "; decimal commas need quotes here" if self.separator == "," else ""
                raise self.error(
                    line, f"the row has {len(cells)} fields and the header {len(header)}{hint}"
                )
            if len(cells) < len(header):  # cut short, perhaps inside a number: trust none of it
                cells = [""] * len(header)
            self.lines.append(line)
            for column, position in zip(self.columns, positions):
                column.append(cells[position])

    def error(self, line: int, message: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {message}")

    def _rows(self, separator: str, lines: Iterable[str], skip: int) -> Iterator[Row]:
        """Yield the rows that are not empty, each with its line number; `skip` lines precede."""
        if separator.startswith(" "):
            gap = re.compile(r"\s{2,}|\t" if separator == "  " else r"\s+")
            lines = (gap.sub(separator[0] if separator == " " else "\t", s.strip()) for s in lines)
        delimiter = "\t" if separator == "  " else separator
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        line = skip + 1
        try:
            for cells in reader:
                if reader.line_num + skip > line and any(map(_looks_like_rows, cells)):
                    raise self.error(line, "a quotation mark is opened and not closed")
                stripped = [cell.strip() for cell in cells]
                if any(stripped):
                    yield line, stripped
                line = skip + reader.line_num + 1
        except csv.Error as error:
            raise self.error(line, f"cannot be read as a table ({error})") from None

    def _find_header(self, names: Sequence[str]) -> tuple[str, int, list[str]]:
        """Take the last line before the numbers that holds every name; a title may, too."""
        wanted = {_normal(name) for name in names}
        candidates: list[tuple[int, int, int, int, str, list[str]]] = []
        for index, text in enumerate(self._lines[:_HEADER_LINES]):
            options = [
                (separator, _without_trailing_blanks(cells))
                for separator in _SEPARATORS
                for _, cells in self._rows(separator, [re.sub(r"^\s*(#+|% ) *", "", text)], index)
            ]
            if not options:
                continue
            complete = any(hits == len(wanted) for hits, *_ in candidates)
            if complete and not text.lstrip().startswith("#") and _has_numbers(options):
                break
            for rank, (separator, header) in enumerate(options):
                hits = len(wanted & set(map(_normal, header)))
                # With nothing matched, the widest line of words is the best guess to show.
                words = sum(not _is_number(cell) for cell in header)
                place = index if hits == len(wanted) else words * (separator != " ") + (words > 1)
                candidates.append((hits, place, -rank, -index, separator, header))
        if not candidates:
            raise ValueError(f"{self.path} is empty")
        hits, _, _, index, separator, header = max(candidates)
        if hits < len(wanted):
            missing = [name for name in names if _normal(name) not in map(_normal, header)]
            raise self.error(1 - index, f"no column {missing}; the columns found are {header}")
        return separator, 1 - index, header

    def _position(self, name: str, header: list[str], line: int) -> int:
        matches = [i for i, cell in enumerate(header) if cell == name] or [
            i for i, cell in enumerate(header) if _normal(cell) == _normal(name)
        ]
        if len(matches) > 1:
            columns = " and ".join(str(i + 1) for i in matches)
            raise self.error(line, f"the name {name!r} is ambiguous: it fits columns {columns}")
        return matches[0]


def _normal(name: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).casefold())


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    return cells[: max(i for i, cell in enumerate(cells) if cell) + 1]


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[.,]?\d[-+\d.,eE]*", cell))


def _has_numbers(options: list[tuple[str, list[str]]]) -> bool:
    return any(sum(map(_is_number, cells)) >= 2 for _, cells in options)


def _looks_like_rows(cell: str) -> bool:
    """A note may span lines; a cell that swallowed the numbers of later rows is a stray quote."""
    return len(re.findall(r"\d\s*[,;\t |]\s*[-+]?\d", cell)) >= 2


def _read_text(path: Path, encoding: str | None) -> str:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise ValueError(
            f"{path} has {size / 1e6:.0f} MB and the limit is {MAX_BYTES / 1e6:.0f} MB; split it, "
            "or load the arrays yourself and use Transitions"
        )
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError(f"{path} is a spreadsheet or an archive, not text; save it as CSV")
    guesses = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not guesses and raw[:200].count(0) > len(raw[:200]) / 4:  # UTF-16 without its mark
        guesses = ["utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"]
    for guess in [encoding] if encoding else guesses or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(guess)
        except UnicodeError:
            continue
        except LookupError:
            raise ValueError(f"encoding must name a text encoding; found {guess!r}") from None
        # Universal newlines; a final Ctrl-Z is how old Windows programs end a file.
        return io.StringIO(text.lstrip("\ufeff").rstrip("\x1a"), newline=None).read()
    raise ValueError(f"{path} is not text in a known encoding; name it with encoding=")
