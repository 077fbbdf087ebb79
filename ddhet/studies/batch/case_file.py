"""Reading a CSV of cases, as spreadsheets and people save it, and the files that cases name."""

import csv
import functools
import hashlib
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ddhet.device.limits import MAX_CASES
from ddhet.device.spelling import located, shown
from ddhet.device.stack import Device
from ddhet.device.tables import to_table
from ddhet.errors import DeviceError
from ddhet.readers.attachments import read_attachments, with_files_read
from ddhet.readers.device import from_table, with_values
from ddhet.readers.finder import Finder
from ddhet.readers.overrides import locate
from ddhet.readers.text import read_text
from ddhet.studies.batch.cases import Block, Cases, Key, Value, read_keys
from ddhet.studies.batch.ledger import RESULT_COLUMNS

_DELIMITERS = ";\t,|"  # a lone column is read with the first, which leaves decimal commas whole
# People's own notes, and the results in an earlier batch.csv, whose rows can be run again.
_IGNORED = {
    title.casefold().removesuffix("s")
    for title in ("case", "id", "label", "note", "comment", "remark", *RESULT_COLUMNS)
}
_MOST_TITLE_LINES = 100
_KEY_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]])?", re.DOTALL)
_SECTION = re.compile(r"(?i)(layer|interface|contact)\.")
_DIGITS = re.compile(r"[-+\N{MINUS SIGN}]?(\d[\d.,' ]*\d|[\d.,]+)([eE][-+]?\d+)?")
_FILE = re.compile(r"(?i)\.(json|csv|tsv|txt|dat|grd)$")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")

Row = tuple[int, list[str]]  # the line's number, and its cells


def read_cases(path: Path, device: Device) -> Block:
    """A header of keys, and a row for each case. An empty cell keeps the device's value."""
    with located(str(path)):
        lines = io.StringIO(re.sub("[\u00a0\u202f]", " ", read_text(path))).readlines()
        start, delimiter = _find_header(lines, device)
        rows = _rows(lines, start, delimiter)
        _, header = next(rows)
        named = {place: _key_and_unit(cell) for place, cell in enumerate(header) if _is_input(cell)}
        with located(f"line {start + 1}"):
            keys = read_keys(device, [text for text, _ in named.values()])
        body = _body(rows, header)
        columns = dict(zip(named, keys, strict=True))
        numeric = [place for place, key in columns.items() if key.unit is not None]
        units = {place: unit for place, (_, unit) in named.items()}
        if body and (stated := _units_in(body[0][1], columns)):
            units |= stated
            del body[0]
        if not body:
            raise DeviceError("has no case; add a row of values under the header")
        marks = {_decimal_mark(cells[place]) for _, cells in body for place in numeric} - {""}
        block: dict[Key, list[Value]] = {key: [] for key in keys}
        value = functools.lru_cache(4096)(functools.partial(_value, marks))  # units are slow
        for line, cells in body:
            with located(f"line {line}"):
                for place, key in columns.items():
                    block[key].append(value(key, cells[place], units[place]))
        return block


def variant_of(device: Device, finder: Finder, values: Mapping[str, Value]) -> Device:
    """The device with a case's values, and with the files that they name read."""
    if not any(isinstance(value, str) for value in values.values()):
        return with_values(device, values)
    read = functools.partial(read_attachments, finder=finder)
    return with_files_read(from_table(to_table(device), values, read))


def file_digests(cases: Cases, finder: Finder) -> dict[str, str]:
    """The SHA-256 of each file that a value names, by that name."""
    names = {x for key in cases.keys for x in cases.levels(key) if isinstance(x, str)}
    digests = {}
    for name in sorted(names):
        if path := finder.look(name):
            with located(str(path)):
                digests[name] = hashlib.sha256(read_text(path).encode()).hexdigest()
    return digests


def _is_input(title: str) -> bool:
    return bool(title) and title.casefold().removesuffix("s") not in _IGNORED


def _key_and_unit(title: str) -> tuple[str, str]:
    match = _KEY_AND_UNIT.fullmatch(title[:1000])
    assert match is not None  # it matches any text
    return match[1], (match[2] or "").strip()


def _find_header(lines: Sequence[str], device: Device) -> tuple[int, str]:
    """The line and the delimiter that give the most keys, or what look like mistyped ones."""
    table = to_table(device)

    def worth(title: str) -> float:
        try:
            locate(table, _key_and_unit(title)[0])
        except DeviceError as error:
            return 0.5 if _SECTION.match(title) or "did you mean" in str(error) else 0.0
        return 1.0

    scores = {}
    for start, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            for _, cells in _rows([line[:100_000].replace('"', "")], 0, delimiter):
                worths = [worth(cell) for cell in cells if _is_input(cell)]
                scores[start, delimiter] = sum(worths) - 0.01 * worths.count(0)
    if max(scores.values(), default=0) <= 0:
        raise DeviceError(
            "found no header; begin with a row of keys, such as temperature,layer.1.thickness"
        )
    return max(scores, key=scores.__getitem__)


def _rows(lines: Sequence[str], start: int, delimiter: str) -> Iterator[Row]:
    """Those that are neither blank, nor dashes, nor comments."""
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cell.strip("-") for cell in cells) and not re.match(
                r"#(?![A-Z/0]+[!?]|N/A)", cells[0]
            ):  # as #REF!
                yield start + reader.line_num, cells
    except csv.Error as error:
        raise DeviceError(f"line {start + reader.line_num}: {error}; check the quotes") from None


def _body(rows: Iterator[Row], header: list[str]) -> list[Row]:
    width = max(place for place, title in enumerate(header) if title) + 1
    body = []
    for line, cells in rows:
        if any("\n" in cell for cell in cells):
            raise DeviceError(
                f"a cell runs over several lines, up to line {line}; check the quotes"
            )
        if len(cells) < width or any(cells[width:]):
            raise DeviceError(
                f"line {line} has {len(cells)} cell{'s' * (len(cells) > 1)}, and the header names "
                f"{width}; give one for each key, write decimals with a point, and begin a "
                "comment with #"
            )
        if cells != header:
            body.append((line, cells))
        if len(body) > MAX_CASES:
            raise DeviceError(f"has more cases than the limit of {MAX_CASES:,}")
    return body


def _units_in(cells: list[str], columns: dict[int, Key]) -> dict[int, str]:
    """The units by column, if this is a row of units and not a case."""
    words = {place: cells[place].strip("()[]- ") for place, key in columns.items() if key.unit}
    units = {place: word for place, word in words.items() if word}
    if any(isinstance(columns[place].value(unit), float) for place, unit in units.items()):
        return {}
    known = (columns[place].value(f"1 {unit}") for place, unit in units.items())
    return units if any(isinstance(value, float) for value in known) else {}


def _decimal_mark(cell: str) -> str:
    """The decimal mark that a cell proves to be in use, if any: 1,500 proves nothing."""
    match = _DIGITS.match(cell)
    if match is None or (_THOUSANDS.fullmatch(match[1]) and not match[2]):
        return ""
    marks = re.sub(r"\d", "", match[1])
    return marks if marks in (".", ",") else ""


def _value(marks: set[str], key: Key, cell: str, unit: str) -> Value:
    match = _DIGITS.match(cell)
    if key.unit is None or match is None or _FILE.search(cell):
        return cell or None
    mark = re.sub(r"\d", "", match[1])
    if mark not in ("", ".", ","):
        raise DeviceError(f"{shown(cell)} is not one plain number; leave out thousands separators")
    if mark and not _decimal_mark(cell) and (marks != {","} if mark == "," else marks == {","}):
        raise DeviceError(
            f"{shown(cell)} could mean {match[1].replace(mark, '')} or "
            f"{float(match[1].replace(',', '.')):g}; write all decimals with a point, "
            "and no thousands separators"
        )
    return key.value(f"{match[0].replace(',', '.')} {cell[match.end() :].strip() or unit}".strip())
