"""The one reader of users' tables, as instruments, spreadsheets and people save them.

A table is found by its rows of numbers (`tables_in`), or, where cells may hold text, by the names
in its header (`table_headed`). Cells are parted by tabs, semicolons, commas, bars or, between
numbers, blanks; decimals by a point or a comma. Titles, comments and empty rows are passed over,
and so are footers under numbers. A damaged row is an error.
"""

import csv
import functools
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ddhet.arrays import Array
from ddhet.device.limits import MAX_TABLE_ROWS
from ddhet.errors import DeviceError, located
from ddhet.readers import cells as cell_reader
from ddhet.readers.cells import COMMENT, MISSING, NO_NUMBER, cells_in, is_number
from ddhet.readers.text import plain, read_text
from ddhet.readers.titles import header_cells, headers_in, name_and_unit, units_in

_MOST_TEXT_LINES = 10_000
_MOST_TITLE_LINES = 100  # above a header that is found by its names
_LONGEST_LINE = 100_000
_SAMPLE = 300  # lines from which the delimiter is told

T = TypeVar("T")
Row = tuple[int, list[str]]  # the line's number, and its cells
Value = float | str | None  # None for an empty cell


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
        marks = cell_reader.marks_of_numbers(cell for _, cells in picked for cell in cells)
        numbers = []
        for line, cells in picked:
            with located(f"line {line}"):
                numbers.append([cell_reader.number_in(cell, marks) for cell in cells])
        return np.array(numbers).T

    def values(self, units: Mapping[int, str | None]) -> Iterator[tuple[int, list[Value]]]:
        """Each line's number and its cells at these places, in these units; None keeps text.

        A number's own unit is in its cell, else in a row of units, else in its header's brackets.
        """
        in_row = units_in(self.rows[0][1], units) if self.rows else {}
        stated = {place: name_and_unit(self.headers[place])[1] for place in units} | in_row
        rows = self.rows[bool(in_row) :]
        numeric = [place for place, unit in units.items() if unit is not None]
        marks = cell_reader.marks_of_values({cells[i] for _, cells in rows for i in numeric})

        @functools.lru_cache(4096)  # units are slow
        def value(cell: str, place: int) -> Value:
            if not cell or (unit := units[place]) is None:
                return cell or None
            return cell_reader.value_in(cell, marks, stated[place], unit)

        for line, cells in rows:
            with located(f"line {line}"):
                found = [value(cells[place], place) for place in units]
            yield line, found

    def in_percent(self, place: int) -> bool:
        """Whether cells of this column have a percent sign, which `numbers` divides out."""
        return any(cells[place].endswith("%") for _, cells in self.rows if len(cells) > place)

    def numeric(self) -> list[int]:
        """The places of the columns that hold mostly numbers."""
        sample = [cells for _, cells in self.rows[:: 1 + len(self.rows) // _SAMPLE]]
        columns = (
            [cells[place] for cells in sample if place < len(cells) and cells[place]]
            for place in range(len(self.headers))
        )
        return [i for i, cells in enumerate(columns) if 2 * sum(map(is_number, cells)) > len(cells)]

    def named(self, headers: Sequence[str] | None) -> "Columns":
        """The table with these headers, if any, on its numeric columns; "" drops a column."""
        places = self.numeric()
        if headers is not None and len(headers) > len(places):
            raise DeviceError(f"columns names {len(headers)} columns, and there are {len(places)}")
        names = [self.headers[place] for place in places] if headers is None else headers
        kept = {i: plain(x) for i, x in zip(places, names, strict=False) if x or not headers}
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
        raise _too_long(MAX_TABLE_ROWS)
    lines = [(n, line) for n, line in enumerate(plain(text).split("\n"), start=1) if line.strip()]
    if any(len(line) > _LONGEST_LINE for _, line in lines):
        raise DeviceError(f"has a line of more than {_LONGEST_LINE:,} characters; give columns")
    sample = [line for _, line in lines[:: 1 + len(lines) // _SAMPLE]]
    delimiters = "\t;,| "  # blanks also part the rows that tabs do, but hide their empty cells
    for leading in (True, False):
        counts = [sum(_is_row(cells_in(x, d), leading, d) for x in sample) for d in delimiters]
        if max(counts):
            return _tables(lines, delimiters[counts.index(max(counts))], leading)
    raise DeviceError("has no rows of two or more numbers; give a column for each quantity")


def runs_in(text: str) -> Iterator[Columns]:
    """As `tables_in`, but a header that is repeated begins a new table too."""
    lines = plain(text).split("\n")
    for table in tables_in(text):
        first, start = next(filter(None, table.headers), None), 0
        for index, ((above, _), (below, _)) in enumerate(pairwise(table.rows), start=1):
            if first and any(first in line for line in lines[above : below - 1]):
                yield table._replace(rows=table.rows[start:index])
                start = index
        yield table._replace(rows=table.rows[start:])


def table_headed(
    text: str,
    worth: Callable[[str], float],
    meaning: Callable[[list[str]], T],
    example: str,
    most_rows: int = MAX_TABLE_ROWS,
) -> tuple[Columns, T]:
    """The table under the line whose cells have the most `worth` as headers, and their `meaning`.

    That is asked before any row is read, as a wrong header makes good rows look damaged.
    """
    lines = io.StringIO(re.sub("[\u00a0\u202f]", " ", text)).readlines()
    scores = {
        (start, delimiter): sum(map(worth, filter(None, cells)))
        for start, line in enumerate(lines[:_MOST_TITLE_LINES])
        for delimiter in ";\t,|"  # a lone column takes the first, which leaves decimal commas whole
        for _, cells in _text_rows([line[:_LONGEST_LINE].replace('"', "")], 0, delimiter)
    }
    if max(scores.values(), default=0) <= 0:
        raise DeviceError(f"found no header; begin with a row of names, such as {example}")
    start, delimiter = max(scores, key=scores.__getitem__)
    rows = _text_rows(lines, start, delimiter)
    table = Columns(next(rows)[1], "".join(lines[:start]), [])
    with located(f"line {start + 1}"):
        meant = meaning(table.headers)
    width = max(place for place, header in enumerate(table.headers) if header) + 1
    for line, cells in rows:
        if any("\n" in cell for cell in cells):
            raise DeviceError(f"line {line} ends a cell of several lines; check the quotes")
        if len(cells) < width or any(cells[width:]):
            raise DeviceError(
                f"line {line} has {len(cells)} cell{'s' * (len(cells) > 1)}, and the header names "
                f"{width}; give one for each, write decimals with a point, and begin a "
                "comment with #"
            )
        if cells != table.headers:
            table.rows.append((line, cells))
        if len(table.rows) > most_rows:
            raise _too_long(most_rows)
    return table, meant


def _text_rows(lines: Sequence[str], start: int, delimiter: str) -> Iterator[Row]:
    """Those that are neither blank, nor dashes, nor comments. Text may begin with all but #."""
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in ([cell.strip() for cell in row] for row in reader):
            if "".join(cells).strip("-") and not (cells[0][:1] == "#" and COMMENT.match(cells[0])):
                yield start + reader.line_num, cells
    except csv.Error as error:
        raise DeviceError(f"line {start + reader.line_num}: {error}; check the quotes") from None


def _too_long(most_rows: int) -> DeviceError:
    return DeviceError(f"has more than the limit of {most_rows:,} rows; thin it out")


def _tables(lines: list[tuple[int, str]], delimiter: str, leading: bool) -> list[Columns]:
    tables: list[Columns] = []
    above: list[str] = []
    doubtful: list[Row] = []  # damaged rows if more rows follow, else a footer
    previous = 0  # the number of the last line above
    for number, line in lines:
        cells = cells_in(line, delimiter)
        filled = [cell for cell in cells if cell]
        is_comment = line[0] != delimiter and COMMENT.match(line.lstrip(' "')) is not None
        if not filled or (tables and is_comment and not _heads_table(line, delimiter, tables[-1])):
            continue
        if _is_row(cells, leading, delimiter) or _is_row_with_gaps(filled):
            if not tables and _is_first_row_damaged(above, delimiter, len(cells)):
                doubtful = [(previous, cells_in(above.pop(), delimiter))]
            headers = headers_in(above, delimiter, len(cells)) if above or not tables else []
            if not tables or (above and headers != tables[-1].headers):
                tables.append(Columns(headers, "\n".join(above), [] if tables else doubtful))
            else:
                tables[-1].rows.extend(doubtful)
            tables[-1].rows.append((number, cells))
            tables[-1].headers.extend([""] * (len(cells) - len(tables[-1].headers)))
            above, doubtful = [], []
        elif tables and not above and _is_damaged(filled):
            tables[-1].rows.extend([*doubtful, (number, cells + [MISSING] * (len(cells) == 1))])
            doubtful = []
        elif tables and not above and not is_comment and any(map(is_number, filled)):
            doubtful.append((number, cells))
        else:
            above.append(line)
            previous = number
    longest = max(len(table.rows) for table in tables)
    if longest > MAX_TABLE_ROWS:
        raise _too_long(MAX_TABLE_ROWS)
    # A lone row above the others is a setting or a date.
    while len(tables[0].rows) == 1 < longest:
        del tables[0]
    for table in tables if delimiter == " " else ():
        _check_aligned(table.rows)
    return tables


def _check_aligned(rows: list[Row]) -> None:
    """Between blanks, an empty cell would move the rest of its row to the left."""
    for (_, before), (line, cells), (_, after) in zip(rows, rows[1:], rows[2:], strict=False):
        if len(cells) < len(before) == len(after) and all(map(is_number, before + after)):
            raise DeviceError(f"line {line}: a number is missing; add it, or delete the line")


def _is_damaged(filled: list[str]) -> bool:
    """Whether a line that is no row began as one."""
    return is_number(filled[0]) or (filled[0][0].isdigit() and any(map(is_number, filled)))


def _is_first_row_damaged(above: list[str], delimiter: str, width: int) -> bool:
    """Whether the last line of text, under a header, is numbers but for its first cell."""
    if len(above) < 2 or COMMENT.match(above[-1]):
        return False
    cells, header = cells_in(above[-1], delimiter), header_cells(above[-2], delimiter, width)
    is_headed = all(header) and not any(map(is_number, header))
    return is_headed and len(cells) == width and all(map(is_number, cells[1:]))


def _heads_table(comment: str, delimiter: str, before: Columns) -> bool:
    """Whether a comment is a header like the one before it, or the first header of all."""
    first = header_cells(comment, delimiter, len(before.headers))[0]
    is_first = len(before.rows) == 1 and not any(before.headers)
    return bool(first) and (is_first or first == before.headers[0])


def _is_row(cells: list[str], leading: bool, delimiter: str) -> bool:
    """Whether it begins with two numbers or, in a file with no such line, holds two."""
    filled = [cell for cell in cells if cell]
    if leading or delimiter == " ":
        return len(filled) > 1 and is_number(filled[0]) and is_number(filled[1])
    return sum(map(is_number, filled)) > 1 and not COMMENT.match(filled[0])


def _is_row_with_gaps(filled: list[str]) -> bool:
    """Whether it is numbers and the likes of NaN, which must not pass for a header."""
    return len(filled) > 1 and all(is_number(x) or NO_NUMBER.fullmatch(x) for x in filled)
