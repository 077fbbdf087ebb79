"""The cells of a user's table: how a line is parted into them, and the number that one holds.

Whether 1,500 has a decimal mark or a thousands mark is told by `marks`: the decimal marks that
the table's other numbers show beyond doubt.
"""

import csv
import math
import re
from collections.abc import Iterable

from ddhet.device.quantities import Quantity
from ddhet.errors import DeviceError, shown

MISSING = "?"  # stands for the cell that a row lacks
_SPREADSHEET_ERROR = r"#N/A|#[A-Z/0]+[!?]"
COMMENT = re.compile(rf"(?!{_SPREADSHEET_ERROR})[#>/%!;*]")
NO_NUMBER = re.compile(rf"(?i)[-+]?(nan|inf(inity)?)|n/?a|null|none|{_SPREADSHEET_ERROR}")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,' ]\d{3})*(?:\.\d*|,\d+)?|[.,]\d+)(?:[eEdD][-+]?\d+)?%?")
_BEFORE_UNIT = re.compile(r"[-+\N{MINUS SIGN}]?(\d[\d.,' ]*\d|[\d.,]+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand times more, or not
_FILE = re.compile(r"(?i)\.(json|csv|tsv|txt|dat|grd)$")


def cells_in(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    quoted = '"' in line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if quoted else None
    return [cell.strip().strip("'") for cell in cells or line.split(delimiter)]


def is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def marks_of_numbers(cells: Iterable[str]) -> set[str]:
    return {_decimal_mark(cell) for cell in cells if is_number(cell)} - {""}


def marks_of_values(cells: Iterable[str]) -> set[str]:
    numbers = filter(None, map(_BEFORE_UNIT.match, cells))
    return {_decimal_mark(x[0]) for x in numbers if len(re.findall(r"\D", x[1])) == 1} - {""}


def number_in(cell: str, marks: set[str]) -> float:
    """A bare number, which may have thousands marks, Fortran's exponent or a percent sign."""
    if not is_number(cell):
        found = "a number is missing" if cell == MISSING else f"{shown(cell)} is not a number"
        raise DeviceError(f"{found}; correct the line, or delete it")
    if _GROUPED.fullmatch(cell) and (len(marks) > 1 or ("," in cell and not marks)):
        raise _unclear(cell)
    if not math.isfinite(value := float(_with_point(cell, marks).lower().replace("d", "e"))):
        raise DeviceError(f"{shown(cell)} is not finite; correct it")
    return value / 100 if cell.endswith("%") else value


def value_in(cell: str, marks: set[str], stated: str, unit: str) -> float | str:
    """In `unit`, from the cell's own or else the `stated` one; as text if it is no such number.

    Such cells are typed by hand, so what looks like a thousands mark may be a slip, and is refused.
    """
    if (match := _BEFORE_UNIT.match(cell)) is None or _FILE.search(cell):
        return cell
    if len(number := _with_point(match[0], marks)) < len(match[0]):
        raise _unclear(match[0])
    return converted(f"{number} {cell[match.end() :].strip() or stated}".strip(), unit)


def converted(text: str, unit: str) -> float | str:
    """The number in `unit`, or else the text."""
    try:
        return Quantity(unit, -math.inf, math.inf).read("", text)
    except DeviceError:
        return text


def _decimal_mark(number: str) -> str:
    """The one that a number shows beyond doubt, if any."""
    marks = re.findall("[.,]", number)
    if not marks or _GROUPED.fullmatch(number):
        return ""
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def _with_point(number: str, marks: set[str]) -> str:
    """With a decimal point, and without thousands marks or a percent sign."""
    mark = _decimal_mark(number) or ("," if marks == {","} else ".")
    return re.sub(rf"(?![{mark}])[.,' %]", "", number).replace(",", ".")


def _unclear(number: str) -> DeviceError:
    fault = "is not one plain number"
    if _GROUPED.fullmatch(number):
        decimal = number.replace(",", ".").rstrip("0").rstrip(".")
        fault = f"could mean {re.sub('[.,]', '', number)} or {decimal}"
    return DeviceError(
        f"{shown(number)} {fault}; write all decimals with a point, and no thousands separators"
    )
