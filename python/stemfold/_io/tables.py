"""Tables as people and spreadsheets save them."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from stemfold._errors import InputError
from stemfold._io import limits
from stemfold._io.files import PathLike, read_bytes
from stemfold._io.names import printable
from stemfold._io.text import decode_file

_SEPARATORS = ",;\t| "
_LINES_TO_HEADER = 50
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


@dataclass(frozen=True)
class Row:
    """The trimmed cells of one line, under every column of the header."""

    line: int
    cells: dict[str, str]


def read_table(
    path: PathLike, required: Sequence[str], *, aliases: Mapping[str, str] | None = None
) -> Iterator[Row]:
    """The rows below the first line that names all the `required` columns.

    Column names are given as by `column_name`, and then looked up in `aliases`.
    """
    path = Path(path)
    data = read_bytes(path, limits.TEXT_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive. Save the table as CSV.")
    text = decode_file(data, path)

    def columns_of(cells: list[str]) -> list[str]:
        return [(aliases or {}).get(name, name) for name in map(column_name, cells)]

    lines = io.StringIO(text, newline=None)
    for number, line in enumerate(itertools.islice(lines, _LINES_TO_HEADER), 1):
        readings = [(columns_of(_split(line, mark)), mark) for mark in _SEPARATORS]
        for columns, separator in readings:
            if set(required) <= set(columns):
                _check_header(columns, path)
                return _rows(lines, columns, separator, path, header_line=number)
    raise InputError(
        f"{path} has no header with the column{'s' * (len(required) > 1)} {', '.join(required)}. "
        f"It begins with {printable(text[:200])[:60]!r}. Add a header line that names the columns."
    )


def column_name(cell: str) -> str:
    """A heading in lower case with underscores, less a unit of seconds or MIDI numbers."""
    words = re.findall(r"[^\W_]+", cell.casefold())
    if len(words) > 1 and words[-1] in ("s", "sec", "secs", "seconds", "midi"):
        words.pop()
    return "_".join(words)


def parse_number(text: str) -> float:
    """A finite number with a decimal point or a decimal comma; `ValueError` otherwise."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if re.fullmatch(r"-?\d{1,3}([., '])\d{3}(?!\1)[.,]\d+", text):  # 1,234.5 or 1.234,5
        text = re.sub(r"[^-\d]", "", text, count=1)
    value = float(text.replace(",", "."))
    if not math.isfinite(value) or "_" in text:
        raise ValueError(f"{text!r} is not a finite number")
    return value


def as_text_cell(text: str) -> str:
    """Text that no spreadsheet takes for a formula, and that `read_table` reads back the same."""
    return f"'{text}" if _FORMULA.match(text) else text


def _from_text_cell(cell: str) -> str:
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _check_header(columns: list[str], path: Path) -> None:
    seen = set()
    for name in filter(None, columns):
        if name in seen:
            raise InputError(f"{path} has two columns for {name}. Remove or rename one.")
        seen.add(name)


def _rows(
    lines: Iterator[str], columns: list[str], separator: str, path: Path, *, header_line: int
) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for fields in reader:
            line, cells = header_line + reader.line_num, list(map(_from_text_cell, fields))
            if any(cells[len(columns) :]):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells under {len(columns)} columns. "
                    f"Put quotes around a name or number with {separator!r} in it."
                )
            if any(cell.strip("\x1a") for cell in cells):  # DOS ends a file with Ctrl-Z.
                padded = zip(columns, itertools.chain(cells, itertools.repeat("")), strict=False)
                yield Row(line, {column: cell for column, cell in padded if column})
    except csv.Error as error:
        raise InputError(
            f"{path}, line {header_line + reader.line_num}: {error}. Look for an unclosed quote."
        ) from error
