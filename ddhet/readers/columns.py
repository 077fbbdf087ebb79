"""Columns of numbers in text, as instruments, spreadsheets and people save them.

Cells are parted by tabs, semicolons, commas, bars or blanks, and decimals by a point or a comma.
Titles, comments, empty rows and footers are passed over. A damaged row is an error.
"""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array
from ddhet.device.limits import MAX_TABLE_ROWS
from ddhet.device.spelling import shown
from ddhet.errors import DeviceError
from ddhet.readers.text import read_text

_DELIMITERS = "\t;,| "
_COMMENT = re.compile(r"(?!#[A-Z/0]+[!?]|#N/A)[#>/%!;*]")  # but not a spreadsheet's error
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,' ]\d{3})*(?:\.\d*|,\d+)?|[.,]\d+)(?:[eEdD][-+]?\d+)?%?")
_NO_NUMBER = re.compile(r"(?i)[-+]?(nan|inf(inity)?)|n/?a|null|none|#N/A|#[A-Z/0]+[!?]")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand times more, or not
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|-|a\.u\.|Å|[mμunk]?(e?V|A|W|s)|[cmμun]?m|microns?"
    r"|(1?/|[mμun]?[AW][/*·])\S+|[cmμun]?m\^?-\d\S*|s\^?-1"
)
_MOST_TEXT_LINES = 10_000
_LONGEST_LINE = 100_000
_SAMPLE = 300  # lines from which the delimiter is told

Row = tuple[int, list[str]]  # the line's number, and its cells


class Columns(NamedTuple):
    """One table of a file.

    Attributes:
        headers: For each column, its name and unit as written; empty if it has none.
        notes: The lines above the numbers.
    """

    headers: list[str]
    notes: str
    rows: list[Row]

    def numbers(self, *places: int) -> Array:
        """These columns, each as a row of the array, less the lines where one of them is empty."""
        picked = [
            (line, [cells[place] for place in places])
            for line, cells in self.rows
            if len(cells) > max(places) and all(cells[place] for place in places)
        ]
        if not picked:
            raise DeviceError(f"column {max(places) + 1} holds no numbers")
        marks = {_decimal_mark(cell) for _, cells in picked for cell in cells} - {""}
        return np.array([[_number(c, marks, line) for c in cells] for line, cells in picked]).T

    def numeric(self) -> list[int]:
        """The places of the columns that hold mostly numbers."""
        sample = [cells for _, cells in self.rows[:: 1 + len(self.rows) // _SAMPLE]]
        columns = (
            [cells[place] for cells in sample if place < len(cells) and cells[place]]
            for place in range(len(self.headers))
        )
        return [
            i for i, cells in enumerate(columns) if 2 * sum(map(_is_number, cells)) > len(cells)
        ]

    def named(self, headers: Sequence[str] | None) -> "Columns":
        """The table with these headers, if any, on its numeric columns; "" drops a column."""
        places = self.numeric()
        if headers is not None and len(headers) > len(places):
            raise DeviceError(f"columns names {len(headers)} columns, and there are {len(places)}")
        names = [self.headers[place] for place in places] if headers is None else headers
        kept = {
            i: plain(name) for i, name in zip(places, names, strict=False) if name or not headers
        }
        if len(kept) < 2:
            raise DeviceError("two columns of numbers are needed")
        rows = [(line, [c[i] if i < len(c) else "" for i in kept]) for line, c in self.rows]
        return Columns(list(kept.values()), self.notes, rows)


def read_columns(path: Path) -> Columns:
    """The one table in a file."""
    first, *others = tables_in(read_text(path))
    if others:
        line = others[0].rows[0][0]
        raise DeviceError(f"a second table begins at line {line}; keep one table in a file")
    return first


def tables_in(text: str) -> list[Columns]:
    """Each run of rows of numbers. A line of text between two rows heads a new table."""
    if text.count("\n") > 2 * MAX_TABLE_ROWS + _MOST_TEXT_LINES:
        raise DeviceError(f"has more than the limit of {MAX_TABLE_ROWS:,} rows; thin it out")
    lines = [(n, line) for n, line in enumerate(plain(text).split("\n"), start=1) if line.strip()]
    if any(len(line) > _LONGEST_LINE for _, line in lines):
        raise DeviceError(f"has a line of more than {_LONGEST_LINE:,} characters; give columns")
    sample = [line for _, line in lines[:: 1 + len(lines) // _SAMPLE]]
    for leading in (True, False):
        counts = [sum(_is_row(_cells(x, d), leading, d) for x in sample) for d in _DELIMITERS]
        if max(counts):
            # Blanks also part the rows that tabs do, but hide their empty cells.
            delimiter = _DELIMITERS[counts.index(max(counts))]
            return _tables(lines, delimiter, leading)
    raise DeviceError("has no rows of two or more numbers; give a column for each quantity")


def plain(text: str) -> str:
    """With superscripts, signs and blanks in their plain forms. Micro becomes the Greek μ."""
    text = unicodedata.normalize("NFKC", text).replace("\N{ZERO WIDTH SPACE}", "")
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-").replace("’", "'")


def _tables(lines: list[tuple[int, str]], delimiter: str, leading: bool) -> list[Columns]:
    tables: list[Columns] = []
    above: list[str] = []
    doubtful: list[Row] = []  # damaged rows if more rows follow, else a footer
    previous = 0  # the number of the last line above
    for number, line in lines:
        cells = _cells(line, delimiter)
        filled = [cell for cell in cells if cell]
        is_comment = line[0] != delimiter and _COMMENT.match(line.lstrip(' "')) is not None
        if not filled or (tables and is_comment and not _heads_table(line, delimiter, tables[-1])):
            continue
        if _is_row(cells, leading, delimiter) or _is_row_with_gaps(filled):
            if not tables and _is_first_row_damaged(above, delimiter, len(cells)):
                doubtful = [(previous, _cells(above.pop(), delimiter))]
            headers = _headers(above, delimiter, len(cells)) if above or not tables else []
            if not tables or (above and headers != tables[-1].headers):
                tables.append(Columns(headers, "\n".join(above), [] if tables else doubtful))
            else:
                tables[-1].rows.extend(doubtful)
            tables[-1].rows.append((number, cells))
            tables[-1].headers.extend([""] * (len(cells) - len(tables[-1].headers)))
            above, doubtful = [], []
        elif tables and not above and _is_damaged(filled):
            tables[-1].rows.extend([*doubtful, (number, cells + ["?"] * (len(cells) == 1))])
            doubtful = []
        elif tables and not above and not is_comment and any(map(_is_number, filled)):
            doubtful.append((number, cells))
        else:
            above.append(line)
            previous = number
    longest = max(len(table.rows) for table in tables)
    if longest > MAX_TABLE_ROWS:
        raise DeviceError(f"has more than the limit of {MAX_TABLE_ROWS:,} rows; thin it out")
    # A lone row above the others is a setting or a date.
    while len(tables[0].rows) == 1 < longest:
        del tables[0]
    for table in tables if delimiter == " " else ():
        _check_aligned(table.rows)
    return tables


def _check_aligned(rows: list[Row]) -> None:
    """Between blanks, an empty cell would move the rest of its row to the left."""
    for (_, before), (line, cells), (_, after) in zip(rows, rows[1:], rows[2:], strict=False):
        if len(cells) < len(before) == len(after) and all(map(_is_number, before + after)):
            raise DeviceError(f"line {line}: a number is missing; add it, or delete the line")


def _is_damaged(filled: list[str]) -> bool:
    """Whether a line that is no row began as one."""
    return _is_number(filled[0]) or (filled[0][0].isdigit() and any(map(_is_number, filled)))


def _is_first_row_damaged(above: list[str], delimiter: str, width: int) -> bool:
    """Whether the last line of text, under a header, is numbers but for its first cell."""
    if len(above) < 2 or _COMMENT.match(above[-1]):
        return False
    cells, header = _cells(above[-1], delimiter), _header_cells(above[-2], delimiter, width)
    is_headed = all(header) and not any(map(_is_number, header))
    return is_headed and len(cells) == width and all(map(_is_number, cells[1:]))


def _heads_table(comment: str, delimiter: str, before: Columns) -> bool:
    """Whether a comment is a header like the one before it, or the first header of all."""
    first = _header_cells(comment, delimiter, len(before.headers))[0]
    is_first = len(before.rows) == 1 and not any(before.headers)
    return bool(first) and (is_first or first == before.headers[0])


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    quoted = '"' in line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if quoted else None
    return [cell.strip().strip("'") for cell in cells or line.split(delimiter)]


def _is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def _is_row(cells: list[str], leading: bool, delimiter: str) -> bool:
    """Whether it begins with two numbers or, in a file with no such line, holds two."""
    filled = [cell for cell in cells if cell]
    if leading or delimiter == " ":
        return len(filled) > 1 and _is_number(filled[0]) and _is_number(filled[1])
    return sum(map(_is_number, filled)) > 1 and not _COMMENT.match(filled[0])


def _is_row_with_gaps(filled: list[str]) -> bool:
    """Whether it is numbers and the likes of NaN, which must not pass for a header."""
    return len(filled) > 1 and all(_is_number(x) or _NO_NUMBER.fullmatch(x) for x in filled)


def _headers(above: list[str], delimiter: str, width: int) -> list[str]:
    """From the last line of text; with the one before it, if the last holds only units."""
    worded = [line for line in above if re.search(r"[^\W_]|%", line)]
    split = [_header_cells(line, delimiter, width) for line in worded[-4:]]
    while split and not any(split[-1]):
        split.pop()
    if len(split) > 1 and all(_UNIT.fullmatch(cell) for cell in split[-1] if cell):
        pairs = zip(split[-2], split[-1], strict=True)
        return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]
    return split[-1] if split else [""] * width


def _header_cells(line: str, delimiter: str, width: int) -> list[str]:
    """A cell for each column; all empty if the line is no header."""
    line = re.sub(r"^ *[#>/%!*]+\s*", "", line)
    words: list[str] = []
    for word in re.findall(r'"[^"]*"|(?:[(\[][^()\[\]]*[)\]]|\S)+', line):
        if words and _UNIT.fullmatch(word) and not _UNIT.fullmatch(words[-1]):
            words[-1] += " " + word
        else:
            words.append(word.strip('",;'))
    own = [] if delimiter == " " else _cells(line, delimiter)
    filled = [cell for cell in own if cell]
    is_split = len(filled) > 1 or (len(own) == width and all(map(_UNIT.fullmatch, filled)))
    if is_split and len(filled) == width:
        return filled
    if is_split:
        return (own + [""] * width)[:width]
    others = [re.split(gap, line.strip()) for gap in (r"\s*\t\s*", r"\s{2,}", r"\s*[,;]\s*")]
    others += [words, re.split(r"(?<=[)\]])\s+", line.strip()), line.split()]
    return next((cells for cells in others if len(cells) == width and all(cells)), [""] * width)


def _decimal_mark(cell: str) -> str:
    """The decimal mark that a number shows beyond doubt, if any."""
    marks = re.findall("[.,]", cell)
    if not marks or _GROUPED.fullmatch(cell) or not _is_number(cell):
        return ""
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def _number(cell: str, marks: set[str], line: int) -> float:
    if not _is_number(cell):
        found = "a number is missing" if cell == "?" else f"{shown(cell)} is not a number"
        raise DeviceError(f"line {line}: {found}; correct the line, or delete it")
    mark = _decimal_mark(cell) or ("," if marks == {","} else ".")
    if _GROUPED.fullmatch(cell) and (len(marks) > 1 or ("," in cell and not marks)):
        raise DeviceError(
            f"line {line}: {shown(cell)} may have a decimal mark or a thousands mark; "
            "write decimals with a point, and no thousands marks"
        )
    digits = re.sub(rf"[^-+\deEdD{mark}]", "", cell).replace(",", ".").lower().replace("d", "e")
    if not math.isfinite(value := float(digits)):
        raise DeviceError(f"line {line}: {shown(cell)} is not finite; correct it")
    return value / 100 if cell.endswith("%") else value
